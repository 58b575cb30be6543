"""Where a sensor stands and points, and the way from its axes to the output frame."""

from typing import NamedTuple

from ..engine.expression import Condition, Real, equal, where
from .geodesy import ecef
from .inputs import Inputs
from .matrix import Matrix, Vector, combine, cross, dot, identity, product, scaled, subtract, times, transpose
from .stages import Chain, Geodetic, Refraction, Rigid, Stage
from .stereographic import Stereographic

SITE_VELOCITY = ("site_velocity_east", "site_velocity_north", "site_velocity_up")
_ENU_TO_NED = [[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, -1.0]]


class Route(NamedTuple):
    """The choices that change the stages. Frames with flat axes differ only in their constants."""

    surface: str  # "flat", "geodetic" or "stereographic"
    refraction: bool


class Attitude(NamedTuple):
    """In east, north and up at the site."""

    axes: Matrix  # the sensor's right, forward and up; "right" is mirrored for a counterclockwise azimuth
    hinges: Matrix  # the axes that heading, pitch and roll turn about


def attitude(inputs: Inputs) -> Attitude:
    heading, pitch, roll = (inputs.angle(name) for name in ("site_heading", "site_pitch", "site_roll"))
    forward = [heading.sin * pitch.cos, heading.cos * pitch.cos, pitch.sin]
    wings_level = [heading.cos, -heading.sin, 0.0]
    unrolled = [wings_level, cross(wings_level, forward)]
    right, up = combine([roll.cos, -roll.sin], unrolled), combine([roll.sin, roll.cos], unrolled)
    mirror = where(inputs.is_set("counterclockwise"), -1.0, 1.0)
    return Attitude([scaled(mirror, right), forward, up], [[0.0, 0.0, 1.0], wings_level, forward])


def platform_velocity(inputs: Inputs) -> Vector:
    return [inputs[name] if name in inputs.columns else 0.0 for name in SITE_VELOCITY]


def _choose(condition: Condition, a: Matrix, b: Matrix) -> Matrix:
    return [[where(condition, x, y) for x, y in zip(*rows, strict=True)] for rows in zip(a, b, strict=True)]


def _site_to_frame(inputs: Inputs) -> tuple[Matrix, Vector]:
    """The rotation and offset from ENU at the site to ECEF, or to ENU or NED at the origin."""
    earth, site, origin = inputs.earth, inputs.site, inputs.origin
    position = ecef(earth, site.axes[2], site.height)
    from_origin = subtract(position, ecef(earth, origin.axes[2], origin.height))
    # At the origin itself the rotation is exactly the identity, not a product that rounds to it.
    apart = subtract([*site.lat, *site.lon], [*origin.lat, *origin.lon])
    turn = _choose(equal(dot(apart, apart), 0.0), identity(3), product(origin.axes, transpose(site.axes)))
    order = _choose(inputs.option("ned") > 0.0, _ENU_TO_NED, identity(3))
    local = [*product(order, turn), times(product(order, origin.axes), from_origin)]
    *rotation, offset = _choose(inputs.option("local") > 0.0, local, [*transpose(site.axes), position])
    return rotation, offset


def chain(inputs: Inputs, route: Route, refracted: Condition = True) -> Chain:
    """From the sensor's axes to the output frame."""
    to_site = transpose(attitude(inputs).axes)
    rotation, offset = _site_to_frame(inputs)
    velocity = times(rotation, platform_velocity(inputs))
    stages: list[Stage]
    if route.refraction:
        radius, height = inputs.earth.mean_radius(inputs.site.lat.sin), inputs.site.height
        k_factor: Real = where(refracted, inputs.raw("k_factor"), 1.0)
        bend = Refraction(k_factor * radius + height, radius + height)
        stages = [Rigid(to_site), bend, Rigid(rotation, offset, velocity)]
    else:
        stages = [Rigid(product(rotation, to_site), offset, velocity)]
    if route.surface == "geodetic":
        stages.append(Geodetic(inputs.earth))
    elif route.surface == "stereographic":
        stages.append(Stereographic(inputs.earth, inputs.origin))
    return Chain(stages)
