"""How far a track and a plot reach, for the search. All are bounds on what kernels/innovation.py lets through."""

import math
from typing import Any

from ..engine.cache import inlined_helper

# The columns of a plot: the fields of kernels.extent.Extent.
ANTENNA, _POINT, _OUTWARDS, _UP = 0, 3, 3, 6
_DISTANCE, _IS_ARC, SIGMA, _SIGMA_ASIDE, _SIGMA_RADIAL, STRETCH, _SHEAR, COUPLING, TRACK_SIGMAS = range(9, 18)
# The columns of a track. A sigma is a bound for any direction, and `_SPREAD` is the position's upper triangle.
_POSITION, _SIGMA, _COUPLED, _SPREAD, _VELOCITY, _SIGMA_VELOCITY, _ACCELERATION = 0, 3, 4, 5, 11, 14, 15
_SIGMA_ACCELERATION, TIME, _PROCESS_NOISE, _COUPLING, WIDTH = range(18, 23)


@inlined_helper
def vector(table: Any, row: int, column: int) -> Any:
    return table[row, column], table[row, column + 1], table[row, column + 2]


@inlined_helper
def _dot(a: Any, b: Any) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined_helper
def _length(a: Any) -> float:
    return math.sqrt(_dot(a, a))


@inlined_helper
def _step(start: Any, length: float, direction: Any) -> Any:
    return start[0] + length * direction[0], start[1] + length * direction[1], start[2] + length * direction[2]


