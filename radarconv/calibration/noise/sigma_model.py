"""One channel's sigma: a constant, or tables where those are clearly better on tracks that they have not seen."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from ...model.sensor import Sensor, tables_of
from ...model.setting_rules import SETTINGS
from ...model.sigma_tables import AXES, curves_of, sigma_of
from ...model.units import STRENGTHS
from ..data.radar import Channel, Radar
from .robust import GATE, error_of_sum, folds, robust_sigma

# Where a table has its points, as quantiles of the plots. Noise changes fastest near the horizon and overhead.
_LAYOUTS = (
    (0.02, 0.5, 0.98),
    (0.01, 0.1, 0.35, 0.65, 0.9, 0.99),
    (0.003, 0.02, 0.07, 0.17, 0.33, 0.5, 0.7, 0.85, 0.93, 0.965, 0.982, 0.989, 0.993, 0.9965, 1.0),
)
_WILD = 30.0  # sigmas. An error of a weak signal counts as no larger
_WEAK_LAYOUT = (0.003, 0.01, 0.025, 0.06, 0.15, 0.5)
_FEWEST_AT_A_POINT, _FEWEST_POINTS = 40, 3
# A table must gain this much log-likelihood for each plot, and this many standard errors of that gain.
_LEAST_GAIN, _TABLE_SIGNIFICANCE = 0.02, 3.5
_NEARLY, _PLENTY = 0.8, 500  # of the best gain, which will do for a finer table with so many plots for each point
_PRIOR_PLOTS = 2  # that fit a point's last value, and so steady it
_QUIETEST = 0.05  # of the plots: few enough to lie where a table is lowest, and enough to give their sigma
_STEPS, _STEPS_FROM_A_FIT = 8, 2
_SIZE_EVIDENCE = 8.0  # the log-likelihood that a target's size must gain, with correlated plots counted as few
_LARGEST_SIZE, _SIZE_POINTS = 3.0, 10  # times the range's sigma
_FACTOR = Channel("factor", "", np.empty(0), 0.0)

# What tables may go by, each (n, k): an error is a sum over k plots, with these "shares" of its variance.
Axes: TypeAlias = Mapping[str, np.ndarray]


class SigmaModel(NamedTuple):
    """A constant `sigma`; any table `by` one of the axes, which wins over it; and any table of a `factor` on those."""

    sigma: float
    by: str | None = None
    points: tuple[float, ...] = ()
    sigmas: tuple[float, ...] = ()
    gate: float = GATE  # in sigmas: larger errors do not count
    factor: "SigmaModel | None" = None

    def at(self, axes: Axes) -> np.ndarray:
        return np.asarray(self.without_factor_at(axes) * self.factor_at(axes))

    def factor_at(self, axes: Axes) -> np.ndarray | float:
        return self.factor.at(axes) if self.factor else 1.0

    def without_factor_at(self, axes: Axes) -> np.ndarray:
        if not self.by:
            return np.full(len(axes["shares"]), self.sigma)
        each = np.where(np.isnan(axes[self.by]), self.sigma, np.interp(axes[self.by], self.points, self.sigmas))
        return each[:, 0] if each.shape[1] == 1 else np.sqrt(np.sum(axes["shares"] * each**2, axis=1))

    def widened(self, variance: float) -> "SigmaModel":
        return self._replace(sigmas=_rounded(np.sqrt(np.square(self.sigmas) + variance)))


def axes_of(
    radar: Radar, sensor: Sensor, rows: np.ndarray, smooth: np.ndarray, shares: np.ndarray | None = None
) -> Axes:
    """`smooth` are the measurements without their noise, which must not pick its own sigma.

    With `shares`, the `rows` are windows of plots.
    """
    rows = rows.reshape(len(rows), -1)
    axes = {"elevation_deg": radar.elevations_deg(sensor, rows[:, rows.shape[1] // 2], smooth)[:, None]}
    if radar.coordinates[0] == "range":
        axes["range_m"] = (smooth[:, :1] - sensor.bias_range_m) / (1 + sensor.range_gain)
    axes |= {name: radar.plots.floats(name)[rows] for name in STRENGTHS if name in radar.plots}
    return axes | {"shares": np.ones(rows.shape) if shares is None else shares}


def sigma_model_of(
    channel: Channel, errors: np.ndarray, axes: Axes, groups: list[np.ndarray], gate: float = GATE
) -> SigmaModel:
    """`errors` are NaN where unknown, and may hold outliers."""
    best = constant = refitted(channel, errors, SigmaModel(1.0, gate=gate), axes)
    least = round(_FEWEST_AT_A_POINT * plots_for_a_sample(errors, constant.sigma))
    if channel.quantity == "altitude" or np.isfinite(errors).sum() < _FEWEST_POINTS * least:
        return constant

    def likelihoods(model: SigmaModel) -> np.ndarray:
        """An outlier's is held level."""
        sigmas = held_out_sigmas(channel, errors, model, axes, folds(groups))
        return np.asarray(np.maximum(-np.log(sigmas) - (errors / sigmas) ** 2 / 2, -np.log(model.sigma) - gate**2 / 2))

    without, most = likelihoods(constant), _LEAST_GAIN
    for by in (name for name in axes if name != "shares" and not (best.by and name in STRENGTHS)):
        values = axes[by][:, axes[by].shape[1] // 2]
        for layout in _LAYOUTS if np.isfinite(values).mean() >= 0.5 else ():
            if len(points := _points(values[np.isfinite(values + errors)], layout, least)) > 1:
                table = refitted(channel, errors, constant._replace(by=by, points=points), axes)
                gains = likelihoods(table) - without
                gain = np.nanmean(gains) - 2 * len(points) / np.isfinite(gains).sum()  # more points must earn it
                # Few plots lie at a table's ends, and there a finer one does far better than it does on average.
                is_better = gain > (_NEARLY * most if by == best.by and len(points) * _PLENTY < len(gains) else most)
                if is_better and _is_significant(gains, groups):
                    most, best = max(gain, most), table
    return best


def with_weak_signals(model: SigmaModel, errors: np.ndarray, axes: Axes, groups: list[np.ndarray]) -> SigmaModel:
    """With a factor for the weaker half of the plots. It covers their outliers too, which are most of a heavy tail."""
    for by in (name for name in STRENGTHS if name in axes and name != model.by):
        values, sizes = axes[by][:, axes[by].shape[1] // 2], np.minimum(np.abs(errors / model.at(axes)), _WILD)
        if len(points := _points(values[np.isfinite(values + sizes)], _WEAK_LAYOUT, _FEWEST_AT_A_POINT)) < 2:
            continue
        sizes, flat = np.where(values <= points[-1], sizes, np.nan), SigmaModel(1.0, gate=np.inf)
        # A few wild plots fit some table by chance. So the errors must also fall with the strength if those count less.
        squares = np.minimum(sizes, GATE) ** 2
        trend = (np.mean(values[np.isfinite(sizes)]) - values) * (squares - np.nanmean(squares))
        if not _is_significant(trend, groups):
            continue
        factor = refitted(_FACTOR, sizes, flat._replace(by=by, points=points), axes, 4 * _STEPS)
        with_it, without = (held_out_sigmas(_FACTOR, sizes, one, axes, folds(groups)) for one in (factor, flat))
        gains = np.log(without / with_it) + sizes**2 * (without**-2 - with_it**-2) / 2
        falling = np.maximum.accumulate(np.array(factor.sigmas)[::-1])[::-1] / factor.sigmas[-1]
        if falling[0] > 1 and np.nanmean(gains) > _LEAST_GAIN and _is_significant(gains, groups):
            return model._replace(factor=SigmaModel(1.0, by, points, _rounded(falling)))
    return model


def _is_significant(gains: np.ndarray, groups: list[np.ndarray]) -> bool:
    return bool(np.nansum(gains) > _TABLE_SIGNIFICANCE * error_of_sum(gains, groups[-1]))


def with_target_size(azimuth: SigmaModel, errors: np.ndarray, sigma_range_m: float, axes: Axes) -> SigmaModel:
    """A target's size is an error in every direction, which close by is a wide angle. Both are found on a grid."""
    ranges = np.maximum(axes["range_m"][:, 0], sigma_range_m)
    some = np.flatnonzero(np.abs(errors) <= 2 * GATE * azimuth.sigma)[:: len(errors) // 1000 + 1]
    sigmas, sizes_m = azimuth.sigma * np.geomspace(1.2, 0.25, 20), sigma_range_m * np.linspace(0, _LARGEST_SIZE, 16)
    variances = sigmas[:, None, None] ** 2 + np.degrees(sizes_m[:, None] / ranges[some]) ** 2
    losses = np.sum(np.log(variances) + np.minimum(errors[some] ** 2 / variances, GATE**2), axis=2) / 2
    row, column = np.unravel_index(losses.argmin(), losses.shape)
    if losses[row, column] >= losses[:, 0].min() - _SIZE_EVIDENCE * plots_for_a_sample(errors[some], azimuth.sigma):
        return azimuth
    points = np.unique(_rounded(np.geomspace(ranges[some].min() / 2, 2 * ranges[some].max(), _SIZE_POINTS)))
    table = _rounded(np.hypot(sigmas[row], np.degrees(sizes_m[column] / points)))
    return SigmaModel(float(sigmas[row]), "range_m", tuple(points.tolist()), table)


def _rounded(values: np.ndarray) -> tuple[float, ...]:
    return tuple(float(f"{value:.3g}") for value in values)


def plots_for_a_sample(errors: np.ndarray, sigma: float, power: int = 2) -> float:
    """How many in a row tell as much as one independent plot would: of a variance, or with `power` 1 of a mean."""
    usual = errors[np.abs(errors) <= GATE * sigma]
    kept = float(np.clip(usual[1:] @ usual[:-1] / (usual @ usual + 1e-30), 0, 0.999))
    return (1 + kept**power) / (1 - kept**power)


def _points(values: np.ndarray, layout: tuple[float, ...], least: int) -> tuple[float, ...]:
    values, points, last = np.sort(values), list[float](), -least
    ranks = np.clip(np.array(layout) * len(values), least // 4, len(values) - least // 4).astype(int)
    for rank in ranks if len(values) >= _FEWEST_POINTS * least else ():
        if rank - last >= least and (point := _rounded(values[[rank]])[0]) > max(points, default=-np.inf):
            points, last = [*points, point], rank
    return tuple(points)


def refitted(channel: Channel, errors: np.ndarray, model: SigmaModel, axes: Axes, steps: int = _STEPS) -> SigmaModel:
    """With the same points, if it is a table; and with the same factor."""
    errors = errors / model.factor_at(axes)
    model = model._replace(sigma=robust_sigma(errors, channel.step, channel.least_gate, model.gate))
    return model._replace(sigmas=_rounded(_table(channel, errors, model, axes, steps))) if model.by else model


def _table(channel: Channel, errors: np.ndarray, model: SigmaModel, axes: Axes, steps: int) -> np.ndarray:
    """Each point's sigma makes the errors about it, within the gate, one sigma in the mean square."""
    values, count = axes[str(model.by)], len(model.points)
    known = np.isfinite(errors + values.sum(axis=1))
    sizes, places = np.abs(errors[known]), np.interp(values[known], model.points, np.arange(count))
    shares, left = axes["shares"][known] if values.shape[1] > 1 else 1.0, np.minimum(places.astype(int), count - 2)

    def about_each(values: np.ndarray) -> np.ndarray:
        whole, right = (np.bincount(left.ravel(), one.ravel(), count) for one in (values, (places - left) * values))
        return np.asarray(whole - right + np.roll(right, 1))

    near = (sizes[np.rint(places[:, places.shape[1] // 2]) == i] for i in range(count))
    sigmas = np.array(
        model.sigmas or [robust_sigma(s, channel.step, gate=model.gate) if len(s) >= 5 else model.sigma for s in near]
    )
    for _ in range(steps):
        each = sigmas[left] + (places - left) * np.diff(sigmas)[left]
        variances = np.sum(shares * each**2, axis=1)
        weights = (
            shares
            * each
            * ((sizes <= np.maximum(model.gate * variances**0.5, channel.least_gate)) / variances)[:, None]
        )
        prior = _PRIOR_PLOTS / sigmas
        squares = (about_each(weights * (sizes**2 / variances)[:, None]) + prior) / (about_each(weights) + prior)
        sigmas = np.maximum(sigmas * np.sqrt(np.abs(squares)), max(channel.step / 12**0.5, 1e-9))
    # Beside a steep rise a line overshoots, and noisy neighbours in a window hide how quiet a plot is. So no point may
    # claim less than the plots show to which the table gives the least.
    variances = np.sum(shares * np.interp(places, np.arange(count), sigmas) ** 2, axis=1)
    fewest = min(max(round(_QUIETEST * len(sizes)), _FEWEST_AT_A_POINT), len(sizes))
    quietest = sizes[np.argsort(variances)[:fewest]]
    return np.maximum(sigmas, robust_sigma(quietest, channel.step, channel.least_gate, model.gate))


def held_out_sigmas(
    channel: Channel, errors: np.ndarray, model: SigmaModel, axes: Axes, parts: list[np.ndarray]
) -> np.ndarray:
    """Each error's, by the model as it is fitted without that error's part."""
    sigmas = np.full(len(errors), model.sigma)
    for part in parts:
        sigmas[part] = refitted(channel, np.where(part, np.nan, errors), model, axes, _STEPS_FROM_A_FIT).at(axes)[part]
    return sigmas


def sigmas_at(models: list[SigmaModel], axes: Axes) -> np.ndarray:
    """(n, channels)."""
    return np.column_stack([model.at(axes) for model in models])


def stated_sigmas(radar: Radar, sensor: Sensor, rows: np.ndarray, axes: Axes) -> np.ndarray:
    """(n, channels): what this sensor says of these plots, by its constants and its tables. NaN if nothing."""
    columns, names = [], {AXES[name].quantity: name for name in axes if name in AXES}
    for channel in radar.channels:
        sigmas, factors, named = radar.setting_at(sensor, channel.sigma_key, rows), 1.0, SETTINGS[channel.sigma_key]
        for key, (by, points, values) in curves_of(tables_of(sensor)).items():
            if sigma_of(key) == named.quantity and by in names:
                table = SigmaModel(np.nan, names[by], tuple(np.divide(points, AXES[names[by]].size)), values).at(axes)
                if key == named.quantity:
                    sigmas = np.where(np.isnan(table), sigmas, table / named.size)
                else:
                    factors = factors * np.nan_to_num(table, nan=1.0)
        columns.append(np.where(sigmas > 0, sigmas * factors, np.nan))
    return np.column_stack(columns)
