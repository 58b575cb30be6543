"""The sentences on a log's lines, checked, with what the logger wrote around them."""

import functools
import math
import operator
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ...storage.findings import Findings
from ..log_stamps import logged_at
from .marks import Marks

SENTENCE = re.compile(r'[$!](?:P[A-Z]{3}\w*|(?P<talker>[A-Z0-9]{2})(?P<kind>[A-Z]{3})),[^$!*"\\]*(?P<sum>\*\w{0,2})?')
# The fields up to the last that we read. A sentence with fewer, and with no checksum, was cut short.
_FIELDS = {"TTM": 10, "RMC": 9, "GGA": 10, "GLL": 4, "GNS": 6, "ZDA": 4}
_FIELDS |= {"HDT": 2, "THS": 2, "HDG": 5, "HDM": 2, "OSD": 2}
AIS_FIELDS, ATTITUDE_FIELDS = {"VDM": 6}, {"PASHR": 6, "XDR": 4}
_SOURCE = re.compile(r"\\(?:[^\\]*,)?s:([^,*\\]+)")
_TAG_BLOCK = re.compile(r"\\([^\\*]*)\*(\w\w)\\")


class Sentence(NamedTuple):
    kind: str
    fields: list[str]  # padded with empty ones
    logged_s: float | None  # from 1970
    source: str
    talker: str


class Sentences:
    """Once a talker has sent a checksum, each of its sentences needs one."""

    def __init__(self, findings: Findings, others: Mapping[str, int]) -> None:
        """`others` are the kinds to read besides the usual ones, with their lengths."""
        self._lengths = {**_FIELDS, **others}
        self.unread: set[str] = set()  # the kinds of the other sentences
        self._findings, self._with_checksums, self._marks = findings, set[tuple[str, str]](), Marks()

    def __call__(self, line: str) -> Iterator[Sentence]:
        matches = list(SENTENCE.finditer(line))
        if not matches:
            is_heading = re.fullmatch(r'["\w]+([,;]["a-z_ ]+)+', line) and "TTM" not in line
            self._findings.lose("lines that are no NMEA sentence", bool(line) and line[0] != "#" and not is_heading)
            return
        before, after = line[: matches[0].start()], line[matches[-1].end() :]
        rest = SENTENCE.sub("", line)
        self._findings.lose("TTM sentences that break off", "TTM" in rest)
        self._findings.lose("sentences that break off before their name ends", "$" in rest and "TTM" not in rest)
        if (tags := _TAG_BLOCK.search(before)) and _checksum(tags[1]) != tags[2].upper():
            self._findings.warn("tag blocks with a wrong checksum, not used", 1)
            before = ""
        logged_s = logged_at(before) or logged_at(after) if before or after else None
        source = named[1] if (named := _SOURCE.search(before)) else ""
        for match in matches:
            if fields := self._fields(match, source, is_cut=match is not matches[-1]):
                yield Sentence(_kind_of(match), fields, logged_s, source, match["talker"] or "")

    def _fields(self, match: re.Match[str], source: str, is_cut: bool) -> list[str] | None:
        kind, talker, (body, _, stated) = _kind_of(match), (source, match["talker"]), match[0][1:].partition("*")
        if match["sum"] and stated.upper() != _checksum(body):
            self._findings.lose(f"{match['kind'] or 'proprietary'} sentences with a wrong checksum", 1)
        elif kind == "TTD":
            self._findings.lose("TTD sentences, not read", 1)
        elif kind not in self._lengths:
            self._findings.count("other sentences", 1)
            self.unread.add(kind)
        elif not match["sum"] and (is_cut or talker in self._with_checksums or body.count(",") < self._lengths[kind]):
            self._findings.lose(f"{kind} sentences that break off", 1)
        else:
            if match["sum"]:
                self._with_checksums.add(talker)
            return self._marks(kind, [*map(str.strip, body.split(",")[1:]), *[""] * 15], talker)
        return None


def _kind_of(match: re.Match[str]) -> str:
    """A proprietary sentence has no talker, so all its name is its kind."""
    return match["kind"] or match[0][1:].partition(",")[0]


def _checksum(body: str) -> str:
    return f"{functools.reduce(operator.xor, body.encode(), 0):02X}"


def field_number(text: str) -> float:
    return float(text) if re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)", text) else math.nan


def signed(text: str, side: str) -> float:
    return field_number(text) * {"N": 1, "E": 1, "S": -1, "W": -1}.get(side, math.nan)


def degrees(text: str, side: str) -> float:
    """From degrees and minutes, written as dddmm.mm."""
    number = signed(text, side)
    whole, minutes = divmod(abs(number), 100)
    return math.copysign(whole + minutes / 60, number) if minutes < 60 else math.nan


def time_of_day(text: str) -> float:
    match = re.fullmatch(r"([01]\d|2[0-3])([0-5]\d)([0-6]\d(\.\d*)?)", text)
    return int(match[1]) * 3600 + int(match[2]) * 60 + float(match[3]) if match else math.nan
