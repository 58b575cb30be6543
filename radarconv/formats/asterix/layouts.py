"""The items of each category, in the order of the bits that announce them, and the fields that we keep.

Editions: CAT001 1.4, CAT002 1.2, CAT010 1.1, CAT034 1.29 and CAT048 1.32. To keep another field, add
a slot, name the field here, and copy it into the record in plots.py.
"""

from typing import NamedTuple

import numpy as np

from ...model.units import FOOT, NAUTICAL_MILE

# The slots of a decoded record. Each holds a float, NaN where the record lacks it.
SLOTS = 23
(
    CATEGORY, FIRST_IN_BLOCK, SENSOR, TIME, SHORT_TIME, RANGE, AZIMUTH, LEVEL, LEVEL_DOUBTS, ALTITUDE,
    LOCAL_HEIGHT, RANGE_RATE, RATE_DOUBTFUL, TRACK, MODE_3A, MODE_3A_DOUBTS, ADDRESS, CALLSIGN, SIMULATED,
    TEST, SITE_HEIGHT, SITE_LAT, SITE_LON,
) = range(SLOTS)  # fmt: skip

# How an item's length is found.
UNUSABLE, FIXED, EXTENDED, REPEATED, EXPLICIT, COMPOUND = range(6)


class Field(NamedTuple):
    slot: int
    first_bit: int  # counted from the item's most significant one
    bits: int
    scale: float = 1.0
    signed: bool = False


class Item(NamedTuple):
    kind: int
    size: int = 0
    fields: tuple[Field, ...] = ()
    parts: tuple["Item", ...] = ()  # of a compound item
    switch: tuple["Item", ...] = ()  # the record's layout from here on, if this item's first bit is set


def fixed(size: int, *fields: Field) -> Item:
    return Item(FIXED, size, fields)


def extended(*fields: Field) -> Item:
    return Item(EXTENDED, 1, fields)


def repeated(size: int) -> Item:
    return Item(REPEATED, size)


def compound(*parts: Item) -> Item:
    return Item(COMPOUND, parts=parts)


def polar(metres: float) -> Item:
    return fixed(4, Field(RANGE, 0, 16, metres), Field(AZIMUTH, 16, 16, 360 / 2**16))


SPARE = RANDOM_ORDER = Item(UNUSABLE)
SPECIAL = RESERVED = Item(EXPLICIT)
SOURCE = fixed(2, Field(SENSOR, 0, 16))
TIME_OF_DAY = fixed(3, Field(TIME, 0, 24, 1 / 128))
SQUAWK = fixed(2, Field(MODE_3A_DOUBTS, 0, 2), Field(MODE_3A, 4, 12))
FLIGHT_LEVEL = fixed(2, Field(LEVEL_DOUBTS, 0, 2), Field(LEVEL, 2, 14, 1 / 4, signed=True))
AIRCRAFT_ADDRESS = fixed(3, Field(ADDRESS, 0, 24))
TRACK_NUMBER = fixed(2, Field(TRACK, 4, 12))
DOPPLER_48 = fixed(2, Field(RATE_DOUBTFUL, 0, 1), Field(RANGE_RATE, 6, 10, signed=True))
SITE = fixed(
    8,
    Field(SITE_HEIGHT, 0, 16, signed=True),
    Field(SITE_LAT, 16, 24, 180 / 2**23, signed=True),
    Field(SITE_LON, 40, 24, 180 / 2**23, signed=True),
)
STATUS_34 = (fixed(1), SPARE, SPARE, fixed(1), fixed(1))

CAT048 = {
    "010": SOURCE, "140": TIME_OF_DAY, "020": extended(Field(SIMULATED, 3, 1), Field(TEST, 8, 1)),
    "040": polar(NAUTICAL_MILE / 256), "070": SQUAWK, "090": FLIGHT_LEVEL, "130": compound(*[fixed(1)] * 7),

    "220": AIRCRAFT_ADDRESS, "240": fixed(6, Field(CALLSIGN, 0, 48)), "250": repeated(8), "161": TRACK_NUMBER,
    "042": fixed(4), "200": fixed(4), "170": extended(),

    "210": fixed(4), "030": extended(), "080": fixed(2), "100": fixed(4),
    "110": fixed(2, Field(ALTITUDE, 2, 14, 25 * FOOT, signed=True)),
    "120": compound(DOPPLER_48, repeated(6)), "230": fixed(2),

    "260": fixed(7), "055": fixed(1), "050": fixed(2), "065": fixed(1), "060": fixed(2),
    "SP": SPECIAL, "RE": RESERVED,
}  # fmt: skip

