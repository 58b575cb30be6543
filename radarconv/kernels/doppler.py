"""The range rate that a track predicts, and the folding of a measured one."""

from typing import NamedTuple

from ..engine.expression import Condition, Real, at_least, at_most, rint, sqrt, where
from .elementary import exp
from .inputs import Inputs
from .matrix import ZERO, Vector, combine, dot, product, sandwich, scaled
from .mount import Mount
from .spherical import sight_towards

# The term that a linear update omits hardly changes from one scan to the next, so a filter must not
# average it away as it does fresh noise. Its variance counts this many times; tests/studies/consistency.py shows why.
PERSISTENCE = 30.0
# With 30 alone, one in a hundred such tracks settles on its mirror image. Four times this blurs honest ones.
_MIRROR_PERSISTENCE = 75.0
# Both serve a track that has averaged up to this many plots.
_PLOTS_AVERAGED = 10.0
# A folded rate is resolved if the interval is this many predicted sigmas wide. One in a million is then a fold off.
# At eight, enough tracks lock onto a wrong fold to take a filter's ANEES to 1.4.
SIGMAS_IN_AMBIGUITY = 10.0


class PredictedRate(NamedTuple):
    """Positive for a receding target."""

    value: Real  # at the predicted state
    mean: Real  # over the prediction's errors, to second order
    omitted: Real  # the variance of that second-order term, times its persistence
    across_variance: Real  # of the position, level across the line of sight
    variance: Real  # to first order
    gradient: Vector  # by the state in the output frame
    own: Vector  # the state in the sensor's own axes
    by_own: Vector
    most: Real  # that the second-order term can be, however steep the gradient: half the speed, with its sigmas
    upwards: Vector  # the part of the gradient that is by the height and the climb, in the sensor's own axes

    def omitted_beside(self, across_noise: Real) -> Real:
        """For a plot with this variance across. A track that has averaged many such plots keeps its error as long."""
        averaged = across_noise / at_least(self.across_variance, 1e-60)
        return self.omitted * at_least(averaged / _PLOTS_AVERAGED, 1.0)


def predicted_rate(inputs: Inputs, mount: Mount) -> PredictedRate:
    """Of the prediction among the `inputs`.

    With δp and δv its errors across the line of sight, and δu that along it, the second-order term is δp · w / r,
    where w = δv − ṙ δp / 2r − v δu / r.
    """
    own, back = mount.chain().backward(inputs.vector("state", 6))
    sight = sight_towards(own[:3])
    (radial, *across), per_range = sight.axes, 1.0 / sight.range
    rate, speeds = dot(radial, own[3:]), [dot(axis, own[3:]) for axis in across]
    by_own = [*scaled(per_range, combine(speeds, across)), *radial]
    steps = [[*axis, *ZERO] for axis in across]
    ws = [
        [*combine([-0.5 * rate * per_range, -speed * per_range], [axis, radial]), *axis]
        for axis, speed in zip(across, speeds, strict=True)
    ]
    rows = product([*steps, *ws, by_own], back)
    c = sandwich(rows, inputs.covariance("covariance", 6))
    square = dot([1.0] * 4, [c[i][j] * c[i + 2][j + 2] + c[i][j + 2] * c[j][i + 2] for i in (0, 1) for j in (0, 1)])
    level_square = c[0][0] * c[2][2] + c[0][2] ** 2
    omitted = PERSISTENCE * at_least(square, 0.0) + mirror_persistence(speeds[0], c[2][2]) * level_square
    mean, omitted = rate + (c[0][2] + c[1][3]) * per_range, omitted * per_range**2
    velocity, covariance = inputs.vector("state", 6)[3:], inputs.covariance("covariance", 6)
    most = 0.5 * sqrt(dot(velocity, velocity) + covariance[3][3] + covariance[4][4] + covariance[5][5])
    upwards = combine([by_own[2], by_own[5]], [back[2], back[5]])
    return PredictedRate(rate, mean, omitted, c[0][0], c[4][4], rows[4], own, by_own, most, upwards)


def mirror_persistence(value: Real, variance: Real) -> Real:
    """More persistence for the square of a `value` whose sign a plot does not tell: a crossing speed, or a height.

    Near two sigmas from 0, the sign may still be wrong, and the gradient is steep enough to make a filter sure of it.
    """
    squared = at_most(value**2 / at_least(variance, 1e-60), 400.0)
    return _MIRROR_PERSISTENCE * squared * exp(-0.25 * squared)


def folded(gap: Real, ambiguity: Real) -> Real:
    """A difference of rates, brought within half the ambiguity of 0. An ambiguity of 0 leaves it alone."""
    return where(ambiguity > 0.0, gap - ambiguity * rint(gap * (1.0 / ambiguity)), gap)


def is_ambiguous(variance: Real, ambiguity: Real) -> Condition:
    return (ambiguity > 0.0) & (variance * SIGMAS_IN_AMBIGUITY**2 > ambiguity**2)
