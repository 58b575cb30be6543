"""The plots' times as seconds, and with a radar's clock error taken out."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..model.days import DAY_S
from ..model.errors import RadarconvError, listed
from ..model.units import COLUMNS
from . import arrow
from .arrow import Column
from .binding import TIMES, Binding, raw_times_of
from .chunk import Chunk, floats
from .headers import free_name, standard
from .midnight import EARLIEST_RECORDING_S

if TYPE_CHECKING:
    import pyarrow as pa

_EPOCH = np.datetime64("1970-01-01T00:00:00")


class Times(NamedTuple):
    """The times of a table's rows."""

    seconds: np.ndarray  # by its preferred column. Timestamps count from 1970
    stamps: np.ndarray | None  # UTC in seconds from 1970, if it has timestamps

    def take(self, rows: slice | np.ndarray) -> Times:
        return Times(self.seconds[rows], None if self.stamps is None else self.stamps[rows])

    @property
    def epoch_s(self) -> float:
        """The moment that `seconds` count from, in seconds from 1970. NaN if it is not known."""
        if self.stamps is not None and len(
            apart := (self.stamps - self.seconds)[np.isfinite(self.stamps - self.seconds)]
        ):
            return float(apart[0])
        known = self.seconds[np.isfinite(self.seconds)][:9]
        return 0.0 if len(known) and np.median(known) > EARLIEST_RECORDING_S else np.nan

    def shift_s(self, own_epoch_s: float, epoch_s: float) -> np.ndarray | float:
        """What makes `seconds` count from another epoch, and run on where they start again each day."""
        apart_s = float(np.nan_to_num(own_epoch_s - epoch_s))
        days_s = DAY_S * round(apart_s / DAY_S)
        offset_s = days_s if abs(apart_s - days_s) < 1 else apart_s
        if self.stamps is None:
            return offset_s
        return offset_s + np.nan_to_num(DAY_S * np.rint((self.stamps - self.seconds - own_epoch_s) / DAY_S))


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


def clock_seconds(column: Column) -> np.ndarray | None:
    """Of a column of durations or times of day, in whatever type. None for any other column."""
    if (text := as_text(column)) is not None:
        from . import dates

        return dates.seconds_of_day(text) if not len(text) or dates.is_clock(text) else None
    values = arrow.to_numpy(column)
    return np.asarray(values / np.timedelta64(1, "s")) if values.dtype.kind == "m" else None


def stamps_of(plots: Chunk, binding: Binding, uncorrected: bool = False) -> np.ndarray | None:
    """Their timestamps in seconds from 1970, if they have any."""
    if "time" not in binding.sources or not _is_stamps(plots[binding.sources["time"]]):
        return None
    return _seconds(plots, binding, "time", uncorrected)


def _is_stamps(column: Column) -> bool:
    if isinstance(column, np.ndarray):
        return column.dtype.kind == "M"
    return str(column.type).startswith(("timestamp", "date"))


def seconds_of(plots: Chunk, binding: Binding, uncorrected: bool = False) -> np.ndarray | None:
    """Their times, if they have any. Timestamps count from 1970. `uncorrected` times are by the radar's own clock."""
    return _seconds(plots, binding, binding.times[0], uncorrected) if binding.times else None


def _seconds(plots: Chunk, binding: Binding, name: str, uncorrected: bool) -> np.ndarray:
    seconds = _as_seconds(plots, name, binding.sources[name])
    if not uncorrected or name not in binding.raw_times:
        return seconds
    raw = _as_seconds(plots, name, binding.raw_times[name])
    return np.where(np.isnan(raw), seconds, raw)  # some rows may come from a file that was never corrected


def _as_seconds(plots: Chunk, name: str, header: str) -> np.ndarray:
    column = plots[header]
    if _is_stamps(column):
        return np.asarray((plots.numpy(header) - _EPOCH) / np.timedelta64(1, "s"))
    is_numbers = isinstance(column, np.ndarray) and column.dtype.kind in "fiu"
    if not is_numbers and name in ("time", "time_s") and (clock := clock_seconds(column)) is not None:
        return clock
    if name == "time":
        raise RadarconvError(
            f'column "{header}" holds no timestamps. If it holds seconds, call it time_s; '
            f"other counts are {listed(COLUMNS.names('time')[1:], 'and')}."
        )
    return plots.floats(header) if name == "time_s" else plots.floats(header) / round(1 / COLUMNS[name].size)


def true_times(plots: Chunk, sources: Mapping[str, str], bias_s: np.ndarray) -> Chunk:
    """The columns that change when `bias_s` is taken out, and then their originals, with a prefix.

    `sources` are our names, each with its header. Times that were corrected before are corrected afresh from their
    originals, and so never twice.
    """
    raw_times = raw_times_of(sources, list(plots))
    corrected, originals = Chunk(), Chunk()
    for name in (name for name in TIMES if name in sources):
        header = sources[name]
        raw = plots[raw_times.get(name, header)]
        # A header that spells our name is corrected where it stands. Any other is left, and repeated under ours.
        target = header if standard(header) == name else name
        if as_text(raw) is not None and (seconds := clock_seconds(raw)) is not None:
            if name == "time" and "time_s" in sources:
                continue
            name, target, raw = "time_s", target if name == "time_s" else "time_s", seconds
        if (earlier := _earlier(raw, name, header, bias_s)) is not None:
            corrected[target] = earlier
            if target != header or name not in raw_times:
                originals[free_name(target, plots)] = raw
    return Chunk(corrected | originals)


def _earlier(times: Column, name: str, header: str, bias_s: np.ndarray) -> Column | None:
    values, nanoseconds = arrow.to_numpy(times), np.rint(1e9 * bias_s).astype(np.int64)
    if values.dtype.kind in "Mm":
        return _zoned(values - nanoseconds.view("m8[ns]"), times)
    if name == "time":
        return None
    if name == "time_ns" and values.dtype.kind in "iuO":  # a float would lose their last digits
        present = ~np.isnan(floats(times, header))
        return arrow.from_numpy(np.where(present, values, 0).astype(np.int64) - nanoseconds, present)
    return floats(times, header) - bias_s / COLUMNS[name].size


def _zoned(stamps: np.ndarray, like: Column) -> Column:
    if isinstance(like, np.ndarray) or stamps.dtype.kind == "m":
        return stamps
    import pyarrow as pa

    return arrow.from_numpy(stamps).cast(pa.timestamp("ns", getattr(like.type, "tz", None)))
