"""One radar: where it stands, how it measures, and how well."""

import math
import os
from collections.abc import Callable, Mapping
from enum import Enum, auto
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, cast

from .earth import Site, check_site
from .errors import RadarconvError, one_of, suggestion
from .sigma_tables import SigmaTables, as_lists, checked_tables
from .units import (
    ANGLE,
    ATTITUDE,
    LENGTH,
    MOUNT,
    NUMBER,
    SIGMAS,
    SITE_SIGMAS,
    SLOW,
    TRANSMITTER,
    WEATHER,
    WEATHER_LIMITS,
    Vocabulary,
    number,
)

if TYPE_CHECKING:
    from .settings import Settings, with_keywords_of
else:
    Settings = object

MOST_SENSORS = 4096
# The id of a file's one sensor, if it has none.
UNNAMED = "radar"
LEVER = ("antenna_forward", "antenna_right", "antenna_up")
SLOW_SHARES = tuple(f"slow_share_{quantity}" for quantity in SLOW)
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
        "bias_altitude": LENGTH,
        "altitude_gain": NUMBER,
        "bias_direction_u": NUMBER,
        "bias_direction_v": NUMBER,
        "bias_time": {"s": 1.0, "ms": 1e-3},
        "surface_refractivity": NUMBER,
        **WEATHER,
        **dict.fromkeys(LEVER, LENGTH),
        **TRANSMITTER,
        **MOUNT,
        **dict.fromkeys(SLOW_SHARES, NUMBER),
        "slow_time": {"s": 1.0},
    }
)
CONVENTIONS = {
    "azimuth_direction": ("clockwise", "counterclockwise"),
    "elevation_from": ("horizon", "zenith"),
    "range_rate_direction": ("receding", "approaching"),
}

SWITCHES = ("planar", "stationary")
# The settings that are not numbers, with their defaults.
OTHER_SETTINGS = {
    **{name: choices[0] for name, choices in CONVENTIONS.items()},
    **dict.fromkeys(SWITCHES, False),
    "geoid_grid": None,
    "sigma_tables": None,
}
_RIVALS = (
    ("k_factor", "surface_refractivity"),
    ("geoid_height", "geoid_grid"),
    *(("planar", other) for other in ("k_factor", "surface_refractivity")),
)

BIASES = tuple(
    quantity for quantity in SETTINGS.quantities if quantity.startswith("bias_") or quantity.endswith("_gain")
)
_DEFAULTS = {
    **dict.fromkeys((*ATTITUDE, *MOUNT, *SITE_SIGMAS, *BIASES, *LEVER, *SLOW_SHARES), 0.0),
    **dict.fromkeys(("range_rate_correlation", "geoid_height"), 0.0),
    "sigma_assumed_altitude": 5000.0,
}
# In place of that default, for a target that is known to be on the ground or the sea: about a mast's height.
SIGMA_SURFACE_M = 30.0
_LIMITS = {
    **dict.fromkeys(SIGMAS, (0.0, math.inf, "A sigma cannot be negative.")),
    "range_rate_correlation": (-1.0, 1.0, "A correlation lies between -1 and 1."),
    **dict.fromkeys(SLOW_SHARES, (0.0, 1.0, "Give the share of the variance, from 0 to 1.")),
    "slow_time": (1e-9, math.inf, "Give a correlation time above zero."),
    "range_gain": (-0.5, 0.5, "Give the range's fractional error: 0.001 if it reads 0.1% long, 0 if true."),
    "altitude_gain": (-0.5, 0.5, "Give the altitude's fractional error: 0.01 if it reads 1% high, 0 if true."),
    "surface_refractivity": (150.0, 500.0, "Give N-units at sea level, between 150 and 500; 313 is usual."),
    "qnh": (*WEATHER_LIMITS["qnh"], "Give the pressure at sea level in hectopascals, such as 1013.25."),
    "temperature_offset": (
        *WEATHER_LIMITS["temperature_offset"],
        "Give how much warmer than the standard atmosphere the air is.",
    ),
    "transmitter_lat": (-math.pi / 2, math.pi / 2, "A latitude lies between -90° and 90°."),
    "k_factor": (0.1, 1000.0, "Give a factor between 0.1 and 1000; 4/3 is usual."),
    "bias_azimuth": (-math.tau, math.tau, "Give a bias of at most one turn."),
}


