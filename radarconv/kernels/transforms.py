"""The formulas behind the plain transforms, which carry no covariance."""

import math

from ..engine.expression import Real, absolute, at_least, finite, not_, sqrt, where
from ..engine.program import Flags
from ..model.choices import Frame
from . import geodesy, spherical
from .elementary import LARGEST_ANGLE, sincos
from .inputs import Inputs
from .matrix import Vector, block_diagonal, flat, times, transpose
from .mount import surface_of
from .stages import Rigid

Outputs = tuple[list[list[Real]], Flags | None]
SOLVERS = {"heikkinen": geodesy.heikkinen, "iterative": geodesy.iterative, "bisection": geodesy.bisection}


def _usable(angle: Real, limit: float = LARGEST_ANGLE) -> Real:
    return where(absolute(angle) <= limit, angle, math.nan)


def _sight(state: Vector) -> spherical.Sight:
    return spherical.Sight(state[0], sincos(_usable(state[1])), sincos(_usable(state[2])), *state[3:6])


def spherical_to_enu(inputs: Inputs, size: int) -> Outputs:
    state = inputs.vector("state", size)
    return [spherical.cartesian(_sight(state), size, [*state[6:], 0.0, 0.0, 0.0])], None


def enu_to_spherical(inputs: Inputs, size: int) -> Outputs:
    return [spherical.spherical(inputs.vector("state", size))], None


def spherical_to_enu_jacobian(inputs: Inputs, size: int) -> Outputs:
    return [flat(spherical.jacobian(_sight(inputs.vector("state", size)), size))], None


def enu_to_spherical_jacobian(inputs: Inputs, size: int) -> Outputs:
    rows = spherical.inverse_jacobian(spherical.sight_of(inputs.vector("state", size)), size)
    return [[where(finite(*row), x, math.nan) for row in rows for x in row]], None


def _local_frame(inputs: Inputs) -> Rigid:
    origin = inputs.origin
    return Rigid(transpose(origin.axes), geodesy.ecef(inputs.earth, origin.axes[2], origin.height))


def enu_to_ecef(inputs: Inputs, size: int) -> Outputs:
    return [list(_local_frame(inputs).forward(inputs.vector("state", size))[0])], None


def ecef_to_enu(inputs: Inputs, size: int) -> Outputs:
    return [list(_local_frame(inputs).backward(inputs.vector("state", size))[0])], None


def geodetic_to_ecef(inputs: Inputs, _: None) -> Outputs:
    lat, lon, height = inputs.vector("state", 3)
    place = geodesy.Place(sincos(_usable(lat, 90.0), True), sincos(_usable(lon), True), height)
    position = geodesy.ecef(inputs.earth, place.axes[2], height)
    return [[where(finite(position[0]), x, math.nan) for x in position]], None


def ecef_to_geodetic(inputs: Inputs, solver: str) -> Outputs:
    """Flags the points that this solver cannot be trusted with."""
    position = x, y, z = inputs.vector("state", 3)
    p = sqrt(x * x + y * y)
    if solver == "bisection":  # it also gets the points whose squares overflow
        scale = at_least(1e-100 * (absolute(x) + absolute(y)), 1.0)
        p = scale * sqrt((x / scale) ** 2 + (y / scale) ** 2)
    normal = SOLVERS[solver](inputs.earth, p, z)
    height = geodesy.locate(inputs.earth, position, p, normal).height
    outputs = [[value] for value in geodesy.geodetic(position, normal, height)]
    return outputs, Flags(where(normal.trusted, 0.0, 1.0), lost=not_(finite(x, y, z)))


def enu_axes(inputs: Inputs, _: None) -> Outputs:
    lat, lon = inputs.vector("state", 2)
    return [flat(geodesy.Place(sincos(lat, True), sincos(lon, True), 0.0).axes)], None


def track_to_ecef(inputs: Inputs, recipe: tuple[Frame, int]) -> Outputs:
    """From a frame that is not flat: the state, and the Jacobian. An acceleration is turned as a step is."""
    frame, size = recipe
    given = inputs.vector("state", size)
    state, jacobian = surface_of(inputs, frame).backward(given[:6])
    if size == 9:
        turn = [row[:3] for row in jacobian[:3]]
        state, jacobian = [*state, *times(turn, given[6:])], block_diagonal(jacobian, turn)
    return [list(state), flat(jacobian)], None
