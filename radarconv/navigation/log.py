"""`Navigation`: a platform's own log of where it was and how it was turned."""

import datetime
import hashlib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from ..model.days import DAY_S
from ..model.errors import RadarconvError, listed, one_of, warn
from ..model.table import Table
from ..model.units import COLUMNS, NAVIGATION, OVERRIDES, number
from ..storage.media import PathLike, blaming
from ..tables.binding import TIMES, Binding, after_delivery
from ..tables.chunk import Chunk, floats
from ..tables.headers import quantity_of, standard
from ..tables.mapping import ColumnMapping, Role, mapped
from ..tables.midnight import run_on_in_any_order
from ..tables.spans import LONGEST_GAP_S, Span, midnight_before
from ..tables.times import Times, times_of
from .conventions import AXES, BY_AXES, in_our_conventions
from .parts import Part
from .platform import BODY_VELOCITY, HEIGHT, PlatformLog
from .samples import Samples

if TYPE_CHECKING:
    from typing import BinaryIO

_IN_MEMORY = "the navigation log"
_AXES_UNUSED = (
    "axes is not used, as there is no yaw, pitch or quaternion. A heading_* is always clockwise from north; if this "
    "one is not, name it yaw_* with --navigation-column."
)
_TIMES = (*TIMES, "date")


class Navigation:
    """A platform's navigation log, which gives each plot its `site_*` columns. Pass it as `navigation=`.

    The log holds a time, and any of a place, an attitude, their rates, and settings such as `qnh_hpa`. The manual's
    page on moving platforms lists the columns. Rates that it lacks are derived. Rows that no platform could have
    made are left out, with a warning.

    Args:
        source: A table, or the path of any file that `read` reads, or of a GPS's NMEA or GPX.
        columns: Our names for the log's headers, as in `{"heading_deg": "HDG"}`. None leaves a column alone.
        axes: The convention of a yaw, its rate, a pitch or a quaternion: "ros" (east-north-up, with a body that is
            forward-left-up) or "ned" (north-east-down, forward-right-down). With "ros", a velocity forward, left and
            up is in the body's axes.
        delay_s: How late the log's time stamps are, in seconds.
        max_gap_s: The longest gap to bridge, in seconds. By default five times the usual step there.
        date: The log's first day in UTC, if it has only times of day. By default the one on which it meets the plots.
        date_order: How to read 03/04/2026: "dmy" or "mdy".

    Raises:
        RadarconvError: The log cannot be read, has no times, or has a yaw or a quaternion without `axes`.

    Examples:
        >>> gyro = rc.Navigation({"time_s": [0, 1, 2], "heading_deg": [358, 0, 2]})
        >>> gyro.at([0.5, 7])["site_heading_deg"].round(6).tolist()
        [359.0, nan]
    """

    def __init__(
        self,
        source: "Table | PathLike | BinaryIO",
        *,
        columns: Mapping[str, str | None] | None = None,
        axes: Literal["ros", "ned"] | None = None,
        delay_s: float = 0,
        max_gap_s: float | None = None,
        date: str | datetime.date | None = None,
        date_order: Literal["dmy", "mdy"] | None = None,
    ) -> None:
        if axes is not None:
            one_of("axes", axes, AXES)
        if max_gap_s is not None and number("max_gap_s", max_gap_s) <= 0:
            raise RadarconvError("max_gap_s must be above zero.")
        is_file = isinstance(source, str | os.PathLike) or hasattr(source, "read")
        self._name = os.fspath(source) if isinstance(source, str | os.PathLike) else _IN_MEMORY
        name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None) if is_file else None
        self._paths = [Path(name).absolute()] if isinstance(name, str | os.PathLike) else []
        self._joined = dict[tuple[Navigation, ...], PlatformLog]()
        with blaming(self._name):
            table, binding, is_of_day, unused = _read(
                source, is_file, {"columns": columns, "date": date, "date_order": date_order}
            )
            seconds, epoch_s, order, starts_again = _times_of(table, binding)
            seconds = seconds - number("delay_s", delay_s)
            first_s, last_s = seconds.min(initial=np.inf), seconds.max(initial=-np.inf)
            span = Span(float(first_s), float(last_s), epoch_s, is_of_day=is_of_day)
            given = _quantities(table, binding, order)
            del table
            log = in_our_conventions(given, axes)
            self._uses_axes = not set(given).isdisjoint(BY_AXES[axes] if axes else ())
            unused += [name for name in binding.sources if _quantity_of(name) in {"x", "y", "z"} & set(log)]
            del given
            is_from_sea_level = "altitude" in log and not np.isfinite(log.get("height", np.nan)).any()
            if "altitude" in log:
                altitudes = log.pop("altitude")
                log["height"] = altitudes if is_from_sea_level else log["height"]
            in_body = BODY_VELOCITY if axes == "ros" and {"velocity_forward", "velocity_right"} & set(log) else ()
            samples = Samples(seconds, log, max_gap_s)
            parts = [
                Part(
                    *one,
                    self._name,
                    span,
                    starts_again,
                    is_from_sea_level and one.names == (HEIGHT,),
                    one.names[0] in in_body,
                )
                for one in samples.channels()
            ]
            if not parts:
                raise RadarconvError(
                    f"it has no place, attitude or rate among its columns, {listed(binding.headers.names, 'and', 30)}. "
                    "Name them with their units, as in --navigation-column heading_deg=HDG."
                )
        if unused:
            warn(
                f"{self._name}: these columns are not used: {listed(unused, 'and', 30)}. If one is the platform's "
                "place, attitude or motion, name it with --navigation-column, in its own unit and convention."
            )
        if axes and not self._uses_axes and not isinstance(self, _OneOfSeveral):
            warn(f"{self._name}: {_AXES_UNUSED}")
        if samples.counts:
            warn(f"{self._name}: left out: {'; '.join(f'{what}: {n:,}' for what, n in samples.counts.items())}.")
        self._log = PlatformLog(parts)
        self._log.check_course()

    def at(self, times: ArrayLike) -> dict[str, np.ndarray]:
        """The `site_*` columns at these times, which are seconds or timestamps. NaN in a gap or beyond the ends."""
        given = np.atleast_1d(np.asarray(times))
        if given.dtype.kind == "M":
            stamps = (given - np.datetime64("1970-01-01")) / np.timedelta64(1, "s")
            when = Times(stamps, stamps)
        else:
            when = Times(floats(given, "times"), None)
        if given.ndim > 1:
            raise RadarconvError(f"times has shape {given.shape}. Give one time, or a vector of them.")
        offer = self._log.columns
        return self._log.at(when, (*offer.given, *offer.derived), None)

    def __repr__(self) -> str:
        return f"<Navigation of {self._name}: {', '.join(self._log.columns.given)}>"


