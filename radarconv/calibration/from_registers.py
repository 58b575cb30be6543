"""The azimuth bias and the weather, from what aircraft report of themselves in their Mode S registers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..kernels.weather import STANDARD_HPA
from ..model.sensor import Sensor, changed, has_setting, names_in_periods, periods_of
from ..model.setting_rules import SETTINGS
from ..model.units import PRESSURE_HEIGHTS
from ..tables.times import span_text
from ..transforms.points import ecef_to_geodetic, enu_axes
from .association.search import FAR_TURN_DEG
from .budget import Budget
from .data.identities import NO_ID, tracks_of
from .data.radar import Channel, Radar
from .estimation.direct import DirectProblem
from .estimation.parameters import PRIORS, Parameter, raised_by, turn_deg, with_period_at
from .estimation.solver import solve
from .noise.windows import Windows
from .sequence import examined, with_estimates
from .wording import Alert, Finding, Note

_FEWEST_AIRCRAFT, _FEWEST_LOW_AIRCRAFT = 10, 5
_AGREEING = 0.6  # of the aircraft
# Straight flight: the reported track changes by less than this in five scans, and so is never stale.
_STRAIGHT_DEG, _LEVEL_WINGS_DEG, _SLOWEST_M_S, _FEWEST_WINDOWS = 1.0, 2.0, 40.0, 15
_SAME_COURSE_DEG, _LIKE_A_VARIATION_DEG = 0.5, 1.0
_OTHERS = (
    Parameter("a range bias", PRIORS["bias_range_m"]),
    Parameter("the registers' age", 10.0),  # in seconds: a scan or two
)
# Aircraft set the QNH below the transition altitude: its usual height above the ground, and its highest.
_LOW_M, _HIGHEST_TRANSITION_M = 1700.0, 5500.0
_SAME_HPA, _SAME_KELVIN, _LIKE_THE_STANDARD_HPA, _LOWEST_HPA, _HIGHEST_HPA = 1.5, 5.0, 0.3, 900.0, 1070.0
_METRES_PER_HPA, _QFE_ODDS = 8.3, 0.05  # a few airports tell the pressure on their runway in place of the QNH
# For each setting: the least change that makes a period, and the fewest aircraft.
_WEATHER = {"qnh_hpa": (0.8, _FEWEST_LOW_AIRCRAFT), "temperature_offset_k": (1.5, _FEWEST_AIRCRAFT)}
_FAR_FROM_GIVEN = 3.0  # standard errors
_LAYER_M, _FEWEST_IN_A_LAYER, _SLOWEST_MACH, _MOST_KELVIN = 1000.0, 3, 0.3, 40.0
_GAMMA_R = 1.4 * 287.05
_HOUR_S = 3600.0
# A QNH holds for about an hour. A warning says if more than this share of the plots lie farther from any report of it.
_MOST_UNSEEN = 0.25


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

    def mean(self, reach: float) -> tuple[float, float]:
        """Of those that agree, with its standard error."""
        near = self.values[np.abs(self.values - np.median(self.values)) <= reach]
        return float(near.mean()), float(near.std(ddof=1) / len(near) ** 0.5)


def with_azimuth_bias(found: Budget, radar: Radar, windows: Windows) -> Budget:
    """The radar's course of an aircraft in straight flight, less its reported true track."""
    name, reported = "bias_azimuth_deg", radar.plots.quantity("reported_track")
    if reported is None or name not in radar.keys or not np.isfinite(reported).any():
        return found
    if not radar.is_fixed:
        return found.said(Note.NEEDS_A_SITE())
    turned_deg, sense = 0.0, 1 if found.sensor.azimuth_direction == "clockwise" else -1
    for _ in range(2):  # north differs from place to place, so the plots are first turned about right
        sensor = raised_by(found.fitted, name, turned_deg)
        turns, turning = sense * _course_errors(radar, sensor, windows, np.degrees(reported))
        middle = float(np.angle(np.nansum(np.exp(1j * np.radians(turns))), deg=True))
        each = _ByAircraft.of(
            turn_deg(turns, middle) + middle + turned_deg, windows.middle, windows.tracks, _FEWEST_WINDOWS
        )
        turned_deg = float(np.median(each.values)) if len(each.values) else 0.0
    if (count := each.agreeing(_SAME_COURSE_DEG)) < _FEWEST_AIRCRAFT:
        if len(each.values) >= 2 * _FEWEST_AIRCRAFT:
            return found.said(Alert.COURSES_DISAGREE(aircraft=len(each.values)))
        return found.said(Note.TOO_FEW_AIRCRAFT(name=name, aircraft=count, needed=_FEWEST_AIRCRAFT))
    # A range bias turns the courses of aircraft that pass by, and so does a register's age in a slow turn.
    nearer = sense * _course_errors(radar, raised_by(sensor, "bias_range_m", 1.0), windows, np.degrees(reported))[0]
    tracks, effects = np.searchsorted(each.tracks, windows.tracks), {}
    known = np.isfinite(turns) & np.isin(windows.tracks, each.tracks)
    for other, effect in zip(_OTHERS, (turn_deg(turns, nearer), turning), strict=True):
        effects[other.name] = np.bincount(tracks[known], effect[known]) / np.bincount(tracks[known])
    variables = {"time": radar.times[each.rows], "azimuth": radar.measured[each.rows, 1]}
    problem = DirectProblem(Channel("course", "_deg", each.values, 0.0), each.tracks, variables, found.sensor, effects)
    prior = Parameter(name, max(PRIORS[name], 2 * abs(turned_deg)), tolerance=np.inf)
    diagnosis = examined(solve(problem, [prior, *_OTHERS], np.array([turned_deg, 0, 0])))
    fit, given = diagnosis.fit, found.sensor.bias_azimuth_deg
    found, is_step = found.said(Note.COURSES(aircraft=count), diagnosis.finding), len(fit.values) > 1 + len(_OTHERS)
    verdict = None if is_step or not given else _verdict(name, given, given + fit.values[0], fit.widest_errors[0])
    found = (
        found.said(verdict)
        if verdict and verdict.kind is Note.AGREES
        else with_estimates(found.said(verdict), fit, radar)
    )
    if name in found.estimates:
        found = found.plus({name: (found.estimates[name][0], fit.widest_errors[0])})
    if abs(turn_deg(turned_deg, 0)) > FAR_TURN_DEG:
        return found.said(Alert.FAR_TURN(turn=turned_deg))
    return found.said(Alert.MAGNETIC(turn=turned_deg)) if abs(turned_deg) > _LIKE_A_VARIATION_DEG else found


