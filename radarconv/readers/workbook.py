"""Reads an Excel workbook's sheet of plots, as the text table that it would be saved as."""

import csv
import io
import warnings
from collections.abc import Iterator
from dataclasses import replace

from ..model.errors import RadarconvError, missing_extra
from ..model.units import COLUMNS
from ..storage.media import Borrowed, Medium
from ..tables import headers
from .options import ReadOptions
from .source import Piece
from .text.reader import TextSource

_HEADER_ROWS = 50


class WorkbookSource(TextSource):
    def __init__(self, medium: Medium, options: ReadOptions) -> None:
        sheets = _sheets(medium)
        wanted = {str(header).casefold() for header in options.wishes.columns.values()}
        with_plots = [title for title, rows in sheets.items() if _names_plot_columns(rows, wanted)]
        title = (with_plots or list(sheets))[0]
        text = io.StringIO()
        text.write("sep=\t\n")
        csv.writer(text, delimiter="\t").writerows(sheets[title])
        saved = Borrowed(medium.name, io.BytesIO(text.getvalue().encode(errors="replace")))
        super().__init__(saved, replace(options, encoding=None, decimal=options.decimal or "."))
        self.findings.format = f'Excel workbook, sheet "{title}"'
        self._unread = {other: other in with_plots for other in sheets if other != title}

    def pieces(self) -> Iterator[Piece]:
        for title, has_plots in self._unread.items():
            if has_plots:
                self.findings.lose(f'further sheets of plots, not read (save "{title}" as a file of its own)', 1)
            else:
                self.findings.count("sheets without plots", 1)
        return super().pieces()


def _sheets(medium: Medium) -> dict[str, list[list[str]]]:
    """Those that are not empty. Formulas give the values that were last computed."""
    try:
        import openpyxl
    except ImportError:
        raise missing_extra("openpyxl", "xlsx") from None
    sheets = {}
    try:
        with medium.open() as file, warnings.catch_warnings(action="ignore"):
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some writers state a wrong size
                rows = [
                    ["" if cell is None else str(cell) for cell in row] for row in sheet.iter_rows(values_only=True)
                ]
                width = max(map(len, rows), default=0)
                if any(map(any, rows)):
                    sheets[sheet.title] = [row + [""] * (width - len(row)) for row in rows]
    except Exception as error:  # the library raises all kinds on a damaged file
        raise RadarconvError(f"this Excel workbook is corrupt ({error}). Fetch a sound copy.") from None
    if not sheets:
        raise RadarconvError("this Excel workbook is empty. Give a recording or a table of plots.")
    return sheets


def _names_plot_columns(rows: list[list[str]], wanted: set[str]) -> bool:
    def is_known(cell: str) -> bool:
        return (
            headers.standard(cell) in COLUMNS
            or headers.standard(cell) in COLUMNS.quantities
            or cell.casefold() in wanted
        )

    return any(sum(map(is_known, row)) >= 2 for row in rows[:_HEADER_ROWS])
