"""The one rule for "which column is this, and whose plot?", for files and tables in memory alike.

It goes by the headers and the user's mapping alone, so no row's result depends on any other row.
"""

import functools
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..model.choices import FRAMES
from ..model.errors import RadarconvError, listed
from ..model.measurements import column_names
from ..model.sensor import SensorMatch
from ..model.suggestions import suggestion
from ..model.units import COLUMNS, FOREIGN_UNITS, STRENGTHS, TAGS, UNITS
from . import arrow
from .arrow import Column
from .chunk import Chunk, aligned
from .headers import (
    SAME_UNITS,
    Headers,
    check_count,
    encoding_advice,
    encoding_of,
    free_name,
    is_known,
    is_plot_column,
    quantity_of,
    scale_in,
    standard,
    unit_in,
)
from .mapping import ColumnMapping, Role

# The columns of time, in the order in which they are preferred.
TIMES = ("time_s", "time_ms", "time", "time_us", "time_ns")
# Such a column passes through beside another for its quantity, as it did in the releases that could not read it.
_ONLY_ALONE = (*TIMES[3:], "_km_s")
# Before the name of a column of true times: the radar's own reading. It is what marks those times as corrected.
UNCORRECTED = "uncorrected_"
_MARKS = frozenset(UNCORRECTED + name for name in TIMES)
_COVARIANCES = frozenset(name for frame in FRAMES for name in column_names(frame, 3) if name.startswith("cov_"))
_LOG_ENCODING = "Save the log as UTF-8, or name its columns by number."
_MATRIX_IN_A_STRUCT = re.compile(r".*\.(?=\w+\([:\d]+,)")  # the m of d.m(:,1) is no unit


@dataclass(frozen=True, eq=False)
class Binding:
    """Which header is which of our columns, and how a row finds its sensor."""

    headers: Headers
    sources: Mapping[str, str]  # our names, each with its header. For a `sensor` made of codes, that is the SAC's
    delivered: Mapping[str, str]  # what is handed on: every header, and plot columns under our names too
    codes: tuple[str, ...]  # the headers of SAC and SIC, if the `sensor` is made of them
    takes: SensorMatch
    uncorrected: Mapping[str, str]  # our names for corrected times, each with the header of the radar's own reading
    ambiguities: tuple[str, ...]  # messages about quantities that several headers could be. None of those is used
    notes: tuple[str, ...]
    role: Role
    absent: frozenset[str]  # the quantities that the user has said the table lacks

    @cached_property
    def times(self) -> list[str]:
        return [name for name in TIMES if name in self.sources]

    @cached_property
    def time_columns(self) -> tuple[tuple[str, str], ...]:
        return tuple((name, self.sources[name]) for name in self.times)

    def names(self, *quantities: str) -> list[str]:
        """Of the columns that give these."""
        return [name for one in quantities for name in COLUMNS.names(one) or [one] if name in self.sources]

    def has(self, *quantities: str) -> bool:
        return bool(self.names(*quantities))

    def has_stamps_in(self, table: Mapping[str, Column]) -> bool:
        return "time" in self.sources and arrow.is_stamps(table[self.sources["time"]])

    def name_of(self, header: str) -> str:
        """Our name for a header, or else the name that it is delivered under."""
        return self._names[header]

    def is_number(self, header: str) -> bool:
        """Whether it is read as a column of numbers or marks, in which an unreadable cell is only missing."""
        return self.name_of(header) in self.role.numbers

    @cached_property
    def _names(self) -> dict[str, str]:
        names = {header: name for name, header in (*self.delivered.items(), *self.sources.items())}
        marks = {header: name if header in _MARKS else header for name, header in self.uncorrected.items()}
        return names | marks | {header: header for header in self.codes}

    @cached_property
    def unused(self) -> list[str]:
        used = {*self.sources.values(), *self.codes}
        return [header for header in self.headers.names if header not in used]

    def headers_of(self, names: Sequence[str]) -> list[str]:
        """The headers that these names are read from."""
        return [*(self.sources[name] for name in names), *(self.codes if "sensor" in names else ())]

    def column(self, table: Mapping[str, Column], name: str) -> Column:
        if name == "sensor" and self.codes:
            return _source_ids([table[header] for header in self.codes], self.codes)
        return table[self.sources[name]]

    def quantity(self, chunk: Chunk, quantity: str) -> np.ndarray | None:
        """In metres, radians and seconds, whatever its column's unit."""
        for name, header in self.sources.items():
            if (named := self.role.numbers.get(name)) and named.quantity == quantity:
                return chunk.floats(header) * named.size
        return None

    def deliver(self, table: Mapping[str, Column]) -> Chunk:
        """The table's columns under their delivered names."""
        return Chunk(
            {
                name: self.column(table, name) if name == "sensor" else table[header]
                for name, header in self.delivered.items()
            }
        )


