"""Streams an NMEA 0183 log. Each TTM sentence is a plot; or as a truth, each AIS position or fix is a report."""

import collections
import math
import re
from collections.abc import Iterator

import numpy as np

from ...model.errors import RadarconvError, listed, one_of
from ...model.sensor import SensorMatch
from ...model.units import NAUTICAL_MILE
from ...storage.findings import Findings
from ...storage.media import Medium
from ...tables import arrow
from ...tables.chunk import Chunk
from ...tables.headers import Headers
from ...tables.mapping import Role
from ...tables.midnight import Clock
from ..options import ReadOptions
from ..source import Piece, Source, ready
from ..text import lines
from .ais import Ais
from .poses import Poses
from .sentences import AIS_FIELDS, ATTITUDE_FIELDS, Sentence, Sentences, field_number
from .ship import FIXES, LIFETIME_S, Ship, date_of, fix_of
from .survey import Survey, Values

_DISTANCE_UNITS = {"N": NAUTICAL_MILE, "K": 1000.0, "S": 1609.344}
_SITE = ("site_lat_deg", "site_lon_deg", "site_height_m")
_PLOTS: dict[str, type] = {
    **dict.fromkeys(("time_s", "range_m", "azimuth_deg", *_SITE), float),
    "track_number": np.int32,
    "name": str,
    "no_detection": bool,
    "on_surface": bool,
    "from_ais": bool,
    "azimuth_from_north": bool,
    "azimuth_from_bow_deg": float,
    "source": str,
}
_TRUTH: dict[str, type] = dict.fromkeys(("time_s", "lat_deg", "lon_deg", "height_m", "altitude_m"), float)
_AIS: dict[str, type] = {**dict.fromkeys(("time_s", "lat_deg", "lon_deg"), float), "target": np.int64}
_FROM_THE_SENSOR = "--column azimuth_deg=azimuth_from_bow_deg takes the sensor's heading"
_MOST_HANDOVERS = 9  # from one receiver to another, beyond which they take turns
_ENOUGH_TO_TELL = 10  # plots of a live feed, after which one without a fix is taken for a shore radar's

Cells = tuple[object, ...]


