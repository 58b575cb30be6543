"""Finds the pairs that a gate may hold, without trying all. It errs only towards too many.

The tracks are sorted into a level grid. A plot looks in the cells that it reaches, and tests those tracks against its
`Extent`. Tracks that reach far stay out of the grid, and every plot tests them.
"""

import functools
import math
from typing import Any

import numpy as np
from numba import types

from ..engine.cache import compiled, helper
from ..engine.threads import COLUMN
from . import grid
from .reach import (
    ANTENNA,
    COUPLING,
    SIGMA,
    STRETCH,
    TIME,
    TRACK_SIGMAS,
    WIDTH,
    box_of,
    describe,
    level_axes,
    may_hold,
    span,
    vector,
)
from .tracks import COVARIANCES, STATES

_BATCH = 256  # of pairs from the grid, that are then tested together

size = 0  # Each build gets the size of its state under this name, so that its loops are unrolled.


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
    count, is_carried = len(state), len(clocks) > 0
    widening, coupling, earliest, latest, antenna = 1.0, 0.0, math.inf, -math.inf, (0.0, 0.0, 0.0)
    for plot in range(first, len(plots)):
        if not math.isnan(plots[plot, SIGMA]):
            widening = max(widening, plots[plot, STRETCH] * plots[plot, TRACK_SIGMAS])
            coupling, antenna = max(coupling, plots[plot, COUPLING]), vector(plots, plot, ANTENNA)
            if is_carried and math.isfinite(times[plot]):
                earliest, latest = min(earliest, times[plot]), max(latest, times[plot])
    axes, moves = level_axes(antenna, is_around_earth), is_carried or coupling > 0.0
    tracks, boxes = np.empty((count, WIDTH)), np.empty((count, 4))
    for track in range(count):
        describe(state, covariance, clocks, track, size, moves, coupling, tracks)
        box_of(tracks, track, earliest, latest, is_carried, sigmas * widening, axes, boxes)

    cells, entries = grid.cells_for(boxes, np.zeros((3, grid.SAMPLE))), np.empty((count, 4))
    starts = np.zeros(cells.columns * cells.rows + 3, np.uint32)
    lowest, highest, widest = grid.fill(cells, boxes, np.empty(count, np.uint32), starts, entries)

    hits, found, room = np.empty((count + _BATCH + 1, 2), np.uint64), np.uint64(0), np.uint64(pairs.shape[1] - count)
    while first < len(plots) and found <= room:
        batch, most = np.uint64(0), min(np.uint64(_BATCH), room - found)
        while first < len(plots) and batch <= most:
            own = np.uint64(first)
            if not math.isnan(plots[own, SIGMA]):
                reached = span(plots, own, axes, lowest, highest, sigmas)
                batch = grid.look_up(cells, starts, entries, widest, reached, own, hits, batch)
            first += 1
        for hit in range(batch):
            near, own = pairs[0, found], pairs[1, found] = hits[hit, 0], hits[hit, 1]
            lag = times[own] - tracks[near, TIME] if is_carried else 0.0
            found += np.uint64(may_hold(plots, own, tracks, near, lag, is_carried, sigmas))
    _sort_tracks(pairs[:, : np.int64(found)])
    return np.int64(found), first


@helper
def _sort_tracks(pairs: Any) -> None:
    """Those of each plot."""
    start = 0
    for end in range(1, pairs.shape[1] + 1):
        if end == pairs.shape[1] or pairs[1, end] != pairs[1, start]:
            if end > start + 1:
                grid.sort(pairs[0, start:end])
            start = end


@functools.cache
def search(size: int) -> Any:
    table = types.float64[:, ::1]
    dispatcher = compiled(_search, "the search for plots near tracks", key=size, size=size)
    if not hasattr(dispatcher, "compile"):  # NUMBA_DISABLE_JIT
        return np.errstate(all="ignore")(dispatcher)
    numbers = types.float64, types.boolean, types.int64
    return dispatcher.compile((table, COLUMN, STATES, COVARIANCES, table, *numbers, types.int64[:, ::1]))
