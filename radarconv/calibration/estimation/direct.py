"""A setting that is measured directly, by values whose mean it is."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ...model.sensor import Sensor
from ..data.radar import Channel
from ..noise.robust import GATE, robust_sigma
from .parameters import Parameter
from .problem import Linear
from .solver import solve


class DirectProblem:
    """The `channel` holds the values. They are in the order of their tracks, and then of time."""

    def __init__(
        self, channel: Channel, tracks: np.ndarray, variables: Mapping[str, np.ndarray], sensor: Sensor
    ) -> None:
        self.sensors, self.channels, self._tracks = [sensor], [[channel]], tracks
        self.radars, self.variables = np.zeros(len(tracks), int), variables

    def linearise(self, parameters: Sequence[Parameter], values: np.ndarray) -> Linear:
        channel, times = self.channels[0][0], self.variables["time"]
        design = 1.0 * (times[:, None] >= np.array([parameter.from_s for parameter in parameters]))
        residuals = (channel.values - design @ values)[:, None]
        sigmas = np.full(residuals.shape, robust_sigma(residuals, channel.step))
        outliers = np.any(np.abs(residuals) > GATE * sigmas, axis=1)
        return Linear.of_observations(residuals, design[:, None], sigmas, self._tracks, times, outliers)


def mean_of(
    values: np.ndarray,
    tracks: np.ndarray,
    times: np.ndarray,
    prior: float,
    tolerance: float = math.inf,
    step: float = 0.0,
) -> tuple[float, float] | None:
    """With its standard error. None if it is not applied."""
    problem = DirectProblem(Channel("value", "", values, step), tracks, {"time": times}, Sensor())
    fit = solve(problem, [Parameter("mean", prior, tolerance=tolerance)], np.array([np.median(values)]))
    return (float(fit.values[0]), float(fit.errors[0])) if fit.applied[0] else None