class _OneOfSeveral(Navigation):
    """It shares its `axes` with others, which may be the ones to use them."""


Navigations: TypeAlias = Navigation | Sequence[Navigation]


def log_of(navigation: Navigations) -> PlatformLog | None:
    """All the logs as one. The first of them keeps it, so that a loop over dwells joins them once."""
    if isinstance(navigation, Navigation):
        return navigation._log
    if not isinstance(navigation, list | tuple) or not all(isinstance(one, Navigation) for one in navigation):
        raise RadarconvError("navigation must be a Navigation, or a list of them. Make one with rc.Navigation(log).")
    if len(navigation) < 2:
        return navigation[0]._log if navigation else None
    first, others = navigation[0], tuple(navigation[1:])
    if others not in first._joined:
        logs = [one._log for one in navigation]
        log = PlatformLog([part for one in logs for part in one.parts])
        if not any(one.has_course_and_heading for one in logs):  # such a log has been checked alone
            log.check_course()
        first._joined[others] = log
    return first._joined[others]


def paths_of(navigation: Navigations) -> list[Path]:
    """The files and folders that the logs were read from."""
    return [path for one in ([navigation] if isinstance(navigation, Navigation) else navigation) for path in one._paths]


def logs_at(
    paths: Sequence[PathLike],
    columns: Mapping[str, str],
    axes: Literal["ros", "ned"] | None,
    date_order: Literal["dmy", "mdy"] | None,
    delay_s: float,
    max_gap_s: float | None,
) -> PlatformLog | None:
    """Of several files that share their options. Each of the `columns` is for the files that have its header."""
    from ..readers.options import ReadOptions
    from ..readers.reading import open_all

    own = [dict(columns)] * len(paths)
    if len(paths) > 1 and columns:
        options_of_all = ReadOptions(
            ColumnMapping(usual=mapped(columns, Role.NAVIGATION), role=Role.NAVIGATION), date_order=date_order
        )
        found = [open_all(path, options_of_all)[0].binding.sources for path in paths]
        own = [{n: h for n, h in columns.items() if one.get(n, "").casefold() == h.casefold()} for one in found]
        own[0] |= {name: header for name, header in columns.items() if not any(name in one for one in own)}
    logs = [
        _OneOfSeveral(path, columns=its, axes=axes, delay_s=delay_s, max_gap_s=max_gap_s, date_order=date_order)
        for path, its in zip(paths, own, strict=True)
    ]
    if axes and not any(one._uses_axes for one in logs):
        warn(f"{listed(paths, 'and')}: {_AXES_UNUSED}")
    return log_of(logs)


