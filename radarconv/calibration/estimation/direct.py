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
        self,
        channel: Channel,
        tracks: np.ndarray,
        variables: Mapping[str, np.ndarray],
        sensor: Sensor,
        effects: Mapping[str, np.ndarray],
    ) -> None:
        """`effects` are what one unit of some other parameters adds to each value."""
        self._effects = effects
        self.sensors, self.channels, self._tracks = [sensor], [[channel]], tracks
        self.radars, self.variables = np.zeros(len(tracks), int), variables

    def linearise(self, parameters: Sequence[Parameter], values: np.ndarray) -> Linear:
        channel, times = self.channels[0][0], self.variables["time"]
        design = np.column_stack([self._effects.get(one.name, 1.0) * (times >= one.from_s) for one in parameters])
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
) -> tuple[float, float] | None:
    """With its standard error. None if it is not applied."""
    problem = DirectProblem(Channel("value", "", values, 0.0), tracks, {"time": times}, Sensor(), {})
    fit = solve(problem, [Parameter("mean", prior, tolerance=tolerance)], np.array([np.median(values)]))
    return (float(fit.values[0]), float(fit.errors[0])) if fit.applied[0] else None
