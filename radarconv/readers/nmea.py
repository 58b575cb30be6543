"""Streams a marine radar's NMEA 0183 log: each TTM sentence is a plot, seen from the ship's latest position."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pynmea2

from ..model.units import NAUTICAL_MILE
from ..storage.findings import Findings
from ..storage.media import Medium
from ..storage.streams import Stream
from ..tables import arrow
from ..tables.chunk import Chunk
from ..tables.headers import Headers
from .options import ReadOptions
from .source import Piece, Source, ready
from .text import lines

_DISTANCE_UNITS = {"N": NAUTICAL_MILE, "K": 1000.0, "S": 1609.344}
_COLUMNS = {
    **dict.fromkeys(("time_s", "range_m", "azimuth_deg", "site_lat_deg", "site_lon_deg", "site_height_m"), float),
    "track_number": np.int32,
    "name": str,
    "no_detection": bool,
    "on_surface": bool,
}
# After any time stamp or tag block of a logger.
_SENTENCE = re.compile(r"[$!](?:P[A-Z]|[A-Z0-9]{2}(?P<type>[A-Z]{3}),)[^$!]*$")


@dataclass
class _Ship:
    lat_deg: float = math.nan
    lon_deg: float = math.nan
    height_m: float = 0.0
    heading_deg: float = math.nan
    variation_deg: float = math.nan
    has_true_heading: bool = False
    time_s: float = math.nan


class NmeaSource(Source):
    def __init__(self, medium: Medium, options: ReadOptions) -> None:
        super().__init__(medium, options)
        self.findings.format, self.headers = "NMEA 0183", Headers.of(_COLUMNS)

    def empty(self) -> Chunk:
        return _chunk([])

    def pieces(self) -> Iterator[Piece]:
        ship = _Ship()
        with Stream(self.medium, self.findings) as stream:
            for block in lines.blocks(stream, self.options.encoding, self.findings, quoted=False):
                plots = (_take(line.strip(), ship, self.findings) for line in block.decode().splitlines())
                chunk = _chunk([plot for plot in plots if plot])
                chunk["time_s"] = self.clock.run_on(chunk.floats("time_s"))
                self.bytes_done = stream.bytes_done
                yield ready(chunk)


def _chunk(plots: list[tuple[object, ...]]) -> Chunk:
    chunk = Chunk(
        {name: np.array([plot[i] for plot in plots], kind) for i, (name, kind) in enumerate(_COLUMNS.items())}
    )
    return Chunk({**chunk, "name": arrow.from_numpy(chunk.numpy("name"))})


def _take(line: str, ship: _Ship, findings: Findings) -> tuple[object, ...] | None:
    """The line's plot, if it has one. Other sentences move the ship."""
    match = _SENTENCE.search(line)
    if not match:
        findings.lose("lines that are no NMEA sentence", bool(line) and not line.startswith("#"))
        return None
    findings.lose("TTM sentences that break off", "TTM," in line[: match.start()])
    if match["type"] not in ("TTM", "RMC", "GGA", "HDT", "HDG"):
        unread = match["type"] == "TTD"
        (findings.lose if unread else findings.count)("TTD sentences, not read" if unread else "other sentences", 1)
        return None
    try:
        fields = [*pynmea2.parse(match[0]).data, *[""] * 15]
    except pynmea2.ParseError:
        findings.lose(f"{match['type']} sentences with a wrong checksum", 1)
        return None
    if match["type"] == "TTM":
        return _plot(fields, ship, findings)
    _move(ship, match["type"], fields)
    return None


def _move(ship: _Ship, kind: str, fields: list[str]) -> None:
    if kind == "HDT" and fields[0]:
        ship.heading_deg, ship.has_true_heading = _number(fields[0]), True
    elif kind == "HDG" and not ship.has_true_heading:
        variation = _signed(*fields[3:5]) if fields[3] else ship.variation_deg
        ship.heading_deg = _number(fields[0]) + (_signed(*fields[1:3]) if fields[1] else 0.0) + variation
    elif kind in ("RMC", "GGA"):
        has_fix, first = (fields[1] == "A", 2) if kind == "RMC" else (fields[5] not in ("", "0"), 1)
        ship.time_s = _time_of_day(fields[0])
        ship.lat_deg, ship.lon_deg = (_degrees(*fields[i : i + 2]) if has_fix else math.nan for i in (first, first + 2))
        if kind == "RMC" and fields[9]:
            ship.variation_deg = _signed(*fields[9:11])
        if kind == "GGA" and has_fix and fields[8] and fields[9] == "M":
            ship.height_m = _number(fields[8]) + _number(fields[10] or "0")


def _plot(fields: list[str], ship: _Ship, findings: Findings) -> tuple[object, ...]:
    distance = _number(fields[1]) * _DISTANCE_UNITS.get(fields[9], math.nan)
    findings.doubt("TTM sentences without a distance unit, read as missing", fields[9] not in _DISTANCE_UNITS)
    north = {"T": 0.0, "R": ship.heading_deg}.get(fields[3], math.nan)
    findings.doubt("bearings with no true north (HDT, or HDG with a variation), read as missing", math.isnan(north))
    findings.doubt("plots while the ship had no position (RMC, GGA)", math.isnan(ship.lat_deg + ship.lon_deg))
    time_s = _time_of_day(fields[13]) if fields[13] else ship.time_s
    track = int(fields[0]) if re.fullmatch(r"[0-9]{1,9}", fields[0]) else -1
    place = ship.lat_deg, ship.lon_deg, ship.height_m
    return time_s, distance, (_number(fields[2]) + north) % 360, *place, track, fields[10], fields[11] == "L", True


def _number(text: str) -> float:
    return float(text) if re.fullmatch(r"\s*[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)", text) else math.nan


def _signed(text: str, side: str) -> float:
    return _number(text) * {"N": 1, "E": 1, "S": -1, "W": -1}.get(side, math.nan)


def _degrees(text: str, side: str) -> float:
    """From degrees and minutes, written as dddmm.mm."""
    number = _signed(text, side)
    degrees, minutes = divmod(abs(number), 100)
    return math.copysign(degrees + minutes / 60, number) if minutes < 60 else math.nan


def _time_of_day(text: str) -> float:
    match = re.fullmatch(r"([01]\d|2[0-3])([0-5]\d)([0-6]\d(\.\d*)?)", text)
    return int(match[1]) * 3600 + int(match[2]) * 60 + float(match[3]) if match else math.nan
