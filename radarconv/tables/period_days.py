"""On which day a sensor's periods in seconds lie beside its plots."""

from collections.abc import Mapping
from typing import NamedTuple

from ..model.days import DAY_S, LATEST_S, LONGEST_GAP_S, ZONE_STEP_S
from ..model.periods import count_past_midnight
from ..model.sensor import Sensor, Sensors, by_id, changed, counts_in_seconds, id_text, periods_of, sensor_name
from .midnight import EARLIEST_RECORDING_S
from .spans import Beside, Span, midnight_before

# As a `periods_span_s`, this keeps the periods where they are, and draws no note.
ALWAYS = -LATEST_S, LATEST_S
_WITH_A_DATE = "For periods that hold for any part of any job, calibrate the plots that they were made for with --date."
_MOST_DAYS = 400  # of a move
_SLACK_S = 60.0  # by so much the ends of two spans of the same plots may differ


class RadarSpan(NamedTuple):
    """From when to when a job has plots of one sensor, by the radar's own clock."""

    span: Span  # in the job's seconds
    is_whole: bool  # or of a dwell, or a stream's start, which say nothing of the days that the rest reaches
    shift_s: float = 0.0  # how much later the seconds of its first recording are in the job than alone
    gets_periods: bool = False  # by a calibration, so it must lie as in one job with the earlier plots


def made_for(sensor: Sensor) -> Span | None:
    """The span by which its periods are placed, if they are."""
    ends_s = sensor.periods_span_s
    return Span(ends_s[0], ends_s[1]) if ends_s and tuple(ends_s) != ALWAYS and counts_in_seconds(sensor) else None


def needs_span(sensor: Sensor) -> bool:
    """Whether the whole span of its plots could move its periods, or draw a note."""
    if sensor.periods_span_s:
        return made_for(sensor) is not None
    return counts_in_seconds(sensor) and _later_start_s(sensor) is not None


def _later_start_s(sensor: Sensor) -> float | None:
    """Of a last period that only seconds which pass midnight reach."""
    start_s = (periods := periods_of(sensor))[-1].start_s
    is_later = DAY_S <= start_s < EARLIEST_RECORDING_S and (start_s >= 2 * DAY_S or count_past_midnight(periods))
    return start_s if is_later else None


def periods_beside(key: str | None, sensor: Sensor, plots: RadarSpan) -> Beside:
    """Periods that state the span of the plots that they were made for are moved by whole days to meet these.

    Any others stay, with a note if they may count from another day.
    """
    if not counts_in_seconds(sensor) or not plots.span.is_known:
        return Beside(0.0)
    if sensor.periods_span_s:
        return _moved_to_meet(sensor_name(key), own, plots) if (own := made_for(sensor)) else Beside(0.0)
    (first_s, last_s, epoch_s, *_), shift_s = plots.span, plots.shift_s
    for start_s in (one.start_s for one in periods_of(sensor) if first_s - shift_s < one.start_s <= first_s):
        note = (
            f"the seconds of {sensor_name(key)} are {shift_s:.10g} s later in this job than alone, so its period from "
            f"{start_s:.10g} s starts before them all. If the periods were made for its files alone, convert those "
            f"apart, or add {shift_s:.10g} to each from_time_s."
        )
        return Beside(0.0, note)
    is_elapsed, later_s = epoch_s % ZONE_STEP_S > 0, _later_start_s(sensor)
    if later_s and plots.is_whole and not is_elapsed and last_s < midnight_before(later_s):
        note = (
            f"{sensor_name(key)} has a period from {later_s:.10g} s, and its plots end on an earlier day of their "
            "count. If they are of a later day than the periods count from, convert them together with the earlier "
            f"files, or take {DAY_S:.0f} from each from_time_s for each day."
        )
        return Beside(0.0, note)
    return Beside(0.0)


def _moved_to_meet(name: str, own: Span, plots: RadarSpan) -> Beside:
    span, offset_s = plots.span, plots.shift_s % DAY_S  # beside elapsed seconds, a job's zero is no midnight
    if not span.later(-plots.shift_s).may_be_of_day:
        return Beside(0.0)
    # Plots that only border on a span within one day may as well be of that day's other end.
    may_follow = (plots.gets_periods and not span.epoch_s % ZONE_STEP_S > 0) or own.first_s < 0 or own.last_s > DAY_S
    own, gap_s = own.later(offset_s), LONGEST_GAP_S if may_follow else 0.0
    near = own.days_to_meet(span, 0.0) or own.days_to_meet(span, gap_s)
    near = range(max(near.start, -_MOST_DAYS), min(near.stop, _MOST_DAYS))
    shorter_s = min(one.last_s - one.first_s for one in (own, span))
    fits = [days for days in near if own.later(days * DAY_S).overlap_s(span) >= shorter_s - _SLACK_S] or near
    offset_s += DAY_S * min(fits, key=abs, default=0)
    taken = f"are moved by {offset_s:+.10g} s" if offset_s else "start at their from_time_s"
    if len(fits) > 1 and plots.is_whole:
        seen = f"They fit these plots on several days, and {taken}"
    elif not fits and plots.is_whole and own.overlap_s(span) < -DAY_S / 2:
        seen = f"They lie nearer to these plots on another day, but {taken}"
    elif offset_s:
        seen = f"They {taken} to meet these plots{'' if plots.is_whole else ', which are only a part of a recording'}"
    else:
        return Beside(0.0)
    return Beside(offset_s, f"the periods of {name} were made for plots without a date. {seen}. {_WITH_A_DATE}")


def with_periods_placed(sensors: Sensors, spans: Mapping[str | None, RadarSpan]) -> tuple[Sensors, list[str]]:
    """The sensors for all parts of a job, with periods that count in its seconds; and the notes."""
    known = by_id(sensors)
    found = {key: periods_beside(key, known[key], span) for key, span in spans.items()}

    def placed(key: str | None) -> Sensor:
        sensor, offset_s = known[key], found[key].offset_s if key in found else 0.0
        if not offset_s:
            return sensor
        periods = tuple(one._replace(start_s=one.start_s + offset_s) for one in periods_of(sensor))
        span_s = [end_s + offset_s for end_s in sensor.periods_span_s or ()]
        return changed(sensor, {"periods": periods, "periods_span_s": span_s})

    notes = [one.note for one in found.values() if one.note]
    if not any(one.offset_s for one in found.values()):
        return sensors, notes
    return placed(None) if isinstance(sensors, Sensor) else {key: placed(id_text(key)) for key in sensors}, notes
