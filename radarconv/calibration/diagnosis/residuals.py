"""Can the residuals of unseen tracks be predicted? Then the model lacks something, whatever its ANEES."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..data.radar import Channel
from ..estimation.solver import Fit, LeastSquares
from ..noise.robust import error_of_sum, folds, unrelated_groupings

_CLIP = 4.0  # sigmas. Outliers count, but no more than this
# A pattern must explain this share of one channel's variance, and by this many standard errors.
_LEAST_GAIN, _SIGNIFICANCE = 0.12, 3.0
# Dozens of patterns are tried. On a few tracks, one of them is likely to fit those tracks' own errors.
_FOR_FEW_TRACKS = 12.0
_KNOTS, _HARMONICS = {"time": 8, "range": 5, "elevation": 5, "azimuth": 6}, 3
_MOST_UNITS = 30_000


class Gain(NamedTuple):
    """By how much the squared errors of tracks that were left out fall, in sigmas and for each unit."""

    mean: float
    score: float  # in standard errors


class Pattern(NamedTuple):
    radar: int
    channel: str
    variable: str
    size: str
    gain: float


class ResidualTest:
    def __init__(self, fit: Fit) -> None:
        self.fit, linear = fit, fit.linear
        self.units = np.flatnonzero(linear.freedom > 0)
        self.units = self.units[:: len(self.units) // _MOST_UNITS + 1]
        self.errors = np.clip(self.whitened(linear.residuals[..., None])[..., 0], -_CLIP, _CLIP)
        self._groups = unrelated_groupings(linear.tracks[self.units], linear.times[self.units])
        self.design = self.whitened(linear.design)
        self._priors = np.array([parameter.prior for parameter in fit.parameters])
        self._losses = self._held_out(self.design, self._priors)[0]

    def whitened(self, columns: np.ndarray) -> np.ndarray:
        return np.asarray(self.fit.linear.whiten(columns)[self.units])

    def _held_out(self, design: np.ndarray, priors: np.ndarray) -> tuple[np.ndarray, LeastSquares]:
        system = LeastSquares(design, self.errors, priors, 1 / self.fit.estimate.lengths)
        left = system.left_over(system.cross_validated(folds(self._groups)))
        return np.sum(np.minimum(left**2, _CLIP**2), axis=1), system

    def gain(self, whitened: np.ndarray, priors: np.ndarray) -> tuple[Gain, np.ndarray]:
        """Of these columns beside the fit's own; and their values."""
        losses, system = self._held_out(
            np.concatenate([self.design, whitened], axis=2), np.append(self._priors, priors)
        )
        gains = self._losses - losses
        # Nor may one or two tracks bring all of the gain.
        sums = np.bincount(self._groups[-1], gains - gains.mean())
        score = float(gains.sum()) / (max(error_of_sum(gains, self._groups[-1]), 0.9 * np.sqrt(sums @ sums)) + 1e-9)
        return Gain(float(gains.mean()), score), system.solved(*system.sums())[-len(priors) :]

    @cached_property
    def patterns(self) -> list[Pattern]:
        """All that were tried. One that is not significant gains 0. The best is first."""
        found, tracks = [], self.fit.estimate.track_count
        least = _SIGNIFICANCE + (_FOR_FEW_TRACKS / tracks if tracks > 2 else 0)
        for radar, channel, variable, effect, basis in self._bases():
            columns = effect[..., None] * basis[:, None]
            whitened = self.whitened(columns)
            sizes = np.sqrt(
                np.sum(whitened**2, axis=(0, 1)) / np.maximum(np.count_nonzero(whitened.any(axis=1), axis=0), 1)
            )
            gain, values = self.gain(whitened, 3 / (sizes + 1e-9 * sizes.max() + 1e-30))
            shape = (basis @ values)[effect.any(axis=1)]
            # Among several radars, a pattern of one shows only in its own units.
            mean = gain.mean / max(float(whitened.any(axis=(1, 2)).mean()), 0.2) * (gain.score > least)
            found.append(Pattern(radar, channel.name, variable, channel.text(float(np.std(shape))), mean))
        return sorted(found, key=lambda pattern: -pattern.gain)

    @property
    def worst(self) -> Pattern | None:
        return self.patterns[0] if self.patterns and self.patterns[0].gain > _LEAST_GAIN else None

    def _bases(self) -> Iterator[tuple[int, Channel, str, np.ndarray, np.ndarray]]:
        """Each is of one radar's channel or clock, with an effect of shape (n, c) that a basis (n, k) scales."""
        problem, linear = self.fit.problem, self.fit.linear
        for radar, channels in enumerate(problem.channels):
            own = (problem.radars == radar)[:, None] & np.isfinite(linear.residuals)
            bases = {name: _basis(name, values, own.any(axis=1)) for name, values in problem.variables.items()}
            if linear.by_time is not None:
                for name in ("azimuth", "time"):
                    basis = bases[name] if name == "time" else _hats(problem.variables[name] % 360, own.any(axis=1), 6)
                    yield radar, Channel("time", "_s", np.empty(0), 0), name, own * linear.by_time, basis
                bases["the target's motion"] = np.hstack([_hats(rate, own.any(axis=1), 3) for rate in linear.by_time.T])
            for column, channel in enumerate(channels):
                effect = own * (np.arange(own.shape[1]) == column)
                for name, basis in bases.items() if effect.any() else ():
                    if basis.any():
                        yield radar, channel, name, 1.0 * effect, basis


def _basis(name: str, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    if name != "azimuth":
        return _hats(values, rows, _KNOTS[name])
    turns = np.exp(1j * np.radians(values))
    if abs(middle := np.mean(turns[rows])) > 0.7:  # one sector
        return _hats(np.angle(turns / middle), rows, _KNOTS[name])
    waves = turns[:, None] ** np.arange(1, _HARMONICS + 1)
    return np.hstack([waves.real, waves.imag])


def _hats(values: np.ndarray, rows: np.ndarray, count: int) -> np.ndarray:
    """Of a broken line, whose knots are quantiles."""
    if not (known := np.isfinite(values) & rows).any():
        return np.zeros((len(values), 1))
    knots = np.unique(np.quantile(values[known], np.linspace(0.01, 0.99, count)))
    return np.nan_to_num(np.column_stack([np.interp(values, knots, one) for one in np.eye(len(knots))]))
