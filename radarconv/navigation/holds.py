"""Values that a log repeats between their instrument's updates."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .clocks import MISSING_ROW
from .runs import ABRUPT_DIGITS, FEWEST_HOLDS, LONGEST_HOLD_S, SEVERAL, Runs, last_digit
from .screening import distinct_instants, usual_step

_TWO_ROWS = 1.75  # in usual steps, with room for jitter
_REGULAR_SHARE = 0.7  # of a held column's runs last equally long
_BEAT_SLACK, _STEADY_SHARE = 1.25, 0.9  # two steady clocks part evenly, within so many rows, for this share of the time
_ABRUPT_SHARE, _LONG_ROWS = 0.2, 3.5  # abrupt moves tell the period if they are so common, or their runs so long
_BRISK_DIGITS = 3.5  # a value that moves by more in the rows on both sides has not crept through a repeat
# Even noise goes on in its direction after this share of the repeats. At a swell's crests, a value never does.
_ONWARD_SHARE = 0.15
_CHANCE_SHARE = 0.05  # of the moves by one digit: so few repeats may come at an even pace in a swell
_DECIMAL_SLACK = 2e-3  # of a digit's logarithm
# A beat is looked for among so many changes and rows. It needs this share of a clock's strength, and these log odds.
_BEAT_CHANGES, _BEAT_ROWS, _BEAT_STRENGTH, _BEAT_ODDS = 200, 30_000, 0.95, 16.0
# A few stays of over a second are the platform's own, unless they last for so many rows, and no longer than this.
_SLOW_ROWS, _SLOWEST_S = 19.5, 10.0


class Holds(NamedTuple):
    """Of values that change at regular times, and less often than the rows."""

    is_repeat: np.ndarray  # whether each row only repeats the last update
    period_s: float


def held(times: np.ndarray, columns: Sequence[np.ndarray], found: Runs) -> Holds | None:
    """None unless the values look sampled and held.

    A value that really stays the same keeps one row for each update that was due.
    """
    if len(found.moves) <= FEWEST_HOLDS:
        return _held_in_short(times, found)
    step_s = usual_step(np.diff(times))
    holds = _held_evenly(times, columns, found, step_s)
    if (not holds or holds.period_s > 2 * step_s) and (beat_s := _beat_of(times[found.firsts[1:]], step_s)):
        # A value that stays for several beats creeps, unless its instrument is slower there.
        is_slower = found.digits[found.lasted_s > _LONG_ROWS * beat_s] > _BRISK_DIGITS
        if np.count_nonzero(is_slower) < SEVERAL and (not holds or holds.period_s > 1.5 * beat_s):
            return Holds(~_updates(times, found, beat_s, step_s), beat_s)
    return holds


def _beat_of(changes_s: np.ndarray, step_s: float) -> float:
    """The longest period on whose beat these changes come, though rounding hides many updates; or 0."""
    since_s = changes_s[max(len(changes_s) - _BEAT_CHANGES, 0) // 2 :][:_BEAT_CHANGES]
    rows = np.rint((since_s - since_s[0]) / max(step_s, 1e-9))
    rows = rows[rows < _BEAT_ROWS].astype(np.intp)
    if len(rows) <= FEWEST_HOLDS or np.mean(np.diff(rows) < 2) > 0.02:
        return 0.0
    strengths = np.abs(np.fft.rfft(np.bincount(rows), size := 1 << (16 * int(rows[-1])).bit_length())) / len(rows)
    is_strong = strengths > _BEAT_STRENGTH * np.sinc(np.fft.rfftfreq(size))  # each waits for up to a row
    is_peak = is_strong[1:] & (np.diff(strengths) > 0) & (np.diff(strengths, append=0)[1:] <= 0)
    period = size / (1 + int(is_peak.argmax()))
    # Some runs last one beat, or it is a harmonic. None is shorter, or it is the platform's own cycle.
    shortest, short = np.quantile(np.diff(rows), [0.02, 0.1])
    is_shown = period - 1.5 < shortest and short < period + 1
    is_no_chance = len(rows) * np.log(min(period, SEVERAL)) > _BEAT_ODDS
    return step_s * period if is_peak.any() and is_shown and is_no_chance else 0.0


def _held_evenly(times: np.ndarray, columns: Sequence[np.ndarray], found: Runs, step_s: float) -> Holds | None:
    """If most updates change the values."""
    # The first run may have begun before the log.
    lasted_s, is_abrupt = found.lasted_s[1:], found.digits[1:] > ABRUPT_DIGITS
    # Noise makes a few moves of a creeping value abrupt too, but only between short runs.
    has_abrupt = np.count_nonzero(is_abrupt) >= SEVERAL and (
        np.mean(is_abrupt) > _ABRUPT_SHARE or np.median(lasted_s[is_abrupt]) > _LONG_ROWS * step_s
    )
    period_s = float(np.median(lasted_s[is_abrupt] if has_abrupt else lasted_s))
    if period_s < _TWO_ROWS * step_s:  # most updates have one row
        is_repeat = np.append(False, _lone_repeats(times, np.array(columns), found.changes, step_s))
        return Holds(is_repeat, period_s) if is_repeat.any() else None
    updates = np.maximum(np.rint(lasted_s / max(period_s, 1e-9)), 1)
    slack_s = min(1.01 * step_s + 0.05 * period_s, 0.5 * period_s)
    is_regular = np.abs(lasted_s - updates * period_s) <= slack_s
    if np.count_nonzero(is_regular & (updates == 1)) < FEWEST_HOLDS:
        return None
    # Updates keep to a clock, so many runs in a row are as regular as one. The runs of a rounded value are not.
    several_s = np.convolve(lasted_s, np.ones(min(SEVERAL, len(updates))), "valid")
    is_steady = np.mean(np.abs(several_s - np.median(several_s)) <= slack_s) >= _REGULAR_SHARE
    if not is_steady and not (has_abrupt and np.mean(is_regular[is_abrupt]) >= _STEADY_SHARE):
        return None
    return Holds(~_updates(times, found, period_s, step_s), period_s)


def _held_in_short(times: np.ndarray, found: Runs) -> Holds | None:
    """The same for a log with too few changes to show a clock. No value may stay for longer than the whole holds do."""
    step_s, lasted_s = usual_step(np.diff(times)), np.diff(times[found.firsts], append=times[-1])
    period_s = float(np.median(lasted_s[1:-1]) if len(lasted_s) > 2 else max(lasted_s + np.array([0, step_s])))
    is_even = lasted_s.max() < period_s + 1.5 * step_s and (lasted_s[1:-1] > period_s - 1.5 * step_s).all()
    longest_s = _SLOWEST_S if len(lasted_s) > 2 and period_s > _SLOW_ROWS * step_s else LONGEST_HOLD_S
    if not (is_even and _TWO_ROWS * step_s < period_s <= longest_s):
        return None
    is_update = _updates(times, found, period_s, step_s)
    is_update[0] |= len(lasted_s) == 2  # with one change, the first row's age is not known
    return Holds(~is_update, period_s)


def _updates(times: np.ndarray, found: Runs, period_s: float, step_s: float) -> np.ndarray:
    """Whether one is due at each row: counted from its run's start; or back from its end, if its start has no row."""
    changes, run, firsts = found[:3]
    follows_gap = np.diff(times, prepend=-np.inf)[firsts] > MISSING_ROW * step_s
    is_stale = follows_gap & (np.r_[0, found.lasted_s[1:], np.inf] < period_s - 0.5 * step_s)
    ends_s = np.append(times[firsts[1:]], np.inf)
    since_s = times - np.where(is_stale, ends_s, times[firsts])[run]
    due = np.floor((since_s + 0.5 * step_s) / period_s)
    is_first = np.append(True, changes)
    is_update = np.where(is_first, since_s - due * period_s < 0.5 * step_s, np.diff(due, prepend=0) > 0)
    if np.mean(follows_gap[1:]) < 0.5:  # or they are the pauses between bursts
        ends_in_gap = np.append(follows_gap[1:], False)
        ends_s[ends_in_gap] = times[firsts[1:][follows_gap[1:]] - 1] + step_s
        if period_s < _LONG_ROWS * step_s:  # no row shows when it came. Several in a row are only slower rows
            is_between = follows_gap & ends_in_gap
            nearby = np.convolve(is_between, np.ones(2 * FEWEST_HOLDS + 1))[FEWEST_HOLDS:-FEWEST_HOLDS]
            is_update[firsts[is_between & (nearby <= FEWEST_HOLDS)]] = False
    return np.asarray(
        is_update & ((ends_s[run] - times > max(0.5 * period_s, 1.5 * step_s)) | (is_first & ~is_stale[run]))
    )


