"""Plots of phased arrays and bistatic radars. Their moments are those of a second-order Taylor series.

A plot is a direction, by cosines or by angles, and a distance, by a range or by a path. Any two go together.
"""

from typing import NamedTuple

from ..engine.expression import Real, at_least, not_, sqrt, where
from ..model.status import Status
from ..model.units import SLOW
from . import spherical, taylor
from .elementary import Angle, atan2, sincos
from .estimate import Estimate, Pose, Recipe, Shared
from .inputs import Inputs
from .matrix import (
    ZERO,
    Matrix,
    Vector,
    add,
    block_diagonal,
    combine,
    diagonal,
    dot,
    identity,
    inverse,
    plus,
    plus_outer,
    sandwich,
    scaled,
    subtract,
    symmetric,
    times,
)
from .moments import COMPONENTS
from .mount import Mount
from .plot import Plot
from .taylor import Jet

# The series holds while noise changes what it divides by, the forward cosine squared or the bistatic
# denominator, by less than this share; and while the path is this many sigmas longer than the baseline.
MOST_RELATIVE_NOISE = 0.1
FEWEST_SIGMAS_OF_EXCESS = 3.0


class _Point(NamedTuple):
    """Corrected coordinates: a range or an excess path, and two cosines or two angles."""

    distance: Real
    direction: tuple[Real, Real] | tuple[Angle, Angle]
    rate: Real = 0.0


class _Geometry(NamedTuple):
    range: Jet
    direction: list[Jet]
    motion: list[Jet]  # position, velocity and the Doppler product
    divisors: list[Jet]


