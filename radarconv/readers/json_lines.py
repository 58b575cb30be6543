"""Streams JSON Lines: one object to a line, and one plot to an object."""

import functools
import json
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.json

from ..model.errors import RadarconvError
from ..model.units import COLUMNS, MARKS
from ..storage.findings import Findings
from ..storage.media import Medium
from ..storage.streams import Stream
from ..tables import arrow, headers, schemas
from ..tables.chunk import Chunk
from ..tables.headers import Headers
from ..tables.times import as_text
from .options import ReadOptions
from .source import Piece, Source
from .text import kinds, lines


class JsonSource(Source):
    """A key may first appear on any line, so the file is read once for its columns and their types."""

    def __init__(self, medium: Medium, options: ReadOptions) -> None:
        super().__init__(medium, options)
        self.findings.format = "JSON Lines"
        tables = (_table(block, Findings("")) for block in self._blocks(Findings("")))
        first = next(tables, pa.table({}))
        self._schema = schemas.common_schema([first.schema, *(table.schema for table in tables)])
        self.headers = Headers.of(self._schema.names)
        if not self.headers.names:
            raise RadarconvError('no line holds a JSON object. Write one to a line, as in {"range_m": 900, ...}.')
        # Plot columns that hold text are read as those of a text table are.
        self._kinds: dict[str, kinds.Kind] = {}
        for header, column in zip(self.headers.names, schemas.conformed(first, self._schema).columns, strict=True):
            name = self.binding.name_of(header)
            if (name in COLUMNS or name == "time") and arrow.is_text(column.type):
                kind = (
                    kinds.Kind.of(header, name, ".", options.date_order).widened(_cells(column)).settled(self.findings)
                )
                self._kinds |= {header: kind} if kind.holds in ("measured", "mark", "time") else {}

    def _blocks(self, findings: Findings) -> Iterator[bytes]:
        with Stream(self.medium, findings) as stream:
            for block in lines.blocks(stream, self.options.encoding, findings, quoted=False):
                self.bytes_done = stream.bytes_done
                yield block

    def _typed(self, table: pa.Table) -> Chunk:
        for name in set(table.column_names) - set(self._schema.names):
            self.findings.note(f'"{name}" is not in the first lines of this live feed, so it is left out')
        chunk = Chunk(zip(self.headers.names, schemas.conformed(table, self._schema).columns, strict=True))
        for header, column in chunk.items():
            name = self.binding.name_of(header)
            if header in self._kinds:
                chunk[header] = self._kinds[header].convert(_cells(column), self.findings)
            elif name in COLUMNS and name not in (*MARKS, "time_ns") and as_text(column[:0]) is None:
                chunk[header] = chunk.floats(header)
        return chunk

    def empty(self) -> Chunk:
        return self._typed(schemas.empty_table(self._schema))

    def _piece(self, block: bytes) -> Chunk:
        return self._typed(_table(block, self.findings))

    def pieces(self) -> Iterator[Piece]:
        return (functools.partial(self._piece, block) for block in self._blocks(self.findings))


def _cells(column: pa.ChunkedArray) -> pa.Array:
    return arrow.whole(column).fill_null("")


def _table(block: bytes, findings: Findings) -> pa.Table:
    """pyarrow's quick way, unless it fails, or makes dates of text or floats of long integers."""
    try:
        options = pyarrow.json.ReadOptions(use_threads=False, block_size=len(block) + 1)
        table = pyarrow.json.read_json(pa.BufferReader(block), options) if block.lstrip()[:1] == b"{" else None
    except pa.ArrowException:
        table = None
    if table is None or not all(map(_is_faithful, table.columns)):
        return _line_by_line(block, findings)
    return table


def _is_faithful(column: pa.ChunkedArray) -> bool:
    if pa.types.is_floating(column.type):
        return not (abs(arrow.to_numpy(column)) > 2**53).any()
    return "timestamp" not in str(column.type)


def _line_by_line(block: bytes, findings: Findings) -> pa.Table:
    rows = []
    for line in filter(bytes.strip, block.splitlines()):
        try:
            row = json.loads(line)
        except (ValueError, RecursionError):
            row = None
        if isinstance(row, dict):
            rows.append(row)
        else:
            findings.lose("lines that are no JSON object", 1)
    keys = dict.fromkeys(key for row in rows for key in row)
    headers.check_count(len(keys))
    return pa.table({key.encode(errors="replace").decode(): _column([row.get(key) for row in rows]) for key in keys})


def _column(cells: list[object]) -> pa.Array:
    """Cells of unlike types become text."""
    try:
        return pa.array(cells)
    except (pa.ArrowException, OverflowError, UnicodeError):
        texts = (cell if cell is None or isinstance(cell, str) else json.dumps(cell) for cell in cells)
        return pa.array([text and text.encode(errors="replace").decode() for text in texts], pa.string())
