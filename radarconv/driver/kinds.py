"""Which kind of plot each sensor reads: the one that it has sigmas for, among those that the table holds."""

from collections.abc import Collection
from enum import Enum, auto
from typing import NamedTuple

from ..model.options import Options
from ..model.sensor import Sensor, has_setting, has_sigma, uses
from ..model.units import TRANSMITTER
from ..tables.binding import Binding
from .columns import altitudes_of

_PATHS = ("bistatic_range", "excess_range")


class Elevation(Enum):
    """What an angle sensor makes of the table's elevation column."""

    READ = auto()
    MAY_LACK = auto()  # it has no sigma for one, so the column may be there for another sensor
    UNREAD = auto()  # another sensor measures it, and this one's settings say that it has a height instead


class PlotKind(NamedTuple):
    distance: str
    cosines: bool
    planar: bool
    elevation: Elevation = Elevation.READ
    is_folded: bool = False
    is_coupled: bool = False


def kinds_of(sensors: Collection[Sensor], binding: Binding, options: Options) -> list[PlotKind]:
    kinds = [kind_of(sensor, binding) for sensor in sensors]
    if not binding.has("elevation"):
        return kinds
    is_measured = any(has_sigma(sensor, "elevation") for sensor in sensors)
    if options.has_angle_rates and not is_measured:  # those go with an elevation only
        return kinds
    return [
        kind._replace(elevation=_elevation(sensor, binding, is_measured))
        if kind[:3] == ("range", False, False)
        else kind
        for sensor, kind in zip(sensors, kinds, strict=True)
    ]


def kind_of(sensor: Sensor, binding: Binding) -> PlotKind:
    """Where the table holds two kinds, the sensor's own sigmas settle it, and after them the table's."""

    def prefers(quantity: str, usual: str) -> bool:
        has_usual = has_sigma(sensor, usual) or binding.has(f"sigma_{usual}")
        return (
            not binding.has(usual)
            or has_sigma(sensor, quantity)
            or (binding.has(f"sigma_{quantity}") and not has_usual)
        )

    paths = [quantity for quantity in _PATHS if binding.has(quantity)]
    is_bistatic = bool(paths) and (prefers("bistatic_range", "range") or has_setting(sensor, *TRANSMITTER))
    cosines = binding.has("direction_u", "direction_v") and prefers("direction_u", "azimuth")
    return PlotKind(
        paths[0] if is_bistatic else "range",
        cosines,
        bool(sensor.planar),
        is_folded=uses([sensor], "range_rate_ambiguity"),
        is_coupled=uses([sensor], "range_doppler_coupling"),
    )


def _elevation(sensor: Sensor, binding: Binding, is_measured: bool) -> Elevation:
    if has_sigma(sensor, "elevation"):
        return Elevation.READ
    has_height = has_setting(sensor, "assumed_altitude") or (
        has_sigma(sensor, "altitude") and bool(altitudes_of(binding))
    )
    if has_height and is_measured and not binding.has("sigma_elevation"):
        return Elevation.UNREAD
    is_placed = sensor.site is not None or binding.has("site_lat")
    return Elevation.MAY_LACK if is_placed and (has_height or has_sigma(sensor, "azimuth")) else Elevation.READ
