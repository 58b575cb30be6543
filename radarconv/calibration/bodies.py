"""Tells a clock error from the length of the targets.

A truth marks a target's antenna, and a radar its middle. On a taxiing airliner these are metres apart, which looks
like a late clock, but does not grow with the speed.
"""

import numpy as np

from .pairing import MOVING_M_S
from .parameters import CLOCK
from .statistics import LeastSquares, Unknown

_LONGEST_M = 30.0
_CLEARLY_BETTER = 0.995  # of the clock's sum of squares


def offset_m(problem: LeastSquares, applied: np.ndarray, speeds: np.ndarray) -> float | None:
    """How far the plots lie behind the truth along its track, if that explains them better than the clock does."""
    clock = problem.unknowns.index(CLOCK)
    if not applied[clock]:
        return None
    design = problem.design / [unknown.reach for unknown in problem.unknowns]
    design[..., clock] /= np.maximum(speeds, MOVING_M_S)[:, None]
    unknowns = [Unknown("offset", 10 * _LONGEST_M) if one is CLOCK else one for one in problem.unknowns]
    rival = LeastSquares(design, problem.errors, unknowns)
    ours, theirs = (np.sum(one.left_over(one.fit(applied)) ** 2) for one in (problem, rival))
    behind_m = float(rival.fit(applied)[clock])
    return behind_m if theirs < _CLEARLY_BETTER * ours and abs(behind_m) < _LONGEST_M else None