@functools.lru_cache(maxsize=256)
def after_delivery(binding: Binding, names: tuple[str, ...]) -> Binding:
    """The same facts about the delivered table, which has these names: any that were added are plot columns."""
    places = {header: name for name, header in list(binding.delivered.items())[::-1]}
    sources = {name: name if binding.delivered.get(name) == h else places[h] for name, h in binding.sources.items()}
    sources |= {name: name for name in names if name in ("time_s", "time", "sensor")}
    return replace(
        binding,
        headers=Headers(names, units=binding.headers.units),
        sources=sources,
        delivered={name: name for name in names},
        codes=(),
        uncorrected={name: UNCORRECTED + name for name in TIMES if name in sources and UNCORRECTED + name in names},
        ambiguities=(),
        notes=(),
    )


@functools.lru_cache(maxsize=256)
def bind(headers: Headers, mapping: ColumnMapping) -> Binding:
    check_count(len(headers.names))
    chosen, notes = _chosen(headers, mapping)
    ignored, absent = _left_alone(headers.names, mapping)
    settled = absent | set(map(quantity_of, chosen))
    kept = _kept(headers.names, chosen, settled, ignored)
    found, ambiguities = _found(headers, kept, chosen, settled, mapping.role)
    sources = found | chosen
    delivered = kept | chosen | {name: header for name, header in found.items() if is_plot_column(name)}

    codes = {standard(header): header for header in headers.names if standard(header) in ("sac", "sic")}
    made_of = (codes["sac"], codes["sic"]) if len(codes) == 2 and "sensor" not in {*sources, *settled} else ()
    if made_of:
        sources["sensor"] = delivered["sensor"] = codes["sac"]
    takes = mapping.takes
    if takes is SensorMatch.ITS_ID and mapping.has_plain_id and len(codes) == 2:
        takes = SensorMatch.SAC_SIC
    if (
        takes is SensorMatch.ONE_RADAR
        and mapping.is_unplaced
        and any(quantity_of(name) == "site_lat" for name in sources)
    ):
        takes = SensorMatch.EVERY_PLOT  # each plot brings its site, so a second radar cannot be misplaced
    uncorrected = uncorrected_of(sources, headers.names)
    if uncorrected and _MARKS.isdisjoint(headers.names) and len(_COVARIANCES.intersection(headers.names)) < 6:
        name, header = next(iter(uncorrected.items()))
        notes.append(
            f'"{header}" is taken for the recorded times of "{sources[name]}", as in converted output, though the '
            "table has only part of a covariance. If it is a column of your own, rename it."
        )
    delivered = _with_marks(delivered, uncorrected)
    if is_converted(headers.names):  # a time that is chosen in place of its own has not been corrected
        delivered |= {UNCORRECTED + n: chosen[n] for n in TIMES if n in headers.names and chosen.get(n, n) != n}
    return Binding(
        headers,
        sources,
        delivered,
        made_of,
        takes,
        uncorrected,
        tuple(ambiguities),
        tuple(notes),
        mapping.role,
        absent,
    )


@functools.lru_cache(maxsize=64)
def time_binding(names: tuple[str, ...]) -> Binding:
    """Of a table that holds only times, under our names."""
    return bind(Headers(names), ColumnMapping())


