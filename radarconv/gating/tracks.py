"""The caller's tracks: checked, and brought to a Cartesian frame."""

import datetime
import functools
import math
from typing import NamedTuple

import numpy as np
from numba import types
from numpy.typing import ArrayLike

from ..engine.kernel import Kernel
from ..kernels import transforms
from ..kernels.inputs import earth_options, record
from ..model.choices import Frame
from ..model.earth import Ellipsoid, Site
from ..model.errors import RadarconvError
from ..model.units import number
from ..transforms.feeding import covariances, matrix, states

SIZES = (2, 3, 4, 6, 9)
STATES = types.Array(types.float64, 2, "A", readonly=True, aligned=False)
COVARIANCES = types.Array(types.float64, 3, "A", readonly=True, aligned=False)
_NO_CLOCKS = np.zeros((0, 2))


class Tracks(NamedTuple):
    state: np.ndarray  # (n, k)
    covariance: np.ndarray  # (n, k, k)
    clocks: np.ndarray = _NO_CLOCKS  # (n, 2): the time and the process noise; or no rows, if they are not carried

    def columns(self) -> list[np.ndarray]:
        count, size = self.state.shape
        return [*self.state.T, *self.covariance.reshape(count, size * size).T, *self.clocks.T]


def tracks_of(state: ArrayLike, covariance: ArrayLike) -> Tracks:
    given = matrix("state", state)
    if given.shape == (0,):  # an empty list does not tell its size
        given, covariance = np.empty((0, 6)), np.empty((0, 6, 6))
    given = states("state", given, SIZES)
    given = given if given.ndim == 2 else given[None]
    count, size = given.shape
    spread = matrix("the covariance", covariance)
    spread = covariances(spread if count or spread.size else np.empty((0, size, size)), size)
    if spread.ndim == 2:
        spread = np.broadcast_to(spread, (count, size, size))
    elif len(spread) != count:
        raise RadarconvError(f"there are {len(spread)} covariances for {count} tracks. Give one, or one each.")
    return Tracks(given, spread)


def timed(tracks: Tracks, time_s: ArrayLike | None, process_noise_m2_s3: float, out_of_sequence: bool) -> Tracks:
    count, size = tracks.state.shape
    if number("process_noise_m2_s3", process_noise_m2_s3) < 0:
        raise RadarconvError("process_noise_m2_s3 cannot be negative.")
    if out_of_sequence and (time_s is None or not process_noise_m2_s3):
        raise RadarconvError("out_of_sequence needs the tracks' time_s, and their process_noise_m2_s3.")
    if time_s is None:
        if process_noise_m2_s3:
            raise RadarconvError("process_noise_m2_s3 serves to carry the tracks to their plots. Give time_s too.")
        return tracks
    if size <= 3:
        raise RadarconvError("time_s carries the tracks to their plots, which needs a velocity. Leave it out.")
    if isinstance(time_s, datetime.date) or np.asarray(time_s).dtype.kind in "Mm":
        raise RadarconvError("time_s is a number of seconds, as a dwell's is. Timestamps count from 1970.")
    times = matrix("time_s", time_s)
    if times.shape not in ((), (count,)):
        raise RadarconvError(f"time_s has shape {times.shape} for {count} tracks. Give one number, or one each.")
    clocks = np.empty((count, 2))
    clocks[:, 0], clocks[:, 1] = times if times.ndim else number("time_s", float(times)), process_noise_m2_s3
    return Tracks(tracks.state, tracks.covariance, clocks)


def are_inside(tracks: Tracks, ellipsoid: Ellipsoid) -> bool:
    """Whether most of these in ECEF lie nearer to the centre than to the surface. One sound track shows otherwise."""
    half_m, state = ellipsoid.semi_major_m / 2, tracks.state
    if not len(state) or math.hypot(state.item(0), state.item(1), state.item(2)) > half_m:
        return False
    return bool(2 * np.count_nonzero((np.abs(state[:, :3]) < half_m / 3**0.5).all(axis=1)) > len(state))


def in_ecef(tracks: Tracks, frame: Frame, ellipsoid: Ellipsoid, origin: Site | None) -> tuple[Tracks, np.ndarray]:
    """From a frame that is not flat. Also gives the Jacobians."""
    count, size = tracks.state.shape
    kernel, state, jacobian = (
        _to_ecef(frame, size, ellipsoid, origin),
        np.empty((count, size)),
        np.empty((count, size, size)),
    )
    kernel.run([tracks.state[:, int(name.removeprefix("state."))] for name in kernel.columns], [state, jacobian])
    with np.errstate(all="ignore"):
        covariance = jacobian @ tracks.covariance @ jacobian.mT
    # A turn could hide a negative variance.
    covariance[(np.diagonal(tracks.covariance, axis1=1, axis2=2) < 0).any(axis=1)] = np.nan
    return Tracks(state, covariance, tracks.clocks), jacobian


@functools.lru_cache(maxsize=16)
def _to_ecef(frame: Frame, size: int, ellipsoid: Ellipsoid, origin: Site | None) -> Kernel:
    program = record(transforms.track_to_ecef, (frame, size), frozenset(f"state.{i}" for i in range(size)))
    return Kernel(program, earth_options(ellipsoid, origin).__getitem__)
