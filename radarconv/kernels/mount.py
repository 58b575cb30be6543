"""Where a sensor stands and points, and the way from its axes to the output frame."""

from functools import cached_property
from typing import NamedTuple

from ..engine.expression import Condition, Real, equal, where
from .air import Air
from .altitude import Antenna
from .geodesy import Place, ecef
from .inputs import Inputs
from .matrix import (
    ZERO,
    Matrix,
    Vector,
    add,
    combine,
    cross,
    dot,
    identity,
    product,
    scaled,
    subtract,
    times,
    transpose,
)
from .stages import Chain, Geodetic, Refraction, Rigid, Stage
from .stereographic import Stereographic

_ENU_TO_NED = [[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, -1.0]]


class Route(NamedTuple):
    """The choices that change the stages. Frames with flat axes differ only in their constants."""

    surface: str  # "flat", "geodetic" or "stereographic"
    k_factor: bool = False
    air: bool = False
    lever: bool = False  # the antenna is away from the platform's own point
    angle_rates: bool = True  # velocities in the sensor's axes are as seen from the turning platform


class Attitude(NamedTuple):
    """In east, north and up at the site."""

    axes: Matrix  # the sensor's right, forward and up; "right" is mirrored for a counterclockwise azimuth
    hinges: Matrix  # the axes that a growing heading, pitch and roll turn about, counterclockwise


class Mount:
    """Vectors are in east, north and up at the site, unless their name says "own": in the sensor's own axes."""

    def __init__(self, inputs: Inputs, route: Route) -> None:
        self.inputs, self.route = inputs, route
        self.mirror = where(inputs.is_set("counterclockwise"), -1.0, 1.0)
        heading, pitch, roll = (inputs.angle(name) for name in ("site_heading", "site_pitch", "site_roll"))
        forward = [heading.sin * pitch.cos, heading.cos * pitch.cos, pitch.sin]
        wings_level = [heading.cos, -heading.sin, 0.0]
        unrolled = [wings_level, cross(wings_level, forward)]
        right, up = combine([roll.cos, -roll.sin], unrolled), combine([roll.sin, roll.cos], unrolled)
        self.attitude = Attitude([scaled(self.mirror, right), forward, up], [[0.0, 0.0, -1.0], wings_level, forward])
        self.own_up = [axis[2] for axis in self.attitude.axes]

        offsets = [inputs[f"antenna_{axis}"] for axis in ("right", "forward", "up")] if route.lever else ZERO
        self.lever = combine(offsets, [right, forward, up])
        self.spin = combine(self._columns("site_{}_rate", "heading", "pitch", "roll"), self.attitude.hinges)
        self.spin_of_sight = self.spin if route.angle_rates else ZERO
        self.velocity = add(self._columns("site_velocity_{}", "east", "north", "up"), cross(self.spin, self.lever))
        self.own_velocity = times(self.attitude.axes, self.velocity)

    def _columns(self, pattern: str, *words: str) -> Vector:
        return [self.inputs[name] if name in self.inputs.columns else 0.0 for name in map(pattern.format, words)]

    @cached_property
    def antenna(self) -> Antenna:
        earth, site = self.inputs.earth, self.inputs.site
        lever, radius = combine(self.lever, site.axes), earth.mean_radius(site.lat.sin)
        position = add(ecef(earth, site.axes[2], site.height), lever)
        from_centre = add(scaled(radius + site.height, site.axes[2]), lever)
        axes = product(self.attitude.axes, site.axes)
        return Antenna(position, site.height + self.lever[2], axes, self.own_up, radius, from_centre)

    def transmitter(self) -> Vector:
        """From the antenna, in the sensor's own axes."""
        inputs = self.inputs
        place = Place(inputs.angle("transmitter_lat"), inputs.angle("transmitter_lon"), inputs["transmitter_height"])
        return times(
            self.antenna.axes, subtract(ecef(inputs.earth, place.axes[2], place.height), self.antenna.position)
        )

    def air(self, applies: Condition) -> Air:
        """A vacuum where it does not apply."""
        height, radius = self.antenna.height, self.antenna.radius
        air = Air.crpl(self.inputs.raw("surface_refractivity"), height - self.inputs["geoid_height"], radius + height)
        return air._replace(refractivity=where(applies, air.refractivity, 0.0))

    def chain(self, refracted: Condition = True) -> Chain:
        """From the sensor's axes to the output frame."""
        inputs, route, to_site = self.inputs, self.route, transpose(self.attitude.axes)
        rotation, offset = _site_to_frame(inputs)
        offset, velocity = add(offset, times(rotation, self.lever)), times(rotation, self.velocity)
        stages: list[Stage] = []
        if route.k_factor and refracted is not False:
            radius, height = self.antenna.radius, self.antenna.height
            k_factor: Real = where(refracted, inputs.raw("k_factor"), 1.0)
            stages.append(Refraction(k_factor * radius + height, radius + height))
        if route.air and refracted is not False:
            stages.append(self.air(refracted))
        if stages:
            stages = [Rigid(to_site, spin=self.spin_of_sight), *stages, Rigid(rotation, offset, velocity)]
        else:
            stages = [Rigid(product(rotation, to_site), offset, velocity, times(rotation, self.spin_of_sight))]
        if route.surface == "geodetic":
            stages.append(Geodetic(inputs.earth))
        elif route.surface == "stereographic":
            stages.append(Stereographic(inputs.earth, inputs.origin))
        return Chain(stages)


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
