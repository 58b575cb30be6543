"""Finds the pairs that a gate may hold, without trying all. It errs only towards too many.

The tracks are sorted into a level grid. A plot looks in the cells that it reaches, and tests those tracks against its
`Extent`. Tracks that reach far stay out of the grid, and every plot tests them.
"""

import functools
import math
from typing import Any

import numpy as np
from numba import types

from ..engine.cache import compiled, helper, inlined_helper
from ..engine.threads import COLUMN
from .reach import ANTENNA, COUPLING, SIGMA, STRETCH, TIME, WIDTH, box_of, describe, level_axes, may_hold, span, vector
from .tracks import COVARIANCES, STATES

# The grid is laid over a sample of the tracks, less a sixteenth at each end. Its outer cells take what lies beyond.
_SAMPLE = 32
_MOST_REACH_IN_CELLS = 2.0
# Cells are this many times taller than square ones, and narrower: a further row costs a plot more than its tracks do.
_SLENDER = 3.0
_BATCH = 256  # of pairs from the grid, that are then tested together

size = 0  # Each build gets the size of its state under this name, so that its loops are unrolled.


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
def _cell(place: float, start: float, per_metre: float, cells: int) -> Any:
    return np.uint64(np.int64(min(max((place - start) * per_metre, 0.0), cells - 1.0)))


