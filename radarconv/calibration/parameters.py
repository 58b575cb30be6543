"""The settings that a fit may find, and how a radar's measurements depend on them."""

from collections.abc import Callable

import numpy as np

from ..model.earth import SITE_KEYS
from ..model.sensor import Sensor
from .radar import Radar, with_settings
from .statistics import Unknown

_REACH = {"_m": 1e4, "_deg": 30.0, "": 0.5}
_GAINS = {"bias_range_m": "range_gain", "bias_altitude_m": "altitude_gain"}
_SITE = (Unknown("lat_deg", 0.1, 0.002), Unknown("lon_deg", 0.1, 0.002), Unknown("height_m", 3000, 10))
_TILT = (Unknown("pitch_deg", 10, 0.3), Unknown("roll_deg", 10, 0.3))


def unknowns_of(radar: Radar, sigmas: np.ndarray, fit_site: bool, fit_tilt: bool) -> list[Unknown]:
    """A gain or a clock error must be significant. So must a bias that is known less well than one plot."""
    found = [
        Unknown(c.bias_key, _REACH[c.unit], sigma, _GAINS.get(c.bias_key, ""))
        for c, sigma in zip(radar.channels, sigmas, strict=True)
    ]
    found += [Unknown(_GAINS[key], 0.05) for key in radar.keys if key in _GAINS]
    return [
        *found,
        Unknown("bias_time_s", 10.0),
        *_SITE * (fit_site and radar.sensor.site is not None),
        *_TILT * fit_tilt,
    ]


def start_of(sensor: Sensor, name: str) -> float:
    """An unknown counts from here: the given site and tilt, and no bias."""
    return float(getattr(sensor.site if name in SITE_KEYS else sensor, name))


def fitted(sensor: Sensor, unknowns: list[Unknown], values: np.ndarray) -> Sensor:
    """`sensor` has no biases. A step that would leave a setting's range stops short of its edge."""
    limited = [
        np.clip(value, -0.45, 0.45) if u.name in _GAINS.values() else value
        for u, value in zip(unknowns, values, strict=True)
    ]
    settings = {
        u.name: start_of(sensor, u.name) + float(value) for u, value in zip(unknowns, limited, strict=True) if value
    }
    if "bias_azimuth_deg" in settings:
        settings["bias_azimuth_deg"] = (settings["bias_azimuth_deg"] + 180) % 360 - 180
    return with_settings(sensor, settings)


def design(
    radar: Radar,
    rows: np.ndarray,
    sensor: Sensor,
    unknowns: list[Unknown],
    residuals: np.ndarray,
    of: Callable[[Sensor], np.ndarray],
) -> np.ndarray:
    """(n, channels, unknowns): how fast the predicted measurements grow with each.

    `of(sensor)` gives the `residuals`.
    """
    columns = np.zeros((*residuals.shape, len(unknowns)))
    for position, (name, reach, *_) in enumerate(unknowns):
        if name in radar.keys:
            columns[:, radar.keys.index(name), position] = 1
        elif name in _GAINS.values():
            key = next(key for key, gain in _GAINS.items() if gain == name)
            channel = radar.keys.index(key)
            predicted = radar.measured[rows, channel] - residuals[:, channel] - getattr(sensor, key)
            columns[:, channel, position] = predicted / (1 + getattr(sensor, name))
        else:
            # The clock's step is long, so that the truth's own noise is not taken for speed.
            step = 2.0 if name == "bias_time_s" else reach * 1e-4
            after, before = (of(with_settings(sensor, {name: start_of(sensor, name) + s})) for s in (step, -step))
            columns[:, :, position] = radar.wrapped(before - after) / (2 * step)
    return np.nan_to_num(columns)
