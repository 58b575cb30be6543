"""Walks from block to block, and finds the way back after damage.

ASTERIX has no checksum and no sync word. A block of a known category is trusted if its records fill it
exactly. After damage, reading resumes at an anchor: such a block that also names its sensor, and either
that sensor has been seen or another such block follows.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import int64

from ...engine.cache import helper, serial
from ...storage.findings import LISTED_DAMAGE, Findings
from .notation import SENSOR, SLOTS, TABLES
from .records import decode_block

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
# A record has at least two bytes. There must be room for the fullest block, and for an anchor inside it.
_SPARE_ROWS = (65_535 + _LONGEST_ANCHOR) // 2
_BATCH_ROWS = 4_096

# The layouts, the spacing of the span in hand, where the walk stands, and what it has met.
WALK = np.dtype(
    [
        *((name, np.int64) for name in ("gap", "filler", "captured", "loose", "span", "position", "lost")),
        # A walk that `scouts` stops at its first anchor. One has `doubted` if a sensor that it had not seen mattered.
        *((name, np.int64) for name in ("scouts", "doubted", "known_blocks", "good_bytes", "spacing_used")),
        *((name, np.int64) for name in ("damaged_places", "skipped_bytes", "damage_end")),
        ("damage", np.int64, (LISTED_DAMAGE, 2)),
        ("other_blocks", np.int64, 256),
        ("sensor_seen", np.uint8, 65_536),
        *TABLES,
    ],
    align=True,
)


def new_walk(tables: np.ndarray, loose: bool = False) -> np.ndarray:
    """A `loose` walk takes any block that names its sensor for an anchor."""
    state = np.zeros(1, WALK)
    for name, *_ in TABLES:
        state[name] = tables[name]
    state["loose"], state["position"], state["damage_end"] = loose, -1, -1
    return state


def spans_of(places: Sequence[tuple[int, int, int, int]], spacing: tuple[int, int, int]) -> np.ndarray:
    """Each place is a start, a limit, an end, and the start's offset in the file."""
    return np.array([(*place, *spacing, 0, 0, 0, 0) for place in places], SPAN)


def new_values() -> np.ndarray:
    return np.empty((_BATCH_ROWS + _SPARE_ROWS, SLOTS))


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


@helper
def _block_end(data: Any, start: int, end: int) -> int:
    """Where the block says that it ends; beyond `end` if that is impossible."""
    if start + 3 > end or data[start] == 0:
        return end + 1
    length = data[start + 1] << 8 | data[start + 2]
    return start + int64(length) if length >= 3 else end + 1


@helper
def _names_its_sensor(data: Any, start: int, end: int, walk: Any, values: Any, row: int) -> bool:
    stop = _block_end(data, start, end)
    if stop > end or stop - start > _LONGEST_ANCHOR or walk.bases[data[start]] < 0:
        return False
    reached, rows = decode_block(data, start, stop, walk, values, row)
    return reached == stop and rows > row and values[row, SENSOR] >= 0


@helper
def _next_block(data: Any, stop: int, end: int, walk: Any, values: Any, row: int) -> int:
    if walk.gap and not _names_its_sensor(data, stop, end, walk, values, row):
        stop += walk.gap
    while stop < end and data[stop] == walk.filler:
        stop += 1
    return min(stop, end)


@helper
def _find_anchor(data: Any, start: int, limit: int, end: int, walk: Any, values: Any, row: int) -> int:
    """The first anchor before `limit`, or else `limit`."""
    for position in range(start, limit):
        if walk.bases[data[position]] >= 0 and _names_its_sensor(data, position, end, walk, values, row):
            if walk.loose or walk.sensor_seen[int(values[row, SENSOR])]:
                return position
            following = _next_block(data, _block_end(data, position, end), end, walk, values, row)
            if following == end or _names_its_sensor(data, following, end, walk, values, row):
                return position
            walk.doubted = True
    return limit


@_part_of_its_caller
def _leads_on(data: Any, start: int, end: int, walk: Any, values: Any, row: int) -> bool:
    """Whether blocks of categories that we cannot check follow each other as real ones do."""
    for _ in range(4):
        stop = _block_end(data, start, end)
        if stop > end:
            return False
        following = _next_block(data, stop, end, walk, values, row)
        if following == end or walk.bases[data[following]] >= 0:
            return True
        if stop - start > _LONGEST_USUAL_BLOCK and data[following] != data[start]:
            return False
        start = following
    return True


@_part_of_its_caller
def _take_block(data: Any, start: int, end: int, walk: Any, values: Any, row: int) -> tuple[int, int]:
    """The position of the next block and the next free row; or `start` if this one cannot be trusted."""
    stop, rows = _block_end(data, start, end), row
    if stop > end:
        return start, row
    known = walk.bases[data[start]] >= 0
    if known:
        reached, rows = decode_block(data, start, stop, walk, values, row)
        if reached != stop:
            return start, row
    elif not _leads_on(data, start, end, walk, values, row):
        return start, row
    following = _next_block(data, stop, end, walk, values, rows)
    # A wrong length, or lost bytes, make a block overlap its successors.
    in_step = known and (following == end or walk.bases[data[following]] >= 0)
    if not in_step and _find_anchor(data, start + 1, stop, end, walk, values, rows) < stop:
        return start, row
    if rows > row and values[row, SENSOR] >= 0:
        walk.sensor_seen[int(values[row, SENSOR])] = True
    walk.known_blocks += known
    walk.other_blocks[data[start]] += not known
    walk.good_bytes += following - start
    walk.spacing_used += following > stop
    return following, rows


@_part_of_its_caller
def _salvage(data: Any, start: int, end: int, walk: Any, values: Any, row: int) -> tuple[int, int]:
    """Keep the whole records of a block that the end of the data cuts short."""
    if start + 3 < end < _block_end(data, start, end + 65_536) <= end + 65_536 and walk.bases[data[start]] >= 0:
        reached, rows = decode_block(data, start, end, walk, values, row)
        named = rows > row and values[row, SENSOR] >= 0
        if named and (walk.known_blocks == 0 or walk.sensor_seen[int(values[row, SENSOR])]):
            return reached, rows
    return start, row


@serial("the ASTERIX decoder")
def walk_spans(data: Any, spans: Any, state: Any, values: Any) -> int:
    """Decode one batch of records into `values`, and give their number. Call again until the spans are done."""
    walk, row = state[0], int64(0)
    while walk.span < len(spans):
        span = spans[walk.span]
        walk.gap, walk.filler, walk.captured = span.gap, span.filler, span.second
        if walk.position < 0:
            walk.position, walk.lost = span.start + span.lead, 0
        position = walk.position
        while position < span.limit:
            if row >= _BATCH_ROWS:
                walk.position = position
                return row
            start, known = position, walk.known_blocks
            if not walk.lost:
                position, row = _take_block(data, start, span.end, walk, values, row)
            span.known += walk.known_blocks - known
            if position == start:
                position = _find_anchor(data, start + 1 - walk.lost, span.limit, span.end, walk, values, row)
                if position == span.end and not walk.lost:
                    start, row = _salvage(data, start, span.end, walk, values, row)
                walk.lost = position == span.limit
                if walk.scouts:
                    walk.position = position
                    return row
                if position > start or walk.lost:
                    span.bad += 1
                    note_damage(walk, span.offset + start - span.start, position - start)
        if span.cut:
            note_damage(walk, span.offset + span.end - span.start, int64(0))
        walk.span += 1
        walk.position = position if span.limit < span.end else -1
    return row
