"""Columns into structured arrays, without losing a digit where their types differ."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

import numpy as np

Part = Mapping[str, np.ndarray]
Fill = Callable[[], None]
# Rows are filled a few at a time, so that they stay in the cache from the first column to the last.
_BLOCK_BYTES = 1 << 19
_USUAL_WIDTH, _MOST_LETTERS = 256, 1 << 22


def fits_a_float(column: np.ndarray) -> bool:
    """False for whole numbers that float64 would round."""
    wide = column.dtype.kind in "iu" and column.itemsize == 8 and column.size
    return not wide or (int(column.min()) >= -(2**53) and int(column.max()) <= 2**53)


def is_too_wide(rows: int, width: int) -> bool:
    """Whether text is better held as Python objects. NumPy gives every cell the room of the longest."""
    return width > _USUAL_WIDTH and rows * width > _MOST_LETTERS


def common_type(columns: Sequence[np.ndarray]) -> np.dtype:
    """One that holds all their values: the type of Python objects, if no other does."""
    types = {column.dtype for column in columns}
    widths = [dtype.itemsize // dtype.alignment for dtype in types if dtype.kind in "US"]
    if is_too_wide(sum(map(len, columns)), max(widths, default=0)):
        return np.dtype(object)
    if len(types) == 1:
        return types.pop()
    if len({dtype.kind in "USO" for dtype in types}) > 1 or len({column.shape[1:] for column in columns}) > 1:
        return np.dtype(object)
    common = np.result_type(*types)
    return np.dtype(object) if common.kind == "f" and not all(map(fits_a_float, columns)) else common


def records(parts: Sequence[Part], run: Callable[[Iterable[Fill]], Iterable[None]] | None = None) -> np.ndarray:
    """One structured array of these parts, end to end. `run` may fill the parts on several threads."""
    fields = []
    for name in parts[0]:
        shapes = {part[name].shape[1:] for part in parts}
        fields.append((name, common_type([part[name] for part in parts]), shapes.pop() if len(shapes) == 1 else ()))
    ends = list(itertools.accumulate((len(next(iter(part.values()), ())) for part in parts), initial=0))
    result = np.empty(ends[-1], fields)
    fills = (partial(_fill, result[a:b], part) for part, (a, b) in zip(parts, itertools.pairwise(ends), strict=True))
    for _ in run(fills) if run else (fill() for fill in fills):
        pass
    return result


def _fill(rows: np.ndarray, part: Part) -> None:
    step = max(_BLOCK_BYTES // max(rows.itemsize, 1), 1024)
    pairs = [(rows[name], c if c.ndim == rows[name].ndim else objects(c.tolist())) for name, c in part.items()]
    for start in range(0, len(rows), step):
        for field, column in pairs:
            field[start : start + step] = column[start : start + step]


def objects(cells: Sequence[object]) -> np.ndarray:
    """One cell to a row, even if the cells are lists."""
    return np.fromiter(cells, object, len(cells))
