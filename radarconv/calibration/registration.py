"""The biases of overlapping radars, from the flights that they share.

Each flight is cut into short pieces, and each piece's path is a cubic that is fitted along with the biases. What
the paths can explain is projected out, which leaves a small problem of the same kind as that against the truth.
"""

import dataclasses
import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..driver.convert import convert
from ..model.errors import RadarconvError, listed
from ..model.sensor import Sensor, SensorId, si_value
from ..model.units import IDENTITIES
from ..tables.chunk import Chunk
from . import parameters, statistics
from .radar import FEWEST_PLOTS, Radar, with_settings, without_biases
from .result import Calibration, proof_of, residuals_of
from .samples import NO_ID, flights_of, joined
from .scatter import from_scatter
from .statistics import LeastSquares, Unknown

_TERMS = 4
_SCANS_IN_A_PIECE = 5
_MOST_PLOTS = 120_000
_CHANNELS = 4  # room for a distance, two angles and a height
_SHARED = IDENTITIES[:-1]


class UnsharedError(RadarconvError):
    """The radars see too few flights together."""


class _Member(NamedTuple):
    """One radar's part in the fit."""

    radar: Radar
    scatter: Calibration
    rows: np.ndarray  # of its plots
    places: np.ndarray  # of those among all the plots of the fit
    unknowns: list[Unknown]
    columns: slice  # of those among all the unknowns

    @property
    def sigmas(self) -> np.ndarray:
        return np.array([self.scatter.estimates.get(channel.sigma_key, np.inf) for channel in self.radar.channels])

    def sensor(self, values: np.ndarray) -> Sensor:
        return parameters.fitted(without_biases(self.scatter.sensor), self.unknowns, values[self.columns])


