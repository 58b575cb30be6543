"""From a table's own headers to plot columns, for files and tables in memory alike.

A unit is read from a header, never guessed.
"""

import functools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping, Sequence

import numpy as np

from . import arrow
from .arrow import Column
from .chunk import Chunk, Table, aligned
from .errors import RadarconvError, listed, suggestion
from .units import COLUMNS, LABELS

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
    "time": "timestamp",
    "m": "meter meters metre metres",
    "km": "kilometer kilometers kilometre kilometres",
    "nm": "nmi nautical_miles",
    "ft": "feet foot",
    "deg": "degree degrees degs",
    "rad": "radian radians",
    "s": "sec secs second seconds",
    "m_s": "mps",
    "km_h": "kph kmh",
    "kt": "kts kn knot knots",
}
_STANDARD = {other: word for word, others in SPELLINGS.items() for other in others.split()}
_OTHER_SPELLING = re.compile(rf"(?<![^_])({'|'.join(sorted(_STANDARD, key=len, reverse=True))})(?![^_])")
UNITS = {unit for units in COLUMNS.quantities.values() for unit in units if unit}
_UNIT_AT_THE_END = re.compile(rf"_({'|'.join(sorted(UNITS, key=len, reverse=True))})$")
_LOOKS_LIKE = {
    "height": re.compile(
        r"(^|_)(height|hgt|altitude|h(ö|oe?)he|altura|hauteur|mode_?c|level)(_|$)|^[hz](_[a-z]{1,2})?$"
    ),
    "sensor": re.compile(r"^(radar|sensor|station|site|source|sac_?sic)(_?(id|name|no|nr|number))?$"),
}


@functools.lru_cache(maxsize=2 * MOST_COLUMNS)
def standard(header: str) -> str:
    """`AZ [°]` as `azimuth_deg`."""
    text = unicodedata.normalize("NFKC", re.sub("[°º˚]", " deg ", header))
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text.replace("hPa", "hpa")).lower())
    joined = "_".join(word for word in words if word not in ("in", "per"))
    return _OTHER_SPELLING.sub(lambda match: _STANDARD[match[1]], joined)


def is_plot_column(name: str) -> bool:
    return name in COLUMNS or name in LABELS


class Usual(str):
    """A header that a sensors file names. A table need not have it, as one that is asked for must."""


def check_asked(columns: Mapping[str, str]) -> None:
    if not isinstance(columns, Mapping):
        raise RadarconvError('columns must map our names to the table\'s, as in {"range_nm": "RHO"}.')
    for name, header in columns.items():
        if name in COLUMNS.quantities and name not in COLUMNS and name not in LABELS:
            raise RadarconvError(f"--column {name}={header} has no unit. Use {COLUMNS.choices(name)}.")
        if not is_plot_column(name):
            hint = suggestion(str(name), [*COLUMNS, *LABELS]) or " Our name comes first, as in range_nm=RHO."
            raise RadarconvError(f"--column {name}={header}: {name} is not a plot column.{hint}")


