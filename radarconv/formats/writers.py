"""Streams chunks into Parquet, Arrow IPC, CSV or .npy.

Each writer has two halves. `encode` may run on any thread, beside other chunks'. `write` takes its results in order.
"""

import base64
import itertools
import json
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, Generic, TypeVar

import numpy as np
import pyarrow as pa

from ..model import arrow
from ..model.chunk import Chunk
from ..model.errors import RadarconvError, listed, printable
from ..model.records import fits_a_float, records
from .atomic import replacing
from .media import blaming
from .schemas import conformed, empty_table

METADATA_KEY = b"radarconv"
STANDARD_OUTPUT = Path("-")
_GROUP_ROWS = 100_000
_GROUP_BYTES = 32 << 20
_MAY_START_A_FORMULA = np.array([byte <= 32 or byte in b"-=+@" for byte in range(256)])
Encoded = TypeVar("Encoded")


class Writer(ABC, Generic[Encoded]):
    def __init__(self, schema: pa.Schema) -> None:
        self.schema = schema

    @abstractmethod
    def encode(self, chunk: Chunk) -> Encoded: ...

    @abstractmethod
    def write(self, file: BinaryIO, encoded: Iterable[Encoded]) -> None: ...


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
        shown, sink = pa.Table.from_arrays([self._defused(c) for c in table.columns], names), pa.BufferOutputStream()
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


class NpyWriter(Writer[np.ndarray]):
    """Rows go straight into the file. Only if later ones need wider fields are the earlier ones moved."""

    def encode(self, chunk: Chunk) -> np.ndarray:
        columns = Chunk.of(conformed(chunk.to_arrow(), self.schema, keep_codes=True))
        rows = records([{name: columns.numpy(name) for name in columns}])
        for name in columns:
            if rows.dtype[name].hasobject:
                raise self._refusal(name)
        return rows

    def _refusal(self, name: str) -> RadarconvError:
        return RadarconvError(
            f'column "{name}" ({self.schema.field(name).type}) cannot be stored whole in .npy. '
            "Write .parquet or .arrow."
        )

    def write(self, file: BinaryIO, encoded: Iterable[np.ndarray]) -> None:
        dtype = self.encode(Chunk.of(empty_table(self.schema))).dtype
        # With room for any number of rows, and for longer names of the types.
        start = len(_npy_header(dtype, 0, 0)) + 64 * (1 + len(self.schema) // 8)
        runs: list[tuple[int, int, np.dtype]] = []
        large: set[str] = set()
        file.seek(start)
        for rows in filter(len, encoded):
            large |= {name for name in self.schema.names if not fits_a_float(rows[name])}
            if rows.dtype != dtype:
                dtype = np.promote_types(dtype, rows.dtype) if runs else rows.dtype
            runs.append((file.tell(), len(rows), dtype))
            file.write(rows.astype(dtype, copy=False).view(np.uint8).data)
        for name in (name for name in large if dtype[name].kind == "f"):
            raise self._refusal(name)
        total = left = sum(count for _, count, _ in runs)
        for position, count, stored in reversed(runs if runs and runs[0][2] != dtype else []):
            file.seek(position)
            rows, left = np.frombuffer(file.read(count * stored.itemsize), stored).astype(dtype), left - count
            file.seek(start + left * dtype.itemsize)
            file.write(rows.view(np.uint8).data)
        file.seek(0)
        file.write(_npy_header(dtype, total, start))


def _npy_header(dtype: np.dtype, rows: int, size: int) -> bytes:
    fields = {"descr": np.lib.format.dtype_to_descr(dtype), "fortran_order": False, "shape": (rows,)}
    text = ascii(fields).encode().ljust(size - 13)
    text += b" " * (-(len(text) + 13) % 64) + b"\n"
    return np.lib.format.magic(2, 0) + len(text).to_bytes(4, "little") + text


_WRITERS: dict[str, type[ParquetWriter | IpcWriter | CsvWriter | NpyWriter]] = {
    ".arrow": IpcWriter,
    ".feather": IpcWriter,
    ".parquet": ParquetWriter,
    ".csv": CsvWriter,
    ".npy": NpyWriter,
}


def check_extension(path: Path) -> None:
    if path != STANDARD_OUTPUT and path.suffix.lower() not in _WRITERS:
        raise RadarconvError(f"{path}: the output's extension picks its format. End it in {listed(_WRITERS)}.")


def writer_for(path: Path, schema: pa.Schema, live: bool) -> Writer:
    if path != STANDARD_OUTPUT:
        return _WRITERS[path.suffix.lower()](schema)
    writer = CsvWriter(schema)
    writer.keeps_types, writer.is_shown = live, sys.stdout.isatty()
    return writer


@contextmanager
def output_file(path: Path) -> Iterator[BinaryIO]:
    """A file gets all that is written or, if anything fails, nothing."""
    if path == STANDARD_OUTPUT:
        sys.stdout.flush()
        try:
            yield sys.stdout.buffer
        except OSError:
            with blaming("standard output"):
                raise
        return
    with replacing(path) as temporary:
        try:
            with temporary.open("r+b") as file:
                yield file
        except OSError:
            with blaming(path):
                raise
        except pa.ArrowException as error:
            raise RadarconvError(f"{path}: a column cannot be stored in this format ({error}). Try another.") from None


def read_metadata(path: Path) -> Mapping[str, object]:
    """What was recorded in a Parquet or Arrow output. Empty for any other file."""
    import pyarrow.parquet as pq

    try:
        with path.open("rb") as file:
            schema = pa.ipc.open_file(file).schema if file.read(6) == b"ARROW1" else pq.read_schema(file)
            return dict(json.loads(schema.metadata[METADATA_KEY]))
    except (OSError, ValueError, TypeError, KeyError):
        return {}
