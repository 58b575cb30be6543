"""Writes Parquet. Each worker encodes its chunk as a row group, and one thread appends those."""

import base64
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from ..tables import arrow
from ..tables.arrow import Column
from ..tables.chunk import Chunk
from ..tables.schemas import conformed_column
from . import footers, pages
from .encodings import Values
from .footers import ColumnChunk, RowGroup
from .writer import Writer

# A chunk with fewer rows and bytes waits for others, as a reader pays for every row group.
_FEWEST_ROWS, _FEWEST_BYTES = 16_384, 4 << 20
_GROUP_ROWS, _GROUP_BYTES = 100_000, 32 << 20


class ParquetWriter(Writer[RowGroup | Chunk]):
    def __init__(self, schema: pa.Schema) -> None:
        super().__init__(schema)
        self._encoders = [pages.Encoder(field) for field in schema]

    def encode(self, chunk: Chunk) -> RowGroup | Chunk:
        """A small chunk only gets the schema's columns and types."""
        rows = chunk.rows
        chunk = Chunk({one.name: _conformed(chunk.get(one.name), one, rows) for one in self._encoders})
        return chunk if rows < _FEWEST_ROWS and (not rows or _size(chunk) < _FEWEST_BYTES) else self._row_group(chunk)

    def _row_group(self, chunk: Chunk) -> RowGroup:
        own, rare = dict[pages.Encoder, Values](), dict[pa.Field, pa.Array]()
        for encoder, column in zip(self._encoders, chunk.values(), strict=True):
            if isinstance(column, np.ndarray):
                own[encoder] = encoder.of_numpy(column)
            elif values := encoder.of_arrow(column):
                own[encoder] = values
            else:  # Text may be in dictionary codes, which Parquet stores as they are. Readers get the schema's types.
                rare[encoder.field.with_type(column.type)] = column
        rows = chunk.rows
        chunks = _by_pyarrow(pa.Table.from_arrays(list(rare.values()), schema=pa.schema([*rare]))) if rare else {}
        for (encoder, values), compresses in zip(own.items(), pages.to_compress(own.values()), strict=True):
            chunks[encoder.name] = [encoder.column_chunk(values, rows, compresses)]
        return RowGroup(rows, [one for encoder in self._encoders for one in chunks[encoder.name]])

    def _row_groups(self, encoded: Iterable[RowGroup | Chunk]) -> Iterator[RowGroup]:
        """Small chunks are joined, and share their dictionaries."""
        held: list[Chunk] = []
        rows = size = 0
        for item in encoded:
            is_full = rows >= _GROUP_ROWS or size >= _GROUP_BYTES or len(held) >= 1024
            if held and (is_full or isinstance(item, RowGroup) or _coded(item) != _coded(held[0])):
                yield self._row_group(_joined(held))
                held, rows, size = [], 0, 0
            if isinstance(item, RowGroup):
                yield item
            elif item.rows:
                held.append(item)
                rows, size = rows + item.rows, size + _size(item)
        if held:
            yield self._row_group(_joined(held))

    def write(self, file: BinaryIO, encoded: Iterable[RowGroup | Chunk]) -> None:
        import pyarrow.parquet as pq

        empty = pa.BufferOutputStream()
        with pq.ParquetWriter(empty, self.schema, store_schema=False) as writer:
            stored = base64.b64encode(self.schema.serialize())
            writer.add_key_value_metadata({**self.schema.metadata, b"ARROW:schema": stored})
        position, rows, entries = file.write(footers.MAGIC), 0, []
        for group in self._row_groups(encoded):
            entries.append(group.entry(position))
            position += sum(file.write(page) for column in group.columns for page in column.pages)
            rows += group.rows
            group.columns.clear()  # or they would be held while the next group is awaited
        file.write(footers.ending(memoryview(empty.getvalue()).cast("B"), entries, rows))


def _conformed(column: "Column | None", encoder: pages.Encoder, rows: int) -> Column:
    if isinstance(column, np.ndarray) and encoder.takes(column):
        return column
    given = None if column is None else arrow.array(encoder.name, column)
    return arrow.whole(conformed_column(given, encoder.field, rows, keep_codes=True))


def _size(chunk: Chunk) -> int:
    return sum(column.nbytes for column in chunk.values())


def _coded(chunk: Chunk) -> list[bool]:
    return [isinstance(column, pa.DictionaryArray) for column in chunk.values()]


def _joined(chunks: list[Chunk]) -> Chunk:
    joined = Chunk()
    for name in chunks[0]:
        parts = [chunk[name] for chunk in chunks]
        is_numpy = all(isinstance(part, np.ndarray) for part in parts)
        joined[name] = np.concatenate(parts) if is_numpy else pa.concat_arrays([arrow.array(name, p) for p in parts])
    return joined


def _by_pyarrow(table: pa.Table) -> dict[str, list[ColumnChunk]]:
    """The columns that `pages` leaves, as `footers.columns_in` gives them."""
    import pyarrow.parquet as pq

    flat, file = [field for field in table.schema if not pa.types.is_nested(field.type)], pa.BufferOutputStream()
    with pq.ParquetWriter(
        file,
        table.schema,
        use_dictionary=[f.name for f in flat if pa.types.is_dictionary(f.type) or arrow.is_text(f.type)],
        compression={field.name: "snappy" for field in flat},
        write_statistics=[field.name for field in flat if pages.is_searched(field.name, field.type)],
        data_page_version="1.0",
        store_schema=False,
        write_batch_size=65_536,
        write_page_index=False,
    ) as writer:
        writer.write_table(table, row_group_size=len(table))
    return footers.columns_in(memoryview(file.getvalue()).cast("B"))
