"""Several radars against each other, on the tracks that they share.

Each piece of a track is a cubic, which is fitted along with the parameters. What is left is how far each radar's
plots lie off that path on average, in each channel. Besides white noise, those offsets hold each radar's
time-correlated errors, and an error of range that all radars share, such as a transponder's delay.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...model.sensor import Sensor
from ..data.pieces import TERMS, Pieces
from ..data.radar import Radar
from .design import design_of, less_effects, variables_of
from .parameters import Parameter, sensor_at
from .problem import Linear

# How far a path may lie from its plots: one whose height some radar measures is free, and any other is held.
_FREE_PATH_M, _HELD_PATH_M = 1e5, 3000.0
_FINEST_M = 0.1  # no sigma counts as smaller
_MOST_COMMON_RANGE_M = 75.0  # the tolerance of a transponder's delay
_REML_STEPS = 25
_PIECE_GATE = 16.0  # times the usual squared offset


class Member(NamedTuple):
    radar: Radar
    rows: np.ndarray  # of its plots
    places: np.ndarray  # of those among all the observations
    sigmas: np.ndarray  # (rows, channels): of the white noise


class Disagreement(NamedTuple):
    """The variances of the time-correlated errors."""

    own: np.ndarray  # (radars, channels)
    common_range: float


class JointProblem:
    def __init__(self, pieces: Pieces, members: list[Member], sensors: list[Sensor]) -> None:
        self.pieces, self.members, self.sensors = pieces, members, sensors
        self.channels, count = [member.radar.channels for member in members], len(pieces.times)
        self._width = max(map(len, self.channels))
        self.radars = np.empty(count, int)
        self.white, self._metres = np.full((count, self._width), np.inf), np.ones((count, self._width))
        variables: dict[str, np.ndarray] = {}
        for number, (radar, rows, places, sigmas) in enumerate(members):
            width, self.radars[places] = len(radar.channels), number
            self._metres[places, :width] = np.maximum(np.abs(radar.metres(rows)), 1e-3)
            self.white[places, :width] = np.maximum(sigmas, _FINEST_M / self._metres[places, :width])
            for name, values in variables_of(radar, rows, radar.measured[rows]).items():
                variables.setdefault(name, np.empty(count))[places] = values
        self.variables: Mapping[str, np.ndarray] = variables
        # The plots of one radar in one piece stand together, and have a slot of their own there.
        is_first = (np.diff(pieces.of_plot, prepend=-1) != 0) | (np.diff(self.radars, prepend=-1) != 0)
        self._firsts, group = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        self._slots = (group - group[pieces.starts][pieces.of_plot])[self._firsts]
        self._owners = np.full((len(pieces.starts), self._slots.max() + 1), len(members))
        self._owners[pieces.of_plot[self._firsts], self._slots] = self.radars[self._firsts]
        # Offsets are in metres, at the scale of each group's first plot.
        self._scales = self._metres[self._firsts][group]

    def _by_slot(self, values: np.ndarray) -> np.ndarray:
        """From (n, channels, k) to (pieces, slots × channels, k): the sums over each radar's plots."""
        sums = np.zeros((*self._owners.shape, *values.shape[1:]))
        sums[self.pieces.of_plot[self._firsts], self._slots] = np.add.reduceat(values, self._firsts)
        return sums.reshape(len(sums), -1, values.shape[-1])

    def _about(
        self, sensors: list[Sensor], basis: np.ndarray, paths: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The positions on these paths, the residuals from them, and the residuals' slopes."""
        positions = np.einsum("nk,nkj->nj", basis, paths[self.pieces.of_plot])
        residuals, slopes = np.full(self.white.shape, np.nan), np.zeros((*self.white.shape, 3))
        for (radar, rows, places, _), sensor in zip(self.members, sensors, strict=True):
            own = radar.residuals(sensor, rows, positions[places])
            residuals[places, : own.shape[1]] = own
            slopes[places, : own.shape[1]] = radar.slopes(sensor, rows, positions[places], own)
        return positions, np.where(np.isfinite(self.white), residuals, np.nan), slopes

    def linearise(self, parameters: Sequence[Parameter], values: np.ndarray) -> Linear:
        return self.with_disagreement(parameters, values)[0]

    def with_disagreement(self, parameters: Sequence[Parameter], values: np.ndarray) -> tuple[Linear, Disagreement]:
        """Each piece's path is marginalised by a Schur complement, which leaves the contrasts between its radars.

        Their variance components are fitted by restricted maximum likelihood (Patterson and Thompson, "Recovery of
        inter-block information when block sizes are unequal", Biometrika 58, 1971).
        """
        pieces, count = self.pieces, len(self.radars)
        sensors = [sensor_at(base, parameters, values, number) for number, base in enumerate(self.sensors)]
        points, times = np.empty((count, 3)), np.empty(count)
        for (radar, rows, places, _), sensor in zip(self.members, sensors, strict=True):
            points[places], times[places] = radar.seen_from(sensor, rows), radar.true_times(sensor, rows)
        basis, rates = pieces.basis(times)
        normal = pieces.sums(basis[:, :, None] * basis[:, None]) + np.diag([1e-9, 1e-9, 1, 1])  # nearly straight
        paths = np.linalg.solve(normal, pieces.sums(basis[:, :, None] * np.nan_to_num(points, nan=6.4e6)[:, None]))
        for _ in range(2):
            positions, residuals, slopes = self._about(sensors, basis, paths)
            weights = np.isfinite(residuals) / self.white
            by_path = (slopes[:, :, None] * basis[:, None, :, None]).reshape(count, self._width, -1) * weights[
                ..., None
            ]
            priors = np.where(pieces.sums(weights[:, 2:].sum(axis=1)) > 0, _FREE_PATH_M, _HELD_PATH_M)[:, None, None]
            inverse = np.linalg.inv(pieces.sums(by_path.mT @ by_path) + np.eye(3 * TERMS) / priors**2)
            step = inverse @ pieces.sums(by_path.mT @ (np.nan_to_num(residuals) * weights)[..., None])
            paths = paths + step.reshape(paths.shape)
        velocities = np.einsum("nk,nkj->nj", rates, paths[pieces.of_plot])
        by_time = -np.einsum("ncj,nj->nc", slopes, velocities)
        design = np.zeros((count, self._width, len(parameters)))
        for number, (radar, rows, places, _) in enumerate(self.members):
            own, width = [i for i, p in enumerate(parameters) if p.is_of(number)], len(radar.channels)
            residuals_with = functools.partial(radar.residuals, rows=rows, positions=positions[places])
            known = residuals[places, :width], by_time[places, :width], np.linalg.norm(velocities[places], axis=1)
            columns = design_of(radar, rows, sensors[number], [parameters[i] for i in own], residuals_with, *known)
            design[np.ix_(places, np.arange(width), np.array(own, int))] = columns
        residuals = less_effects(residuals, design, parameters, values)

        def projected(columns: np.ndarray) -> np.ndarray:
            whitened = np.nan_to_num(columns) * weights[..., None]
            return np.asarray(whitened - by_path @ (inverse @ pieces.sums(by_path.mT @ whitened))[pieces.of_plot])

        # Schur complement: the information on the radars' offsets, with the path marginalised.
        offsets = (weights / self._scales)[..., None]
        overlap = self._by_slot(offsets * by_path)
        information = self._by_slot(offsets**2) * np.eye(overlap.shape[1]) - overlap @ inverse @ overlap.mT
        strengths, directions = np.linalg.eigh(information)
        # The path's place absorbs three. What those seem to tell comes only from its not being quite a cubic.
        unknown = np.count_nonzero(self._by_slot(offsets)[..., 0] == 0, axis=1) + 2 + (priors[:, 0, 0] == _FREE_PATH_M)
        is_told = (strengths > 10 / priors[:, 0] ** 2) & (np.arange(strengths.shape[1]) >= unknown[:, None])
        directions, white = directions * is_told[:, None], 1 / np.where(is_told, strengths, 1.0)

        def contrasts(columns: np.ndarray) -> np.ndarray:
            return np.asarray(white[..., None] * (directions.mT @ self._by_slot(offsets * projected(columns))))

        # A piece with a wild plot or a sharp manoeuvre fits badly even if each radar has an offset of its own.
        told = contrasts(residuals[..., None])
        within = pieces.sums(np.sum(projected(residuals[..., None]) ** 2, axis=(1, 2))) - np.sum(
            told[..., 0] ** 2 / white, axis=1
        )
        leverage = np.einsum("nck,nck->n", by_path @ inverse[pieces.of_plot], by_path)
        misfits = within / np.maximum(
            pieces.sums(np.count_nonzero(weights, axis=1) - leverage) - is_told.sum(axis=1), 1
        )
        is_sound = misfits <= max(4.0, 6 * np.quantile(misfits, 0.3))
        disagreement, covariance = self._variances(directions, white, told, is_sound)
        variances, axes = np.linalg.eigh(covariance)
        root = directions @ (axes / np.sqrt(variances)[:, None]) @ axes.mT * is_sound[:, None, None]
        freedom = is_told.sum(axis=1) * is_sound
        sizes = np.sum((root @ told) ** 2, axis=(1, 2)) / np.maximum(freedom, 1)
        slow = np.vstack([disagreement.own, np.zeros(self._width)])[self.radars]
        slow[:, 0] += disagreement.common_range
        linear = Linear(
            residuals=residuals,
            design=design,
            sigmas=np.sqrt(self.white**2 + slow),
            whiten=lambda columns: root @ contrasts(columns),
            unexplained=lambda columns: projected(columns) * np.where(weights > 0, self.white, np.nan)[..., None],
            tracks=pieces.tracks[pieces.starts],
            times=pieces.middles[pieces.starts],
            freedom=freedom,
            outliers=~is_sound | (sizes > _PIECE_GATE),
            log_sigmas=np.sum(np.log(variances), axis=1) / 2,
            by_time=by_time,
            scatter=self.white,
        )
        return linear, disagreement

    def _variances(
        self, directions: np.ndarray, white: np.ndarray, told: np.ndarray, is_sound: np.ndarray
    ) -> tuple[Disagreement, np.ndarray]:
        """By restricted maximum likelihood. Also gives each piece's covariance, along its `directions`."""
        count, width = len(self.members), self._width
        kinds = (self._owners[..., None] * width + np.arange(width)).reshape(len(white), -1)
        sizes = self._by_slot(np.ones((len(self.radars), width, 1)))[..., 0]
        scales = self._by_slot(self._scales[..., None])[..., 0] / np.maximum(sizes, 1)
        effects = directions * scales[..., None]  # of one unit of each channel
        common = effects[:, ::width].sum(axis=1)
        usual = np.array([np.median(self.white[member.places], axis=0) for member in self.members])
        own = np.append(np.where(np.isfinite(usual), usual, 0.0) ** 2, np.zeros(width))
        shared = float(own[::width].sum()) / count / 4
        for _ in range(_REML_STEPS):
            covariance = effects.mT @ (own[kinds][..., None] * effects) + shared * common[:, :, None] * common[:, None]
            covariance += white[..., None] * np.eye(white.shape[1])
            weight = np.linalg.inv(covariance)
            pulls = weight @ told
            squares = np.sum(pulls * told, axis=(1, 2)) / np.maximum(
                np.count_nonzero(directions.any(axis=1), axis=1), 1
            )
            used = is_sound & (squares <= _PIECE_GATE * max(float(np.median(squares[is_sound])) / 0.7, 1.0))
            seen, expected = (effects @ pulls)[used, :, 0] ** 2, np.sum((effects @ weight) * effects, axis=2)[used]
            ratios = [np.bincount(kinds[used].ravel(), part.ravel(), len(own)) + 1e-300 for part in (seen, expected)]
            own = own * ratios[0] / ratios[1]
            seen, expected = common[:, None] @ pulls, common[:, None] @ weight @ common[..., None]
            shared *= float((np.sum(seen[used] ** 2) + 1e-300) / (np.sum(expected[used]) + 1e-300))
            shared = min(shared, _MOST_COMMON_RANGE_M**2)
        return Disagreement(own.reshape(count + 1, width)[:count], shared), covariance
