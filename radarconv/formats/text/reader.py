"""Streams a delimited table."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...model import arrow
from ...model.errors import RadarconvError
from .. import naming
from ..findings import Findings
from ..options import ReadOptions
from ..source import Source
from ..streams import Stream
from . import cells, kinds, lines
from .layout import find_layout

_SEPARATOR_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}
_EVIDENCE_ROWS = 20_000


class TextSource(Source):
    """Reads the file twice if it must, so that a column's type is known before its first row is given."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path, options)
        with Stream(path) as stream:
            head = next(lines.blocks(stream, options.encoding, self.findings), b"")
        self._layout = layout = find_layout(head, options.columns.values())
        self.headers = layout.headers
        names = {header: name for name, header in naming.plan_columns(self.headers, options.columns).items()}
        measured = {header for header, name in names.items() if naming.is_plot_column(name)}

        blocks = self._cells(Findings(""))
        first = next(blocks, self._no_cells())
        sample = [column[:_EVIDENCE_ROWS] for column in first]
        marks = [options.decimal] * len(first) if options.decimal else None
        marks = marks or kinds.decimal_marks(sample, self.headers, measured, layout.separator)
        self._columns = [
            kinds.Column(header, names[header], mark, options.date_order)
            for header, mark in zip(self.headers, marks, strict=True)
        ]
        for block in itertools.chain([first], blocks):
            for column, text in zip(self._columns, block, strict=True):
                column.observe(text)
            if all(column.settled for column in self._columns):
                break
        for column in self._columns:
            column.settle(self.findings)
        separators = _SEPARATOR_NAMES.get(layout.separator, f'"{layout.separator}"')
        self.findings.format = f"text separated by {separators}" + ", with decimal commas" * ("," in marks)

    def _no_cells(self) -> list[Any]:
        return [arrow.from_strings([])] * len(self.headers)

    def _cells(self, findings: Findings) -> Iterator[list[Any]]:
        with Stream(self.path, findings) as stream:
            blocks = lines.blocks(stream, self.options.encoding, findings)
            block = b"".join(next(blocks, b"").splitlines(keepends=True)[self._layout.skipped_lines :])
            for following in itertools.chain(blocks, [b""]):
                self.bytes_done = stream.bytes_done
                yield cells.columns_of(block, self._layout, findings, is_last=not following)
                block = following

    def _typed(self, block: list[Any]) -> dict[str, Any]:
        return {c.header: c.convert(text, self.findings) for c, text in zip(self._columns, block, strict=True)}

    def empty(self) -> dict[str, Any]:
        return self._typed(self._no_cells())

    def tables(self) -> Iterator[dict[str, Any]]:
        for block in self._cells(self.findings):
            try:
                yield self._typed(block)
            except ValueError:
                raise RadarconvError("the file changed while it was being read. Try again.") from None
