"""Sine, cosine, arctangent, exponential and logarithm without branches or library calls, so that they vectorise.

Each reduces its argument to a short interval and sums a power series there.
The series ends below half an ulp, unless it says otherwise.
"""

import math
import sys
from collections.abc import Sequence
from typing import NamedTuple

from ..engine.calculus import exponential_of
from ..engine.expression import Condition, Real, absolute, at_least, power_of_two, rint, where

DEGREE = math.pi / 180
# Beyond this, in degrees or radians, a float no longer resolves an angle well enough to use.
LARGEST_ANGLE = 1e12


def _economised(taylor: list[float], reach: float, terms: int) -> list[float]:
    """A series on 0 to `reach` in fewer terms: each top term is traded for the rest of its Chebyshev polynomial."""
    while len(taylor) > terms:
        n = len(taylor) - 1
        chebyshev = [(-4 / reach) ** k * n / (n + k) * math.comb(n + k, 2 * k) for k in range(n + 1)]
        taylor = [c - taylor[n] * t / chebyshev[n] for c, t in zip(taylor[:n], chebyshev, strict=False)]
    return taylor


_SINE = _economised([(-1) ** k / math.factorial(2 * k + 1) for k in range(1, 11)], (math.pi / 4) ** 2, 6)
_COSINE = _economised([(-1) ** k / math.factorial(2 * k) for k in range(1, 11)], (math.pi / 4) ** 2, 7)
_ARCTANGENT = _economised([(-1) ** k / (2 * k + 1) for k in range(1, 25)], math.tan(math.pi / 8) ** 2, 11)
_EXPONENTIAL = [1 / math.factorial(k) for k in range(2, 14)]
_POWER_OF_TWO = _economised([math.log(2) ** k / math.factorial(k) for k in range(14)], 1.0, 7)
ATANH = [1 / (2 * k + 1) for k in range(10)]
_HALF_PI_REMAINDER = math.cos(math.pi / 2)  # π/2 minus the float nearest to it


class Angle(NamedTuple):
    sin: Real
    cos: Real


def polynomial(x: Real, coefficients: Sequence[float]) -> Real:
    """c0 + c1 x + c2 x² + …"""
    total: Real = 0.0
    for coefficient in reversed(coefficients):
        total = coefficient + x * total
    return total


def sincos(angle: Real, in_degrees: Condition = False) -> Angle:
    """Degrees are reduced before they become radians, so right angles come out exact."""
    quarter = where(in_degrees, 90.0, math.pi / 2)
    quarters = rint(angle * (1.0 / quarter))
    rest = angle - quarters * quarter - quarters * where(in_degrees, 0.0, _HALF_PI_REMAINDER)
    x = rest * where(in_degrees, DEGREE, 1.0)
    square = x * x
    sin = x + x * square * polynomial(square, _SINE)
    cos = 1.0 + square * polynomial(square, _COSINE)
    quadrant = quarters - 4.0 * rint(0.25 * quarters)  # -2 to 2
    level = 1.0 - absolute(quadrant)
    turn = Angle(quadrant + quadrant * level, level)
    return Angle(sin * turn.cos + cos * turn.sin, cos * turn.cos - sin * turn.sin)


def atan2(y: Real, x: Real, in_degrees: bool = False) -> Real:
    """The angle of (x, y), above -180° and up to 180°; 0 at the origin."""
    ax, ay = absolute(x), absolute(y)
    steep = ay > ax
    small, large = where(steep, ax, ay), where(steep, ay, ax)
    diagonal = small > math.tan(math.pi / 8) * large
    eighths = where(diagonal, 1.0, 0.0)
    t = (small - eighths * large) / at_least(large + eighths * small, sys.float_info.min)
    square = t * t
    rest = t + t * square * polynomial(square, _ARCTANGENT)
    # Whole eighths of a turn are counted apart, and the sum is rounded only once.
    eighths, rest = where(steep, 2.0 - eighths, eighths), where(steep, -rest, rest)
    eighths, rest = where(x < 0.0, 4.0 - eighths, eighths), where(x < 0.0, -rest, rest)
    angle = 45.0 * eighths + rest * (180 / math.pi) if in_degrees else rest + eighths * (math.pi / 4)
    return where(y < 0.0, -angle, angle)


def exp(x: Real) -> Real:
    """To eight digits, for x below 700. Its derivative costs one product."""
    power = at_least(x, -700.0) * (1 / math.log(2))
    doublings = rint(power - 0.5)
    return exponential_of(x, power_of_two(doublings) * polynomial(power - doublings, _POWER_OF_TWO))


def log_near_one(x: Real) -> Real:
    """For x from 0.6 to 1.6."""
    t = (x - 1.0) / (x + 1.0)
    return 2.0 * t * polynomial(t * t, ATANH)


def exp_and_expm1(x: Real) -> tuple[Real, Real]:
    """exp(x) and exp(x) - 1, for x below 700."""
    x = at_least(x, -700.0)
    doublings = rint(x * (1 / math.log(2)))
    rest = x - doublings * math.log(2)
    growth = rest + rest * rest * polynomial(rest, _EXPONENTIAL)
    scale = power_of_two(doublings)
    return scale + scale * growth, (scale - 1.0) + scale * growth
