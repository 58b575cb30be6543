"""Association by position, and its test against chance.

Among all plots and tracks at one time, the true pairs crowd about one offset. So do a ship at anchor and a fixed
echo, or a ferry and a shore. What the same search finds at azimuths that are far off says how large such crowds get.
"""

from typing import NamedTuple

import numpy as np

from ...model.sensor import Sensor
from ...transforms.points import ecef_to_enu
from ..data.identities import NO_ID, tracks_of
from ..data.radar import FEWEST_PLOTS, Radar
from ..data.trajectories import Pairs, Trajectories
from ..estimation.design import MOVING_M_S
from ..noise.robust import GATE
from .pairs import candidates, joined, of_best_source, together

_MOST_CANDIDATES, _SEARCHED_CANDIDATES = 3_000_000, 120_000
NEAR_DEG = 7.5  # the azimuth biases that are ordinary. The turn has 24 windows of twice this width
_MOST_RANGE_ERROR_M, _MOST_RANGE_ERROR_SHARE, _FARTHEST_SITE_M = 5000.0, 0.3, 30_000.0
# The cells in which a crowd is looked for: in degrees, and as a share of the largest range error.
_CELLS = ((0.3, 0.01), (1.0, 0.01), (1.0, 0.03), (3.0, 0.03), (3.0, 0.1))
_LEVEL_CELLS = (0.003, 0.01, 0.03)  # as a share of the farthest site
# In sigmas from a cluster's centre: what counts at all, what is its own, and what is background.
_AROUND, _INSIDE, _OUTSIDE, _CLUSTER_STEPS = 12.0, 4.0, 6.0, 30
_AMONG_ECHOES = 0.25  # the plots just beyond a track's gate, as a share of those within. Fewer are its own tail
# A plot counts less if its cell has plots at other times too. The cell is this share of the usual range.
_CLUTTER_CELL, _CLUTTER_STRETCH_S = 0.03, 30.0


class Crowd(NamedTuple):
    score: float  # a log-likelihood ratio against an even background
    centre: np.ndarray
    cell: np.ndarray


NO_CROWD = Crowd(0.0, np.zeros(2), np.ones(2))


