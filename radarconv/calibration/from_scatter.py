"""Sigmas without any truth, from how each track's plots scatter about a smooth path."""

from typing import NamedTuple

import numpy as np

from .data.radar import FEWEST_PLOTS, Radar
from .draft import Draft
from .evidence import Errors
from .noise import settings
from .noise.robust import GATE, groupings, sigma_with_error
from .noise.sigma_model import SigmaModel, axes_of, refitted, sigma_model_of, sigmas_at
from .noise.windows import Samples, Windows
from .rates import add_rates
from .wording import TELL_TARGETS_APART, Note, Refusal, RefusedError

# A wild plot makes its windows rough, so a large error in a smooth one is the radar's own heavy tail, and counts.
_TAIL_GATE = 8.0


class Scatter(NamedTuple):
    """`noise` is each channel's white sigma, and `models` how it varies."""

    radar: Radar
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
        axes = axes_of(self.radar, self.radar.sensor, rows, self.radar.measured[rows])
        return np.where(np.isnan(self.noise), np.inf, sigmas_at(self.models, axes, len(rows)))

    def add_sigmas(self, found: Draft, weather_left_m: float | None = None) -> None:
        radar, tracks = self.radar, len(np.unique(self.windows.tracks))
        found.say(Note.SCATTER(tracks=tracks), Note.SCATTER_IS_BLIND())
        found.estimates |= self.estimates
        models = {channel.sigma_key: model for channel, model in zip(radar.channels, self.models, strict=True)}
        add_rates(found, radar, windows=self.windows)
        settings.keep_the_slow_part(found, radar, models)
        settings.cover_the_weather(found, radar, weather_left_m)
        settings.say_what_is_replaced(found, radar)
        settings.add_tables(found, models)


def scatter_of(radar: Radar) -> Scatter:
    windows = Windows(radar)
    _refuse_short_tracks(windows)
    rows, channels, samples = windows.middle, radar.channels, Samples(windows)
    radar.allow_for_hidden_step(samples.every[:, -1])
    groups = groupings(windows.tracks, radar.times[rows])
    axes = axes_of(radar, radar.sensor, rows, radar.measured[windows.rows].mean(axis=1))

    # Which windows are smooth depends on the sigmas, so those are found again until they settle.
    noise = samples.every
    for gate in (GATE, _TAIL_GATE):
        models = [
            sigma_model_of(channel, errors, axes, groups, gate)
            for channel, errors in zip(channels, noise.T, strict=True)
        ]
        for _ in range(4):
            noise = samples.smooth(sigmas_at(models, axes, len(rows)))
            models = [refitted(*each, axes) for each in zip(channels, noise.T, models, strict=True)]
    local = sigmas_at(models, axes, len(rows))
    gates = np.maximum(GATE * local, [1.5 * channel.step for channel in channels])
    kept = np.where(np.abs(noise) > gates * _TAIL_GATE / GATE, np.nan, noise)

    estimates = {
        channel.sigma_key: sigma_with_error(errors, groups, channel.step)
        for channel, errors in zip(channels, kept.T, strict=True)
        if np.count_nonzero(np.isfinite(errors)) >= FEWEST_PLOTS // 4
    }
    own = np.array([estimates.get(channel.sigma_key, (np.nan,))[0] for channel in channels])
    _refuse_rough_tracks(radar, rows, own)
    # One wild plot spoils five windows, and stands out most in its own.
    size = np.nan_to_num(np.abs(samples.every) / gates).max(axis=1)
    outliers = (size > 1) & (size >= np.roll(size, 1)) & (size >= np.roll(size, -1))
    shown = np.where(np.isnan(own), np.nan, np.where(outliers[:, None], samples.every, kept))
    return Scatter(radar, windows, estimates, own, models, Errors(rows, shown, shown, outliers, is_scatter=True))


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
