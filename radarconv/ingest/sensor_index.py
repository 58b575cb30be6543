"""From the plots' `sensor` column to row numbers of the kernel's table of sensors."""

import functools
import struct
from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from ..engine.lookup import SHORT_TEXT, Lookup
from ..model.sensor import folded, id_text
from ..tables import arrow
from ..tables.arrow import Column
from ..tables.mapping import SOURCE_ID

if TYPE_CHECKING:
    import pyarrow as pa

# Up to here a loop in Python is quicker than loading the compiled lookup.
_FEW_PLOTS = 32


def count_ids(column: Column) -> Counter[str]:
    """How many rows have each id, as text. A null id is empty."""
    ids, codes = arrow.distinct(column)
    counts: Counter[str] = Counter()
    for sensor_id, count in zip(ids, np.bincount(codes, minlength=len(ids)).tolist(), strict=True):
        counts["" if sensor_id is None else id_text(sensor_id)] += count
    return +counts


class SensorIndex:
    """An id that is unknown, null or masked gets the row after the last sensor's.

    Letter case is ignored, unless two sensors' ids differ only in it. With `takes_codes`, the first sensor also
    gets every id that is a SAC and SIC.
    """

    def __init__(self, ids: Iterable[str | None], takes_codes: bool = False) -> None:
        self._takes_codes = takes_codes
        self._rows = {text or "": row for row, text in enumerate(ids)}
        self.unknown = len(self._rows)
        worded = {text: folded(text) for text in self._rows if any(map(str.isalpha, text))}
        uses = Counter(worded.values())
        self._in_any_case = {plain: self._rows[text] for text, plain in worded.items() if uses[plain] == 1}
        self._lookups: dict[np.dtype, Lookup] = {}

    def __call__(self, column: Column, threads: int | None = None) -> np.ndarray:
        if type(column) is np.ndarray and len(column) <= _FEW_PLOTS:
            return self._one_by_one(column.tolist())
        if self._takes_codes:
            return self._by_value(column)
        if not isinstance(column, np.ndarray):
            parts = [self._of_arrow(part, threads) for part in getattr(column, "chunks", [column])]
            return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0), *parts])
        if isinstance(column, np.ma.MaskedArray):
            return np.where(np.ma.getmaskarray(column), self.unknown, self(column.data, threads))
        if column.dtype.kind in "OT":
            return self._by_value(column)
        if column.dtype.kind not in "iufSU" or column.itemsize == 0:
            return self._one_by_one(column.tolist())
        if column.dtype.kind == "f":
            column = np.add(column, 0.0, dtype=np.float64)  # -0.0 is 0.0
        if column.itemsize % 4:
            column = column.astype(f"{column.dtype.kind}{column.itemsize // 4 * 4 + 4}")
        if column.dtype not in self._lookups:
            self._lookups[column.dtype] = self._lookup(column.dtype)
        rows = self._lookups[column.dtype](column, threads)
        if self._in_any_case and column.dtype.kind in "SU" and rows.max() == self.unknown:
            missed = rows == self.unknown
            rows[missed] = self._by_value(column[missed])
        return rows

    def _of_arrow(self, column: "pa.Array", threads: int | None) -> np.ndarray:
        if not arrow.is_text(column.type) or column.null_count or len(column) <= _FEW_PLOTS:
            return self._by_value(column)
        if str(column.type) == "string_view":
            views = np.frombuffer(column.buffers()[1], "V16", column.offset + len(column))[column.offset :]
            rows = self._views(views, threads)
        else:
            rows = self._views.texts(*arrow.text_buffers(column), threads)
        missed = np.flatnonzero(rows == self.unknown)
        if len(missed):
            rows[missed] = self._by_value(arrow.take(column[missed[0] : missed[-1] + 1], missed - missed[0]))
        return rows

    @functools.cached_property
    def _views(self) -> Lookup:
        short = {row: text.encode() for text, row in self._rows.items() if len(text.encode()) <= SHORT_TEXT}
        views = b"".join(struct.pack("<I12s", len(text), text) for text in short.values())
        return Lookup(np.frombuffer(views, "V16"), list(short), self.unknown)

    def _by_value(self, column: Column) -> np.ndarray:
        ids, codes = arrow.distinct(column)
        rows = self._one_by_one(ids)
        return np.broadcast_to(rows, len(codes)) if len(rows) == 1 else rows.take(codes)

    def _one_by_one(self, ids: Iterable[object]) -> np.ndarray:
        rows = self._rows
        return np.array([rows[i] if type(i) is str and i in rows else self.row(i) for i in ids], dtype=np.float64)

    def row(self, value: object) -> int:
        if value is None:
            return self.unknown
        text = id_text(value)
        if self._takes_codes and SOURCE_ID.fullmatch(text):
            return 0
        return self._rows[text] if text in self._rows else self._in_any_case.get(folded(text), self.unknown)

    def _lookup(self, dtype: np.dtype) -> Lookup:
        """The ids that this type can hold, as its bytes."""
        held = {}
        for text, row in self._rows.items():
            try:
                value = np.array(text.encode() if dtype.kind == "S" else text, dtype=dtype)
            except (ValueError, OverflowError):
                continue
            if id_text(value.item()) == text:
                held[row] = value.item()
        return Lookup(np.array(list(held.values()), dtype=dtype), list(held), self.unknown)
