"""Some channels of a log, and their interpolation.

A cubic goes through each two samples, with the slopes of the parabolas through their neighbours. So it follows a
turn or a swell, and a bad sample reaches only two steps each way. A platform that stands still stays so.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import prange, types

from ..engine.cache import inlined_helper
from ..engine.threads import COLUMN, loop
from .screening import Limits

# A step that is this much shorter than its neighbour says too little about a slope.
_MOST_UNEVEN = 6.0
_ROUNDING_S = 1e-6  # of seconds from 1970, once a clock error has been taken from them
_BLOCK = 2048
_NO_QUATERNIONS = np.empty((0, 4))


class Series(NamedTuple):
    times: np.ndarray  # rising
    values: np.ndarray  # (n, k)
    is_bridged: np.ndarray  # (n - 1,): whether it is interpolated from each sample to the next
    longest_seam_s: float  # that is bridged to another log
    limits: Limits | None  # of a place or an angle, which is interpolated by cubics. Any other column is by lines
    # For a rotation: that at each sample. The `values` then add up the rotation vectors of the steps.
    quaternions: np.ndarray = _NO_QUATERNIONS
    sigma_time_s: float = 0.0  # of held values: how far the rows leave their clock's phase open

    def at(
        self,
        times: np.ndarray,
        room: np.ndarray,
        with_rates: bool,
        threads: int | None,
        sigmas: int = 0,
    ) -> None:
        """Fills the rows of `room`: k values, a rotation's quaternion, and k rates. NaN in a gap or beyond the ends.

        The last channels may be `sigmas`. Those never sink below both of their samples, as a cubic could reach 0.
        """
        arguments = (
            self.times,
            self.values,
            self.quaternions,
            self.is_bridged,
            self.limits is not None,
            sigmas,
            with_rates,
            times,
            room,
        )
        _run(arguments, len(times), threads)


@inlined_helper
def _slope(knots: Any, values: Any, is_bridged: Any, sample: int, channel: int) -> float:
    """NaN unless the sample has a neighbour on each side, and where the log's rate changes."""
    if sample == 0 or sample == len(knots) - 1:
        return np.nan
    before, after = knots[sample] - knots[sample - 1], knots[sample + 1] - knots[sample]
    if not (is_bridged[sample - 1] and is_bridged[sample]):
        return np.nan
    rise = values[sample, channel] - values[sample - 1, channel]
    next_rise = values[sample + 1, channel] - values[sample, channel]
    # Three equal samples are a standstill, into which a parabola would overshoot.
    if rise == 0.0 and sample >= 2 and values[sample - 2, channel] == values[sample, channel]:
        return 0.0
    if next_rise == 0.0 and sample + 2 < len(knots) and values[sample + 2, channel] == values[sample, channel]:
        return 0.0
    if max(before, after) > _MOST_UNEVEN * min(before, after):
        beyond = sample - 2 if before < after else sample + 1  # the step that follows the short one
        is_stretch = 0 <= beyond < len(is_bridged) and knots[beyond + 1] - knots[beyond] < 2.0 * min(before, after)
        return np.nan if is_stretch else (rise + next_rise) / (before + after)
    return (rise / before * after + next_rise / after * before) / (before + after)


@inlined_helper
def _step_at(knots: Any, is_bridged: Any, time: float) -> tuple[int, bool]:
    """The sample that starts the step in which the time lies, and True; else the lone sample at that time, or -1."""
    last = len(knots) - 1
    if not knots[0] - _ROUNDING_S <= time <= knots[last] + _ROUNDING_S:
        return -1, False
    time = min(max(time, knots[0]), knots[last])
    low = min(int((time - knots[0]) / (knots[last] - knots[0]) * last), last - 1)  # right, if the steps are even
    if not knots[low] <= time < knots[low + 1]:
        low, high = 0, last
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if knots[middle] <= time else (low, middle)
    if is_bridged[low]:
        return low, True
    if time - knots[low] <= _ROUNDING_S:
        return (low - 1, True) if low and is_bridged[low - 1] else (low, False)
    if knots[low + 1] - time <= _ROUNDING_S:
        return low + 1, low + 1 < last and is_bridged[low + 1]
    return -1, False


def _interpolate(
    knots: Any,
    values: Any,
    quaternions: Any,
    is_bridged: Any,
    is_cubic: bool,
    sigmas: int,
    with_rates: bool,
    times: Any,
    room: Any,
) -> None:
    channels, parts = values.shape[1], 4 if len(quaternions) else 0
    for block in prange((len(times) + _BLOCK - 1) // _BLOCK):
        first, end = block * _BLOCK, min((block + 1) * _BLOCK, len(times))
        while first < end:
            (step, is_step), stop = _step_at(knots, is_bridged, times[first]), first + 1
            if not is_step:
                for row in range(channels * (1 + with_rates) + parts):
                    room[row, first] = np.nan
                for row in range(channels + parts if step >= 0 else 0):  # a lone sample has no rates
                    own = 0.0 if parts else values[step, row]
                    room[row, first] = own if row < channels else quaternions[step, row - channels]
                first = stop
                continue
            start, per_length = knots[step], 1.0 / (knots[step + 1] - knots[step])
            while stop < end and start < times[stop] < knots[step + 1]:  # neighbouring plots share their cubic
                stop += 1
            for channel in range(channels):
                chord = (values[step + 1, channel] - values[step, channel]) * per_length
                slope = last_slope = np.nan
                if is_cubic:
                    slope = _slope(knots, values, is_bridged, step, channel)
                    last_slope = _slope(knots, values, is_bridged, step + 1, channel)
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
                if channel >= channels - sigmas:
                    for i in range(np.uint64(first), np.uint64(stop)):
                        room[channel, i] = max(room[channel, i], min(value, values[step + 1, channel]))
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
_SIGNATURE = (
    COLUMN,
    _TABLE,
    _TABLE,
    types.boolean[::1],
    types.boolean,
    types.int64,
    types.boolean,
    _TIMES,
    types.float64[:, ::1],
)
_run = loop(_interpolate, "the interpolation of a navigation log", _SIGNATURE)
