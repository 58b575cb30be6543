"""Sigmas that vary with the range, the elevation or the signal's strength."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from .errors import RadarconvError, listed
from .suggestions import suggestion
from .units import ANGLE, LENGTH, MEASURED_SIGMAS, NUMBER, STRENGTHS, Vocabulary, as_mapping, number

AXES = Vocabulary({"range": LENGTH, "elevation": ANGLE, **dict.fromkeys(STRENGTHS, NUMBER)})
_SIGMAS = Vocabulary(MEASURED_SIGMAS | {name.replace("sigma", "factor"): NUMBER for name in MEASURED_SIGMAS})
_AXIS = "range, elevation, snr_db or amplitude_dbm"
MOST_POINTS = 64
_EXAMPLE = '[{"elevation_deg": [0.5, 6, 40], "sigma_azimuth_deg": [0.02, 0.005, 0.12]}]'

# Each table's names with their numbers, as they were given.
SigmaTables: TypeAlias = tuple[tuple[tuple[str, tuple[float, ...]], ...], ...]


class Curve(NamedTuple):
    """The table of one sigma, or of a factor on it, in metres, radians and seconds."""

    by: str
    points: tuple[float, ...]
    sigmas: tuple[float, ...]


def checked_tables(value: object) -> SigmaTables:
    if not isinstance(value, list | tuple):
        raise RadarconvError(f"sigma_tables must be a list of tables, such as {_EXAMPLE}.")
    tables = tuple(_checked(as_mapping(table)) for table in value)
    for key, count in Counter(key for key, _ in _curves(tables)).most_common(1):
        if count > 1:
            raise RadarconvError(f"sigma_tables gives {key} twice. Keep one.")
    return tables


def _checked(table: object) -> tuple[tuple[str, tuple[float, ...]], ...]:
    if not isinstance(table, Mapping):
        raise RadarconvError(f"sigma_tables must be a list of tables, such as {_EXAMPLE}.")
    columns = {}
    for name, cells in table.items():
        if name not in AXES and name not in _SIGMAS:
            hint = suggestion(str(name), [*AXES, *_SIGMAS])
            raise RadarconvError(f"sigma_tables: {name} is no {_AXIS}, nor a sigma with its unit, nor a factor.{hint}")
        if isinstance(cells, str | Mapping) or not isinstance(cells, Iterable):
            raise RadarconvError(f"sigma_tables: {name} is {cells!r}. Give a list of numbers.")
        columns[name] = tuple(number(f"sigma_tables: a value of {name}", cell) for cell in cells)
    axes = [name for name in columns if name in AXES]
    if len(axes) != 1 or len(columns) < 2:
        raise RadarconvError(f"sigma_tables: give each table one {_AXIS}, and sigmas: {_EXAMPLE}.")
    points = columns[axes[0]]
    if not 0 < len(points) <= MOST_POINTS or any(len(cells) != len(points) for cells in columns.values()):
        raise RadarconvError(f"sigma_tables: give {listed(columns, 'and')} equally many values, 1 to {MOST_POINTS}.")
    if any(a >= b for a, b in pairwise(points)):
        raise RadarconvError(f"sigma_tables: {axes[0]} must rise from each value to the next. Sort the table.")
    for name, cells in columns.items():
        if name in _SIGMAS and min(cells) < 0:
            raise RadarconvError(f"sigma_tables: {name} has the value {min(cells):g}. A sigma cannot be negative.")
    return tuple(columns.items())


def as_lists(tables: SigmaTables) -> list[dict[str, list[float]]]:
    return [{name: list(cells) for name, cells in table} for table in tables]


def _curves(tables: SigmaTables) -> Iterator[tuple[str, Curve]]:
    for table in tables:
        in_si = {name: tuple(x * (AXES.get(name) or _SIGMAS[name]).size for x in cells) for name, cells in table}
        (axis,) = (name for name in in_si if name in AXES)
        for name in (name for name in in_si if name != axis):
            quantity, by = _SIGMAS[name].quantity, AXES[axis].quantity
            yield f"{quantity} by {by}" if name.startswith("factor") else quantity, Curve(by, in_si[axis], in_si[name])


def curves_of(tables: SigmaTables) -> dict[str, Curve]:
    """Under keys such as "sigma_azimuth" and, as a sigma may have several factors, "factor_azimuth by snr_db"."""
    return dict(_curves(tables))


def sigma_of(key: str) -> str:
    """The sigma that a curve gives or multiplies."""
    return key.partition(" ")[0].replace("factor", "sigma")


def without_sigmas(tables: SigmaTables, quantities: Collection[str]) -> SigmaTables:
    kept = (
        tuple(pair for pair in t if pair[0] in AXES or sigma_of(_SIGMAS[pair[0]].quantity) not in quantities)
        for t in tables
    )
    return tuple(table for table in kept if len(table) > 1)
