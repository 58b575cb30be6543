"""What the user has said about a table, in options and in sensors."""

import re
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from ..model.errors import RadarconvError
from ..model.sensor import Sensors, Takes, by_id, is_unnamed
from ..model.units import COLUMNS, TRUTH
from .headers import check_asked, quantity_of

Mapped: TypeAlias = tuple[tuple[str, str], ...]  # our names, each with a header


class Wishes(NamedTuple):
    """All that a `Binding` depends on, besides the table's headers."""

    asked: Mapped = ()  # the table must have these headers
    usual: Mapped = ()  # from sensors files; it need not
    takes: Takes = Takes.EVERY_PLOT
    has_plain_id: bool = False  # there is one sensor, and its id is no SAC and SIC
    is_unplaced: bool = False  # there is one sensor, and it takes its site from the table
    is_truth: bool = False

    @property
    def columns(self) -> dict[str, str]:
        return dict((*self.usual, *self.asked))


SOURCE_ID = re.compile(r"\d+/\d+")


def mapped(columns: Mapping[str, str] | None, is_truth: bool = False) -> Mapped:
    if columns is None:
        return ()
    check_asked(columns, "--truth-column" if is_truth else "--column")
    for name in columns:
        if name in TRUTH and not is_truth:
            hint = f" A platform's is site_{name}." if f"site_{name}" in COLUMNS else ""
            raise RadarconvError(f"--column {name}={columns[name]}: {name} is not a plot column.{hint}")
    return tuple((name, str(header)) for name, header in columns.items())


def wishes_of(asked: Mapped, sensors: Sensors | None) -> Wishes:
    if sensors is None:
        return Wishes(asked)
    known = by_id(sensors)
    settled = {quantity_of(name) for name, _ in asked}
    pairs = dict.fromkeys(pair for sensor in known.values() for pair in sensor.usage.columns)
    usual = tuple((name, header) for name, header in pairs if quantity_of(name) not in settled)
    if len(known) > 1:
        return Wishes(asked, usual, Takes.ITS_ID)
    ((key, sensor),) = known.items()
    if key is None:
        return Wishes(asked, usual, Takes.EVERY_PLOT)
    takes = sensor.usage.takes if is_unnamed(key, sensor) else Takes.ITS_ID
    return Wishes(asked, usual, takes, has_plain_id=not SOURCE_ID.fullmatch(key), is_unplaced=not sensor.stationary)
