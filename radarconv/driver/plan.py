"""All that `convert` can decide without looking at the plots' values. Plans are kept for reuse."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Sequence
from typing import cast

import numpy as np

from ..kernels.angle_plots import ASSUMED_HEIGHT_ERRORS
from ..kernels.fused import HIGHEST_FOR_K_FACTOR_M
from ..model.choices import FLAT_FRAMES, METHODS, STATES
from ..model.errors import RadarconvError, one_of
from ..model.sensor import Sensor, SensorId, Sensors, by_id
from ..model.status import Status
from ..model.units import SITE_SIGMAS, SLOW
from ..tables import arrow
from ..tables.arrow import Column
from ..tables.binding import bind
from ..tables.chunk import Chunk
from ..tables.headers import Headers, quantity_of
from ..tables.near_misses import passed_over
from ..tables.wishes import wishes_of
from .content import check_prior
from .conversion import Conversion
from .deployment import GEOID, POSITION, Deployment, describe
from .feeding import feed, track_columns
from .group import Group
from .kinds import Elevation, kinds_of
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

    def __init__(self, headers: tuple[Hashable, ...], sensors: Sensors, options: Options) -> None:
        self.method, self.size = (
            one_of("method", options.method, METHODS),
            STATES[one_of("state", options.state, STATES)],
        )
        check_prior(options)
        self.binding = binding = bind(Headers.of(headers), wishes_of(options.columns, sensors))
        self.deployment = Deployment(by_id(sensors), binding, options.frame, options.origin)
        self.picker = self.deployment.picker
        self.conversions, self._refusals = _conversions(self.deployment, options)

        shared = {name for conversion in self.conversions for name in conversion.shared_errors}
        # The errors that plots share, if they are to be given apart.
        self.common = tuple(name for name in _SHARED_ERRORS if name in shared) if options.common_errors else None
        self.predicted = 0 if self.method != "decorrelated" else 3 if options.state == "position" else 6
        for conversion in self.conversions:
            conversion.build(self.common, track_columns(np.zeros(self.predicted), np.eye(self.predicted)))

        self._is_mixed = len(self.conversions) > 1 or bool(self._refusals)
        self._kernel_columns = len(self.conversions[0].names)
        self.names = self._names()
        self.own_names = [name for name in self.names if name in binding.sources or name == GEOID]
        self.is_flat = options.frame in FLAT_FRAMES and all(c.content.planar for c in self.conversions)
        self.prediction = PredictionColumns(self.names, self.own_names, self.predicted, self.is_flat)
        self._has_k_factor = any(conversion.group.route.k_factor for conversion in self.conversions)
        # Whether each is the field of that name in a structured array.
        self.is_direct = binding.headers_of([name for name in self.own_names if name != GEOID]) == self.own_names
        self.time_columns = tuple((name, binding.sources[name]) for name in binding.times)
        self.warnings = self._warnings(isinstance(sensors, Sensor))
        # Sensors with a site of their own, whose plots need the table's all the same.
        self._may_stand = [
            row
            for row, sensor in enumerate(self.deployment.sensors.values())
            if sensor.site and not sensor.stationary and self.deployment.moving and len(self.deployment.sensors) > 1
        ]

    def _names(self) -> list[str]:
        names = [name for conversion in self.conversions for name in conversion.names]
        if self.picker.is_on_trust or self.picker.index:
            names.append("sensor")
        if any(conversion.kind.elevation is Elevation.UNREAD for conversion in self.conversions):
            names += [name for name in self.binding.sources if quantity_of(name) == "elevation"]
        return list(dict.fromkeys(names))

    def _warnings(self, is_lone: bool) -> list[str]:
        found = [*self.binding.rivals, *self.binding.notes]
        found += [message for conversion in self.conversions for message in conversion.warnings()]
        if not is_lone and "sensor" not in self.binding.sources:
            found += passed_over(self.binding, "sensor")
        return list(dict.fromkeys(found))

    def ids(self, columns: Sequence[Column]) -> Column | None:
        return columns[self.names.index("sensor")] if "sensor" in self.names else None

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
        feed(conversion.kernel, columns, conversion.names, outputs, status, self.picker.index, threads, reused)
        if conversion.unset:
            conversion.refuse_unset_sigmas(columns, status)

    def _run_each(
        self, columns: list[Column], outputs: list[np.ndarray], status: np.ndarray, threads: int | None
    ) -> list[str]:
        """Each kind's rows are gathered, converted and put back. The first kind also gets those of unknown sensors."""
        plots, ids, warnings = Chunk(zip(self.names, columns, strict=True)), list(self.deployment.sensors), []
        rows = self.picker.rows(plots["sensor"], len(status))
        for sensor_id, refusal in self._refusals.items():
            if np.any(rows == ids.index(sensor_id)):
                raise RadarconvError(refusal if describe(sensor_id) in refusal else f"{describe(sensor_id)}: {refusal}")
        kinds = np.zeros(len(ids) + 1, np.intp)
        for number, conversion in enumerate(self.conversions):
            kinds[[row for row, key in enumerate(ids) if key in conversion.group.sensors]] = number
        for number, conversion in enumerate(self.conversions):
            picked = np.flatnonzero(kinds[rows] == number)
            own = [np.empty((len(picked), *whole.shape[1:]), whole.dtype) for whole in (*outputs, status)]
            *results, flags = own
            self._run_one(conversion, [arrow.take(plots[n], picked) for n in conversion.names], results, flags, threads)
            for whole, part in zip((*outputs, status), own, strict=True):
                whole[picked] = part
            if conversion.kind.elevation is Elevation.UNREAD:
                measured = picked[np.isfinite(cast(np.ndarray, plots.quantity("elevation"))[picked])]
                warnings += [
                    f"{describe(ids[row])} has no sigma_elevation, so the elevations in its plots are not used."
                    for row in np.unique(rows[measured]).tolist()
                    if row < len(ids)
                ]
        return warnings

    def _lost_sites(self, columns: list[Column], status: np.ndarray) -> list[str]:
        lost = np.flatnonzero(status & Status.BAD_SITE.value)
        if not len(lost):
            return []
        names = [name for name in self.names if name == "sensor" or quantity_of(name) in POSITION]
        plots = Chunk({name: columns[self.names.index(name)] for name in names}).take(np.asarray(lost))
        is_empty = np.all([np.isnan(plots.floats(name)) for name in names if name != "sensor"], axis=0)
        rows, ids = self.picker.rows(plots["sensor"], plots.rows)[is_empty], list(self.deployment.sensors)
        return [
            f"plots of {describe(ids[row])} have empty site_* cells, and are flagged BAD_SITE. "
            "If it stands at its own site, give it stationary = true."
            for row in self._may_stand
            if row in rows
        ]


