"""Decodes the records of one block, by calling the generated decoder of its category.

The decoders are called by their addresses. So the walk is compiled once, whatever the categories and editions.
"""

import functools
from typing import Any

import numba
import numpy as np
from numba import int64, types, uint64
from numba.extending import intrinsic

from ...engine.cache import compiled, inlined_helper
from ...engine.values import INT64
from . import generator, ticks
from .generator import BAD, OUT_OF_BOUNDS
from .notation import Layouts

FEWEST_BYTES = 2  # of a record
_CHECKS_BOUNDS = bool(numba.config.BOUNDSCHECK)
addresses: Any = None  # Each build of `_decoders` gets its own under this name.


def _decoders() -> Any:
    return addresses()


@functools.cache
def _built(layouts: Layouts) -> tuple[dict[int, int], Any]:
    """Each category's address, and what keeps that code in memory."""
    categories = [category for category, _ in layouts.categories]
    result = types.UniTuple(types.int64, len(categories))

    def emit(context: Any, builder: Any, *_: Any) -> Any:
        decoders = [generator.emit_decoder(builder.module, category, layouts) for category in categories]
        return context.make_tuple(builder, result, [builder.ptrtoint(decoder, INT64) for decoder in decoders])

    what = f"the decoder of {', '.join(f'CAT{category:03}' for category in categories)}"
    build = compiled(_decoders, what, key=layouts, addresses=intrinsic(lambda _: (result(), emit)))
    return dict(zip(categories, build(), strict=True)), build


@functools.cache
def decoders_of(layouts: Layouts) -> np.ndarray:
    """The address of each category's decoder, or 0. The editions of CAT021 share the builds of the others."""
    found = np.zeros(256, np.int64)
    for group in ([one for one in layouts.categories if (one[0] == 21) == is_adsb] for is_adsb in (False, True)):
        for category, address in _built(layouts._replace(categories=tuple(group)))[0].items() if group else ():
            found[category] = address
    return found


@intrinsic
def _call(_: Any, decoder: Any, start: Any, end: Any, data: Any, tick: Any, columns: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.call(builder.inttoptr(arguments[0], generator.SIGNATURE.as_pointer()), arguments[1:])

    return types.int64(*[types.int64] * 7), emit


@inlined_helper
def decode_record(data: Any, start: int, end: int, decoder: int, walk: Any, room: Any, record: int, report: int) -> int:
    """Into the tick `room[record]` and the columns' row `report`. Gives its end, or a negative number if it is bad."""
    if _CHECKS_BOUNDS and not (0 <= start < end <= len(data) and 0 <= report <= record < len(room)):
        raise IndexError("a record or its row is out of bounds")
    first, tick = int64(data.ctypes.data), int64(room.ctypes.data) + record * room.itemsize
    stop = _call(decoder, first + start, first + end, first, tick, walk.columns, report)
    if _CHECKS_BOUNDS and stop == OUT_OF_BOUNDS:
        raise IndexError("a decoder reads beyond its block")
    return -1 if stop == BAD else stop - first


@inlined_helper
def is_padding(data: Any, start: int, end: int) -> bool:
    """Some radars fill a block up with a few zeros."""
    zeros = start
    while zeros < end and data[zeros] == 0:
        zeros += 1
    return zeros == end and end - start < 8


@inlined_helper
def decode_block(data: Any, start: int, end: int, walk: Any, room: Any) -> tuple[int, int, int]:
    """Decode a block of a known category, up to its first bad record. Its rows follow those that the walk has.

    Gives the position reached, which is `end` for a sound block, and the new counts of records and reports.
    """
    decoder, position, record, report = walk.decoders[data[uint64(start)]], start + 3, walk.records, walk.reports
    while position < end:
        stop = decode_record(data, position, end, decoder, walk, room, record, report)
        if stop < 0:
            return (end if record > walk.records and is_padding(data, position, end) else position), record, report
        tick = room[uint64(record)]
        tick.captured, tick.is_first = walk.captured, record == walk.records
        position, record, report = stop, record + 1, report + (tick.kind == ticks.REPORT)
    return position, record, report


@inlined_helper
def sensor_of_block(data: Any, start: int, end: int, walk: Any, room: Any) -> int:
    """That which its first record names, if the block is sound; or else −1. Only the room's last row is used."""
    decoder, position, sensor, spare = walk.decoders[data[start]], start + 3, -1, len(room) - 1
    while position < end:
        stop = decode_record(data, position, end, decoder, walk, room, spare, spare)
        if stop < 0:
            return sensor if is_padding(data, position, end) else -1
        position, sensor = stop, room[spare].sensor if position == start + 3 else sensor
    return sensor
