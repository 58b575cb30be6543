"""Decodes a recording's buffers side by side, with the result that one walk from start to end would give.

Each buffer is first walked on its own, from its first anchor on. That stands if the walk met no damage, never
had to ask which sensors were seen before, and began where the one before it ended. Else it is walked again.
"""

import threading
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from ...model.earth import Site
from ...storage.findings import Findings
from ...storage.parallel import in_order
from ..options import CHUNK_ROWS
from . import notation as slot
from . import registers, ticks
from . import reports as counted
from .blocks import new_values, new_walk, take_damage, walk_spans
from .columns import Reports
from .containers import Buffer
from .far_ranges import extend_ranges

_FEWEST_BYTES = 8  # of a usual record
_scratch = threading.local()


class Batch(NamedTuple):
    """The records of a buffer, or as many as there was room for. Their reports still lack their sensors and times."""

    reports: Reports
    ticks: np.ndarray
    counts: np.ndarray  # as `lay_out` gives them
    sites: dict[str, Site]
    lacking_range: int


class _Attempt(NamedTuple):
    buffer: Buffer
    batches: list[Batch]
    walk: np.ndarray
    first: int  # where it began, in a buffer that continues the one before


class _Filling:
    """A batch in the making. Records are walked a few thousand at a time, which stay in the cache."""

    def __init__(self, records: int, position: int, last_slot: int) -> None:
        self.room, self._position = records, position
        self._has_registers = position == slot.AZIMUTH and last_slot == registers.LAST_SLOT
        self._reports, self._ticks = Reports.room(records, last_slot), np.empty((records, ticks.WIDTH))
        self._counts, self._sites = np.zeros(counted.COUNTS, np.int64), dict[str, Site]()

    def add(self, records: np.ndarray) -> None:
        times, sites = self._ticks[-self.room :], self._counts[counted.SITES]
        arrays = self._reports.codes, self._reports.numbers, times, times.view(np.uint64), self._counts
        counted.lay_out(records, records.view(np.uint64), self._position, *arrays)
        self.room -= len(records)
        if self._counts[counted.SITES] > sites:
            self._sites |= _sites(records)

    def batch(self, data: np.ndarray) -> Batch:
        reports = self._reports.take(slice(self._counts[counted.REPORTS]))
        lacking = extend_ranges(data, reports) if self._counts[counted.FAR] else 0
        if self._has_registers:
            registers.decode(data, reports)
        return Batch(reports, self._ticks[: len(self._ticks) - self.room], self._counts, self._sites, lacking)


class Decoder:
    """A report is a record that has the slot `position`. Its slots are kept up to `last_slot`."""

    def __init__(self, tables: np.ndarray, position: int, last_slot: int) -> None:
        self._tables, self._position, self._last_slot = tables, position, last_slot
        self.walk = new_walk(tables)
        self._offset = 0  # in the file, at which that walk stands

    def batches(self, buffers: Iterable[Buffer], findings: Findings, threads: int | None) -> Iterator[list[Batch]]:
        """Those of each buffer."""
        for attempt in in_order((partial(self._attempt, buffer) for buffer in buffers), threads):
            batches = self._confirmed(attempt)
            attempt.buffer.damage.tell(findings)
            take_damage(self.walk).tell(findings)
            yield batches

    def _attempt(self, buffer: Buffer) -> _Attempt:
        walk, first = new_walk(self._tables), -1
        if buffer.continues:
            seam, scout = buffer.spans.copy(), new_walk(self._tables)
            scout["position"], scout["lost"], scout["scouts"] = seam["start"], True, True
            walk_spans(buffer.data, seam, scout, _values())
            first = int(scout["position"][0])
            walk["position"], walk["doubted"] = first, scout["lost"]
        return _Attempt(buffer, self._decode(buffer.data, buffer.spans, walk, gives_up=True), walk, first)

    def _confirmed(self, attempt: _Attempt) -> list[Batch]:
        buffer, batches, tried, first = attempt
        data, spans, walk = buffer.data, buffer.spans, self.walk
        base = int(spans["offset"][0] - spans["start"][0]) if len(spans) else 0
        walk["position"] = self._offset - base if buffer.continues else -1
        is_sound, before = not (tried["doubted"] or tried["damaged_places"]), []
        if buffer.continues and is_sound:
            if walk["position"] < first:
                seam = spans.copy()
                seam["limit"] = first
                before = self._decode(data, seam, walk)
            is_sound = walk["position"] == first and not walk["lost"]
        if is_sound:
            for name in ("known_blocks", "other_blocks"):
                walk[name] += tried[name]
            walk["sensor_seen"] |= tried["sensor_seen"]
            walk["position"], walk["lost"] = tried["position"], tried["lost"]
        else:
            batches = self._decode(data, spans, walk)
        self._offset = base + int(walk["position"][0])
        return before + batches

    def _decode(self, data: np.ndarray, spans: np.ndarray, walk: np.ndarray, gives_up: bool = False) -> list[Batch]:
        fillings, values, state = list[_Filling](), _values(), walk[0]
        likely = min(int(np.sum(spans["limit"] - spans["start"])) // _FEWEST_BYTES, CHUNK_ROWS)
        state["span"] = 0
        while state["span"] < len(spans) and not (gives_up and (state["doubted"] or state["damaged_places"])):
            if count := walk_spans(data, spans, walk, values):
                if not fillings or fillings[-1].room < count:
                    is_last = state["span"] >= len(spans)
                    fillings.append(_Filling(count if is_last else max(count, likely), self._position, self._last_slot))
                fillings[-1].add(values[:count])
        return [filling.batch(data) for filling in fillings]


def _values() -> np.ndarray:
    """Each thread keeps its room for records, as fresh pages are slow."""
    if not hasattr(_scratch, "values"):
        _scratch.values = new_values()
    return cast(np.ndarray, _scratch.values)


def _sites(records: np.ndarray) -> dict[str, Site]:
    is_site = (records[:, slot.CATEGORY] == 34) & (np.abs(records[:, slot.LAT]) <= 90) & (records[:, slot.SENSOR] >= 0)
    rows = records[is_site][:, [slot.SENSOR, slot.LAT, slot.LON, slot.ALTITUDE]].tolist()
    return {
        "{}/{}".format(*divmod(int(sensor), 256)): Site(*place) for sensor, *place in dict.fromkeys(map(tuple, rows))
    }
