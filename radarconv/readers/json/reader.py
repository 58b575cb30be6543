"""Streams JSON Lines, or a JSON array. Each object is a plot."""

import functools
import json
from collections.abc import Iterator
from dataclasses import replace

import pyarrow as pa
import pyarrow.json

from ...model.errors import RadarconvError
from ...model.units import MARKS
from ...storage.findings import Findings
from ...storage.media import Medium
from ...storage.streams import Stream
from ...tables import arrow, headers, schemas
from ...tables.chunk import Chunk
from ...tables.headers import Headers
from ...tables.nested import dotted_fields, field_at, is_list, with_items
from ...tables.times import as_text
from ..options import ReadOptions
from ..source import Piece, Source, ready
from ..text import kinds, lines
from ..text.decimals import Evidence
from .arrays import as_lines
from .cells import column_of, fitted, printable, wider
from .limits import check_depth, check_keys

_BLOCK_BYTES = 2 << 20
Row = dict[str, object]


class JsonSource(Source):
    """A key may first appear on any line, so the file is read once for its columns and their types."""

    def __init__(self, medium: Medium, options: ReadOptions) -> None:
        with Stream(medium) as stream:
            is_array = lines.decode(stream.read(4096)).lstrip().startswith("[")
        super().__init__(as_lines(medium, options.encoding) if is_array else medium, options)
        self._encoding, self.findings.format = (None, "JSON array") if is_array else (options.encoding, "JSON Lines")
        self._schema = self._schema_of_all()
        self._dotted = dotted_fields(self._schema, options.mapping)
        self.headers = Headers.of([*self._schema.names, *self._dotted])
        if not self.headers.names:
            raise RadarconvError('no line holds a JSON object. Write one to a line, as in {"range_m": 900, ...}.')
        self._refuse_a_document()
        self._kinds = self._kinds_of_text()
        times = self._named(schemas.empty_table(self._schema)).get(self.binding.sources.get("time", ""))
        self.parses_dates = times is None or not is_list(times)

    def _refuse_a_document(self) -> None:
        """One object that holds whole columns by their row's name, or rows without names."""
        numbers = [field for field in self._schema if self.binding.is_number(field.name)]
        has_rows = not numbers and not self._dotted and any(pa.types.is_list(field.type) for field in self._schema)
        if self._lines == 1 and (has_rows or any(pa.types.is_struct(field.type) for field in numbers)):
            raise RadarconvError(
                "this is one JSON document, and no table. Write an array of objects, or one object to a line: "
                'pandas does so with orient="records".'
            )

    def _schema_of_all(self) -> pa.Schema:
        schema, keys, self._lines = pa.schema([]), set[bytes](), 0
        for block in self._blocks(Findings("")):
            check_depth(block)
            self._lines += len(block.strip().split(b"\n", 1))
            if not schema.names or _parsed(block, schema) is None:
                check_keys(block, keys)
                schema = pa.schema(wider(schema, _table(block, Findings("")).schema))
        return schema

    def _kinds_of_text(self) -> dict[str, kinds.Kind]:
        """Plot columns that hold text are read as those of a text table are."""
        empty = self._named(schemas.empty_table(self._schema))
        names = {header: self.binding.name_of(header) for header in empty if as_text(empty[header]) is not None}
        names = {header: name for header, name in names.items() if self.binding.is_number(header) or name == "time"}
        found = {header: kinds.Kind.of(header, self.binding, ".", self.options.date_order) for header in names}
        evidence = Evidence(list(names), list(filter(self.binding.is_number, names)))
        for block in self._blocks(Findings("")) if names else ():
            chunk = self._named(_table(block, Findings("")))
            evidence.add([_cells(chunk[header]) for header in names])
            found = {header: kind.widened(_cells(chunk[header])) for header, kind in found.items()}
        marks = [self.options.decimal] * len(names) if self.options.decimal else evidence.marks(self.findings)
        settled = (
            replace(k, decimal=mark).settled(self.findings) for k, mark in zip(found.values(), marks, strict=True)
        )
        return {kind.header: kind for kind in settled if kind.holds in ("measured", "mark", "time", "count")}

    def _named(self, table: pa.Table, findings: Findings | None = None) -> Chunk:
        chunk = Chunk(zip(self.headers.names, fitted(table, self._schema, findings or Findings("")), strict=False))
        return Chunk(chunk | {name: field_at(chunk, path) for name, path in self._dotted.items()})

    def _blocks(self, findings: Findings) -> Iterator[bytes]:
        with self.stream(findings) as stream:
            yield from lines.blocks(stream, self._encoding, findings, quoted=False, size=_BLOCK_BYTES)

    def _typed(self, table: pa.Table) -> Chunk:
        for name in set(table.column_names) - set(self._schema.names):
            self.findings.note(f'"{name}" is not in the first lines of this live feed, so it is left out')
        if self.medium.live:  # its types carry over from each piece to the next
            self._schema = pa.schema(wider(self._schema, table.schema)[: len(self._schema)])
        chunk = self._named(table, self.findings)
        for header, column in chunk.items():
            if is_list(column):
                chunk[header] = with_items(column, functools.partial(self._numbers, header))
                continue
            name = self.binding.name_of(header)
            if header not in self._kinds and self.binding.is_number(header) and as_text(column[:0]) is not None:
                self._kinds[header] = kinds.Kind.of(header, self.binding, ".", self.options.date_order)
            if header in self._kinds:
                chunk[header] = self._kinds[header].convert(_cells(column), self.findings)
            elif self.binding.is_number(header) and name not in (*MARKS, "time_ns") and as_text(column[:0]) is None:
                chunk[header] = chunk.floats(header)
        return chunk

    def _numbers(self, header: str, items: pa.Array) -> pa.Array:
        """Of a list, whose items are all text if one is."""
        if not (self.binding.is_number(header) and arrow.is_text(items.type)):
            return items
        kind = kinds.Kind.of(header, self.binding, self.options.decimal or ".", None)
        return pa.array(kind.convert(items.fill_null(""), self.findings))

    def empty(self) -> Chunk:
        return self._typed(schemas.empty_table(self._schema))

    def _piece(self, block: bytes) -> Chunk:
        if self.medium.live:
            check_depth(block)
            check_keys(block, set())
        lists = [field.name for field in self._schema if is_list(field)]
        table = _parsed(block) if lists else None
        if lists and (table is None or not all(is_list(table[name]) for name in lists if name in table.column_names)):
            return self._typed(
                _table_of([self._spread(row, lists) for row in _rows(block, self.findings)], self.findings)
            )
        return self._typed(_table(block, self.findings, table))

    def _spread(self, row: Row, lists: list[str]) -> Row:
        """A single value, under a key that holds lists in other rows, stands for each plot of its own."""
        headers = (self.binding.sources[name] for name in self.binding.names("range", "bistatic_range", "plot_forward"))
        ranges = next((row.get(self._dotted.get(header, (header,))[0]) for header in headers), None)
        count = len(ranges) if isinstance(ranges, list) else 1
        return row | {key: [row[key]] * count for key in lists if not isinstance(row.get(key), list | None)}

    def pieces(self) -> Iterator[Piece]:
        pieces = (functools.partial(self._piece, block) for block in self._blocks(self.findings))
        return (ready(piece()) for piece in pieces) if self.medium.live else pieces


