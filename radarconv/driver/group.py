"""Sensors that share one kernel, and that kernel's constants."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import product

import numpy as np

from ..engine.kernel import Kernel
from ..ingest.lookup import SensorKey
from ..kernels.inputs import OWN, Formula, Sources, earth_options, record
from ..kernels.mount import Route
from ..kernels.weather import STANDARD_HPA
from ..model.errors import RadarconvError
from ..model.sensor import Sensor, as_given, has_setting, numbers_of, own_value
from ..model.setting_rules import DEFAULTS, LEVER, SIGMA_SURFACE_M
from ..model.units import ANGLE, ATTITUDE, COLUMNS, LOCAL_PLACE, MOUNT, PLATFORM, TRANSMITTER, WEATHER
from ..tables.headers import quantity_of
from .deployment import GEOID, NOWHERE, Deployment
from .selection import Selection

_UNSET = math.nan, 1.0
# With these, a step that another sensor needs changes nothing.
_NEUTRAL = {
    "k_factor": 1.0,
    "surface_refractivity": 0.0,
    "qnh": STANDARD_HPA,
    "temperature_offset": 0.0,
    "unknown": 0.0,
}
_KERNEL_DEFAULTS = {name: (value, 1.0) for name, value in (DEFAULTS | _NEUTRAL).items()}


class Group:
    """Those of a deployment's sensors that read the same kind of plot, with the columns that they read."""

    def __init__(self, deployment: Deployment, sensors: Mapping[SensorKey, Sensor], needs_rates: bool = True) -> None:
        self.deployment, self.sensors = deployment, sensors
        deployment.check_sites(sensors)
        self.columns = Selection(deployment.binding)
        if deployment.reads_platform:
            unread = {*TRANSMITTER, *(LOCAL_PLACE if deployment.moving else ())}
            unread |= set() if needs_rates else set(map(quantity_of, deployment.setup.derived))
            self.columns.take(*(name for name in PLATFORM if name not in unread))
        self.route = Route(
            surface=deployment.surface,
            k_factor=self.uses("k_factor"),
            air=self.uses("surface_refractivity"),
            lever=self.uses(*LEVER),
            turned=self.uses(*MOUNT),
            on_earth=deployment.moving or all(sensor.site for sensor in sensors.values()),
        )
        velocities = [name for name in self.columns.chosen.values() if name.startswith("site_velocity")]
        by_compass, by_heading = ([n for n in velocities if re.search(w, n)] for w in ("east|north", "forward|right"))
        if by_compass and by_heading:
            raise RadarconvError(
                f"{by_compass[0]} and {by_heading[0]} both give the platform's velocity. Keep east and north, "
                "or forward and right."
            )

    def warnings(self) -> list[str]:
        """About a sensor's own angles, where they have no effect."""
        found = []
        if self.deployment.moving and self.columns.has(*LOCAL_PLACE):
            found.append("site_east, site_north and site_up are not used, as the platform has a place on the Earth.")
        for (key, sensor), (angle, mount) in product(self.sensors.items(), zip(ATTITUDE, MOUNT, strict=True)):
            column = None if sensor.stationary else self.columns.chosen.get(f"site_{angle}")
            if as_given(sensor, angle)[0] and (column or self.deployment.frame == "platform"):
                why = f"{column} replaces the" if column else 'frame="platform" turns with the'
                found.append(f"{why} {angle} of {key}. If the antenna is turned on its platform, give {mount}_deg.")
        return found

    def uses(self, *quantities: str) -> bool:
        """Whether any sensor has any of these settings, other than as zero."""
        return any(as_given(sensor, quantity)[0] for sensor in self.sensors.values() for quantity in quantities)

    def need_transmitters(self, sensors: Mapping[SensorKey, Sensor]) -> None:
        self.deployment.need_sites("a bistatic plot", sensors)
        for quantity in TRANSMITTER:
            lacking = [key for key, sensor in sensors.items() if not has_setting(sensor, quantity)]
            if not self.columns.take(quantity) and lacking:
                raise RadarconvError(
                    f"a bistatic plot needs the transmitter's place, and {lacking[0]} has no "
                    f"{COLUMNS.names(quantity)[0]}. Give it that, or give the plots such a column."
                )

    def names(self, kernel: Kernel) -> list[str]:
        """The binding's names for the kernel's columns."""
        return [self.columns.chosen.get(key, key) for key in kernel.columns]

    def kernel(
        self, formula: Formula, recipe: Hashable, inputs: Iterable[str] = (), **fixed: float | Sequence[float]
    ) -> Kernel:
        """`inputs` are further columns and `fixed` further settings, perhaps one for each sensor. All are in SI.

        The kernel has constants for all the deployment's sensors, so that one row number serves every group.
        """
        deployment, chosen = self.deployment, self.columns.chosen
        sensors, lookup = list(deployment.sensors.values()), deployment.lookup
        columns = {*chosen, *inputs, GEOID} if deployment.samples_geoid else {*chosen, *inputs}
        options = earth_options(deployment.ellipsoid, deployment.origin)
        options |= {"local": deployment.frame in ("enu", "ned"), "ned": deployment.frame == "ned"}
        options |= {f"{key}.unit": COLUMNS[name].size if name in COLUMNS else 1.0 for key, name in chosen.items()}
        options[f"{GEOID}.unit"] = 1.0
        fixed = {GEOID: deployment.geoids, **fixed}

        constants = list(map(_constants, sensors))

        def of_each_sensor(name: str) -> list[float]:
            quantity, is_unit = name.removesuffix(".unit"), name.endswith(".unit")
            if quantity in fixed:
                return list(np.broadcast_to(1.0 if is_unit else fixed[quantity], len(sensors)).astype(float))
            if name.startswith(OWN):
                quantity = name.removeprefix(OWN)
                return [own_value(sensor, quantity, options[f"{quantity}.unit"]) for sensor in sensors]
            return [numbers.get(quantity, _UNSET)[is_unit] for numbers in constants]

        changing: set[str] = set()
        if lookup.has_periods and not lookup.index:
            quantities = {GEOID, *(quantity for numbers in constants for quantity in numbers)}
            names = (name for quantity in quantities for name in (quantity, f"{quantity}.unit"))
            changing = {"unknown", *(name for name in names if len(np.unique(of_each_sensor(name))) > 1)}

        def setting(name: str) -> np.float64 | np.ndarray:
            if name in options:
                return np.float64(options[name])
            values = of_each_sensor(name)
            if not lookup.index and name not in changing:
                return np.float64(values[0])
            # The last rows serve plots that have no settings. Those are lost, so any sensor's numbers will do.
            return np.array([*values, *(fault if name == "unknown" else values[0] for fault in lookup.faults)], float)

        some_stand = any(sensor.stationary for sensor in self.sensors.values()) and deployment.reads_platform
        sources = Sources(lookup.index is not None, some_stand, frozenset(changing))
        return Kernel(record(formula, recipe, frozenset(columns), sources), setting)


def _constants(sensor: Sensor) -> dict[str, tuple[float, float]]:
    """The numbers that the kernels know by name, each with the size of its unit."""
    site, settings = sensor.site or NOWHERE, sensor.settings
    numbers = {**_KERNEL_DEFAULTS, **numbers_of(sensor)}
    switches = {
        "counterclockwise": settings.get("azimuth_direction") == "counterclockwise",
        "from_zenith": settings.get("elevation_from") == "zenith",
        "approaching": settings.get("range_rate_direction") == "approaching",
        "stationary": bool(settings.get("stationary")),
        "weather": has_setting(sensor, *WEATHER),
    }
    return {
        **numbers,
        **{name: (float(is_on), 1.0) for name, is_on in switches.items()},
        **{f"site_{angle}": numbers[angle] for angle in ATTITUDE},
        "site_lat": (site.lat_deg, ANGLE["deg"]),
        "site_lon": (site.lon_deg, ANGLE["deg"]),
        "site_height": (site.height_m, 1.0),
        "sigma_surface": numbers_of(sensor).get("sigma_assumed_altitude", (SIGMA_SURFACE_M, 1.0)),
    }