def _with_marks(delivered: Mapping[str, str], uncorrected: Mapping[str, str]) -> dict[str, str]:
    """Earlier releases' output gets its marks. One whose times have given way to others gives way too."""
    marked, names = dict[str, str](), {header: name for name, header in uncorrected.items()}
    for name, header in delivered.items():
        marked[free_name(name, delivered) if name in _MARKS and header not in names else name] = header
        if header in names:
            marked[UNCORRECTED + names[header]] = header
    return marked


def _chosen(headers: Headers, mapping: ColumnMapping) -> tuple[dict[str, str], list[str]]:
    """The columns that the user has named, and any warnings about them."""
    names, flag = headers.names, mapping.role.value
    present = {quantity_of(standard(header)) for header in names}
    chosen: dict[str, str] = {}
    notes = []
    for name, wanted in (pair for pair in (*mapping.asked, *mapping.usual) if pair[1]):
        is_usual, is_present = (name, wanted) not in mapping.asked, quantity_of(name) in present
        has_given_way = f"input_{wanted}" in names and (wanted not in names or is_known(wanted))
        has_our_times = name in TIMES and (not _MARKS.isdisjoint(names) or {"time", "time_s", wanted} <= set(names))
        if name in names and (has_given_way or (is_usual and (has_our_times or is_converted(names)))):
            continue  # this table has been through here before
        header = _header(wanted, names, by_number=not (is_usual and is_present))
        is_ours = header and (is_plot_column(standard(header)) or standard(header) in STRENGTHS)
        if is_usual and is_ours and header != wanted and wanted.isdecimal():
            notes.append(
                f'column {wanted}, which the sensors file reads as {name}, is called "{header}", and stays that.'
            )
            continue
        if header is None and not (is_usual and is_present) and (encoding := encoding_of(wanted, names)):
            raise RadarconvError(
                f'there is no column "{wanted}" as the text was read, but there is in the encoding {encoding}. '
                + (_LOG_ENCODING if mapping.role is Role.NAVIGATION else f"Pass --encoding {encoding}.")
            )
        if header is None and not is_usual:
            alike = [other for other in names if not unit_in(name) or unit_in(other) in ("", unit_in(name))]
            raise RadarconvError(
                f'{flag} {name}={wanted}: there is no column "{wanted}".{suggestion(wanted, alike)} '
                f"{columns_text(names)}"
            )
        if header is None:
            if not is_present:
                notes.append(f'there is no column "{wanted}", which the sensors file reads as {name}.')
            continue
        for other in chosen:
            if is_usual and quantity_of(other) == quantity_of(name) != "time" and _clash(other, name):
                raise RadarconvError(
                    f'the sensors read the {quantity_of(name)} as {other} from "{chosen[other]}", and as {name} from '
                    f'"{header}". Pick one with --column, or convert each sensor\'s plots apart.'
                )
        chosen[name] = header
        notes += _unit_warnings(name, wanted, header, headers)
    return chosen, notes


def columns_text(names: Collection[str]) -> str:
    return f"The columns are {listed(names, 'and', 30) or 'unnamed'}.{encoding_advice(names)}"


def _clash(one: str, other: str) -> bool:
    """Whether two sensors files disagree. One file may well give altitudes in two units."""
    return one == other or quantity_of(one) not in ("altitude", "height_above_site", "pressure_altitude")


def _header(wanted: str, names: Sequence[str], by_number: bool) -> str | None:
    """An exact match; else the only one that differs in letter case and spaces; else the column of that number."""
    if wanted in names:
        return wanted
    alike = [other for other in names if other.casefold().split() == wanted.casefold().split()]
    if len(alike) == 1:
        return alike[0]
    if by_number and wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    return None