class Takes(Enum):
    """Which of a table's plots a sensor takes."""

    ITS_ID = auto()
    ITS_CODES = auto()  # also those whose id is a SAC and SIC, which must not change
    ONE_RADAR = auto()  # all, whose id must not change
    EVERY_PLOT = auto()


class Usage(NamedTuple):
    """What a sensors file says of a sensor's recordings. It stays with the sensor, in whatever dict that is put."""

    columns: tuple[tuple[str, str], ...] = ()  # the file's [columns]
    takes: Takes = Takes.ITS_ID  # anything else if the file gives it no id


class Sensor(Settings):
    """An immutable description of a radar. The manual's page on sensors explains each setting.

    A setting's name carries its unit, and it can be read back in any unit. One that is unset and has no default
    reads as None.

    Args:
        site (Site | None): Where the antenna stands. A sensor without one serves the frames "enu" and "platform",
            and plots with `site_*` columns.
        **settings (float | str | bool | list): Its noise, mounting, biases and air.

    Raises:
        RadarconvError: A setting is not known, lacks its unit, is outside its range, or contradicts another.

    Examples:
        >>> radar = rc.Sensor(rc.Site(41.3, 2.1, 27), sigma_range_km=1, sigma_azimuth_deg=0.08)
        >>> radar.sigma_range_m, radar.replace(sigma_range_m=30).sigma_range_m, radar.sigma_elevation_deg
        (1000.0, 30.0, None)
    """

    __slots__ = ("_hash", "_quantities", "settings", "site", "usage")
    settings: Mapping[str, float | str | SigmaTables]
    usage: Usage
    _quantities: dict[str, str]
    _hash: int

    # Type checkers take these three from the declared settings.
    if TYPE_CHECKING:

        @with_keywords_of(Settings)
        def replace(self) -> "Sensor":
            """A copy with these settings, or `site`, changed. None unsets a setting."""

    else:

        def __init__(self, site: Site | None = None, **settings: float | str | None) -> None:
            self._fill(site, settings, Usage())

        def replace(self, **changes: Site | float | str | None) -> "Sensor":
            """A copy with these settings, or `site`, changed. None unsets a setting."""
            return changed(self, changes)

        def __getattr__(self, name: str) -> object:
            return self._setting(name)

    def _fill(self, site: Site | None, settings: Mapping[str, object], usage: Usage) -> None:
        if site is not None:
            check_site("site", site)
        checked = {name: _checked(name, value) for name, value in settings.items() if value is not None}
        if checked.get("sigma_tables") == ():
            del checked["sigma_tables"]
        quantities: dict[str, str] = {}
        for name in checked:
            first = quantities.setdefault(_quantity(name), name)
            if first != name:
                raise RadarconvError(f"{first} and {name} are the same setting. Keep one.")
        in_force = {quantity: name for quantity, name in quantities.items() if checked[name] is not False}
        for one, other in _RIVALS:
            if one in in_force and other in in_force:
                raise RadarconvError(f"{in_force[one]} and {in_force[other]} do not go together. Keep one.")
        if "stationary" in in_force and site is None:
            raise RadarconvError("a stationary sensor needs a site. Give it lat_deg, lon_deg and height_m.")
        object.__setattr__(self, "site", site)
        object.__setattr__(self, "settings", MappingProxyType(checked))
        object.__setattr__(self, "usage", usage)
        object.__setattr__(self, "_quantities", quantities)
        object.__setattr__(self, "_hash", hash((site, frozenset(checked.items()))))

    def _setting(self, name: str) -> object:
        if name == "sigma_tables":
            return as_lists(tables_of(self)) or None
        if name in OTHER_SETTINGS:
            return self.settings.get(name, OTHER_SETTINGS[name])
        if name not in SETTINGS:
            raise AttributeError(f"a Sensor has no {name}.{suggestion(name, SETTINGS)}")
        value, size = as_given(self, SETTINGS[name].quantity)
        return None if value is None else value * (size / SETTINGS[name].size)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a Sensor is immutable. Use sensor.replace({name}=...).")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sensor) and (self.site, self.settings) == (other.site, other.settings)

    def __reduce__(self) -> tuple[Callable[..., "Sensor"], tuple[object, ...]]:
        return sensor_of, (self.site, dict(self.settings), self.usage)

    def __repr__(self) -> str:
        return f"Sensor({', '.join([repr(self.site), *(f'{k}={v!r}' for k, v in plain_settings(self).items())])})"


