"""One channel's sigma: a constant, or a table where that is clearly better on tracks that it has not seen."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...model.sensor import Sensor, tables_of
from ...model.setting_rules import SETTINGS
from ...model.sigma_tables import AXES, curves_of
from ..data.radar import Channel, Radar
from .robust import GATE, error_of_sum, folds, robust_sigma

# Where a table has its points, as quantiles of the plots. Noise changes fastest near the horizon and overhead.
_LAYOUTS = (
    (0.02, 0.5, 0.98),
    (0.01, 0.1, 0.35, 0.65, 0.9, 0.99),
    (0.003, 0.02, 0.07, 0.17, 0.33, 0.5, 0.7, 0.85, 0.93, 0.965, 0.982, 0.989, 0.993, 0.9965, 1.0),
)
_FEWEST_AT_A_POINT = 40
# A table must gain this much log-likelihood for each plot, and this many standard errors of that gain.
_LEAST_GAIN, _TABLE_SIGNIFICANCE = 0.02, 3.5


class SigmaModel(NamedTuple):
    """A constant `sigma`, and any table `by` a plot's elevation_deg, range_m or snr_db."""

    sigma: float
    by: str | None = None
    points: tuple[float, ...] = ()
    sigmas: tuple[float, ...] = ()
    gate: float = GATE  # in sigmas: larger errors do not count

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


def sigma_model_of(
    channel: Channel,
    errors: np.ndarray,
    axes: Mapping[str, np.ndarray],
    groups: list[np.ndarray],
    gate: float = GATE,
) -> SigmaModel:
    """`errors` are NaN where unknown, and may hold outliers."""
    best = SigmaModel(robust_sigma(errors, channel.step, channel.least_gate, gate), gate=gate)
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
            if gain > max(most, _LEAST_GAIN) and np.nansum(gains) > _TABLE_SIGNIFICANCE * error_of_sum(
                gains, groups[-1]
            ):
                most, found = gain, table
    return refitted(channel, errors, found, axes) if most else best


def _plots_for_a_sample(errors: np.ndarray, sigma: float) -> float:
    """How many plots in a row tell as much of a variance as one independent plot would. Slow errors need many."""
    usual = errors[np.abs(errors) <= GATE * sigma]
    kept = float(np.clip(usual[1:] @ usual[:-1] / (usual @ usual + 1e-30), 0, 0.999))
    return (1 + kept**2) / (1 - kept**2)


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


class _Table:
    """Where some errors lie among a table's points."""

    def __init__(self, channel: Channel, errors: np.ndarray, model: SigmaModel, axes: Mapping[str, np.ndarray]) -> None:
        values, self._count = axes[str(model.by)], len(model.points)
        self.known, self._channel, self._model = np.isfinite(errors + values), channel, model
        self._sizes = np.abs(errors[self.known])
        self._place = np.interp(values[self.known], model.points, np.arange(self._count))
        self._left = np.minimum(self._place.astype(int), self._count - 2)
        self._share = self._place - self._left

    def first_guess(self) -> np.ndarray:
        nearest, model = np.rint(self._place), self._model
        near = (self._sizes[nearest == i] for i in range(self._count))
        return np.array(
            [robust_sigma(s, self._channel.step, gate=model.gate) if len(s) >= 5 else model.sigma for s in near]
        )

    def fitted(self, sigmas: np.ndarray, steps: int, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Each point's sigma makes the errors about it, within the gate, one sigma in the mean square."""
        sizes, left, share, count = self._sizes[rows], self._left[rows], self._share[rows], self._count

        def about_each(values: np.ndarray) -> np.ndarray:
            right = np.bincount(left, share * values, count)
            return np.asarray(np.bincount(left, values, count) - right + np.roll(right, 1))

        for _ in range(steps):
            local = sigmas[left] + share * np.diff(sigmas)[left]
            weights = (sizes <= np.maximum(self._model.gate * local, self._channel.least_gate)) / local
            prior = 2 / sigmas  # as much as two plots that fit
            squares = (about_each(weights * (sizes / local) ** 2) + prior) / (about_each(weights) + prior)
            sigmas = np.maximum(sigmas * np.sqrt(np.abs(squares)), max(self._channel.step / 12**0.5, 1e-9))
        return sigmas


def refitted(channel: Channel, errors: np.ndarray, model: SigmaModel, axes: Mapping[str, np.ndarray]) -> SigmaModel:
    """With the same points, if it is a table."""
    model = model._replace(sigma=robust_sigma(errors, channel.step, channel.least_gate, model.gate))
    if not model.by:
        return model
    table = _Table(channel, errors, model, axes)
    return model._replace(sigmas=tuple(float(f"{sigma:.3g}") for sigma in table.fitted(table.first_guess(), 8)))


def _held_out(
    channel: Channel, errors: np.ndarray, model: SigmaModel, axes: Mapping[str, np.ndarray], groups: list[np.ndarray]
) -> np.ndarray:
    """Each error's log-likelihood, by a model that was fitted without its track. An outlier's is held level."""
    sigmas = _unseen(channel, errors, model, axes, groups)
    outlier = -np.log(model.sigma) - model.gate**2 / 2
    return np.asarray(np.maximum(-np.log(sigmas) - (errors / sigmas) ** 2 / 2, outlier))


def _unseen(
    channel: Channel, errors: np.ndarray, model: SigmaModel, axes: Mapping[str, np.ndarray], groups: list[np.ndarray]
) -> np.ndarray:
    sigmas = np.full(len(errors), model.sigma)
    if not model.by:
        for held_back in folds(groups):
            sigmas[held_back] = robust_sigma(errors[~held_back], channel.step, channel.least_gate, model.gate)
        return sigmas
    table = _Table(channel, errors, model, axes)
    start = np.array(model.sigmas) if model.sigmas else table.fitted(table.first_guess(), 3)
    for held_back in folds(groups):
        trained = model._replace(sigmas=tuple(table.fitted(start, 2, ~held_back[table.known])))
        sigmas[held_back] = trained.at({model.by: axes[model.by][held_back]}, 0)
    return sigmas


def sigmas_at(models: list[SigmaModel], axes: Mapping[str, np.ndarray], rows: int) -> np.ndarray:
    """(n, channels)."""
    return np.column_stack([model.at(axes, rows) for model in models])


def stated_sigmas(radar: Radar, sensor: Sensor, rows: np.ndarray, axes: Mapping[str, np.ndarray]) -> np.ndarray:
    """(n, channels): what this sensor says of these plots, by its tables or else its constants. NaN if nothing."""
    curves, columns = curves_of(tables_of(sensor)), []
    for channel in radar.channels:
        sigmas, named = radar.setting_at(sensor, channel.sigma_key, rows), SETTINGS[channel.sigma_key]
        curve = curves.get(named.quantity)
        for name, values in axes.items():
            if curve and AXES[name].quantity == curve.by:
                tabled = np.interp(values * AXES[name].size, curve.points, curve.sigmas) / named.size
                sigmas = np.where(np.isnan(values), sigmas, tabled)
        columns.append(np.where(sigmas > 0, sigmas, np.nan))
    return np.column_stack(columns)
