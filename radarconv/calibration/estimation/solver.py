"""The one robust solver, with priors, standard errors that allow for correlated plots, and cross-validation."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model.sensor import Sensor
from ..noise.robust import folds, groupings
from .parameters import GAINS, Parameter, sensor_at
from .problem import Linear, Problem

_BLOCK_ROWS = 128
_MOST_STEPS, _REWEIGHTINGS = 14, 6
_SETTLED = 0.1  # sigmas by which a step moves the predictions
_CAUCHY = 6.0  # times the usual squared residual, at which a unit has half the weight
# A parameter is not observable if its standard error is more than this share of its prior.
_OBSERVABLE = 0.5
_NO_WORSE = 1.1  # by how much the squared errors of tracks that were left out may exceed those of the given sensors
_RUN_LENGTHS, _FEWEST_RUNS = (4, 16, 64, 256, 1024, 1 << 30), 6


def correlation_lengths(whitened: np.ndarray, tracks: np.ndarray) -> np.ndarray:
    """For each column: how many units in a row tell as much of a mean as one independent unit would."""
    lengths, total = np.ones(whitened.shape[1]), np.sum(whitened**2, axis=0) + 1e-30
    firsts = np.flatnonzero(np.diff(tracks, prepend=np.nan))
    places = np.arange(len(tracks)) - np.repeat(firsts, np.diff(firsts, append=len(tracks)))
    for length in (*_RUN_LENGTHS, max(len(tracks) // _FEWEST_RUNS, 1)):
        if len(starts := np.flatnonzero(places % length == 0)) >= _FEWEST_RUNS:
            ratios = np.sum(np.add.reduceat(whitened, starts) ** 2, axis=0) / total
            lengths = np.maximum(lengths, np.where(ratios > 1 + 3 * (2 / len(starts)) ** 0.5, ratios, 1.0))
    return lengths


class LeastSquares:
    """Of `design @ values = errors`, which are whitened and have the shapes (u, m, p) and (u, m), with `priors`."""

    def __init__(self, design: np.ndarray, errors: np.ndarray, priors: np.ndarray, weights: np.ndarray) -> None:
        self.design, self.errors, self.priors = design, errors, priors
        # In units of its prior, each parameter's own information is 1.
        roots = np.sqrt(np.broadcast_to(weights, errors.shape))
        self._rows = np.concatenate([design * priors, errors[..., None]], axis=2) * roots[..., None]

    def sums(self, units: np.ndarray | slice = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        """The normal equations. They are summed in blocks, as BLAS would wait for its threads on one long product."""
        rows = self._rows[units].reshape(-1, len(self.priors) + 1)
        whole = len(rows) // _BLOCK_ROWS * _BLOCK_ROWS
        blocks, rest = rows[:whole].reshape(-1, _BLOCK_ROWS, rows.shape[1]), rows[whole:]
        sums = (blocks[..., :-1].mT @ blocks).sum(axis=0) + rest[:, :-1].T @ rest
        return sums[:, :-1], sums[:, -1]

    def solved(self, normal: np.ndarray, right: np.ndarray, free: np.ndarray | None = None) -> np.ndarray:
        """Also of stacks. Parameters that are not `free` stay 0."""
        free, values = np.ones(len(self.priors), bool) if free is None else free, np.zeros(right.shape)
        picked = normal[..., free, :][..., free] + np.eye(int(free.sum()))
        values[..., free] = np.linalg.solve(picked, right[..., free, None])[..., 0]
        return np.asarray(values * self.priors)

    def without_each(self, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sums with each group left out in turn."""
        members = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
        normals, rights = map(np.array, zip(*(self.sums(rows) for rows in members if len(rows)), strict=True))
        return normals.sum(axis=0) - normals, rights.sum(axis=0) - rights

    def cross_validated(self, parts: Sequence[np.ndarray], free: np.ndarray | None = None) -> np.ndarray:
        """(u, p): for each unit, the values that were fitted without its part."""
        (normal, right), values = self.sums(), np.zeros((len(self.errors), len(self.priors)))
        for part in parts:
            own_normal, own_right = self.sums(part)
            values[part] = self.solved(normal - own_normal, right - own_right, free)
        return values

    def left_over(self, values: np.ndarray) -> np.ndarray:
        """Of one set of values, or of one for each unit."""
        return np.asarray(self.errors - (self.design @ values[..., None])[..., 0])


def _jackknife(values: np.ndarray) -> np.ndarray:
    """The variances, from the values with each group left out. Where few groups count, Student's t widens them."""
    squares = (values - values.mean(axis=0)) ** 2
    freedom = np.maximum(3 * squares.sum(axis=0) ** 2 / (np.sum(squares**2, axis=0) + 1e-300), 6)
    return np.asarray((len(values) - 1) * squares.mean(axis=0) * freedom / (freedom - 2))


