"""From when to when a recording runs, and on which day an undated log or truth lies beside the plots."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.days import DAY_S, LATEST_S, LONGEST_GAP_S
from ..model.errors import RadarconvError
from ..model.periods import utc_text
from .times import Times

_PLOTS = "the plots"


class Span(NamedTuple):
    """In the recording's own seconds."""

    first_s: float = math.inf
    last_s: float = -math.inf
    epoch_s: float = math.nan  # the moment that they count from, in seconds from 1970; NaN if it has no date
    opening_s: float = math.nan  # the time of its first row
    is_of_day: bool = False  # whether they are known to count from a midnight

    @classmethod
    def of(cls, times: Times, is_of_day: bool = False) -> "Span":
        """A time that lies far from two neighbours which agree is a stray one, and does not count."""
        seconds = times.counted_from(epoch_s := times.epoch_s)
        ends = _extremes(seconds)
        if not (np.abs(seconds[ends]) < LATEST_S).all():
            seconds = seconds[np.abs(seconds) < LATEST_S]
            ends = _extremes(seconds)
        if not ends:
            return cls(is_of_day=is_of_day)
        first_s, last_s = seconds[ends].tolist()
        if any(abs(seconds[end] - seconds[max(end - 1, 0)]) > LONGEST_GAP_S for end in ends):
            is_far = np.abs(np.diff(seconds)) > LONGEST_GAP_S
            is_stray = is_far[:-1] & is_far[1:] & (np.abs(seconds[2:] - seconds[:-2]) <= LONGEST_GAP_S)
            kept = np.delete(seconds, np.flatnonzero(is_stray) + 1)
            first_s, last_s = float(kept.min()), float(kept.max())
        return cls(first_s, last_s, epoch_s, float(seconds[0]), is_of_day)

    @property
    def is_known(self) -> bool:
        return self.first_s <= self.last_s

    @property
    def is_dated(self) -> bool:
        return not math.isnan(self.epoch_s)

    @property
    def may_be_of_day(self) -> bool:
        """Whether it starts as a time of day does, or one that has run on from the day before."""
        return self.is_of_day or -DAY_S / 2 < self.first_s < 2 * DAY_S

    def later(self, seconds: float) -> "Span":
        return self._replace(
            first_s=self.first_s + seconds, last_s=self.last_s + seconds, opening_s=self.opening_s + seconds
        )

    def then(self, other: "Span") -> "Span":
        """With the rows that follow. Where their seconds start again each day, their dates tell."""
        if not self.is_known or not other.is_known:
            return self if self.is_known else other
        if self.is_dated and other.is_dated:
            other = other.later(DAY_S * round((other.epoch_s - self.epoch_s) / DAY_S))
        return self._replace(first_s=min(self.first_s, other.first_s), last_s=max(self.last_s, other.last_s))

    def overlap_s(self, other: "Span") -> float:
        """Negative for a gap."""
        return min(self.last_s, other.last_s) - max(self.first_s, other.first_s)

    def days_to_meet(self, other: "Span", gap_s: float) -> range:
        """The whole days by which it can be moved so that it overlaps the other, or leaves no more than this gap."""
        fewest, most = other.first_s - gap_s - self.last_s, other.last_s + gap_s - self.first_s
        return range(math.ceil(fewest / DAY_S), math.floor(most / DAY_S) + 1)


def _extremes(seconds: np.ndarray) -> list[int]:
    """The rows of the least and the greatest, or of a NaN."""
    return [int(seconds.argmin()), int(seconds.argmax())] if len(seconds) else []


def midnight_before(seconds: float) -> float:
    return DAY_S * math.floor(seconds / DAY_S)


def day_text(seconds: float) -> str:
    return utc_text(seconds)[:10]


class Beside(NamedTuple):
    offset_s: float  # added to a log's or a truth's seconds, it makes them count as the plots' do
    note: str = ""


