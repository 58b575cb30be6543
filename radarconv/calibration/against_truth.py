"""One joint fit of a radar's biases, gains, clock and sigmas, against the truth."""

import numpy as np

from ..model.errors import listed
from ..model.sensor import Sensor, changed, si_value
from . import bodies, mistakes, parameters, rivals, sigmas, statistics
from .doppler import add_doppler
from .options import FitOptions
from .radar import Radar, with_settings, without_biases
from .result import Calibration, Findings, proof_of, residuals_of
from .slow import slow_errors
from .spreads import axes_of, held_out_sigmas, refitted, sigmas_at, spread_of
from .statistics import LeastSquares, Unknown
from .trajectories import Trajectories
from .trials import Trial
from .truth_fit import TruthFit
from .ways import Ways, on_one_calendar

# By how much the RMS error on unseen flights may exceed that of the given settings, which may have seen them.
_NO_WORSE = 1.05
_SENDING = "The truth tells only when its reports were sent, so no clock error is taken from it."


def against_truth(radar: Radar, truth: Trajectories, options: FitOptions) -> Calibration:
    notes = [*truth.notes, *on_one_calendar(radar, truth)]
    trial, warnings = mistakes.doubt(Ways(radar, truth), options)
    final = _Final(trial)
    found = Findings(final.base, notes=[final.pairing_note(), *notes])
    for warning in warnings:
        found.warn(warning)
    final.add_biases(found)
    final.add_sigmas(found)
    return final.calibration(found)


