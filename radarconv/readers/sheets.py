"""The cells of an Excel workbook's sheets, row by row."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain, islice, pairwise
from typing import TYPE_CHECKING, NamedTuple

from ..model.errors import RadarconvError, missing_extra
from ..storage.media import Medium

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet

# A clock that has run past midnight shows as a date in the first days of the spreadsheet's calendar.
_LONGEST_CLOCK = datetime.timedelta(days=59)
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")


class Uncomputed(NamedTuple):
    """A formula whose value the workbook does not hold."""

    formula: str


Row = list[str | float | Uncomputed]


@contextmanager
def open_sheets(medium: Medium) -> Iterator[dict[str, Callable[[], Iterator[Row]]]]:
    """For each title, a function that gives the rows that are not empty, without their empty ends."""
    try:
        import openpyxl
    except ImportError:
        raise missing_extra("openpyxl", "xlsx") from None
    try:
        with medium.open() as file, medium.open() as again, warnings.catch_warnings(action="ignore"):
            with zipfile.ZipFile(file) as archive:
                has_formulas = any(_has_formulas(archive, name) for name in archive.namelist() if "sheets/" in name)
                # Programs that cannot compute store 0, and ask Excel to compute all when it opens the file.
                zeros_stand_in = bool(re.search(rb'fullCalcOnLoad="(1|true)', archive.read("xl/workbook.xml")))
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(again, read_only=True) if has_formulas else None
            yield {
                sheet.title: partial(_rows, sheet, formulas and formulas[sheet.title], book.epoch, zeros_stand_in)
                for sheet in book.worksheets
            }
    except (RadarconvError, MemoryError):
        raise
    except Exception as error:  # the library raises all kinds on a damaged file
        raise RadarconvError(f"this Excel workbook is corrupt ({error}). Fetch a sound copy.") from None


def _has_formulas(archive: zipfile.ZipFile, name: str) -> bool:
    with archive.open(name) as member:
        pieces = chain([b""], iter(lambda: member.read(1 << 20), b""))
        return any(_FORMULA.search(before[-16:] + piece) for before, piece in pairwise(pieces))


def _rows(
    sheet: "Worksheet", formulas: "Worksheet | None", epoch: datetime.datetime, zeros_stand_in: bool
) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers state a wrong size
    rows = sheet.iter_rows(values_only=True) if formulas is None else _computed(sheet, formulas, zeros_stand_in)
    for values in filter(None, rows):
        filled = len(values) - values.count(None)
        if filled:
            last = next(islice((i for i, value in enumerate(values) if value is not None), filled - 1, None))
            row = [_cell(value, epoch) for value in values[: last + 1]]
            if any(cell != "" for cell in row):
                yield row


def _computed(sheet: "Worksheet", formulas: "Worksheet", zeros_stand_in: bool) -> Iterator[list[object]]:
    formulas.reset_dimensions()
    for stored, written in zip(sheet.iter_rows(), formulas.iter_rows(), strict=True):
        row = []
        for cell, formula in zip(stored, written, strict=True):
            is_lacking = (cell.value is None and cell.data_type != "str") or (zeros_stand_in and cell.value == 0)
            row.append(Uncomputed(str(formula.value)) if formula.data_type == "f" and is_lacking else cell.value)
        yield row


def _cell(value: object, epoch: datetime.datetime) -> str | float | Uncomputed:
    if isinstance(value, datetime.datetime):
        start = max(epoch, datetime.datetime(1899, 12, 31))  # Excel counts a 29 February 1900
        value = value - start if start <= value < start + _LONGEST_CLOCK else value
    if isinstance(value, datetime.timedelta) and value.days >= 0:
        minutes, seconds = divmod(round(value.total_seconds(), 6), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return value if isinstance(value, float | Uncomputed) else "" if value is None else str(value)
