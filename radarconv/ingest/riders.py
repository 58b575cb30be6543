"""Which platform each sensor rides on, and warnings about what the logs and the sensors leave open between them."""

import math

import numpy as np

from ..model import geoid
from ..model.earth import WGS84
from ..model.sensor import Sensor, own_value
from ..model.units import COLUMNS, LOCAL_PLACE, OVERRIDES
from ..navigation.fleet import Fleet, Riders
from ..navigation.platform import HEIGHT, PlatformLog
from ..navigation.rotations import normals_of
from .lookup import SensorKey
from .setup import POSITION, Setup

_FAR_M = 500.0  # a platform's own radar lies nearer than this to its point
WANDER_M, _MOST_NOISE_M = 20.0, 30.0  # of a receiver at rest
_GIVE_A_HEADING = 'Give the log a heading, or for a north-up radar give azimuth_from = "north".'


def riders_of(setup: Setup, fleet: Fleet) -> tuple[Riders, list[str], dict[int, str]]:
    """Also gives the warnings, and those of `_unless_marked`. The fleet keeps all, as each dwell needs them."""
    if setup not in fleet.riders:
        lookup, faults = setup.lookup, len(setup.lookup.faults)
        sensors = [(sensor, fleet.of(key.id)) for key, sensor in lookup.settings.items()]
        platforms = [-1 if log is None else fleet.platforms.index(log) for _, log in sensors]
        bases = [_base_m(sensor, log) if HEIGHT in setup.navigated else None for sensor, log in sensors]
        bases_m = np.array([base or 0.0 for base in (*bases, *bases[:1] * faults)])
        has_places = _plots_have_places(setup)
        own = {
            name: np.array(
                [*(_own(sensor, log is not None or has_places, name) for sensor, log in sensors), *[math.nan] * faults]
            )
            for name in (setup.navigated if fleet.numbers else ())
        }
        riders = Riders(
            np.array(platforms + [-1 if own else 0] * faults), None if set(bases) == {None} else bases_m, own
        )
        warnings = [text for name, sensor in lookup.sensors.items() for text in _warnings(setup, name, sensor, fleet)]
        fleet.riders[setup] = riders, warnings, _unless_marked(setup, fleet)
    return fleet.riders[setup]


def _plots_have_places(setup: Setup) -> bool:
    return setup.unnavigated.has("site_lat", "site_east")


def _moves(points: np.ndarray) -> bool:
    """Whether these places, in metres and in their order, lie further apart than a receiver's errors would put them."""
    if len(points) < 2:
        return False
    step_m = float(np.median(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    return bool(np.linalg.norm(np.ptp(points, axis=0)) > reach_at_rest_m(step_m))


def reach_at_rest_m(step_m: float) -> float:
    """How far apart a receiver's errors may put its places, if this is the usual step from one to the next."""
    return WANDER_M + min(3 * step_m, _MOST_NOISE_M)


def _base_m(sensor: Sensor, log: PlatformLog | None) -> float | None:
    if log is None or not (log.columns.lacks_height or log.is_from_sea_level):
        return None
    return sensor.site.height_m if sensor.site and log.columns.lacks_height else geoid.at_site(sensor, log.first_site)


def _own(sensor: Sensor, is_carried: bool, name: str) -> float:
    """An empty cell leaves a setting in force, and flags a plot that has no place.

    A sensor `is_carried` by its own log, or by its plots' own places.
    """
    quantity, size = COLUMNS[name]
    is_place = quantity in POSITION or (quantity in LOCAL_PLACE and quantity != "site_up")
    if quantity in OVERRIDES or (sensor.site is None and (is_place or not is_carried)):
        return math.nan
    return own_value(sensor, quantity, size)


def _without_heading(setup: Setup, key: SensorKey, sensor: Sensor, log: PlatformLog) -> str | None:
    """In words, if that is how its platform moves."""
    if "site_heading_deg" in log.columns.given or setup.unnavigated.has("site_heading") or not _moves(log.voyage()):
        return None
    return f"the platform of {key} moves, and nothing gives its heading, so that is taken to be {sensor.heading_deg:g}°"


def _unless_marked(setup: Setup, fleet: Fleet) -> dict[int, str]:
    """By the sensors' positions: a warning that is due if one of its plots is not marked `azimuth_from_north`."""
    sensors = setup.lookup.sensors if setup.binding.has("azimuth_from_north") else {}
    return {
        position: f"{seen}. {_GIVE_A_HEADING}"
        for position, (name, sensor) in enumerate(sensors.items())
        if not (sensor.stationary or sensor.azimuth_from == "north") and (log := fleet.of(name))
        if (seen := _without_heading(setup, SensorKey(name), sensor, log))
    }


def _warnings(setup: Setup, name: str | None, sensor: Sensor, fleet: Fleet) -> list[str]:
    key, log, binding, found = SensorKey(name), fleet.of(name), setup.binding, []
    if sensor.stationary:
        is_posed = log is not None and any(column.startswith("site_") for column in log.columns.given)
        is_its_own = sum(fleet.of(other) is log for other in fleet.numbers) == 1
        return [f"{key} is stationary, so the place and attitude in its log are not used."] * (is_posed and is_its_own)
    if log is None:
        is_placed = sensor.site or _plots_have_places(setup)
        return [] if is_placed else [f"{key} has neither a site nor a log, so its plots are flagged BAD_SITE."]
    is_north_up = sensor.azimuth_from == "north" or binding.has("azimuth_from_north")
    if seen := _without_heading(setup, key, sensor, log):
        if not is_north_up:
            found.append(f"{seen}. {_GIVE_A_HEADING}")
        elif arm_m := math.hypot(sensor.antenna_forward_m, sensor.antenna_right_m):
            found.append(f"{seen}. That places its antenna up to {2 * arm_m:g} m off. Give the log a heading.")
    if sensor.site and log.first_site:
        site = WGS84.semi_major_m * normals_of(*np.radians([sensor.site.lat_deg, sensor.site.lon_deg]))
        if (apart_m := np.linalg.norm(log.voyage() - site, axis=1).max()) > _FAR_M:
            found.append(
                f"the navigation carries {key} up to {apart_m / 1000:,.1f} km from its own site. If it stands at "
                "that site, give it stationary = true."
            )
    return found
