"""One radar: where it stands, how it measures, and how well."""

import functools
import math
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from enum import Enum, auto
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, cast

from . import ros_mount
from .earth import Site, check_site
from .errors import RadarconvError, listed
from .log_rules import LogRule, is_among
from .periods import Periods
from .setting_rules import (
    DEFAULTS,
    EXCLUSIVE,
    LEVER,
    OTHER_SETTINGS,
    SETTINGS,
    checked_number,
    checked_setting,
    plain_setting,
    quantity_of_setting,
)
from .sigma_tables import SigmaTables, curves_of
from .suggestions import suggestion
from .units import MOUNT

if TYPE_CHECKING:
    from .settings import Settings, with_keywords_of
else:
    Settings = object

MOST_SENSORS = 4096
# The id of a file's one sensor, if it has none.
UNNAMED = "radar"


class SensorMatch(Enum):
    """Which of a table's plots a sensor takes."""

    ITS_ID = auto()
    SAC_SIC = auto()  # also those whose id is a SAC and SIC, which must not change
    ONE_RADAR = auto()  # all, whose id must not change
    EVERY_PLOT = auto()


class Usage(NamedTuple):
    """What a sensors file says of a sensor's recordings. It stays with the sensor, in whatever dict that is put."""

    columns: tuple[tuple[str, str], ...] = ()  # the file's [columns]
    takes: SensorMatch = SensorMatch.ITS_ID  # anything else if the file gives it no id
    navigation: tuple[LogRule, ...] = ()  # the file's [[navigation]] tables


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

    __slots__ = ("_hash", "_numbers", "settings", "site", "usage")
    settings: Mapping[str, object]
    usage: Usage
    _numbers: dict[str, tuple[float, float]]  # by quantity: the value as it was given, and the size of its unit
    _hash: int

    # Type checkers take these three from the declared settings.
    if TYPE_CHECKING:

        @with_keywords_of(Settings)
        def replace(self) -> "Sensor":
            """A copy with these settings, or `site`, changed. None unsets a setting."""

    else:

        def __init__(self, site: Site | None = None, **settings: float | str | None) -> None:
            self._fill(site, settings, Usage(), {})
            in_periods(self)

        def replace(self, **changes: Site | float | str | None) -> "Sensor":
            """A copy with these settings, or `site`, changed. None unsets a setting."""
            in_periods(copy := changed(self, changes))
            return copy

        def __getattr__(self, name: str) -> object:
            return self._setting(name)

    def _fill(
        self, site: Site | None, settings: Mapping[str, object], usage: Usage, known: Mapping[str, object]
    ) -> None:
        """The `known` settings have been checked before."""
        if site is not None:
            check_site("site", site)
        given = {name: value for name, value in settings.items() if value is not None}
        checked = {
            name: value if known.get(name) is value else checked_setting(name, value) for name, value in given.items()
        }
        checked = {name: value for name, value in checked.items() if value != ()}
        quantities: dict[str, str] = {}
        for name in checked:
            first = quantities.setdefault(quantity_of_setting(name), name)
            if first != name:
                raise RadarconvError(f"{first} and {name} are the same setting. Keep one.")
        in_force = {quantity: name for quantity, name in quantities.items() if checked[name] is not False}
        for one, other in EXCLUSIVE:
            if one in in_force and other in in_force:
                raise RadarconvError(f"{in_force[one]} and {in_force[other]} do not go together. Keep one.")
        if "stationary" in in_force and site is None:
            raise RadarconvError("a stationary sensor needs a site. Give it lat_deg, lon_deg and height_m.")
        numbers = {SETTINGS[n].quantity: (v, SETTINGS[n].size) for n, v in checked.items() if n in SETTINGS}
        numbers |= ros_mount.as_settings(cast(ros_mount.RosMount, checked.get("ros_mount", ())))
        if checked.get("stamped_at", "plot") != "plot" and "scan_period" not in numbers:
            raise RadarconvError("stamped_at needs scan_period_s, the time of one turn of the antenna. Give that too.")
        object.__setattr__(self, "site", site)
        object.__setattr__(self, "settings", MappingProxyType(checked))
        object.__setattr__(self, "usage", usage)
        object.__setattr__(self, "_numbers", numbers)
        object.__setattr__(self, "_hash", hash((site, frozenset(checked.items()))))

    def _setting(self, name: str) -> object:
        if name in OTHER_SETTINGS:
            return plain_setting(name, self.settings[name]) if name in self.settings else OTHER_SETTINGS[name].default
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
        return sensor_of, (self.site, plain_settings(self), self.usage)

    def __repr__(self) -> str:
        return f"Sensor({', '.join([repr(self.site), *(f'{k}={v!r}' for k, v in plain_settings(self).items())])})"


