"""Finds the pairs that a gate may hold, without trying all. It errs only towards too many.

Tracks are entered in a level grid, in each cell that they reach. A plot looks in the cells that it reaches, and tests
those tracks against its `Extent`. Tracks that reach far stay out of the grid, and every plot tests them.
"""

import functools
import math
from typing import Any

import numpy as np
from numba import types

from ..engine.cache import compiled, helper, inlined_helper
from .rows import COVARIANCES, STATES

# The columns of a plot's extent, as kernels/extent.py gives them.
_ANTENNA, _POINT, _OUTWARDS, _UP = 0, 3, 6, 9
_DISTANCE, _IS_ARC, _SIGMA, _SIGMA_RADIAL, _STRETCH, _SHEAR, _COUPLING = range(12, 19)
# The columns of a track. Its sigmas are bounds for any direction, and `_SPREAD` is the position's upper triangle.
_POSITION, _VELOCITY, _ACCELERATION, _SIGMAS, _TIME, _PROCESS_NOISE, _COUPLED, _SPREAD, _WIDTH = (
    0,
    3,
    6,
    9,
    12,
    13,
    14,
    16,
    22,
)
# A track's uncertain height adds to a 2-D plot's innovation and to its noise, up to this many times its own sigma.
_TRACK_SIGMAS = 1.6
# A track stays out of the grid if it spans more cells than this, or if there are no more tracks than this.
_WIDEST_IN_CELLS = _FEW_TRACKS = 8
# The grid is laid over a sample of the tracks, less a sixteenth at each end. Its outer cells take what lies beyond.
_SAMPLE = 32


@inlined_helper
def _vector(table: Any, row: int, column: int) -> Any:
    return table[row, column], table[row, column + 1], table[row, column + 2]


@inlined_helper
def _dot(a: Any, b: Any) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined_helper
def _step(start: Any, length: float, direction: Any) -> Any:
    return start[0] + length * direction[0], start[1] + length * direction[1], start[2] + length * direction[2]


@inlined_helper
def _carried(tracks: Any, track: int, lag: float, is_carried: bool) -> Any:
    """Its position, and by how much its sigma grows with the lag and with a range–Doppler coupling."""
    position, drift = _vector(tracks, track, _POSITION), tracks[track, _COUPLED]
    if is_carried:
        position = _step(
            position, lag, _step(_vector(tracks, track, _VELOCITY), 0.5 * lag, _vector(tracks, track, _ACCELERATION))
        )
        span = abs(lag)
        span += tracks[track, _COUPLED + 1]
        drift += span * (tracks[track, _SIGMAS + 1] + 0.5 * span * tracks[track, _SIGMAS + 2])
        drift += span * math.sqrt(tracks[track, _PROCESS_NOISE] * span) + span * tracks[
            track, _COUPLED + 1
        ] * math.sqrt(_dot(_vector(tracks, track, _ACCELERATION), _vector(tracks, track, _ACCELERATION)))
    return position, drift


@inlined_helper
def _may_hold(plots: Any, plot: int, tracks: Any, track: int, lag: float, is_carried: bool, sigmas: float) -> bool:
    """Whether the track is within reach of the plot's point or half circle, and of its range."""
    position, drift = _carried(tracks, track, lag, is_carried)
    sigmas *= plots[plot, _STRETCH]
    reach = sigmas * (plots[plot, _SIGMA] + _TRACK_SIGMAS * (tracks[track, _SIGMAS] + drift))
    x, y, z = offset = _step(position, -1.0, _vector(plots, plot, _ANTENNA))
    square, measured = _dot(offset, offset), plots[plot, _DISTANCE]
    if plots[plot, _IS_ARC]:
        outwards, up = _dot(offset, _vector(plots, plot, _OUTWARDS)), _dot(offset, _vector(plots, plot, _UP))
        apart = square + measured * (measured - 2.0 * math.sqrt(max(outwards, 0.0) ** 2 + up**2))
    else:
        gap = _step(position, -1.0, _vector(plots, plot, _POINT))
        apart = _dot(gap, gap)
    if not apart <= reach * reach + 1e-12 * square:
        return False
    p = tracks[track, _SPREAD:]
    radial = x * (p[0] * x + 2.0 * (p[1] * y + p[2] * z)) + y * (p[3] * y + 2.0 * p[4] * z) + p[5] * z * z
    distance = math.sqrt(square)
    depth = sigmas * (plots[plot, _SIGMA_RADIAL] + math.sqrt(abs(radial)) / distance + drift)
    return not abs(distance - measured) > depth + reach * (reach / measured + plots[plot, _SHEAR]) + 1e-6


@helper
def _sort(values: Any) -> None:
    """Shell's sort, which is quick for a few and compiles at once."""
    gap = 1
    while gap < len(values) // 9:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, len(values)):
            value, j = values[i], i
            while j >= gap and values[j - gap] > value:
                values[j] = values[j - gap]
                j -= gap
            values[j] = value
        gap //= 3


