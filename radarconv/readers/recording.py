"""One file's plots, under their plot names."""

import dataclasses
import functools
import re
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from ..model.days import day_of
from ..model.sensor import owner_of
from ..model.units import COLUMNS, MARKS
from ..storage.findings import Findings
from ..storage.folders import Partition
from ..storage.media import Medium, PathLike, blaming, medium_of
from ..storage.parallel import in_order
from ..tables import arrow
from ..tables.binding import Binding, after_delivery
from ..tables.chunk import Chunk, with_owner
from ..tables.dating import Dating, dating_of
from ..tables.midnight import Clock
from .detection import open_source
from .options import CHUNK_ROWS, ReadOptions
from .source import Piece, ready


class Recording:
    """One file's `Source`, with the names of its `Binding` and the times of its `Dating`. Errors name the file."""

    def __init__(
        self,
        given: PathLike | BinaryIO | Medium,
        options: ReadOptions,
        partition: Partition | None = None,
        live: bool = False,
    ) -> None:
        self.options = dataclasses.replace(options, partition=partition or {})
        with blaming(given if not hasattr(given, "read") else "the file object"):
            medium = given if isinstance(given, Medium) else medium_of(given)
        self.name = medium.name
        with blaming(self.name):
            self.source = open_source(medium, self.options, live)
            self.binding = self.source.binding
            self.owner = None if "sensor" in self.binding.sources else owner_of(self.name, options.sensors)
            self._dating = Dating()
            if not self.source.keeps_time and (self.binding.times or options.date):
                self._dating = dating_of(
                    self._named(self.source.empty), self.binding, self._samples, options.date, options.date_order
                )
        for note in (*self.binding.notes, *self._dating.notes):
            self.findings.note(note)

    @property
    def findings(self) -> Findings:
        return self.source.findings

    @functools.cached_property
    def delivered(self) -> Binding:
        """The binding of its chunks."""
        return after_delivery(self.binding, tuple(self.empty()))

    @property
    def counts_from_midnight(self) -> bool:
        """Whether its times are times of day."""
        dating = self._dating
        return self.source.keeps_time or bool(dating.clock and not dating.is_duration) or bool(self.options.date)

    @property
    def columns(self) -> dict[str, str]:
        """Those of its chunks, each with the header that it comes from."""
        return {name: self.binding.delivered.get(name, name) for name in self.empty()}

    def _named(self, piece: Piece) -> Chunk:
        with blaming(self.name):
            chunk = piece()
            self._check()
            for key, value in self.options.partition.items():
                if key not in chunk:
                    chunk = Chunk({**chunk, key: _repeated(value, chunk.rows, self.binding.name_of(key))})
            chunk = self.binding.deliver(chunk)
            if "sensor" in chunk:
                chunk["sensor"] = _ids_as_text(chunk["sensor"])
            return chunk if self.owner is None else with_owner(chunk, self.owner)

    def _samples(self) -> Iterator[Chunk]:
        self.source.survey()
        self._start()
        return (self._named(piece) for piece in self.source.pieces())

    def _start(self) -> None:
        findings = self.findings
        self.source.findings = Findings(findings.path, findings.format, notes=findings.notes)

    def empty(self) -> Chunk:
        chunk = self._named(self.source.empty)
        return self._dating(chunk, Clock())[0] if self._dating.is_needed else chunk

    def survey(self) -> None:
        with blaming(self.name):
            self.source.survey()

    def pieces(self, clock: Clock | None = None) -> Iterator[Piece]:
        """From the start, each time. They are of the source's own size, unless `chunk_rows` asks for less.

        `clock` is where the time stood at the end of the file before.
        """
        self._start()
        self.source.clock, size = clock or Clock(), self.options.chunk_rows
        self.source.clock.counted_before = {}  # each file may count from a day of its own
        if self.options.date and self.source.keeps_time and self.source.clock.midnight_s is None:
            self.source.clock.midnight_s = day_of(self.options.date)
        self.source.medium.flow()
        with blaming(self.name):
            pieces: Iterator[Piece] = (functools.partial(self._named, piece) for piece in self.source.pieces())
            if self._dating.is_needed:
                threads = 1 if self.source.medium.is_small else self.options.threads
                pieces = (ready(self._dated(chunk)) for chunk in in_order(pieces, threads))
            for piece in pieces:
                yield from map(ready, piece().split(size)) if size < CHUNK_ROWS else [piece]
            self.source.medium.account(self.source.bytes_done, self.findings)
            self._check()

    def _dated(self, chunk: Chunk) -> Chunk:
        chunk, unreadable = self._dating(chunk, self.source.clock)
        for name, cells in unreadable.items():
            self.findings.doubt(f'unreadable cells in "{self.binding.delivered[name]}", read as missing', cells)
        return chunk

    def chunks(self) -> Iterator[Chunk]:
        """For a caller that cannot start again. Only a live pipe's types may still widen."""
        self.survey()
        return in_order(self.pieces())

    def _check(self) -> None:
        if self.options.strict:
            self.findings.refuse_harm()


def _repeated(value: str | None, rows: int, name: str) -> arrow.Column:
    """A Hive folder's value, for the column that goes by this name. Codes such as 007 stay text."""
    import pyarrow as pa

    if value is None:
        return pa.nulls(rows)
    if name != "sensor" and re.fullmatch(r"0|-?[1-9]\d{0,16}", value):
        return np.full(rows, int(value))
    is_number = re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", value)
    if is_number and (name in COLUMNS or (name != "sensor" and re.fullmatch(r"-?(0|[1-9]\d*)\.\d{1,15}", value))):
        return np.full(rows, float(value))
    if name in MARKS and value.lower() in ("true", "false"):
        return np.full(rows, value.lower() == "true")
    return arrow.from_strings([value]).take(arrow.from_numpy(np.zeros(rows, np.int32)))


def _ids_as_text(column: arrow.Column) -> arrow.Column:
    """Some writers store text as bytes."""
    if isinstance(column, np.ndarray) or not arrow.is_bytes(getattr(column.type, "value_type", column.type)):
        return column
    ids, codes = arrow.distinct(column)
    texts = [cell.decode(errors="backslashreplace") if isinstance(cell, bytes) else "" for cell in ids]
    return arrow.from_strings(texts).take(arrow.from_numpy(codes))
