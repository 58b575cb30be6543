"""A simulated ASTERIX recording to practise on: one imperfect radar, and the ADS-B of its traffic."""

import struct

import numpy as np

from ..driver.sensor_view import to_spherical
from ..model.earth import Site
from ..model.sensor import Sensor
from ..model.units import FOOT, NAUTICAL_MILE
from ..transforms.points import ecef_to_geodetic
from .scene import simulate

SITE = Site(48.1, 11.0, 600)
ERRORS = {"bias_range_m": 85.0, "bias_azimuth_deg": -0.3, "sigma_range_m": 20.0, "sigma_azimuth_deg": 0.08}
_RADAR, _RECEIVER = bytes([1, 7]), bytes([1, 200])
_START_S = 8 * 3600
_FIRST_ADDRESS = 0xF00001


def simulated_recording(targets: int = 40, scans: int = 100) -> bytes:
    """Raw blocks: the site in CAT034, a CAT048 plot every 4 s, and a CAT021 report every 2 s."""
    scene, random = simulate(targets, scans), np.random.default_rng(1)
    seen = to_spherical(scene.truth[:, :3], None, Sensor(SITE)).state
    ranges = random.normal(seen[:, 0] + ERRORS["bias_range_m"], ERRORS["sigma_range_m"])
    azimuths = random.normal(np.degrees(seen[:, 1]) + ERRORS["bias_azimuth_deg"], ERRORS["sigma_azimuth_deg"])
    places = np.column_stack(ecef_to_geodetic(scene.truth[:, :3] + random.normal(0, 3, (len(seen), 3))))
    site = _whole(SITE.height_m, 2) + _degrees(SITE.lat_deg, SITE.lon_deg, 3, 23)
    blocks = [_block(34, b"\xe1\x10", _RADAR, b"\x01", _whole(128 * _START_S, 3), site)]
    for plot, (lat, lon, height), range_m, azimuth in zip(scene.plots, places, ranges, azimuths, strict=True):
        time, address = _whole(128 * (_START_S + plot["time_s"]), 3), _whole(_FIRST_ADDRESS + plot["target"], 3)
        place, above = _degrees(lat, lon, 4, 30), _whole(height / (6.25 * FOOT), 2)
        blocks.append(_block(21, b"\xcb\x11\x40", _RECEIVER, b"\x00", time, place, address, above))
        if plot["sensor"] == scene.plots["sensor"][0]:
            polar = _whole(256 * range_m / NAUTICAL_MILE, 2) + _whole(azimuth * 2**16 / 360, 2)
            level = _whole(height / (25 * FOOT), 2)
            blocks.append(_block(48, b"\xf5\x80", _RADAR, time, b"\xa0", polar, level, address))
    return b"".join(blocks)


def _block(category: int, *record: bytes) -> bytes:
    """The record starts with the bits that say which items follow."""
    return struct.pack(">BH", category, 3 + sum(map(len, record))) + b"".join(record)


def _whole(value: float, size: int) -> bytes:
    return (round(float(value)) % 256**size).to_bytes(size)


def _degrees(lat: float, lon: float, size: int, bits_in_half_a_turn: int) -> bytes:
    return b"".join(_whole(angle * 2**bits_in_half_a_turn / 180, size) for angle in (lat, lon))
