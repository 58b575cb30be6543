"""Associates a radar's plots with the truth. The set-up is tried as given first, and another must win by far."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...model.errors import listed
from ...model.sensor import Sensor
from ...transforms.points import ecef_to_enu, ecef_to_geodetic, enu_to_ecef
from ..data.identities import NO_ID, is_crowded, tracks_of
from ..data.radar import FEWEST_PLOTS, Radar, reversed_in, with_settings
from ..data.trajectories import Pairs, Trajectories
from ..estimation.parameters import (
    Parameter,
    attitude_names,
    level_move,
    raised_by,
    sensor_at,
    turn_deg,
    usual_parameters,
)
from ..estimation.solver import converged
from ..estimation.truth_problem import TruthProblem
from ..wording import USUAL_SUSPECTS, Alert, Finding, Refusal, RefusedError
from . import clocks, position
from .pairs import by_identity
from .position import Crowd, Offsets
from .sighting import sighting

# North is set to a few degrees. Beyond this it is the heading that is wrong.
FAR_TURN_DEG = 10.0
MOST_OUTLIERS = 0.35
_TRIED_PAIRS = 800
# Log-likelihood for each plot: what halving a sigma brings, and what a far turn or a moved site must make up for.
_CLEAR, _UNUSUAL = math.log(2), math.log(3)
_SPANS = {"_deg": 360.0, "": 2.0, "_m": 1e4}  # over which chance spreads a measurement
_NEAR_THE_NOISE = 3.0  # times the scatter: such residuals leave another set-up nothing to explain
# A crowd's score: the least, and the multiples of chance that a near one and a far one need.
_LEAST_SCORE, _NEAR_MARGIN, _FAR_MARGIN = 15.0, 2.0, 4.0
_MOST_TRIED, _MOSTLY = 3, 0.5
_WITHOUT_A_CAUSE = (Refusal.WIDE_ERRORS, Refusal.OUTLIERS, Refusal.IMPOSSIBLE_VALUE, Refusal.NO_CLOCK_FITS)


class Way(NamedTuple):
    """By an identity, with the plots' `keys` and the truth's; or, with none, by position."""

    name: str
    keys: np.ndarray | None = None
    theirs: np.ndarray | None = None


@dataclass
class Association:
    """A set-up with its pairs, and a rough fit to some of them."""

    way: Way
    pairs: Pairs
    problem: TruthProblem
    sensor: Sensor
    residuals: np.ndarray
    sigmas: np.ndarray
    outliers: float  # their share
    shift_s: float  # by which the search has set the clock later

    @property
    def turn_deg(self) -> float:
        return turn_deg(self.sensor.bias_azimuth_deg, self.problem.radar.sensor.bias_azimuth_deg)

    @property
    def is_turned(self) -> bool:
        return min(abs(self.turn_deg), abs(self.sensor.bias_azimuth_deg)) > FAR_TURN_DEG

    @property
    def is_narrow(self) -> bool:
        metres = np.median(self.problem.radar.metres(self.problem.rows), axis=0)
        return bool(np.all((self.sigmas * metres)[:2] < 0.05 * self.distance_m))

    @cached_property
    def is_sound(self) -> bool:
        is_quiet = np.all(
            (self.sigmas < _NEAR_THE_NOISE * self.problem.scatter(self.residuals))
            | np.isnan(self.residuals).all(axis=0)
        )
        is_upright = abs(self.sensor.bias_elevation_deg - self.problem.radar.sensor.bias_elevation_deg) < FAR_TURN_DEG
        return bool(is_quiet and self.is_narrow and is_upright and self.outliers < MOST_OUTLIERS and not self.is_turned)

    @property
    def distance_m(self) -> float:
        return float(np.median(self.problem.radar.measured[self.problem.rows, 0]))

    @cached_property
    def likelihood(self) -> float:
        """The mean log-likelihood ratio of a pair against chance."""
        channels, sizes = self.problem.radar.channels, np.abs(self.residuals)
        spans = [2 * self.distance_m, *(_SPANS[channel.unit] for channel in channels[1:])]
        scales = np.array([np.nanmedian(size) / 0.74 if np.isfinite(size).any() else 1.0 for size in sizes.T])
        scales = np.maximum(scales, [max(channel.step / 3, 1e-9) for channel in channels])
        gains = np.log(0.375 * np.array(spans) / scales) - 2.5 * np.log1p((sizes / scales) ** 2 / 4)  # Student's t of 4
        return float(np.mean(np.nansum(np.maximum(gains, 0), axis=1)))

    @property
    def score(self) -> float:
        """That of all its pairs, less what its unusual settings cost."""
        given = self.problem.radar.sensor
        is_tipped = abs(self.sensor.bias_elevation_deg - given.bias_elevation_deg) > FAR_TURN_DEG
        unusual = self.is_turned + is_tipped + (self.sensor.site != given.site)
        return max(self.likelihood - _UNUSUAL * unusual, 1e-3) * len(self.pairs.rows)

    def beats(self, other: "Association | None") -> bool:
        return other is None or self.score > other.score + _CLEAR * len(self.pairs.rows)


class Search:
    def __init__(self, radar: Radar, truth: Trajectories) -> None:
        self.radar, self.truth, self.given = radar, truth, radar.sensor
        self.shared = [name for name, ids in truth.identities.items() if name in radar.plots and (ids != NO_ID).any()]
        self._ways, self._crowded = list[Way](), list[str]()
        for name in self.shared:
            crowded = is_crowded(tracks_of(radar.plots, [name]), radar.times, radar.measured[:, 0])
            if crowded.mean() > _MOSTLY:
                self._crowded.append(name)
            self._ways.append(Way(name, np.where(crowded, NO_ID, radar.plots[name]), truth.identities[name]))
        if not self.shared and len(np.unique(truth.tracks)) == len(np.unique(truth.sources)):
            one = np.zeros(len(radar.times), int), np.zeros(len(truth.times), int)
            self._ways.append(Way("time alone, as it has one target", *one))
        self._has_azimuths = radar.coordinates[1] == "azimuth"

    def best(self) -> Association:
        """By the first identity that serves, and else by position."""
        if not len(self.truth.times):
            raise self.refused()
        found: list[Association] = []
        for way in self._ways:
            if given := self._by_identity(way, self.given):
                if given.is_sound:
                    return given
                found.append(given)
        if (not found or self._may_be_clutter(found)) and (near := self._near_position()):
            if near.is_sound:
                return near
            found.append(near)
        best = max(found, key=lambda one: one.score, default=None)
        others = [*self._other_set_ups(best)]
        if not any(one.is_sound for one in others) and (
            best is None or best.way.keys is None or self._may_be_clutter([best, *others])
        ):
            others += self._far_positions()
        winner = max((one for one in others if one.beats(best)), key=lambda one: one.score, default=best)
        if winner is None:
            raise self.refused()
        for other in [*found, *others] if winner.is_turned and winner.is_narrow else ():
            if other.sensor.azimuth_direction != winner.sensor.azimuth_direction and not winner.beats(other):
                raise self.refused(Refusal.MIRROR_OR_TURN(turn=winner.turn_deg))
        return winner

    def mirror_warning(self, found: Association) -> Finding | None:
        """Of a set-up that was turned or mirrored, if its pairs fit the other direction too, as at one azimuth."""
        is_mirrored = found.sensor.azimuth_direction != self.given.azimuth_direction
        if not self._has_azimuths or not (found.is_turned or is_mirrored):
            return None
        other = self._tried(found.way, found.pairs, reversed_in(found.sensor, "azimuth_direction"))
        if other is None or found.likelihood > other.likelihood + _CLEAR:
            return None
        return Alert.MIRROR_OR_TURN(direction=other.sensor.azimuth_direction, turn=other.turn_deg)

    def _may_be_clutter(self, found: list[Association]) -> bool:
        """Whether the identities leave most plots unexplained, as when they mean different things in the two."""
        return (
            not any(one.outliers < MOST_OUTLIERS and one.sigmas[0] < 0.02 * one.distance_m for one in found)
            or not self.shared
        )

    def _tried(self, way: Way, pairs: Pairs, sensor: Sensor, moves_site: bool = False) -> Association | None:
        if len(pairs.rows) < FEWEST_PLOTS:
            return None
        problem = TruthProblem(self.radar, self.truth, pairs.some(_TRIED_PAIRS), sensor)
        if not np.isfinite(problem.residuals(sensor)[:, :2]).any(axis=0).all():
            return None
        # The priors are wide here, as the question is only whether anything fits.
        # By position, a clock that is free would slide the plots along a track, and onto others.
        is_held = ("bias_time_s",) * (way.keys is None)
        parameters = [
            one if one.name in is_held else one._replace(prior=20 * one.prior) for one in usual_parameters(self.radar)
        ]
        if moves_site and sensor.site:
            parameters += [level_move(sensor.site, "move", *axis, 1e4) for axis in ((1, 0), (0, 1))]
        if sensor.heading_deg != self.given.heading_deg or sensor.mount_yaw_deg != self.given.mount_yaw_deg:
            parameters.append(Parameter(attitude_names(self.radar)[0], 45.0))
        values, linear = converged(problem, parameters, problem.centred(parameters))
        shift_s, sensor = sensor.bias_time_s - self.given.bias_time_s, sensor_at(sensor, parameters, values)
        return Association(
            way, pairs, problem, sensor, linear.residuals, linear.sigmas[0], float(linear.outliers.mean()), shift_s
        )

    def _by_identity(self, way: Way, sensor: Sensor, moves_site: bool = False) -> Association | None:
        assert way.keys is not None and way.theirs is not None
        return self._tried(
            way, by_identity(self.truth, way.keys, way.theirs, self.radar.true_times(sensor)), sensor, moves_site
        )

    def _other_set_ups(self, best: Association | None) -> Iterator[Association]:
        """By an identity: the other conventions, another clock, and another site. It stops at the first sound one."""
        for way in [best.way] if best and best.way.keys is not None else self._ways:
            assert way.keys is not None and way.theirs is not None
            shift_s = clocks.shift_by_ranges(self.radar, self.truth, self.given, way.keys, way.theirs)
            shifts = clocks.usual_shifts(self.radar, self.truth)[:_MOST_TRIED] if shift_s is None else [shift_s]
            sensors = [_later(self.given, shift) for shift in shifts if abs(shift) > clocks.FAR_CLOCK_S / 2] + [
                self.given
            ]
            tried = [(one, False) for sensor in sensors for one in self._conventions(sensor) if one != self.given]
            if self.radar.is_fixed and best and best.way is way:
                tried += [
                    (self._moved_onto_the_truth(best.problem, one), True) for one in self._conventions(self.given)[:2]
                ]
            for sensor, moves_site in tried:
                if found := self._by_identity(way, sensor, moves_site):
                    yield found
                    if found.is_sound and found.beats(best) and not moves_site:
                        return

    def _conventions(self, sensor: Sensor) -> list[Sensor]:
        if not self._has_azimuths:
            name = attitude_names(self.radar)[0]
            return [
                sensor,
                *(with_settings(sensor, {name: getattr(sensor, name) + turn}) for turn in (1e-3, 90, 180, 270)),
            ]
        found = [sensor, reversed_in(sensor, "azimuth_direction")]
        if "bias_elevation_deg" in self.radar.keys:
            found += [reversed_in(one, "elevation_from") for one in found if self._is_tipped]
        return found

    @cached_property
    def _is_tipped(self) -> bool:
        """Whether most targets would be high up, as they seem with the wrong zero of elevation."""
        every = np.arange(len(self.radar.times))
        return bool(np.nanmedian(self.radar.elevations_deg(self.given, every, self.radar.measured)) > 30)

    def _moved_onto_the_truth(self, problem: TruthProblem, sensor: Sensor) -> Sensor:
        """A first guess at a site that is far off: where the truth lies, less where the plots lie from the radar."""
        site = sensor.site
        assert site
        targets, own = problem.positions(sensor), self.radar.seen_from(sensor, problem.rows, site)
        for _ in range(3 if np.isfinite(own).any() else 0):
            sensor = _moved(sensor, np.nanmedian(ecef_to_enu(targets, sensor.site or site) - own, axis=0))
        return sensor

    @cached_property
    def _surprise(self) -> np.ndarray:
        return position.surprise_of(self.radar)

    @cached_property
    def _offsets(self) -> Offsets:
        return Offsets(self.radar, self.truth, self.given, self._surprise)

    @cached_property
    def _crowds(self) -> list[list[Crowd]]:
        """As given, and mirrored."""
        return [self._offsets.crowds(is_mirrored) for is_mirrored in (False, True)[: 1 + self._has_azimuths]]

    @cached_property
    def _chance(self) -> float:
        """What a window far from the given set-up scores, but for the best few, which may hold the true one."""
        return float(np.quantile([crowd.score for crowds in self._crowds for crowd in crowds[1:]], 0.85))

    def _near_position(self) -> Association | None:
        crowd = self._crowds[0][0]
        best = max(other.score for crowds in self._crowds for other in crowds)
        if crowd.score < max(_LEAST_SCORE, best / _FAR_MARGIN):
            return None
        found = self._by_position(self.given, crowd)
        # In regular traffic other turns match too. It is no chance, though, if most plots fit down to their noise.
        is_plain = found and found.is_sound and len(found.pairs.rows) > len(self.radar.times) / 2
        return found if is_plain or crowd.score > _NEAR_MARGIN * self._chance else None

    def _by_position(self, sensor: Sensor, crowd: Crowd | None, moves_site: bool = False) -> Association | None:
        """The pairs depend on the fit, so they are found twice."""
        found, shift_s = None, sensor.bias_time_s - self.given.bias_time_s
        for is_whole in (False, True):
            offsets = Offsets(self.radar, self.truth, sensor, self._surprise, is_whole)
            crowd = crowd or offsets.crowds()[0]
            if not (found := self._tried(Way("position"), offsets.associated(crowd), sensor, moves_site)):
                break
            found.shift_s = shift_s
            sensor, crowd = found.sensor, crowd._replace(centre=np.zeros(2))
        return found

    def _far_positions(self) -> Iterator[Association]:
        """The best crowds under another heading, direction, clock or site."""
        senses = [self.given, reversed_in(self.given, "azimuth_direction")][: len(self._crowds)]
        found = [(c, sensor, False) for sensor, crowds in zip(senses, self._crowds, strict=True) for c in crowds]
        near, found = found[0][0], found[1:]
        if self.radar.is_fixed:
            for sensor in senses:
                crowd = self._offsets.site_crowd(sensor)
                found.append((crowd, _moved(sensor, crowd.centre), True))
        for shift_s in clocks.usual_shifts(self.radar, self.truth):
            offsets = Offsets(self.radar, self.truth, _later(self.given, shift_s), self._surprise)
            found += [(offsets.crowds(i == 1)[0], _later(sensor, shift_s), False) for i, sensor in enumerate(senses)]
        found.sort(key=lambda one: -one[0].score)
        least = max(2 * _LEAST_SCORE, _FAR_MARGIN * self._chance, _NEAR_MARGIN * near.score, found[0][0].score / 3)
        for crowd, sensor, moves_site in found[:_MOST_TRIED]:
            if crowd.score > least and (one := self._by_position(sensor, None if moves_site else crowd, moves_site)):
                yield one

    def refused(self, finding: Finding | None = None, conventions: dict[str, str] | None = None) -> RefusedError:
        """It first says what was seen. A fit that only fails tells no convention, and gives way to a plainer cause."""
        seen, cause = sighting(self.radar, self.truth)
        if self._crowded or self.truth.crowded_share > _MOSTLY:
            is_untold = self.truth.crowded_share > _MOSTLY and not self.truth.identities
            shared = Refusal.SHARED_IDENTITY(identity=listed(self._crowded or ["identity"]))
            cause = cause if finding else Refusal.UNTOLD_TARGETS() if is_untold else shared
        if finding and finding.kind in (Refusal.CLOCK, Refusal.NO_CLOCK_FITS) and self.truth.unread_dates:
            finding = Refusal.UNREAD_DATES(header=self.truth.unread_dates)
        if finding and finding.kind not in _WITHOUT_A_CAUSE:
            return RefusedError(finding, conventions, seen)
        for name in self.shared if not (finding or cause) else ():
            keys = self.radar.plots.numpy(name)
            if np.count_nonzero(np.isin(keys, self.truth.identities[name]) & (keys != NO_ID)) >= FEWEST_PLOTS:
                cause = cause or Refusal.NEVER_TOGETHER(identity=name)
        identities = f", and the two have hardly any {listed(self.shared)} in common" if self.shared else ""
        unassociated = Refusal.NO_ASSOCIATION(identities=identities, candidates=USUAL_SUSPECTS)
        return RefusedError(cause or finding or unassociated, seen=seen)


def _later(sensor: Sensor, shift_s: float) -> Sensor:
    return raised_by(sensor, "bias_time_s", shift_s)


def _moved(sensor: Sensor, east_and_north: np.ndarray) -> Sensor:
    assert sensor.site
    place = ecef_to_geodetic(enu_to_ecef([*east_and_north[:2], 0.0], sensor.site), ellipsoid=sensor.site.ellipsoid)
    return with_settings(sensor, {"lat_deg": float(place.lat_deg), "lon_deg": float(place.lon_deg)})