class NmeaSource(Source):
    """The log is first looked through for a fix, a date and the plots' sources, as these decide its columns."""

    keeps_time = tells_date = True

    def __init__(self, medium: Medium, options: ReadOptions) -> None:
        super().__init__(medium, options)
        self.findings.format, role = "NMEA 0183", options.mapping.role
        if role is Role.TRUTH and options.dataset is not None:
            one_of("an NMEA log's dataset", options.dataset, ("ais", "gps"))
        self._may_be_ais, kinds = role is Role.TRUTH and options.dataset != "gps", set[str]()
        self._survey = Survey() if role is Role.NAVIGATION else None
        self._has_fix, self._is_dated, sources, plots = False, bool(options.date), set[str](), 0
        for block in self._sentences(Findings("")):
            kinds |= {sentence.kind for sentence in block}
            self._has_fix |= any(sentence.kind in FIXES for sentence in block)
            self._is_dated |= any(sentence.logged_s or date_of(sentence) is not None for sentence in block)
            if self._survey:
                collections.deque(map(self._survey.see, block), 0)
            targets = [sentence.source for sentence in block if sentence.kind == "TTM"]
            sources, plots = sources | set(targets), plots + len(targets)
            if self._has_fix and self._is_dated and (sources == {""} if role is Role.PLOTS else "VDM" in kinds):
                break
        if medium.live and not self._has_fix and plots < _ENOUGH_TO_TELL:
            raise RadarconvError("no fix has arrived yet.")
        is_ais = self._may_be_ais and ("VDM" in kinds or options.dataset == "ais")
        self._kinds = _AIS if is_ais else _PLOTS if role is Role.PLOTS else _TRUTH
        if self._survey:
            self._kinds = dict.fromkeys(self._survey.columns(), float)
        talkers = self._talkers() if role is Role.PLOTS else set()
        self._has_talkers = len(talkers) > len(sources)
        sources = talkers if self._has_talkers else sources
        # A single source needs no sensor of that name, unless there are several to pick from.
        are_picked = options.mapping.takes is SensorMatch.ITS_ID and not options.mapping.has_plain_id
        self._source = None if sources <= {""} else "sensor" if len(sources) > 1 or are_picked else "source"
        self.headers = Headers.of(self.empty())

    def _talkers(self) -> set[str]:
        """Of its plots. Two radars on one bus differ in nothing else."""
        with self.stream(Findings("")) as stream:
            blocks = lines.blocks(stream, self.options.encoding, Findings(""), quoted=False, size=1 << 20)
            return {talker.decode() for block in blocks for talker in set(re.findall(rb"\$([A-Z0-9]{2})TTM,", block))}

    def _sentences(self, findings: Findings) -> Iterator[list[Sentence]]:
        parse = Sentences(findings, AIS_FIELDS if self._may_be_ais else ATTITUDE_FIELDS if self._survey else {})
        with self.stream(findings) as stream:
            for block in lines.blocks(stream, self.options.encoding, findings, quoted=False, size=1 << 20):
                yield [sentence for line in block.decode().splitlines() for sentence in parse(line.strip())]
        if self._survey and (unused := parse.unread | self._survey.unused):
            findings.note(f"these sentences are not used: {listed(sorted(unused), 'and', 30)}.")

    def empty(self) -> Chunk:
        return self._chunk([], [], Clock())

    def pieces(self) -> Iterator[Piece]:
        ship, ais = Ship(), Ais(self.findings) if self._kinds is _AIS else None
        poses = Poses(self._survey, ship, self.findings) if self._survey else None
        for block in self._sentences(self.findings):
            rows, dated_s = list[Cells](), list[float]()
            for sentence in block:
                time_s = math.nan if poses else ship.hear(sentence)
                if sentence.kind in FIXES and not self._has_fix:
                    raise RadarconvError("this feed began without a fix, and now has one. Start again while it does.")
                if poses:
                    rows += map(self._cells, poses.hear(sentence))
                elif ais:
                    rows += filter(None, [self._vessel(sentence, time_s, ais)])
                elif self._kinds is _PLOTS:
                    rows += filter(None, [self._plot(sentence, time_s, ship)])
                else:
                    rows += filter(None, [_report(sentence, time_s, rows)])
                dated_s += [ship.dated_s] * (len(rows) - len(dated_s))
            if self._kinds is _PLOTS and ship.changes_of_receiver > _MOST_HANDOVERS:
                self.findings.note(
                    "its fixes are of several receivers in turn, so its plots may jump between their antennas. To keep "
                    "to one, pass the log as --navigation too."
                )
            yield ready(self._chunk(rows, dated_s, self.clock))
        if poses and (rows := list(map(self._cells, poses.finish()))):
            yield ready(self._chunk(rows, [ship.dated_s], self.clock))

    def _cells(self, values: Values) -> Cells:
        return tuple(values.get(name, math.nan) for name in self._kinds)

    def _chunk(self, rows: list[Cells], dated_s: list[float], clock: Clock) -> Chunk:
        chunk = Chunk()
        for i, (name, kind) in enumerate(self._kinds.items()):
            cells = [row[i] for row in rows]
            if (self._has_fix or name not in _SITE) and (self._source or name != "source"):
                column = arrow.from_strings(list(map(str, cells))) if kind is str else np.array(cells, kind)
                chunk[str(self._source) if name == "source" else name] = column
        times, recorded = clock.run_on(chunk.floats("time_s")), np.array(dated_s)
        for row in np.flatnonzero(np.isfinite(times) & (recorded > 0))[:1]:
            clock.lag_of(times[row], recorded[row])
            times = clock.on_recorded_days(times, recorded, 0.0)
        return Chunk(chunk | {"time_s": times} | ({"time": clock.stamps(times)} if self._is_dated else {}))

    def _vessel(self, sentence: Sentence, time_s: float, ais: Ais) -> Cells | None:
        self.findings.count(
            "fixes of the own ship, which are no AIS (--truth-dataset gps takes those)", sentence.kind in FIXES
        )
        if sentence.kind != "VDM" or not (vessel := ais.hear(sentence)):
            return None
        self.findings.count("AIS positions that the log gives no time", math.isnan(time_s))
        return time_s, vessel.lat_deg, vessel.lon_deg, vessel.mmsi

    def _plot(self, sentence: Sentence, time_s: float, ship: Ship) -> Cells | None:
        if sentence.kind != "TTM":
            return None
        fields, findings, (*place, heading_deg) = sentence.fields, self.findings, ship.pose_at(time_s)
        distance = field_number(fields[1]) * _DISTANCE_UNITS.get(fields[9], math.nan)
        findings.warn("TTM sentences without a distance unit, read as missing", fields[9] not in _DISTANCE_UNITS)
        # OpenCPN's radar_pi leaves the reference of its true bearings blank.
        findings.count("bearings with a blank reference, read as true", not fields[3])
        north = {"T": 0.0, "": 0.0, "R": heading_deg}.get(fields[3], math.nan)
        on_shore = "" if self._has_fix else f" (on shore, {_FROM_THE_SENSOR})"
        findings.warn(
            f"bearings with no true heading from the last {LIFETIME_S:g} s, which --navigation can give{on_shore}",
            math.isnan(north),
        )
        findings.warn(
            f"plots with no real fix within {LIFETIME_S:g} s of their time", self._has_fix and math.isnan(sum(place))
        )
        if self._has_fix and math.isnan(ship.altitude_m):
            findings.count("plots whose antenna has no height in the log, and is put at 0 m", 1)
        elif self._has_fix and math.isnan(ship.geoid_m):
            findings.count(
                "plots whose antenna's height lacks the geoid's, which --navigation takes from the sensor", 1
            )
        track = int(fields[0]) if re.fullmatch(r"[0-9]{1,9}", fields[0]) else -1
        source = "/".join(filter(None, [sentence.source, sentence.talker * self._has_talkers]))
        measured = time_s, distance, (field_number(fields[2]) + north) % 360
        marks = fields[11] == "L", True, fields[14] == "R", not math.isnan(north)
        from_bow_deg = field_number(fields[2]) if fields[3] == "R" else math.nan
        return *measured, *place, ship.height_m, track, fields[10], *marks, from_bow_deg, source


def _report(sentence: Sentence, time_s: float, earlier: list[Cells]) -> Cells | None:
    """A receiver sends each fix in several sentences. One with a height replaces the last of the `earlier` reports."""
    if sentence.kind not in FIXES or math.isnan((fix := fix_of(sentence)).lat_deg):
        return None
    row = time_s, fix.lat_deg, fix.lon_deg, fix.altitude_m + fix.geoid_m, fix.altitude_m
    if not earlier or earlier[-1][0] != time_s:
        return row
    if not math.isnan(fix.altitude_m):
        earlier[-1] = row
    return None
