"""The rates of a noisy log, by local cubic fits, and the sigmas that they are left with.

The noise is taken to be white. It shows in differences of a high order, which a smooth motion has none of.
"""

import math
from typing import Any

import numpy as np

from ..engine.cache import helper, serial
from .series import Series
from .short_logs import FEWEST_SAMPLES, Verdict, is_bent, noise_of, verdict_on

_ORDER = 7
# In a log shorter than this, one kink reaches most of those differences. Noise also shows in most of the third order.
_SHORT_SAMPLES, _LEAST_THIRD, _SHORT_DECAY = 30, 0.02, 30.0
# Noise has the same size in differences of every order. Motion shrinks by at least this factor in two orders.
_LEAST_DECAY = 2.0
# A motion that is quick for the log's rate hides the noise up to a higher order. Kinks reach more of those differences.
_HIGHEST_ORDER, _SHARE_WITHOUT_KINKS = 15, 0.4
# The narrowest fit is off by about half the difference of this order, so near it those count as noise.
_MISSED_ORDER, _MISSED_NEARBY = 5, 3
_ONE_SIDED = 8.0  # at a log's end, a quartic harms that fit as noise does that has this many times its variance
_SAMPLE, _BLOCK, _STRIDE = 2000, 128, 2  # differences that tell a noisy log; that give its local noise; their spacing
_BLOCKS_AT_ONCE = 32
# Values are rounded if their steps go to and fro by whole digits of at most this size, and then hold for so many rows.
COARSEST_DIGIT, _SHORTEST_HOLD, _NO_MOVE, _ROUNDING_BLOCKS = 2.0, 2.5, 1e-6, 8
# A log is too slow for its motion if the narrowest fit misses this share of its rates. That is a turn of 40° a row.
_TOO_COARSE = 0.014
_MOST_SQUARES = 20.0  # over their block's median, beyond which a difference is a kink in the motion
_AT_REST = 1e-12  # of their block's mean
# A fit takes this many samples on each side, or a power of two between.
_NARROWEST, _WIDEST = 2, 32
# A wiggle that is smaller than the noise passes any test. So beyond this many samples, a fit reaches this far at most.
_ALWAYS_NEAR, _FURTHEST_S = 4, 2.0
# A slower log weaves where every second sample shows this many times the noise. It then gets the narrowest fit.
_WEAVING = 2.0
# A cubic must also fit twice as many: within this many standard errors, and this share for the noise's own error.
_STANDARD_ERRORS, _NOISE_SHARE = 3.5, 0.3


def _differences(times: np.ndarray, values: np.ndarray, starts: np.ndarray, order: int) -> np.ndarray:
    """(starts, k): the divided differences from these samples on, scaled to have the variance of one value's noise."""
    rows = starts + np.arange(order + 1)[:, None]
    near = (times[rows] - times[starts]) / (times[rows[-1]] - times[starts])
    weights = np.ones_like(near)
    for other, time in enumerate(near):
        weights[:other] /= near[:other] - time
        weights[other + 1 :] /= near[other + 1 :] - time
    weights /= np.linalg.norm(weights, axis=0)
    return np.asarray(np.einsum("jn,jnk->nk", weights, values.take(rows, axis=0) - values[starts]))


def noise_in(series: Series, least_rate: float) -> Verdict:
    """Whether differences of neighbouring samples would give rates that are off by more than this."""
    if len(series.times) < FEWEST_SAMPLES:
        return verdict_on(series, least_rate)
    if _is_noisy(series, least_rate) or _is_noisy_in_motion(series, least_rate):
        return Verdict.NOISY
    may_hide_noise = len(series.times) < _SHORT_SAMPLES and verdict_on(series, least_rate) is not Verdict.CLEAN
    return Verdict.UNTOLD if may_hide_noise else Verdict.CLEAN


