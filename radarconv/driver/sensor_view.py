"""What a sensor would measure of a track: for gating, cueing and filter updates."""

import functools
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..engine.kernel import Kernel
from ..kernels import sensor_view
from ..kernels.inputs import Formula
from ..model.choices import FrameName
from ..model.chunk import Table, aligned, names_of
from ..model.earth import Site
from ..model.sensor import Sensor, Sensors, by_id
from .columns import Columns
from .feeding import check_threads, feed, states, track_columns
from .scene import Scene


class Spherical(NamedTuple):
    state: np.ndarray
    covariance: np.ndarray | None


class Linearised(NamedTuple):
    measurement: np.ndarray
    jacobian: np.ndarray


def to_spherical(
    state: ArrayLike,
    covariance: ArrayLike | None,
    sensor: Sensors,
    frame: FrameName = "ecef",
    *,
    origin: Site | None = None,
    platform: Table | None = None,
    threads: int | None = None,
) -> Spherical:
    """What `sensor` would measure of tracks in `frame`, with its conventions, biases and refraction.

    `state` is (k,) or (n, k), with k = 3 or 6. The result holds range, azimuth (0 to below 2π),
    elevation and their rates in metres, radians and seconds. `covariance` is carried through the
    Jacobian, without the sensor's own noise; it may be None. `platform` is a table of `site_*`
    columns for a moving sensor, or with a `sensor` column to pick from a mapping of sensors.
    What does not exist at the zenith or at zero range is NaN, as in `enu_to_spherical`.
    """
    state = states("state", state, (3, 6))
    results = _run(sensor_view.as_measured, state, covariance, sensor, frame, origin, platform, threads)
    spread = None if covariance is None else results[1].reshape(*results[0].shape, state.shape[-1])
    return Spherical(results[0], spread)


def doppler_model(
    state: ArrayLike,
    sensor: Sensors,
    frame: FrameName = "ecef",
    *,
    origin: Site | None = None,
    platform: Table | None = None,
    threads: int | None = None,
) -> Linearised:
    """The measurement function of state="doppler", and its Jacobian, for an extended Kalman filter.

    `state` is (6,) or (n, 6): position, then velocity. The measurement is the position and the
    product of range and range rate, (4,) or (n, 4); the Jacobian is (4, 6) or (n, 4, 6).
    """
    state = states("state", state, (6,))
    measurement, jacobian = _run(sensor_view.doppler_measurement, state, None, sensor, frame, origin, platform, threads)
    return Linearised(measurement, jacobian.reshape(*measurement.shape, 6))


@functools.lru_cache(maxsize=64)
def _prepare(
    formula: Formula,
    inputs: tuple[str, ...],
    sensors: tuple[tuple[str | None, Sensor], ...],
    names: tuple[Hashable, ...],
    frame: str,
    origin: Site | None,
) -> tuple[Scene, Kernel]:
    scene = Scene(dict(sensors), Columns(names), frame, origin)
    size = sum(name.startswith("state") for name in inputs)
    return scene, scene.kernel(formula, sensor_view.Recipe(scene.route, size, len(inputs) > size), inputs)


def _run(
    formula: Formula,
    state: np.ndarray,
    covariance: ArrayLike | None,
    sensors: Sensors,
    frame: str,
    origin: Site | None,
    platform: Table | None,
    threads: int | None,
) -> list[np.ndarray]:
    check_threads(threads)
    inputs = track_columns(state, covariance)
    table_names = () if platform is None else names_of(platform)
    prepare = _prepare if isinstance(origin, Site | None) else _prepare.__wrapped__
    scene, kernel = prepare(formula, tuple(inputs), tuple(by_id(sensors).items()), table_names, frame, origin)
    names = [scene.columns.chosen.get(key, key) for key in kernel.columns]
    columns = scene.columns.gather({} if platform is None else platform, names, inputs)
    single = all(getattr(column, "ndim", 1) == 0 for column in columns)
    columns = aligned(columns, names)
    outputs = [np.empty((len(columns[0]), width)) for width in kernel.widths]
    feed(kernel, columns, names, outputs, index=scene.index, threads=threads)
    return [output[0] for output in outputs] if single else outputs
