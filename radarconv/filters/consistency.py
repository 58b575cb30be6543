"""Is a covariance honest?"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..model.choices import FRAMES
from ..model.errors import RadarconvError
from ..model.measurements import Measurements
from ..transforms.feeding import matrix
from ..transforms.points import enu_axes, geodetic_to_ecef


class Anees(NamedTuple):
    """The average normalised estimation error squared, as `anees` gives it.

    Attributes:
        value: 1 for an honest covariance, and more for an overconfident one.
        lower: The least value that an honest covariance gives, at the chosen confidence.
        upper: The greatest.
        samples: The number of rows that were used.

    Examples:
        >>> rc.Anees(value=1.3, lower=0.9, upper=1.1, samples=250).consistent
        False
    """

    value: float
    lower: float
    upper: float
    samples: int

    @property
    def consistent(self) -> bool:
        """Whether `value` lies between the bounds."""
        return self.lower <= self.value <= self.upper


def anees(
    estimates: Measurements | tuple[ArrayLike, ArrayLike], truth: ArrayLike, *, confidence: float = 0.95
) -> Anees:
    """Compare errors with their covariances: the mean of eᵀ C⁻¹ e, divided by the dimension.

    Args:
        estimates: A result of `convert`, or a pair of states (n, d) and covariances (n, d, d), such as a filter's.
            Rows that are not finite are left out.
        truth: Shape (d,) or (n, d), in the same frame, order and units. For `m.horizontal()` it may be a whole
            position.
        confidence: The probability that lies between the χ² bounds, for independent Gaussian errors.

    Returns:
        The value with its bounds.

    Raises:
        RadarconvError: The shapes do not fit, no row is finite, or a covariance is singular.

    Examples:
        >>> plots, sensors, truth = rc.simulate()
        >>> rc.anees(rc.convert(plots, sensors), truth[:, :3], confidence=0.99).consistent
        True
        >>> rc.anees(rc.convert(plots, sensors, method="linear"), truth[:, :3]).value > 10
        True
    """
    from scipy.special import chdtri

    pair = (estimates.state, estimates.covariance) if isinstance(estimates, Measurements) else estimates
    state, covariance, truth = (
        np.atleast_2d(matrix("state", pair[0])),
        matrix("covariance", pair[1]),
        matrix("truth", truth),
    )
    size = state.shape[1]
    if size == 2 and isinstance(estimates, Measurements) and truth.shape[-1:] == (3,):
        truth = truth[..., :2]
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
    if isinstance(estimates, Measurements) and FRAMES[estimates.frame].is_in_degrees:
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
    size = places.shape[1]
    gap = geodetic_to_ecef(*[*places.T, 0.0][:3]) - geodetic_to_ecef(*[*truth.T, 0.0][:3])
    return np.asarray(np.einsum("nij,nj->ni", enu_axes(places[:, 0], places[:, 1])[:, :size], gap))
