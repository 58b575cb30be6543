"""Cartesian detections, as the range and the angles that their radar measured. All that follows sees only those."""

import functools
import itertools
from dataclasses import replace

import numpy as np

from ..model.errors import RadarconvError, warn
from ..model.sensor import Sensor
from ..model.units import COLUMNS
from ..tables.binding import Binding
from ..tables.chunk import Chunk

# Each axis, by its quantities with their signs.
_RIGHT, _FORWARD, _UP = {"plot_right": 1, "plot_left": -1}, {"plot_forward": 1}, {"plot_up": 1, "plot_down": -1}
QUANTITIES = (*_FORWARD, *_RIGHT, *_UP)
_POLAR = {"range": "range_m", "azimuth": "azimuth_rad", "elevation": "elevation_rad"}
# Two forms of a detection agree within these, however they were rounded or cut into bins.
_SAME_RAD, _SAME_M, _SAME_SHARE, _ROWS_SEEN = np.radians(2.0), 0.5, 0.05, 256


def with_polar_columns(binding: Binding) -> tuple[Binding, dict[str, bool]]:
    """Also gives the columns that the detections fill, each with whether the table has it too."""
    if not binding.has(*QUANTITIES):
        return binding, {}
    if not (binding.has(*_FORWARD) and binding.has(*_RIGHT)):
        if binding.has("range"):
            return binding, {}
        raise RadarconvError(
            "a Cartesian detection needs plot_forward_*, and plot_left_* or plot_right_*. Name the other with --column."
        )
    quantities = [quantity for quantity in _POLAR if quantity != "elevation" or binding.has(*_UP)]
    filled = {(binding.names(one) or [_POLAR[one]])[0]: binding.has(one) for one in quantities}
    return replace(binding, sources={**{name: name for name in filled}, **binding.sources}), filled


def conventions_of(sensor: Sensor) -> tuple[float, float]:
    """The signs of its azimuth and its elevation."""
    return (
        -1.0 if sensor.azimuth_direction == "counterclockwise" else 1.0,
        -1.0 if sensor.elevation_from == "zenith" else 1.0,
    )


def polar_columns(table: Chunk, names: list[str], signs: tuple[np.ndarray, np.ndarray]) -> dict[str, np.ndarray]:
    """In the sensors' own conventions, which their biases are in. A value that the table has itself stays."""
    right, forward, up = (_axis(table, axis) for axis in (_RIGHT, _FORWARD, _UP))
    with np.errstate(all="ignore"):
        level2 = right * right + forward * forward
        for name in (name for name in COLUMNS.names("elevation") if name in table):
            elevation = signs[1] * (table.floats(name) * COLUMNS[name].size - np.where(signs[1] < 0, np.pi / 2, 0.0))
            up = _filled(up, np.sqrt(level2) * np.tan(elevation))
        polar = {
            "range": np.sqrt(level2 + np.where(np.isnan(up), 0.0, up * up)),
            "azimuth": np.arctan2(signs[0] * right, forward),
            "elevation": np.where(signs[1] < 0, np.pi / 2, 0.0) + signs[1] * np.arctan2(up, np.sqrt(level2)),
        }
    found = {name: polar[COLUMNS[name].quantity] / COLUMNS[name].size for name in names}
    for name in (name for name in names if name in table):
        own = table.floats(name)
        _compare(name, own, found[name], "the plot_* columns")
        found[name] = _filled(own, found[name])
    return found


@np.errstate(all="ignore")
def _compare(name: str, own: np.ndarray, other: np.ndarray, others: str) -> None:
    """Warns if two columns for one thing mostly disagree."""
    quantity, size = COLUMNS[name]
    own, other = (size * column[:: len(column) // _ROWS_SEEN + 1] for column in np.broadcast_arrays(own, other))
    if quantity in ("azimuth", "elevation"):
        apart, most = np.abs((own - other + np.pi) % (2 * np.pi) - np.pi), _SAME_RAD
    else:
        apart, most = np.abs(own - other), _SAME_M + _SAME_SHARE * np.abs(own)
    if 2 * np.count_nonzero(apart > most) > np.count_nonzero(np.isfinite(apart)):
        sense = ", and the sensor's azimuth_direction" * (quantity == "azimuth")
        warn(f"{name} is used, and disagrees with {others}. Check both{sense}; or leave it alone with --column {name}=")


def _axis(table: Chunk, signs: dict[str, int]) -> np.ndarray:
    """In metres. Streams that have been merged may have given it under several names."""
    given = {
        name: table.floats(name) * (sign * COLUMNS[name].size)
        for one, sign in signs.items()
        for name in COLUMNS.names(one)
        if name in table
    }
    for one, other in itertools.pairwise(given):
        _compare(one, given[one] / COLUMNS[one].size, given[other] / COLUMNS[one].size, other)
    return functools.reduce(_filled, given.values()) if given else np.full(1, np.nan)


def _filled(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(first), second, first)
