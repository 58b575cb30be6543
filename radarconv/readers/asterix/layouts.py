"""The items of each radar category, in the order of the bits that announce them, and the fields that we keep.

Editions: CAT001 1.4, CAT002 1.2, CAT010 1.1, CAT034 1.29 and CAT048 1.32. To keep another field, add a
slot or a mark in notation.py, name it here and among the kept ones, and give it a column in columns.py.
"""

from ...model.units import FOOT, NAUTICAL_MILE
from . import notation as slot
from .notation import RANDOM, SPARE, SPECIAL, Field, Item, Layouts, Mark, When, compound, extended, fixed, repeated


def polar(metres: float) -> Item:
    return fixed(4, Field(slot.RANGE, 0, 16, metres), Field(slot.AZIMUTH, 16, 16, 360 / 2**16))


def warnings(false_echoes: tuple[int, ...], doubtful_levels: tuple[int, ...]) -> Item:
    """A list of codes. A false echo is a reflection, a side lobe, a second time around or a phantom."""
    marks = When(Mark.FALSE_ECHO, 0, 7, false_echoes), When(Mark.FLIGHT_LEVEL_ABNORMAL, 0, 7, doubtful_levels)
    return extended(*marks)._replace(is_list=True)


RESERVED = SPECIAL._replace(fields=(Field(slot.EXPANSION),))
MODE_S_REGISTERS = repeated(8)._replace(fields=(Field(slot.REGISTERS),))
SOURCE = fixed(2, Field(slot.SENSOR, 0, 16))
TIME_OF_DAY = fixed(3, Field(slot.TIME, 0, 24, 1 / 128))
SQUAWK = fixed(2, When(Mark.MODE_3A_UNVALIDATED, 0), When(Mark.MODE_3A_GARBLED, 1), Field(slot.MODE_3A, 4, 12))
FLIGHT_LEVEL = fixed(
    2,
    When(Mark.FLIGHT_LEVEL_UNVALIDATED, 0),
    When(Mark.FLIGHT_LEVEL_GARBLED, 1),
    Field(slot.LEVEL, 2, 14, 1 / 4, signed=True),
)
AIRCRAFT_ADDRESS = fixed(3, Field(slot.ADDRESS, 0, 24))
TRACK_NUMBER = fixed(2, Field(slot.TRACK, 4, 12))
X_AND_Y = fixed(4, Field(slot.CARTESIAN))
DOPPLER_48 = fixed(2, When(Mark.RANGE_RATE_DOUBTFUL, 0), Field(slot.RANGE_RATE, 6, 10, signed=True))
SITE = fixed(8, Field(slot.SITE))
SITE_FIELDS = (
    Field(slot.LAT, 16, 24, 180 / 2**23, signed=True),
    Field(slot.LON, 40, 24, 180 / 2**23, signed=True),
    Field(slot.ALTITUDE, 0, 16, signed=True),
)
STATUS_34 = (1, SPARE, SPARE, 1, 1)

DESCRIPTOR_48 = extended(
    When(Mark.NO_DETECTION, 0, 3, (0,)),
    When(Mark.PRIMARY, 0, 3, (1, 3, 6, 7)),
    When(Mark.SECONDARY, 0, 3, (2, 3)),
    When(Mark.MODE_S, 0, 3, (4, 5, 6, 7)),
    When(Mark.SIMULATED, 3),
    When(Mark.FIELD_MONITOR, 6),
    When(Mark.TEST_TARGET, 8),
    When(Mark.EXTENDED_RANGE, 9),
)
DESCRIPTOR_10 = extended(
    When(Mark.SECONDARY, 0, 3, (0,)),
    When(Mark.MODE_S, 0, 3, (1,)),
    When(Mark.PRIMARY, 0, 3, (3,)),
    When(Mark.OTHER_SOURCE, 0, 3, (2, 4, 5, 6, 7)),
    When(Mark.SIMULATED, 8),
    When(Mark.TEST_TARGET, 9),
    When(Mark.FIELD_MONITOR, 10),
)
TRACK_STATUS_10 = extended(When(Mark.NO_DETECTION, 2, 2, (1, 2, 3)), When(Mark.SMOOTHED, 6), When(Mark.GHOST, 16))
DESCRIPTOR_1 = extended(
    When(Mark.SIMULATED, 1),
    When(Mark.NO_DETECTION, 2, 2, (0,)),
    When(Mark.SECONDARY, 2),
    When(Mark.PRIMARY, 3),
    When(Mark.FIELD_MONITOR, 6),
    When(Mark.TEST_TARGET, 8),
)
# The first parts of CAT048's reserved expansion field. The fifth, ERR, is a range of 256 NM or more.
BEFORE_EXTENDED_RANGE = (
    compound(1, 4, 6, 2, 2, 1, 1),
    compound(1, 4, 6, 2, 2, 1, 1, 1),
    extended(),
    compound(1, 2, 2, 2),
)

