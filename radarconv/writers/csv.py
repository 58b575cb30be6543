"""Writes CSV."""

import itertools
import sys
from collections.abc import Iterable
from typing import BinaryIO

import numba
import numpy as np
import pyarrow as pa

from ..model.errors import printable
from ..tables import arrow
from ..tables.chunk import Chunk
from ..tables.schemas import conformed, empty_table
from .writer import Writer

_WORTH_COMPILING = 8192  # rows. Fewer are written by pyarrow, to the same text
_MAY_START_A_FORMULA = np.array([byte <= 32 or byte in b"-=+@" for byte in range(256)])


class CsvWriter(Writer[pa.Buffer]):
    # A live feed's columns keep their order, and may change their types.
    keeps_types = False
    # What a terminal would take for commands is spelt out.
    is_shown = False

    def encode(self, chunk: Chunk) -> pa.Buffer:
        table = chunk.to_arrow()
        return self._text(table if self.keeps_types else conformed(table, self.schema, keep_codes=True), header=False)

    def _text(self, table: pa.Table, header: bool) -> pa.Buffer:
        import pyarrow.csv

        names = self._defused(arrow.from_strings(table.column_names)).to_pylist() if header else table.column_names
        columns = [self._defused(column) for column in table.columns]
        if len(table) >= _WORTH_COMPILING and sys.byteorder == "little" and not numba.config.DISABLE_JIT:
            from .digits.table import csv_of

            return csv_of(columns)
        shown, sink = pa.Table.from_arrays(columns, names), pa.BufferOutputStream()
        pyarrow.csv.write_csv(shown, sink, pyarrow.csv.WriteOptions(include_header=header, batch_size=4096))
        return sink.getvalue()

    def _defused(self, column: pa.Array) -> pa.Array:
        """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
        import pyarrow.compute as pc

        column, kind, types = arrow.whole(column), column.type, pa.types
        if types.is_dictionary(kind):
            return self._defused(column.dictionary).take(column.indices)
        if types.is_primitive(kind) or types.is_decimal(kind) or types.is_null(kind):
            return column
        if not arrow.is_text(kind) or self.is_shown:
            cells = (c.decode(errors="backslashreplace") if isinstance(c, bytes) else c for c in column.to_pylist())
            texts = ["" if cell is None else str(cell) for cell in cells]
            column = arrow.from_strings(list(map(printable, texts)) if self.is_shown else texts)
        starts, data = arrow.text_buffers(column)
        if not len(data) or not _MAY_START_A_FORMULA[data.take(starts[:-1], mode="clip")].any():
            return column
        return pc.replace_substring_regex(column, r"^(\s*[-=+@]|[\t\r])", r"'\1", max_replacements=1)

    def write(self, file: BinaryIO, encoded: Iterable[pa.Buffer]) -> None:
        for text in itertools.chain([self._text(empty_table(self.schema), header=True)], encoded):
            file.write(text)
            file.flush()