class _Pieces:
    """The plots of the pieces that two or more radars see, in the order of the pieces."""

    def __init__(self, radars: list[Radar]) -> None:
        sizes = [len(radar.times) for radar in radars]
        plots = joined(
            [Chunk({n: radar.plots[n] for n in ("time_s", *_SHARED) if n in radar.plots}) for radar in radars]
        )
        owner, row = np.repeat(np.arange(len(radars)), sizes), np.concatenate(list(map(np.arange, sizes)))
        by_identity = (
            self._shared(flights_of(plots, [name]), plots.floats("time_s"), owner) for name in _SHARED if name in plots
        )
        chosen, pieces, flights, self.length_s = max(
            by_identity,
            key=lambda found: len(found[0]),
            default=self._shared(np.full(plots.rows, NO_ID), plots.floats("time_s"), owner),
        )
        self.owner, self.row, self.flights, self.times = (
            owner[chosen],
            row[chosen],
            flights,
            plots.floats("time_s")[chosen],
        )
        self.starts, self.of_plot = (
            np.flatnonzero(np.diff(pieces, prepend=-1)),
            np.cumsum(np.diff(pieces, prepend=-1) != 0) - 1,
        )
        self._middles = (self.times // self.length_s + 0.5) * self.length_s

    @staticmethod
    def _shared(
        flights: np.ndarray, times: np.ndarray, owner: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        order = np.lexsort((times, owner, flights))
        order = order[flights[order] != NO_ID]
        steps, same = np.diff(times[order]), (np.diff(flights[order]) == 0) & (np.diff(owner[order]) == 0)
        scans = [
            np.median(mine)
            for radar in np.unique(owner)
            if len(mine := steps[same & (steps > 0) & (owner[order][1:] == radar)])
        ]
        length_s = _SCANS_IN_A_PIECE * float(np.mean(scans or [4.0]))
        piece = np.unique(flights[order] + 1j * (times[order] // length_s), return_inverse=True)[1]
        seen = np.zeros((piece.max(initial=0) + 1, owner.max() + 1), int)
        np.add.at(seen, (piece, owner[order]), 1)
        good = (np.count_nonzero(seen >= 2, axis=1) >= 2) & (seen.sum(axis=1) >= _TERMS + 2)
        good &= np.cumsum(good) % max(-(-seen[good].sum() // _MOST_PLOTS), 1) == 0
        kept = np.flatnonzero(good[piece])
        kept = kept[np.argsort(piece[kept], kind="stable")]
        return order[kept], piece[kept], flights[order[kept]], length_s

    def basis(self, places: np.ndarray, late_s: float) -> np.ndarray:
        return np.vander(
            2 * (self.times[places] - late_s - self._middles[places]) / self.length_s, _TERMS, increasing=True
        )

    def sums(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(np.add.reduceat(values, self.starts))


class _Fit:
    def __init__(self, pieces: _Pieces, members: list[_Member]) -> None:
        self.pieces, self.members = pieces, members
        self.unknowns = [unknown for member in members for unknown in member.unknowns]
        self.paths = np.zeros((len(pieces.starts), _TERMS, 3))
        points = np.empty((len(pieces.times), 3))
        for member in members:
            plots = member.radar.plots.take(member.rows)
            sensor = with_settings(member.sensor(np.zeros(len(self.unknowns))), {"sigma_altitude_m": 1})
            points[member.places] = np.nan_to_num(convert(plots, sensor, method="linear").position, nan=6.4e6)
        basis = pieces.basis(np.arange(len(points)), 0.0)
        normal = pieces.sums(basis[:, :, None] * basis[:, None]) + np.diag(
            [0, 0, 1, 1]
        )  # nearly straight, to begin with
        self.paths = np.linalg.solve(normal + 1e-9 * np.eye(_TERMS), pieces.sums(basis[:, :, None] * points[:, None]))

    def _residuals(self, member: _Member, sensor: Sensor, shift: np.ndarray | float = 0.0) -> np.ndarray:
        basis = self.pieces.basis(member.places, si_value(sensor, "bias_time"))
        positions = np.einsum("nk,nkj->nj", basis, self.paths[self.pieces.of_plot[member.places]])
        return member.radar.residuals(sensor, member.rows, positions + shift)

    def linearised(self, sensors: list[Sensor]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The residuals and the design, whitened and less the paths; and each piece's degrees of freedom.

        The paths move on to where these sensors put them.
        """
        count, pieces = len(self.pieces.times), self.pieces
        both, by_path = np.zeros((count, _CHANNELS, 1 + len(self.unknowns))), np.zeros((count, _CHANNELS, 3 * _TERMS))
        known = np.zeros((count, _CHANNELS), bool)
        for member, sensor in zip(self.members, sensors, strict=True):
            residuals, radar, places = self._residuals(member, sensor), member.radar, member.places
            weights, width = np.isfinite(residuals) / member.sigmas, len(radar.channels)
            misses = functools.partial(self._residuals, member)
            design = parameters.design(radar, member.rows, sensor, member.unknowns, residuals, misses)
            slopes = np.stack(
                [radar.wrapped(residuals - self._residuals(member, sensor, axis)) for axis in np.eye(3)], axis=-1
            )
            terms = (
                np.nan_to_num(slopes)[:, :, None]
                * pieces.basis(places, si_value(sensor, "bias_time"))[:, None, :, None]
            )
            both[places, :width, 0], known[places, :width] = np.nan_to_num(residuals) * weights, weights > 0
            both[places, :width, 1 + member.columns.start : 1 + member.columns.stop] = design * weights[..., None]
            by_path[places, :width] = terms.reshape(len(places), width, -1) * weights[..., None]
        # Radars without a height leave a path's own nearly free, and a weak prior holds it.
        inverse = np.linalg.inv(pieces.sums(by_path.mT @ by_path) + np.eye(3 * _TERMS) / 3000.0**2)
        explained = inverse @ pieces.sums(by_path.mT @ both)
        self.paths += explained[:, :, 0].reshape(self.paths.shape)
        both -= by_path @ explained[pieces.of_plot]
        leverage = np.einsum("nck,nck->n", by_path @ inverse[pieces.of_plot], by_path)
        return both[..., 0], both[..., 1:], pieces.sums(known.sum(axis=1) - leverage)


def register_radars(radars: Mapping[SensorId, Radar], fit_site: bool, fit_tilt: bool) -> dict[SensorId, Calibration]:
    """Radars that share no flights with the others get only their sigmas."""
    scatters = {}
    for key, radar in radars.items():
        try:
            scatters[key] = from_scatter(radar)
        except RadarconvError as error:
            raise RadarconvError(f'sensor "{key}": {error}') from None
    pieces, members, names = _Pieces(list(radars.values())), dict[SensorId, _Member](), list[Unknown]()
    for number, (key, radar) in enumerate(radars.items()):
        places = np.flatnonzero(pieces.owner == number)
        if len(places):
            member = _Member(radar, scatters[key], pieces.row[places], places, [], slice(0))
            unknowns = parameters.unknowns_of(radar, member.sigmas, fit_site and bool(members), fit_tilt)
            # The clock and the altitudes of all radars together could be wrong unseen, so the first one's are the
            # reference.
            unknowns = [
                u for u in unknowns if members or not u.name.startswith(("bias_time", "bias_altitude", "altitude"))
            ]
            members[key] = member._replace(unknowns=unknowns, columns=slice(len(names), len(names) + len(unknowns)))
            names += [u._replace(name=f'{u.name} of "{key}"', gain=f'{u.gain} of "{key}"') for u in unknowns]
    if len(pieces.times) < 2 * FEWEST_PLOTS:
        raise UnsharedError(
            f"the radars see too few flights at the same time with the same {listed(_SHARED)}. "
            "Check that they overlap, "
            "that they use one clock, and that the plots have such a column."
        )
    alone = "It shares no flights with the other radars, so its biases are as they were given."
    found = {key: dataclasses.replace(scatter, notes=(*scatter.notes, alone)) for key, scatter in scatters.items()}
    return found | _solve(_Fit(pieces, list(members.values())), members, names)


def _solve(fit: _Fit, members: dict[SensorId, _Member], names: list[Unknown]) -> dict[SensorId, Calibration]:
    pieces, values, everything = fit.pieces, np.zeros(len(names)), np.ones(len(names), bool)

    def misfit(residuals: np.ndarray) -> np.ndarray:
        return np.asarray(pieces.sums(np.sum(residuals**2, axis=1)) / np.maximum(freedom, 1))

    for _ in range(8):
        residuals, design, freedom = fit.linearised([member.sensor(values) for member in fit.members])
        problem, before = LeastSquares(design, residuals + design @ values, names), values
        for _ in range(5):
            sizes = misfit(problem.left_over(values))
            values = problem.fit(
                everything, weights=(1 / (1 + sizes / (4 * np.quantile(sizes, 0.4) + 1e-9)))[pieces.of_plot]
            )
        if np.abs(design @ (values - before)).mean() < 0.01 and np.any(before):
            break
    for _ in range(2):
        residuals, design, freedom = fit.linearised([member.sensor(values) for member in fit.members])
        sizes = misfit(residuals)
        # A piece with a wild plot or a sharp manoeuvre is left out whole.
        wild = sizes > max(4.0, 6 * np.quantile(sizes, 0.3))
        kept = ~wild[pieces.of_plot]
        groups = statistics.groupings(pieces.flights[kept], pieces.times[kept])
        problem = LeastSquares(design[kept], (residuals + design @ values)[kept], names)
        solution = problem.solve(groups)
        values = solution.values
    if np.median(sizes[~wild]) > 200:
        raise RadarconvError(
            "the radars' plots of the same flights do not agree even after the fit. Check the sites, "
            "the units and the conventions."
        )

    unseen = np.empty(problem.errors.shape)
    for held_back in statistics.folds(groups):
        unseen[held_back] = problem.left_over(problem.fit(solution.applied, ~held_back))[held_back]
    for _ in range(2):
        given = fit.linearised([member.radar.sensor for member in fit.members])[0]
    size = np.sum(residuals**2, axis=1)
    outliers = ~kept & (size == np.maximum.reduceat(size, pieces.starts)[pieces.of_plot])
    share, results = freedom[~wild].sum() / np.count_nonzero(residuals[kept]), {}
    for key, member in members.items():
        radar, width, own = member.radar, len(member.radar.channels), np.isin(np.flatnonzero(kept), member.places)
        ideal = without_biases(member.scatter.sensor)
        found = {
            unknown.name: (parameters.start_of(ideal, unknown.name) + values[i], solution.errors[i])
            for i, unknown in enumerate(member.unknowns, member.columns.start)
            if solution.applied[i]
        }
        found |= {
            name: (value, member.scatter.standard_errors[name]) for name, value in member.scatter.estimates.items()
        }
        notes = [
            f"Biases from {len(np.unique(pieces.flights[member.places]))} flights that it "
            "shares with other radars. The clock and "
            f'the altitudes are relative to those of "{next(iter(members))}". '
            "The sigmas are from its own scatter, and see no slow errors.",
            *(note for i, note in solution.notes if member.columns.start <= i < member.columns.stop),
        ]

        def in_units(whitened: np.ndarray, sigmas: np.ndarray = member.sigmas) -> np.ndarray:
            return np.where(whitened[:, : len(sigmas)] == 0, np.nan, whitened[:, : len(sigmas)]) * sigmas

        rows = pieces.row[kept][own]
        proof = proof_of(radar, rows, in_units(given[kept][own]), in_units(unseen[own]), member.sigmas, share)
        shown = residuals_of(
            radar,
            member.rows,
            in_units(residuals[member.places]) / share**0.5,
            member.sigmas[:width],
            outliers[member.places],
        )
        results[key] = Calibration.of(ideal, found, notes, proof, shown)
    return results
