"""The periods that a calibration writes: their kind of start, their span, and what earlier ones keep."""

import bisect
import math

import numpy as np

from ..model.days import DAY_S
from ..model.errors import listed
from ..model.periods import Period, at_recorded_times
from ..model.sensor import Sensor, changed, counts_in_seconds, in_periods, periods_of, sensor_of
from ..model.setting_rules import quantity_of_setting
from ..tables.midnight import EARLIEST_RECORDING_S
from ..tables.period_days import made_for
from .data.radar import Radar
from .estimation.parameters import with_period_at
from .wording import Finding, Note, Refusal, RefusedError


def with_earlier_steps_kept(radar: Radar, fitted: Sensor) -> tuple[Sensor, list[Finding]]:
    """A setting that steps in time says nothing of other times, so an earlier fit's plots keep their values of it."""
    old, new, given = made_for(radar.given), radar.span, radar.sensor
    stepped = {quantity_of_setting(name): name for period in periods_of(given) for name, _ in period.settings}

    def values_at(sensor: Sensor, time_s: float) -> dict[str, float]:
        then = in_periods(sensor)[bisect.bisect(periods_of(sensor), time_s, key=lambda period: period.start_s)]
        return {name: value for name in stepped.values() if (value := getattr(then, name)) is not None}

    if old is None or old.overlap_s(new) >= 0 or values_at(given, new.last_s) == values_at(fitted, new.last_s):
        return fitted, []
    is_earlier = new.last_s < old.first_s
    split_s = round((new.last_s + old.first_s) / 2 if is_earlier else (old.last_s + new.first_s) / 2, 3)
    first_s, last_s = (split_s, math.inf) if is_earlier else (min(old.first_s, 0.0), split_s)

    def restored(period: Period) -> Period:
        others = [pair for pair in period.settings if quantity_of_setting(pair[0]) not in stepped]
        return period._replace(settings=(*others, *values_at(given, period.start_s).items()))

    periods = with_period_at(with_period_at(list(periods_of(fitted)), first_s), split_s)
    periods = [restored(period) if first_s <= period.start_s < last_s else period for period in periods]
    names, side = listed(stepped.values(), "and"), "before" if is_earlier else "from"
    note = Note.STEPS_KEPT(first_s=old.first_s, last_s=old.last_s, names=names, side=side, split_s=split_s)
    return changed(fitted, {"periods": tuple(periods)}), [note]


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
        start_s = round(period.start_s + (np.nan_to_num(radar.epoch_s) if is_utc else 0), 3)
        start_s = old.start_s if old and old.is_utc == is_utc else start_s
        settings = [
            pair if old and pair in old.settings else (pair[0], float(f"{pair[1]:.6g}")) for pair in period.settings
        ]
        return Period(float(start_s), is_utc, tuple(settings), period.place)

    restored = {
        "stamped_at": radar.given.settings.get("stamped_at"),
        "periods": tuple(map(written, periods)),
        "periods_span_s": None,
    }
    return _with_span(radar, sensor_of(sensor.site, {**sensor.settings, **restored}, radar.given.usage))


def _with_span(radar: Radar, fitted: Sensor) -> Sensor:
    """So that its periods in seconds find these plots again, in a job whose seconds count from another day."""
    given, span = radar.given, radar.span
    # Where the seconds start again at midnight, the periods are written for both sides of it instead.
    if not counts_in_seconds(fitted) or radar.cut_s is not None or span.first_s > EARLIEST_RECORDING_S:
        return fitted
    # A user's own periods say which day they mean, if they are left alone or lie on several.
    own = () if given.periods_span_s else periods_of(given)
    if own and (own == periods_of(fitted) or own[-1].start_s - own[0].start_s >= DAY_S):
        return fitted
    ends_s = [span.first_s, span.last_s, *(given.periods_span_s or ())]
    return fitted.replace(periods_span_s=(math.floor(min(ends_s)), math.ceil(max(ends_s))))
