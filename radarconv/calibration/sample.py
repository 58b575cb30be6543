"""The plots and the truth that a calibration is made on, and the way to each mode."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import cast

import numpy as np

from ..ingest.plots import Plots
from ..ingest.stream import PlotStream
from ..ingest.watch import Watch
from ..model.days import DAY_S, LONGEST_GAP_S
from ..model.earth import WGS84
from ..model.errors import RadarconvError, listed, warn
from ..model.sensor import SensorId, Sensors, by_id
from ..navigation.fleet import Fleet
from ..readers.recording import Recording
from ..storage.media import blaming
from ..tables.chunk import Chunk
from ..tables.midnight import run_on_in_any_order
from ..tables.spans import Span, beside
from ..tables.times import Times
from .against_truth import against_truth
from .between_radars import UnsharedError, between_radars
from .budget import Budget
from .data.identities import NO_ID, tracks_of
from .data.radar import FEWEST_PLOTS, Radar
from .data.sampling import Thinning, plot_columns
from .data.trajectories import Trajectories
from .data.truth_columns import truth_columns, unread_dates
from .evidence import finished, judged
from .from_clutter import from_clutter, may_see_clutter
from .from_registers import with_azimuth_bias, with_weather
from .from_scatter import scatter_of
from .options import FitOptions
from .result import Calibration
from .sigmas import with_sigmas
from .wording import Alert, Finding, Note, Refusal, RefusedError


class Sample:
    """The plots, and the truth, that the fits are made on. Of a long recording these are evenly spread parts."""

    def __init__(
        self,
        recordings: Sequence[Recording],
        sensors: Sensors,
        truths: Sequence[Recording] = (),
        log: Fleet | None = None,
        progress: Callable[[], None] = lambda: None,
    ) -> None:
        for recording in (*recordings, *truths):
            recording.survey()
        stream = PlotStream(recordings, sensors, log, one_count=True, is_calibrated=True)
        self.sensors, thinning = list(by_id(stream.sensors or sensors).values()), Thinning()
        for note in stream.notes:
            warn(note)
        self._own_sigmas = {name for one in recordings for name in one.binding.sources if name.startswith("sigma")}
        self._ids = list(by_id(sensors))
        self._navigated = {*log.columns.given, *log.columns.derived, "site_height_m"} if log else set()
        self._log, self._day_s = stream.log, recordings[0].options.day_s
        self.truth, self._truth_notes = None, list[Finding]()
        plots, self._epoch_s, midnights = _gathered(stream, plot_columns, thinning.gather, progress)
        if truths:
            ellipsoid = self.sensors[0].site.ellipsoid if self.sensors[0].site else WGS84
            columns, gather = partial(truth_columns, ellipsoid=ellipsoid), partial(thinning.gather, is_truth=True)
            truth_stream = PlotStream(truths, None, one_count=True)
            self.truth, truth_epoch_s, _ = _gathered(truth_stream, columns, gather, progress)
        self._plots, self._spans = thinning.keep(plots), thinning.spans
        recorded = self._plots.floats("time_s")
        self._plots["time_s"] = times = run_on_in_any_order(recorded) if np.isnan(self._epoch_s) else recorded
        for name, step in midnights.items() if times is recorded else ():
            with blaming(name):
                raise RadarconvError(f"{step}. Pass --date, or give each plot's day in a date column.")
        # If the recorded times start again at midnight: a time between the plots after it and those before.
        self._cut_s = None if times is recorded else float(np.floor((times.min() + times.max() - DAY_S) / 2))
        self._cut_s = self._cut_s if self._cut_s is None or np.ptp(times) < DAY_S else np.nan
        if self.truth is not None:
            is_of_day = any(one.is_of_day for one in recordings)
            own = Span.of(Times(self._plots.floats("true_s") + times - recorded, None), is_of_day)
            self._place_truth(self.truth, truth_epoch_s, truths[0], own._replace(epoch_s=self._epoch_s))
            self._unread_dates = None
            if np.isfinite(self._epoch_s) and np.isnan(truth_epoch_s):
                self._unread_dates = unread_dates(truths[0].delivered)
        self.unknown = int(np.count_nonzero(self._plots["sensor"] == len(self.sensors)))
        self._notes = [Note.THINNED(used=self._plots.rows, seen=thinning.seen)] * (self._plots.rows < thinning.seen)

    def _place_truth(self, truth: Chunk, epoch_s: float, first: Recording, plots: Span) -> None:
        """Makes its times count as the plots' do."""
        times = truth.floats("time_s")
        times = run_on_in_any_order(times) if np.isnan(epoch_s) else times
        is_given_its_date = first.source.keeps_time and bool(first.options.date)  # as the plots among which it lies
        own = Span.of(Times(times, None), first.is_of_day)._replace(epoch_s=np.nan if is_given_its_date else epoch_s)
        offset_s, note = beside(own, plots, "the truth", self._day_s, LONGEST_GAP_S)
        truth["time_s"] = times + offset_s
        self._truth_notes += [Note.PLACED(how=f"{note[0].upper()}{note[1:]}")] if note else []

    @property
    def has_identities(self) -> bool:
        return bool(np.any(tracks_of(self._plots) != NO_ID))

    def radar(self, position: int) -> Radar:
        plots = self._plots.take(self._plots["sensor"] == position)
        log = self._log.of(self._ids[position]) if self._log else None
        if self._log and log is None:  # its site_* columns only repeat its own settings
            plots = Chunk({name: column for name, column in plots.items() if name not in self._navigated})
        if self._log and not (is_aboard := self._is_aboard(position)).any() and len(is_aboard):
            times = plots.floats("time_s") + np.nan_to_num(self._epoch_s)
            raise RefusedError(Refusal.MISSES_THE_LOG(seen=self._log.no_shared_time((times.min(), times.max()))))
        span = self._spans.get(position, Span())._replace(epoch_s=self._epoch_s)
        span = span if self._cut_s is None else Span.of(Times(plots.floats("time_s"), None))
        radar = Radar(plots, self.sensors[position], span, log, self._cut_s, sorted(self._own_sigmas))
        if len(radar.times) < FEWEST_PLOTS:
            raise RefusedError(Refusal.FEW_PLOTS(plots=len(radar.times), needed=FEWEST_PLOTS))
        return radar

    def _is_aboard(self, position: int) -> np.ndarray:
        """For each of its plots: whether its logs give all that they give at other times."""
        rows, log = self._plots["sensor"] == position, self._log and self._log.of(self._ids[position])
        names = log.columns.given if log and not self.sensors[position].stationary else ()
        given = (self._plots.floats(name)[rows] for name in names if name.startswith("site_") and name in self._plots)
        return np.asarray(np.isfinite(sum(given, np.zeros(np.count_nonzero(rows)))))

    def calibrate(self, position: int, options: FitOptions) -> Calibration:
        radar = self.radar(position)
        if self.truth is not None:
            truth = Trajectories(self.truth, radar, options.max_gap_s, self._unread_dates)
            return self._noted(position, against_truth(radar, truth, options), *self._truth_notes)
        if options.fit_site or options.fit_tilt:
            raise RefusedError(Refusal.NEEDS_A_REFERENCE())
        return self._noted(position, _alone(radar))

    def _noted(self, position: int, found: Calibration, *findings: Finding) -> Calibration:
        if self._log and (missed := np.count_nonzero(~(is_aboard := self._is_aboard(position)))):
            findings += (Note.BEYOND_THE_LOG(plots=missed, total=len(is_aboard), spans=self._log.spans()),)
        notes = (*found.notes, *map(str, [*findings, *self._notes]))
        return dataclasses.replace(found, notes=notes)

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
            key: self._noted(ids.index(key), found[key] if key in found else _alone(scatter.radar, Alert.ALONE()))
            for key, scatter in scatters.items()
        }, failures


