"""The formulas behind the plain transforms, which carry no covariance."""

import math

from . import geodesy, spherical
from .elementary import LARGEST_ANGLE, sincos
from .engine.expression import Real, absolute, at_least, finite, not_, sqrt, where
from .engine.program import Flags
from .given import Given
from .matrix import Vector, flat, transpose
from .stages import Rigid

Outputs = tuple[list[list[Real]], Flags | None]
SOLVERS = {"heikkinen": geodesy.heikkinen, "iterative": geodesy.iterative, "bisection": geodesy.bisection}


def _usable(angle: Real, limit: float = LARGEST_ANGLE) -> Real:
    return where(absolute(angle) <= limit, angle, math.nan)


def _sight(state: Vector) -> spherical.Sight:
    return spherical.Sight(state[0], sincos(_usable(state[1])), sincos(_usable(state[2])), *state[3:6])


def spherical_to_enu(given: Given, size: int) -> Outputs:
    state = given.vector("state", size)
    return [spherical.cartesian(_sight(state), size, [*state[6:], 0.0, 0.0, 0.0])], None


def enu_to_spherical(given: Given, size: int) -> Outputs:
    return [spherical.spherical(given.vector("state", size))], None


def spherical_to_enu_jacobian(given: Given, size: int) -> Outputs:
    return [flat(spherical.jacobian(_sight(given.vector("state", size)), size))], None


def enu_to_spherical_jacobian(given: Given, size: int) -> Outputs:
    rows = spherical.inverse_jacobian(spherical.sight_of(given.vector("state", size)), size)
    return [[where(finite(*row), x, math.nan) for row in rows for x in row]], None


def _local_frame(given: Given) -> Rigid:
    origin = given.origin
    return Rigid(transpose(origin.axes), geodesy.ecef(given.earth, origin.axes[2], origin.height))


def enu_to_ecef(given: Given, size: int) -> Outputs:
    return [list(_local_frame(given).forward(given.vector("state", size))[0])], None


def ecef_to_enu(given: Given, size: int) -> Outputs:
    return [list(_local_frame(given).backward(given.vector("state", size))[0])], None


def geodetic_to_ecef(given: Given, _: None) -> Outputs:
    lat, lon, height = given.vector("state", 3)
    place = geodesy.Place(sincos(_usable(lat, 90.0), True), sincos(_usable(lon), True), height)
    position = geodesy.ecef(given.earth, place.axes[2], height)
    return [[where(finite(position[0]), x, math.nan) for x in position]], None


def ecef_to_geodetic(given: Given, solver: str) -> Outputs:
    """Flags the points that this solver cannot be trusted with."""
    position = x, y, z = given.vector("state", 3)
    p = sqrt(x * x + y * y)
    if solver == "bisection":  # it also gets the points whose squares overflow
        scale = at_least(1e-100 * (absolute(x) + absolute(y)), 1.0)
        p = scale * sqrt((x / scale) ** 2 + (y / scale) ** 2)
    normal = SOLVERS[solver](given.earth, p, z)
    height = geodesy.locate(given.earth, position, p, normal).height
    outputs = [[value] for value in geodesy.geodetic(position, normal, height)]
    return outputs, Flags(where(normal.trusted, 0.0, 1.0), lost=not_(finite(x, y, z)))


def enu_axes(given: Given, _: None) -> Outputs:
    lat, lon = given.vector("state", 2)
    return [flat(geodesy.Place(sincos(lat, True), sincos(lon, True), 0.0).axes)], None
