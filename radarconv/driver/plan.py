"""All that `convert` can decide without looking at the plots' values. Plans are kept for reuse."""

from __future__ import annotations

import copy
import functools
from collections import defaultdict
from typing import cast

import numpy as np

from ..ingest.lookup import SensorKey
from ..ingest.plots import SETTINGS_ROW
from ..ingest.setup import POSITION, Setup
from ..kernels.angle_plots import ASSUMED_HEIGHT_ERRORS
from ..kernels.fused import HIGHEST_FOR_K_FACTOR_M
from ..model.choices import FLAT_FRAMES, METHODS, STATES
from ..model.errors import RadarconvError, one_of
from ..model.sensor import Sensor
from ..model.status import Status
from ..model.units import SITE_SIGMAS, SLOW
from ..tables import arrow
from ..tables.arrow import Column
from ..tables.chunk import Chunk
from ..tables.headers import quantity_of
from ..tables.near_misses import passed_over
from ..transforms.feeding import feed, track_columns
from .conversion import Conversion
from .deployment import GEOID, Deployment
from .group import Group
from .kinds import Elevation, PlotKind, kinds_of
from .layout import check_prior
from .options import Options
from .predictions import PredictionColumns
from .selection import Selection

# The errors that plots may share, in the order in which they are given.
_SHARED_ERRORS = (
    ASSUMED_HEIGHT_ERRORS[0],
    *(name.removeprefix("sigma_") for name in SITE_SIGMAS),
    ASSUMED_HEIGHT_ERRORS[1],
    *(f"slow_{name}" for name in SLOW),
)


