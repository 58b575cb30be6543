"""Walks from block to block, and finds the way back after damage.

ASTERIX has no checksum and no sync word. A block of a known category is trusted if its records fill it
exactly. After damage, reading resumes at an anchor: such a block that also names its sensor, and either
that sensor has been seen or another such block follows.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import int64, uint64

from ...engine.cache import helper, inlined_helper, serial
from ...storage.findings import LISTED_DAMAGE, Findings
from .notation import Layouts
from .records import FEWEST_BYTES, decode_block, decoders_of, sensor_of_block
from .reports import Room

# A stretch of a buffer that holds blocks: a datagram, a line of a log, or part of a file.
# Blocks may start before `limit`. `cut` bytes are missing at its end, and it was captured at `second`.
# `lead` bytes precede its first block, `gap` bytes part the blocks, and `filler` bytes pad them.
# The walk leaves in `known` the blocks that it could check, and in `bad` how often it lost its way.
_PLACE, _SPACING = ("start", "limit", "end", "offset"), ("lead", "gap", "filler")
SPAN = np.dtype([(name, np.int64) for name in (*_PLACE, *_SPACING, "cut", "second", "known", "bad")])
# No block is begun within this distance of a buffer's end unless the file ends there.
LOOKAHEAD = 5 << 16

_LONGEST_ANCHOR = 16_384
_LONGEST_USUAL_BLOCK = 8_192
_LONGEST_BLOCK = 65_535

# The decoders, the spacing of the span in hand, where the walk stands, and what it has met.
WALK = np.dtype(
    [
        *((name, np.int64) for name in ("gap", "filler", "captured", "loose", "span", "position", "lost")),
        # A walk that `scouts` stops at its first anchor. One has `doubted` if a sensor that it had not seen mattered.
        *((name, np.int64) for name in ("scouts", "doubted", "known_blocks", "good_bytes", "spacing_used")),
        *((name, np.int64) for name in ("damaged_places", "skipped_bytes", "damage_end")),
        # What its room holds, and where the addresses of that room's columns are. One that `gives_up` stops at damage.
        *((name, np.int64) for name in ("records", "reports", "columns", "gives_up")),
        ("damage", np.int64, (LISTED_DAMAGE, 2)),
        ("other_blocks", np.int64, 256),
        ("sensor_seen", np.uint8, 65_536),
        ("decoders", np.int64, 256),
    ],
    align=True,
)


def new_walk(layouts: Layouts | None = None, loose: bool = False) -> np.ndarray:
    """A `loose` walk takes any block that names its sensor for an anchor. One without layouts only notes damage."""
    state = np.zeros(1, WALK)
    state["decoders"] = decoders_of(layouts) if layouts else 0
    state["loose"], state["position"], state["damage_end"] = loose, -1, -1
    return state


def spans_of(places: Sequence[tuple[int, int, int, int]], spacing: tuple[int, int, int]) -> np.ndarray:
    """Each place is a start, a limit, an end, and the start's offset in the file."""
    return np.array([(*place, *spacing, 0, 0, 0, 0) for place in places], SPAN)


class Damage(NamedTuple):
    listed: list[list[int]]  # the first places, each with its offset and size
    places: int
    skipped_bytes: int

    def tell(self, findings: Findings) -> None:
        for offset, size in self.listed:
            findings.add_damage(offset, size)
        findings.damaged_places += self.places - len(self.listed)
        findings.skipped_bytes += self.skipped_bytes - sum(size for _, size in self.listed)


def take_damage(walk: np.ndarray) -> Damage:
    """What the walk has met since this was last asked."""
    places = int(walk["damaged_places"][0])
    damage = Damage(sorted(walk["damage"][0, :places].tolist()), places, int(walk["skipped_bytes"][0]))
    if places:
        walk["damaged_places"] = walk["skipped_bytes"] = walk["damage"] = 0
        walk["damage_end"] = -1
    return damage


# Each function above the decoder compiles all of it again. These have one caller, and are compiled within it.
_part_of_its_caller: Any = numba.njit(inline="always", error_model="numpy")


@helper
def note_damage(walk: Any, offset: int, size: int) -> None:
    if offset != walk.damage_end:
        walk.damaged_places += 1
        if walk.damaged_places <= LISTED_DAMAGE:
            walk.damage[walk.damaged_places - 1, 0] = offset
    if walk.damaged_places <= LISTED_DAMAGE:
        walk.damage[walk.damaged_places - 1, 1] += size
    walk.skipped_bytes += size
    walk.damage_end = offset + size


@inlined_helper
def _block_end(data: Any, start: int, end: int) -> int:
    """Where the block says that it ends; beyond `end` if that is impossible."""
    if start + 3 > end or data[uint64(start)] == 0:
        return end + 1
    length = data[uint64(start + 1)] << 8 | data[uint64(start + 2)]
    return start + int64(length) if length >= 3 else end + 1


@helper
def _sensor_named(data: Any, start: int, end: int, walk: Any, room: Any) -> int:
    """By a sound block of a known category at `start`; or else −1."""
    stop = _block_end(data, start, end)
    if stop > end or stop - start > _LONGEST_ANCHOR or walk.decoders[data[start]] == 0:
        return -1
    return sensor_of_block(data, start, stop, walk, room)


@helper
def _next_block(data: Any, stop: int, end: int, walk: Any, room: Any) -> int:
    if walk.gap and _sensor_named(data, stop, end, walk, room) < 0:
        stop += walk.gap
    while stop < end and data[stop] == walk.filler:
        stop += 1
    return min(stop, end)


