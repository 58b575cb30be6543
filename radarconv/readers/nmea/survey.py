"""What a whole NMEA navigation log holds, and which of its sentences give each angle."""

import functools
import math
from array import array
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ...model.errors import RadarconvError
from .receivers import Receivers
from .sentences import Sentence, field_number, signed, time_of_day
from .ship import FIXES, HEADINGS, MAGNETIC, Fix, fix_of, heading_of

COLUMNS = ("time_s", "lat_deg", "lon_deg", "height_m", "altitude_m", "heading_deg", "pitch_deg", "roll_deg")
HEADING = "heading_deg"
_TRANSDUCERS = {"PTCH": "pitch_deg", "PITCH": "pitch_deg", "ROLL": "roll_deg"}
_PASHR_FIELDS = {HEADING: (1, 8), "roll_deg": (3, 6), "pitch_deg": (4, 7)}  # of each angle, and of its accuracy
_WORST_ACCURACY_DEG = 10.0
_SILENT_STEPS = 4  # a sender has stopped once it has been silent for more than so many of its usual steps
# A log is a ship's if its altitudes stay this close to sea level, and to each other.
_HIGHEST_ANTENNA_M, _ALTITUDE_SPREAD_M = 100.0, 20.0

Values = dict[str, float]


class Sender(NamedTuple):
    """One instrument's sentences of one kind."""

    kind: str
    talker: str
    source: str


def sender_of(sentence: Sentence) -> Sender:
    return Sender(sentence.kind, sentence.talker, sentence.source)


def angles_of(sentence: Sentence) -> Values:
    """NaN if it is marked as not measured. A heading may be magnetic. Bow up and starboard down are positive."""
    kind, fields = sentence.kind, sentence.fields
    if kind in HEADINGS:
        return {HEADING: heading_of(kind, fields)[0]}
    if kind == "XDR":
        groups = zip(*(fields[start::4] for start in range(4)), strict=False)
        found = {_TRANSDUCERS.get(name.upper(), ""): text for kind, text, unit, name in groups if kind + unit == "AD"}
        return {name: value for name, text in found.items() if name and not math.isnan(value := field_number(text))}
    if kind != "PASHR" or fields[2] not in ("T", "") or fields[0].isalpha():  # other messages have this name too
        return {}
    angles = {name: x for name, (i, _) in _PASHR_FIELDS.items() if not math.isnan(x := field_number(fields[i]))}
    # Makers differ on whether an inertial status of 0 is bad, so it takes a second sign: no GNSS, or only zeros.
    is_unaligned = fields[10] == "0" and (fields[9] == "0" or not any(angles.values()))
    return {
        name: math.nan if is_unaligned or field_number(fields[_PASHR_FIELDS[name][1]]) > _WORST_ACCURACY_DEG else x
        for name, x in angles.items()
    }


