"""Streams the reports of an ASTERIX recording."""

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from ...engine.cache import serial
from ...model.earth import Site
from ...model.units import NAUTICAL_MILE
from ...storage.media import Medium
from ...storage.streams import Stream
from ...tables.chunk import Chunk
from ...tables.headers import Headers
from ...tables.midnight import EARLIEST_RECORDING_S, Clock
from ..options import CHUNK_ROWS, ReadOptions
from ..source import Piece, Source
from . import columns, layouts
from . import notation as slot
from .blocks import new_values, new_walk, walk_spans
from .columns import Reports
from .containers import container_of
from .reports import LONGEST_RANGE_M, MEMORY, gather

# A recorder's clock that is further than this from the radar's is in doubt.
_REPLAY_LAG_S = 3 * 3600


class AsterixSource(Source):
    """Of radar plots. A subclass reads other reports, with other `tables`."""

    text_types = columns.TEXT_TYPES
    keeps_time = may_hold_truth = True
    POSITION, LAST_SLOT = slot.AZIMUTH, slot.CAPTURED
    tables = layouts.RADAR

    def __init__(self, medium: Medium, options: ReadOptions, kind: str) -> None:
        super().__init__(medium, options)
        with Stream(medium) as stream:
            self._container = container_of(kind, stream, self.tables, options)
        self._lag_s: float | None = None  # of the recorder's clock, as `Clock.lag_of` gives it
        self.headers, self.findings.format = Headers.of(self.empty()), self._container.name

    def _columns(self, reports: Reports) -> Chunk:
        return columns.plots(reports)

    def _piece(self, reports: Reports) -> Piece:
        """Pieces must be made in order, as the first plot that a recorder has stamped sets the date."""
        if self._container.is_dated and self._lag_s is None:
            times, recorded = reports[slot.TIME], reports[slot.CAPTURED]
            for row in np.flatnonzero(np.isfinite(times) & (recorded > EARLIEST_RECORDING_S))[:1]:
                self._lag_s = self.clock.lag_of(times[row], recorded[row])
                if abs(self._lag_s) > _REPLAY_LAG_S and not self.options.date:
                    self.findings.note(
                        f"the recorder's clock is {self._lag_s / 3600:+.1f} h from the plots' own, so its date may "
                        "be that of a replay; --date overrules it"
                    )
        return functools.partial(self._dated, reports, dataclasses.replace(self.clock), self._lag_s)

    def _dated(self, reports: Reports, clock: Clock, lag_s: float | None) -> Chunk:
        chunk = self._columns(reports)
        if lag_s is not None:
            chunk["time_s"] = clock.on_recorded_days(reports[slot.TIME], reports[slot.CAPTURED], lag_s)
        if self._container.is_dated or self.options.date:
            chunk["time"] = clock.stamps(chunk.numpy("time_s"))
        return chunk

    def empty(self) -> Chunk:
        coded = self._piece(Reports(0, self.LAST_SLOT))()
        return Chunk({name: pa.nulls(0, pa.string()) if name in self.text_types else c for name, c in coded.items()})

    def pieces(self) -> Iterator[Piece]:
        walk, memory, values = new_walk(self.tables), np.zeros(1, MEMORY), new_values()
        memory["latest"], drop, self._lag_s = self.clock.latest_s, bool(self.options.drop_duplicates), None
        reports = Reports(CHUNK_ROWS, self.LAST_SLOT)
        with Stream(self.medium, self.findings) as stream:
            for data, spans in self._container.buffers(stream, walk, self.findings):
                walk["span"], self.bytes_done = 0, stream.bytes_done
                while walk["span"] < len(spans):
                    records = values[: serial(walk_spans)(data, spans, walk, values)]
                    if reports.count + len(records) > CHUNK_ROWS:
                        yield self._piece(reports)
                        reports = Reports(CHUNK_ROWS, self.LAST_SLOT)
                    before, far, services = reports.count, memory["far"][0], memory["service"][0]
                    arguments = records, records.view(np.uint64), memory, drop, self.POSITION
                    reports.count = serial(gather)(*arguments, reports.codes, reports.numbers, before)
                    if memory["far"][0] > far:
                        self._extend_ranges(data, reports, before)
                    if memory["service"][0] > services:
                        self._note_sites(records)
                    self._note_damage(walk)
                if stream.live and reports.count:
                    yield self._piece(reports)
                    reports = Reports(CHUNK_ROWS, self.LAST_SLOT)
        self._note_damage(walk)
        self._note_counts(walk[0], memory[0])
        self.clock.latest_s = float(memory["latest"][0])
        yield self._piece(reports)

    def _extend_ranges(self, data: np.ndarray, reports: Reports, first: int) -> None:
        """A range of 256 NM or more stands in the reserved expansion field, and that of item 040 is then wrong."""
        ranges, expansions = reports[slot.RANGE][first:], reports[slot.EXPANSION][first:]
        extended = reports[slot.MARKS][first:] & int(slot.Mark.EXTENDED_RANGE) != 0
        for row in np.flatnonzero(extended | ((ranges == LONGEST_RANGE_M) & (expansions >= 0))).tolist():
            start = int(expansions[row]) if expansions[row] >= 0 else None
            found = np.nan if start is None else _extended_range(data[start + 1 : start + int(data[start])].tobytes())
            if extended[row] or not np.isnan(found):
                ranges[row] = found
                self.findings.doubt(
                    "plots beyond 256 NM whose range is not given, read as missing", int(np.isnan(found))
                )

    def _note_sites(self, records: np.ndarray) -> None:
        service = records[(records[:, slot.CATEGORY] == 34) & (np.abs(records[:, slot.LAT]) <= 90)]
        for sensor, *place in np.unique(service[:, [slot.SENSOR, slot.LAT, slot.LON, slot.ALTITUDE]], axis=0).tolist():
            self.sites["{}/{}".format(*divmod(int(sensor), 256))] = Site(*place)

    def _note_damage(self, walk: np.ndarray) -> None:
        """Move the walk's damage into the findings."""
        places, skipped = int(walk["damaged_places"][0]), int(walk["skipped_bytes"][0])
        if not places:
            return
        listed = sorted(walk["damage"][0, :places].tolist())
        for offset, size in listed:
            self.findings.add_damage(offset, size)
        self.findings.damaged_places += places - len(listed)
        self.findings.skipped_bytes += skipped - sum(size for _, size in listed)
        walk["damaged_places"] = walk["skipped_bytes"] = walk["damage"] = 0
        walk["damage_end"] = -1

    def _note_counts(self, walk: np.void, memory: np.void) -> None:
        findings = self.findings
        findings.count("records without a position", memory["no_position"])
        findings.lose(
            "reports with a Cartesian or geodetic position but no range and azimuth, skipped", memory["cartesian"]
        )
        findings.count("service records (CAT002, CAT034)", memory["service"])
        for category in np.flatnonzero(walk["other_blocks"]):
            findings.count(f"blocks of CAT{category:03}, skipped", walk["other_blocks"][category])
        findings.count("plots without a full time", memory["no_time"])
        advice = ", dropped" if self.options.drop_duplicates else " (--drop-duplicates drops them)"
        findings.count(f"duplicate plots{advice}", memory["copies"])


def _extended_range(field: bytes) -> float:
    """NaN if the field has none."""
    if not field or not field[0] & 128 >> len(layouts.BEFORE_EXTENDED_RANGE):
        return np.nan
    position = 1
    for item in (item for bit, item in enumerate(layouts.BEFORE_EXTENDED_RANGE) if field[0] & 128 >> bit):
        chain = next((i + 1 for i, byte in enumerate(field[position:]) if not byte & 1), len(field))
        announced = [byte & 128 >> bit for byte in field[position : position + chain] for bit in range(7)]
        if item.parts and any(announced[len(item.parts) :]):
            return np.nan
        position += chain + sum(part.size for part, present in zip(item.parts, announced, strict=False) if present)
    return (
        int.from_bytes(field[position : position + 3]) * NAUTICAL_MILE / 256 if position + 3 <= len(field) else np.nan
    )
