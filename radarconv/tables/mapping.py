"""What the user has said about a table, in options and in sensors."""

import re
from collections.abc import Mapping
from enum import Enum
from typing import NamedTuple, TypeAlias

from ..model.errors import RadarconvError, listed
from ..model.sensor import SensorMatch, Sensors, by_id, is_unnamed
from ..model.suggestions import suggestion
from ..model.units import COLUMNS, LABELS, NAVIGATION, TAGS, TRUTH, Named
from .headers import quantity_of, standard

Mapped: TypeAlias = tuple[tuple[str, str], ...]  # our names, each with a header; or with "", if the table lacks it


class Role(Enum):
    """What a table is for. The value is the flag that names its columns."""

    PLOTS = "--column"
    TRUTH = "--truth-column"
    NAVIGATION = "--navigation-column"

    @property
    def numbers(self) -> Mapping[str, Named]:
        """The columns of numbers that such a table may have."""
        return _NUMBERS[self]


_NUMBERS = {Role.PLOTS: COLUMNS, Role.TRUTH: {**COLUMNS, **TRUTH}, Role.NAVIGATION: {**COLUMNS, **NAVIGATION}}


class ColumnMapping(NamedTuple):
    """All that a `Binding` depends on, besides the table's headers."""

    asked: Mapped = ()  # the table must have these headers
    usual: Mapped = ()  # from sensors files; it need not
    takes: SensorMatch = SensorMatch.EVERY_PLOT
    has_plain_id: bool = False  # there is one sensor, and its id is no SAC and SIC
    is_unplaced: bool = False  # there is one sensor, and it takes its site from the table
    role: Role = Role.PLOTS

    @property
    def columns(self) -> dict[str, str]:
        return dict((*self.usual, *self.asked))

    @property
    def headers(self) -> list[str]:
        return [header for _, header in (*self.asked, *self.usual) if header]


SOURCE_ID = re.compile(r"\d+/\d+")


def mapped(columns: Mapping[str, str | None] | None, role: Role = Role.PLOTS) -> Mapped:
    if columns is None:
        return ()
    if not isinstance(columns, Mapping):
        raise RadarconvError('columns must map our names to the table\'s, as in {"range_nm": "RHO"}.')
    known = [*role.numbers, *LABELS, *TAGS]
    for name, header in columns.items():
        if name in known:
            continue
        given = f"{role.value} {name}={header}"
        if with_units := [other for other, named in role.numbers.items() if named.quantity == name]:
            raise RadarconvError(f"{given} has no unit. Use {listed(with_units)}.")
        hint = suggestion(standard(str(name)), known) or " Our name comes first, as in range_nm=RHO."
        hint = f" A platform's is site_{name}." if f"site_{name}" in COLUMNS else hint
        what = "a column of a navigation log" if role is Role.NAVIGATION else "a plot column"
        raise RadarconvError(f"{given}: {name} is not {what}.{hint}")
    return tuple((name, "" if header is None else str(header)) for name, header in columns.items())


def mapping_of(asked: Mapped, sensors: Sensors | None, role: Role = Role.PLOTS) -> ColumnMapping:
    if sensors is None:
        return ColumnMapping(asked, role=role)
    known = by_id(sensors)
    settled = {quantity_of(name) for name, _ in asked}
    pairs = dict.fromkeys(pair for sensor in known.values() for pair in sensor.usage.columns)
    usual = tuple((name, header) for name, header in pairs if quantity_of(name) not in settled)
    if len(known) > 1:
        return ColumnMapping(asked, usual, SensorMatch.ITS_ID)
    ((key, sensor),) = known.items()
    if key is None:
        return ColumnMapping(asked, usual, SensorMatch.EVERY_PLOT)
    takes = sensor.usage.takes if is_unnamed(key, sensor) else SensorMatch.ITS_ID
    return ColumnMapping(
        asked, usual, takes, has_plain_id=not SOURCE_ID.fullmatch(key), is_unplaced=not sensor.stationary
    )
