"""The loop after the kernel of pairs, which keeps those within the gate."""

import math
from typing import Any

from ..engine.cache import helper, serial
from ..kernels.innovation import ROWS


@helper
def _move(numbers: Any, width: int, start: int, end: int, steps: int) -> None:
    """Moves these rows towards the front."""
    source, target = numbers[width * start : width * end], numbers[width * (start - steps) :]
    for i in range(len(source)):
        target[i] = source[i]


@serial("the selection of pairs")
def keep(
    limits: Any, pairs: Any, innovation: Any, jacobian: Any, noise: Any, scores: Any, status: Any, found: Any
) -> int:
    """Moves the pairs within the limit for their dimension to the front, and counts them. Without limits it keeps all.

    The kernel's outputs are flat. `found` gets a row of distances and one of log-likelihoods, and `pairs` a third row,
    of dimensions.
    """
    total, width = len(status), len(jacobian) // max(len(status), 1)
    count = start = 0  # the pairs from `start` on are kept, and have yet to be moved
    for pair in range(total + 1):
        if pair < total:
            distance, dimension, peak = scores[3 * pair], scores[3 * pair + 1], scores[3 * pair + 2]
            if math.isnan(distance) and not len(limits):
                dimension = 0.0
                innovation[ROWS * pair : ROWS * (pair + 1)], jacobian[width * pair : width * (pair + 1)] = 0.0, 0.0
                for i in range(ROWS * ROWS):
                    noise[ROWS * ROWS * pair + i] = i % (ROWS + 1) == 0
            if not len(limits) or (not math.isnan(distance) and distance < limits[int(dimension)]):
                pairs[0, count], pairs[1, count], pairs[2, count] = pairs[0, pair], pairs[1, pair], int(dimension)
                status[count], found[0, count] = status[pair], distance
                found[1, count] = (math.log(peak) if peak else -math.inf) - 0.5 * distance
                count += 1
                continue
        if count < pair:
            _move(innovation, ROWS, start, pair, pair - count)
            _move(jacobian, width, start, pair, pair - count)
            _move(noise, ROWS * ROWS, start, pair, pair - count)
        start = pair + 1
    return count
