"""Steps in time of a bias or of the clock. Each becomes a parameter that holds from its moment on."""

import math

import numpy as np

from ...model.sensor import periods_of
from ..estimation.parameters import Parameter
from ..estimation.solver import Fit, solve
from .residuals import ResidualTest

_MOST_STEPS = 4
_FEWEST_TRACKS = 4  # on each side: one target's own error is no step
_SIGNIFICANCE, _LEAST_SIZE, _LEAST_GAIN = 5.0, 0.7, 0.03  # in standard errors, in sigmas, and for each unit


def with_steps(test: ResidualTest) -> ResidualTest:
    """The test of a fit that has each clear step."""
    without = test
    for _ in range(_MOST_STEPS):
        if not (found := _likeliest(test)):
            break
        fit, (position, from_s) = test.fit, found
        step, values = fit.parameters[position]._replace(from_s=from_s, tolerance=math.inf), np.append(fit.values, 0.0)
        for _ in range(3):
            tried = solve(fit.problem, [*fit.parameters, step], values, selects=False)
            step, values, last_s = step._replace(from_s=_moment(tried, position)), tried.values, step.from_s
            if step.from_s == last_s:
                break
        column = tried.linear.whiten(tried.linear.design[..., position : position + 1])[..., 0]
        size = abs(values[-1]) * np.sqrt(np.sum(column**2) / np.count_nonzero(column.any(axis=1)))
        if tried.estimate.scores(tried.applied)[-1] < _SIGNIFICANCE or size < _LEAST_SIZE:
            break
        if not (stepped := solve(fit.problem, [*fit.parameters, step], values)).applied[-1]:
            break
        test = ResidualTest(stepped)
    return without if test is not without and _still_drifts(test) else test


def _still_drifts(test: ResidualTest) -> bool:
    """Whether the steps only approximate a drift, which goes on between them."""
    fit, times = test.fit, test.fit.problem.variables["time"]
    stepped = {(one.name, one.radar) for one in fit.parameters if one.from_s > -math.inf}
    own = [i for i, one in enumerate(fit.parameters) if (one.name, one.radar) in stepped and _may_step(one)]
    columns = fit.linear.design[..., own] * ((times - times.mean()) / np.ptp(times))[:, None, None]
    gain, _ = test.gain(test.whitened(columns), np.array([fit.parameters[i].prior for i in own]))
    return gain.mean > _LEAST_GAIN and gain.score > 2


def _likeliest(test: ResidualTest) -> tuple[int, float] | None:
    """The parameter and the moment. A drift must not beat two steps, nor a pattern of another variable this one."""
    fit = test.fit
    order = np.argsort(fit.linear.times[test.units], kind="stable")
    times, tracks = fit.linear.times[test.units][order], fit.linear.tracks[test.units][order]
    best, found = _LEAST_GAIN * len(times), None
    for position, parameter in enumerate(fit.parameters):
        design = test.design[order, :, position]
        pulls, weights = np.sum(design * test.errors[order], axis=1), np.sum(design**2, axis=1)
        if not _may_step(parameter) or not weights.sum() > 0:
            continue
        gain, cut = _best_cut(pulls, weights, tracks)
        if gain > best:
            second = max(
                _best_cut(pulls[part], weights[part], tracks[part])[0] for part in (slice(cut), slice(cut, None))
            )
            since = times - np.average(times, weights=weights)
            if gain + second > (pulls @ since) ** 2 / (weights @ since**2):
                best, found = gain, (position, float(times[cut - 1 : cut + 1].mean()))
    if found and any(one.gain > 1.5 * best / len(times) for one in test.patterns if one.variable != "time"):
        return None
    return found


def _best_cut(pulls: np.ndarray, weights: np.ndarray, tracks: np.ndarray) -> tuple[float, int]:
    """By cumulative sums: by how much a step lowers the squared errors, and the first unit after it."""
    total, tracks = weights.sum() + 1e-30, np.where(weights > 0, tracks, -1)
    so_far = np.cumsum(weights) / total
    gains = (np.cumsum(pulls) - so_far * pulls.sum()) ** 2 / (total * so_far * (1 - so_far) + 1e-9)
    gains *= np.minimum(_tracks_so_far(tracks), np.append(_tracks_so_far(tracks[::-1])[::-1][1:], 0)) >= _FEWEST_TRACKS
    return float(gains.max()), int(gains.argmax()) + 1


def _may_step(parameter: Parameter) -> bool:
    return parameter.name.startswith("bias") and "rate" not in parameter.name and parameter.from_s == -math.inf


def _tracks_so_far(tracks: np.ndarray) -> np.ndarray:
    is_new = np.zeros(len(tracks), bool)
    is_new[np.unique(tracks, return_index=True)[1]] = True
    return np.cumsum(is_new & (tracks >= 0))


def _moment(fit: Fit, position: int) -> float:
    """At which the last parameter, a step of the one at this position, best parts the plots."""
    step, linear = fit.parameters[-1], fit.linear
    rows = np.flatnonzero(linear.design[..., position].any(axis=1))
    rows = rows[np.argsort(fit.problem.variables["time"][rows], kind="stable")]
    times, effect = fit.problem.variables["time"][rows], fit.values[-1] * linear.design[rows, :, position]
    without = linear.residuals[rows] + effect * (times >= step.from_s)[:, None]
    before, after = (
        np.nansum(np.log1p((one / linear.sigmas[rows]) ** 2 / 3), axis=1) for one in (without, without - effect)
    )
    last_s, next_s = times[np.cumsum(before - after)[:-1].argmin() :][:2]
    given = [one.start_s for one in periods_of(fit.problem.sensors[step.radar]) if last_s < one.start_s <= next_s]
    return given[-1] if given else float(last_s + next_s) / 2
