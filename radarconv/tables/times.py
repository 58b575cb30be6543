"""The plots' times as seconds."""

from __future__ import annotations

import datetime
import itertools
import math
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..model.days import DAY_S, ZONE_STEP_S
from ..model.errors import RadarconvError, listed
from ..model.periods import utc_text
from ..model.units import COLUMNS
from . import arrow
from .arrow import Column
from .binding import TIMES, Binding
from .chunk import Chunk, floats
from .midnight import EARLIEST_RECORDING_S

if TYPE_CHECKING:
    import pyarrow as pa

_EPOCH = np.datetime64("1970-01-01T00:00:00")
_SPLIT_ROWS = 20_000  # of a chunk, that are looked at for a time in two columns


class Times(NamedTuple):
    """The times of a table's rows."""

    seconds: np.ndarray  # by its preferred column. Timestamps count from 1970
    stamps: np.ndarray | None  # UTC in seconds from 1970, if it has timestamps

    def take(self, rows: slice | np.ndarray) -> Times:
        return Times(self.seconds[rows], None if self.stamps is None else self.stamps[rows])

    @property
    def epoch_s(self) -> float:
        """The moment that `seconds` count from, in seconds from 1970. NaN if it is not known."""
        for rows in (slice(9), slice(None)):  # the first few mostly tell
            apart = np.empty(0) if self.stamps is None else self.stamps[rows] - self.seconds[rows]
            for apart_s in apart[np.isfinite(apart)][:1].tolist():
                midnight_s = DAY_S * round(apart_s / DAY_S)
                return float(midnight_s if abs(apart_s - midnight_s) < 1 else apart_s)
            known = sorted(self.seconds[rows][np.isfinite(self.seconds[rows])][:9].tolist())
            if known and (self.stamps is None or rows.stop is None):
                return 0.0 if known[len(known) // 2] > EARLIEST_RECORDING_S else math.nan
        return math.nan

    def counted_from(self, epoch_s: float) -> np.ndarray:
        """Its seconds. Where they start again each day, the timestamps make them run on from this epoch."""
        if self.stamps is None or math.isnan(epoch_s):
            return self.seconds
        with np.errstate(invalid="ignore"):
            days = np.rint((self.stamps - self.seconds - epoch_s) / DAY_S)
        return np.asarray(self.seconds + DAY_S * np.where(np.isfinite(days), days, 0.0))


def span_text(*ends_s: float) -> str:
    """Of a first time, or of a first and a last."""
    if all(EARLIEST_RECORDING_S < time < 1e11 for time in ends_s):
        return f"from {' to '.join(utc_text(round(time, 3)) for time in ends_s)}"
    return f"from {' to '.join(f'{round(time, 3):z.12g}' for time in ends_s)} s"


def as_text(column: Column) -> pa.Array | None:
    """Text, and Arrow's and Python's times of day and dates, as plain text. None for any other column."""
    import pyarrow as pa

    if isinstance(column, np.ndarray):
        if column.dtype.kind not in "UTO":
            return None
        cells = arrow.to_numpy(column).tolist()
        worded = str | datetime.time | datetime.date | datetime.timedelta
        return arrow.from_strings([str(cell) if isinstance(cell, worded) else "" for cell in cells])
    column = arrow.whole(column)
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    if not (arrow.is_text(kind) or pa.types.is_time(kind)):
        return None
    column = column.cast(pa.string())
    return column.fill_null("") if column.null_count else column


def may_be_compact(column: Column) -> bool:
    """Whether its first numbers are as large as 20260304101555, with or without milliseconds."""
    if not arrow.is_numbers(column):
        return False
    sizes = floats(column[:9], "time").ravel().tolist()
    if not any(size > 0 for size in sizes):  # a recorder that has no time yet writes zeros
        sizes = (whole := floats(column, "time"))[whole > 0][:9].tolist()
    return any(1.97e13 < size < 2.1e13 or 1.97e16 < size < 2.1e16 for size in sizes)


def as_digits(column: Column) -> pa.Array:
    """Numbers as text, in which a missing one is empty."""
    cells = arrow.to_numpy(column).tolist() if isinstance(column, np.ndarray) else column.to_pylist()
    return arrow.from_strings(["" if cell is None or cell != cell else str(cell) for cell in cells])


def needs_dating(times: Chunk) -> bool:
    """Whether columns of time, under our names, are more than numbers and timestamps."""
    has_stamps = "time" in times and arrow.is_stamps(times["time"])
    others = (c for name, c in times.items() if name != "date" and not arrow.is_stamps(c))
    is_compact = "time" in times and may_be_compact(times["time"])
    return ("date" in times and not has_stamps) or is_compact or not all(map(arrow.is_numbers, others))


def times_of(plots: Chunk, binding: Binding, uncorrected: bool = False) -> Times | None:
    """Of plots that have been dated. `uncorrected` times are by the radar's own clock."""
    if not binding.times:
        return None
    seconds = seconds_in(plots, binding.times[0], binding.sources, binding.uncorrected if uncorrected else {})
    if binding.times[0] == "time" or not binding.has_stamps_in(plots):
        return Times(seconds, seconds if binding.has_stamps_in(plots) else None)
    stamps = seconds_in(plots, "time", binding.sources, binding.uncorrected if uncorrected else {})
    times = Times(seconds, stamps)
    # Where each row has a date of its own, seconds of the day are no time without it. Elapsed ones still are.
    if "date" in binding.sources and (is_undated := np.isnan(stamps)).any() and not times.epoch_s % ZONE_STEP_S > 0:
        return Times(np.where(is_undated & (seconds < EARLIEST_RECORDING_S), np.nan, seconds), stamps)
    return times


def split_time(plots: Chunk, headers: Mapping[str, str]) -> str:
    """A note, if a count seems to hold only a part of the time beside it: the fractions, or a minute's seconds."""
    if len(names := [name for name in TIMES if name in plots]) < 2:
        return ""
    some = Chunk({name: plots[name][:_SPLIT_ROWS] for name in names})
    counts = {name: _as_seconds(some, name, name) for name in names if name != "time" and arrow.is_numbers(some[name])}
    for (part, own), whole in itertools.product(counts.items(), names):
        limit_s = 60 if part == "time_s" else 1
        if whole == part or ((own < 0) | (own >= limit_s)).any() or not (falls := np.diff(own) < -limit_s / 2).any():
            continue
        others = counts[whole] if whole in counts else some.numpy(whole)
        is_unused = part != names[0] and whole in counts and (others % limit_s > 0).any()  # and is not needed
        goes_on = others[1:] > others[:-1] if others.dtype.kind in "fM" else others[1:] != others[:-1]
        if not is_unused and (falls & goes_on).any():
            used, part, whole = (headers.get(name, name) for name in (names[0], part, whole))
            return (
                f'"{part}" starts again from 0 while "{whole}" goes on, so it seems to hold only a part of each time. '
                f'Columns of time are not added up, and "{used}" alone is used. Keep one column, with the whole time'
            )
    return ""


def seconds_in(plots: Chunk, name: str, sources: Mapping[str, str], uncorrected: Mapping[str, str]) -> np.ndarray:
    """Of one column, or of its `uncorrected` twin where that is filled. Timestamps count from 1970."""
    seconds = _as_seconds(plots, name, sources[name])
    if name not in uncorrected or arrow.is_stamps(plots[uncorrected[name]]) != arrow.is_stamps(plots[sources[name]]):
        return seconds
    recorded = _as_seconds(plots, name, uncorrected[name])
    return np.where(np.isnan(recorded), seconds, recorded)  # some rows may be of a file that was never corrected


def _as_seconds(plots: Chunk, name: str, header: str) -> np.ndarray:
    if arrow.is_stamps(plots[header]):
        return np.asarray((plots.numpy(header) - _EPOCH) / np.timedelta64(1, "s"))
    if name != "time":
        return plots.floats(header) if name == "time_s" else plots.floats(header) / round(1 / COLUMNS[name].size)
    if not plots.rows:
        return np.empty(0)
    if (text := as_text(plots[header][:1])) is not None and re.match(r"\d\d?[-/ ]\d\d?[-/ ]", text[0].as_py()):
        raise RadarconvError(
            f'the dates in column "{header}" may be day-first or month-first. Pass --date-order dmy or mdy, or write '
            "them as 2026-03-04."
        )
    raise RadarconvError(
        f'column "{header}" holds no timestamps. If it holds seconds, call it time_s; '
        f"other counts are {listed(COLUMNS.names('time')[1:], 'and')}. Write a clock's digits as in 10:15:59."
    )