class Estimate:
    """The least-squares solution of a linearisation, without its outliers."""

    def __init__(self, linear: Linear, parameters: Sequence[Parameter], values: np.ndarray) -> None:
        self.parameters, self.kept = parameters, ~linear.outliers & (linear.freedom > 0)
        if self.kept.sum() < 2:
            self.kept = np.ones(len(self.kept), bool)
        design, residuals = (
            linear.whiten(linear.design)[self.kept],
            linear.whiten(linear.residuals[..., None])[self.kept],
        )
        tracks, priors = linear.tracks[self.kept], np.array([parameter.prior for parameter in parameters])
        errors, self.groups = residuals[..., 0] + design @ values, groupings(tracks, linear.times[self.kept])
        plain = LeastSquares(design, errors, priors, np.ones(1))
        self.lengths = correlation_lengths(plain.left_over(plain.solved(*plain.sums())), tracks)
        self.system = LeastSquares(design, errors, priors, 1 / self.lengths)
        self._normal, self._right = self.system.sums()
        self.track_count = len(np.unique(tracks))
        self._parts = [self.system.without_each(group) for group in self.groups]

    def values(self, free: np.ndarray) -> np.ndarray:
        return self.system.solved(self._normal, self._right, free)

    def covariance(self, free: np.ndarray, uncertain: np.ndarray | None = None) -> np.ndarray:
        """Of the errors, if the `free` ones are fitted. The `uncertain` ones stay 0, and are off by their priors.

        Whole tracks are left out in turn. A standard error is never less than counting correlated plots as few gives.
        """
        size, picked, priors = len(free), np.ix_(free, free), self.system.priors
        inverse = np.zeros((size, size))
        inverse[picked] = np.linalg.inv(self._normal[picked] + np.eye(free.sum()))
        spreads = [_jackknife(self.system.solved(normals, rights, free)) for normals, rights in self._parts]
        by_jackknife = np.max(spreads, axis=0) / priors**2 + np.diag(inverse @ inverse)
        scales = np.sqrt(np.maximum(by_jackknife, np.diag(inverse)) / np.where(free, np.diag(inverse), 1.0))
        covariance = inverse * np.outer(scales, scales)
        if uncertain is not None:
            absorbed = (inverse @ self._normal - np.eye(size))[:, uncertain]
            covariance += absorbed @ absorbed.T
        return np.asarray(covariance * np.outer(priors, priors))

    def errors(self, free: np.ndarray, uncertain: np.ndarray | None = None) -> np.ndarray:
        return np.asarray(np.sqrt(np.diag(self.covariance(free, uncertain))))

    def scores(self, free: np.ndarray) -> np.ndarray:
        """Each value in standard errors."""
        return np.asarray(np.abs(self.values(free)) / np.where(free, self.errors(free), 1.0))

    @property
    def significance(self) -> float:
        """The standard errors that are as rare as three sigmas, by Student's t for so few groups."""
        freedom = max(len(self._parts[0][1]), 8) - 1
        return 3 + 7.5 / freedom + 17.25 / freedom**2 + 50 / freedom**3

    def selection(self) -> tuple[np.ndarray, np.ndarray, dict[int, tuple[float, float]]]:
        """Which parameters are applied, and which are not observable; and the estimates that are not significant."""
        names = [(parameter.name, parameter.radar) for parameter in self.parameters]
        tolerances, priors = np.array([parameter.tolerance for parameter in self.parameters]), self.system.priors
        applied, unobservable = np.ones(len(names), bool), np.zeros(len(names), bool)
        insignificant: dict[int, tuple[float, float]] = {}
        while True:
            values, errors = self.values(applied), self.errors(applied)
            scores = self.scores(applied)
            is_vague = applied & (errors > _OBSERVABLE * priors) & (scores < self.significance)
            is_weak = applied & (scores < self.significance) & (errors > tolerances)
            # A gain would absorb its bias, so that stays as long as the gain does.
            gains = {name for name, is_in in zip(names, applied, strict=True) if is_in}
            is_vague &= np.array([(GAINS.get(name), radar) not in gains for name, radar in names])
            if not (is_vague | is_weak).any():
                return applied, unobservable, insignificant
            # Those that need to be significant go first, and among equals the one that is known least.
            dropped = min(
                np.flatnonzero(is_vague | is_weak),
                key=lambda i: (
                    tolerances[i] > 0,
                    not is_vague[i],
                    -errors[i] / priors[i] if is_vague[i] else scores[i],
                ),
            )
            applied[dropped], unobservable[dropped] = False, is_vague[dropped]
            if not is_vague[dropped]:
                insignificant[int(dropped)] = float(values[dropped]), float(errors[dropped])


