"""The picture that `calibrate --report` draws: residuals against range, angles and time, and their χ² plot."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..model.residuals import Residuals
from .canvas import COLOURS, INK, RED, literal, new_figure, save

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

_MOST_DOTS = 20_000
_MOST_SENSORS = 8
_BINS = 24


def draw_report(sensors: Mapping[str, Residuals], output: Path) -> None:
    shown = dict(list(sensors.items())[:_MOST_SENSORS])
    heights = [np.count_nonzero(np.isfinite(residuals.sigmas)) for residuals in shown.values()]
    figure = new_figure((15, 2.2 * sum(heights) + 0.5 * len(shown)))
    panels = figure.subfigures(len(shown), 1, squeeze=False, height_ratios=heights)
    for panel, (name, residuals) in zip(panels[:, 0], shown.items(), strict=True):
        _draw_sensor(panel, name, residuals)
    if len(shown) < len(sensors):
        figure.suptitle(f"The first {len(shown)} of {len(sensors)} sensors")
    save(figure, output)


def _draw_sensor(panel: "SubFigure", name: str, residuals: Residuals) -> None:
    channels = np.flatnonzero(np.isfinite(residuals.sigmas))
    grid = panel.add_gridspec(len(channels), len(residuals.against) + 1)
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
    _draw_chi_squared(panel.add_subplot(grid[:, -1]), (residuals.errors / stated)[some][:, channels])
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
    bins = np.split(order, np.searchsorted(places, np.arange(1, count) / count))
    bins = [rows for rows in bins if len(rows) >= min(10, len(values))]
    middles = [np.median(values[rows]) for rows in bins]
    axes.plot(middles, [np.median(errors[rows]) for rows in bins], "o", color=RED, markersize=2.5)
    for sizes, style in ((stated, "--"), (errors, "-")):
        spread = np.array([np.sqrt(np.mean(sizes[rows] ** 2)) for rows in bins])
        axes.plot(middles, np.outer(spread, [-2, 2]), color=INK, linewidth=0.7, linestyle=style)
    reach = max(5 * np.median(stated), 2.5 * np.quantile(stated, 0.995))
    axes.set_ylim(-reach, reach)
    axes.locator_params(axis="x", nbins=4)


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
