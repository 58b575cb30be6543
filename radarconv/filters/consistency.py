"""Is a covariance honest?"""

from typing import Any, NamedTuple

import numpy as np

from ..driver.feeding import matrix
from ..driver.transforms import enu_axes, geodetic_to_ecef
from ..model.errors import RadarconvError
from ..model.measurements import Measurements


class Anees(NamedTuple):
    """An honest covariance gives a `value` near 1: between `lower` and `upper`, at the chosen confidence."""

    value: float
    lower: float
    upper: float
    samples: int

    @property
    def consistent(self) -> bool:
        return self.lower <= self.value <= self.upper


def anees(estimates: Measurements | tuple[Any, Any], truth: Any, *, confidence: float = 0.95) -> Anees:
    """The average of eᵀ C⁻¹ e, divided by the dimension, with its χ² bounds for Gaussian errors.

    `estimates` is a result of `convert`, or a pair (state, covariance) such as a filter's. `truth` is
    (d,) or (n, d), in the same frame and order. Rows that are not finite are left out.
    """
    from scipy.special import chdtri

    state, covariance = (estimates.state, estimates.covariance) if isinstance(estimates, Measurements) else estimates
    state, truth = np.atleast_2d(matrix("state", state)), matrix("truth", truth)
    covariance, size = matrix("covariance", covariance), state.shape[1]
    if truth.shape not in (state.shape, (size,)) or covariance.shape not in (
        (*state.shape, size),
        (size, size),
    ):
        raise RadarconvError(
            f"the states have shape {state.shape}, the covariances {covariance.shape} and the truth "
            f"{truth.shape}. Give (n, d), (n, d, d), and (n, d) or (d,)."
        )
    if not 0 < confidence < 1:
        raise RadarconvError(f"confidence is {confidence}. Give a probability, such as 0.95.")
    errors = state - truth
    if isinstance(estimates, Measurements) and estimates.frame == "geodetic":
        position = slice(0, 6, 2) if estimates.is_interleaved else slice(3)
        errors[:, position] = _enu_errors(state[:, position], truth[..., position])
    covariance = np.broadcast_to(covariance, (*state.shape, size))
    usable = np.isfinite(errors).all(axis=1) & np.isfinite(covariance).all(axis=(1, 2))
    if not usable.any():
        raise RadarconvError("no row has a finite state, covariance and truth. Check the status flags.")
    try:
        weighted = np.linalg.solve(covariance[usable], errors[usable, :, None])[..., 0]
    except np.linalg.LinAlgError:
        raise RadarconvError("a covariance is singular, so there is no ANEES. Give sigmas above zero.") from None
    freedom, tail = weighted.size, (1 - confidence) / 2
    totals = (np.sum(weighted * errors[usable]), chdtri(freedom, 1 - tail), chdtri(freedom, tail))
    value, lower, upper = (float(total / freedom) for total in totals)
    return Anees(value, lower, upper, len(weighted))


def _enu_errors(places: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Geodetic differences as metres east, north and up at each place."""
    gap = geodetic_to_ecef(*places.T) - geodetic_to_ecef(*truth.T)
    return np.asarray(np.einsum("nij,nj->ni", enu_axes(places[:, 0], places[:, 1]), gap))
