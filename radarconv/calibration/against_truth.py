"""One joint fit of a radar's biases, gains, clock and sigmas, against the truth."""

from collections.abc import Iterator

import numpy as np

from ..model.errors import listed
from ..model.sensor import Sensor, changed, periods_of
from . import sigmas
from .association.clocks import FAR_CLOCK_S
from .association.search import FAR_TURN_DEG, MOST_OUTLIERS, Association, Search
from .budget import Budget
from .data.radar import Radar, conventions_changed, with_settings
from .data.trajectories import Trajectories
from .diagnosis import hypotheses
from .diagnosis.causes import Diagnosis
from .diagnosis.coverage import weak_geometry
from .diagnosis.limits import refuse_constant_columns
from .estimation.design import ALONG_TRACK, MOVING_M_S, TRUTH_DELAY
from .estimation.parameters import Parameter, attitude_names, sensor_at, usual_parameters, values_between
from .estimation.solver import Estimate, Fit, solve
from .estimation.truth_problem import TruthProblem
from .evidence import Errors, judged
from .noise.correlation import slow_errors
from .noise.robust import ENOUGH_TRACKS, groupings, robust_sigma, sigma_with_error
from .noise.sigma_model import axes_of, sigma_model_of
from .options import FitOptions
from .rates import TrueRates, with_rates
from .result import Calibration
from .sequence import Subject, examined, refusals, with_estimates
from .wording import USUAL_SUSPECTS, Alert, Finding, Note, Refusal, tracks_text

_MANY_OUTLIERS, _MANY_IN_RUNS, _RUN = 0.15, 0.015, 6
_SLIGHT = 0.3  # of a variance: a pattern that explains no more does not shape a table
_LONGEST_BODY_M, _BODY_SIGNIFICANCE, _FEWEST_MOVING = 100.0, 2.0, 0.1
_WRONG_DATUM_M, _SAME_PLACE_M = 100.0, 10.0
_LEVEL_MOUNT_DEG = 5.0


def against_truth(radar: Radar, truth: Trajectories, options: FitOptions) -> Calibration:
    refuse_constant_columns(radar, has_truth=True)
    search = Search(radar, truth)
    association = search.best()
    conventions = conventions_changed(radar.sensor, association.sensor)
    base, far = _with_far_errors(changed(radar.sensor, conventions), association)
    problem = TruthProblem(radar, truth, association.pairs, base)
    radar.allow_for_hidden_step(np.diff(problem.residuals(base)[:, -1], 4))
    parameters = [*_parameters(problem, options), *(one for one in far if one.name not in ("bias_time_s", *radar.keys))]
    moved = association.sensor if association.sensor.site != base.site else None
    is_centred = moved and not options.fit_site
    start = problem.centred(parameters) if is_centred else values_between(base, association.sensor, parameters)
    diagnosis = examined(solve(problem, parameters, start), _hypotheses(problem), moved)
    for refusal in _refusals(problem, diagnosis, [one.name for one in far]):
        raise search.refused(refusal, conventions)

    fit, note = _without_false_clock(problem, diagnosis.fit)
    worst = diagnosis.test.worst
    problem, fit = _with_sigma_tables(problem, fit, not diagnosis.causes and (not worst or worst.gain < _SLIGHT))
    facts = {"share": len(problem.rows) / len(radar.times), "tracks": tracks_text(len(np.unique(problem.tracks)))}
    found = Budget(base).said(
        Note.ASSOCIATED(way=association.way.name, plots=len(radar.times), **facts), *truth.notes, note
    )
    found = with_estimates(found, fit, radar).said(diagnosis.finding, *_alerts(search, association, fit))
    if options.fit_site and not radar.is_fixed:
        found = found.said(Alert.SITE_MOVES())
    elif options.fit_site and not problem.is_geometric:
        found = found.said(Note.NOT_OBSERVABLE(name="height_m"))
    if options.fit_site and any(period.place for period in periods_of(base)):
        found = found.said(Alert.SITES_MOVE_ALIKE())

    linear = fit.linear
    unseen = linear.residuals - (linear.design @ (fit.held_out_values - fit.values)[..., None])[..., 0]
    found = with_rates(_with_sigmas(found, problem, fit, unseen), radar, _true_rates(problem, fit))
    found = sigmas.with_sigmas(found, radar, sees_slow_errors=True)
    if radar.reads_flight_levels and not problem.is_geometric:  # the weather's part of its sigma does not show
        unseen[:, -1] = np.nan
    errors = Errors(problem.rows, problem.tracks, problem.residuals(radar.sensor), unseen, linear.outliers)
    return judged(found, radar, errors, truth.during(radar.true_times(found.sensor)))


