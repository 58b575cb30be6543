"""Writes Parquet."""

import base64
import itertools
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from ..tables import arrow
from ..tables.chunk import Chunk
from ..tables.schemas import conformed, empty_table
from .writer import Writer

_GROUP_ROWS = 100_000
_GROUP_BYTES = 32 << 20


class ParquetWriter(Writer[pa.Table]):
    def encode(self, chunk: Chunk) -> pa.Table:
        return conformed(chunk.to_arrow(), self.schema, keep_codes=True)

    def write(self, file: BinaryIO, encoded: Iterable[pa.Table]) -> None:
        import pyarrow.parquet as pq

        # Text is handed over as dictionary codes, which Parquet stores as they are. Readers get the schema's types.
        groups = _grouped(encoded)
        first = next(groups, empty_table(self.schema))
        handed = pa.schema([field.with_type(first[field.name].type) for field in self.schema])
        flat = [field for field in handed if not pa.types.is_nested(field.type)]
        coded = [field.name for field in flat if pa.types.is_dictionary(field.type)]
        settings = {
            "use_dictionary": coded + [field.name for field in flat if arrow.is_text(field.type)],
            "compression": {field.name: "snappy" if _compresses(first[field.name]) else "none" for field in flat},
            "write_statistics": [field.name for field in flat if _is_searched(field)],
        }
        with pq.ParquetWriter(file, handed, store_schema=False, write_batch_size=65_536, **settings) as writer:
            for group in itertools.chain([first], groups):
                if len(group):
                    writer.write_table(pa.Table.from_arrays(conformed(group, handed).columns, schema=handed))
            writer.add_key_value_metadata(
                {**self.schema.metadata, b"ARROW:schema": base64.b64encode(self.schema.serialize())}
            )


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


def _grouped(tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """Small tables are joined, and share their dictionaries."""
    held: list[pa.Table] = []
    rows = size = 0
    for table in tables:
        if held and (
            rows >= _GROUP_ROWS or size >= _GROUP_BYTES or len(held) >= 1024 or table.schema != held[0].schema
        ):
            yield pa.concat_tables(held).unify_dictionaries()
            held, rows, size = [], 0, 0
        if len(table):
            held.append(table)
            rows, size = rows + len(table), size + table.get_total_buffer_size()
    if held:
        yield pa.concat_tables(held).unify_dictionaries()
