"""Numbers that carry their first and second derivatives, and the moments that follow from those."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from ..engine.expression import Real, sqrt
from .elementary import Angle
from .matrix import Matrix, Vector, add, combine, dot, plus, product, sandwich, scaled, symmetric, transpose

# The variables are a plot's distance, its two angles or cosines, and its range rate.
VARIABLES = 4
_FLAT: Matrix = ((0.0,) * VARIABLES,) * VARIABLES


@dataclass(frozen=True)
class Jet:
    """Derivatives that are zero cost nothing, as the engine drops literal zeros."""

    value: Real
    first: Vector = _FLAT[0]
    second: Matrix = _FLAT

    @classmethod
    def variable(cls, number: int, value: Real, slope: Real = 1.0) -> Jet:
        return cls(value, [slope if i == number else 0.0 for i in range(VARIABLES)])

    @classmethod
    def sine_and_cosine(cls, number: int, angle: Angle, slope: Real = 1.0) -> tuple[Jet, Jet]:
        turn, (sin, cos) = cls.variable(number, 0.0, slope), angle
        return turn.through(sin, cos, -sin), turn.through(cos, -sin, -cos)

    def through(self, value: Real, slope: Real, curvature: Real) -> Jet:
        """A function of this jet, which has this value and these derivatives here."""
        rows = zip(self.second, scaled(curvature, self.first), strict=True)
        return Jet(
            value, scaled(slope, self.first), symmetric([combine([slope, x], [row, self.first]) for row, x in rows])
        )

    def __add__(self, other: Jet | Real) -> Jet:
        other = other if isinstance(other, Jet) else Jet(other)
        second = plus(self.second, other.second)
        return Jet(self.value + other.value, add(self.first, other.first), second)

    def __sub__(self, other: Jet | Real) -> Jet:
        return self + other * -1.0

    def __mul__(self, other: Jet | Real) -> Jet:
        a, b = self, other if isinstance(other, Jet) else Jet(other)
        second = [
            combine([b.value, a.value, a.first[i], b.first[i]], [a.second[i], b.second[i], b.first, a.first])
            for i in range(VARIABLES)
        ]
        return Jet(a.value * b.value, combine([b.value, a.value], [a.first, b.first]), symmetric(second))

    def reciprocal(self) -> Jet:
        value = 1.0 / self.value
        return self.through(value, -(value**2), 2.0 * value**3)

    def root(self) -> Jet:
        value = sqrt(self.value)
        slope = 0.5 / value
        return self.through(value, slope, -2.0 * slope**3)


def weighted(jets: Sequence[Jet], weights: Vector) -> Jet:
    return sum((jet * weight for jet, weight in zip(jets, weights, strict=True)), Jet(0.0))


def shift(jets: Sequence[Jet], noise: Matrix) -> list[Real]:
    """How far Gaussian noise of this covariance moves their means."""
    return [0.5 * dot([1.0] * VARIABLES, [dot(*rows) for rows in zip(jet.second, noise, strict=True)]) for jet in jets]


def first_order(jets: Sequence[Jet], noise: Matrix) -> Matrix:
    return sandwich([jet.first for jet in jets], noise)


def covariance(jets: Sequence[Jet], noise: Matrix, wider: Matrix) -> Matrix:
    """J Σ Jᵀ + ½ tr(Hᵢ Σ Hⱼ W). For W = Σ, that is their covariance to second order."""
    pairs = list(itertools.product(range(VARIABLES), repeat=2))
    left = [product(product(noise, jet.second), wider) for jet in jets]
    cells = [[0.5 * dot([a[i][j] for i, j in pairs], [b.second[i][j] for i, j in pairs]) for b in jets] for a in left]
    return plus(first_order(jets, noise), transpose(cells))
