"""Robust sigmas, and least squares whose standard errors allow for errors that a flight's plots share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

GATE = 5.0  # sigmas. It is wide, so that a sigma covers the heavy tails that a filter's gate lets through.
_BLOCKS = 24
_ENOUGH_FLIGHTS = 12
_FOLDS = 5
_LIKELY = 2.0  # standard errors
_MOST_CORRELATION = 0.98
_UNDETERMINED = 0.3  # a standard error, as a share of the unknown's reach


def robust_sigma(errors: np.ndarray, step: float = 0.0, least_gate: float = 0.0, gate: float = GATE) -> float:
    """The root mean square of the errors within `gate` of it. Never less than rounding to `step` brings."""
    sizes, floor = np.abs(errors[np.isfinite(errors)]), max(step / 12**0.5, 1e-9)
    sigma = max(float(np.quantile(sizes, 0.7)) / 1.036, floor) if len(sizes) else floor
    for _ in range(12 if len(sizes) else 0):
        last, sigma = sigma, max(float(np.sqrt(np.mean(sizes[sizes <= max(gate * sigma, least_gate)] ** 2))), floor)
        if sigma == last:
            break
    return sigma


def groupings(flights: np.ndarray, times: np.ndarray) -> list[np.ndarray]:
    """Ways to sort rows into groups whose errors are independent: flights, or if they are few also parts of flights.

    The last has the most groups.
    """
    by_flight = np.unique(flights, return_inverse=True)[1]
    if by_flight.max() + 1 >= _ENOUGH_FLIGHTS:
        return [by_flight]
    blocks = np.empty(len(flights), np.intp)
    blocks[np.lexsort((times, flights))] = np.arange(len(flights)) * min(_BLOCKS, len(flights)) // len(flights)
    return [by_flight, blocks] if by_flight.max() >= 2 else [blocks]


def folds(groups: list[np.ndarray]) -> list[np.ndarray]:
    """Masks of the rows to hold back in turn: whole flights, if there are enough."""
    return [mask for fold in range(_FOLDS) if (mask := groups[0] % _FOLDS == fold).any()]


def sigma_with_error(errors: np.ndarray, groups: list[np.ndarray], step: float) -> tuple[float, float]:
    """The root mean square of the finite errors, and its standard error by leaving out each group in turn."""
    known = np.isfinite(errors)
    squares, count = errors[known] ** 2, max(int(known.sum()), 1)
    sigma = max(float(np.sqrt(squares.sum() / count)), step / 12**0.5, 1e-9)
    spreads = [sigma / (2 * count) ** 0.5]
    for group in groups:
        sums, counts = np.bincount(group[known], squares), np.bincount(group[known])
        without = np.sqrt(np.maximum(squares.sum() - sums[counts > 0], 0) / np.maximum(count - counts[counts > 0], 1))
        spreads.append(float(np.sqrt((len(without) - 1) * np.var(without))) if len(without) > 1 else 0.0)
    return sigma, max(spreads)


class Unknown(NamedTuple):
    """A parameter. One that the data pin down no better than `reach` is not determined at all.

    One without a `tolerance` is applied only if it is significant; any other also if its standard error is below that,
    or while its `gain` is applied, which would otherwise take it up.
    """

    name: str
    reach: float
    tolerance: float = 0.0
    gain: str = ""
    moves: tuple[
        tuple[str, float], ...
    ] = ()  # if it is no setting itself: those that one unit of it changes, and by what

    @property
    def settings(self) -> tuple[tuple[str, float], ...]:
        return self.moves or ((self.name, 1.0),)


class Solution(NamedTuple):
    values: np.ndarray  # 0 for what is not applied
    errors: np.ndarray
    applied: np.ndarray
    notes: list[tuple[int, str]]  # each with the unknown that it concerns


class LeastSquares:
    """Of `design @ values = errors`. Both are whitened, with shapes (n, c, p) and (n, c), and zero where unknown."""

    def __init__(self, design: np.ndarray, errors: np.ndarray, unknowns: Sequence[Unknown]) -> None:
        self.unknowns, self._reach = unknowns, np.array([unknown.reach for unknown in unknowns])
        self.design, self.errors = design * self._reach, errors

    def _sums(self, rows: np.ndarray | slice, weights: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        design = self.design[rows].reshape(-1, len(self._reach))
        weighted = design if weights is None else design * np.repeat(weights, self.errors.shape[1])[:, None]
        return weighted.T @ design, weighted.T @ self.errors[rows].ravel()

    def _solved(self, normal: np.ndarray, right: np.ndarray, applied: np.ndarray) -> np.ndarray:
        """Also of stacks. A prior as wide as each unknown's reach keeps the equations solvable."""
        values = np.zeros(right.shape)
        picked = normal[..., applied, :][..., applied] + np.eye(int(applied.sum()))
        values[..., applied] = np.linalg.solve(picked, right[..., applied, None])[..., 0]
        return np.asarray(values * self._reach)

    def fit(
        self, applied: np.ndarray, rows: np.ndarray | slice = slice(None), weights: np.ndarray | None = None
    ) -> np.ndarray:
        return self._solved(*self._sums(rows, weights), applied)

    def left_over(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(self.errors - self.design @ (values / self._reach))

    def _without_each(self, groups: list[np.ndarray]) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each grouping, the normal equations with each group left out in turn."""
        (normal, right), parts = self._sums(slice(None)), []
        for group in groups:
            members = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
            normals, rights = map(np.array, zip(*(self._sums(rows) for rows in members if len(rows)), strict=True))
            parts.append((normal - normals, right - rights))
        return parts

    def _jackknives(self, parts: list[tuple[np.ndarray, np.ndarray]], applied: np.ndarray) -> list[np.ndarray]:
        return [np.sqrt((len(part[1]) - 1) * np.var(self._solved(*part, applied), axis=0)) for part in parts]

    def standard_errors(self, groups: list[np.ndarray], applied: np.ndarray | None = None) -> np.ndarray:
        """With these unknowns fitted; by default, with all."""
        applied = np.ones(len(self._reach), bool) if applied is None else applied
        spread = np.sqrt(np.diag(_covariance(self._sums(slice(None))[0], applied)))
        return np.asarray(
            np.max([spread * self._reach, *self._jackknives(self._without_each(groups), applied)], axis=0)
        )

    def solve(self, groups: list[np.ndarray]) -> Solution:
        """Drops, one at a time, the unknowns that the data do not determine."""
        (normal, right), parts = self._sums(slice(None)), self._without_each(groups)
        limit = stats.t.isf(stats.norm.sf(3), max(len(parts[0][1]), 8) - 1)
        applied, notes, inherited = np.ones(len(right), bool), [], np.zeros(len(right))
        tolerances = np.array([unknown.tolerance for unknown in self.unknowns])
        while True:
            covariance = _covariance(normal, applied)
            values, spread = self._solved(normal, right, applied), np.sqrt(np.diag(covariance))
            errors = np.max([spread * self._reach, *self._jackknives(parts, applied)], axis=0)
            significance = np.where(spread > _UNDETERMINED, -spread, np.abs(values) / errors)
            kept = {unknown.name for unknown, is_in in zip(self.unknowns, applied, strict=True) if is_in}
            is_wanted = (errors <= tolerances) | [unknown.gain in kept for unknown in self.unknowns]
            weak = applied & (significance < limit) & (~is_wanted | (spread > _UNDETERMINED))
            correlation = np.abs(covariance / np.outer(spread, spread) - np.eye(len(right)))
            if not weak.any():
                pairs = np.argwhere(np.triu(correlation > _MOST_CORRELATION)).tolist()
                notes += [
                    (i, f"{self._name(i)} can hardly be told apart from {self._name(j)} on this traffic.")
                    for i, j in pairs
                ]
                return Solution(values, np.maximum(errors, inherited), applied, notes)
            # Of two that cannot be told apart, the one that needs to be significant goes first.
            dropped = min(np.flatnonzero(weak), key=lambda i: (tolerances[i] > 0, significance[i]))
            applied[dropped], twin = False, int(correlation[dropped].argmax())
            if significance[dropped] > _LIKELY:  # then the others have probably taken up a real error
                inherited = np.maximum(inherited, np.abs(self._solved(normal, right, applied) - values) * applied)
            if correlation[dropped, twin] > _MOST_CORRELATION:
                why = f"it cannot be told apart from {self._name(twin)} on this traffic, which takes up any such error"
                if spread[dropped] <= _UNDETERMINED:  # leaving it out has not made its twin any better known
                    inherited[twin] = max(inherited[twin], errors[twin])
            elif spread[dropped] > _UNDETERMINED:
                why = "this traffic does not show it"
            else:
                why = f"{values[dropped]:.2g} ± {errors[dropped]:.2g} is not clear of zero"
            notes.append((int(dropped), f"{self._name(int(dropped))} is not applied: {why}."))

    def _name(self, position: int) -> str:
        return self.unknowns[position].name


def _covariance(normal: np.ndarray, applied: np.ndarray) -> np.ndarray:
    """In units of each unknown's reach, which is all that is known of one that is not applied."""
    covariance, picked = np.eye(len(normal)), np.ix_(applied, applied)
    covariance[picked] = np.linalg.inv(normal[picked] + np.eye(applied.sum()))
    return covariance
