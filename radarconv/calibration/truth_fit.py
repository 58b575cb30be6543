"""One set of pairs of plots and truth, and the robust fit of a sensor to them."""

from collections.abc import Collection

import numpy as np

from ..model.sensor import Sensor, si_value
from . import parameters, statistics
from .pairing import Pairs
from .parameters import Free
from .radar import FEWEST_PLOTS, Radar, with_settings, without_biases
from .statistics import LeastSquares, Unknown
from .trajectories import Trajectories

_MOST_STEPS = 10


class TruthFit:
    """Its rows are the `pairs`, in the order of their flights and then of time."""

    def __init__(self, radar: Radar, truth: Trajectories, pairs: Pairs, sensor: Sensor) -> None:
        """`sensor` is the one that the pairs were found with."""
        flights = truth.flights[truth.firsts[pairs.stretches]]
        order = np.lexsort((radar.times[pairs.rows], flights))
        self.radar, self.truth, self.pairs, self.flights = radar, truth, pairs.take(order), flights[order]
        self.times, self._ideal = radar.times[self.pairs.rows], without_biases(radar.sensor)
        self.distance_m = float(np.median(radar.measured[pairs.rows, 0]))
        self._usual_heights = radar.heights(self._ideal, self.pairs.rows)[0]
        # The vertical is judged only against a height of the truth's own, and a geometric one if there are enough.
        stretches, times = self.pairs.stretches, self.times - si_value(sensor, "bias_time")
        self.has_height = np.isfinite(self.truth.heights(stretches, times))
        geometric = self.has_height & self.truth.is_geometric[self.truth.rows_at(stretches, times)]
        self.is_geometric = bool(geometric.sum() >= max(FEWEST_PLOTS, 0.1 * len(times)))
        if self.is_geometric:
            self.has_height = geometric

    def positions(self, sensor: Sensor, later_s: float = 0.0) -> np.ndarray:
        """The truth's, in ECEF, at the plots' true times."""
        (rows, stretches), late_s = self.pairs, si_value(sensor, "bias_time") - later_s
        if sensor.site and self._ideal.site and sensor.site.height_m != self._ideal.site.height_m:
            # Targets on the ground, and heights that count from the antenna, move with the site.
            heights = self.radar.heights(with_settings(self._ideal, {"height_m": sensor.site.height_m}), rows)[0]
            return self.truth.positions(stretches, self.times - late_s, heights)
        return self.truth.positions(stretches, self.times - late_s, self._usual_heights)

    def velocities(self, sensor: Sensor, half_step_s: float) -> np.ndarray:
        return (self.positions(sensor, half_step_s) - self.positions(sensor, -half_step_s)) / (2 * half_step_s)

    def residuals(self, sensor: Sensor) -> np.ndarray:
        residuals = self.radar.residuals(sensor, self.pairs.rows, self.positions(sensor))
        residuals[~self.has_height, 2:] = np.nan
        residuals[:, np.isfinite(residuals).sum(axis=0) < FEWEST_PLOTS // 2] = np.nan
        return residuals

    def sigmas(self, residuals: np.ndarray) -> np.ndarray:
        channels = zip(self.radar.channels, residuals.T, strict=True)
        return np.array([statistics.robust_sigma(errors, c.step, c.least_gate) for c, errors in channels])

    def scatter(self, residuals: np.ndarray) -> np.ndarray:
        """The sigmas of the noise from plot to plot, which no mistake in the set-up changes much."""
        steps = self.radar.wrapped(np.diff(residuals, axis=0))[np.diff(self.flights) == 0]
        return self.sigmas(np.diff(steps, axis=0) / 6**0.5)

    def outliers(self, residuals: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
        gates = np.maximum(statistics.GATE * sigmas, [channel.least_gate for channel in self.radar.channels])
        return np.asarray(np.any(np.abs(residuals) > gates, axis=1) | np.isnan(residuals[:, :2]).any(axis=1))

    def linearised(self, sensor: Sensor, unknowns: list[Unknown]) -> tuple[np.ndarray, np.ndarray]:
        """The residuals and the design."""
        residuals = self.residuals(sensor)
        design = parameters.design(self.radar, self.pairs.rows, sensor, unknowns, residuals, self.residuals)
        design[np.isnan(residuals)] = 0
        return residuals, design

    def rough(self, sensor: Sensor, free: Collection[Free], with_clock: bool = True) -> Sensor:
        """All the unknowns, with Cauchy's weights, from `sensor` and the medians on."""
        unknowns = parameters.unknowns_of(self.radar, np.ones(len(self.radar.channels)), free)
        unknowns = [unknown for unknown in unknowns if with_clock or unknown is not parameters.CLOCK]
        sensor = self._centred(sensor, [unknown.name for unknown in unknowns])
        for _ in range(_MOST_STEPS):
            errors, design = self.linearised(sensor, unknowns)
            residuals = errors
            for _ in range(5):
                scales = self._scales(residuals)
                weights = 1 / np.sqrt(scales**2 + (np.nan_to_num(residuals) / 4) ** 2)
                problem = LeastSquares(design * weights[..., None], np.nan_to_num(errors) * weights, unknowns)
                step = problem.fit(np.ones(len(unknowns), bool))
                residuals = errors - design @ step
            sensor = parameters.fitted(sensor, unknowns, step)
            if np.all(np.abs(design @ step).mean(axis=0) < 0.2 * scales):
                break
        return sensor

    def _scales(self, residuals: np.ndarray) -> np.ndarray:
        sizes = [np.nanmedian(np.abs(errors)) if np.isfinite(errors).any() else 1.0 for errors in residuals.T]
        return np.asarray(np.maximum(sizes, [max(channel.step / 2, 1e-9) for channel in self.radar.channels]))

    def _centred(self, sensor: Sensor, names: list[str]) -> Sensor:
        residuals = self.residuals(sensor)
        if self.radar.coordinates[1] == "azimuth":  # about their own mean, so that a bias near 180° does not split them
            middle = np.degrees(np.angle(np.nansum(np.exp(1j * np.radians(residuals[:, 1])))))
            residuals[:, 1] = (residuals[:, 1] - middle + 180) % 360 - 180 + middle
        found = zip(self.radar.keys, residuals.T, strict=True)
        medians = {key: np.nanmedian(errors) for key, errors in found if key in names and np.isfinite(errors).any()}
        return parameters.fitted(sensor, [Unknown(key, 1.0) for key in medians], np.array(list(medians.values())))
