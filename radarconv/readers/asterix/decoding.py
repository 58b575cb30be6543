"""Decodes a recording's buffers side by side, with the result that one walk from start to end would give.

Each buffer is first walked on its own, from its first anchor on. That stands if the walk met no damage, never
had to ask which sensors were seen before, and began where the one before it ended. Else it is walked again.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...model.earth import Site
from ...storage.findings import Findings
from ...storage.parallel import in_order
from ..options import CHUNK_ROWS
from . import notation as slot
from . import registers, ticks
from .blocks import new_walk, room_for, take_damage, walk_spans
from .containers import Buffer
from .far_ranges import extend_ranges
from .layouts import SITE, SITE_FIELDS
from .notation import Layouts
from .reports import Reports


class Batch(NamedTuple):
    """The records of a buffer, or as many as there was room for. Their reports still lack their sensors and times."""

    reports: Reports
    ticks: np.ndarray
    sites: dict[str, Site]
    lacking_range: int


class _Attempt(NamedTuple):
    buffer: Buffer
    batches: list[Batch]
    walk: np.ndarray
    first: int  # where it began, in a buffer that continues the one before


class Decoder:
    def __init__(self, layouts: Layouts, with_registers: bool) -> None:
        self._layouts, self._with_registers = layouts, with_registers
        self.walk = new_walk(layouts)
        self._offset = 0  # in the file, at which that walk stands

    def batches(self, buffers: Iterable[Buffer], findings: Findings, threads: int | None) -> Iterator[list[Batch]]:
        """Those of each buffer."""
        for attempt in in_order((partial(self._attempt, buffer) for buffer in buffers), threads):
            batches = self._confirmed(attempt)
            attempt.buffer.damage.tell(findings)
            take_damage(self.walk).tell(findings)
            yield batches

    def _attempt(self, buffer: Buffer) -> _Attempt:
        walk, first = new_walk(self._layouts), -1
        if buffer.continues:
            seam, scout = buffer.spans.copy(), new_walk(self._layouts)
            scout["position"], scout["lost"], scout["scouts"] = seam["start"], True, True
            walk_spans(buffer.data, seam, scout, room_for(seam, self._layouts))
            first = int(scout["position"][0])
            walk["position"], walk["doubted"] = first, scout["lost"]
        walk["gives_up"] = True
        return _Attempt(buffer, self._decode(buffer.data, buffer.spans, walk), walk, first)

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

    def _decode(self, data: np.ndarray, spans: np.ndarray, walk: np.ndarray) -> list[Batch]:
        batches, state = [], walk[0]
        state["span"] = 0
        while state["span"] < len(spans) and not (state["gives_up"] and (state["doubted"] or state["damaged_places"])):
            room = room_for(spans, self._layouts, CHUNK_ROWS)
            records, reports = walk_spans(data, spans, walk, room)
            if records:
                batches.append(self._batch(data, room.ticks[:records], room.reports.take(slice(reports))))
        return batches

    def _batch(self, data: np.ndarray, records: np.ndarray, reports: Reports) -> Batch:
        """Decodes the items of which the reports have only the places."""
        lacking = extend_ranges(data, reports) if slot.EXPANSION in reports else 0
        if self._with_registers:
            reports |= registers.decoded(data, reports)
        return Batch(reports, records, _sites(data, records) if len(records) > reports.rows else {}, lacking)


def _sites(data: np.ndarray, records: np.ndarray) -> dict[str, Site]:
    """That the service records state."""
    service = records[np.flatnonzero(records["kind"] == ticks.SERVICE)]
    places = service["fingerprint"].view(np.int64)
    is_site, sites = (places >= 0) & (service["sensor"] >= 0), {}
    items = (data[place : place + SITE.size].tobytes() for place in places[is_site].tolist())
    for sensor, item in dict.fromkeys(zip(service["sensor"][is_site].tolist(), items, strict=True)):
        lat_deg, lon_deg, height_m = (field.value_in(item) for field in SITE_FIELDS)
        if abs(lat_deg) <= 90:
            sites["{}/{}".format(*divmod(sensor, 256))] = Site(lat_deg, lon_deg, height_m)
    return sites
