"""Decides what each column of text holds, and converts it."""

from typing import Any

import numpy as np
import pyarrow as pa

from ...model.errors import RadarconvError
from ...model.units import COLUMNS
from ..findings import Findings
from . import dates, numbers

_INTEGER = r"^(0|-?[1-9]\d{0,17})$"
# Codes such as 0123, 12E345 or a 16-digit id look like numbers, but would not survive as floats.
_CODE = r"^(0\d+|-?\d{16,}|\d+E\d+)$"


def decimal_marks(columns: list[Any], headers: list[str], measured: set[str], separator: str) -> list[str]:
    """A column's own cells decide its mark; else the file's do; else the separator does."""
    evidence = [numbers.decimal_evidence(column) for column in columns]
    overall = {mark: sum(found[mark] for found in evidence) for mark in ".,"}
    marks = []
    for column, header, own in zip(columns, headers, evidence, strict=True):
        counts = own if any(own.values()) else overall
        marks.append(max(counts, key=counts.__getitem__))
        if any(counts.values()) or not numbers.may_be_thousands(column, ",").any():
            continue
        if separator == ";":
            marks[-1] = ","
        elif header in measured:
            raise RadarconvError(
                f'in column "{header}", a number such as 1,234 may have a decimal comma or a thousands mark. '
                "Pass --decimal , or --decimal . to say which mark is the decimal one."
            )
    return marks


class Column:
    """A plot column holds floats. Any other has the narrowest kind that all its cells fit."""

    def __init__(self, header: str, name: str, decimal: str, date_order: str | None) -> None:
        self.header, self._decimal = header, decimal
        self._unit = name.removeprefix(COLUMNS[name].quantity)[1:] if name in COLUMNS else ""
        self._is_flag = name.startswith("flight_level_")
        self.kind = "measured" if name in COLUMNS else "time" if name == "time" else "integer"
        self._orders = [date_order] if date_order else list(dates.ORDERS)
        self._order_matters = self._holds_codes = self._seen = False

    @property
    def settled(self) -> bool:
        return self.kind in ("measured", "text")

    def observe(self, cells: Any) -> None:
        if self.kind == "time":
            self._observe_dates(cells)
        if self.kind == "integer" and not numbers.matches(cells, _INTEGER).all():
            self.kind = "float"
        if self.kind in ("integer", "float"):
            self._holds_codes = self._holds_codes or bool(numbers.matches(cells, _CODE).any())
        if self.kind == "float" and (self._holds_codes or numbers.parse(cells, self._decimal, patient=False)[1]):
            self.kind = "text"
        self._seen = self._seen or len(cells) > 0

    def _observe_dates(self, cells: Any) -> None:
        read = {order: dates.parse(cells, order).view(np.int64) for order in self._orders}
        counts = {order: np.count_nonzero(~np.isnat(stamps.view("M8[ns]"))) for order, stamps in read.items()}
        most = max(counts.values())
        if not self._seen and len(cells) and 2 * most <= np.count_nonzero(~numbers.missing(cells)):
            self.kind = "integer"
        self._orders = [order for order in self._orders if counts[order] == most]
        self._order_matters |= not np.array_equal(read[self._orders[0]], read[self._orders[-1]])

    def settle(self, findings: Findings) -> None:
        if self.kind == "time" and self._order_matters and len(self._orders) > 1:
            self.kind = "text"
            findings.note(
                f'the dates in "{self.header}" may be day-first or month-first, so they stay text; '
                "pass --date-order dmy or mdy"
            )

    def convert(self, cells: Any, findings: Findings) -> Any:
        if self.kind == "text":
            return cells
        if self.kind == "integer":
            return cells.cast(pa.int64())
        if self._is_flag:
            return numbers.matches(cells, r"(?i)^(1|1[.,]0*|true|yes)$")
        if self.kind == "time":
            values = dates.parse(cells, self._orders[0])
            lost = np.isnat(values)
            unreadable = int(np.count_nonzero(lost & ~numbers.missing(cells))) if lost.any() else 0
        else:
            values, unreadable = numbers.parse(cells, self._decimal, self._unit)
        findings.count(f'unreadable cells in "{self.header}", read as missing', unreadable)
        return values
