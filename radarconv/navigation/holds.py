"""Values that a log repeats between their instrument's updates."""

from typing import NamedTuple

import numpy as np

from .screening import distinct_instants, runs, usual_step

# A column is held between its updates if this many runs of equal values, and this share of all, last equally long.
_FEWEST_HOLDS, _REGULAR_SHARE = 3, 0.7
# Instruments update at least once a second. A value that stays for longer may well be true, as a turntable's is.
LONGEST_HOLD_S = 1.25
_SEVERAL = 9  # runs in a row, that are judged together
_BEAT_SLACK, _STEADY_SHARE = 1.25, 0.9  # two steady clocks part evenly, within so many rows, for this share of the time
_BRISK_DIGITS = 3.5  # a value that moves by more in the rows on both sides has not crept through a repeat
# Even noise goes on in its direction after this share of the repeats. At a swell's crests, a value never does.
_ONWARD_SHARE = 0.15
_FLOAT_SHARE = 1e-4  # of the usual move: so small a difference is no digit
# Values that were rounded again in another unit move by one digit in so many forms, which differ by this share.
_DIGIT_FORMS, _DIGIT_SLACK = 4, 0.1
_DECIMAL_SLACK = 2e-3  # of a digit's logarithm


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
    if not _FEWEST_HOLDS < np.count_nonzero(changes) < len(changes):
        return None
    (run, firsts), step_s = runs(changes), usual_step(np.diff(times))
    lasted_s = np.diff(times[firsts])
    period_s = float(np.median(lasted_s[1:]))  # the first run may have begun before the log
    if period_s < 1.75 * step_s:  # most updates have one row
        is_repeat = np.append(False, _lone_repeats(times, np.array(columns), changes, step_s))
        return Holds(is_repeat, period_s, np.flatnonzero(changes)) if is_repeat.any() else None
    updates = np.maximum(np.rint(lasted_s[1:] / max(period_s, 1e-9)), 1)
    slack_s = min(1.01 * step_s + 0.05 * period_s, 0.5 * period_s)
    is_regular = np.abs(lasted_s[1:] - updates * period_s) <= slack_s
    if np.count_nonzero(is_regular & (updates == 1)) < _FEWEST_HOLDS:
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


def _lone_repeats(times: np.ndarray, values: np.ndarray, changes: np.ndarray, step_s: float) -> np.ndarray:
    """Whether each step repeats an update, in (k, n) values whose updates mostly have one row."""
    is_lone = ~changes & np.logical_and(*_beside(changes)) & distinct_instants(times)[1:]
    if np.count_nonzero(is_lone) < _FEWEST_HOLDS:
        return np.zeros_like(is_lone)
    moves = np.diff(values)
    digits = np.array([_last_digit(own) for own in moves])
    sizes = np.abs(moves).max(axis=0) / digits.min()  # the axes of a place are rounded alike
    # Rounding repeats a value by chance, but less often than it changes it by one digit.
    is_brisk = np.minimum(*_beside(sizes)) > _BRISK_DIGITS
    by_one_digit = np.count_nonzero(is_brisk & (np.rint(sizes) == 1))
    is_quick = step_s <= LONGEST_HOLD_S  # between slower rows, a platform has time to stop and go on
    if is_quick and np.count_nonzero(is_lone & is_brisk) >= _FEWEST_HOLDS * (1 + by_one_digit):
        is_lone &= np.maximum(*_beside(sizes)) > _BRISK_DIGITS
    else:
        sizes = np.max(np.abs(moves) / digits[:, None], axis=0)
        is_even = np.rint(np.median(sizes[changes])) == 1  # a steady speed, unless those moves are a last digit
        updates = np.rint(sizes) if is_even else changes
        lags = np.cumsum((np.rint(np.diff(times) / step_s) - updates)[changes | is_lone])
        is_enough = (is_even and is_quick) or np.count_nonzero(is_lone) >= _SEVERAL
        is_lone &= is_enough and _grow_steadily(lags) and not (is_even and _are_decimal(digits))
    is_onward = np.sum(np.multiply(*_beside(moves.T)), axis=1) > 0
    return is_lone & (np.count_nonzero(is_onward & is_lone) > _ONWARD_SHARE * np.count_nonzero(is_lone))


def _beside(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The one before and the one after each. At the ends, the only neighbour stands for both."""
    return np.concatenate([steps[1:2], steps[:-1]]), np.concatenate([steps[1:], steps[-2:-1]])


def _last_digit(moves: np.ndarray) -> float:
    """At most, by these changes of a value. Infinite if all are 0."""
    if not (sizes := np.abs(moves[moves != 0])).size:
        return np.inf
    least = sizes[sizes < 1.5 * sizes.min()]
    forms = np.unique(np.rint(least / sizes.min() / _FLOAT_SHARE))
    if len(least) >= _SEVERAL and len(forms) <= _DIGIT_FORMS and least.max() < (1 + _DIGIT_SLACK) * sizes.min():
        return float(np.mean(least))
    bends = np.abs(np.diff(moves))
    return float(bends[bends > _FLOAT_SHARE * np.median(sizes)].min(initial=sizes.min()))


def _are_decimal(digits: np.ndarray) -> bool:
    """Whether all are powers of ten, as they stand or in degrees."""
    powers = np.log10(np.outer([1, np.degrees(1)], digits[np.isfinite(digits)]))
    return bool((np.abs(powers - np.rint(powers)) < _DECIMAL_SLACK).all(axis=1).any())


def _grow_steadily(lags: np.ndarray) -> bool:
    """Whether the updates fall behind the rows as a steady clock does. `lags` count by how many they have."""
    slope = (lags[-1] - lags[0]) / len(lags)
    longest = min(len(lags) / 2, _SEVERAL / max(slope, 1 / len(lags)))
    for rows in np.unique(np.geomspace(1, max(longest, 1), _SEVERAL).astype(int)):
        if np.mean(np.abs(lags[rows:] - lags[:-rows] - slope * rows) <= _BEAT_SLACK) < _STEADY_SHARE:
            return False
    return bool(slope > 0)


def is_rounded(moves: np.ndarray) -> bool:
    """Whether these changes are those of a last digit that goes to and fro. They come half a digit before the value."""
    sizes, reversals = np.abs(moves), np.count_nonzero(moves[1:] * moves[:-1] < 0)
    return bool(sizes.max() < 1.001 * sizes.min() and reversals > len(moves) / _SEVERAL)