CAT034 = {
    "010": SOURCE, "000": fixed(1), "030": TIME_OF_DAY, "020": fixed(1), "041": fixed(2),
    "050": compound(*STATUS_34, fixed(2)), "060": compound(*STATUS_34, fixed(1)),

    "070": repeated(2), "100": fixed(8), "110": fixed(1), "120": SITE, "090": fixed(2),
    "RE": RESERVED, "SP": SPECIAL,
}  # fmt: skip

CAT002 = {
    "010": SOURCE, "000": fixed(1), "020": fixed(1), "030": TIME_OF_DAY, "041": fixed(2),
    "050": extended(), "060": extended(),

    "070": repeated(2), "100": fixed(8), "090": fixed(2), "080": extended(), "-": SPARE,
    "SP": SPECIAL, "RFS": RANDOM_ORDER,
}  # fmt: skip

CAT010 = {
    "010": SOURCE, "000": fixed(1), "020": extended(Field(SIMULATED, 8, 1), Field(TEST, 9, 1)),
    "140": TIME_OF_DAY, "041": fixed(8), "040": polar(1.0), "042": fixed(4),

    "200": fixed(4), "202": fixed(4), "161": TRACK_NUMBER, "170": extended(), "060": SQUAWK,
    "220": AIRCRAFT_ADDRESS, "245": fixed(7, Field(CALLSIGN, 8, 48)),

    "250": repeated(8), "300": fixed(1), "090": FLIGHT_LEVEL,
    "091": fixed(2, Field(LOCAL_HEIGHT, 0, 16, 6.25 * FOOT, signed=True)),
    "270": extended(), "550": fixed(1), "310": fixed(1),

    "500": fixed(4), "280": repeated(2), "131": fixed(1), "210": fixed(2), "-": SPARE,
    "SP": SPECIAL, "RE": RESERVED,
}  # fmt: skip

# CAT001 has one set of items, in one order for plots and another for tracks.
_CAT001 = {
    "010": SOURCE, "020": extended(Field(SIMULATED, 1, 1), Field(TEST, 8, 1)), "030": extended(),
    "040": polar(NAUTICAL_MILE / 128), "042": fixed(4), "050": fixed(2), "060": fixed(2), "070": SQUAWK,
    "080": fixed(2), "090": FLIGHT_LEVEL, "100": fixed(4),
    "120": fixed(1, Field(RANGE_RATE, 0, 8, NAUTICAL_MILE / 256, signed=True)),
    "130": extended(), "131": fixed(1), "141": fixed(2, Field(SHORT_TIME, 0, 16, 1 / 128)), "150": fixed(1),
    "161": fixed(2, Field(TRACK, 0, 16)), "170": extended(), "200": fixed(4), "210": extended(),
    "-": SPARE, "SP": SPECIAL, "RFS": RANDOM_ORDER,
}  # fmt: skip
_PLOT_ORDER = "010 020 040 070 090 130 141 050 120 131 080 100 060 030 150 - - - - SP RFS"
_TRACK_ORDER = "010 020 161 040 042 200 070 090 141 130 131 120 170 210 050 080 100 060 030 SP RFS 150"
CAT001 = [_CAT001[name] for name in _PLOT_ORDER.split()]
CAT001[1] = CAT001[1]._replace(switch=tuple(_CAT001[name] for name in _TRACK_ORDER.split()))

CATEGORIES = {1: CAT001, 2: CAT002.values(), 10: CAT010.values(), 34: CAT034.values(), 48: CAT048.values()}

# The same, flattened for compiled code. A layout takes LAYOUT_ROWS rows of ITEMS, padded with UNUSABLE ones.
LAYOUT_ROWS = 35
_ITEM = np.dtype([(name, np.int32) for name in ("kind", "size", "first_field", "end_field", "parts", "switch")])
_FIELD = np.dtype([*((name, np.int64) for name in ("slot", "end", "shift", "mask", "sign")), ("scale", float)])


def _flatten() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    items: list[tuple[int, ...]] = []
    fields: list[tuple[float, ...]] = []

    def add(layout: tuple[Item, ...]) -> int:
        if not layout:
            return -1
        base = len(items)
        items.extend([(UNUSABLE, 0, 0, 0, -1, -1)] * LAYOUT_ROWS)
        for row, item in enumerate(layout, base):
            first = len(fields)
            for slot, first_bit, bits, scale, signed in item.fields:
                last_bit = first_bit + bits
                fields.append((slot, -(-last_bit // 8), -last_bit % 8, 2**bits - 1, signed * 2 ** (bits - 1), scale))
            items[row] = (item.kind, item.size, first, len(fields), add(item.parts), add(item.switch))
        return base

    bases = np.array([add(tuple(CATEGORIES.get(category, ()))) for category in range(256)], np.int32)
    return bases, np.array(items, _ITEM), np.array(fields, _FIELD)


BASES, ITEMS, FIELDS = _flatten()
