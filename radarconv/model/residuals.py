"""What is left of a radar's errors after a calibration."""

from typing import NamedTuple

import numpy as np


class FromAbove(NamedTuple):
    """Each is (n, 2), in metres east and north."""

    associated: np.ndarray
    unassociated: np.ndarray
    reference: np.ndarray  # the truth, or the other radars' plots


class Residuals(NamedTuple):
    """Of the fitted sensor, one row to a plot. Outliers are among them."""

    names: list[str]  # with their units
    errors: np.ndarray
    sigmas: np.ndarray
    outliers: np.ndarray
    against: dict[str, np.ndarray]
    stated: np.ndarray | None = None  # each plot's own sigmas, which differ from `sigmas` where a table was fitted
    from_above: FromAbove | None = None
