"""Sensors that share one kernel, and that kernel's constants."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import product
from typing import cast

import numpy as np

from ..engine.kernel import Kernel
from ..kernels.inputs import OWN, Formula, Sources, record
from ..kernels.mount import Route
from ..kernels.weather import STANDARD_HPA
from ..model.errors import RadarconvError
from ..model.sensor import LEVER, SIGMA_SURFACE_M, Sensor, as_given, has_setting
from ..model.units import ANGLE, ATTITUDE, COLUMNS, MOUNT, PLATFORM, TRANSMITTER, WEATHER
from .deployment import GEOID, NOWHERE, Deployment, describe, earth_options
from .selection import Selection


class Group:
    """Those of a deployment's sensors that read the same kind of plot, with the columns that they read."""

    def __init__(self, deployment: Deployment, sensors: Mapping[str | None, Sensor]) -> None:
        self.deployment, self.sensors = deployment, sensors
        self.columns = Selection(deployment.binding)
        if deployment.reads_platform:
            self.columns.take(*(name for name in PLATFORM if name not in TRANSMITTER))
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
        for (key, sensor), (angle, mount) in product(self.sensors.items(), zip(ATTITUDE, MOUNT, strict=True)):
            column = None if sensor.stationary else self.columns.chosen.get(f"site_{angle}")
            if as_given(sensor, angle)[0] and (column or self.deployment.frame == "platform"):
                why = f"{column} replaces the" if column else 'frame="platform" turns with the'
                found.append(
                    f"{why} {angle} of {describe(key)}. If the antenna is turned on its platform, give {mount}_deg."
                )
        return found

    def uses(self, *quantities: str) -> bool:
        """Whether any sensor has any of these settings, other than as zero."""
        return any(as_given(sensor, quantity)[0] for sensor in self.sensors.values() for quantity in quantities)

    def need_transmitters(self, sensors: Mapping[str | None, Sensor]) -> None:
        self.deployment.need_sites("a bistatic plot", sensors)
        for quantity in TRANSMITTER:
            lacking = [key for key, sensor in sensors.items() if not has_setting(sensor, quantity)]
            if not self.columns.take(quantity) and lacking:
                raise RadarconvError(
                    f"a bistatic plot needs the transmitter's place, and {describe(lacking[0])} has no "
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
        sensors, is_indexed = list(deployment.sensors.values()), deployment.picker.index is not None
        columns = {*chosen, *inputs, GEOID} if deployment.samples_geoid else {*chosen, *inputs}
        options = earth_options(deployment.ellipsoid, deployment.origin)
        options |= {"local": deployment.frame in ("enu", "ned"), "ned": deployment.frame == "ned"}
        options |= {f"{key}.unit": COLUMNS[name].size if name in COLUMNS else 1.0 for key, name in chosen.items()}
        options[f"{GEOID}.unit"] = 1.0
        fixed = {GEOID: deployment.geoids, **fixed}

        def of_each_sensor(name: str) -> list[float]:
            quantity, is_unit = name.removesuffix(".unit"), name.endswith(".unit")
            if quantity in fixed:
                return list(np.broadcast_to(1.0 if is_unit else fixed[quantity], len(sensors)).astype(float))
            if name.startswith(OWN):
                return [_stand_in(sensor, name.removeprefix(OWN), options) for sensor in sensors]
            numbers = [_setting(sensor, quantity) for sensor in sensors]
            return [size if is_unit else value for value, size in numbers]

        def setting(name: str) -> np.float64 | np.ndarray:
            if name in options:
                return np.float64(options[name])
            values = of_each_sensor(name)
            # The extra row serves unknown ids. Its plots are lost, so any sensor's numbers will do.
            return np.array([*values, 1.0 if name == "unknown" else values[0]]) if is_indexed else np.float64(values[0])

        some_stand = any(sensor.stationary for sensor in self.sensors.values()) and deployment.reads_platform
        return Kernel(record(formula, recipe, frozenset(columns), Sources(is_indexed, some_stand)), setting)


def _stand_in(sensor: Sensor, quantity: str, options: Mapping[str, float]) -> float:
    """The sensor's own value for a column, in that column's unit."""
    value, size = as_given(sensor, quantity) if quantity in WEATHER else _setting(sensor, quantity)
    if quantity in PLATFORM and quantity not in TRANSMITTER and math.isnan(cast(float, value)):
        return 0.0  # a stationary sensor's speeds
    return math.nan if value is None else value * (size / options[f"{quantity}.unit"])


def _setting(sensor: Sensor, quantity: str) -> tuple[float, float]:
    """The number that the kernels know by this name, NaN if unset, and the size of its unit."""
    site = sensor.site or NOWHERE
    special: dict[str, tuple[float | None, float]] = {
        "site_lat": (site.lat_deg, ANGLE["deg"]),
        "site_lon": (site.lon_deg, ANGLE["deg"]),
        "site_height": (site.height_m, 1.0),
        "counterclockwise": (sensor.azimuth_direction == "counterclockwise", 1.0),
        "from_zenith": (sensor.elevation_from == "zenith", 1.0),
        "approaching": (sensor.range_rate_direction == "approaching", 1.0),
        "stationary": (sensor.stationary, 1.0),
        "sigma_surface": as_given(sensor, "sigma_assumed_altitude", SIGMA_SURFACE_M),
        "k_factor": (sensor.k_factor or 1.0, 1.0),
        "surface_refractivity": as_given(sensor, "surface_refractivity", 0.0),
        "weather": (has_setting(sensor, *WEATHER), 1.0),
        "qnh": as_given(sensor, "qnh", STANDARD_HPA),
        "temperature_offset": as_given(sensor, "temperature_offset", 0.0),
        "unknown": (0.0, 1.0),
    }
    angle = quantity.removeprefix("site_")
    value, size = special.get(quantity) or as_given(sensor, angle if angle in ATTITUDE else quantity)
    return (math.nan if value is None else value), size
