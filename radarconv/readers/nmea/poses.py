"""An NMEA log as a platform's navigation: its fixes, headings, pitch and roll, on the receiver's clock."""

import math
import statistics
from collections import deque
from collections.abc import Iterator

from ...model.days import DAY_S
from ...model.errors import RadarconvError
from ...storage.findings import Findings
from .sentences import Sentence, field_number, time_of_day
from .ship import FIXES, HEADINGS, MAGNETIC, Ship, apart, fix_of, heading_of

COLUMNS = ("time_s", "lat_deg", "lon_deg", "height_m", "altitude_m", "heading_deg", "pitch_deg", "roll_deg")
_TRANSDUCERS = {"PTCH": "pitch_deg", "PITCH": "pitch_deg", "ROLL": "roll_deg"}
_OFFSETS = 9  # the logger's clock is compared with so many fixes, so that one late line does no harm

Values = dict[str, float]


def _attitude_of(sentence: Sentence) -> Values:
    """Of a PASHR or XDR sentence. Both count as we do: bow up, and starboard down."""
    fields = sentence.fields
    if sentence.kind == "XDR":
        groups = zip(*(fields[start::4] for start in range(4)), strict=False)
        found = {_TRANSDUCERS.get(name.upper(), ""): text for kind, text, unit, name in groups if kind + unit == "AD"}
    elif fields[2] in ("T", "") and not fields[0].isalpha():  # other messages have this name too
        found = {"heading_deg": fields[1], "roll_deg": fields[3], "pitch_deg": fields[4]}
    else:
        return {}
    return {name: value for name, text in found.items() if name and not math.isnan(value := field_number(text))}


class Survey:
    """What a whole log holds."""

    def __init__(self) -> None:
        self.sources: dict[str, set[str]] = {}  # of each angle: the kinds of sentence that give it
        self._kinds: set[str] = set()
        self.has_fix = self._has_variation = False
        self.angles_come_first: bool | None = None  # within an epoch, judged by the log's start

    def see(self, sentence: Sentence) -> None:
        kind, angles = sentence.kind, list[str]()
        if kind in ("PASHR", "XDR"):
            angles = list(_attitude_of(sentence))
        elif kind in HEADINGS:
            angles = ["heading_deg"]
            self._has_variation |= not math.isnan(heading_of(kind, sentence.fields)[1])
        self._kinds.add(kind)
        self.has_fix |= kind in FIXES
        self._has_variation |= kind == "RMC" and bool(sentence.fields[9])
        for name in angles:
            self.sources.setdefault(name, set()).add(kind)
        if self.angles_come_first is None and (kind in FIXES or (angles and kind != "PASHR")):
            self.angles_come_first = kind not in FIXES

    @property
    def unused(self) -> set[str]:
        used = (kinds & {"PASHR"} or kinds for kinds in self.sources.values())
        return self._kinds.difference(FIXES, ["ZDA"], *used)

    def columns(self) -> list[str]:
        if not self._has_variation and self.sources.get("heading_deg", {""}) <= set(MAGNETIC):
            raise RadarconvError(
                "its headings are magnetic, and neither HDG nor RMC gives the variation. Add it to those sentences, or "
                "give the true headings as a table."
            )
        return [name for name in COLUMNS if name in self.sources or name in COLUMNS[: 5 if self.has_fix else 1]]


class Poses:
    """Makes rows of `COLUMNS`.

    An angle has no time of its own, except in PASHR, which is therefore preferred. If the logger stamps it, the
    logger's clock is set by the fixes. If not, it belongs to the fix of its epoch; of several in one epoch, the last
    goes with the next fix.
    """

    def __init__(self, survey: Survey, ship: Ship, findings: Findings) -> None:
        self._survey, self._ship, self._findings = survey, ship, findings
        self._fix: Values = {}  # the last one, which later sentences of its epoch may add to
        self._waiting: dict[str, list[float]] = {}  # each angle's values since that fix
        self._stamped: list[Values] = []  # angles by the logger's clock
        self._offsets_s = deque[float](maxlen=_OFFSETS)

    def hear(self, sentence: Sentence, time_s: float) -> Iterator[Values]:
        """The ship must have heard it, and given this time."""
        if sentence.kind in FIXES:
            yield from self._move(sentence, time_s)
        elif angles := self._angles(sentence):
            if sentence.kind == "PASHR" and not math.isnan(own_s := time_of_day(sentence.fields[0])):
                yield {"time_s": own_s, **angles}
            elif not sentence.logged_s:
                for name, value in angles.items():
                    self._waiting.setdefault(name, []).append(value)
            elif self._survey.has_fix:
                self._stamped.append({"time_s": sentence.logged_s, **angles})
            else:
                yield {"time_s": time_s, **angles}
        if self._offsets_s:
            offset_s = statistics.median(self._offsets_s)
            yield from (row | {"time_s": (row["time_s"] - offset_s) % DAY_S} for row in self._stamped)
            self._stamped.clear()

    def _angles(self, sentence: Sentence) -> Values:
        kind, angles = sentence.kind, Values()
        if kind in ("PASHR", "XDR"):
            angles = _attitude_of(sentence)
        elif kind in HEADINGS and not (kind in MAGNETIC and self._ship.has_true_heading):
            own_deg = heading_of(kind, sentence.fields)[0]
            self._findings.warn("headings that are missing, estimated or manual, left out", math.isnan(own_deg))
            angles = {"heading_deg": own_deg + (self._ship.variation_deg if kind in MAGNETIC else 0.0)}
        return {name: x for name, x in angles.items() if kind == "PASHR" or "PASHR" not in self._survey.sources[name]}

    def _move(self, sentence: Sentence, time_s: float) -> Iterator[Values]:
        fix = fix_of(sentence)
        self._findings.warn("fixes that are missing, estimated or manual, left out", math.isnan(fix.lat_deg))
        if time_s != self._fix.get("time_s"):
            yield from self.finish(new := {"time_s": time_s})
            self._fix = new
            if sentence.logged_s and not math.isnan(fix.time_s):
                self._offsets_s.append(apart(sentence.logged_s, fix.time_s))
        values = fix.lat_deg, fix.lon_deg, fix.altitude_m + fix.geoid_m, fix.altitude_m
        self._fix |= {name: x for name, x in zip(COLUMNS[1:], values, strict=False) if not math.isnan(x)}

    def finish(self, following: Values) -> Iterator[Values]:
        """Ends the last fix's epoch. The `following` fix gets the angles that are its own."""
        for name, values in self._waiting.items():
            is_late = len(values) == 1 and not self._survey.angles_come_first
            (self._fix if is_late else following)[name] = values[-1]
        self._waiting.clear()
        if "time_s" in self._fix:
            yield self._fix
