"""A level grid of tracks. Its indices are unsigned, as Numba tests a signed one for being negative."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..engine.cache import helper, inlined_helper

# The grid is laid over a sample of the tracks, less a sixteenth at each end. Its outer cells take what lies beyond.
SAMPLE = 32
# Cells are this many times taller than square ones, and narrower: a further row costs a search more than its tracks do.
_SLENDER = 3.0
_MOST_REACH_IN_CELLS = 2.0
ONE = np.uint64(1)


class Cells(NamedTuple):
    """They are numbered row by row. The one after the last is for the tracks that reach far, or that have no place."""

    west: float
    south: float
    side: float  # of a square of the same area
    columns: int
    rows: int


@helper
def sort(values: Any) -> None:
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


@helper
def cells_for(boxes: Any, sample: Any) -> Cells:
    """Each is to hold about one track. A box is a place along three axes, and a reach."""
    count, taken = len(boxes), 0
    for track in range(0, count, count // SAMPLE + 1):
        if math.isfinite(boxes[track, 0] + boxes[track, 1] + boxes[track, 3]):
            sample[0, taken], sample[1, taken], sample[2, taken] = boxes[track, 0], boxes[track, 1], boxes[track, 3]
            taken += 1
    for row in range(3):
        sort(sample[row, :taken])
    low, high = taken // 16, max(taken - 1 - taken // 16, 0)
    width, depth = 1.2 * (sample[0, high] - sample[0, low]), 1.2 * (sample[1, high] - sample[1, low])
    side = max(math.sqrt(width * depth / count), max(width, depth) / count, sample[2, 3 * taken // 4], 1e-3)
    if not math.isfinite(side + width + depth):
        return Cells(0.0, 0.0, 1.0, 1, 1)
    columns, rows = int(width * _SLENDER / side) + 1, int(depth / _SLENDER / side) + 1
    return Cells(sample[0, low] - width / 12, sample[1, low] - depth / 12, side, columns, rows)


@inlined_helper
def _within(number: float, count: int) -> Any:
    return np.uint64(np.int64(min(number, count - 1.0) if number > 0.0 else 0.0))


@inlined_helper
def _column(cells: Cells, x: float) -> Any:
    return _within((x - cells.west) * (_SLENDER / cells.side), cells.columns)


@inlined_helper
def _row(cells: Cells, y: float) -> Any:
    return _within((y - cells.south) * (1.0 / _SLENDER / cells.side), cells.rows)


@helper
def fill(cells: Cells, boxes: Any, own_cells: Any, starts: Any, entries: Any) -> tuple[float, float, float]:
    """Sorts the tracks: a cell's are `entries[starts[cell] : starts[cell + 1]]`, each as its x, y, reach and number.

    `starts` begins as zeros. Gives the lowest and the highest that those within the grid reach, and their widest reach.
    """
    lowest, highest, widest = math.inf, -math.inf, 0.0
    for track in range(len(boxes)):
        x, y, height, reach = boxes[track, 0], boxes[track, 1], boxes[track, 2], boxes[track, 3]
        own_cells[track] = cells.columns * cells.rows
        if reach < _MOST_REACH_IN_CELLS * cells.side and math.isfinite(x + y + height):
            own_cells[track] = _row(cells, y) * np.uint64(cells.columns) + _column(cells, x)
            lowest, highest, widest = min(lowest, height - reach), max(highest, height + reach), max(widest, reach)
        starts[own_cells[track] + ONE + ONE] += 1
    for cell in range(1, len(starts)):
        starts[cell] += starts[cell - 1]
    for track in range(len(boxes)):
        entry = starts[own_cells[track] + ONE]
        entries[entry, 0], entries[entry, 1] = boxes[track, 0], boxes[track, 1]
        entries[entry, 2], entries[entry, 3] = boxes[track, 3], track
        starts[own_cells[track] + ONE] += 1
    return lowest, highest, widest


@inlined_helper
def look_up(cells: Cells, starts: Any, entries: Any, widest: float, span: Any, plot: Any, hits: Any, count: Any) -> Any:
    """Appends to the `count` hits those tracks that reach the plot's span, each with the plot. Gives the new count.

    No branch depends on a single track, as the processor could not foresee it.
    """
    (x0, x1, y0, y1), stride = span, np.uint64(cells.columns)
    left, right = _column(cells, x0 - widest), _column(cells, x1 + widest)
    for row in range(_row(cells, y0 - widest), _row(cells, y1 + widest) + ONE):
        for entry in range(starts[row * stride + left], starts[row * stride + right + ONE]):
            x, y, reach = entries[entry, 0], entries[entry, 1], entries[entry, 2]
            hits[count, 0], hits[count, 1] = np.int64(entries[entry, 3]), plot
            count += np.uint64((x0 - x <= reach) & (x - x1 <= reach) & (y0 - y <= reach) & (y - y1 <= reach))
    for entry in range(starts[cells.columns * cells.rows], len(entries)):
        hits[count, 0], hits[count, 1] = np.int64(entries[entry, 3]), plot
        count += ONE
    return count
