"""Sigmas without any truth, from how each flight's plots scatter about a smooth path."""

from typing import NamedTuple

import numpy as np

from ..model.errors import RadarconvError, listed
from ..model.units import IDENTITIES
from . import sigmas, statistics
from .doppler import add_doppler
from .radar import FEWEST_PLOTS, Radar
from .result import Calibration, Findings, proof_of, residuals_of
from .spreads import Spread, axes_of, held_out_sigmas, refitted, sigmas_at, spread_of
from .windows import Samples, Windows

# A wild plot makes its windows rough, so a large error in a smooth one is the radar's own heavy tail, and counts.
_TAIL_GATE = 8.0
_BLIND = "With no truth this sees neither biases nor slow errors, so the sigmas are the least that a filter will meet."
_TELL_APART = f"Give the plots a column {listed(IDENTITIES)} that tells the targets apart."


class Scatter(NamedTuple):
    """`noise` is each channel's own sigma, and `spreads` how it varies. The `findings` may have widened them."""

    radar: Radar
    findings: Findings
    noise: np.ndarray
    spreads: list[Spread]
    calibration: Calibration

    @property
    def noise_m(self) -> float:
        """Of a usual plot, on the level."""
        metres = np.median(self.radar.metres(np.arange(len(self.radar.times))), axis=0)
        return float(np.linalg.norm((self.noise * metres)[:2]))

    def sigmas_of(self, rows: np.ndarray) -> np.ndarray:
        """(n, channels); infinite for a channel whose noise is not known."""
        axes = axes_of(self.radar, self.radar.sensor, rows, self.radar.measured[rows])
        return np.where(np.isnan(self.noise), np.inf, sigmas_at(self.spreads, axes, len(rows)))


def from_scatter(radar: Radar) -> Scatter:
    windows = Windows(radar)
    _refuse_short_flights(windows)
    rows, channels, samples = windows.middle, radar.channels, Samples(windows)
    radar.allow_for_hidden_step(samples.every[:, -1])
    groups = statistics.groupings(windows.flights, radar.times[rows])
    axes = axes_of(radar, radar.sensor, rows, radar.measured[windows.rows].mean(axis=1))

    # Which windows are smooth depends on the sigmas, so those are found again until they settle.
    noise = samples.every
    for gate in (statistics.GATE, _TAIL_GATE):
        spreads = [
            spread_of(channel, errors, axes, groups, gate) for channel, errors in zip(channels, noise.T, strict=True)
        ]
        for _ in range(4):
            noise = samples.smooth(sigmas_at(spreads, axes, len(rows)))
            spreads = [refitted(*each, axes) for each in zip(channels, noise.T, spreads, strict=True)]
    local = sigmas_at(spreads, axes, len(rows))
    gates = np.maximum(statistics.GATE * local, [1.5 * channel.step for channel in channels])
    kept = np.where(np.abs(noise) > gates * _TAIL_GATE / statistics.GATE, np.nan, noise)

    found = Findings(radar.sensor)
    for channel, errors in zip(channels, kept.T, strict=True):
        if np.count_nonzero(np.isfinite(errors)) >= FEWEST_PLOTS // 4:
            found.estimates[channel.sigma_key] = statistics.sigma_with_error(errors, groups, channel.step)
    own = np.array([found.estimates.get(channel.sigma_key, (np.nan,))[0] for channel in channels])
    _refuse_rough_flights(radar, rows, own)
    kept[:, np.isnan(own)] = np.nan
    flights = len(np.unique(windows.flights))
    found.notes += [f"Sigmas from the scatter of {flights} flights, with their manoeuvres left out.", _BLIND]
    by_key = {channel.sigma_key: spread for channel, spread in zip(channels, spreads, strict=True)}
    add_doppler(found, radar, windows=windows)
    sigmas.keep_the_slow_part(found, radar, by_key)
    sigmas.cover_the_weather(found, radar)
    sigmas.say_what_is_replaced(found, radar)
    sigmas.add_tables(found, by_key)

    # One wild plot spoils five windows, and stands out most in its own.
    size = np.nan_to_num(np.abs(samples.every) / gates).max(axis=1)
    outliers = (size > 1) & (size >= np.roll(size, 1)) & (size >= np.roll(size, -1))
    proof = proof_of(radar, rows, kept, kept, held_out_sigmas(radar, kept, spreads, axes, groups))
    shown = residuals_of(radar, rows, noise, own, outliers, local)
    return Scatter(radar, found, own, spreads, found.calibration(proof, shown))


def _refuse_short_flights(windows: Windows) -> None:
    if len(windows.rows) >= FEWEST_PLOTS:
        return
    if windows.is_crowded:
        raise RadarconvError(f"several targets use one identity at once, as with a shared squawk. {_TELL_APART}")
    raise RadarconvError(
        f"its flights are too short: only {len(windows.rows)} plots lie in runs of five of one flight, and "
        f"{FEWEST_PLOTS} are needed. {'Give a longer recording.' if windows.has_identities else _TELL_APART}"
    )


def _refuse_rough_flights(radar: Radar, rows: np.ndarray, found: np.ndarray) -> None:
    ranges = radar.measured[rows, 0]
    is_spread = found[0] > 0.2 * np.std(ranges) and found[0] > 0.02 * np.median(ranges)
    if is_spread or not found[1] * np.median(radar.metres(rows)[:, 1]) <= 0.2 * np.median(ranges):
        raise RadarconvError(
            f"the plots of a flight do not follow a smooth path, so it may be several targets. {_TELL_APART}"
        )
