"""Lets times of day run on past midnight."""

from dataclasses import dataclass, field

import numpy as np

from ..model.days import DAY_S

# 1990. A recorder whose clock reads less counts from when it was switched on.
EARLIEST_RECORDING_S = 631_152_000


@dataclass
class Clock:
    """Where a recording's time stands. It is handed from each chunk to the next."""

    latest_s: float = 0.0  # from the first midnight; 0 before the first plot
    midnight_s: float | None = None  # that midnight, in seconds from 1970, once it is known
    recorded_midnight_s: float | None = None  # the same by a recorder's clock, which a given date overrules
    counted_before: dict[float, float] = field(default_factory=dict)  # for each date: the seconds at its midnight

    def run_on(self, times: np.ndarray) -> np.ndarray:
        """Times of day, as seconds from the first midnight. A count of over 24 hours stays as it is."""
        ran, self.latest_s = run_on(times % DAY_S, self.latest_s)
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


def run_on(times: np.ndarray, latest: float = 0.0) -> tuple[np.ndarray, float]:
    """The times from the first midnight, and the last of them. `latest` is that of the times before, or 0.

    A step back of over 12 hours has crossed midnight; one ahead of over 23 is a late plot from before it.
    """
    known = np.flatnonzero(np.isfinite(times))
    if not len(known):
        return times, latest
    steps = np.diff(times[known], prepend=latest % DAY_S if latest else times[known[0]])
    days = np.cumsum((steps < -DAY_S / 2).astype(int) - (steps > DAY_S * 23 / 24)) + latest // DAY_S
    times = times.copy()
    times[known] += DAY_S * days
    return times, float(times[known[-1]])


def run_on_in_any_order(times: np.ndarray) -> np.ndarray:
    """Times of day that start again at midnight run on instead, in whatever order the rows are."""
    if len(times) < 2 or times.min() < 0 or times.max() > DAY_S or np.abs(np.diff(times)).max() < DAY_S / 2:
        return times
    ordered = np.sort(times)
    widest = int(np.diff(ordered).argmax())
    if ordered[0] + DAY_S - ordered[-1] > 3600:
        return times
    return times + DAY_S * (times <= ordered[widest]) if np.diff(ordered)[widest] > 3600 else run_on(times)[0]
