"""The table of the usual mistakes in a set-up. Each is some more parameters, and what to say if they explain all."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...model.sensor import Sensor, has_setting
from ...transforms.points import ecef_to_enu, geodetic_to_ecef
from ..data.radar import Radar
from ..estimation.design import GROUND_RANGE, SCAN_TIME
from ..estimation.parameters import ALL_RADARS, Parameter, attitude_names, level_move
from ..wording import Alert, Finding, Refusal

_REACH_M = 1e5
_LARGEST_TARGET_M = 300.0


class Hypothesis(NamedTuple):
    """It counts only if the length of its values is within `sizes`, or above `least_if_gross` where it gains much."""

    name: str  # as a candidate
    parameters: list[Parameter]
    sizes: tuple[float, float]
    finding: Callable[[Sensor, np.ndarray], Finding]  # from its radar's fitted sensor, and its values
    least_if_gross: float = np.inf
    is_place: bool = False

    @property
    def radar(self) -> int:
        return self.parameters[0].radar


def site_moves(radar: Radar, number: int = 0) -> list[Parameter]:
    assert radar.sensor.site
    axes = {"a move of the site to the east": (1, 0), "a move of the site to the north": (0, 1)}
    return [level_move(radar.sensor.site, name, *axis, _REACH_M, number) for name, axis in axes.items()]


def tilts(radar: Radar, number: int = 0) -> list[Parameter]:
    """On a platform the yaw is among them, as there it is no azimuth bias."""
    return [Parameter(name, 5.0, number, np.inf) for name in attitude_names(radar)[0 if radar.is_mounted else 1 :]]


def _side(value: float) -> str:
    return "high" if value > 0 else "low"


def place(radar: Radar, number: int, of: str) -> Hypothesis:
    fix = "list another sensor first and pass --fit-site" if of and not number else "pass --fit-site"

    def finding(sensor: Sensor, values: np.ndarray) -> Finding:
        assert sensor.site
        metres, site = np.hypot(*values), sensor.site
        size = " One large target, whose echo lies that far from its antenna, can look the same." * (
            not of and bool(metres < _LARGEST_TARGET_M)
        )
        return Refusal.PLACE(of=of, metres=metres, lat=site.lat_deg, lon=site.lon_deg, fix=fix, size=size)

    # Less than 10 m is within a GPS's error.
    return Hypothesis(f"the site{of}", site_moves(radar, number), (100, np.inf), finding, 10, is_place=True)


def datum(is_geometric: bool) -> Hypothesis:
    def finding(sensor: Sensor, values: np.ndarray) -> Finding:
        assert sensor.site
        say = Refusal.DATUM if is_geometric else Alert.LEVEL_DATUM
        return say(metres=abs(values[0]), side=_side(values[0]), height=sensor.site.height_m)

    return Hypothesis("the height datum", [Parameter("height_m", 3000.0)], (100, np.inf), finding, 10)


def site_height(number: int, of: str) -> Hypothesis:
    def finding(_: Sensor, values: np.ndarray) -> Finding:
        return Refusal.SITE_HEIGHT(of=of, metres=abs(values[0]), side=_side(values[0]))

    return Hypothesis(f"height_m{of}", [Parameter("height_m", 3000.0, number)], (100, np.inf), finding)


def common_altitude() -> Hypothesis:
    def finding(_: Sensor, values: np.ndarray) -> Finding:
        return Alert.COMMON_ALTITUDE(metres=abs(values[0]), side=_side(values[0]))

    parameter = Parameter("bias_altitude_m", 3000.0, ALL_RADARS)
    return Hypothesis("what all the altitudes count from", [parameter], (50, np.inf), finding)


def baseline(first: Sensor, second: Sensor, names: list[str]) -> Hypothesis:
    """Two radars' plots show only the shape of the picture. So a move along their baseline shows, as two gains."""
    assert first.site and second.site
    point = geodetic_to_ecef(
        first.site.lat_deg, first.site.lon_deg, first.site.height_m, ellipsoid=first.site.ellipsoid
    )
    away = -ecef_to_enu(point, second.site)[:2]
    east, north = away / (np.hypot(*away) + 1e-9)
    move = level_move(second.site, "a move of the site", east, north, _REACH_M, 1)

    def finding(_: Sensor, values: np.ndarray) -> Finding:
        side = "farther apart" if values[0] > 0 else "closer"
        return Refusal.BASELINE(first=names[0], second=names[1], metres=abs(values[0]), side=side)

    return Hypothesis("the distance between the sites", [move], (30, np.inf), finding, is_place=True)


def of_any_radar(radar: Radar, number: int = 0, of: str = "") -> Iterator[Hypothesis]:
    """What its own plots or settings may have wrong."""
    names, sensor = [channel.quantity for channel in radar.channels], radar.given
    if "elevation" in names or "direction_v" in names:
        angles = tilts(radar, number)

        def tilt(fitted: Sensor, _: np.ndarray) -> Finding:
            return Alert.TILT(settings=" and ".join(f"{one.name} = {getattr(fitted, one.name):.2f}" for one in angles))

        yield Hypothesis(f"a tilt{of}", angles, (0.01, 30), tilt)
    if names[:2] != ["range", "azimuth"]:
        return
    if "elevation" in names and not has_setting(sensor, "k_factor", "surface_refractivity"):
        yield Hypothesis(
            f"refraction{of}", [Parameter("k_factor", 1.0, number)], (0.1, 1), lambda *_: Alert.REFRACTION()
        )
    if len(names) > 2:
        parameter = Parameter(GROUND_RANGE, 2.0, number)
        yield Hypothesis(f"ground ranges{of}", [parameter], (0.7, 1.3), lambda *_: Alert.GROUND_RANGE())
    if sensor.stamped_at == "plot":

        def stamps(_: Sensor, values: np.ndarray) -> Finding:
            return Alert.SCAN_STAMPS(seconds=abs(values[0]))

        yield Hypothesis(f"one time stamp for each scan{of}", [Parameter(SCAN_TIME, 10.0, number)], (0.3, 30), stamps)
