"""`plot`: a plan view of converted output."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..engine.kernel import without_compiling
from ..model.errors import listed
from ..model.measurements import Measurements
from ..model.sensor import Sensors
from ..model.status import count_flags
from ..readers.sensors_file import load_sensors
from ..storage.atomic import refuse_overwriting
from ..storage.media import PathLike
from .canvas import COLOURS, INK, RED, check_picture, literal, new_figure, save
from .plan_view import MOST_PLOTS, PlanView, plan_view

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Limits = list[tuple[float, float]]
_MOST_MARKS = 5_000
_DOTS_UP_TO = 100_000  # beyond, one sensor's density is drawn, or a sample of several sensors' plots
_TURNS = 40
_ELLIPSE_CELLS = 11  # along each side of the view; each cell gets at most one ellipse
_RADIUS_95 = np.sqrt(-2 * np.log(0.05))
_BACKING = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}


def plot(
    converted: PathLike | Measurements, output: PathLike | None = None, *, sensors: Sensors | PathLike | None = None
) -> "Figure":
    """Draw measurements from above, with sites, range rings, flags and 95% error ellipses.

    Args:
        converted: Converted output, or `Measurements`.
        output: A `.png`, `.svg`, `.pdf` or `.jpg` file to save the picture to.
        sensors: For the sites, which only Parquet and Arrow output record. It may be the path of a sensors file.

    Returns:
        The matplotlib figure.

    Raises:
        RadarconvError: matplotlib is not installed, or there is nothing to draw.

    Examples:
        >>> plots, sensors, _ = rc.simulate()
        >>> figure = rc.plot(rc.convert(plots, sensors), "plan.png", sensors=sensors)
        >>> Path("plan.png").exists()
        True
    """
    source = converted if isinstance(converted, Measurements) else Path(converted)
    check_picture(None if output is None else Path(output))
    if output is not None:
        refuse_overwriting(Path(output), [Path(one) for one in (source, sensors) if isinstance(one, str | os.PathLike)])
    with without_compiling(MOST_PLOTS):
        view = plan_view(source, load_sensors(sensors) if isinstance(sensors, str | os.PathLike) else sensors)
    figure = new_figure((8, 8))
    _draw(figure.add_subplot(), view, source.name if isinstance(source, Path) else "Measurements")
    if output is not None:
        save(figure, Path(output))
    return figure


def _draw(axes: "Axes", view: PlanView, name: str) -> None:
    sites = view.sites or ({"": np.zeros(2)} if view.origin is None and view.path is None else {})
    # A few wild plots must not shrink the others to a dot.
    low, high = np.quantile(view.points, [0.0005, 0.9995], axis=0)
    corners = np.array([low, high, *sites.values(), *(() if view.path is None else view.path)])
    middle, half = (
        (corners.min(axis=0) + corners.max(axis=0)) / 2,
        0.55 * np.ptp(corners, axis=0).max() or 1.0,
    )
    unit, size = ("km", 1000.0) if half > 2000 else ("m", 1.0)
    points, middle, half = view.points / size, middle / size, half / size
    limits = [(centre - half, centre + half) for centre in middle]

    ids, groups = np.unique(view.sensors, return_inverse=True)
    if len(ids) > len(COLOURS):
        ids, groups = np.array([""]), 0 * groups
    _draw_plots(axes, points, groups, ids.tolist(), limits)
    _draw_flags(axes, points, view.status)
    _draw_ellipses(axes, points, view.covariances / size**2, groups, middle, half)
    if view.path is not None:
        axes.plot(*view.path.T / size, ".", color=INK, markersize=3, markeredgewidth=0, zorder=5, rasterized=True)
        axes.plot([], [], color=INK, linewidth=2, label="the platform's path")
    for position, (label, place) in enumerate(sites.items()):
        axes.plot(*place / size, "^", color=INK, markeredgecolor="white", markersize=10, zorder=5)
        if view.is_platform:  # its antennas stand too close together for names and rings of their own
            continue
        axes.annotate(literal(label), place / size, (8, 5), textcoords="offset points", bbox=_BACKING, zorder=5)
        if position < 3:
            _draw_rings(axes, place / size, limits, unit, labelled=position == 0)
    if view.is_platform:
        _draw_rings(axes, np.zeros(2), limits, unit, labelled=True)
    at = f" of {view.origin.lat_deg:.4f}°, {view.origin.lon_deg:.4f}°" if view.origin else ""
    drawn = f", {len(points):,} drawn" if len(points) < view.total else ""
    across, along = ("right of the platform", "forward") if view.is_platform else (f"east{at}", "north")
    axes.set(xlim=limits[0], ylim=limits[1], aspect="equal", xlabel=f"{across} ({unit})", ylabel=f"{along} ({unit})")
    lost = f"; {view.invalid:,} more have no position" if view.invalid else ""
    axes.set_title(f"{literal(name)}: {view.total:,} plots{drawn}{lost}")
    axes.figure.legend(loc="outside lower center", ncols=2 if view.status.any() else 4, frameon=False)


def _draw_flags(axes: "Axes", points: np.ndarray, status: np.ndarray) -> None:
    """A flag that every plot has would hide them all, and is only named."""
    counts = count_flags(status)
    for flag in (flag for flag, count in counts.items() if count == len(status) > _MOST_MARKS):
        axes.plot([], [], " ", label=f"all are flagged {flag.name}")
        status = status & ~np.uint16(flag)
    if status.any():
        marked, names = points[status != 0], listed([flag.name for flag in count_flags(status)], "or", 3)
        shown = marked[:: -(-len(marked) // _MOST_MARKS)]
        label = f"{len(marked):,} flagged {names}"
        axes.plot(*shown.T, "x", color=INK, markersize=3, markeredgewidth=0.5, label=label, rasterized=True)


def _draw_plots(axes: "Axes", points: np.ndarray, groups: np.ndarray, ids: list[str], limits: Limits) -> None:
    """`groups` are positions among the sensors' `ids`."""
    if len(points) > _DOTS_UP_TO and len(ids) == 1:
        from matplotlib import colormaps, colors

        counts, *_ = np.histogram2d(points[:, 0], points[:, 1], bins=450, range=limits)
        blues = colors.ListedColormap(colormaps["YlGnBu"](np.linspace(0.15, 0.62, 128)))
        scale = colors.LogNorm(1, max(counts.max(), 10))
        image = axes.imshow(
            counts.T, blues, scale, origin="lower", extent=(*limits[0], *limits[1]), interpolation="nearest"
        )
        axes.figure.colorbar(image, shrink=0.6, label="plots per cell")
        return
    # Radars that see the same targets draw on the same spots. So they take turns, and each gets its share of the top.
    order = np.random.default_rng(0).permutation(len(points))[:_DOTS_UP_TO]
    size = float(np.clip(200 / np.sqrt(len(order)), 1.5, 6))
    for turn, rows in enumerate(np.array_split(order, _TURNS if len(ids) > 1 else 1)):
        for group in np.roll(np.arange(len(ids)), turn):
            own = points[rows[groups[rows] == group]]
            axes.plot(*own.T, ".", color=COLOURS[group], markersize=size, markeredgewidth=0, rasterized=True)
    for key, colour in zip(ids, COLOURS, strict=False):
        axes.plot([], [], "o", color=colour, markersize=4, label=literal(f"plots of {key}" if key else "plots"))


