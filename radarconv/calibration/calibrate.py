"""`calibrate` and `register`."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import TypeVar

import numpy as np

from ..engine.kernel import without_compiling
from ..ingest.lookup import refuse_second_radar
from ..ingest.plots import Plots
from ..model.earth import WGS84
from ..model.errors import RadarconvError, warn
from ..model.sensor import Sensor, SensorId, Sensors, by_id
from ..model.table import Table
from ..navigation.log import Navigations, log_of
from ..navigation.platform import PlatformLog
from ..tables.chunk import Chunk
from ..tables.midnight import run_on_in_any_order
from .against_truth import against_truth
from .between_radars import UnsharedError, between_radars
from .data.identities import NO_ID, tracks_of
from .data.radar import FEWEST_PLOTS, Radar
from .data.sampling import Epoch, Thinning, chunks_of, plot_columns
from .data.trajectories import Trajectories
from .data.truth_columns import truth_columns
from .draft import Draft
from .evidence import finished, judged
from .from_clutter import add_clutter, may_see_clutter
from .from_registers import add_azimuth_bias, add_weather
from .from_scatter import scatter_of
from .noise.settings import add_tables, say_what_is_replaced
from .options import FitOptions
from .result import Calibration
from .wording import Finding, Note, Refusal, RefusedError

Id = TypeVar("Id", bound=SensorId)
# A calibration uses dozens of formulas, each so briefly that compiling it would not pay.
INTERPRETED_ROWS = 1 << 20


class Sample:
    """The plots, and the truth, that the fits are made on. Of a long recording these are evenly spread parts."""

    def __init__(
        self,
        plots: Iterable[Plots],
        sensors: Sensors,
        truth: Iterable[Plots] | None = None,
        log: PlatformLog | None = None,
    ) -> None:
        self.sensors, self._log, thinning = list(by_id(sensors).values()), log, Thinning()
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
        self._plots["time_s"] = run_on_in_any_order(self._plots.floats("time_s"))
        self.unknown = int(np.count_nonzero(self._plots["sensor"] == len(self.sensors)))
        self._notes = [Note.THINNED(used=self._plots.rows, seen=thinning.seen)] * (self._plots.rows < thinning.seen)

    @property
    def has_identities(self) -> bool:
        return bool(np.any(tracks_of(self._plots) != NO_ID))

    def radar(self, position: int) -> Radar:
        plots = self._plots.take(self._plots["sensor"] == position)
        radar = Radar(plots, self.sensors[position], self._epoch.seconds, self._log)
        if len(radar.times) < FEWEST_PLOTS:
            raise RefusedError(Refusal.FEW_PLOTS(plots=len(radar.times), needed=FEWEST_PLOTS))
        return radar

    def calibrate(self, position: int, options: FitOptions) -> Calibration:
        radar = self.radar(position)
        if self.truth is not None:
            return self._noted(
                against_truth(radar, Trajectories(self.truth, self._truth_epoch, radar, options.max_gap_s), options)
            )
        if options.fit_site or options.fit_tilt:
            raise RefusedError(Refusal.NEEDS_A_REFERENCE())
        return self._noted(_alone(radar))

    def _noted(self, found: Calibration, *findings: Finding) -> Calibration:
        return dataclasses.replace(found, notes=(*found.notes, *map(str, [*findings, *self._notes])))

    def register(
        self, ids: list[SensorId], options: FitOptions
    ) -> tuple[dict[SensorId, Calibration], dict[SensorId, RadarconvError]]:
        """Also says of each radar that is left out why."""
        scatters, failures = {}, {}
        for position, key in enumerate(ids):
            try:
                scatters[key] = scatter_of(self.radar(position))
            except RadarconvError as error:
                failures[key] = error
        if len(scatters) < 2:
            key, why = next(iter(failures.items()))
            raise UnsharedError(f'fewer than two of the sensors have enough plots. Sensor "{key}": {why}')
        found = between_radars(scatters, options)
        return {
            key: self._noted(found[key]) if key in found else self._noted(_alone(scatter.radar), Note.ALONE())
            for key, scatter in scatters.items()
        }, failures


def _alone(radar: Radar) -> Calibration:
    """From the recording itself: the scatter of its tracks, their Mode S registers, and clutter."""
    found, scatter, clutter = Draft(radar.sensor), None, None
    sees_clutter = may_see_clutter(radar)
    try:
        scatter = scatter_of(radar)
    except RefusedError:
        if not sees_clutter:
            raise
    try:
        clutter = add_clutter(found, radar) if sees_clutter else None
    except RefusedError as error:
        if not scatter:
            raise
        found.say(Note.NO_CLUTTER(why=error))
    if clutter and not (scatter and scatter.windows.has_identities):
        say_what_is_replaced(found, radar)
        add_tables(found, {})
        return finished(found, radar, clutter)
    assert scatter
    weather_left_m = add_weather(found, radar)
    add_azimuth_bias(found, radar, scatter.windows)
    scatter.add_sigmas(found, weather_left_m)
    return judged(found, radar, scatter.errors)


def calibrate(
    plots: Table,
    sensor: Sensor,
    truth: Table | None = None,
    *,
    max_gap_s: float = 15.0,
    fit_site: bool = False,
    fit_tilt: bool = False,
    navigation: Navigations | None = None,
) -> Calibration:
    """Estimate one sensor's sigmas and, against a truth, its biases, gains, clock error and slow errors.

    A convention that the data clearly contradict, such as the azimuth's direction, is corrected with a warning.

    Args:
        plots: A table of at least 20 plots with times, as for `convert`.
        sensor: Its site and conventions. Sigmas are not needed.
        truth: A table such as `read_truth` gives. It is associated with the plots by any identity that both have,
            or else by position. Without it the sigmas come from each track's own scatter. Then `reported_*` columns
            give the azimuth bias and the weather, and on a moving platform clutter gives the mount's yaw.
        max_gap_s: The longest gap in the truth to bridge, in seconds.
        fit_site: Also fit the site's position.
        fit_tilt: Also fit the pitch and roll, or on a moving platform the mount's angles.
        navigation: A moving platform's log, or several, as for `convert`.

    Returns:
        The sensor with all that the data determine put in, and the evidence.

    Raises:
        RadarconvError: The plots do not follow the truth. The message names the cause, if one alone explains them.

    Examples:
        >>> plots, sensors, truth = rc.simulate()
        >>> truth = dict(zip(["x_m", "y_m", "z_m"], truth.T), time_s=plots["time_s"], target=plots["target"])
        >>> found = rc.calibrate(plots[plots["sensor"] == "west"], rc.Sensor(sensors["west"].site), truth)
        >>> round(found.sensor.sigma_range_m), round(found.sensor.sigma_azimuth_deg, 1)
        (5, 1.0)
    """
    if not isinstance(sensor, Sensor):
        raise RadarconvError("calibrate takes one Sensor. Pick it, and its plots, from the others; or use register.")
    log = None if navigation is None else log_of(navigation)
    with without_compiling(INTERPRETED_ROWS):
        sample = Sample(chunks_of(plots, sensor, log), sensor, None if truth is None else chunks_of(truth, None), log)
        found = sample.calibrate(0, FitOptions(max_gap_s, fit_site, fit_tilt))
    for warning in found.warnings:
        warn(warning)
    return found


def register(
    plots: Table,
    sensors: Mapping[Id, Sensor],
    *,
    fit_site: bool = False,
    fit_tilt: bool = False,
    navigation: Navigations | None = None,
) -> dict[Id, Calibration]:
    """Estimate the biases of overlapping radars from the tracks that they share, with no truth.

    Args:
        plots: A table with `sensor`, times, and an `address`, `target`, `callsign` or `mode_3a`.
        sensors: Two or more, by id. The first one's clock, altitudes and site are the reference.
        fit_site: Also fit the other sites' positions, as far as the radars can see them.
        fit_tilt: Also fit each pitch and roll.
        navigation: The log of the one platform that any moving radars are on, as for `convert`.

    Returns:
        A `Calibration` for each sensor with enough plots, by id. The others get a warning.

    Raises:
        RadarconvError: The radars share too few tracks, or a site, a clock or the identities are wrong.

    Examples:
        >>> plots, sensors, _ = rc.simulate()
        >>> plots["azimuth_deg"][plots["sensor"] == "east"] += 2
        >>> round(rc.register(plots, sensors)["east"].sensor.bias_azimuth_deg)
        2
    """
    if not isinstance(sensors, Mapping) or len(sensors) < 2:
        raise RadarconvError("register needs a mapping of two or more sensors. For one, use calibrate.")
    known: dict[SensorId, Sensor] = dict(sensors.items())
    log = None if navigation is None else log_of(navigation)
    with without_compiling(INTERPRETED_ROWS):
        sample = Sample(chunks_of(plots, known, log), known, log=log)
        found, failures = sample.register(list(known), FitOptions(fit_site=fit_site, fit_tilt=fit_tilt))
    for key, error in failures.items():
        warn(f'not calibrated: sensor "{key}": {error}')
    warn_of(found)
    return {key: found[key] for key in sensors if key in found}


def warn_of(found: Mapping[SensorId, Calibration]) -> None:
    for key, calibration in found.items():
        for warning in calibration.warnings:
            warn(f'sensor "{key}": {warning}' if len(found) > 1 else warning)
