"""Slow, obvious twins of the kernels, and common test data. No formula here comes from radarconv."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

import radarconv as rc

CASES = Path(__file__).parents[1] / "cases"
NAMES = ("range_m", "azimuth_rad", "elevation_rad", "range_rate_m_s", "azimuth_rate_rad_s", "elevation_rate_rad_s")
SIGMAS = np.array([20, 0.004, 0.007, 1.5, 2e-4, 3e-4])
SITE = rc.Site(41.3, 2.1, 27.0)
ORIGIN = rc.Site(42.0, 1.0, 300.0)
A, F = 6378137.0, 1 / 298.257223563
E2 = F * (2 - F)

SENSORS_TOML = """[[sensor]]
id = "20/129"
lat_deg = 41.3
lon_deg = 2.1
height_m = 27
sigma_range_m = 20
sigma_azimuth_rad = 0.004
sigma_elevation_rad = 0.007
sigma_altitude_m = 30
"""


def radar(site=SITE, sigmas=SIGMAS, **settings):
    return rc.Sensor(site, **{f"sigma_{name}": sigma for name, sigma in zip(NAMES, sigmas, strict=False)}, **settings)


def columns(spherical):
    return dict(zip(NAMES, np.asarray(spherical).T, strict=False))


def structured(table):
    return np.array(np.rec.fromarrays(list(table.values()), names=list(table)))


def targets(count, seed=0):
    """Spherical 6-states, off every axis."""
    low, high = [5e3, 0.0, -0.3, -250, -0.01, -0.004], [3e5, 2 * np.pi, 1.3, 250, 0.01, 0.004]
    return np.random.default_rng(seed).uniform(low, high, (count, 6))


def enu(spherical):
    """The plain conversion of (..., 3) or (..., 6). It takes complex numbers too."""
    r, az, el, *rates = np.moveaxis(spherical, -1, 0)
    sa, ca, se, ce = np.sin(az), np.cos(az), np.sin(el), np.cos(el)
    state = [r * ce * sa, r * ce * ca, r * se]
    if rates:
        dr, daz, del_ = rates
        ground_rate = dr * ce - r * se * del_
        state += [ground_rate * sa + r * ce * ca * daz, ground_rate * ca - r * ce * sa * daz, dr * se + r * ce * del_]
    return np.stack(state, axis=-1)


def ecef(lat, lon, height):
    n = A / np.sqrt(1 - E2 * np.sin(lat) ** 2)
    across = (n + height) * np.cos(lat)
    return np.stack([across * np.cos(lon), across * np.sin(lon), (n * (1 - E2) + height) * np.sin(lat)], axis=-1)


def enu_axes(lat_deg, lon_deg):
    """The columns are east, north and up in ECEF."""
    return Rotation.from_euler("ZX", np.stack([90 + lon_deg, 90 - lat_deg], axis=-1), degrees=True).as_matrix()


def attitude(heading_deg, pitch_deg, roll_deg):
    """From right, forward, up to ENU, through the aerospace forward, right, down to NED."""
    swap = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1.0]])
    angles = np.stack([heading_deg, pitch_deg, roll_deg], axis=-1)
    return swap @ Rotation.from_euler("ZYX", angles, degrees=True).as_matrix() @ swap


def to_ecef(state, site=SITE, tilt=(0, 0, 0)):
    rotation = enu_axes(site.lat_deg, site.lon_deg) @ attitude(*tilt)
    moved = state @ np.kron(np.eye(state.shape[-1] // 3), rotation).T
    moved[..., :3] += ecef(*np.radians([site.lat_deg, site.lon_deg]), site.height_m)
    return moved


def complex_step(function, points):
    steps = 1e-30j * np.eye(points.shape[-1])
    return np.stack([function(points + step).imag / 1e-30 for step in steps], axis=-1)


def whitened_error(covariance, reference):
    inverse = np.linalg.inv(np.linalg.cholesky(reference))
    return np.linalg.norm(inverse @ (covariance - reference) @ np.swapaxes(inverse, -1, -2), 2, axis=(-2, -1)).max()


def nees(errors, covariance):
    return np.mean(errors * np.linalg.solve(covariance, errors[..., None])[..., 0])


def assert_jacobians_close(actual, expected, tolerance=1e-10):
    """Each entry is judged against the largest of its column within its three rows, which share a unit."""
    for rows in range(0, expected.shape[1], 3):
        block = slice(rows, rows + 3)
        scale = np.abs(expected[:, block]).max(axis=1, keepdims=True)
        assert np.all(np.abs(actual[:, block] - expected[:, block]) <= tolerance * scale)


def assert_same(a, b):
    for name in ("state", "covariance", "status"):
        np.testing.assert_array_equal(getattr(a, name), getattr(b, name))


def python(*arguments, cwd=None, stdin=None, **environment):
    command, environment = [sys.executable, *map(str, arguments)], os.environ | environment
    return subprocess.run(command, cwd=cwd, stdin=stdin, env=environment, capture_output=True, text=True, timeout=300)


def command(*arguments, **options):
    return python("-m", "radarconv", *arguments, **options)
