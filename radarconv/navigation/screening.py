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
# A logger may write each epoch as a burst of up to five rows, this close together, with pauses up to this long.
_BURST_ROWS, _BURST_STEP_S, _LONGEST_PAUSE_S, _FEWEST_BURSTS = 5, 0.11, 10.0, 3
# A step to a code is large; or, if few values lie beyond 360°, it need only stand out from noise and the usual turn.
_LARGE_TURN, _MOST_CODES = np.radians(90.0), 3
_SMALLEST_CODE_STEP, _CODE_TURNS = np.radians(10.0), 4.0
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
# The same of a velocity and of an angle's rate.
VELOCITY_LIMITS, TURNING_LIMITS = Limits(np.inf, 20.0, 10.0), Limits(np.inf, np.radians(300.0), np.radians(100.0))


def usual_step(steps: np.ndarray) -> float:
    return float(np.median(steps[steps > 0])) if np.any(steps > 0) else 0.0


def _epoch_step(steps: np.ndarray) -> float:
    """The usual step; or the usual pause, if the rows come in short bursts."""
    usual_s = usual_step(steps)
    is_pause = steps > _USUAL_GAP_STEPS * usual_s
    pauses = steps[1:-1][is_pause[1:-1] & ~is_pause[:-2] & ~is_pause[2:]]
    if usual_s > _BURST_STEP_S or len(pauses) < max(_FEWEST_BURSTS, len(steps) / (_BURST_ROWS + 1)):
        return usual_s
    pause_s = float(np.median(pauses))
    return pause_s if pause_s <= _LONGEST_PAUSE_S else usual_s