class CurvedPlot(Plot):
    def __init__(self, inputs: Inputs, recipe: Recipe, mount: Mount) -> None:
        super().__init__(inputs, layout := recipe.layout, mount)
        self.options, self.is_bistatic = recipe.options, layout.distance != "range"
        self.transmitter = mount.transmitter() if self.is_bistatic else ZERO
        self.baseline = sqrt(dot(self.transmitter, self.transmitter))
        distance = self.distance() - where(self.is_excess, 0.0, self.baseline if self.is_bistatic else 0.0)
        names = ("direction_u", "direction_v") if layout.cosines else ("azimuth", "elevation")
        if layout.cosines:
            u, v = (self.number(name) - inputs.raw(f"bias_{name}") for name in names)
            self.flag(Status.IMPOSSIBLE_GEOMETRY, u * u + v * v > 1.0)
            self.point, elevation = _Point(distance, (u, v)), atan2(v, sqrt(at_least(1.0 - v * v, 0.0)))
        else:
            self.point, elevation = _Point(distance, (self.azimuth(), self.elevation())), self.elevation_angle()
        self.table_axes |= {"range": self.distance(), "elevation": elevation}
        sigma_distance = self.sigma("bistatic_range" if self.is_bistatic else "range")
        if self.is_bistatic:
            self.flag(Status.IMPOSSIBLE_GEOMETRY, distance < 0.0)
            self.flag(Status.POOR_GEOMETRY, distance < FEWEST_SIGMAS_OF_EXCESS * sigma_distance)
        # Of the quantities as they were measured.
        self.noise = diagonal([sigma_distance**2, *(self.sigma(name) ** 2 for name in names), 0.0])
        if layout.range_rate:
            (rate, sigma, _), (variance, with_rate) = self.range_rate(), self.range_noise()
            self.point, gain2 = self.point._replace(rate=rate), 1.0 / self.per_gain**2
            self.noise[0][0], self.noise[3][3] = variance * gain2, sigma**2 * gain2
            self.noise[0][3] = self.noise[3][0] = with_rate * self.rate_sign * gain2

    def _direction(self, point: _Point, is_measured: bool) -> tuple[list[Jet], list[Jet]]:
        """In the sensor's own axes; and what it divides by."""
        first, second = point.direction
        if isinstance(first, Angle) or isinstance(second, Angle):
            assert isinstance(first, Angle) and isinstance(second, Angle)
            sin_az, cos_az = Jet.sine_and_cosine(1, first)
            sin_el, cos_el = Jet.sine_and_cosine(2, second, self.elevation_sign)
            return [cos_el * sin_az, cos_el * cos_az, sin_el], []
        # u counts to the right, whichever way the sensor's azimuth turns.
        u, v = Jet.variable(1, first * self.mount.mirror, self.mount.mirror), Jet.variable(2, second)
        forward2 = Jet(1.0) - u * u - v * v
        # On the very edge the series has no terms, and a wide covariance must do.
        forward = Jet(at_least(forward2.value, 1e-12), forward2.first, forward2.second).root()
        if not (self.layout.angle_biases and is_measured):
            return [u, forward, v], [forward2]
        azimuth, elevation = (
            sincos(self.inputs["bias_azimuth"]),
            sincos(self.inputs["bias_elevation"] * self.elevation_sign),
        )
        level = (Jet(1.0) - v * v).root()
        shrink = v * level.reciprocal() * elevation.sin + elevation.cos
        turned = [u * azimuth.cos - forward * azimuth.sin, forward * azimuth.cos + u * azimuth.sin]
        return [turned[0] * shrink, turned[1] * shrink, v * elevation.cos - level * elevation.sin], [forward2]

    def _geometry(self, point: _Point, is_measured: bool = True) -> _Geometry:
        direction, divisors = self._direction(point, is_measured)
        distance = Jet.variable(0, point.distance, self.per_gain)
        if self.is_bistatic:
            # The law of cosines, for a path that is `distance` longer than the baseline.
            divisors.append(distance + self.baseline - taylor.weighted(direction, self.transmitter))
            distance = distance * (distance * 0.5 + self.baseline) * divisors[-1].reciprocal()
        rate = Jet.variable(3, point.rate, self.per_gain * self.rate_sign)
        # A prior is centred on rest over the ground, not on moving with the platform.
        own = self.mount.own_velocity if self.layout.cross_speed_prior else ZERO
        radial = rate + taylor.weighted(direction, own)
        velocity = [radial * d - v for d, v in zip(direction, own, strict=True)]
        return _Geometry(
            distance, direction, [*(distance * d for d in direction), *velocity, distance * rate], divisors
        )

    def _predicted(self) -> tuple[_Geometry, Matrix, Vector]:
        """The geometry at the prediction, its covariance in the measured quantities, and its velocity."""
        state, own = self.prediction(self.mount.chain(), 3 if self.options.state == "position" else 6)
        position, velocity = state[:3], state[3:] or ZERO
        sight, onwards = spherical.sight_of(position), subtract(position, self.transmitter)
        unit = scaled(1.0 / sight.range, position)
        distance = sight.range + (sqrt(dot(onwards, onwards)) - self.baseline if self.is_bistatic else 0.0)
        direction = (unit[0] * self.mount.mirror, unit[2]) if self.layout.cosines else (sight.azimuth, sight.elevation)
        self.flag(Status.BAD_PREDICTION, self.layout.cosines and not_(unit[1] > 0.0))
        geometry = self._geometry(_Point(distance, direction, dot(unit, velocity)), is_measured=False)
        back = inverse([jet.first[:3] for jet in geometry.motion[:3]])
        rate = dot(unit, times([row[3:] for row in own[3:]], unit)) if len(state) == 6 else 0.0
        spread = block_diagonal(sandwich(back, [row[:3] for row in own[:3]]), [[rate]])
        self.check_variances([row[i] for i, row in enumerate(spread)])
        return geometry, spread, velocity

    def estimate(self) -> Estimate:
        method, noise, picked = self.options.method, self.noise, COMPONENTS[self.options.state]
        measured = geometry = self._geometry(self.point)
        for divisor in measured.divisors:
            spread = taylor.covariance([divisor], noise, noise)[0][0]
            self.flag(Status.POOR_GEOMETRY, spread > (MOST_RELATIVE_NOISE * divisor.value) ** 2)
        jets = [measured.motion[i] for i in picked]
        plain, shift = [jet.value for jet in jets], taylor.shift(jets, noise)
        motion, wider = [jet.value for jet in measured.motion], noise
        if method == "decorrelated":
            geometry, prediction_noise, velocity = self._predicted()
            motion = [jet.value for jet in geometry.motion]
            motion[3:6], wider = (
                velocity,
                [combine([1.0, 2.0], rows) for rows in zip(noise, prediction_noise, strict=True)],
            )
        at = [geometry.motion[i] for i in picked]
        covariance = taylor.first_order(at, noise) if method == "linear" else taylor.covariance(at, noise, wider)
        shared: dict[str, Shared] = {}
        if self.layout.slow:
            covariance, shared = self._slow_apart(covariance, at)
        # Given the plot, the truth lies at plain + shift on average; given the truth, the plot lies at truth + shift.
        sign = {"linear": 0.0, "conditional": 1.0}.get(method, -1.0)
        state = combine([1.0, sign], [plain, shift])
        if self.options.state == "doppler" and method != "linear":
            state[3], shift[3] = plain[3] - shift[3], 0.0
        if method == "unbiased":
            covariance = plus_outer(covariance, scaled(2.0, shift))
        if self.options.state == "velocity":
            covariance = self._with_prior(covariance, measured.direction)
        pose = self._pose(geometry, motion[:6], [motion[i] for i in picked])
        size = len(picked)
        return Estimate(
            axes=identity(3),
            state=state,
            plain=plain,
            covariance=covariance,
            error_axes=identity(size),
            pose=pose,
            jacobian=lambda: [jet.first[:size] for jet in jets],
            shared=shared,
            direction=[jet.value for jet in measured.direction],
        )

    def _slow_apart(self, covariance: Matrix, jets: list[Jet]) -> tuple[Matrix, dict[str, Shared]]:
        """The covariance less the first-order part of the slow errors; and those errors."""
        shares = {name: self.slow_share(name) for name in SLOW[:3]}
        fresh = sandwich(diagonal([*(sqrt(1.0 - share) for share in shares.values()), 1.0]), self.noise)
        less = taylor.first_order(jets, [subtract(*rows) for rows in zip(self.noise, fresh, strict=True)])
        return symmetric([subtract(*rows) for rows in zip(covariance, less, strict=True)]), {
            f"slow_{name}": Shared(sqrt(share * self.noise[i][i]), [jet.first[i] for jet in jets])
            for i, (name, share) in enumerate(shares.items())
            if name in self.layout.slow
        }

    def _with_prior(self, covariance: Matrix, direction: list[Jet]) -> Matrix:
        """The unknown speed lies across the true line of sight, which is itself uncertain."""
        unit = [jet.value for jet in direction]
        blur = taylor.first_order(direction, self.noise) if self.options.method != "linear" else [ZERO] * 3
        along = 1.0 - blur[0][0] - blur[1][1] - blur[2][2]
        across = [
            combine([1.0, -along * x, -1.0], [row, unit, d]) for row, x, d in zip(identity(3), unit, blur, strict=True)
        ]
        prior = block_diagonal([ZERO] * 3, [scaled(self.sigma("cross_speed") ** 2, row) for row in across])
        return plus(covariance, prior)

    def _pose(self, geometry: _Geometry, motion: Vector, mean: Vector) -> Pose:
        """A bistatic target keeps its path, so it slides along the line of sight when that moves."""
        unit, onwards = [jet.value for jet in geometry.direction], subtract(motion[:3], self.transmitter)
        lit = scaled(1.0 / sqrt(dot(onwards, onwards)), onwards) if self.is_bistatic else ZERO
        # An excess counts from the baseline, which changes with the site.
        baseline = scaled(where(self.is_excess, 1.0 / at_least(self.baseline, 1e-30), 0.0), self.transmitter)

        def slid(step: Vector, gradient: Vector) -> Vector:
            return combine([1.0, -dot(gradient, step) / (1.0 + dot(lit, unit))], [step, unit])

        return Pose(
            identity(3), 1.0, motion, mean, lambda step: slid(step, lit), lambda step, _: slid(step, add(lit, baseline))
        )