def _draw_ellipses(
    axes: "Axes", points: np.ndarray, covariances: np.ndarray, groups: np.ndarray, middle: np.ndarray, half: float
) -> None:
    """For each sensor's plot nearest the middle of each cell. Ellipses too small to see are magnified, and say so."""
    cell = 2 * half / _ELLIPSE_CELLS
    grid = (points - middle + half) / cell
    central = np.flatnonzero(np.all((grid > 0) & (grid < _ELLIPSE_CELLS), axis=1))
    central = central[np.argsort(np.abs(grid[central] % 1 - 0.5).max(axis=1))]
    cells = np.floor(grid[central]) @ [_ELLIPSE_CELLS, 1] + _ELLIPSE_CELLS**2 * groups[central]
    rows = central[np.unique(cells, return_index=True)[1]]
    variances, directions = np.linalg.eigh(covariances[rows])
    radii = _RADIUS_95 * np.sqrt(np.maximum(variances, 0))
    if not radii.any():
        return
    room = 0.35 * cell / max(np.quantile(radii[:, 1], 0.8), radii.max() / 100)
    zoom = _round_below(room) if room > 3 else 1
    turn = np.linspace(0, 2 * np.pi, 65)
    outlines = points[rows, :, None] + zoom * (directions * radii[:, None, :]) @ [np.cos(turn), np.sin(turn)]
    for group in np.unique(groups):
        east, north = outlines[groups[rows] == group].transpose(1, 2, 0)
        axes.plot(east, north, color=COLOURS[group] if groups.any() else RED, linewidth=0.9, zorder=4)
    label = f"95% error ellipses, magnified {zoom:g}×" if zoom > 1 else "95% error ellipses"
    axes.plot([], [], color=INK if groups.any() else RED, linewidth=0.9, label=label)


def _draw_rings(axes: "Axes", centre: np.ndarray, limits: Limits, unit: str, labelled: bool) -> None:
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
