"""The tests' own forward models: what radars measure of a target, in real air. Nothing here comes from radarconv."""

import numpy as np
import pymap3d
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

from tests.support import E2, SITE, A

GAS, GRAVITY = 287.05287, 9.80665


def radius(lat_deg):
    return A * np.sqrt(1 - E2) / (1 - E2 * np.sin(np.radians(lat_deg)) ** 2)


def transport_rate(lat_deg, lon_deg, height_m, velocity):
    """How fast a moving platform's east, north and up turn, in those axes: the textbook's formula."""
    lat = np.radians(lat_deg)
    normal = A / np.sqrt(1 - E2 * np.sin(lat) ** 2)
    east, north = velocity[0] / (normal + height_m), velocity[1] / (normal**3 * (1 - E2) / A**2 + height_m)
    return np.array([-north, east, east * np.tan(lat)])


def spherical(own):
    """Range, azimuth and elevation of right, forward and up. It takes complex numbers too."""
    right, forward, up = np.moveaxis(own[..., :3], -1, 0)
    level = np.sqrt(right**2 + forward**2)
    return np.stack(
        [np.sqrt(level**2 + up**2), 2 * np.arctan(right / (level + forward)), np.arctan(up / level)], axis=-1
    )


def with_rates(function, state):
    """A function of position, and its rate along the velocity."""
    moved = function(state[..., :3] + 1e-30j * state[..., 3:])
    return np.concatenate([moved.real, moved.imag / 1e-30], axis=-1)


def height(local, site=SITE):
    return pymap3d.enu2geodetic(*np.moveaxis(local[..., :3], -1, 0), site.lat_deg, site.lon_deg, site.height_m)[2]


def standard_pressure(level_m):
    return (
        1013.25
        * (1 - 0.0065 * min(level_m, 11e3) / 288.15) ** 5.255880
        * np.exp(-GRAVITY * max(level_m - 11e3, 0) / GAS / 216.65)
    )


def true_height(level_m, qnh_hpa, warmer_k, lat_deg):
    """Integrates the hydrostatic equation, with Somigliana's gravity."""
    sin2 = np.sin(np.radians(lat_deg)) ** 2
    gravity = 9.7803253359 * (1 + 0.00193185265241 * sin2) / np.sqrt(1 - E2 * sin2)

    def kelvin(log_p):
        return max(288.15 * (np.exp(log_p) / 1013.25) ** (1 / 5.255880), 216.65) + warmer_k

    work = GAS * quad(kelvin, np.log(standard_pressure(level_m)), np.log(qnh_hpa), limit=200)[0]
    return brentq(lambda z: quad(lambda h: gravity * (A / (A + h)) ** 2, 0, z)[0] - work, -3e3, 3e4)


def trace(path_m, elevation, refractivity, site_m, lat_deg=SITE.lat_deg):
    """Where a ray ends in the CRPL atmosphere: level and up from the antenna, its height, and its lowest one."""
    decay = np.log(refractivity / (refractivity - 7.32 * np.exp(0.005577 * refractivity))) / 1000
    earth = radius(lat_deg)

    def rates(_, ray):
        h, slope, _ = ray
        n = 1 + 1e-6 * refractivity * np.exp(-decay * h)
        turning = np.cos(slope) / (earth + h)
        return np.array([np.sin(slope), turning - np.cos(slope) * decay * (n - 1) / n, turning]) / n

    done = solve_ivp(
        rates, (0, path_m), [site_m, elevation, 0], "DOP853", rtol=1e-11, atol=[1e-6, 1e-13, 1e-13], dense_output=True
    )
    h, _, arc = done.y[:, -1]
    lowest = done.sol(np.linspace(0, path_m, 50))[0].min()
    return (earth + h) * np.sin(arc), (earth + h) * np.cos(arc) - earth - site_m, h, lowest
