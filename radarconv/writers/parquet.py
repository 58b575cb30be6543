"""Writes Parquet. Each worker encodes its chunk as a row group, and one thread appends those."""

import base64
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import pyarrow as pa

from ..tables import arrow
from ..tables.chunk import Chunk
from ..tables.schemas import conformed
from . import footers, pages, thrift
from .footers import ColumnChunk, RowGroup
from .writer import Writer

# A chunk with fewer rows and bytes waits for others, as a reader pays for every row group.
_FEWEST_ROWS, _FEWEST_BYTES = 16_384, 4 << 20
_GROUP_ROWS, _GROUP_BYTES = 100_000, 32 << 20


class ParquetWriter(Writer[RowGroup | pa.Table]):
    def encode(self, chunk: Chunk) -> RowGroup | pa.Table:
        table = conformed(chunk.to_arrow(), self.schema, keep_codes=True)
        is_small = len(table) < _FEWEST_ROWS and (not len(table) or table.nbytes < _FEWEST_BYTES)
        return table if is_small else self._row_group(table)

    def _row_group(self, table: pa.Table) -> RowGroup:
        chunks: dict[thrift.Encoded, list[ColumnChunk]] = {}
        rare_fields, rare_columns = [], []
        for field, column in zip(self.schema, map(arrow.whole, table.columns), strict=True):
            own = pages.encoded(field, column, _is_searched(field.name, column.type))
            chunks[thrift.binary(field.name.encode())] = [own] if own else []
            if not own:
                # Text may be in dictionary codes, which Parquet stores as they are. Readers get the schema's types.
                rare_fields.append(field.with_type(column.type))
                rare_columns.append(column)
        if rare_fields:
            for name, chunk in _by_pyarrow(pa.Table.from_arrays(rare_columns, schema=pa.schema(rare_fields))):
                chunks[name].append(chunk)
        return RowGroup(len(table), [chunk for some in chunks.values() for chunk in some])

    def _row_groups(self, encoded: Iterable[RowGroup | pa.Table]) -> Iterator[RowGroup]:
        """Small tables are joined, and share their dictionaries."""
        held: list[pa.Table] = []
        rows = size = 0
        for item in encoded:
            is_full = rows >= _GROUP_ROWS or size >= _GROUP_BYTES or len(held) >= 1024
            if held and (is_full or isinstance(item, RowGroup) or item.schema != held[0].schema):
                yield self._row_group(pa.concat_tables(held).unify_dictionaries())
                held, rows, size = [], 0, 0
            if isinstance(item, RowGroup):
                yield item
            elif len(item):
                held.append(item)
                rows, size = rows + len(item), size + item.get_total_buffer_size()
        if held:
            yield self._row_group(pa.concat_tables(held).unify_dictionaries())

    def write(self, file: BinaryIO, encoded: Iterable[RowGroup | pa.Table]) -> None:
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


def _by_pyarrow(table: pa.Table) -> list[tuple[thrift.Encoded, ColumnChunk]]:
    """The columns that `pages` leaves, as `footers.columns_in` gives them."""
    import pyarrow.parquet as pq

    flat, file = [field for field in table.schema if not pa.types.is_nested(field.type)], pa.BufferOutputStream()
    with pq.ParquetWriter(
        file,
        table.schema,
        use_dictionary=[f.name for f in flat if pa.types.is_dictionary(f.type) or arrow.is_text(f.type)],
        compression={field.name: "snappy" for field in flat},
        write_statistics=[field.name for field in flat if _is_searched(field.name, field.type)],
        data_page_version="1.0",
        store_schema=False,
        write_batch_size=65_536,
        write_page_index=False,
    ) as writer:
        writer.write_table(table, row_group_size=len(table))
    return footers.columns_in(memoryview(file.getvalue()).cast("B"))


def _is_searched(name: str, kind: pa.DataType) -> bool:
    """Statistics let a reader skip row groups. They seldom do for covariances, marks and codes, and take time."""
    is_code = pa.types.is_dictionary(kind) or pa.types.is_boolean(kind)
    return name == "sensor" or not (is_code or name.startswith("cov_"))
