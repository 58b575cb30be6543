"""Writes Arrow IPC."""

from collections.abc import Iterable
from typing import BinaryIO

import pyarrow as pa

from ..tables.chunk import Chunk
from ..tables.schemas import conformed
from .writer import Writer


class IpcWriter(Writer[pa.Table]):
    """Uncompressed, so that it can be mapped into memory.

    The format allows a column only one dictionary, so it gets none.
    """

    def __init__(self, schema: pa.Schema) -> None:
        fields = [
            field.with_type(field.type.value_type) if pa.types.is_dictionary(field.type) else field for field in schema
        ]
        super().__init__(pa.schema(fields, schema.metadata))

    def encode(self, chunk: Chunk) -> pa.Table:
        return conformed(chunk.to_arrow(), self.schema)

    def write(self, file: BinaryIO, encoded: Iterable[pa.Table]) -> None:
        with pa.ipc.new_file(file, self.schema) as writer:
            for table in encoded:
                writer.write_table(pa.Table.from_arrays(table.columns, schema=self.schema))
