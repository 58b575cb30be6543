"""The sign and the sigma of a radar's range rates."""

from typing import NamedTuple

import numpy as np

from ..driver.sensor_view import to_spherical
from ..model.errors import RadarconvError
from ..model.sensor import Sensor
from . import rivals, statistics
from .radar import FEWEST_PLOTS, Radar, step_of
from .result import Findings
from .truth_fit import TruthFit
from .windows import Windows

_HALF_STEP_S = 0.5
_MOST_GAIN = 0.15
_NOT_FITTED = "sigma_range_rate_m_s is not fitted: "


class _Sense(NamedTuple):
    """One sign, held against the rates that the truth or the ranges show."""

    sensor: Sensor
    errors: np.ndarray
    margin: float = rivals.CLEAR

    @property
    def evidence(self) -> float:
        return -float(np.log(np.nanmedian(np.abs(self.errors)) + 1e-9))


def add_doppler(
    found: Findings,
    radar: Radar,
    fit: TruthFit | None = None,
    fitted: Sensor | None = None,
    windows: Windows | None = None,
) -> None:
    """Against the truth of a `fit`, as the `fitted` sensor sees it; else against the slope of each flight's ranges."""
    rates = radar.plots.quantity("range_rate")
    if rates is None or radar.coordinates[0] != "range" or np.isfinite(rates).sum() < FEWEST_PLOTS:
        return
    windows, step = windows or Windows(radar), step_of(rates)
    shown = _true_rates(fitted, fit) if fit and fitted else None
    if fit and shown is not None:
        measured, flights = rates[fit.pairs.rows], fit.flights
    else:
        weights = windows.slope / np.sum(windows.slope * windows.times, axis=1, keepdims=True)
        shown, flights = np.sum(weights * windows.about_middle(radar.measured[:, 0]), axis=1), windows.flights
        measured, fit = rates[windows.rows] @ np.array([1, 2.5, 3, 2.5, 1]) / 10, None  # as a slope weighs them
    known = np.isfinite(measured + shown)
    if known.sum() < FEWEST_PLOTS:
        found.notes.append(f"{_NOT_FITTED}too few plots of one flight have a range rate.")
        return
    measured, shown, flights = measured[known], shown[known], flights[known]

    def sense(sensor: Sensor) -> _Sense:
        return _Sense(sensor, measured - (shown if sensor.range_rate_direction == "receding" else -shown))

    best, (other,) = rivals.best_of(
        sense(found.sensor), lambda one: [sense(rivals.reversed_in(one.sensor, "range_rate_direction"))]
    )
    noise, slow = _scatter(windows, rates, step), _slow_variance(best.errors, flights)
    if _is_another_quantity(measured, best.errors):
        found.warn(f"{_NOT_FITTED}the range rates do not follow the ranges. Check their unit, and whether they fold.")
        return
    if best.evidence < other.evidence + best.margin:
        found.notes.append("The targets move too little in range to show the sign of the range rate.")
    for text in rivals.applied(rivals.conventions_changed(found.sensor, best.sensor)):
        found.warn(text)
    found.sensor = best.sensor
    if fit:
        # A truth's speed is noisier than its position, and that noise is not the radar's.
        whole = statistics.robust_sigma(best.errors, step)
        sigma = min(whole, (noise[0] ** 2 + slow) ** 0.5) if noise else whole
        found.estimates["sigma_range_rate_m_s"] = (
            sigma,
            max(sigma / (2 * len(measured)) ** 0.5, noise[1] if noise else 0),
        )
    elif noise:
        found.estimates["sigma_range_rate_m_s"] = noise


def _true_rates(sensor: Sensor, fit: TruthFit) -> np.ndarray | None:
    """Positive for a receding target. None on a platform whose own velocity is not known."""
    radar = fit.radar
    if not radar.is_fixed and not any(name.startswith("site_velocity") for name in radar.platform):
        return None
    velocities = fit.velocities(sensor, _HALF_STEP_S)
    states, platform = np.hstack([fit.positions(sensor), velocities]), radar.platform.take(fit.pairs.rows)
    receding = sensor.replace(range_rate_direction="receding")
    try:
        return to_spherical(states, None, receding, platform=platform, coordinates=radar.coordinates).state[:, 3]
    except RadarconvError:
        return None


def _is_another_quantity(measured: np.ndarray, errors: np.ndarray) -> bool:
    """Whether the errors grow with the rates themselves, as they do in a wrong unit."""
    expected = measured - errors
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
        sigma = statistics.robust_sigma(noise, step)
        noise = np.where(roughness <= max(3 * sigma, np.nanquantile(roughness, 0.1)), every, np.nan)
    groups = statistics.groupings(windows.flights, windows.radar.times[windows.middle])
    return statistics.sigma_with_error(np.where(np.abs(noise) <= statistics.GATE * sigma, noise, np.nan), groups, step)


def _slow_variance(errors: np.ndarray, flights: np.ndarray) -> float:
    """What errors four plots apart have in common, which scatter does not show."""
    errors = np.where(np.abs(errors) <= statistics.GATE * statistics.robust_sigma(errors), errors, 0.0)
    products = (errors[4:] * errors[:-4])[flights[4:] == flights[:-4]]
    return max(float(products.mean()), 0.0) if len(products) else 0.0
