"""One timeline for all the recordings of a job: the day of each, and the zero that their seconds count from."""

import itertools
import math
from collections.abc import Hashable, Mapping
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ..model.days import DAY_S, LONGEST_GAP_S
from ..model.errors import RadarconvError
from ..model.sensor import Sensors, by_id, counts_in_seconds, folded, si_value
from .binding import UNCORRECTED, Binding
from .chunk import Chunk
from .headers import free_name
from .midnight import timestamps
from .period_days import RadarSpan
from .spans import Span, day_text, midnight_before
from .times import seconds_in, span_text, times_of

Key = TypeVar("Key", bound=Hashable)
_SEAM_S = 60.0  # by so much a file may overlap the one that it follows


class Timing(NamedTuple):
    """How one recording keeps time."""

    name: str
    columns: tuple[str, ...]  # our names for its times
    has_stamps: bool
    has_own_seconds: bool  # its `time_s` is a column of the user's, and not made by a reader
    is_given_its_date: bool  # by --date
    span: Span  # of its true times, as far as it has been read
    is_whole: bool = False  # whether that was to its end
    recorded_midnight_s: float | None = None  # its first, by a recorder's clock
    radars: tuple[str, ...] = ()  # their ids, if the plots have any
    step_back: tuple[float, float] | None = None  # of plain seconds, by over 12 hours; one at midnight, if any is
    run_on_span: Span | None = None  # theirs as times of day, if they start again at midnight

    @property
    def has_own_date(self) -> bool:
        return self.span.is_dated and (not self.is_given_its_date or self.recorded_midnight_s is not None)


class Placement(NamedTuple):
    """Puts one recording's rows on the timeline. They stay as corrected, or as uncorrected, as they were."""

    own_epoch_s: float
    shift_s: float  # of its seconds
    writes_seconds: bool
    redating_s: float  # of the timestamps that it has from --date
    stamps_epoch_s: float | None  # if it is given timestamps: the timeline's epoch, or NaN if they stay empty
    runs_on: bool = False  # whether its plain seconds must first be made to run on past midnight

    def __call__(self, plots: Chunk, binding: Binding, original: str | None = None) -> Chunk:
        """Of delivered plots. `original` is the header of a column that `time_s` repeats."""
        if not binding.times:
            return plots
        placed = Chunk(plots)
        if self.stamps_epoch_s is not None and "time" in plots and not binding.has_stamps_in(plots):
            placed = Chunk({free_name(name, plots) if name == "time" else name: plots[name] for name in plots})
        for prefix in ("", UNCORRECTED) if binding.times[0] in binding.uncorrected else ("",):
            times = times_of(plots, binding, uncorrected=bool(prefix))
            assert times
            seconds = times.counted_from(self.own_epoch_s) + self.shift_s
            if self.writes_seconds and ("time_s" not in plots or not np.array_equal(seconds, times.seconds, True)):
                written = seconds
                if (is_missing := np.isnan(seconds)).any():  # a row that only lacks its date keeps what it has
                    own = seconds_in(plots, binding.times[0], binding.sources, binding.uncorrected if prefix else {})
                    written = np.where(is_missing, own, seconds)
                placed |= dict.fromkeys([f"{prefix}time_s", *([original] if original and not prefix else [])], written)
            if self.stamps_epoch_s is not None:
                whole_s, rest_s = divmod(self.stamps_epoch_s, 1)
                placed[f"{prefix}time"] = timestamps(whole_s, seconds + rest_s)
            elif self.redating_s:
                placed[f"{prefix}time"] = plots.numpy(f"{prefix}time") + np.timedelta64(round(self.redating_s), "s")
        return placed


