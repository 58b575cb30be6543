"""The picture that `calibrate --report` draws: residuals against range, azimuth and time, and their χ² plot."""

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
    figure = new_figure((13, 2.2 * sum(heights) + 0.5 * len(shown)))
    panels = figure.subfigures(len(shown), 1, squeeze=False, height_ratios=heights)
    for panel, (name, residuals) in zip(panels[:, 0], shown.items(), strict=True):
        _draw_sensor(panel, name, residuals)
    if len(shown) < len(sensors):
        figure.suptitle(f"The first {len(shown)} of {len(sensors)} sensors")
    save(figure, output)


def _draw_sensor(panel: "SubFigure", name: str, residuals: Residuals) -> None:
    channels = np.flatnonzero(np.isfinite(residuals.sigmas))
    grid = panel.add_gridspec(len(channels), 4, width_ratios=[1, 1, 1, 1.1])
    some = np.flatnonzero(~residuals.outliers)[:: len(residuals.outliers) // _MOST_DOTS + 1]
    for row, channel in enumerate(channels):
        errors, sigma = residuals.errors[some, channel], residuals.sigmas[channel]
        for column, (label, values) in enumerate(residuals.against.items()):
            axes = panel.add_subplot(grid[row, column])
            _draw_errors(axes, values[some], errors, sigma)
            axes.set(
                xlabel=label if row == len(channels) - 1 else "",
                ylabel="" if column else f"error of {residuals.names[channel]}",
            )
            axes.tick_params(labelleft=not column, labelbottom=row == len(channels) - 1)
    _draw_chi_squared(panel.add_subplot(grid[:, 3]), residuals.errors[some][:, channels] / residuals.sigmas[channels])
    panel.suptitle(
        f"{literal(name)}: {len(residuals.outliers):,} plots after the fit, "
        f"outliers left out: {residuals.outliers.sum():,}. Dashed: ±2σ. Red: medians."
    )


def _draw_errors(axes: "Axes", values: np.ndarray, errors: np.ndarray, sigma: float) -> None:
    values, errors = values[np.isfinite(errors)], errors[np.isfinite(errors)]
    axes.plot(values, errors, ".", color=COLOURS[0], markersize=2.5, markeredgewidth=0, alpha=0.5, rasterized=True)
    bins = np.array_split(np.argsort(values), min(_BINS, max(len(values) // 20, 1)))
    axes.plot(
        *np.transpose([(np.median(values[rows]), np.median(errors[rows])) for rows in bins]),
        "o",
        color=RED,
        markersize=2.5,
    )
    for level in (-2 * sigma, 2 * sigma):
        axes.axhline(level, color=INK, linewidth=0.6, linestyle="--")
    axes.set_ylim(-5 * sigma, 5 * sigma)
    axes.locator_params(axis="x", nbins=5)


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
    axes.set(xlabel=f"quantile of χ² with {freedom} degrees of freedom", ylabel="squared errors, in sigmas")
    axes.legend(frameon=False, loc="upper left")
