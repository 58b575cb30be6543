"""Finds the flight of the truth behind each plot: by an identity, or else by position."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..model.sensor import Sensor
from ..transforms.points import ecef_to_enu
from . import statistics
from .radar import FEWEST_PLOTS, Radar
from .samples import NO_ID, flights_of
from .trajectories import Trajectories

_MOST_CANDIDATES = 3_000_000
MOVING_M_S = 2.0
_CANDIDATES_AT_ONCE = 200_000
_MOST_RANGE_ERROR_M = 5_000.0
_FARTHEST_SITE_M = 30_000.0  # further off, a crowd is more likely other traffic on a like route
_WIDEST_CROWD = (1000.0, 10.0)  # its sigmas in range and in angle
_FAR_WORSE, _ENOUGH_OF_THE_BEST = 2.0, 0.3
_LEVEL_CELLS = tuple((size, size) for size in (10.0, 30.0, 100.0, 300.0, 1000.0))
# The sizes of the cells in which the crowd of true pairs is looked for, in range and in angle.
_CELLS = tuple(itertools.product((10, 30, 100, 300, 1000), (0.1, 0.3, 1, 3)))


class Pairs(NamedTuple):
    rows: np.ndarray  # of the plots
    stretches: np.ndarray  # of the truth

    def take(self, which: np.ndarray) -> "Pairs":
        return Pairs(self.rows[which], self.stretches[which])


def _together(
    keys: np.ndarray, times: np.ndarray, truth: Trajectories, stretches: np.ndarray, wanted: np.ndarray
) -> Iterator[Pairs]:
    """For each of these stretches, the plots in its time span whose key is the wanted one."""
    order = np.lexsort((times, keys))
    keys, times = keys[order], times[order]
    for stretch, low, high in zip(
        stretches, *(np.searchsorted(keys, wanted, side) for side in ("left", "right")), strict=True
    ):
        start = low + np.searchsorted(times[low:high], truth.times[truth.firsts[stretch]], "left")
        stop = low + np.searchsorted(times[low:high], truth.times[truth.lasts[stretch]], "right")
        yield Pairs(order[start:stop], np.full(stop - start, stretch))


def _joined(parts: Iterator[Pairs]) -> Pairs:
    return Pairs(*map(np.concatenate, zip(Pairs(np.empty(0, np.intp), np.empty(0, np.intp)), *parts, strict=True)))


def by_identity(truth: Trajectories, keys: np.ndarray, theirs: np.ndarray, times: np.ndarray) -> Pairs:
    """`keys` are the plots' identities, and `theirs` the truth's. One that two flights have at once pairs nothing."""
    stretch_of = truth.stretch_of(np.arange(len(theirs)))
    changes = np.flatnonzero((np.diff(stretch_of, prepend=-1) != 0) | (np.diff(theirs, prepend=NO_ID) != 0))
    claims = np.unique(np.column_stack([stretch_of[changes], theirs[changes]]).astype(np.int64), axis=0)
    pairs = _joined(_together(keys, times, truth, *claims[claims[:, 1] != NO_ID].T))
    pairs = pairs.take(_of_best_source(pairs, truth))
    return pairs.take(np.bincount(pairs.rows)[pairs.rows] == 1)


def _of_best_source(pairs: Pairs, truth: Trajectories) -> np.ndarray:
    """Each plot goes with its best source. Sources that are far worse are left out, if the best are enough."""
    ranks = np.argsort(np.argsort(truth.doubts_m, kind="stable"))[truth.sources[pairs.stretches]]
    best = np.full(pairs.rows.max(initial=0) + 1, len(truth.doubts_m))
    np.minimum.at(best, pairs.rows, ranks)
    kept, doubts = ranks == best[pairs.rows], truth.doubts_m[truth.sources[pairs.stretches]]
    good = kept & (doubts <= _FAR_WORSE * doubts.min(initial=np.inf))
    return np.asarray(good if good.sum() >= max(_ENOUGH_OF_THE_BEST * kept.sum(), FEWEST_PLOTS) else kept)


def _candidates(truth: Trajectories, times: np.ndarray, most: int) -> Pairs:
    """Every plot with every flight of its time. If those are too many, only some plots are tried."""
    everywhere, stretches = np.zeros(len(times)), np.arange(len(truth.firsts))
    count = sum(len(part.rows) for part in _together(everywhere, times, truth, stretches, 0 * stretches))
    keys = np.arange(len(times)) % max(-(-count // most), 1)
    return _joined(_together(keys, times, truth, stretches, 0 * stretches))


def site_offset(radar: Radar, truth: Trajectories, sensor: Sensor, times: np.ndarray) -> np.ndarray | None:
    """East and north: the move of the site that brings a crowd of plots onto flights, if there is one."""
    rows, stretches = _candidates(truth, times, _CANDIDATES_AT_ONCE)
    if sensor.site is None or not len(rows):
        return None
    theirs = ecef_to_enu(truth.positions(stretches, times[rows], radar.heights(sensor, rows)[0]), sensor.site)
    offsets = (theirs - radar.seen_from(sensor, rows, sensor.site))[:, :2]
    crowd = _crowd(offsets[np.hypot(*offsets.T) < _FARTHEST_SITE_M], _LEVEL_CELLS)
    return None if crowd is None else crowd[0]


def by_position(radar: Radar, truth: Trajectories, sensor: Sensor, times: np.ndarray) -> Pairs:
    """Among all plots and flights at one time, the true pairs crowd about one offset in range and angle."""
    candidates = _candidates(truth, times, _MOST_CANDIDATES)
    heights = radar.heights(sensor, np.arange(len(times)))[0]
    near, offsets = [], []
    for part in np.array_split(np.arange(len(candidates.rows)), len(candidates.rows) // _CANDIDATES_AT_ONCE + 1):
        rows, stretches = candidates.take(part)
        seen = radar.predicted(sensor, rows, truth.positions(stretches, times[rows], heights[rows]))
        offset = radar.wrapped(radar.measured[rows, :2] - seen[:, :2]) * [1, 1 if radar.channels[1].unit else 57.3]
        close = np.abs(offset[:, 0]) < _MOST_RANGE_ERROR_M
        near.append(part[close])
        offsets.append(offset[close])
    pairs, offset = candidates.take(np.concatenate(near)), np.concatenate(offsets)
    # A parked aircraft and a fixed echo keep any offset for as long as they stand.
    moving = truth.speeds(pairs.stretches, times[pairs.rows]) > MOVING_M_S
    are_enough = np.count_nonzero(moving) > max(0.05 * len(moving), FEWEST_PLOTS)
    crowd = _crowd(offset[moving] if are_enough else offset, _CELLS)
    if crowd is None or np.any(crowd[1] > _WIDEST_CROWD):
        return pairs.take(np.zeros(len(offset), bool))
    distance = np.linalg.norm((offset - crowd[0]) / crowd[1], axis=1)
    pairs, distance = pairs.take(distance < 2 * statistics.GATE), distance[distance < 2 * statistics.GATE]
    is_best = _of_best_source(pairs, truth)
    pairs, distance = pairs.take(is_best), distance[is_best]
    # The nearest flight, if no other is nearly as near.
    order = np.lexsort((distance, pairs.rows))
    pairs, distance = pairs.take(order), distance[order]
    is_first = np.diff(pairs.rows, prepend=-1) != 0
    rival = np.where(np.append(is_first[1:], True), np.inf, np.append(distance[1:], np.inf))[: len(distance)]
    clear = is_first & (distance < statistics.GATE) & (rival > distance + 1)
    return _steady(radar, pairs.take(clear), truth, times)


def _crowd(offsets: np.ndarray, sizes: Sequence[tuple[float, float]]) -> tuple[np.ndarray, np.ndarray] | None:
    """The centre and the sigmas of the one cluster that stands out of an even background, or None."""
    best: tuple[float, np.ndarray, np.ndarray] = (0.0, np.zeros(2), np.ones(2))
    for cell in map(np.array, sizes if len(offsets) else ()):
        cells, counts = np.unique(np.rint(offsets / cell) @ [1, 1j], return_counts=True)
        centre = np.array([cells[counts.argmax()].real, cells[counts.argmax()].imag]) * cell
        distance = np.abs((offsets - centre) / cell).max(axis=1)
        inside, around = np.count_nonzero(distance < 1.5), np.count_nonzero((distance >= 1.5) & (distance < 4.5)) / 8
        score = inside * np.log(inside / (around + 1 + 0.01 * inside) / np.e)
        best = max(best, (score, centre, cell), key=lambda found: found[0])
    score, centre, sigmas = best
    if score < FEWEST_PLOTS:
        return None
    for _ in range(30):  # a normal cluster on an even background, by expectation and maximisation
        scaled = (offsets - centre) / sigmas
        local = np.abs(scaled).max(axis=1) < 12
        squares = np.sum(scaled[local] ** 2, axis=1)
        background = (np.count_nonzero(squares > 36) + 0.1) / (24**2 - 36 * np.pi)
        density = np.count_nonzero(squares < 16) * np.exp(-squares / 2) / (2 * np.pi) + 1e-300
        weights = density / (density + background)
        centre = np.average(offsets[local], axis=0, weights=weights)
        sigmas = np.sqrt(np.average((offsets[local] - centre) ** 2, axis=0, weights=weights)) + best[2] / 50
    return centre, sigmas


def _steady(radar: Radar, pairs: Pairs, truth: Trajectories, times: np.ndarray) -> Pairs:
    """Where the radar has tracks of its own, one that only passes a flight is not that flight.

    One that follows a flight is paired with it all the way, so that its wild plots count as outliers.
    """
    tracks = flights_of(radar.plots)
    own, flights = tracks[pairs.rows], truth.flights[truth.firsts[pairs.stretches]]
    _, which, counts = np.unique(np.column_stack([own, flights]), axis=0, return_inverse=True, return_counts=True)
    pairs = pairs.take((own == NO_ID) | (counts[which.ravel()] >= min(10, counts.max(initial=0))))
    tracked = pairs.take(tracks[pairs.rows] != NO_ID)
    claims, which = np.unique(np.column_stack([tracked.stretches, tracks[tracked.rows]]), axis=0, return_inverse=True)
    first, last = np.full(len(claims), np.inf), np.full(len(claims), -np.inf)
    np.minimum.at(first, which.ravel(), times[tracked.rows])
    np.maximum.at(last, which.ravel(), times[tracked.rows])
    spans = zip(_together(tracks, times, truth, *claims.T), first, last, strict=True)
    between = _joined(part.take((times[part.rows] > start) & (times[part.rows] < end)) for part, start, end in spans)
    is_new = ~np.isin(between.rows, pairs.rows) & (np.bincount(between.rows)[between.rows] == 1)
    return _joined(iter([pairs, between.take(is_new)]))
