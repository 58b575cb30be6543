"""Holds one set-up against the truth: how much evidence it has, and what is wrong with it."""

import dataclasses
import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..model.sensor import Sensor, si_value
from . import limits, parameters, statistics
from .pairing import MOVING_M_S, Pairs
from .parameters import Free
from .radar import FEWEST_PLOTS, with_settings
from .rivals import CLEAR, UNLIKELY
from .statistics import LeastSquares
from .truth_fit import TruthFit
from .ways import CHECK, Way, Ways

_MOST_PAIRS = 1200
_MOST_OUTLIERS = 0.35
# A match by position is by chance if it holds less than this share of the plots, and of the flights' time in view.
_LEAST_SHARE = 0.25
_SPANS = {"_deg": 360.0, "": 2.0, "_m": 1e4}  # over which chance spreads a measurement
_TAILS = 4  # the degrees of freedom of the errors' t distribution
_IN_VIEW_S = 15.0


@dataclass
class Trial:
    """A sensor, fitted with these parts of its set-up `free`. Without a `fit`, it pairs too few plots."""

    ways: Ways
    sensor: Sensor
    free: frozenset[Free]
    way: Way | None = None
    pairs: Pairs = field(default_factory=lambda: Pairs(np.empty(0, int), np.empty(0, int)))
    fit: TruthFit | None = None  # of some of the pairs
    least_gain: float = CLEAR  # for each plot

    @property
    def margin(self) -> float:
        return self.least_gain * len(self.pairs.rows)

    @cached_property
    def residuals(self) -> np.ndarray:
        assert self.fit
        return self.fit.residuals(self.sensor)

    @cached_property
    def sigmas(self) -> np.ndarray:
        assert self.fit
        return self.fit.sigmas(self.residuals)

    @cached_property
    def evidence(self) -> float:
        if not self.fit:
            return 0.0
        channels, sizes = self.ways.radar.channels, np.abs(self.residuals)
        spans = [2 * self.fit.distance_m, *(_SPANS[channel.unit] for channel in channels[1:])]
        scales = np.array([np.nanmedian(size) / 0.74 if np.isfinite(size).any() else 1.0 for size in sizes.T])
        scales = np.maximum(scales, [max(channel.step / 3, 1e-9) for channel in channels])
        gains = np.log(0.375 * np.array(spans) / scales) - (_TAILS + 1) / 2 * np.log1p((sizes / scales) ** 2 / _TAILS)
        each = np.mean(np.nansum(np.maximum(gains, 0), axis=1)) - UNLIKELY * (len(self._impossible) + self.is_turned)
        return max(float(each), 1e-3) * len(self.pairs.rows)

    @property
    def turn_deg(self) -> float:
        """The azimuth bias, from the one that was given."""
        return limits.turn_deg(self.sensor.bias_azimuth_deg, self.ways.radar.sensor.bias_azimuth_deg)

    @property
    def is_turned(self) -> bool:
        return min(abs(self.turn_deg), abs(self.sensor.bias_azimuth_deg)) > limits.FAR_TURN_DEG

    @cached_property
    def _impossible(self) -> list[str]:
        assert self.fit
        return list(limits.impossible_values(self.ways.radar, self.sensor, self.fit.distance_m))

    @cached_property
    def above_scatter(self) -> float:
        """How many times the plots' own scatter the residuals are, in the worst channel."""
        return float(np.max(self.sigmas / self.fit.scatter(self.residuals))) if self.fit else math.inf

    @cached_property
    def is_by_chance(self) -> bool:
        if not self.fit or not self.way:
            return True
        covered = int(self.ways.truth.covers(self.ways.true_times(self.sensor)).sum())
        return self.way.keys is None and len(self.pairs.rows) < _LEAST_SHARE * covered and self._seen < _LEAST_SHARE

    @cached_property
    def _seen(self) -> float:
        """Of the truth's moving reports that lie among the plots, in place and time, the share with a paired plot."""
        radar, truth, times = self.ways.radar, self.ways.truth, self.ways.true_times(self.sensor)
        reports = np.arange(len(truth.times))[:: -(-len(truth.times) // 5000)]
        stretches, when, order = truth.stretch_of(reports), truth.times[reports], np.argsort(times)
        rows = order[np.searchsorted(times[order], when).clip(max=len(times) - 1)]
        places = truth.positions(stretches, when, radar.heights(self.sensor, rows)[0])
        seen, cell = (
            radar.predicted(self.sensor, rows, places)[:, :2],
            np.ptp(radar.measured[:, :2], axis=0) / 12 + 1e-9,
        )
        if radar.coordinates[1] == "azimuth":
            cell[1] = 30
        theirs, ours = (np.floor(np.nan_to_num(at) / cell).T for at in (seen, radar.measured[:, :2]))
        in_view = np.isin(12 * theirs[0] + theirs[1] % 12, 12 * ours[0] + ours[1] % 12) & (
            np.abs(times[rows] - when) < _IN_VIEW_S
        )
        in_view &= (truth.speeds(stretches, when) > MOVING_M_S) & np.isin(
            truth.sources[stretches], truth.sources[self.pairs.stretches]
        )
        paired = self.pairs.stretches + 1j * (times[self.pairs.rows] // _IN_VIEW_S)
        return float(np.isin(stretches + 1j * (when // _IN_VIEW_S), paired)[in_view].mean()) if in_view.any() else 0.0

    @cached_property
    def fault(self) -> str | None:
        """Why this fit must not be returned, with a fix."""
        if not self.fit or self.is_by_chance:
            return f"only {len(self.pairs.rows)} plots lie near a flight, as some do by chance. {CHECK}"
        outliers = self.fit.outliers(self.residuals, self.sigmas)
        if outliers.mean() > _MOST_OUTLIERS or np.count_nonzero(~outliers) < FEWEST_PLOTS // 2:
            return f"the plots do not follow the truth: {outliers.mean():.0%} are outliers. {CHECK}"
        scatter = self.fit.scatter(self.residuals)
        wide = limits.impossible_sigmas(self.ways.radar, self.sigmas, scatter, self.fit.distance_m)
        return next(iter([*self._impossible, *wide]), None)

    @property
    def is_clock_seen(self) -> bool:
        """Whether it differs from the given one, and no bias could stand in for it, as one can on steady courses."""
        given = with_settings(self.sensor, {"bias_time_s": si_value(self.ways.radar.sensor, "bias_time")})
        assert self.fit
        held = dataclasses.replace(self, sensor=self.fit.rough(given, self.free, with_clock=False))
        return bool(held.fault) or self.evidence > held.evidence + CLEAR * len(self.pairs.rows)

    def significance(self, part: Free) -> float:
        """By how many standard errors this part of the set-up differs from what was given."""
        assert self.fit
        radar, kept = self.ways.radar, ~self.fit.outliers(self.residuals, self.sigmas)
        unknowns = parameters.unknowns_of(radar, self.sigmas, self.free)
        residuals, design = self.fit.linearised(self.sensor, unknowns)
        whitened = design[kept] / self.sigmas[:, None], np.nan_to_num(residuals[kept]) / self.sigmas
        groups = statistics.groupings(self.fit.flights[kept], self.fit.times[kept])
        errors = LeastSquares(*whitened, unknowns).standard_errors(groups)
        scores = np.abs(parameters.values_of(self.sensor, radar.sensor, unknowns)) / errors
        return max(scores[unknowns.index(unknown)] for unknown in parameters.unknowns_in(part, radar))


def trial_of(ways: Ways, sensor: Sensor, free: frozenset[Free], way: Way | None = None) -> Trial:
    """With the given way of pairing. Else with the first that has no fault, or else the one with the most evidence."""
    trials = []
    for tried in [way] if way else ways.all:
        trials.append(_paired_trial(ways, sensor, free, tried))
        if not trials[-1].fault:
            return trials[-1]
    return max(trials, key=lambda trial: trial.evidence)


def _paired_trial(ways: Ways, sensor: Sensor, free: frozenset[Free], way: Way) -> Trial:
    """The pairs depend a little on the clock, and by position on all the rest, so they may be found twice."""
    trial = Trial(ways, sensor, free)
    for _ in range(2):
        pairs = ways.pairs(way, sensor)
        if len(pairs.rows) < FEWEST_PLOTS:
            break
        fit = TruthFit(ways.radar, ways.truth, _some(pairs), sensor)
        if not np.isfinite(fit.residuals(sensor)[:, :2]).any(axis=0).all():
            break
        before, sensor = sensor, fit.rough(sensor, free)
        trial = Trial(ways, sensor, free, way, pairs, fit)
        if way.keys is not None and abs(si_value(sensor, "bias_time") - si_value(before, "bias_time")) < 1:
            break
    return trial


def _some(pairs: Pairs) -> Pairs:
    """Runs of plots, so that their scatter still shows."""
    order = np.lexsort((pairs.rows, pairs.stretches))
    return pairs.take(order[np.arange(len(order)) // 20 % -(-len(order) // _MOST_PAIRS) == 0])