def _course_errors(radar: Radar, sensor: Sensor, windows: Windows, reported_deg: np.ndarray) -> np.ndarray:
    """For each window, in degrees, and NaN unless it is of straight flight; and how fast its reported track turns."""
    places = radar.seen_from(sensor, np.arange(len(radar.times)))
    chords, middles = places[windows.rows[:, -1]] - places[windows.rows[:, 0]], ecef_to_geodetic(places[windows.middle])
    east, north, _ = np.einsum("nij,nj->in", enu_axes(middles.lat_deg, middles.lon_deg), chords)
    # A register is not read in every scan.
    tracks = np.exp(1j * np.radians(reported_deg[windows.rows]))
    mean = np.nansum(tracks, axis=1)
    offsets, is_read = np.nan_to_num(np.angle(tracks * mean.conj()[:, None], deg=True)), np.isfinite(tracks)
    middle_s = np.sum(windows.times * is_read, axis=1, keepdims=True) / np.maximum(
        is_read.sum(axis=1, keepdims=True), 1
    )
    since, spread = (windows.times - middle_s) * is_read, np.abs(offsets).max(axis=1)
    turning = np.sum(since * offsets, axis=1) / (np.sum(since**2, axis=1) + 1e-9)
    is_straight = (is_read.sum(axis=1) >= 2) & (spread < _STRAIGHT_DEG / 2)
    is_straight &= np.hypot(east, north) > _SLOWEST_M_S * np.ptp(windows.times, axis=1)
    if (rolls := radar.plots.quantity("reported_roll")) is not None:
        is_straight &= np.nan_to_num(np.abs(np.degrees(rolls[windows.rows]))).max(axis=1) < _LEVEL_WINGS_DEG
    errors = np.angle((north + 1j * east) * mean.conj(), deg=True) + turning * (
        middle_s[:, 0] - windows.times[:, [0, -1]].mean(axis=1)
    )
    return np.array([np.where(is_straight, errors, np.nan), turning])


def _verdict(name: str, given: float, value: float, error: float) -> Finding:
    """A value takes the place of a given one only if it is far from that, and then with a warning."""
    if abs(value - given) > _FAR_FROM_GIVEN * error:
        return Alert.REPLACED(name=name, value=value, given=given)
    return Note.AGREES(name=name, value=value, error=error)


