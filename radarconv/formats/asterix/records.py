"""Decodes the records of one block. Every length is checked against the block's end before it is used."""

from typing import Any

import numpy as np
from numba import int64, uint64

from ...engine.cache import helper, inlined_helper
from .layouts import (
    BASES,
    CATEGORY,
    COMPOUND,
    EXPLICIT,
    EXTENDED,
    FIELDS,
    FIRST_IN_BLOCK,
    FIXED,
    ITEMS,
    LAYOUT_ROWS,
    REPEATED,
    SLOTS,
)

BAD = 1 << 40  # a position beyond any buffer
# Which of a byte's bits, counted from the most significant, is the first that is set.
_FIRST_BIT = np.array([8 - byte.bit_length() for byte in range(256)], np.uint8)

# Indices are made unsigned in the inner loops, which spares Numba's handling of negative ones.


@inlined_helper
def _chain_end(data: Any, position: int, end: int) -> int:
    """Of bytes whose lowest bit says that another follows."""
    while position < end and data[uint64(position)] & 1:
        position += 1
    return position + 1


@inlined_helper
def _word_before(data: Any, end: int) -> int:
    """Eight bytes as a big-endian number. The loop of fixed length compiles to one load."""
    bits = 0
    if end >= 8:
        for i in range(8):
            bits |= data[uint64(end - 8 + i)] << 56 - 8 * i
    else:
        for i in range(end):
            bits = bits << 8 | data[i]
    return bits


@inlined_helper
def _simple_item(data: Any, start: int, end: int, item: Any, record: Any) -> int:
    """Keep the item's fields, and give its end."""
    if item.kind == FIXED:
        stop = start + item.size
    elif start >= end:
        return BAD
    elif item.kind == EXTENDED:
        stop = _chain_end(data, start, end)
    elif item.kind == REPEATED:
        stop = start + 1 + item.size * data[start]
    elif item.kind == EXPLICIT and data[start] > 0:
        stop = start + data[start]
    else:
        return BAD
    if stop > end:
        return BAD
    number = item.first_field
    while number < item.end_field:
        field = FIELDS[uint64(number)]
        if start + field.end <= stop:
            bits = _word_before(data, start + field.end) >> field.shift & field.mask
            record[uint64(field.slot)] = ((bits ^ field.sign) - field.sign) * field.scale
        number += 1
    return stop


@inlined_helper
def _compound_item(data: Any, start: int, end: int, base: int, record: Any) -> int:
    position = _chain_end(data, start, end)
    if position > end or 7 * (position - start) > LAYOUT_ROWS:
        return BAD
    for byte in range(position - start):
        present = data[uint64(start + byte)] & 254
        while present:
            bit = _FIRST_BIT[uint64(present)]
            present ^= 128 >> bit
            position = _simple_item(data, position, end, ITEMS[uint64(base + 7 * byte + bit)], record)
    return position


@inlined_helper
def _record(data: Any, start: int, end: int, base: int, record: Any) -> int:
    items_start = position = _chain_end(data, start, end)
    if position > end or 7 * (position - start) > LAYOUT_ROWS:
        return BAD
    for byte in range(position - start):
        present = data[uint64(start + byte)] & 254
        while present:
            if position >= end:
                return BAD
            bit = _FIRST_BIT[uint64(present)]
            present ^= 128 >> bit
            item = ITEMS[uint64(base + 7 * byte + bit)]
            if item.switch >= 0 and data[position] & 128:
                base = item.switch
            if item.kind == COMPOUND:
                position = _compound_item(data, position, end, int64(item.parts), record)
            else:
                position = _simple_item(data, position, end, item, record)
    return position if position > items_start else BAD


@helper
def decode_block(data: Any, start: int, end: int, values: Any, row: int) -> tuple[int, int]:
    """Decode a block of a known category into `values`, from `row` on, up to its first bad record.

    Gives the position reached, which is `end` for a sound block, and the next free row.
    """
    first_row, position = row, start + 3
    while position < end and row < len(values):
        record = values[row]
        for slot in range(SLOTS):
            record[slot] = np.nan
        record[CATEGORY], record[FIRST_IN_BLOCK] = data[start], row == first_row
        stop = _record(data, position, end, int64(BASES[data[start]]), record)
        if stop > end:
            # Some radars fill a block up with a few zeros.
            zeros = position
            while zeros < end and data[zeros] == 0:
                zeros += 1
            return (end if zeros == end and end - position < 8 and row > first_row else position), row
        position, row = stop, row + 1
    return position, row
