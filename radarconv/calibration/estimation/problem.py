"""What every kind of problem gives the solver and the tests."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...model.sensor import Sensor
from ..data.radar import Channel
from .parameters import Parameter


@dataclass(frozen=True)
class Linear:
    """A problem about some values of its parameters.

    It has n observations of c channels. `whiten` turns those into u units of m numbers, which are independent and
    have a variance of 1, or are 0. A unit is an observation, or a piece of a track that several radars see.
    """

    residuals: np.ndarray  # (n, c): measured less predicted; NaN where there is none
    design: np.ndarray  # (n, c, p): how fast the predictions grow with each parameter
    sigmas: np.ndarray  # (n, c)
    whiten: Callable[[np.ndarray], np.ndarray]  # from (n, c, k) to (u, m, k)
    # From (n, c, k) to the same shape: what is left once each track's own path has been fitted.
    unexplained: Callable[[np.ndarray], np.ndarray]
    tracks: np.ndarray  # (u,), in whose order, and then in that of the `times`, the units stand
    times: np.ndarray
    freedom: np.ndarray  # (u,): the numbers that are not 0. A unit that is of no use has none
    outliers: np.ndarray  # (u,)
    log_sigmas: np.ndarray  # (u,): half the log of the determinant of each unit's covariance
    by_time: np.ndarray | None = None  # (n, c): the design of a clock error
    scatter: np.ndarray | None = None  # (n, c) or (c,): the sigmas of the noise from plot to plot, if they are less

    @classmethod
    def of_observations(
        cls,
        residuals: np.ndarray,
        design: np.ndarray,
        sigmas: np.ndarray,
        tracks: np.ndarray,
        times: np.ndarray,
        outliers: np.ndarray,
        by_time: np.ndarray | None = None,
        scatter: np.ndarray | None = None,
    ) -> "Linear":
        """Where each observation is a unit."""
        known = np.isfinite(residuals)
        weights, logs = (known / sigmas)[..., None], np.sum(known * np.log(sigmas), axis=1)
        whiten, unexplained = (lambda columns: np.nan_to_num(columns) * weights), (lambda columns: columns)
        return cls(
            residuals,
            design,
            sigmas,
            whiten,
            unexplained,
            tracks,
            times,
            known.sum(axis=1),
            outliers,
            logs,
            by_time,
            scatter,
        )


class Problem(Protocol):
    sensors: list[Sensor]  # that the parameters count from
    channels: list[list[Channel]]  # of each radar
    radars: np.ndarray  # (n,): whose each observation is
    variables: Mapping[str, np.ndarray]  # (n,) each: "time" as recorded, and what else the residuals might follow

    def linearise(self, parameters: Sequence[Parameter], values: np.ndarray) -> Linear:
        """This changes nothing."""
