"""One way to look at every kind of table that plots come in. Nothing here changes the caller's data."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from . import arrow
from .errors import RadarconvError
from .units import COLUMNS

FLOAT = np.dtype(np.float64)


def names_of(table: Any) -> tuple[Any, ...]:
    if isinstance(table, np.ndarray | np.void):
        if table.dtype.names:
            return table.dtype.names
    elif isinstance(table, Mapping):
        return tuple(table)
    elif hasattr(table, "column_names"):
        return tuple(table.column_names)
    elif hasattr(table, "columns"):
        return tuple(table.columns)
    raise RadarconvError(
        f"plots must have named columns, and this {type(table).__name__} has none. Give a structured "
        "array, a dict of columns, a pandas or Polars frame or an Arrow table; rc.read(path) reads a file."
    )


def column_of(table: Any, name: Any) -> Any:
    """A NumPy or Arrow array, without a copy where the table allows."""
    column = table[name]
    if isinstance(column, np.ndarray) or arrow.is_arrow(column):
        return column
    if hasattr(column, "to_arrow"):
        return column.to_arrow()
    if hasattr(column, "iloc") and column.ndim == 1 and not isinstance(column.dtype, np.dtype):
        import pyarrow as pa

        return pa.array(column)
    try:
        return np.asarray(column)
    except ValueError:
        raise RadarconvError(f'column "{name}" must hold one value per plot.') from None


def numpy_column(table: Any, name: Any) -> np.ndarray:
    column = column_of(table, name)
    return arrow.to_numpy(column) if arrow.is_arrow(column) else column


def aligned(columns: Sequence[Any], names: Sequence[Any]) -> list[Any]:
    """The columns at one length. A single value stands for all rows."""
    lengths = {}
    for name, column in zip(names, columns, strict=True):
        dimensions = getattr(column, "ndim", 1)
        if dimensions > 1:
            raise RadarconvError(f'column "{name}" has shape {column.shape}. Give one value per plot.')
        if dimensions:
            lengths[len(column)] = name
    if len(lengths) > 1:
        found = " and ".join(f'"{name}" has {length}' for length, name in lengths.items())
        raise RadarconvError(f"the columns must be equally long, but {found}.")
    rows = next(iter(lengths), 1)
    return [c if getattr(c, "ndim", 1) else np.broadcast_to(_unmasked(c), rows) for c in columns]


def _unmasked(value: np.ndarray) -> Any:
    return math.nan if hasattr(value, "mask") and value.mask else value


def floats(column: Any, name: Any) -> np.ndarray:
    """Native float64, with NaN for what is null or masked."""
    if not isinstance(column, np.ndarray):
        column = arrow.to_numpy(column)
    if column.dtype == object:
        return np.array([_float(cell) for cell in column.flat]).reshape(column.shape)
    if column.dtype.kind not in "fiub":
        raise RadarconvError(f'"{name}" holds {_KINDS.get(column.dtype.kind, column.dtype)}. Give it real numbers.')
    with np.errstate(over="ignore", invalid="ignore"):
        values = column.astype(np.float64, copy=False)
    return values.filled(np.nan) if hasattr(values, "filled") else np.asarray(values)


_KINDS = {"U": "text", "S": "text", "T": "text", "M": "dates", "m": "durations", "c": "complex numbers"}


def _float(cell: Any) -> float:
    try:
        return math.nan if cell is None or isinstance(cell, str | bytes) else float(cell)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def records(columns: Mapping[str, np.ndarray]) -> np.ndarray:
    """A structured array of these columns."""
    rows = len(next(iter(columns.values())))
    result = np.empty(rows, [(name, column.dtype, column.shape[1:]) for name, column in columns.items()])
    for name, column in columns.items():
        result[name] = column
    return result


def as_records(table: Any) -> np.ndarray:
    """Any table as a structured array."""
    names = names_of(table)
    if isinstance(table, np.ndarray):
        return table
    columns = [numpy_column(table, name) for name in names]
    if isinstance(table, Mapping):
        columns = aligned(columns, names)
    return records(dict(zip(map(str, names), columns, strict=True)))


def seconds(table: Any) -> np.ndarray | None:
    """The rows' times, if they have any. A timestamp `time` counts from 1970."""
    names = names_of(table)
    for name in COLUMNS.names("time"):
        if name in names:
            return floats(column_of(table, name), name) * COLUMNS[name].size
    if "time" not in names:
        return None
    stamps = numpy_column(table, "time")
    if stamps.dtype.kind != "M":
        raise RadarconvError('column "time" holds no timestamps. If it holds seconds, call it time_s.')
    return (stamps - np.datetime64("1970-01-01T00:00:00")) / np.timedelta64(1, "s")


def length(table: Any) -> int:
    """Of a structured array or a dict of whole columns."""
    return len(table if isinstance(table, np.ndarray) else next(iter(table.values()), ()))


def rows_of(table: Any, rows: slice | np.ndarray) -> Any:
    """Of a structured array or a dict of whole columns: a slice, or the rows that a mask keeps."""
    if isinstance(table, np.ndarray):
        return table[rows]
    masked = isinstance(rows, np.ndarray)
    return {
        name: column.filter(arrow.from_numpy(np.asarray(rows))) if masked and arrow.is_arrow(column) else column[rows]
        for name, column in table.items()
    }


def concatenate(chunks: Iterable[np.ndarray]) -> np.ndarray:
    """One or more structured arrays end to end.

    Those of one type are appended as bytes, which is much quicker, and lets each go as soon as it is copied.
    """
    runs: list[np.ndarray] = []
    for dtype, run in itertools.groupby(chunks, lambda chunk: chunk.dtype):
        if dtype.hasobject:
            runs += run
            continue
        data = bytearray()
        for chunk in run:
            data += np.ascontiguousarray(chunk).view(np.uint8).data
        runs.append(np.frombuffer(data, dtype))
    return runs[0] if len(runs) == 1 else np.concatenate(runs)
