"""A radar on a platform, and a target, both moved in ECEF. All rates are differences. Nothing here is radarconv's."""

import itertools
from dataclasses import dataclass
from functools import cache

import numpy as np
from pyproj import Proj

from tests.support import E2, ORIGIN, A, attitude, ecef, enu_axes, world

STEP_S = 0.02


def geodetic(point):
    """Latitude and longitude in degrees, and height."""
    x, y, z = np.moveaxis(point, -1, 0)
    across, lat = np.hypot(x, y), 0.0
    for _ in range(12):
        n = A / np.sqrt(1 - E2 * np.sin(lat) ** 2)
        lat = np.arctan2(z + E2 * n * np.sin(lat), across)
    return np.degrees(lat), np.degrees(np.arctan2(y, x)), across * np.cos(lat) + z * np.sin(lat) - A**2 / n


def along(axes, vectors):
    """The components along the columns of `axes`."""
    return np.einsum("...ji,...j->...i", axes, vectors)


def rate(function):
    """At time 0, by a fourth-order difference."""
    near, far = (function(step) - function(-step) for step in (STEP_S, 2 * STEP_S))
    return (8 * near - far) / (12 * STEP_S)


@dataclass
class Platform:
    """Each field has a row for each trial."""

    point: np.ndarray
    velocity: np.ndarray
    angles_deg: np.ndarray
    rates_deg_s: np.ndarray
    mount_deg: tuple = (0, 0, 0)
    lever: tuple = (0, 0, 0)  # right, forward and up

    def place(self, t):
        return geodetic(self.point + t * self.velocity)

    def level(self, t):
        return enu_axes(*self.place(t)[:2])

    def body(self, t):
        """The columns are right, forward and up in ECEF."""
        return self.level(t) @ attitude(*(self.angles_deg + t * self.rates_deg_s).T)

    def face(self, t):
        return self.body(t) @ attitude(*self.mount_deg)

    def antenna(self, t):
        return self.point + t * self.velocity + self.body(t) @ np.array(self.lever, float)


def through_an_effective_earth(local, lat_deg, site_m, k):
    """Where a target appears: as high above the larger sphere as it is above the true one."""
    distance, true, larger = np.linalg.norm(local, axis=-1), world.radius(lat_deg), k * world.radius(lat_deg)
    height = np.hypot(np.hypot(local[..., 0], local[..., 1]), true + site_m + local[..., 2]) - true
    sine = ((height - site_m) * (2 * larger + height + site_m) - distance**2) / (2 * distance * (larger + site_m))
    return _raised(local, distance, np.arcsin(sine))


@cache
def _traced(refractivity, site_m, lat_deg):
    """Fits a ray's length and elevation to where it ends, for ranges of 30 to 50 km and elevations of 1° to 7°."""
    rays = np.array(list(itertools.product(np.linspace(3e4, 5e4, 5), np.radians(np.linspace(1, 7, 7)))))
    level, up = np.transpose([world.trace(*ray, refractivity, site_m, lat_deg)[:2] for ray in rays])
    ends = np.column_stack([np.hypot(level, up), np.arctan2(up, level)])
    return np.linalg.lstsq(_terms(*ends.T), rays - ends)[0]


def _terms(distance, elevation):
    return np.polynomial.polynomial.polyvander2d(distance / 1e4 - 4, elevation * 20 - 1.4, [3, 4])


def through_air(local, lat_deg, site_m, refractivity):
    distance, elevation = np.linalg.norm(local, axis=-1), np.arctan2(local[..., 2], np.hypot(*local.T[:2]))
    more = _terms(distance, elevation) @ _traced(refractivity, round(site_m), round(lat_deg))
    return _raised(local, distance + more[..., 0], elevation + more[..., 1])


def _raised(local, distance, elevation):
    level = local[..., :2] * (distance * np.cos(elevation) / np.hypot(*local.T[:2]))[..., None]
    return np.column_stack([level, distance * np.sin(elevation)])


def in_frame(frame, point, velocity, platform):
    """Position and velocity, as the frame gives them."""
    if frame == "stereographic":
        plane = Proj(proj="stere", lat_0=ORIGIN.lat_deg, lon_0=ORIGIN.lon_deg, ellps="WGS84")

        def mapped(t):
            lat, lon, height = geodetic(point + t * velocity)
            return np.column_stack([*plane(lon, lat), height])

        return np.hstack([mapped(0), rate(mapped)])
    if frame == "geodetic":
        return np.hstack([np.column_stack(geodetic(point)), along(enu_axes(*geodetic(point)[:2]), velocity)])
    start, axes = (
        ecef(*np.radians([ORIGIN.lat_deg, ORIGIN.lon_deg]), ORIGIN.height_m),
        enu_axes(ORIGIN.lat_deg, ORIGIN.lon_deg),
    )
    start, axes = {
        "ecef": (0, np.eye(3)),
        "enu": (start, axes),
        "ned": (start, axes[:, [1, 0, 2]] * [1, 1, -1]),
        "platform": (platform.point, platform.body(0)[..., [1, 0, 2]] * [1, -1, 1]),
    }[frame]
    return np.hstack([along(axes, point - start), along(axes, velocity)])
