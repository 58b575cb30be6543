"""The loops before and after the kernel of pairs: they lay out its rows, and keep its results."""

import functools
import math
from collections.abc import Callable
from typing import Any

from numba import prange, types

from ..engine.cache import serial
from ..engine.threads import loop
from ..kernels.innovation import ROWS

STATES = types.Array(types.float64, 2, "A", readonly=True, aligned=False)
COVARIANCES = types.Array(types.float64, 3, "A", readonly=True, aligned=False)

size = 0  # Each build gets the size of its state under this name, so that its loops are unrolled.


def _gather(plots: Any, times: Any, state: Any, covariance: Any, clocks: Any, pairs: Any, table: Any) -> None:
    for pair in prange(len(table)):
        track, plot, column = pairs[0, pair], pairs[1, pair], len(plots)
        for i in range(column):
            table[pair, i] = plots[i, plot]
        for i in range(size):
            table[pair, column + i] = state[track, i]
        column += size
        for i in range(size):
            for j in range(i, size):
                table[pair, column] = covariance[track, i, j]
                column += 1
        if len(clocks):
            table[pair, column], table[pair, column + 1] = times[plot], times[plot] - clocks[track, 0]
            table[pair, column + 2] = clocks[track, 1]


@functools.cache
def gather(size: int) -> Callable[[tuple[Any, ...], int, int | None], None]:
    """`plots` has a row for each column, and `pairs` one for the tracks' numbers and one for the plots'."""
    table = types.float64[:, ::1]
    signature = (table, types.float64[::1], STATES, COVARIANCES, table, types.int64[:, ::1], table)
    return loop(_gather, "the pairs of plots and tracks", signature, size=size)


@serial("the selection of pairs")
def keep(
    limits: Any, pairs: Any, innovation: Any, jacobian: Any, noise: Any, scores: Any, status: Any, found: Any
) -> int:
    """Moves the pairs within the limit for their dimension to the front, and counts them. Without limits it keeps all.

    `scores` are the kernel's last output. `found` gets rows of distances and log-likelihoods, and `pairs` a third row of
    dimensions.
    """
    count = 0
    for pair in range(len(status)):
        distance, dimension, peak = scores[pair, 0], scores[pair, 1], scores[pair, 2]
        if math.isnan(distance):
            if len(limits):
                continue
            dimension = 0.0
            innovation[pair, :], jacobian[pair, :], noise[pair, :] = 0.0, 0.0, 0.0
            for i in range(ROWS):
                noise[pair, i * (ROWS + 1)] = 1.0
        elif len(limits) and not distance < limits[int(dimension)]:
            continue
        if count < pair:
            pairs[0, count], pairs[1, count], status[count] = pairs[0, pair], pairs[1, pair], status[pair]
            for output in (innovation, jacobian, noise):
                for i in range(output.shape[1]):
                    output[count, i] = output[pair, i]
        pairs[2, count] = int(dimension)
        found[0, count], found[1, count] = distance, (math.log(peak) if peak else -math.inf) - 0.5 * distance
        count += 1
    return count
