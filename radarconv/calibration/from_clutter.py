"""A moving radar's yaw and sigmas, from the range rates of what is at rest."""

import math
from collections.abc import Iterator

import numpy as np

from ..model.residuals import Residuals
from .association.search import FAR_TURN_DEG
from .budget import Budget
from .data.radar import Radar, reversed_in
from .diagnosis.causes import Diagnosis
from .estimation.clutter_problem import DELAY, DRIFTS, RATE_BIAS, SIDE_SLIP, SPEED_GAIN, ClutterProblem, mixture_of
from .estimation.parameters import Parameter
from .estimation.solver import Fit, solve
from .evidence import label_of, variables_to_draw
from .sequence import examined, with_estimates
from .wording import IF_THE_LOGS_SPEED, Alert, Finding, Note, Refusal, RefusedError

_SLOWEST_M_S, _FEWEST_PLOTS = 1.0, 100
_TURNS_DEG = np.arange(-180, 180, 0.5)
# Times what chance gives: the share that the best turn needs. And times the best near turn, what a far one needs.
_OVER_CHANCE, _FAR_MARGIN, _LEAST_SHARE = 3.0, 1.5, 0.08
_CHANCE_QUANTILE = 0.7
_PARTS = 6
# What else moves these range rates, and is no error of the radar. A car slips by about 0.3° for each m/s² of a turn,
# an odometer is off by a percent or two, and a current runs at about a knot.
_DRIFT_M_S = 0.5
_OTHERS = (
    Parameter(SIDE_SLIP, 0.5, tolerance=np.inf),
    Parameter(SPEED_GAIN, 0.02, tolerance=np.inf),
    Parameter(DELAY, 0.2, tolerance=np.inf),
    *(Parameter(name, _DRIFT_M_S) for name in DRIFTS),
)
_RATE_BIAS = Parameter(RATE_BIAS, 0.2)
_WORTH_TELLING = {SPEED_GAIN: 0.01, DELAY: 0.02}
_CLEARLY_LIKELIER = 5.0  # in the log of the posterior, with correlated plots counted as few
_CLEARLY_SHARPER = 0.1
_VAGUE_YAW_DEG = 1.0
# An antenna's pattern and its cover bend the azimuths, so the yaw depends this much on where the clutter lies.
_PATTERN_DEG = 0.1
_STRAIGHT_DEG, _USUAL_TURN_DEG_S = 2.0, 10.0  # a heading that keeps within the first shows no turn
# A step counts if it is this large, this many times the scatter of the blocks, and has this many on each side.
_LEAST_KNOCK_DEG, _CLEAR_KNOCK, _FEWEST_BLOCKS = 0.5, 4.0, 4
_MOST_BY_HEIGHT = 0.1  # the gain of clutter 25° out of the radar's plane
# A sigma counts if it is this many standard errors, and makes up this share of the variance of some plots.
_SIGMA_SIGNIFICANCE, _LEAST_PART = 4.0, 0.25


def may_see_clutter(radar: Radar) -> bool:
    moves = any(name.startswith(("site_velocity", "site_speed")) for name in radar.platform)
    return moves and radar.plots.quantity("range_rate") is not None and radar.coordinates[:2] == ("range", "azimuth")


def from_clutter(found: Budget, radar: Radar) -> tuple[Budget, Residuals]:
    problem = ClutterProblem(radar, radar.sensor, _SLOWEST_M_S)
    if len(problem.rows) < _FEWEST_PLOTS:
        raise RefusedError(Refusal.HARDLY_MOVES(speed=_SLOWEST_M_S, plots=len(problem.rows)))
    fit = _fitted(problem)
    other = _fitted(mirrored := ClutterProblem(radar, reversed_in(radar.sensor, "azimuth_direction"), _SLOWEST_M_S))
    # Only a turn tells the two apart: by the map of what is at rest, or else by the antenna's swing to one side.
    at_rest = ~fit.linear.outliers & ~other.linear.outliers
    lead = (mirrored.sharpness(other.values[0], at_rest) - problem.sharpness(fit.values[0], at_rest)) / _CLEARLY_SHARPER
    if abs(lead) <= 1 and abs(other.values[0]) < FAR_TURN_DEG:
        lead = (other.log_posterior - fit.log_posterior) / np.mean(fit.estimate.lengths) / _CLEARLY_LIKELIER
    problem, fit = (mirrored, other) if lead > 1 else (problem, fit)
    diagnosis = _with_any_rate_bias(problem, examined(fit))
    fit, (errors, slopes, design) = diagnosis.fit, problem.errors(diagnosis.fit.parameters, diagnosis.fit.values)
    is_far, seen = abs(fit.values[0]) > FAR_TURN_DEG, {"name": problem.yaw, "turn": abs(fit.values[0])}
    if is_far and diagnosis.finding:
        raise RefusedError(Refusal.FAR_YAW(**seen, **problem.speeds))
    mixture = mixture_of(errors, slopes, problem.step)
    found = with_estimates(found.said(Note.CLUTTER(share=mixture.share, plots=len(errors))), fit, radar)
    unseen_deg = _by_unseen_turns(problem, radar)
    found = _with_the_yaws_error(found, fit, problem, mixture.of_azimuths**0.5, unseen_deg).said(
        diagnosis.finding,
        _knock(problem, fit, errors, design),
        Alert.FAR_YAW(**seen) if is_far else None,
        Note.DIRECTION_UNTESTED() if abs(lead) <= 1 else None,
        *([] if diagnosis.finding or unseen_deg > _VAGUE_YAW_DEG else _advice(fit, radar)),
    )
    for key, (sigma, error) in _sigmas(problem, errors, slopes).items():
        if not diagnosis.finding or sigma > (getattr(radar.sensor, key) or 0):
            found = found.plus({key: (sigma, error)})
    sigmas, label = fit.linear.sigmas, label_of(problem.channels[0][0])
    against = variables_to_draw(radar, problem.rows)
    return found, Residuals([label], errors[:, None], np.median(sigmas, axis=0), fit.linear.outliers, against, sigmas)


