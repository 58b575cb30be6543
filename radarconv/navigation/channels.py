"""A screened series with its rates: exact ones, or smoothed ones with their sigmas."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..model.earth import WGS84
from .rates import noise_in, rounding_of, rows_that_show_rounding, smoothed
from .rotations import unwrapped
from .series import Series
from .short_logs import Verdict


class Channels(NamedTuple):
    """The first fields of a `Part`."""

    names: tuple[str, ...]
    rates: tuple[str, ...]
    series: Series
    smoothed: Series | None
    is_noise_untold: bool = False


class Axes(NamedTuple):
    """The values whose changes are a series' rates, in metres or degrees. The functions take its samples' numbers."""

    at: Callable[[np.ndarray | slice], np.ndarray] | None = None  # unless they are the series' own
    unit: float = 1.0  # one metre or degree, in the series
    written_at: Callable[[np.ndarray], np.ndarray | None] = lambda _: None  # what they were computed from


def channels_of(names: tuple[str, ...], rates: tuple[str, ...], series: Series, least: float, axes: Axes) -> Channels:
    """`least` is the rate that noise may be, in the series' unit."""
    if not rates:
        return Channels(names, rates, series, None)
    some = rows_that_show_rounding(len(series.times))
    if (written := axes.written_at(some)) is None:
        rounding = rounding_of(series.times, some, axes.at(some) if axes.at else series.values[some])
    else:
        rounding = rounding_of(series.times, some, written).mean(keepdims=True)
    is_coarse = rounding.any() and axes.unit * rounding.max() ** 0.5 > least * np.median(np.diff(series.times))
    if (verdict := Verdict.NOISY if is_coarse else noise_in(series, least)) is not Verdict.NOISY:
        return Channels(names, rates, series, None, verdict is Verdict.UNTOLD)
    values = axes.at(slice(None)) if axes.at else series.values
    fitted = smoothed(series, values, np.resize(rounding, values.shape[1]), axes.unit)
    return Channels(names, (*rates, *(f"sigma_{name}" for name in rates)), series, fitted)


def level_metres(normals: np.ndarray) -> np.ndarray:
    """The running sums of the steps east and north."""
    lat, lon = np.arcsin(normals[:, 2]), unwrapped(np.arctan2(normals[:, 1], normals[:, 0]))
    east = np.append(0, np.cumsum(np.diff(lon) * np.cos((lat[1:] + lat[:-1]) / 2)))
    return WGS84.semi_major_m * np.column_stack([east, lat])