class Survey:
    """It sees every sentence before it is asked anything. Sentences are numbered from 0, in the log's order."""

    def __init__(self) -> None:
        self.has_fix = self._has_variation = self._has_time = self._has_heading = False
        self.first_receiver: Sender | None = None  # that of the first real fix, or else of the first void one
        self.receivers = Receivers()
        self.first_altitude: Fix | None = None
        self.first_geoid: Fix | None = None
        self._has_fine_stamps, self._has_fine_fixes, self._unread = False, False, set[str]()
        self._has_real_fix, self._kinds, self._count = False, set[str](), 0
        self._lowest_m, self._highest_m = math.inf, -math.inf
        self._altitudes = array("q")  # the sentences that give one
        self._angles: dict[tuple[str, Sender], array[int]] = defaultdict(lambda: array("q"))  # likewise

    def see(self, sentence: Sentence) -> None:
        kind, fields = sentence.kind, sentence.fields
        self._kinds.add(kind)
        self._has_time |= bool(sentence.logged_s)
        self._has_fine_stamps |= bool((sentence.logged_s or 0) % 1)
        if kind == "XDR":
            groups = zip(fields[::4], fields[3::4], strict=False)
            self._unread |= {f"XDR {name}" for of, name in groups if of == "A" and name.upper() not in _TRANSDUCERS}
        if kind in FIXES:
            self._see_fix(fix := fix_of(sentence), sender_of(sentence))
            self.receivers.see(sentence, fix, self._count)
            self._has_variation |= kind == "RMC" and not math.isnan(signed(*fields[9:11]))
        elif kind in ("PASHR", "ZDA"):
            self._has_time = self._has_time or not math.isnan(time_of_day(fields[0]))
        elif kind == "HDG":
            self._has_variation |= not math.isnan(heading_of(kind, fields)[1])
        for name, value in angles_of(sentence).items():
            self._has_heading |= name == HEADING
            if not math.isnan(value):
                self._angles[name, sender_of(sentence)].append(self._count)
        self._count += 1

    def _see_fix(self, fix: Fix, sender: Sender) -> None:
        is_real = not math.isnan(fix.lat_deg)
        if not self.has_fix or (is_real and not self._has_real_fix):
            self.first_receiver = sender
        self.has_fix = True
        self._has_real_fix |= is_real
        self._has_time |= not math.isnan(fix.time_s)
        self._has_fine_fixes |= fix.time_s % 1 > 0
        if not math.isnan(fix.altitude_m):
            self._altitudes.append(self._count)
            self._lowest_m, self._highest_m = min(self._lowest_m, fix.altitude_m), max(self._highest_m, fix.altitude_m)
            self.first_altitude = self.first_altitude or fix
            if not math.isnan(fix.geoid_m):
                self.first_geoid = self.first_geoid or fix

    @property
    def has_coarse_stamps(self) -> bool:
        """Whether the logger counts whole seconds, and the fixes come faster. Their order then tells more."""
        return self._has_fine_fixes and not self._has_fine_stamps

    @property
    def stays_at_sea_level(self) -> bool:
        is_low = max(-self._lowest_m, self._highest_m) <= _HIGHEST_ANTENNA_M
        return bool(self._altitudes) and is_low and self._highest_m - self._lowest_m <= _ALTITUDE_SPREAD_M

    @functools.cached_property
    def _has_altitude(self) -> np.ndarray:
        return _covered(np.asarray(self._altitudes), self._count)

    def lacks_altitude(self, number: int) -> bool:
        """Whether the altitudes have stopped, or not yet begun, at this sentence."""
        return number < self._count and not self._has_altitude[number]

    @functools.cached_property
    def _serving(self) -> dict[tuple[str, Sender], np.ndarray]:
        """The sentences that each angle is taken from, best sender first. Others serve only while it is silent."""

        def rank(key: tuple[str, Sender]) -> tuple[bool, bool, int]:
            return key[1].kind != "PASHR", key[1].kind in MAGNETIC, -len(self._angles[key])

        serving, is_covered = {}, {name: np.zeros(self._count, bool) for name, _ in self._angles}
        for name, sender in sorted(self._angles, key=rank):
            numbers = np.asarray(self._angles[name, sender])
            if (self._has_variation or sender.kind not in MAGNETIC) and not is_covered[name][numbers].all():
                serving[name, sender] = numbers[~is_covered[name][numbers]]
                is_covered[name] |= _covered(numbers, self._count)
        return serving

    @functools.cached_property
    def _is_serving(self) -> dict[str, np.ndarray]:
        found = {name: np.zeros(self._count, bool) for name in COLUMNS[5:]}
        for (name, _), numbers in self._serving.items():
            found[name][numbers] = True
        return found

    def serves(self, name: str, number: int) -> bool:
        """Whether this angle is taken from this sentence."""
        return number >= self._count or bool(self._is_serving[name][number])

    def spare_epoch_s(self, sentence: Sentence, name: str, number: int) -> float:
        """The time of an angle that a receiver sends with fixes that give way. NaN for any other."""
        return self.receivers.spare_epoch_s(sentence, number, len(self._angles.get((name, sender_of(sentence)), ())))

    def senders(self, name: str) -> list[Sender]:
        """Those that this angle is taken from, best first."""
        return [sender for own, sender in self._serving if own == name]

    @property
    def unused(self) -> set[str]:
        """Of headings without PASHR, none is named: instruments send one heading in several sentences."""
        from_pashr = {name for name, sender in self._angles if sender.kind == "PASHR"}
        used = {sender.kind for _, sender in self._serving} | set(() if HEADING in from_pashr else HEADINGS)
        return self._unread | self._kinds.difference(FIXES, ["ZDA"], used)

    def columns(self) -> list[str]:
        if (self.has_fix or self._angles) and not self._has_time:
            raise RadarconvError(
                "it has no times: no sentence gives one, and its lines have no time stamps. Record it with a logger's "
                "stamps, or together with a receiver's GGA or RMC."
            )
        if self._has_heading and not self.senders(HEADING):
            raise RadarconvError(
                "its headings are magnetic, and neither HDG nor RMC gives the variation, with its E or W. Add it to "
                "those sentences, or give the true headings as a table."
                if any(name == HEADING for name, _ in self._angles)
                else "all its headings are empty, or marked as not measured. Take those sentences out, and give the "
                "headings in another log."
            )
        return [name for name in COLUMNS if self.senders(name) or name in COLUMNS[: 5 if self.has_fix else 1]]


def _covered(numbers: np.ndarray, count: int) -> np.ndarray:
    """Of each of `count` sentences: whether the sender of those with these `numbers` was at work then."""
    steps = np.diff(numbers)
    usual = math.ceil(np.median(steps)) if len(steps) else 1
    is_break = steps > _SILENT_STEPS * usual
    is_covered = np.zeros(count, bool)
    if len(numbers):
        for first, last in zip(numbers[np.append(True, is_break)], numbers[np.append(is_break, True)], strict=True):
            is_covered[max(first - usual, 0) : last + usual + 1] = True
    return is_covered
