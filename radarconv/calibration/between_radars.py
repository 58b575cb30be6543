"""The biases of several radars, from the tracks that they share."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from ..model.errors import listed
from ..model.sensor import Sensor, SensorId, has_setting, in_periods
from ..tables.times import span_text
from . import sigmas
from .association.overlap import Overlap, turned_onto_each_other
from .association.search import FAR_TURN_DEG
from .budget import Budget
from .data.identities import NO_ID
from .data.pieces import SHARED, Pieces, shared_identity
from .data.radar import FEWEST_PLOTS, Radar
from .diagnosis import hypotheses
from .diagnosis.causes import Diagnosis, is_near_the_noise
from .diagnosis.coverage import added_variances, weak_geometry
from .estimation.joint_problem import JointProblem, Member
from .estimation.parameters import ALL_RADARS, PRIORS, Parameter, turn_deg, usual_parameters
from .estimation.solver import Fit, solve
from .evidence import Errors, judged
from .from_registers import with_weather
from .from_scatter import Scatter
from .noise.correlation import lasting_time_s
from .options import FitOptions
from .result import Calibration
from .sequence import Subject, examined, refusals, with_estimates
from .wording import Alert, Finding, Note, Refusal, RefusedError, Seen

# The clock and the altitudes of all radars together could be wrong unseen, so the first one's are the reference.
_OF_THE_REFERENCE = ("bias_time_s", "bias_altitude_m", "altitude_gain")
_SUSPECTS = "the sites, the clocks, the units, and that one identity is one target for all"
_OF_HEIGHTS = "assumed_altitude_m, as no radar measures a height; then "
_BOTH_TURNED_DEG = 1.0
_LEAST_SLOW_SHARE, _MOST_SLOW_SHARE = 0.05, 0.998
_MOST_ADDED = 4.0  # times a plot's own variance: what the biases' errors may add to it. Beyond that a warning serves
_LEAST_SHARE_LEFT = 0.02  # by a fitted path, of a channel's variance, if that is to be judged


class UnsharedError(RefusedError):
    """The radars see too few tracks together."""


def between_radars(scatters: Mapping[SensorId, Scatter], options: FitOptions) -> dict[SensorId, Calibration]:
    """Of those that share tracks with another."""
    weather = {key: with_weather(Budget(scatter.radar.sensor), scatter.radar) for key, scatter in scatters.items()}
    starts = _laid_on_each_other(scatters, {key: found.fitted for key, (found, _) in weather.items()})
    pieces = Pieces([scatter.radar for scatter in scatters.values()], list(starts.values()))
    spans = {key: span_text(one.radar.times.min(), one.radar.times.max()) for key, one in scatters.items()}
    times = " ".join(str(Seen.RADAR(name=key, span=span)) for key, span in spans.items()).replace("The", "the", 1)
    if len(pieces.times) < 2 * FEWEST_PLOTS:
        raise UnsharedError(_why_unshared([scatter.radar for scatter in scatters.values()]), seen=times)
    members = {
        key: Member(scatter.radar, pieces.row[places], places, scatter.sigmas_of(pieces.row[places]))
        for number, (key, scatter) in enumerate(scatters.items())
        if len(places := np.flatnonzero(pieces.owner == number))
    }
    problem, names = (
        JointProblem(pieces, list(members.values()), [starts[key] for key in members]),
        [*map(str, members)],
    )
    diagnosis = _examined(problem, names, options)
    subjects = [
        Subject(one.radar, f' of "{key}"', starts[key].bias_time_s != one.radar.sensor.bias_time_s)
        for key, one in members.items()
    ]
    suspects = _OF_HEIGHTS * _lacks_heights(problem) + _SUSPECTS
    for refusal in refusals(diagnosis, subjects, ("the others", f'that of "{names[0]}"'), suspects):
        raise RefusedError(refusal, seen=times)

    fit, results = diagnosis.fit, {}
    variances, slow_time_s = _slow_variances(problem, fit), _slow_time_s(problem, fit)
    seen = [one.radar.seen_from(sensor, one.rows) for one, sensor in zip(problem.members, fit.sensors, strict=True)]
    for number, (key, errors) in enumerate(zip(members, _errors(problem, fit, variances), strict=True)):
        (found, weather_left_m), radar = weather[key], scatters[key].radar
        facts = {"tracks": len(np.unique(errors.tracks)), "share": len(errors.rows) / len(radar.times)}
        found = found._replace(
            findings=(Note.REGISTERED(reference=names[0], **facts), Note.SITES_TRUSTED(), *found.findings)
        )
        found = with_estimates(found, fit, radar, number).said(*_alerts(problem, diagnosis, names, number))
        found = _with_the_heights_error(found, radar) if _lacks_heights(problem) else found
        found = scatters[key].for_sensor(found.fitted).with_sigmas(found)
        found = _with_slow_errors(found, radar, variances[number], slow_time_s)
        found = sigmas.with_sigmas(found, radar, weather_left_m=weather_left_m)
        results[key] = judged(found, radar, errors, np.concatenate(seen[:number] + seen[number + 1 :]))
    return results


def _lacks_heights(problem: JointProblem) -> bool:
    return all(len(one.radar.channels) < 3 and not one.radar.sensor.planar for one in problem.members)


def _with_the_heights_error(found: Budget, radar: Radar) -> Budget:
    """A height h makes a range r longer than the ground range by h² / 2r."""
    sensor, site_m = radar.sensor, radar.sensor.site.height_m if radar.sensor.site else 0.0
    height_m, sigma_m = abs((sensor.assumed_altitude_m or site_m) - site_m), sensor.sigma_assumed_altitude_m
    error_m = ((height_m + sigma_m) ** 2 - height_m**2) / (2 * np.median(radar.measured[:, 0]))
    value, own_m = found.estimates.get("bias_range_m", (0.0, np.inf))
    if error_m < own_m:
        return found
    error_m = float(np.hypot(error_m, own_m))
    return found.plus({"bias_range_m": (value, error_m)}).said(Alert.NO_HEIGHTS(error=error_m))


def _laid_on_each_other(
    scatters: Mapping[SensorId, Scatter], sensors: dict[SensorId, Sensor]
) -> dict[SensorId, Sensor]:
    """Each radar is laid on one that is settled. Another clock is searched for only if none overlaps it as it is."""
    keys, settled = list(scatters), list[SensorId]()
    overlaps = {pair: Overlap(*(scatters[key].radar for key in pair)) for pair in itertools.permutations(keys, 2)}
    while waiting := [key for key in keys if key not in settled]:
        pairs = [pair for pair in itertools.product(settled, waiting) if overlaps[pair].is_usable]
        if not pairs:
            settled.append(waiting[0])
            continue
        shared = {pair: overlaps[pair].overlay((sensors[pair[0]], sensors[pair[1]]), np.zeros(1)) for pair in pairs}
        first, second = pair = max(pairs, key=lambda pair: shared[pair].plots)
        noise_m = float(np.hypot(scatters[first].noise_m, scatters[second].noise_m))
        best = overlaps[pair].best((sensors[first], sensors[second]), noise_m, len(settled) > 1)
        laid = turned_onto_each_other(best, (str(first), str(second)), noise_m)
        sensors[first], sensors[second] = laid[0] if len(settled) == 1 else sensors[first], laid[1]
        settled.append(second)
    return sensors


def _why_unshared(radars: list[Radar]) -> Finding:
    for name, radar in itertools.product(SHARED, radars):
        known = radar.plots.numpy(name) != NO_ID if name in radar.plots else np.zeros(0, bool)
        if known.any() and np.mean(shared_identity(radar, name)[known] == NO_ID) > 0.5:
            return Refusal.SHARED_IDENTITY(identity=name)
    return Refusal.UNSHARED(identities=listed(SHARED))


def _parameters(problem: JointProblem, options: FitOptions) -> Iterator[Parameter]:
    for number, member in enumerate(problem.members):
        yield from (
            one for one in usual_parameters(member.radar, number) if number or one.name not in _OF_THE_REFERENCE
        )
        if options.fit_tilt:
            yield from hypotheses.tilts(member.radar, number)
    # The weather is one unknown for all, unless it is known.
    radars, sensors = (
        [member.radar for member in problem.members],
        [s for one in problem.sensors for s in in_periods(one)],
    )
    for name, quantity in (("qnh_hpa", "qnh"), ("temperature_offset_k", "temperature_offset")):
        is_known = any(has_setting(one, quantity) for one in sensors) or any(
            r.plots.quantity(quantity) is not None for r in radars
        )
        if any(radar.reads_flight_levels for radar in radars) and not is_known:
            yield Parameter(name, PRIORS[name], ALL_RADARS)


def _hypotheses(problem: JointProblem, names: list[str]) -> Iterator[hypotheses.Hypothesis]:
    radars = [member.radar for member in problem.members]
    if len(radars) == 2 and all(radar.is_fixed for radar in radars):
        yield hypotheses.baseline(problem.sensors[0], problem.sensors[1], names)
    if all("bias_altitude_m" in radar.keys for radar in radars):
        yield hypotheses.common_altitude()
    for number, (radar, of) in enumerate(zip(radars, (f' of "{name}"' for name in names), strict=True)):
        if radar.is_fixed and len(radars) > 2:
            yield hypotheses.place(radar, number, of)
        if radar.is_fixed and not radar.sensor.planar and not _lacks_heights(problem):
            yield hypotheses.site_height(number, of)
        yield from hypotheses.of_any_radar(radar, number, of)


def _examined(problem: JointProblem, names: list[str], options: FitOptions) -> Diagnosis:
    """With `fit_site`, a site that is to blame is moved."""
    fit = solve(problem, list(_parameters(problem, options)))
    # Along one or two tracks a clock and the gains pass for biases, so a fit may slide far among them.
    if fit.estimate.track_count < 3 and not is_near_the_noise(fit):
        fit = solve(problem, [one for one in fit.parameters if one.tolerance])
    for _ in names:
        diagnosis = examined(fit, _hypotheses(problem, names))
        movable = [cause for cause in diagnosis.causes if cause.hypothesis.is_place and cause.hypothesis.radar]
        if not (options.fit_site and movable):
            break
        fit = solve(problem, movable[0].fit.parameters, movable[0].fit.values)
    return diagnosis


def _alerts(problem: JointProblem, diagnosis: Diagnosis, names: list[str], number: int) -> Iterator[Finding]:
    """What is wrong with one radar spoils the others' biases too, so each is told of it."""
    fit, radars = diagnosis.fit, [member.radar for member in problem.members]
    if finding := diagnosis.finding:
        whose = diagnosis.causes[0].hypothesis.radar if diagnosis.causes else diagnosis.test.patterns[0].radar
        is_own = whose in (number, ALL_RADARS) or len(diagnosis.causes) > 1
        yield finding if is_own else Alert.OTHER_RADAR(name=names[whose])
    yield from weak_geometry(fit, number, ", or give a truth", _MOST_ADDED)
    turns = [
        turn_deg(sensor.bias_azimuth_deg, radar.sensor.bias_azimuth_deg)
        * (1 if sensor.azimuth_direction == "clockwise" else -1)
        for sensor, radar in zip(fit.sensors, radars, strict=True)
    ]
    if abs(turns[number]) > FAR_TURN_DEG:
        yield Alert.FAR_TURN(turn=turns[number])
    if len(names) == 2 and number and any(parameter.moves for parameter in fit.parameters):
        yield Alert.MOVED_ALONG_BASELINE(first=names[0])
    elif len(names) == 2 and number and abs(turn := np.mean(turns)) > max(_BOTH_TURNED_DEG, abs(turns[0] - turns[1])):
        yield Alert.BOTH_TURNED(first=names[0], second=names[1], turn=turn)


