"""An NMEA log as a platform's navigation: its fixes, headings, pitch and roll, on the receiver's clock."""

import math
import statistics
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from ...model.days import DAY_S
from ...model.earth import WGS84
from ...model.errors import listed
from ...storage.findings import Findings
from .sentences import Sentence, field_number, time_of_day
from .ship import FIXES, MAGNETIC, Fix, Ship, apart, fix_of
from .survey import COLUMNS, HEADING, Sender, Survey, Values, angles_of, sender_of

_OFFSETS = 9  # the logger's clock is compared with so many fixes, so that one late line does no harm
_SAME_PLACE_M = 5.0  # within which two sentences of one receiver agree, however they are rounded
_GEOID_REACH_M = 20e3  # over which the geoid's height seldom changes by a metre


@dataclass
class _Untimed:
    """One sender's values of one angle, which have only their place among the fixes to time them."""

    comes_first: bool  # before the fix of its epoch
    waiting: list[float] = field(default_factory=list)  # since the epoch began; NaN for those that are not used
    precedes: Sender | None = None  # a fix sentence that has followed it within an epoch
    is_enclosed: bool = False  # in this epoch, by two sentences of its fix
    last_count: int = 0  # of its values in the epoch before
    lone_lead: int = 0  # the epochs with one value, less those with more

    @property
    def is_once_an_epoch(self) -> bool:
        return self.lone_lead > 0

    def take(self, opener: Sender | None) -> tuple[float, float]:
        """The values for the epoch that ends, and for the one that the `opener` begins. NaN for none."""
        values, is_enclosed = self.waiting, self.is_enclosed
        self.waiting, self.is_enclosed, self.last_count = [], False, len(values)
        if not values:
            return math.nan, math.nan
        self.lone_lead += 1 if len(values) == 1 else -1
        is_late = not self.comes_first and (opener is None or opener != self.precedes)
        if (len(values) == 1 or self.is_once_an_epoch) and (is_enclosed or is_late):
            return values[0], math.nan
        return math.nan, values[-1]


