"""Values that a log repeats between their instrument's updates."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .clocks import MISSING_ROW
from .screening import distinct_instants, runs, usual_step

# A column is held between its updates if this many runs of equal values, and this share of all, last equally long.
_FEWEST_HOLDS, _REGULAR_SHARE = 3, 0.7
# Instruments update at least once a second. A value that stays for longer may well be true, as a turntable's is.
LONGEST_HOLD_S = 1.25
_SEVERAL = 9  # runs in a row, that are judged together
_BEAT_SLACK, _STEADY_SHARE = 1.25, 0.9  # two steady clocks part evenly, within so many rows, for this share of the time
_ABRUPT_DIGITS = 1.5  # a value that stays and then moves by more has not crept there
_ABRUPT_SHARE, _LONG_ROWS = 0.2, 3.5
_STRAY_MOVES = 5.0  # times the usual one, there and back
# A value has caught up if its mean rate is that of so many runs on each side, within this share.
_WITNESSES, _EVEN_SHARE = 2, 0.4
_CLEAR_DIGITS = 10.0  # a value whose moves are smaller may do that by chance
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


class Runs(NamedTuple):
    """Of rows with equal values. The last one has no end, and so is only among the `firsts`."""

    changes: np.ndarray  # whether each step changes the values
    of_row: np.ndarray
    firsts: np.ndarray  # rows
    lasted_s: np.ndarray
    moves: np.ndarray  # (runs, k): to the next
    digits: np.ndarray  # the size of that move, in last digits


def runs_of(times: np.ndarray, columns: Sequence[np.ndarray]) -> Runs | None:
    """None if no value is repeated, or hardly any changes."""
    changes = np.any([column[1:] != column[:-1] for column in columns], axis=0)
    if not _FEWEST_HOLDS < np.count_nonzero(changes) < len(changes):
        return None
    of_row, firsts = runs(changes)
    moves = np.column_stack([np.diff(column[firsts]) for column in columns])
    with np.errstate(over="ignore"):
        digits = np.max([np.abs(own) / _last_digit(own) for own in moves.T], axis=0)
    return Runs(changes, of_row, firsts, np.diff(times[firsts]), moves, digits)


def caught_up(found: Runs, is_held: bool) -> np.ndarray:
    """Whether each row repeats a value that then catches up with the motion around it, as after a missed fix."""
    rows = np.diff(found.firsts)
    repeated = np.flatnonzero((rows > 1) & (found.digits > _ABRUPT_DIGITS) & (found.lasted_s > 0))
    near = np.clip(repeated[:, None] + np.arange(-_WITNESSES, _WITNESSES + 1), 0, len(rows) - 1)
    rates = found.moves[near] / np.maximum(found.lasted_s[near], 1e-9)[..., None]
    own = rates[:, _WITNESSES, None]
    is_even = np.linalg.norm(rates - own, axis=2) < _EVEN_SHARE * np.linalg.norm(own, axis=2)
    is_even &= is_held or found.digits[near] > _CLEAR_DIGITS
    is_late = np.zeros(len(found.firsts), bool)
    is_late[repeated] = is_even.all(axis=1) & (found.lasted_s[near].min(axis=1) <= LONGEST_HOLD_S)
    is_late[-1] = is_late[-2] and len(found.of_row) - found.firsts[-1] <= rows[-1]  # the log ends before it can
    return np.asarray(is_late[found.of_row] & np.append(False, ~found.changes))


def interruptions(found: Runs, period_s: float) -> np.ndarray:
    """Whether each row lies far off and for less than half a period, and so is no update."""
    sizes, both = np.linalg.norm(found.moves, axis=1), np.linalg.norm(found.moves[1:] + found.moves[:-1], axis=1)
    is_far = sizes[1:] > _STRAY_MOVES * np.maximum(both, np.median(sizes))
    return np.asarray(np.r_[False, is_far & (found.lasted_s[1:] < 0.5 * period_s), False][found.of_row])


def held(times: np.ndarray, columns: Sequence[np.ndarray], found: Runs) -> Holds | None:
    """None unless the values look sampled and held.

    A value that really stays the same keeps one row for each update that was due.
    """
    changes, run, firsts = found[:3]
    # The first run may have begun before the log.
    step_s, lasted_s, is_abrupt = usual_step(np.diff(times)), found.lasted_s[1:], found.digits[1:] > _ABRUPT_DIGITS
    # Noise makes a few moves of a creeping value abrupt too, but only between short runs.
    has_abrupt = np.count_nonzero(is_abrupt) >= _SEVERAL and (
        np.mean(is_abrupt) > _ABRUPT_SHARE or np.median(lasted_s[is_abrupt]) > _LONG_ROWS * step_s
    )
    period_s = float(np.median(lasted_s[is_abrupt] if has_abrupt else lasted_s))
    if period_s < 1.75 * step_s:  # most updates have one row
        is_repeat = np.append(False, _lone_repeats(times, np.array(columns), changes, step_s))
        return Holds(is_repeat, period_s) if is_repeat.any() else None
    updates = np.maximum(np.rint(lasted_s / max(period_s, 1e-9)), 1)
    slack_s = min(1.01 * step_s + 0.05 * period_s, 0.5 * period_s)
    is_regular = np.abs(lasted_s - updates * period_s) <= slack_s
    if np.count_nonzero(is_regular & (updates == 1)) < _FEWEST_HOLDS:
        return None
    # Updates keep to a clock, so many runs in a row are as regular as one. The runs of a rounded value are not.
    several_s = np.convolve(lasted_s, np.ones(min(_SEVERAL, len(updates))), "valid")
    is_steady = np.mean(np.abs(several_s - np.median(several_s)) <= slack_s) >= _REGULAR_SHARE
    if not is_steady and not (has_abrupt and np.mean(is_regular[is_abrupt]) >= _STEADY_SHARE):
        return None
    # Count the updates from each run's start; or back from its end, where its start may lie before its first row.
    follows_gap = np.diff(times, prepend=-np.inf)[firsts[:-1]] > MISSING_ROW * step_s
    is_stale = np.append(follows_gap & (np.append(0, found.lasted_s[1:]) < period_s - 0.5 * step_s), False)
    ends_s = np.append(times[firsts[1:]], np.inf)
    since_s = times - np.where(is_stale, ends_s, times[firsts])[run]
    due = np.floor((since_s + 0.5 * step_s) / period_s)
    is_first = np.append(True, changes)
    is_update = np.where(is_first, since_s - due * period_s < 0.5 * step_s, np.diff(due, prepend=0) > 0)
    is_update &= (ends_s[run] - times > max(0.5 * period_s, 1.5 * step_s)) | (is_first & ~is_stale[run])
    return Holds(~is_update, period_s)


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