def _gathered(
    stream: PlotStream,
    columns_of: Callable[[Plots], Chunk],
    gather: Callable[[Iterable[Chunk]], Chunk],
    progress: Callable[[], None],
) -> tuple[Chunk, float, dict[str, str]]:
    """Also gives the moment that their times count from, in seconds from 1970, or NaN.

    And of several recordings: those whose times start again, each with that step in words.
    """
    watch, midnights = Watch(), dict[str, str]()
    epoch_s = stream.timeline.epoch_s if stream.timeline else np.nan

    def chunks() -> Iterator[Chunk]:
        nonlocal epoch_s
        yield columns_of(stream.no_plots_of(stream.recordings[0]))
        for recording, plots in ((one, plots) for one in stream.recordings for plots in stream.plots_of(one)):
            yield columns_of(plots)
            if len(stream.recordings) > 1 and (step := watch.midnight_in(plots, recording)):
                midnights[recording.name] = step
            epoch_s = plots.recorded.epoch_s if plots.recorded and np.isnan(epoch_s) else epoch_s
            progress()

    return gather(chunks()), epoch_s, midnights


def _alone(radar: Radar, why: Finding | None = None) -> Calibration:
    """From the recording itself: clutter, the scatter of its tracks, and their Mode S registers."""
    found, scatter, clutter, refusal = Budget(radar.sensor).said(why), None, None, None
    try:
        scatter = scatter_of(radar)
    except RefusedError as error:
        refusal = error
    try:
        found, clutter = from_clutter(found, radar) if may_see_clutter(radar) else (found, None)
    except RefusedError as error:
        found, refusal = found.said(Note.NO_CLUTTER(why=error)), error
    if clutter:
        if scatter and scatter.windows.has_identities:
            found = scatter.beside_clutter(found)
        if stay := [channel.sigma_key for channel in radar.channels if channel.sigma_key not in found.estimates]:
            found = found.said(Note.STAYS(names=listed(stay, "and")))
        return finished(with_sigmas(found, radar), radar, clutter)
    if not scatter:
        raise cast(RefusedError, refusal)
    found, weather_left_m = with_weather(found, radar)
    found = with_azimuth_bias(found, radar, scatter.windows)
    found = found.said(Note.SCATTER(tracks=len(np.unique(scatter.windows.tracks))), Note.SCATTER_IS_BLIND())
    return judged(with_sigmas(scatter.with_sigmas(found), radar, weather_left_m=weather_left_m), radar, scatter.errors)
