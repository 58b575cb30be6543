"""The exact covariance of a converted plot under Gaussian noise: C(Σ) of docs/mathematics.md.

The conversion is two turns of a vector, first by the elevation and then by the azimuth. Each turn's
error is independent of the vector that it turns, so the mean and covariance can be carried through
both exactly. No step subtracts quantities of the size of the range squared.
"""

from typing import NamedTuple

from ..engine.expression import Real, at_least, at_most
from .altitude import Slope
from .elementary import Angle, exp_and_expm1
from .matrix import Vector, identity, sandwich, symmetric, times
from .spherical import Sight

# The components. OUT lies along the sight before the turn by the elevation, and is level after it.
OUT, ACROSS, UP, V_OUT, V_ACROSS, V_UP, DOPPLER = range(7)
COMPONENTS = {"position": (0, 1, 2), "velocity": (0, 1, 2, 3, 4, 5), "doppler": (0, 1, 2, DOPPLER)}


class Noise(NamedTuple):
    """Variances, and the one covariance."""

    range: Real
    azimuth: Real
    elevation: Real
    height: Real = 0.0
    range_rate: Real = 0.0
    azimuth_rate: Real = 0.0
    elevation_rate: Real = 0.0
    across_speed: Real = 0.0
    up_speed: Real = 0.0
    range_with_rate: Real = 0.0
    shared_height: Real = 0.0  # of an error that is given apart

    def plus(self, other: "Noise") -> "Noise":
        return Noise(*(a + b for a, b in zip(self, other, strict=True)))


class Target(NamedTuple):
    """Where the moments are taken. `cross_velocity` is what no measured angle rate accounts for."""

    sight: Sight
    slope: Slope = Slope()
    cross_velocity: Vector = (0.0, 0.0)


class Jitter(NamedTuple):
    """The moments of a random angle's cosine and sine."""

    mean_cos: Real
    var_cos: Real
    var_sin: Real
    mixing: Real  # the share of a component's own variance that leaks into the other one


def jitter(variance: Real, exact: bool = True) -> Jitter:
    if not exact or variance == 0:
        return Jitter(1.0, 0.0, variance, 0.0)
    mean_cos, less_one = exp_and_expm1(-0.5 * variance)
    loss = -less_one * (2.0 + less_one)  # 1 - λ²
    var_sin = loss - 0.5 * loss * loss
    return Jitter(mean_cos, 0.5 * loss * loss, var_sin, var_sin)


class Moments:
    """The mean and covariance of the seven components. With `exact` off, only to first order."""

    def __init__(self, exact: bool) -> None:
        self.exact = exact
        self.mean: list[Real] = [0.0] * 7
        self.covariance: list[list[Real]] = [[0.0] * 7 for _ in range(7)]

    def set_row(self, i: int, mean: Real, covariances: Vector, variance: Real) -> None:
        self.mean[i] = mean
        for j, covariance in enumerate(covariances):
            self.covariance[i][j] = self.covariance[j][i] = covariance
        self.covariance[i][i] = variance

    def swing(self, i: int, rate: Real, rate_variance: Real, speed: Real, speed_variance: Real) -> None:
        """Make component i the arm OUT times a noisy angle rate, plus a noisy speed."""
        arm, row = self.mean[OUT], self.covariance[OUT]
        arm2 = arm * arm + self.exact * row[OUT]
        variance = rate * rate * row[OUT] + arm2 * rate_variance + speed_variance
        self.set_row(i, arm * rate + speed, [rate * c for c in row], variance)

    def turn(self, pairs: tuple[tuple[int, int], ...], angle: Angle) -> None:
        """Turn each pair (x, y) into (x cos - y sin, x sin + y cos)."""
        tilt, (sin, cos) = identity(7), angle
        for x, y in pairs:
            tilt[x][x], tilt[x][y], tilt[y][x], tilt[y][y] = cos, -sin, sin, cos
        old, self.covariance = self.covariance, sandwich(tilt, self.covariance)
        self.mean = times(tilt, self.mean)
        for x, y in pairs:
            if old[x][y] == 0:  # then the products of the sine and cosine serve all three entries
                a, b, c = old[x][x], old[y][y], self.covariance
                c[x][x], c[y][y] = a * cos**2 + b * sin**2, a * sin**2 + b * cos**2
                c[x][y] = c[y][x] = (a - b) * (sin * cos)

    def turn_randomly(self, pairs: tuple[tuple[int, int], ...], angle: Jitter) -> None:
        """Turn each pair (x, y) into (x cos - y sin, x sin + y cos), all by the same random angle."""
        partner = {x: (y, -1.0) for x, y in pairs} | {y: (x, 1.0) for x, y in pairs}
        mean, old = self.mean, self.covariance

        def entry(i: int, j: int) -> Real:
            if i not in partner or j not in partner:
                return old[i][j] * (angle.mean_cos if i in partner or j in partner else 1.0)
            (k, sign_k), (m, sign_m) = partner[i], partner[j]
            kept = (1.0 - angle.mixing) * old[i][j] + angle.var_cos * (mean[i] * mean[j])
            leaked = angle.mixing * old[k][m] + angle.var_sin * (mean[k] * mean[m])
            return kept + leaked if sign_k == sign_m else kept - leaked

        self.covariance = symmetric([[entry(i, j) for j in range(7)] for i in range(7)])
        self.mean = [x * angle.mean_cos if i in partner else x for i, x in enumerate(mean)]