def _cells(column: pa.ChunkedArray) -> pa.Array:
    return arrow.whole(column).fill_null("")


def _parsed(block: bytes, schema: pa.Schema | None = None) -> pa.Table | None:
    """By pyarrow. None if that fails, or if the block does not fit the `schema`."""
    if block.lstrip()[:1] != b"{":
        return None
    reading = pyarrow.json.ReadOptions(use_threads=False, block_size=len(block) + 1)
    parsing = pyarrow.json.ParseOptions(schema, unexpected_field_behavior="infer" if schema is None else "error")
    try:
        return pyarrow.json.read_json(pa.BufferReader(block), reading, parsing)
    except pa.ArrowException:
        return None


def _table(block: bytes, findings: Findings, parsed: pa.Table | None = None) -> pa.Table:
    """pyarrow's quick way, unless it fails, or makes dates of text or floats of long integers."""
    table = _parsed(block) if parsed is None else parsed
    if table is None or not all(map(_is_faithful, table.columns)):
        return _table_of(_rows(block, findings), findings)
    return table


def _is_faithful(column: pa.ChunkedArray) -> bool:
    if pa.types.is_floating(column.type):
        return not (abs(arrow.to_numpy(column)) > 2**53).any()
    return "timestamp" not in str(column.type) and "struct<>" not in str(column.type)


def _rows(block: bytes, findings: Findings) -> list[Row]:
    rows = []
    for line in filter(bytes.strip, block.splitlines()):
        try:
            row = json.loads(line, object_hook=lambda fields: fields or None)  # no file format has empty structures
        except (ValueError, RecursionError):
            row = None
        if isinstance(row, dict):
            rows.append(row)
        else:
            findings.lose("lines that are no JSON object", 1)
    return rows


def _table_of(rows: list[Row], findings: Findings) -> pa.Table:
    keys = dict.fromkeys(key for row in rows for key in row)
    headers.check_count(len(keys))
    return pa.table({printable(key): column_of([row.get(key) for row in rows], findings) for key in keys})
