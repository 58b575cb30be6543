"""Values that a log repeats between their instrument's updates."""

from typing import NamedTuple

import numpy as np

from .screening import runs, usual_step

# A column is held between its updates if this many runs of equal values, and this share of all, last equally long.
_FEWEST_HOLDS, _REGULAR_SHARE = 3, 0.7
# Instruments update at least once a second. A value that stays for longer may well be true, as a turntable's is.
LONGEST_HOLD_S = 1.25
# The updates' clock is averaged over this many, and must leave at most this share of the values' squared bends.
_CLOCK_UPDATES, _SMOOTHER = 101, 0.95
_SEVERAL = 9  # runs in a row, that are judged together


class Holds(NamedTuple):
    """Of values that change at regular times, and less often than the rows."""

    is_repeat: np.ndarray  # whether each row only repeats the last update
    period_s: float
    changes: np.ndarray  # the rows after which the values change


def held(times: np.ndarray, *columns: np.ndarray) -> Holds | None:
    """None unless the values look sampled and held.

    A value that really stays the same keeps one row for each update that was due.
    """
    changes = np.any([column[1:] != column[:-1] for column in columns], axis=0)
    if not _FEWEST_HOLDS < np.count_nonzero(changes) < len(changes) / 1.5:
        return None
    (run, firsts), step_s = runs(changes), usual_step(np.diff(times))
    lasted_s = np.diff(times[firsts])
    period_s = float(np.median(lasted_s[1:]))  # the first run may have begun before the log
    updates = np.maximum(np.rint(lasted_s[1:] / max(period_s, 1e-9)), 1)
    slack_s = min(1.01 * step_s + 0.05 * period_s, 0.5 * period_s)
    is_regular = np.abs(lasted_s[1:] - updates * period_s) <= slack_s
    if period_s < 1.5 * step_s or np.count_nonzero(is_regular & (updates == 1)) < _FEWEST_HOLDS:
        return None
    # Updates keep to a clock, so many runs in a row are as regular as one. The runs of a rounded value are not.
    several_s = np.convolve(lasted_s[1:], np.ones(min(_SEVERAL, len(updates))), "valid")
    if np.mean(np.abs(several_s - np.median(several_s)) <= slack_s) < _REGULAR_SHARE:
        return None
    # Count the updates from each run's start; and in the first run, back from its end.
    since_s = times - np.append(times[firsts[1]], times[firsts[1:]])[run]
    due = np.floor((since_s + 0.5 * step_s) / period_s)
    is_update = np.append(since_s[0] - due[0] * period_s < 0.5 * step_s, changes | (np.diff(due) > 0))
    until_s = np.append(times[firsts[1:]], np.inf)[run] - times
    is_update &= (until_s > 0.5 * period_s) | np.append(False, changes)
    return Holds(~is_update, period_s, np.flatnonzero(changes))


def on_their_clock(times: np.ndarray, values: np.ndarray, step_s: float) -> np.ndarray:
    """The times of regular updates, which rows at this step caught after unequal waits.

    They stay as they are unless the (n, k) values then move more smoothly.
    """
    steps = np.diff(times)
    if len(steps) < _CLOCK_UPDATES // 4 or steps.min() <= 0:
        return times
    period_s = steps[np.abs(steps - np.quantile(steps, 0.5, method="lower")) < 1.5 * step_s].mean()
    slips = steps - period_s * np.rint(steps / period_s)
    waits = usual = np.append(0, np.cumsum(np.where(np.abs(slips) < 1.5 * step_s, slips, 0)))
    for _ in range(2):
        sums = np.cumsum(np.pad(usual, (_CLOCK_UPDATES // 2 + 1, _CLOCK_UPDATES // 2), "reflect"))
        usual = (sums[_CLOCK_UPDATES:] - sums[:-_CLOCK_UPDATES]) / _CLOCK_UPDATES
    even = np.clip(times + np.clip(usual - waits, -step_s, step_s), times[0] - step_s / 2, times[-1] + step_s / 2)
    if np.diff(even).min() <= 0:
        return times
    before, after = (np.diff(np.diff(values, axis=0) / np.diff(t)[:, None], axis=0) ** 2 for t in (times, even))
    return even if after.sum() < _SMOOTHER * before.sum() else times


def is_rounded(moves: np.ndarray) -> bool:
    """Whether these changes are those of a last digit that goes to and fro. They come half a digit before the value."""
    sizes, reversals = np.abs(moves), np.count_nonzero(moves[1:] * moves[:-1] < 0)
    return bool(sizes.max() < 1.001 * sizes.min() and reversals > len(moves) / _SEVERAL)