def _conversions(deployment: Deployment, options: Options) -> tuple[list[Conversion], dict[str | None, str]]:
    """Also why some sensors cannot read this table. That is an error only if all cannot, or if one has plots in it."""
    conversions, refusals = [], dict[str | None, str]()
    for kind, sensors in kinds_of(deployment.sensors, Selection(deployment.binding)).items():
        try:
            conversions.append(Conversion(Group(deployment, sensors), kind, options))
        except RadarconvError as error:
            refusals |= dict.fromkeys(sensors, str(error))
    if not conversions:
        raise RadarconvError(next(iter(refusals.values())))
    return conversions, refusals


@functools.lru_cache(maxsize=64)
def _kept_plan(
    headers: tuple[Hashable, ...],
    sensors: Sensor | tuple[tuple[SensorId, Sensor], ...],
    options: Options,
    usages: Hashable,  # equal sensors may differ in these
) -> Plan:
    return Plan(headers, sensors if isinstance(sensors, Sensor) else dict(sensors), options)


def plan_for(headers: tuple[Hashable, ...], sensors: Sensors, options: Options) -> Plan:
    try:
        if isinstance(sensors, Sensor):
            return _kept_plan(headers, sensors, options, sensors.usage.columns)
        return _kept_plan(headers, tuple(sensors.items()), options, tuple([s.usage for s in sensors.values()]))
    except (TypeError, AttributeError):  # an argument of the wrong type: let the checks name it
        return Plan(headers, sensors, options)
