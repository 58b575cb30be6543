"""The Kalman update with a position and a Doppler product."""

import numpy as np
from numpy.typing import ArrayLike

from ..driver.sensor_view import doppler_model
from ..gating.update import Track
from ..kernels.doppler import PERSISTENCE
from ..model.choices import FRAMES
from ..model.errors import RadarconvError
from ..model.measurements import Measurements
from ..model.sensor import Sensors
from ..model.table import Table
from ..transforms.feeding import matrix, states


def doppler_update(
    state: ArrayLike,
    covariance: ArrayLike,
    measurements: Measurements,
    sensor: Sensors,
    *,
    platform: Table | None = None,
) -> Track:
    """Update predicted tracks with a position and the product of range and range rate.

    The position comes first. The product then counts only as far as the track is known across the line of sight,
    so a young track loses nothing by it. A row that is not valid leaves its track as it is.

    Args:
        state: Shape (6,) or (n, 6): position in m, then velocity in m/s, in the measurements' frame. Three
            accelerations may follow.
        covariance: Shape (k, k) or (n, k, k), for a state of k numbers.
        measurements: One row for each track, converted with `state="doppler"`.
        sensor: The `Sensor` that measured them, or a mapping from id to `Sensor`.
        platform: As for `to_spherical`.

    Returns:
        The named tuple `state, covariance` after the update, of shapes (k,) and (k, k), or (n, k) and (n, k, k).

    Raises:
        RadarconvError: The shapes do not fit, the state is not Doppler, or the frame is geodetic.

    Examples:
        >>> radar = rc.Sensor(sigma_range_m=5, sigma_azimuth_deg=0.1, sigma_elevation_deg=0.1, sigma_range_rate_m_s=1)
        >>> plot = {"range_m": 1000, "azimuth_deg": 0, "elevation_deg": 0, "range_rate_m_s": -20}
        >>> z = rc.convert(plot, radar, frame="enu", state="doppler")
        >>> x, p = rc.doppler_update([0, 1000, 0, 0, 0, 0], 100 * np.eye(6), z, radar)
        >>> round(x[4])  # the speed north
        -20
    """
    given = states("state", state, (6, 9))
    size = given.shape[-1]
    x, p, z, r = np.atleast_2d(given), matrix("covariance", covariance), measurements.state, measurements.covariance
    if (
        z.shape != (len(x), 4)
        or p.shape not in ((size, size), (len(x), size, size))
        or FRAMES[measurements.frame].is_in_degrees
    ):
        raise RadarconvError(
            f'give each track a {size}×{size} covariance and one row of a conversion with state="doppler", '
            "in any frame but geodetic."
        )
    p, valid = np.broadcast_to(p, (len(x), size, size)), measurements.valid
    r = np.where(valid[:, None, None], r, np.eye(4))
    new_x, new_p = _update(x, p, z[:, :3] - x[:, :3], np.eye(size)[None, :3], r[:, :3, :3])

    # The part of the product's noise that the position's noise explains is taken out, so that the two are independent.
    explained = np.linalg.solve(r[:, :3, :3], r[:, :3, 3:])[..., 0]
    expected, h = doppler_model(new_x, sensor, measurements.frame, origin=measurements.origin, platform=platform)
    pxx, pxv, pvv = new_p[:, :3, :3], new_p[:, :3, 3:6], new_p[:, 3:6, 3:6]
    innovation = (
        z[:, 3] - expected[:, 3] - np.trace(pxv, axis1=1, axis2=2) - np.sum(explained * (z - expected)[:, :3], axis=1)
    )
    omitted = np.sum(pxx * pvv + pxv * pxv.mT, axis=(1, 2))
    variance = r[:, 3, 3] - np.sum(explained * r[:, :3, 3], axis=1) + PERSISTENCE * omitted
    gradient = h[:, 3:] - explained[:, None] @ h[:, :3]
    new_x, new_p = _update(new_x, new_p, innovation[:, None], gradient, variance[:, None, None])
    new_x, new_p = np.where(valid[:, None], new_x, x), np.where(valid[:, None, None], new_p, p)
    return Track(new_x, new_p) if given.ndim == 2 else Track(new_x[0], new_p[0])


def _update(
    x: np.ndarray, p: np.ndarray, innovation: np.ndarray, h: np.ndarray, r: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """In Joseph's form, which keeps the covariance positive."""
    gain = np.linalg.solve(h @ p @ h.mT + r, h @ p).mT
    rest = np.eye(x.shape[1]) - gain @ h
    p = rest @ p @ rest.mT + gain @ r @ gain.mT
    return x + (gain @ innovation[..., None])[..., 0], (p + p.mT) / 2
