"""Formulas that take a track back to what a sensor would measure of it."""

import math
from typing import NamedTuple

from ..engine.calculus import jacobian_of, rates_of, variable
from ..engine.expression import Real, sqrt, where
from ..model.choices import FLAT_AXES
from . import spherical
from .elementary import sincos
from .inputs import Inputs
from .matrix import (
    Matrix,
    Vector,
    combine,
    diagonal,
    dot,
    flat,
    identity,
    product,
    sandwich,
    subtract,
    times,
    with_rates,
)
from .mount import Mount, Route
from .stages import Chain


class View(NamedTuple):
    route: Route
    size: int
    covariance: bool = False
    curved: bool = False  # some sensor reports cosines or a path

    @property
    def title(self) -> str:
        return "what these sensors would measure of a track"


def as_measured(inputs: Inputs, view: View) -> tuple[list[list[Real]], None]:
    """The sensor's own three coordinates and their rates, with its conventions and biases put in."""
    mount = Mount(inputs, view.route)
    given = inputs.vector("state", view.size)
    track, lift = _on_the_plane(mount.chain(), given) if view.size in FLAT_AXES else (given, identity(view.size))
    own, back = mount.chain().backward(track)
    state, jacobian = _curved(mount, own) if view.curved else _angles(inputs, own)
    if len(own) == 6:
        sign = where(inputs.is_set("approaching"), -1.0, 1.0)
        state[3] = state[3] * sign + inputs["bias_range_rate"]
        jacobian = product(diagonal([1.0, 1.0, 1.0, sign, 1.0, 1.0]), jacobian)
    kept = FLAT_AXES.get(view.size, range(view.size))
    outputs = [[state[i] for i in kept]]
    if view.covariance:
        onwards = product(product([jacobian[i] for i in kept], back), lift)
        outputs.append(flat(sandwich(onwards, inputs.covariance("covariance", view.size))))
    return _if_known(inputs, outputs)


def _on_the_plane(chain: Chain, track: Vector) -> tuple[Vector, Matrix]:
    """A 2-D track with the height, and the climb, that keep it in a planar sensor's plane; and the derivative."""
    kept, given = FLAT_AXES[len(track)], [variable(x) for x in track]
    state: list[Real] = [given[kept.index(i)] if i in kept else 0.0 for i in range(len(track) * 3 // 2)]
    for axis in range(2, len(state), 3):
        own, back = chain.backward(state)
        state[axis] = -own[axis] / back[axis][axis]
    return state, jacobian_of(state, given)


def _angles(inputs: Inputs, own: Vector) -> tuple[list[Real], Matrix]:
    from_zenith = inputs.is_set("from_zenith")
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
    turn, rise = sincos(azimuth), sincos(where(inputs.is_set("from_zenith"), math.pi / 2 - elevation, elevation))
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
    own, back = Mount(inputs, view.route).chain().backward(state)
    position, velocity = own[:3], own[3:]
    gradient = combine([*velocity, *position], back)
    return _if_known(inputs, [[*state[:3], dot(position, velocity)], flat([*identity(6)[:3], gradient])])


def _if_known(inputs: Inputs, outputs: list[list[Real]]) -> tuple[list[list[Real]], None]:
    return [[where(inputs.unknown_sensor, math.nan, x) for x in output] for output in outputs], None