def _slow_variances(problem: JointProblem, fit: Fit) -> list[np.ndarray]:
    """For each radar's channels: its part of the disagreement, and what the errors of its biases add."""
    disagreement, found = problem.with_disagreement(fit.parameters, fit.values)[1], []
    for number, member in enumerate(problem.members):
        own = disagreement.own[number] + disagreement.common_range * (np.arange(disagreement.own.shape[1]) == 0)
        added, shares = added_variances(fit, number)
        is_level = [channel.quantity != "altitude" for channel in member.radar.channels]
        found.append(own[: len(is_level)] + (added / np.maximum(shares / _MOST_ADDED, 1))[: len(is_level)] * is_level)
    return found


def _slow_time_s(problem: JointProblem, fit: Fit) -> float:
    linear = fit.linear
    offsets = linear.whiten(linear.residuals[..., None])[..., 0] * ~linear.outliers[:, None]
    return lasting_time_s(offsets, linear.tracks, problem.pieces.length_s)


def _with_slow_errors(found: Budget, radar: Radar, variances: np.ndarray, slow_time_s: float) -> Budget:
    """Their standard errors are rough: a third of what they add to a sigma, and half their time."""
    for channel, variance in zip(radar.channels, variances, strict=True):
        key, name = channel.sigma_key, sigmas.slow_name(channel)
        if key in found.estimates and variance > _LEAST_SLOW_SHARE * found.models[key].sigma ** 2:
            white, error = found.estimates[key]
            whole = (white**2 + variance) ** 0.5
            found = found.plus(
                {key: (whole, float(np.hypot(error, (whole - white) / 3)))},
                **{key: found.models[key].widened(variance)},
            )
            if name and not (name == "altitude" and radar.reads_flight_levels):  # there the weather lasts far longer
                share = min(round(variance / whole**2, 3), _MOST_SLOW_SHARE)
                found = found.plus({f"slow_share_{name}": (share, share * (1 - share) * 2 / 3)})
                found = found.plus({"slow_time_s": (slow_time_s, slow_time_s / 2)})
    return found