def check_count(columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise RadarconvError(
            f"{columns:,} columns are more than the limit of {MOST_COLUMNS:,}. "
            "Give each plot a row, and leave out the columns that you do not need."
        )


def distinct(headers: Sequence[str]) -> list[str]:
    """Headers with the blank and the repeated ones numbered."""
    check_count(len(headers))
    names: dict[str, None] = {}
    for position, header in enumerate(headers, 1):
        if header in names and standard(header) in COLUMNS:
            raise RadarconvError(f'two columns are called "{header}". Rename or remove one.')
        name = header or f"column_{position}"
        while name in names:
            name = f"{name}_{position}"
        names[name] = None
    return list(names)


def free_name(name: str, taken: Collection[Hashable]) -> str:
    name = f"input_{name}"
    return free_name(name, taken) if name in taken else name


class Naming:
    """Which column to deliver from which header.

    Every header is kept. One that is read as a plot column of another name is repeated under that name.
    `sources` gives each name's header; for a `sensor` that is made of SAC and SIC columns, the first of them.
    """

    def __init__(self, headers: Sequence[str], asked: Mapping[str, str], in_memory: bool = False) -> None:
        """A table `in_memory` may have rival headers for a quantity. Neither is then used, with a note."""
        check_count(len(headers))
        self.notes: list[str] = []
        added = self._found(headers, asked)
        self.notes += [note for name, header in added.items() if (note := _unit_conflict(name, header))]
        replaced = {quantity_of(name) for name in added}
        kept = {}
        for header in headers:
            displaced = is_plot_column(header) and added.get(header) != header
            displaced &= quantity_of(header) in replaced or header in added.values()
            # Otherwise a second look at the result would read this header as what it seems to be.
            seems = standard(header)
            displaced |= header in added.values() and seems in COLUMNS and quantity_of(seems) not in replaced
            kept[free_name(header, headers) if displaced else header] = header

        taken = {quantity_of(name) for name in (*kept, *added) if is_plot_column(name)}
        spelled: dict[str, dict[str, str]] = defaultdict(dict)
        for header in headers:
            name = standard(header)
            if is_plot_column(name) and quantity_of(name) not in taken and header not in added.values():
                spelled[quantity_of(name)][header] = name
        for quantity, candidates in spelled.items():
            header = max(candidates, key=lambda header: candidates[header] in COLUMNS)  # seconds before a timestamp
            if len(candidates) == 1 or quantity == "time":
                added[candidates[header]] = header
                continue
            self.notes.append(
                f"columns {listed(candidates, 'and')} could each be the {quantity}. "
                f"Pick one, as in --column '{candidates[header]}={header}'."
            )
            if not in_memory:
                raise RadarconvError(self.notes[-1])
        self.sources = kept | added
        codes = {standard(header): header for header in headers if standard(header) in ("sac", "sic")}
        self.has_codes = len(codes) == 2
        self._codes = [codes["sac"], codes["sic"]] if self.has_codes and "sensor" not in self.sources else []
        if self._codes:
            self.sources["sensor"] = codes["sac"]

    def _found(self, headers: Sequence[str], asked: Mapping[str, str]) -> dict[str, str]:
        check_asked(asked)
        found, present = {}, {quantity_of(standard(header)) for header in headers}
        for name, header in asked.items():
            is_usual, is_present = isinstance(header, Usual), quantity_of(name) in present
            try:
                if not (is_usual and is_present and header.isdecimal()):
                    found[name] = _asked_header(name, str(header), headers)
            except RadarconvError:
                if not is_usual:
                    raise
                self.notes += [f'there is no column "{header}", which the sensors file reads as {name}.'] * (
                    not is_present
                )
        return found

    def column(self, table: Mapping[str, Column], name: str) -> Column:
        if name == "sensor" and self._codes:
            return _source_ids(*map(_codes, aligned([table[header] for header in self._codes], self._codes)))
        return table[self.sources[name]]

    def headers_of(self, names: Sequence[str]) -> list[str]:
        """The headers that these names are read from."""
        return [*(self.sources[name] for name in names), *(self._codes if "sensor" in names else ())]

    def __call__(self, table: Mapping[str, Column]) -> Chunk:
        return Chunk({name: self.column(table, name) for name in self.sources})

    def passed_over(self, what: str) -> str:
        """A sentence about a column that looks like a "height" or a "sensor" and is not read as one, or nothing."""
        used = {header for name, header in self.sources.items() if is_plot_column(name)}
        alike = (h for h in self.sources.values() if h not in used and _LOOKS_LIKE[what].search(standard(h)))
        header = next((h for h in alike if not standard(h).startswith(("sigma", "cov_"))), None)
        if header is None:
            return ""
        unit = _unit_of(header)
        if what == "sensor":
            return (
                f'Column "{header}" looks like a sensor\'s id, and is not used. '
                f"To use it, pass --column 'sensor={header}'."
            )
        name = f"altitude_{unit}" if f"altitude_{unit}" in COLUMNS else "altitude_m"
        return (
            f"Column \"{header}\" looks like a height, and is not used. To use it, pass --column '{name}={header}'"
            f"{'' if unit else ' with its true unit'}, "
            f"or {name.replace('altitude', 'height_above_site')} if it counts from the antenna."
        )


def named(table: Table, asked: Mapping[str, str] | None = None) -> Chunk:
    """A user's table with all its columns, and with the plot columns under their own names too."""
    chunk = Chunk.of(table)
    return Naming(list(chunk), asked or {}, in_memory=True)(chunk)


def _codes(column: Column) -> np.ndarray:
    """Whole numbers, which may be written as text: in decimal, or with 0x before them."""
    texts, rows = arrow.distinct(column)
    found = (re.fullmatch(r"0x([0-9a-f]{1,2})|(\d{1,3})(\.0*)?", str(text).strip().lower()) for text in texts)
    return np.array([np.nan if not m else int(m[1], 16) if m[1] else int(m[2]) for m in found], float)[rows]


def _source_ids(sac: np.ndarray, sic: np.ndarray) -> Column:
    known = (sac >= 0) & (sac < 1000) & (sic >= 0) & (sic < 1000)
    pairs, codes = np.unique(np.where(known, sac * 1000 + sic, -1).astype(np.int64), return_inverse=True)
    ids = ["" if pair < 0 else f"{pair // 1000}/{pair % 1000}" for pair in pairs.tolist()]
    return arrow.from_strings(ids).take(arrow.from_numpy(codes))


def quantity_of(name: str) -> str:
    return COLUMNS[name].quantity if name in COLUMNS else name


def _unit_of(header: str) -> str:
    found = _UNIT_AT_THE_END.search(standard(header))
    return found[1] if found else ""


def _unit_conflict(name: str, header: str) -> str:
    stated = _unit_of(header)
    if name not in COLUMNS or not stated or name == f"{quantity_of(name)}_{stated}":
        return ""
    return f'"{header}" is read as {name}, as you asked, but its header says {stated}. Check the unit.'


def _asked_header(name: str, header: str, headers: Sequence[str]) -> str:
    """An exact match; else the only one that differs in letter case and spaces; else the column of that number."""
    if header in headers:
        return header
    alike = [other for other in headers if other.casefold().split() == header.casefold().split()]
    if len(alike) == 1:
        return alike[0]
    if header.isdecimal() and 1 <= int(header) <= len(headers):
        return headers[int(header) - 1]
    raise RadarconvError(
        f'--column {name}={header}: there is no column "{header}".{suggestion(header, headers)} '
        f"The columns are {listed(headers, 'and', 30)}."
    )
