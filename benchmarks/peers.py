"""Other libraries' fastest fair calls. Each gets its input in the layout that suits it, outside the timing.

A peer with several ways to do the work has several calls, and its fastest one counts. Every call's
answer is checked against ours before it is timed.
"""

import importlib.util
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numba
import numpy as np
import polars as pl
import pyarrow.parquet as pq
import pyasteryx
import pymap3d
import pyproj
from pytcl import coordinate_systems as pytcl
from scipy.spatial import KDTree
from transforms84 import transforms as t84

import radarconv as rc

from .suite.workloads import POSITION, RADAR, SIGMAS, SITE, array, matrix

Calls = dict[str, list[Callable[[], Any]]]
_PLACE = (np.radians(SITE.lat_deg), np.radians(SITE.lon_deg), SITE.height_m)
_AXES = (6378137.0, 6356752.314245179)
_ORIGIN = np.array(pymap3d.geodetic2ecef(*_PLACE, deg=False))
_ROTATION = np.array(pymap3d.enu2uvw(*np.eye(3), *_PLACE[:2], deg=False))


def _checked(calls: Calls, expected: np.ndarray, tolerance: Any) -> Calls:
    for name, ways in calls.items():
        for call in ways:
            answer = np.squeeze(call())
            assert np.all(abs((answer if answer.shape == expected.shape else answer.T) - expected) < tolerance), name
    return calls


def positions(plots: np.ndarray) -> Calls:
    """To ECEF, without covariances."""
    r, az, el = np.ascontiguousarray(matrix(plots).T)
    stacked, from_east, place = np.stack([az, el, r], axis=1)[..., None], np.pi / 2 - az, np.array(_PLACE)[:, None]
    calls: Calls = {
        "pymap3d": [partial(pymap3d.aer2ecef, az, el, r, *_PLACE, deg=False)],
        "transforms84": [
            lambda: t84.ENU2ECEF(place, t84.AER2ENU(stacked), *_AXES),
            lambda: t84.ENU2ECEF(*place, *t84.AER2ENU(az, el, r), *_AXES),
        ],
        "pytcl": [lambda: pytcl.enu2ecef(pytcl.sphere2cart(r, from_east, el, "az-el"), *_PLACE[:2], _ORIGIN)],
    }
    return _checked(calls, rc.convert(plots, RADAR, method="linear").position, 1e-3)


def cosines(plots: np.ndarray) -> Calls:
    """r-u-v to the antenna's own axes, debiased and with covariances."""
    sensor = array()
    noise = np.diag(np.square([sensor.sigma_range_m, sensor.sigma_direction_u, sensor.sigma_direction_v]))
    call = partial(pytcl.monostat_ruv2cart_taylor, np.ascontiguousarray(matrix(plots).T), noise, True)
    ours = rc.convert(plots, sensor.replace(pitch_deg=0), frame="enu").position[:, [0, 2, 1]]
    return _checked({"pytcl": [lambda: call().z]}, ours, 10)


def geodetic(points: np.ndarray) -> Calls:
    x, y, z = np.ascontiguousarray(points.T)
    calls: Calls = {
        "pyproj": [partial(pyproj.Transformer.from_crs(4978, 4979).transform, x, y, z, radians=True)],
        "transforms84": [partial(t84.ECEF2geodetic, *given, *_AXES) for given in ((x, y, z), (points[..., None],))],
        "pymap3d": [partial(pymap3d.ecef2geodetic, x, y, z, deg=False)],
    }
    lat_deg, lon_deg, height_m = rc.ecef_to_geodetic(points)
    return _checked(calls, np.column_stack([np.radians(lat_deg), np.radians(lon_deg), height_m]), [1e-6, 1e-6, 1])


def _linearised(xp: Any, r: Any, az: Any, el: Any, *rates: Any) -> tuple[list[Any], list[list[Any]]]:
    """The ECEF state and its Jacobian, entry by entry, in NumPy or JAX."""
    sin_az, cos_az, sin_el, cos_el = xp.sin(az), xp.cos(az), xp.sin(el), xp.cos(el)
    position, velocity, upper, lower = [], [], [], []
    for (east, north, up), origin in zip(_ROTATION.tolist(), _ORIGIN.tolist(), strict=True):
        outwards, across = east * sin_az + north * cos_az, east * cos_az - north * sin_az
        sight, upwards = outwards * cos_el + up * sin_el, up * cos_el - outwards * sin_el
        row = [sight, r * cos_el * across, r * upwards]
        position.append(origin + r * sight)
        upper.append(row + [0.0] * len(rates))
        if rates:
            dr, daz, del_ = rates
            turn = daz * cos_el * across + del_ * upwards
            by_azimuth = (dr * cos_el - r * del_ * sin_el) * across - r * daz * cos_el * outwards
            by_elevation = dr * upwards - r * (daz * sin_el * across + del_ * sight)
            velocity.append(dr * sight + r * turn)
            lower.append([turn, by_azimuth, by_elevation, *row])
    return position + velocity, upper + lower