def _alerts(search: Search, association: Association, fit: Fit) -> Iterator[Finding | None]:
    yield from weak_geometry(fit)
    if association.is_turned:
        yield Alert.FAR_TURN(turn=association.turn_deg)
    yield search.mirror_warning(association)
    if (share := fit.linear.outliers.mean()) > _MANY_OUTLIERS:
        yield Alert.MANY_OUTLIERS(share=share)
    # Wild plots come singly. Runs of outliers are an error that too few tracks have met for it to be predicted.
    elif (share := np.mean(np.convolve(fit.linear.outliers, np.ones(_RUN), "same") == _RUN)) > _MANY_IN_RUNS:
        yield Alert.OUTLIERS_IN_RUNS(share=share)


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
    # About a level mount, the yaw and the azimuth bias are one angle.
    is_level = np.hypot(radar.sensor.mount_pitch_deg, radar.sensor.mount_roll_deg) < _LEVEL_MOUNT_DEG
    is_yaw = options.fit_tilt and radar.is_mounted and is_level
    yield from (one for one in usual_parameters(radar) if not (is_yaw and one.name == "bias_azimuth_deg"))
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


def _refusals(problem: TruthProblem, diagnosis: Diagnosis, far: list[str]) -> Iterator[Finding]:
    radar, fit, own = problem.radar, diagnosis.fit, []
    if (share := diagnosis.best.linear.outliers.mean()) > MOST_OUTLIERS:
        yield Refusal.OUTLIERS(share=share, candidates=diagnosis.to_check(USUAL_SUSPECTS))
    if (heading := attitude_names(radar)[0]) in far:
        own.append(Refusal.HEADING(settings=f"{heading} = {getattr(diagnosis.best.sensors[0], heading) % 360:.1f}"))
    # A fit of the site would hide a wrong datum, so its height is taken only where the whole site was wrong.
    moves = {
        one.name: x for one, x in zip(fit.parameters, fit.values, strict=True) if one.moves or one.name == "height_m"
    }
    if abs(up_m := moves.pop("height_m", 0.0)) > _WRONG_DATUM_M and np.linalg.norm([*moves.values()]) < _SAME_PLACE_M:
        own.append(hypotheses.datum(is_geometric=True).finding(fit.sensors[0], np.array([up_m])))
    subjects = [Subject(radar, "", "bias_time_s" in far)]
    yield from refusals(diagnosis, subjects, ("the truth", "the truth's"), USUAL_SUSPECTS, own)


