"""Lets times of day run on past midnight."""

import math
import time
from dataclasses import dataclass, field

import numpy as np

from ..model.days import DAY_S, LONGEST_GAP_S

# 1990. A recorder whose clock reads less counts from when it was switched on.
EARLIEST_RECORDING_S = 631_152_000
_AGREEING_S = 600.0


@dataclass
class Clock:
    """Where a recording's time stands. It is handed from each chunk to the next."""

    latest_s: float = 0.0  # from the first midnight; 0 before the first plot
    previous_s: float = 0.0  # the time before that one
    midnight_s: float | None = None  # that midnight, in seconds from 1970, once it is known
    recorded_midnight_s: float | None = None  # the same by a recorder's clock, which a given date overrules
    counted_before: dict[float, float] = field(default_factory=dict)  # for each date: the seconds at its midnight
    last_row: tuple[float, float] = (math.nan, math.nan)  # the date and the seconds of the last row that has a time

    def filled(self, midnights: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        """The rows' dates. One that has only its time of day goes on from the row before."""
        rows = np.flatnonzero(np.isfinite(seconds))
        if np.isnan(midnights[rows]).any():
            own, times = np.append(self.last_row[0], midnights[rows]), np.append(self.last_row[1], seconds[rows])
            days = np.append(0, np.cumsum(np.nan_to_num(np.rint(-np.diff(times % DAY_S) / DAY_S))))
            dated = np.maximum.accumulate(np.where(np.isnan(own), 0, np.arange(len(own))))
            midnights = midnights.copy()
            midnights[rows] = (own[dated] + DAY_S * (days - days[dated]))[1:]
        for row in rows[-1:].tolist():
            self.last_row = float(midnights[row]), float(seconds[row])
        return midnights

    def run_on(self, times: np.ndarray) -> np.ndarray:
        """Times of day, as seconds from the first midnight. A count of over 24 hours stays as it is."""
        ran = run_on(times % DAY_S, self.latest_s, self.previous_s)
        for time_s in ran[np.isfinite(ran)][-2:].tolist():
            self.previous_s, self.latest_s = self.latest_s, time_s
        ran = np.where(times >= DAY_S, np.maximum(ran, times), ran)
        return np.asarray(np.where(times < 0, times, ran))

    def stamps(self, seconds: np.ndarray) -> np.ndarray:
        """UTC timestamps of seconds from the first midnight. NaT while the date is not known."""
        return timestamps(np.nan if self.midnight_s is None else self.midnight_s, seconds)

    def lag_of(self, time_s: float, recorded_s: float) -> float:
        """How much later a recorder's clock reads than a plot's, but for whole days. The first one sets the date."""
        midnight_s = DAY_S * round((recorded_s - time_s) / DAY_S)
        if self.recorded_midnight_s is None:
            self.recorded_midnight_s = midnight_s
        if self.midnight_s is None:
            self.midnight_s = midnight_s
        return recorded_s - time_s - midnight_s

    def on_recorded_days(self, times: np.ndarray, recorded_s: np.ndarray, lag_s: float) -> np.ndarray:
        """The times, each moved to the day on which it was recorded."""
        days = np.rint((recorded_s - (self.recorded_midnight_s or 0.0) - lag_s - times) / DAY_S)
        return np.asarray(times + DAY_S * np.where(recorded_s > EARLIEST_RECORDING_S, days, 0.0))


def timestamps(midnights_s: np.ndarray | float, seconds: np.ndarray) -> np.ndarray:
    """The two are kept apart, as a float would round their sum to a quarter of a microsecond."""
    known = np.abs(midnights_s + seconds) < 9e9  # nanoseconds reach so far
    with np.errstate(invalid="ignore", over="ignore"):
        counts = np.asarray(midnights_s).astype(np.int64) * 10**9 + np.rint(1e9 * seconds).astype(np.int64)
    return np.where(known, counts, np.iinfo(np.int64).min).view("M8[ns]")


def run_on(times: np.ndarray, latest_s: float = 0.0, previous_s: float = 0.0) -> np.ndarray:
    """The times from the first midnight. The other arguments are a `Clock`'s.

    A step back of over 12 hours has crossed midnight; one ahead of over 23 is a late plot from before it. A stray time
    between two that agree moves no others.
    """
    known = np.flatnonzero(np.isfinite(times))
    if not len(known):
        return times
    latest_s = latest_s or times[known[0]]
    before = np.array([previous_s or latest_s, latest_s])
    steps = np.diff(np.append(before % DAY_S, times[known]))
    days = (steps < -DAY_S / 2).astype(int) - (steps > DAY_S * 23 / 24)
    days[0] = before[1] // DAY_S - before[0] // DAY_S
    for step in np.flatnonzero(days[1:] | days[:-1]).tolist():
        if abs(steps[step] + steps[step + 1]) < _AGREEING_S and abs(steps[step]) > DAY_S / 2:
            days[step + 1] = -days[step]
    times = times.copy()
    times[known] += DAY_S * (np.cumsum(days[1:]) + before[1] // DAY_S)
    return times


def steps_back(seconds: np.ndarray) -> list[tuple[float, float]]:
    """The two times of each step back of over 12 hours."""
    rows = np.flatnonzero(np.diff(seconds) < -DAY_S / 2)
    return list(zip(seconds[rows].tolist(), seconds[rows + 1].tolist(), strict=True))


def odd_step(seconds: np.ndarray, has_dates: bool) -> str | None:
    """In words, a step that may have put the plots after it on a wrong day. Mostly the two ends rule that out."""
    if len(seconds) < 2 or (seconds[-1] >= seconds[0] if has_dates else seconds[0] // DAY_S == seconds[-1] // DAY_S):
        return None
    seconds = seconds[np.isfinite(seconds)]
    steps, days = np.diff(seconds), np.diff(seconds // DAY_S)
    is_odd = (days == 0) & (steps < LONGEST_GAP_S - DAY_S) if has_dates else (days > 0) & (steps > LONGEST_GAP_S)
    for row in np.flatnonzero(is_odd)[:1].tolist():
        before, after = (time.strftime("%H:%M:%S", time.gmtime(s)) for s in seconds[row : row + 2])
        taken = "within one date, and are taken as they stand" if has_dates else "and are taken to pass midnight"
        return f"its times go from {before} to {after} {taken}; if that is wrong, give each plot's day in a date column"
    return None


def run_on_in_any_order(times: np.ndarray) -> np.ndarray:
    """Times of day that start again at midnight run on instead, in whatever order the rows are."""
    if len(times) < 2 or times.min() < 0 or times.max() > DAY_S or np.abs(np.diff(times)).max() < DAY_S / 2:
        return times
    ordered = np.sort(times)
    widest = int(np.diff(ordered).argmax())
    if ordered[0] + DAY_S - ordered[-1] > LONGEST_GAP_S:
        return times
    return times + DAY_S * (times <= ordered[widest]) if np.diff(ordered)[widest] > LONGEST_GAP_S else run_on(times)
