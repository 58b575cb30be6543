"""The plots' times as seconds, and with a radar's clock error taken out."""

from __future__ import annotations

import datetime
from typing import TYPE_CHECKING

import numpy as np

from ..model.errors import RadarconvError, listed
from ..model.units import COLUMNS
from . import arrow
from .arrow import Column
from .binding import Binding
from .chunk import Chunk, floats
from .headers import free_name, standard

if TYPE_CHECKING:
    import pyarrow as pa

_EPOCH = np.datetime64("1970-01-01T00:00:00")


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


def stamps_of(plots: Chunk, binding: Binding) -> np.ndarray | None:
    """Their timestamps in seconds from 1970, if they have any."""
    if "time" not in binding.sources or as_text(plots[binding.sources["time"]][:0]) is not None:
        return None
    stamps = plots.numpy(binding.sources["time"])
    return np.asarray((stamps - _EPOCH) / np.timedelta64(1, "s")) if stamps.dtype.kind == "M" else None


def seconds_of(plots: Chunk, binding: Binding, uncorrected: bool = False) -> np.ndarray | None:
    """Their times, if they have any. Timestamps count from 1970. `uncorrected` times are by the radar's own clock."""
    if not binding.times:
        return None
    name = binding.times[0]
    header = binding.raw_times[name] if uncorrected and name in binding.raw_times else binding.sources[name]
    if name != "time":
        return plots.floats(header) / round(1 / COLUMNS[name].size)
    stamps = plots.numpy(header)
    if stamps.dtype.kind != "M":
        raise RadarconvError(
            f'column "{header}" holds no timestamps. If it holds seconds, call it time_s; '
            f"other counts are {listed(COLUMNS.names('time')[1:], 'and')}."
        )
    return np.asarray((stamps - _EPOCH) / np.timedelta64(1, "s"))


def true_times(plots: Chunk, binding: Binding, bias_s: np.ndarray) -> Chunk:
    """The columns that change when `bias_s` is taken out, and then their originals, with a prefix.

    Times that were corrected before are corrected afresh from their originals, and so never twice.
    """
    corrected, originals = Chunk(), Chunk()
    for name in binding.times:
        header = binding.sources[name]
        raw = plots[binding.raw_times.get(name, header)]
        # A header that spells our name is corrected where it stands. Any other is left, and repeated under ours.
        target = header if standard(header) == name else name
        if as_text(raw) is not None and (seconds := clock_seconds(raw)) is not None:
            if name == "time" and "time_s" in binding.sources:
                continue
            name, target, raw = "time_s", target if name == "time_s" else "time_s", seconds
        if (earlier := _earlier(raw, name, header, bias_s)) is not None:
            corrected[target] = earlier
            if target != header or name not in binding.raw_times:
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