def _unit_warnings(name: str, wanted: str, header: str, headers: Headers) -> Iterator[str]:
    repeats = dict(headers.repeats)
    if header in repeats.values() and not wanted.isdecimal():
        yield f'several columns are called "{header}", and the first is read as {name}. Pick one by its number.'
    if header.isdecimal() and header == wanted and headers.names.index(header) + 1 != int(header):
        yield f'{name} is read from the column called "{header}", which is number {headers.names.index(header) + 1}.'
    if name == quantity_of(name) and name != "flight_level":
        return
    for where, text in (("its header", repeats.get(header, header)), ("the file", dict(headers.units).get(header, ""))):
        stated, same = unit_in(_MATRIX_IN_A_STRUCT.sub("", text)), SAME_UNITS.get(quantity_of(name))
        is_same = same and re.search(rf"(^|_)({same})$", standard(text))
        if scale := scale_in(text):
            if name != "flight_level":
                yield f'"{header}" is read as {name}, as you asked, but {where} says {scale}. No scale is applied.'
        elif stated and name != f"{quantity_of(name)}_{stated}" and not is_same:
            yield f'"{header}" is read as {name}, as you asked, but {where} says {stated}. Check the unit.'


def _left_alone(headers: Sequence[str], mapping: ColumnMapping) -> tuple[frozenset[str], frozenset[str]]:
    """The plot columns that are not to be read, and the quantities that the table then lacks.

    A name stands for its quantity in any unit, unless it picks one of several such columns.
    """
    asked = {name for name, header in mapping.columns.items() if not header}
    ours = {name for name in map(standard, headers) if is_plot_column(name)}
    picking = {quantity_of(name) for name in asked if name in ours or f"input_{name}" in headers}
    absent = frozenset(map(quantity_of, asked)) - (picking & set(map(quantity_of, ours - asked)))
    return frozenset(name for name in ours if name in asked or quantity_of(name) in absent), absent


def _kept(
    names: Sequence[str], chosen: Mapping[str, str], replaced: frozenset[str], ignored: frozenset[str]
) -> dict[str, str]:
    """Every header is kept. One that would be mistaken for a column of ours gets a prefix."""
    kept = {}
    for header in names:
        is_taken = header in chosen.values()
        is_ours = is_plot_column(header) or (is_known(header) and quantity_of(header) in replaced)
        is_displaced = is_ours and chosen.get(header) != header and (is_taken or quantity_of(header) in replaced)
        seems_another = is_taken and standard(header) in COLUMNS and quantity_of(standard(header)) not in replaced
        is_ignored = not is_taken and standard(header) in ignored
        kept[free_name(header, names) if is_displaced or seems_another or is_ignored else header] = header
    return kept


def _refuse_other_unit(header: str, name: str, stated: str, role: Role) -> None:
    named, unit = role.numbers.get(name), standard(stated)
    has_unit = named and (name != named.quantity or (name == "flight_level" and unit != "hft"))
    is_same = named and (role.numbers.get(f"{named.quantity}_{unit}") == named or (name, unit) == ("qnh_hpa", "mbar"))
    if has_unit and unit in UNITS | FOREIGN_UNITS and not is_same:
        raise RadarconvError(
            f'column "{header}" has the unit "{stated}" in the file. Make the two agree, or name the right one with '
            f"{role.value}."
        )