def _errors(problem: JointProblem, fit: Fit, slow: list[np.ndarray]) -> Iterator[Errors]:
    """Of each radar. A path that is fitted to the plots absorbs a share of their errors, which made-up errors show."""
    linear, pieces, random = fit.linear, problem.pieces, np.random.default_rng(0)
    shifts = (fit.held_out_values - fit.values)[pieces.of_plot]
    after = linear.unexplained(linear.residuals[..., None] - linear.design @ shifts[..., None])[..., 0]
    given = JointProblem(pieces, problem.members, [member.radar.sensor for member in problem.members]).linearise(
        [], np.empty(0)
    )
    before = given.unexplained(given.residuals[..., None])[..., 0]
    made_up = random.normal(size=after.shape) * np.where(np.isfinite(problem.white), problem.white, 0)
    for member, variances in zip(problem.members, slow, strict=True):
        offsets = random.normal(size=(len(pieces.starts), len(variances))) * np.sqrt(variances)
        made_up[member.places, : len(variances)] += offsets[pieces.of_plot[member.places]]
    left = linear.unexplained(made_up[..., None])[..., 0]
    sizes = np.nansum((after / linear.sigmas) ** 2, axis=1)
    is_spoilt = linear.outliers[pieces.of_plot]
    outliers = is_spoilt & (sizes == np.maximum.reduceat(sizes, pieces.starts)[pieces.of_plot])
    for radar, rows, places, white in problem.members:
        own = np.s_[places, : white.shape[1]]
        share = np.nansum(left[own] ** 2, axis=0) / (np.sum(made_up[own] ** 2 * np.isfinite(left[own]), axis=0) + 1e-30)
        is_judged = (~is_spoilt | outliers)[places, None] & (share > _LEAST_SHARE_LEFT)
        is_judged[:, -1] &= not radar.reads_flight_levels
        judged_after, share = np.where(is_judged, after[own], np.nan), np.maximum(share, _LEAST_SHARE_LEFT)
        yield Errors(rows, pieces.tracks[places], before[own], judged_after, outliers[places], share)
