"""True times in a table's columns, and the mark that keeps them from being corrected twice.

Beside each corrected column stands the radar's own reading, as `uncorrected_time_s` does beside `time_s`.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..model.errors import warn
from ..model.units import COLUMNS
from . import arrow
from .arrow import Column
from .binding import TIMES, UNCORRECTED, originals_of
from .chunk import Chunk, floats
from .headers import free_name, standard
from .times import as_text


def true_times(
    plots: Chunk, sources: Mapping[str, str], uncorrected: Mapping[str, str], errors_s: np.ndarray | None
) -> Chunk:
    """The columns that change, and those that are added, when the times' errors are taken out.

    `sources` and `uncorrected` are those of a `Binding`. Times that were corrected before are corrected afresh.
    """
    if errors_s is None:
        # A user's own input_time_s must not pass for the mark that earlier releases wrote.
        lookalikes = () if uncorrected else originals_of(sources, list(plots))
        return Chunk({UNCORRECTED + name: plots[sources[name]] for name in lookalikes})
    corrected, added = Chunk(), Chunk()
    for name in (name for name in TIMES if name in sources):
        header = sources[name]
        recorded = _filled(plots[uncorrected[name]], plots[header]) if name in uncorrected else plots[header]
        if (true := _earlier(recorded, plots[header], name, errors_s)) is None:
            continue
        # A header that spells our name is corrected where it stands. Any other is left, and repeated under ours.
        target = header if standard(header) == name else name
        corrected[target] = true
        if name not in uncorrected:
            added[free_name(target, plots)] = recorded  # where programs for earlier releases look for it
        added[UNCORRECTED + name] = recorded
    if "time" in sources and not corrected and errors_s.any():
        warn(
            f'bias_time_s and stamped_at are not applied, as column "{sources["time"]}" was not read as times. '
            "Give it timestamps; or if it is a count, its unit, as in time_s."
        )
    return Chunk(corrected | added)


def errors_taken_out(times: Chunk) -> np.ndarray:
    """Of columns under our names: each row's recorded time less its corrected one, in seconds. 0 without the two."""
    for name in (name for name in TIMES if name in times and UNCORRECTED + name in times):
        recorded, true = times.numpy(UNCORRECTED + name), times.numpy(name)
        if recorded.dtype.kind == true.dtype.kind == "M":
            return np.nan_to_num((recorded - true) / np.timedelta64(1, "s"))
        if name != "time" and {recorded.dtype.kind, true.dtype.kind} <= set("fiuO"):
            are_whole = recorded.dtype.kind == true.dtype.kind == "i"  # a float would lose their last digits
            apart = recorded - true if are_whole else floats(recorded, name) - floats(true, name)
            return np.nan_to_num(apart * COLUMNS[name].size)
    return np.zeros(1)


def _filled(recorded: Column, otherwise: Column) -> Column:
    """Some rows may come from a file that was never corrected."""
    values = arrow.to_numpy(recorded, exact=False)
    if as_text(recorded[:0]) is not None and values.dtype != object:
        return otherwise
    missing = np.isnat(values) if values.dtype.kind in "Mm" else np.isnan(floats(values, "time"))
    if not missing.any():
        return recorded
    return otherwise if missing.all() else np.where(missing, arrow.to_numpy(otherwise), arrow.to_numpy(recorded))


def _earlier(times: Column, like: Column, name: str, errors_s: np.ndarray) -> Column | None:
    """None for a column that holds no times, or times of day whose seconds have a column of their own."""
    if name == "time" and as_text(times[:0]) is not None:
        return None
    values, nanoseconds = arrow.to_numpy(times), np.rint(1e9 * errors_s).astype(np.int64)
    if values.dtype.kind in "Mm":
        return _zoned(values - nanoseconds.view("m8[ns]"), like)
    if name == "time":
        return None
    if name == "time_ns" and values.dtype.kind in "iuO":  # a float would lose their last digits
        present = ~np.isnan(floats(times, name))
        return arrow.from_numpy(np.where(present, values, 0).astype(np.int64) - nanoseconds, present)
    return floats(times, name) - errors_s / COLUMNS[name].size


def _zoned(stamps: np.ndarray, like: Column) -> Column:
    if isinstance(like, np.ndarray) or stamps.dtype.kind == "m":
        return stamps
    import pyarrow as pa

    return arrow.from_numpy(stamps).cast(pa.timestamp("ns", getattr(like.type, "tz", None)))
