"""The conversion methods. Each is a few lines over one moment function, C.

A method returns the factor on each component of the plain conversion f, and the covariance. Λ, here
`shrink`, is the factor by which angle noise shortens each component on average.
"""

from collections.abc import Callable
from typing import NamedTuple

from ..engine.expression import Real
from .matrix import Matrix, Vector, diagonal, plus_outer, sandwich, subtract, symmetric
from .moments import COMPONENTS, Noise, Target, covariance, jitter


class Problem(NamedTuple):
    state: str
    plain: Vector  # f(m), along the sight's level axes
    target: Target  # the measured one, or for the decorrelated method the predicted one
    noise: Noise
    prediction_noise: Noise

    def c(self, noise: Noise) -> Matrix:
        return covariance(self.target, noise, self.state)

    @property
    def shrink(self) -> list[Real]:
        vertical = jitter(self.noise.elevation).mean_cos
        level = vertical * jitter(self.noise.azimuth).mean_cos
        factors = [level, level, vertical, level, level, vertical, 1.0]
        return [factors[i] for i in COMPONENTS[self.state]]

    @property
    def stretch(self) -> list[Real]:
        return [1.0 / factor for factor in self.shrink]


def _minus(a: Matrix, b: Matrix) -> Matrix:
    return symmetric([subtract(x, y) for x, y in zip(a, b, strict=True)])


def linear(p: Problem) -> tuple[Vector, Matrix]:
    return [1.0] * len(p.plain), covariance(p.target, p.noise, p.state, exact=False)


def unbiased(p: Problem) -> tuple[Vector, Matrix]:
    gap = [factor * x for factor, x in zip(subtract(p.stretch, p.shrink), p.plain, strict=True)]
    return p.stretch, plus_outer(p.c(p.noise), gap)


def conditional(p: Problem) -> tuple[Vector, Matrix]:
    return p.shrink, p.c(p.noise)


def areta(p: Problem) -> tuple[Vector, Matrix]:
    return decorrelated(p._replace(prediction_noise=p.noise))


def additive(p: Problem) -> tuple[Vector, Matrix]:
    factors = [1.0 - factor * factor + factor for factor in p.shrink]
    return factors, _minus(p.c(p.noise.plus(p.noise)), sandwich(diagonal(p.shrink), p.c(p.noise)))


def decorrelated(p: Problem) -> tuple[Vector, Matrix]:
    both = sandwich(diagonal(p.stretch), p.c(p.noise.plus(p.prediction_noise)))
    return p.stretch, _minus(both, p.c(p.prediction_noise))


METHODS: dict[str, Callable[[Problem], tuple[Vector, Matrix]]] = {
    method.__name__: method for method in (unbiased, conditional, areta, additive, linear, decorrelated)
}
