"""Formulas that take a track back to what a sensor would measure of it."""

import math
from typing import NamedTuple

from ..engine.expression import Real, where
from . import spherical
from .inputs import Inputs
from .matrix import combine, diagonal, dot, flat, identity, product, sandwich
from .mount import Route, chain


class Recipe(NamedTuple):
    route: Route
    size: int
    covariance: bool = False


def as_measured(inputs: Inputs, recipe: Recipe) -> tuple[list[list[Real]], None]:
    """Range, azimuth, elevation and their rates, with the sensor's conventions and biases put in."""
    size = recipe.size
    own, back = chain(inputs, recipe.route).backward(inputs.vector("state", size))
    from_zenith = inputs.is_set("from_zenith")
    scales = ([1.0 + inputs.raw("range_gain"), 1.0, where(from_zenith, -1.0, 1.0)] * 2)[:size]
    if size == 6:
        scales[3] = scales[3] * where(inputs.is_set("approaching"), -1.0, 1.0)
    state = [scale * x for scale, x in zip(scales, spherical.spherical(own), strict=True)]
    state[0] = state[0] + inputs["bias_range"]
    state[1] = spherical.full_turn(state[1] + inputs["bias_azimuth"])
    state[2] = state[2] + (inputs["bias_elevation"] + where(from_zenith, math.pi / 2, 0.0))
    if not recipe.covariance:
        return _if_known(inputs, [state])
    jacobian = product(diagonal(scales), product(spherical.inverse_jacobian(spherical.sight_of(own), size), back))
    return _if_known(inputs, [state, flat(sandwich(jacobian, inputs.covariance("covariance", size)))])


def doppler_measurement(inputs: Inputs, recipe: Recipe) -> tuple[list[list[Real]], None]:
    """Position and the product of range and range rate, and their 4×6 Jacobian."""
    state = inputs.vector("state", 6)
    own, back = chain(inputs, recipe.route).backward(state)
    position, velocity = own[:3], own[3:]
    gradient = combine([*velocity, *position], back)
    return _if_known(inputs, [[*state[:3], dot(position, velocity)], flat([*identity(6)[:3], gradient])])


def _if_known(inputs: Inputs, outputs: list[list[Real]]) -> tuple[list[list[Real]], None]:
    return [[where(inputs.unknown_sensor, math.nan, x) for x in output] for output in outputs], None