def _lone_repeats(times: np.ndarray, values: np.ndarray, changes: np.ndarray, step_s: float) -> np.ndarray:
    """Whether each step repeats an update, in (k, n) values whose updates mostly have one row."""
    is_lone = ~changes & np.logical_and(*_beside(changes)) & distinct_instants(times)[1:]
    if np.count_nonzero(is_lone) < FEWEST_HOLDS:
        return np.zeros_like(is_lone)
    moves = np.diff(values)
    digits = np.array([last_digit(own) for own in moves])
    sizes = np.abs(moves).max(axis=0) / digits.min()  # the axes of a place are rounded alike
    # Rounding repeats a value by chance, but less often than it changes it by one digit.
    is_brisk = np.minimum(*_beside(sizes)) > _BRISK_DIGITS
    by_one_digit = np.count_nonzero(is_brisk & (np.rint(sizes) == 1))
    is_quick = step_s <= LONGEST_HOLD_S  # between slower rows, a platform has time to stop and go on
    if is_quick and np.count_nonzero(is_lone & is_brisk) >= FEWEST_HOLDS * (1 + by_one_digit):
        is_lone &= np.maximum(*_beside(sizes)) > _BRISK_DIGITS
    else:
        sizes = np.max(np.abs(moves) / digits[:, None], axis=0)
        is_even = np.rint(np.median(sizes[changes])) == 1  # a steady speed, unless those moves are a last digit
        updates = np.rint(sizes) if is_even else changes
        lags = np.cumsum((np.rint(np.diff(times) / step_s) - updates)[changes | is_lone])
        by_chance = 0 if is_even else _CHANCE_SHARE * np.count_nonzero(np.rint(sizes) == 1)
        is_enough = (is_even and is_quick) or np.count_nonzero(is_lone) >= SEVERAL + by_chance
        is_lone &= is_enough and _grow_steadily(lags) and not (is_even and _are_decimal(digits))
    is_onward = np.sum(np.multiply(*_beside(moves.T)), axis=1) > 0
    return is_lone & (np.count_nonzero(is_onward & is_lone) > _ONWARD_SHARE * np.count_nonzero(is_lone))


