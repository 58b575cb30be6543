"""A formula's constants: those of the call, and a row for each sensor in each of its periods."""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

import numpy as np

from ..engine.kernel import Kernel
from ..engine.program import Program
from ..kernels.inputs import OWN, Sources, earth_options
from ..kernels.mount import frame_options
from ..kernels.sigma_tables import TableShape, table_constants
from ..model.sensor import Sensor, has_setting, numbers_of, own_value, tables_of, uses
from ..model.setting_rules import CONVENTIONS, DEFAULTS, NUMERIC, SIGMA_SURFACE_M, SWITCHES
from ..model.sigma_tables import SigmaTables, curves_of
from ..model.units import ANGLE, ATTITUDE, COLUMNS, WEATHER
from .deployment import GEOID, NOWHERE, Deployment

Numbers = Mapping[str, float | Sequence[float]]  # in SI: one for all, or one for each of a deployment's sensors
_UNSET = math.nan, 1.0
_NEUTRAL = {quantity: setting.neutral for quantity, setting in NUMERIC.items() if setting.neutral is not None}
_KERNEL_DEFAULTS = {name: (value, 1.0) for name, value in (DEFAULTS | _NEUTRAL | {"unknown": 0.0}).items()}
_STEPS = [quantity for quantity, setting in NUMERIC.items() if setting.is_step]


def _switch(name: str, choice: object) -> Callable[[Sensor], tuple[float, float]]:
    return lambda sensor: (float(sensor.settings.get(name) == choice), 1.0)


def _own(quantity: str, default: float) -> Callable[[Sensor], tuple[float, float]]:
    return lambda sensor: numbers_of(sensor).get(quantity, (default, 1.0))


# The numbers that formulas know by other names than a setting's, each with the size of its unit.
_DERIVED: dict[str, Callable[[Sensor], tuple[float, float]]] = {
    **{choice: _switch(name, choice) for name, choices in CONVENTIONS.items() for choice in choices[1:]},
    **{name: _switch(name, True) for name in SWITCHES},
    **{f"site_{angle}": _own(angle, 0.0) for angle in ATTITUDE},
    "site_lat": lambda sensor: ((sensor.site or NOWHERE).lat_deg, ANGLE["deg"]),
    "site_lon": lambda sensor: ((sensor.site or NOWHERE).lon_deg, ANGLE["deg"]),
    "site_height": lambda sensor: ((sensor.site or NOWHERE).height_m, 1.0),
    "sigma_surface": _own("sigma_assumed_altitude", SIGMA_SURFACE_M),
    "weather": lambda sensor: (float(has_setting(sensor, *WEATHER)), 1.0),
}


class Constants:
    """Of all the deployment's sensors, so that one row number serves every kind of plot.

    `others` are numbers that the formula reads besides the sensors' settings.
    """

    def __init__(self, deployment: Deployment, others: Numbers) -> None:
        self._deployment, self._others = deployment, others
        self._sensors = list(deployment.lookup.settings.values())
        positions = {key: position for position, key in enumerate(deployment.sensors)}
        self._positions = np.array([positions[key] for key in deployment.lookup.planned_as])

    def _of_each_sensor(self, name: str) -> Sequence[float]:
        quantity, is_unit = name.removesuffix(".unit"), name.endswith(".unit")
        if name == GEOID:
            return self._deployment.geoids
        if quantity in self._others:
            own = np.broadcast_to(1.0 if is_unit else self._others[quantity], len(self._deployment.sensors))
            return own[self._positions].tolist()
        if derive := _DERIVED.get(quantity):
            return [derive(sensor)[is_unit] for sensor in self._sensors]
        default = _KERNEL_DEFAULTS.get(quantity, _UNSET)
        return [numbers.get(quantity, default)[is_unit] for numbers in map(numbers_of, self._sensors)]

    @functools.cached_property
    def _changing(self) -> frozenset[str]:
        lookup = self._deployment.lookup
        if lookup.index or not lookup.has_periods:
            return frozenset()
        names = (
            name + end
            for name in {GEOID, *self._others, *_DERIVED}.union(*map(numbers_of, self._deployment.sensors.values()))
            for end in ("", ".unit")
        )
        changing = {name for name in names if len(np.unique(self._of_each_sensor(name))) > 1}
        return frozenset({"unknown", *changing, *(OWN + name.removesuffix(".unit") for name in changing)})

    def sources(self, sensors: Collection[Sensor]) -> Sources:
        """For a formula that serves these sensors."""
        deployment = self._deployment
        return Sources(
            many_sensors=deployment.lookup.index is not None,
            some_stationary=deployment.reads_platform and any(sensor.stationary for sensor in sensors),
            changing=self._changing,
            steps=frozenset(step for step in _STEPS if uses(sensors, step))
            | {str(one.azimuth_from) for one in sensors},
            on_earth=deployment.moving or all(sensor.site for sensor in sensors),
        )

    def kernel(self, program: Program, columns: Mapping[str, str], picked_by: Sequence[int] = ()) -> Kernel:
        """`columns` has the table's name for each quantity that the program reads from it."""
        deployment, lookup = self._deployment, self._deployment.lookup
        options = earth_options(deployment.ellipsoid, deployment.origin) | frame_options(deployment.frame)
        options |= {f"{key}.unit": COLUMNS[name].size if name in COLUMNS else 1.0 for key, name in columns.items()}
        options[f"{GEOID}.unit"] = 1.0

        def setting(name: str) -> np.float64 | np.ndarray:
            if name in options:
                return np.float64(options[name])
            if (quantity := name.removeprefix(OWN)) != name:
                values: Sequence[float] = [
                    own_value(one, quantity, options[f"{quantity}.unit"]) for one in self._sensors
                ]
            else:
                values = self._of_each_sensor(name)
            if not lookup.index and name not in self._changing:
                return np.float64(values[0])
            # The last rows serve plots that have no settings. Those are lost, so any sensor's numbers will do.
            return np.array([*values, *(fault if name == "unknown" else values[0] for fault in lookup.faults)], float)

        return Kernel(program, setting, picked_by)


def table_numbers(sensors: Iterable[Sensor], shapes: Collection[TableShape]) -> dict[str, list[float]]:
    """The constants of these tables of sigmas, for each sensor."""

    @functools.cache
    def of_tables(tables: SigmaTables) -> dict[str, float]:
        curves = curves_of(tables)
        return {name: x for shape in shapes for name, x in table_constants(shape, curves.get(shape.sigma)).items()}

    numbers: dict[str, list[float]] = defaultdict(list)
    for sensor in sensors if shapes else ():
        for name, value in of_tables(tables_of(sensor)).items():
            numbers[name].append(value)
    return numbers
