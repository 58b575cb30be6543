"""The search for a clock that is far off."""

import numpy as np

from ...model.sensor import Sensor
from ..data.identities import NO_ID
from ..data.radar import FEWEST_PLOTS, Radar
from ..data.trajectories import Trajectories

# A radar's latency is a few seconds at most. Beyond this, two clocks keep different time.
FAR_CLOCK_S = 10.0
# GPS time, and the time zones.
USUAL_CLOCKS_S = np.array([18.0, -18.0, *(1800.0 * halves for halves in range(-28, 29) if halves)])
_PROBES, _MOST_SHIFTS, _MOST_REPORTS = 200, 4000, 200_000
_NEAR_S = 600.0  # a clock this close is searched second by second
_MOST_TRIED = 6


def usual_shifts(radar: Radar, truth: Trajectories) -> list[float]:
    """Those of the usual clock errors under which the truth covers the most plots."""
    times = radar.true_times(radar.sensor)[:: len(radar.times) // 2000 + 1]
    counts = np.array([truth.covers(times - shift).sum() for shift in USUAL_CLOCKS_S])
    best = np.argsort(-(counts + len(times) * (np.arange(len(counts)) < 2) * (counts > 0)), kind="stable")[:_MOST_TRIED]
    return [float(USUAL_CLOCKS_S[i]) for i in best if counts[i] >= FEWEST_PLOTS]


def shift_by_ranges(
    radar: Radar, truth: Trajectories, sensor: Sensor, keys: np.ndarray, theirs: np.ndarray
) -> float | None:
    """By how much later the radar's clock must be for its ranges to follow those of the tracks with their identity."""
    rows = np.flatnonzero(np.isin(keys, theirs) & (keys != NO_ID))
    if len(rows) < FEWEST_PLOTS or not radar.is_fixed:
        return None
    rows, reports = rows[:: -(-len(rows) // _PROBES)], np.lexsort((truth.times, theirs))
    reports, times = reports[:: -(-len(reports) // _MOST_REPORTS)], radar.true_times(sensor, rows)
    usual_height = np.full(len(reports), np.nanmedian(radar.heights(sensor, rows)[0]))
    places = truth.positions(truth.stretch_of(reports), truth.times[reports], usual_height)
    ranges = radar.predicted(sensor, np.zeros(len(reports), int), places)[:, 0]
    everywhere = np.linspace(times.min() - truth.times.max(), times.max() - truth.times.min(), _MOST_SHIFTS)
    shifts = np.concatenate([USUAL_CLOCKS_S, np.arange(-_NEAR_S, _NEAR_S), everywhere])
    misses = np.full((len(rows), len(shifts)), np.nan)
    for miss, row, time_s in zip(misses, rows, times, strict=True):
        own = slice(*np.searchsorted(theirs[reports], [keys[row], keys[row] + 1]))
        if own.stop > own.start:
            miss[:] = radar.measured[row, 0] - np.interp(
                time_s - shifts, truth.times[reports[own]], ranges[own], np.nan, np.nan
            )
    if not (enough := np.isfinite(misses).sum(axis=0) >= FEWEST_PLOTS // 2).any():
        return None
    misses, size = (
        np.abs(misses[:, enough] - np.nanmedian(misses[:, enough], axis=0)),
        np.median(radar.measured[rows, 0]),
    )
    return float(shifts[enough][np.nansum(np.maximum(np.log(0.1 * size / (misses + 1e-3 * size)), 0), axis=0).argmax()])