def _is_noisy(series: Series, least_rate: float) -> bool:
    times = series.times

    def size(order: int, share: float, reach: int) -> float:
        starts = np.unique(np.linspace(0, len(times) - reach - 1, _SAMPLE).astype(np.intp))
        return float(np.quantile(np.sum(_differences(times, series.values, starts, order) ** 2, axis=1), share))

    higher, step_s = size(_ORDER, 0.75, _ORDER), np.median(np.diff(times))
    if higher**0.5 <= least_rate * step_s:
        return False
    if len(times) < _SHORT_SAMPLES:
        return _LEAST_THIRD * higher < size(3, 0.5, 3) < _SHORT_DECAY * higher
    if size(_ORDER - 2, 0.75, _ORDER) < _LEAST_DECAY * higher:
        return True
    if size(_MISSED_ORDER, 0.75, _ORDER) > _TOO_COARSE**2 * size(1, 0.75, _ORDER):
        return True
    lower, highest = (size(_HIGHEST_ORDER - less, _SHARE_WITHOUT_KINKS, _HIGHEST_ORDER) for less in (2, 0))
    return highest**0.5 > least_rate * step_s and lower < _LEAST_DECAY * highest


def _is_noisy_in_motion(series: Series, least_rate: float) -> bool:
    """For a log that mostly repeats its values at rest: whether its longest motion is noisy by itself."""
    rests = np.flatnonzero(np.r_[True, (series.values[1:] == series.values[:-1]).all(axis=1), True])
    longest = int(np.diff(rests).argmax())
    rows = slice(rests[longest], rests[longest + 1])
    if len(rests) < len(series.times) / 4 or rows.stop - rows.start < FEWEST_SAMPLES:
        return False
    return _is_noisy(series._replace(times=series.times[rows], values=series.values[rows]), least_rate)


def rows_that_show_rounding(count: int) -> np.ndarray:
    starts = np.linspace(0, max(count - _SAMPLE, 0), _ROUNDING_BLOCKS).astype(np.intp)
    return np.unique(starts[:, None] + np.arange(min(_SAMPLE, count)))