def beside(own: Span, plots: Span, name: str, day_s: float | None = None, gap_s: float = 0.0) -> Beside:
    """Places a log or a truth. It is moved by whole days only if it then meets plots that it otherwise would not.

    `day_s` is the date that the user has given. Where no day gives an overlap, a gap of up to `gap_s` will do.
    """
    if own.is_dated and plots.is_dated:
        return Beside(own.epoch_s - plots.epoch_s)
    if not own.is_known or not plots.is_known:
        return Beside(0.0)
    if own.is_dated:
        offset_s, note = _undated_beside(plots, own, (_PLOTS, name), None, gap_s)
        return Beside(-offset_s, note)
    if plots.is_dated:
        placed = _undated_beside(own, plots, (name, _PLOTS), day_s, gap_s)
        if day_s is None or own.is_of_day or not plots.epoch_s % DAY_S or own.overlap_s(plots) < 0:
            return placed
        # The plots' seconds are elapsed ones, and these fit them as they stand.
        if own.later(placed.offset_s).overlap_s(plots) < 0 or not placed.offset_s:
            return Beside(0.0)
        seen = f"{name} has plain seconds, which --date makes times of day"
        return placed._replace(note=placed.note or f"{seen}. If they count as the plots' seconds do, leave --date out")
    # Each may have started on the day before the other, if its seconds can be times of day.
    near = own.days_to_meet(plots, 0.0) or own.days_to_meet(plots, gap_s)
    may_move = {0: True, 1: own.may_be_of_day and own.last_s <= DAY_S, -1: max(own.first_s, plots.first_s) < DAY_S}
    best = _best_days(own, plots, [days for days, may in may_move.items() if may and days in near], may_stay=True)
    if best[0]:
        side = "after" if best[0] > 0 else "before"
        return Beside(best[0] * DAY_S, f"{name} is taken to start on the day {side} the plots' first, to meet them")
    if len(best) > 1 and (own.is_of_day or plots.is_of_day or plots.first_s < own.first_s - LONGEST_GAP_S):
        seen = f"neither {name} nor the plots have a date, and their times fit on two days"
        return Beside(0.0, f"{seen}. They are taken to start on the same day; if they do not, give both a date column")
    return Beside(0.0)


def _best_days(moved: Span, fixed: Span, fits: Sequence[int], may_stay: bool) -> list[int]:
    """Of the days by which a span may be moved: those that give at least half of the longest overlap, 0 first.

    Where it `may_stay`, 0 is among them whenever more than its ends overlap.
    """
    overlaps = {days: moved.later(days * DAY_S).overlap_s(fixed) for days in fits}
    longest_s = max(overlaps.values(), default=0.0)
    best = {days for days in fits if overlaps[days] >= min(longest_s, longest_s / 2)}
    best |= {0} if may_stay and overlaps.get(0, 0.0) > LONGEST_GAP_S else set()
    return sorted(sorted(best), key=bool) or [0]


def _undated_beside(undated: Span, dated: Span, names: tuple[str, str], day_s: float | None, gap_s: float) -> Beside:
    """Gives what makes the undated seconds count as the dated ones do."""
    # Plain seconds are first taken to count from the same moment as the dated ones, which need not be a midnight.
    shares_zero = dated.epoch_s != 0 and not undated.is_of_day and day_s is None
    day_s, is_given = (midnight_before(dated.epoch_s + dated.first_s), False) if day_s is None else (day_s, True)
    zero_s = 0.0 if shares_zero else day_s - dated.epoch_s
    if not undated.may_be_of_day:
        return Beside(0.0)
    placed = undated.later(zero_s)
    near = placed.days_to_meet(dated, 0.0)[:400] or placed.days_to_meet(dated, DAY_S / 2 if gap_s else 0.0)[:1]
    fits = [days for days in near if abs(days) <= 1 or not is_given]
    best = _best_days(placed, dated, fits, may_stay=is_given)
    dates = [day_text(dated.epoch_s + placed.first_s + days * DAY_S) for days in best[:2]]
    offset_s = zero_s + best[0] * DAY_S
    seen = f"{names[0]} {'have' if names[0] == _PLOTS else 'has'} no date"
    if len(best) > 1:
        seen += f", and the times fit {names[1]} both on {min(dates)} and on {max(dates)}"
        fix = "each row's day in a date column" + ("" if is_given else ", or the first day with --date")
        if not is_given and not shares_zero:
            raise RadarconvError(f"{seen}. Give {fix}.")
        return Beside(offset_s, f"{seen}. They are taken to start on {dates[0]}; for the other, give {fix}")
    if not fits or (not best[0] and (is_given or shares_zero)):
        return Beside(offset_s)
    return Beside(offset_s, f"{seen}; the times are taken to start on {dates[0]}, where they meet {names[1]}")
