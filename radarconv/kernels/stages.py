"""The steps between a sensor's own axes and the output frame.

Each stage maps a position, or a position and velocity, either way, and gives the map's Jacobian.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from ..engine.calculus import jacobian_of, rates_of, variable
from ..engine.expression import Real, absolute, at_least, at_most, sqrt, where
from .elementary import sincos
from .geodesy import Earth, Place, ecef, geodetic, place_of
from .matrix import (
    ZERO,
    Matrix,
    Vector,
    add,
    block_diagonal,
    cross,
    dot,
    identity,
    inverse_with_rates,
    product,
    subtract,
    times,
    transpose,
    with_rates,
)

Mapped = tuple[Vector, Matrix]


class Stage(Protocol):
    def forward(self, state: Vector) -> Mapped: ...

    def backward(self, state: Vector) -> Mapped: ...


class Chain(NamedTuple):
    stages: Sequence[Stage]

    def forward(self, state: Vector, axes: Matrix) -> Mapped:
        """`state` is along the columns of `axes`. The Jacobian is by the state in the sensor's own axes."""
        # Turning the axes first, and not the state, shares work with the covariance.
        first, *later = self.stages
        assert isinstance(first, Rigid)
        jacobian, shift = first.parts(len(state))
        state = add(times(product(jacobian, axes), state), shift)
        for stage in later:
            state, step = stage.forward(state)
            jacobian = product(step, jacobian)
        return state, jacobian

    def backward(self, state: Vector) -> Mapped:
        jacobian: Matrix = identity(len(state))
        for stage in reversed(self.stages):
            state, step = stage.backward(state)
            jacobian = product(step, jacobian)
        return state, jacobian


class Rigid(NamedTuple):
    """A rotation, and then a shift of position and of velocity. It takes accelerations too, unless it spins."""

    rotation: Matrix
    offset: Vector = ZERO
    velocity: Vector = ZERO
    spin: Vector = ZERO  # how fast the old axes turn, in the new ones

    def parts(self, size: int) -> tuple[Matrix, Vector]:
        shift = [*self.offset, *self.velocity, *ZERO][:size]
        if size != 6:
            return block_diagonal(*[self.rotation] * (size // 3)), shift
        return with_rates(
            self.rotation, transpose([cross(self.spin, axis) for axis in transpose(self.rotation)])
        ), shift

    def forward(self, state: Vector) -> Mapped:
        matrix, shift = self.parts(len(state))
        return add(times(matrix, state), shift), matrix

    def backward(self, state: Vector) -> Mapped:
        matrix, shift = self.parts(len(state))
        undo = inverse_with_rates(transpose(self.rotation), matrix) if len(state) == 6 else transpose(matrix)
        return times(undo, subtract(state, shift)), undo


class Refraction(NamedTuple):
    """From where a target appears to where it is, in east, north and up at the site.

    The target keeps its range and azimuth, and is as high above the true sphere as the straight
    ray is above the effective one. Both radii are measured to the site.
    """

    effective_radius: Real
    true_radius: Real

    def forward(self, state: Vector) -> Mapped:
        return _bend(state, self.effective_radius, self.true_radius)

    def backward(self, state: Vector) -> Mapped:
        return _bend(state, self.true_radius, self.effective_radius)

    def rise(self, position: Vector) -> Real:
        """About how far above the site a target is that appears here."""
        return position[2] + dot(position, position) * (0.5 / self.effective_radius)


def sine_to_height(distance: Real, rise: Real, radius: Real) -> Real:
    """Of the elevation of a line that ends `rise` above its start, which is `radius` from a sphere's centre."""
    sine = (rise + (rise - distance) * (rise + distance) * (0.5 / radius)) / at_least(distance, 1e-9)
    return at_least(at_most(sine, 1.0), -1.0)


def _bend(state: Vector, old: Real, new: Real) -> Mapped:
    position = east, north, up = [variable(x) for x in state[:3]]
    r = sqrt(dot(position, position) + 1e-60)
    rise = r * r + 2.0 * old * up
    height = rise / (old + sqrt(old * old + rise))
    # The factors on 1 - sin(elevation) and 1 + sin(elevation). Apart, neither cancels at the zenith.
    minus, plus = ((1.0 + x * (0.5 / new)) / (1.0 + x * (0.5 / old)) for x in (height + r, height - r))
    level = sqrt(minus * plus)
    bent = [east * level, north * level, 0.5 * (up * (plus + minus) + r * (plus - minus))]
    jacobian = jacobian_of(bent, position)
    if len(state) == 3:
        return bent, jacobian
    rate = [rates_of(row, position, state[3:]) for row in jacobian]
    return [*bent, *times(jacobian, state[3:])], with_rates(jacobian, rate)


class Geodetic(NamedTuple):
    """From ECEF to latitude, longitude and height. Velocity and errors are in ENU at the point.

    The Jacobian holds those axes still, as a covariance needs: it is that of ECEF, rotated.
    """

    earth: Earth

    def forward(self, state: Vector) -> Mapped:
        place, normal = place_of(self.earth, state[:3])
        turned, rotation = Rigid(place.axes).forward(state)
        return [*geodetic(state[:3], normal, place.height), *turned[3:]], rotation

    def backward(self, state: Vector) -> Mapped:
        lat_deg = where(absolute(state[0]) <= 90.0, state[0], math.nan)
        axes = Place(sincos(lat_deg, True), sincos(state[1], True), state[2]).axes
        turned, rotation = Rigid(axes).backward(state)
        return [*ecef(self.earth, axes[2], state[2]), *turned[3:]], rotation
