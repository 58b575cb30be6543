"""One radar: where it stands, how it measures, and how well."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, TypeAlias

from .earth import Site, check_site
from .errors import RadarconvError, one_of, suggestion
from .headers import Usual, check_asked, quantity_of
from .units import ANGLE, ATTITUDE, LENGTH, NUMBER, SIGMAS, SITE_SIGMAS, Vocabulary, number

MOST_SENSORS = 4096
# The id of a file's one sensor, if it has none.
UNNAMED = "radar"
SETTINGS = Vocabulary(
    {
        **SIGMAS,
        **ATTITUDE,
        "range_rate_correlation": NUMBER,
        "bias_range": LENGTH,
        "bias_azimuth": ANGLE,
        "bias_elevation": ANGLE,
        "range_gain": NUMBER,
        "k_factor": NUMBER,
        "geoid_height": LENGTH,
        "assumed_altitude": LENGTH,
    }
)
CONVENTIONS = {
    "azimuth_direction": ("clockwise", "counterclockwise"),
    "elevation_from": ("horizon", "zenith"),
    "range_rate_direction": ("receding", "approaching"),
}

_ZERO = (*ATTITUDE, *SITE_SIGMAS, "range_rate_correlation", "range_gain", "geoid_height")
_DEFAULTS = {
    **dict.fromkeys((*_ZERO, "bias_range", "bias_azimuth", "bias_elevation"), 0.0),
    "sigma_assumed_altitude": 5000.0,
}
# In place of that default, for a target that is known to be on the ground or the sea: about a mast's height.
SIGMA_SURFACE_M = 30.0
_LIMITS = {
    **dict.fromkeys(SIGMAS, (0.0, math.inf, "A sigma cannot be negative.")),
    "range_rate_correlation": (-1.0, 1.0, "A correlation lies between -1 and 1."),
    "range_gain": (-0.5, 0.5, "Give the range's fractional error: 0.001 if it reads 0.1% long, 0 if true."),
    "k_factor": (0.1, 1000.0, "Give a factor between 0.1 and 1000; 4/3 is usual."),
    "bias_azimuth": (-math.tau, math.tau, "Give a bias of at most one turn."),
}


class Sensor:
    """An immutable description of a radar. docs/conventions.md lists the settings.

    Each setting's name carries its unit, and it can be read back in any unit:
    `Sensor(sigma_range_km=1).sigma_range_m` is 1000. One that is unset and has no default reads as None.
    """

    __slots__ = ("_hash", "_quantities", "settings", "site")
    site: Site | None
    settings: Mapping[str, float | str]
    _quantities: dict[str, str]
    _hash: int

    def __init__(self, site: Site | None = None, **settings: float | str | None) -> None:
        if site is not None:
            check_site("site", site)
        checked = {name: _checked(name, value) for name, value in settings.items() if value is not None}
        quantities: dict[str, str] = {}
        for name in checked:
            first = quantities.setdefault(_quantity(name), name)
            if first != name:
                raise RadarconvError(f"{first} and {name} are the same setting. Keep one.")
        object.__setattr__(self, "site", site)
        object.__setattr__(self, "settings", MappingProxyType(checked))
        object.__setattr__(self, "_quantities", quantities)
        object.__setattr__(self, "_hash", hash((site, frozenset(checked.items()))))

    def replace(self, **changes: Any) -> "Sensor":
        """A copy with these settings, or `site`, changed. None unsets a setting."""
        return self._changed(changes)

    def _changed(self, changes: Mapping[str, object]) -> "Sensor":
        changed = {_quantity(name) for name in changes}
        kept = {name: value for name, value in self.settings.items() if _quantity(name) not in changed}
        return Sensor(**{"site": self.site, **kept, **changes})  # type: ignore[arg-type]

    def _given(self, quantity: str, default: float | None = None) -> tuple[float | None, float]:
        """The number as it was given, and the size of its unit."""
        name = self._quantities.get(quantity)
        if name is None:
            return _DEFAULTS.get(quantity) if default is None else default, 1.0
        return float(self.settings[name]), SETTINGS[name].size

    def __getattr__(self, name: str) -> Any:
        if name in CONVENTIONS:
            return self.settings.get(name, CONVENTIONS[name][0])
        if name not in SETTINGS:
            raise AttributeError(f"a Sensor has no {name}.{suggestion(name, SETTINGS)}")
        value, size = self._given(SETTINGS[name].quantity)
        return None if value is None else value * (size / SETTINGS[name].size)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a Sensor is immutable. Use sensor.replace({name}=...).")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sensor) and (self.site, self.settings) == (other.site, other.settings)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self.site, dict(self.settings))

    def __repr__(self) -> str:
        return f"Sensor({', '.join([repr(self.site), *(f'{k}={v!r}' for k, v in self.settings.items())])})"


SensorId: TypeAlias = str | int
Sensors: TypeAlias = Sensor | Mapping[str, Sensor] | Mapping[int, Sensor] | Mapping[SensorId, Sensor]


class SensorsFile(dict[SensorId, Sensor]):
    """Sensors by id, with the file's `[columns]` table."""

    columns: Mapping[str, str] = MappingProxyType({})


