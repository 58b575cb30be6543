"""The settings that a fit may change, their priors, and the sensors that their values make."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeVar, cast

import numpy as np

from ...kernels.weather import STANDARD_HPA
from ...model.earth import SITE_KEYS, Site
from ...model.periods import Period
from ...model.sensor import Sensor, changed, periods_of
from ...model.setting_rules import NUMERIC, SETTINGS
from ..data.radar import Radar, with_settings

Angles = TypeVar("Angles", float, np.ndarray)
ALL_RADARS = -1
GAINS = {"bias_range_m": "range_gain", "bias_altitude_m": "altitude_gain"}
# How far each is usually off, as a sigma.
PRIORS = {
    "bias_range_m": 1500.0,
    "bias_azimuth_deg": 4.0,
    "bias_elevation_deg": 4.0,
    "bias_altitude_m": 500.0,
    "bias_direction_u": 0.07,
    "bias_direction_v": 0.07,
    "range_gain": 1e-3,
    "altitude_gain": 0.03,
    "bias_time_s": 2.0,
    "qnh_hpa": 12.0,
    "temperature_offset_k": 10.0,
}
_RANGE_BIAS_SHARE = 0.2  # of the usual range: the prior of a radar that looks only near by
_WHEN_UNSET = {"qnh_hpa": STANDARD_HPA, "temperature_offset_k": 0.0, "k_factor": 1.0}
# A step of the solver stops short of what a Sensor refuses.
_LIMITS = {
    **dict.fromkeys(GAINS.values(), (-0.45, 0.45)),
    "qnh_hpa": NUMERIC["qnh"].limits,
    "temperature_offset_k": NUMERIC["temperature_offset"].limits,
    "k_factor": (0.5, 5.0),
    "lat_deg": (-89.999, 89.999),
}
_TURNS = ("bias_azimuth_deg", "lon_deg")


class Parameter(NamedTuple):
    """A change from the sensor as it was given. Its prior is normal, about 0.

    It is applied if the data determine it, and it is either significant or known within its `tolerance`.
    """

    name: str
    prior: float
    radar: int = 0  # among those of the problem, or ALL_RADARS
    tolerance: float = 0.0
    moves: tuple[tuple[str, float], ...] = ()  # if it is no setting itself: those that one unit changes, and by what
    from_s: float = -math.inf  # a step holds from this recorded time on

    @property
    def settings(self) -> tuple[tuple[str, float], ...]:
        """Empty for an effect that no setting stands for, which its problem works out."""
        return self.moves or (((self.name, 1.0),) if self.name in SETTINGS or self.name in SITE_KEYS else ())

    def is_of(self, radar: int) -> bool:
        return self.radar in (radar, ALL_RADARS)


def usual_parameters(radar: Radar, number: int = 0) -> list[Parameter]:
    """Its biases, gains and clock error."""
    priors = PRIORS | {"bias_range_m": min(PRIORS["bias_range_m"], _RANGE_BIAS_SHARE * np.median(radar.measured[:, 0]))}
    biases = [Parameter(key, abs(priors[key]) + 1e-3, number, math.inf) for key in radar.keys]
    others = [*(GAINS[key] for key in radar.keys if key in GAINS), "bias_time_s"]
    return biases + [Parameter(key, PRIORS[key], number) for key in others]


def attitude_names(radar: Radar) -> tuple[str, str, str]:
    """On a platform, whose own attitude comes with each plot, the angles are the mount's."""
    if radar.is_mounted:
        return "mount_yaw_deg", "mount_pitch_deg", "mount_roll_deg"
    return "heading_deg", "pitch_deg", "roll_deg"


def level_move(site: Site, name: str, east: float, north: float, prior_m: float, radar: int = 0) -> Parameter:
    """A move of the site, in metres along this direction."""
    squeeze = (
        1 - site.ellipsoid.flattening * (2 - site.ellipsoid.flattening) * math.sin(math.radians(site.lat_deg)) ** 2
    )
    across_m = math.radians(site.ellipsoid.semi_major_m / squeeze**0.5)
    along_m = across_m * (1 - site.ellipsoid.flattening) ** 2 / squeeze
    per_metre = (
        ("lat_deg", north / along_m),
        ("lon_deg", east / (across_m * max(math.cos(math.radians(site.lat_deg)), 1e-6))),
    )
    return Parameter(name, prior_m, radar, math.inf, tuple(pair for pair in per_metre if pair[1]))


def value_of(sensor: Sensor, name: str) -> float:
    value = getattr(sensor.site if name in SITE_KEYS else sensor, name)
    return _WHEN_UNSET[name] if value is None else float(value)


def sensor_at(
    base: Sensor, parameters: Sequence[Parameter], values: Sequence[float] | np.ndarray, radar: int = 0
) -> Sensor:
    """With this radar's parameters put in. A period that has the setting too changes by as much."""
    own: dict[str, float] = {}
    periods = list(periods_of(base))
    for parameter, value in sorted(zip(parameters, values, strict=True), key=lambda pair: pair[0].from_s):
        for name, size in parameter.settings if value and parameter.is_of(radar) else ():
            now, change = own.get(name, value_of(base, name)), size * float(value)
            if parameter.from_s == -math.inf:
                own[name] = _within_limits(name, now + change)
            else:
                periods = with_period_at(periods, parameter.from_s)
            periods = [_moved(p, name, change, now, parameter.from_s) for p in periods]
    sensor = with_settings(base, own)
    return changed(sensor, {"periods": tuple(periods)}) if periods else sensor


def raised_by(sensor: Sensor, name: str, change: float) -> Sensor:
    """With this much added to one setting, in its periods too."""
    return sensor_at(sensor, [Parameter(name, 1.0)], [change])


def with_period_at(periods: list[Period], start_s: float) -> list[Period]:
    """With one that starts at this time, and changes nothing."""
    earlier = [period for period in periods if period.start_s <= start_s]
    if earlier and earlier[-1].start_s == start_s:
        return periods
    return sorted([*periods, earlier[-1]._replace(start_s=start_s) if earlier else Period(start_s, False, ())])


def _moved(period: Period, name: str, change: float, own: float, from_s: float) -> Period:
    if name in SITE_KEYS:
        return period._replace(place=tuple((key, value + change * (key == name)) for key, value in period.place))
    named, settings = SETTINGS[name], dict(period.settings)
    key = next((key for key in settings if SETTINGS[key].quantity == named.quantity), None)
    if period.start_s < from_s or (key is None and from_s == -math.inf):
        return period
    value = own if key is None else settings.pop(key) * SETTINGS[key].size / named.size
    return period._replace(settings=(*settings.items(), (name, _within_limits(name, value + change))))


def _within_limits(name: str, value: float) -> float:
    if name in _TURNS and abs(value) > 180:
        return turn_deg(value, 0)
    return float(np.clip(value, *_LIMITS[name])) if name in _LIMITS else value


def turn_deg(one: Angles, other: Angles | float) -> Angles:
    return cast(Angles, (one - other + 180) % 360 - 180)


def values_between(base: Sensor, sensor: Sensor, parameters: Sequence[Parameter], radar: int = 0) -> np.ndarray:
    """That take this radar from one sensor to the other. Those of other radars are 0."""
    values = np.zeros(len(parameters))
    for i, parameter in enumerate(parameters):
        if len(parameter.settings) == 1 and parameter.is_of(radar) and parameter.from_s == -math.inf:
            ((name, size),) = parameter.settings
            change = value_of(sensor, name) - value_of(base, name)
            values[i] = (turn_deg(change, 0) if name.endswith("_deg") else change) / size
    return values
