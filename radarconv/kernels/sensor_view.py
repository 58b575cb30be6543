"""Formulas that take a track back to what a sensor would measure of it."""

import math
from typing import NamedTuple

from ..engine.calculus import jacobian_of, rates_of, variable
from ..engine.expression import Real, sqrt, where
from ..model.choices import FLAT_AXES, Frame
from ..model.units import WEATHER
from . import spherical
from .elementary import sincos
from .geodesy import place_of
from .inputs import Inputs
from .matrix import (
    Matrix,
    Vector,
    add,
    combine,
    diagonal,
    dot,
    flat,
    identity,
    plus_outer,
    product,
    sandwich,
    scaled,
    subtract,
    symmetric,
    times,
    with_rates,
)
from .mount import Mount
from .plot import Layout, Plot
from .sigma_tables import TableShape
from .site_errors import SHIFTS, motion_errors, site_move
from .stages import Chain
from .weather import true_height


class View(NamedTuple):
    frame: Frame
    size: int
    covariance: bool = False
    curved: bool = False  # some sensor reports cosines or a path
    coordinates: tuple[str, ...] = ()  # to give. By default the sensor's three, and with a velocity their rates
    tables: tuple[TableShape, ...] = ()
    site_sigmas: tuple[str, ...] = ()
    weather: bool = False

    @property
    def title(self) -> str:
        return "what these sensors would measure of a track"


# The rows of the sensor's own coordinates and of their rates.
_ROWS = {
    **dict.fromkeys(("range", "bistatic_range", "excess_range"), 0),
    **dict.fromkeys(("azimuth", "direction_u"), 1),
    **dict.fromkeys(("elevation", "direction_v"), 2),
    **{f"{name}_rate": row for row, name in enumerate(("range", "azimuth", "elevation"), 3)},
}


class _Seen:
    """What the sensor measures of a track, with its conventions and biases put in; and the derivative by the track."""

    def __init__(self, inputs: Inputs, view: View) -> None:
        self.mount = mount = Mount(inputs, view.frame)
        given = inputs.vector("state", view.size)
        track, lift = on_the_plane(mount.chain(), given) if view.size in FLAT_AXES else (given, identity(view.size))
        self.own, back = mount.chain().backward(track)
        state, jacobian = _curved(mount, self.own) if view.curved else _angles(inputs, self.own)
        if len(track) == 6:
            if inputs.uses("range_doppler_coupling"):
                coupling = inputs["range_doppler_coupling"]
                state[0] = state[0] + coupling * state[3]
                jacobian = [combine([1.0, coupling], [jacobian[0], jacobian[3]]), *jacobian[1:]]
            sign = where(inputs.is_set("approaching"), -1.0, 1.0)
            state[3] = state[3] * sign + inputs["bias_range_rate"]
            jacobian = product(diagonal([1.0, 1.0, 1.0, sign, 1.0, 1.0]), jacobian)
        rows = [_ROWS.get(name, 2) for name in view.coordinates] or [*FLAT_AXES.get(view.size, range(view.size))]
        self.values, self.by_own = [state[i] for i in rows], [jacobian[i] for i in rows]
        self.jacobian = product(product(self.by_own, back), lift)
        self.straight = self.own
        if view.coordinates[2:3] in (("altitude",), ("pressure_altitude",)):
            # A height does not bend with the ray, nor move with the site.
            self.straight, back = mount.chain(refracted=False).backward(track)
            self.values[2], by_straight = _altitude(mount, self.straight[:3], view)
            self.jacobian[2], self.by_own[2] = product([combine(by_straight, back[:3])], lift)[0], [0.0] * len(track)


def as_measured(inputs: Inputs, view: View) -> tuple[list[list[Real]], None]:
    seen = _Seen(inputs, view)
    spread = [flat(sandwich(seen.jacobian, inputs.covariance("covariance", view.size)))] if view.covariance else []
    return _if_known(inputs, [seen.values, *spread])


def extended_model(inputs: Inputs, view: View) -> tuple[list[list[Real]], None]:
    """An extended Kalman filter's h(x), H and R."""
    seen = _Seen(inputs, view)
    plot = Plot(inputs, Layout(tables=view.tables), seen.mount)
    plot.table_axes |= {
        "range": (seen.values[0] - inputs["bias_range"]) * plot.per_gain,
        "elevation": spherical.spherical(seen.straight[:3])[2],
    }
    sigmas = [plot.sigma(sigma_of(name)) for name in view.coordinates]
    noise = diagonal([sigma**2 for sigma in sigmas])
    if "range_rate" in view.coordinates:
        row = view.coordinates.index("range_rate")
        noise[0][row] = noise[row][0] = inputs.raw("range_rate_correlation") * sigmas[0] * sigmas[row]
    for name in view.site_sigmas:
        move = site_move(seen.mount, seen.own, error := name.removeprefix("sigma_"))
        effect = times(seen.by_own, move)
        if view.coordinates[0] != "range":  # the transmitter moves with the track, so the way between them stays
            ends = [seen.own[:3], seen.mount.transmitter()]
            outwards, baseline = (dot(end, move[:3]) / sqrt(dot(end, end)) for end in ends)
            is_excess = view.coordinates[0] == "excess_range" and error in SHIFTS
            effect[0] = (outwards - baseline * float(is_excess)) / plot.per_gain
        noise = plus_outer(noise, scaled(inputs[name], effect))
    for speed in motion_errors(plot, seen.mount, seen.own[:3]) if len(seen.own) == 6 else ():
        noise = plus_outer(noise, times(seen.by_own, [0.0, 0.0, 0.0, *speed]))
    return _if_known(inputs, [seen.values, flat(seen.jacobian), flat(symmetric(noise))])