def digest_of(log: PlatformLog) -> str:
    """Changes whenever what the log gives would."""
    digest = hashlib.sha256()
    for part in log.parts:
        digest.update(
            repr((part.names, part.epoch_s, part.placement, part.is_from_sea_level, part.is_in_body)).encode()
        )
        for array in (part.series.times, part.series.values, part.series.is_bridged, part.series.quaternions[:1]):
            digest.update(array.tobytes())
    return digest.hexdigest()


def _read(
    source: "Table | PathLike | BinaryIO", is_file: bool, options: Mapping[str, object]
) -> tuple[Chunk, Binding, bool, list[str]]:
    """Also gives whether its times are times of day, and the headers that are not read."""
    from ..readers.memory import Tables
    from ..readers.options import ReadOptions
    from ..readers.reading import all_records, open_all
    from ..readers.recording import Recording

    reading = ReadOptions.of(options, role=Role.NAVIGATION)
    if is_file:
        first, *_ = recordings = open_all(cast(PathLike, source), reading)
    else:
        first = Recording(Tables(_IN_MEMORY, [cast(Table, source)]), reading)
    if first.binding.ambiguities:
        raise RadarconvError(first.binding.ambiguities[0])
    unused = _unused(first.binding)
    table = Chunk.of(all_records(recordings)) if is_file else next(first.chunks(), None) or first.empty()
    first.tell()
    return table, after_delivery(first.binding, tuple(table)), first.is_of_day, unused


def _unused(binding: Binding) -> list[str]:
    """The headers that are not read. One that only lacks its unit is refused."""
    unread = [header for name, header in binding.sources.items() if not _quantity_of(name) and name not in _TIMES]
    for header in binding.unused:
        name = standard(header)
        if (quantity := quantity_of(name)) in binding.absent:
            continue
        if name in NAVIGATION.quantities and name.removeprefix("site_") not in ("x", "y", "z"):
            ours = NAVIGATION.names(quantity)[0]
            raise RadarconvError(
                f'column "{header}" has no unit. Rename it {NAVIGATION.choices(name)}, or pass --navigation-column '
                f"{ours}={header} with the unit that it is in. To leave it alone, pass --navigation-column {ours}="
            )
        unread += [header] * (header not in binding.uncorrected.values())
    return unread


def _quantity_of(name: str) -> str | None:
    """Of a column that a log may have."""
    named = NAVIGATION.get(name) or COLUMNS.get(name)
    return (
        named.quantity.removeprefix("site_") if named and (name in NAVIGATION or named.quantity in OVERRIDES) else None
    )


def _times_of(table: Chunk, binding: Binding) -> tuple[np.ndarray, float, np.ndarray | slice, bool]:
    """The times in rising order, their epoch, the rows that have them, and whether they started again at midnight."""
    if (times := times_of(table, binding)) is None:
        raise RadarconvError(
            "it has no times. Give it a time_s or time column, or pass --navigation-column time_s=NAME."
        )
    seconds = times.counted_from(epoch_s := times.epoch_s)
    if epoch_s == 0:  # plots that have only times of day count from the log's first midnight
        epoch_s = midnight_before(np.nanmin(seconds))
        seconds = seconds - epoch_s
    if np.isfinite(seconds).all() and np.all(np.diff(seconds) >= 0):
        return seconds, epoch_s, slice(None), False
    known = np.flatnonzero(np.isfinite(seconds))
    own = ran = seconds[known]
    if np.isnan(epoch_s) and np.diff(own).min(initial=0) < LONGEST_GAP_S - DAY_S:
        ran = run_on_in_any_order(own)
    order = np.argsort(ran, kind="stable")
    return ran[order], epoch_s, known[order], ran is not own


def _quantities(table: Chunk, binding: Binding, rows: np.ndarray | slice) -> dict[str, np.ndarray]:
    found: dict[str, np.ndarray] = {}
    for name, header in binding.sources.items():
        if quantity := _quantity_of(name):
            if quantity in found:
                raise RadarconvError(f"two columns give its {quantity.replace('_', ' ')}. Keep one.")
            found[quantity] = table.floats(header)[rows] * (NAVIGATION.get(name) or COLUMNS[name]).size
    return found
