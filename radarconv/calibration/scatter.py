"""Sigmas without any truth, from how each flight's plots scatter about a smooth path."""

import math

import numpy as np

from ..model.errors import RadarconvError, listed
from ..model.units import IDENTITIES
from . import statistics
from .radar import FEWEST_PLOTS, Channel, Radar
from .result import Calibration, proof_of, residuals_of
from .samples import NO_ID, flights_of

_WINDOW = 5
_COPY_SHARE = 0.05  # of a scan
_BLIND = "With no truth this sees neither biases nor slow errors, so the sigmas are the least that a filter will meet."
_WEATHER = "The weather can move a flight level by hundreds of metres. Give qnh_hpa, or widen sigma_altitude_m."


def _windows(radar: Radar, flights: np.ndarray) -> np.ndarray:
    """(n, 5): the rows of five plots in a row of one flight, with few scans missed."""
    order = np.lexsort((radar.times, flights))
    order = order[flights[order] != NO_ID]
    gaps, goes_on = np.diff(radar.times[order], prepend=0), np.diff(flights[order], prepend=NO_ID) == 0
    if goes_on.any():  # a plot that follows at once is a copy, perhaps with the time of another receiver
        order = order[~goes_on | (gaps > _COPY_SHARE * np.quantile(gaps[goes_on], 0.85))]
    if len(order) < _WINDOW:
        return np.empty((0, _WINDOW), np.intp)
    rows = np.lib.stride_tricks.sliding_window_view(order, _WINDOW)
    rows = rows[flights[rows[:, 0]] == flights[rows[:, -1]]]
    spans = radar.times[rows[:, -1]] - radar.times[rows[:, 0]]
    return np.asarray(rows[spans <= 2 * np.median(spans)] if len(rows) else rows)


def _contrasts(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unit weights that measure a window's bend, and what no cubic explains. Of white noise they are independent."""
    t = (times - times.mean(axis=1, keepdims=True)) / np.ptp(times, axis=1, keepdims=True)
    basis: list[np.ndarray] = []
    for degree in range(_WINDOW):
        weights = basis[-1] * t if degree else np.ones_like(t)
        for earlier in basis * 2:  # twice, against rounding
            weights = weights - earlier * np.sum(earlier * weights, axis=1, keepdims=True)
        basis.append(weights / np.linalg.norm(weights, axis=1, keepdims=True))
    return basis[2], basis[4]


def _noise(channel: Channel, rows: np.ndarray, bend: np.ndarray, rest: np.ndarray) -> tuple[np.ndarray, ...]:
    """From each window a sample of the noise; which windows are straight; and which are wild."""
    values = channel.values[rows] - channel.values[rows[:, 2:3]]
    values = (values + 180) % 360 - 180 if channel.quantity == "azimuth" else values
    bends, noise = np.abs(np.sum(bend * values, axis=1)), np.sum(rest * values, axis=1)
    if not np.isfinite(bends).any():
        return noise, *np.zeros((2, len(rows)), bool)
    straightest = float(np.nanquantile(bends, 0.25))
    straight = bends <= straightest
    for _ in range(3):
        sigma = statistics.robust_sigma(noise[straight], channel.step, 1.5 * channel.step)
        straight = bends <= max(straightest, 3 * sigma)
    wild = np.abs(noise) > max(statistics.GATE * sigma, 1.5 * channel.step)
    return noise, straight, wild


def from_scatter(radar: Radar) -> Calibration:
    flights = flights_of(radar.plots, ("address", "target", "track_number", "mode_3a", "callsign"))
    has_ids = bool(np.any(flights != NO_ID))
    flights = flights if has_ids else np.zeros(len(flights), np.intp)
    rows = _windows(radar, flights)
    advice = f"Give the plots a column {listed(IDENTITIES)} that tells the targets apart."
    if len(rows) < FEWEST_PLOTS:
        raise RadarconvError(
            f"only {len(rows)} plots lie in runs of five of one flight, and {FEWEST_PLOTS} are needed. {advice}"
        )
    bend, rest = _contrasts(radar.times[rows])
    radar.allow_for_hidden_step(np.sum(rest * radar.measured[rows, -1], axis=1))
    every, straight, wild = (
        np.column_stack(parts) for parts in zip(*(_noise(c, rows, bend, rest) for c in radar.channels), strict=True)
    )
    noise = np.where(straight, every, np.nan)
    middle, kept = rows[:, 2], np.where(wild, np.nan, noise)
    groups = statistics.groupings(flights[middle], radar.times[middle])
    found = {
        channel.sigma_key: statistics.sigma_with_error(errors, groups, channel.step)
        for channel, errors in zip(radar.channels, kept.T, strict=True)
        if np.count_nonzero(np.isfinite(errors)) >= FEWEST_PLOTS // 4
    }
    sigmas = np.array([found.get(channel.sigma_key, (math.nan,))[0] for channel in radar.channels])
    is_spread = sigmas[0] > 0.2 * np.std(radar.measured[:, 0]) and sigmas[0] > 0.02 * np.median(radar.measured[:, 0])
    if is_spread or not sigmas[1] * radar.metres(middle[:1])[0, 1] <= 0.2 * radar.measured[middle[0], 0]:
        raise RadarconvError(
            f"the plots of a flight do not follow a smooth path, so it may be several targets. {advice}"
        )

    trained = np.empty(kept.shape)
    for held_back in statistics.folds(groups):
        trained[held_back] = [
            statistics.sigma_with_error(e, [], c.step)[0]
            for c, e in zip(radar.channels, kept[~held_back].T, strict=True)
        ]
    kept[:, np.isnan(sigmas)] = np.nan
    # One wild plot spoils five windows, and stands out most in its own.
    size = np.nan_to_num(np.abs(every) / sigmas).max(axis=1)
    outliers = wild.any(axis=1) & (size >= np.roll(size, 1)) & (size >= np.roll(size, -1))
    notes = [
        f"Sigmas from the scatter of {len(np.unique(flights[middle]))} flights, with their manoeuvres left out.",
        _BLIND,
    ]
    if "flight_level" in radar.plots and "sigma_altitude_m" in found and radar.sensor.qnh_hpa is None:
        notes.append(_WEATHER)
    return Calibration.of(
        radar.sensor,
        found,
        notes,
        proof_of(radar, middle, kept, kept, trained),
        residuals_of(radar, middle, noise, sigmas, outliers),
    )
