"""Makes the tables of several streams alike: one epoch for their times, and one unit for each quantity."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..model.errors import RadarconvError
from ..model.sensor import Sensor, own_value, tables_of
from ..model.sigma_tables import curves_of
from ..model.units import COLUMNS, OVERRIDES, PLATFORM
from ..navigation.parts import span_text
from ..tables.binding import Binding, after_delivery
from ..tables.chunk import Chunk
from ..tables.headers import free_name
from ..tables.midnight import timestamps
from ..tables.results import joined
from ..tables.times import Times, seconds_of, stamps_of
from .plots import Plots
from .setup import POSITION


class Start(NamedTuple):
    """How a stream keeps time, as its first plots show."""

    name: str  # for messages
    columns: tuple[str, ...]  # our names for its times
    has_stamps: bool
    epoch_s: float  # see `Times.epoch_s`
    first_s: float

    @classmethod
    def of(cls, name: str, plots: Chunk, binding: Binding) -> "Start":
        seconds = seconds_of(plots, binding)
        if seconds is None:
            return cls(name, (), False, np.nan, np.nan)
        times, known = Times(seconds, stamps_of(plots, binding)), seconds[np.isfinite(seconds)]
        return cls(name, tuple(binding.times), times.stamps is not None, times.epoch_s, [*known[:1], np.nan][0])


class Timeline:
    """One epoch for several streams: that of the first whose seconds have a date.

    A stream without a date is taken to count from the same moment.
    """

    def __init__(self, starts: Sequence[Start]) -> None:
        dated = [start for start in starts if np.isfinite(start.epoch_s)]
        undated = [start for start in starts if np.isnan(start.epoch_s) and np.isfinite(start.first_s)]
        self.epoch_s = next((start.epoch_s for start in dated if start.epoch_s), 0.0 if dated else np.nan)
        if undated and self.epoch_s == 0:
            raise RadarconvError(
                f"{dated[0].name} has dates, {span_text(dated[0].first_s, np.nan)}, and {undated[0].name} has only "
                f"seconds, {span_text(undated[0].first_s, np.nan)}. If those are times of day, pass --date."
            )
        self.notes = []
        if dated and undated:
            self.notes.append(f"{undated[0].name} has no date, and is taken to be of the day of {dated[0].name}")
        is_alike = len({start.columns for start in starts}) <= 1 and all(
            abs(start.epoch_s - self.epoch_s) < 1 for start in dated
        )
        self._adds_seconds = not is_alike
        self._adds_stamps = any(start.has_stamps for start in starts) and np.isfinite(self.epoch_s)

    def place(self, plots: Chunk, binding: Binding, start: Start) -> tuple[Chunk, Binding]:
        """Of delivered plots. Their times stay as corrected, or as uncorrected, as they were."""
        if not binding.times or not (self._adds_seconds or (start.has_stamps and "time_s" in binding.sources)):
            return plots, binding
        seconds, raw = (np.asarray(seconds_of(plots, binding, uncorrected)) for uncorrected in (False, True))
        times = Times(seconds, stamps_of(plots, binding))
        shift = times.shift_s(start.epoch_s, self.epoch_s)
        was_corrected, placed = binding.times[0] in binding.raw_times, Chunk(plots)
        if np.any(shift) or "time_s" not in plots:
            placed["time_s"] = seconds + shift
            if was_corrected:
                placed[binding.raw_times.get("time_s", free_name("time_s", plots))] = raw + shift
        if self._adds_stamps and times.stamps is None:
            whole_s, rest_s = divmod(self.epoch_s, 1)
            placed = joined(placed, Chunk(time=timestamps(whole_s, seconds + shift + rest_s)))
            if was_corrected:
                placed[free_name("time", placed)] = timestamps(whole_s, raw + shift + rest_s)
        return placed, after_delivery(binding, tuple(placed))


class CommonColumns:
    """One name for each quantity among several streams: the first that any of them has."""

    def __init__(self, streams: Iterable[Iterable[str]]) -> None:
        self._names: dict[str, str] = {}
        for names in streams:
            self.add(names)

    def add(self, names: Iterable[str]) -> None:
        for name in names:
            if name in COLUMNS and COLUMNS[name].quantity != "time":
                self._names.setdefault(COLUMNS[name].quantity, name)

    def in_common_units(self, rows: Chunk) -> Chunk:
        """A column in another unit is kept under a prefix."""
        common = Chunk()
        for name, column in rows.items():
            wanted = self._names.get(COLUMNS[name].quantity, name) if name in COLUMNS else name
            if wanted in rows or wanted in common:
                common[name] = column
            else:
                common[wanted] = rows.floats(name) * (COLUMNS[name].size / COLUMNS[wanted].size)
                common[free_name(name, rows)] = column
        return common

    def applied(self, rows: Chunk, plots: Plots) -> Chunk:
        """The `rows` of these plots, in the common units.

        Where only other streams have a column that replaces a setting, these rows get their sensor's own value.
        """
        common = self.in_common_units(rows)
        for quantity, name in self._names.items():
            if name not in common and plots.setup.given is not None and quantity in {*PLATFORM, *OVERRIDES}:
                lookup = plots.setup.lookup
                own = [_stand_in(sensor, quantity, COLUMNS[name].size) for sensor in lookup.settings.values()]
                values = plots.of_settings(np.array(own + own[:1] * len(lookup.faults)))
                common[name] = np.broadcast_to(values, rows.rows)
        return common


def _stand_in(sensor: Sensor, quantity: str, unit_size: float) -> float:
    if (quantity in POSITION and not sensor.site) or quantity in curves_of(tables_of(sensor)):
        return np.nan
    return own_value(sensor, quantity, unit_size)
