"""What a sensor would measure of a track: for gating, cueing and filter updates."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..engine.kernel import Kernel
from ..ingest.lookup import SensorKey
from ..ingest.plots import ingest
from ..ingest.setup import Setup
from ..kernels import sensor_view
from ..kernels.inputs import Formula, record
from ..model.choices import FRAMES, FrameName
from ..model.earth import Site
from ..model.errors import RadarconvError, one_of
from ..model.sensor import Sensors, by_id, has_sigma, uses
from ..model.setting_rules import SETTINGS
from ..model.table import Table
from ..model.units import MOTION_SIGMAS, SITE_SIGMAS, STRENGTHS, TRANSMITTER, WEATHER
from ..tables.chunk import aligned
from ..transforms.feeding import check_threads, covariances, feed, states, track_columns
from .columns import columns_for
from .constants import Constants, table_numbers
from .coordinates import COSINES, HEIGHTS, checked, geometric, is_whole, measured
from .deployment import GEOID, Deployment
from .layout import RATES, has_weather, table_shapes

_NINE = 9  # position, velocity and acceleration, which no measurement depends on


class Spherical(NamedTuple):
    state: np.ndarray
    covariance: np.ndarray | None


class Linearised(NamedTuple):
    measurement: np.ndarray
    jacobian: np.ndarray


class SphericalModel(NamedTuple):
    measurement: np.ndarray
    jacobian: np.ndarray
    noise: np.ndarray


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
        state: Shape (k,) or (n, k), with k = 3, 6 or 9: position in m, then velocity in m/s, then acceleration.
            For a planar sensor in a level frame, k may be 2 or 4.
        covariance: Shape (k, k) or (n, k, k), or None.
        sensor: One `Sensor`, or a mapping from id to `Sensor`.
        frame: The frame of the tracks, as for `convert`.
        origin: As for `convert`.
        platform: A table of `site_*` columns for a moving sensor, or with a `sensor` column to pick from a mapping.
        coordinates: What to give, as in `("excess_range", "direction_u", "direction_v")`, `("range", "azimuth")` or
            `("range", "azimuth", "altitude", "range_rate")`. "pressure_altitude" is a flight level in metres. By
            default a sensor with `sigma_direction_u` gives direction cosines, and one with a transmitter the path.
        threads: At most this many.

    Returns:
        The named tuple `state, covariance`, of shapes (m,) and (m, m), or one for each track. The state is range in m,
        azimuth (0 to below 2π) and elevation in rad, and with a velocity their rates per second. `coordinates` other
        than a distance and two directions give just those. What does not exist at the zenith or at zero range is
        NaN. The covariance is carried through the Jacobian, without the sensor's own noise.

    Raises:
        RadarconvError: The shapes do not fit, the frame needs a site, or a bistatic sensor is given velocities.

    Examples:
        >>> seen = rc.to_spherical([3000, 4000, 0], None, rc.Sensor(bias_range_m=20), "enu")
        >>> seen.state.round(4).tolist()
        [5020.0, 0.6435, 0.0]
    """
    state = _tracks(state, sensor, frame)
    if covariance is not None and state.shape[-1] == _NINE:
        covariance = covariances(covariance, _NINE)[..., :6, :6]
    results = _run(sensor_view.as_measured, state, covariance, sensor, frame, origin, platform, threads, coordinates)
    return Spherical(
        results[0], None if covariance is None else results[1].reshape(*results[0].shape, results[0].shape[-1])
    )


