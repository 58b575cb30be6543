"""One channel's sigma: a constant, or a table where that is clearly better on flights that it has not seen."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..model.sensor import Sensor
from . import statistics
from .radar import Channel, Radar

# Where a table has its points, as quantiles of the plots. Noise changes fastest near the horizon and overhead.
_LAYOUTS = (
    (0.02, 0.5, 0.98),
    (0.01, 0.1, 0.35, 0.65, 0.9, 0.99),
    (0.003, 0.02, 0.07, 0.17, 0.33, 0.5, 0.7, 0.85, 0.93, 0.965, 0.982, 0.989, 0.993, 0.9965, 1.0),
)
_FEWEST_AT_A_POINT = 40
# A table must gain this much log-likelihood for each plot, and this many standard errors of that gain.
_LEAST_GAIN, _SIGNIFICANT = 0.02, 3.5


class Spread(NamedTuple):
    """A constant `sigma`, and any table `by` a plot's elevation_deg, range_m or snr_db."""

    sigma: float
    by: str | None = None
    points: tuple[float, ...] = ()
    sigmas: tuple[float, ...] = ()
    gate: float = statistics.GATE  # in sigmas: larger errors do not count

    def at(self, axes: Mapping[str, np.ndarray], rows: int) -> np.ndarray:
        if not self.by:
            return np.full(rows, self.sigma)
        return np.where(np.isnan(axes[self.by]), self.sigma, np.interp(axes[self.by], self.points, self.sigmas))


def axes_of(radar: Radar, sensor: Sensor, rows: np.ndarray, smooth: np.ndarray) -> dict[str, np.ndarray]:
    """What a table may go by. `smooth` are the measurements without their noise, which must not pick its own sigma."""
    axes = {"elevation_deg": radar.elevations_deg(sensor, rows, smooth)}
    if radar.coordinates[0] == "range":
        axes["range_m"] = (smooth[:, 0] - sensor.bias_range_m) / (1 + sensor.range_gain)
    if "snr_db" in radar.plots:
        axes["snr_db"] = radar.plots.floats("snr_db")[rows]
    return axes


def spread_of(
    channel: Channel,
    errors: np.ndarray,
    axes: Mapping[str, np.ndarray],
    groups: list[np.ndarray],
    gate: float = statistics.GATE,
) -> Spread:
    """`errors` are NaN where unknown, and may hold outliers."""
    best = Spread(statistics.robust_sigma(errors, channel.step, channel.least_gate, gate), gate=gate)
    least = round(_FEWEST_AT_A_POINT * _plots_for_a_sample(errors, best.sigma))
    if channel.quantity == "altitude" or np.isfinite(errors).sum() < 3 * least:
        return best
    constant, most = _held_out(channel, errors, best, axes, groups), 0.0
    for by, values in axes.items():
        for layout in _LAYOUTS:
            points = _points(values[np.isfinite(values + errors)], layout, least)
            if len(points) < 2 or np.isfinite(values).mean() < 0.5:
                continue
            table = best._replace(by=by, points=points)
            gains = _held_out(channel, errors, table, axes, groups) - constant
            # A table with more points must earn them.
            gain = np.nanmean(gains) - 2 * len(points) / np.isfinite(gains).sum()
            if gain > max(most, _LEAST_GAIN) and np.nansum(gains) > _SIGNIFICANT * _doubt(gains, groups):
                most, found = gain, table
    return refitted(channel, errors, found, axes) if most else best


def _plots_for_a_sample(errors: np.ndarray, sigma: float) -> float:
    """How many plots in a row tell as much of a variance as one independent plot would. Slow errors need many."""
    usual = errors[np.abs(errors) <= statistics.GATE * sigma]
    kept = float(np.clip(usual[1:] @ usual[:-1] / (usual @ usual + 1e-30), 0, 0.999))
    return (1 + kept**2) / (1 - kept**2)