@helper
def _find_anchor(data: Any, start: int, limit: int, end: int, walk: Any, room: Any) -> int:
    """The first anchor before `limit`, or else `limit`."""
    for position in range(start, limit):
        sensor = _sensor_named(data, position, end, walk, room) if walk.decoders[data[position]] else -1
        if sensor >= 0:
            if walk.loose or walk.sensor_seen[sensor]:
                return position
            following = _next_block(data, _block_end(data, position, end), end, walk, room)
            if following == end or _sensor_named(data, following, end, walk, room) >= 0:
                return position
            walk.doubted = True
    return limit


@_part_of_its_caller
def _leads_on(data: Any, start: int, end: int, walk: Any, room: Any) -> bool:
    """Whether blocks of categories that we cannot check follow each other as real ones do."""
    for _ in range(4):
        stop = _block_end(data, start, end)
        if stop > end:
            return False
        following = _next_block(data, stop, end, walk, room)
        if following == end or walk.decoders[data[following]] != 0:
            return True
        if stop - start > _LONGEST_USUAL_BLOCK and data[following] != data[start]:
            return False
        start = following
    return True


@_part_of_its_caller
def _take_block(data: Any, start: int, end: int, walk: Any, room: Any) -> int:
    """The position of the next block; or `start` if this one cannot be trusted."""
    stop, records, reports = _block_end(data, start, end), walk.records, walk.reports
    if stop > end:
        return start
    category = data[uint64(start)]
    known = walk.decoders[category] != 0
    if known:
        reached, records, reports = decode_block(data, start, stop, walk, room)
        if reached != stop:
            return start
    elif not _leads_on(data, start, end, walk, room):
        return start
    following = _next_block(data, stop, end, walk, room) if walk.gap or walk.filler >= 0 else stop
    # A wrong length, or lost bytes, make a block overlap its successors.
    in_step = known and (following == end or walk.decoders[data[uint64(following)]] != 0)
    if not in_step and _find_anchor(data, start + 1, stop, end, walk, room) < stop:
        return start
    if records > walk.records and room[uint64(walk.records)].sensor >= 0:
        walk.sensor_seen[uint64(room[uint64(walk.records)].sensor)] = True
    walk.records, walk.reports = records, reports
    walk.known_blocks += known
    if not known:
        walk.other_blocks[category] += 1
    walk.good_bytes += following - start
    walk.spacing_used += following > stop
    return following


@_part_of_its_caller
def _salvage(data: Any, start: int, end: int, walk: Any, room: Any) -> int:
    """Keep the whole records of a block that the end of the data cuts short. Gives their end."""
    if start + 3 < end < _block_end(data, start, end + 65_536) <= end + 65_536 and walk.decoders[data[start]] != 0:
        reached, records, reports = decode_block(data, start, end, walk, room)
        sensor = room[walk.records].sensor if records > walk.records else -1
        if sensor >= 0 and (walk.known_blocks == 0 or walk.sensor_seen[sensor]):
            walk.records, walk.reports = records, reports
            return reached
    return start


@helper
def _most_records(data: Any, start: int, end: int) -> int:
    """That the block at `start` can have, even if it is cut short."""
    return (min(_block_end(data, start, end), end, start + _LONGEST_BLOCK) - start) // FEWEST_BYTES


@serial("the walk through ASTERIX")
def _walk_spans(data: Any, spans: Any, state: Any, room: Any) -> None:
    walk = state[0]
    while walk.span < len(spans):
        span = spans[walk.span]
        walk.gap, walk.filler, walk.captured = span.gap, span.filler, span.second
        if walk.position < 0:
            walk.position, walk.lost = span.start + span.lead, 0
        position = walk.position
        while position < span.limit:
            free = len(room) - 1 - walk.records
            if free < _LONGEST_BLOCK // FEWEST_BYTES and free < _most_records(data, position, span.end):
                walk.position = position
                return
            start, known = position, walk.known_blocks
            if not walk.lost:
                position = _take_block(data, start, span.end, walk, room)
            span.known += walk.known_blocks - known
            if position == start:
                position = _find_anchor(data, start + 1 - walk.lost, span.limit, span.end, walk, room)
                if position == span.end and not walk.lost:
                    start = _salvage(data, start, span.end, walk, room)
                walk.lost = position == span.limit
                if not walk.scouts and (position > start or walk.lost):
                    span.bad += 1
                    note_damage(walk, span.offset + start - span.start, position - start)
                if walk.scouts or (walk.gives_up and walk.damaged_places):
                    walk.position = position
                    return
        if span.cut:
            note_damage(walk, span.offset + span.end - span.start, int64(0))
        walk.span += 1
        walk.position = position if span.limit < span.end else -1


def walk_spans(data: np.ndarray, spans: np.ndarray, walk: np.ndarray, room: Room) -> tuple[int, int]:
    """Decode until the spans are done or the room is full. Gives the counts of its records and of its reports."""
    walk["records"], walk["reports"], walk["columns"] = 0, 0, room.addresses.ctypes.data
    _walk_spans(data, spans, walk, room.ticks)
    return int(walk["records"][0]), int(walk["reports"][0])


def room_for(spans: np.ndarray, layouts: Layouts, wanted: int = 0) -> Room:
    """For so many records, or for one full block if that is more; but for no more than these spans can hold."""
    most = int(np.sum(np.maximum(spans["end"] - spans["start"], 0))) // FEWEST_BYTES
    return Room(min(max(wanted, _LONGEST_BLOCK // FEWEST_BYTES), most), layouts.kept)