def spherical_model(
    state: ArrayLike,
    sensor: Sensors,
    frame: FrameName = "ecef",
    *,
    origin: Site | None = None,
    platform: Table | None = None,
    coordinates: Sequence[str] | None = None,
    threads: int | None = None,
) -> SphericalModel:
    """Evaluate an extended Kalman filter's h(x), H and R, for plots as the sensor reports them.

    Args:
        state: As for `to_spherical`: shape (k,) or (n, k).
        sensor: One `Sensor`, or a mapping from id to `Sensor`.
        frame: The frame of the tracks, as for `convert`.
        origin: As for `convert`.
        platform: As for `to_spherical`. It may also hold `snr_db` and the plots' own `sigma_*`.
        coordinates: The m measurements, named as for `to_spherical`. By default those that the sensor has sigmas
            for. Its altitude is a "pressure_altitude" if it has `qnh_hpa` or `temperature_offset_k`.
        threads: At most this many.

    Returns:
        The named tuple `measurement, jacobian, noise`, of shapes (m,), (m, k) and (m, m), or one for each track.
        They are in m, rad and s. The noise holds the sigmas at the track, and to first order any site uncertainty.

    Raises:
        RadarconvError: A sigma is missing, the sensors report different coordinates, or as for `to_spherical`.

    Examples:
        >>> radar = rc.Sensor(sigma_range_m=30, sigma_azimuth_mrad=2, planar=True)
        >>> h, jacobian, noise = rc.spherical_model([0, 1000, 50, 0], radar, "enu")
        >>> h.tolist(), jacobian.tolist(), noise.diagonal().tolist()
        ([1000.0, 0.0], [[0.0, 1.0, 0.0, 0.0], [0.001, 0.0, 0.0, 0.0]], [900.0, 4e-06])
    """
    state = _tracks(state, sensor, frame)
    h, jacobian, noise = _run(
        sensor_view.extended_model, state, None, sensor, frame, origin, platform, threads, coordinates
    )
    return SphericalModel(h, _by_state(jacobian, h, state), noise.reshape(*h.shape, h.shape[-1]))


def _tracks(state: ArrayLike, sensors: Sensors, frame: str) -> np.ndarray:
    is_flat = FRAMES[one_of("frame", frame, FRAMES)].is_level_plane and all(
        one.planar for one in by_id(sensors).values()
    )
    return states("state", state, (2, 3, 4, 6, _NINE) if is_flat else (3, 6, _NINE))


def _by_state(jacobian: np.ndarray, measurement: np.ndarray, state: np.ndarray) -> np.ndarray:
    jacobian = jacobian.reshape(*measurement.shape, min(state.shape[-1], 6))
    return np.concatenate([jacobian, 0 * jacobian[..., :3]], axis=-1) if state.shape[-1] == _NINE else jacobian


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
        state: Shape (6,) or (n, 6): position in m, then velocity in m/s. Three accelerations may follow.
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
    state = states("state", state, (6, _NINE))
    measurement, jacobian = _run(sensor_view.doppler_measurement, state, None, sensor, frame, origin, platform, threads)
    return Linearised(measurement, _by_state(jacobian, measurement, state))


