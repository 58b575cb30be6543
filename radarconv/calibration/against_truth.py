"""One joint fit of a radar's biases, gains, clock and sigmas, against the truth."""

from collections.abc import Iterator

import numpy as np

from ..model.errors import listed
from ..model.sensor import Sensor, changed
from .association.clocks import FAR_CLOCK_S
from .association.search import FAR_TURN_DEG, MOST_OUTLIERS, Association, Search
from .data.radar import Radar, conventions_changed, with_settings
from .data.trajectories import Trajectories
from .diagnosis import hypotheses, limits
from .diagnosis.causes import Diagnosis, diagnose, shows_its_clock, unexplained
from .diagnosis.coverage import weak_geometry
from .diagnosis.residuals import ResidualTest
from .diagnosis.steps import with_steps
from .draft import Draft
from .estimation.design import ALONG_TRACK, MOVING_M_S, TRUTH_DELAY
from .estimation.parameters import Parameter, attitude_names, sensor_at, usual_parameters, values_between
from .estimation.solver import Estimate, Fit, solve
from .estimation.truth_problem import TruthProblem
from .evidence import Errors, add_estimates, judged
from .noise import settings
from .noise.correlation import slow_errors
from .noise.robust import groupings, sigma_with_error
from .noise.sigma_model import axes_of, refitted, sigma_model_of, sigmas_at
from .options import FitOptions
from .rates import TrueRates, add_rates
from .result import Calibration
from .wording import USUAL_SUSPECTS, Alert, Finding, Note, Refusal, RefusedError, tracks_text

_MANY_OUTLIERS, _MANY_IN_RUNS, _RUN = 0.15, 0.015, 6
_SLIGHT = 0.3  # of a variance: a pattern that explains no more does not shape a table
_LONGEST_BODY_M = 100.0
_WRONG_DATUM_M, _SAME_PLACE_M = 100.0, 10.0


def against_truth(radar: Radar, truth: Trajectories, options: FitOptions) -> Calibration:
    association = Search(radar, truth).best()
    conventions = conventions_changed(radar.sensor, association.sensor)
    base, far = _with_far_errors(changed(radar.sensor, conventions), association)
    problem = TruthProblem(radar, truth, association.pairs, base)
    radar.allow_for_hidden_step(np.diff(problem.residuals(base)[:, -1], 4))
    parameters = [*_parameters(problem, options), *(one for one in far if one.name not in ("bias_time_s", *radar.keys))]
    moved = association.sensor if association.sensor.site != base.site else None
    start = (
        problem.centred(parameters)
        if moved and not options.fit_site
        else values_between(base, association.sensor, parameters)
    )
    test = with_steps(ResidualTest(solve(problem, parameters, start)))
    diagnosis = diagnose(test, list(_hypotheses(problem)), moved)
    for refusal in _refusals(problem, test.fit, diagnosis, far):
        raise RefusedError(refusal, conventions)

    fit, notes = _without_false_clock(problem, test.fit)
    fit = _with_sigma_tables(
        problem, fit, is_sound=not diagnosis.causes and (not test.worst or test.worst.gain < _SLIGHT)
    )
    found, associated = Draft(fit.sensors[0]), len(problem.rows)
    facts = {
        "share": associated / len(radar.times),
        "plots": len(radar.times),
        "tracks": tracks_text(len(np.unique(problem.tracks))),
    }
    found.say(Note.ASSOCIATED(way=association.way.name, **facts), *truth.notes, *notes)
    add_estimates(found, fit, radar)
    found.say(*filter(None, [diagnosis.finding, unexplained(test, diagnosis)]), *weak_geometry(fit))
    if association.is_turned:
        found.say(Alert.FAR_TURN(turn=association.turn_deg))
    if (share := fit.linear.outliers.mean()) > _MANY_OUTLIERS:
        found.say(Alert.MANY_OUTLIERS(share=share))
    elif (share := _share_in_runs(fit.linear.outliers)) > _MANY_IN_RUNS:
        found.say(Alert.OUTLIERS_IN_RUNS(share=share))
    if options.fit_site and not radar.is_fixed:
        found.say(Alert.SITE_MOVES())
    elif options.fit_site and not problem.is_geometric:
        found.say(Note.NOT_OBSERVABLE(name="height_m"))

    linear = fit.linear
    unseen = linear.residuals - (linear.design @ (fit.held_out_values - fit.values)[..., None])[..., 0]
    _add_sigmas(found, problem, fit, unseen)
    add_rates(found, radar, _true_rates(problem, fit))
    settings.add_tables(found, {c.sigma_key: model for c, model in zip(radar.channels, problem.models, strict=True)})
    if radar.reads_flight_levels and not problem.is_geometric:  # the weather's part of its sigma does not show
        unseen[:, -1] = np.nan
    errors = Errors(problem.rows, problem.residuals(radar.sensor), unseen, linear.outliers)
    return judged(found, radar, errors, truth.during(radar.true_times(found.sensor)))