@helper
def _grid(boxes: Any, sample: Any) -> tuple[float, float, float, int, int]:
    """Its west and south edges, the side of a cell, and its columns and rows. A cell holds about one track."""
    count, taken = len(boxes), 0
    for track in range(0, count, count // _SAMPLE + 1):
        if math.isfinite(boxes[track, 0] + boxes[track, 1] + boxes[track, 3]):
            sample[0, taken], sample[1, taken], sample[2, taken] = boxes[track, 0], boxes[track, 1], boxes[track, 3]
            taken += 1
    for row in range(3):
        _sort(sample[row, :taken])
    low, high = taken // 16, max(taken - 1 - taken // 16, 0)
    width, depth = 1.2 * (sample[0, high] - sample[0, low]), 1.2 * (sample[1, high] - sample[1, low])
    side = max(math.sqrt(width * depth / count), max(width, depth) / count, sample[2, 3 * taken // 4], 1e-3)
    if not math.isfinite(side):
        return 0.0, 0.0, 1.0, 1, 1
    return (
        sample[0, low] - width / 12,
        sample[1, low] - depth / 12,
        side,
        int(width * _SLENDER / side) + 1,
        int(depth / _SLENDER / side) + 1,
    )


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
) -> Any:
    """Fills two rows of `pairs` with tracks and plots, from plot `first` on, while all of a plot's are sure to fit.

    Gives their number, and the next plot.
    """
    count, is_carried, one = len(state), len(clocks) > 0, np.uint64(1)
    stretch, coupling, earliest, latest, antenna = 1.0, 0.0, math.inf, -math.inf, (0.0, 0.0, 0.0)
    for plot in range(np.uint64(first), np.uint64(len(plots))):
        if not math.isnan(plots[plot, SIGMA]):
            stretch, coupling = max(stretch, plots[plot, STRETCH]), max(coupling, plots[plot, COUPLING])
            antenna = vector(plots, plot, ANTENNA)
            if is_carried and math.isfinite(times[plot]):
                earliest, latest = min(earliest, times[plot]), max(latest, times[plot])
    axes, moves = level_axes(antenna, is_around_earth), is_carried or coupling > 0.0
    tracks, boxes = np.empty((count, WIDTH)), np.empty((count, 4))
    for track in range(count):
        describe(state, covariance, clocks, track, size, moves, coupling, tracks)
        box_of(tracks, track, earliest, latest, is_carried, sigmas * stretch, axes, boxes)

    # A cell's tracks are entries[starts[cell]:starts[cell + 1]]. The cell after the grid's last is for the others.
    west, south, side, columns, rows = _grid(boxes, np.zeros((3, _SAMPLE)))
    per_x, per_y, stride, outside = (
        _SLENDER / side,
        1.0 / (_SLENDER * side),
        np.uint64(columns),
        np.uint64(columns * rows),
    )
    cells, entries, starts = (
        np.empty(count, np.uint32),
        np.empty(count, np.uint32),
        np.zeros(columns * rows + 3, np.uint32),
    )
    places, lowest, highest, widest = np.empty((count, 3)), math.inf, -math.inf, 0.0
    for track in range(count):
        x, y, height, reach = boxes[track, 0], boxes[track, 1], boxes[track, 2], boxes[track, 3]
        cell = outside
        if reach < _MOST_REACH_IN_CELLS * side and math.isfinite(x + y + height):
            cell = _cell(y, south, per_y, rows) * stride + _cell(x, west, per_x, columns)
            lowest, highest, widest = min(lowest, height - reach), max(highest, height + reach), max(widest, reach)
        cells[track] = cell
        starts[cell + one + one] += 1
    for later in range(1, len(starts)):
        starts[later] += starts[later - 1]
    for track in range(count):
        entry = starts[cells[track] + one]
        entries[entry], places[entry, 0], places[entry, 1] = track, boxes[track, 0], boxes[track, 1]
        places[entry, 2] = boxes[track, 3]
        starts[cells[track] + one] += 1

    # No branch depends on a single pair, as the processor could not foresee it.
    found, plot, near = np.uint64(0), np.uint64(first), np.empty(count + _BATCH + 1, np.uint32)
    whose, inside = np.empty(count + _BATCH + 1, np.int64), starts[outside]
    last, room = np.uint64(len(plots)), np.uint64(pairs.shape[1] - count)
    while plot < last and found <= room:
        hits, most = np.uint64(0), min(np.uint64(_BATCH), room - found)
        while plot < last and hits <= most:
            if not math.isnan(plots[plot, SIGMA]):
                x0, x1, y0, y1 = span(plots, plot, axes, lowest, highest, sigmas)
                left, right = _cell(x0 - widest, west, per_x, columns), _cell(x1 + widest, west, per_x, columns)
                bottom, top = _cell(y0 - widest, south, per_y, rows), _cell(y1 + widest, south, per_y, rows)
                for row in range(bottom, top + one):
                    for entry in range(starts[row * stride + left], starts[row * stride + right + one]):
                        x, y, reach = places[entry, 0], places[entry, 1], places[entry, 2]
                        near[hits], whose[hits] = entries[entry], plot
                        hits += np.uint64((x0 - x <= reach) & (x - x1 <= reach) & (y0 - y <= reach) & (y - y1 <= reach))
                for entry in range(inside, starts[outside + one]):
                    near[hits], whose[hits] = entries[entry], plot
                    hits += one
            plot += one
        for hit in range(hits):
            own, other = np.uint64(whose[hit]), near[hit]
            lag = times[own] - tracks[other, TIME] if is_carried else 0.0
            pairs[0, found], pairs[1, found] = other, own
            found += np.uint64(may_hold(plots, own, tracks, other, lag, is_carried, sigmas))
    start = 0
    for end in range(1, np.int64(found) + 1):
        if end == np.int64(found) or pairs[1, end] != pairs[1, start]:
            if end > start + 1:
                _sort(pairs[0, start:end])
            start = end
    return np.int64(found), np.int64(plot)


@functools.cache
def search(size: int) -> Any:
    table = types.float64[:, ::1]
    dispatcher = compiled(_search, "the search for plots near tracks", key=size, size=size)
    if not hasattr(dispatcher, "compile"):  # NUMBA_DISABLE_JIT
        return np.errstate(all="ignore")(dispatcher)
    numbers = types.float64, types.boolean, types.int64
    return dispatcher.compile((table, COLUMN, STATES, COVARIANCES, table, *numbers, types.int64[:, ::1]))
