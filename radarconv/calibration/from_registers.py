"""The azimuth bias and the weather, from what aircraft report of themselves in their Mode S registers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..kernels.weather import STANDARD_HPA
from ..model.sensor import Sensor, changed, has_setting, periods_of
from ..model.setting_rules import SETTINGS
from ..model.units import PRESSURE_HEIGHTS
from ..transforms.points import ecef_to_geodetic, enu_axes
from .association.search import FAR_TURN_DEG
from .data.identities import NO_ID, tracks_of
from .data.radar import Channel, Radar
from .diagnosis.causes import Diagnosis, unexplained
from .diagnosis.residuals import ResidualTest
from .diagnosis.steps import with_steps
from .draft import Draft
from .estimation.direct import DirectProblem, mean_of
from .estimation.parameters import PRIORS, Parameter, raised_by, turn_deg, with_period_at
from .estimation.solver import solve
from .evidence import add_estimates
from .noise.windows import Windows
from .wording import Alert, Note

_FEWEST_AIRCRAFT, _FEWEST_LOW_AIRCRAFT = 10, 5
_AGREEING = 0.6  # of the aircraft
# Straight flight: the reported track changes by less than this in five scans, and so is never stale.
_STRAIGHT_DEG, _LEVEL_WINGS_DEG, _SLOWEST_M_S, _FEWEST_WINDOWS = 1.0, 2.0, 40.0, 15
_SAME_COURSE_DEG = 0.5
# Aircraft set the QNH below the transition altitude: its usual height above the ground, and its highest.
_LOW_M, _HIGHEST_TRANSITION_M = 1700.0, 5500.0
_SAME_HPA = 1.5
_LAYER_M, _FEWEST_IN_A_LAYER, _SLOWEST_MACH, _MOST_KELVIN = 1000.0, 3, 0.3, 40.0
_GAMMA_R = 1.4 * 287.05
_HOUR_S = 3600.0


class _ByAircraft(NamedTuple):
    values: np.ndarray
    rows: np.ndarray  # a plot in the middle of each one's
    tracks: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, rows: np.ndarray, tracks: np.ndarray, fewest: int = 1) -> "_ByAircraft":
        """The mean of each one's values, but for those far from their median."""
        order = np.flatnonzero(np.isfinite(values) & (tracks != NO_ID))
        order = order[np.argsort(tracks[order], kind="stable")]
        parts = [part for part in np.split(order, np.flatnonzero(np.diff(tracks[order])) + 1) if len(part) >= fewest]
        means = []
        for part in parts:
            misses = np.abs(values[part] - np.sort(values[part])[len(part) // 2])
            means.append(np.mean(values[part][misses <= 6 * np.median(misses)]))
        middles = np.array([part[len(part) // 2] for part in parts], int)
        return cls(np.array(means), rows[middles], tracks[middles])

    def agreeing(self, reach: float) -> int:
        """How many lie within reach of the median; or 0, if those are no clear majority."""
        count = np.count_nonzero(np.abs(self.values - np.median(self.values)) <= reach) if len(self.values) else 0
        return int(count) if count >= _AGREEING * len(self.values) else 0


def add_azimuth_bias(found: Draft, radar: Radar, windows: Windows) -> None:
    """The radar's course of an aircraft in straight flight, less its reported true track."""
    name, reported = "bias_azimuth_deg", radar.plots.quantity("reported_track")
    if reported is None or name not in radar.keys or not np.isfinite(reported).any():
        return
    if not radar.is_fixed:
        found.say(Note.NEEDS_A_SITE())
        return
    turned_deg, sense = 0.0, 1 if found.sensor.azimuth_direction == "clockwise" else -1
    for _ in range(2):  # north differs from place to place, so the plots are first turned about right
        sensor = raised_by(found.fitted, name, turned_deg)
        turns = sense * _course_errors(radar, sensor, windows, np.degrees(reported))
        middle = float(np.angle(np.nansum(np.exp(1j * np.radians(turns))), deg=True))
        each = _ByAircraft.of(
            (turns - middle + 180) % 360 - 180 + middle + turned_deg, windows.middle, windows.tracks, _FEWEST_WINDOWS
        )
        turned_deg = float(np.median(each.values)) if len(each.values) else 0.0
    if (count := each.agreeing(_SAME_COURSE_DEG)) < _FEWEST_AIRCRAFT:
        found.say(Note.TOO_FEW_AIRCRAFT(name=name, aircraft=count, needed=_FEWEST_AIRCRAFT))
        return
    variables = {"time": radar.times[each.rows], "azimuth": radar.measured[each.rows, 1]}
    problem = DirectProblem(Channel("course", "_deg", each.values, 0.0), each.tracks, variables, found.sensor)
    prior = Parameter(name, max(PRIORS[name], 2 * abs(turned_deg)), tolerance=np.inf)
    test = with_steps(ResidualTest(solve(problem, [prior], np.array([turned_deg]))))
    fit, given = test.fit, found.sensor.bias_azimuth_deg
    found.say(Note.COURSES(aircraft=count), *filter(None, [unexplained(test, Diagnosis([], []))]))
    if len(fit.values) > 1 or not given or _replaces(found, name, given, given + fit.values[0], fit.errors[0]):
        found.sensor = fit.sensors[0]
        add_estimates(found, fit, radar)
    if abs(turn_deg(turned_deg, 0)) > FAR_TURN_DEG:
        found.say(Alert.FAR_TURN(turn=turned_deg))


def _course_errors(radar: Radar, sensor: Sensor, windows: Windows, reported_deg: np.ndarray) -> np.ndarray:
    """For each window, in degrees. NaN unless it is of straight flight."""
    places = radar.seen_from(sensor, np.arange(len(radar.times)))
    chords, middles = places[windows.rows[:, -1]] - places[windows.rows[:, 0]], ecef_to_geodetic(places[windows.middle])
    east, north, _ = np.einsum("nij,nj->in", enu_axes(middles.lat_deg, middles.lon_deg), chords)
    # A register is not read in every scan.
    tracks = np.exp(1j * np.radians(reported_deg[windows.rows]))
    mean = np.nansum(tracks, axis=1)
    spread = np.nan_to_num(np.abs(np.angle(tracks * mean.conj()[:, None], deg=True))).max(axis=1)
    is_straight = (np.isfinite(tracks).sum(axis=1) >= 2) & (spread < _STRAIGHT_DEG / 2)
    is_straight &= np.hypot(east, north) > _SLOWEST_M_S * np.ptp(windows.times, axis=1)
    if (rolls := radar.plots.quantity("reported_roll")) is not None:
        is_straight &= np.nan_to_num(np.abs(np.degrees(rolls[windows.rows]))).max(axis=1) < _LEVEL_WINGS_DEG
    return np.where(is_straight, np.angle((north + 1j * east) * mean.conj(), deg=True), np.nan)


def _replaces(found: Draft, name: str, given: float, value: float, error: float) -> bool:
    """Whether a value is so far from a given one that it takes its place, with a warning."""
    is_far = abs(value - given) > 3 * error
    found.say(
        Alert.REPLACED(name=name, value=value, given=given)
        if is_far
        else Note.AGREES(name=name, value=value, error=error)
    )
    return is_far


class _Weather(NamedTuple):
    aircraft: int
    value: float = np.nan
    error: float = np.nan
    left_m: float = 0.0


def add_weather(found: Draft, radar: Radar) -> float | None:
    """The QNH and the temperature. If both are found, gives the error in height that they leave."""
    if not radar.reads_flight_levels:
        return None
    levels = [level for name in PRESSURE_HEIGHTS if (level := radar.plots.quantity(name)) is not None]
    levels_m, tracks = np.fmax.reduce(levels), tracks_of(radar.plots)
    ground_m, qnh, temperature = radar.sensor.site.height_m if radar.sensor.site else 0.0, None, None
    if (hpa := radar.plots.quantity("reported_qnh")) is not None:
        qnh = _add(
            found, radar, "qnh_hpa", 0.8, _FEWEST_LOW_AIRCRAFT, lambda r: _qnh(hpa[r], levels_m[r], tracks[r], ground_m)
        )
        if qnh:
            found.say(Note.QNH(aircraft=qnh.aircraft))
    speeds, machs = radar.plots.quantity("reported_airspeed"), radar.plots.quantity("reported_mach")
    if speeds is not None and machs is not None:
        offsets = (speeds / np.where(machs > _SLOWEST_MACH, machs, np.nan)) ** 2 / _GAMMA_R - _standard_kelvin(levels_m)
        offsets[np.abs(offsets) > _MOST_KELVIN] = np.nan
        temperature = _add(
            found,
            radar,
            "temperature_offset_k",
            1.5,
            _FEWEST_AIRCRAFT,
            lambda r: _temperature(offsets[r], levels_m[r], tracks[r], ground_m),
        )
        if temperature:
            found.say(Note.TEMPERATURE(aircraft=temperature.aircraft, left=temperature.left_m))
    return temperature.left_m if qnh and temperature else None


def _add(
    found: Draft, radar: Radar, name: str, least_change: float, fewest: int, estimate: Callable[[np.ndarray], _Weather]
) -> _Weather | None:
    """Hour by hour, with a period where it changes. A plot column of this setting wins anyway."""
    quantity = SETTINGS[name].quantity
    if radar.plots.quantity(quantity) is not None:
        return None
    count = max(round(np.ptp(radar.times) / _HOUR_S), 1)
    starts = radar.times.min() + np.arange(count) * np.ptp(radar.times) / count
    hours = np.searchsorted(starts, radar.times, "right") - 1
    hourly = [(float(starts[hour]), estimate(np.flatnonzero(hours == hour))) for hour in np.unique(hours)]
    changes: list[tuple[float, _Weather]] = []
    for start_s, one in hourly:
        last = changes[-1][1] if changes else None
        if one.aircraft >= fewest and (
            not last or abs(one.value - last.value) > max(least_change, 3 * np.hypot(one.error, last.error))
        ):
            changes.append((start_s, one))
    whole = hourly[0][1] if count == 1 else estimate(np.arange(len(hours)))
    if len(changes) < 2 and whole.aircraft >= fewest:
        changes = [(0.0, whole)]
    if not changes:
        found.say(Note.TOO_FEW_AIRCRAFT(name=name, aircraft=whole.aircraft, needed=fewest))
        return None
    first, sensor = changes[0][1], found.sensor
    periods = list(periods_of(sensor))
    if any(SETTINGS[key].quantity == quantity for period in periods for key, _ in period.settings):
        found.say(Note.PERIODS_KEEP(name=name))
        return None
    is_given = has_setting(sensor, quantity)
    if not is_given or _replaces(found, name, getattr(sensor, name), first.value, max(first.error, least_change / 4)):
        found.estimates[name] = first.value, first.error
    for start_s, one in changes[1:]:
        periods = [
            period._replace(settings=tuple((dict(period.settings) | {name: one.value}).items()))
            if period.start_s >= round(start_s)
            else period
            for period in with_period_at(periods, float(round(start_s)))
        ]
    if changes[1:]:
        found.sensor = changed(sensor, {"periods": tuple(periods)})
        found.say((Alert if is_given else Note).WEATHER_PERIODS(name=name, periods=len(changes) - 1))
    return first._replace(aircraft=max(whole.aircraft, first.aircraft), left_m=max(one.left_m for _, one in changes))


def _qnh(hpa: np.ndarray, levels_m: np.ndarray, tracks: np.ndarray, ground_m: float) -> _Weather:
    """Higher aircraft set the standard, so that counts only if most low ones have set it."""
    rows, is_standard = np.arange(len(hpa)), np.abs(hpa - STANDARD_HPA) < 0.3
    hpa = np.where((hpa > 900) & (hpa < 1070), hpa, np.nan)
    low = _ByAircraft.of(np.where(levels_m < ground_m + _LOW_M, hpa, np.nan), rows, tracks)
    each = _ByAircraft.of(np.where((levels_m < ground_m + _LOW_M) & ~is_standard, hpa, np.nan), rows, tracks)
    if len(low.values) >= _FEWEST_LOW_AIRCRAFT and len(each.values) < len(low.values) / 3:
        each = low
    elif len(each.values) < _FEWEST_LOW_AIRCRAFT:
        each = _ByAircraft.of(np.where((levels_m < _HIGHEST_TRANSITION_M) & ~is_standard, hpa, np.nan), rows, tracks)
    if (count := each.agreeing(_SAME_HPA)) < _FEWEST_LOW_AIRCRAFT:
        return _Weather(count)
    middle = float(np.median(each.values))
    change, error = mean_of(each.values - middle, each.tracks, each.rows, PRIORS["qnh_hpa"], step=1.0) or (0.0, 1.0)
    # Pilots are told a whole number of hPa.
    return _Weather(count, round(middle + change, 1), float(np.hypot(error, 12**-0.5)))


def _standard_kelvin(levels_m: np.ndarray) -> np.ndarray:
    return np.asarray(288.15 - 0.0065 * np.minimum(levels_m, 11_000))


def _temperature(offsets: np.ndarray, levels_m: np.ndarray, tracks: np.ndarray, ground_m: float) -> _Weather:
    """Each layer's offset lifts all above it. The one offset is that which lifts the plots most alike."""
    layers, profile, aircraft = np.floor(levels_m / _LAYER_M), [], set[int]()
    for layer in np.unique(layers[np.isfinite(offsets)]):
        each = _ByAircraft.of(np.where(layers == layer, offsets, np.nan), np.arange(len(layers)), tracks, 3)
        if each.agreeing(5.0) >= _FEWEST_IN_A_LAYER and (
            mean := mean_of(each.values, each.tracks, each.rows, _MOST_KELVIN)
        ):
            profile.append((np.median(levels_m[each.rows]), *mean))
            aircraft |= set(each.tracks.tolist())
    heights, usual = np.arange(ground_m, 16_000, 100.0), levels_m[levels_m > ground_m]
    # Air that no aircraft has measured must be the lesser part of what lies under the plots.
    if not profile or not len(usual) or profile[0][0] - ground_m > 0.6 * (np.quantile(usual, 0.9) - ground_m):
        return _Weather(0)
    levels, values, errors = np.array(profile).T
    shapes = np.array([np.interp(heights, levels, one) for one in np.eye(len(levels))])
    lifts = np.array(
        [np.interp(usual, heights, one) for one in np.cumsum(shapes * 100 / _standard_kelvin(heights), axis=1)]
    )
    of_one = lifts.sum(axis=0)
    weights = lifts @ of_one / (of_one @ of_one)
    left_m = np.sqrt(np.mean((values @ lifts - weights @ values * of_one) ** 2))
    return _Weather(len(aircraft), round(float(weights @ values), 1), float(weights @ errors), float(left_m))
