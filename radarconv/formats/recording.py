"""One file's plots, under their plot names."""

import functools
from collections.abc import Iterator, Mapping
from typing import BinaryIO

import numpy as np

from ..model import arrow
from ..model.chunk import Chunk
from ..model.headers import Naming
from .detection import open_source
from .findings import Findings
from .media import Medium, PathLike, blaming, medium_of
from .options import CHUNK_ROWS, ReadOptions
from .parallel import in_order
from .source import Piece, ready

# The values that a Hive folder's name gives to all the rows below it.
Partition = Mapping[str, str | None]


class Recording:
    """Every error names the file."""

    def __init__(
        self,
        given: PathLike | BinaryIO | Medium,
        options: ReadOptions,
        partition: Partition | None = None,
        live: bool = False,
    ) -> None:
        self._options = options
        with blaming(given if not hasattr(given, "read") else "the file object"):
            medium = given if isinstance(given, Medium) else medium_of(given)
        self.name = medium.name
        with blaming(self.name):
            self.source = open_source(medium, options, live)
            self.partition = {key: value for key, value in (partition or {}).items() if key not in self.source.headers}
            self.naming = Naming([*self.source.headers, *self.partition], options.columns)
        for note in self.naming.notes:
            self.findings.note(note)

    @property
    def findings(self) -> Findings:
        return self.source.findings

    def _named(self, piece: Piece) -> Chunk:
        with blaming(self.name):
            chunk = piece()
            self._check()
            for key, value in self.partition.items():
                chunk = Chunk({**chunk, key: _repeated(value, chunk.rows, key == "sensor")})
            chunk = self.naming(chunk)
            if "sensor" in chunk:
                chunk["sensor"] = _ids_as_text(chunk["sensor"])
            return chunk

    def empty(self) -> Chunk:
        return self._named(self.source.empty)

    def survey(self) -> None:
        with blaming(self.name):
            self.source.survey()

    def pieces(self) -> Iterator[Piece]:
        """From the start, each time. They are of the source's own size, unless `chunk_rows` asks for less."""
        findings, size = self.findings, self._options.chunk_rows
        self.source.findings = Findings(findings.path, findings.format, notes=findings.notes)
        with blaming(self.name):
            for piece in self.source.pieces():
                named = functools.partial(self._named, piece)
                yield from map(ready, split(named(), size)) if size < CHUNK_ROWS else [named]
            self._check()

    def chunks(self) -> Iterator[Chunk]:
        """For a caller that cannot start again. Only a live pipe's types may still widen."""
        self.survey()
        return in_order(self.pieces())

    def _check(self) -> None:
        if self._options.strict:
            self.findings.refuse_harm()


def split(chunk: Chunk, size: int) -> Iterator[Chunk]:
    return (chunk.take(slice(start, start + size)) for start in range(0, chunk.rows, size))


def _repeated(value: str | None, rows: int, as_text: bool) -> arrow.Column:
    import pyarrow as pa

    if value is None:
        return pa.nulls(rows)
    if not as_text and value.isdecimal() and len(value) < 18 and str(int(value)) == value:
        return np.full(rows, int(value))
    return arrow.from_strings([value]).take(arrow.from_numpy(np.zeros(rows, np.int32)))


def _ids_as_text(column: arrow.Column) -> arrow.Column:
    """Some writers store text as bytes."""
    if isinstance(column, np.ndarray) or not arrow.is_bytes(getattr(column.type, "value_type", column.type)):
        return column
    ids, codes = arrow.distinct(column)
    texts = [cell.decode(errors="backslashreplace") if isinstance(cell, bytes) else "" for cell in ids]
    return arrow.from_strings(texts).take(arrow.from_numpy(codes))
