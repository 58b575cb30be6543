"""Up to three rows of a Kalman update: along the predicted line of sight, level across it, and upwards."""

from typing import NamedTuple

from ..engine.expression import Real, at_least, at_most
from .elementary import exp
from .matrix import (
    Matrix,
    Vector,
    add,
    combine,
    plus_outer,
    scaled,
)
from .spherical import Sight

# For χ² distributed s, with one degree of freedom: e⁻ˢ has the mean 1/√3, and a regression on s of -1/√27.
_MEAN_FADE, _FADE_SCALE = 3**-0.5, 27**0.5
_TAIL_VARIANCE = 27 * (1 / 5**0.5 - 1 / 3) - 2
# Plots further out than these squared sigmas are beyond any useful gate.
_LONGEST_TAIL = 20.0
# Near the zenith, the circle of azimuths counts as no tighter than this share of the range.
TIGHTEST_CIRCLE = 0.25


class Rows(NamedTuple):
    innovation: Vector
    gradient: Matrix  # by the track's position
    noise: Matrix
    has_height: Real  # 1 or 0: whether the third row is in use
    by_range: Vector  # how an error of the range moves the innovation
    by_site: Matrix  # how one sigma of each of the site's errors does
    sigma_range: Real
    volume: Real  # the innovation's, for a unit volume of the measured coordinates
    fatal: Real  # the plot's flags
    advisory: Real
    is_mirrored: Real = 0.0  # 1 if the track may be its target's mirror image, so that a rate tells no height


def with_light_tails(
    innovation: Vector, noise: Matrix, spread: Matrix, sight: Sight, curvature: Real, more: Real = 0.0
) -> tuple[Vector, Matrix]:
    """The innovation and its noise, made nearly Gaussian. `spread` is the prediction's covariance along the rows.

    A plot that lies Δ aside falls short by Δ²/2r, which with coarse angles outweighs the range's noise. Its long tail
    would put 3% of the true plots outside a gate of 99.9%. So a bounded function of Δ takes its place. That has the
    same mean and the same regression on Δ², and therefore tells a filter the same.

    The surface of equal range curves `more` than a sphere, by this share.
    """
    sin, cos = sight.elevation
    inwards: dict[int, Vector] = {1: scaled(1.0 / at_least(cos, TIGHTEST_CIRCLE), [cos, 0.0, -sin]), 2: [1.0, 0.0, 0.0]}
    moved, wider = innovation, noise
    for row, direction in inwards.items():
        total = at_least(spread[row][row] + noise[row][row], 1e-30)
        squared = at_most(innovation[row] ** 2 / total, _LONGEST_TAIL)
        # The share of Δ² that the prediction's own error explains is no noise, and stays.
        step = scaled(
            0.5 * curvature * noise[row][row] * (1.0 + spread[row][row] / total), add(direction, [more, 0.0, 0.0])
        )
        moved = combine([1.0, squared - 1.0 - _FADE_SCALE * (_MEAN_FADE - exp(-squared))], [moved, step])
        wider = plus_outer(wider, scaled(_TAIL_VARIANCE**0.5, step))
    return moved, wider
