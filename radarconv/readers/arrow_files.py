"""Streams Parquet and Arrow IPC files."""

import functools
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, pairwise
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from ..model.errors import RadarconvError
from ..storage.media import File, Medium
from ..tables import arrow
from ..tables.chunk import Chunk
from ..tables.headers import Headers
from ..tables.nested import dotted_fields, field_at
from .options import ReadOptions
from .source import Piece, Source, ready

_PIECE_BYTES = 32 << 20
_MOST_GROUP_PIECES = 2.1
_FAULTS = (pa.ArrowException, OSError, EOFError, UnicodeError, OverflowError)


class _ArrowSource(Source):
    FORMAT: str
    schema: pa.Schema

    @contextmanager
    def _refusing_faults(self) -> Iterator[None]:
        try:
            yield
        except _FAULTS as error:
            cause = (str(error).strip() or "unreadable").splitlines()[0].rstrip(".")
            raise RadarconvError(
                f"this {self.FORMAT} file is truncated or corrupt ({cause}). Fetch a sound copy."
            ) from None

    def _describe(self, schema: pa.Schema) -> None:
        self.schema, self.findings.format = schema, self.FORMAT
        self._dotted = dotted_fields(schema, self.options.mapping)
        self.headers = Headers.of([*schema.names, *self._dotted], [_unit_of(field) for field in schema])
        self._piece_rows = min(max(self.options.chunk_rows, 4096), max(_PIECE_BYTES // (8 * len(schema) or 1), 1))

    def _chunk(self, batch: pa.RecordBatch) -> Chunk:
        batch.validate(full=True)  # offsets and codes are used unchecked from here on
        return self._named(batch.columns)

    def _named(self, columns: list[pa.Array]) -> Chunk:
        chunk = Chunk(zip(self.headers.names, columns, strict=False))
        return Chunk(chunk | {name: field_at(chunk, path) for name, path in self._dotted.items()})

    def _refuse_joined(self, magic: bytes, unused: int) -> None:
        """Of files that were joined, only the last one's footer is seen. It leaves the first one's length `unused`."""
        with self.medium.open() as file:
            pieces = chain([b""], (file.read(1 << 20) for _ in range(0, unused + 2 * len(magic), 1 << 20)))
            if unused > 64 and any(2 * magic in before[-16:] + piece for before, piece in pairwise(pieces)):
                raise RadarconvError(f"these are several {self.FORMAT} files, joined end to end. Give them apart.")

    def empty(self) -> Chunk:
        with self._refusing_faults():
            return self._named([pa.nulls(0, field.type) for field in self.schema])


def _unit_of(field: pa.Field) -> str:
    facts = field.metadata or {}
    return str((facts.get(b"unit") or facts.get(b"units") or b"").decode(errors="replace"))


class ParquetSource(_ArrowSource):
    FORMAT = "Parquet"

    def __init__(self, medium: Medium, options: ReadOptions) -> None:
        super().__init__(medium, options)
        with self._open() as file:
            self._describe(file.schema_arrow)
            footer = file.metadata
            groups = map(footer.row_group, range(footer.num_row_groups))
            parts = [group.column(i) for group in groups for i in range(group.num_columns)]
            used = sum(part.total_compressed_size for part in parts)
            values = Counter[str]()
            for part in parts:
                values[part.path_in_schema] += part.num_values
            # A row may hold a whole scan, in lists.
            self._piece_rows = max(self._piece_rows * footer.num_rows // max([*values.values(), 1]), 1)
            self._refuse_joined(b"PAR1", medium.size - used - footer.serialized_size)

    @contextmanager
    def _open(self, footer: pq.FileMetaData | None = None) -> Iterator[pq.ParquetFile]:
        with self.medium.open() as raw, self._refusing_faults():
            # Without the buffer size, a whole row group would be held, however large.
            yield pq.ParquetFile(
                raw, metadata=footer, buffer_size=1 << 20, pre_buffer=False, page_checksum_verification=True
            )

    def pieces(self) -> Iterator[Piece]:
        with self._open() as file:
            rows, done = max(file.metadata.num_rows, 1), 0
            for group in range(file.num_row_groups):
                facts = file.metadata.row_group(group)
                if self._is_piece(facts):
                    done += facts.num_rows
                    self.bytes_done = self.medium.size * done // rows
                    yield functools.partial(self._whole_group, file.metadata, group)
                    continue
                end = done + facts.num_rows
                try:
                    for batch in file.iter_batches(self._piece_rows, [group], use_threads=self._may_use_arrows_threads):
                        done += len(batch)
                        self.bytes_done = self.medium.size * done // rows
                        yield ready(self._chunk(batch))
                except OSError as error:
                    self._lose_if_corrupt(error, end - done)
                done = end
        self.bytes_done = self.medium.size

    @property
    def _may_use_arrows_threads(self) -> bool:
        """Each unpacks a column. Their number cannot be set for one call, so the job must have as many."""
        threads = self.options.threads or 1
        return not self.medium.is_small and threads > 1 and threads >= min(pa.cpu_count(), len(self.schema))

    def _is_piece(self, group: pq.RowGroupMetaData) -> bool:
        """Whether a worker should unpack it. One that is large or plain is quicker, or smaller, in batches."""
        is_packed = any(group.column(i).compression not in ("UNCOMPRESSED", "SNAPPY") for i in range(group.num_columns))
        is_small = group.num_rows <= _MOST_GROUP_PIECES * self._piece_rows and group.total_byte_size <= _PIECE_BYTES
        return is_packed and is_small and isinstance(self.medium, File)

    def _whole_group(self, footer: pq.FileMetaData, group: int) -> Chunk:
        with self._open(footer) as file:
            try:
                table = file.read_row_group(group, use_threads=False)
            except OSError as error:
                self._lose_if_corrupt(error, footer.row_group(group).num_rows)
                return self.empty()
            table.validate(full=True)
            return self._named([arrow.whole(column) for column in table.columns])

    def _lose_if_corrupt(self, error: OSError, rows: int) -> None:
        if "CRC" not in str(error):
            raise error
        self.findings.lose("corrupt rows, in a group where a page's checksum fails", rows)


class IpcSource(_ArrowSource):
    """Arrow's file format, which is Feather's too, or its stream format."""

    FORMAT = "Arrow IPC"

    def __init__(self, medium: Medium, options: ReadOptions) -> None:
        super().__init__(medium, options)
        with self._open() as (schema, _):
            self._describe(schema)

    @contextmanager
    def _open(self) -> Iterator[tuple[pa.Schema, Iterator[pa.RecordBatch]]]:
        with self.medium.open() as raw, self._refusing_faults():
            is_file = raw.read(6) == b"ARROW1"
            raw.seek(0)
            reader = (pa.ipc.open_file if is_file else pa.ipc.open_stream)(raw)

            yield reader.schema, self._of_file(raw, reader) if is_file else self._of_streams(raw, reader)

    def _of_file(self, raw: BinaryIO, reader: pa.RecordBatchFileReader) -> Iterator[pa.RecordBatch]:
        self.bytes_done = 0
        for number in range(reader.num_record_batches):
            batch, self.bytes_done = reader.get_batch(number), raw.tell()
            yield batch
        self._refuse_joined(b"ARROW1", self.medium.size - self.bytes_done)
        self.bytes_done = self.medium.size

    def _of_streams(self, raw: BinaryIO, reader: pa.RecordBatchStreamReader) -> Iterator[pa.RecordBatch]:
        """A program that appends to its file starts a new stream each time."""
        while True:
            for batch in reader:
                self.bytes_done = raw.tell()
                yield batch
            self.bytes_done = raw.tell()
            if raw.read(4) != b"\xff" * 4:
                return
            raw.seek(self.bytes_done)
            reader = pa.ipc.open_stream(raw)
            if reader.schema != self.schema:
                raise RadarconvError(f"the stream at offset {self.bytes_done} has other columns. Split the file there.")

    def pieces(self) -> Iterator[Piece]:
        with self._open() as (_, batches):
            for batch in batches:
                yield from map(ready, self._chunk(batch).split(self._piece_rows))
