"""Which kind of plot each sensor reads: the one that it has sigmas for, among those that the table holds."""

from collections import defaultdict
from collections.abc import Mapping
from enum import Enum, auto
from typing import NamedTuple

from ..ingest.lookup import SensorKey
from ..model.sensor import Sensor, has_setting, tables_of
from ..model.sigma_tables import curves_of
from ..model.units import TRANSMITTER
from .selection import Selection

_PATHS = ("bistatic_range", "excess_range")


class Elevation(Enum):
    """What an angle sensor makes of the table's elevation column."""

    READ = auto()
    MAY_LACK = auto()  # it has no sigma for one, so the column is there for another sensor
    UNREAD = auto()  # the same, and its settings say that it has a height instead


class PlotKind(NamedTuple):
    distance: str
    cosines: bool
    planar: bool
    elevation: Elevation = Elevation.READ


def kinds_of(sensors: Mapping[SensorKey, Sensor], columns: Selection) -> dict[PlotKind, dict[SensorKey, Sensor]]:
    is_measured = columns.has("elevation") and (
        columns.has("sigma_elevation") or any(has_sigma(sensor, "elevation") for sensor in sensors.values())
    )
    kinds: dict[PlotKind, dict[SensorKey, Sensor]] = defaultdict(dict)
    for key, sensor in sensors.items():
        kind = kind_of(sensor, columns)
        if is_measured and len({key.id for key in sensors}) > 1 and kind == PlotKind("range", False, False):
            kind = kind._replace(elevation=_elevation(sensor, columns))
        kinds[kind][key] = sensor
    return kinds


def has_sigma(sensor: Sensor, quantity: str) -> bool:
    return has_setting(sensor, f"sigma_{quantity}") or f"sigma_{quantity}" in curves_of(tables_of(sensor))


def kind_of(sensor: Sensor, columns: Selection) -> PlotKind:
    """Where the table holds two kinds, the sensor's own sigmas settle it, and after them the table's."""

    def prefers(quantity: str, usual: str) -> bool:
        has_usual = has_sigma(sensor, usual) or columns.has(f"sigma_{usual}")
        return (
            not columns.has(usual)
            or has_sigma(sensor, quantity)
            or (columns.has(f"sigma_{quantity}") and not has_usual)
        )

    paths = [quantity for quantity in _PATHS if columns.has(quantity)]
    is_bistatic = bool(paths) and (prefers("bistatic_range", "range") or has_setting(sensor, *TRANSMITTER))
    cosines = columns.has("direction_u", "direction_v") and prefers("direction_u", "azimuth")
    return PlotKind(paths[0] if is_bistatic else "range", cosines, bool(sensor.planar))


def _elevation(sensor: Sensor, columns: Selection) -> Elevation:
    if has_sigma(sensor, "elevation"):
        return Elevation.READ
    has_height = has_setting(sensor, "assumed_altitude") or (
        has_sigma(sensor, "altitude") and bool(columns.altitudes())
    )
    if has_height and not columns.has("sigma_elevation"):
        return Elevation.UNREAD
    is_placed = sensor.site is not None or columns.has("site_lat")
    return Elevation.MAY_LACK if is_placed and (has_height or has_sigma(sensor, "azimuth")) else Elevation.READ
