"""The plain transforms. Each takes one point, of shape (k,), or n points, of shape (n, k).

k is 3, 6 or 9: position, then velocity, then acceleration. Bare states are in metres, radians and
seconds. Spherical states are range, azimuth (clockwise from north) and elevation.
"""

import functools
from collections.abc import Hashable, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..engine.kernel import Kernel
from ..kernels import transforms
from ..kernels.inputs import Formula, record
from ..model.earth import WGS84, Ellipsoid, Site, check_ellipsoid, check_site
from ..model.errors import RadarconvError, one_of
from .deployment import earth_options
from .feeding import check_threads, matrix, states

_INPUTS = frozenset(f"state.{i}" for i in range(9))


class Geodetic(NamedTuple):
    lat_deg: np.ndarray
    lon_deg: np.ndarray
    height_m: np.ndarray


@functools.lru_cache(maxsize=64)
def _kernel(formula: Formula, recipe: Hashable, ellipsoid: Ellipsoid = WGS84, site: Site | None = None) -> Kernel:
    return Kernel(record(formula, recipe, _INPUTS), earth_options(ellipsoid, site).__getitem__)


def _run(kernel: Kernel, columns: Sequence[np.ndarray], threads: int | None) -> tuple[list[np.ndarray], np.ndarray]:
    check_threads(threads)
    rows = len(columns[0])
    outputs, flags = [np.empty((rows, width)) for width in kernel.widths], np.empty(rows, np.uint16)
    kernel.run([columns[int(name.removeprefix("state."))] for name in kernel.columns], outputs, flags, threads)
    return outputs, flags


def _transform(formula: Formula, state: ArrayLike, threads: int | None, site: Site | None = None) -> np.ndarray:
    state = states("state", state, (3, 6, 9))
    kernel = _kernel(formula, state.shape[-1], site.ellipsoid if site else WGS84, site)
    return _run(kernel, list(np.atleast_2d(state).T), threads)[0][0].reshape(state.shape)


def _jacobian(formula: Formula, state: ArrayLike, threads: int | None) -> np.ndarray:
    state = states("state", state, (3, 6))
    size = state.shape[-1]
    return _run(_kernel(formula, size), list(np.atleast_2d(state).T), threads)[0][0].reshape(*state.shape, size)


def spherical_to_enu(state: ArrayLike, *, threads: int | None = None) -> np.ndarray:
    """Range, azimuth, elevation and their derivatives to east, north, up and theirs."""
    return _transform(transforms.spherical_to_enu, state, threads)


def enu_to_spherical(state: ArrayLike, *, threads: int | None = None) -> np.ndarray:
    """East, north, up to range, azimuth (0 to below 2π) and elevation, with their derivatives.

    At the zenith and nadir the azimuth is 0 and the derivatives of both angles are NaN. At zero
    range both angles are 0 and all derivatives are NaN.
    """
    return _transform(transforms.enu_to_spherical, state, threads)


def spherical_to_enu_jacobian(state: ArrayLike, *, threads: int | None = None) -> np.ndarray:
    """The 3×3 or 6×6 derivative of `spherical_to_enu`, at a spherical state."""
    return _jacobian(transforms.spherical_to_enu_jacobian, state, threads)


def enu_to_spherical_jacobian(state: ArrayLike, *, threads: int | None = None) -> np.ndarray:
    """The 3×3 or 6×6 derivative of `enu_to_spherical`, at an ENU state. What does not exist is NaN."""
    return _jacobian(transforms.enu_to_spherical_jacobian, state, threads)


def enu_to_ecef(state: ArrayLike, site: Site, *, threads: int | None = None) -> np.ndarray:
    """From east, north, up at `site`. Both frames turn with the Earth, so derivatives only rotate."""
    check_site("site", site)
    return _transform(transforms.enu_to_ecef, state, threads, site)


def ecef_to_enu(state: ArrayLike, site: Site, *, threads: int | None = None) -> np.ndarray:
    """To east, north, up at `site`."""
    check_site("site", site)
    return _transform(transforms.ecef_to_enu, state, threads, site)


def geodetic_to_ecef(
    lat_deg: ArrayLike,
    lon_deg: ArrayLike,
    height_m: ArrayLike,
    *,
    ellipsoid: Ellipsoid = WGS84,
    threads: int | None = None,
) -> np.ndarray:
    """The arguments broadcast, and the result has a last axis of 3. A latitude beyond ±90° gives NaN."""
    check_ellipsoid(ellipsoid)
    arrays = [matrix("lat_deg", lat_deg), matrix("lon_deg", lon_deg), matrix("height_m", height_m)]
    try:
        arrays = list(np.broadcast_arrays(*arrays))
    except ValueError:
        shapes = ", ".join(str(array.shape) for array in arrays)
        raise RadarconvError(f"lat_deg, lon_deg and height_m have shapes {shapes}. Make them equal.") from None
    outputs, _ = _run(_kernel(transforms.geodetic_to_ecef, None, ellipsoid), [a.reshape(-1) for a in arrays], threads)
    return outputs[0].reshape(*arrays[0].shape, 3)


def ecef_to_geodetic(
    xyz: ArrayLike,
    method: Literal["heikkinen", "iterative"] = "heikkinen",
    *,
    ellipsoid: Ellipsoid = WGS84,
    threads: int | None = None,
) -> Geodetic:
    """The nearest point of the ellipsoid and the height above it, by "heikkinen" or "iterative".

    Points where the method fails, as near the centre, are solved by bisection. On the axis the
    longitude is 0; the centre itself lies below the north pole.
    """
    check_ellipsoid(ellipsoid)
    xyz = states("xyz", xyz, (3,))
    points = np.atleast_2d(xyz)
    kernel = _kernel(transforms.ecef_to_geodetic, one_of("method", method, ("heikkinen", "iterative")), ellipsoid)
    outputs, untrusted = _run(kernel, list(points.T), threads)
    if untrusted.max(initial=0):
        rows = np.flatnonzero(untrusted)
        solved, _ = _run(_kernel(transforms.ecef_to_geodetic, "bisection", ellipsoid), list(points[rows].T), threads)
        for output, values in zip(outputs, solved, strict=True):
            output[rows] = values
    return Geodetic(*(output.reshape(xyz.shape[:-1])[()] for output in outputs))


def enu_axes(lat_deg: np.ndarray, lon_deg: np.ndarray) -> np.ndarray:
    """(n, 3, 3): the rows are east, north and up, in ECEF."""
    columns = [matrix("lat_deg", lat_deg), matrix("lon_deg", lon_deg)]
    return _run(_kernel(transforms.enu_axes, None), columns, None)[0][0].reshape(-1, 3, 3)
