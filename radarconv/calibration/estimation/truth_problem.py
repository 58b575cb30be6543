"""One radar against the truth."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from ...model.sensor import Sensor
from ..data.radar import FEWEST_PLOTS, Radar, with_settings, without_biases
from ..data.trajectories import Pairs, Trajectories
from ..noise.robust import GATE, robust_sigma
from ..noise.sigma_model import Axes, SigmaModel, axes_of, plots_for_a_sample, refitted, sigmas_at, with_target_size
from .design import design_of, less_effects, variables_of
from .parameters import Parameter, raised_by, sensor_at
from .problem import Linear

_CLOCK_STEP_S = 2.0  # long, so that the truth's own noise is not taken for speed


class TruthProblem:
    """Its observations are the `pairs`, in the order of their tracks and then of time.

    The sigmas are constants, or tables of the shape of the `models`.
    """

    def __init__(self, radar: Radar, truth: Trajectories, pairs: Pairs, sensor: Sensor) -> None:
        tracks = truth.tracks[truth.firsts[pairs.stretches]]
        order = np.lexsort((radar.times[pairs.rows], tracks))
        self.radar, self.truth, self.pairs, self.tracks = radar, truth, pairs.take(order), tracks[order]
        self.rows, self.times = self.pairs.rows, radar.times[self.pairs.rows]
        self.sensors, self.channels, self.radars = [sensor], [radar.channels], np.zeros(len(order), int)
        self.models = [SigmaModel(1.0)] * len(radar.channels)
        self._unbiased = without_biases(radar.sensor)
        self._usual_heights = radar.heights(self._unbiased, self.rows)[0]
        # The vertical is judged only against a height of the truth's own, and a geometric one if there are enough.
        stretches, times = self.pairs.stretches, radar.true_times(sensor, self.rows)
        self.has_height = np.isfinite(truth.heights(stretches, times))
        geometric = self.has_height & truth.is_geometric[truth.rows_at(stretches, times)]
        self.is_geometric = bool(geometric.sum() >= max(FEWEST_PLOTS, 0.1 * len(times)))
        if self.is_geometric:
            self.has_height = geometric
        self.speeds = truth.speeds(stretches, times)
        smooth = radar.measured[self.rows] - np.nan_to_num(self.residuals(sensor))
        self.axes = axes_of(radar, sensor, self.rows, smooth)
        self.variables: Mapping[str, np.ndarray] = variables_of(radar, self.rows, smooth)

    def positions(self, sensor: Sensor, later_s: float = 0.0) -> np.ndarray:
        """The truth's, in ECEF, at the plots' true times."""
        heights, given = self._usual_heights, self._unbiased.site
        if sensor.site and given and sensor.site.height_m != given.height_m:
            # Targets on the ground, and heights that count from the antenna, move with the site.
            heights = self.radar.heights(with_settings(self._unbiased, {"height_m": sensor.site.height_m}), self.rows)[
                0
            ]
        return self.truth.positions(self.pairs.stretches, self.radar.true_times(sensor, self.rows) + later_s, heights)

    def residuals(self, sensor: Sensor) -> np.ndarray:
        residuals = self.radar.residuals(sensor, self.rows, self.positions(sensor))
        residuals[~self.has_height, 2:] = np.nan
        residuals[:, np.isfinite(residuals).sum(axis=0) < FEWEST_PLOTS // 2] = np.nan
        return residuals

    def scatter(self, residuals: np.ndarray) -> np.ndarray:
        """The sigmas of the noise from plot to plot, which no mistake in the set-up changes much."""
        steps = self.radar.wrapped(np.diff(residuals, axis=0))[np.diff(self.tracks) == 0]
        noise = zip(self.radar.channels, (np.diff(steps, axis=0) / 6**0.5).T, strict=True)
        return np.array([robust_sigma(errors, channel.step, channel.least_gate) for channel, errors in noise])

    def centred(self, parameters: Sequence[Parameter]) -> np.ndarray:
        """A start for the solver, in which each bias is the median of its channel."""
        residuals, values = self.residuals(self.sensors[0]), np.zeros(len(parameters))
        if self.radar.coordinates[1] == "azimuth":  # about their own mean, so that a bias near 180° does not split them
            middle = np.degrees(np.angle(np.nansum(np.exp(1j * np.radians(residuals[:, 1])))))
            residuals[:, 1] = (residuals[:, 1] - middle + 180) % 360 - 180 + middle
        names = [parameter.name for parameter in parameters]
        for key, errors in zip(self.radar.keys, residuals.T, strict=True):
            if key in names and np.isfinite(errors).any():
                values[names.index(key)] = np.nanmedian(errors)
        return values

    def with_models(self, models: list[SigmaModel], axes: Axes) -> "TruthProblem":
        problem = copy.copy(self)
        problem.models, problem.axes = models, axes
        return problem

    def models_of(self, residuals: np.ndarray) -> list[SigmaModel]:
        models = [
            refitted(*each, self.axes) for each in zip(self.radar.channels, residuals.T, self.models, strict=True)
        ]
        if self.radar.coordinates[:2] == ("range", "azimuth") and not models[1].by and np.ptp(self.tracks):
            models[1] = with_target_size(models[1], residuals[:, 1], models[0].sigma, self.axes)
        return models

    def linearise(self, parameters: Sequence[Parameter], values: np.ndarray) -> Linear:
        radar, sensor = self.radar, sensor_at(self.sensors[0], parameters, values)
        residuals = self.residuals(sensor)
        early, late = (self.residuals(raised_by(sensor, "bias_time_s", side * _CLOCK_STEP_S)) for side in (-1, 1))
        by_time = np.nan_to_num(radar.wrapped(early - late)) / (2 * _CLOCK_STEP_S)
        design = design_of(radar, self.rows, sensor, parameters, self.residuals, residuals, by_time, self.speeds)
        residuals = less_effects(residuals, design, parameters, values)
        sigmas = sigmas_at(models := self.models_of(residuals), self.axes)
        gates = np.maximum(GATE * sigmas, [channel.least_gate for channel in radar.channels])
        outliers = np.any(np.abs(residuals) > gates, axis=1) | np.isnan(residuals[:, :2]).any(axis=1)
        linear = Linear.of_observations(
            residuals, design, sigmas, self.tracks, self.times, outliers, by_time, self.scatter(residuals)
        )
        if models[1].by == self.models[1].by:
            return linear
        # A target's size lasts from plot to plot, and so counts against a fit more than noise does.
        weights, of_size = np.ones((*sigmas.shape, 1)), np.maximum(1 - (models[1].sigma / sigmas[:, 1]) ** 2, 0)
        weights[:, 1, 0] = (
            1 + of_size * (plots_for_a_sample(residuals[:, 1] / sigmas[:, 1], 1.0, power=1) - 1)
        ) ** -0.5
        weights[:, 1] /= np.sqrt(np.mean(weights[:, 1] ** 2))
        return dataclasses.replace(linear, whiten=lambda columns: linear.whiten(columns) * weights)
