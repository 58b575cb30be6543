"""What a log has said so far of the time, and of its ship's position and heading. None of it holds for long."""

import math
import re
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from ...model.days import DAY_S, ZONE_STEP_S, day_of
from ...model.units import LENGTH
from .marks import NOT_MEASURED, NOT_MEASURED_IN_GGA
from .sentences import Sentence, degrees, field_number, signed, time_of_day

# A fix or a heading expires after this time or, in a log without times, after this many scans of the radar.
LIFETIME_S, LIFETIME_SCANS = 30.0, 30
_REMEMBERED = 1000  # fixes, and headings
FIXES = ("RMC", "GGA", "GLL", "GNS")
HEADINGS = ("HDT", "THS", "HDG", "HDM", "OSD")
MAGNETIC = ("HDG", "HDM")
_NO_FIX = ("N", *NOT_MEASURED)
_HEIGHT_UNITS = {"M": 1.0, "": 1.0, "F": LENGTH["ft"]}  # the standard has only metres


class Fix(NamedTuple):
    time_s: float
    lat_deg: float  # NaN if the receiver has no fix of its own
    lon_deg: float
    altitude_m: float = math.nan
    geoid_m: float = math.nan


def fix_of(sentence: Sentence) -> Fix:
    fields = sentence.fields
    match sentence.kind:
        case "RMC":
            time, first, is_real = fields[0], 2, fields[1] == "A" and fields[11] not in _NO_FIX
        case "GLL":
            time, first, is_real = fields[4], 0, fields[5] != "V" and fields[6] not in _NO_FIX
        case "GGA":
            time, first, is_real = fields[0], 1, fields[5] not in ("", "0", *NOT_MEASURED_IN_GGA)
        case _:
            time, first, is_real = fields[0], 1, bool(fields[5].strip("".join(_NO_FIX)))
    place = degrees(*fields[first : first + 2]), degrees(*fields[first + 2 : first + 4])
    if not is_real or math.isnan(sum(place)):
        return Fix(time_of_day(time), math.nan, math.nan)
    heights = {"GGA": (fields[8:10], fields[10:12]), "GNS": ((fields[8], ""), (fields[9], ""))}.get(sentence.kind, ())
    metres = (field_number(text) * _HEIGHT_UNITS.get(unit.upper(), math.nan) for text, unit in heights)
    return Fix(time_of_day(time), *place, *metres)


def date_of(sentence: Sentence) -> float | None:
    """Its midnight, in seconds from 1970."""
    fields = sentence.fields
    if sentence.kind == "RMC" and fields[1] == "A" and re.fullmatch(r"\d{6}", fields[8]):
        day, month, year = fields[8][:2], fields[8][2:4], ("19" if fields[8][4:] >= "80" else "20") + fields[8][4:]
    elif sentence.kind == "ZDA":
        day, month, year = fields[1:4]
    else:
        return None
    try:
        return day_of(f"{year}-{month:0>2}-{day:0>2}")
    except ValueError:
        return None


def heading_of(kind: str, fields: list[str]) -> tuple[float, float]:
    """Of one of the `HEADINGS`: its own, which may be magnetic; and any variation that it gives."""
    heading = field_number(fields[0])
    if kind == "HDG":
        return heading + (signed(*fields[1:3]) if fields[1].strip("0.") else 0.0), signed(*fields[3:5])
    return heading if kind in ("HDT", "HDM") or fields[1] not in ("V", *_NO_FIX) else math.nan, math.nan


def apart(later_s: float, earlier_s: float) -> float:
    """Of two times of day, by the shorter way round."""
    return (later_s - earlier_s + DAY_S / 2) % DAY_S - DAY_S / 2


@dataclass
class _Reading:
    """A value with its age. One that has no time of its own gets the next that the log gives."""

    value: tuple[float, ...] = (math.nan, math.nan)
    time_s: float = math.nan
    scan: int = 0


