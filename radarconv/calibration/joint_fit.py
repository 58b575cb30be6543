"""The fit of several radars to the flights that they share.

Each piece's path is a cubic that is fitted along with the biases. What the paths can explain is projected out,
which leaves a small problem of the same kind as that against the truth.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..model.sensor import Sensor, SensorId, si_value
from . import parameters, statistics
from .pieces import TERMS, Pieces
from .radar import Radar
from .statistics import LeastSquares, Unknown

_CHANNELS = 4  # room for a distance, two angles and a height
_PATH_PRIOR_M = 3000.0  # radars without a height leave a path's own nearly free, and this holds it


@dataclass
class Member:
    """One radar's part in the fit. Its `unknowns` count from `base`, and `sensor` is where the fit stands."""

    key: SensorId
    radar: Radar
    rows: np.ndarray  # of its plots
    places: np.ndarray  # of those among all the plots of the fit
    sigmas: np.ndarray  # (rows, channels)
    base: Sensor
    sensor: Sensor
    unknowns: list[Unknown]

    @property
    def values(self) -> np.ndarray:
        return parameters.values_of(self.sensor, self.base, self.unknowns)


class Linear(NamedTuple):
    """The fit about some sensors: whitened, and less what the paths explain."""

    residuals: np.ndarray
    design: np.ndarray
    freedom: np.ndarray  # of each piece
    misfits: np.ndarray  # of each piece, for each degree of freedom
    kept: np.ndarray  # of each plot: a piece with a wild plot or a sharp manoeuvre is left out whole


class JointFit:
    def __init__(self, pieces: Pieces, members: list[Member]) -> None:
        self.pieces, self.members = pieces, members
        points, basis = np.empty((len(pieces.times), 3)), np.empty((len(pieces.times), TERMS))
        for member in members:
            points[member.places] = np.nan_to_num(member.radar.seen_from(member.sensor, member.rows), nan=6.4e6)
            basis[member.places] = pieces.basis(member.places, si_value(member.sensor, "bias_time"))
        normal = pieces.sums(basis[:, :, None] * basis[:, None]) + np.diag([1e-9, 1e-9, 1, 1])  # nearly straight
        self._paths = np.linalg.solve(normal, pieces.sums(basis[:, :, None] * points[:, None]))

    @property
    def unknowns(self) -> list[Unknown]:
        """All the members', each named with its radar."""
        return [
            unknown._replace(name=f'{unknown.name} of "{member.key}"', gain=f'{unknown.gain} of "{member.key}"')
            for member in self.members
            for unknown in member.unknowns
        ]

    @property
    def values(self) -> np.ndarray:
        return np.concatenate([member.values for member in self.members])

    def columns(self, member: Member) -> slice:
        start = sum(len(other.unknowns) for other in self.members[: [m.key for m in self.members].index(member.key)])
        return slice(start, start + len(member.unknowns))

    def move_to(self, values: np.ndarray) -> None:
        for member in self.members:
            member.sensor = parameters.fitted(member.base, member.unknowns, values[self.columns(member)])

    def _residuals(self, member: Member, sensor: Sensor, shift: np.ndarray | float = 0.0) -> np.ndarray:
        basis = self.pieces.basis(member.places, si_value(sensor, "bias_time"))
        positions = np.einsum("nk,nkj->nj", basis, self._paths[self.pieces.of_plot[member.places]])
        return member.radar.residuals(sensor, member.rows, positions + shift)

    def linearised(self, sensors: list[Sensor] | None = None) -> Linear:
        """About these sensors, or else the members' own. The paths move on to where those put them."""
        count, pieces = len(self.pieces.times), self.pieces
        both, by_path = np.zeros((count, _CHANNELS, 1 + len(self.unknowns))), np.zeros((count, _CHANNELS, 3 * TERMS))
        known = np.zeros((count, _CHANNELS), bool)
        for member, sensor in zip(self.members, sensors or [member.sensor for member in self.members], strict=True):
            residuals, radar, places = self._residuals(member, sensor), member.radar, member.places
            weights, width = np.isfinite(residuals) / member.sigmas, len(radar.channels)
            misses = functools.partial(self._residuals, member)
            design = parameters.design(radar, member.rows, sensor, member.unknowns, residuals, misses)
            slopes = np.stack([radar.wrapped(residuals - misses(sensor, axis)) for axis in np.eye(3)], axis=-1)
            basis = pieces.basis(places, si_value(sensor, "bias_time"))
            terms = np.nan_to_num(slopes)[:, :, None] * basis[:, None, :, None]
            both[places, :width, 0], known[places, :width] = np.nan_to_num(residuals) * weights, weights > 0
            both[:, :, 1:][places, :width, self.columns(member)] = design * weights[..., None]
            by_path[places, :width] = terms.reshape(len(places), width, -1) * weights[..., None]
        inverse = np.linalg.inv(pieces.sums(by_path.mT @ by_path) + np.eye(3 * TERMS) / _PATH_PRIOR_M**2)
        explained = inverse @ pieces.sums(by_path.mT @ both)
        self._paths += explained[:, :, 0].reshape(self._paths.shape)
        both -= by_path @ explained[pieces.of_plot]
        leverage = np.einsum("nck,nck->n", by_path @ inverse[pieces.of_plot], by_path)
        freedom = pieces.sums(known.sum(axis=1) - leverage)
        misfits = self._misfits(both[..., 0], freedom)
        kept = (misfits <= max(4.0, 6 * np.quantile(misfits, 0.3)))[pieces.of_plot]
        return Linear(both[..., 0], both[..., 1:], freedom, misfits, kept)

    def _misfits(self, residuals: np.ndarray, freedom: np.ndarray) -> np.ndarray:
        return np.asarray(self.pieces.sums(np.sum(residuals**2, axis=1)) / np.maximum(freedom, 1))

    def converge(self) -> None:
        """All the unknowns, with Cauchy's weights."""
        for turn in range(10):
            linear, before = self.linearised(), self.values
            problem, values = (
                LeastSquares(linear.design, linear.residuals + linear.design @ before, self.unknowns),
                before,
            )
            for _ in range(5):
                sizes = self._misfits(problem.left_over(values), linear.freedom)
                weights = 1 / (1 + sizes / (4 * np.quantile(sizes, 0.4) + 1e-9))
                values = problem.fit(np.ones(len(values), bool), weights=weights[self.pieces.of_plot])
            self.move_to(values)
            if turn and np.abs(linear.design @ (values - before)).mean() < 0.01:
                break

    def problem(self) -> tuple[Linear, LeastSquares, list[np.ndarray]]:
        """Where the fit stands, without the wild pieces; and its independent groups."""
        linear = self.linearised()
        errors, kept = linear.residuals + linear.design @ self.values, linear.kept
        groups = statistics.groupings(self.pieces.flights[kept], self.pieces.times[kept])
        return linear, LeastSquares(linear.design[kept], errors[kept], self.unknowns), groups