class Timeline(Generic[Key]):
    """Undated recordings are placed by their spans, as docs/time.md describes.

    `day_s` is the date that the user has given. With `one_count`, all rows get seconds from the same zero, and a
    recording that cannot be placed is refused. With `merges`, the user has said that the recordings overlap.
    """

    def __init__(self, timings: Mapping[Key, Timing], day_s: float | None, one_count: bool, merges: bool) -> None:
        self._timings = timings = {key: one for key, one in timings.items() if one.columns}
        self._day_s, self._one_count, self._merges = day_s, one_count, merges
        self.notes: dict[Key, str] = {}
        self._unplaced: set[Key] = set()
        self._knows_days = any(one.span.is_of_day or one.span.is_dated for one in timings.values())
        self._running_on = self._run_on() if self._knows_days else set()
        known = [key for key, one in timings.items() if one.span.is_known]
        self._dated = [key for key in known if timings[key].has_own_date]
        self._undated = [key for key in known if not timings[key].has_own_date]
        # Where each recording's own zero lies: in seconds from 1970 if any date is known.
        self._zeros = self._zeros_of_dated()
        own_epochs = [zero_s for zero_s in self._zeros.values() if zero_s]
        first_s = min((self._span(key).first_s for key in self._dated), default=0.0)
        self._base_s = midnight_before(first_s) if day_s is None else day_s
        # With --date, elapsed seconds beside a clock count from some moment of that day.
        unmoved = {key: one.span.epoch_s if one.span.is_dated else self._base_s for key, one in timings.items()}
        for key in self._undated:
            shares_zero = own_epochs and not timings[key].span.is_of_day
            self._zeros[key] = min(own_epochs) if shares_zero else unmoved[key]
        series = self._series()
        self._place(self._groups(series), can_share_zero=bool(own_epochs))
        self._note_later_days(series)
        self._note_steps_back()

        placed = [min(self._zeros[key], unmoved[key]) for key in self._undated if key not in self._unplaced]
        self._zero_s = min([*own_epochs, *placed], default=0.0)
        self.epoch_s = self._zero_s if self._dated or day_s is not None else math.nan
        spans = [self.span_of(key)._replace(epoch_s=self.epoch_s) for key in known]
        self.span = _joined(sorted(spans))._replace(is_of_day=any(span.is_of_day for span in spans))
        self._is_uniform = len({one.columns for one in timings.values()}) < 2 and not any(map(self.shift_s, known))
        self._has_stamps = self.span.is_dated and (self.epoch_s != 0 or any(t.has_stamps for t in timings.values()))

    def _run_on(self) -> set[Key]:
        """Takes plain seconds that pass midnight for times of day. Over a day of them may be rows out of order."""
        spans = {key: one.run_on_span for key, one in self._timings.items()}
        found = {key: span for key, span in spans.items() if span and span.last_s - span.first_s < DAY_S}
        self._timings |= {key: self._timings[key]._replace(span=span) for key, span in found.items()}
        return set(found)

    def _note_steps_back(self) -> None:
        for key, one in self._timings.items() if self._knows_days else ():
            if not one.step_back:
                continue
            seen = "Its times go from {:.8g} s to {:.8g} s".format(*one.step_back)
            fix = "If they pass midnight there, pass --date; if not, give each plot's day in a date column"
            if key in self._running_on:
                self._note(key, f"{seen}, and are taken to pass midnight")
            elif one.run_on_span and self._one_count:
                raise RadarconvError(f"{one.name} has no date. {seen}. {fix}.")
            else:
                self._note(key, f"{seen}, and are taken to be of one day. {fix}")

    def _note(self, key: Key, sentence: str) -> None:
        """After any that the recording has."""
        earlier = self.notes.get(key)
        self.notes[key] = f"{earlier}. {sentence}" if earlier else sentence[0].lower() + sentence[1:]

    def span_of(self, key: Key) -> Span:
        """In the timeline's seconds."""
        return self._timings[key].span.later(self.shift_s(key)) if key in self._timings else Span()

    def radar_spans(self, sensors: Sensors) -> dict[str | None, RadarSpan]:
        """For each sensor that has periods in seconds: that of the recordings which hold its plots."""
        known, found = by_id(sensors), {}
        for name in (name for name, sensor in known.items() if counts_in_seconds(sensor)):
            own = [key for key, one in self._timings.items() if len(known) == 1 or folded(name or "") in one.radars]
            if own := sorted(own, key=lambda key: self.span_of(key).first_s):
                span = _joined([self.span_of(key)._replace(epoch_s=self.epoch_s) for key in own])
                found[name] = RadarSpan(span.later(si_value(known[name], "bias_time")), True, self.shift_s(own[0]))
        return found

    def placement(self, key: Key) -> Placement | None:
        """None if its rows stay as they are."""
        if (own := self._timings.get(key)) is None:
            return None
        may_wrap = own.has_stamps and own.columns[0] != "time"  # its seconds may start again each day
        keeps_seconds = own.has_own_seconds and own.span.is_dated and not self._one_count
        writes_seconds = (not self._is_uniform or may_wrap) and not keeps_seconds
        redating_s = self._zeros[key] - own.span.epoch_s if own.is_given_its_date and key in self._zeros else 0.0
        stamps_epoch_s = None
        if (
            self._has_stamps
            and not (own.has_stamps and own.span.is_dated)
            and (own.span.is_known or not own.has_stamps)
        ):
            stamps_epoch_s = math.nan if key in self._unplaced else self.epoch_s
        runs_on = key in self._running_on
        if not (writes_seconds or redating_s or runs_on) and stamps_epoch_s is None:
            return None
        return Placement(own.span.epoch_s, self.shift_s(key), writes_seconds, redating_s, stamps_epoch_s, runs_on)

    @property
    def needs_whole_spans(self) -> bool:
        """Whether the rest of a recording could change a placement. Recordings that already meet will still."""
        if len(self._zeros) < 2 or not self._undated or all(one.is_whole for one in self._timings.values()):
            return False
        is_one_group = len(self._groups([[key] for key in self._undated])) == 1 and not self.notes
        may_start_again = self._knows_days and not all(self._timings[key].span.is_of_day for key in self._undated)
        return not is_one_group or may_start_again or bool(self._dated) or bool(self._predecessors())

    def shift_s(self, key: Key) -> float:
        return self._zeros[key] - self._zero_s if key in self._zeros and key not in self._unplaced else 0.0

    def _span(self, key: Key) -> Span:
        return self._timings[key].span.later(self._zeros[key])._replace(epoch_s=math.nan)

    def _span_of_all(self, keys: list[Key]) -> Span:
        return _joined([self._span(key) for key in keys])

    def _zeros_of_dated(self) -> dict[Key, float]:
        """A given date overrules the recorders' clocks, which still tell the days between their files."""
        zeros = {key: self._timings[key].span.epoch_s for key in self._dated}
        overruled = {key: self._timings[key].recorded_midnight_s or 0.0 for key in zeros}
        overruled = {key: midnight_s for key, midnight_s in overruled.items() if self._timings[key].is_given_its_date}
        first_s = min(overruled.values(), default=0.0)
        return zeros | {key: zeros[key] + midnight_s - first_s for key, midnight_s in overruled.items()}

    def _predecessors(self) -> dict[Key, Key]:
        """For each recording with times of day, the last one before it that has plots of the same radar."""
        found, latest = {}, dict[str, tuple[int, Key]]()
        for number, key in enumerate(key for key in self._undated if self._timings[key].span.is_of_day):
            radars = self._timings[key].radars or ("",)
            if earlier := [latest[radar] for radar in radars if radar in latest]:
                found[key] = max(earlier, key=lambda pair: pair[0])[1]
            latest |= dict.fromkeys(radars, (number, key))
        return found

    def _series(self) -> list[list[Key]]:
        """Joins each radar's files that directly follow each other, for however many days."""
        predecessors, series_of, spans = self._predecessors(), dict[Key, list[Key]](), dict[Key, Span]()
        for key in self._undated:
            series, own = list[Key](), self._span(key)
            if key in predecessors:
                before = predecessors[key]
                so_far, end_s = spans[series_of[before][0]], self._span(before).last_s
                days = math.ceil((end_s - _SEAM_S - own.first_s) / DAY_S)
                goes_on = own.first_s + days * DAY_S - end_s <= LONGEST_GAP_S
                if not goes_on and so_far.last_s - so_far.first_s > DAY_S:  # then its files are plainly in order
                    days = round((midnight_before(end_s) - midnight_before(self._zeros[key])) / DAY_S)
                    days, goes_on = days + (own.first_s + days * DAY_S < end_s - DAY_S / 2), True
                is_new_day = self._zeros[key] // DAY_S + days != self._zeros[before] // DAY_S
                may_be_another_radar = self._merges and not self._timings[key].radars
                if goes_on and days and may_be_another_radar and own.overlap_s(self._span(before)) > _SEAM_S:
                    self.notes[key] = (
                        f"it has no date, and is taken to be of the same day as {self._timings[before].name}. If it is "
                        "that radar's next day, give the radar its files, or the plots a sensor column"
                    )
                elif goes_on:
                    series = series_of[before]
                    self._zeros[key] += days * DAY_S
                    if is_new_day:
                        self.notes[key] = f"it has no date, and is taken to go on from {self._timings[before].name}, "
                        self.notes[key] += "on the day before" if days < 0 else "past midnight"
                        if days > 0 and -_SEAM_S < self._span(before).first_s - own.last_s <= LONGEST_GAP_S:
                            self.notes[key] += ". If it is the earlier of the two, name it first"
            series.append(key)
            series_of[key], spans[series[0]] = series, spans.get(series[0], Span()).then(self._span(key))
        return [series_of[first] for first in spans]

    def _groups(self, series: list[list[Key]]) -> list[list[Key]]:
        """Those that overlap or directly follow each other as they stand, dated recordings among them."""
        groups: list[list[Key]] = []
        end_s = -math.inf
        each = [(self._span_of_all(keys), keys) for keys in (*series, *([key] for key in self._dated))]
        for span, keys in sorted(each, key=lambda pair: pair[0].first_s):
            if span.first_s > end_s + LONGEST_GAP_S:
                groups.append([])
            groups[-1] += keys
            end_s = max(end_s, span.last_s)
        return groups

    def _place(self, groups: list[list[Key]], can_share_zero: bool) -> None:
        """Moves each undated group that meets no other to a day on which it does."""
        undated, spans = set(self._undated), [self._span_of_all(group) for group in groups]
        finds_dates = bool(self._dated) and self._day_s is None
        for number, group in enumerate(groups):
            if not (keys := [key for key in group if key in undated]):
                continue
            own = _joined([self._timings[key].span._replace(epoch_s=math.nan) for key in keys])
            is_of_day = any(self._timings[key].span.is_of_day for key in keys)
            meets: dict[int, Key] = {}  # by the days that it may be moved by: a recording that it then meets
            span = self._span_of_all(keys)
            for other, others in zip(spans, groups, strict=True) if is_of_day or own.may_be_of_day else ():
                dated = [key for key in others if key not in undated]
                if others is group and not dated:
                    continue
                other = self._span_of_all(dated) if others is group else other
                # Plain seconds are known for times of day only where one recording ends a day and another starts one.
                is_of_days = is_of_day or dated or any(self._timings[key].span.is_of_day for key in others)
                is_at_midnight = own.may_be_of_day and own.last_s <= DAY_S and other.first_s < self._base_s + DAY_S
                for days in span.days_to_meet(other, LONGEST_GAP_S)[:400]:
                    if days == 0 or (dated and finds_dates) or (days == 1 and (is_of_days or is_at_midnight)):
                        meets.setdefault(days, (dated or others)[0])
            if len(keys) < len(group):
                meets.setdefault(0, next(key for key in group if key not in undated))
            self._settle(keys, meets, is_of_day or can_share_zero)
            spans[number] = self._span_of_all(group)
        if not finds_dates:
            self._note_pauses(groups)

    def _settle(self, keys: list[Key], meets: dict[int, Key], may_stay: bool) -> None:
        """`may_stay` says that they have a place even if they meet nothing."""
        days, name = 0 if 0 in meets or not meets else min(meets), self._timings[keys[0]].name
        dated = {days: key for days, key in meets.items() if self._timings[key].has_own_date}
        finds_date, first_s = bool(self._dated) and self._day_s is None, self._span_of_all(keys).first_s
        refusal = None
        if finds_date and len(dated) > 1 and self._timings[keys[0]].span.is_of_day:
            dates = [day_text(first_s + days * DAY_S) for days in sorted(dated)[:2]]
            refusal = (
                f"{name} has no date, and its times fit the others both on {dates[0]} and on {dates[1]}. Pass --date."
            )
        elif finds_date and not meets and not may_stay:
            other, own = self._dated[0], self._timings[keys[0]].span
            refusal = (
                f"{self._timings[other].name} has dates, {span_text(self._span(other).first_s)}, and {name} has only "
                f"seconds, {span_text(own.first_s)}. If those are times of day, pass --date."
            )
        if refusal and self._one_count:
            raise RadarconvError(refusal)
        if refusal:
            self._unplaced.update(keys)
            self.notes[keys[0]] = "it has no date, and the other files do not tell it; pass --date to give it one"
            return
        for key in keys:
            self._zeros[key] += days * DAY_S
        others = f" (with {len(keys) - 1:,} more)" if len(keys) > 1 else ""
        meeting = f", where it meets {self._timings[meets[days]].name}" if meets else ""
        if finds_date and self._zeros[keys[0]] % DAY_S:
            self.notes[keys[0]] = (
                f"it has no date, and is taken{others} to count its seconds {span_text(self._zeros[keys[0]])}, like a "
                "dated file. If they are times of day, pass --date"
            )
        elif finds_date:
            when = day_text(first_s + days * DAY_S)
            self.notes[keys[0]] = f"it has no date, and is taken{others} to start on {when}{meeting}"
        elif days:
            self.notes[keys[0]] = f"it has no date, and is moved{others} to the next day, past midnight{meeting}"

    def _note_later_days(self, series: list[list[Key]]) -> None:
        """Beside one radar's several days, another's times of day fit each of them."""
        spans = [self._span_of_all(keys) for keys in series]
        longest = max(spans, key=lambda span: span.last_s - span.first_s, default=Span())
        for (first, *_), span in zip(series, spans, strict=True):
            is_within = longest.first_s - LONGEST_GAP_S <= span.first_s and span.last_s + DAY_S <= longest.last_s
            if self._timings[first].span.is_of_day and is_within:
                seen = self.notes.get(first, "it has no date, and is taken to be of the first day")
                self.notes[first] = f"{seen}. Its times fit a later day too; for that, give it a date column"

    def _note_pauses(self, groups: list[list[Key]]) -> None:
        """Where a recording starts before the one that it follows has ended, a night's pause is the other reading."""
        pairs = [
            (key, other)
            for key, other in self._predecessors().items()
            # A merge takes files that overlap, and name no radar, for those of several.
            if not self._merges
            or self._timings[key].radars
            or self._span(key).overlap_s(self._span(other)) < -LONGEST_GAP_S
        ]
        for earlier, later in itertools.pairwise(groups) if self._merges else ():
            if self._span_of_all(later).first_s - self._span_of_all(earlier).last_s > DAY_S / 2:
                pairs += [(key, later[0]) for key in earlier[:1] if key in self._undated]
        for key, other in pairs:
            if self._timings[key].span.is_of_day and self._span(other).last_s - self._span(key).first_s > _SEAM_S:
                self.notes.setdefault(
                    key,
                    f"it has no date, and is taken to start before {self._timings[other].name} ends. If it is of a "
                    "later day, convert it apart, with its own --date",
                )


def _joined(spans: list[Span]) -> Span:
    whole = Span()
    for span in spans:
        whole = whole.then(span)
    return whole
