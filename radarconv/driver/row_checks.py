"""The checks of a conversion that must wait for its plots. They warn or refuse, and change no result."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from ..ingest.lookup import SensorKey
from ..ingest.plots import SETTINGS_ROW
from ..ingest.setup import POSITION
from ..kernels.fused import HIGHEST_FOR_K_FACTOR_M
from ..model.errors import RadarconvError
from ..model.options import Options
from ..model.sensor import uses
from ..model.status import Status
from ..tables.arrow import Column
from ..tables.chunk import Chunk, floats
from ..tables.headers import quantity_of
from .conversion import Conversion, no_sigma
from .deployment import Deployment
from .kinds import Elevation
from .layout import takes_rate
from .trails import SiteCheck

_WATCHED = int(Status.BAD_SIGMA | Status.BAD_SITE | Status.POOR_GEOMETRY)


class RowChecks:
    """`refusals` say why some sensors cannot read this table. The checks need the columns that `names` lists."""

    def __init__(
        self,
        deployment: Deployment,
        conversions: Sequence[Conversion],
        refusals: Mapping[SensorKey, str],
        options: Options,
    ) -> None:
        self._deployment, self._keys, self.refusals = deployment, deployment.lookup.planned_as, refusals
        binding, sensors = deployment.binding, deployment.sensors
        self._conversions = {key: conversion for conversion in conversions for key in conversion.sensors}
        self._is_refused = self._among_rows(refusals)
        # The quantities that some sensors leave unread, as they have no sigma for them.
        unread = {
            "elevation": [key for one in conversions if one.kind.elevation is Elevation.UNREAD for key in one.sensors],
            "range_rate": [
                key
                for one in conversions
                for key, sensor in one.sensors.items()
                if options.has_track_velocity and not (one.layout.optional_rate and takes_rate(sensor, binding))
            ],
        }
        self._unread = {
            name: rows
            for quantity, keys in unread.items()
            for name in binding.names(quantity)[:1]
            if (rows := self._among_rows(keys)) is not None
        }
        self._lacks_sigma = self._among_rows(key for one in conversions for key in one.unset_sigmas)
        # Sensors with a site of their own, whose plots need the table's all the same.
        reads_sites = deployment.moving and not deployment.setup.navigated and len(deployment.lookup.sensors) > 1
        self._may_stand = self._among_rows(
            key for key, sensor in sensors.items() if reads_sites and sensor.site and not sensor.stationary
        )
        self._has_k_factor = uses(sensors.values(), "k_factor")
        self._looks_at_flags = self._has_k_factor or self._lacks_sigma is not None or self._may_stand is not None
        self._has_tracks = options.track_size > 0
        self._elevations = binding.names("elevation")
        self.sites = SiteCheck(deployment)  # which looks across chunks, and is therefore called apart
        self.are_needed = self._looks_at_flags or bool(self._unread)
        self.are_needed |= self._is_refused is not None or bool(self.sites.names)
        self.names = [SETTINGS_ROW] * (self.are_needed and deployment.lookup.varies)
        self.names += [*self._unread, *self.sites.names]

    def _among_rows(self, keys: Iterable[SensorKey]) -> np.ndarray | None:
        """For each row of settings, whether it is one of these. None if none is."""
        some = set(keys)
        return np.array([key in some for key in self._keys] + [False, False]) if some else None

    def _keys_of(self, rows: np.ndarray) -> list[SensorKey]:
        return [self._keys[row] for row in np.unique(rows).tolist()]

    def __call__(self, columns: Mapping[str, Column], status: np.ndarray) -> list[str]:
        """Gives the warnings."""
        rows = columns[SETTINGS_ROW].astype(np.intp) if SETTINGS_ROW in columns else np.zeros(len(status), np.intp)
        if self._is_refused is not None and np.count_nonzero(is_refused := self._is_refused[rows]):
            key = self._keys[rows[is_refused].min()]
            raise RadarconvError(
                self.refusals[key] if str(key) in self.refusals[key] else f"{key}: {self.refusals[key]}"
            )
        warnings = []
        for name, leaves_it in self._unread.items():
            is_unread = leaves_it[rows] & np.isfinite(floats(columns[name], name))
            for key in self._keys_of(rows[is_unread]) if np.count_nonzero(is_unread) else ():
                quantity, is_bistatic = quantity_of(name), self._conversions[key].layout.distance != "range"
                why = "is bistatic" if is_bistatic else f"has no sigma_{quantity}"
                warnings.append(f"{key} {why}, so the {quantity.replace('_', ' ')}s in its plots are not used.")
        if not self._looks_at_flags or not (flags := int(np.bitwise_or.reduce(status)) & _WATCHED):
            return warnings
        if flags & Status.BAD_SIGMA.value and self._lacks_sigma is not None:
            flagged = np.flatnonzero(self._lacks_sigma[rows] & (status & Status.BAD_SIGMA.value != 0))
            served = rows[status & Status.BAD_SIGMA.value == 0] if self._has_tracks else rows[:0]
            warnings += self._of_unset_sigmas(Chunk(columns).take(flagged), rows[flagged], self._keys_of(served))
        if flags & Status.BAD_SITE.value and self._may_stand is not None:
            flagged = np.flatnonzero(self._may_stand[rows] & (status & Status.BAD_SITE.value != 0))
            places = Chunk({name: columns[name] for name in self._deployment.binding.names(*POSITION)}).take(flagged)
            is_empty = np.all([np.isnan(places.floats(name)) for name in places], axis=0)
            warnings += [
                f"plots of {key} have empty site_* cells, and are flagged BAD_SITE. "
                "If it stands at its own site, give it stationary = true."
                for key in self._keys_of(rows[flagged][is_empty])
            ]
        if flags & Status.POOR_GEOMETRY.value and self._has_k_factor:
            warnings.append(
                f"k_factor holds only below {HIGHEST_FOR_K_FACTOR_M / 1000:g} km, and plots above that are flagged "
                "POOR_GEOMETRY. Give surface_refractivity in its place."
            )
        return list(dict.fromkeys(warnings))

    def _of_unset_sigmas(self, plots: Chunk, rows: np.ndarray, served: Sequence[SensorKey]) -> Iterator[str]:
        """Refuses flagged plots whose sensors lack a sigma; or warns, where others have `served` a filter."""
        for row in np.unique(rows).tolist():
            key, own = self._keys[row], plots.take(rows == row)
            layout, needs = self._conversions[key].layout, dict[str, np.ndarray]()
            if layout.may_lack_height:
                needs["elevation"] = _has_any(own, self._elevations * layout.elevation)
                needs["altitude"] = ~needs["elevation"] & _has_any(own, layout.altitudes)
            for quantity in self._conversions[key].unset_sigmas[key]:
                if np.any(needs.get(quantity, True)):
                    refusal = no_sigma(self._deployment.binding, key, quantity)
                    if key not in served:
                        raise refusal
                    yield f"{refusal} Until then, the plots that need it are flagged BAD_SIGMA."


def _has_any(plots: Chunk, names: Iterable[str]) -> np.ndarray:
    return np.any([np.zeros(plots.rows, bool), *(~np.isnan(plots.floats(name)) for name in names)], axis=0)
