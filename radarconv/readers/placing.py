"""Reads as much of a job's recordings as their timeline needs: nothing, their starts, or all their times."""

import contextlib
import functools
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from enum import IntEnum

import numpy as np

from ..model.days import DAY_S, LONGEST_GAP_S
from ..model.sensor import by_id, folded, id_text, si_value
from ..storage.media import blaming
from ..storage.parallel import in_order
from ..tables import arrow
from ..tables.chunk import Chunk
from ..tables.midnight import Clock, steps_back
from ..tables.period_days import needs_span
from ..tables.spans import Span, midnight_before
from ..tables.timeline import Key, Timeline, Timing
from ..tables.times import times_of
from .options import ReadOptions
from .recording import Recording
from .source import Piece, ReadAgainError, ready

_MOST_RADARS = 64


class Depth(IntEnum):
    HEADERS = 0
    START = 1
    WHOLE = 2


def timing_of(recording: Recording, depth: Depth) -> Timing:
    recording.let_run_on(False)
    timing = _as_it_is_read(recording, depth)
    if not timing.step_back or not _is_at_midnight(timing.step_back):
        return timing
    recording.let_run_on(True)
    span = _as_it_is_read(recording, depth).span
    recording.let_run_on(False)
    return timing._replace(run_on_span=span)


def _is_at_midnight(step: tuple[float, float]) -> bool:
    return abs(step[0] - DAY_S) < LONGEST_GAP_S and abs(step[1]) < LONGEST_GAP_S


def _as_it_is_read(recording: Recording, depth: Depth) -> Timing:
    binding, dating, source = recording.unplaced, recording.dating, recording.source
    has_stamps = binding.has_stamps_in(recording.unplaced_empty())
    is_of_day = recording.is_of_day
    timing = Timing(
        name=recording.name,
        columns=tuple(binding.times) if has_stamps or source.keeps_time or dating.has_seconds else (),
        has_stamps=has_stamps,
        has_own_seconds=dating.seconds == "time_s" or (not is_of_day and "time_s" in recording.binding.sources),
        is_given_its_date=dating.first_day_s is not None or (source.keeps_time and bool(recording.options.date)),
        span=Span(is_of_day=is_of_day),
    )
    if depth is Depth.HEADERS or not timing.columns:
        return timing._replace(is_whole=not timing.columns)

    span, radars, is_whole = timing.span, set[str](), depth is Depth.WHOLE or source.medium.is_small
    latest, step = np.empty(0), None
    tasks = (functools.partial(_look_at, recording, piece) for piece in recording.unplaced_pieces())
    with blaming(recording.name), contextlib.closing(in_order(tasks, recording.threads if is_whole else 1)) as parts:
        for part, ids, seconds in parts:
            span, radars = span.then(part), radars | ids
            if dating.seconds and not (is_of_day or span.is_dated) and span.last_s < DAY_S + LONGEST_GAP_S:
                seconds = np.append(latest, seconds[np.isfinite(seconds)])
                steps = [step, *steps_back(seconds)] if step else steps_back(seconds)
                latest, step = seconds[-1:], max(steps, key=_is_at_midnight, default=None)
            if span.is_known and not is_whole:
                break
        else:
            is_whole = True
    step = step if span.last_s < DAY_S + LONGEST_GAP_S else None
    return _with_span(timing, recording, span, radars)._replace(is_whole=is_whole, step_back=step)


def _look_at(recording: Recording, piece: Piece) -> tuple[Span, set[str], np.ndarray]:
    """The span of its plots, their radars, and their seconds."""
    chunk = piece()
    times = times_of(chunk, recording.unplaced)
    assert times
    ids = arrow.distinct(chunk["sensor"])[0][:_MOST_RADARS] if "sensor" in chunk and chunk.rows else []
    radars = {folded(id_text(one)) for one in ids if one is not None} - {""}
    return Span.of(times, recording.is_of_day), radars, times.seconds


def _with_span(timing: Timing, recording: Recording, span: Span, radars: set[str]) -> Timing:
    return timing._replace(
        span=span if recording.unplaced.uncorrected else span.later(-_clock_error_s(recording.options, radars)),
        recorded_midnight_s=recording.source.clock.recorded_midnight_s,
        radars=tuple(sorted(radars)),
    )


def _clock_error_s(options: ReadOptions, radars: set[str]) -> float:
    """Of these radars, to within what their periods change. One in local time may be hours from the others."""
    sensors = {} if options.sensors is None else by_id(options.sensors)
    own = [sensor for key, sensor in sensors.items() if len(sensors) == 1 or folded(key or "") in radars]
    return float(np.median([si_value(sensor, "bias_time") for sensor in own])) if own else 0.0


