"""The Kalman update with a position and a Doppler product."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..driver.feeding import matrix, states
from ..driver.sensor_view import doppler_model
from ..model.errors import RadarconvError
from ..model.measurements import Measurements
from ..model.sensor import Sensors
from ..model.table import Table

# The term that a linear update omits hardly changes from one scan to the next, so a filter must not
# average it away as it does fresh noise. Its variance counts this many times; tests/studies/consistency.py shows why.
PERSISTENCE = 30.0


class Track(NamedTuple):
    state: np.ndarray
    covariance: np.ndarray


def doppler_update(
    state: ArrayLike,
    covariance: ArrayLike,
    measurements: Measurements,
    sensor: Sensors,
    *,
    platform: Table | None = None,
) -> Track:
    """Update predicted tracks, (6,) or (n, 6), each with its row of a conversion with state="doppler".

    The position comes first. The product then counts only as far as the track is known well enough across
    the line of sight, so a young track loses nothing by it. A row that is not valid leaves its track as it is.
    `platform` is as for `doppler_model`.
    """
    given = states("state", state, (6,))
    x, p, z, r = np.atleast_2d(given), matrix("covariance", covariance), measurements.state, measurements.covariance
    if z.shape != (len(x), 4) or p.shape not in ((6, 6), (len(x), 6, 6)) or measurements.frame == "geodetic":
        raise RadarconvError(
            'give each track a 6×6 covariance and one row of a conversion with state="doppler", '
            "in any frame but geodetic."
        )
    p, valid = np.broadcast_to(p, (len(x), 6, 6)), measurements.valid
    r = np.where(valid[:, None, None], r, np.eye(4))
    new_x, new_p = _update(x, p, z[:, :3] - x[:, :3], np.eye(6)[None, :3], r[:, :3, :3])

    # The part of the product's noise that the position's noise explains is taken out, so that the two are independent.
    explained = np.linalg.solve(r[:, :3, :3], r[:, :3, 3:])[..., 0]
    expected, h = doppler_model(new_x, sensor, measurements.frame, origin=measurements.origin, platform=platform)
    pxx, pxv, pvv = new_p[:, :3, :3], new_p[:, :3, 3:], new_p[:, 3:, 3:]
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
    rest = np.eye(6) - gain @ h
    p = rest @ p @ rest.mT + gain @ r @ gain.mT
    return x + (gain @ innovation[..., None])[..., 0], (p + p.mT) / 2
