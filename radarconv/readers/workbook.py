"""Reads an Excel workbook's sheet of plots, as the text table that it would be saved as."""

import csv
import io
import json
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

from ..model.errors import RadarconvError, listed, one_of
from ..model.units import COLUMNS
from ..storage.media import Medium, spooled
from ..tables.headers import standard
from .options import ReadOptions
from .sheets import Row, Uncomputed, open_sheets
from .source import Piece
from .text.decimals import is_unclear, shown_marks, unclear_comma
from .text.numbers import is_number
from .text.reader import TextSource

_HEADER_ROWS = 50


class WorkbookSource(TextSource):
    def __init__(self, medium: Medium, options: ReadOptions) -> None:
        wanted = {str(header).casefold() for header in options.mapping.headers}
        with open_sheets(medium) as sheets:
            heads = {title: head for title, rows in sheets.items() if (head := list(islice(rows(), _HEADER_ROWS)))}
            if not heads:
                raise RadarconvError("this Excel workbook is empty. Give a recording or a table of plots.")
            with_plots = [title for title, rows in heads.items() if _names_plot_columns(rows, wanted)]
            with_numbers = [title for title, rows in heads.items() if any(map(is_number, map(str, rows[-1])))]
            if len(with_numbers) > 1 and not (with_plots or options.dataset) and any(map(str.isdecimal, wanted)):
                raise RadarconvError(
                    f"the sheets {listed(with_numbers, 'and')} could each be the plots. Pick one with --dataset."
                )
            title = (
                one_of("--dataset", options.dataset, heads)
                if options.dataset
                else [*with_plots, *with_numbers, *heads][0]
            )
            self._sheet = sheet = _Sheet(sheets[title]())
        decimal = options.decimal or sheet.decimal or "."
        super().__init__(spooled(medium.name, sheet.text(decimal)), replace(options, encoding=None, decimal=decimal))
        for position, header in enumerate(self.headers.names):
            is_in_doubt = position in sheet.in_doubt and not options.decimal and not sheet.decimal
            if is_in_doubt and self.binding.is_number(header):
                raise unclear_comma(header)
        self.findings.format = f'Excel workbook, sheet "{title}"'
        self._unread = {other: other in with_plots and not options.dataset for other in heads if other != title}

    def pieces(self) -> Iterator[Piece]:
        for title, has_plots in self._unread.items():
            if has_plots:
                self.findings.lose(f'further sheets of plots, not read (--dataset "{title}" reads it)', 1)
            else:
                self.findings.count("other sheets", 1)
        self.findings.lose(
            "formulas with no stored value, which are unreadable (open the workbook and save it, to compute them)",
            self._sheet.uncomputed,
        )
        return super().pieces()


class _Sheet:
    """A sheet's rows, kept in a temporary file, and what its cells of text show of their decimal mark."""

    def __init__(self, rows: Iterable[Row]) -> None:
        self._width = self.uncomputed = 0
        self._marks: Counter[str] = Counter()
        self.in_doubt: set[int] = set()  # the columns with text such as 1,234
        self._rows = spooled("", (json.dumps(self._noted(row)).encode() + b"\n" for row in rows))

    def _noted(self, row: Row) -> list[str | float]:
        self._width = max(self._width, len(row))
        for position, cell in enumerate(row):
            if isinstance(cell, Uncomputed):
                self.uncomputed += 1
            elif isinstance(cell, str) and ("," in cell or "." in cell):
                self._marks.update(shown_marks(cell))
                if is_unclear(cell, ","):
                    self.in_doubt.add(position)
        return [cell.formula if isinstance(cell, Uncomputed) else cell for cell in row]

    @property
    def decimal(self) -> str | None:
        return self._marks.most_common(1)[0][0] if self._marks else None

    def text(self, decimal: str) -> Iterator[bytes]:
        """Cells that hold numbers get the same mark as those that hold text."""
        yield b"sep=\t\n"
        with self._rows.open() as file:
            while lines := file.readlines(1 << 20):
                text = io.StringIO()
                csv.writer(text, delimiter="\t").writerows(
                    [cell if isinstance(cell, str) else str(cell).replace(".", decimal) for cell in row]
                    + [""] * (self._width - len(row))
                    for row in map(json.loads, lines)
                )
                yield text.getvalue().encode(errors="replace")


def _names_plot_columns(rows: list[Row], wanted: set[str]) -> bool:
    def is_known(cell: object) -> bool:
        name = standard(str(cell))
        return (
            name in COLUMNS or name in COLUMNS.quantities or (str(cell).casefold() in wanted and not name.isdecimal())
        )

    return any(sum(map(is_known, row)) >= 2 for row in rows)
