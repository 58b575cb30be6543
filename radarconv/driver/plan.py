"""The planner: from a table's setup and the options to a kernel. It looks at no plot, so its plans are kept."""

import functools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..engine.kernel import Kernel
from ..engine.program import Program
from ..ingest.lookup import SensorKey
from ..ingest.plots import SETTINGS_ROW
from ..ingest.setup import Setup
from ..kernels.angle_plots import ASSUMED_HEIGHT_ERRORS
from ..kernels.estimate import Recipe, Recipes
from ..kernels.fused import convert_plot
from ..kernels.inputs import record
from ..model.choices import STATES
from ..model.errors import RadarconvError
from ..model.options import Options
from ..model.sensor import Sensor
from ..model.units import SITE_SIGMAS, SLOW
from ..tables.near_misses import passed_over
from ..transforms.feeding import track_columns
from .constants import Constants, table_numbers
from .conversion import Conversion, conversion_of
from .deployment import GEOID, Deployment
from .kinds import PlotKind, kinds_of
from .layout import takes_rate
from .predictions import PredictionColumns
from .row_checks import RowChecks

# The errors that plots may share, in the order in which they are given.
_SHARED_ERRORS = (
    ASSUMED_HEIGHT_ERRORS[0],
    *(name.removeprefix("sigma_") for name in SITE_SIGMAS),
    ASSUMED_HEIGHT_ERRORS[1],
    *(f"slow_{name}" for name in SLOW),
)


class Reading:
    """How tables with these headers are read, whatever formula then runs on their plots."""

    def __init__(self, setup: Setup, options: Options) -> None:
        options.check()
        self.deployment = deployment = Deployment(setup, options.frame, options.origin)
        self.options, binding = options, setup.binding
        setup.lookup.check_times(binding)
        self.conversions, refusals = _conversions(deployment, options)
        conversions, sensors = self.conversions, deployment.sensors
        shared = {name for conversion in conversions for name in conversion.shared_errors}
        self.common = tuple(name for name in _SHARED_ERRORS if name in shared) if options.common_errors else None
        self.is_flat = deployment.frame.is_level_plane and all(conversion.layout.planar for conversion in conversions)
        self.checks = RowChecks(deployment, conversions, refusals, options)

        # The first kind also gets the plots of unknown and of refused sensors.
        kinds = {key: number for number, conversion in enumerate(conversions) for key in conversion.sensors}
        # Of two tables that differ only in length, the longer comes last, and has all the shorter one's constants.
        shapes = sorted({shape for conversion in conversions for shape in conversion.layout.tables})
        of_sensors = table_numbers(sensors.values(), shapes)
        of_sensors["kind"] = [kinds.get(key, 0) for key in sensors]
        of_sensors["takes_range_rate"] = [takes_rate(sensor, binding) for sensor in sensors.values()]
        self._constants = Constants(deployment, {**of_sensors, **options.numbers})

        warnings = [*binding.ambiguities, *binding.notes, *(text for one in conversions for text in one.warnings)]
        if not isinstance(setup.given, Sensor) and "sensor" not in binding.sources:
            warnings += passed_over(binding, "sensor")
        self.warnings = list(dict.fromkeys(warnings))

    def recipes(self, others: Iterable[str]) -> Recipes:
        """`others` are the columns that a formula may read besides the plots' own."""
        others = {*others, *[GEOID] * self.deployment.samples_geoid}
        return Recipes(
            Recipe(
                self.options.without_numbers(),
                conversion.layout,
                frozenset({*conversion.columns, *others}),
                self._constants.sources(conversion.sensors.values()),
                bool(conversion.site_sigmas),
                self.common,
            )
            for conversion in self.conversions
        )

    def kernel(self, program: Program, picked_by: Sequence[int] = ()) -> tuple[Kernel, list[str]]:
        """Also gives the table's names for the kernel's columns."""
        columns = {key: name for conversion in self.conversions for key, name in conversion.columns.items()}
        kernel = self._constants.kernel(program, columns, picked_by)
        return kernel, [columns.get(key, key) for key in kernel.columns]

    def is_direct(self, names: Iterable[str]) -> bool:
        """Whether each of these but the rows of settings is the field of that name in a structured array."""
        setup = self.deployment.setup
        return not (setup.navigated or setup.polar) and all(
            setup.binding.sources.get(n) == n for n in names if n != SETTINGS_ROW
        )


class Plan(NamedTuple):
    """How tables with these headers are converted."""

    options: Options
    deployment: Deployment
    conversions: list[Conversion]  # one for each kind of plot that the sensors read
    kernel: Kernel
    names: list[str]  # of the columns that the kernel reads, and then of those that only the `checks` do
    own_names: list[str]  # those of them that come from the plots, and not from a prediction
    is_direct: bool
    size: int  # of the state
    common: tuple[str, ...] | None  # the errors that plots share, if they are to be given apart
    prediction: PredictionColumns | None
    checks: RowChecks
    warnings: list[str]


def planned(setup: Setup, options: Options) -> Plan:
    reading = Reading(setup, options)
    needs_velocity = options.state != "position" or any(one.layout.unfolds for one in reading.conversions)
    predicted = 0 if options.method != "decorrelated" else 6 if needs_velocity else 3
    recipes = reading.recipes(track_columns(np.zeros(predicted), np.eye(predicted)))
    kernel, names = reading.kernel(record(convert_plot, recipes, frozenset(), recipes[0].sources))
    names = list(dict.fromkeys([*names, *reading.checks.names]))
    own_names = [name for name in names if name in setup.binding.sources or name in (GEOID, SETTINGS_ROW)]
    return Plan(
        options=options,
        deployment=reading.deployment,
        conversions=reading.conversions,
        kernel=kernel,
        names=names,
        own_names=own_names,
        is_direct=reading.is_direct(own_names),
        size=STATES[options.state],
        common=reading.common,
        prediction=PredictionColumns(names, own_names, predicted, reading.is_flat) if predicted else None,
        checks=reading.checks,
        warnings=reading.warnings,
    )


def _conversions(deployment: Deployment, options: Options) -> tuple[list[Conversion], dict[SensorKey, str]]:
    """Also why some sensors cannot read this table. That is an error only if all cannot, or if one has plots in it."""
    conversions, refusals, sensors = [], dict[SensorKey, str](), deployment.sensors
    groups: dict[tuple[PlotKind, bool], dict[SensorKey, Sensor]] = defaultdict(dict)
    for key, kind in zip(sensors, kinds_of(sensors.values(), deployment.binding, options), strict=True):
        # One without a site may have its plots in another file.
        groups[kind, deployment.moving or sensors[key].site is not None][key] = sensors[key]
    for (kind, _), some in groups.items():
        try:
            conversions.append(conversion_of(deployment, some, kind, options))
        except RadarconvError as error:
            refusals |= dict.fromkeys(some, str(error))
    if not conversions:
        raise RadarconvError(next(iter(refusals.values())))
    return conversions, refusals


_kept_plan = functools.lru_cache(maxsize=64)(planned)


def plan_for(setup: Setup, options: Options) -> Plan:
    try:
        return _kept_plan(setup, options)
    except TypeError:  # an argument of the wrong type: let the checks name it
        return planned(setup, options)
