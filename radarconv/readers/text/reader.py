"""Streams a delimited table."""

import functools
import itertools
from collections.abc import Iterator

import pyarrow as pa

from ...model.errors import RadarconvError
from ...storage.findings import Findings
from ...storage.media import Medium
from ...storage.parallel import in_order
from ...storage.streams import Stream
from ...tables import arrow, headers
from ...tables.chunk import Chunk
from ..options import ReadOptions
from ..source import Piece, Source, TypesChangedError, ready
from . import cells, kinds, lines
from .shape import find_shape

_SEPARATOR_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}
_EVIDENCE_ROWS = 20_000


class TextSource(Source):
    """The first block suggests each column's type. Only if a later one needs a wider type is the file read twice."""

    def __init__(self, medium: Medium, options: ReadOptions) -> None:
        super().__init__(medium, options)
        with Stream(medium) as stream:
            blocks = lines.blocks(stream, options.encoding, self.findings, size=lines.BLOCK_BYTES // 4)
            head, is_whole = next(blocks, b""), not next(blocks, b"")
        self._shape = shape = find_shape(head, [header for _, header in (*options.wishes.asked, *options.wishes.usual)])
        self.headers = shape.headers
        names = {header: self.binding.name_of(header) for header in self.headers.names}

        first = cells.columns_of(lines.without_first(head, shape.skipped_lines), shape, Findings(""), is_whole, {})
        if medium.live and not len(first[0]):
            raise RadarconvError("no row has arrived yet.")
        sample = [column[:_EVIDENCE_ROWS] for column in first]
        measured = {header for header, name in names.items() if headers.is_plot_column(name)}
        marks = [options.decimal] * len(first) if options.decimal else None
        marks = marks or kinds.decimal_marks(sample, shape, measured, self.findings)
        self._kinds = [
            kinds.Kind.of(header, names[header], mark, options.date_order).widened(column)
            for header, mark, column in zip(shape.headers.names, marks, first, strict=True)
        ]
        self._surveyed = is_whole
        if is_whole:
            self._settle()
        separators = _SEPARATOR_NAMES.get(shape.separator, f'"{shape.separator}"')
        self.findings.format = f"text separated by {separators}{', with decimal commas' if ',' in marks else ''}"

    def _settle(self) -> None:
        self._kinds = [kind.settled(self.findings) for kind in self._kinds]

    def _blocks(self, findings: Findings) -> Iterator[tuple[bytes, bool]]:
        """Each with whether it is the last, which a live pipe cannot tell."""
        with Stream(self.medium, findings) as stream:
            blocks = lines.blocks(stream, self.options.encoding, findings)
            blocks = itertools.chain([lines.without_first(next(blocks, b""), self._shape.skipped_lines)], blocks)
            pairs = (
                zip(blocks, itertools.repeat(b"more"))
                if stream.live
                else itertools.pairwise(itertools.chain(blocks, [b""]))
            )
            for block, following in pairs:
                self.bytes_done = stream.bytes_done
                yield block, not following

    def _cells(self, block: bytes, is_last: bool, findings: Findings) -> list[pa.Array]:
        marks = {i: kind.decimal for i, kind in enumerate(self._kinds) if kind.holds == "measured"}
        return cells.columns_of(block, self._shape, findings, is_last, marks)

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
        return self._typed([arrow.from_strings([])] * len(self._kinds))

    def _piece(self, block: bytes, is_last: bool) -> Chunk:
        columns = self._cells(block, is_last, self.findings)
        if self.medium.live:
            self._widen(columns)
        try:
            return self._typed(columns)
        except TypesChangedError:
            if self._surveyed:
                raise RadarconvError("the file changed while it was being read. Try again.") from None
            raise

    def pieces(self) -> Iterator[Piece]:
        self.findings.lose("rows of numbers above the header, left out", self._shape.rows_above)
        for block in self._blocks(self.findings):
            piece = functools.partial(self._piece, *block)
            # The types of a live feed carry over from each piece to the next.
            yield ready(piece()) if self.medium.live else piece
