"""`calibrate` and `register`."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import TypeVar

import numpy as np

from ..ingest.lookup import refuse_second_radar
from ..ingest.plots import Plots
from ..model.earth import WGS84
from ..model.errors import RadarconvError, warn
from ..model.sensor import Sensor, SensorId, Sensors, by_id, sensor_of
from ..model.table import Table
from ..tables.chunk import Chunk
from .against_truth import against_truth
from .options import FitOptions
from .radar import FEWEST_PLOTS, Radar
from .registration import UnsharedError, register_radars
from .result import Calibration
from .samples import Epoch, Thinning, chunks_of, past_midnight, plot_columns
from .scatter import from_scatter
from .trajectories import Trajectories
from .truth_columns import truth_columns

Id = TypeVar("Id", bound=SensorId)


class Sample:
    """The plots, and the truth, that the fits are made on. Of a long recording these are evenly spread parts."""

    def __init__(self, plots: Iterable[Plots], sensors: Sensors, truth: Iterable[Plots] | None = None) -> None:
        self.sensors, thinning = list(by_id(sensors).values()), Thinning()
        self._epoch, self._truth_epoch, radars = Epoch(), Epoch(), set[str]()

        def columns(chunk: Plots) -> Chunk:
            radars.update(chunk.radars)
            refuse_second_radar(radars)
            return plot_columns(chunk, self._epoch)

        self._plots = thinning.gather(map(columns, plots))
        self.truth = None
        if truth is not None:
            ellipsoid = self.sensors[0].site.ellipsoid if self.sensors[0].site else WGS84
            self.truth = thinning.gather(
                (truth_columns(chunk, self._truth_epoch, ellipsoid) for chunk in truth), is_truth=True
            )
        self._plots = thinning.keep(self._plots)
        self._plots["time_s"] = past_midnight(self._plots.floats("time_s"))
        self.unknown = int(np.count_nonzero(self._plots["sensor"] == len(self.sensors)))
        self._notes: tuple[str, ...] = ()
        if self._plots.rows < thinning.seen:
            self._notes = (f"To bound the memory, {self._plots.rows:,} of {thinning.seen:,} plots were used.",)

    def radar(self, position: int) -> Radar:
        radar = Radar(self._plots.take(self._plots["sensor"] == position), self.sensors[position], self._epoch.seconds)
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
            against_truth(
                radar, Trajectories(self.truth, radar.sensor, options.max_gap_s, self._truth_epoch.seconds), options
            ),
            position,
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
    """Estimate one sensor's sigmas and, against a truth, its biases, gains, clock error and slow errors.

    A convention that the data clearly contradict, such as the azimuth's direction, is corrected with a warning.

    Args:
        plots: A table of at least 20 plots with times, as for `convert`.
        sensor: Its site and conventions. Sigmas are not needed.
        truth: A table such as `read_truth` gives. It is paired with the plots by any identity that both have, or
            else by position. Without it the sigmas come from each flight's own scatter, which shows neither biases
            nor slow errors.
        max_gap_s: The longest gap in the truth to bridge, in seconds.
        fit_site: Also fit the site's position.
        fit_tilt: Also fit the pitch and roll, or on a moving platform the mount's angles.

    Returns:
        The sensor with all that the data determine put in, and the evidence.

    Raises:
        RadarconvError: Too few plots pair with the truth, or the site, the clock or the heights are wrong. The
            message says which.

    Examples:
        >>> plots, sensors, truth = rc.simulate()
        >>> truth = dict(zip(["x_m", "y_m", "z_m"], truth.T), time_s=plots["time_s"], target=plots["target"])
        >>> found = rc.calibrate(plots[plots["sensor"] == "west"], rc.Sensor(sensors["west"].site), truth)
        >>> round(found.sensor.sigma_range_m), round(found.sensor.sigma_azimuth_deg, 1)
        (5, 1.0)
    """
    if not isinstance(sensor, Sensor):
        raise RadarconvError("calibrate takes one Sensor. Pick it, and its plots, from the others; or use register.")
    sample = Sample(
        chunks_of(plots, sensor),
        sensor,
        None if truth is None else chunks_of(truth, None),
    )
    found = sample.calibrate(0, FitOptions(max_gap_s, fit_site, fit_tilt))
    for warning in found.warnings:
        warn(warning)
    return found


def register(
    plots: Table, sensors: Mapping[Id, Sensor], *, fit_site: bool = False, fit_tilt: bool = False
) -> dict[Id, Calibration]:
    """Estimate the biases of overlapping radars from the flights that they share, with no truth.

    Args:
        plots: A table with `sensor`, times, and an `address`, `target`, `callsign` or `mode_3a`.
        sensors: Two or more, by id. The first one's clock, altitudes and site are the reference.
        fit_site: Also fit the other sites' positions, as far as the radars can see them.
        fit_tilt: Also fit each pitch and roll.

    Returns:
        A `Calibration` for each sensor with enough plots, by id. The others get a warning.

    Raises:
        RadarconvError: The radars share too few flights, or a site, a clock or the identities are wrong.

    Examples:
        >>> plots, sensors, _ = rc.simulate()
        >>> plots["azimuth_deg"][plots["sensor"] == "east"] += 2
        >>> round(rc.register(plots, sensors)["east"].sensor.bias_azimuth_deg)
        2
    """
    if not isinstance(sensors, Mapping) or len(sensors) < 2:
        raise RadarconvError("register needs a mapping of two or more sensors. For one, use calibrate.")
    known: dict[SensorId, Sensor] = dict(sensors.items())
    sample = Sample(chunks_of(plots, known), known)
    found, failures = sample.register(list(known), FitOptions(fit_site=fit_site, fit_tilt=fit_tilt))
    for key, error in failures.items():
        warn(f'not calibrated: sensor "{key}": {error}')
    warn_of(found)
    return {key: found[key] for key in sensors if key in found}


def warn_of(found: Mapping[SensorId, Calibration]) -> None:
    for key, calibration in found.items():
        for warning in calibration.warnings:
            warn(f'sensor "{key}": {warning}' if len(found) > 1 else warning)
