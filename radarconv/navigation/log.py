"""`Navigation`: a platform's own log of where it was and how it was turned."""

import datetime
import itertools
import os
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..model.errors import RadarconvError, listed, one_of, warn
from ..model.log_rules import AXES
from ..model.table import Table
from ..model.units import number
from ..storage.media import PathLike, blaming
from ..tables.chunk import floats
from ..tables.spans import Span
from ..tables.times import Times
from .cells import Cells
from .conventions import BY_AXES, in_our_conventions
from .fleet import Fleet
from .parts import Part
from .platform import BODY_VELOCITY, HEIGHT, PlatformLog
from .reading import IN_MEMORY, Rows, read_rows
from .samples import Samples
from .screening import PLACE_LIMITS

if TYPE_CHECKING:
    from typing import BinaryIO

AXES_UNUSED = (
    "axes is not used, as it is for a table's yaw, pitch or quaternion. A heading_* is always clockwise from north; if "
    "this one is not, name it yaw_* with --navigation-column."
)
_MOST_SPEED_GAIN = 0.5


class Navigation:
    """A platform's navigation log, which gives each plot its `site_*` columns. Pass it as `navigation=`.

    The log holds a time, and any of a place, an attitude, their rates, and settings such as `qnh_hpa`. The manual's
    page on moving platforms lists the columns. Rates that it lacks are derived. Rows that no platform could have
    made are left out, with a warning. With a `sensor` column, each sensor is served by its own rows.

    Args:
        source: A table, or the path of any file that `read` reads, or of a GPS's NMEA or GPX.
        columns: Our names for the log's headers, as in `{"heading_deg": "HDG"}`. None leaves a column alone.
        axes: The convention of a yaw, its rate, a pitch or a quaternion: "ros" (east-north-up, with a body that is
            forward-left-up) or "ned" (north-east-down, forward-right-down). With "ros", a velocity forward, left and
            up is in the body's axes, and so are the three rates of yaw, pitch and roll.
        delay_s: How late the log's time stamps are, in seconds.
        max_gap_s: The longest gap to bridge, in seconds. By default five times the usual step there.
        date: The log's first day in UTC, if it has only times of day. By default the one on which it meets the plots.
        date_order: How to read 03/04/2026: "dmy" or "mdy".
        speed_gain: Of its velocities: logged = (1 + gain) × true.

    Raises:
        RadarconvError: The log cannot be read, has no times, or has a yaw or a quaternion without `axes`.

    Examples:
        >>> gyro = rc.Navigation({"time_s": [0, 1, 2], "heading_deg": [358, 0, 2]})
        >>> gyro.at([0.5, 7])["site_heading_deg"].round(6).tolist()
        [359.0, nan]
    """

    _tells_of_unused_axes = True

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
        speed_gain: float = 0,
    ) -> None:
        if abs(number("speed_gain", speed_gain)) > _MOST_SPEED_GAIN:
            raise RadarconvError(f"speed_gain is {speed_gain:g}. Give the fractional error: 0.02 if it reads 2% high.")
        if axes is not None:
            one_of("axes", axes, AXES)
        if max_gap_s is not None and number("max_gap_s", max_gap_s) <= 0:
            raise RadarconvError("max_gap_s must be above zero.")
        is_file = isinstance(source, str | os.PathLike) or hasattr(source, "read")
        self._name = os.fspath(source) if isinstance(source, str | os.PathLike) else IN_MEMORY
        name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None) if is_file else None
        self._paths = [Path(name).absolute()] if isinstance(name, str | os.PathLike) else []
        self._max_gap_s, self._fleets = max_gap_s, dict[Hashable, Fleet]()
        with blaming(self._name):
            rows = read_rows(source, is_file, {"columns": columns, "date": date, "date_order": date_order})
            self._axes = None if rows.is_a_receivers else axes  # NMEA has its own signs
            self._uses_axes = not set(rows.quantities).isdisjoint(BY_AXES[self._axes] if self._axes else ())
            speeds = [name for name in rows.quantities if name.startswith("velocity")]
            if speed_gain and not speeds:
                raise RadarconvError("speed_gain corrects a log's velocity_* columns, and it has none. Leave it out.")
            rows.quantities.update({name: rows.quantities[name] / (1 + speed_gain) for name in speeds if speed_gain})
            log = in_our_conventions(rows.quantities, self._axes)
            unused = rows.unused + [rows.headers[name] for name in "xyz" if name in log]
            if "altitude" in log and np.isfinite(log.get("height", np.nan)).any() and not rows.is_a_receivers:
                unused.append(rows.headers["altitude"])
            if not log.keys() - set("xyz"):
                raise RadarconvError(
                    f"it has no place, attitude or rate among its columns: {listed(['a time', *unused], 'and', 30)}. "
                    "Name them with their units, as in --navigation-column heading_deg=HDG."
                )
            rows = rows._replace(seconds=rows.seconds - number("delay_s", delay_s), quantities=log)
        if unused:
            warn(
                f"{self._name}: these columns are not used: {listed(unused, 'and', 30)}. If one is the platform's "
                "place, attitude or motion, name it with --navigation-column, in its own unit and convention."
            )
        if axes and not self._uses_axes and self._tells_of_unused_axes:
            warn(f"{self._name}: {AXES_UNUSED}")
        # Whether several ids are several platforms is not known until the sensors are.
        self._ids, self._rows = list(rows.ids), rows if len(rows.ids) > 1 else None
        self._platforms = {} if self._rows else dict.fromkeys([(), tuple(self._ids)], self._screened(rows, self._name))

    def _platform(self, *ids: str) -> PlatformLog:
        """Of the rows with these ids, or else of all."""
        if ids not in self._platforms:
            assert self._rows
            if not ids:
                self._refuse_several_platforms()
            own = np.sort(np.concatenate([self._rows.ids[one] for one in ids or self._ids]))
            log = {
                name: column[own] for name, column in self._rows.quantities.items() if np.isfinite(column[own]).any()
            }
            rows = self._rows._replace(seconds=self._rows.seconds[own], quantities=log)
            self._platforms[ids] = self._screened(rows, f"{self._name} ({ids[0]})" if ids else self._name)
        return self._platforms[ids]

    def _refuse_several_platforms(self) -> None:
        """Before rows with several ids are taken for one platform's."""
        assert self._rows
        places = ((key, self._rows.place_m(own)) for key, own in self._rows.ids.items())
        for (one, (times, place)), (other, (its_times, its_place)) in itertools.pairwise(
            p for p in places if len(p[1][0])
        ):
            there = np.column_stack([np.interp(times, its_times, axis, np.nan, np.nan) for axis in its_place.T])
            apart_m = np.linalg.norm(place - there, axis=1)
            if np.isfinite(apart_m).any() and np.nanmedian(apart_m) > PLACE_LIMITS.noise:
                raise RadarconvError(
                    f'{self._name}: its rows of "{one}" and "{other}" lie {np.nanmedian(apart_m):,.0f} m apart at the '
                    "same times, and no sensor has either id. Give each sensor the id of its platform's rows."
                )

    def _screened(self, rows: Rows, name: str) -> PlatformLog:
        """It uses the rows' quantities up."""
        seconds, log = rows.seconds, rows.quantities
        first_s, last_s = seconds.min(initial=np.inf), seconds.max(initial=-np.inf)
        span = Span(float(first_s), float(last_s), rows.epoch_s, is_of_day=rows.is_of_day)
        is_from_sea_level = "altitude" in log and not np.isfinite(log.get("height", np.nan)).any()
        if "altitude" in log:
            altitudes = log.pop("altitude")
            log["height"] = altitudes if is_from_sea_level else log["height"]
        in_body = BODY_VELOCITY if self._axes == "ros" and {"velocity_forward", "velocity_right"} & set(log) else ()
        cells = Cells(seconds, log)
        with blaming(name):
            parts = [
                Part(
                    *one,
                    name,
                    span,
                    rows.starts_again,
                    is_from_sea_level and one.names == (HEIGHT,),
                    one.names[0] in in_body,
                )
                for one in Samples(cells, self._max_gap_s).channels()
            ]
            if not parts:
                raise RadarconvError("its columns are empty. Give a log that has values.")
        if cells.counts:
            warn(f"{name}: left out: {'; '.join(f'{what}: {count:,}' for what, count in cells.counts.items())}.")
        (platform := PlatformLog(parts)).check_course()
        return platform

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
        log = self._platform()
        return log.at(when, (*log.columns.given, *log.columns.derived), None)

    def __repr__(self) -> str:
        holds = f"sensors {listed(self._ids, 'and')}" if self._rows else ", ".join(self._platform().columns.given)
        return f"<Navigation of {self._name}: {holds}>"