Sensor.__doc__ = "\n    ".join(
    [
        f"{Sensor.__doc__}\n    The settings are::\n",
        *(f"    {', '.join(SETTINGS.names(quantity))}" for quantity in SETTINGS.quantities),
        *(f"    {name}: {setting.form}" for name, setting in OTHER_SETTINGS.items()),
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
    return sensor._numbers.get(quantity) or (DEFAULTS.get(quantity) if default is None else default, 1.0)


def numbers_of(sensor: Sensor) -> Mapping[str, tuple[float, float]]:
    """By quantity: each number that was given, and the size of its unit."""
    return sensor._numbers


def own_value(sensor: Sensor, quantity: str, unit_size: float) -> float:
    """What stands for a plot column in the sensor's own settings, in that column's unit. NaN if nothing does."""
    site, degree = sensor.site or Site(0, 0), math.pi / 180
    place = {
        "site_lat": (site.lat_deg, degree),
        "site_lon": (site.lon_deg, degree),
        "site_height": (site.height_m, 1.0),
    }
    is_motion = quantity.startswith("site_")
    value, size = place.get(quantity) or as_given(sensor, quantity.removeprefix("site_"), 0.0 if is_motion else None)
    return math.nan if value is None else value * (size / unit_size)


def si_value(sensor: Sensor, quantity: str) -> float:
    """In metres, radians and seconds; NaN if it is unset."""
    value, size = as_given(sensor, quantity)
    return math.nan if value is None else value * size


def has_setting(sensor: Sensor, *quantities: str) -> bool:
    """Whether it was given any of these settings, even as zero."""
    return any(quantity in sensor._numbers for quantity in quantities)


def has_sigma(sensor: Sensor, quantity: str) -> bool:
    """As a number or in a table."""
    tables = tables_of(sensor)
    return has_setting(sensor, f"sigma_{quantity}") or (bool(tables) and f"sigma_{quantity}" in curves_of(tables))


def uses(sensors: Iterable[Sensor], *quantities: str) -> bool:
    """Whether any has any of these settings, other than as zero."""
    return any(sensor._numbers.get(quantity, (0,))[0] for sensor in sensors for quantity in quantities)


def tables_of(sensor: Sensor) -> SigmaTables:
    return cast(SigmaTables, sensor.settings.get("sigma_tables", ()))


def periods_of(sensor: Sensor) -> Periods:
    return cast(Periods, sensor.settings.get("periods", ()))


def names_in_periods(sensor: Sensor) -> list[str]:
    """Of the settings that its periods give, period by period."""
    return [name for period in periods_of(sensor) for name, _ in period.settings]


def counts_in_seconds(sensors: "Sensors | None") -> bool:
    """Whether any has periods that start at a `from_time_s`."""
    each = () if sensors is None else map(periods_of, by_id(sensors).values())
    return any(periods and not periods[0].is_utc for periods in each)


def in_periods(sensor: Sensor) -> tuple[Sensor, ...]:
    """The sensor as it is before its first period, and in each one. These have no periods themselves."""
    return _in_periods(sensor) if "periods" in sensor.settings else (sensor,)


@functools.lru_cache(maxsize=32)
def _in_periods(sensor: Sensor) -> tuple[Sensor, ...]:
    found = [own := changed(sensor, {"periods": None})]
    for period in periods_of(sensor):
        try:
            found.append(changed(own, {"site": period.site(own.site), **dict(period.settings)}))
        except RadarconvError as error:
            ((key, start),) = period.start.items()
            raise RadarconvError(f"the period with {key} = {start}: {error}") from None
    return tuple(found)


def plain_settings(sensor: Sensor) -> dict[str, object]:
    """As a user would write them."""
    return {name: plain_setting(name, value) for name, value in sensor.settings.items()}


def changed(sensor: Sensor, changes: Mapping[str, object]) -> Sensor:
    """`Sensor.replace`, for settings whose names are not known until they are read."""
    changes = dict(changes)
    moves = [
        name for name, value in changes.items() if quantity_of_setting(name) in (*LEVER, *MOUNT) and value is not None
    ]
    if moves and "ros_mount" in sensor.settings and "ros_mount" not in changes:
        pose = {
            quantity_of_setting(name): checked_number(name, changes.pop(name)) * SETTINGS[name].size for name in moves
        }
        changes["ros_mount"] = ros_mount.with_changes(cast(ros_mount.RosMount, sensor.settings["ros_mount"]), pose)
    replaced = {quantity_of_setting(name) for name in changes}
    kept = {name: value for name, value in sensor.settings.items() if quantity_of_setting(name) not in replaced}
    settings = {**kept, **changes}
    return sensor_of(cast(Site | None, settings.pop("site", sensor.site)), settings, sensor.usage, kept)


def sensor_of(
    site: Site | None,
    settings: Mapping[str, object],
    usage: Usage | None = None,
    known: Mapping[str, object] | None = None,
) -> Sensor:
    """For settings whose names are not known until they are read."""
    sensor = object.__new__(Sensor)
    sensor._fill(site, settings, usage or Usage(), known or {})
    return sensor


_rebuild, Takes = sensor_of, SensorMatch  # the names in the pickles of released versions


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


def sensor_name(key: str | None) -> str:
    """For a message."""
    return "the sensor" if key is None else f'sensor "{key}"'


def folded(text: str) -> str:
    """An id, whatever its letter case."""
    return unicodedata.normalize("NFKC", text).casefold()


def is_unnamed(sensor_id: object, sensor: Sensor) -> bool:
    """Whether this id only stands for the one that the sensor's file did not give it."""
    return sensor_id == UNNAMED and sensor.usage.takes is not SensorMatch.ITS_ID


def owner_of(path: str, sensors: Sensors | None) -> str | None:
    """The id of the sensor whose `files` name this file. None if no sensor has `files`."""
    patterns = {key: sensor.files or () for key, sensor in by_id(sensors).items()} if sensors is not None else {}
    if not any(patterns.values()) or None in patterns:
        return None
    owners = [key for key, own in patterns.items() if is_among(path, tuple(own))]
    if len(owners) > 1:
        raise RadarconvError(f"it is among the files of sensors {listed(owners, 'and')}. Narrow their patterns.")
    if not owners:
        raise RadarconvError(
            'it has no "sensor" column, and is among no sensor\'s files '
            f"({listed([one for own in patterns.values() for one in own], 'and')}). Add its name to its sensor's files."
        )
    return owners[0]


def log_rules_of(sensors: Sensors) -> list[LogRule]:
    """The [[navigation]] tables of their sensors files."""
    return list(dict.fromkeys(rule for sensor in by_id(sensors).values() for rule in sensor.usage.navigation))
