"""Geodetic coordinates to and from Earth-centred, Earth-fixed ones."""

import math
from typing import NamedTuple

from ..engine.expression import Condition, Real, absolute, at_least, sqrt, where
from .elementary import Angle, atan2, polynomial
from .matrix import Matrix, Vector


class Earth(NamedTuple):
    """An ellipsoid, by its semi-major axis and flattening."""

    a: Real
    flattening: Real

    @property
    def b(self) -> Real:
        return self.a * (1.0 - self.flattening)

    @property
    def e2(self) -> Real:
        """The first eccentricity, squared."""
        return self.flattening * (2.0 - self.flattening)

    def prime_vertical(self, sin_lat: Real) -> Real:
        """N, the radius of curvature from east to west."""
        return self.a / sqrt(1.0 - self.e2 * sin_lat**2)

    def radii(self, sin_lat: Real) -> tuple[Real, Real]:
        """N, and M, the radius of curvature from north to south."""
        prime = self.prime_vertical(sin_lat)
        return prime, prime**3 * ((1.0 - self.e2) / self.a**2)

    def mean_radius(self, sin_lat: Real) -> Real:
        """The geometric mean of the two radii of curvature."""
        return self.b / (1.0 - self.e2 * sin_lat**2)

    def tangent_distance(self, sin_lat: Real) -> Real:
        """From the centre to the plane that touches the surface at this latitude."""
        return self.a * sqrt(1.0 - self.e2 * sin_lat**2)

    def turning(self, place: "Place", velocity: Vector) -> Vector:
        """The transport rate: how fast east, north and up turn for one who moves at this velocity. All are in those."""
        prime, meridian = self.radii(place.lat.sin)
        eastwards = velocity[0] * (1.0 / (prime + place.height))
        tan_lat = place.lat.sin / at_least(place.lat.cos, 1e-12)
        return [velocity[1] * (-1.0 / (meridian + place.height)), eastwards, eastwards * tan_lat]


class Place(NamedTuple):
    lat: Angle
    lon: Angle
    height: Real

    @property
    def axes(self) -> Matrix:
        """East, north and up, in ECEF."""
        lat, lon = self.lat, self.lon
        return [
            [-lon.sin, lon.cos, 0.0],
            [-lat.sin * lon.cos, -lat.sin * lon.sin, lat.cos],
            [lat.cos * lon.cos, lat.cos * lon.sin, lat.sin],
        ]


def ecef(earth: Earth, up: Vector, height: Real) -> list[Real]:
    """The point at `height` along the surface's unit normal `up`."""
    n = earth.prime_vertical(up[2])
    return [(n + height) * up[0], (n + height) * up[1], (n * (1.0 - earth.e2) + height) * up[2]]


class Normal(NamedTuple):
    """The direction of the surface's normal through a point, in its meridian plane, of any length."""

    outwards: Real
    northwards: Real
    trusted: Condition


# Heikkinen's s is a cube root, and s + 1/s = 2 cosh(arcosh(1 + c) / 3). Its series gives every bit for c < 0.02.
_TRISECTION = [2 * math.prod((1 / 9 - j * j) / ((2 * j + 1) * (j + 1)) for j in range(k)) for k in range(8)]


def heikkinen(earth: Earth, p: Real, z: Real) -> Normal:
    """Heikkinen's closed form, at distance `p` from the axis. Not trusted near the centre."""
    a, b, e2 = earth.a, earth.b, earth.e2
    p2, z2 = p * p, (1.0 - e2) * z * z
    per_g = 1.0 / (p2 + z2 - (e2 * a) ** 2)
    f = 54.0 * (e2 * a) ** 2 * z2 * per_g * per_g  # his e⁴ F / G²
    c = f * p2 * per_g
    u = 1.0 + polynomial(c, _TRISECTION)  # his s + 1/s + 1
    uq = sqrt(u * u + (2 / 3) * f)
    reciprocal = 1.0 / (u * uq * (u + uq))  # one division serves both q and 1/(q (1 + q))
    q, per_q_q1 = uq * uq * (u + uq) * reciprocal, u**3 * reciprocal
    # His P, times e⁴, is (q² - 1)/2. Working with e² r0 keeps a sphere from dividing by zero.
    pe4 = 0.5 * (q * q - 1.0)
    under_root = 0.5 * (e2 * a) ** 2 * (1.0 + (1.0 + q) * per_q_q1) - pe4 * (z2 * per_q_q1 + 0.5 * p2)
    e2_r0 = sqrt(at_least(under_root, 0.0)) - pe4 * p * q * per_q_q1
    v = sqrt((p - e2_r0) ** 2 + z2)
    trusted = (per_g > 1e-60) & (per_g < 4.0 / b**2) & (c < 0.02)
    return Normal(p * v, z * (v + e2 * a), trusted)


def iterative(earth: Earth, p: Real, z: Real) -> Normal:
    """Navipedia's iteration, tan φ = z / (p - e² N cos φ). Not trusted until it has settled."""
    outwards = previous = p * (1.0 - earth.e2)
    for _ in range(8):
        n_cos_lat = earth.a * outwards / sqrt(outwards**2 + (1.0 - earth.e2) * z * z)
        previous, outwards = outwards, p - earth.e2 * n_cos_lat
    distance2 = p * p + z * z
    settled = absolute(outwards - previous) <= 1e-15 * p
    return Normal(outwards, z, settled & (distance2 > 0.25 * earth.b**2) & (distance2 < 1e60))


def bisection(earth: Earth, p: Real, z: Real) -> Normal:
    """The nearest point of the surface: slow, but right everywhere."""
    a, b = earth.a, earth.b
    t: Real = 0.5  # the tangent of half the reduced latitude
    for halving in range(2, 58):
        sin, cos, scale = 2.0 * t, 1.0 - t * t, 1.0 + t * t
        past = (p * sin - (b / a) * absolute(z) * cos) * scale > earth.e2 * a * sin * cos
        t = t + where(past, -(0.5**halving), 0.5**halving)
    return Normal(b * (1.0 - t * t), where(z < 0.0, -2.0, 2.0) * a * t, True)


def locate(earth: Earth, position: Vector, p: Real, normal: Normal) -> Place:
    """The place of an ECEF position. On the axis the longitude is 0."""
    x, y, z = position
    outwards, northwards, _ = normal
    length = sqrt(outwards**2 + northwards**2)
    lat = Angle(northwards / length, outwards / length)
    # Unlike p / cos φ - N this holds at the poles, and an error in φ enters only when squared.
    height = p * lat.cos + z * lat.sin - earth.tangent_distance(lat.sin)
    return Place(lat, Angle(where(p > 0.0, y / p, 0.0), where(p > 0.0, x / p, 1.0)), height)


def place_of(earth: Earth, position: Vector) -> tuple[Place, Normal]:
    """NaN for a point far nearer to the centre than to the surface, which no radar sees."""
    p = sqrt(position[0] ** 2 + position[1] ** 2)
    normal = heikkinen(earth, p, position[2])
    normal = normal._replace(northwards=where(normal.trusted, normal.northwards, math.nan))
    return locate(earth, position, p, normal), normal


def geodetic(position: Vector, normal: Normal, height: Real) -> list[Real]:
    """Latitude and longitude in degrees, and height."""
    latitude = atan2(normal.northwards, normal.outwards, in_degrees=True)
    return [latitude, atan2(position[1], position[0], in_degrees=True), height]
