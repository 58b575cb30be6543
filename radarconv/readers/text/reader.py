"""Streams a delimited table."""

import functools
import itertools
import re
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, pairwise

import pyarrow as pa

from ...model.errors import RadarconvError, listed
from ...storage.findings import Findings
from ...storage.media import Medium
from ...storage.parallel import in_order
from ...storage.streams import Stream
from ...tables import arrow
from ...tables.binding import bind
from ...tables.chunk import Chunk
from ..options import ReadOptions
from ..source import Piece, Source, TypesChangedError, ready
from . import cells, kinds, lines
from .decimals import Evidence
from .later_headers import OtherHeaderError
from .numbers import holds
from .shape import Shape, find_shape, likely_shape

_SEPARATOR_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}
_EVIDENCE_ROWS = 20_000


class TextSource(Source):
    """The first block suggests each column's type. Only if a later one needs a wider type is the file read twice."""

    parses_dates = is_text = True

    def __init__(self, medium: Medium, options: ReadOptions) -> None:
        super().__init__(medium, options)
        with Stream(medium) as stream:
            blocks = lines.blocks(stream, options.encoding, self.findings, size=lines.BLOCK_BYTES // 4)
            head, is_whole = next(blocks, b""), not next(blocks, b"")
        asked = options.mapping.headers
        shape, first = self._plain_start(head, is_whole, asked) or (find_shape(head, asked, options.mapping.role), [])
        self._shape, self.headers = shape, shape.headers
        if shape.unfilled:
            self.findings.note(
                f"the rows end before {listed(shape.unfilled, 'and')}. If an earlier column is the one that they lack, "
                "the later ones are misread: correct the header"
            )
        self._kinds: list[kinds.Kind] = []
        if not first or self._may_have_decimal_commas(first):
            first = self._cells(lines.without_first(head, shape.skipped_lines), is_whole, Findings(""))
        if medium.live and not len(first[0]):
            raise RadarconvError("no row has arrived yet.")
        measured = set(filter(self.binding.is_number, self.headers.names))
        self._evidence, self._has_all_evidence = Evidence(self.headers.names, measured, shape.separator), False
        self._evidence_lock = threading.Lock()
        marks = [options.decimal or "."] * len(first)
        if self._may_have_decimal_commas(first):
            self._evidence.add([column[:_EVIDENCE_ROWS] for column in first])
            try:
                marks = self._evidence.marks(self.findings)
            except RadarconvError:
                if is_whole or medium.live:
                    raise
        self._kinds = [
            kinds.Kind.of(header, self.binding, mark, options.date_order).widened(column)
            for header, mark, column in zip(shape.headers.names, marks, first, strict=True)
        ]
        self._surveyed = is_whole
        if is_whole:
            self._settle()
        separators = _SEPARATOR_NAMES.get(shape.separator, f'"{shape.separator}"')
        self.findings.format = f"text separated by {separators}{', with decimal commas' if ',' in marks else ''}"

    def _plain_start(self, head: bytes, is_whole: bool, asked: list[str]) -> tuple[Shape, list[pa.Array]] | None:
        """The shape and the first cells, if they are plain rows of plots. That spares a search line by line."""
        with suppress(RadarconvError):
            if shape := likely_shape(head, asked):
                binding = bind(shape.headers.plus(self.options.partition), self.options.mapping)
                mark = self.options.decimal or ("," if shape.separator == ";" and b"," in head else ".")
                guessed = [kinds.Kind.of(name, binding, mark, self.options.date_order) for name in shape.headers.names]
                if sum(kind.is_parsed_at_once for kind in guessed) >= 2:
                    first = cells.clean(lines.without_first(head, shape.skipped_lines), shape, is_whole, guessed)
                    return (shape, first) if first else None
        return None

    def _may_have_decimal_commas(self, columns: list[pa.Array]) -> bool:
        is_usual = self.medium.live or self._shape.separator == ";"
        return not self.options.decimal and (is_usual or any(arrow.is_text(c.type) and holds(c, b",") for c in columns))

    def _settle(self) -> None:
        self._kinds = [kind.settled(self.findings) for kind in self._kinds]

    def _blocks(self, findings: Findings) -> Iterator[tuple[bytes, bool]]:
        """Each with whether it is the last, which a live pipe cannot tell."""
        with self.stream(findings) as stream:
            blocks = lines.blocks(stream, self.options.encoding, findings)
            blocks = chain([lines.without_first(next(blocks, b""), self._shape.skipped_lines)], blocks)
            pairs = zip(blocks, itertools.repeat(b"more")) if stream.live else pairwise(chain(blocks, [b""]))
            for block, following in pairs:
                yield block, not following

    def _cells(self, block: bytes, is_last: bool, findings: Findings) -> list[pa.Array]:
        try:
            return cells.columns_of(block, self._shape, findings, is_last, self._kinds)
        except OtherHeaderError as error:
            raise error.refusal(self._line_of(error.cells)) from None

    def _line_of(self, row: list[str]) -> int | None:
        """The number of the first line below the header that holds these cells. A pipe's lines are gone."""
        if self.medium.live:
            return None
        pattern = re.compile(rb"^\W*" + rb"\W+".join(re.escape(cell.encode()) for cell in row if cell))
        with Stream(self.medium) as stream:
            blocks = lines.blocks(stream, self.options.encoding, Findings(""))
            numbered = enumerate((line for block in blocks for line in block.splitlines()), 1)
            return next((n for n, line in numbered if n > self._shape.skipped_lines and pattern.match(line)), None)

    def _settle_marks(self) -> None:
        """A mark is about to be dropped from a number. First all of the file is asked, or what a pipe has brought."""
        with self._evidence_lock:
            if self._has_all_evidence:
                return
            if not self.medium.live:
                with Stream(self.medium) as stream:
                    for number, text in enumerate(lines.blocks(stream, self.options.encoding, Findings(""))):
                        self._add_evidence(text if number else lines.without_first(text, self._shape.skipped_lines))
            marks = self._evidence.marks(self.findings)
            for kind, mark in zip(self._kinds, marks, strict=True):
                self._evidence.refuse_change(kind.header, kind.decimal, mark)
            self._kinds = [replace(kind, decimal=mark) for kind, mark in zip(self._kinds, marks, strict=True)]
            self._has_all_evidence = not self.medium.live

    def _add_evidence(self, block: bytes) -> None:
        with suppress(OtherHeaderError):  # the piece that holds it will say so
            self._evidence.add(cells.columns_of(block, self._shape, Findings("")))

    def survey(self) -> None:
        if self._surveyed or all(kind.is_final for kind in self._kinds):
            return
        if not self.medium.live:
            blocks = self._blocks(Findings(""))
            for columns in in_order(functools.partial(self._cells, *block, Findings("")) for block in blocks):
                self._widen(columns)
                if all(kind.is_final for kind in self._kinds):
                    break
        self._settle()
        self._surveyed = True

    def _widen(self, columns: list[pa.Array]) -> None:
        self._kinds = [kind.widened(column) for kind, column in zip(self._kinds, columns, strict=True)]

    def _typed(self, columns: list[pa.Array]) -> Chunk:
        pairs = zip(self._kinds, columns, strict=True)
        return Chunk({kind.header: kind.convert(column, self.findings, self._surveyed) for kind, column in pairs})

    def empty(self) -> Chunk:
        return Chunk({kind.header: kinds.no_cells(kind) for kind in self._kinds})

    def _piece(self, block: bytes, is_last: bool) -> Chunk:
        columns = self._cells(block, is_last, self.findings)
        if self.medium.live:
            self._widen(columns)
            if b'"' in block or (self._shape.separator != "," and b"," in block):
                self._add_evidence(block)
        if not self.options.decimal and any(map(kinds.Kind.drops_a_mark, self._kinds, columns)):
            self._settle_marks()
        try:
            return self._typed(columns)
        except TypesChangedError:
            if self._surveyed:
                raise RadarconvError("the file changed while it was being read. Try again.") from None
            raise

    def pieces(self) -> Iterator[Piece]:
        self.findings.lose("rows of numbers above the table, left out", self._shape.rows_above)
        for block in self._blocks(self.findings):
            piece = functools.partial(self._piece, *block)
            # The types of a live feed carry over from each piece to the next.
            yield ready(piece()) if self.medium.live else piece
