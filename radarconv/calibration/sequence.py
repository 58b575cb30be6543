"""What every mode does with its problem: fit, find steps, diagnose, and refuse or write the estimates."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..model.sensor import Sensor, names_in_periods, periods_of
from .budget import Budget
from .data.radar import Radar
from .diagnosis import limits
from .diagnosis.causes import Diagnosis, diagnose, shows_its_clock
from .diagnosis.hypotheses import Hypothesis
from .diagnosis.residuals import ResidualTest
from .diagnosis.steps import with_steps
from .estimation.parameters import value_of
from .estimation.solver import Fit
from .wording import Alert, Finding, Note, Refusal


class Subject(NamedTuple):
    """One of a problem's radars."""

    radar: Radar
    of: str  # its name, as it follows "the plots"
    is_clock_searched: bool


def examined(fit: Fit, hypotheses: Iterable[Hypothesis] = (), moved: Sensor | None = None) -> Diagnosis:
    """`moved` is a first guess at a far site."""
    return diagnose(with_steps(ResidualTest(fit)), list(hypotheses), moved)


def refusals(
    found: Diagnosis,
    subjects: Sequence[Subject],
    reference: tuple[str, str],
    suspects: str,
    own: Iterable[Finding] = (),
) -> Iterator[Finding]:
    """The mistakes that only the user can mend, surest first. `reference` names the other plots, and their clock."""
    best = found.best
    for number, (radar, of, _) in enumerate(subjects):
        yield from limits.impossible_sigmas(
            best, radar, number, of=of, other=reference[0], candidates=found.to_check(suspects)
        )
    others = list(own)
    if found.finding and isinstance(found.finding.kind, Refusal):
        others.append(found.finding)
    for number, (radar, of, _) in enumerate(subjects) if not found.causes else ():
        others += limits.impossible_values(found.fit, radar, number, of)
    # Some clock always fits best. It is to blame only if the fit with it would be accepted.
    is_all_else_right = all(other.facts.get("name") == "bias_time_s" for other in others)
    for number, (radar, of, is_searched) in enumerate(subjects):
        late = limits.far_clock(radar, best.sensors[number].bias_time_s, of, reference[1])
        if late and (is_searched or shows_its_clock(best, number)):
            yield (
                late if is_all_else_right else Refusal.NO_CLOCK_FITS(**late.facts, candidates=found.to_check(suspects))
            )
    yield from others


def with_estimates(found: Budget, fit: Fit, radar: Radar, number: int = 0) -> Budget:
    """This radar's parameters, and why any is not applied."""
    found = found._replace(sensor=fit.sensors[number])
    if fit.is_worse:
        return found.said(Note.NO_BETTER())
    given_s = {period.start_s for period in periods_of(radar.sensor)}
    for i, (parameter, error) in enumerate(zip(fit.parameters, fit.errors, strict=True)):
        if not parameter.is_of(number) or not parameter.settings:
            continue
        if np.isfinite(parameter.from_s):
            when, is_given = radar.moment(parameter.from_s), parameter.from_s in given_s
            say = Alert.PERIOD_REPLACED if is_given and parameter.name in names_in_periods(radar.sensor) else Alert.STEP
            found = found.said(say(name=parameter.name, size=f"{fit.values[i]:.3g} ± {error:.1g}", when=when))
        elif fit.applied[i]:
            for name, size in parameter.settings:
                whole = float(np.hypot(error * size, found.estimates.get(name, (0.0, 0.0))[1]))
                found = found.plus({name: (value_of(found.sensor, name), whole)})
        elif i in fit.insignificant:
            value, error = fit.insignificant[i]
            found = found.said(Note.NOT_SIGNIFICANT(name=parameter.name, value=value, error=error))
        else:
            found = found.said(Note.NOT_OBSERVABLE(name=parameter.name))
    return found
