"""Decodes the records of one block. Every length is checked against the block's end before it is used.

`tables` is any record that has the fields of `notation.TABLES`.
"""

from typing import Any

import numpy as np
from numba import int64, uint64

from ...engine.cache import helper, inlined_helper
from . import notation as n

BAD = 1 << 40  # a position beyond any buffer
# Which of a byte's bits, counted from the most significant, is the first that is set.
_FIRST_BIT = np.array([8 - byte.bit_length() for byte in range(256)], np.uint8)

# Indices are made unsigned in the inner loops, which spares Numba's handling of negative ones.


@inlined_helper
def _chain_end(data: Any, position: int, end: int, size: int) -> int:
    """Of groups of `size` bytes, whose lowest bit says that another follows."""
    position += size
    while position <= end and data[uint64(position - 1)] & 1:
        position += size
    return position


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
def _simple_item(data: Any, start: int, end: int, tables: Any, row: int, record: Any) -> int:
    """Keep the item's fields, and give its end."""
    item = tables.items[uint64(row)]
    kind, size = item[n.KIND], int64(item[n.SIZE])
    if kind == n.FIXED:
        stop = start + size
    elif start >= end:
        return BAD
    elif kind == n.EXTENDED:
        stop = _chain_end(data, start, end, size)
    elif kind == n.REPEATED:
        stop = start + 1 + size * data[start]
    elif kind == n.ONE_OR_TWO:
        stop = start + 1 + (data[start] & 1)
    elif kind == n.EXPLICIT and data[start] > 0:
        stop = start + data[start]
    else:
        return BAD
    if stop > end:
        return BAD
    number = item[n.FIRST_FIELD]
    while number < item[n.END_FIELD]:
        field = tables.fields[uint64(number)]
        last = start + field[n.END]
        if field[n.MARK_TABLE] >= 0:
            while last <= stop:
                record[n.MARKS] = (
                    int64(record[n.MARKS]) | tables.marks[uint64(field[n.MARK_TABLE]), data[uint64(last - 1)]]
                )
                last = last + 1 if field[n.SHIFT] else BAD
        elif last == start:
            record[uint64(field[n.SLOT])] = start
        elif last <= stop and not (field[n.IS_STAND_IN] and record[uint64(field[n.SLOT])] >= 0):
            bits = _word_before(data, last) >> field[n.SHIFT] & field[n.MASK]
            record[uint64(field[n.SLOT])] = ((bits ^ field[n.SIGN]) - field[n.SIGN]) * tables.scales[uint64(number)]
        number += 1
    return stop


@helper
def _item_of_items(data: Any, start: int, end: int, tables: Any, base: int, is_random: bool, record: Any) -> int:
    """A compound item, whose bits announce its parts; or random field sequencing, where each item has its number."""
    first = position = start + 1 if is_random else _chain_end(data, start, end, int64(1))
    if position > end or 7 * (position - start) > n.LAYOUT_ROWS:
        return BAD
    for part in range(int64(data[start]) if is_random else 7 * (first - start)):
        if is_random:
            if position >= end or not 0 < data[position] <= n.LAYOUT_ROWS:
                return BAD
            part, position = data[position] - 1, position + 1
        elif not data[uint64(start) + uint64(part) // uint64(7)] & uint64(128) >> uint64(part) % uint64(7):
            continue
        position = _simple_item(data, position, end, tables, base + part, record)
    return position


@inlined_helper
def _record(data: Any, start: int, end: int, tables: Any, base: int, record: Any) -> int:
    items_start = position = _chain_end(data, start, end, int64(1))
    if position > end or 7 * (position - start) > n.LAYOUT_ROWS:
        return BAD
    for byte in range(position - start):
        present = data[uint64(start + byte)] & 254
        while present:
            if position >= end:
                return BAD
            bit = _FIRST_BIT[uint64(present)]
            present ^= 128 >> bit
            row = base + 7 * byte + bit
            item = tables.items[uint64(row)]
            if item[n.SWITCH] >= 0 and data[position] & 128:
                base = item[n.SWITCH]
            if item[n.KIND] >= n.COMPOUND:
                is_random = item[n.KIND] == n.RANDOM_ORDER
                parts = base if is_random else int64(item[n.PARTS])
                position = _item_of_items(data, position, end, tables, parts, is_random, record)
            else:
                position = _simple_item(data, position, end, tables, row, record)
    return position if position > items_start else BAD


@helper
def decode_block(data: Any, start: int, end: int, tables: Any, values: Any, row: int) -> tuple[int, int]:
    """Decode a block of a known category into `values`, from `row` on, up to its first bad record.

    Gives the position reached, which is `end` for a sound block, and the next free row.
    """
    first_row, position = row, start + 3
    while position < end and row < len(values):
        record = values[row]
        for slot in range(n.SLOTS):
            record[slot] = np.nan
        record[n.CATEGORY], record[n.FIRST_IN_BLOCK], record[n.MARKS] = data[start], row == first_row, 0
        record[n.CAPTURED] = tables.captured
        stop = _record(data, position, end, tables, int64(tables.bases[data[start]]), record)
        if stop > end:
            # Some radars fill a block up with a few zeros.
            zeros = position
            while zeros < end and data[zeros] == 0:
                zeros += 1
            return (end if zeros == end and end - position < 8 and row > first_row else position), row
        position, row = stop, row + 1
    return position, row
