"""One recording's plots, from a file or from memory, under their plot names and with their times."""

import dataclasses
import functools
import re
from collections.abc import Iterator
from typing import BinaryIO, cast

import numpy as np

from ..model.errors import warn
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
from ..tables.headers import free_name
from ..tables.midnight import Clock, odd_step
from ..tables.nested import one_row_per_plot
from ..tables.timeline import Placement
from ..tables.times import may_be_compact, split_time, times_of
from .detection import open_source
from .memory import Tables, TableSource
from .options import CHUNK_ROWS, ReadOptions
from .source import Piece, ready


class Recording:
    """The one entrance: a `Source` with the names of its `Binding`, the times of its `Dating`, and its `Placement`.

    Errors name the file.
    """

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
            source = TableSource(medium, self.options) if isinstance(medium, Tables) else None
            self.source = source or open_source(medium, self.options, live)
            self.binding, file = self.source.binding, self.source.file
            self.owner = None if "sensor" in self.binding.sources or not file else owner_of(file, options.sensors)
            self.dating, self._placement, self._told = Dating(), cast(Placement | None, None), set[str]()
            if not self.source.keeps_time and (self.binding.times or options.date):
                empty, parses_text = self._named(self.source.empty), not self.source.parses_dates
                self.dating = dating_of(
                    empty,
                    self.binding,
                    self._samples,
                    options.date,
                    options.date_order,
                    parses_text,
                    self.source.is_text,
                )
        for note in (*self.binding.ambiguities, *self.binding.notes, *self.dating.notes):
            self.findings.note(note)

    @property
    def findings(self) -> Findings:
        return self.source.findings

    @property
    def threads(self) -> int | None:
        """That are worth using on its pieces."""
        return 1 if self.source.medium.is_small else self.options.threads

    @property
    def is_of_day(self) -> bool:
        """Whether its times are known to count from a midnight."""
        medium = self.source.medium
        return self.source.keeps_time or self.dating.is_of_day or (isinstance(medium, Tables) and medium.is_of_day)

    @functools.cached_property
    def unplaced(self) -> Binding:
        """The binding of its chunks before they are placed."""
        return after_delivery(self.binding, tuple(self.unplaced_empty()))

    @functools.cached_property
    def delivered(self) -> Binding:
        """The binding of its chunks."""
        return after_delivery(self.binding, tuple(self.empty())) if self._placement else self.unplaced

    def place(self, placement: Placement | None, note: str | None = None) -> None:
        self._placement = placement
        self.let_run_on(bool(placement and placement.runs_on))
        if note:
            self.findings.note(note)

    def let_run_on(self, runs_on: bool) -> None:
        """Whether its plain seconds are read as times of day."""
        self.dating = self.dating._replace(runs_on=runs_on and bool(self.dating.seconds))
        for name in ("unplaced", "delivered"):
            vars(self).pop(name, None)

    def successor(self) -> "Recording | None":
        """Once it has been read: the rest of a stream of tables whose columns have changed."""
        if not isinstance(medium := self.source.medium, Tables) or not medium.successor:
            return None
        rest = Recording(medium.successor, self.options)
        rest.place(self._placement)
        return rest

    def spare_the_system(self) -> None:
        """For one of many that are read side by side: it then holds no threads, and no file open between reads."""
        self.options = self.source.options = dataclasses.replace(self.options, threads=1)
        self.source.medium.stays_open = False

    @property
    def columns(self) -> dict[str, str]:
        """Those of its chunks, each with the header that it comes from."""
        return {name: self.binding.delivered.get(name, name) for name in self.empty()}

    def _named(self, piece: Piece) -> Chunk:
        with blaming(self.name):
            chunk = piece()
            chunk = one_row_per_plot(chunk, self.binding, self.findings.warn, self.findings.lose)
            self._check()
            for key, value in self.options.partition.items():
                if key not in chunk:
                    chunk = Chunk({**chunk, key: _repeated(value, chunk.rows, self.binding.name_of(key))})
            chunk = self.binding.deliver(chunk)
            if self.options.assume_detected and "no_detection" in chunk:
                marks = {free_name("no_detection", chunk): chunk["no_detection"]}
                chunk = Chunk({**chunk, "no_detection": np.zeros(chunk.rows, bool), **marks})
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

    def unplaced_empty(self) -> Chunk:
        chunk = self._named(self.source.empty)
        return self.dating(chunk, Clock())[0] if self.dating.is_needed else chunk

    def empty(self) -> Chunk:
        return self._placed(self.unplaced_empty)

    def survey(self) -> None:
        with blaming(self.name):
            self.source.survey()

    def unplaced_pieces(self, clock: Clock | None = None) -> Iterator[Piece]:
        """With times that count from its own start. Until `pieces` is called, a live feed gives only its head."""
        self._start()
        self.source.clock = clock or Clock()
        if self.options.date and self.source.keeps_time:
            self.source.clock.midnight_s = self.options.day_s
        pieces: Iterator[Piece] = (functools.partial(self._named, piece) for piece in self.source.pieces())
        if self.dating.is_needed:
            pieces = (ready(self._dated(chunk)) for chunk in in_order(pieces, self.threads))
        return pieces

    def pieces(self, clock: Clock | None = None) -> Iterator[Piece]:
        """From the start, each time. They are of the source's own size, unless `chunk_rows` asks for less.

        `clock` is where the time stood at the end of the recording before, if it runs on from there.
        """
        self.source.medium.flow()
        with blaming(self.name):
            for own in self.unplaced_pieces(clock):
                piece, size = functools.partial(self._placed, own), self.options.chunk_rows
                yield from map(ready, piece().split(size)) if size < CHUNK_ROWS else [piece]
            self.source.medium.account(self.source.bytes_done, self.findings)
            self._check()

    def _dated(self, chunk: Chunk) -> Chunk:
        chunk, unreadable = self.dating(chunk, self.source.clock)
        for name, cells in unreadable.items():
            self.findings.warn(f'unreadable cells in "{self.binding.delivered[name]}", read as missing', cells)
        return chunk

    def _placed(self, piece: Piece) -> Chunk:
        chunk = piece()
        for name in ("time_s", "time_ms"):
            if name in chunk and may_be_compact(chunk[name][:1]):
                self.findings.note(
                    f"{name} is centuries long. If it holds dates such as 20260304101555, its differences are wrong: "
                    f"pass --column 'time={self.binding.delivered.get(name, name)}'"
                )
        if note := split_time(chunk, self.binding.delivered):
            self.findings.note(note)
        if self.dating.date or (self.is_of_day and not self.source.tells_date):
            self._note_odd_step(chunk)
        if not self._placement:
            return chunk
        original = self.dating.original if "time_s" in (self.dating.clock, self.dating.seconds) else None
        with blaming(self.name):
            return self._placement(chunk, self.unplaced, original)

    def _note_odd_step(self, chunk: Chunk) -> None:
        if times := times_of(chunk, self.unplaced, uncorrected=True):
            seconds = times.seconds if times.stamps is None else times.stamps
            if step := odd_step(seconds, has_dates=bool(self.dating.date)):
                self.findings.note(step)

    def chunks(self) -> Iterator[Chunk]:
        """For a caller that cannot start again. Only a live pipe's types may still widen."""
        self.survey()
        return in_order(self.pieces(), self.threads)

    def tell(self, any_plots: bool = True, notes_only: bool = False) -> None:
        """Warn of what reading has turned up since the last call. With no plots, any of it may be the reason."""
        findings = self.findings
        for line in findings.notes if notes_only else findings.warnings() if any_plots else findings.lines():
            if line not in self._told:
                self._told.add(line)
                warn(f"{self.name}: {'' if any_plots else 'no plots; '}{line}")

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
