"""The biases of overlapping radars, from the flights that they share."""

import copy
import dataclasses
import itertools
from collections.abc import Mapping

import numpy as np

from ..model.errors import RadarconvError, listed
from ..model.sensor import Sensor, SensorId, changed, si_value
from . import limits, overlap, parameters, rivals, statistics
from .joint_fit import JointFit, Linear, Member
from .options import FitOptions
from .parameters import Free
from .pieces import SHARED, Pieces, shared_identity
from .radar import FEWEST_PLOTS, Radar, with_settings, without_biases
from .result import Calibration, Findings, proof_of, residuals_of
from .samples import NO_ID
from .scatter import Scatter
from .sites import doubt_sites
from .statistics import Solution

# Of the pieces' squared residuals over the plots' own scatter: what slow errors may bring, and what they cannot.
_WIDE_MISFIT, _MOST_MISFIT = 4.0, 200.0
# The clock and the altitudes of all radars together could be wrong unseen, so the first one's are the reference.
_OF_THE_REFERENCE = ("bias_time_s", "bias_altitude_m", "altitude_gain")
_ALONE = "It shares no flights with the other radars, so its biases are as they were given."


class UnsharedError(RadarconvError):
    """The radars see too few flights together."""


def register_radars(scatters: Mapping[SensorId, Scatter], options: FitOptions) -> dict[SensorId, Calibration]:
    """Radars that share no flights with the others get only their sigmas."""
    starts = _without_gross_mistakes(scatters, options)
    pieces = Pieces([scatter.radar for scatter in scatters.values()])
    if len(pieces.times) < 2 * FEWEST_PLOTS:
        raise _unshared([scatter.radar for scatter in scatters.values()])
    members: list[Member] = []
    for number, (key, scatter) in enumerate(scatters.items()):
        if len(places := np.flatnonzero(pieces.owner == number)):
            members.append(_member(key, scatter, starts[key], pieces, places, options, is_first=not members))
    fit = JointFit(pieces, members)
    fit.converge()
    _refuse_disagreement(fit.linearised(), _MOST_MISFIT**2)
    warnings = doubt_sites(fit, options.fit_site)
    alone = {
        key: dataclasses.replace(scatter.calibration, notes=(*scatter.calibration.notes, _ALONE))
        for key, scatter in scatters.items()
    }
    return alone | _Result(fit, options).calibrations(scatters, warnings)


def _without_gross_mistakes(scatters: Mapping[SensorId, Scatter], options: FitOptions) -> dict[SensorId, Sensor]:
    """Each radar is laid on the first one before it that it overlaps."""
    starts, done = {key: scatter.radar.sensor for key, scatter in scatters.items()}, set[SensorId]()
    for first, second in itertools.combinations(scatters, 2):
        if second not in done and (both := overlap.Overlap(scatters[first].radar, scatters[second].radar)).is_usable:
            noise_m = float(np.hypot(scatters[first].noise_m, scatters[second].noise_m))
            sensors, names = (starts[first], starts[second]), (str(first), str(second))
            starts[first], starts[second] = overlap.mended(both, sensors, names, noise_m, options.fit_site)
            done.add(second)
    return starts


def _member(
    key: SensorId,
    scatter: Scatter,
    start: Sensor,
    pieces: Pieces,
    places: np.ndarray,
    options: FitOptions,
    is_first: bool,
) -> Member:
    radar, rows = scatter.radar, pieces.row[places]
    free = parameters.asked_by(options, radar) - {Free.PLACE, Free.HEIGHT}
    unknowns = parameters.unknowns_of(radar, np.nan_to_num(scatter.noise, nan=np.inf), free)
    stays = {name: getattr(start, name) or None for name in _OF_THE_REFERENCE} if is_first else {}
    if abs(late_s := si_value(radar.sensor, "bias_time")) > limits.FAR_CLOCK_S:
        stays["bias_time_s"] = late_s
    unknowns = [unknown for unknown in unknowns if not (is_first and unknown.name in stays)]
    base = with_settings(without_biases(start), stays)
    return Member(key, radar, rows, places, scatter.sigmas_of(rows), base, start, unknowns)


def _unshared(radars: list[Radar]) -> UnsharedError:
    for name, radar in itertools.product(SHARED, radars):
        known = radar.plots.numpy(name) != NO_ID if name in radar.plots else np.zeros(0, bool)
        if known.any() and np.mean(shared_identity(radar, name)[known] == NO_ID) > 0.5:
            return UnsharedError(
                f"the identity is to blame: several targets use one {name} at once, as with a shared squawk. "
                "Give each target its own address."
            )
    return UnsharedError(
        f"the radars see too few flights at the same time with the same {listed(SHARED)}. "
        "Check that they overlap, that they use one clock, and that the plots have such a column."
    )


def _misfit(linear: Linear) -> float:
    return float(np.quantile(linear.misfits, 0.35))


def _refuse_disagreement(linear: Linear, most: float) -> None:
    if not _misfit(linear) <= most:
        raise RadarconvError(
            f"the radars' plots of the same flights differ by {_misfit(linear) ** 0.5:,.0f} times their own scatter, "
            "even after the fit. Check the sites, the clocks, the units, and that one identity is one target for all."
        )