@functools.lru_cache(maxsize=64)
def _prepare(
    formula: Formula,
    inputs: tuple[str, ...],
    setup: Setup,
    frame: str,
    origin: Site | None,
    coordinates: tuple[str, ...] | None,
) -> tuple[Deployment, Kernel, list[str]]:
    """Also gives the names of the kernel's columns."""
    deployment = Deployment(setup, frame, origin)
    deployment.check_sites(deployment.sensors)
    binding, sensors = setup.binding, deployment.sensors.items()
    columns, quantities = deployment.platform_columns(deployment.platform_quantities()), list[str]()
    size, is_model = sum(name.startswith("state") for name in inputs), formula is sensor_view.extended_model
    own = {
        key: coordinates or (measured(sensor, binding, size > 3) if is_model else geometric(sensor, binding))
        for key, sensor in sensors
    }
    names = next(iter(own.values()))
    # Sensors may differ in their distance and in their kind of direction, but not in what follows those.
    layouts = {
        (len(one), one[3:] if one[2:3] in (("elevation",), ("direction_v",)) else one[2:]) for one in own.values()
    }
    if len(layouts) > 1:
        raise RadarconvError(
            "these sensors report different coordinates. Give coordinates=, or make a call for each kind. In a "
            "filter, gate and innovations take any mix."
        )
    if size <= 3 and names[-1] in RATES:
        raise RadarconvError(f"{names[-1]} needs a state with a velocity.")
    for key, sensor in sensors if size <= 3 else ():
        if uses([sensor], "range_doppler_coupling"):
            raise RadarconvError(f"{key} has a range_doppler_coupling_s, so its range needs a state with a velocity.")
    bistatic = {key: sensor for key, sensor in sensors if own[key][0] != "range"}
    if bistatic and (size > 3 or uses(deployment.sensors.values(), "k_factor", "surface_refractivity")):
        raise RadarconvError("velocities and refraction are not supported for a bistatic sensor. Give positions alone.")
    if bistatic:
        deployment.need_transmitters(bistatic)
        quantities += TRANSMITTER
    view = sensor_view.View(
        frame=deployment.frame,
        size=size,
        covariance=len(inputs) > size,
        curved=any(one[0] != "range" or one[1] != "azimuth" for one in own.values()),
        coordinates=names if is_model or not is_whole(names) else (),
    )
    if set(names) & set(HEIGHTS):
        deployment.need_sites("an altitude", deployment.sensors)
        deployment.need_round_earth("an altitude")
        quantities += filter(binding.has, WEATHER)
        view = view._replace(weather="pressure_altitude" in names and has_weather(binding, deployment.sensors))
    if is_model:
        view = _with_sigmas(view, deployment, own)
        quantities += [f"sigma_{sensor_view.sigma_of(name)}" for one in set(own.values()) for name in one]
        quantities += ["range_rate_correlation", *STRENGTHS, *SITE_SIGMAS, *MOTION_SIGMAS]
    columns |= columns_for(binding, quantities)
    reports = {
        "reports_path": [key in bistatic for key in own],
        "reports_excess": [one[0] == "excess_range" for one in own.values()],
        "reports_cosines": [one[1:3] == COSINES for one in own.values()],
    }
    constants = Constants(deployment, {**reports, **table_numbers(deployment.sensors.values(), view.tables)})
    read = frozenset({*columns, *inputs, *[GEOID] * deployment.samples_geoid})
    kernel = constants.kernel(record(formula, view, read, constants.sources(deployment.sensors.values())), columns)
    return deployment, kernel, [columns.get(key, key) for key in kernel.columns]


def _with_sigmas(
    view: sensor_view.View, deployment: Deployment, own: dict[SensorKey, tuple[str, ...]]
) -> sensor_view.View:
    binding, sensors = deployment.binding, deployment.sensors
    for key, names in own.items():
        for name in map(sensor_view.sigma_of, names):
            if not columns_for(binding, [f"sigma_{name}"]) and not has_sigma(sensors[key], name):
                raise RadarconvError(
                    f"{key} has no sigma_{name}, which R needs. Give it {SETTINGS.choices(f'sigma_{name}')}."
                )
    if len({one[:2] for one in own.values()}) > 1:
        raise RadarconvError("these sensors report different coordinates. Make a call for each kind.")
    site_sigmas = tuple(name for name in SITE_SIGMAS if binding.has(name) or uses(sensors.values(), name))
    return view._replace(tables=table_shapes(binding, sensors), site_sigmas=site_sigmas)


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
    asked, inputs = checked(coordinates), track_columns(state[..., :6], covariance)
    plots = ingest({} if platform is None else platform, sensors, None, threads=threads)
    prepare = _prepare if isinstance(origin, Site | None) else _prepare.__wrapped__
    deployment, kernel, names = prepare(formula, tuple(inputs), plots.setup, frame, origin, asked)
    columns = deployment.gather(plots, names, inputs)
    ids = [plots.own("sensor")] if deployment.lookup.index else []
    single = all(getattr(column, "ndim", 1) == 0 for column in (*columns, *ids))
    columns = aligned(columns, names)
    outputs = [np.empty((len(columns[0]), width)) for width in kernel.widths]
    feed(kernel, columns, names, outputs, threads=threads)
    return [output[0] for output in outputs] if single else outputs
