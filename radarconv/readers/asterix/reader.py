"""Streams the reports of an ASTERIX recording."""

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from ...storage.media import Medium
from ...storage.parallel import usual_threads
from ...storage.streams import Stream
from ...tables.chunk import Chunk
from ...tables.headers import Headers
from ...tables.midnight import EARLIEST_RECORDING_S, Clock
from ..options import ReadOptions
from ..source import Piece, Source
from . import columns, registers, ticks
from . import notation as slot
from .containers import container_of
from .decoding import Batch, Decoder
from .layouts import RADAR
from .order import MEMORY, put_in_order
from .reports import Reports

# A recorder's clock that is further than this from the radar's is in doubt.
_REPLAY_LAG_S = 3 * 3600
_ENOUGH_RECORDS = 32_768  # for a piece


class AsterixSource(Source):
    """Of radar plots. A subclass reads other reports, with other `layouts`."""

    text_types = columns.TEXT_TYPES
    keeps_time = may_hold_truth = True
    layouts = RADAR

    def __init__(self, medium: Medium, options: ReadOptions, kind: str) -> None:
        super().__init__(medium, options)
        self._has_registers = bool(options.mode_s) and slot.REGISTERS in self.layouts.kept
        with Stream(medium) as stream:
            self._container = container_of(kind, stream, self.layouts, options)
        self.tells_date = self._container.is_dated
        self._lag_s: float | None = None  # of the recorder's clock, as `Clock.lag_of` gives it
        self.headers, self.findings.format = Headers.of(self.empty()), self._container.name

    def _columns(self, reports: Reports) -> Chunk:
        return Chunk(columns.plots(reports) | (registers.columns(reports) if self._has_registers else {}))

    def _piece(self, parts: list[tuple[Reports, np.ndarray]]) -> Piece:
        """Of these reports, each with those to keep. The first plot that a recorder has stamped sets the date."""
        for reports, _ in parts if self._container.is_dated else ():
            if self._lag_s is None:
                self._set_date(reports[slot.TIME], reports[slot.CAPTURED])
        return functools.partial(self._dated, parts, dataclasses.replace(self.clock), self._lag_s)

    def _set_date(self, times: np.ndarray, recorded: np.ndarray) -> None:
        for row in np.flatnonzero(np.isfinite(times) & (recorded > EARLIEST_RECORDING_S))[:1]:
            self._lag_s = self.clock.lag_of(times[row], recorded[row])
            if abs(self._lag_s) > _REPLAY_LAG_S and not self.options.date:
                self.findings.note(
                    f"the recorder's clock is {self._lag_s / 3600:+.1f} h from the plots' own, so its date may "
                    "be that of a replay; --date overrules it"
                )

    def _dated(self, parts: list[tuple[Reports, np.ndarray]], clock: Clock, lag_s: float | None) -> Chunk:
        taken = [some if kept.all() else some.take(kept) for some, kept in parts]
        # A few reports are copied, or they would keep their batch's whole room alive.
        is_large = len(taken) == 1 and taken[0].rows >= _ENOUGH_RECORDS
        taken = taken or [Reports.none((*self.layouts.kept, *registers.SLOTS))]
        reports = taken.pop() if is_large else Reports.joined(taken)
        parts.clear()  # so that their memory is free for the results
        chunk = self._columns(reports)
        if lag_s is not None:
            chunk["time_s"] = clock.on_recorded_days(reports[slot.TIME], reports[slot.CAPTURED], lag_s)
        if self._container.is_dated or self.options.date:
            chunk["time"] = clock.stamps(chunk.numpy("time_s"))
        return chunk

    def empty(self) -> Chunk:
        coded = self._piece([])()
        return Chunk({name: pa.nulls(0, pa.string()) if name in self.text_types else c for name, c in coded.items()})

    def pieces(self) -> Iterator[Piece]:
        decoder, memory = Decoder(self.layouts, self._has_registers), np.zeros(1, MEMORY)
        memory["latest"], self._lag_s = self.clock.latest_s, None
        rows = 0
        parts: list[tuple[Reports, np.ndarray]] = []
        with self.stream() as stream:
            buffers = self._container.buffers(stream, self.findings)
            for batches in decoder.batches(buffers, self.findings, self._threads()):
                for batch in batches:
                    parts.append((batch.reports, self._kept(batch, memory)))
                    rows += len(batch.ticks)
                    if rows >= _ENOUGH_RECORDS:
                        yield self._piece(parts)
                        parts, rows = [], 0
                if stream.live and rows:
                    yield self._piece(parts)
                    parts, rows = [], 0
        self._note_counts(decoder.walk[0], memory[0])
        self.clock.latest_s = float(memory["latest"][0])
        yield self._piece(parts)

    def _threads(self) -> int:
        """Decoding is less than half of a job's work, and the rest has threads of its own."""
        if self.medium.live or self.medium.is_small:
            return 1
        return (self.options.threads + 1) // 2 if self.options.threads else usual_threads()

    def _kept(self, batch: Batch, memory: np.ndarray) -> np.ndarray:
        """Also gives its reports their sensors and times."""
        reports, drop = batch.reports, bool(self.options.drop_duplicates)
        kept = np.empty(reports.rows, bool)
        put_in_order(batch.ticks, memory, drop, reports[slot.SENSOR], reports[slot.TIME], reports[slot.CAPTURED], kept)
        self.sites |= batch.sites
        self.findings.warn("plots beyond 256 NM whose range is not given, read as missing", batch.lacking_range)
        return kept

    def _note_counts(self, walk: np.void, memory: np.void) -> None:
        findings, counts = self.findings, memory["kinds"]
        findings.count("records without a position", counts[ticks.NO_POSITION])
        findings.lose(
            "reports with a Cartesian or geodetic position but no range and azimuth, skipped",
            counts[ticks.ONLY_CARTESIAN],
        )
        findings.count("service records (CAT002, CAT034)", counts[ticks.SERVICE])
        for category in np.flatnonzero(walk["other_blocks"]):
            findings.count(f"blocks of CAT{category:03}, skipped", walk["other_blocks"][category])
        findings.count("plots without a full time", memory["no_time"])
        advice = ", dropped" if self.options.drop_duplicates else " (--drop-duplicates drops them)"
        findings.count(f"duplicate plots{advice}", memory["copies"])
