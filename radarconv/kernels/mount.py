"""Where a sensor stands and points, and the way from its axes to the output frame."""

from functools import cached_property
from typing import NamedTuple, cast

from ..engine.expression import Condition, equal, not_, where
from ..model.choices import Frame
from ..model.setting_rules import LEVER
from ..model.units import CARRIED_BY, MOUNT
from .air import Air
from .altitude import Antenna
from .elementary import Angle
from .geodesy import Place, ecef
from .inputs import Inputs
from .matrix import (
    ZERO,
    Matrix,
    Vector,
    add,
    chosen,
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

_NONE = Angle(0.0, 1.0)


class Attitude(NamedTuple):
    """In east, north and up at the site."""

    axes: Matrix  # the sensor's right, forward and up; "right" is mirrored for a counterclockwise azimuth
    hinges: Matrix  # the axes that a growing heading, pitch and roll turn about, counterclockwise


class Mount:
    """Vectors are in east, north and up at the site, unless their name says "own": in the sensor's own axes."""

    def __init__(self, inputs: Inputs, frame: Frame, angle_rates: bool = True) -> None:
        """With `angle_rates`, velocities in the sensor's axes are as seen from the turning platform."""
        self.inputs, self.frame, self.has_angle_rates = inputs, frame, angle_rates
        self.mirror = where(inputs.is_set("counterclockwise"), -1.0, 1.0)
        heading = inputs.angle("site_heading")
        self.body, hinges = _turned(heading, inputs.angle("site_pitch"), inputs.angle("site_roll"))
        # A north-up radar has added the platform's heading to its azimuths, so its axes are turned back by that.
        is_north_up = (inputs.uses("north") and inputs.is_set("north")) | inputs.marked("azimuth_from_north")
        is_carried = not inputs.columns.isdisjoint(CARRIED_BY)
        is_north_up = is_carried and is_north_up & not_(inputs.is_set("stationary") | inputs.is_from_bow())
        deck = self.body
        if is_north_up is not False:
            deck = chosen(is_north_up, product(_turned(Angle(-heading.sin, heading.cos), _NONE, _NONE)[0], deck), deck)
        right, forward, up = product(_turned(*map(inputs.angle, MOUNT))[0], deck) if inputs.uses(*MOUNT) else deck
        self.attitude = Attitude([scaled(self.mirror, right), forward, up], hinges)
        self.own_up = [axis[2] for axis in self.attitude.axes]

        level_axes = [[heading.sin, heading.cos, 0.0], [heading.cos, -heading.sin, 0.0]]
        self._steered = combine(self._columns("site_velocity_{}", "forward", "right"), level_axes)
        travel = add(self._columns("site_velocity_{}", "east", "north", "up"), self._steered)
        self._rates = self._columns("site_{}_rate", "heading", "pitch", "roll")
        self._transport = inputs.earth.turning(inputs.site, travel) if inputs.sources.on_earth else ZERO
        self._turning = combine(self._rates, hinges)
        spin = add(self._turning, self._transport)
        if is_north_up is not False:
            self._turning = combine([1.0, where(is_north_up, self._rates[0], 0.0)], [self._turning, self.body[2]])
        self.spin_of_sight = add(self._turning, self._transport) if angle_rates else ZERO

        offsets = [inputs[f"antenna_{axis}"] for axis in ("right", "forward", "up")] if inputs.uses(*LEVER) else ZERO
        self.lever = combine(offsets, self.body)
        self.velocity = add(travel, cross(spin, self.lever))
        self.own_velocity = times(self.attitude.axes, self.velocity)

    def velocity_error(self, angle: int, target: Vector) -> Vector:
        """What an error of the heading (0), pitch or roll adds to a velocity, besides turning it.

        It turns the hinges of the later angles' rates, and the first also a speed that is given in the platform's
        axes. `target` is from the antenna.
        """
        hinges = self.attitude.hinges
        later = combine([0.0] * (angle + 1) + list(self._rates[angle + 1 :]), hinges)
        swing = cross(cross(hinges[angle], later), add(target if self.has_angle_rates else ZERO, self.lever))
        return add(swing, cross(hinges[0], self._steered)) if angle == 0 else swing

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

    def effective_earth(self, applies: Condition) -> Refraction:
        radius, height = self.antenna.radius, self.antenna.height
        return Refraction(where(applies, self.inputs.raw("k_factor"), 1.0) * radius + height, radius + height)

    def chain(self, refracted: Condition = True) -> Chain:
        """From the sensor's axes to the output frame."""
        inputs, frame, to_site = self.inputs, self.frame, transpose(self.attitude.axes)
        rotation: Matrix
        if frame.fixed_to == "platform" and frame.level_axes:
            rotation, offset = product([list(map(float, axis)) for axis in frame.level_axes], self.body), ZERO
        else:
            rotation, offset = _site_to_frame(inputs)
            offset = add(offset, self._columns("site_{}", "east", "north", "up"))
        offset, velocity = add(offset, times(rotation, self.lever)), times(rotation, self.velocity)
        stages: list[Stage] = []
        if inputs.uses("k_factor") and refracted is not False:
            stages.append(self.effective_earth(refracted))
        if inputs.uses("surface_refractivity") and refracted is not False:
            stages.append(self.air(refracted))
        if stages:
            # The air is layered in the site's east, north and up, so it turns with those and not with the platform.
            turning, transport = (self._turning, self._transport) if self.has_angle_rates else (ZERO, ZERO)
            last = Rigid(rotation, offset, velocity, times(rotation, transport))
            stages = [Rigid(to_site, spin=turning), *stages, last]
        else:
            stages = [Rigid(product(rotation, to_site), offset, velocity, times(rotation, self.spin_of_sight))]
        return Chain(stages if frame.surface == "flat" else [*stages, surface_of(inputs, frame)])


def surface_of(inputs: Inputs, frame: Frame) -> Stage:
    """From ECEF to a frame that is not flat."""
    return Geodetic(inputs.earth) if frame.surface == "geodetic" else Stereographic(inputs.earth, inputs.origin)


def _turned(heading: Angle, pitch: Angle, roll: Angle) -> tuple[Matrix, Matrix]:
    """A body's right, forward and up, and the hinges of its three angles, in the axes that it is turned from."""
    forward = [heading.sin * pitch.cos, heading.cos * pitch.cos, pitch.sin]
    wings_level = [heading.cos, -heading.sin, 0.0]
    unrolled = [wings_level, cross(wings_level, forward)]
    right, up = combine([roll.cos, -roll.sin], unrolled), combine([roll.sin, roll.cos], unrolled)
    return [right, forward, up], [[0.0, 0.0, -1.0], wings_level, forward]


def _site_to_frame(inputs: Inputs) -> tuple[Matrix, Vector]:
    """The rotation and offset from ENU at the site to ECEF, or to a level plane at the origin.

    Those frames differ only in their constants, and so share their machine code.
    """
    earth, site, origin = inputs.earth, inputs.site, inputs.origin
    position = ecef(earth, site.axes[2], site.height)
    from_origin = subtract(position, ecef(earth, origin.axes[2], origin.height))
    # At the origin itself the rotation is exactly the identity, not a product that rounds to it.
    apart = subtract([*site.lat, *site.lon], [*origin.lat, *origin.lon])
    turn = chosen(equal(dot(apart, apart), 0.0), identity(3), product(origin.axes, transpose(site.axes)))
    order = [[inputs.option(f"axes.{i}.{j}") for j in range(3)] for i in range(3)]
    local = [*product(order, turn), times(product(order, origin.axes), from_origin)]
    *rotation, offset = chosen(inputs.option("local") > 0.0, local, [*transpose(site.axes), position])
    return rotation, offset


def frame_options(frame: Frame) -> dict[str, float]:
    """The options behind `_site_to_frame`."""
    axes = frame.level_axes or identity(3)
    return {"local": float(frame.is_level_plane)} | {
        f"axes.{i}.{j}": float(cast(float, axes[i][j])) for i in range(3) for j in range(3)
    }