@inlined_helper
def _level_axes(antenna: Any, is_around_earth: bool) -> Any:
    if not is_around_earth:
        return (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    lon, lat = math.atan2(antenna[1], antenna[0]), math.atan2(antenna[2], math.hypot(antenna[0], antenna[1]))
    x, y, level, z = math.cos(lon), math.sin(lon), math.cos(lat), math.sin(lat)
    return (-y, x, 0.0), (-z * x, -z * y, level), (level * x, level * y, z)


@inlined_helper
def _span(plots: Any, plot: int, axis: Any, up_axis: Any, lowest: float, highest: float) -> Any:
    """Along a level axis: the ends of a plot, or of the part of its half circle that lies between two heights."""
    if not plots[plot, _IS_ARC]:
        place = _dot(_vector(plots, plot, _POINT), axis)
        return place, place
    antenna, distance = _vector(plots, plot, _ANTENNA), plots[plot, _DISTANCE]
    outwards, up = _vector(plots, plot, _OUTWARDS), _vector(plots, plot, _UP)
    height, slope, per_rise = (
        _dot(antenna, up_axis),
        distance * _dot(outwards, up_axis),
        1.0 / (distance * _dot(up, up_axis)),
    )
    a, b = (lowest - height - max(slope, 0.0)) * per_rise, (highest - height - min(slope, 0.0)) * per_rise
    low, high = (max(min(a, b), -1.0), min(max(a, b), 1.0)) if math.isfinite(a + b) else (-1.0, 1.0)  # of the sine
    least_cos = math.sqrt(max(1.0 - max(low * low, high * high), 0.0))
    out, rise, start = distance * _dot(outwards, axis), distance * _dot(up, axis), _dot(antenna, axis)
    return (
        start + min(out, out * least_cos) + min(rise * low, rise * high),
        start + max(out, out * least_cos) + max(rise * low, rise * high),
    )


@inlined_helper
def _cell(place: float, start: float, per_metre: float, cells: int) -> int:
    return int(min(max((place - start) * per_metre, 0.0), cells - 1.0))


@helper
def _describe(state: Any, covariance: Any, clocks: Any, coupling: float, tracks: Any) -> None:
    """Fills the columns of the tracks, which start as 0."""
    axes = 2 if state.shape[1] in (2, 4) else 3
    for track in range(len(state)):
        for part in range(state.shape[1] // axes):
            total = 0.0
            for i in range(axes):
                tracks[track, 3 * part + i] = state[track, axes * part + i]
                for j in range(i, axes):
                    cell = covariance[track, axes * part + i, axes * part + j]
                    total += cell * cell * (1.0 if i == j else 2.0)
                    if part == 0:
                        tracks[track, _SPREAD + i * (5 - i) // 2 + j] = cell
            tracks[track, _SIGMAS + part] = math.sqrt(math.sqrt(total))
        if coupling:
            velocity = _vector(tracks, track, _VELOCITY)
            tracks[track, _COUPLED] = coupling * (math.sqrt(_dot(velocity, velocity)) + tracks[track, _SIGMAS + 1])
            tracks[track, _COUPLED + 1] = coupling
        if len(clocks):
            tracks[track, _TIME], tracks[track, _PROCESS_NOISE] = clocks[track, 0], clocks[track, 1]


def _search(
    plots: Any,
    times: Any,
    state: Any,
    covariance: Any,
    clocks: Any,
    sigmas: float,
    is_around_earth: bool,
    first: int,
    pairs: Any,
) -> tuple[int, int]:
    """Fills `pairs` with tracks and plots, from plot `first` on, while all of a plot's pairs are sure to fit.

    Gives their number, and the next plot.
    """
    count, is_carried = len(state), len(clocks) > 0
    stretch, coupling, earliest, latest, antenna = 1.0, 0.0, math.inf, -math.inf, (0.0, 0.0, 0.0)
    for plot in range(first, len(plots)):
        if not math.isnan(plots[plot, _SIGMA]):
            stretch, coupling = max(stretch, plots[plot, _STRETCH]), max(coupling, plots[plot, _COUPLING])
            antenna = _vector(plots, plot, _ANTENNA)
            if is_carried and math.isfinite(times[plot]):
                earliest, latest = min(earliest, times[plot]), max(latest, times[plot])
    axes, tracks = _level_axes(antenna, is_around_earth), np.zeros((count, _WIDTH))
    _describe(state, covariance, clocks, coupling, tracks)

    # Each track's box holds it at all the plots' times: its middle along each axis, and its half width.
    boxes = np.empty((count, 4))
    for track in range(count):
        early, late = earliest - tracks[track, _TIME], latest - tracks[track, _TIME]
        position, _ = _carried(tracks, track, 0.5 * (early + late), is_carried)
        _, drift = _carried(tracks, track, max(-early, late), is_carried)
        reach = sigmas * stretch * _TRACK_SIGMAS * (tracks[track, _SIGMAS] + drift)
        if is_carried:
            velocity, acceleration = _vector(tracks, track, _VELOCITY), _vector(tracks, track, _ACCELERATION)
            speed = math.sqrt(_dot(velocity, velocity)) + max(-early, late) * math.sqrt(
                _dot(acceleration, acceleration)
            )
            reach += 0.5 * (late - early) * speed
        for axis in range(3):
            boxes[track, axis] = _dot(position, axes[axis])
        boxes[track, 3] = reach

    sample, taken = np.zeros((3, _SAMPLE)), 0
    for track in range(0, count, count // _SAMPLE + 1):
        if math.isfinite(boxes[track, 0] + boxes[track, 1] + boxes[track, 3]):
            sample[0, taken], sample[1, taken], sample[2, taken] = boxes[track, 0], boxes[track, 1], boxes[track, 3]
            taken += 1
    for values in sample:
        _sort(values[:taken])
    low, high = taken // 16, max(taken - 1 - taken // 16, 0)
    width, depth = 1.2 * (sample[0, high] - sample[0, low]), 1.2 * (sample[1, high] - sample[1, low])
    west, south = sample[0, low] - width / 12, sample[1, low] - depth / 12
    side = max(math.sqrt(width * depth / count), max(width, depth) / count, sample[2, taken // 2], 1e-3)
    columns, rows = (int(width / side) + 1, int(depth / side) + 1) if math.isfinite(side) else (1, 1)
    per_metre = 1.0 / side

    # A cell's tracks are entries[starts[cell]:starts[cell + 1]]. The last cell is for those that stay out of the grid.
    cells, starts = np.zeros((count, 4), np.int32), np.zeros(columns * rows + 3, np.int64)
    lowest, highest = math.inf, -math.inf
    for track in range(count):
        x, y, height, reach = boxes[track, 0], boxes[track, 1], boxes[track, 2], boxes[track, 3]
        if count > _FEW_TRACKS and 2.0 * reach < _WIDEST_IN_CELLS * side and math.isfinite(x + y + height):
            cells[track, 0], cells[track, 1] = (
                _cell(x - reach, west, per_metre, columns),
                _cell(x + reach, west, per_metre, columns),
            )
            cells[track, 2], cells[track, 3] = (
                _cell(y - reach, south, per_metre, rows),
                _cell(y + reach, south, per_metre, rows),
            )
            lowest, highest = min(lowest, height - reach), max(highest, height + reach)
        else:
            cells[track, 2] = cells[track, 3] = rows
        for row in range(cells[track, 2], cells[track, 3] + 1):
            for column in range(cells[track, 0], cells[track, 1] + 1):
                starts[row * columns + column + 2] += 1
    for cell in range(1, len(starts)):
        starts[cell] += starts[cell - 1]
    entries = np.empty(starts[-1], np.int32)
    for track in range(count):
        for row in range(cells[track, 2], cells[track, 3] + 1):
            for column in range(cells[track, 0], cells[track, 1] + 1):
                entries[starts[row * columns + column + 1]] = track
                starts[row * columns + column + 1] += 1

    found, tried_by = 0, np.full(count, -1, np.int64)
    for plot in range(first, len(plots)):
        if found + count > pairs.shape[1]:
            return found, plot
        if math.isnan(plots[plot, _SIGMA]):
            continue
        reach, before = sigmas * plots[plot, _STRETCH] * plots[plot, _SIGMA], found
        x0, x1 = _span(plots, plot, axes[0], axes[2], lowest - reach, highest + reach)
        y0, y1 = _span(plots, plot, axes[1], axes[2], lowest - reach, highest + reach)
        left, right = _cell(x0 - reach, west, per_metre, columns), _cell(x1 + reach, west, per_metre, columns)
        bottom, top = _cell(y0 - reach, south, per_metre, rows), _cell(y1 + reach, south, per_metre, rows)
        for row in range(bottom, top + 2):
            a, b = (row * columns + left, row * columns + right) if row <= top else (rows * columns, rows * columns)
            for entry in range(starts[a], starts[b + 1]):
                track = entries[entry]
                if tried_by[track] != plot:
                    tried_by[track] = plot
                    lag = times[plot] - tracks[track, _TIME] if is_carried else 0.0
                    if _may_hold(plots, plot, tracks, track, lag, is_carried, sigmas):
                        pairs[0, found], pairs[1, found] = track, plot
                        found += 1
        if found > before + 1:
            _sort(pairs[0, before:found])
    return found, len(plots)


@functools.cache
def search() -> Any:
    table = types.float64[:, ::1]
    dispatcher = compiled(_search, "the search for plots near tracks")
    if not hasattr(dispatcher, "compile"):  # NUMBA_DISABLE_JIT
        return np.errstate(all="ignore")(dispatcher)
    numbers = types.float64, types.boolean, types.int64
    return dispatcher.compile((table, types.float64[::1], STATES, COVARIANCES, table, *numbers, types.int64[:, ::1]))