def rounding_of(times: np.ndarray, rows: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """For each axis of these rows, in metres or degrees: the variance of white noise that harms a rate as much.

    It is 0 unless the values creep through their last digit, so that their error lasts for several rows.
    """
    moves, variances = np.diff(axes, axis=0)[np.diff(rows) == 1], []
    longest = np.clip(_FURTHEST_S / np.median(np.diff(times[rows])), _ALWAYS_NEAR, _WIDEST) / 2
    for own in moves.T:
        digit, held = _digit_of(own) if len(times) >= FEWEST_SAMPLES else (0.0, 0.0)
        lasts = np.clip(held**2 / (3 * longest), 1, longest)  # many short steps within one fit cancel
        variances.append(digit**2 / 12 * lasts if held > _SHORTEST_HOLD else 0.0)
    return np.array(variances)


def _digit_of(moves: np.ndarray) -> tuple[float, float]:
    """The last digit of rounded values, and for how many rows their steps stay the same. Zeros for any others."""
    changes = np.diff(moves)
    if not (sizes := np.abs(changes[np.abs(changes) > _NO_MOVE])).size:
        return 0.0, 0.0
    digit = float(np.quantile(sizes, 0.3, method="lower"))
    if digit > COARSEST_DIGIT or np.mean(np.abs(sizes / digit - np.rint(sizes / digit)) < 0.02) < 0.9:
        return 0.0, 0.0
    is_undone = np.r_[False, changes[1:] * changes[:-1] < -(_NO_MOVE**2), False]
    share = np.count_nonzero(is_undone[1:] | is_undone[:-1]) / len(sizes)
    return (digit, 2 * len(changes) / len(sizes)) if share > 0.8 else (0.0, 0.0)


def _noise(times: np.ndarray, values: np.ndarray, at: np.ndarray) -> np.ndarray:
    """(at, k): the variance of each channel's noise around these times."""
    if len(times) < _SHORT_SAMPLES:  # the misses of one polynomial tell more than so few differences do
        return np.tile(noise_of(times, values), (len(at), 1))
    starts = np.arange(0, len(times) - _ORDER, _STRIDE)
    size = min(_BLOCK, len(starts))
    blocks = starts[
        np.linspace(0, len(starts) - size, round(len(starts) / size)).astype(np.intp)[:, None] + range(size)
    ]
    found, values = [], np.ascontiguousarray(values)  # or `take` would copy all of them for each few blocks
    for some in np.array_split(blocks, len(blocks) // _BLOCKS_AT_ONCE + 1):
        squares = _differences(times, values, some.ravel(), _ORDER).reshape(*some.shape, -1) ** 2
        found.append(_mean_in_motion(squares))
    variances, middles = np.concatenate(found), times[blocks[:, size // 2]]
    beside = np.maximum(np.r_[variances[1:], variances[-1:]], np.r_[variances[:1], variances[:-1]])
    variances = np.where(variances > _AT_REST * beside, variances, beside)  # or a rest would thin the noise beside it
    return np.column_stack([np.interp(at, middles, channel) for channel in variances.T])


def _mean_in_motion(squares: np.ndarray) -> np.ndarray:
    """(blocks, k), without kinks. Nor do rests count, in which a rounded or pinned value shows no noise."""
    means = np.minimum(squares, _MOST_SQUARES * np.median(squares, axis=1, keepdims=True)).mean(axis=1)
    is_resting = squares <= _AT_REST * squares.mean(axis=1, keepdims=True)
    for block, channel in np.argwhere(is_resting.mean(axis=1) > 0.1):
        # One step reaches this many differences, and is a kink.
        is_moving = np.convolve(is_resting[block, :, channel], np.ones(_ORDER // _STRIDE + 2), "same") == 0
        if len(own := squares[block, is_moving, channel]):
            means[block, channel] = np.minimum(own, _MOST_SQUARES * np.median(own)).mean()
    return np.asarray(means)


def _roughness(times: np.ndarray, values: np.ndarray, is_bridged: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """(samples, k): the variance of the noise that would explain what a quartic misses near these samples."""
    last = len(times) - _MISSED_ORDER - 1
    near = np.clip(samples[:, None] + np.arange(_MISSED_NEARBY) - (_MISSED_NEARBY + _MISSED_ORDER) // 2, 0, last)
    gaps = np.r_[0, np.cumsum(~is_bridged)]
    counts = gaps[near + _MISSED_ORDER] == gaps[near]
    starts, rows = np.unique(near, return_inverse=True)
    squares = _differences(times, values, starts, _MISSED_ORDER)[rows] ** 2
    return np.asarray(np.einsum("nj,njk->nk", counts / np.maximum(counts.sum(axis=1, keepdims=True), 1), squares))


def _at_the_ends(samples: np.ndarray, halves: np.ndarray, stretches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which of these samples have a narrowest fit that is one-sided, and so also misses a quartic; and its start."""
    stretch, centred = np.searchsorted(stretches, samples, "right"), samples - _NARROWEST
    start, latest = stretches[stretch - 1], stretches[stretch] - 2 * _NARROWEST - 1
    firsts = np.clip(centred, start, latest)
    found = np.flatnonzero((halves == _NARROWEST) & (firsts != centred) & (start <= latest))
    return found, firsts[found]


def smoothed(series: Series, axes: np.ndarray, rounding: np.ndarray, unit: float) -> Series:
    """The rates of the series' channels; then the sigmas of the rates of `axes`, which are those in another `unit`."""
    times, values, (count, channels) = series.times, series.values, series.values.shape
    knots, rates, gains = np.empty(count, np.intp), np.empty((count, channels)), np.empty(count)
    stretches = np.flatnonzero(np.r_[True, ~series.is_bridged, True])
    room, halves = np.empty((4, channels + 5)), np.empty(count, np.intp)
    noise = _noise(times, values, times)
    axes_noise = noise if axes is values else _noise(times, axes, times)
    allowed = np.maximum(noise.sum(axis=1), rounding.sum() * unit**2)
    if count >= 2 * _SHORT_SAMPLES and np.median(np.diff(times)) * _ALWAYS_NEAR > _FURTHEST_S:
        sparse_noise = _noise(times[::2], axes[::2], times)
        allowed[(sparse_noise > _WEAVING * np.maximum(axes_noise, rounding)).any(axis=1)] = 0.0
    if _MISSED_ORDER < count < FEWEST_SAMPLES and is_bent(times, values):
        allowed[:] = 0.0
    taken = _fit_all(times, values, allowed, stretches, room, knots, halves, rates, gains)
    knots = knots[:taken]
    noise = axes_noise[knots]
    if count >= _SHORT_SAMPLES and (is_rough := halves[:taken] == _NARROWEST).any():
        noise[is_rough] = np.maximum(noise[is_rough], _roughness(times, axes, series.is_bridged, knots[is_rough]))
        rough, firsts = _at_the_ends(knots, halves[:taken], stretches)
        quartic = _differences(times, axes, firsts, 2 * _NARROWEST) ** 2 - noise[rough]
        noise[rough] += _ONE_SIDED * np.maximum(quartic, 0.0)
    sigmas = np.sqrt(gains[:taken, None] * np.maximum(noise, rounding))
    if series.sigma_time_s and taken > 1:  # while a rate changes, it is wrong by as much as it is early or late
        changes = np.linalg.norm(np.gradient(rates[:taken], times[knots], axis=0), axis=1, keepdims=True) / unit
        sigmas = np.hypot(sigmas, series.sigma_time_s * changes / axes.shape[1] ** 0.5)
    is_bridged = np.diff(np.searchsorted(stretches, knots, "right")) == 0
    return series._replace(
        times=times[knots],
        values=np.hstack([rates[:taken], sigmas]),
        is_bridged=is_bridged,
        quaternions=np.empty((0, 4)),
    )


@helper
def _fit(times: Any, values: Any, sample: int, half: int, start: int, end: int, room: Any) -> tuple[float, int, float]:
    """A cubic through the samples around one, within a stretch. Gives its squared misses, their number, and its scale.

    The slopes per `scale` are left in `room[1, 5:]`, and their variance for a noise of 1 in `room[1, 4]`.
    """
    first = max(min(sample - half, end - 2 * half - 1), start)
    last, channels = min(first + 2 * half + 1, end), values.shape[1]
    terms, scale, misses = min(4, last - first), times[last - 1] - times[first], 0.0
    room[:, :], room[1, 4] = 0.0, 1.0
    for i in range(first, last):
        x = (times[i] - times[sample]) / scale
        powers = (1.0, x, x * x, x * x * x)
        for row in range(4):
            for column in range(4):
                room[row, column] += powers[row] * powers[column]
            for channel in range(channels):
                room[row, 5 + channel] += powers[row] * (values[i, channel] - values[sample, channel])
    for pivot in range(terms):  # Gauss–Jordan, on the normal equations
        per_pivot = 1.0 / room[pivot, pivot]
        for column in range(room.shape[1]):
            room[pivot, column] *= per_pivot
        for row in range(terms):
            share = room[row, pivot] * (row != pivot)
            for column in range(room.shape[1]):
                room[row, column] -= share * room[pivot, column]
    for i in range(first, last if terms == 4 else first):
        x = (times[i] - times[sample]) / scale
        for column in range(5, 5 + channels):
            fitted = room[0, column] + x * (room[1, column] + x * (room[2, column] + x * room[3, column]))
            misses += (values[i, column - 5] - values[sample, column - 5] - fitted) ** 2
    return misses, last - first - terms, scale


@serial("the rates of a noisy log")
def _fit_all(
    times: Any, values: Any, noise: Any, stretches: Any, room: Any, knots: Any, halves: Any, rates: Any, gains: Any
) -> int:
    """Fills some samples' numbers, their fits' widths, rates and variances for a noise of 1. Gives their count."""
    taken = 0
    for stretch in range(len(stretches) - 1):
        start, end, half = stretches[stretch], stretches[stretch + 1], _WIDEST
        sample = start if end - start > 1 else end
        while sample < end:
            half = min(2 * half, _WIDEST)
            before, after = max(sample - half, start), min(sample + half, end - 1)
            step_s = (times[after] - times[before]) / (after - before)
            is_testable = end - start >= FEWEST_SAMPLES  # by twice as many samples, if the fit leaves them
            while half > _ALWAYS_NEAR and (half * step_s > _FURTHEST_S or (is_testable and 4 * half >= end - start)):
                half //= 2
            while half > _NARROWEST:
                misses, free, _ = _fit(times, values, sample, 2 * half, start, end, room)
                if misses <= noise[sample] * (free * (1.0 + _NOISE_SHARE) + _STANDARD_ERRORS * math.sqrt(2.0 * free)):
                    break
                half //= 2
            scale = _fit(times, values, sample, half, start, end, room)[2]
            knots[taken], halves[taken], gains[taken] = sample, half, room[1, 4] / scale**2
            for channel in range(values.shape[1]):
                rates[taken, channel] = room[1, 5 + channel] / scale
            taken += 1
            sample = end if sample == end - 1 else min(sample + max(min(half, (end - start) // 2) // 4, 1), end - 1)
    return taken
