"""The layouts of ADS-B reports and system tracks, which serve as truth: CAT021 0.23 to 2.7, and CAT062 1.16 to 1.21."""

from ...model.units import FOOT
from . import notation as slot
from .layouts import AIRCRAFT_ADDRESS, IDENTITIES, RADAR, SOURCE, TIME_OF_DAY, TRACK_NUMBER
from .notation import SPARE, SPECIAL, Field, Item, Layouts, Mark, When, compound, extended, fixed, repeated


def _place(bits: int, degrees: float) -> Item:
    return fixed(bits // 4, Field(slot.LAT, 0, bits, degrees, True), Field(slot.LON, bits, bits, degrees, True))


# The items in the order of their bits. A number is the length of an item that is passed over.
Layout = dict[str, Item | int]
_UNUSED = {f"unused {bit}": SPARE for bit in range(5)}
_HEIGHT = fixed(2, Field(slot.ALTITUDE, 0, 16, 6.25 * FOOT, signed=True))
_LEVEL = fixed(2, Field(slot.LEVEL, 0, 16, 1 / 4, signed=True))
_SQUAWK = fixed(2, Field(slot.MODE_3A, 4, 12))
_CALLSIGN = fixed(6, Field(slot.CALLSIGN, 0, 48))
# The time at which a position held is best. Failing that, the one at which it was received or passed on will do.
_OWN = When(Mark.OWN_TIME, 0, 1, (0, 1))
_TIME = fixed(3, *TIME_OF_DAY.fields, _OWN)
_SENT = fixed(3, Field(slot.TIME, 0, 24, 1 / 128, is_stand_in=True))
_RECEIVED = fixed(3, *_SENT.fields, _OWN)
_WEATHER, _INTENT = compound(2, 2, 2, 1), compound(extended(), repeated(15))

_CAT021_0_23: Layout = {
    "010": SOURCE,
    "040": fixed(2, When(Mark.ON_SURFACE, 1), When(Mark.SIMULATED, 2), When(Mark.TEST_TARGET, 3),
                 When(Mark.FIELD_MONITOR, 4)),
    "030": _TIME, "130": _place(24, 180 / 2**23), "080": AIRCRAFT_ADDRESS, "140": _HEIGHT,
    "090": fixed(2, Field(slot.QUALITY, 12, 4)),

    "210": 1, "230": 2, "145": _LEVEL, "150": 2, "151": 2, "152": 2, "155": 2,
    "157": 2, "160": 4, "165": extended(), "170": _CALLSIGN, "095": 1, "032": 1, "200": 1,
    "020": 1, "220": _WEATHER, "146": 2, "148": 2, "110": _INTENT, "070": SPARE, "131": SPARE,
    **_UNUSED, "RE": SPECIAL, "SP": SPECIAL,
}  # fmt: skip
_CAT021_0_26: Layout = _CAT021_0_23 | {"130": _place(32, 180 / 2**25), "070": _SQUAWK, "131": 1}
_DESCRIPTOR_2 = extended(
    When(Mark.FIELD_MONITOR, 6),
    When(Mark.ON_SURFACE, 9),
    When(Mark.SIMULATED, 10),
    When(Mark.TEST_TARGET, 11),
    When(Mark.SUSPECT, 13, 2, (1,)),
    When(Mark.SUSPECT, 17, 6, tuple(range(1, 64))),
)
_CAT021_2: Layout = {
    "010": SOURCE, "040": _DESCRIPTOR_2, "161": TRACK_NUMBER, "015": 1, "071": _TIME,
    "130": _place(24, 180 / 2**23), "131": _place(32, 180 / 2**30),

    "072": 3, "150": 2, "151": 2, "080": AIRCRAFT_ADDRESS, "073": _RECEIVED, "074": 4, "075": 3,
    "076": 4, "140": _HEIGHT, "090": extended(Field(slot.QUALITY, 3, 4), Field(slot.ACCURACY, 11, 4)),
    "210": fixed(1, Field(slot.VERSION, 2, 3)), "070": _SQUAWK, "230": 2, "145": _LEVEL,

    "152": 2, "200": 1, "155": 2, "157": 2, "160": 4, "165": 2, "077": _SENT,
    "170": _CALLSIGN, "020": 1, "220": _WEATHER, "146": 2, "148": 2, "110": _INTENT, "016": 1,
    "008": 1, "271": extended(), "132": 1, "250": repeated(8), "260": 7, "400": 1, "295": compound(*[1] * 23),
    **_UNUSED, "RE": SPECIAL, "SP": SPECIAL,
}  # fmt: skip
# In edition 2.1 the second byte of item 271 is always the last, and its lowest bit is data.
_CAT021_2_1: Layout = _CAT021_2 | {"271": Item(slot.ONE_OR_TWO)}
EDITIONS = {"2": _CAT021_2, "2.1": _CAT021_2_1, "0.26": _CAT021_0_26, "0.23": _CAT021_0_23}

_TRACK_STATUS = extended(
    When(Mark.GUESSED_HEIGHT, 3, 3, (4, 5, 6)),  # from the radars' coverage, from the speed, or a default
    When(Mark.SUSPECT, 6),  # tentative
    When(Mark.SIMULATED, 8),
    When(Mark.SUSPECT, 9),  # ended
    When(Mark.NO_DETECTION, 24),
    When(Mark.SUSPECT, 37),  # potentially false
    When(Mark.SUSPECT, 38),  # made from a flight plan
    When(Mark.ON_SURFACE, 43),
)
_TRACKED_LEVEL = fixed(2, When(Mark.FROM_SEA_LEVEL, 0), Field(slot.TRACKED_LEVEL, 1, 15, 1 / 4, signed=True))
# The sigmas of a position, in metres or else in degrees.
_DEGREE_STEP_M = 111_320 * 180 / 2**25
_ACCURACIES = compound(
    fixed(4, Field(slot.ACCURACY, 0, 16, 0.5), Field(slot.NORTH_ACCURACY, 16, 16, 0.5)),
    2,
    fixed(4, Field(slot.NORTH_ACCURACY, 0, 16, _DEGREE_STEP_M, is_stand_in=True)),
    *(1, 1, 2, 2, 1),
)
_OF_AIRCRAFT = compound(
    AIRCRAFT_ADDRESS, _CALLSIGN, 2, 2, 2, 2, 2, extended(), repeated(15), 2, 2, 7, 2, 2,
    2, 2, 2, 2, 1, 8, 1, 6, 2, 1, repeated(8), 2, 2, 2,
)  # fmt: skip
_CAT062: Layout = {
    "010": SOURCE, "-": SPARE, "015": 1, "070": _TIME, "105": _place(32, 180 / 2**25), "100": 6, "185": 4,

    "210": 2, "060": _SQUAWK, "245": fixed(7, Field(slot.CALLSIGN, 8, 48)), "380": _OF_AIRCRAFT,
    "040": fixed(2, Field(slot.TRACK, 0, 16)), "080": _TRACK_STATUS, "290": compound(1, 1, 1, 1, 2, 1, 1, 1, 1, 1),

    "200": 1, "295": compound(*[1] * 31), "136": _LEVEL, "130": _HEIGHT, "135": _TRACKED_LEVEL, "220": 2,
    "390": compound(2, 7, 4, 1, 4, 1, 4, 4, 3, 2, 2, repeated(4), 6, 1, 7, 7, 2, 7),

    "270": extended(), "300": 1, "110": compound(1, 4, 6, 2, 2, 1, 1), "120": 2, "510": extended(size=3),
    "500": _ACCURACIES, "340": compound(2, 4, 2, 2, 2, 1),
    **_UNUSED, "RE": SPECIAL, "SP": SPECIAL,
}  # fmt: skip

_POSITION = (slot.LAT, slot.LON, slot.ALTITUDE, slot.LEVEL, slot.TRACKED_LEVEL)
_ACCURACY = (slot.QUALITY, slot.ACCURACY, slot.NORTH_ACCURACY, slot.VERSION)


def layouts_of(edition: str) -> Layouts:
    """With the radars' categories too, as truth may lie among the plots."""
    own = tuple(
        (number, tuple(fixed(item) if isinstance(item, int) else item for item in layout.values()))
        for number, layout in ((21, EDITIONS[edition]), (62, _CAT062))
    )
    return Layouts(RADAR.categories + own, slot.LAT, (*IDENTITIES, *_POSITION, *_ACCURACY))