def _share_in_runs(outliers: np.ndarray) -> float:
    """Wild plots come singly. Runs of outliers are an error that too few tracks have met for it to be predicted."""
    return float(np.mean(np.convolve(outliers, np.ones(_RUN), "same") == _RUN))


def _with_far_errors(given: Sensor, association: Association) -> tuple[Sensor, list[Parameter]]:
    """With any clock, azimuth or heading that was found far off, so that the priors count from there."""
    heading = attitude_names(association.problem.radar)[0]
    usual = [
        Parameter("bias_time_s", FAR_CLOCK_S),
        Parameter("bias_azimuth_deg", FAR_TURN_DEG),
        Parameter(heading, FAR_TURN_DEG, 0, np.inf),
    ]
    values = values_between(given, association.sensor, usual)
    is_far = np.abs(values) > [parameter.prior for parameter in usual]
    is_far[0] &= abs(association.shift_s) > FAR_CLOCK_S / 2
    return sensor_at(given, usual, values * is_far), [one for one, own in zip(usual, is_far, strict=True) if own]


def _parameters(problem: TruthProblem, options: FitOptions) -> Iterator[Parameter]:
    radar = problem.radar
    yield from usual_parameters(radar)
    if options.fit_site and radar.is_fixed:
        yield from (one._replace(prior=1e4) for one in hypotheses.site_moves(radar))
        if problem.is_geometric:
            yield Parameter("height_m", 1000.0)
    if options.fit_tilt:
        yield from hypotheses.tilts(radar)


def _hypotheses(problem: TruthProblem) -> Iterator[hypotheses.Hypothesis]:
    radar = problem.radar
    if radar.is_fixed:
        yield hypotheses.place(radar, 0, "")
        if problem.has_height.any() and not radar.sensor.planar:
            yield hypotheses.datum(problem.is_geometric)
    yield from hypotheses.of_any_radar(radar)


def _refusals(problem: TruthProblem, fit: Fit, diagnosis: Diagnosis, far: list[Parameter]) -> Iterator[Finding]:
    """The mistakes that only the user can mend. The surest is first."""
    radar, best, names = problem.radar, diagnosis.causes[0].fit if diagnosis.causes else fit, [one.name for one in far]
    candidates = diagnosis.to_check(USUAL_SUSPECTS)
    facts, sensor = {"of": "", "other": "the truth", "candidates": candidates}, best.sensors[0]
    yield from limits.impossible_sigmas(best, radar, 0, **facts)
    if (share := best.linear.outliers.mean()) > MOST_OUTLIERS:
        yield Refusal.OUTLIERS(share=share, candidates=candidates)
    late = limits.far_clock(radar.sensor.bias_time_s, sensor.bias_time_s, "", "the truth's")
    if late and ("bias_time_s" in names or shows_its_clock(best, 0)):
        yield Refusal.UNREAD_DATES(header=problem.truth.unread_dates) if problem.truth.unread_dates else late
    if (heading := attitude_names(radar)[0]) in names:
        yield Refusal.HEADING(settings=f"{heading} = {getattr(sensor, heading) % 360:.1f}")
    if (finding := diagnosis.finding) and isinstance(finding.kind, Refusal):
        yield finding
    # A fit of the site would hide a wrong datum, so its height is taken only where the whole site was wrong.
    moves = {
        one.name: value
        for one, value in zip(fit.parameters, fit.values, strict=True)
        if one.moves or one.name == "height_m"
    }
    if abs(up_m := moves.pop("height_m", 0.0)) > _WRONG_DATUM_M and np.linalg.norm([*moves.values()]) < _SAME_PLACE_M:
        yield hypotheses.datum(is_geometric=True).finding(fit.sensors[0], np.array([up_m]))
    if not diagnosis.causes:
        yield from limits.impossible_values(fit, radar, 0, "")


