"""Warnings about what a navigation log and the sensors leave open between them."""

import functools

import numpy as np

from ..model.earth import WGS84
from ..navigation.platform import Voyage
from .lookup import SensorKey
from .setup import Setup

# A platform's own radar lies nearer than this to its point, and a receiver at rest wanders less than the second.
_FAR_M, _MOVES_M = 500.0, 20.0


@functools.lru_cache(maxsize=64)
def platform_warnings(setup: Setup, voyage: Voyage) -> list[str]:
    found, binding = [], setup.binding
    points = np.array(voyage.points)
    moves = len(points) and np.linalg.norm(np.ptp(points, axis=0)) > _MOVES_M
    for name, sensor in setup.lookup.sensors.items():
        if sensor.stationary:
            continue
        key, is_north_up = SensorKey(name), sensor.azimuth_from == "north" or binding.has("azimuth_from_north")
        if moves and not is_north_up and not binding.has("site_heading"):
            found.append(
                f"the platform of {key} moves, and nothing gives its heading, so that is taken to be "
                f'{sensor.heading_deg:g}°. Give the log a heading, or for a north-up radar give azimuth_from = "north".'
            )
        if sensor.site and voyage.is_on_earth:
            lat, lon = np.radians([sensor.site.lat_deg, sensor.site.lon_deg])
            site = WGS84.semi_major_m * np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
            if (apart_m := np.linalg.norm(points - site, axis=1).max()) > _FAR_M:
                found.append(
                    f"the navigation carries {key} up to {apart_m / 1000:,.1f} km from its own site. If it stands at "
                    "that site, give it stationary = true."
                )
    return found