class Plan:
    """How tables with these headers are converted: one `Conversion` for each kind of plot that the sensors read.

    `run` takes the columns that `names` lists.
    """

    def __init__(self, setup: Setup, options: Options) -> None:
        self.method, self.size = (
            one_of("method", options.method, METHODS),
            STATES[one_of("state", options.state, STATES)],
        )
        check_prior(options)
        self.binding = binding = setup.binding
        self.deployment, self.lookup = Deployment(setup, options.frame, options.origin), setup.lookup
        self.lookup.check_times(binding)
        self.conversions, self.refusals = _conversions(self.deployment, options)

        shared = {name for conversion in self.conversions for name in conversion.shared_errors}
        # The errors that plots share, if they are to be given apart.
        self.common = tuple(name for name in _SHARED_ERRORS if name in shared) if options.common_errors else None
        self.predicted = 0 if self.method != "decorrelated" else 3 if options.state == "position" else 6
        for conversion in self.conversions:
            conversion.build(self.common, track_columns(np.zeros(self.predicted), np.eye(self.predicted)))

        self._is_mixed = len(self.conversions) > 1 or bool(self.refusals)
        self._kernel_columns = len(self.conversions[0].names)
        self.names = self._names()
        self.own_names = [name for name in self.names if name in binding.sources or name in (GEOID, SETTINGS_ROW)]
        self.is_flat = options.frame in FLAT_FRAMES and all(c.layout.planar for c in self.conversions)
        self.prediction = PredictionColumns(self.names, self.own_names, self.predicted, self.is_flat)
        self._has_k_factor = any(conversion.group.route.k_factor for conversion in self.conversions)
        # Whether each is the field of that name in a structured array.
        self.is_direct = not setup.navigated and all(
            binding.sources.get(name) == name != SETTINGS_ROW for name in self.own_names
        )
        self.time_columns = tuple((name, binding.sources[name]) for name in binding.times)
        self.warnings = self._warnings(isinstance(setup.given, Sensor))
        self._reads_sites = self.deployment.moving and not setup.navigated
        # Sensors with a site of their own, whose plots need the table's all the same.
        self._may_stand = [
            row
            for row, sensor in enumerate(self.deployment.sensors.values())
            if sensor.site and not sensor.stationary and self._reads_sites and len(self.lookup.sensors) > 1
        ]

    def _names(self) -> list[str]:
        names = [name for conversion in self.conversions for name in conversion.names]
        if self.lookup.varies:
            names.append(SETTINGS_ROW)
        if any(conversion.kind.elevation is Elevation.UNREAD for conversion in self.conversions):
            names += [name for name in self.binding.sources if quantity_of(name) == "elevation"]
        return list(dict.fromkeys(names))

    def _warnings(self, is_lone: bool) -> list[str]:
        found = [*self.binding.rivals, *self.binding.notes]
        found += [message for conversion in self.conversions for message in conversion.warnings()]
        if not is_lone and "sensor" not in self.binding.sources:
            found += passed_over(self.binding, "sensor")
        return list(dict.fromkeys(found))

    @functools.cached_property
    def with_sure_heights(self) -> Plan:
        """The same plan, as if the sensors' assumed altitudes were exact."""
        plan = copy.copy(self)
        plan.conversions = [copy.copy(conversion) for conversion in self.conversions]
        for conversion in plan.conversions:
            conversion.kernel = conversion.kernel.with_zeros(("sigma_assumed_altitude", "sigma_surface"))
        return plan

    def run(
        self, columns: list[Column], outputs: list[np.ndarray], status: np.ndarray, threads: int | None, reused: bool
    ) -> list[str]:
        """Fills the outputs and the status. Gives warnings about what the rows showed."""
        if self._is_mixed:
            warnings = self._run_each(columns, outputs, status, threads)
        else:
            self._run_one(self.conversions[0], columns[: self._kernel_columns], outputs, status, threads, reused)
            warnings = []
        if self._may_stand:
            warnings += self._lost_sites(columns, status)
        if self._has_k_factor and np.any(status & Status.POOR_GEOMETRY.value):
            warnings.append(
                f"k_factor holds only below {HIGHEST_FOR_K_FACTOR_M / 1000:g} km, and plots above that are flagged "
                "POOR_GEOMETRY. Give surface_refractivity in its place."
            )
        return warnings

    def _run_one(
        self,
        conversion: Conversion,
        columns: list[Column],
        outputs: list[np.ndarray],
        status: np.ndarray,
        threads: int | None,
        reused: bool = False,
    ) -> None:
        feed(conversion.kernel, columns, conversion.names, outputs, status, threads, reused)
        if conversion.unset:
            conversion.refuse_unset_sigmas(columns, status)

    def _run_each(
        self, columns: list[Column], outputs: list[np.ndarray], status: np.ndarray, threads: int | None
    ) -> list[str]:
        """Each kind's rows are gathered, converted and put back. The first kind also gets those of unknown sensors."""
        plots, ids, warnings = Chunk(zip(self.names, columns, strict=True)), list(self.deployment.sensors), []
        rows = plots.floats(SETTINGS_ROW).astype(np.intp)
        for key, count in zip(ids, np.bincount(rows), strict=False):
            if count and (refusal := self.refusals.get(key)):
                raise RadarconvError(refusal if str(key) in refusal else f"{key}: {refusal}")
        kinds = np.zeros(len(ids) + len(self.lookup.faults), np.intp)
        for number, conversion in enumerate(self.conversions):
            kinds[[row for row, key in enumerate(ids) if key in conversion.group.sensors]] = number
        for number, conversion in enumerate(self.conversions):
            picked = np.flatnonzero(kinds[rows] == number)
            if len(picked) == len(status):
                self._run_one(conversion, [plots[name] for name in conversion.names], outputs, status, threads)
            else:
                own = [np.empty((len(picked), *whole.shape[1:]), whole.dtype) for whole in (*outputs, status)]
                some = [arrow.take(plots[name], picked) for name in conversion.names]
                self._run_one(conversion, some, own[:-1], own[-1], threads)
                for whole, part in zip((*outputs, status), own, strict=True):
                    whole[picked] = part
            if conversion.kind.elevation is Elevation.UNREAD:
                measured = picked[np.isfinite(cast(np.ndarray, plots.quantity("elevation"))[picked])]
                warnings += [
                    f"{ids[row]} has no sigma_elevation, so the elevations in its plots are not used."
                    for row in np.unique(rows[measured]).tolist()
                    if row < len(ids)
                ]
        return warnings

    def _lost_sites(self, columns: list[Column], status: np.ndarray) -> list[str]:
        lost = np.flatnonzero(status & Status.BAD_SITE.value)
        if not len(lost):
            return []
        names = [name for name in self.names if name == SETTINGS_ROW or quantity_of(name) in POSITION]
        plots = Chunk({name: columns[self.names.index(name)] for name in names}).take(np.asarray(lost))
        is_empty = np.all([np.isnan(plots.floats(name)) for name in names if name != SETTINGS_ROW], axis=0)
        rows, ids = plots.floats(SETTINGS_ROW)[is_empty], list(self.deployment.sensors)
        return [
            f"plots of {ids[row]} have empty site_* cells, and are flagged BAD_SITE. "
            "If it stands at its own site, give it stationary = true."
            for row in self._may_stand
            if row in rows
        ]


def _conversions(deployment: Deployment, options: Options) -> tuple[list[Conversion], dict[SensorKey, str]]:
    """Also why some sensors cannot read this table. That is an error only if all cannot, or if one has plots in it."""
    conversions, refusals = [], dict[SensorKey, str]()
    needs_rates = options.state != "position" or options.ground_range_rate
    groups: dict[tuple[PlotKind, bool], dict[SensorKey, Sensor]] = defaultdict(dict)
    for kind, sensors in kinds_of(deployment.sensors, Selection(deployment.binding)).items():
        for key, sensor in sensors.items():  # one without a site may have its plots in another file
            groups[kind, deployment.moving or sensor.site is not None][key] = sensor
    for (kind, _), sensors in groups.items():
        try:
            conversions.append(Conversion(Group(deployment, sensors, needs_rates), kind, options))
        except RadarconvError as error:
            refusals |= dict.fromkeys(sensors, str(error))
    if not conversions:
        raise RadarconvError(next(iter(refusals.values())))
    return conversions, refusals


_kept_plan = functools.lru_cache(maxsize=64)(Plan)


def plan_for(setup: Setup, options: Options) -> Plan:
    try:
        return _kept_plan(setup, options)
    except TypeError:  # an argument of the wrong type: let the checks name it
        return Plan(setup, options)
