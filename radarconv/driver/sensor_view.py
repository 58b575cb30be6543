"""What a sensor would measure of a track: for gating, cueing and filter updates."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..engine.kernel import Kernel
from ..ingest.plots import ingest
from ..ingest.setup import Setup
from ..kernels import sensor_view
from ..kernels.inputs import Formula
from ..model.choices import FLAT_FRAMES, FrameName
from ..model.earth import Site
from ..model.errors import RadarconvError
from ..model.sensor import Sensor, Sensors, by_id, has_setting, tables_of
from ..model.sigma_tables import curves_of
from ..model.table import Table
from ..tables.chunk import aligned
from ..transforms.feeding import check_threads, feed, states, track_columns
from .deployment import Deployment
from .group import Group
from .selection import Selection

_ANGLES, _COSINES = ("range", "azimuth", "elevation"), ("direction_u", "direction_v")
_DISTANCES = (("range",), ("bistatic_range",), ("excess_range",))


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
    coordinates: Sequence[str] | None = None,
    threads: int | None = None,
) -> Spherical:
    """Predict what a sensor would measure of tracks, with its conventions, attitude, biases and refraction.

    Args:
        state: Shape (k,) or (n, k), with k = 3 or 6: position in m, then velocity in m/s. For a planar sensor in a
            level frame, k may be 2 or 4.
        covariance: Shape (k, k) or (n, k, k), or None.
        sensor: One `Sensor`, or a mapping from id to `Sensor`.
        frame: The frame of the tracks, as for `convert`.
        origin: As for `convert`.
        platform: A table of `site_*` columns for a moving sensor, or with a `sensor` column to pick from a mapping.
        coordinates: What to give, as in `("excess_range", "direction_u", "direction_v")`. By default a sensor
            with `sigma_direction_u` gives direction cosines, and one with a transmitter the whole path.
        threads: At most this many.

    Returns:
        The named tuple `state, covariance`, in the shapes given. The state is range in m, azimuth (0 to below 2π)
        and elevation in rad, and their rates per second. What does not exist at the zenith or at zero range is NaN.
        The covariance is carried through the Jacobian, without the sensor's own noise.

    Raises:
        RadarconvError: The shapes do not fit, the frame needs a site, or a bistatic sensor is given velocities.

    Examples:
        >>> seen = rc.to_spherical([3000, 4000, 0], None, rc.Sensor(bias_range_m=20), "enu")
        >>> seen.state.round(4).tolist()
        [5020.0, 0.6435, 0.0]
    """
    is_flat = frame in FLAT_FRAMES and all(one.planar for one in by_id(sensor).values())
    state = states("state", state, (2, 3, 4, 6) if is_flat else (3, 6))
    results = _run(sensor_view.as_measured, state, covariance, sensor, frame, origin, platform, threads, coordinates)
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
    """Evaluate the measurement function of `state="doppler"`, and its Jacobian.

    Args:
        state: Shape (6,) or (n, 6): position in m, then velocity in m/s.
        sensor: One `Sensor`, or a mapping from id to `Sensor`.
        frame: The frame of the tracks, as for `convert`.
        origin: As for `convert`.
        platform: As for `to_spherical`.
        threads: At most this many.

    Returns:
        The named tuple `measurement, jacobian`. The first is (4,) or (n, 4), the position in m and then range times
        range rate in m²/s. The second is (4, 6) or (n, 4, 6).

    Raises:
        RadarconvError: The shape does not fit, or the frame needs a site.

    Examples:
        >>> rc.doppler_model([0, 1000, 0, 50, -20, 0], rc.Sensor(), "enu").measurement.round().tolist()
        [0.0, 1000.0, 0.0, -20000.0]
    """
    state = states("state", state, (6,))
    measurement, jacobian = _run(sensor_view.doppler_measurement, state, None, sensor, frame, origin, platform, threads)
    return Linearised(measurement, jacobian.reshape(*measurement.shape, 6))


@functools.lru_cache(maxsize=64)
def _prepare(
    formula: Formula,
    inputs: tuple[str, ...],
    setup: Setup,
    frame: str,
    origin: Site | None,
    coordinates: tuple[str, ...] | None,
) -> tuple[Group, Kernel]:
    deployment = Deployment(setup, frame, origin)
    group, sensors = Group(deployment, deployment.sensors), deployment.sensors.items()
    size = sum(name.startswith("state") for name in inputs)
    own = {key: coordinates or _coordinates(sensor, group.columns) for key, sensor in sensors}
    bistatic = {key: sensor for key, sensor in sensors if own[key][0] != "range"}
    if bistatic and (size > 3 or group.route.k_factor or group.route.air):
        raise RadarconvError("velocities and refraction are not supported for a bistatic sensor. Give positions alone.")
    if bistatic:
        group.need_transmitters(bistatic)
    view = sensor_view.View(
        route=group.route,
        size=size,
        covariance=len(inputs) > size,
        curved=any(names != _ANGLES for names in own.values()),
    )
    reports = {
        "reports_path": [key in bistatic for key in own],
        "reports_excess": [names[0] == "excess_range" for names in own.values()],
        "reports_cosines": [names[1:] == _COSINES for names in own.values()],
    }
    return group, group.kernel(formula, view, inputs, **reports)


def _coordinates(sensor: Sensor, columns: Selection) -> tuple[str, ...]:
    """By the sensor's settings, or else by the platform table's columns."""

    def has(quantity: str) -> bool:
        return columns.has(quantity) or has_setting(sensor, quantity) or quantity in curves_of(tables_of(sensor))

    is_excess = columns.has("excess_range") and not columns.has("bistatic_range")
    distance = "range" if not has("transmitter_lat") else "excess_range" if is_excess else "bistatic_range"
    return (distance, *(_COSINES if has("sigma_direction_u") else _ANGLES[1:]))


def _run(
    formula: Formula,
    state: np.ndarray,
    covariance: ArrayLike | None,
    sensors: Sensors,
    frame: str,
    origin: Site | None,
    platform: Table | None,
    threads: int | None,
    coordinates: Sequence[str] | None = None,
) -> list[np.ndarray]:
    check_threads(threads)
    asked = None if coordinates is None else tuple(coordinates)
    if asked is not None and (asked[:1] not in _DISTANCES or asked[1:] not in (_ANGLES[1:], _COSINES)):
        raise RadarconvError(
            f"coordinates={coordinates!r} is not known. Give range, bistatic_range or excess_range, and then "
            "azimuth and elevation, or direction_u and direction_v."
        )
    inputs = track_columns(state, covariance)
    plots = ingest({} if platform is None else platform, sensors, None, threads=threads)
    prepare = _prepare if isinstance(origin, Site | None) else _prepare.__wrapped__
    group, kernel = prepare(formula, tuple(inputs), plots.setup, frame, origin, asked)
    names = group.names(kernel)
    columns = group.deployment.gather(plots, names, inputs)
    ids = [plots.own("sensor")] if group.deployment.lookup.index else []
    single = all(getattr(column, "ndim", 1) == 0 for column in (*columns, *ids))
    columns = aligned(columns, names)
    outputs = [np.empty((len(columns[0]), width)) for width in kernel.widths]
    feed(kernel, columns, names, outputs, threads=threads)
    return [output[0] for output in outputs] if single else outputs