def _fitted(problem: ClutterProblem) -> Fit:
    shares = problem.shares_at_rest(_TURNS_DEG)
    near = np.where(np.abs(_TURNS_DEG) <= 2 * FAR_TURN_DEG, shares, 0)
    best = shares.argmax() if shares.max() > _FAR_MARGIN * near.max() else near.argmax()
    # A turn by twice a plot's angle from the course fits that plot too, so chance is judged on all turns.
    if shares[best] < max(_LEAST_SHARE, _OVER_CHANCE * np.quantile(shares, _CHANCE_QUANTILE)):
        raise RefusedError(Refusal.NO_CLUTTER(**problem.speeds))
    yaw = Parameter(problem.yaw, max(FAR_TURN_DEG, abs(_TURNS_DEG[best])), tolerance=np.inf)
    return solve(problem, [yaw, *_OTHERS], np.append(_TURNS_DEG[best], np.zeros(len(_OTHERS))))


def _with_any_rate_bias(problem: ClutterProblem, without: Diagnosis) -> Diagnosis:
    """Straight ahead it looks like a gain of the speed. So it must also leave more plots at rest without that gain.

    That test says nothing while the log is late, as a bias then makes up for the delay.
    """
    fit = solve(problem, [*without.fit.parameters, _RATE_BIAS], np.append(without.fit.values, 0.0))
    if not fit.applied[-1] or DELAY in _worth_telling(fit):
        return without
    if problem.share_at_rest(fit.sensors[0]) <= problem.share_at_rest(without.fit.sensors[0]):
        return without
    return without if (found := examined(fit)).finding else found


def _by_unseen_turns(problem: ClutterProblem, radar: Radar) -> float:
    """The yaw that the antenna's swing would pass for, if the platform may turn and nothing says how fast."""
    headings = radar.plots.quantity("site_heading")
    is_straight = headings is not None and np.ptp(np.unwrap(headings)) < np.radians(_STRAIGHT_DEG)
    if is_straight or radar.plots.quantity("site_heading_rate") is not None:
        return 0.0
    return float(_USUAL_TURN_DEG_S * abs(radar.sensor.antenna_forward_m) / problem.usual_speed_m_s)


def _with_the_yaws_error(
    found: Budget, fit: Fit, problem: ClutterProblem, spread_deg: float, unseen_deg: float
) -> Budget:
    """On a straight course at a steady speed, clutter that drifts across it is exactly a yaw."""
    if (yaw := problem.yaw) not in found.estimates:
        return found
    # A wide spread may hide a faster drift, such as that of a crowd that walks.
    error = fit.widest_errors[0] * max(1, np.radians(spread_deg) * problem.speeds["speed"] / _DRIFT_M_S)
    say, error = Alert.UNSEEN_TURNS if unseen_deg > error else Alert.DRIFT, math.hypot(error, unseen_deg, _PATTERN_DEG)
    alert = say(name=yaw, error=error) if error > _VAGUE_YAW_DEG else None
    return found.plus({yaw: (found.estimates[yaw][0], error)}).said(alert)