class Ship:
    def __init__(self) -> None:
        self._fix, self._true, self._magnetic, self._clock = _Reading(), _Reading(), _Reading(), _Reading()
        self.variation_deg = self.altitude_m = self.geoid_m = math.nan
        self._scan, self._targets, self._receiver = 0, set[str](), ""
        self._fixes, self._headings = deque[_Reading](maxlen=_REMEMBERED), deque[_Reading](maxlen=_REMEMBERED)
        self._now_s = math.nan  # the time of day by which ages are counted
        self._zone_s = 0.0  # the logger's clock less UTC
        self.changes_of_receiver = 0  # since two last gave the same place
        self.dated_s = 0.0  # a recent time in seconds from 1970, or 0

    def hear(self, sentence: Sentence) -> float:
        """Gives the sentence's UTC time of day: its own, else the logger's, else the last fix's, else NaN."""
        kind, fields = sentence.kind, sentence.fields
        fix = fix_of(sentence) if kind in FIXES else None
        own_s = (
            fix.time_s
            if fix
            else time_of_day(fields[{"TTM": 13, "ZDA": 0}[kind]])
            if kind in ("TTM", "ZDA")
            else math.nan
        )
        if kind == "TTM":
            self._count_scans(f"{sentence.source},{sentence.talker},{fields[0]}")
        elif fix:
            self._move(fix, sentence)
        else:
            self._turn(kind, fields)
        logged_s = self._set_clocks(sentence, own_s)
        if not math.isnan(own_s):
            return own_s
        return self._value(self._clock)[0] if math.isnan(logged_s) else logged_s

    def _count_scans(self, target: str) -> None:
        if target in self._targets or len(self._targets) > 10_000:
            self._scan, self._targets = self._scan + 1, set()
        self._targets.add(target)

    def _move(self, fix: Fix, sentence: Sentence) -> None:
        receiver = receiver_of(sentence)
        if math.isnan(fix.lat_deg) and receiver != self._receiver:  # that says nothing of the other's fix
            return
        if self._receiver not in ("", receiver):
            agrees = (fix.lat_deg, fix.lon_deg) == self._fix.value
            self.changes_of_receiver = 0 if agrees else self.changes_of_receiver + 1
        self._fix, self._receiver = _Reading((fix.lat_deg, fix.lon_deg), fix.time_s, self._scan), receiver
        self._fixes.append(self._fix)
        if not math.isnan(fix.altitude_m):
            self.altitude_m, self.geoid_m = fix.altitude_m, fix.geoid_m
        if sentence.kind == "RMC" and not math.isnan(variation := signed(*sentence.fields[9:11])):
            self.variation_deg = variation

    def _turn(self, kind: str, fields: list[str]) -> None:
        if kind in MAGNETIC:
            heading, variation = heading_of(kind, fields)
            self.variation_deg = self.variation_deg if math.isnan(variation) else variation
            self._magnetic = _Reading((heading + self.variation_deg,), scan=self._scan)
        elif kind in HEADINGS:
            self._true = _Reading(heading_of(kind, fields)[:1], scan=self._scan)
        if kind in HEADINGS:
            self._headings.append(_Reading((self.heading_deg,), self._clock.value[0]))

    def _set_clocks(self, sentence: Sentence, own_s: float) -> float:
        """Gives the logger's time of day in UTC, or NaN."""
        is_utc = sentence.kind != "TTM" and not math.isnan(own_s)
        if is_utc:
            self._clock = _Reading((own_s,), scan=self._scan)
        if is_utc and sentence.logged_s:  # loggers often keep local time
            self._zone_s = ZONE_STEP_S * round(apart(sentence.logged_s, own_s) / ZONE_STEP_S)
        logged_s = sentence.logged_s - self._zone_s if sentence.logged_s else math.nan
        if is_utc and (midnight_s := date_of(sentence)) is not None:
            self.dated_s = midnight_s + own_s
        elif sentence.logged_s:
            self.dated_s = logged_s
        elif self.dated_s and not math.isnan(own_s):
            self.dated_s += apart(own_s, self.dated_s)
        now_s = logged_s % DAY_S if sentence.logged_s else own_s
        if not math.isnan(now_s):
            self._now_s = now_s
            for reading in (self._fix, self._true, self._magnetic, self._clock):
                reading.time_s = now_s if math.isnan(reading.time_s) else reading.time_s
        return logged_s % DAY_S

    def _value(self, reading: _Reading) -> tuple[float, ...]:
        is_old = abs(apart(self._now_s, reading.time_s)) > LIFETIME_S or self._scan - reading.scan > LIFETIME_SCANS
        return (math.nan, math.nan) if is_old else reading.value

    @property
    def place(self) -> tuple[float, ...]:
        return self._value(self._fix)

    @property
    def height_m(self) -> float:
        return sum((part for part in (self.altitude_m, self.geoid_m) if not math.isnan(part)), 0.0)

    @property
    def has_true_heading(self) -> bool:
        return not math.isnan(self._value(self._true)[0])

    @property
    def heading_deg(self) -> float:
        return self._value(self._true if self.has_true_heading else self._magnetic)[0]

    def pose_at(self, time_s: float) -> tuple[float, float, float]:
        """The latitude, longitude and heading for a plot of this time, which later sentences may have overtaken."""
        (lat, lon), heading = self.place, self.heading_deg
        before, after = _around(self._fixes, time_s)
        if after:
            before = before or after
            share = apart(time_s, before.time_s) / (apart(after.time_s, before.time_s) or math.inf)
            end = after.value if share else before.value
            is_near = abs(apart(time_s, before.time_s)) <= LIFETIME_S
            lat = before.value[0] + share * (end[0] - before.value[0]) if is_near else math.nan
            lon = before.value[1] + share * ((end[1] - before.value[1] + 180) % 360 - 180) if is_near else math.nan
        before, after = _around(self._headings, time_s)
        if before and after and apart(time_s, before.time_s) <= LIFETIME_S:
            heading = before.value[0]
        return lat, lon, heading


def receiver_of(sentence: Sentence) -> str:
    return f"{sentence.talker} of {sentence.source}" if sentence.source else sentence.talker


def _around(readings: deque[_Reading], time_s: float) -> tuple[_Reading | None, _Reading | None]:
    """The last one up to this time, and the first after it."""
    after = None
    for reading in reversed(readings):
        if not apart(reading.time_s, time_s) > 0:
            return reading, after
        after = reading
    return None, after