class _Weather(NamedTuple):
    aircraft: int
    value: float = np.nan
    error: float = np.nan
    left_m: float = 0.0


def with_weather(found: Budget, radar: Radar) -> tuple[Budget, float | None]:
    """The QNH and the temperature. If both are found, also gives the error in height that they leave."""
    if not radar.reads_flight_levels:
        return found, None
    levels = [level for name in PRESSURE_HEIGHTS if (level := radar.plots.quantity(name)) is not None]
    levels_m, tracks = np.fmax.reduce(levels), tracks_of(radar.plots)
    ground_m, qnh, temperature = radar.sensor.site.height_m if radar.sensor.site else 0.0, None, None
    if (hpa := radar.plots.quantity("reported_qnh")) is not None:
        # The standard setting says nothing of the weather.
        is_set = (np.abs(hpa - STANDARD_HPA) > _LIKE_THE_STANDARD_HPA) & (hpa > _LOWEST_HPA) & (hpa < _HIGHEST_HPA)
        hpa = np.where(is_set & (levels_m < max(ground_m + _LOW_M, _HIGHEST_TRANSITION_M)), hpa, np.nan)
        if (whole := _qnh(hpa, levels_m, tracks, ground_m)).left_m > ground_m / 2**0.5 > _SAME_HPA * _METRES_PER_HPA:
            found = found.said(Alert.QFE(value=whole.value, qnh=whole.value + ground_m / _METRES_PER_HPA))
        else:
            found, qnh = _with(found, radar, "qnh_hpa", lambda r: _qnh(hpa[r], levels_m[r], tracks[r], ground_m))
        if qnh:
            span, unseen = _when_reported(radar, found.fitted, hpa)
            found = found.said(Note.QNH(aircraft=qnh.aircraft, span=span))
            if unseen > _MOST_UNSEEN:  # for those plots the pressure is as unknown as without any report
                found = found.said(Alert.QNH_UNSEEN(span=span, share=unseen))
                qnh = qnh._replace(
                    left_m=float(np.hypot(qnh.left_m, unseen**0.5 * PRIORS["qnh_hpa"] * _METRES_PER_HPA))
                )
        if qnh and "qnh_hpa" in found.estimates:
            found = found.plus({"qnh_hpa": (qnh.value, float(np.hypot(qnh.error, qnh.left_m / _METRES_PER_HPA)))})
    speeds, machs = radar.plots.quantity("reported_airspeed"), radar.plots.quantity("reported_mach")
    if speeds is not None and machs is not None:
        offsets = (speeds / np.where(machs > _SLOWEST_MACH, machs, np.nan)) ** 2 / _GAMMA_R - _standard_kelvin(levels_m)
        offsets[np.abs(offsets) > _MOST_KELVIN] = np.nan
        found, temperature = _with(
            found, radar, "temperature_offset_k", lambda r: _temperature(offsets[r], levels_m[r], tracks[r], ground_m)
        )
        found = found.said(temperature and Note.TEMPERATURE(aircraft=temperature.aircraft, left=temperature.left_m))
    return found, float(np.hypot(qnh.left_m, temperature.left_m)) if qnh and temperature else None