def _without_false_clock(problem: TruthProblem, fit: Fit) -> tuple[Fit, Finding | None]:
    """A delay of the truth is no error of the radar, and nor is a target's length."""
    clock = [parameter.name for parameter in fit.parameters].index("bias_time_s")
    others = [i for i in range(len(fit.parameters)) if i != clock]
    if problem.truth.tells_only_sending:
        delay = fit.parameters[clock]._replace(name=TRUTH_DELAY)
        parameters = [*(fit.parameters[i] for i in others), delay]
        return solve(problem, parameters, fit.values[[*others, clock]]), Note.TIMES_OF_SENDING()
    if not fit.applied[clock] or np.mean(problem.speeds > MOVING_M_S) < _FEWEST_MOVING:
        return fit, None
    parameters, values = [*fit.parameters, Parameter(ALONG_TRACK, _LONGEST_BODY_M)], np.append(fit.values, 0.0)
    estimate, free = Estimate(problem.linearise(parameters, values), parameters, values), np.append(fit.applied, True)
    scores, offset_m = estimate.scores(free), abs(estimate.values(free)[-1])
    is_likelier = scores[-1] > max(_BODY_SIGNIFICANCE, scores[clock]) and scores[clock] < estimate.significance
    if is_likelier and offset_m < _LONGEST_BODY_M:
        return solve(problem, [fit.parameters[i] for i in others], fit.values[others]), Note.ALONG_TRACK(
            metres=offset_m
        )
    return fit, None


def _with_sigma_tables(problem: TruthProblem, fit: Fit, is_sound: bool) -> tuple[TruthProblem, Fit]:
    """A table must not stand in for an error that can be predicted, unless the noise from plot to plot needs one."""
    radar, residuals, groups = problem.radar, fit.linear.residuals, groupings(problem.tracks, problem.times)
    axes = axes_of(radar, fit.sensors[0], problem.rows, radar.measured[problem.rows] - np.nan_to_num(residuals))
    steps = np.where(np.diff(problem.tracks, prepend=-1)[:, None], np.nan, np.diff(residuals, axis=0, prepend=np.nan))
    for errors in [residuals] if is_sound else [steps / 2**0.5, residuals]:
        models = [sigma_model_of(*each, axes, groups) for each in zip(radar.channels, errors.T, strict=True)]
        if not any(model.by for model in models):
            return problem, fit
    if problem.models_of(residuals)[1].by and len(np.unique(problem.tracks)) < ENOUGH_TRACKS:
        models[1] = problem.models[1]  # a few targets' sizes are no table of the radar's
    return (problem := problem.with_models(models, axes)), solve(problem, fit.parameters, fit.values)


def _with_sigmas(found: Budget, problem: TruthProblem, fit: Fit, unseen: np.ndarray) -> Budget:
    """A filter meets tracks that the fit has not seen, so it is their errors that a sigma must cover."""
    radar, kept, whitened, ratios = problem.radar, ~fit.linear.outliers, {}, []
    tracks, times = problem.tracks[kept], problem.times[kept]
    groups, models = groupings(tracks, times), problem.models_of(unseen)
    for column, (channel, model, scatter) in enumerate(
        zip(radar.channels, models, problem.scatter(unseen), strict=True)
    ):
        if np.isfinite(errors := unseen[:, column]).any():
            sigma = sigma_with_error((errors / model.factor_at(problem.axes))[kept], groups, channel.step)
            if model.by != problem.models[column].by:  # the targets' size has made a table: give the usual target's
                each = [np.sqrt(np.mean(errors[kept][tracks == track] ** 2)) for track in np.unique(tracks)]
                sigma = float(np.median(each)), max(sigma[1], robust_sigma(each - np.median(each)) / len(each) ** 0.5)
            found = found.plus({channel.sigma_key: sigma}, **{channel.sigma_key: model})
            ratios.append(f"{sigma[0] / scatter:.1f} in {channel.name}")
            is_level = channel.quantity == "altitude" and radar.reads_flight_levels and not problem.is_geometric
            if (name := sigmas.slow_name(channel)) and not is_level:
                whitened[name] = (errors / model.at(problem.axes))[kept]
    found = found._replace(sensor=with_settings(found.sensor, {f"slow_share_{name}": None for name in whitened}))
    found = found.said(Note.OVER_SCATTER(ratios=listed(ratios, "and"))).plus(
        slow_errors(whitened, tracks, times, groups[-1])
    )
    return found if problem.is_geometric else sigmas.with_the_weather(found, radar)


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