def timeline_of(
    look: Callable[[Depth], Mapping[Key, Timing]],
    options: ReadOptions,
    one_count: bool = False,
    merges: bool = False,
    span_serves: Callable[[Span], bool] | None = None,
) -> Timeline[Key] | None:
    """None if no recording's times bear on another's. `look` gives the timing of each.

    A caller that needs the plots' span passes `span_serves`, which says whether that of their starts is enough.
    """
    timed = [one for one in look(Depth.HEADERS).values() if one.columns]
    differ = len({one.columns for one in timed}) > 1 or any(one.span.is_of_day for one in timed)
    may_wrap = any(one.has_stamps and one.columns[0] != "time" for one in timed)
    are_periods_open = _are_periods_open(options)
    if not (
        span_serves
        or are_periods_open
        or merges
        or (len(timed) > 1 and (differ or one_count))
        or (one_count and may_wrap)
    ):
        return None
    day_s = options.day_s
    timings = look(Depth.START)
    timeline = Timeline(timings, day_s, one_count=False, merges=merges)
    if timeline.needs_whole_spans or are_periods_open or (span_serves and not span_serves(timeline.span)):
        timings = look(Depth.WHOLE)
    return Timeline(timings, day_s, one_count, merges)


def _are_periods_open(options: ReadOptions) -> bool:
    return options.sensors is not None and any(map(needs_span, by_id(options.sensors).values()))


def place(
    recordings: Sequence[Recording],
    one_count: bool = False,
    merges: bool = False,
    span_serves: Callable[[Span], bool] | None = None,
) -> Timeline[Recording] | None:
    """Gives each recording its placement, and any note about that."""
    if len(recordings) < 2 and not (one_count or span_serves):
        return None
    timings: dict[Recording, Timing] = {}

    def look(depth: Depth) -> dict[Recording, Timing]:
        unread = [one for one in recordings if not (one in timings and timings[one].is_whole)]
        are_large = depth is Depth.START and len(unread) > 1 and not any(one.source.medium.is_small for one in unread)
        looks = (functools.partial(timing_of, one, depth) for one in unread)
        timings.update(zip(unread, in_order(looks, unread[0].threads if are_large else 1), strict=True))
        return timings

    timeline = timeline_of(look, recordings[0].options, one_count, merges, span_serves)
    for recording in recordings if timeline else ():
        assert timeline
        recording.place(timeline.placement(recording), timeline.notes.get(recording))
    return timeline


class Forecast:
    """Spares the usual job, of files that follow each other, from reading all their times first.

    Their clock just runs on from each to the next, and `confirm` then holds that against the timeline.
    """

    def __init__(self, recordings: Sequence[Recording], timings: Sequence[Timing]) -> None:
        self._timings = dict(zip(recordings, timings, strict=True))
        self._seen: dict[Recording, dict[int, tuple[Span, set[str]]]] = defaultdict(dict)

    @classmethod
    def of(cls, recordings: Sequence[Recording]) -> "Forecast | None":
        """Only for several that all have the same kind of times of day, and no date of their own."""
        are_clocks = (
            one.is_of_day and not (one.dating.date or one.dating.seconds or one.source.tells_date) for one in recordings
        )
        if len(recordings) < 2 or not all(are_clocks) or _are_periods_open(recordings[0].options):
            return None
        timings = [timing_of(one, Depth.HEADERS) for one in recordings]
        return cls(recordings, timings) if len({one.columns for one in timings}) == 1 else None

    def pieces(self) -> Iterator[tuple[Recording, Piece]]:
        def watched(recording: Recording, number: int, piece: Piece) -> Chunk:
            self._seen[recording][number] = _look_at(recording, ready(chunk := piece()))[:2]
            return chunk

        clocks: dict[str | None, Clock] = defaultdict(Clock)
        for recording in self._timings:
            self._seen[recording] = {}
            for number, piece in enumerate(recording.pieces(clocks[recording.owner])):
                yield recording, functools.partial(watched, recording, number, piece)

    def confirm(self) -> Timeline[Recording]:
        """Once all pieces have been read. Gives the recordings their notes, or raises `ReadAgainError`."""
        timings, shifts_s = {}, {}
        for recording, timing in self._timings.items():
            span, radars = timing.span, set[str]()
            for _, (part, ids) in sorted(self._seen[recording].items()):
                span, radars = span.then(part), radars | ids
            shifts_s[recording] = midnight_before(span.opening_s) if span.is_known else 0.0
            timings[recording] = _with_span(timing, recording, span.later(-shifts_s[recording]), radars)
        timeline = Timeline(timings, next(iter(timings)).options.day_s, one_count=False, merges=False)
        if any(timeline.shift_s(recording) != shift_s for recording, shift_s in shifts_s.items()):
            raise ReadAgainError
        for recording, note in timeline.notes.items():
            recording.findings.note(note)
        return timeline
