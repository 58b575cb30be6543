"""Finds the rows of a navigation log that are no samples of its platform, and the steps that may be bridged.

Every test leaves a clean log alone, and takes time in proportion to the log's length.
"""

from typing import NamedTuple

import numpy as np

_USUAL_GAP_STEPS = 5.0
# A long step is a change of rate, and no gap, if it is usual among this many steps on either side.
_NEIGHBOURS = 9
# Samples that are closer than this share of the usual step count as one, or their noise would pass for speed. A run of
# them that lasts longer than the second share is a faster stretch.
_REPEAT_SHARE, _BURST_SHARE = 0.05, 0.25
# A column is held between its updates if this many runs of equal values, and this share of all, last equally long.
_FEWEST_HOLDS, _REGULAR_SHARE = 3, 0.7
_NOISE_SIGMAS = 10.0
_BLOCK = 1 << 18


class Limits(NamedTuple):
    """What no platform exceeds."""

    speed: float
    acceleration: float
    noise: float  # a step that a receiver may make when it changes its solution

    def in_units_of(self, size: float) -> "Limits":
        return Limits(*(limit / size for limit in self))


PLACE_LIMITS = Limits(12e3, 100.0, 20.0)  # above a satellite's speed, and ten g
ANGLE_LIMITS = Limits(np.inf, np.radians(2000.0), np.radians(30.0))


def _usual_step(steps: np.ndarray) -> float:
    return float(np.median(steps[steps > 0])) if np.any(steps > 0) else 0.0


