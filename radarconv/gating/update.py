"""`update`: the Kalman update of each pair."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import prange, types
from numpy.typing import ArrayLike

from ..engine.cache import inlined_helper
from ..engine.threads import COLUMN, loop
from ..kernels.innovation import ROWS
from ..model.earth import Ellipsoid
from ..model.errors import RadarconvError
from ..transforms.feeding import check_threads
from ..transforms.points import ecef_to_geodetic, enu_axes, geodetic_to_ecef
from .result import Innovations
from .tracks import COVARIANCES, STATES, tracks_of

_TILE = 64  # pairs that share their scratch arrays


class Track(NamedTuple):
    state: np.ndarray
    covariance: np.ndarray


def update(state: ArrayLike, covariance: ArrayLike, found: Innovations, *, threads: int | None = None) -> Track:
    """Update each pair's track with its plot.

    Args:
        state: All the tracks, as they were given to `gate` or `innovations`.
        covariance: Likewise.
        found: The n pairs, or a selection such as `found[rows]`.
        threads: At most this many.

    Returns:
        The named tuple `state, covariance`, of shapes (n, k) and (n, k, k): row i is track `found.track[i]`, updated
        with that one plot. It stays at its own time. A pair with a `distance` of NaN leaves its track as it is.

    Raises:
        RadarconvError: The tracks' shape does not fit the pairs.

    Examples:
        >>> radar, x, p = rc.Sensor(sigma_range_m=10, sigma_azimuth_mrad=1), [[0, 1000, 0]], 100 * np.eye(3)
        >>> found = rc.gate({"range_m": 1020, "azimuth_deg": 0}, radar, x, p, "enu")
        >>> rc.update(x, p, found).state.round().tolist()
        [[0.0, 1010.0, 0.0]]
    """
    if threads is not None:
        check_threads(threads)
    if not isinstance(found, Innovations):
        raise RadarconvError("update takes the tracks' state and covariance, and then what gate or innovations gave.")
    x, p, _ = tracks_of(state, covariance)
    count, size, track = len(found), x.shape[1], np.array(found.track, np.int64)
    if not count:
        return Track(np.empty((0, size)), np.empty((0, size, size)))
    shapes = {
        "innovation": (ROWS,),
        "jacobian": (ROWS, found.jacobian.shape[-1]),
        "noise": (ROWS, ROWS),
        "distance": (),
    }
    for name, shape in shapes.items():
        if (own := np.shape(getattr(found, name))) != (count, *shape):
            raise RadarconvError(f"the pairs' {name} has shape {own}. It must keep the shape {(count, *shape)}.")
    if found.jacobian.shape[-1] != size or not 0 <= track.min() <= track.max() < len(x):
        raise RadarconvError(
            f"the pairs are of up to {track.max() + 1} tracks of {found.jacobian.shape[-1]} numbers, and state has "
            f"shape {x.shape}. Give update all the tracks, as gate or innovations got them."
        )
    step, new = np.empty((count, size)), np.empty((count, size, size))
    _build(size)((p, track, found.innovation, found.jacobian, found.noise, found.distance, step, new), count, threads)
    if found.geodetic:
        return _on_the_ellipsoid(x[track], step, new, np.isnan(found.distance), found.geodetic)
    return Track(x[track] + step, new)


def _on_the_ellipsoid(
    old: np.ndarray, step: np.ndarray, covariance: np.ndarray, is_unchanged: np.ndarray, ellipsoid: Ellipsoid
) -> Track:
    """The step and the covariance are in east, north and up at the old place. The result's are at the new one."""
    axes, size = enu_axes(old[:, 0], old[:, 1]), old.shape[1]
    moved = geodetic_to_ecef(*old.T[:3], ellipsoid=ellipsoid) + (step[:, None, :3] @ axes)[:, 0]
    place = ecef_to_geodetic(moved, ellipsoid=ellipsoid)
    turn = np.kron(np.eye(size // 3), enu_axes(place.lat_deg, place.lon_deg) @ axes.mT)
    state = np.column_stack([*place, (turn[:, 3:, 3:] @ (old + step)[:, 3:, None])[..., 0]])
    turned = turn @ covariance @ turn.mT
    return Track(
        np.where(is_unchanged[:, None], old, state),
        np.where(is_unchanged[:, None, None], covariance, (turned + turned.mT) / 2),
    )


size = 0  # Each build gets the size of its state under this name, so that its loops are unrolled.


def _update(covariance: Any, track: Any, innovation: Any, h: Any, r: Any, distance: Any, step: Any, new: Any) -> None:
    """In Joseph's form, (I − K H) P (I − K H)ᵀ + K R Kᵀ, which holds however vague the track is."""
    for tile in prange((len(track) + _TILE - 1) // _TILE):
        p, rest, left = np.empty((size, size)), np.empty((size, size)), np.empty((size, max(size, ROWS)))
        gain, s = np.empty((ROWS, size)), np.empty((ROWS, ROWS))  # Kᵀ, which starts as H P
        for n in range(tile * _TILE, min((tile + 1) * _TILE, len(track))):
            for i in range(size):
                step[n, i] = 0.0
                for j in range(size):
                    new[n, i, j] = covariance[track[n], i, j]
                    p[i, j] = covariance[track[n], min(i, j), max(i, j)]
            if math.isnan(distance[n]):
                continue
            _product(h[n], p, gain, ROWS, size, size)
            _product(gain, h[n].T, s, ROWS, size, ROWS)
            for i in range(ROWS):
                for j in range(ROWS):
                    s[i, j] += r[n, i, j]
            _solve(s, gain, size)
            _product(gain.T, h[n], rest, size, ROWS, size)
            for i in range(size):
                for j in range(size):
                    rest[i, j] = (i == j) - rest[i, j]
            _product(rest, p, left, size, size, size)
            _product(left, rest.T, p, size, size, size)
            _product(gain.T, r[n], left, size, ROWS, ROWS)
            for i in range(size):
                for row in range(ROWS):
                    step[n, i] += gain[row, i] * innovation[n, row]
                for j in range(i, size):
                    total = p[i, j]
                    for row in range(ROWS):
                        total += left[i, row] * gain[row, j]
                    new[n, i, j] = new[n, j, i] = total


@inlined_helper
def _product(a: Any, b: Any, out: Any, rows: int, inner: int, columns: int) -> None:
    for i in range(rows):
        for j in range(columns):
            total = 0.0
            for k in range(inner):
                total += a[i, k] * b[k, j]
            out[i, j] = total


@inlined_helper
def _solve(s: Any, b: Any, columns: int) -> None:
    """Replaces b by S⁻¹ b. S is positive definite, so Gauss–Jordan needs no pivoting."""
    for pivot in range(ROWS):
        for row in range(ROWS):
            if row != pivot:
                share = s[row, pivot] / s[pivot, pivot]
                for j in range(ROWS):
                    s[row, j] -= share * s[pivot, j]
                for j in range(columns):
                    b[row, j] -= share * b[pivot, j]
    for row in range(ROWS):
        for j in range(columns):
            b[row, j] /= s[row, row]


@functools.cache
def _build(size: int) -> Callable[[tuple[Any, ...], int, int | None], None]:
    inputs = COVARIANCES, types.int64[::1], STATES, COVARIANCES, COVARIANCES, COLUMN
    return loop(_update, "the Kalman update", (*inputs, types.float64[:, ::1], types.float64[:, :, ::1]), size=size)