def sigma_of(coordinate: str) -> str:
    return {"excess_range": "bistatic_range", "pressure_altitude": "altitude"}.get(coordinate, coordinate)


def _altitude(mount: Mount, own: Vector, view: View) -> tuple[Real, Vector]:
    """As it is reported, and its gradient in the sensor's axes."""
    inputs, antenna = mount.inputs, mount.antenna
    place, _ = place_of(inputs.earth, add(antenna.position, combine(own, antenna.axes)))
    height = level = place.height - inputs["geoid_height"]
    slope: Real = 1.0
    if view.weather:
        applies = inputs.is_set("weather") | any(name in inputs.columns for name in WEATHER)
        sin_lat = inputs.site.lat.sin
        for _ in range(3):  # Newton's method
            level = variable(level)
            true = true_height(
                level, inputs["qnh"], inputs["temperature_offset"], sin_lat, inputs.earth.mean_radius(sin_lat)
            )
            slope = 1.0 / rates_of([true], [level], [1.0])[0]
            level = level + (height - true) * slope
        level, slope = where(applies, level, height), where(applies, slope, 1.0)
    gain = 1.0 + inputs.raw("altitude_gain")
    return gain * level + inputs["bias_altitude"], scaled(gain * slope, times(antenna.axes, place.axes[2]))


def on_the_plane(chain: Chain, track: Vector) -> tuple[Vector, Matrix]:
    """A 2-D track with the height, and the climb, that keep it in a planar sensor's plane; and the derivative."""
    kept, given = FLAT_AXES[len(track)], [variable(x) for x in track]
    state: list[Real] = [given[kept.index(i)] if i in kept else 0.0 for i in range(len(track) * 3 // 2)]
    for axis in range(2, len(state), 3):
        own, back = chain.backward(state)
        state[axis] = -own[axis] / back[axis][axis]
    return state, jacobian_of(state, given)


def _angles(inputs: Inputs, own: Vector) -> tuple[list[Real], Matrix]:
    from_zenith = inputs.is_set("zenith")
    scales = ([1.0 + inputs.raw("range_gain"), 1.0, where(from_zenith, -1.0, 1.0)] * 2)[: len(own)]
    state = [scale * x for scale, x in zip(scales, spherical.spherical(own), strict=True)]
    state[0] = state[0] + inputs["bias_range"]
    state[1] = spherical.full_turn(state[1] + inputs["bias_azimuth"])
    state[2] = state[2] + (inputs["bias_elevation"] + where(from_zenith, math.pi / 2, 0.0))
    return state, product(diagonal(scales), spherical.inverse_jacobian(spherical.sight_of(own), len(own)))


def _curved(mount: Mount, own: Vector) -> tuple[list[Real], Matrix]:
    """Each sensor says whether it reports cosines, and whether a path. Behind a face there are no cosines."""
    inputs, position = mount.inputs, [variable(x) for x in own[:3]]
    (distance, azimuth, elevation), _ = _angles(inputs, position)
    transmitter = mount.transmitter()
    onwards = subtract(position, transmitter)
    more = sqrt(dot(onwards, onwards)) - where(
        inputs.is_set("reports_excess"), sqrt(dot(transmitter, transmitter)), 0.0
    )
    distance = where(inputs.is_set("reports_path"), distance + (1.0 + inputs.raw("range_gain")) * more, distance)
    turn, rise = sincos(azimuth), sincos(where(inputs.is_set("zenith"), math.pi / 2 - elevation, elevation))
    u, v = (
        mount.mirror * turn.sin * rise.cos + inputs.raw("bias_direction_u"),
        rise.sin + inputs.raw("bias_direction_v"),
    )
    cosines, hidden = inputs.is_set("reports_cosines"), where(turn.cos < 0.0, math.nan, 1.0)
    state = [distance, where(cosines, u * hidden, azimuth), where(cosines, v * hidden, elevation)]
    jacobian = jacobian_of(state, position)
    if len(own) == 3:
        return state, jacobian
    return [*state, *times(jacobian, own[3:])], with_rates(
        jacobian, [rates_of(row, position, own[3:]) for row in jacobian]
    )


def doppler_measurement(inputs: Inputs, view: View) -> tuple[list[list[Real]], None]:
    """Position and the product of range and range rate, and their 4×6 Jacobian."""
    state = inputs.vector("state", 6)
    own, back = Mount(inputs, view.frame).chain().backward(state)
    position, velocity = own[:3], own[3:]
    gradient = combine([*velocity, *position], back)
    return _if_known(inputs, [[*state[:3], dot(position, velocity)], flat([*identity(6)[:3], gradient])])


def _if_known(inputs: Inputs, outputs: list[list[Real]]) -> tuple[list[list[Real]], None]:
    return [[where(inputs.unknown_sensor, math.nan, x) for x in output] for output in outputs], None
