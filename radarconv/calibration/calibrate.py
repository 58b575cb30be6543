"""`calibrate` and `register`."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import TypeVar

import numpy as np

from ..driver.intake import Intake, Taken
from ..model.earth import WGS84
from ..model.errors import RadarconvError, warn
from ..model.sensor import Sensor, SensorId, Sensors, by_id, sensor_of
from ..model.table import Table
from .against_truth import against_truth
from .options import FitOptions
from .radar import FEWEST_PLOTS, Radar
from .registration import UnsharedError, register_radars
from .result import Calibration
from .samples import Thinning, chunks_of, past_midnight, plot_columns
from .scatter import from_scatter
from .trajectories import Trajectories
from .truth_columns import truth_columns

Id = TypeVar("Id", bound=SensorId)


class Sample:
    """The plots, and the truth, that the fits are made on. Of a long recording these are evenly spread parts."""

    def __init__(self, plots: Iterable[Taken], sensors: Sensors, truth: Iterable[Taken] | None = None) -> None:
        self.sensors, thinning = list(by_id(sensors).values()), Thinning()
        self._plots = thinning.gather(plot_columns(chunk) for chunk in plots)
        self.truth = None
        if truth is not None:
            ellipsoid = self.sensors[0].site.ellipsoid if self.sensors[0].site else WGS84
            self.truth = thinning.gather((truth_columns(chunk, ellipsoid) for chunk in truth), is_truth=True)
        self._plots = thinning.keep(self._plots)
        self._plots["time_s"] = past_midnight(self._plots.floats("time_s"))
        self.unknown = int(np.count_nonzero(self._plots["sensor"] == len(self.sensors)))
        self._notes: tuple[str, ...] = ()
        if self._plots.rows < thinning.seen:
            self._notes = (f"To bound the memory, {self._plots.rows:,} of {thinning.seen:,} plots were used.",)

    def radar(self, position: int) -> Radar:
        radar = Radar(self._plots.take(self._plots["sensor"] == position), self.sensors[position])
        if len(radar.times) < FEWEST_PLOTS:
            raise RadarconvError(
                f"it has {len(radar.times)} plots with a time and a position, and {FEWEST_PLOTS} are needed."
            )
        return radar

    def calibrate(self, position: int, options: FitOptions) -> Calibration:
        radar = self.radar(position)
        if self.truth is None and (options.fit_site or options.fit_tilt):
            raise RadarconvError("a site or a tilt can be fitted only against the truth or other radars. Give one.")
        if self.truth is None:
            return self._finished(from_scatter(radar).calibration, position)
        return self._finished(
            against_truth(radar, Trajectories(self.truth, radar.sensor, options.max_gap_s), options), position
        )

    def _finished(self, found: Calibration, position: int) -> Calibration:
        sensor = sensor_of(found.sensor.site, found.sensor.settings, self.sensors[position].usage)
        return dataclasses.replace(found, sensor=sensor, notes=found.notes + self._notes)

    def register(
        self, ids: list[SensorId], options: FitOptions
    ) -> tuple[dict[SensorId, Calibration], dict[SensorId, RadarconvError]]:
        """Also says of each radar that is left out why."""
        scatters, failures = {}, {}
        for position, key in enumerate(ids):
            try:
                scatters[key] = from_scatter(self.radar(position))
            except RadarconvError as error:
                failures[key] = error
        if len(scatters) < 2:
            key, why = next(iter(failures.items()))
            raise UnsharedError(f'fewer than two of the sensors have enough plots. Sensor "{key}": {why}')
        found = register_radars(scatters, options)
        return {key: self._finished(found[key], i) for i, key in enumerate(ids) if key in found}, failures


def calibrate(
    plots: Table,
    sensor: Sensor,
    truth: Table | None = None,
    *,
    max_gap_s: float = 15.0,
    fit_site: bool = False,
    fit_tilt: bool = False,
) -> Calibration:
    """Estimate one sensor's sigmas and, against a `truth`, its biases, gains and clock error in one joint fit.

    Without a truth, the sigmas come from each flight's own scatter, which shows neither biases nor slow errors.
    `truth` is a table such as `read_truth` gives. It is not interpolated across gaps longer than `max_gap_s`,
    and is paired with the plots by any identity that both have, or else by position. `fit_site` and `fit_tilt`
    also fit the site's position, and its pitch and roll. Only what the data determine is applied.
    """
    if not isinstance(sensor, Sensor):
        raise RadarconvError("calibrate takes one Sensor. Pick it, and its plots, from the others; or use register.")
    sample = Sample(
        chunks_of(plots, Intake(sensor)),
        sensor,
        None if truth is None else chunks_of(truth, Intake(None, is_truth=True)),
    )
    found = sample.calibrate(0, FitOptions(max_gap_s, fit_site, fit_tilt))
    for warning in found.warnings:
        warn(warning)
    return found


def register(
    plots: Table, sensors: Mapping[Id, Sensor], *, fit_site: bool = False, fit_tilt: bool = False
) -> dict[Id, Calibration]:
    """Estimate the biases of overlapping radars from the flights that they share, with no truth.

    The plots need `sensor`, times, and an `address`, `target`, `callsign` or `mode_3a`. The first radar's clock,
    altitudes and site are the reference. The result has a `Calibration` for each sensor with enough plots.
    """
    if not isinstance(sensors, Mapping) or len(sensors) < 2:
        raise RadarconvError("register needs a mapping of two or more sensors. For one, use calibrate.")
    known: dict[SensorId, Sensor] = dict(sensors.items())
    sample = Sample(chunks_of(plots, Intake(known)), known)
    found, failures = sample.register(list(known), FitOptions(fit_site=fit_site, fit_tilt=fit_tilt))
    for key, error in failures.items():
        warn(f'not calibrated: sensor "{key}": {error}')
    warn_of(found)
    return {key: found[key] for key in sensors if key in found}


def warn_of(found: Mapping[SensorId, Calibration]) -> None:
    for key, calibration in found.items():
        for warning in calibration.warnings:
            warn(f'sensor "{key}": {warning}' if len(found) > 1 else warning)