def plain(target: Target, state: str) -> list[Real]:
    """The conversion without debiasing, along the sight's level axes."""
    sight, (across_speed, up_speed) = target.sight, target.cross_velocity
    r, (sin, cos) = sight.range, sight.elevation
    up_speed = up_speed + r * sight.elevation_rate
    position = [r * cos, 0.0, r * sin]
    velocity = [
        sight.range_rate * cos - up_speed * sin,
        across_speed + sight.ground_range * sight.azimuth_rate,
        sight.range_rate * sin + up_speed * cos,
    ]
    components = [*position, *velocity, r * sight.range_rate]
    return [components[i] for i in COMPONENTS[state]]


def covariance(target: Target, noise: Noise, state: str, exact: bool = True) -> list[list[Real]]:
    """Of the converted `state`, along the sight's level axes."""
    sight, slope, (across_speed, up_speed) = target
    r, rate = sight.range, sight.range_rate
    m = Moments(exact)
    m.set_row(OUT, r, [], noise.range)
    m.set_row(V_OUT, rate, [noise.range_with_rate], noise.range_rate)
    by_product = [rate * a + r * b for a, b in zip(m.covariance[OUT], m.covariance[V_OUT], strict=True)]
    fourth_order = exact * (noise.range * noise.range_rate + noise.range_with_rate**2)
    m.set_row(DOPPLER, r * rate, by_product, rate * by_product[OUT] + r * by_product[V_OUT] + fourth_order)
    m.swing(V_UP, sight.elevation_rate, noise.elevation_rate, up_speed, noise.up_speed)
    if slope != Slope():
        _follow_height(m, slope, noise)

    pairs = ((OUT, UP), (V_OUT, V_UP))
    m.turn_randomly(pairs, jitter(noise.elevation, exact))
    m.turn(pairs, sight.elevation)

    m.swing(V_ACROSS, sight.azimuth_rate, noise.azimuth_rate, across_speed, noise.across_speed)
    m.turn_randomly(((OUT, ACROSS), (V_OUT, V_ACROSS)), jitter(noise.azimuth, exact))
    return [[m.covariance[i][j] for j in COMPONENTS[state]] for i in COMPONENTS[state]]


def sag(arc_variance: Real, r: Real) -> Real:
    """An arc s along the circle of range r falls s²/2r short of the tangent. Its mean square is 3σ⁴/4r²."""
    return at_most(0.75 * arc_variance * at_most(arc_variance, r**2) / at_least(r**2, 1e-60), r**2)


def _follow_height(m: Moments, slope: Slope, noise: Noise) -> None:
    """Where a height stands in for the elevation, errors of range and height both move the target UP."""
    from_height, r, row = slope.by_height**2 * noise.height, m.mean[OUT], m.covariance[OUT]
    arc = from_height + slope.by_range**2 * row[OUT]
    row[OUT] = row[OUT] + m.exact * sag(arc, r)
    m.set_row(UP, 0.0, [slope.by_range * c for c in row], slope.by_range**2 * row[OUT] + from_height)
    # That turns the line of sight, and the velocity with it: also the part of it that only a prior knows.
    per_range, turn = 1.0 / at_least(r, 1e-30), identity(7)
    turn[V_UP][UP], turn[V_OUT][UP] = m.mean[V_OUT] * per_range, -m.mean[V_UP] * per_range
    m.covariance = sandwich(turn, m.covariance)
    angle2 = at_most((arc + slope.by_height**2 * noise.shared_height) * per_range**2, 1.0)
    m.covariance[V_OUT][V_OUT] += m.exact * noise.up_speed * angle2
