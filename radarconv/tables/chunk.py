"""`Chunk`, the one type in which plots travel, and the door through which users' tables become one.

Nothing here changes the caller's data, and columns are not copied where the table allows.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, cast

import numpy as np

from ..model.errors import RadarconvError
from ..model.table import Table
from ..model.units import COLUMNS
from . import arrow
from .arrow import Column
from .headers import Headers
from .structured import records

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

FLOAT = np.dtype(np.float64)
_KINDS = {"U": "text", "S": "text", "T": "text", "M": "dates", "m": "durations", "c": "complex numbers"}


class Chunk(dict[str, Column]):
    """Named columns of one length."""

    @classmethod
    def of(cls, table: Table) -> Chunk:
        """All the columns of any table. A single value stands for all rows, and repeated names are numbered."""
        names = names_of(table)
        columns = [column_at(table, names, position) for position in range(len(names))]
        return cls(zip(Headers.of(names).names, aligned(columns, names), strict=True))

    @property
    def rows(self) -> int:
        return len(next(iter(self.values()), ()))

    @property
    def types(self) -> Hashable:
        return tuple((c.dtype, c.shape[1:]) if isinstance(c, np.ndarray) else c.type for c in self.values())

    def take(self, rows: slice | np.ndarray) -> Chunk:
        """A slice, the rows that a mask keeps, or the rows with these numbers."""
        if isinstance(rows, np.ndarray) and rows.dtype == bool:
            rows = np.flatnonzero(rows)
        return Chunk({name: arrow.take(column, rows) for name, column in self.items()})

    def split(self, size: int) -> Iterator[Chunk]:
        return (self.take(slice(start, start + size)) for start in range(0, self.rows, size))

    def numpy(self, name: str) -> np.ndarray:
        return arrow.to_numpy(self[name])

    def floats(self, name: str) -> np.ndarray:
        return floats(self[name], name)

    def quantity(self, quantity: str) -> np.ndarray | None:
        """In metres, radians and seconds, whatever its column's unit."""
        name = next((name for name in COLUMNS.names(quantity) if name in self), None)
        return None if name is None else self.floats(name) * COLUMNS[name].size

    def to_records(self) -> np.ndarray:
        return records([{name: self.numpy(name) for name in self}])

    def to_arrow(self) -> pa.Table:
        return arrow.table(self)


def names_of(table: Table) -> tuple[Hashable, ...]:
    """The named levels of a pandas index count as columns."""
    if isinstance(table, np.ndarray | np.void):
        if table.dtype.names:
            return table.dtype.names
    elif isinstance(table, Mapping):
        return tuple(table)
    elif hasattr(table, "collect_schema") and not hasattr(table, "height"):
        raise RadarconvError("a Polars LazyFrame holds no rows yet. Pass its .collect(), or use convert_file.")
    elif hasattr(table, "column_names"):
        return tuple(table.column_names)
    elif hasattr(table, "columns"):
        names = tuple(cast(Iterable[Hashable], table.columns))
        levels = cast("pd.DataFrame", table).index.names if hasattr(table, "iloc") else ()
        return (*(level for level in levels if level is not None and level not in names), *names)
    raise RadarconvError(
        f"plots must have named columns, and this {type(table).__name__} has none. Give a structured "
        "array, a dict of columns, a pandas or Polars frame or an Arrow table; rc.read(path) reads a file."
    )


def column_at(table: Table, names: Sequence[Hashable], position: int) -> Column:
    """`names` are those of `names_of`."""
    frame, name = cast("pd.DataFrame", table), names[position]
    if hasattr(table, "column_names"):
        return table.column(position)  # type: ignore[union-attr]
    if not hasattr(table, "iloc"):
        return _as_column(frame[name], name)
    levels = len(names) - len(frame.columns)
    if position < levels:
        return _as_column(frame.index.get_level_values(name), name)
    return _as_column(frame[name] if frame.columns.is_unique else frame.iloc[:, position - levels], name)


def _as_column(column: pd.Series, name: Hashable) -> Column:
    if isinstance(column, np.ndarray) or arrow.is_arrow(column):
        return column
    is_polars = hasattr(column, "to_arrow")
    is_pandas = hasattr(column, "array") and hasattr(column, "isna") and column.ndim == 1
    if is_polars or (is_pandas and not isinstance(column.dtype, np.dtype)):
        import pyarrow as pa

        try:
            return pa.chunked_array(column) if is_polars else pa.array(column)
        except (pa.ArrowException, TypeError):
            return np.fromiter(column.to_list(), object)
    try:
        return np.asarray(column)
    except ValueError:
        raise RadarconvError(f'column "{name}" must hold one value per plot.') from None


def aligned(columns: Sequence[Column], names: Sequence[Hashable]) -> list[Column]:
    """The columns at one length. A single value stands for all rows."""
    lengths = {len(column): name for name, column in zip(names, columns, strict=True) if getattr(column, "ndim", 1)}
    if len(lengths) > 1:
        found = " and ".join(f'"{name}" has {length}' for length, name in lengths.items())
        raise RadarconvError(f"the columns must be equally long, but {found}.")
    rows = next(iter(lengths), 1)
    return [c if getattr(c, "ndim", 1) else _repeated(c, rows) for c in columns]


def _repeated(value: np.ndarray, rows: int) -> np.ndarray:
    value = np.asarray(math.nan if hasattr(value, "mask") and value.mask else value)
    return value.reshape(1) if rows == 1 else np.broadcast_to(value, rows)


def floats(column: Column, name: Hashable) -> np.ndarray:
    """Native float64, with NaN for what is null or masked."""
    if type(column) is np.ndarray and column.dtype == FLOAT:
        return column
    column = arrow.to_numpy(column, exact=False)
    if column.dtype == object:
        if is_python_lists(column):
            raise holds_lists(name)
        return np.array([_float(cell) for cell in column.flat]).reshape(column.shape)
    if column.dtype.kind not in "fiub":
        raise RadarconvError(f'"{name}" holds {_KINDS.get(column.dtype.kind, column.dtype)}. Give it real numbers.')
    if column.strides == (0,) and len(column) > 1:  # one value stands for all rows, and stays one
        return np.broadcast_to(floats(column[:1], name), column.shape)
    column = column.view(np.uint8) if column.dtype == bool else column  # which is cast much sooner
    with np.errstate(over="ignore", invalid="ignore"):
        values = column.astype(np.float64, copy=False)
    return np.asarray(values)


def is_python_lists(column: Column) -> bool:
    """Whether most of its cells are lists, as pandas holds them."""
    if not isinstance(column, np.ndarray) or column.dtype != object:
        return False
    return 2 * sum(isinstance(cell, list | np.ndarray) for cell in column.flat) > column.size


def holds_lists(name: Hashable) -> RadarconvError:
    return RadarconvError(
        f'column "{name}" holds lists. Give each plot a row, as rc.read does for a file and rc.dwells for a table.'
    )


def _float(cell: object) -> float:
    try:
        return math.nan if cell is None or isinstance(cell, str | bytes) else float(cast(float, cell))
    except (TypeError, ValueError, OverflowError):
        return math.nan


def with_owner(plots: Chunk, sensor_id: str) -> Chunk:
    """With a `sensor` column that gives every plot to this sensor."""
    return Chunk({**plots, "sensor": arrow.coded(np.zeros(plots.rows, np.int32), arrow.from_strings([sensor_id]))})
