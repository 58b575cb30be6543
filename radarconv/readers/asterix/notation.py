"""The notation in which layouts.py and truth_layouts.py state the specification, and its form for compiled code."""

from collections.abc import Collection, Mapping
from enum import IntFlag, auto
from typing import NamedTuple

import numpy as np

# The slots of a decoded record. Each holds a float, NaN where the record lacks it.
SLOTS = 27
(
    CATEGORY, SENSOR, TRACK, MODE_3A, ADDRESS, MARKS,
    TIME, RANGE, AZIMUTH, ALTITUDE, LEVEL, RANGE_RATE, LOCAL_HEIGHT, CALLSIGN,
    EXPANSION, CAPTURED, REGISTERS, LAT, LON, QUALITY, ACCURACY, NORTH_ACCURACY, VERSION, TRACKED_LEVEL,
    SHORT_TIME, FIRST_IN_BLOCK, CARTESIAN,
) = range(SLOTS)  # fmt: skip

# How an item's length is found.
UNUSABLE, FIXED, EXTENDED, REPEATED, EXPLICIT, ONE_OR_TWO, COMPOUND, RANDOM_ORDER = range(8)


class Mark(IntFlag):
    """What a record says of itself: the bits of its MARKS slot. Most are columns, under their own names."""

    PRIMARY = auto()
    SECONDARY = auto()
    MODE_S = auto()
    OTHER_SOURCE = auto()
    NO_DETECTION = auto()
    FLIGHT_LEVEL_UNVALIDATED = auto()
    FLIGHT_LEVEL_GARBLED = auto()
    MODE_3A_UNVALIDATED = auto()
    MODE_3A_GARBLED = auto()
    RANGE_RATE_DOUBTFUL = auto()
    SIMULATED = auto()
    TEST_TARGET = auto()
    FIELD_MONITOR = auto()
    GHOST = auto()
    FALSE_ECHO = auto()
    SMOOTHED = auto()
    FLIGHT_LEVEL_ABNORMAL = auto()
    ON_SURFACE = auto()
    EXTENDED_RANGE = auto()
    SUSPECT = auto()
    OWN_TIME = auto()  # its time is that of its position, and not that of its sending
    GUESSED_HEIGHT = auto()
    FROM_SEA_LEVEL = auto()  # its TRACKED_LEVEL is corrected for the pressure


class Field(NamedTuple):
    """A number. One of no bits is the position of its item in the data."""

    slot: int
    first_bit: int  # counted from the item's most significant one
    bits: int
    scale: float = 1.0
    signed: bool = False
    is_stand_in: bool = False  # it does not replace what an earlier item gave


class When(NamedTuple):
    """A mark, which is set when some bits of one byte have one of these values."""

    mark: Mark
    first_bit: int
    bits: int = 1
    values: Collection[int] = (1,)


class Item(NamedTuple):
    kind: int
    size: int = 0
    fields: tuple[Field | When, ...] = ()
    parts: tuple["Item", ...] = ()  # of a compound item
    switch: tuple["Item", ...] = ()  # the record's layout from here on, if this item's first bit is set
    is_list: bool = False  # its marks hold for each of its bytes


def fixed(size: int, *fields: Field | When) -> Item:
    return Item(FIXED, size, fields)


def extended(*fields: Field | When, size: int = 1) -> Item:
    return Item(EXTENDED, size, fields)


def repeated(size: int) -> Item:
    return Item(REPEATED, size)


def compound(*parts: Item | int) -> Item:
    """A number stands for a part of so many bytes that we do not keep."""
    return Item(COMPOUND, parts=tuple(fixed(part) if isinstance(part, int) else part for part in parts))


SPARE, SPECIAL, RANDOM = Item(UNUSABLE), Item(EXPLICIT), Item(RANDOM_ORDER)

# A layout takes LAYOUT_ROWS rows of `items`, padded with UNUSABLE ones.
LAYOUT_ROWS = 49
KIND, SIZE, FIRST_FIELD, END_FIELD, PARTS, SWITCH = range(6)
SLOT, END, SHIFT, MASK, SIGN, MARK_TABLE, IS_STAND_IN = range(7)
TABLES = [
    ("bases", np.int32, 256),
    ("items", np.int32, (24 * LAYOUT_ROWS, 8)),
    ("fields", np.int64, (192, 8)),
    ("scales", np.float64, 192),
    ("marks", np.int32, (64, 256)),
]


def flatten(categories: Mapping[int, Collection[Item]]) -> np.ndarray:
    """The tables are data to the decoder, so one compiled decoder serves all categories and editions."""
    items: list[tuple[int, ...]] = []
    fields: list[tuple[float, ...]] = []
    marks: list[np.ndarray] = []

    def add(layout: tuple[Item, ...]) -> int:
        if not layout:
            return -1
        base = len(items)
        items.extend([(UNUSABLE, 0, 0, 0, -1, -1)] * LAYOUT_ROWS)
        for row, item in enumerate(layout, base):
            first = len(fields)
            for slot, first_bit, bits, scale, signed, is_stand_in in (f for f in item.fields if isinstance(f, Field)):
                last_bit = first_bit + bits
                fields.append(
                    (
                        slot,
                        -(-last_bit // 8),
                        -last_bit % 8,
                        2**bits - 1,
                        signed * 2 ** (bits - 1),
                        -1,
                        is_stand_in,
                        scale,
                    )
                )
            for byte, table in _mark_tables([f for f in item.fields if isinstance(f, When)]).items():
                fields.append((MARKS, byte + 1, item.is_list, 0, 0, len(marks), 0, 0))
                marks.append(table)
            items[row] = (item.kind, item.size, first, len(fields), add(item.parts), add(item.switch))
        return base

    tables = np.zeros(1, np.dtype(TABLES))
    tables["bases"] = [add(tuple(categories.get(category, ()))) for category in range(256)]
    tables["items"][0, : len(items), :6], tables["marks"][0, : len(marks)] = items, marks
    tables["fields"][0, : len(fields), :7] = [field[:7] for field in fields]
    tables["scales"][0, : len(fields)] = [field[7] for field in fields]
    return tables


def _mark_tables(conditions: list[When]) -> dict[int, np.ndarray]:
    """For each byte of an item that bears marks: the marks of each of its 256 values."""
    tables: dict[int, np.ndarray] = {}
    for mark, first_bit, bits, values in conditions:
        wanted = np.zeros(2**bits, np.int32)
        wanted[list(values)] = mark
        table = tables.setdefault(first_bit // 8, np.zeros(256, np.int32))
        table |= wanted[np.arange(256) >> 8 - first_bit % 8 - bits & 2**bits - 1]
    return tables
