"""Decides what each column of text holds, and converts it."""

import functools
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from ...model.units import MARKS, STRENGTHS
from ...storage.findings import Findings
from ...tables import arrow, dates
from ...tables.arrow import Column
from ...tables.binding import Binding
from ..source import TypesChangedError
from . import numbers

_LIST = r"^(\w*[\[({]+ *[-+.\d][^,; ]*[,; ]|[-+.\deE]+([;| ] *[-+.\deE]+){2})"


@dataclass(frozen=True)
class Kind:
    """What a column `holds`. A plot column is "measured" or a "mark"; any other has the narrowest type that fits.

    A "count" is a measured column of whole numbers too long for a float.
    """

    header: str
    name: str
    decimal: str
    holds: str
    orders: tuple[str, ...]  # of a date's day and month, as far as they are still possible
    order_matters: bool = False
    has_codes: bool = False
    seen: bool = False

    @classmethod
    def of(cls, header: str, binding: Binding, decimal: str, date_order: str | None) -> "Kind":
        name = binding.name_of(header)
        special = {**dict.fromkeys(MARKS, "mark"), "time": "time", "time_ns": "count"}
        holds = special.get(name, "measured" if binding.is_number(header) else "integer")
        return cls(header, name, decimal, holds, (date_order,) if date_order else dates.ORDERS)

    @property
    def is_final(self) -> bool:
        return self.holds in ("measured", "mark", "text")

    @property
    def is_parsed_at_once(self) -> bool:
        """Whether its cells can hold no codes, so that they need not be looked at as text first."""
        return self.holds == "measured" or (self.holds == "float" and self.name in STRENGTHS)

    @property
    def is_likely_numbers(self) -> bool:
        """Whether its cells may come as numbers, where they are plainly that."""
        return self.holds in ("integer", "float") and not self.has_codes

    def drops_a_mark(self, cells: pa.Array) -> bool:
        """Whether it would take a mark in these cells for one of thousands."""
        is_numbers = self.holds in ("measured", "float") and arrow.is_text(cells.type)
        return is_numbers and bool(numbers.may_be_thousands(cells, numbers.OTHER_MARK[self.decimal]).any())

    def widened(self, cells: pa.Array) -> "Kind":
        """The kind that also fits these cells."""
        if not arrow.is_text(cells.type):
            return self._with_numbers(cells)
        if self.name == "time_s" and not self.seen and not arrow.missing(cells).all():
            return replace(self, holds="text" if dates.is_clock(cells) else self.holds, seen=True)
        if self.holds == "count":
            return self if numbers.counts(cells) is not None else replace(self, holds="measured")
        kind = self._with_dates(cells) if self.holds == "time" and not arrow.missing(cells).all() else self
        if kind.holds in ("integer", "float") and numbers.opens_with_a_word(cells):
            return replace(kind, holds="text")
        if kind.holds == "integer" and (whole := numbers.integers(cells)) is not None:
            return replace(kind, has_codes=kind.has_codes or bool(np.any(abs(whole) >= 10**15)))
        if kind.holds == "integer" and not kind.has_codes and _with_gaps(cells) is not None:
            return kind
        if kind.holds in ("integer", "float"):
            fits = not kind.has_codes and numbers.floats(cells, self.decimal) is not None
            return replace(kind, holds="float" if fits else "text")
        return kind

    def _with_numbers(self, cells: pa.Array) -> "Kind":
        if self.name == "time_s" and not self.seen:
            return replace(self, seen=not np.isnan(arrow.to_numpy(cells)).all())
        has_fractions = pa.types.is_floating(cells.type)
        if self.holds == "integer" and (has_fractions or (self.has_codes and cells.null_count)):
            return replace(self, holds="text" if self.has_codes else "float")
        return self

    def _with_dates(self, cells: pa.Array) -> "Kind":
        read = {order: dates.parse(cells, order).view(np.int64) for order in self.orders}
        counts = {order: np.count_nonzero(~np.isnat(stamps.view("M8[ns]"))) for order, stamps in read.items()}
        most = max(counts.values())
        if not self.seen and 2 * most <= np.count_nonzero(~arrow.missing(cells)):
            return replace(self, holds="integer")
        orders = tuple(order for order in self.orders if counts[order] == most)
        matters = self.order_matters or not np.array_equal(read[orders[0]], read[orders[-1]])
        return replace(self, orders=orders, order_matters=matters, seen=True)

    @property
    def _is_ambiguous(self) -> bool:
        return self.holds == "time" and self.order_matters and len(self.orders) > 1

    def settled(self, findings: Findings) -> "Kind":
        """Once all cells have been seen."""
        if not self._is_ambiguous:
            return self
        findings.note(
            f'the dates in "{self.header}" may be day-first or month-first, so they stay text; '
            "pass --date-order dmy or mdy"
        )
        return replace(self, holds="text")

    def convert(self, cells: pa.Array, findings: Findings, sure: bool = True) -> Column:
        """Unless it is `sure` that the kind fits the whole file, cells that do not fit raise `TypesChangedError`."""
        if self.holds == "text":
            return cells
        if not arrow.is_text(cells.type):
            if self.holds != "integer":
                return arrow.to_numpy(cells).astype(np.float64, copy=False)
            if pa.types.is_floating(cells.type):
                raise TypesChangedError
            return cells if cells.null_count else arrow.to_numpy(cells)
        if self.holds == "mark":
            return arrow.matches(cells, r"(?i)^(1|1[.,]0*|true|yes)$")
        if self.holds in ("integer", "float", "count"):
            whole = numbers.integers if self.holds == "integer" else numbers.counts
            found = numbers.floats(cells, self.decimal) if self.holds == "float" else whole(cells)
            if found is None and self.holds == "integer" and not self.has_codes:
                found = _with_gaps(cells)
            if found is None:
                raise TypesChangedError
            # An empty column stands for the whole file's, which may have gaps.
            return arrow.from_numpy(np.empty(0, np.int64)) if self.holds == "integer" and not len(cells) else found
        if self.holds == "time":
            if not sure and len(cells) and len(self.orders) > 1 and (self.order_matters or self.widened(cells) != self):
                raise TypesChangedError
            values = dates.parse(cells, self.orders[0])
            lost = np.isnat(values)
            unreadable = int(np.count_nonzero(lost & ~arrow.missing(cells))) if lost.any() else 0
        else:
            values, unreadable = numbers.measured(cells, self.decimal, self.name)
            if unreadable and (unit := numbers.other_unit(cells, values, self.name)):
                findings.note(
                    f'"{self.header}" is read as {self.name}, but some of its cells say {unit}. Check the unit.'
                )
            if unreadable and arrow.matches(cells, _LIST).any():
                findings.note(
                    f'"{self.header}" holds lists as text. Give each plot a row, or save real lists in JSON or Parquet'
                )
        findings.warn(f'unreadable cells in "{self.header}", read as missing', unreadable)
        return values


@functools.lru_cache(1024)  # the files of a folder mostly have the same columns
def no_cells(kind: Kind) -> Column:
    return kind.convert(arrow.from_strings([]), Findings(""))


def _with_gaps(cells: pa.Array) -> pa.Array | None:
    """Whole numbers of which some are missing, if a float could hold them all."""
    missing = arrow.missing(cells)
    whole = numbers.integers(cells.filter(arrow.from_numpy(~missing))) if not missing.all() else None
    if whole is None or np.any(abs(whole) >= 10**15):
        return None
    values = np.zeros(len(cells), np.int64)
    values[~missing] = whole
    return arrow.with_nulls(values, missing)
