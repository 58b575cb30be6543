"""The decorrelated conversion of one plot, for use inside a caller's own compiled filter loop."""

from collections.abc import Callable, Sequence

import numpy as np

from ..engine.one_row import plot_function
from ..ingest.setup import setup_for
from ..model.choices import FrameName, StateName
from ..model.earth import Site
from ..model.errors import RadarconvError, listed
from ..model.sensor import Sensor
from .options import Options
from .plan import Plan


def plot_converter(
    sensor: Sensor,
    columns: tuple[str, ...] = ("range_m", "azimuth_rad", "elevation_rad"),
    *,
    frame: FrameName = "ecef",
    origin: Site | None = None,
    state: StateName = "position",
) -> Callable[[Sequence[float] | np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray], int]:
    """Make a Numba function that converts one plot by the decorrelated method, and allocates nothing.

    Args:
        sensor: The one radar.
        columns: The names, with their units, of a plot's values.
        frame: As for `convert`.
        origin: As for `convert`.
        state: As for `convert`, which sets d.

    Returns:
        `convert_one(plot, predicted_state, predicted_covariance, z, R)`, for your own `@njit` loop. `plot` is a
        tuple or vector of floats, and the prediction is in `frame`, position first. It fills `z` (d,) and
        `R` (d, d), and returns the `Status` flags as an integer.

    Raises:
        RadarconvError: A sigma is missing, a column is not used, or a moving platform has a `geoid_grid`.

    Examples:
        >>> radar = rc.Sensor(sigma_range_m=5, sigma_azimuth_mrad=1, sigma_elevation_mrad=1)
        >>> convert_one = rc.plot_converter(radar, frame="enu")
        >>> z, r = np.empty(3), np.empty((3, 3))
        >>> convert_one((1000.0, 0.0, 0.0), np.array([0.0, 990, 0]), np.eye(3), z, r), z.round().tolist()
        (0, [0.0, 1000.0, 0.0])
    """
    if not isinstance(sensor, Sensor):
        raise RadarconvError("plot_converter takes one Sensor. Make a converter for each of your sensors.")
    plan = Plan(setup_for(tuple(columns), sensor, None), Options(frame, origin, "decorrelated", state))
    (conversion,) = plan.conversions
    for key, quantities in conversion.unset.items():
        raise conversion.no_sigma(key, quantities[0])
    if plan.deployment.samples_geoid:
        raise RadarconvError("plot_converter does not support geoid_grid on a moving platform. Give geoid_height_m.")
    unused = [name for name in columns if name not in plan.names]
    if unused:
        raise RadarconvError(f"this conversion does not use {listed(unused)}. Take it out of columns.")
    return plot_function(conversion.kernel, plan.names, list(columns), plan.predicted, plan.is_flat)