def runs(is_new: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's run and each run's first row, from whether each row but the first starts one."""
    starts = np.append(True, is_new)
    return np.cumsum(starts) - 1, np.flatnonzero(starts)


def distinct_instants(times: np.ndarray) -> np.ndarray:
    """Of rising times: whether each is the first of its instant."""
    steps = np.diff(times)
    usual_s = usual_step(steps)
    if not (is_new := steps > _REPEAT_SHARE * usual_s).all():
        run, firsts = runs(is_new)
        spans_s = np.maximum.reduceat(times, firsts) - times[firsts]
        own_s = spans_s / np.maximum(np.bincount(run[1:], ~is_new & (steps > 0), len(firsts)), 1)
        is_new |= steps > _REPEAT_SHARE * np.where(spans_s > _BURST_SHARE * usual_s, own_s, usual_s)[run[1:]]
    return np.append(True, is_new)[: len(times)]


def longest_gaps(times: np.ndarray, max_gap_s: float | None) -> np.ndarray | float:
    """The longest that each step may be, if it is to be bridged."""
    if max_gap_s is not None:
        return max_gap_s * (1 + 1e-6)
    steps = np.diff(times)
    limit_s = _USUAL_GAP_STEPS * _epoch_step(steps) * (1 + 1e-6)
    if not len(long := np.flatnonzero(steps > limit_s)):
        return limit_s
    limits, padded = np.full(len(steps), limit_s), np.pad(steps, _NEIGHBOURS)
    for side in (np.arange(_NEIGHBOURS) + 1, np.arange(_NEIGHBOURS) + _NEIGHBOURS):
        limits[long] = np.maximum(limits[long], _USUAL_GAP_STEPS * np.median(padded[long[:, None] + side], axis=1))
    return limits


def sentinels(angles: np.ndarray) -> np.ndarray:
    """Whether each is a receiver's code for no value, such as 999°: beyond a turn, and reached only by jumps.

    A step that is like the one before or after it is a turn, as in a heading that is not wrapped.
    """
    if not (is_beyond := np.abs(angles) > 2 * np.pi * (1 + 1e-6)).any():
        return is_beyond
    run, firsts = runs(angles[1:] != angles[:-1])
    moves, is_beyond = np.diff(angles[firsts]), is_beyond[firsts]
    turns, sizes = np.pad((moves + np.pi) % (2 * np.pi) - np.pi, 1), np.abs(moves)
    is_turn = np.zeros(len(moves), bool)
    for side in (np.s_[:-2], np.s_[2:]):  # a step of half a turn is like the step back, and is no turn
        is_turn |= (
            (sizes < np.pi)
            & (np.abs(turns[side] - moves) < sizes / 2)
            & (np.abs(np.pad(moves, 1)[side] + moves) > sizes / 2)
        )
    is_jump = ~is_turn & (sizes > _LARGE_TURN)
    if len(np.unique(angles[firsts][is_beyond])) <= _MOST_CODES:
        is_sound = ~is_beyond[1:] & ~is_beyond[:-1]
        usual = np.median(np.abs(turns[1:-1][is_sound])) if is_sound.any() else 0.0
        is_jump |= (
            ~is_turn & (is_beyond[1:] != is_beyond[:-1]) & (sizes > max(_SMALLEST_CODE_STEP, _CODE_TURNS * usual))
        )
    return np.asarray((is_beyond & np.append(True, is_jump) & np.append(is_jump, True))[run])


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
    window = found[:, None] + np.arange(-2, 3)
    around = np.clip(last - np.abs(last - np.abs(window)), 0, last)
    if last > 1:  # a step does not vouch for itself
        around = np.where(around == found[:, None], np.clip(window, 0, last), around)
    steps, moves = times[around + 1] - times[around], values[around + 1] - values[around]
    departures = moves[:, 2] - np.median(moves / steps[..., None], axis=1) * steps[:, 2:3]
    bends = np.concatenate(noises)
    # Frequent spikes raise the quartile of the bends. Plain noise leaves it below three times their first decile.
    quantiles = np.quantile(bends, [0.25, 0.1]) * [1, 3] if len(bends) >= _NEIGHBOURS else np.zeros(1)
    noise = _NOISE_SIGMAS * quantiles.min()
    # The median lies among the three steps of either side, so a gap on one side gives no more room.
    reach_s = np.minimum(steps[:, :3].max(axis=1), steps[:, 2:].max(axis=1))
    most = limits.noise + limits.acceleration * steps[:, 2] * reach_s + min(2 * noise, 50 * limits.noise)
    is_too_fast = np.linalg.norm(moves[:, 2], axis=1) > limits.noise + limits.speed * steps[:, 2]
    departures[is_too_fast] = moves[is_too_fast, 2]
    is_jump = is_too_fast | (np.linalg.norm(departures, axis=1) > most)
    return found[is_jump], departures[is_jump]


def excursions(count: int, steps: np.ndarray, departures: np.ndarray) -> np.ndarray:
    """Whether each row lies among one or two between these `jumps`, or in a stretch that comes back."""
    stretch, firsts = runs(np.isin(np.arange(count - 1), steps))
    lengths = np.diff(firsts, append=count)
    is_stray = (lengths <= 2) & (lengths < lengths.max())
    # An excursion is shorter than what lies around it.
    comes_back = np.linalg.norm(departures[1:] + departures[:-1], axis=1) < np.linalg.norm(departures[1:], axis=1) / 2
    is_stray[1:-1] |= (
        comes_back & (lengths[1:-1] < np.maximum(lengths[:-2], lengths[2:])) & ~is_stray[:-2] & ~is_stray[2:]
    )
    return np.asarray(is_stray[stretch])


def strays(times: np.ndarray, values: np.ndarray, steps: np.ndarray, departures: np.ndarray) -> np.ndarray:
    """Whether each row is to blame for one of these `jumps`. A jump that lasts, as after a reset, has no such row."""
    stretch, firsts = runs(is_jump := np.isin(np.arange(len(values) - 1), steps))
    is_detour = _detours(times, values, steps, departures, np.diff(firsts, append=len(values))[stretch])
    if (is_bad := excursions(len(values), steps, departures) | is_detour).any():
        return np.asarray(is_bad)
    # A receiver without a fix repeats its last one, and then catches up.
    run, firsts = runs((values[1:] != values[:-1]).any(axis=1))
    is_stale = np.isin(run, run[steps][run[steps] > 0])
    is_stale[firsts] = False
    return is_stale if is_stale.any() else _loose_ends(times, is_jump)


def _detours(
    times: np.ndarray, values: np.ndarray, steps: np.ndarray, departures: np.ndarray, stretch_rows: np.ndarray
) -> np.ndarray:
    """Whether each row is among the few beside a jump without which the motion runs on, whatever path they take.

    `stretch_rows` is the length of each row's stretch between jumps.
    """

    def velocity(first: np.ndarray, last: np.ndarray) -> np.ndarray:
        return np.asarray((values[last] - values[first]) / (times[last] - times[first])[:, None])

    is_detour, is_open = np.zeros(len(times), bool), np.ones(len(steps), bool)
    most = np.linalg.norm(departures, axis=1) / 4
    for count in range(1, _NEIGHBOURS + 1):
        for starts in (steps - count, steps):
            tried = np.flatnonzero(is_open & (starts > 0) & (starts + count + 2 < len(times)))
            before, after = starts[tried], starts[tried] + count + 1
            sides = np.array([velocity(before - 1, before), velocity(after, after + 1)])
            misses = np.linalg.norm(sides - velocity(before, after), axis=2).max(axis=0) * (
                times[after] - times[before]
            )
            runs_on = (misses < most[tried]) & (count < np.maximum(stretch_rows[before], stretch_rows[after]))
            is_detour[before[runs_on, None] + 1 + np.arange(count)] = True
            is_open[tried[runs_on]] = False
    return is_detour


def _loose_ends(times: np.ndarray, is_jump: np.ndarray) -> np.ndarray:
    """Whether each row is among a few that a jump cuts off from a longer stretch, beside a gap or an end of the log."""
    stretch, firsts = runs(is_jump | (np.diff(times) > longest_gaps(times, None)))
    lengths, is_cut = np.diff(firsts, append=len(times)), is_jump[firsts[1:] - 1]
    across = np.maximum(np.append(0, lengths[:-1] * is_cut), np.append(lengths[1:] * is_cut, 0))
    is_end = np.append(False, is_cut) != np.append(is_cut, False)
    return np.asarray((is_end & (lengths <= _NEIGHBOURS) & (2 * lengths < across))[stretch])