def _doubt(gains: np.ndarray, groups: list[np.ndarray]) -> float:
    """The standard error of their sum. Losses alone count, or the few flights that gain most would seem a fluke."""
    sums = np.bincount(groups[-1], np.nan_to_num(gains))
    expected = np.bincount(groups[-1], np.isfinite(gains)) * np.nanmean(gains)
    return float(np.sqrt(2 * np.sum(np.minimum(sums - expected, 0) ** 2)))


def _points(values: np.ndarray, layout: tuple[float, ...], least: int) -> tuple[float, ...]:
    if len(values) < 3 * least:
        return ()
    values = np.sort(values)
    points, last = list[float](), -least
    for rank in np.clip(np.array(layout) * len(values), least // 4, len(values) - least // 4).astype(int):
        point = float(f"{values[rank]:.3g}")
        if rank - last >= least and (not points or point > points[-1]):
            points, last = [*points, point], rank
    return tuple(points)


def refitted(channel: Channel, errors: np.ndarray, spread: Spread, axes: Mapping[str, np.ndarray]) -> Spread:
    """Each point's sigma makes the errors about it, within the gate, one sigma in the mean square."""
    spread = spread._replace(sigma=statistics.robust_sigma(errors, channel.step, channel.least_gate, spread.gate))
    if not spread.by:
        return spread
    known = np.isfinite(errors + axes[spread.by])
    sizes, count, floor = np.abs(errors[known]), len(spread.points), max(channel.step / 12**0.5, 1e-9)
    place = np.interp(axes[spread.by][known], spread.points, np.arange(count))
    left = np.minimum(place.astype(int), count - 2)
    share, nearest = place - left, np.rint(place)
    sigmas = np.array(
        [statistics.robust_sigma(sizes[nearest == i], channel.step, gate=spread.gate) for i in range(count)]
    )
    sigmas[np.bincount(nearest.astype(int), minlength=count) < 5] = spread.sigma

    def about_each(values: np.ndarray) -> np.ndarray:
        return np.asarray(np.bincount(left, (1 - share) * values, count) + np.bincount(left + 1, share * values, count))

    for _ in range(8):
        local = sigmas[left] + share * (sigmas[left + 1] - sigmas[left])
        weights = (sizes <= np.maximum(spread.gate * local, channel.least_gate)) / local
        prior = 2 / sigmas  # as much as two plots that fit
        squares = (about_each(weights * (sizes / local) ** 2) + prior) / (about_each(weights) + prior)
        sigmas = np.maximum(sigmas * np.sqrt(squares), floor)
    return spread._replace(sigmas=tuple(float(f"{sigma:.3g}") for sigma in sigmas))


def _held_out(
    channel: Channel, errors: np.ndarray, spread: Spread, axes: Mapping[str, np.ndarray], groups: list[np.ndarray]
) -> np.ndarray:
    """Each error's log-likelihood, by a spread that was fitted without its flight. An outlier's is held level."""
    sigmas = _unseen(channel, errors, spread, axes, groups)
    outlier = -np.log(spread.sigma) - spread.gate**2 / 2
    return np.asarray(np.maximum(-np.log(sigmas) - (errors / sigmas) ** 2 / 2, outlier))


def _unseen(
    channel: Channel, errors: np.ndarray, spread: Spread, axes: Mapping[str, np.ndarray], groups: list[np.ndarray]
) -> np.ndarray:
    sigmas = np.empty(len(errors))
    for held_back in statistics.folds(groups):
        trained = refitted(channel, np.where(held_back, np.nan, errors), spread, axes)
        sigmas[held_back] = trained.at(axes, len(errors))[held_back]
    return sigmas


def sigmas_at(spreads: list[Spread], axes: Mapping[str, np.ndarray], rows: int) -> np.ndarray:
    """(n, channels)."""
    return np.column_stack([spread.at(axes, rows) for spread in spreads])


def held_out_sigmas(
    radar: Radar, errors: np.ndarray, spreads: list[Spread], axes: Mapping[str, np.ndarray], groups: list[np.ndarray]
) -> np.ndarray:
    """The same, with each plot's from a fit without its flight."""
    return np.column_stack(
        [_unseen(*each, axes, groups) for each in zip(radar.channels, errors.T, spreads, strict=True)]
    )