def _found(
    headers: Headers, kept: Mapping[str, str], chosen: Mapping[str, str], settled: frozenset[str], role: Role
) -> tuple[dict[str, str], list[str]]:
    """The headers that spell a name of ours, and messages about quantities that several could be."""
    repeats, units = dict(headers.repeats), dict(headers.units)
    candidates: dict[str, dict[str, str]] = defaultdict(dict)
    for delivered, header in kept.items():
        name = standard(repeats.get(header, header))
        with_unit = f"{name}_{standard(units.get(header, ''))}"
        name = with_unit if with_unit in role.numbers else name
        is_ours = is_plot_column(name) or name in TAGS or name in role.numbers
        if is_ours and delivered == header and header not in chosen.values() and quantity_of(name) not in settled:
            _refuse_other_unit(header, name, units.get(header, ""), role)
            candidates[quantity_of(name)][header] = name

    found, ambiguities = dict[str, str](), []
    for quantity, options in candidates.items():
        options = {header: name for header, name in options.items() if not name.endswith(_ONLY_ALONE)} or options
        exact = {header: name for header, name in options.items() if header == name}
        twice = [header for header, name in options.items() if header in repeats and name in role.numbers]
        if twice:
            number = headers.names.index(repeats[twice[0]]) + 1
            ambiguities.append(
                f'two columns are called "{repeats[twice[0]]}". '
                f"Pick one by its number, as in {role.value} {options[twice[0]]}={number}."
            )
        elif exact:
            found |= exact
        elif len(options) == 1 or quantity == "time" or quantity in TAGS:
            header = max(options, key=lambda header: options[header] in COLUMNS)  # seconds before a timestamp
            found[options[header]] = header
        else:
            header, name = next(iter(options.items()))
            ambiguities.append(
                f"columns {listed(options, 'and')} could each be the {quantity}. "
                f"Pick one, as in {role.value} '{name}={header}'."
            )
    if "date" in {*found, *chosen} and not found.keys().isdisjoint(TIMES):  # it goes with a clock, beside any seconds
        found |= {name: h for h, name in candidates["time"].items() if name == "time" and name not in found}
    order = {header: position for position, header in enumerate(headers.names)}
    return dict(sorted(found.items(), key=lambda pair: order[pair[1]])), ambiguities


def uncorrected_of(sources: Mapping[str, str], names: Sequence[str]) -> dict[str, str]:
    """Our names for the times that have been corrected, each with the header of the radar's own reading."""
    if _MARKS.isdisjoint(names):
        return originals_of(sources, names) if "status" in names and not _COVARIANCES.isdisjoint(names) else {}
    # A mark is for the column that goes by our name, and not for another that the user has chosen in its place.
    own = [name for name in TIMES if name in sources and (sources[name] == name or name not in names)]
    return {name: UNCORRECTED + name for name in own if UNCORRECTED + name in names}


def originals_of(sources: Mapping[str, str], names: Sequence[str]) -> dict[str, str]:
    """The same, as output without marks tells it: `input_time_s` follows a corrected `time_s`.

    Before it, that is a header which only gave way. Once the columns have been reordered, only the names can tell.
    """
    covariance = [position for position, name in enumerate(names) if name.startswith("cov_")][-6:]
    end = names.index("status") if "status" in names else 0
    found, times = {}, [name for name in TIMES if name in sources]
    for name in times:
        header = sources[name]
        alike = [other for other in names if re.fullmatch(f"(input_)+{re.escape(header)}", other)]
        if covariance == list(range(end - 6, end)) and all(names.index(one) < end for one in (header, *alike)):
            alike = [other for other in alike if names.index(other) > names.index(header)][:1]
        if alike:
            found[name] = max(alike, key=len)
    return found if times and times[0] in found else {}


def is_converted(names: Sequence[str]) -> bool:
    return "status" in names and any(name.startswith("cov_") for name in names)


def _source_ids(columns: Sequence[Column], headers: Sequence[str]) -> Column:
    sac, sic = map(_codes, aligned(columns, headers))
    pairs, rows = np.unique(np.where(np.isnan(sac + sic), -1, sac * 1000 + sic).astype(np.int64), return_inverse=True)
    ids = ["" if pair < 0 else f"{pair // 1000}/{pair % 1000}" for pair in pairs.tolist()]
    if not any(getattr(column, "ndim", 1) for column in columns):
        return np.array(ids[0])
    return arrow.from_strings(ids).take(arrow.from_numpy(rows))


def _codes(column: Column) -> np.ndarray:
    """Whole numbers, which may be written as text: in decimal, or with 0x before them."""
    texts, rows = arrow.distinct(column)
    found = (re.fullmatch(r"0x([0-9a-f]{1,2})|(\d{1,3})(\.0*)?", str(text).strip().lower()) for text in texts)
    return np.array([np.nan if not m else int(m[1], 16) if m[1] else int(m[2]) for m in found], float)[rows]
