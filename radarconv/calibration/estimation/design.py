"""How a radar's predicted measurements depend on each parameter."""

from collections.abc import Callable, Sequence

import numpy as np

from ...model.sensor import Sensor
from ..data.radar import Radar
from .parameters import GAINS, Parameter, sensor_at

# Effects that no setting stands for, so that they can only be reported. The value 1 is the whole effect.
GROUND_RANGE = "ground range"  # is given for the slant range
SCAN_TIME = "time within a scan"  # in seconds for a whole turn
ALONG_TRACK = "offset along the track"  # in metres
TRUTH_DELAY = "delay of the truth"  # in seconds
MOVING_M_S = 2.0
_STEP = 1e-3  # of a parameter's prior


def design_of(
    radar: Radar,
    rows: np.ndarray,
    sensor: Sensor,
    parameters: Sequence[Parameter],
    residuals_with: Callable[[Sensor], np.ndarray],
    residuals: np.ndarray,
    by_time: np.ndarray,
    speeds: np.ndarray,
) -> np.ndarray:
    """(n, channels, parameters). `by_time` is the design of a clock error, and `speeds` are the targets'."""
    design, predicted = np.zeros((*residuals.shape, len(parameters))), radar.measured[rows] - residuals
    for position, parameter in enumerate(parameters):
        name, column = parameter.name, design[:, :, position]
        if name in radar.keys:
            column[:, radar.keys.index(name)] = 1
        elif name in GAINS.values():
            key = next(key for key, gain in GAINS.items() if gain == name)
            channel = radar.keys.index(key)
            column[:, channel] = (predicted[:, channel] - getattr(sensor, key)) / (1 + getattr(sensor, name))
        elif name in ("bias_time_s", TRUTH_DELAY):
            column[:] = by_time
        elif name == SCAN_TIME:
            column[:] = by_time * (0.5 - radar.measured[rows, 1:2] % 360 / 360)
        elif name == ALONG_TRACK:
            column[:] = by_time / np.maximum(speeds, MOVING_M_S)[:, None]
        elif name == GROUND_RANGE:
            elevations = np.radians(np.nan_to_num(radar.elevations_deg(sensor, rows, predicted)))
            column[:, 0] = predicted[:, 0] * (np.cos(elevations) - 1)
        else:
            step = _STEP * parameter.prior
            # Both sides, since a setting that was unset may switch a correction on.
            lower, higher = (sensor_at(sensor, [parameter], [side], parameter.radar) for side in (-step, step))
            column[:] = radar.wrapped(residuals_with(lower) - residuals_with(higher)) / (2 * step)
        column[radar.times[rows] < parameter.from_s] = 0
    design[np.isnan(residuals)] = 0
    return np.asarray(np.nan_to_num(design))


def less_effects(
    residuals: np.ndarray, design: np.ndarray, parameters: Sequence[Parameter], values: np.ndarray
) -> np.ndarray:
    """Less the effects that are no settings, which the sensor does not hold."""
    return np.asarray(
        residuals - design @ np.where([bool(parameter.settings) for parameter in parameters], 0.0, values)
    )


def variables_of(radar: Radar, rows: np.ndarray, measured: np.ndarray) -> dict[str, np.ndarray]:
    """What the residuals of these plots might follow. NaN where a plot has none.

    An error follows its own noisy measurement, so `measured` should be free of noise.
    """
    is_angle = radar.coordinates[1] == "azimuth"
    elevations = radar.elevations_deg(radar.sensor, rows, measured)
    return {
        "azimuth": measured[:, 1] if is_angle else np.degrees(measured[:, 1]),
        "time": radar.times[rows],
        "range": measured[:, 0],
        "elevation": np.degrees(measured[:, 2]) if not is_angle and measured.shape[1] > 2 else elevations,
    }
