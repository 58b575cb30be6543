"""The periods that a calibration writes: their kind of start, their span, and what other times keep."""

import bisect
import math
from collections.abc import Iterable

import numpy as np

from ..model.days import DAY_S
from ..model.errors import listed
from ..model.periods import Period, at_recorded_times, past_midnight
from ..model.sensor import Sensor, changed, counts_in_seconds, in_periods, names_in_periods, periods_of, sensor_of
from ..model.setting_rules import quantity_of_setting
from ..tables.midnight import EARLIEST_RECORDING_S
from ..tables.period_days import made_for
from .budget import Budget
from .data.radar import Radar, misses_periods
from .estimation.parameters import with_period_at
from .wording import Note, Refusal, RefusedError

_TICK_S = 0.001  # to which the starts are written


def settings_at(sensor: Sensor, time_s: float, names: Iterable[str]) -> dict[str, float]:
    then = in_periods(sensor)[bisect.bisect(periods_of(sensor), time_s, key=lambda period: period.start_s)]
    return {name: value for name in names if (value := getattr(then, name)) is not None}


def with_other_times_kept(found: Budget, radar: Radar) -> tuple[Sensor, Budget]:
    """A setting that the given periods change says nothing of other times, so its fit holds for these plots alone.

    Gives the sensor to write, and a budget whose estimates are those for the first plot.
    """
    given, fitted, (first_s, last_s, *_) = radar.at_all_times, found.fitted, radar.span
    stepped = {quantity_of_setting(name): name for name in names_in_periods(given)}
    if not stepped or not misses_periods(given, radar.span):
        return fitted, found
    own, periods = {name: getattr(given, name) for name in stepped.values()}, list(periods_of(fitted))
    times = [first_s, *(period.start_s for period in periods if first_s < period.start_s <= last_s)]
    refitted = [n for n in own if any(settings_at(fitted, t, [n]) != settings_at(given, t, [n]) for t in times)]
    start_s, end_s = _reach_of_the_fit(radar)
    if refitted:
        periods = with_period_at(periods, start_s)
        periods = with_period_at(periods, end_s) if end_s < math.inf else periods
        reach = "alone" if end_s < math.inf else "and later ones"
        found = found.said(Note.OTHER_TIMES_KEPT(names=listed(refitted, "and"), reach=reach))

    def kept(period: Period) -> Period:
        values = settings_at(given, period.start_s, own)
        if start_s <= period.start_s < end_s:
            values = settings_at(fitted, max(period.start_s, first_s), own)
        others = [pair for pair in period.settings if quantity_of_setting(pair[0]) not in stepped]
        return period._replace(settings=(*others, *(pair for pair in values.items() if pair[1] != own[pair[0]])))

    at_first = settings_at(fitted, first_s, [key for key in found.estimates if quantity_of_setting(key) in stepped])
    found = found.plus({key: (value, found.estimates[key][1]) for key, value in at_first.items()})
    return changed(fitted, {**own, "periods": tuple(map(kept, periods))}), found


def _reach_of_the_fit(radar: Radar) -> tuple[float, float]:
    """From its first plot to its last; or for good, unless the given periods or their span go further."""
    span, margin_s = radar.span, abs(radar.to_stamps_s) + _TICK_S
    spanned_s = (made_for(radar.given) or span).last_s - 1  # which was rounded up
    goes_further = max(periods_of(radar.at_all_times)[-1].start_s, spanned_s) > span.last_s
    return round(span.first_s - margin_s, 3), round(span.last_s + margin_s, 3) if goes_further else math.inf


def as_given(radar: Radar, sensor: Sensor) -> Sensor:
    """With its times in a scan again, and with periods in UTC if the plots have a date.

    Periods that were given keep their kind of start, unless a calibration wrote them.
    """
    periods, starts = periods_of(sensor), (period.start_s for period in periods_of(radar.sensor))
    if radar.cut_s is not None and periods:
        if np.isnan(radar.cut_s):
            raise RefusedError(Refusal.DAYS_WITHOUT_A_DATE())
        periods, starts = at_recorded_times(periods, radar.cut_s), (one.start_s for one in periods_of(radar.given))
    given = dict(zip(starts, periods_of(radar.given), strict=True))
    is_utc = bool(np.isfinite(radar.epoch_s))
    is_utc = any(period.is_utc for period in given.values()) if given and not radar.given.periods_span_s else is_utc

    def written(period: Period) -> Period:
        old = given.get(period.start_s)
        later_s = (np.nan_to_num(radar.epoch_s) if is_utc else 0) + (radar.to_stamps_s if period.start_s else 0)
        start_s = round(period.start_s + later_s, 3)
        if old and old.is_utc == is_utc:  # a move by whole days leaves stray digits
            start_s = round(old.start_s, 9) if radar.given.periods_span_s else old.start_s
        settings = [
            pair if old and pair in old.settings else (pair[0], float(f"{round(pair[1], 12):.6g}"))
            for pair in period.settings
        ]
        return Period(float(start_s), is_utc, tuple(settings), period.place)

    kept = list[Period]()
    for period in map(written, periods):  # among scans' stamps, one may leave nothing of those before it
        while kept and kept[-1].start_s >= period.start_s:
            kept.pop()
        kept.append(period)
    if radar.cut_s is None and not is_utc and (cut_s := _cut_of(radar.given)):
        if 0 <= radar.span.first_s <= radar.span.last_s < DAY_S:
            kept = list(at_recorded_times(past_midnight(tuple(kept), cut_s), cut_s))
        elif cut_s < radar.span.first_s <= radar.span.last_s < DAY_S + cut_s:
            kept = list(at_recorded_times(tuple(kept), cut_s))
    restored = {
        "stamped_at": radar.given.settings.get("stamped_at"),
        "periods": tuple(kept),
        "periods_span_s": None,
    }
    return _with_span(radar, sensor_of(sensor.site, {**sensor.settings, **restored}, radar.given.usage))


def _cut_of(sensor: Sensor) -> float | None:
    """Where its periods start again, if they were written for both sides of a midnight. They must stay so."""
    periods = () if sensor.periods_span_s or not counts_in_seconds(sensor) else periods_of(sensor)
    cuts_s = (one.start_s for one in periods[:-1] if not one.settings and DAY_S / 4 < one.start_s < 3 * DAY_S / 4)
    return next((s for s in cuts_s if at_recorded_times(past_midnight(periods, s), s) == periods), None)


def _with_span(radar: Radar, fitted: Sensor) -> Sensor:
    """So that its periods in seconds find these plots again, in a job whose seconds count from another day."""
    given, span = radar.given, radar.span
    # Where the seconds start again at midnight, the periods are written for both sides of it instead.
    if not counts_in_seconds(fitted) or radar.cut_s is not None or span.first_s > EARLIEST_RECORDING_S:
        return fitted
    # A user's own periods say which day they mean, if they are left alone, lie on several, or reach other plots.
    own = () if given.periods_span_s else periods_of(given)
    if own and (own == periods_of(fitted) or own[-1].start_s - own[0].start_s >= DAY_S or misses_periods(given, span)):
        return fitted
    ends_s = [span.first_s, span.last_s, *(given.periods_span_s or ())]
    return fitted.replace(periods_span_s=(math.floor(min(ends_s)), math.ceil(max(ends_s))))
