"""The gross mistakes of two radars, found by laying one's picture on the other's with a turn and a move."""

from dataclasses import dataclass

import numpy as np

from ...model.earth import Site
from ...model.sensor import Sensor
from ...transforms.points import ecef_to_enu, geodetic_to_ecef
from ..data.identities import NO_ID
from ..data.pieces import SHARED, shared_identity
from ..data.radar import FEWEST_PLOTS, Radar, reversed_in
from ..estimation.parameters import raised_by, turn_deg
from ..wording import Refusal, RefusedError
from .clocks import USUAL_CLOCKS_S
from .search import FAR_TURN_DEG

_PROBES = 240
_LONGEST_GAP_S = 40.0
_NEAR_THE_NOISE, _FAR_BETTER = 3.0, 3.0  # times the radars' scatter; times another set-up's miss
_FEWEST_TRACKS = 3  # that show a clock: one straight track fits itself at any time
_MOST_SCALE_ERROR = 0.1
_CLOSE, _CLOSE_SHARE = 30.0, 0.05  # times the radars' scatter; of their distance
_SHIFTS_S = np.concatenate([[0.0], USUAL_CLOCKS_S, np.arange(-600, 600, 6.0)])


@dataclass(frozen=True)
class Overlay:
    """One set-up of both. The second radar's picture, times `scale` and plus `move`, lies `miss_m` from the first's."""

    sensors: tuple[Sensor, Sensor]
    plots: int
    tracks: int
    miss_m: float
    scale: complex
    move: complex
    baseline: complex  # east and north, as are all of these

    @property
    def seen_baseline(self) -> complex:
        return self.scale * self.baseline + self.move

    @property
    def turns_deg(self) -> tuple[float, float]:
        """Clockwise, by how much each radar's picture is turned. Radars on one spot show only the difference."""
        is_apart = abs(self.baseline) > 10 * self.miss_m
        first = -float(np.angle(self.seen_baseline / self.baseline, deg=True)) if is_apart else 0.0
        return first, turn_deg(first + float(np.angle(self.scale, deg=True)), 0)

    @property
    def is_usable(self) -> bool:
        return self.plots >= FEWEST_PLOTS

    def is_close(self, noise_m: float) -> bool:
        """Enough for the two to be pictures of the same targets."""
        return self.is_usable and self.miss_m <= max(_CLOSE * noise_m, _CLOSE_SHARE * abs(self.baseline))

    def beats(self, other: "Overlay") -> bool:
        return self.is_usable and self.miss_m * _FAR_BETTER < other.miss_m and self.plots > other.plots / 3