CAT048 = {
    "010": SOURCE, "140": TIME_OF_DAY, "020": DESCRIPTOR_48,
    "040": polar(NAUTICAL_MILE / 256), "070": SQUAWK, "090": FLIGHT_LEVEL,
    "130": compound(1, 1, fixed(1, Field(slot.AMPLITUDE, 0, 8, signed=True)), 1, 1, 1, 1),

    "220": AIRCRAFT_ADDRESS, "240": fixed(6, Field(slot.CALLSIGN, 0, 48)), "250": MODE_S_REGISTERS,
    "161": TRACK_NUMBER, "042": X_AND_Y, "200": fixed(4), "170": extended(When(Mark.GHOST, 9)),

    "210": fixed(4), "030": warnings((1, 2, 4, 10), (12, 18)), "080": fixed(2), "100": fixed(4),
    "110": fixed(2, Field(slot.ALTITUDE, 2, 14, 25 * FOOT, signed=True)),
    "120": compound(DOPPLER_48, repeated(6)), "230": fixed(2, When(Mark.ON_SURFACE, 3, 3, (1, 3))),

    "260": fixed(7), "055": fixed(1), "050": fixed(2), "065": fixed(1), "060": fixed(2),
    "SP": SPECIAL, "RE": RESERVED,
}  # fmt: skip

CAT034 = {
    "010": SOURCE, "000": fixed(1), "030": TIME_OF_DAY, "020": fixed(1), "041": fixed(2),
    "050": compound(*STATUS_34, 2), "060": compound(*STATUS_34, 1),

    "070": repeated(2), "100": fixed(8), "110": fixed(1), "120": SITE, "090": fixed(2),
    "RE": RESERVED, "SP": SPECIAL,
}  # fmt: skip

CAT002 = {
    "010": SOURCE, "000": fixed(1), "020": fixed(1), "030": TIME_OF_DAY, "041": fixed(2),
    "050": extended(), "060": extended(),

    "070": repeated(2), "100": fixed(8), "090": fixed(2), "080": extended(), "-": SPARE,
    "SP": SPECIAL, "RFS": RANDOM,
}  # fmt: skip

CAT010 = {
    "010": SOURCE, "000": fixed(1), "020": DESCRIPTOR_10,
    "140": TIME_OF_DAY, "041": fixed(8, Field(slot.CARTESIAN)), "040": polar(1.0), "042": X_AND_Y,

    "200": fixed(4), "202": fixed(4), "161": TRACK_NUMBER, "170": TRACK_STATUS_10, "060": SQUAWK,
    "220": AIRCRAFT_ADDRESS, "245": fixed(7, Field(slot.CALLSIGN, 8, 48)),

    "250": repeated(8), "300": fixed(1), "090": FLIGHT_LEVEL,
    "091": fixed(2, Field(slot.LOCAL_HEIGHT, 0, 16, 6.25 * FOOT, signed=True)),
    "270": extended(), "550": fixed(1), "310": fixed(1),

    "500": fixed(4), "280": repeated(2), "131": fixed(1), "210": fixed(2), "-": SPARE,
    "SP": SPECIAL, "RE": RESERVED,
}  # fmt: skip

# CAT001 has one set of items, in one order for plots and another for tracks.
_CAT001 = {
    "010": SOURCE, "020": DESCRIPTOR_1, "030": warnings((2, 3, 5, 66), (65,)),
    "040": polar(NAUTICAL_MILE / 128), "042": X_AND_Y, "050": fixed(2), "060": fixed(2), "070": SQUAWK,
    "080": fixed(2), "090": FLIGHT_LEVEL, "100": fixed(4),
    "120": fixed(1, Field(slot.RANGE_RATE, 0, 8, NAUTICAL_MILE / 256, signed=True)),
    "130": extended(), "131": fixed(1), "141": fixed(2, Field(slot.SHORT_TIME, 0, 16, 1 / 128)), "150": fixed(1),
    "161": fixed(2, Field(slot.TRACK, 0, 16)), "170": extended(When(Mark.GHOST, 6)),
    "200": fixed(4), "210": extended(),
    "-": SPARE, "SP": SPECIAL, "RFS": RANDOM,
}  # fmt: skip
_PLOT_ORDER = "010 020 040 070 090 130 141 050 120 131 080 100 060 030 150 - - - - SP RFS"
_TRACK_ORDER = "010 020 161 040 042 200 070 090 141 130 131 120 170 210 050 080 100 060 030 SP RFS 150"
CAT001 = [_CAT001[name] for name in _PLOT_ORDER.split()]
CAT001[1] = CAT001[1]._replace(switch=tuple(_CAT001[name] for name in _TRACK_ORDER.split()))

_CATEGORIES = {1: CAT001, 2: CAT002.values(), 10: CAT010.values(), 34: CAT034.values(), 48: CAT048.values()}
SERVICE_CATEGORIES = (2, 34)
IDENTITIES = (slot.CATEGORY, slot.TRACK, slot.MODE_3A, slot.ADDRESS, slot.CALLSIGN, slot.MARKS)
_MEASURED = (slot.RANGE, slot.AZIMUTH, slot.ALTITUDE, slot.LEVEL, slot.RANGE_RATE, slot.LOCAL_HEIGHT, slot.AMPLITUDE)
RADAR = Layouts(
    categories=tuple((number, tuple(items)) for number, items in _CATEGORIES.items()),
    position=slot.AZIMUTH,
    kept=(*IDENTITIES, *_MEASURED, slot.EXPANSION, slot.REGISTERS),
)