def surprise_of(radar: Radar) -> np.ndarray:
    """For each plot: 1 if the radar sees something there only once, and less where it often does."""
    places = radar.seen_from(radar.sensor, np.arange(len(radar.times)))
    cell_m = _CLUTTER_CELL * np.median(radar.measured[:, 0]) + 1e-3
    cells = np.floor(np.nan_to_num(places) / cell_m) % 2**17 @ [1, 2**17, 2**34]
    cells = np.unique(cells, return_inverse=True)[1]
    visits = np.unique(cells + 1j * (radar.times // _CLUTTER_STRETCH_S)).real.astype(int)
    return np.asarray(np.minimum(2 / np.bincount(visits)[cells], 1.0) ** 2)


class Offsets:
    """Of each plot from each track of its time, for one sensor: in range, and in azimuth as given or mirrored."""

    def __init__(
        self, radar: Radar, truth: Trajectories, sensor: Sensor, surprise: np.ndarray, is_whole: bool = False
    ) -> None:
        self.radar, self.truth, self.sensor, self._times = radar, truth, sensor, radar.true_times(sensor)
        self.reach_m = min(_MOST_RANGE_ERROR_M, _MOST_RANGE_ERROR_SHARE * float(np.median(radar.measured[:, 0])))
        self.pairs = pairs = candidates(truth, self._times, _MOST_CANDIDATES if is_whole else _SEARCHED_CANDIDATES)
        times, heights = self._times[pairs.rows], radar.heights(sensor, np.arange(len(self._times)))[0]
        self._seen, self._positions = np.empty((len(times), 2)), np.empty((len(times), 3))
        for start in range(0, len(times), _SEARCHED_CANDIDATES // 2):
            rows, stretches = pairs.take(part := slice(start, start + _SEARCHED_CANDIDATES // 2))
            self._positions[part] = truth.positions(stretches, times[part], heights[rows])
            self._seen[part] = radar.predicted(sensor, rows, self._positions[part])[:, :2]
        # A parked aircraft and a fixed echo keep any offset for as long as they stand.
        moving = truth.speeds(pairs.stretches, times) > MOVING_M_S
        are_enough = np.count_nonzero(moving) > max(0.05 * len(moving), FEWEST_PLOTS)
        self._is_at_anchor = truth.is_at_anchor(pairs.stretches, times)
        self._weights = surprise[pairs.rows] * (moving if are_enough else 1.0)

    def polar(self, is_mirrored: bool = False) -> np.ndarray:
        """(n, 2), in degrees and metres."""
        measured, seen = self.radar.measured[self.pairs.rows, :2], self._seen
        if self.radar.coordinates[1] != "azimuth":
            return np.column_stack([np.degrees(measured[:, 1] - seen[:, 1]), measured[:, 0] - seen[:, 0]])
        angles = 2 * self.sensor.bias_azimuth_deg - seen[:, 1] if is_mirrored else seen[:, 1]
        return np.column_stack([(measured[:, 1] - angles + 180) % 360 - 180, measured[:, 0] - seen[:, 0]])

    def crowds(self, is_mirrored: bool = False) -> list[Crowd]:
        """The best in each window of azimuth. The first window is the one about 0."""
        offsets, windows = self.polar(is_mirrored), round(180 / NEAR_DEG)
        offsets[:, 0] = (offsets[:, 0] + NEAR_DEG) % 360
        best = [NO_CROWD] * windows
        for degrees, share in _CELLS:
            cell = np.array([degrees, share * self.reach_m])
            scores = _scores(
                offsets + np.array([0, self.reach_m]),
                self._weights,
                cell,
                (round(360 / degrees), round(2 / share)),
                True,
            )
            for window, own in enumerate(np.split(scores, windows)):
                row, column = np.unravel_index(own.argmax(), own.shape)
                if own[row, column] > best[window].score:
                    centre = (np.array([window * len(own) + row, column]) + 0.5) * cell - [NEAR_DEG, self.reach_m]
                    centre[0] = (centre[0] + 180) % 360 - 180
                    best[window] = Crowd(float(own[row, column]), centre, cell)
        return best

    def site_crowd(self, sensor: Sensor) -> Crowd:
        """East and north: the move of this sensor's site that brings the most plots onto tracks."""
        if sensor.site is None or not len(self._weights):
            return NO_CROWD
        reach_m = min(_FARTHEST_SITE_M, 3 * float(np.median(self.radar.measured[:, 0])))
        rows, which = np.unique(self.pairs.rows, return_inverse=True)
        offsets = ecef_to_enu(self._positions, sensor.site) - self.radar.seen_from(sensor, rows, sensor.site)[which]
        found = []
        for share in _LEVEL_CELLS:
            cell, size = np.full(2, share * reach_m), round(2 / share)
            scores = _scores(offsets[:, :2] + reach_m, self._weights, cell, (size, size), False)
            place = np.array(np.unravel_index(scores.argmax(), scores.shape))
            found.append(Crowd(float(scores.max()), (place + 0.5) * cell - reach_m, cell))
        return max(found, key=lambda crowd: crowd.score)

    def associated(self, crowd: Crowd) -> Pairs:
        """The pairs of a crowd of `polar()`: each plot with the nearest track, if no other is nearly as near."""
        offsets = self.polar() - crowd.centre
        offsets[:, 0] = (offsets[:, 0] + 180) % 360 - 180
        near = np.flatnonzero(np.abs(offsets / crowd.cell).max(axis=1) < 60)
        tracks = self.truth.tracks[self.truth.firsts[self.pairs.stretches[near]]]
        weights, is_true = self._weights[near], np.ones(tracks.max(initial=0) + 1, bool)
        # A target's size is an error in every direction, which close by is a wide angle.
        per_metre = np.degrees(1 / np.maximum(self.radar.measured[self.pairs.rows[near], 0], crowd.cell[1]))
        # The tracks are picked about a narrow cluster, as one that may grow would take in those that pass by.
        for widest in (0.6 * crowd.cell, 0.6 * crowd.cell, 2 * crowd.cell):
            distance = _cluster(offsets[near], weights * is_true[tracks], crowd.cell, widest, per_metre)
            is_true = _follow_the_crowd(tracks, distance, weights) | (is_true & (widest[0] > crowd.cell[0]))
        is_true |= _follow_the_crowd(tracks, distance, 1.0 * self._is_at_anchor[near])
        is_close = (distance < 2 * GATE) & is_true[tracks]
        # Among shore echoes, a track's gate ends where a plot is likelier to be one of those.
        own, around = (np.bincount(tracks, ring) + 1e-9 for ring in (distance < _INSIDE, is_close & (distance > GATE)))
        gates = np.minimum(np.sqrt(2 * np.log(np.maximum(1.5 * GATE**2 * own / around, 1))), GATE)
        gates = np.where(around > _AMONG_ECHOES * own, gates, GATE)[tracks]
        pairs, distance = self.pairs.take(near[is_close]), (distance * GATE / (gates + 1e-9))[is_close]
        is_best = of_best_source(pairs, self.truth)
        pairs, distance = pairs.take(is_best), distance[is_best]
        order = np.lexsort((distance, pairs.rows))
        pairs, distance = pairs.take(order), distance[order]
        is_first = np.diff(pairs.rows, prepend=-1) != 0
        second = np.where(np.append(is_first[1:], True), np.inf, np.append(distance[1:], np.inf))[: len(distance)]
        return _steady(
            self.radar, pairs.take(is_first & (distance < GATE) & (second > distance + 1)), self.truth, self._times
        )


def _follow_the_crowd(tracks: np.ndarray, distance: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each track. One whose plots do not gather in the crowd's middle is there by chance."""
    size, rings = tracks.max(initial=0) + 1, (distance < 2.5, distance < GATE, distance < 2 * GATE)
    middle, gate, wide = (np.bincount(tracks, ring * weights, size) for ring in rings)
    return np.asarray((middle > 0.38 * gate) & (middle > 4 * (wide - gate) * 2.5**2 / (3 * GATE**2)))


def _scores(
    offsets: np.ndarray, weights: np.ndarray, cell: np.ndarray, shape: tuple[int, int], wraps: bool
) -> np.ndarray:
    """For each cell of a grid from 0 on: how far its 3 × 3 cells stand out of the 9 × 9 around them."""
    places = np.floor(offsets / cell)
    inside = np.all((places >= 0) & (places < shape), axis=1)
    counts = np.bincount((places[inside] @ [shape[1], 1]).astype(int), weights[inside], shape[0] * shape[1])
    padded = np.pad(np.pad(counts.reshape(shape), ((5, 4), (0, 0)), "wrap" if wraps else "constant"), ((0, 0), (5, 4)))
    sums = padded.cumsum(axis=0).cumsum(axis=1)

    def box(half: int) -> np.ndarray:
        low, high = (np.s_[start : start + shape[0]] for start in (4 - half, 5 + half))
        left, right = (np.s_[start : start + shape[1]] for start in (4 - half, 5 + half))
        return np.asarray(np.maximum(sums[high, right] - sums[low, right] - sums[high, left] + sums[low, left], 0))

    crowd, scores = box(1), np.zeros(shape)
    some = crowd > 1
    background = np.maximum(box(4)[some] - crowd[some], 0) / 8 + 0.3 + 0.01 * crowd[some]
    scores[some] = crowd[some] * np.log(crowd[some] / background / np.e)
    return scores


def _cluster(
    offsets: np.ndarray, weights: np.ndarray, cell: np.ndarray, widest: np.ndarray, per_metre: np.ndarray
) -> np.ndarray:
    """How many sigmas each lies from a normal cluster on an even background, by expectation and maximisation."""
    centre, sigmas = np.zeros(2), cell
    for _ in range(_CLUSTER_STEPS):
        each = np.column_stack([np.hypot(sigmas[0], sigmas[1] * per_metre), np.full(len(offsets), sigmas[1])])
        scaled = (offsets - centre) / each
        local = np.abs(scaled).max(axis=1) < _AROUND
        squares, own = np.sum(scaled[local] ** 2, axis=1), weights[local]
        background = (own[squares > _OUTSIDE**2].sum() + 0.1) / (4 * _AROUND**2 - _OUTSIDE**2 * np.pi)
        density = own[squares < _INSIDE**2].sum() * np.exp(-squares / 2) / (2 * np.pi)
        if not (shares := own * density / (density + background)).sum() > 0:
            break
        shares = shares[:, None] * (sigmas / each[local]) ** 2
        centre = np.average(offsets[local], axis=0, weights=shares)
        sigmas = np.minimum(
            sigmas * np.sqrt(np.average(((offsets - centre) / each)[local] ** 2, axis=0, weights=shares)) + cell / 200,
            widest,
        )
    return np.asarray(np.linalg.norm(scaled, axis=1))


def _steady(radar: Radar, pairs: Pairs, truth: Trajectories, times: np.ndarray) -> Pairs:
    """Where the radar has tracks of its own, one that only passes a track of the truth is not that track.

    One that follows a track is paired with it all the way, so that its wild plots count as outliers.
    """
    tracks = tracks_of(radar.plots)
    own, theirs = tracks[pairs.rows], truth.tracks[truth.firsts[pairs.stretches]]
    _, which, counts = np.unique(np.column_stack([own, theirs]), axis=0, return_inverse=True, return_counts=True)
    pairs = pairs.take((own == NO_ID) | (counts[which.ravel()] >= min(10, counts.max(initial=0))))
    tracked = pairs.take(tracks[pairs.rows] != NO_ID)
    claims, which = np.unique(np.column_stack([tracked.stretches, tracks[tracked.rows]]), axis=0, return_inverse=True)
    first, last = np.full(len(claims), np.inf), np.full(len(claims), -np.inf)
    np.minimum.at(first, which.ravel(), times[tracked.rows])
    np.maximum.at(last, which.ravel(), times[tracked.rows])
    spans = zip(together(tracks, times, truth, *claims.T), first, last, strict=True)
    between = joined(part.take((times[part.rows] > start) & (times[part.rows] < end)) for part, start, end in spans)
    is_new = ~np.isin(between.rows, pairs.rows) & (np.bincount(between.rows)[between.rows] == 1)
    return joined(iter([pairs, between.take(is_new)]))