def _knock(problem: ClutterProblem, fit: Fit, errors: np.ndarray, design: np.ndarray) -> Finding | None:
    """A step in the yaw, by the median of what the plots abeam say of it in each block of time.

    The fit's other unknowns have taken up a part of the step, so they are fitted again beside it.
    """
    abeam = np.abs(design[:, 0]) > np.median(np.abs(design[:, 0]))
    blocks = np.unique(problem.blocks[abeam])
    as_yaws = np.c_[errors, design] / np.where(abeam, design[:, 0], 1)[:, None]
    medians = np.array([np.median(as_yaws[own], axis=0) for own in (problem.blocks == blocks[:, None]) & abeam])
    yaws, effects = medians[:, 0], medians[:, 1:] * [parameter.prior for parameter in fit.parameters]
    steps = []
    for cut in range(_FEWEST_BLOCKS, len(yaws) - _FEWEST_BLOCKS + 1):
        columns, spread = np.c_[effects, FAR_TURN_DEG * (np.arange(len(yaws)) >= cut)], np.std(yaws) + 1e-9
        for _ in range(3):  # the scatter of the blocks settles with the fit
            inverse = np.linalg.inv(columns.T @ columns / spread**2 + np.eye(columns.shape[1]))
            values, freedom = inverse @ columns.T @ yaws / spread**2, len(yaws) - np.sum(1 - np.diag(inverse))
            spread = np.linalg.norm(yaws - columns @ values) / max(freedom, 1) ** 0.5 + 1e-9
        clarity = abs(values[-1]) * ((1 / cut + 1 / (len(yaws) - cut)) / inverse[-1, -1]) ** 0.5
        time_s = problem.variables["time"][problem.blocks == blocks[cut]][0]
        steps.append((-spread, clarity, FAR_TURN_DEG * abs(values[-1]), time_s))
    _, clarity, size, time_s = max(steps, default=(0, 0, 0, 0))
    is_knock = clarity > _CLEAR_KNOCK and size > _LEAST_KNOCK_DEG
    return Alert.YAW_CHANGES(name=problem.yaw, size=size, time=round(time_s, 1)) if is_knock else None


def _worth_telling(fit: Fit) -> dict[str, tuple[float, float]]:
    """What the platform's velocity has wrong, which no setting of the sensor can hold; each with its error."""
    return {
        parameter.name: (value, error)
        for parameter, value, error in zip(fit.parameters, fit.values, fit.errors, strict=True)
        if abs(value) > max(_WORTH_TELLING.get(parameter.name, np.inf), fit.estimate.significance * error)
    }


def _advice(fit: Fit, radar: Radar) -> Iterator[Finding]:
    is_logged = bool(radar.log and any("velocity" in name for name in radar.log.columns.given))
    for name, (value, error) in _worth_telling(fit).items():
        if name == DELAY:
            yield (Alert.LOG_DELAY if radar.log else Alert.VELOCITY_DELAY)(seconds=value, error=error)
            continue
        gain = value / (1 - value)
        if 0 < value < _MOST_BY_HEIGHT and "elevation" not in [channel.quantity for channel in radar.channels]:
            fix = IF_THE_LOGS_SPEED.format(gain=gain) * is_logged
            yield Alert.GAIN_OR_HEIGHT(gain=gain, error=error, angle=np.degrees(np.arccos(1 - value)), fix=fix)
        else:
            yield (Alert.LOG_SPEED_GAIN if is_logged else Alert.SPEED_GAIN)(gain=gain, error=error)


def _sigmas(problem: ClutterProblem, errors: np.ndarray, slopes: np.ndarray) -> dict[str, tuple[float, float]]:
    """An azimuth's error shows only abeam and at speed. The jackknife says whether it shows enough."""
    mixture, parts = mixture_of(errors, slopes, problem.step), (problem.blocks % _PARTS != i for i in range(_PARTS))
    others = np.sqrt([mixture_of(errors[rows], slopes[rows], problem.step)[:2] for rows in parts])
    spreads, sigmas = np.sqrt((_PARTS - 1) * np.var(others, axis=0)), np.sqrt(mixture[:2])
    shares = mixture.of_azimuths * slopes**2 / mixture.sigmas(slopes) ** 2
    keys, found = ("sigma_range_rate_m_s", "sigma_azimuth_deg"), {}
    for key, sigma, error, share in zip(keys, sigmas, spreads, (1 - shares, shares), strict=True):
        if sigma > _SIGMA_SIGNIFICANCE * error and np.quantile(share, 0.9) > _LEAST_PART:
            found[key] = sigma, max(error, sigma / len(errors) ** 0.5)
        elif key == keys[0] and problem.sensors[0].sigma_range_rate_m_s is None:  # it gets the most that it may be
            found[key] = max(sigma + 2 * error, float(np.quantile(mixture.sigmas(slopes), 0.1))), error
    return found
