"""One joint fit of a radar's biases, gains and clock, against the truth."""

from collections.abc import Callable, Iterator

import numpy as np

from ..model.days import DAY_S
from ..model.errors import RadarconvError, listed
from ..model.sensor import Sensor, si_value
from . import pairing, parameters, statistics
from .pairing import Pairs
from .radar import FEWEST_PLOTS, Radar, with_settings, without_biases
from .result import Calibration, proof_of, residuals_of
from .samples import NO_ID
from .statistics import LeastSquares
from .trajectories import Trajectories

_MOST_OUTLIERS = 0.35
_CHECK = "Check the site, the units and the conventions, and that both are of the same targets."


def against_truth(radar: Radar, truth: Trajectories, max_gap_s: float, fit_site: bool, fit_tilt: bool) -> Calibration:
    """Tries each way of pairing, and gives the first fit that the plots follow."""
    notes = [*truth.notes, *_same_day(radar, truth)]
    given_s = si_value(radar.sensor, "bias_time")
    start = with_settings(without_biases(radar.sensor), {"bias_time_s": given_s or None})
    spans = np.sort(truth.times[truth.firsts]), np.sort(truth.times[truth.lasts])
    covered = np.searchsorted(spans[0], radar.times - given_s, "right") > np.searchsorted(
        spans[1], radar.times - given_s
    )
    if np.count_nonzero(covered) < FEWEST_PLOTS:
        raise RadarconvError(
            f"the time is to blame: only {np.count_nonzero(covered)} plots fall within the truth's time span, and "
            f"{FEWEST_PLOTS} are needed. The plots run {_span(radar.times)} and the truth {_span(truth.times)}. "
            f"Check that both use one clock, and that the truth has a point at least every {max_gap_s:g} s."
        )
    failures = []
    for way, pair in _ways(radar, truth):
        try:
            return _paired_fit(
                radar, truth, pair, start, [f"Paired with the truth by {way}.", *notes], fit_site, fit_tilt
            )
        except RadarconvError as error:
            failures.append((way, error))
    raise _blame(radar, truth, failures)


def _span(times: np.ndarray) -> str:
    return f"from {times.min():.0f} to {times.max():.0f} s" if len(times) else "for no time"


def _same_day(radar: Radar, truth: Trajectories) -> list[str]:
    """Times of day count from their own first midnight, and timestamps from 1970."""
    if not len(truth.times) or not len(radar.times):
        return []
    days = round((float(np.median(radar.times)) - float(np.median(truth.times))) / DAY_S)
    later = radar.times if days > 0 else truth.times
    starts_before_midnight = truth.is_time_of_day or np.quantile(later, 0.02) < DAY_S
    overlap = radar.times.min() < truth.times.max() and truth.times.min() < radar.times.max()
    is_stamped_against_time_of_day = abs(days) > 1000 and min(radar.times.min(), truth.times.min()) < DAY_S
    if overlap or not ((abs(days) == 1 and starts_before_midnight) or is_stamped_against_time_of_day):
        return []
    truth.shift(days * DAY_S)
    return ["The truth's times count from another midnight, and were taken to be of the plots' day."]


def _shared(radar: Radar, truth: Trajectories) -> list[str]:
    return [
        n
        for n, ids in truth.identities.items()
        if n in radar.plots and (ids != NO_ID).any() and (radar.plots[n] != NO_ID).any()
    ]


def _ways(radar: Radar, truth: Trajectories) -> Iterator[tuple[str, Callable[[Sensor], Pairs]]]:
    def times(sensor: Sensor) -> np.ndarray:
        return radar.times - si_value(sensor, "bias_time")

    def identity(name: str | None) -> Callable[[Sensor], Pairs]:
        return lambda sensor: pairing.by_identity(radar, truth, name, times(sensor))

    yield from ((name, identity(name)) for name in _shared(radar, truth))
    if not _shared(radar, truth) and len(np.unique(truth.flights)) == 1:
        yield "time alone, as it has one target", identity(None)
    yield "position", lambda sensor: pairing.by_position(radar, truth, sensor, times(sensor))


class _TooFewError(RadarconvError):
    pass


def _blame(radar: Radar, truth: Trajectories, failures: list[tuple[str, RadarconvError]]) -> RadarconvError:
    for way, error in failures:
        if not isinstance(error, _TooFewError):
            return RadarconvError(f"paired by {way}, {error}")
    shared = _shared(radar, truth)
    for name in shared:
        if (
            np.count_nonzero(np.isin(radar.plots.numpy(name), truth.identities[name]) & (radar.plots[name] != NO_ID))
            >= FEWEST_PLOTS
        ):
            return RadarconvError(
                f"the time is to blame: the plots and the truth have the same {name}, "
                "but hardly ever at the same time. "
                "Check that both use one clock, or give bias_time_s."
            )
    if shared:
        return RadarconvError(
            f"the identity is to blame: the plots and the truth have hardly any {listed(shared)} in common, and the "
            "plots lie near no flight either. Check that both are of the same traffic, and write identities alike."
        )
    return RadarconvError(
        "the place is to blame: the plots and the truth share a time span and no identity, and the plots lie near no "
        f"flight. {_CHECK} A clock that is many seconds off needs bias_time_s."
    )


