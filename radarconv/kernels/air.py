"""Refraction in the CRPL exponential atmosphere, as a closed formula with seven fixed nodes along the ray.

A ray leaves the antenna in the direction that the radar measures, whose elevation has the sine u, and sinks
below that straight line by W cos(elevation), with W″ = c N. N is the refractivity, and c the rate of its decay.
"""

from typing import NamedTuple

from ..engine.calculus import jacobian_of, rates_of, variable
from ..engine.expression import Real, Value, at_least, at_most, sqrt
from .elementary import exp, exp_and_expm1, log_near_one
from .matrix import Matrix, Vector, add, combine, dot, identity, inverse, inverse_with_rates, scaled, times, with_rates
from .stages import Mapped

_SIMPSON = [weight / 18 for weight in (1, 4, 2, 4, 2, 4, 1)]
_TOP_M = 50e3  # above this there is no air to speak of
_BOTTOM_M = -1e3  # a ray that noise has sent further under ground meets no denser air


class Ray(NamedTuple):
    """Where it ends: `along` the measured direction, and `drop` times the cosine of the elevation below that."""

    along: Real
    drop: Real
    sin: Real

    @property
    def up(self) -> Real:
        return self.along * self.sin - self.drop * (1.0 - self.sin**2)

    @property
    def chord(self) -> Real:
        return sqrt(self.along**2 + self.drop**2 * (1.0 - self.sin**2) + 1e-60)


class Air(NamedTuple):
    """A stage from where a target appears to where it is, in east, north and up at the antenna."""

    refractivity: Real  # n - 1, at the antenna
    decay: Real  # c, per metre
    height: Real  # of the antenna, above sea level
    radius: Real  # from the Earth's centre of curvature to the antenna

    @classmethod
    def crpl(cls, surface_refractivity: Real, height: Real, radius: Real) -> "Air":
        """A `surface_refractivity` of 0 is a vacuum."""
        fall_in_a_km = 7.32 * exp_and_expm1(0.005577 * surface_refractivity)[0] / at_least(surface_refractivity, 100.0)
        decay = -1e-3 * log_near_one(1.0 - fall_in_a_km)
        return cls(1e-6 * surface_refractivity * exp_and_expm1(-decay * height)[0], decay, height, radius)

    def ray(self, path: Real, sin: Real) -> Ray:
        """`path` is the range that the radar measures: the light's time of flight, in metres."""
        c, cos2, per_radius = self.decay, 1.0 - sin * sin, 1.0 / self.radius
        top = at_least(_TOP_M - self.height, 1e4)
        in_air = at_most(path, sqrt((self.radius * sin) ** 2 + top * (2.0 * self.radius + top)) - self.radius * sin)
        step = in_air * (1 / (len(_SIMPSON) - 1))
        # At node i, -c times the height gained is a cubic in i, and what the ray has sunk so far.
        linear, square = -c * step * sin, (-0.5 * c * per_radius) * cos2 * step**2
        cubic, per_drop, bend = -square * step * sin * per_radius, c * cos2 * step, (c * self.refractivity) * step
        densities: list[Real] = [1.0]
        slope = bend * (0.5 + linear * (1 / 6))
        sunk, slopes2 = slope, slope**2
        for i in range(1, len(_SIMPSON)):
            exponent = i * (linear + i * (square + i * cubic)) + per_drop * sunk
            densities.append(exp(at_most(exponent, c * (self.height - _BOTTOM_M))))
            if i < len(_SIMPSON) - 1:
                slope = slope + bend * densities[-1]
                sunk, slopes2 = sunk + slope, slopes2 + slope**2
        delay = self.refractivity * in_air * dot(_SIMPSON, densities)
        levers = [weight * (1 - i / (len(_SIMPSON) - 1)) for i, weight in enumerate(_SIMPSON)]
        beyond, last_slope = path - in_air, c * delay
        drop = (c * self.refractivity) * in_air**2 * dot(levers, densities) + last_slope * (beyond - delay)
        return Ray(path - delay - 0.5 * cos2 * (step * slopes2 + beyond * last_slope**2), drop, sin)

    def _bent(self, position: list[Value]) -> Mapped:
        path = variable(sqrt(dot(position, position) + 1e-60))
        per_path = 1.0 / path
        direction = scaled(per_path, position)
        sin = variable(direction[2])
        along, drop, _ = self.ray(path, sin)
        stretch = (along + drop * sin) * per_path
        by_position = [direction, combine([per_path, -sin * per_path], [identity(3)[2], direction])]
        of_stretch, of_drop = (combine(row, by_position) for row in jacobian_of([stretch, drop], [path, sin]))
        bent = add(scaled(stretch, position), [0.0, 0.0, -drop])
        rows = [
            combine([stretch, x, -row[2]], [row, of_stretch, of_drop])
            for row, x in zip(identity(3), position, strict=True)
        ]
        return bent, rows

    def forward(self, state: Vector) -> Mapped:
        position = [variable(x) for x in state[:3]]
        bent, jacobian = self._bent(position)
        if len(state) == 3:
            return bent, jacobian
        rate: Matrix = [rates_of(row, position, state[3:]) for row in jacobian]
        return [*bent, *times(jacobian, state[3:])], with_rates(jacobian, rate)

    def backward(self, state: Vector) -> Mapped:
        chord = sqrt(dot(state[:3], state[:3]) + 1e-60)
        path, sin = chord, state[2] / chord
        for _ in range(4):  # Newton's method
            path, sin = variable(path), variable(sin)
            ray = self.ray(path, sin)
            ends = [ray.chord, ray.up]
            (a, b), (c, d) = jacobian_of(ends, [path, sin])
            long, high, per_determinant = ends[0] - chord, ends[1] - state[2], 1.0 / (a * d - b * c)
            path, sin = path - (d * long - b * high) * per_determinant, sin - (a * high - c * long) * per_determinant
        along, drop, _ = self.ray(path, sin)
        position = [*scaled(path / (along + drop * sin), state[:2]), path * sin]
        undo = inverse(self.forward(position)[1])
        if len(state) == 3:
            return position, undo
        velocity = times(undo, state[3:])
        return [*position, *velocity], inverse_with_rates(undo, self.forward([*position, *velocity])[1])

    def to_height(self, path: Real, rise: Real) -> "Straightened":
        """Of the ray that has this length and ends `rise` above the antenna's height."""
        path = at_least(path, 1e-9)
        up = rise + (rise - path) * (rise + path) * (0.5 / self.radius)
        # The first guess bends the ray as the air a third of the way up does, after the Earth's bulge.
        thinning = exp(at_most(self.decay * (path**2 * (0.05 / self.radius) - 0.3 * rise), 3.0))
        guess = up / path + (0.5 * self.decay * self.refractivity) * path * thinning
        sin = variable(at_least(at_most(guess, 1.0), -1.0))
        ray = self.ray(path, sin)
        chord, end = ray.chord, ray.up
        longer, higher = rates_of([chord, end], [sin], [1.0])
        turn = at_least(at_most(sin + (up - end) / higher, 1.0), -1.0) - sin
        return Straightened(chord + longer * turn, longer / higher, sin + turn)


class Straightened(NamedTuple):
    chord: Real
    by_rise: Real  # the chord's derivative
    sin: Real  # of the elevation at which the ray leaves