def _runs(is_new: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's run and each run's first row, from whether each row but the first starts one."""
    starts = np.append(True, is_new)
    return np.cumsum(starts) - 1, np.flatnonzero(starts)


def distinct_instants(times: np.ndarray) -> np.ndarray:
    """Of rising times: whether each is the first of its instant."""
    steps = np.diff(times)
    usual_s = _usual_step(steps)
    if not (is_new := steps > _REPEAT_SHARE * usual_s).all():
        run, firsts = _runs(is_new)
        spans_s = np.maximum.reduceat(times, firsts) - times[firsts]
        own_s = spans_s / np.maximum(np.bincount(run[1:], ~is_new & (steps > 0), len(firsts)), 1)
        is_new |= steps > _REPEAT_SHARE * np.where(spans_s > _BURST_SHARE * usual_s, own_s, usual_s)[run[1:]]
    return np.append(True, is_new)[: len(times)]


def longest_gaps(times: np.ndarray, max_gap_s: float | None) -> np.ndarray | float:
    """The longest that each step may be, if it is to be bridged."""
    if max_gap_s is not None:
        return max_gap_s * (1 + 1e-6)
    steps = np.diff(times)
    limit_s = _USUAL_GAP_STEPS * _usual_step(steps) * (1 + 1e-6)
    if not len(long := np.flatnonzero(steps > limit_s)):
        return limit_s
    limits, padded = np.full(len(steps), limit_s), np.pad(steps, _NEIGHBOURS)
    for side in (np.arange(_NEIGHBOURS) + 1, np.arange(_NEIGHBOURS) + _NEIGHBOURS):
        limits[long] = np.maximum(limits[long], _USUAL_GAP_STEPS * np.median(padded[long[:, None] + side], axis=1))
    return limits


def held(times: np.ndarray, *columns: np.ndarray) -> np.ndarray | None:
    """Whether each row only repeats the last update. None unless the values are updated less often than the rows.

    A value that really stays the same keeps one row for each update that was due.
    """
    changes = np.any([column[1:] != column[:-1] for column in columns], axis=0)
    if not _FEWEST_HOLDS < np.count_nonzero(changes) < len(changes) / 1.5:
        return None
    (run, firsts), step_s = _runs(changes), _usual_step(np.diff(times))
    lasted_s = np.diff(times[firsts])
    period_s = float(np.median(lasted_s[1:]))  # the first run may have begun before the log
    updates = np.maximum(np.rint(lasted_s[1:] / max(period_s, 1e-9)), 1)
    slack_s = min(1.01 * step_s + 0.05 * period_s, 0.5 * period_s)
    is_regular = np.abs(lasted_s[1:] - updates * period_s) <= slack_s
    if period_s < 1.5 * step_s or np.count_nonzero(is_regular & (updates == 1)) < _FEWEST_HOLDS:
        return None
    # Updates keep to a clock, so many runs in a row are as regular as one. The runs of a rounded value are not.
    several_s = np.convolve(lasted_s[1:], np.ones(min(_NEIGHBOURS, len(updates))), "valid")
    if np.mean(np.abs(several_s - np.median(several_s)) <= slack_s) < _REGULAR_SHARE:
        return None
    # Count the updates from each run's start; and in the first run, back from its end.
    since_s = times - np.append(times[firsts[1]], times[firsts[1:]])[run]
    due = np.floor((since_s + 0.5 * step_s) / period_s)
    is_update = np.append(since_s[0] - due[0] * period_s < 0.5 * step_s, changes | (np.diff(due) > 0))
    until_s = np.append(times[firsts[1:]], np.inf)[run] - times
    is_update &= (until_s > 0.5 * period_s) | np.append(False, changes)
    return np.asarray(~is_update)


def sentinels(angles: np.ndarray) -> np.ndarray:
    """Whether each is a receiver's code for no value, such as 999°: beyond a turn, and reached only by jumps."""
    if not (is_beyond := np.abs(angles) > 2 * np.pi * (1 + 1e-6)).any():
        return is_beyond
    run, firsts = _runs(np.abs(np.diff(angles)) > np.pi / 2)
    is_constant = np.maximum.reduceat(angles, firsts) == np.minimum.reduceat(angles, firsts)
    return np.asarray(is_beyond & is_constant[run])


def jumps(times: np.ndarray, values: np.ndarray, limits: Limits) -> tuple[np.ndarray, np.ndarray]:
    """The steps that no platform could have made, and by how much each departs from the motion around it."""
    suspects, noises = [np.empty(0, np.intp)], []
    for start in range(0, len(times) - 1, _BLOCK):
        rows = slice(max(start - 1, 0), start + _BLOCK + 1)
        steps, moves = np.diff(times[rows])[:, None], np.diff(values[rows], axis=0)
        bends = np.abs(np.diff(moves / steps, axis=0) * np.minimum(steps[1:], steps[:-1])).max(axis=1)
        is_suspect = np.abs(moves).max(axis=1) > limits.speed * steps[:, 0] / 2
        for side in (is_suspect[1:], is_suspect[:-1]):
            side |= bends > limits.noise / 2
        suspects.append(rows.start + np.flatnonzero(is_suspect))
        noises.append(bends[:: len(bends) // 1000 + 1])
    if not len(found := np.unique(np.concatenate(suspects))):
        return found, np.empty((0, values.shape[1]))

    # The median velocity of five steps, mirrored at the log's ends, is that of the platform.
    last = len(times) - 2
    around = np.clip(last - np.abs(last - np.abs(found[:, None] + np.arange(-2, 3))), 0, last)
    steps, moves = times[around + 1] - times[around], values[around + 1] - values[around]
    departures = moves[:, 2] - np.median(moves / steps[..., None], axis=1) * steps[:, 2:3]
    bends = np.concatenate(noises)
    noise = _NOISE_SIGMAS * np.quantile(bends, 0.25) if len(bends) >= _NEIGHBOURS else 0.0
    most = limits.noise + limits.acceleration * steps[:, 2] * steps.max(axis=1) + min(2 * noise, 50 * limits.noise)
    is_too_fast = np.linalg.norm(moves[:, 2], axis=1) > limits.noise + limits.speed * steps[:, 2]
    departures[is_too_fast] = moves[is_too_fast, 2]
    is_jump = is_too_fast | (np.linalg.norm(departures, axis=1) > most)
    return found[is_jump], departures[is_jump]


def strays(values: np.ndarray, steps: np.ndarray, departures: np.ndarray) -> np.ndarray:
    """Whether each row is to blame for one of these `jumps`. A jump that lasts, as after a reset, has no such row."""
    is_jump = np.zeros(len(values) - 1, bool)
    is_jump[steps] = True
    stretch, firsts = _runs(is_jump)
    lengths = np.diff(firsts, append=len(values))
    is_stray = (lengths <= 2) & (lengths < lengths.max())
    # An excursion comes back, and is shorter than what lies around it.
    comes_back = np.linalg.norm(departures[1:] + departures[:-1], axis=1) < np.linalg.norm(departures[1:], axis=1) / 2
    is_stray[1:-1] |= (
        comes_back & (lengths[1:-1] < np.maximum(lengths[:-2], lengths[2:])) & ~is_stray[:-2] & ~is_stray[2:]
    )
    if is_stray.any():
        return np.asarray(is_stray[stretch])
    # A receiver without a fix repeats its last one, and then catches up.
    run, firsts = _runs((values[1:] != values[:-1]).any(axis=1))
    is_stale = np.isin(run, run[steps][run[steps] > 0])
    is_stale[firsts] = False
    return is_stale
