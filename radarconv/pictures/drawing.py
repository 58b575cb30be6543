"""`plot`: a plan view of converted output."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ..formats.atomic import refuse_overwriting, replacing
from ..formats.media import PathLike, blaming
from ..formats.sensors_file import load_sensors
from ..model.errors import RadarconvError, listed, missing_extra
from ..model.sensor import Sensors, by_id
from .plan_view import PlanView, plan_view

_FORMATS = (".png", ".svg", ".pdf", ".jpg")
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#8c564b", "#7f7f00", "#6a3d9a")
_DOTS_UP_TO = 100_000  # beyond, the plots' density is drawn
_ELLIPSE_CELLS = 11  # along each side of the view; each cell gets at most one ellipse
_RADIUS_95 = np.sqrt(-2 * np.log(0.05))
_BACKING = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
_INK, _RED = "#222222", "#d7191c"


def plot(converted: PathLike, output: PathLike | None = None, *, sensors: Sensors | PathLike | None = None) -> Any:
    """Draw converted output from above, with sites, range rings and some plots' 95% error ellipses.

    Gives the matplotlib `Figure`, and saves it to `output` if that is given. Parquet output knows its
    sites; for CSV or .npy, pass `sensors`.
    """
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise missing_extra("matplotlib", "plot") from None
    if output is not None and Path(output).suffix.lower() not in _FORMATS:
        raise RadarconvError(f"{output}: the picture's extension picks its format. End it in {listed(_FORMATS)}.")
    sensors = load_sensors(sensors) if isinstance(sensors, str | os.PathLike) else sensors
    named = None if sensors is None else {key or "radar": sensor for key, sensor in by_id(sensors).items()}
    view = plan_view(Path(converted), named)
    figure = Figure(figsize=(8, 8), dpi=130, layout="constrained")
    _draw(figure.add_subplot(), view, Path(converted).name)
    if output is not None:
        refuse_overwriting(Path(output), [Path(converted)])
        with replacing(Path(output)) as temporary, blaming(output):
            figure.savefig(temporary, format=Path(output).suffix[1:].lower())
    return figure


def _draw(axes: Any, view: PlanView, name: str) -> None:
    sites = view.sites or ({"": np.zeros(2)} if view.origin is None else {})
    # A few wild plots must not shrink the others to a dot.
    low, high = np.quantile(view.points, [0.0005, 0.9995], axis=0)
    corners = np.array([low, high, *sites.values()])
    middle, half = (
        (corners.min(axis=0) + corners.max(axis=0)) / 2,
        0.55 * np.ptp(corners, axis=0).max() or 1.0,
    )
    unit, size = ("km", 1000.0) if half > 2000 else ("m", 1.0)
    points, middle, half = view.points / size, middle / size, half / size
    limits = [(centre - half, centre + half) for centre in middle]

    _draw_plots(axes, points, view.sensors, limits)
    _draw_ellipses(axes, points, view.covariances / size**2, middle, half)
    for position, (label, place) in enumerate(sites.items()):
        axes.plot(*place / size, "^", color=_INK, markeredgecolor="white", markersize=10, zorder=5)
        axes.annotate(_literal(label), place / size, (8, 5), textcoords="offset points", bbox=_BACKING, zorder=5)
        if position < 3:
            _draw_rings(axes, place / size, limits, unit, labelled=position == 0)
    at = f" of {view.origin.lat_deg:.4f}°, {view.origin.lon_deg:.4f}°" if view.origin else ""
    drawn = f", {len(points):,} drawn" if len(points) < view.total else ""
    axes.set(xlim=limits[0], ylim=limits[1], aspect="equal", xlabel=f"east{at} ({unit})", ylabel=f"north ({unit})")
    axes.set_title(f"{_literal(name)}: {view.total:,} plots{drawn}")
    axes.figure.legend(loc="outside lower center", ncols=4, frameon=False)


def _literal(text: str) -> str:
    return text.replace("$", r"\$")


def _draw_plots(axes: Any, points: np.ndarray, sensors: np.ndarray, limits: Any) -> None:
    if len(points) > _DOTS_UP_TO:
        from matplotlib import colormaps, colors

        counts, *_ = np.histogram2d(points[:, 0], points[:, 1], bins=450, range=limits)
        blues = colors.ListedColormap(colormaps["YlGnBu"](np.linspace(0.15, 0.62, 128)))
        scale = colors.LogNorm(1, max(counts.max(), 10))
        image = axes.imshow(counts.T, blues, scale, origin="lower", extent=np.ravel(limits), interpolation="nearest")
        axes.figure.colorbar(image, shrink=0.6, label="plots per cell")
        return
    ids = np.unique(sensors).tolist()
    groups = {key: sensors == key for key in ids} if len(ids) <= len(_COLOURS) else {"": slice(None)}
    size = float(np.clip(200 / np.sqrt(len(points)), 1.5, 6))
    for (key, rows), colour in zip(groups.items(), _COLOURS, strict=False):
        axes.plot(*points[rows].T, ".", color=colour, markersize=size, markeredgewidth=0, rasterized=True)
        axes.plot([], [], "o", color=colour, markersize=4, label=_literal(f"plots of {key}" if key else "plots"))


def _draw_ellipses(axes: Any, points: np.ndarray, covariances: np.ndarray, middle: np.ndarray, half: float) -> None:
    """For the plot nearest the middle of each cell. Ellipses too small to see are magnified, and say so."""
    cell = 2 * half / _ELLIPSE_CELLS
    grid = (points - middle + half) / cell
    central = np.flatnonzero(np.all((grid > 0) & (grid < _ELLIPSE_CELLS), axis=1))
    central = central[np.argsort(np.abs(grid[central] % 1 - 0.5).max(axis=1))]
    rows = central[np.unique(np.floor(grid[central]) @ [_ELLIPSE_CELLS, 1], return_index=True)[1]]
    variances, directions = np.linalg.eigh(covariances[rows])
    radii = _RADIUS_95 * np.sqrt(np.maximum(variances, 0))
    if not radii.any():
        return
    room = 0.35 * cell / max(np.quantile(radii[:, 1], 0.8), radii.max() / 100)
    zoom = _round_below(room) if room > 3 else 1
    turn = np.linspace(0, 2 * np.pi, 65)
    outlines = points[rows, :, None] + zoom * (directions * radii[:, None, :]) @ [np.cos(turn), np.sin(turn)]
    axes.plot(outlines[:, 0].T, outlines[:, 1].T, color=_RED, linewidth=0.9, zorder=4)
    axes.plot([], [], color=_RED, label="95% error ellipses" + f", magnified {zoom:g}×" * (zoom > 1))


def _draw_rings(axes: Any, centre: np.ndarray, limits: Any, unit: str, labelled: bool) -> None:
    from matplotlib.patches import Circle

    reach = np.abs(np.array(limits) - centre[:, None]).max()
    step = _round_below(reach / 3)
    upwards = 1 if limits[1][1] - centre[1] >= 0.8 * (centre[1] - limits[1][0]) else -1
    for radius in np.arange(step, reach, step):
        axes.add_patch(Circle(tuple(centre), radius, fill=False, color="#777777", linewidth=0.5, zorder=3))
        place = (centre[0], centre[1] + upwards * radius)
        if labelled and abs(place[1] - np.mean(limits[1])) < 0.48 * np.ptp(limits[1]):
            axes.annotate(f"{radius:g} {unit}", place, ha="center", va="center", fontsize=8, bbox=_BACKING, zorder=6)


def _round_below(value: float) -> float:
    """The largest of 1, 2, 5, 10, 20, … that is not above `value`."""
    decade = 10.0 ** np.floor(np.log10(value))
    return float(max(step for step in (1, 2, 5) if step == 1 or step * decade <= value) * decade)
