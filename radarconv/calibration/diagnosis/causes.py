"""Names a cause only if it explains the residuals down to the noise, and no other does."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...model.errors import listed
from ...model.sensor import Sensor
from ..estimation.parameters import values_between
from ..estimation.solver import Estimate, Fit, solve
from ..wording import Alert, Finding, Refusal
from .hypotheses import Hypothesis
from .limits import usual_sigmas
from .residuals import ResidualTest

_WORTH_A_FIT, _SIGNIFICANCE = 3.5, 5.0  # standard errors
_MOST_FITTED = 2  # besides the sites
# Of the squared errors of each unit, in sigmas.
_SOME_GAIN, _MUCH_GAIN = 0.02, 0.5
_LEFT = 0.3  # of the pattern that there was
# Times the scatter. On a few tracks, a cause cannot be told from errors that merely last.
_NEAR_THE_NOISE, _AT_THE_NOISE, _FEW_TRACKS = 3.0, 1.5, 5
_CLEARLY_LIKELIER = 4.0  # in the log of the posterior


class Cause(NamedTuple):
    hypothesis: Hypothesis
    fit: Fit

    @property
    def values(self) -> np.ndarray:
        return self.fit.values[-len(self.hypothesis.parameters) :]

    @property
    def finding(self) -> Finding:
        return self.hypothesis.finding(self.fit.sensors[self.hypothesis.radar], self.values)


class Diagnosis(NamedTuple):
    test: ResidualTest
    causes: list[Cause]  # that explain all, and equally well. The likeliest is first
    candidates: list[str]  # that explain a part

    @property
    def fit(self) -> Fit:
        return self.test.fit

    @property
    def best(self) -> Fit:
        return self.causes[0].fit if self.causes else self.fit

    def to_check(self, usual: str) -> str:
        return f"{listed(self.candidates, 'and')} first; then {usual}" if self.candidates else usual

    @property
    def finding(self) -> Finding | None:
        """The cause; or where there is none, what the residuals show."""
        findings = [cause.finding for cause in self.causes]
        if not findings and (worst := self.test.worst):
            rest = (
                f" These each explain a part of it, but none all: {listed(self.candidates)}." if self.candidates else ""
            )
            return Alert.PREDICTABLE(channel=worst.channel, variable=worst.variable, size=worst.size, candidates=rest)
        if len(findings) < 2:
            return findings[0] if findings else None
        say = Refusal if all(isinstance(finding.kind, Refusal) for finding in findings) else Alert
        return say.SEVERAL_CAUSES(candidates=listed([cause.hypothesis.name for cause in self.causes]))


def is_near_the_noise(fit: Fit) -> bool:
    most = _NEAR_THE_NOISE if fit.estimate.track_count >= _FEW_TRACKS else _AT_THE_NOISE
    for number, channels in enumerate(fit.problem.channels):
        ratios = np.divide(*usual_sigmas(fit, number))
        if any(ratio > most for ratio, one in zip(ratios, channels, strict=True) if one.quantity != "altitude"):
            return False
    return True


def shows_its_clock(fit: Fit, radar: int) -> bool:
    """Whether the clock error that was fitted is surely one. Along a few tracks, other errors pass for it."""
    is_clock = np.array([one.name == "bias_time_s" and one.radar == radar for one in fit.parameters]) & fit.applied
    is_clear = bool(np.any(fit.estimate.scores(fit.applied)[is_clock] > _SIGNIFICANCE))
    return is_clear and (fit.estimate.track_count >= _FEW_TRACKS or is_near_the_noise(fit))


def diagnose(test: ResidualTest, hypotheses: Sequence[Hypothesis], moved: Sensor | None = None) -> Diagnosis:
    """All are scored on one linearisation, and the best few are fitted. `moved` is a first guess at a far site."""
    fit, own = test.fit, len(test.fit.parameters)
    fitted = {(parameter.name, parameter.radar) for parameter in fit.parameters}
    hypotheses = [one for one in hypotheses if (one.parameters[0].name, one.radar) not in fitted]
    if not hypotheses:
        return Diagnosis(test, [], [])
    parameters = [*fit.parameters, *(parameter for one in hypotheses for parameter in one.parameters)]
    values = np.append(fit.values, np.zeros(len(parameters) - own))
    linear = fit.problem.linearise(parameters, values)
    estimate, whitened = Estimate(linear, parameters, values), test.whitened(linear.design)
    owners = np.repeat(np.arange(-1, len(hypotheses)), [own, *(len(one.parameters) for one in hypotheses)])
    scored = []
    for i, one in enumerate(hypotheses):
        score = estimate.scores((owners == i) | (owners < 0))[owners == i].max()
        gain = test.gain(whitened[..., owners == i], estimate.system.priors[owners == i])[0].mean
        # A site that gains nothing may still show, in range gains that no radar has.
        if (
            (score > _WORTH_A_FIT and gain > _SOME_GAIN * (-1 if one.is_place else 1))
            or gain > _MUCH_GAIN
            or (moved and one.is_place)
        ):
            scored.append((np.inf if moved and one.is_place else gain, one))
    scored.sort(key=lambda pair: (not pair[1].is_place, -pair[0]))

    causes, best_gain = [], test.patterns[0].gain if test.worst else 0.0
    for gain, one in scored[: _MOST_FITTED + sum(one.is_place for _, one in scored)]:
        parameters, start = [*fit.parameters, *one.parameters], np.append(fit.values, np.zeros(len(one.parameters)))
        if moved and one.is_place:
            start = values_between(fit.problem.sensors[0], moved, parameters)
        cause = Cause(one, solve(fit.problem, parameters, start, selects=False))
        least = min(one.sizes[0], one.least_if_gross) if gain > _MUCH_GAIN else one.sizes[0]
        is_large = least < np.linalg.norm(cause.values) < one.sizes[1]
        is_clear = cause.fit.estimate.scores(cause.fit.applied)[own:].max() > _SIGNIFICANCE
        if is_large and is_clear and is_near_the_noise(cause.fit):
            left = ResidualTest(cause.fit)
            if not left.worst and (not best_gain or left.patterns[0].gain < _LEFT * best_gain):
                causes.append(cause)
    causes.sort(key=lambda cause: -cause.fit.log_posterior)
    margin = _CLEARLY_LIKELIER * float(np.mean(fit.estimate.lengths))
    causes = [cause for cause in causes if cause.fit.log_posterior > causes[0].fit.log_posterior - margin]
    return Diagnosis(test, causes, [one.name for gain, one in scored if gain > 0.5 * best_gain])
