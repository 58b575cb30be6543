"""Timestamps in their common spellings, as UTC where they name a zone."""

import contextlib
import datetime
import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..model.sensor import id_text
from . import arrow

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = (
    r"(?i)^(?P<date>.*?\w)(?:[T ,_]+(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+|:\d{3})?))?"
    r" ?(?P<half>[ap]m)? ?(?P<zone>Z|UTC|GMT|[-+]\d\d:?(?:\d\d)?)?)?$"
)
# Some programs put a colon before the milliseconds.
_CLOCK = (
    r"(?i)^(?:(?P<days>\d{1,5}) days?,? )?(?P<hour>\d{1,5}):(?P<minute>[0-5]\d):(?P<second>[0-6]\d)"
    r"(?:[.,](?P<part>\d{1,9})|:(?P<ms>\d{1,3}))? ?(?P<half>[ap]m)? ?(?:Z|UTC)?$"
)
# 20260304101555, with any marks between its parts. Without one, only milliseconds may follow: other digits are a count.
_COMPACT = r"^(19[7-9]\d|20\d\d)(\d\d)(\d\d)[T _-]?(\d\d):?(\d\d):?(\d\d)"
_ZONED = re.compile(r"(?P<local>.*?) ?(?P<zone>Z|[-+]\d\d:\d\d|\+\d\d(\d\d)?|(?<=:\d\d)-\d\d(\d\d)?)?")
_NONE = np.iinfo(np.int64).min  # NaT
ORDERS = ("dmy", "mdy")
SAMPLE = 200  # cells, which tell what a column of text holds


def parse(column: pa.Array, order: str) -> np.ndarray:
    """Nanoseconds since 1970 as datetime64, NaT where a cell is no date. `order` is for 03/04/2026."""
    for kind in (pa.timestamp("ns"), pa.timestamp("ns", "UTC")):
        with contextlib.suppress(pa.ArrowInvalid):
            column[:1].cast(kind)  # a cast that fails is slow
            return arrow.to_numpy(column.cast(kind).cast(pa.int64())).view("M8[ns]")
    if arrow.matches(column, r"^\d{8}").any():
        for fraction, written in ((r"_?(\d{3})$", r".\7"), (r"(\D|$)", r"\7")):
            column = pc.replace_substring_regex(column, _COMPACT + fraction, rf"\1-\2-\3T\4:\5:\6{written}")
    parts = pc.extract_regex(column, _STAMP)

    def each(name: str, read: Callable[[str], int]) -> np.ndarray:
        """`read` is called once for each distinct text."""
        encoded = parts.field(name).dictionary_encode()
        return np.array([read(text) for text in encoded.dictionary.to_pylist()])[arrow.to_numpy(encoded.indices)]

    days = each("date", lambda text: _day(text, order))
    hour, minute = (each(name, lambda text: int(text or 0)) for name in ("hour", "minute"))
    second = each("second", lambda text: round(float(re.sub("[,:]", ".", text) or 0) * 1e9))
    afternoon = each("half", lambda text: {"am": 0, "pm": 12}.get(text.lower(), -1))
    hour = np.where(afternoon < 0, hour, hour % 12 + afternoon)
    minutes = (days * 24 + hour) * 60 + minute - each("zone", _zone_minutes)
    valid = (days != _NONE) & (hour <= 24) & (minute < 60) & (second < 61 * 10**9)
    return np.where(valid, minutes * 60 * 10**9 + second, _NONE).view("M8[ns]")


def midnights(column: pa.Array, order: str) -> np.ndarray:
    """At which each cell's day begins in its own zone, in seconds from 1970. 20260304 is a date too."""
    cells, rows = arrow.distinct(column)
    found = [_ZONED.fullmatch(re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", id_text(cell))) for cell in cells]
    days = parse(arrow.from_strings([match["local"] if match else "" for match in found]), order).astype("M8[D]")
    zones_s = np.array([60 * _zone_minutes(match["zone"] or "") if match else 0 for match in found])
    return np.asarray(((days - np.datetime64("1970-01-01")) / np.timedelta64(1, "s") - zones_s)[rows])


def is_clock(column: pa.Array) -> bool:
    """Whether most cells are times of day."""
    column = column[int(np.argmin(arrow.missing(column))) if len(column) else 0 :][:SAMPLE]
    return bool(2 * np.count_nonzero(arrow.matches(column, _CLOCK)) > np.count_nonzero(~arrow.missing(column)))


def seconds_of_day(column: pa.Array) -> np.ndarray:
    """NaN where a cell is no time of day."""
    parts = pc.extract_regex(column, _CLOCK)

    def number(name: str, prefix: str = "0") -> np.ndarray:
        return arrow.to_numpy(pc.utf8_replace_slice(parts.field(name), 0, 0, prefix).cast(pa.float64()))

    hour, half = number("hour"), parts.field("half")
    hour = np.where(arrow.matches(half, "."), hour % 12 + 12 * arrow.matches(half, "(?i)p"), hour)
    hour = hour + 24 * number("days")
    seconds = (hour * 60 + number("minute")) * 60 + number("second") + number("part", "0.") + number("ms") / 1000
    return np.where(arrow.to_numpy(parts.is_valid()), seconds, np.nan)


def _zone_minutes(zone: str) -> int:
    digits = zone[1:].replace(":", "")
    return int(f"{zone[0]}1") * (60 * int(digits[:2]) + int(digits[2:] or 0)) if digits.isdigit() else 0


def _day(text: str, order: str) -> int:
    words = re.findall(r"[0-9]+|[a-z]+", text.lower())
    digits = [word for word in words if word.isdigit()]
    named = [str(MONTHS.index(word[:3]) + 1) for word in words if word[:3] in MONTHS]
    if len(named) == 1 and len(digits) == 2:
        digits, order = [digits[0], *named, digits[1]], "dmy"
    if len(digits) != 3 or ":" in text or 4 not in (len(digits[0]), len(digits[2])):
        return _NONE
    order = "ymd" if len(digits[0]) == 4 else "dmy" if "." in text else order
    year, month, day = (int(digits[order.index(letter)][:9]) for letter in "ymd")
    try:
        return (datetime.date(year, month, day) - datetime.date(1970, 1, 1)).days if 1700 < year < 2262 else _NONE
    except ValueError:
        return _NONE
