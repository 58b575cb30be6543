"""The settings that a fit may find, and how a radar's measurements depend on them."""

from collections.abc import Callable, Collection
from enum import Enum, auto

import numpy as np

from ..model.earth import SITE_KEYS
from ..model.sensor import Sensor
from .limits import turn_deg
from .options import FitOptions
from .radar import Radar, with_settings
from .statistics import Unknown

_REACH = {"_m": 1e4, "_deg": 30.0, "": 0.5}
_GAINS = {"bias_range_m": "range_gain", "bias_altitude_m": "altitude_gain"}
_MOST_GAIN = 0.45  # just inside what a Sensor takes
CLOCK = Unknown("bias_time_s", 10.0)
CLOCK_STEP_S = 2.0  # long, so that the truth's own noise is not taken for speed


class Free(Enum):
    """Parts of the set-up that are fitted only when they are asked for, or doubted."""

    PLACE = auto()
    HEIGHT = auto()
    TILT = auto()
    HEADING = auto()


def asked_by(options: FitOptions, radar: Radar) -> frozenset[Free]:
    free: set[Free] = set()
    if options.fit_site and radar.is_fixed:
        free |= {Free.PLACE, Free.HEIGHT}
    if options.fit_tilt:
        free |= {Free.TILT} if radar.is_fixed else {Free.TILT, Free.HEADING}
    return frozenset(free)


def unknowns_in(part: Free, radar: Radar) -> list[Unknown]:
    """On a platform, whose own attitude comes with each plot, the angles are the mount's."""
    heading, pitch, roll = (
        ("heading", "pitch", "roll") if radar.is_fixed else ("mount_yaw", "mount_pitch", "mount_roll")
    )
    return {
        Free.PLACE: [Unknown("lat_deg", 0.1, 0.002), Unknown("lon_deg", 0.1, 0.002)],
        Free.HEIGHT: [Unknown("height_m", 3000, 10)],
        Free.TILT: [Unknown(f"{pitch}_deg", 10, 0.3), Unknown(f"{roll}_deg", 10, 0.3)],
        Free.HEADING: [Unknown(f"{heading}_deg", 30, 1.0)],
    }[part]


def unknowns_of(radar: Radar, sigmas: np.ndarray, free: Collection[Free]) -> list[Unknown]:
    """A gain or a clock error must be significant. So must a bias that is known less well than one plot."""
    found = [
        Unknown(c.bias_key, _REACH[c.unit], sigma, _GAINS.get(c.bias_key, ""))
        for c, sigma in zip(radar.channels, sigmas, strict=True)
        if not (Free.HEADING in free and c.quantity == "azimuth")
    ]
    found += [Unknown(_GAINS[key], 0.05) for key in radar.keys if key in _GAINS]
    parts = [unknown for part in Free if part in free for unknown in unknowns_in(part, radar)]
    return [*found, CLOCK, *parts]


def value_of(sensor: Sensor, name: str) -> float:
    return float(getattr(sensor.site if name in SITE_KEYS else sensor, name))


def values_of(sensor: Sensor, base: Sensor, unknowns: list[Unknown]) -> np.ndarray:
    """The inverse of `fitted`."""

    def along(unknown: Unknown) -> float:
        name, size = max(unknown.settings, key=lambda pair: abs(pair[1]))
        return (value_of(sensor, name) - value_of(base, name)) / size

    return np.array(list(map(along, unknowns)))


def fitted(base: Sensor, unknowns: list[Unknown], values: np.ndarray) -> Sensor:
    """The unknowns count from `base`. A step that would leave a setting's range stops short of its edge."""
    settings: dict[str, float] = {}
    for unknown, value in zip(unknowns, values, strict=True):
        for name, size in unknown.settings if value else ():
            settings[name] = settings.get(name, value_of(base, name)) + size * float(value)
    for name, value in settings.items():
        if name in _GAINS.values():
            settings[name] = float(np.clip(value, -_MOST_GAIN, _MOST_GAIN))
        elif name in ("bias_azimuth_deg", "lon_deg") and abs(value) > 180:
            settings[name] = turn_deg(value, 0)
        elif name == "lat_deg":
            settings[name] = float(np.clip(value, -89.999, 89.999))
    return with_settings(base, settings)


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
    for position, unknown in enumerate(unknowns):
        name = unknown.name
        if name in radar.keys:
            columns[:, radar.keys.index(name), position] = 1
        elif name in _GAINS.values():
            key = next(key for key, gain in _GAINS.items() if gain == name)
            channel = radar.keys.index(key)
            predicted = radar.measured[rows, channel] - residuals[:, channel] - getattr(sensor, key)
            columns[:, channel, position] = predicted / (1 + getattr(sensor, name))
        elif name == "bias_time_s":
            steps = (CLOCK_STEP_S, -CLOCK_STEP_S)
            after, before = (of(with_settings(sensor, {name: value_of(sensor, name) + step})) for step in steps)
            columns[:, :, position] = radar.wrapped(before - after) / (2 * CLOCK_STEP_S)
        else:
            step = unknown.reach * 1e-5
            after = of(fitted(sensor, [unknown], np.array([step])))
            columns[:, :, position] = radar.wrapped(residuals - after) / step
    return np.nan_to_num(columns)
