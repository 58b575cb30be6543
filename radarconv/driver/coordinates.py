"""Which coordinates a sensor reports of a track."""

from collections.abc import Sequence

from ..model.errors import RadarconvError
from ..model.sensor import Sensor, has_setting, has_sigma
from ..model.units import WEATHER
from ..tables.binding import Binding
from .layout import RATES

ANGLES, COSINES = ("azimuth", "elevation"), ("direction_u", "direction_v")
HEIGHTS = ("altitude", "pressure_altitude")
_DISTANCES = ("range", "bistatic_range", "excess_range")


def checked(coordinates: Sequence[str] | None) -> tuple[str, ...] | None:
    if coordinates is None:
        return None
    asked = tuple(coordinates)
    place = tuple(name for name in asked if name not in RATES)
    directions = (ANGLES, COSINES, ANGLES[:1], *((ANGLES[0], height) for height in HEIGHTS))
    rates = tuple(rate for rate in RATES if rate in asked and rate.removesuffix("_rate") in place)
    if not place or place[0] not in _DISTANCES or place[1:] not in directions or asked != place + rates:
        raise RadarconvError(
            f"coordinates={coordinates!r} is not known. Give range, bistatic_range or excess_range; then direction_u "
            "and direction_v, or azimuth alone or with elevation, altitude or pressure_altitude; and last any rates, "
            "such as range_rate."
        )
    return asked


def is_whole(names: tuple[str, ...]) -> bool:
    """Whether they are a distance and two angles or cosines."""
    return names[1:] in (ANGLES, COSINES)


def geometric(sensor: Sensor, binding: Binding) -> tuple[str, ...]:
    """A distance and two directions: by the sensor's settings, or else by the platform table's columns."""
    has_path = binding.has("transmitter_lat") or has_setting(sensor, "transmitter_lat")
    is_excess = binding.has("excess_range") and not binding.has("bistatic_range")
    distance = "range" if not has_path else "excess_range" if is_excess else "bistatic_range"
    return (distance, *(COSINES if knows_sigma(sensor, binding, "direction_u") else ANGLES))


def measured(sensor: Sensor, binding: Binding, has_velocity: bool) -> tuple[str, ...]:
    """Those that it has sigmas for."""
    names = geometric(sensor, binding)
    if names[1:] == ANGLES and (sensor.planar or not knows_sigma(sensor, binding, "elevation")):
        has_weather = has_setting(sensor, *WEATHER) or binding.has(*WEATHER)
        names = names[:2] + (HEIGHTS[has_weather],) * (knows_sigma(sensor, binding, "altitude") and not sensor.planar)
    rates = (rate for rate in RATES if rate.removesuffix("_rate") in names and knows_sigma(sensor, binding, rate))
    return names + tuple(rates) * has_velocity


def knows_sigma(sensor: Sensor, binding: Binding, quantity: str) -> bool:
    return has_sigma(sensor, quantity) or binding.has(f"sigma_{quantity}")
