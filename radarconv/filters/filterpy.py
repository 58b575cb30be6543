"""Measurements in the form that FilterPy's `KalmanFilter.batch_filter` takes."""

from typing import NamedTuple

import numpy as np

from ..model.choices import FRAMES
from ..model.errors import RadarconvError, one_of
from ..model.measurements import Measurements


class Batch(NamedTuple):
    zs: np.ndarray
    Rs: list[np.ndarray]


class _Vector(np.ndarray):
    """FilterPy subtracts H x from z as it is, and x may be a vector or, by default, a column. This fits both."""

    def __sub__(self, other: np.ndarray) -> np.ndarray:  # type: ignore[override]
        plain = np.asarray(self)
        return np.asarray((plain[:, None] if plain.ndim == 1 and np.shape(other) == (len(plain), 1) else plain) - other)


def to_filterpy(measurements: Measurements) -> Batch:
    """Lay measurements out for FilterPy's `KalmanFilter.batch_filter(zs, Rs=Rs)`.

    Args:
        measurements: n converted plots of one target, in time order.

    Returns:
        The named tuple `zs, Rs` of copies, with n vectors (d,) and n covariances (d, d). An invalid plot's z is
        None, so the filter only predicts. Its R is the identity, and is never used.

    Raises:
        RadarconvError: The frame is geodetic or the state is Doppler, which are not linear in the track.

    Examples:
        >>> plots, sensors, _ = rc.simulate(targets=1, scans=2)
        >>> zs, rs = rc.to_filterpy(rc.convert(plots, sensors))
        >>> len(zs), zs[0].shape, rs[0].shape
        (4, (3,), (3, 3))
    """
    refuse_nonlinear(measurements.frame, measurements.state.shape[1])
    valid = measurements.valid
    zs = np.full(len(valid), None, dtype=object)
    for row in np.flatnonzero(valid):
        zs[row] = measurements.state[row].copy().view(_Vector)
    identity = np.eye(measurements.state.shape[1])
    return Batch(zs, list(np.where(valid[:, None, None], measurements.covariance, identity)))


def refuse_nonlinear(frame: str, size: int) -> None:
    if FRAMES[one_of("frame", frame, FRAMES)].is_in_degrees:
        raise RadarconvError(f'a filter cannot take frame="{frame}": degrees with a covariance in metres. Use "enu".')
    if size == 4:
        raise RadarconvError('state="doppler" is not linear in the track\'s state. Use doppler_update.')
