"""A row of units under a table's header."""

import itertools
import re
from collections.abc import Iterable

from ...model.errors import RadarconvError
from ...model.units import COLUMNS, FOREIGN_UNITS, UNITS
from ...tables.headers import standard
from . import aligned
from .numbers import STARTS_AS_A_VALUE, is_number

_MOST_PLACINGS = 10_000
_PADDING = re.compile(r"(^|\s)\s+\S")  # without it, a unit stands under a name only by chance


def is_units_row(row: list[str]) -> bool:
    units = [standard(cell) for cell in row]
    return any(unit in UNITS or unit in FOREIGN_UNITS for unit in units) and not any(map(is_number, row))


def gives_units(row: list[str], data: Iterable[list[str]]) -> bool:
    """A lone unit must stand over numbers, as it may be a label in a row without a plot."""
    places = [place for place, cell in enumerate(row) if is_units_row([cell])]
    cells = [other[place] for other in data for place in places if place < len(other)]
    return is_units_row(row) and (len(places) > 1 or not cells or any(map(STARTS_AS_A_VALUE.match, cells)))


def placed_units(line: str, header: str, names: list[str]) -> list[str]:
    """Each name's unit, where spaces separate. If some have none, the others' stand under them, or only suit them."""
    units, spans = aligned.header_spans(line), aligned.header_spans(header, len(names))[-len(names) :]
    words = [unit[0] for unit in units]
    if len(words) >= len(names):
        return words

    def spread(places: Iterable[int]) -> list[str]:
        placed = dict(zip(places, words, strict=True))
        return [placed.get(i, "") for i in range(len(names))]

    under = [[i for i, span in enumerate(spans) if span.start() < u.end() and u.start() < span.end()] for u in units]
    if _PADDING.search(line) and all(len(one) == 1 for one in under) and len({one[0] for one in under}) == len(under):
        return spread(one[0] for one in under)
    needy = set(COLUMNS.quantities) - {*COLUMNS, "time"}
    bare = [i for i, name in enumerate(names) if standard(name) in needy]
    readings: dict[tuple[str, ...], list[str]] = {}
    for row in map(spread, itertools.islice(itertools.combinations(range(len(names)), len(words)), _MOST_PLACINGS)):
        reading = tuple(f"{standard(names[i])}_{standard(row[i])}" for i in bare)
        if all(name in COLUMNS for name in reading):
            readings.setdefault(reading, row)
    if len(readings) > 1:
        raise RadarconvError(
            f"there are {len(words)} units under {len(names)} names, so it is unclear which is whose. "
            "Line them up, or write - for a name that has none."
        )
    return next(iter(readings.values()), words)


def with_unit(header: str, unit: str) -> str:
    name, symbol = standard(header), standard(unit)
    is_foreign = symbol in FOREIGN_UNITS
    if name in COLUMNS and (
        is_foreign or COLUMNS.get(f"{COLUMNS[name].quantity}_{symbol}", COLUMNS[name]) != COLUMNS[name]
    ):
        raise RadarconvError(f'column "{header}" has the unit "{unit}" under it. Make the two agree.')
    return f"{header} ({unit.strip('()[]')})" if f"{name}_{symbol}" in COLUMNS else header
