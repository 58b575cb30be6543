"""Decodes the records of one block. Every length is checked against the block's end before it is used."""

from typing import Any

import numpy as np
from numba import int64

from ...kernels.engine.cache import helper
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


@helper
def _chain_end(data: Any, position: int, end: int) -> int:
    """Of bytes whose lowest bit says that another follows."""
    while position < end and data[position] & 1:
        position += 1
    return position + 1


@helper
def _simple_item(data: Any, start: int, end: int, index: int, values: Any, row: int) -> int:
    """Keep the item's fields, and give its end."""
    item = ITEMS[index]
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
    for number in range(item.first_field, item.end_field):
        field = FIELDS[number]
        if start + field.end <= stop:
            bits = 0
            for position in range(start + field.start, start + field.end):
                bits = bits << 8 | data[position]
            values[row, field.slot] = (((bits >> field.shift & field.mask) ^ field.sign) - field.sign) * field.scale
    return stop


@helper
def _compound_item(data: Any, start: int, end: int, base: int, values: Any, row: int) -> int:
    position = _chain_end(data, start, end)
    if position > end or 7 * (position - start) > LAYOUT_ROWS:
        return BAD
    for byte in range(position - start):
        for bit in range(7):
            if data[start + byte] & 128 >> bit:
                position = _simple_item(data, position, end, base + 7 * byte + bit, values, row)
    return position


@helper
def _record(data: Any, start: int, end: int, base: int, values: Any, row: int) -> int:
    position = _chain_end(data, start, end)
    if position > end or 7 * (position - start) > LAYOUT_ROWS:
        return BAD
    items_start = position
    for byte in range(position - start):
        for bit in range(7):
            if data[start + byte] & 128 >> bit:
                if position >= end:
                    return BAD
                index = base + 7 * byte + bit
                if ITEMS[index].switch >= 0 and data[position] & 128:
                    base = ITEMS[index].switch
                if ITEMS[index].kind == COMPOUND:
                    position = _compound_item(data, position, end, int64(ITEMS[index].parts), values, row)
                else:
                    position = _simple_item(data, position, end, index, values, row)
    return position if position > items_start else BAD


@helper
def decode_block(data: Any, start: int, end: int, values: Any, row: int) -> tuple[int, int]:
    """Decode a block of a known category into `values`, from `row` on, up to its first bad record.

    Gives the position reached, which is `end` for a sound block, and the next free row.
    """
    first_row, position = row, start + 3
    while position < end and row < len(values):
        for slot in range(SLOTS):
            values[row, slot] = np.nan
        values[row, CATEGORY], values[row, FIRST_IN_BLOCK] = data[start], row == first_row
        stop = _record(data, position, end, int64(BASES[data[start]]), values, row)
        if stop > end:
            # Some radars fill a block up with a few zeros.
            zeros = position
            while zeros < end and data[zeros] == 0:
                zeros += 1
            return (end if zeros == end and end - position < 8 and row > first_row else position), row
        position, row = stop, row + 1
    return position, row