class _Result:
    """The least-squares solution, its errors on flights that it has not seen, and those of the given sensors."""

    def __init__(self, fit: JointFit, options: FitOptions) -> None:
        self._fit, self._options = fit, options
        for _ in range(2):
            self._linear, problem, groups = fit.problem()
            self._solution: Solution = problem.solve(groups)
            fit.move_to(self._solution.values)
        _refuse_disagreement(self._linear, _MOST_MISFIT)
        for member in fit.members:
            distance_m = float(np.median(member.radar.measured[member.rows, 0]))
            faults = [
                *limits.impossible_values(member.radar, member.sensor, distance_m),
                limits.clock_fault(member.radar.sensor, member.sensor.bias_time_s, f'that of "{fit.members[0].key}"'),
            ]
            if faults[0]:
                raise RadarconvError(f'sensor "{member.key}": {faults[0]}')
        self._unseen = np.zeros(self._linear.residuals.shape)
        for held_back in statistics.folds(groups):
            left = problem.left_over(problem.fit(self._solution.applied, ~held_back))
            self._unseen[np.flatnonzero(self._linear.kept)[held_back]] = left[held_back]
        for _ in range(2):
            self._given = fit.linearised([member.radar.sensor for member in fit.members]).residuals

    def calibrations(self, scatters: Mapping[SensorId, Scatter], warnings: list[str]) -> dict[SensorId, Calibration]:
        linear, pieces, results = self._linear, self._fit.pieces, {}
        size = np.sum(linear.residuals**2, axis=1)
        outliers = ~linear.kept & (size == np.maximum.reduceat(size, pieces.starts)[pieces.of_plot])
        share = linear.freedom[linear.kept[pieces.starts]].sum() / np.count_nonzero(linear.residuals[linear.kept])
        for member in self._fit.members:
            found = self._findings(member, scatters[member.key])
            for warning in warnings if any(unknown.moves for unknown in member.unknowns) else ():
                found.warn(warning)
            kept, every = linear.kept[member.places], (self._given, self._unseen, linear.residuals / share**0.5)
            before, after, left = (_in_units(member, whitened) for whitened in every)
            proof = proof_of(member.radar, member.rows[kept], before[kept], after[kept], member.sigmas[kept], share)
            noise = scatters[member.key].noise
            shown = residuals_of(member.radar, member.rows, left, noise, outliers[member.places], member.sigmas)
            results[member.key] = found.calibration(proof, shown)
        return results

    def _findings(self, member: Member, scatter: Scatter) -> Findings:
        fit, solution, given = self._fit, self._solution, member.radar.sensor
        columns, found = fit.columns(member), copy.deepcopy(scatter.findings)
        kept = {name: getattr(found.sensor, name) for name in ("range_rate_direction", "sigma_tables")}
        found.sensor = changed(member.base, {k: v for k, v in kept.items() if v != getattr(member.base, k)})
        biases: dict[str, tuple[float, float]] = {}
        for unknown, error, applied in zip(
            member.unknowns, solution.errors[columns], solution.applied[columns], strict=True
        ):
            for name, size in unknown.settings if applied else ():
                biases[name] = (
                    parameters.value_of(member.sensor, name),
                    np.hypot(error * size, biases.get(name, (0, 0))[1]),
                )
        found.estimates = biases | found.estimates
        flights = len(np.unique(fit.pieces.flights[member.places]))
        found.notes[:2] = [
            f"Biases from {flights} flights that it shares with other radars, which hold "
            f"{len(member.rows) / len(member.radar.times):.0%} of its plots. The clock and the altitudes are "
            f'relative to those of "{fit.members[0].key}". The sigmas, from its own scatter, see no slow errors.',
            "The sites are trusted for the picture's bearing: a turn of all the radars alike cannot be seen.",
            *(note for i, note in solution.notes if columns.start <= i < columns.stop),
        ]
        for text in rivals.applied(rivals.conventions_changed(given, member.base)):
            found.warn(text)
        if member.base.site != given.site:
            found.warn("The site was far off, and has been moved along the line from the first radar.")
        elif self._options.fit_site and "lat_deg" not in biases and member is not fit.members[0]:
            found.notes.append("The site is not moved: no move that the radars can see is clear of zero.")
        if abs(turn := limits.turn_deg(member.sensor.bias_azimuth_deg, given.bias_azimuth_deg)) > limits.FAR_TURN_DEG:
            found.warn(
                f"The heading is far off: bias_azimuth_deg has taken up {turn:.1f}°. Better correct heading_deg."
            )
        if (misfit := _misfit(self._linear)) > _WIDE_MISFIT:
            found.warn(
                f"The radars still differ by {misfit**0.5:.1f} times their scatter, so the sigmas are too narrow."
            )
        return found


def _in_units(member: Member, whitened: np.ndarray) -> np.ndarray:
    own = whitened[member.places, : member.sigmas.shape[1]]
    return np.asarray(np.where(own == 0, np.nan, own) * member.sigmas)
