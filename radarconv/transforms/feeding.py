"""Runs a kernel over columns of any type, converting them a chunk at a time where it must."""

import numbers
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..engine.kernel import NO_FLAGS, Kernel
from ..model.errors import RadarconvError
from ..tables.arrow import Column
from ..tables.chunk import FLOAT, floats

# Large enough for each thread to fill whole huge pages, and small enough to stay in the last cache.
CHUNK_ROWS = 1 << 19


def check_threads(threads: object) -> None:
    if threads is not None and (not isinstance(threads, numbers.Integral) or int(threads) < 1):
        raise RadarconvError(f"threads={threads!r} is not possible. Give a whole number from 1, or None for all.")


def feed(
    kernel: Kernel,
    columns: Sequence[Column],
    names: Sequence[str],
    outputs: Sequence[np.ndarray],
    flags: np.ndarray = NO_FLAGS,
    threads: int | None = None,
    reused: bool = False,
) -> None:
    """`columns` are equally long and in the kernel's order; `names` are theirs, for messages."""
    for column in columns:  # which is quicker than `all`, and every dwell comes by here
        if type(column) is not np.ndarray or column.dtype != FLOAT:
            break
    else:
        kernel.run(columns, outputs, flags, threads, reused)
        return
    for start in range(0, len(outputs[0]), CHUNK_ROWS):
        rows = slice(start, start + CHUNK_ROWS)
        ready = [floats(column[rows], name) for column, name in zip(columns, names, strict=True)]
        kernel.run(ready, [output[rows] for output in outputs], flags[rows], threads, reused)


def states(name: str, state: ArrayLike, sizes: Sequence[int]) -> np.ndarray:
    """One state or n of them, as floats."""
    array = matrix(name, state)
    if array.ndim not in (1, 2) or array.shape[-1] not in sizes:
        widths = " or ".join(map(str, sizes))
        raise RadarconvError(f"{name} has shape {array.shape}. Give (k,) or (n, k), with k = {widths}.")
    return array


def matrix(name: str, values: ArrayLike) -> np.ndarray:
    if type(values) is np.ndarray and values.dtype == FLOAT:
        return values
    try:
        array = np.asanyarray(values)
    except ValueError:
        raise RadarconvError(f"{name} has rows of different lengths.") from None
    return floats(array, name)


def covariances(values: ArrayLike, size: int) -> np.ndarray:
    """One covariance or n of them, as floats."""
    array = matrix("the covariance", values)
    if array.ndim not in (2, 3) or array.shape[-2:] != (size, size):
        raise RadarconvError(
            f"the covariance has shape {array.shape}. This state needs ({size}, {size}) or (n, {size}, {size})."
        )
    return array


def track_columns(state: np.ndarray, covariance: ArrayLike | None = None) -> dict[str, np.ndarray]:
    """The columns of tracks, under the kernel's names. Those of one track are single values."""
    size = state.shape[-1]
    columns = {f"state.{i}": state[..., i] for i in range(size)}
    if covariance is None:
        return columns
    covariance = covariances(covariance, size)
    return columns | {f"covariance.{i}.{j}": covariance[..., i, j] for i in range(size) for j in range(i, size)}
