"""The elevation of a plot that has a range, an azimuth and a height above the ellipsoid."""

from typing import NamedTuple

from ..engine.expression import Condition, Real, absolute, at_least, at_most, sqrt, where
from .elementary import Angle
from .geodesy import Earth, place_of
from .matrix import Matrix, Vector, add, combine, dot, scaled, subtract, times
from .spherical import Sight

_TINY = 1e-30


class Antenna(NamedTuple):
    """In ECEF."""

    position: Vector
    height: Real
    axes: Matrix  # the sensor's right, forward and up
    own_up: Vector  # the site's vertical, along those axes
    radius: Real  # of the sphere that touches the ellipsoid below the site
    from_centre: Vector  # of that sphere


class Solution(NamedTuple):
    elevation: Angle
    vertical: Vector  # the direction of "up" at the target, in the sensor's axes, to about 1e-8 rad
    exact_vertical: Vector  # the same to rounding; it costs nothing unless it is used
    shortfall: Real  # by how many metres the range fails to reach the height
    unreachable: Condition
    ambiguous: Condition  # a tilted sensor's half circle meets the height twice


class Slope(NamedTuple):
    """How far a target moves along its elevation axis, per metre of each error, to keep its height."""

    by_range: Real = 0.0
    by_cross_range: Real = 0.0
    by_height: Real = 0.0


def solve(earth: Earth, antenna: Antenna, distance: Real, azimuth: Angle, height: Real) -> Solution:
    """Intersect the circle of this range and azimuth with the surface at this height.

    The surface is replaced by a sphere that touches it below the site, and then by one that touches
    it at that first answer.
    """
    origin, _, axes, own_up, radius, _ = antenna
    outwards, up = combine([azimuth.sin, azimuth.cos], axes[:2]), axes[2]
    inverted = own_up[2] < 0.0
    per_distance = 0.5 / at_least(distance, _TINY)

    def meet(from_centre: Vector) -> tuple[Angle, Condition, Condition]:
        # The law of cosines gives: level · cos(elevation) + vertical · sin(elevation) = wanted.
        level, vertical = dot(from_centre, outwards), dot(from_centre, up)
        wanted = ((radius + height) ** 2 - dot(from_centre, from_centre) - distance**2) * per_distance
        most2 = level**2 + vertical**2
        most, per_most2 = sqrt(most2), 1.0 / most2
        reached = at_least(at_most(wanted, most), -most)
        rest = sqrt(at_least(most2 - reached**2, 0.0)) * where(inverted, -1.0, 1.0)
        sin, cos = vertical * reached - level * rest, level * reached + vertical * rest
        other_cos = level * reached - vertical * rest
        return Angle(sin * per_most2, cos * per_most2), absolute(wanted) > most, other_cos > 1e-9 * most2

    first, _, ambiguous = meet(antenna.from_centre)
    offset = combine([distance * first.cos, distance * first.sin], [outwards, up])
    target = add(origin, offset)
    # The normal of the ellipsoid with both axes longer by `height` is within 1e-8 rad of the true one,
    # and the height that is measured along it errs only by the square of that.
    reached = at_least(at_most(height, antenna.height + distance), antenna.height - distance)
    gradient = [target[0], target[1], target[2] * ((earth.a + reached) / (earth.b + reached)) ** 2]
    normal = scaled(1.0 / sqrt(dot(gradient, gradient)), gradient)
    first_height = dot(target, normal) - earth.tangent_distance(normal[2])
    from_centre = subtract(scaled(radius + first_height, normal), offset)
    elevation, beyond, _ = meet(from_centre)
    shortfall = where(beyond, absolute(height - first_height), 0.0)
    offset = combine([distance * elevation.cos, distance * elevation.sin], [outwards, up])
    vertical = scaled(1.0 / (radius + reached), add(from_centre, offset))
    exact = vertical_at(earth, antenna, times(axes, offset))
    return Solution(elevation, times(axes, vertical), exact, shortfall, shortfall > 1e-6, ambiguous)


def vertical_at(earth: Earth, antenna: Antenna, target: Vector) -> Vector:
    """Both are in the sensor's own axes."""
    return times(antenna.axes, place_of(earth, add(antenna.position, combine(target, antenna.axes)))[0].axes[2])


def unrefracted_azimuth(sight: Sight, own_up: Vector, apparent_sin: Real, true_sin: Real) -> Angle:
    """By how much a tilted sensor's azimuth would be larger without refraction, which lifts a target straight up.

    The sines are of the target's elevations above the site's horizon.
    """
    outwards, across, up = (dot(axis, own_up) for axis in sight.level_axes)
    steepest2 = at_least(outwards**2 + up**2, 1e-12)
    cos = (outwards * apparent_sin + sqrt(at_least(up**2 * (steepest2 - apparent_sin**2), 1e-24))) / steepest2
    levels = [at_least(1.0 - sin**2, 1e-12) for sin in (apparent_sin, true_sin)]
    drop = apparent_sin - true_sin * sqrt(levels[0] / levels[1])
    tan = -drop * across / at_least(cos - drop * outwards, 0.01)
    per_length = 1.0 / sqrt(1.0 + tan * tan)
    return Angle(tan * per_length, per_length)


def slope(sight: Sight, vertical: Vector, sigma: Real) -> Slope:
    """`sigma` is the noise of range and height together.

    Overhead, the true slope is infinite, but the error is not: it levels off near sqrt(2 r σ).
    """
    radial, across, upwards = times(sight.axes, vertical)
    floor = sqrt(0.5 * at_most((sigma + _TINY) / sight.range, 1.0))
    by_height = where(upwards < 0.0, -1.0, 1.0) / at_least(absolute(upwards), floor)
    return Slope(-radial * by_height, -across * by_height, by_height)