class Poses:
    """Makes rows of `COLUMNS`.

    An angle has no time of its own, except in PASHR, which is therefore preferred. If the logger stamps it, the
    logger's clock is set by the fixes. If not, it belongs to the fix of its epoch; of several that one sender writes
    in each epoch, the last goes with the next fix.
    """

    def __init__(self, survey: Survey, ship: Ship, findings: Findings) -> None:
        self._survey, self._ship, self._findings = survey, ship, findings
        self._number = -1  # of the sentence
        self._fix: Values = {}  # the last one, which later sentences of its epoch may add to
        self._epochs = 0
        self._first_opener: Sender | None = None  # of the first epoch
        self._senders, self._behind = set[Sender](), set[Sender]()  # of fixes in this epoch, with its time or an older
        self._on_the_clock = set(filter(None, [survey.first_receiver]))  # those of the last epoch with a real fix
        self._untimed: dict[tuple[str, Sender], _Untimed] = {}
        self._stamped: list[Values] = []  # angles by the logger's clock
        self._offsets_s = deque[float](maxlen=_OFFSETS)
        self._last_altitude, self._last_geoid = survey.first_altitude, survey.first_geoid

    def hear(self, sentence: Sentence) -> Iterator[Values]:
        """It must hear every sentence that the survey saw, and passes them on to the ship."""
        self._number += 1
        if self._survey.receivers.gives_way(self._number):
            self._ship.hear(sentence)  # which may give the magnetic variation
        elif sentence.kind in FIXES:
            yield from self._move(sentence)
        else:
            yield from self._turn(sentence, self._ship.hear(sentence))
        if self._offsets_s:
            offset_s = statistics.median(self._offsets_s)
            yield from (row | {"time_s": (row["time_s"] - offset_s) % DAY_S} for row in self._stamped)
            self._stamped.clear()

    def _turn(self, sentence: Sentence, time_s: float) -> Iterator[Values]:
        given, is_pashr = angles_of(sentence), sentence.kind == "PASHR"
        self._findings.warn(
            "PASHR sentences with angles that are unaligned or inaccurate, left out"
            if is_pashr
            else "headings that are missing, estimated or manual, left out",
            math.isnan(sum(given.values())),
        )
        angles = {name: x for name, x in given.items() if self._survey.serves(name, self._number)}
        if angles and sentence.kind in MAGNETIC:
            true_deg = angles[HEADING] + self._ship.variation_deg
            is_code = abs(field_number(sentence.fields[0])) > 360  # which screening leaves out
            angles[HEADING] = true_deg if is_code else true_deg % 360
        own_s = time_of_day(sentence.fields[0]) if is_pashr else math.nan
        is_unstamped = (not sentence.logged_s or self._survey.has_coarse_stamps) and self._survey.has_fix
        if math.isnan(own_s) and is_unstamped and given:
            own_s = self._survey.spare_epoch_s(sentence, next(iter(given)), self._number)
        if math.isnan(own_s) and is_unstamped:
            for name in given:
                self._untimed_of(name, sender_of(sentence)).waiting.append(angles.get(name, math.nan))
        elif not angles:
            return
        elif not math.isnan(own_s):
            yield {"time_s": own_s, **angles}
        elif sentence.logged_s and self._survey.has_fix:
            self._stamped.append({"time_s": sentence.logged_s, **angles})
        else:
            yield {"time_s": time_s, **angles}

    def _untimed_of(self, name: str, sender: Sender) -> _Untimed:
        """The log's start shows each sender's place in an epoch. One that starts later follows the first."""
        if (name, sender) not in self._untimed:
            first = next(iter(self._untimed.values()), None)
            comes_first = not self._epochs or (self._epochs > 1 and first is not None and first.comes_first)
            self._untimed[name, sender] = _Untimed(comes_first)
        return self._untimed[name, sender]

    def _move(self, sentence: Sentence) -> Iterator[Values]:
        fix, sender, epoch_s = fix_of(sentence), sender_of(sentence), self._fix.get("time_s", math.nan)
        is_real = not math.isnan(fix.lat_deg)
        self._findings.warn("fixes that are missing, estimated or manual, left out", not is_real)
        if not is_real and sender not in self._on_the_clock and fix.time_s != epoch_s:
            return  # a receiver without a fix may have any time
        time_s = self._ship.hear(sentence)
        if time_s == epoch_s:
            if sender not in self._senders and not math.isnan(fix.time_s):
                self._enclose(sender)
        elif apart(time_s, epoch_s) < 0 and "lat_deg" in self._fix and sender not in self._senders | self._behind:
            self._behind.add(sender)  # a slower receiver's fix begins no epoch
            yield {"time_s": time_s, **self._place(fix)}
            return
        else:
            yield from self._end_epoch(following := {"time_s": time_s}, sender)
            self._fix, self._senders, self._behind, self._epochs = following, set(), set(), self._epochs + 1
            self._first_opener = self._first_opener or sender
            if sentence.logged_s and not math.isnan(fix.time_s):
                self._offsets_s.append(apart(sentence.logged_s, fix.time_s))
        self._senders.add(sender)
        if is_real:
            self._on_the_clock = self._senders
        if is_real and "lat_deg" in self._fix:
            earlier = fix._replace(lat_deg=self._fix["lat_deg"], lon_deg=self._fix["lon_deg"])
            self._findings.warn(
                "fixes that replace another place of their epoch", _distance_m(fix, earlier) > _SAME_PLACE_M
            )
        self._fix |= self._place(fix)

    def _enclose(self, sender: Sender) -> None:
        """An angle between two sentences of one fix is that fix's, unless the log's start puts it before another."""
        for one in self._untimed.values():
            if len(one.waiting) == 1 and not one.is_enclosed and (not one.comes_first or sender == self._first_opener):
                one.is_enclosed, one.precedes = True, sender

    def _place(self, fix: Fix) -> Values:
        """A fix that lacks its altitude or its geoid takes the log's last, where that is safe."""
        if math.isnan(fix.lat_deg):
            return {}
        altitude_m, geoid_m = fix.altitude_m, fix.geoid_m
        if not math.isnan(altitude_m):
            self._last_altitude = fix
            self._last_geoid = self._last_geoid if math.isnan(geoid_m) else fix
        elif self._last_altitude and self._survey.stays_at_sea_level and self._survey.lacks_altitude(self._number):
            altitude_m = self._last_altitude.altitude_m
            self._findings.warn("fixes without an altitude, which keep the last that the log gives", 1)
        if self._last_geoid and math.isnan(geoid_m) and not math.isnan(altitude_m):
            is_near = _distance_m(fix, self._last_geoid) <= _GEOID_REACH_M
            geoid_m = self._last_geoid.geoid_m if is_near else math.nan
            self._findings.warn("altitudes far from any fix that gives the geoid's height, left out", not is_near)
        values = fix.lat_deg, fix.lon_deg, altitude_m + geoid_m, altitude_m
        return {name: x for name, x in zip(COLUMNS[1:], values, strict=False) if not math.isnan(x)}

    def _end_epoch(self, following: Values, opener: Sender | None) -> Iterator[Values]:
        """The `following` fix gets the angles that are its own."""
        for (name, _), one in self._untimed.items():
            for row, value in zip((self._fix, following), one.take(opener), strict=True):
                if not math.isnan(value):
                    row[name] = value
        if "time_s" in self._fix:
            yield self._fix

    def finish(self) -> Iterator[Values]:
        """Ends the last epoch, and tells what was assumed."""
        for note in self._survey.receivers.notes:
            self._findings.note(note)
        for name in COLUMNS[5:]:
            if len(names := [one.talker + one.kind for one in self._survey.senders(name)]) > 1:
                self._findings.note(
                    f"its {name.removesuffix('_deg')} is from {names[0]}, and where that is missing, from "
                    f"{listed(names[1:])}."
                )
        if cut := {
            sender.kind
            for (name, sender), one in self._untimed.items()
            if one.is_once_an_epoch and one.last_count == 1 and not one.precedes
            if one.comes_first == bool(one.waiting) and sender in self._survey.senders(name)
        }:
            self._findings.note(
                f"it begins or ends within an epoch, so {listed(sorted(cut), 'and')} may be one epoch off. The order "
                "of its first lines is taken for that of every epoch. If it begins within one, delete those lines."
            )
        yield from self._end_epoch({}, None)


def _distance_m(one: Fix, other: Fix) -> float:
    """Roughly, for places that are near each other."""
    east_deg = ((one.lon_deg - other.lon_deg + 180) % 360 - 180) * math.cos(math.radians(one.lat_deg))
    return WGS84.semi_major_m * math.radians(math.hypot(one.lat_deg - other.lat_deg, east_deg))