def with_usual_columns(asked: Mapping[str, str] | None, sensors: object) -> Mapping[str, str]:
    """The columns that were asked for, and those of a sensors file for the other quantities."""
    if asked is not None:
        check_asked(asked)
    if not isinstance(sensors, SensorsFile):
        return asked or {}
    taken = set(map(quantity_of, asked or {}))
    return {
        **{name: Usual(h) for name, h in sensors.columns.items() if quantity_of(name) not in taken},
        **(asked or {}),
    }


def _rebuild(site: Site | None, settings: dict[str, Any]) -> Sensor:
    return Sensor(site, **settings)


def _quantity(name: str) -> str:
    return SETTINGS[name].quantity if name in SETTINGS else name


def _checked(name: str, value: Any) -> float | str:
    if name in CONVENTIONS:
        return one_of(name, value, CONVENTIONS[name])
    if name in SETTINGS.quantities and name not in SETTINGS:
        raise RadarconvError(f"{name} has no unit. Call it {SETTINGS.choices(name)}.")
    if name not in SETTINGS:
        hint = suggestion(name, [*SETTINGS, *CONVENTIONS]) or " docs/conventions.md lists the settings."
        raise RadarconvError(f"{name} is not a setting of a sensor.{hint}")
    value = number(name, value)
    low, high, advice = _LIMITS.get(SETTINGS[name].quantity, (-math.inf, math.inf, ""))
    if not low <= value * SETTINGS[name].size <= high:
        raise RadarconvError(f"{name} is {value:g}. {advice}")
    return value


def by_id(sensors: Sensors) -> dict[str | None, Sensor]:
    """The sensors under their ids as text. A lone `Sensor`, which takes every plot, has the id None."""
    if isinstance(sensors, Sensor):
        return {None: sensors}
    if not isinstance(sensors, Mapping) or not sensors or not all(isinstance(s, Sensor) for s in sensors.values()):
        raise RadarconvError("sensors must be a Sensor, or a mapping from ids to Sensors as load_sensors gives.")
    if len(sensors) > MOST_SENSORS:
        raise RadarconvError(f"{len(sensors)} sensors are more than the limit of {MOST_SENSORS}. Split the job.")
    found: dict[str | None, Sensor] = {id_text(key): sensor for key, sensor in sensors.items()}
    if len(found) < len(sensors):
        raise RadarconvError(f"two of the sensor ids {list(sensors)} read the same. Give each its own.")
    return found


def id_text(sensor_id: object) -> str:
    """An id as text, so that 7, 7.0 and "7" are one sensor."""
    if isinstance(sensor_id, bytes):
        return sensor_id.decode(errors="replace")
    if isinstance(sensor_id, float) and sensor_id.is_integer():
        return str(int(sensor_id))
    return str(sensor_id)
