"""Recorders' envelopes, whose header says how long they are: FINAL, RFF and their like."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

from numba import int64

from ...engine.cache import helper, serial
from .blocks import note_damage

LONGEST_ENVELOPE = 65_535 + 64
_LONGEST_HEADER = 32
_TRIED_ENVELOPES = 8


class Envelope(NamedTuple):
    header: int
    length_at: int  # where its 16-bit length stands
    big_endian: int
    uncounted: int  # the bytes of an envelope that its length leaves out
    trailer: int

    def describe(self) -> str:
        return {FINAL: " in FINAL framing", RFF: " in RFF framing"}.get(
            self, f" in frames with {self.header}-byte headers"
        )


FINAL, RFF = Envelope(8, 0, 1, 0, 4), Envelope(6, 4, 0, 6, 0)
RFF_FILE_HEADER = 128


def _end(data: Any, start: int, envelope: Any) -> int:
    """Where the envelope says that it ends; `start` if that cannot be."""
    header, length_at, big_endian, uncounted, trailer = envelope
    if start + header > len(data):
        return start
    high, low = data[start + length_at + 1 - big_endian], data[start + length_at + big_endian]
    size = int(high) * 256 + int(low) + uncounted
    return start + size if size >= header + trailer + 3 else start


def _is_filled(data: Any, start: int, stop: int) -> bool:
    """Whether blocks fill this stretch exactly."""
    while start + 3 <= stop <= len(data) and data[start]:
        length = int(data[start + 1]) * 256 + int(data[start + 2])
        if length < 3:
            return False
        start += length
    return start == stop


_compiled_end, _compiled_is_filled = helper(_end), helper(_is_filled)


def find_envelope(data: bytes, first_block: int | None, gaps: set[int]) -> tuple[Envelope, int] | None:
    """The envelope that the data follow, and where the first starts: at the file's start, or just before that block.

    `gaps` are the sizes of what has been seen between blocks. Without them, blocks could be taken for headers.
    """
    envelopes = [
        FINAL,
        RFF,
        *(envelope for header in range(2, _LONGEST_HEADER + 1) for envelope in _envelopes(header, gaps)),
    ]
    tries = [(RFF, RFF_FILE_HEADER), *((envelope, 0) for envelope in envelopes)]
    tries += [
        (envelope, first_block - envelope.header)
        for envelope in envelopes
        if first_block and first_block > envelope.header
    ]
    return next((attempt for attempt in tries if _fits(data, *attempt, first_block)), None)


def _envelopes(header: int, gaps: set[int]) -> Iterator[Envelope]:
    trailers = [trailer for trailer in (0, 4, 2) if header + trailer in gaps]
    for length_at, big_endian, trailer in itertools.product(range(header - 1), (1, 0), trailers):
        for uncounted in dict.fromkeys((0, header + trailer, header, trailer)):
            yield Envelope(header, length_at, big_endian, uncounted, trailer)


def _fits(data: bytes, envelope: Envelope, start: int, first_block: int | None) -> bool:
    for count in range(_TRIED_ENVELOPES):
        stop = _end(data, start, envelope)
        if stop > len(data) or start + envelope.header > len(data):
            return count >= (1 if envelope in (FINAL, RFF) else 2)
        if stop == start or not _is_filled(data, start + envelope.header, stop - envelope.trailer):
            return count >= 3 and envelope in (FINAL, RFF)
        if first_block and start <= first_block < stop and not _is_filled(data, start + envelope.header, first_block):
            return False
        start = stop
    return True


@helper
def _is_sound(data: Any, start: int, envelope: Any) -> bool:
    stop = _compiled_end(data, start, envelope)
    return stop > start and _compiled_is_filled(data, start + envelope[0], stop - envelope[4])


@serial("the reader of recorders' framings")
def scan_envelopes(
    data: Any, position: int, limit: int, is_last: bool, offset: int, envelope: Any, state: Any, spans: Any
) -> Any:
    """Fill `spans` from the envelopes that start before `limit`. Gives the position reached and their number.

    An envelope is trusted if blocks fill it, or if it follows a trusted one and a sound one follows it.
    """
    walk, count = state[0], 0
    while position < limit and count < len(spans):
        stop, in_step = _compiled_end(data, position, envelope), offset + position != walk.damage_end
        if not is_last and (position + envelope[0] > len(data) or (in_step and stop > len(data))):
            break
        is_cut = is_last and stop > len(data) and in_step and _is_the_last(data, position, envelope)
        if (
            is_cut
            or _is_sound(data, position, envelope)
            or (in_step and position < stop and (stop == len(data) or _is_sound(data, stop, envelope)))
        ):
            span = spans[count]
            span.start, span.end = position + envelope[0], min(stop - envelope[4], len(data))
            span.limit, span.offset, span.cut = span.end, offset + span.start, is_cut
            position, count = min(stop, len(data)), count + 1
        else:
            note_damage(walk, offset + position, int64(1))
            position += 1
    return position, count


@helper
def _is_the_last(data: Any, start: int, envelope: Any) -> bool:
    """Whether no sound envelope follows, so that one which runs beyond the data was cut short, and not corrupt."""
    position = start + 1
    while position < len(data) and not _is_sound(data, position, envelope):
        position += 1
    return position >= len(data)