@inlined_helper
def level_axes(antenna: Any, is_around_earth: bool) -> Any:
    """Those of the frame; or for ECEF, east, north and up at the antenna."""
    if not is_around_earth:
        return (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    lon, lat = math.atan2(antenna[1], antenna[0]), math.atan2(antenna[2], math.hypot(antenna[0], antenna[1]))
    x, y, level, z = math.cos(lon), math.sin(lon), math.cos(lat), math.sin(lat)
    return (-y, x, 0.0), (-z * x, -z * y, level), (level * x, level * y, z)


@inlined_helper
def _take(state: Any, covariance: Any, track: int, size: int, part: int, tracks: Any, column: int) -> None:
    """The position (part 0), velocity or acceleration, and its sigma: the root of the covariance's Frobenius norm."""
    axes, total = 2 if size in (2, 4) else 3, 0.0
    for i in range(3):
        is_given = i < axes and axes * part < size
        tracks[track, column + i] = state[track, axes * part + i] if is_given else 0.0
        for j in range(i, 3):
            cell = covariance[track, axes * part + i, axes * part + j] if is_given and j < axes else 0.0
            total += cell * cell * (1.0 if i == j else 2.0)
            if part == 0:
                tracks[track, _SPREAD + i * (5 - i) // 2 + j] = cell
    tracks[track, column + 3] = math.sqrt(math.sqrt(total))


@inlined_helper
def describe(
    state: Any, covariance: Any, clocks: Any, track: int, size: int, moves: bool, coupling: float, tracks: Any
) -> None:
    """Fills a track's columns. Unless it `moves`, by a lag or a range–Doppler coupling, its position will do."""
    _take(state, covariance, track, size, 0, tracks, _POSITION)
    tracks[track, _COUPLED] = 0.0
    if moves:
        _take(state, covariance, track, size, 1, tracks, _VELOCITY)
        _take(state, covariance, track, size, 2, tracks, _ACCELERATION)
        speed = _length(vector(tracks, track, _VELOCITY)) + tracks[track, _SIGMA_VELOCITY]
        tracks[track, _COUPLED] = 2.0 * coupling * speed  # once for the rate, and once for its omitted term
        tracks[track, _COUPLING] = coupling
    if len(clocks):
        tracks[track, TIME], tracks[track, _PROCESS_NOISE] = clocks[track, 0], clocks[track, 1]


@inlined_helper
def _carried(tracks: Any, track: int, lag: float, is_carried: bool) -> Any:
    """Its position, and by how much its sigma grows with the lag and the coupling."""
    position, drift = vector(tracks, track, _POSITION), tracks[track, _COUPLED]
    if is_carried:
        acceleration, coupling = vector(tracks, track, _ACCELERATION), tracks[track, _COUPLING]
        position = _step(position, lag, _step(vector(tracks, track, _VELOCITY), 0.5 * lag, acceleration))
        time = abs(lag) + coupling
        speed = tracks[track, _SIGMA_VELOCITY] + 0.5 * time * tracks[track, _SIGMA_ACCELERATION]
        drift += time * (speed + math.sqrt(tracks[track, _PROCESS_NOISE] * time) + coupling * _length(acceleration))
    return position, drift


@inlined_helper
def box_of(
    tracks: Any, track: int, earliest: float, latest: float, is_carried: bool, sigmas: float, axes: Any, boxes: Any
) -> None:
    """Fills a track's place along the level axes, and how far it reaches from there at any of the plots' times."""
    middle, longest, travel = 0.0, 0.0, 0.0
    if is_carried:
        early, late = earliest - tracks[track, TIME], latest - tracks[track, TIME]
        middle, longest = 0.5 * (early + late), max(-early, late)
        speed = _length(vector(tracks, track, _VELOCITY)) + longest * _length(vector(tracks, track, _ACCELERATION))
        travel = 0.5 * (late - early) * speed
    position, drift = _carried(tracks, track, middle, is_carried)[0], _carried(tracks, track, longest, is_carried)[1]
    boxes[track, 0], boxes[track, 1], boxes[track, 2] = (
        _dot(position, axes[0]),
        _dot(position, axes[1]),
        _dot(position, axes[2]),
    )
    boxes[track, 3] = sigmas * (tracks[track, _SIGMA] + drift) + travel


@inlined_helper
def span(plots: Any, plot: int, axes: Any, lowest: float, highest: float, sigmas: float) -> Any:
    """How far a plot reaches along each level axis, either way. Only tracks between two heights matter."""
    up, sigmas, distance = vector(plots, plot, _UP), sigmas * plots[plot, STRETCH], plots[plot, _DISTANCE]
    reach = sigmas * plots[plot, SIGMA]
    if not plots[plot, _IS_ARC]:
        point, aside = vector(plots, plot, _POINT), _aside(plots, plot, sigmas, reach, 0.0)
        x, dx = _dot(point, axes[0]), aside + reach * abs(_dot(up, axes[0]))
        y, dy = _dot(point, axes[1]), aside + reach * abs(_dot(up, axes[1]))
        return x - dx, x + dx, y - dy, y + dy
    # The sines and the least cosine of the elevations at which the half circle can lie between those heights.
    antenna, outwards = vector(plots, plot, ANTENNA), vector(plots, plot, _OUTWARDS)
    height, slope, rise = _dot(antenna, axes[2]), distance * _dot(outwards, axes[2]), distance * _dot(up, axes[2])
    a, b = (lowest - reach - height - max(slope, 0.0)) / rise, (highest + reach - height - min(slope, 0.0)) / rise
    low, high = (max(min(a, b), -1.0), min(max(a, b), 1.0)) if math.isfinite(a + b) else (-1.0, 1.0)
    cos = math.sqrt(max(1.0 - max(low * low, high * high), 0.0))
    x0, x1 = _ends(
        _dot(antenna, axes[0]), distance * _dot(outwards, axes[0]), distance * _dot(up, axes[0]), cos, low, high
    )
    y0, y1 = _ends(
        _dot(antenna, axes[1]), distance * _dot(outwards, axes[1]), distance * _dot(up, axes[1]), cos, low, high
    )
    return x0 - reach, x1 + reach, y0 - reach, y1 + reach


@inlined_helper
def _ends(start: float, outwards: float, up: float, least_cos: float, low: float, high: float) -> tuple[float, float]:
    return (
        start + min(outwards, outwards * least_cos) + min(up * low, up * high),
        start + max(outwards, outwards * least_cos) + max(up * low, up * high),
    )


@inlined_helper
def _aside(plots: Any, plot: int, sigmas: float, reach: float, track_sigma: float) -> Any:
    """How far a point reaches across its upward axis. Seen from a track, that axis is turned."""
    turn = reach / plots[plot, _DISTANCE] + plots[plot, _SHEAR]
    return min(sigmas * (plots[plot, _SIGMA_ASIDE] + track_sigma + turn * plots[plot, SIGMA]), reach)


@inlined_helper
def may_hold(plots: Any, plot: int, tracks: Any, track: int, lag: float, is_carried: bool, sigmas: float) -> Any:
    """Whether the track is within reach of the plot's point or half circle, and of its range."""
    position, drift = _carried(tracks, track, lag, is_carried)
    sigmas = sigmas * plots[plot, STRETCH]
    track_sigma = plots[plot, TRACK_SIGMAS] * (tracks[track, _SIGMA] + drift)
    reach, measured = sigmas * (plots[plot, SIGMA] + track_sigma), plots[plot, _DISTANCE]
    x, y, z = offset = _step(position, -1.0, vector(plots, plot, ANTENNA))
    square, up = _dot(offset, offset), vector(plots, plot, _UP)
    if plots[plot, _IS_ARC]:
        in_plane = math.sqrt(max(_dot(offset, vector(plots, plot, _OUTWARDS)), 0.0) ** 2 + _dot(offset, up) ** 2)
        is_near = square + measured * (measured - 2.0 * in_plane) <= reach * reach + 1e-12 * square
    else:
        gap = _step(position, -1.0, vector(plots, plot, _POINT))
        aside = _aside(plots, plot, sigmas, reach, track_sigma)
        is_near = _dot(gap, gap) <= min(reach * reach, aside * aside + _dot(gap, up) ** 2) + 1e-12
    (xx, xy, xz), (yy, yz, zz) = vector(tracks, track, _SPREAD), vector(tracks, track, _SPREAD + 3)
    radial, distance = (
        x * (xx * x + 2.0 * (xy * y + xz * z)) + y * (yy * y + 2.0 * yz * z) + zz * z * z,
        math.sqrt(square),
    )
    sag = (1.0 + plots[plot, _IS_ARC]) * reach / measured  # an arc's noise also holds a height that it does not tell
    depth = sigmas * (plots[plot, _SIGMA_RADIAL] + math.sqrt(abs(radial) / square) + drift)
    return is_near & (not abs(distance - measured) > depth + reach * (sag + plots[plot, _SHEAR]) + 1e-6)