class _Final:
    """The least-squares fit of a set-up that has stood its trial, on all of its pairs."""

    def __init__(self, trial: Trial) -> None:
        assert trial.way
        radar, self.way = trial.ways.radar, trial.way
        self.radar, self.fit = radar, TruthFit(radar, trial.ways.truth, trial.pairs, trial.sensor)
        self.given = changed(radar.sensor, rivals.conventions_changed(radar.sensor, trial.sensor))
        # The unknowns count from here. A clock error of many seconds has been given, and is not in doubt.
        late_s = si_value(self.given, "bias_time")
        self.base = with_settings(without_biases(self.given), {"bias_time_s": late_s if abs(late_s) > 1 else None})
        radar.allow_for_hidden_step(np.diff(self.fit.residuals(self.base)[:, -1], 4))
        unknowns = parameters.unknowns_of(radar, trial.sigmas, trial.free)
        self._solve(trial.sensor, unknowns)
        speeds = np.linalg.norm(self.fit.velocities(self.sensor, parameters.CLOCK_STEP_S), axis=1)
        self.offset_m = bodies.offset_m(self.problem, self.solution.applied, speeds[~self.outliers])
        if self.offset_m:
            start = with_settings(trial.sensor, {"bias_time_s": self.base.bias_time_s})
            self._solve(start, [unknown for unknown in unknowns if unknown is not parameters.CLOCK])
        self._hold_out()

    def _solve(self, sensor: Sensor, unknowns: list[Unknown]) -> None:
        fit, radar, self.unknowns = self.fit, self.radar, unknowns
        rows, self.all_groups = fit.pairs.rows, statistics.groupings(fit.flights, fit.times)
        for turn in range(2):
            residuals, design = fit.linearised(sensor, unknowns)
            errors = residuals + design @ parameters.values_of(sensor, self.base, unknowns)
            if not turn:
                self.axes = axes_of(radar, sensor, rows, radar.measured[rows] - np.nan_to_num(residuals))
                each = zip(radar.channels, residuals.T, strict=True)
                self.spreads = [spread_of(channel, values, self.axes, self.all_groups) for channel, values in each]
            self._weigh(residuals)
            self.outliers = fit.outliers(residuals, self.local)
            kept, weights = ~self.outliers, 1 / self.local[~self.outliers]
            self.groups = statistics.groupings(fit.flights[kept], fit.times[kept])
            self.problem = LeastSquares(
                design[kept] * weights[..., None], np.nan_to_num(errors[kept]) * weights, unknowns
            )
            self.solution = self.problem.solve(self.groups)
            sensor = parameters.fitted(self.base, unknowns, self.solution.values)
        self.sensor, self.residuals = sensor, errors - design @ self.solution.values

    def _weigh(self, residuals: np.ndarray) -> None:
        each = zip(self.radar.channels, residuals.T, self.spreads, strict=True)
        self.spreads = [refitted(*one, self.axes) for one in each]
        self.local = sigmas_at(self.spreads, self.axes, len(residuals))

    def _hold_out(self) -> None:
        """A filter meets flights that the fit has not seen, so it is their errors that a sigma must cover."""
        kept, problem = np.flatnonzero(~self.outliers), self.problem
        self.unseen = np.full(self.residuals.shape, np.nan)
        for held_back in statistics.folds(self.groups):
            left = problem.left_over(problem.fit(self.solution.applied, ~held_back))
            self.unseen[kept[held_back]] = left[held_back] * self.local[kept[held_back]]
        self.unseen[np.isnan(self.residuals)] = np.nan
        self.before = np.where(np.isnan(self.unseen), np.nan, self.fit.residuals(self.radar.sensor))
        ours, theirs = (np.nanmean(np.nan_to_num(e) ** 2, axis=0) + 1e-18 for e in (self.unseen, self.before))
        metres = self.radar.metres(self.fit.pairs.rows)
        worse_m = np.nansum((self.unseen * metres) ** 2) > _NO_WORSE**2 * np.nansum((self.before * metres) ** 2)
        self.is_worse = bool(
            worse_m and self.given == self.radar.sensor and np.sum(np.log(ours / theirs)) > -rivals.CLEAR
        )
        if self.is_worse:
            self.residuals = np.where(np.isnan(self.before), self.residuals, self.before)
            self.unseen, self.sensor = self.before, self.given
        self._weigh(self.unseen)

    def pairing_note(self) -> str:
        paired, plots = len(self.fit.times), len(self.radar.times)
        return (
            f"Paired with the truth by {self.way.name}: {paired / plots:.0%} of its {plots:,} plots. "
            f"Flights: {len(np.unique(self.fit.flights))}. The truth's own errors count as the radar's."
        )

    def add_biases(self, found: Findings) -> None:
        if self.is_worse:
            found.sensor = self.given
            found.notes.append("The biases stay as they were given: fitted ones did worse on unseen flights.")
            return
        solution, unseen = self.solution, [np.isnan(errors).all() for errors in self.unseen.T]
        for unknown, error, applied in zip(self.unknowns, solution.errors, solution.applied, strict=True):
            if applied:
                found.estimates[unknown.name] = parameters.value_of(self.sensor, unknown.name), error
        stays = [channel.bias_key for channel, is_unseen in zip(self.radar.channels, unseen, strict=True) if is_unseen]
        notes = [note for _, note in solution.notes]
        if self.offset_m:
            notes.append(
                f"bias_time_s is not applied: the plots lie {abs(self.offset_m):.1f} m from the truth along its track "
                "at every speed, as a target's middle does from its antenna."
            )
        if self.fit.truth.tells_only_sending:
            found.estimates.pop("bias_time_s", None)
            stays, notes = [*stays, "bias_time_s"], [*(n for n in notes if not n.startswith("bias_time_s")), _SENDING]
        found.sensor = with_settings(found.sensor, {key: getattr(self.given, key) or None for key in stays})
        found.notes += notes

    def add_sigmas(self, found: Findings) -> None:
        radar, fit, kept = self.radar, self.fit, ~self.outliers
        whitened, ratios = {}, []
        scatter = fit.scatter(self.residuals)
        for i, channel in enumerate(radar.channels):
            if np.isfinite(self.unseen[:, i]).any():
                sigma, error = statistics.sigma_with_error(self.unseen[kept, i], self.groups, channel.step)
                found.estimates[channel.sigma_key] = sigma, error
                ratios.append(f"{sigma / scatter[i]:.1f} in {channel.name}")
                is_level = channel.quantity == "altitude" and radar.reads_flight_levels and not fit.is_geometric
                if (name := sigmas.slow_name(channel)) and not is_level:
                    whitened[name] = (self.unseen[:, i] / self.local[:, i])[kept]
        found.notes.append(f"The errors over the plots' own scatter are {listed(ratios, 'and')}.")
        slow = slow_errors(whitened, fit.flights[kept], fit.times[kept], self.groups[-1])
        found.sensor = with_settings(found.sensor, {f"slow_share_{name}": None for name in whitened})
        found.estimates |= slow
        if not fit.is_geometric:
            sigmas.cover_the_weather(found, radar)
        add_doppler(found, radar, fit, self.sensor)
        sigmas.add_tables(found, {c.sigma_key: spread for c, spread in zip(radar.channels, self.spreads, strict=True)})

    def calibration(self, found: Findings) -> Calibration:
        radar, rows, kept = self.radar, self.fit.pairs.rows, ~self.outliers
        trained = held_out_sigmas(radar, self.unseen, self.spreads, self.axes, self.all_groups)
        proof = proof_of(radar, rows[kept], self.before[kept], self.unseen[kept], trained[kept])
        own = np.where(np.isnan(self.unseen).all(axis=0), np.nan, [spread.sigma for spread in self.spreads])
        return found.calibration(proof, residuals_of(radar, rows, self.residuals, own, self.outliers, self.local))
