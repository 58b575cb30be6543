"""The ways in which one radar's plots can be paired with a truth, and what can be learnt before any is."""

from typing import NamedTuple

import numpy as np

from ..model.days import DAY_S
from ..model.errors import RadarconvError, listed
from ..model.sensor import Sensor, si_value
from . import pairing
from .limits import USUAL_CLOCKS_S
from .pairing import Pairs
from .radar import FEWEST_PLOTS, Radar
from .samples import NO_ID, flights_of, is_crowded
from .trajectories import Trajectories

CHECK = "Check the site, the units and the conventions, and that both are of the same targets."
_PROBES, _MOST_SHIFTS = 200, 4000
_NEAR_S = 600.0  # a clock this close is searched second by second


class Way(NamedTuple):
    """By an identity, with the plots' `keys` and the truth's; or, with none, by position."""

    name: str
    keys: np.ndarray | None = None
    theirs: np.ndarray | None = None


class Ways:
    """A radar and its truth, with each way of pairing them, from the most to the least telling."""

    def __init__(self, radar: Radar, truth: Trajectories) -> None:
        self.radar, self.truth = radar, truth
        self.shared = [
            name
            for name, ids in truth.identities.items()
            if name in radar.plots and (ids != NO_ID).any() and (radar.plots[name] != NO_ID).any()
        ]
        self.all, self._crowded = list[Way](), list[str]()
        for name in self.shared:
            crowded = is_crowded(flights_of(radar.plots, [name]), radar.times, radar.measured[:, 0])
            if crowded.mean() > 0.5:
                self._crowded.append(name)
            self.all.append(Way(name, np.where(crowded, NO_ID, radar.plots[name]), truth.identities[name]))
        if not self.shared and len(np.unique(truth.flights)) == len(np.unique(truth.sources)):
            one = np.zeros(len(radar.times), int), np.zeros(len(truth.times), int)
            self.all.append(Way("time alone, as it has one target", *one))
        self.all.append(Way("position"))

    def true_times(self, sensor: Sensor) -> np.ndarray:
        return self.radar.times - si_value(sensor, "bias_time")

    def pairs(self, way: Way, sensor: Sensor) -> Pairs:
        if way.keys is None or way.theirs is None:
            return pairing.by_position(self.radar, self.truth, sensor, self.true_times(sensor))
        return pairing.by_identity(self.truth, way.keys, way.theirs, self.true_times(sensor))

    def other_clocks(self, sensor: Sensor) -> list[float]:
        """The clock errors that are worth a trial. With an identity, the ranges alone point to the best one."""
        given = si_value(self.radar.sensor, "bias_time")
        usual = given + USUAL_CLOCKS_S
        found = [late for way in self.all for late in self._by_ranges(way, sensor, given, usual)][:1]
        if found:
            return found
        return [late for late in usual if self.truth.covers(self.radar.times - late).sum() >= FEWEST_PLOTS]

    def _by_ranges(self, way: Way, sensor: Sensor, given: float, usual: np.ndarray) -> list[float]:
        radar, truth = self.radar, self.truth
        if way.keys is None or way.theirs is None or not radar.is_fixed:
            return []
        rows = np.flatnonzero(np.isin(way.keys, way.theirs) & (way.keys != NO_ID))
        if len(rows) < FEWEST_PLOTS:
            return []
        rows, reports = rows[:: -(-len(rows) // _PROBES)], np.lexsort((truth.times, way.theirs))
        reports = reports[:: -(-len(reports) // 200_000)]
        usual_height = np.full(len(reports), np.nanmedian(radar.heights(sensor, rows)[0]))
        places = truth.positions(truth.stretch_of(reports), truth.times[reports], usual_height)
        ranges = radar.predicted(sensor, np.zeros(len(reports), int), places)[:, 0]
        first, last = radar.times.min() - truth.times.max(), radar.times.max() - truth.times.min()
        shifts = np.concatenate([usual, given + np.arange(-_NEAR_S, _NEAR_S), np.linspace(first, last, _MOST_SHIFTS)])
        misses = np.full((len(rows), len(shifts)), np.nan)
        for miss, row in zip(misses, rows, strict=True):
            own = slice(*np.searchsorted(way.theirs[reports], [way.keys[row], way.keys[row] + 1]))
            if own.stop > own.start:
                at = radar.times[row] - shifts
                miss[:] = radar.measured[row, 0] - np.interp(at, truth.times[reports[own]], ranges[own], np.nan, np.nan)
        enough = np.isfinite(misses).sum(axis=0) >= FEWEST_PLOTS // 2
        if not enough.any():
            return []
        misses = np.abs(misses[:, enough] - np.nanmedian(misses[:, enough], axis=0))
        size = np.median(radar.measured[rows, 0])
        closeness = np.nansum(np.maximum(np.log(0.1 * size / (misses + 1e-3 * size)), 0), axis=0)
        return [float(shifts[enough][closeness.argmax()])]

    def blame(self, max_gap_s: float) -> RadarconvError:
        """For plots that no way and no rival has paired."""
        radar, truth = self.radar, self.truth
        if truth.crowded_share > 0.5 and not truth.identities:
            return RadarconvError(
                "the identity is to blame: the truth holds several targets, and no column tells them apart. "
                "Name one, as in --truth-column target=id."
            )
        if self._crowded or truth.crowded_share > 0.5:
            return RadarconvError(
                f"the identity is to blame: several targets use one {listed(self._crowded or ['identity'])} at once, "
                "as with a shared squawk. Give each target its own address or track_number, in the plots and the truth."
            )
        if not len(truth.times):
            return RadarconvError(
                f"the truth has no target with two usable reports within {max_gap_s:g} s of each other. "
                "Give a longer or a denser one, or raise --max-gap-s."
            )
        covered = np.count_nonzero(truth.covers(self.true_times(radar.sensor)))
        if covered < FEWEST_PLOTS:
            return RadarconvError(
                f"the time is to blame: only {covered} plots fall within the truth's time span, and {FEWEST_PLOTS} are "
                f"needed. The plots run {_span(radar.times)} and the truth {_span(truth.times)}. "
                f"Check that both use one clock, and that the truth has a point at least every {max_gap_s:g} s."
            )
        for name in self.shared:
            keys = radar.plots.numpy(name)
            if np.count_nonzero(np.isin(keys, truth.identities[name]) & (keys != NO_ID)) >= FEWEST_PLOTS:
                return RadarconvError(
                    f"the time is to blame: the plots and the truth have the same {name}, but hardly ever at the same "
                    "time. Check that both use one clock, or give bias_time_s."
                )
        if self.shared:
            return RadarconvError(
                f"the identity is to blame: the plots and the truth have hardly any {listed(self.shared)} in common, "
                "and the plots lie near no flight either. Check that both are of the same traffic, and write "
                "identities alike."
            )
        return RadarconvError(
            "the place is to blame, or else the clock: the plots and the truth share a time span and no identity, and "
            f"the plots lie near no flight. {CHECK} A clock that is many seconds off needs bias_time_s."
        )


def _span(times: np.ndarray) -> str:
    return f"from {times.min():.0f} to {times.max():.0f} s"


def on_one_calendar(radar: Radar, truth: Trajectories) -> list[str]:
    """Moves the truth's times to count as the plots' do. Without dates on both, that is an assumption, and is noted."""
    if not len(truth.times) or not len(radar.times):
        return []
    if np.isfinite(apart_s := truth.epoch_s - radar.epoch_s):
        truth.shift(apart_s)
        return []
    days = round((float(np.median(radar.times)) - float(np.median(truth.times))) / DAY_S)
    later = radar.times if days > 0 else truth.times
    starts_before_midnight = truth.is_time_of_day or np.quantile(later, 0.02) < DAY_S
    overlap = radar.times.min() < truth.times.max() and truth.times.min() < radar.times.max()
    is_stamped_against_time_of_day = abs(days) > 1000 and min(radar.times.min(), truth.times.min()) < DAY_S
    if overlap or not ((abs(days) == 1 and starts_before_midnight) or is_stamped_against_time_of_day):
        return []
    truth.shift(days * DAY_S)
    return ["The truth's times count from another midnight, and were taken to be of the plots' day."]
