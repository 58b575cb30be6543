"""The picture that `calibrate --report` draws: residuals, their χ² plot, and the plots with the truth from above."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..model.residuals import FromAbove, Residuals
from .canvas import COLOURS, INK, RED, literal, new_figure, save

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

_MOST_DOTS = 20_000
_MOST_SENSORS = 8
_BINS = 24
_EMPTY_SHARE = 0.12  # of an axis: no line is drawn across so much without plots


def draw_report(sensors: Mapping[str, Residuals], output: Path) -> None:
    shown = dict(list(sensors.items())[:_MOST_SENSORS])
    heights = [max(int(np.isfinite(residuals.sigmas).sum()), 2) for residuals in shown.values()]
    has_view = any(residuals.from_above for residuals in shown.values())
    figure = new_figure((20 if has_view else 15, 2.2 * sum(heights) + 0.5 * len(shown)))
    panels = figure.subfigures(len(shown), 1, squeeze=False, height_ratios=heights)
    for panel, (name, residuals) in zip(panels[:, 0], shown.items(), strict=True):
        _draw_sensor(panel, name, residuals)
    if len(shown) < len(sensors):
        figure.suptitle(f"The first {len(shown)} of {len(sensors)} sensors")
    save(figure, output)


def _draw_sensor(panel: "SubFigure", name: str, residuals: Residuals) -> None:
    channels = np.flatnonzero(np.isfinite(residuals.sigmas))
    widths = [1] * (len(residuals.against) + 1) + [2] * bool(residuals.from_above)
    grid = panel.add_gridspec(len(channels), len(widths), width_ratios=widths)
    stated = np.broadcast_to(residuals.sigmas, residuals.errors.shape) if residuals.stated is None else residuals.stated
    some = np.flatnonzero(~residuals.outliers)[:: len(residuals.outliers) // _MOST_DOTS + 1]
    for row, channel in enumerate(channels):
        errors, sigma = residuals.errors[some, channel], stated[some, channel]
        for column, (label, values) in enumerate(residuals.against.items()):
            axes = panel.add_subplot(grid[row, column])
            _draw_errors(axes, values[some], errors, sigma)
            axes.set(
                xlabel=label if row == len(channels) - 1 else "",
                ylabel="" if column else f"error of {residuals.names[channel]}",
            )
            axes.tick_params(labelleft=not column, labelbottom=row == len(channels) - 1)
    _draw_chi_squared(
        panel.add_subplot(grid[:, len(residuals.against)]), (residuals.errors / stated)[some][:, channels]
    )
    if residuals.from_above:
        _draw_from_above(panel.add_subplot(grid[:, -1]), residuals.from_above)
    panel.suptitle(
        f"{literal(name)}: {len(residuals.outliers):,} plots after the fit, "
        f"outliers left out: {residuals.outliers.sum():,}. "
        "Dashed: twice the stated sigma. Solid: twice the running spread. Red: medians."
    )


def _draw_errors(axes: "Axes", values: np.ndarray, errors: np.ndarray, stated: np.ndarray) -> None:
    known = np.isfinite(errors + values)
    if not known.any():
        return
    values, errors, stated = values[known], errors[known], stated[known]
    axes.plot(values, errors, ".", color=COLOURS[0], markersize=2.5, markeredgewidth=0, alpha=0.4, rasterized=True)
    # Bins are narrow where plots are many, and also where they are few, so that the far ends show.
    order, count = np.argsort(values), min(_BINS, max(len(values) // 20, 1))
    places = np.linspace(0, 0.5, len(values)) + 0.5 * (values[order] - values.min()) / (np.ptp(values) or 1)
    empty = np.flatnonzero(np.diff(values[order]) > _EMPTY_SHARE * np.ptp(values)) + 1
    bins = np.split(order, np.union1d(np.searchsorted(places, np.arange(1, count) / count), empty))
    bins = [rows for rows in bins if len(rows) >= min(10, len(values))]
    middles = [np.median(values[rows]) for rows in bins]
    gaps = np.flatnonzero(np.diff(np.searchsorted(values[order][empty], middles, "right"))) + 1
    axes.plot(middles, [np.median(errors[rows]) for rows in bins], "o", color=RED, markersize=2.5)
    for sizes, style in ((stated, "--"), (errors, "-")):
        spread = np.array([np.sqrt(np.mean(sizes[rows] ** 2)) for rows in bins])
        line = np.insert(np.column_stack([middles, -2 * spread, 2 * spread]), gaps, np.nan, axis=0)
        axes.plot(line[:, 0], line[:, 1:], color=INK, linewidth=0.7, linestyle=style)
    reach = max(5 * np.median(stated), 2.5 * np.quantile(stated, 0.995))
    axes.set_ylim(-reach, reach)
    axes.locator_params(axis="x", nbins=4)


def _draw_from_above(axes: "Axes", view: FromAbove) -> None:
    """It frames the associated plots, so that a false match is plain."""
    layers = (
        (view.unassociated, "plots that are not associated", "0.7", 2),
        (view.reference, "the truth, or the other radars", COLOURS[1], 5),
        (view.associated, "associated plots, after the fit", COLOURS[0], 2.2),
    )
    for points, label, colour, size in layers:
        axes.plot(*points.T / 1000, ".", color=colour, markersize=size, markeredgewidth=0, rasterized=True, label=label)
    low, high = np.nanquantile(view.associated, [0.002, 0.998], axis=0) / 1000
    (east, north), reach = (low + high) / 2, 0.65 * max(high - low) + 1e-3
    axes.set(xlim=(east - reach, east + reach), ylim=(north - reach, north + reach), aspect="equal")
    axes.set(xlabel="east (km)", ylabel="north (km)")
    axes.legend(loc="upper left", markerscale=3, fontsize="small")


def _draw_chi_squared(axes: "Axes", whitened: np.ndarray) -> None:
    """Of the plots with the most usual number of measurements."""
    from scipy.special import chdtri

    counts = np.isfinite(whitened).sum(axis=1)
    freedom = int(np.bincount(counts[counts > 0]).argmax())
    found = np.sort(np.nansum(whitened[counts == freedom] ** 2, axis=1))
    expected = chdtri(freedom, 1 - (np.arange(len(found)) + 0.5) / len(found))
    axes.plot(expected[[0, -1]], expected[[0, -1]], color=INK, linewidth=0.8, label="honest and Gaussian")
    axes.plot(
        expected, found, ".", color=COLOURS[0], markersize=4, markeredgewidth=0, rasterized=True, label="the plots"
    )
    axes.set(xlabel=f"χ² quantile, {freedom} degrees of freedom", ylabel="squared errors, in sigmas")
    axes.legend(frameon=False, loc="upper left")
