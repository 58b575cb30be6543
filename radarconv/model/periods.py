"""The periods of a sensor: settings and sites that hold from a stated time on."""

import datetime
import math
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias, cast

from .days import DAY_S
from .earth import SITE_KEYS, Site, check_site
from .errors import RadarconvError
from .units import HEIGHT, number

MOST_PERIODS = 20_000
_EXAMPLE = '[{"from_time_s": 300, "bias_azimuth_deg": 0.3}]'


class Period(NamedTuple):
    start_s: float  # in the plots' own seconds or, if `is_utc`, from 1970
    is_utc: bool
    settings: tuple[tuple[str, float], ...]
    place: tuple[tuple[str, float], ...] = ()  # those of lat_deg, lon_deg and height_m that change

    @property
    def start(self) -> dict[str, float | str]:
        """As a user writes it."""
        if not self.is_utc:
            return {"from_time_s": self.start_s}
        return {"from_time": utc_text(self.start_s)}

    def as_table(self) -> dict[str, float | str]:
        return self.start | dict(self.place) | dict(self.settings)

    def site(self, own: Site | None) -> Site | None:
        if not self.place:
            return own
        if own is None:
            raise RadarconvError("a period can move only a sensor that has a site. Give the sensor its first one.")
        lat_deg, lon_deg, height_m = (dict(self.place).get(key, getattr(own, key)) for key in SITE_KEYS)
        return Site(lat_deg, lon_deg, height_m, own.ellipsoid)


Periods: TypeAlias = tuple[Period, ...]


def count_past_midnight(periods: Periods) -> bool:
    """Whether they would miss the plots after midnight, if the plots' seconds started again there."""
    starts = {round(period.start_s, 3) for period in periods if not period.is_utc and period.start_s < 2 * DAY_S}
    later = {round(start_s - DAY_S, 3) for start_s in starts if start_s >= DAY_S}
    return not later <= starts if later else min(starts, default=0.0) >= DAY_S / 2


def past_midnight(periods: Periods, cut_s: float) -> Periods:
    """For seconds that run on, of periods for seconds that start again at midnight and are below `cut_s` after it."""
    return _changes([*_between(periods, cut_s, DAY_S, 0.0), *_between(periods, 0.0, cut_s, DAY_S)])


def at_recorded_times(periods: Periods, cut_s: float) -> Periods:
    """The inverse. Those after midnight stand twice, so that they also hold once a date makes the seconds run on."""
    both = (*_between(periods, DAY_S, DAY_S + cut_s, -DAY_S), *_between(periods, cut_s, math.inf, 0.0))
    needed = {*_changes(both), *(one for one in both if one.start_s == 0 and DAY_S in (p.start_s for p in periods))}
    return tuple(period for period in both if period in needed)


def _between(periods: Periods, start_s: float, end_s: float, later_s: float) -> list[Period]:
    """Those that hold in this stretch of time, moved."""
    earlier = [period for period in periods if period.start_s <= start_s] or [Period(start_s, False, ())]
    own = [earlier[-1]._replace(start_s=start_s), *(one for one in periods if start_s < one.start_s < end_s)]
    return [period._replace(start_s=round(period.start_s + later_s, 3)) for period in own]


def _changes(periods: Sequence[Period]) -> Periods:
    """Without those that repeat what holds before them."""
    return tuple(now for before, now in pairwise([Period(0.0, False, ()), *periods]) if now[2:] != before[2:])


def utc_text(seconds: float) -> str:
    moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=seconds)
    return f"{moment.isoformat()}Z"


def checked_periods(value: object, checked_setting: Callable[[str, object], float]) -> Periods:
    """In the order of their starts."""
    if isinstance(value, tuple) and all(isinstance(period, Period) for period in value):
        return value
    if not isinstance(value, list | tuple) or not all(isinstance(table, Mapping) for table in value):
        raise RadarconvError(f"periods must be a list of tables, such as {_EXAMPLE}.")
    if len(value) > MOST_PERIODS:
        raise RadarconvError(f"{len(value):,} periods are more than the limit of {MOST_PERIODS:,}. Use plot columns.")
    periods = []
    for position, table in enumerate(value, 1):
        try:
            periods.append(_period({str(name): cell for name, cell in table.items()}, checked_setting))
        except RadarconvError as error:
            raise RadarconvError(f"period {position}: {error}") from None
    if len({period.is_utc for period in periods}) > 1:
        raise RadarconvError("some periods have from_time and others from_time_s. Use one of the two for all.")
    periods.sort()
    for earlier, later in pairwise(periods):
        if earlier.start_s == later.start_s:
            ((key, start),) = later.start.items()
            raise RadarconvError(f"two periods have {key} = {start}. Put their settings into one.")
    return tuple(periods)


def _period(table: dict[str, object], checked_setting: Callable[[str, object], float]) -> Period:
    is_utc = "from_time" in table
    if is_utc == ("from_time_s" in table):
        raise RadarconvError("give it one start: from_time_s in the plots' seconds, or from_time in UTC.")
    start_s = _utc_seconds(table.pop("from_time")) if is_utc else number("from_time_s", table.pop("from_time_s"))
    place: dict[str, float] = {}
    if "site" in table:
        check_site("site", site := cast(Site, table.pop("site")))
        place = {key: getattr(site, key) for key in SITE_KEYS}
    for name in [name for name in table if name in SITE_KEYS or name in HEIGHT]:
        key, size = ("height_m", HEIGHT[name].size) if name in HEIGHT else (name, 1.0)
        if key in place:
            raise RadarconvError(f"it gives the site's {key} twice. Keep one.")
        place[key] = number(name, table.pop(name)) * size
    if ("lat_deg" in place) != ("lon_deg" in place):
        raise RadarconvError("lat_deg and lon_deg go together. Give both.")
    settings = tuple((name, checked_setting(name, value)) for name, value in table.items() if value is not None)
    return Period(start_s, is_utc, settings, tuple(place.items()))


def _utc_seconds(value: object) -> float:
    """A time without a zone is in UTC."""
    try:
        moment = datetime.datetime.fromisoformat("" if isinstance(value, int | float) else str(value))
        utc_text(seconds := moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp())
    except (ValueError, OverflowError):
        raise RadarconvError(
            f"from_time is {value!r}. Give a date and time such as 2026-03-04T12:00:00Z, or seconds as from_time_s."
        ) from None
    return seconds
