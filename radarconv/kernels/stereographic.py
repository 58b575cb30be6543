"""The oblique stereographic plane, through the sphere of conformal latitudes.

Points are handled as unit normals rather than latitudes and longitudes, so the poles are ordinary.
"""

from typing import NamedTuple

from ..engine.calculus import jacobian_of, rates_of, variable
from ..engine.expression import Real, sqrt
from .elementary import ATANH, Angle, exp_and_expm1, polynomial
from .geodesy import Earth, Place, ecef, place_of
from .matrix import (
    Matrix,
    Vector,
    combine,
    identity,
    inverse,
    inverse_with_rates,
    product,
    scaled,
    subtract,
    times,
    with_rates,
)
from .stages import Mapped


def _lag(earth: Earth, sin_lat: Real) -> Real:
    """tanh(e atanh(e sin φ)): how far the conformal latitude lags behind the geodetic one."""
    _, growth = exp_and_expm1(2.0 * earth.e2 * sin_lat * polynomial(earth.e2 * sin_lat**2, ATANH))
    return growth / (growth + 2.0)


def _shifted(sin_lat: Real, lag: Real) -> tuple[Real, Real]:
    """The lagging latitude's sine, and the ratio of its cosine to the given one's."""
    reciprocal = 1.0 / (1.0 - sin_lat * lag)
    return (sin_lat - lag) * reciprocal, sqrt(1.0 - lag * lag) * reciprocal


class Stereographic(NamedTuple):
    """From ECEF to the plane's x (east) and y (north), and the height above the ellipsoid."""

    earth: Earth
    origin: Place

    def _sphere(self) -> tuple[Matrix, Real]:
        """The axes at the origin on the conformal sphere, and the diameter that gives scale 1 there."""
        lat = self.origin.lat
        sin, ratio = _shifted(lat.sin, _lag(self.earth, lat.sin))
        centre = self.origin._replace(lat=Angle(sin, lat.cos * ratio))
        return centre.axes, 2.0 * self.earth.prime_vertical(lat.sin) / ratio

    def _project(self, normal: Vector, height: Real, velocity: Vector) -> Mapped:
        earth, (axes, diameter) = self.earth, self._sphere()
        up, h = [variable(x) for x in normal], variable(height)
        sin, ratio = _shifted(up[2], _lag(earth, up[2]))
        east, north, towards = times(axes, [up[0] * ratio, up[1] * ratio, sin])
        plane = scaled(diameter / (1.0 + towards), [east, north])

        # A step turns the normal by 1/(N + h) per metre eastwards and 1/(M + h) northwards.
        n = earth.prime_vertical(up[2])
        flatter = earth.e2 * n**3 / earth.a**2  # (N - M) / cos² φ
        m = n - flatter * (1.0 - up[2] ** 2)
        level = [subtract(row, scaled(x, up)) for row, x in zip(identity(3), up, strict=True)]
        extra = flatter / ((m + h) * (n + h))
        turning = [combine([1.0 / (n + h), extra * row[2]], [row, level[2]]) for row in level]

        jacobian: Matrix = [*product(jacobian_of(plane, up), turning), up]
        if not velocity:
            return [*plane, h], jacobian
        speeds = times(jacobian, velocity)
        rates = [rates_of(row, [*up, h], [*times(turning, velocity), speeds[2]]) for row in jacobian]
        return [*plane, h, *speeds], with_rates(jacobian, rates)

    def forward(self, state: Vector) -> Mapped:
        place, _ = place_of(self.earth, state[:3])
        return self._project(place.axes[2], place.height, state[3:])

    def backward(self, state: Vector) -> Mapped:
        axes, diameter = self._sphere()
        u, v, height = state[0] / diameter, state[1] / diameter, state[2]
        spread = 1.0 + u * u + v * v
        x, y, z = combine(scaled(1.0 / spread, [2.0 * u, 2.0 * v, 2.0 - spread]), axes)
        sin_lat = z
        for _ in range(9):  # each pass gains a factor e²
            sin_lat, ratio = _shifted(z, -_lag(self.earth, sin_lat))
        up = [x * ratio, y * ratio, sin_lat]
        position, undo = ecef(self.earth, up, height), inverse(self._project(up, height, ())[1])
        if len(state) == 3:
            return position, undo
        velocity = times(undo, state[3:])
        return [*position, *velocity], inverse_with_rates(undo, self._project(up, height, velocity)[1])
