"""Finds the flight of the truth behind each plot: by an identity, or else by position."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..model.sensor import Sensor
from . import statistics
from .radar import FEWEST_PLOTS, Radar
from .samples import NO_ID, flights_of
from .trajectories import Trajectories

_MOST_CANDIDATES = 3_000_000
_MOST_RANGE_ERROR_M = 5_000.0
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


def by_identity(radar: Radar, truth: Trajectories, name: str | None, times: np.ndarray) -> Pairs:
    """A plot whose identity two flights have at once is left out. With no `name`, all are of one target."""
    keys, theirs = (
        (radar.plots.numpy(name), truth.identities[name])
        if name
        else (np.zeros(len(times)), np.zeros(len(truth.times)))
    )
    stretch_of = np.repeat(np.arange(len(truth.firsts)), truth.lasts - truth.firsts + 1)
    changes = np.flatnonzero((np.diff(stretch_of, prepend=-1) != 0) | (np.diff(theirs, prepend=NO_ID) != 0))
    claims = np.unique(np.column_stack([stretch_of[changes], theirs[changes]]).astype(np.int64), axis=0)
    pairs = _joined(_together(keys, times, truth, *claims[claims[:, 1] != NO_ID].T))
    return pairs.take(np.bincount(pairs.rows)[pairs.rows] == 1)


def by_position(radar: Radar, truth: Trajectories, sensor: Sensor, times: np.ndarray) -> Pairs:
    """Among all plots and flights at one time, the true pairs crowd about one offset in range and angle."""
    everywhere, stretches = np.zeros(len(times)), np.arange(len(truth.firsts))
    count = sum(len(part.rows) for part in _together(everywhere, times, truth, stretches, 0 * stretches))
    # If they are too many, only some plots are tried.
    keys = np.arange(len(times)) % max(-(-count // _MOST_CANDIDATES), 1)
    candidates = _joined(_together(keys, times, truth, stretches, 0 * stretches))
    heights = radar.heights(sensor, np.arange(len(times)))[0]
    near, offsets = [], []
    for part in np.array_split(np.arange(len(candidates.rows)), len(candidates.rows) // 200_000 + 1):
        rows, stretches = candidates.take(part)
        seen = radar.predicted(sensor, rows, truth.positions(stretches, times[rows], heights[rows]))
        offset = radar.wrapped(radar.measured[rows, :2] - seen[:, :2]) * [1, 1 if radar.channels[1].unit else 57.3]
        close = np.abs(offset[:, 0]) < _MOST_RANGE_ERROR_M
        near.append(part[close])
        offsets.append(offset[close])
    pairs, offset = candidates.take(np.concatenate(near)), np.concatenate(offsets)
    # A parked aircraft and a fixed echo keep any offset for as long as they stand.
    moving = truth.speeds(pairs.stretches, times[pairs.rows]) > 2
    crowd = _crowd(offset[moving] if np.count_nonzero(moving) > max(0.05 * len(moving), FEWEST_PLOTS) else offset)
    if crowd is None:
        return pairs.take(np.zeros(len(offset), bool))
    distance = np.linalg.norm((offset - crowd[0]) / crowd[1], axis=1)
    pairs, distance = pairs.take(distance < 2 * statistics.GATE), distance[distance < 2 * statistics.GATE]
    # The nearest flight, if no other is nearly as near.
    order = np.lexsort((distance, pairs.rows))
    pairs, distance = pairs.take(order), distance[order]
    is_first = np.diff(pairs.rows, prepend=-1) != 0
    rival = np.where(np.append(is_first[1:], True), np.inf, np.append(distance[1:], np.inf))[: len(distance)]
    clear = is_first & (distance < statistics.GATE) & (rival > distance + 1)
    return _steady(radar, pairs.take(clear), truth, times)


def _crowd(offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The centre and the sigmas of the one cluster that stands out of an even background, or None."""
    best: tuple[float, np.ndarray, np.ndarray] = (0.0, np.zeros(2), np.ones(2))
    for cell in map(np.array, _CELLS if len(offsets) else ()):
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
    return (centre, sigmas) if sigmas[0] < _MOST_RANGE_ERROR_M / 5 and sigmas[1] < 10 else None


def _steady(radar: Radar, pairs: Pairs, truth: Trajectories, times: np.ndarray) -> Pairs:
    """Where the radar has tracks of its own, one that only passes a flight is not that flight.

    One that follows a flight is paired with it all the way, so that its wild plots count as outliers.
    """
    tracks = flights_of(radar.plots, ("track_number", "address", "target", "mode_3a", "callsign"))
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
