"""The sigmas of a radar's rates, and the sign and the bias of its range rates."""

from typing import NamedTuple

import numpy as np

from ..model.sensor import names_in_periods
from ..model.units import ANGLE
from .budget import Budget
from .data.radar import FEWEST_PLOTS, Channel, Radar, reversed_in, step_of
from .estimation.direct import mean_of
from .estimation.parameters import raised_by
from .noise.robust import GATE, groupings, robust_sigma, sigma_with_error
from .noise.windows import Windows
from .short_periods import period_numbers, with_short_periods_checked
from .wording import Alert, Note

_MOST_GAIN = 0.15
_SLOPE_WEIGHTS = np.array([1, 2.5, 3, 2.5, 1]) / 10  # how the slope through five plots weighs their rates
_CLEARLY_SMALLER = 0.5  # of the errors with the other sign
_BIAS, _BIAS_PRIOR_M_S = "bias_range_rate_m_s", 10.0


class TrueRates(NamedTuple):
    """What a truth shows for some plots, which are in the order of their tracks and then of time."""

    rows: np.ndarray
    tracks: np.ndarray
    rates: np.ndarray  # (n, 3): of the range, positive for a receding target, in m/s; and of the angles in °/s


def with_rates(found: Budget, radar: Radar, truth: TrueRates | None = None, windows: Windows | None = None) -> Budget:
    """Against the truth; or else the range rate against the slope of each track's ranges."""
    given = {name: radar.plots.quantity(f"{name}_rate") for name in ("range", "azimuth", "elevation")}
    for column, (name, rates) in enumerate(given.items()):
        if rates is None or radar.coordinates[0] != "range" or np.isfinite(rates).sum() < FEWEST_PLOTS:
            continue
        windows = windows or Windows(radar)
        key, rates = (f"sigma_{name}_rate_deg_s", rates / ANGLE["deg"]) if column else ("sigma_range_rate_m_s", rates)
        if truth:
            rows, tracks, measured, shown = truth.rows, truth.tracks, rates[truth.rows], truth.rates[:, column]
        else:
            weights = windows.slope / np.sum(windows.slope * windows.times, axis=1, keepdims=True)
            shown = np.sum(weights * windows.about_middle(radar.measured[:, 0]), axis=1)
            rows, tracks, measured = windows.middle, windows.tracks, rates[windows.rows] @ _SLOPE_WEIGHTS
        if (known := np.isfinite(measured + shown)).sum() < FEWEST_PLOTS:
            found = found.said(Note.TOO_FEW_RATES(name=key))
            continue
        measured, shown, tracks = measured[known], shown[known], tracks[known]
        biases = radar.setting_at(found.sensor, _BIAS, rows[known])
        found, errors = (found, measured - shown) if column else _range_rate_errors(found, measured - biases, shown)
        # An echo that slides along a wall changes its range at another rate than its Doppler, so only a truth counts.
        if truth and not column and errors is not None:
            found = _with_bias(found, radar, rows[known], tracks, errors)
            errors = errors + biases - radar.setting_at(found.sensor, _BIAS, rows[known])
        noise = _scatter(windows, rates, step_of(rates))
        if errors is not None and truth:
            # A truth's speed is noisier than its position, and that noise is not the radar's.
            whole = robust_sigma(errors, step_of(rates))
            sigma = min(whole, (noise[0] ** 2 + _slow_variance(errors, tracks)) ** 0.5) if noise else whole
            found = found.plus({key: (sigma, max(sigma / (2 * len(errors)) ** 0.5, noise[1] if noise else 0))})
        elif errors is not None and noise:
            found = found.plus({key: noise})
    return found


def _range_rate_errors(found: Budget, measured: np.ndarray, shown: np.ndarray) -> tuple[Budget, np.ndarray | None]:
    """With the better sign, which is noted. None if these are no range rates."""
    sign = 1 if found.sensor.range_rate_direction == "receding" else -1
    errors, other = measured - sign * shown, measured + sign * shown
    ours, theirs = (np.median(np.abs(e)) + np.median(np.abs(e - np.median(e))) for e in (errors, other))
    if is_reversed := theirs < _CLEARLY_SMALLER * ours:
        errors, sign = other, -sign
    if _is_another_quantity(sign * shown, errors):
        return found.said(Alert.NOT_RANGE_RATES()), None
    if is_reversed:
        found = found._replace(sensor=reversed_in(found.sensor, "range_rate_direction"))
    elif ours > _CLEARLY_SMALLER * theirs:
        found = found.said(Note.RATE_SIGN_UNSEEN())
    return found, errors


def _with_bias(found: Budget, radar: Radar, rows: np.ndarray, tracks: np.ndarray, errors: np.ndarray) -> Budget:
    """Where the periods change it, the fullest one gives its change, and the others are checked."""
    numbers = period_numbers(found, radar)[1][rows] * (_BIAS in names_in_periods(radar.sensor))
    own = numbers == np.bincount(numbers).argmax()
    if not (estimate := mean_of(errors[own], tracks[own], radar.times[rows[own]], _BIAS_PRIOR_M_S, tolerance=0.0)):
        return found
    found = found._replace(sensor=raised_by(found.sensor, _BIAS, estimate[0]))
    found = found.plus({_BIAS: (found.sensor.bias_range_rate_m_s, estimate[1])})
    left, channel = (errors - estimate[0])[:, None], Channel("range_rate", "_m_s", errors, 0.0)
    return with_short_periods_checked(
        found, radar, [channel], rows, left, np.full_like(left, robust_sigma(left[own, 0]))
    )


def _is_another_quantity(expected: np.ndarray, errors: np.ndarray) -> bool:
    """Whether the errors grow with the rates themselves, as they do in a wrong unit."""
    measured = expected + errors
    fast = np.abs(expected) >= np.quantile(np.abs(expected), 0.7)
    if np.median(np.abs(expected[fast])) < 1e-9:
        return False
    gains = errors[fast] / np.where(expected[fast] == 0, np.nan, expected[fast])
    gain = np.nanmedian(gains)
    # Noise in the ranges alone makes the fastest seem too fast, but scatters these gains as much.
    return bool(abs(gain) > _MOST_GAIN and abs(gain) > 2 * np.nanmedian(np.abs(gains - gain)) and np.std(measured) > 0)


def _scatter(windows: Windows, rates: np.ndarray, step: float) -> tuple[float, float] | None:
    """With its standard error."""
    departures = windows.about_middle(rates)
    every, roughness = windows.noise(departures), windows.roughness(departures)
    if np.isfinite(every).sum() < FEWEST_PLOTS:
        return None
    noise = every
    for _ in range(4):
        sigma = robust_sigma(noise, step)
        noise = np.where(roughness <= max(3 * sigma, np.nanquantile(roughness, 0.1)), every, np.nan)
    groups = groupings(windows.tracks, windows.radar.times[windows.middle])
    return sigma_with_error(np.where(np.abs(noise) <= GATE * sigma, noise, np.nan), groups, step)


def _slow_variance(errors: np.ndarray, tracks: np.ndarray) -> float:
    """What errors four plots apart have in common, which scatter does not show."""
    errors = np.where(np.abs(errors) <= GATE * robust_sigma(errors), errors, 0.0)
    products = (errors[4:] * errors[:-4])[tracks[4:] == tracks[:-4]]
    return max(float(products.mean()), 0.0) if len(products) else 0.0