def _beside(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The one before and the one after each. At the ends, the only neighbour stands for both."""
    return np.concatenate([steps[1:2], steps[:-1]]), np.concatenate([steps[1:], steps[-2:-1]])


def _are_decimal(digits: np.ndarray) -> bool:
    """Whether all are powers of ten, as they stand or in degrees."""
    powers = np.log10(np.outer([1, np.degrees(1)], digits[np.isfinite(digits)]))
    return bool((np.abs(powers - np.rint(powers)) < _DECIMAL_SLACK).all(axis=1).any())


def _grow_steadily(lags: np.ndarray) -> bool:
    """Whether the updates fall behind the rows as a steady clock does. `lags` count by how many they have."""
    slope = (lags[-1] - lags[0]) / len(lags)
    longest = min(len(lags) / 2, SEVERAL / max(slope, 1 / len(lags)))
    for rows in np.unique(np.geomspace(1, max(longest, 1), SEVERAL).astype(int)):
        if np.mean(np.abs(lags[rows:] - lags[:-rows] - slope * rows) <= _BEAT_SLACK) < _STEADY_SHARE:
            return False
    return bool(slope > 0)


def is_rounded(moves: np.ndarray) -> bool:
    """Whether these changes are those of a last digit that goes to and fro. They come half a digit before the value."""
    sizes, reversals = np.abs(moves), np.count_nonzero(moves[1:] * moves[:-1] < 0)
    return bool(sizes.max() < 1.001 * sizes.min() and reversals > len(moves) / SEVERAL)
