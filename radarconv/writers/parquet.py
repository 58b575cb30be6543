"""Writes Parquet. Each worker encodes its chunk as a small file, and one thread joins those."""

import base64
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from ..tables import arrow
from ..tables.chunk import Chunk
from ..tables.schemas import conformed
from . import footers
from .footers import RowGroup
from .writer import Writer

# A chunk with fewer rows and bytes waits for others, as a reader pays for every row group.
_FEWEST_ROWS, _FEWEST_BYTES = 16_384, 4 << 20
_GROUP_ROWS, _GROUP_BYTES = 100_000, 32 << 20
_ROOM_FOR_A_COLUMN = 4096  # bytes, for its page headers and its part of the footer


class ParquetWriter(Writer[RowGroup | pa.Table]):
    def encode(self, chunk: Chunk) -> RowGroup | pa.Table:
        table = conformed(chunk.to_arrow(), self.schema, keep_codes=True)
        is_small = len(table) < _FEWEST_ROWS and (not len(table) or table.nbytes < _FEWEST_BYTES)
        return table if is_small else self._row_group(table)

    def _row_group(self, table: pa.Table) -> RowGroup:
        # Text is handed over as dictionary codes, which Parquet stores as they are. Readers get the schema's types.
        handed = pa.schema([field.with_type(table[field.name].type) for field in self.schema])
        file = _in_memory(pa.Table.from_arrays(table.columns, schema=handed))
        return footers.row_group(memoryview(file).cast("B"), len(table))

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
            position, rows = position + file.write(group.pages), rows + group.rows
            group.pages.release()  # or they would be held while the next group is awaited
        file.write(footers.ending(memoryview(empty.getvalue()).cast("B"), entries, rows))


def _in_memory(table: pa.Table) -> pa.Buffer:
    """As a Parquet file."""
    # A buffer that grows is copied again and again, and leaves its smaller selves with the allocator.
    file = pa.allocate_buffer(table.get_total_buffer_size() * 9 // 8 + _ROOM_FOR_A_COLUMN * table.num_columns)
    try:
        _write_one_group(table, fixed := pa.FixedSizeBufferWriter(file))
    except OSError:  # Parquet widens small numbers
        _write_one_group(table, growing := pa.BufferOutputStream())
        return growing.getvalue()
    return file[: fixed.tell()]


def _write_one_group(table: pa.Table, sink: pa.NativeFile) -> None:
    import pyarrow.parquet as pq

    flat = [field for field in table.schema if not pa.types.is_nested(field.type)]
    with pq.ParquetWriter(
        sink,
        table.schema,
        use_dictionary=[f.name for f in flat if pa.types.is_dictionary(f.type) or arrow.is_text(f.type)],
        compression={field.name: "snappy" if _compresses(table[field.name]) else "none" for field in flat},
        write_statistics=[field.name for field in flat if _is_searched(field)],
        data_page_version="1.0",  # whose booleans are quicker to write
        store_schema=False,
        write_batch_size=65_536,
        write_page_index=False,
    ) as writer:
        writer.write_table(table, row_group_size=len(table))


def _is_searched(field: pa.Field) -> bool:
    """Statistics let a reader skip row groups. They seldom do for covariances, marks and codes, and take time."""
    is_code = pa.types.is_dictionary(field.type) or pa.types.is_boolean(field.type)
    return field.name == "sensor" or not (is_code or field.name.startswith("cov_"))


def _compresses(column: pa.ChunkedArray) -> bool:
    """Measured floats hardly ever repeat, and compressing them would take most of the time."""
    if column.type != pa.float64():
        return True
    bits = arrow.to_numpy(column[:4096]).view(np.int64)
    return bool(2 * np.count_nonzero(bits[1:] == bits[:-1]) > len(bits))
