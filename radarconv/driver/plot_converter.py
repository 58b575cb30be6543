"""The decorrelated conversion of one plot, for use inside a caller's own compiled filter loop."""

from collections.abc import Callable, Sequence
from typing import cast

import numpy as np

from ..engine.one_row import plot_function
from ..ingest.setup import setup_for
from ..model.choices import FrameName, StateName
from ..model.earth import Site
from ..model.errors import RadarconvError, listed
from ..model.options import Options
from ..model.sensor import Sensor, Sensors, by_id, periods_of
from .conversion import no_sigma
from .plan import planned
from .predictions import PredictionColumns

PlotFunction = Callable[[Sequence[float] | np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray], int]


def plot_converter(
    sensor: Sensors,
    columns: tuple[str, ...] = ("range_m", "azimuth_rad", "elevation_rad"),
    *,
    frame: FrameName = "ecef",
    origin: Site | None = None,
    state: StateName = "position",
) -> PlotFunction:
    """Make a Numba function that converts one plot by the decorrelated method, and allocates nothing.

    Args:
        sensor: One `Sensor`, or a mapping. A plot's value for the column "sensor" is then a position in the mapping.
        columns: The names, with their units, of a plot's values.
        frame: As for `convert`.
        origin: As for `convert`.
        state: As for `convert`, which sets d.

    Returns:
        `convert_one(plot, predicted_state, predicted_covariance, z, R)`, for your own `@njit` loop. `plot` is a
        tuple or vector of floats, and the prediction is in `frame`, position first. It fills `z` (d,) and
        `R` (d, d), and returns the `Status` flags as an integer. Below 1024 they leave both NaN. Numba does not
        cache a caller, and says so, as its machine code would keep these settings.

    Raises:
        RadarconvError: A sigma is missing, a column is not used, a sensor has `periods`, or a moving platform
            has a `geoid_grid`.

    Examples:
        >>> radar = rc.Sensor(sigma_range_m=5, sigma_azimuth_mrad=1, sigma_elevation_mrad=1)
        >>> convert_one = rc.plot_converter(radar, frame="enu")
        >>> z, r = np.empty(3), np.empty((3, 3))
        >>> convert_one((1000.0, 0.0, 0.0), np.array([0.0, 990, 0]), np.eye(3), z, r), z.round().tolist()
        (0, [0.0, 1000.0, 0.0])
    """
    known, columns = by_id(sensor), tuple(columns)
    if any(periods_of(one) for one in known.values()):
        raise RadarconvError("plot_converter does not support periods. Give each period's settings as a sensor.")
    if ("sensor" in columns) == isinstance(sensor, Sensor):
        raise RadarconvError('plot_converter takes one Sensor, or a mapping of them with "sensor" among the columns.')
    plan = planned(setup_for(columns, sensor, None), Options(frame, origin, "decorrelated", state))
    if plan.deployment.setup.polar:
        raise RadarconvError("plot_converter does not take Cartesian detections. Give it their ranges and angles.")
    for refusal in plan.checks.refusals.values():
        raise RadarconvError(refusal)
    if plan.deployment.samples_geoid:
        raise RadarconvError("plot_converter does not support geoid_grid on a moving platform. Give geoid_height_m.")
    unused = [name for name in columns if name not in (*plan.names, "sensor")]
    if unused:
        raise RadarconvError(f"this conversion does not use {listed(unused)}. Take it out of columns.")
    for conversion in plan.conversions:
        for key, quantities in conversion.unset_sigmas.items():
            if len(known) == 1 or not conversion.layout.heights or not set(quantities) <= {"elevation", "altitude"}:
                raise no_sigma(plan.deployment.binding, key, quantities[0])
    names, prediction = plan.names[: len(plan.kernel.columns)], cast(PredictionColumns, plan.prediction)
    return cast(PlotFunction, plot_function(plan.kernel, names, list(columns), prediction.size, prediction.is_flat))
