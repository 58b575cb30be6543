"""Sigmas without any truth, from how each track's plots scatter about a smooth path."""

from typing import NamedTuple

import numpy as np

from ..model.errors import listed
from ..model.sensor import Sensor
from .budget import Budget
from .data.radar import FEWEST_PLOTS, Radar
from .diagnosis.limits import refuse_constant_columns
from .evidence import Errors
from .from_registers import with_weather
from .noise.robust import GATE, groupings, sigma_with_error
from .noise.sigma_model import SigmaModel, axes_of, refitted, sigma_model_of, sigmas_at, with_weak_signals
from .noise.windows import Samples, Windows
from .rates import with_rates
from .wording import TELL_TARGETS_APART, Note, Refusal, RefusedError

# A wild plot makes its windows rough, so a large error in a smooth one is the radar's own heavy tail, and counts.
_TAIL_GATE = 8.0
_SMOOTHED = 0.5  # of the sigma that clutter shows: tracks that scatter by less have been smoothed


class Scatter(NamedTuple):
    """`noise` is each channel's white sigma, and `models` how it varies with the coordinates that `sensor` gives."""

    radar: Radar
    sensor: Sensor
    windows: Windows
    estimates: dict[str, tuple[float, float]]
    noise: np.ndarray
    models: list[SigmaModel]
    errors: Errors

    @property
    def noise_m(self) -> float:
        """Of a usual plot, on the level."""
        metres = np.median(self.radar.metres(np.arange(len(self.radar.times))), axis=0)
        return float(np.linalg.norm((self.noise * metres)[:2]))

    def sigmas_of(self, rows: np.ndarray) -> np.ndarray:
        """(n, channels); infinite for a channel whose noise is not known."""
        axes = axes_of(self.radar, self.sensor, rows, self.radar.measured[rows])
        return np.where(np.isnan(self.noise), np.inf, sigmas_at(self.models, axes))

    def for_sensor(self, sensor: Sensor) -> "Scatter":
        """Its biases move the ranges and elevations at which a table is read, so any table is fitted again."""
        return scatter_of(self.radar, sensor) if any(model.by for model in self.models) else self

    def with_sigmas(self, found: Budget) -> Budget:
        models = {channel.sigma_key: model for channel, model in zip(self.radar.channels, self.models, strict=True)}
        return with_rates(found.plus(self.estimates, **models), self.radar, windows=self.windows)

    def beside_clutter(self, found: Budget) -> Budget:
        """Only for the sigmas that clutter does not show; and not if the radar has smoothed its tracks."""
        own = self.with_sigmas(Budget(found.sensor)).estimates
        if any(own[key][0] < _SMOOTHED * found.estimates[key][0] for key in own.keys() & found.estimates):
            return found.said(Note.SMOOTHED())
        lacking = {key: pair for key, pair in self.estimates.items() if key not in found.estimates}
        note = Note.SCATTER_BESIDE_CLUTTER(names=listed(lacking, "and"), tracks=len(np.unique(self.windows.tracks)))
        return found.plus(lacking).said(note) if lacking else found


def scatter_of(radar: Radar, sensor: Sensor | None = None) -> Scatter:
    """`sensor` is the one that will be written: by default the given one, with the weather that the registers tell."""
    refuse_constant_columns(radar)
    windows = Windows(radar)
    _refuse_short_tracks(windows)
    sensor = sensor or with_weather(Budget(radar.sensor), radar)[0].fitted
    rows, channels, samples = windows.middle, radar.channels, Samples(windows)
    radar.allow_for_hidden_step(samples.every[:, -1])
    groups = groupings(windows.tracks, radar.times[rows])
    axes = axes_of(radar, sensor, windows.rows, radar.measured[windows.rows].mean(axis=1), windows.rest**2)

    # Which windows are smooth depends on the sigmas, so those are found again until they settle.
    noise = samples.every
    for gate in (GATE, _TAIL_GATE):
        models = [
            sigma_model_of(channel, errors, axes, groups, gate)
            for channel, errors in zip(channels, noise.T, strict=True)
        ]
        for _ in range(4):
            noise = samples.smooth(sigmas_at(models, axes))
            models = [refitted(*each, axes) for each in zip(channels, noise.T, models, strict=True)]
    models = [with_weak_signals(*each, axes, groups) for each in zip(models, samples.every.T, strict=True)]
    local = sigmas_at(models, axes)
    noise = samples.smooth(local)
    gates = np.maximum(GATE * local, [1.5 * channel.step for channel in channels])
    kept = np.where(np.abs(noise) > gates * _TAIL_GATE / GATE, np.nan, noise)

    estimates = {
        channel.sigma_key: sigma_with_error(errors / model.factor_at(axes), groups, channel.step)
        for channel, errors, model in zip(channels, kept.T, models, strict=True)
        if np.count_nonzero(np.isfinite(errors)) >= FEWEST_PLOTS // 4
    }
    own = np.array([estimates.get(channel.sigma_key, (np.nan,))[0] for channel in channels])
    _refuse_rough_tracks(radar, rows, own)
    # One wild plot spoils five windows, and stands out most in its own.
    size = np.nan_to_num(np.abs(samples.every) / gates).max(axis=1)
    outliers = (size > 1) & (size >= np.roll(size, 1)) & (size >= np.roll(size, -1))
    shown = np.where(np.isnan(own), np.nan, np.where(outliers[:, None], samples.every, kept))
    errors = Errors(rows, windows.tracks, shown, shown, outliers, scatter_axes=axes)
    return Scatter(radar, sensor, windows, estimates, own, models, errors)


def _refuse_short_tracks(windows: Windows) -> None:
    if len(windows.rows) >= FEWEST_PLOTS:
        return
    if windows.is_crowded:
        raise RefusedError(Refusal.SHARED_IDENTITY(identity="identity"))
    fix = "Give a longer recording." if windows.has_identities else TELL_TARGETS_APART
    raise RefusedError(Refusal.SHORT_TRACKS(plots=len(windows.rows), needed=FEWEST_PLOTS, fix=fix))


def _refuse_rough_tracks(radar: Radar, rows: np.ndarray, found: np.ndarray) -> None:
    ranges = radar.measured[rows, 0]
    is_spread = found[0] > 0.2 * np.std(ranges) and found[0] > 0.02 * np.median(ranges)
    if is_spread or not found[1] * np.median(radar.metres(rows)[:, 1]) <= 0.2 * np.median(ranges):
        raise RefusedError(Refusal.ROUGH_TRACKS(fix=TELL_TARGETS_APART))
