"""Which mark is the decimal one? Only a cell such as 45,125 needs to know, and only other cells can tell."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np
import pyarrow as pa

from ...model.errors import RadarconvError
from ...storage.findings import Findings
from ...tables import arrow
from .numbers import OTHER_MARK, holds, may_be_thousands, thousands_pattern

_EITHER = ".,"


def _shows(mark: str) -> str:
    return rf"^[-+−(]?[\d{OTHER_MARK[mark]} {chr(0xA0)}']*[{mark}]\d+([eE][-+]?\d+)?\D{{0,8}}$"


def is_unclear(cell: str, mark: str) -> bool:
    """Whether this mark could be the decimal one, or one of thousands."""
    return bool(re.match(thousands_pattern(mark), cell.strip()))


def shown_marks(cell: str) -> list[str]:
    """The mark that can only be the decimal one in this cell, if there is one."""
    return [mark for mark in _EITHER if re.match(_shows(mark), cell.strip()) and not is_unclear(cell, mark)]


def unclear_comma(header: str) -> RadarconvError:
    return RadarconvError(
        f'in column "{header}", a number such as 1,234 may have a decimal comma or a thousands mark. '
        "Pass --decimal , or --decimal . to say which mark is the decimal one."
    )


class Evidence:
    """What the cells that were added so far show, column by column."""

    def __init__(self, headers: Sequence[str], measured: Collection[str], separator: str = ",") -> None:
        self._measured, self._separator = measured, separator
        self._shown = {header: Counter[str]() for header in headers}
        self._unclear: dict[str, dict[str, str]] = {header: {} for header in headers}  # an example for each mark

    def add(self, columns: Sequence[pa.Array]) -> None:
        for header, column in zip(self._shown, columns, strict=True):
            for mark in (mark for mark in _EITHER if holds(column, mark.encode())):
                unclear = may_be_thousands(column, mark)
                self._shown[header][mark] += int(np.count_nonzero(arrow.matches(column, _shows(mark)) & ~unclear))
                if unclear.any():
                    self._unclear[header].setdefault(mark, column[int(unclear.argmax())].as_py())

    def marks(self, findings: Findings) -> list[str]:
        """A column's own cells decide its mark; else the file's do; else the separator does."""
        overall = sum(self._shown.values(), Counter[str]())
        return [self._mark(header, overall, findings) for header in self._shown]

    def _mark(self, header: str, overall: Counter[str], findings: Findings) -> str:
        own, unclear, is_measured = +self._shown[header], self._unclear[header], header in self._measured
        counts = own or overall
        mark = max(_EITHER, key=counts.__getitem__)
        if not counts and "," in unclear and self._separator == ";":
            mark = ","
        elif is_measured and ((not counts and "," in unclear) or (len(own) > 1 and OTHER_MARK[mark] in unclear)):
            raise unclear_comma(header)
        if self._separator == ";" and is_measured and not own and not overall["."] and "." in unclear:
            cell = unclear["."]
            findings.note(
                f'{cell} in column "{header}" could be either number, and was read as '
                f"{cell if mark == '.' else cell.replace('.', '')}; pass --decimal . or --decimal , to settle it"
            )
        return mark

    def refuse_change(self, header: str, before: str, after: str) -> None:
        """Earlier rows were read with the mark `before`. That must have made no difference to them."""
        if before != after and before in self._unclear[header] and header in self._measured:
            raise unclear_comma(header)