class Overlap:
    """Some plots of the second radar, each with the first radar's plots of the same track."""

    def __init__(self, first: Radar, second: Radar) -> None:
        self.radars = first, second
        keys = [(shared_identity(first, name), shared_identity(second, name)) for name in SHARED]
        ours, theirs = max(keys, key=lambda pair: np.count_nonzero(np.isin(pair[1], pair[0]) & (pair[1] != NO_ID)))
        probes = np.flatnonzero(np.isin(theirs, ours) & (theirs != NO_ID))
        self._probes = probes[:: len(probes) // _PROBES + 1]
        order = np.lexsort((first.times, ours))
        order = order[np.isin(ours[order], theirs[self._probes])]
        ends = [np.searchsorted(ours[order], theirs[self._probes], side) for side in ("left", "right")]
        self._rows, self._tracks = order, list(map(slice, *ends))
        self._keys = theirs[self._probes]

    @property
    def is_usable(self) -> bool:
        return len(self._probes) >= FEWEST_PLOTS and all(radar.is_fixed for radar in self.radars)

    def overlay(self, sensors: tuple[Sensor, Sensor], shifts: np.ndarray) -> Overlay:
        """The best one, of the second radar's clock being later by each of these `shifts`."""
        (first, second), origin, site = self.radars, sensors[0].site, sensors[1].site
        assert origin and site
        ours = first.seen_from(sensors[0], self._rows, origin)[:, :2] @ [1, 1j]
        theirs = second.seen_from(sensors[1], self._probes, origin)[:, :2] @ [1, 1j]
        times, probes = first.true_times(sensors[0], self._rows), second.true_times(sensors[1], self._probes)
        places = np.full((len(shifts), len(theirs)), np.nan, complex)
        for column, (track, time_s) in enumerate(zip(self._tracks, probes, strict=True)):
            at, own = time_s - shifts, times[track]
            after = np.searchsorted(own, at).clip(1, len(own) - 1)
            inside = (own[0] <= at) & (at <= own[-1]) & (own[after] - own[after - 1] < _LONGEST_GAP_S)
            places[inside, column] = np.interp(at[inside], own, ours[track])
        baseline = complex(*ecef_to_enu(_point(site), origin)[:2])
        counts = np.isfinite(places).sum(axis=1)
        best = Overlay(sensors, 0, 0, np.inf, 1, 0, baseline)
        for shift, row in zip(shifts[counts >= counts.max() / 3], places[counts >= counts.max() / 3], strict=True):
            plots, miss_m, scale, move = _laid_on(row, theirs)
            if miss_m < best.miss_m:
                later = raised_by(sensors[1], "bias_time_s", shift)
                tracks = len(np.unique(self._keys[np.isfinite(row)]))
                best = Overlay((sensors[0], later), plots, tracks, miss_m, scale, move, baseline)
        return best

    def best(self, sensors: tuple[Sensor, Sensor], noise_m: float, is_first_settled: bool) -> Overlay:
        """As given, unless a mirrored azimuth or another clock lays the pictures far better on each other."""
        best = given = self.overlay(sensors, np.zeros(1))
        if given.miss_m < _NEAR_THE_NOISE * noise_m and max(map(abs, given.turns_deg)) < FAR_TURN_DEG:
            return given
        mirrors = [reversed_in(sensor, "azimuth_direction") for sensor in sensors]
        senses = [sensors, (sensors[0], mirrors[1])]
        senses += [] if is_first_settled else [(mirrors[0], sensors[1]), (mirrors[0], mirrors[1])]
        for shifts in (np.zeros(1), _SHIFTS_S):
            if best.miss_m > _NEAR_THE_NOISE * noise_m or len(shifts) == 1:
                found = [self.overlay(pair, shifts) for pair in senses[:2]]
                # Mirroring both only reflects the picture, so those two fit as well. Their turns tell them apart.
                for i, pair in enumerate(senses[2:]):
                    found.append(self.overlay((pair[0], _with_clock(pair[1], found[1 - i].sensors[1])), np.zeros(1)))
                found = [one for one in found if len(shifts) == 1 or one.tracks >= _FEWEST_TRACKS]
                least = min(found, key=lambda one: one.miss_m, default=best)
                if least.beats(best) or len(shifts) == 1:
                    alike = [one for one in found if one.is_usable and not least.beats(one)]
                    best = min(alike, key=lambda one: _unusualness(one, sensors), default=best)
        if best.sensors[1].bias_time_s == sensors[1].bias_time_s:
            return best
        best = self.overlay(best.sensors, np.arange(-4, 4, 0.25))
        return best if best.is_close(noise_m) else given  # the best of many wrong clocks is no cause


def _with_clock(sensor: Sensor, like: Sensor) -> Sensor:
    return raised_by(sensor, "bias_time_s", like.bias_time_s - sensor.bias_time_s)


def _unusualness(overlay: Overlay, given: tuple[Sensor, Sensor]) -> float:
    """The number of mistakes that it takes: far turns, which count a little more, and mirrored azimuths."""
    mirrored = sum(
        one.azimuth_direction != own.azimuth_direction for one, own in zip(overlay.sensors, given, strict=True)
    )
    return mirrored + 1.1 * sum(abs(turn) > FAR_TURN_DEG for turn in overlay.turns_deg)


def _point(site: Site) -> np.ndarray:
    return geodetic_to_ecef(site.lat_deg, site.lon_deg, site.height_m, ellipsoid=site.ellipsoid)


def _laid_on(ours: np.ndarray, theirs: np.ndarray) -> tuple[int, float, complex, complex]:
    """By least squares, with Cauchy's weights."""
    known = np.isfinite(ours + theirs)
    ours, theirs, weights = ours[known], theirs[known], np.ones(known.sum())
    if len(ours) < FEWEST_PLOTS:
        return 0, np.inf, 1, 0
    for _ in range(8):
        weights /= weights.sum()
        about = theirs - weights @ theirs
        scale = weights @ (ours * about.conj()) / (weights @ np.abs(about) ** 2 + 1e-9)
        move = weights @ (ours - scale * theirs)
        misses = np.abs(ours - scale * theirs - move)
        miss_m = float(np.partition(misses, len(misses) // 2)[len(misses) // 2]) + 1e-3
        weights = 1 / (miss_m**2 + misses**2)
    return len(ours), miss_m, complex(scale), complex(move)


def turned_onto_each_other(overlay: Overlay, names: tuple[str, str], noise_m: float) -> tuple[Sensor, Sensor]:
    """The sensors to start a joint fit from. Raises if the pictures show a mistake that they cannot settle."""
    if not overlay.is_close(noise_m):
        return overlay.sensors
    (first, second), turns = names, overlay.turns_deg
    if abs(abs(overlay.scale) - 1) > _MOST_SCALE_ERROR:
        if overlay.tracks < _FEWEST_TRACKS:
            return overlay.sensors
        raise RefusedError(Refusal.SCALE(first=first, second=second, factor=abs(overlay.scale)))
    # One straight track fits its own mirror image too.
    if (min if overlay.tracks >= _FEWEST_TRACKS else max)(map(abs, turns)) > FAR_TURN_DEG:
        raise RefusedError(
            Refusal.TURNED_PICTURES(first=first, second=second, turns=f"{turns[0]:.0f}° and {turns[1]:.0f}°")
        )
    one, other = (
        raised_by(sensor, "bias_azimuth_deg", turn if sensor.azimuth_direction == "clockwise" else -turn)
        for sensor, turn in zip(overlay.sensors, np.where(np.abs(turns) > FAR_TURN_DEG, turns, 0.0), strict=True)
    )
    return one, other
