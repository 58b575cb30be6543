"""Runs of rows with equal values, and what each shows beside its neighbours."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .screening import runs

FEWEST_HOLDS = 3  # that show a column to be held
# Instruments update at least once a second. A value that stays for longer may well be true, as a turntable's is.
LONGEST_HOLD_S = 1.25
SEVERAL = 9  # runs in a row, that are judged together
ABRUPT_DIGITS = 1.5  # a value that stays and then moves by more has not crept there
_STRAY_MOVES = 5.0  # times the usual one, there and back
# A value has caught up if its mean rate is that of so many runs on each side, within this share.
_WITNESSES, _EVEN_SHARE = 2, 0.4
_CLEAR_DIGITS = 10.0  # a value whose moves are smaller may do that by chance
_FLOAT_SHARE = 1e-4  # of the usual move: so small a difference is no digit
# Values that were rounded again in another unit move by one digit in so many forms, which differ by this share.
_DIGIT_FORMS, _DIGIT_SLACK = 4, 0.1


class Runs(NamedTuple):
    """Of rows with equal values. The last one has no end, and so is only among the `firsts`."""

    changes: np.ndarray  # whether each step changes the values
    of_row: np.ndarray
    firsts: np.ndarray  # rows
    lasted_s: np.ndarray
    moves: np.ndarray  # (runs, k): to the next
    digits: np.ndarray  # the size of that move, in last digits


def runs_of(times: np.ndarray, columns: Sequence[np.ndarray]) -> Runs | None:
    """None if no value is repeated, or none changes."""
    changes = np.any([column[1:] != column[:-1] for column in columns], axis=0)
    if not 0 < np.count_nonzero(changes) < len(changes):
        return None
    of_row, firsts = runs(changes)
    moves = np.column_stack([np.diff(column[firsts]) for column in columns])
    with np.errstate(over="ignore"):
        digits = np.max([np.abs(own) / last_digit(own) for own in moves.T], axis=0)
    return Runs(changes, of_row, firsts, np.diff(times[firsts]), moves, digits)


def caught_up(found: Runs, is_held: bool) -> np.ndarray:
    """Whether each row repeats a value that then catches up with the motion around it, as after a missed fix."""
    rows = np.diff(found.firsts)
    repeated = np.flatnonzero((rows > 1) & (found.digits > ABRUPT_DIGITS) & (found.lasted_s > 0))
    near = np.clip(repeated[:, None] + np.arange(-_WITNESSES, _WITNESSES + 1), 0, len(rows) - 1)
    rates = found.moves[near] / np.maximum(found.lasted_s[near], 1e-9)[..., None]
    own = rates[:, _WITNESSES, None]
    is_even = np.linalg.norm(rates - own, axis=2) < _EVEN_SHARE * np.linalg.norm(own, axis=2)
    is_late = np.zeros(len(found.firsts), bool)
    is_late[repeated] = is_even.all(axis=1)
    if not is_held:
        is_clear = (found.digits[near] > _CLEAR_DIGITS).all(axis=1)
        is_late[repeated] &= is_clear & (found.lasted_s[near].max(axis=1) <= LONGEST_HOLD_S)
        # Noise repeats a value by chance, but less often than it changes it by one digit.
        is_between = np.minimum(found.digits[:-2], found.digits[2:]) > _CLEAR_DIGITS
        is_late &= np.count_nonzero(is_late) > np.count_nonzero(is_between & (found.digits[1:-1] <= ABRUPT_DIGITS))
    is_late[-1] = is_late[-2] and len(found.of_row) - found.firsts[-1] <= rows[-1]  # the log ends before it can
    return np.asarray(is_late[found.of_row] & np.append(False, ~found.changes))


def interruptions(found: Runs) -> np.ndarray:
    """Whether each row lies far off and for at most half of a usual hold, and so is no update."""
    if (period_s := float(np.median(found.lasted_s))) > LONGEST_HOLD_S:
        return np.zeros(len(found.of_row), bool)
    sizes, both = np.linalg.norm(found.moves, axis=1), np.linalg.norm(found.moves[1:] + found.moves[:-1], axis=1)
    is_far = sizes[1:] > _STRAY_MOVES * np.maximum(both, np.median(sizes))
    return np.asarray(np.r_[False, is_far & (found.lasted_s[1:] < 0.6 * period_s), False][found.of_row])


def last_digit(moves: np.ndarray) -> float:
    """At most, by these changes of a value. Infinite if all are 0."""
    if not (sizes := np.abs(moves[moves != 0])).size:
        return np.inf
    least = sizes[sizes < 1.5 * sizes.min()]
    forms = np.unique(np.rint(least / sizes.min() / _FLOAT_SHARE))
    if len(least) >= SEVERAL and len(forms) <= _DIGIT_FORMS and least.max() < (1 + _DIGIT_SLACK) * sizes.min():
        return float(np.mean(least))
    bends = np.abs(np.diff(moves))
    return float(bends[bends > _FLOAT_SHARE * np.median(sizes)].min(initial=sizes.min()))