def _with(
    found: Budget, radar: Radar, name: str, estimate: Callable[[np.ndarray], _Weather]
) -> tuple[Budget, _Weather | None]:
    """Hour by hour, with a period where it changes. A plot column of this setting wins anyway."""
    least_change, fewest = _WEATHER[name]
    quantity = SETTINGS[name].quantity
    if radar.plots.quantity(quantity) is not None:
        return found, None
    count = max(round(np.ptp(radar.times) / _HOUR_S), 1)
    starts = radar.times.min() + np.arange(count) * np.ptp(radar.times) / count
    hours = np.searchsorted(starts, radar.times, "right") - 1
    hourly = [(float(starts[hour]), estimate(np.flatnonzero(hours == hour))) for hour in np.unique(hours)]
    changes: list[tuple[float, _Weather]] = []
    for start_s, one in hourly:
        last = changes[-1][1] if changes else None
        if one.aircraft >= fewest and (
            not last
            or abs(one.value - last.value) > max(least_change, _FAR_FROM_GIVEN * np.hypot(one.error, last.error))
        ):
            changes.append((start_s, one))
    whole = hourly[0][1] if count == 1 else estimate(np.arange(len(hours)))
    if len(changes) < 2 and whole.aircraft >= fewest:
        changes = [(0.0, whole)]
    if not changes:
        return found.said(Note.TOO_FEW_AIRCRAFT(name=name, aircraft=whole.aircraft, needed=fewest)), None
    first, sensor = changes[0][1], found.sensor
    periods = list(periods_of(sensor))
    if any(SETTINGS[key].quantity == quantity for key in names_in_periods(sensor)):
        return found.said(Note.PERIODS_KEEP(name=name)), None
    is_given = has_setting(sensor, quantity)
    verdict = (
        _verdict(name, getattr(sensor, name), first.value, max(first.error, least_change / 4)) if is_given else None
    )
    found = found.said(verdict).plus(
        {} if verdict and verdict.kind is Note.AGREES else {name: (first.value, first.error)}
    )
    for start_s, one in changes[1:]:
        periods = [
            period._replace(settings=tuple((dict(period.settings) | {name: one.value}).items()))
            if period.start_s >= round(start_s)
            else period
            for period in with_period_at(periods, float(round(start_s)))
        ]
    if changes[1:]:
        found = found._replace(sensor=changed(sensor, {"periods": tuple(periods)}))
        found = found.said((Alert if is_given else Note).WEATHER_PERIODS(name=name, periods=len(changes) - 1))
    return found, first._replace(
        aircraft=max(whole.aircraft, first.aircraft), left_m=max(one.left_m for _, one in changes)
    )


def _when_reported(radar: Radar, sensor: Sensor, hpa: np.ndarray) -> tuple[str, float]:
    """The span of the reports that agree with the sensor's QNH, and the share of plots over an hour from any."""
    misses = np.abs(hpa - radar.setting_at(sensor, "qnh_hpa", np.arange(len(hpa))))
    times = np.sort(radar.times[misses <= max(_SAME_HPA, np.nanmin(misses))])
    firsts, lasts = (np.searchsorted(times, radar.times + side * _HOUR_S) for side in (-1, 1))
    return span_text(*times[[0, -1]] + np.nan_to_num(radar.epoch_s)), float(np.mean(firsts == lasts))


def _qnh(hpa: np.ndarray, levels_m: np.ndarray, tracks: np.ndarray, ground_m: float) -> _Weather:
    """What is left is the chance that the settings are a QFE."""
    for top_m in (ground_m + _LOW_M, _HIGHEST_TRANSITION_M):
        each = _ByAircraft.of(np.where(levels_m < top_m, hpa, np.nan), np.arange(len(hpa)), tracks)
        if len(each.values) >= _FEWEST_LOW_AIRCRAFT:
            break
    if (count := each.agreeing(_SAME_HPA)) < _FEWEST_LOW_AIRCRAFT:
        return _Weather(count)
    value, error = each.mean(_SAME_HPA)
    as_qnh, as_qfe = (
        ((value + rise - STANDARD_HPA) / PRIORS["qnh_hpa"]) ** 2 / 2 for rise in (0, ground_m / _METRES_PER_HPA)
    )
    chance = 1 / (1 + np.exp(min(as_qfe - as_qnh, 50)) / _QFE_ODDS)
    # Pilots are told a whole number of hPa.
    return _Weather(count, round(value, 1), float(np.hypot(error, 12**-0.5)), chance**0.5 * abs(ground_m))


def _standard_kelvin(levels_m: np.ndarray) -> np.ndarray:
    return np.asarray(288.15 - 0.0065 * np.minimum(levels_m, 11_000))


def _temperature(offsets: np.ndarray, levels_m: np.ndarray, tracks: np.ndarray, ground_m: float) -> _Weather:
    """Each layer's offset lifts all above it. The one offset is that which lifts the plots most alike."""
    layers, profile, aircraft = np.floor(levels_m / _LAYER_M), [], set[int]()
    for layer in np.unique(layers[np.isfinite(offsets)]):
        each = _ByAircraft.of(np.where(layers == layer, offsets, np.nan), np.arange(len(layers)), tracks, 3)
        if each.agreeing(_SAME_KELVIN) >= _FEWEST_IN_A_LAYER:
            profile.append((np.median(levels_m[each.rows]), *each.mean(_SAME_KELVIN)))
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
    # A QNH holds at its airport, whatever the air would be below that. The airport may lie as high as the radar.
    left_m = np.hypot(left_m, max(ground_m, 0) * (weights @ values) / _standard_kelvin(heights)[0])
    return _Weather(len(aircraft), round(float(weights @ values), 1), float(weights @ errors), float(left_m))
