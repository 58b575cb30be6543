"""Prints the errors of `surface_refractivity` against a traced ray, for docs/heights-and-air.md."""

import itertools

import numpy as np

import radarconv as rc
from tests.support import SITE
from tests.support.world import radius, trace

# On a sphere, so that the traced height is the true one.
EARTH = rc.Ellipsoid(radius(SITE.lat_deg))


def errors(ranges_km, heights_m, sites_m=(0, 2000, 12_000), refractivities=(250, 313, 400)):
    """The largest: of the distance and the height of elevation plots, and of the distance of altitude plots."""
    worst = np.zeros(3)
    for refractivity, site_m in itertools.product(refractivities, sites_m):
        rays = []
        for path, aim in itertools.product(np.multiply(ranges_km, 1e3), heights_m):
            sin = (aim - site_m) / path - path / (2 * 1.25 * EARTH.semi_major_m) * (1 - ((aim - site_m) / path) ** 2)
            if abs(sin) < 1:
                rays.append((path, np.arcsin(sin), *trace(path, np.arcsin(sin), refractivity, site_m)))
        path, elevation, level, up, height, _ = np.array([ray for ray in rays if ray[-1] > -1]).T
        sigmas = {"sigma_range_m": 1, "sigma_azimuth_deg": 1, "sigma_elevation_deg": 1, "sigma_altitude_m": 1}
        sensor = rc.Sensor(rc.Site(SITE.lat_deg, 0, site_m, EARTH), surface_refractivity=refractivity, **sigmas)
        by_angle, by_height = (
            rc.convert({"range_m": path, "azimuth_deg": 0, **third}, sensor, frame="enu", method="linear").position
            for third in ({"elevation_rad": elevation}, {"altitude_m": height})
        )
        found = np.hypot(by_angle[:, 1], by_angle[:, 2] + EARTH.semi_major_m + site_m) - EARTH.semi_major_m
        distances = np.linalg.norm([by_angle, by_height], axis=2) - np.hypot(level, up)
        worst = np.maximum(worst, np.abs([distances[0], found - height, distances[1]]).max(axis=1))
    return worst


DOMAINS = {  # ranges in km, and heights in m
    "400 km, 30 km high": (
        (1, 10, 31, 60, 120, 200, 300, 350, 400),
        (10, 500, 2000, 4000, 7000, 10_000, 15_000, 22_000, 30_000),
    ),
    "600 km, 60 km high": ((100, 300, 450, 600), (500, 10_000, 20_000, 30_000, 45_000, 60_000)),
    "3,000 km, 1,000 km high": ((500, 1000, 2000, 3000), (1e5, 2e5, 4e5, 7e5, 1e6)),
}

if __name__ == "__main__":
    for name, domain in DOMAINS.items():
        print("| {} | {:.2f} m | {:.2f} m | {:.2f} m |".format(name, *errors(*domain)))