class _Fit:
    def __init__(self, radar: Radar, truth: Trajectories, pairs: Pairs, fit_site: bool, fit_tilt: bool) -> None:
        if len(pairs.rows) < FEWEST_PLOTS:
            raise _TooFewError
        self.radar, self.truth, self.pairs, self._asked = radar, truth, pairs, (fit_site, fit_tilt)
        self.ideal, times = without_biases(radar.sensor), radar.times[pairs.rows]
        self._usual_heights = radar.heights(self.ideal, pairs.rows)[0]
        # The vertical is judged only against a height of the truth's own, and a geometric one if there are enough.
        self._has_height = np.isfinite(truth.heights(pairs.stretches, times))
        geometric = self._has_height & truth.is_geometric[truth.rows_at(pairs.stretches, times)]
        self._has_height = geometric if geometric.sum() >= max(FEWEST_PLOTS, 0.1 * len(times)) else self._has_height
        self.flights = truth.flights[truth.firsts[pairs.stretches]]
        by_flight = self.residuals(self.ideal)[np.lexsort((times, self.flights)), -1]
        radar.allow_for_hidden_step(np.diff(by_flight, 4))

    def residuals(self, sensor: Sensor) -> np.ndarray:
        rows, stretches = self.pairs
        heights = self._usual_heights
        if sensor.site and self.ideal.site and sensor.site.height_m != self.ideal.site.height_m:
            # Targets on the ground, and heights that count from the antenna, move with the site.
            heights = self.radar.heights(with_settings(self.ideal, {"height_m": sensor.site.height_m}), rows)[0]
        positions = self.truth.positions(stretches, self.radar.times[rows] - si_value(sensor, "bias_time"), heights)
        residuals = self.radar.residuals(sensor, rows, positions)
        residuals[~self._has_height, 2:] = np.nan
        residuals[:, np.isfinite(residuals).sum(axis=0) < FEWEST_PLOTS // 2] = np.nan
        return residuals

    def sigmas(self, residuals: np.ndarray) -> np.ndarray:
        return np.array(
            [
                statistics.robust_sigma(e, c.step, c.least_gate)
                for c, e in zip(self.radar.channels, residuals.T, strict=True)
            ]
        )

    def linearised(
        self, values: np.ndarray, unknowns: list[statistics.Unknown]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The residuals, the design, and what the residuals would be with all unknowns at 0."""
        sensor = parameters.fitted(self.ideal, unknowns, values)
        residuals = self.residuals(sensor)
        design = parameters.design(self.radar, self.pairs.rows, sensor, unknowns, residuals, self.residuals)
        design[np.isnan(residuals)] = 0
        return residuals, design, residuals + design @ values

    def rough(self, start: Sensor) -> tuple[list[statistics.Unknown], np.ndarray]:
        """All the unknowns, with Cauchy's weights, from the medians on."""
        residuals = self.residuals(start)
        if not np.isfinite(residuals[:, :2]).any(axis=0).all():
            raise RadarconvError(f"the sensor cannot see the truth's positions. {_CHECK}")
        unknowns = parameters.unknowns_of(self.radar, np.ones(residuals.shape[1]), *self._asked)
        values = np.array(
            [parameters.start_of(start, u.name) - parameters.start_of(self.ideal, u.name) for u in unknowns]
        )
        if self.radar.coordinates[1] == "azimuth":  # about their own mean, so that a bias near 180° does not split them
            middle = np.degrees(np.angle(np.nansum(np.exp(1j * np.radians(residuals[:, 1])))))
            residuals[:, 1] = (residuals[:, 1] - middle + 180) % 360 - 180 + middle
        values[: residuals.shape[1]] += [np.nanmedian(e) if np.isfinite(e).any() else 0 for e in residuals.T]
        for _ in range(6):
            residuals, design, errors = self.linearised(values, unknowns)
            before = values
            for _ in range(5):
                scales = np.array(
                    [
                        max(np.nanmedian(np.abs(e)) if np.isfinite(e).any() else 1, c.step / 2, 1e-9)
                        for c, e in zip(self.radar.channels, residuals.T, strict=True)
                    ]
                )
                weights = 1 / np.sqrt(scales**2 + (np.nan_to_num(residuals) / 4) ** 2)
                values = LeastSquares(design * weights[..., None], np.nan_to_num(errors) * weights, unknowns).fit(
                    np.ones(len(values), bool)
                )
                residuals = errors - design @ values
            if np.all(np.abs(design @ (values - before)).mean(axis=0) < 0.2 * scales):
                break
        return parameters.unknowns_of(self.radar, self.sigmas(residuals), *self._asked), values


def _paired_fit(
    radar: Radar,
    truth: Trajectories,
    pair: Callable[[Sensor], Pairs],
    start: Sensor,
    notes: list[str],
    fit_site: bool,
    fit_tilt: bool,
) -> Calibration:
    # The pairs depend a little on the clock, and by position on all the rest, so they are found twice.
    fit = _Fit(radar, truth, pair(start), fit_site, fit_tilt)
    unknowns, values = fit.rough(start)
    for turn in range(2):
        residuals, design, errors = fit.linearised(values, unknowns)
        sigmas = fit.sigmas(residuals)
        gates = np.maximum(statistics.GATE * sigmas, [channel.least_gate for channel in radar.channels])
        outliers = np.any(np.abs(residuals) > gates, axis=1) | np.isnan(residuals[:, :2]).any(axis=1)
        _refuse_a_poor_fit(fit, residuals, sigmas, outliers)
        rows = fit.pairs.rows[~outliers]
        groups = statistics.groupings(fit.flights[~outliers], radar.times[rows])
        problem = LeastSquares(design[~outliers] / sigmas[:, None], np.nan_to_num(errors[~outliers]) / sigmas, unknowns)
        solution = problem.solve(groups)
        values = solution.values
        if not turn:
            fit = _Fit(radar, truth, pair(parameters.fitted(fit.ideal, unknowns, values)), fit_site, fit_tilt)
    if any(abs(value) > 0.2 for unknown, value in zip(unknowns, values, strict=True) if unknown.name.endswith("gain")):
        raise RadarconvError("the ranges or heights differ from the truth by over 20%. Check their unit, and the site.")

    blank = np.where(np.isnan(errors[~outliers]), np.nan, sigmas)
    unseen, trained = np.empty(blank.shape), np.empty(blank.shape)
    for held_back in statistics.folds(groups):
        left = problem.left_over(problem.fit(solution.applied, ~held_back)) * blank
        unseen[held_back] = left[held_back]
        trained[held_back] = [
            statistics.sigma_with_error(e, [], c.step)[0]
            for c, e in zip(radar.channels, left[~held_back].T, strict=True)
        ]
    found = {
        unknown.name: (parameters.start_of(fit.ideal, unknown.name) + value, error)
        for unknown, value, error, applied in zip(unknowns, values, solution.errors, solution.applied, strict=True)
        if applied
    }
    # A filter meets flights that the fit has not seen, so it is their errors that a sigma must cover.
    measured = [(c, e) for c, e in zip(radar.channels, unseen.T, strict=True) if np.isfinite(e).any()]
    found |= {c.sigma_key: statistics.sigma_with_error(e, groups, c.step) for c, e in measured}
    notes[0] = f"{notes[0]} Flights: {len(np.unique(fit.flights))}. The truth's own errors count as the radar's."
    notes += [note for _, note in solution.notes]
    proof = proof_of(radar, rows, fit.residuals(radar.sensor)[~outliers], unseen, trained)
    final = np.array([found.get(channel.sigma_key, (np.nan,))[0] for channel in radar.channels])
    unfitted = {
        c.bias_key: getattr(radar.sensor, c.bias_key) or None
        for c, sigma in zip(radar.channels, final, strict=True)
        if np.isnan(sigma)
    }
    base = with_settings(fit.ideal, unfitted)
    return Calibration.of(
        base, found, notes, proof, residuals_of(radar, fit.pairs.rows, errors - design @ values, final, outliers)
    )


def _refuse_a_poor_fit(fit: _Fit, residuals: np.ndarray, sigmas: np.ndarray, outliers: np.ndarray) -> None:
    if outliers.mean() > _MOST_OUTLIERS or np.count_nonzero(~outliers) < FEWEST_PLOTS // 2:
        raise RadarconvError(f"the plots do not follow the truth: {outliers.mean():.0%} are outliers. {_CHECK}")
    rows = fit.pairs.rows
    metres, distance = np.median(fit.radar.metres(rows), axis=0), np.median(fit.radar.measured[rows, 0])
    steps = np.diff(residuals[np.lexsort((fit.radar.times[rows], fit.flights))], axis=0) / 2**0.5
    for channel, sigma, scale, step in zip(fit.radar.channels[:2], sigmas, metres, steps.T, strict=False):
        # Far beyond the noise from plot to plot, it is no longer the radar that is being measured.
        is_slow = sigma * scale > 300 and sigma > 15 * statistics.robust_sigma(step, channel.step)
        if is_slow or sigma * scale > 0.2 * distance:
            raise RadarconvError(
                "the plots do not follow the truth: "
                f"their {channel.quantity} is off by {sigma * scale:,.0f} m even after the fit, "
                f"so the place is to blame. {_CHECK} --fit-site finds a wrong site."
            )
