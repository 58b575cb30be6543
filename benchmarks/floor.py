"""The speed of memory: a parallel kernel that only reads the plots and writes as many bytes as `convert`."""

import numba
import numpy as np

_TILE = 256


@numba.njit(parallel=True)
def _fill(numbers: np.ndarray, state: np.ndarray, covariance: np.ndarray, status: np.ndarray, size: int) -> None:
    for tile in numba.prange(-(-len(status) // _TILE)):
        first, last = tile * _TILE, (tile + 1) * _TILE
        read, written = numbers[first * size : last * size], state[first * size : last * size]
        for i in range(len(read)):
            written[i] = read[i]
        written, value = covariance[first * size * size : last * size * size], read[0]
        for i in range(len(written)):
            written[i] = value
        flags = status[first:last]
        for i in range(len(flags)):
            flags[i] = 0


def floor(plots: np.ndarray) -> tuple[np.ndarray, ...]:
    """The outputs are new arrays, as `convert`'s are."""
    rows, size = len(plots), len(plots.dtype)
    outputs = np.empty(rows * size), np.empty(rows * size * size), np.empty(rows, np.uint16)
    _fill(plots.view(np.float64), *outputs, size)
    return outputs
