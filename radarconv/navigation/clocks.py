"""The times of regular updates, which a log's rows have caught after unequal waits.

Most updates are held for the same number of rows. One that is held for a row more or less fits between its rows in
just one way, so it marks the phase of the updates' clock. The others are counted from those marks.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# The clock is averaged over this many updates. Without marks, it must leave at most this share of the values' squared
# bends; with marks, it must not add as much.
_CLOCK_UPDATES, _SMOOTHER = 101, 0.95
_FEWEST_UPDATES, _FEWEST_MARKS = 12, 3
_STRAY_WAITS = 0.02  # the share at each end that may follow a missing row
MISSING_ROW = 1.75  # usual steps
# A move counts updates if this many around it are whole multiples of one, within this share on average.
_NEIGHBOURS, _STEADY_SHARE = 11, 0.08


class Clock(NamedTuple):
    times: np.ndarray  # of the updates
    sigma_s: float  # of all together. In a fixed ratio to the rows, they fit between those in many ways


def clock_of(times: np.ndarray, updates: np.ndarray, values: np.ndarray, step_s: float) -> Clock:
    """Of the `updates` among these rows, unless their (updates, k) `values` then move no more smoothly."""
    caught = times[updates]
    lasted_s, moves = np.diff(caught), np.linalg.norm(np.diff(values, axis=0), axis=1)
    if len(updates) < _FEWEST_UPDATES or min(lasted_s.min(), step_s) <= 0:
        return Clock(caught, step_s if len(updates) <= 2 else 0.0)  # two do not even show that they are regular
    is_usual = np.abs(lasted_s - np.quantile(lasted_s, 0.5, method="lower")) < 1.5 * step_s
    is_complete = np.maximum.reduceat(np.diff(times[: updates[-1] + 1]), updates[:-1]) < MISSING_ROW * step_s
    # A missing row may hide an update, or delay it.
    is_plain = is_usual & is_complete & np.append(True, is_complete[:-1])
    period_s, rows = float(lasted_s[is_plain if is_plain.any() else is_usual].mean()), np.diff(updates)
    is_seen = (moves > 0) & np.append(True, moves[:-1] > 0)  # both ends of the hold: a standstill hides its updates
    by_time = np.where(is_usual & is_complete, 1, np.maximum(np.rint(lasted_s / period_s), 1))
    by_moves = _updates_in(moves)
    is_steady = (by_moves > 0) & (np.abs(by_moves * period_s - lasted_s) < 1.5 * step_s)
    counts = np.where(is_steady, by_moves, by_time)
    is_counted = is_seen & (is_steady | (is_usual & is_complete) | (period_s > 3 * step_s))
    ticks, stretches = np.append(0, np.cumsum(counts)), np.append(0, np.cumsum(~is_counted))

    is_whole = is_seen & is_complete & np.append(False, is_complete[:-1]) & (counts == 1)
    marks = np.flatnonzero(is_whole & (np.abs(rows - np.quantile(rows[is_usual], 0.5, method="lower")) == 1))
    if is_marked := len(marks) >= _FEWEST_MARKS:
        middles = (caught[marks] + times[updates[marks + 1] - 1]) / 2
        period_s = _period_between(middles, ticks[marks], stretches[marks], period_s)
        even = _through(caught, ticks, stretches, marks, middles - period_s / 2, period_s, step_s / 2)
    else:  # the waits hardly change, and their length is not known
        marks = np.flatnonzero(np.append(True, moves > 0))
        even = _through(caught, ticks, stretches, marks, caught[marks], period_s, 0.0)

    is_placed = np.append(is_marked and is_seen[0], moves > 0) & (np.abs(even - caught) < step_s + period_s / 2)
    is_placed[1:] &= even[1:] > np.maximum.accumulate(np.where(is_placed, even, -np.inf))[:-1] + period_s / 2
    if not is_placed.any():
        return Clock(caught, 0.0)
    even = caught + np.interp(caught, caught[is_placed], (even - caught)[is_placed])
    most = (1 / _SMOOTHER if is_marked else _SMOOTHER) * _bends(caught, values)
    if not (np.diff(even).min() > 0 and _bends(even, values) < most):
        return Clock(caught, 0.0)
    shortest_s, longest_s = np.quantile(caught - even, [_STRAY_WAITS, 1 - _STRAY_WAITS])
    return Clock(even, is_marked * max(step_s - float(longest_s - shortest_s), 0.0) / 12**0.5)


def _updates_in(moves: np.ndarray) -> np.ndarray:
    """How many of its neighbours each move is as long as, since the rows may miss an update. 0 if that is not plain."""
    around = sliding_window_view(np.pad(moves, _NEIGHBOURS // 2, "reflect"), _NEIGHBOURS)
    single = np.partition(around, 2, axis=1)[:, 2:3]  # with jitter, every second move may be a double one
    multiples = around / np.where(single > 0, single, np.inf)
    is_steady = np.mean(np.abs(multiples - np.rint(multiples)), axis=1) < _STEADY_SHARE
    return np.where(is_steady, np.rint(multiples[:, _NEIGHBOURS // 2]), 0)


def _period_between(times: np.ndarray, ticks: np.ndarray, stretches: np.ndarray, else_s: float) -> float:
    """From marks between which all updates are counted. Close ones, which jitter adds, are passed over."""
    is_counted, counts = np.diff(stretches) == 0, np.diff(ticks)
    if not is_counted.any():
        return else_s
    is_counted &= counts >= counts[is_counted].mean() / 2
    return float(np.diff(times)[is_counted].sum() / counts[is_counted].sum())


def _through(
    caught: np.ndarray,
    ticks: np.ndarray,
    stretches: np.ndarray,
    marks: np.ndarray,
    marks_s: np.ndarray,
    period_s: float,
    wait_s: float,
) -> np.ndarray:
    """The times of all updates, on a smooth clock through those of the `marks`.

    The `ticks` are right only within each of the `stretches`. One without a mark is placed by the mean wait, `wait_s`.
    """
    phases_s = marks_s - period_s * ticks[marks]
    unwrapped_s = np.unwrap(phases_s, period=period_s)
    since_s = caught - caught[0]
    trend_s = np.polynomial.Polynomial.fit(since_s[marks], unwrapped_s, 1)(since_s)
    drift_s = np.interp(since_s, since_s[marks], unwrapped_s - trend_s[marks])
    for _ in range(2):
        sums = np.cumsum(np.pad(drift_s, (_CLOCK_UPDATES // 2 + 1, _CLOCK_UPDATES // 2), "reflect"))
        drift_s = (sums[_CLOCK_UPDATES:] - sums[:-_CLOCK_UPDATES]) / _CLOCK_UPDATES
    even = period_s * ticks + trend_s + drift_s
    missed_s = (np.bincount(stretches, caught - wait_s - even) / np.bincount(stretches))[stretches]
    before = np.maximum(np.searchsorted(marks, np.arange(len(ticks)), "right") - 1, 0)
    for mark in (np.minimum(before + 1, len(marks) - 1), before):
        missed_s = np.where(stretches[marks[mark]] == stretches, (phases_s - unwrapped_s)[mark], missed_s)
    return np.asarray(even + period_s * np.rint(missed_s / period_s))


def _bends(times: np.ndarray, values: np.ndarray) -> float:
    return float(np.sum(np.diff(np.diff(values, axis=0) / np.diff(times)[:, None], axis=0) ** 2))