def _without_false_clock(problem: TruthProblem, fit: Fit) -> tuple[Fit, list[Finding]]:
    """A delay of the truth is no error of the radar, and nor is a target's length."""
    clock = [parameter.name for parameter in fit.parameters].index("bias_time_s")
    others = [i for i in range(len(fit.parameters)) if i != clock]
    if problem.truth.tells_only_sending:
        delay = fit.parameters[clock]._replace(name=TRUTH_DELAY)
        return solve(problem, [*(fit.parameters[i] for i in others), delay], fit.values[[*others, clock]]), [
            Note.TIMES_OF_SENDING()
        ]
    if not fit.applied[clock] or np.mean(problem.speeds > MOVING_M_S) < 0.1:
        return fit, []
    parameters, values = [*fit.parameters, Parameter(ALONG_TRACK, _LONGEST_BODY_M)], np.append(fit.values, 0.0)
    estimate, free = Estimate(problem.linearise(parameters, values), parameters, values), np.append(fit.applied, True)
    scores, offset_m = estimate.scores(free), estimate.values(free)[-1]
    if (
        scores[-1] > max(2.0, scores[clock])
        and scores[clock] < estimate.significance
        and abs(offset_m) < _LONGEST_BODY_M
    ):
        return solve(problem, [fit.parameters[i] for i in others], fit.values[others]), [
            Note.ALONG_TRACK(metres=abs(offset_m))
        ]
    return fit, []


def _with_sigma_tables(problem: TruthProblem, fit: Fit, is_sound: bool) -> Fit:
    """A table must not stand in for an error that can be predicted."""
    radar, residuals = problem.radar, fit.linear.residuals
    problem.axes = axes_of(radar, fit.sensors[0], problem.rows, radar.measured[problem.rows] - np.nan_to_num(residuals))
    groups, axes = groupings(problem.tracks, problem.times), problem.axes
    models = [
        sigma_model_of(channel, errors, axes, groups)
        for channel, errors in zip(radar.channels, residuals.T, strict=True)
    ]
    if not any(model.by for model in models) or not (is_sound or _scatter_varies(problem, residuals)):
        return fit
    problem.models = models
    return solve(problem, fit.parameters, fit.values)


def _scatter_varies(problem: TruthProblem, residuals: np.ndarray) -> bool:
    """Whether the noise from plot to plot needs a table too."""
    steps = np.diff(residuals, axis=0, prepend=np.nan) / 2**0.5
    steps[np.diff(problem.tracks, prepend=-1) != 0] = np.nan
    groups = groupings(problem.tracks, problem.times)
    return any(
        sigma_model_of(*each, problem.axes, groups).by for each in zip(problem.radar.channels, steps.T, strict=True)
    )


def _add_sigmas(found: Draft, problem: TruthProblem, fit: Fit, unseen: np.ndarray) -> None:
    """A filter meets tracks that the fit has not seen, so it is their errors that a sigma must cover."""
    radar, kept = problem.radar, ~fit.linear.outliers
    problem.models = [
        refitted(*each, problem.axes) for each in zip(radar.channels, unseen.T, problem.models, strict=True)
    ]
    local, groups = (
        sigmas_at(problem.models, problem.axes, len(kept)),
        groupings(problem.tracks[kept], problem.times[kept]),
    )
    whitened, ratios = {}, []
    for channel, errors, sigmas, scatter in zip(
        radar.channels, unseen.T, local.T, problem.scatter(unseen), strict=True
    ):
        if np.isfinite(errors).any():
            found.estimates[channel.sigma_key] = sigma, _ = sigma_with_error(errors[kept], groups, channel.step)
            ratios.append(f"{sigma / scatter:.1f} in {channel.name}")
            is_level = channel.quantity == "altitude" and radar.reads_flight_levels and not problem.is_geometric
            if (name := settings.slow_name(channel)) and not is_level:
                whitened[name] = (errors / sigmas)[kept]
    found.say(Note.OVER_SCATTER(ratios=listed(ratios, "and")))
    found.sensor = with_settings(found.sensor, {f"slow_share_{name}": None for name in whitened})
    found.estimates |= slow_errors(whitened, problem.tracks[kept], problem.times[kept], groups[-1])
    if not problem.is_geometric:
        settings.cover_the_weather(found, radar)


def _true_rates(problem: TruthProblem, fit: Fit) -> TrueRates | None:
    """From the truth's positions half a second before and after, as the platform moves too."""
    radar, sensor, kept = problem.radar, fit.sensors[0], ~fit.linear.outliers
    if not any(name.startswith(("range_rate", "azimuth_rate", "elevation_rate")) for name in radar.plots):
        return None
    velocities = problem.positions(sensor, 0.5) - problem.positions(sensor, -0.5)
    return TrueRates(
        problem.rows[kept],
        problem.tracks[kept],
        radar.rates(sensor, problem.rows, problem.positions(sensor), velocities)[kept],
    )
