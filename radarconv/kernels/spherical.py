"""Range, azimuth and elevation to and from Cartesian axes, up to acceleration.

The axes are east, north and up, or a sensor's right, forward and up. Azimuth turns clockwise from
the second axis, and elevation rises towards the third.
"""

import math
from typing import NamedTuple

from ..engine.expression import Real, finite, sqrt, where
from .elementary import Angle, atan2
from .matrix import ZERO, Matrix, Vector, combine, dot, inverse_with_rates, scaled, times, transpose, with_rates


class Sight(NamedTuple):
    """A line of sight and how it moves."""

    range: Real
    azimuth: Angle
    elevation: Angle
    range_rate: Real = 0.0
    azimuth_rate: Real = 0.0
    elevation_rate: Real = 0.0

    @property
    def ground_range(self) -> Real:
        return self.range * self.elevation.cos

    @property
    def ground_range_rate(self) -> Real:
        return self.range_rate * self.elevation.cos - self.range * self.elevation_rate * self.elevation.sin

    @property
    def level_axes(self) -> Matrix:
        """Unit vectors: level and outwards, towards larger azimuth, and up."""
        sin, cos = self.azimuth
        return [[sin, cos, 0.0], [cos, -sin, 0.0], [0.0, 0.0, 1.0]]

    @property
    def axes(self) -> Matrix:
        """Unit vectors: towards larger range, azimuth and elevation."""
        outwards, across, up = self.level_axes
        sin, cos = self.elevation
        return [combine([cos, sin], [outwards, up]), across, combine([-sin, cos], [outwards, up])]


def cartesian(sight: Sight, size: int, accelerations: Vector = ZERO) -> list[Real]:
    """The first `size` of position, velocity and acceleration."""
    r, axes = sight.range, sight.axes
    speeds = [sight.range_rate, sight.ground_range * sight.azimuth_rate, r * sight.elevation_rate]
    driven = [accelerations[0], sight.ground_range * accelerations[1], r * accelerations[2]]
    acceleration = [a + b for a, b in zip(driven, _turning(sight), strict=True)]
    return [*scaled(r, axes[0]), *combine(speeds, axes), *combine(acceleration, axes)][:size]


def _turning(sight: Sight) -> list[Real]:
    """The centripetal and Coriolis accelerations, along the sight's axes."""
    sin, cos = sight.elevation
    centripetal = sight.ground_range * sight.azimuth_rate**2
    return [
        -sight.range * sight.elevation_rate**2 - centripetal * cos,
        2.0 * sight.ground_range_rate * sight.azimuth_rate,
        2.0 * sight.range_rate * sight.elevation_rate + centripetal * sin,
    ]


def sight_of(state: Vector) -> Sight:
    """The sight of a position, or of a position and velocity. What does not exist there is NaN."""
    east, north, up = state[:3]
    ground_range, distance = sqrt(east**2 + north**2), sqrt(dot(state[:3], state[:3]))
    azimuth = Angle(east / ground_range, north / ground_range)
    sight = Sight(distance, azimuth, Angle(up / distance, ground_range / distance))
    if len(state) == 3:
        return sight
    return Sight(distance, azimuth, sight.elevation, *times(inverse_jacobian(sight, 3), state[3:6]))


def sight_towards(state: Vector) -> Sight:
    """The same for a track. Exactly overhead there is no azimuth; a micrometre aside, its huge variance says so."""
    east, north, *rest = state
    return sight_of([east, where(east**2 + north**2 > 1e-12, north, 1e-6), *rest])


def spherical(state: Vector) -> list[Real]:
    """Range, azimuth from 0 to below 2π, elevation, and as many of their derivatives as `state` has."""
    east, north, up = state[:3]
    sight = sight_of(state)
    result = [sight.range, full_turn(atan2(east, north)), atan2(up, sqrt(east**2 + north**2))]
    result = [where(finite(*state[:3]), x, math.nan) for x in result]
    if len(state) > 3:
        result += [sight.range_rate, sight.azimuth_rate, sight.elevation_rate]
    if len(state) > 6:
        radial, across, upwards = times(inverse_jacobian(sight, 3), state[6:])
        turning = _turning(sight)
        # Written without the azimuth, the range's acceleration exists at the zenith too.
        sideways = [v - sight.range_rate * p / sight.range for p, v in zip(state[:3], state[3:6], strict=True)]
        result += [
            radial + dot(sideways, sideways) / sight.range,
            across - turning[1] / sight.ground_range,
            upwards - turning[2] / sight.range,
        ]
    return result


def full_turn(angle: Real) -> Real:
    """An angle within one turn of the interval from 0 to below 2π, moved into it."""
    angle = where(angle < 0.0, angle + math.tau, angle)
    return where(angle >= math.tau, angle - math.tau, angle)


def jacobian(sight: Sight, size: int) -> list[list[Real]]:
    """Of the Cartesian state, by range, azimuth, elevation and then their rates."""
    radial, across, upwards = axes = sight.axes
    by_position = transpose([radial, scaled(sight.ground_range, across), scaled(sight.range, upwards)])
    if size == 3:
        return by_position
    r, (sin, cos) = sight.range, sight.elevation
    swing = sight.ground_range * sight.azimuth_rate
    rates = [
        [0.0, cos * sight.azimuth_rate, sight.elevation_rate],
        [-swing * cos, sight.ground_range_rate, swing * sin],
        [-r * sight.elevation_rate, -r * sin * sight.azimuth_rate, sight.range_rate],
    ]
    return with_rates(by_position, transpose([combine(rate, axes) for rate in rates]))


def inverse_jacobian(sight: Sight, size: int) -> list[list[Real]]:
    """Of range, azimuth, elevation and then their rates, by the Cartesian state."""
    radial, across, upwards = sight.axes
    # At the zenith the azimuth is NaN, but the radial direction exists.
    radial = [*(where(sight.ground_range <= 0.0, 0.0, x) for x in radial[:2]), radial[2]]
    by_position = [radial, scaled(1.0 / sight.ground_range, across), scaled(1.0 / sight.range, upwards)]
    return by_position if size == 3 else inverse_with_rates(by_position, jacobian(sight, 6))
