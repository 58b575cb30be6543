"""From the plots' `sensor` column to row numbers of the kernel's table of sensors."""

import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..engine.lookup import Lookup
from ..model import arrow
from ..model.sensor import id_text

# Up to here a loop in Python is quicker than loading the compiled lookup.
_FEW_PLOTS = 32


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


class SensorIndex:
    """An id that is unknown, null or masked gets the row after the last sensor's.

    Letter case counts only between sensors that differ in nothing else.
    """

    def __init__(self, ids: Iterable[Any]) -> None:
        self._rows = {text: row for row, text in enumerate(ids)}
        self.unknown = len(self._rows)
        worded = {text: _folded(text) for text in self._rows if any(map(str.isalpha, text))}
        uses = Counter(worded.values())
        self._in_any_case = {folded: self._rows[text] for text, folded in worded.items() if uses[folded] == 1}
        self._lookups: dict[np.dtype, Lookup] = {}

    def __call__(self, column: Any, threads: int | None = None) -> np.ndarray:
        if arrow.is_arrow(column):
            encoded = arrow.whole(arrow.whole(column).dictionary_encode())
            codes = arrow.to_numpy(encoded.indices)
            if encoded.indices.null_count:
                codes = np.nan_to_num(codes, nan=-1).astype(np.intp)
            return self._one_by_one([*encoded.dictionary.to_pylist(), None]).take(codes)
        if hasattr(column, "mask"):
            return np.where(np.ma.getmaskarray(column), self.unknown, self(column.data, threads))
        if column.dtype.kind not in "iufSU" or column.itemsize == 0 or len(column) <= _FEW_PLOTS:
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
            ids, which = np.unique(column[missed], return_inverse=True)
            rows[missed] = self._one_by_one(ids.tolist())[which]
        return rows

    def _one_by_one(self, ids: list[Any]) -> np.ndarray:
        return np.array([self.unknown if i is None else self._row(id_text(i)) for i in ids], dtype=np.float64)

    def _row(self, text: str) -> int:
        return self._rows[text] if text in self._rows else self._in_any_case.get(_folded(text), self.unknown)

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
