"""A table's headers, and the ways in which people spell ours. A unit is read from a header, never guessed."""

import functools
import re
import unicodedata
from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import NamedTuple

from ..model.errors import RadarconvError
from ..model.units import COLUMNS, FOREIGN_UNITS, LABELS, NAVIGATION, TAGS, TRUTH, UNITS

MOST_COLUMNS = 10_000
SPELLINGS = {
    "azimuth": "az azi azim",
    "elevation": "el elev",
    "range": "rng slant_range",
    "altitude": "alt",
    "flight_level": "fl flightlevel",
    "range_rate": "rangerate",
    "sensor": "sensor_id",
    "dwell": "dwell_id",
    "time": "timestamp time_stamp",
    "address": "icao icao24 hex",
    "mode_3a": "squawk mode3a mode_3_a",
    "lat": "latitude",
    "lon": "longitude",
    "m": "meter meters metre metres",
    "km": "kilometer kilometers kilometre kilometres",
    "nm": "nmi nautical_miles",
    "ft": "feet foot",
    "deg": "degree degrees degs",
    "rad": "radian radians",
    "s": "sec secs second seconds",
    "ms": "msec millisecond milliseconds",
    "us": "μs usec microsecond microseconds",
    "ns": "nsec nanosecond nanoseconds",
    "m_s": "mps",
    "km_s": "kmps",
    "km_h": "kph kmh km_hr",
    "kt": "kts kn knot knots",
}
# Other names of our units, in which the numbers are the same.
SAME_UNITS = {"qnh": r"mb|mbar|millibars?", "temperature_offset": r"(deg_?)?(c|celsius)|kelvin"}
_STANDARD = {other: word for word, others in SPELLINGS.items() for other in others.split()}
_OTHER_SPELLING = re.compile(rf"(?<![^_])({'|'.join(sorted(_STANDARD, key=len, reverse=True))})(?![^_])")
_UNIT = re.compile(rf"(?<![^_])({'|'.join(sorted(UNITS | FOREIGN_UNITS, key=len, reverse=True))})(?![^_])")
_FACTOR = r"(?:1/\d+|0?[.,]\d+|10+)"
_SCALED = re.compile(
    rf"(?:^|[(\[])\s*([x*]?{_FACTOR}\s*[x*]?\s*[A-Za-z°/]+|[A-Za-z°]+\s*[x*/]\s*{_FACTOR})\s*(?:$|[)\]])"
)
_NO_PREFIXES = ("km", "ft", "deg")
_ENCODINGS = ("utf-8", "gbk", "big5", "cp932", "euc_jp", "cp949", "cp1250", "cp1251", "koi8_r", "cp866", "cp1253",
              "cp1254", "cp1255", "cp1256", "cp1257", "cp874", "cp850", "mac_roman")  # fmt: skip
# Other alphabets come out of cp1252 as runs of its accents and signs, and other code pages' ° as some other sign.
_ODD = re.sub("[°ºµ]", "", bytes(range(128, 256)).decode("cp1252", "replace"))
_GARBLED = re.compile(rf"[{_ODD}°ºµ]{{3}}|[(\[][{_ODD}]+[)\]]|\ufffd")


class Headers(NamedTuple):
    """The `names` of a table's columns, in which blank and repeated ones are numbered."""

    names: tuple[str, ...]
    repeats: tuple[tuple[str, str], ...] = ()  # each numbered name, with the header that it repeats
    units: tuple[tuple[str, str], ...] = ()  # names, each with a unit that the file states somewhere else

    @classmethod
    def of(cls, headers: Iterable[Hashable], units: Sequence[str] = ()) -> "Headers":
        texts = [str(header) for header in headers]
        check_count(len(texts))
        names: dict[str, str] = {}
        for position, header in enumerate(texts, 1):
            name = header or f"column_{position}"
            while name in names:
                name = f"{name}_{position}"
            names[name] = header
        repeats = tuple((name, header) for name, header in names.items() if header and name != header)
        return cls(
            tuple(names), repeats, tuple(pair for pair in zip(names, map(_plain_unit, units), strict=False) if pair[1])
        )

    def plus(self, names: Iterable[str]) -> "Headers":
        return self._replace(names=tuple(dict.fromkeys([*self.names, *names])))


def _plain_unit(unit: str) -> str:
    """Of the CF conventions' m s-1 and degrees_north."""
    unit = re.sub(r"[ .*]([a-z]+)(\^|\*\*)?-1$", r"/\1", unit.strip())
    return re.sub(r"(?i)^degrees?_?(north|east|true|[NET])$", "deg", re.sub(r"/hr$|/hour$", "/h", unit))


@functools.lru_cache(maxsize=2 * MOST_COLUMNS)
def standard(header: str) -> str:
    """`AZ [°]` as `azimuth_deg`."""
    text = unicodedata.normalize("NFKC", re.sub("[°º˚]", " deg ", header))
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text.replace("hPa", "hpa")).lower())
    joined = "_".join(word for word in words if word not in ("in", "per"))
    return _OTHER_SPELLING.sub(lambda match: _STANDARD[match[1]], joined)


def is_plot_column(name: str) -> bool:
    return name in COLUMNS or name in LABELS


def is_known(name: str) -> bool:
    """Whether a header may be read under this name."""
    return is_plot_column(name) or name in TAGS or name in TRUTH


def unit_in(text: str) -> str:
    """The last unit that stands in a header, or nothing. A first word, as in `m_range`, is a prefix and no unit."""
    name = standard(text)
    units = (m[1] for m in _UNIT.finditer(name) if m.start() or m[1] in (name, *_NO_PREFIXES))
    return str(["", *units][-1])


def scale_in(text: str) -> str:
    """A unit with a factor, as in `Altitude (100 ft)`, or nothing."""
    found = _SCALED.search(text)
    return found[1] if found and unit_in(f"of {found[1]}") else ""


def encoding_of(wanted: str, names: Collection[str]) -> str | None:
    """In which a header that is `wanted` was written, if it is among these names as the wrong letters."""
    for encoding in _ENCODINGS if not wanted.isascii() else ():
        garbled = {wanted.encode(encoding, "replace").decode(read, "replace") for read in ("cp1252", "utf-8")}
        if any(name in names and name.strip("?\ufffd") for name in garbled):
            return encoding
    return None


def encoding_advice(names: Iterable[str]) -> str:
    """Nothing, unless they look garbled."""
    advice = " If a name is garbled, pass the file's --encoding, such as gbk, shift_jis or cp1251."
    return advice * any(map(_GARBLED.search, names))


def check_count(columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise RadarconvError(
            f"{columns:,} columns are more than the limit of {MOST_COLUMNS:,}. "
            "Give each plot a row, and leave out the columns that you do not need."
        )


def free_name(name: str, taken: Collection[Hashable]) -> str:
    name = f"input_{name}"
    return free_name(name, taken) if name in taken else name


def quantity_of(name: str) -> str:
    named = COLUMNS.get(name) or TRUTH.get(name) or NAVIGATION.get(name)
    return named.quantity if named else name