@dataclass(frozen=True)
class Fit:
    problem: Problem
    parameters: Sequence[Parameter]
    values: np.ndarray  # 0 for what is not applied
    linear: Linear  # about those
    estimate: Estimate
    applied: np.ndarray
    unobservable: np.ndarray
    insignificant: dict[int, tuple[float, float]]
    is_worse: bool = False  # than the given sensors, on tracks that were left out. Then nothing is applied

    @cached_property
    def sensors(self) -> list[Sensor]:
        return [sensor_at(base, self.parameters, self.values, i) for i, base in enumerate(self.problem.sensors)]

    @cached_property
    def covariance(self) -> np.ndarray:
        """With the uncertainty of what is not observable, and with what an insignificant estimate still suggests."""
        estimate, but_unobservable = self.estimate, ~self.unobservable
        shifts = estimate.values(but_unobservable) - estimate.values(self.applied)
        by_chance = estimate.errors(but_unobservable) ** 2 - estimate.errors(self.applied) ** 2
        suggested = np.sign(shifts) * np.sqrt(np.maximum(shifts**2 - np.maximum(by_chance, 0), 0))
        return np.asarray(estimate.covariance(self.applied, self.unobservable) + np.outer(suggested, suggested))

    @property
    def errors(self) -> np.ndarray:
        return np.asarray(np.sqrt(np.diag(self.covariance)))

    @property
    def widest_errors(self) -> np.ndarray:
        """They also hold what the parameters that are not applied might do."""
        every = np.ones(len(self.parameters), bool)
        return np.maximum(self.errors, np.hypot(self.estimate.errors(every), self.estimate.values(every) - self.values))

    @cached_property
    def held_out_values(self) -> np.ndarray:
        """(u, p): for each unit, the values that were fitted without its track."""
        values, estimate = np.tile(self.values, (len(self.linear.tracks), 1)), self.estimate
        values[estimate.kept] = estimate.system.cross_validated(folds(estimate.groups), self.applied)
        return values

    @cached_property
    def log_posterior(self) -> float:
        """Of the units as if they were independent. They and the priors have the heavy tails of Student's t."""
        linear, whitened = self.linear, self.linear.whiten(self.linear.residuals[..., None])[..., 0]
        each = -linear.log_sigmas - 2.5 * np.sum(np.log1p(whitened**2 / 3), axis=1)
        unusual = np.sum(np.log1p((self.values / self.estimate.system.priors) ** 2 / 8))
        return float(np.sum(each[linear.freedom > 0]) - 4.5 * unusual)


def converged(
    problem: Problem, parameters: Sequence[Parameter], start: np.ndarray | None = None
) -> tuple[np.ndarray, Linear]:
    """All the parameters, by Gauss–Newton steps with Cauchy weights; and the problem about them."""
    values, priors = np.zeros(len(parameters)) if start is None else start, np.array([p.prior for p in parameters])
    linear = problem.linearise(parameters, values)
    for _ in range(_MOST_STEPS):
        design, usable = linear.whiten(linear.design), linear.freedom > 0
        left = linear.whiten(linear.residuals[..., None])[..., 0]
        errors, lengths, found = left + design @ values, np.ones(1), values
        for turn in range(_REWEIGHTINGS if usable.any() else 0):
            sizes = np.sum(left**2, axis=1) / np.maximum(linear.freedom, 1)
            usual = np.quantile(sizes[usable], 0.5) + 1e-12
            weights = (usable / (1 + sizes / (_CAUCHY * usual)))[:, None]
            if turn == _REWEIGHTINGS - 2:
                lengths = correlation_lengths(left * weights, linear.tracks)
            system = LeastSquares(design, errors, priors, weights / lengths / np.clip(usual / 0.6, 0.5, 1.0))
            found = system.solved(*system.sums())
            left = system.left_over(found)
        moved, values = np.abs(design @ (found - values)), found
        linear = problem.linearise(parameters, values)
        if not usable.any() or moved[usable].mean(axis=0).max() < _SETTLED:
            break
    return values, linear


def solve(
    problem: Problem, parameters: Sequence[Parameter], start: np.ndarray | None = None, selects: bool = True
) -> Fit:
    """Unless it `selects` those that the data determine, all the parameters are applied."""
    values, linear = converged(problem, parameters, start)
    estimate, nothing = Estimate(linear, parameters, values), np.zeros(len(parameters), bool)
    applied, unobservable, insignificant = estimate.selection() if selects else (~nothing, nothing, {})
    for _ in range(2):  # the outliers and the sigmas settle with the values
        values = estimate.values(applied)
        linear = problem.linearise(parameters, values)
        estimate = Estimate(linear, parameters, values)
    system = estimate.system
    held_out = system.left_over(system.cross_validated(folds(estimate.groups), applied))
    if selects and np.sum(held_out**2) > _NO_WORSE * np.sum(system.errors**2):
        linear = problem.linearise(parameters, 0 * values)
        return Fit(problem, parameters, 0 * values, linear, estimate, nothing, unobservable, {}, is_worse=True)
    return Fit(problem, parameters, values, linear, estimate, applied, unobservable, insignificant)
