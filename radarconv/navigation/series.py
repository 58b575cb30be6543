"""Some channels of a log, and their interpolation.

A cubic goes through each two samples, with the slopes of the parabolas through their neighbours. So it follows a
turn or a swell, and a bad sample reaches only two steps each way.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import prange, types

from ..engine.cache import inlined_helper
from ..engine.threads import COLUMN, loop

_USUAL_GAP_STEPS = 5.0
# Samples that are closer than this share of the usual step count as one, or their noise would pass for speed.
_REPEAT_SHARE = 0.05
# A step that is this much shorter than its neighbour says too little about a slope.
_MOST_UNEVEN = 6.0
_BLOCK = 2048
_NO_QUATERNIONS = np.empty((0, 4))


class Series(NamedTuple):
    times: np.ndarray  # rising
    values: np.ndarray  # (n, k)
    max_gap_s: float
    is_cubic: bool
    # For a rotation: that at each sample. The `values` then add up the rotation vectors of the steps.
    quaternions: np.ndarray = _NO_QUATERNIONS

    def at(self, times: np.ndarray, room: np.ndarray, with_rates: bool, threads: int | None) -> None:
        """Fills the rows of `room`: k values, a rotation's quaternion, and k rates. NaN in a gap or beyond the ends."""
        arguments = self.times, self.values, self.quaternions, self.max_gap_s, self.is_cubic, with_rates, times, room
        _run(arguments, len(times), threads)


def usable_rows(times: np.ndarray, filled: np.ndarray, max_gap_s: float | None) -> tuple[np.ndarray | slice, float]:
    """Of rows in time order: the `filled` ones, with one for each instant; and the longest gap to bridge."""
    rows: np.ndarray | slice = slice(None) if filled.all() else np.flatnonzero(filled)
    steps = np.diff(times[rows])
    usual_s = float(np.median(steps[steps > 0])) if np.any(steps > 0) else 0.0
    if not (is_new := steps > _REPEAT_SHARE * usual_s).all():
        rows = np.flatnonzero(filled)[np.append(True, is_new)]
    return rows, (_USUAL_GAP_STEPS * usual_s if max_gap_s is None else max_gap_s) * (1 + 1e-6)


@inlined_helper
def _slope(knots: Any, values: Any, max_gap_s: float, sample: int, channel: int) -> float:
    """NaN unless the sample has a neighbour on each side."""
    if sample == 0 or sample == len(knots) - 1:
        return np.nan
    before, after = knots[sample] - knots[sample - 1], knots[sample + 1] - knots[sample]
    if max(before, after) > max_gap_s:
        return np.nan
    rise = values[sample, channel] - values[sample - 1, channel]
    next_rise = values[sample + 1, channel] - values[sample, channel]
    if max(before, after) > _MOST_UNEVEN * min(before, after):
        return (rise + next_rise) / (before + after)
    return (rise / before * after + next_rise / after * before) / (before + after)


@inlined_helper
def _step_at(knots: Any, max_gap_s: float, time: float) -> int:
    """The sample that starts the step in which the time lies, or -1."""
    last = len(knots) - 1
    if not knots[0] <= time <= knots[last]:
        return -1
    low = min(int((time - knots[0]) / (knots[last] - knots[0]) * last), last - 1)  # right, if the steps are even
    if not knots[low] <= time < knots[low + 1]:
        low, high = 0, last
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if knots[middle] <= time else (low, middle)
    if knots[low + 1] - knots[low] <= max_gap_s:
        return low
    return low - 1 if low and time == knots[low] and time - knots[low - 1] <= max_gap_s else -1


def _interpolate(
    knots: Any, values: Any, quaternions: Any, max_gap_s: float, is_cubic: bool, with_rates: bool, times: Any, room: Any
) -> None:
    channels, parts = values.shape[1], 4 if len(quaternions) else 0
    for block in prange((len(times) + _BLOCK - 1) // _BLOCK):
        first, end = block * _BLOCK, min((block + 1) * _BLOCK, len(times))
        while first < end:
            step, stop = _step_at(knots, max_gap_s, times[first]), first + 1
            if step < 0:
                for row in range(channels * (1 + with_rates) + parts):
                    room[row, first] = np.nan
                first = stop
                continue
            start, per_length = knots[step], 1.0 / (knots[step + 1] - knots[step])
            while stop < end and start < times[stop] < knots[step + 1]:  # neighbouring plots share their cubic
                stop += 1
            for channel in range(channels):
                chord = (values[step + 1, channel] - values[step, channel]) * per_length
                slope = last_slope = np.nan
                if is_cubic:
                    slope = _slope(knots, values, max_gap_s, step, channel)
                    last_slope = _slope(knots, values, max_gap_s, step + 1, channel)
                if np.isnan(slope):
                    slope = chord if np.isnan(last_slope) else 2.0 * chord - last_slope
                if np.isnan(last_slope):
                    last_slope = 2.0 * chord - slope
                value = 0.0 if parts else values[step, channel]
                square = (3.0 * chord - 2.0 * slope - last_slope) * per_length
                cube = (slope + last_slope - 2.0 * chord) * per_length * per_length
                for i in range(np.uint64(first), np.uint64(stop)):
                    since = times[i] - start
                    room[channel, i] = value + since * (slope + since * (square + since * cube))
                if with_rates:
                    for i in range(np.uint64(first), np.uint64(stop)):
                        since = times[i] - start
                        room[channels + parts + channel, i] = slope + since * (2.0 * square + since * 3.0 * cube)
            for part in range(parts):
                for i in range(np.uint64(first), np.uint64(stop)):
                    room[channels + part, i] = quaternions[step, part]
            first = stop


_TABLE = types.Array(types.float64, 2, "C", readonly=True)
_TIMES = types.Array(types.float64, 1, "C", readonly=True)
_SIGNATURE = (COLUMN, _TABLE, _TABLE, types.float64, types.boolean, types.boolean, _TIMES, types.float64[:, ::1])
_run = loop(_interpolate, "the interpolation of a navigation log", _SIGNATURE)
