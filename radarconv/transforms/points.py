"""The plain transforms, of one point or of many, without sensors or noise."""

import functools
from collections.abc import Hashable, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..engine.kernel import Kernel
from ..kernels import transforms
from ..kernels.inputs import Formula, earth_options, record
from ..model.earth import WGS84, Ellipsoid, Site, check_ellipsoid, check_site
from ..model.errors import RadarconvError, one_of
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
    """Turn range, azimuth and elevation into east, north and up.

    Args:
        state: Shape (k,) or (n, k), with k = 3, 6 or 9: range in m, azimuth (clockwise from north) and elevation
            in rad; then their rates per second, and their accelerations.
        threads: At most this many.

    Returns:
        East, north and up in m, then m/s and m/s², in the shape given.

    Raises:
        RadarconvError: The state has another shape, or is not numbers.

    Examples:
        >>> rc.spherical_to_enu([1000, np.radians(30), 0]).round(1).tolist()
        [500.0, 866.0, 0.0]
    """
    return _transform(transforms.spherical_to_enu, state, threads)


def enu_to_spherical(state: ArrayLike, *, threads: int | None = None) -> np.ndarray:
    """Turn east, north and up into range, azimuth and elevation.

    Args:
        state: Shape (k,) or (n, k), with k = 3, 6 or 9: east, north and up in m, then m/s and m/s².
        threads: At most this many.

    Returns:
        Range in m, azimuth (0 to below 2π) and elevation in rad, then their derivatives, in the shape given. At
        the zenith and the nadir the azimuth is 0, and the derivatives of both angles are NaN. At zero range
        both angles are 0, and all derivatives are NaN.

    Raises:
        RadarconvError: The state has another shape, or is not numbers.

    Examples:
        >>> rc.enu_to_spherical([3000, 4000, 0]).round(4).tolist()
        [5000.0, 0.6435, 0.0]
    """
    return _transform(transforms.enu_to_spherical, state, threads)


def spherical_to_enu_jacobian(state: ArrayLike, *, threads: int | None = None) -> np.ndarray:
    """Differentiate `spherical_to_enu`.

    Args:
        state: Shape (k,) or (n, k), with k = 3 or 6: range in m, azimuth and elevation in rad, then their rates.
        threads: At most this many.

    Returns:
        Shape (k, k) or (n, k, k). The rows are east, north, up and their speeds.

    Raises:
        RadarconvError: The state has another shape, or is not numbers.

    Examples:
        >>> rc.spherical_to_enu_jacobian([1000, 0, 0])[0, 1].item()  # east moves 1 km for a radian of azimuth
        1000.0
    """
    return _jacobian(transforms.spherical_to_enu_jacobian, state, threads)


def enu_to_spherical_jacobian(state: ArrayLike, *, threads: int | None = None) -> np.ndarray:
    """Differentiate `enu_to_spherical`.

    Args:
        state: Shape (k,) or (n, k), with k = 3 or 6: east, north and up in m, then m/s.
        threads: At most this many.

    Returns:
        Shape (k, k) or (n, k, k). The rows are range, azimuth, elevation and their rates. What does not exist, at
        the zenith or at zero range, is NaN.

    Raises:
        RadarconvError: The state has another shape, or is not numbers.

    Examples:
        >>> rc.enu_to_spherical_jacobian([3000, 4000, 0])[0].round(3).tolist()
        [0.6, 0.8, 0.0]
    """
    return _jacobian(transforms.enu_to_spherical_jacobian, state, threads)


def enu_to_ecef(state: ArrayLike, site: Site, *, threads: int | None = None) -> np.ndarray:
    """Turn east, north and up at a site into ECEF. Both frames turn with the Earth, so derivatives only rotate.

    Args:
        state: Shape (k,) or (n, k), with k = 3, 6 or 9: position in m, then m/s and m/s².
        site: The origin of east, north and up.
        threads: At most this many.

    Returns:
        x, y and z with their derivatives, in the shape and the units given.

    Raises:
        RadarconvError: The state has another shape, or `site` is no `Site`.

    Examples:
        >>> rc.enu_to_ecef([10, 20, 30], rc.Site(0, 0)).tolist()
        [6378167.0, 10.0, 20.0]
    """
    check_site("site", site)
    return _transform(transforms.enu_to_ecef, state, threads, site)


def ecef_to_enu(state: ArrayLike, site: Site, *, threads: int | None = None) -> np.ndarray:
    """Turn ECEF into east, north and up at a site.

    Args:
        state: Shape (k,) or (n, k), with k = 3, 6 or 9: position in m, then m/s and m/s².
        site: The origin of east, north and up.
        threads: At most this many.

    Returns:
        East, north and up with their derivatives, in the shape and the units given.

    Raises:
        RadarconvError: The state has another shape, or `site` is no `Site`.

    Examples:
        >>> rc.ecef_to_enu([6378167, 10, 20], rc.Site(0, 0)).tolist()
        [10.0, 20.0, 30.0]
    """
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
    """Turn latitude, longitude and height into ECEF.

    Args:
        lat_deg: Geodetic latitude in degrees, of any shape. The three arguments broadcast.
        lon_deg: Longitude east, in degrees.
        height_m: Height above the ellipsoid, in m.
        ellipsoid: The Earth's shape.
        threads: At most this many.

    Returns:
        x, y and z in m, along a last axis of 3. A latitude beyond ±90° gives NaN.

    Raises:
        RadarconvError: The shapes do not broadcast.

    Examples:
        >>> rc.geodetic_to_ecef(45, 10, 100).round().tolist()
        [4449028.0, 784484.0, 4487419.0]
    """
    check_ellipsoid(ellipsoid)
    arrays = [matrix("lat_deg", lat_deg), matrix("lon_deg", lon_deg), matrix("height_m", height_m)]
    try:
        arrays = [np.broadcast_to(one, np.broadcast_shapes(*(one.shape for one in arrays))) for one in arrays]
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
    """Turn ECEF into latitude, longitude and height.

    Args:
        xyz: Shape (3,) or (n, 3), in m.
        method: "heikkinen", a closed form, or "iterative". Points where it fails, as near the Earth's centre, are
            solved by bisection.
        ellipsoid: The Earth's shape.
        threads: At most this many.

    Returns:
        The named tuple `lat_deg, lon_deg, height_m`, each of shape () or (n,), for the nearest point of the
        ellipsoid. On the axis the longitude is 0, and the Earth's centre lies below the north pole.

    Raises:
        RadarconvError: `xyz` has another shape, or the method is not known.

    Examples:
        >>> np.round(rc.ecef_to_geodetic([4449028.159, 784483.702, 4487419.120]), 2).tolist()
        [45.0, 10.0, 100.0]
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
