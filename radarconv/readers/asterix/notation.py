"""The notation in which layouts.py and truth_layouts.py state the specification."""

from enum import IntFlag, auto
from typing import NamedTuple


class Slot(NamedTuple):
    """What a field of any category is decoded into. Where a record lacks it, a float is NaN and an integer −1."""

    name: str
    type: str = "f8"


CATEGORY, MARKS, CALLSIGN = Slot("category", "u1"), Slot("marks", "i4"), Slot("callsign", "i8")
SENSOR, TRACK, MODE_3A, ADDRESS = (Slot(name, "i4") for name in ("sensor", "track", "mode 3/A", "address"))
TIME, SHORT_TIME, CAPTURED = map(Slot, ("time", "short time", "captured"))
RANGE, AZIMUTH, RANGE_RATE, LAT, LON = map(Slot, ("range", "azimuth", "range rate", "latitude", "longitude"))
ALTITUDE, LEVEL, TRACKED_LEVEL, LOCAL_HEIGHT = map(Slot, ("altitude", "level", "tracked level", "local height"))
QUALITY, ACCURACY, NORTH_ACCURACY, VERSION = map(Slot, ("quality", "accuracy", "north accuracy", "version"))
AMPLITUDE = Slot("amplitude")
# Where an item starts in the data. These are rare or optional, and are decoded afterwards.
PLACES = EXPANSION, REGISTERS, CARTESIAN, SITE = tuple(
    Slot(name, "i4") for name in ("expansion", "registers", "Cartesian", "site")
)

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

    slot: Slot
    first_bit: int = 0  # counted from the item's most significant one
    bits: int = 0
    scale: float = 1.0
    signed: bool = False
    is_stand_in: bool = False  # it does not replace what an earlier item gave

    def value_in(self, item: bytes) -> float:
        bits = int.from_bytes(item) >> 8 * len(item) - self.first_bit - self.bits & 2**self.bits - 1
        sign = self.signed << self.bits - 1
        return ((bits ^ sign) - sign) * self.scale


class When(NamedTuple):
    """A mark, which is set when some bits of one byte have one of these values."""

    mark: Mark
    first_bit: int
    bits: int = 1
    values: tuple[int, ...] = (1,)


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
MOST_ITEMS = 49  # that a record or a compound item may announce, in seven bytes


class Layouts(NamedTuple):
    """What to decode. A report is a record that has the slot `position`, and its `kept` slots become columns."""

    categories: tuple[tuple[int, tuple[Item, ...]], ...]
    position: Slot
    kept: tuple[Slot, ...]
