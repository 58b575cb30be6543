"""Tells noise from motion in a log of a few rows, by its coefficients in orthogonal polynomials.

Noise has the same size in all of them. Those of a smooth motion shrink with their degree.
"""

import enum

import numpy as np

from .series import Series

FEWEST_SAMPLES = 12  # of a log that is not short
# So many of the highest coefficients give the noise, if their mean square is at most this many times the last two's.
_FEWEST_FREE, _MOST_DECAY = 4, 30.0
_LINE_TERMS, _PARABOLA_TERMS, _CUBIC_TERMS = 2, 3, 4
# A quartic stands out at so many times the higher ones' mean square; or at more, where it already counts as noise.
_BENT, _BENT_BEYOND_NOISE = 3.0, 4.0
_MOST_NOISE_SHARE = 0.25  # of a receiver's step. What is rougher may well be a few waypoints
_EXACT_SHARE = 1e-3  # of the noise that matters: a difference that is smaller is 0 by design, and not by chance


class Verdict(enum.Enum):
    CLEAN = enum.auto()
    NOISY = enum.auto()
    UNTOLD = enum.auto()  # its noise cannot be told from its motion


def _squares(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(n, k): of the coefficients, from the highest degree down. Each has the variance of one value's noise."""
    basis = np.polynomial.chebyshev.chebvander(np.interp(times, times[[0, -1]], [-1, 1]), len(times) - 1)
    return np.asarray((np.linalg.qr(basis)[0].T @ (values - values[0]))[::-1] ** 2)


def _free(count: int) -> int:
    return max(count // 2, _FEWEST_FREE)


def verdict_on(series: Series, least_rate: float) -> Verdict:
    """A log is clean if its noise moves a rate by less than `least_rate`."""
    times, count = series.times, len(series.times)
    if count <= _LINE_TERMS:  # two waypoints, unless they were held as a receiver's fixes are
        return Verdict.UNTOLD if series.sigma_time_s else Verdict.CLEAN
    least = least_rate * float(np.median(np.diff(times)))
    squares = _squares(times, series.values).sum(axis=1)
    highest = squares[: 2 if count > _FEWEST_FREE else 1].mean()
    if highest <= least**2 or _is_pieced_together(times, series.values, _EXACT_SHARE * least):
        return Verdict.CLEAN
    variance = squares[: _free(count)].mean()
    is_plausible = series.limits is not None and variance <= (_MOST_NOISE_SHARE * series.limits.noise) ** 2
    is_long_enough = count - _free(count) >= _PARABOLA_TERMS  # or any bend would pass for noise
    return Verdict.NOISY if is_long_enough and is_plausible and variance < _MOST_DECAY * highest else Verdict.UNTOLD


def _is_pieced_together(times: np.ndarray, values: np.ndarray, least: float) -> bool:
    """Whether half of it is exactly a rest, a line or a parabola, with kinks between."""
    step_s = np.median(np.diff(times))
    for order in range(1, min(len(times), 4)):
        values = np.diff(values, axis=0) * (order * step_s / (times[order:] - times[:-order]))[:, None]
        if np.mean(np.linalg.norm(values, axis=1) <= least) >= 0.5:
            return True
    return False


def noise_of(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(k,): the variance of each channel's noise, from the misses of one polynomial."""
    free = _free(len(times))
    # So few misses may be small by chance. Student's t asks for two fewer, as far as they are no part of the rates'
    # own cubic; and a longer log's choice among fits' widths asks for one more.
    fewer = 2 * min((len(times) - _CUBIC_TERMS) / free, 1) + (len(times) >= FEWEST_SAMPLES)
    return np.asarray(_squares(times, values)[:free].sum(axis=0) / (free - fewer))


def is_bent(times: np.ndarray, values: np.ndarray) -> bool:
    """Whether one cubic misses its motion: the quartic's coefficient stands out from the higher ones."""
    *higher, quartic = _squares(times, values).sum(axis=1)[:-_CUBIC_TERMS]
    return bool(quartic > (_BENT if len(higher) >= _free(len(times)) else _BENT_BEYOND_NOISE) * np.mean(higher))