Sensor.__doc__ = "\n    ".join(
    [
        f"{Sensor.__doc__}\n    The settings are::\n",
        *(f"    {', '.join(SETTINGS.names(quantity))}" for quantity in SETTINGS.quantities),
        *(f"    {name}: {' or '.join(map(repr, choices))}" for name, choices in CONVENTIONS.items()),
        f"    {', '.join(SWITCHES)}: True or False",
        "    geoid_grid: a path",
        "    sigma_tables: a list of dicts",
    ]
)
SensorId: TypeAlias = str | int
Sensors: TypeAlias = Sensor | Mapping[str, Sensor] | Mapping[int, Sensor] | Mapping[SensorId, Sensor]


class SensorsFile(dict[SensorId, Sensor]):
    """Sensors by id. It holds nothing else, so any copy of it serves as well."""

    @property
    def columns(self) -> dict[str, str]:
        """The file's `[columns]` table."""
        return {name: header for sensor in self.values() for name, header in sensor.usage.columns}


def as_given(sensor: Sensor, quantity: str, default: float | None = None) -> tuple[float | None, float]:
    """The number as it was given, or else its default; and the size of its unit."""
    name = sensor._quantities.get(quantity)
    if name is None:
        return _DEFAULTS.get(quantity) if default is None else default, 1.0
    return cast(float, sensor.settings[name]), SETTINGS[name].size


def si_value(sensor: Sensor, quantity: str) -> float:
    """In metres, radians and seconds; NaN if it is unset."""
    value, size = as_given(sensor, quantity)
    return math.nan if value is None else value * size


def has_setting(sensor: Sensor, *quantities: str) -> bool:
    """Whether it was given any of these settings, even as zero."""
    return any(quantity in sensor._quantities for quantity in quantities)


def tables_of(sensor: Sensor) -> SigmaTables:
    return cast(SigmaTables, sensor.settings.get("sigma_tables", ()))


def plain_settings(sensor: Sensor) -> dict[str, object]:
    """As a user would write them."""
    return {name: as_lists(value) if isinstance(value, tuple) else value for name, value in sensor.settings.items()}


def changed(sensor: Sensor, changes: Mapping[str, object]) -> Sensor:
    """`Sensor.replace`, for settings whose names are not known until they are read."""
    replaced = {_quantity(name) for name in changes}
    kept = {name: value for name, value in sensor.settings.items() if _quantity(name) not in replaced}
    settings = {**kept, **changes}
    return sensor_of(cast(Site | None, settings.pop("site", sensor.site)), settings, sensor.usage)


def sensor_of(site: Site | None, settings: Mapping[str, object], usage: Usage | None = None) -> Sensor:
    """For settings whose names are not known until they are read."""
    sensor = object.__new__(Sensor)
    sensor._fill(site, settings, usage or Usage())
    return sensor


_rebuild = sensor_of  # the name in the pickles of released versions


def _quantity(name: str) -> str:
    return SETTINGS[name].quantity if name in SETTINGS else name


def _checked(name: str, value: object) -> float | str | SigmaTables:
    if name == "sigma_tables":
        return checked_tables(value)
    if name in CONVENTIONS:
        return one_of(name, value, CONVENTIONS[name])
    if name in SWITCHES:
        if not isinstance(value, bool):
            raise RadarconvError(f"{name} is {value!r}. Give true or false, without quotes.")
        return value
    if name == "geoid_grid":
        if not isinstance(value, str | os.PathLike):
            raise RadarconvError(f"geoid_grid is {value!r}. Give the path of a PROJ grid, such as egm96_15.gtx.")
        return str(os.fspath(value))
    if name in SETTINGS.quantities and name not in SETTINGS:
        raise RadarconvError(f"{name} has no unit. Call it {SETTINGS.choices(name)}.")
    if name not in SETTINGS:
        hint = suggestion(name, [*SETTINGS, *OTHER_SETTINGS]) or " docs/sensors.md lists the settings."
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


def is_unnamed(sensor_id: object, sensor: Sensor) -> bool:
    """Whether this id only stands for the one that the sensor's file did not give it."""
    return sensor_id == UNNAMED and sensor.usage.takes is not Takes.ITS_ID


def without_columns(sensors: Sensors) -> Sensors:
    """For plots that have their names already: the sensors file's [columns] must not be applied twice."""
    if isinstance(sensors, Sensor):
        return sensor_of(sensors.site, sensors.settings, sensors.usage._replace(columns=()))
    return {key: cast(Sensor, without_columns(sensor)) for key, sensor in sensors.items()}