def _numpy(columns: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray]:
    size, rows = columns.shape
    state, covariance = np.empty((rows, size)), np.empty((rows, size, size))
    for first in range(0, rows, step):
        part = slice(first, first + step)
        values, entries = _linearised(np, *columns[:, part])
        jacobian = np.empty_like(covariance[part])
        for i, j in np.ndindex(size, size):
            jacobian[:, i, j] = entries[i][j]
        np.stack(values, axis=1, out=state[part])
        np.matmul(jacobian * np.square(SIGMAS[:size]), jacobian.mT, out=covariance[part])
    return state, covariance


def _jax(columns: np.ndarray) -> Callable[[], Any]:
    import jax

    jax.config.update("jax_enable_x64", True)

    @jax.jit
    def convert(*given: Any) -> tuple[Any, Any]:
        values, rows = _linearised(jax.numpy, *given)
        cells = [sum(x * y * s**2 for x, y, s in zip(a, b, SIGMAS, strict=False)) for a in rows for b in rows]
        return jax.numpy.stack(values, axis=1), jax.numpy.stack(cells, axis=1).reshape(-1, len(rows), len(rows))

    on_device = [jax.device_put(column) for column in columns]
    return lambda: jax.block_until_ready(convert(*on_device))


@numba.njit(parallel=True, fastmath=True)
def _by_hand(plots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As a careful user would write it: scalars only, and nothing allocated in the loop."""
    state, covariance = np.empty((len(plots), 3)), np.empty((len(plots), 3, 3))
    for n in numba.prange(len(plots)):
        r, az, el = plots[n, 0], plots[n, 1], plots[n, 2]
        sa, ca, se, ce = np.sin(az), np.cos(az), np.sin(el), np.cos(el)
        sight, across, upwards = _turned(ce * sa, ce * ca, se), _turned(ca, -sa, 0.0), _turned(-se * sa, -se * ca, ce)
        a, b, c = SIGMAS[0] ** 2, (r * ce * SIGMAS[1]) ** 2, (r * SIGMAS[2]) ** 2
        for i in range(3):
            state[n, i] = _ORIGIN[i] + r * sight[i]
            for j in range(3):
                covariance[n, i, j] = a * sight[i] * sight[j] + b * across[i] * across[j] + c * upwards[i] * upwards[j]
    return state, covariance


@numba.njit(fastmath=True)
def _turned(east: float, north: float, up: float) -> tuple[float, float, float]:
    return (
        _ROTATION[0, 0] * east + _ROTATION[0, 1] * north + _ROTATION[0, 2] * up,
        _ROTATION[1, 0] * east + _ROTATION[1, 1] * north + _ROTATION[1, 2] * up,
        _ROTATION[2, 0] * east + _ROTATION[2, 1] * north + _ROTATION[2, 2] * up,
    )


def covariances(plots: np.ndarray) -> Calls:
    """The state and the linearised J R Jᵀ. NumPy runs on whole arrays, and in chunks that fit the cache."""
    columns = np.ascontiguousarray(matrix(plots).T)
    calls: Calls = {"NumPy": [partial(_numpy, columns, step) for step in (len(plots), 2048)]}
    if importlib.util.find_spec("jax"):
        calls["JAX"] = [_jax(columns)]
    ours = rc.convert(plots[:1000], RADAR, method="linear", state="velocity" if len(columns) == 6 else "position")
    if len(columns) == 3:
        calls["a plain `prange` kernel"] = [partial(_by_hand, matrix(plots))]
    for name, ways in calls.items():
        for state, covariance in (call() for call in ways):
            assert np.allclose(state[:1000], ours.state) and np.allclose(covariance[:1000], ours.covariance), name
    return calls


def polars_script(source: Path, output: Path) -> None:
    """CSV or Parquet to either, with J R Jᵀ, streaming, as a user would write it by hand."""
    maths = SimpleNamespace(sin=pl.Expr.sin, cos=pl.Expr.cos)
    position, rows = _linearised(maths, *map(pl.col, POSITION))
    added = {f"{axis}_m": value for axis, value in zip("xyz", position, strict=True)}
    entries = {f"j{i}{k}": rows[i][k] * SIGMAS[k] for i, k in np.ndindex(3, 3)}
    cells = {
        f"cov_{'xyz'[i]}_{'xyz'[j]}": sum(pl.col(f"j{i}{k}") * pl.col(f"j{j}{k}") for k in range(3))
        for i, j in zip(*np.triu_indices(3), strict=True)
    }
    frame = (pl.scan_csv if source.suffix == ".csv" else pl.scan_parquet)(source)
    frame = frame.with_columns(**added, **entries).with_columns(**cells).drop(list(entries))
    if output.suffix == ".csv":
        frame.sink_csv(output)
    else:
        frame.sink_parquet(output, compression="uncompressed", statistics=False)


def read_and_write(source: Path, output: Path, size: int) -> None:
    """Read a Parquet file, and write `size` bytes."""
    for _ in pq.ParquetFile(source).iter_batches(2**17):
        pass
    block = np.ones(2**24, np.uint8).data
    with output.open("wb") as file:
        file.writelines(block[: size - start] for start in range(0, size, len(block)))


def asterix(path: Path) -> Calls:
    """Records are counted and let go, which is quicker than keeping them."""
    data, decoder = path.read_bytes(), pyasteryx.Decoder()
    calls: Calls = {"pyasteryx": [lambda: sum(1 for _ in decoder.iter_messages(data))]}
    assert calls["pyasteryx"][0]() >= len(rc.read(path, strict=True))
    return calls


def extended_models(tracks: np.ndarray) -> Calls:
    """h(x), H and R of six ECEF states, for range, azimuth, elevation and their rates."""
    turn = np.kron(np.eye(2), _ROTATION)

    def model(step: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        h, jacobian, noise = np.empty((len(tracks), 6)), np.empty((len(tracks), 6, 6)), np.empty((len(tracks), 6, 6))
        noise[:] = np.diag(np.square(SIGMAS))
        for first in range(0, len(tracks), step):
            part = slice(first, first + step)
            own = turn.T @ (tracks[part] - [*_ORIGIN, 0, 0, 0]).T
            (e, n, u), p, v = own[:3], own[:3], own[3:]
            g2 = e * e + n * n
            r2, g = g2 + u * u, np.sqrt(g2)
            r, zero = np.sqrt(r2), 0 * e
            rows = np.array([p / r, np.array([n, -e, zero]) / g2, np.array([-e * u, -n * u, g2]) / (r2 * g)])
            rates = (rows * v).sum(axis=1)
            dr, dg = rates[0], (e * v[0] + n * v[1]) / g
            upwards = np.array([-v[0] * u - e * v[2], -v[1] * u - n * v[2], 2 * g * dg]) / (r2 * g)
            whole = np.zeros((6, 6, len(e)))
            whole[:3, :3] = whole[3:, 3:] = rows
            whole[3, :3] = (v - rows[0] * dr) / r
            whole[4, :3] = np.array([v[1], -v[0], zero]) / g2 - rows[1] * (2 * dg / g)
            whole[5, :3] = upwards - rows[2] * (2 * dr / r + dg / g)
            np.stack([r, np.arctan2(e, n) % (2 * np.pi), np.arctan2(u, g), *rates], axis=1, out=h[part])
            jacobian[part] = (turn @ whole).transpose(2, 0, 1)
        return h, jacobian, noise

    for theirs, ours in zip(model(4096), rc.spherical_model(tracks, RADAR), strict=True):
        assert np.allclose(theirs, ours, rtol=1e-6, atol=1e-9)
    return {"vectorised NumPy": [partial(model, step) for step in (1024, 4096, 16_384)]}


def gate(plots: np.ndarray, radar: rc.Sensor, tracks: np.ndarray, covariances: np.ndarray) -> Calls:
    """By hand, in the radar's own coordinates. A track meets only the plots near its range. It gives only pairs."""
    z, limit = matrix(plots), 16.27

    def pairs() -> tuple[np.ndarray, np.ndarray]:
        seen, jacobian, noise = rc.spherical_model(tracks[:, :3], radar)
        s = jacobian @ covariances[..., :3, :3] @ jacobian.mT + noise
        near = KDTree(z[:, :1]).query_ball_point(seen[:, :1], np.sqrt(limit * s[:, 0, 0]))
        track, plot = np.repeat(np.arange(len(near)), list(map(len, near))), np.concatenate(near).astype(int)
        gap = z[plot] - seen[track]
        gap[:, 1] = (gap[:, 1] + np.pi) % (2 * np.pi) - np.pi
        inside = np.einsum("ni,nij,nj->n", gap, np.linalg.inv(s)[track], gap) < limit
        return track[inside], plot[inside]

    ours = rc.gate(plots, radar, tracks, covariances)
    differing = set(zip(*pairs(), strict=True)) ^ set(zip(ours.track, ours.plot, strict=True))
    assert len(differing) < 0.005 * len(ours)
    return {"NumPy": [pairs]}
