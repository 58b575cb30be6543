"""The gross mistakes of two radars, found by laying one's picture on the other's with a turn and a move."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..model.earth import Site
from ..model.errors import RadarconvError
from ..model.sensor import Sensor, si_value
from ..transforms.points import ecef_to_enu, ecef_to_geodetic, enu_to_ecef, geodetic_to_ecef
from . import limits, rivals
from .pieces import SHARED, shared_identity
from .radar import FEWEST_PLOTS, Radar, with_settings
from .samples import NO_ID

_PROBES = 240
_LONGEST_GAP_S = 40.0
_FAR_SHARE = 0.02  # of the baseline: a move along it that the joint fit would not find by itself
_USUAL_TURN_DEG = 2.0


@dataclass(frozen=True)
class Overlay:
    """One set-up of both. The second radar's picture, times `scale` and plus `move`, lies `miss_m` from the first's."""

    sensors: tuple[Sensor, Sensor]
    plots: int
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
        return first, limits.turn_deg(first + float(np.angle(self.scale, deg=True)), 0)

    @property
    def evidence(self) -> float:
        """Mirroring both radars only reflects the picture, so the turns that this takes must tell against it."""
        if self.plots < FEWEST_PLOTS:
            return 0.0
        turns = np.minimum(np.abs(self.turns_deg), 2 * limits.FAR_TURN_DEG) / _USUAL_TURN_DEG
        return self.plots * max(float(np.log(1e6 / self.miss_m) - np.log1p(turns).sum() / 2), 1e-3)

    @property
    def margin(self) -> float:
        return rivals.CLEAR * self.plots


class Overlap:
    """Some plots of the second radar, each with the first radar's plots of the same flight."""

    def __init__(self, first: Radar, second: Radar) -> None:
        self.radars = first, second
        keys = [(shared_identity(first, name), shared_identity(second, name)) for name in SHARED]
        ours, theirs = max(keys, key=lambda pair: np.count_nonzero(np.isin(pair[1], pair[0]) & (pair[1] != NO_ID)))
        probes = np.flatnonzero(np.isin(theirs, ours) & (theirs != NO_ID))
        self._probes = probes[:: len(probes) // _PROBES + 1]
        order = np.lexsort((first.times, ours))
        order = order[np.isin(ours[order], theirs[self._probes])]
        ends = [np.searchsorted(ours[order], theirs[self._probes], side) for side in ("left", "right")]
        self._rows, self._flights = order, list(map(slice, *ends))

    @property
    def is_usable(self) -> bool:
        return len(self._probes) >= FEWEST_PLOTS and all(radar.is_fixed for radar in self.radars)

    def overlay(self, sensors: tuple[Sensor, Sensor], shifts: np.ndarray) -> Overlay:
        """The best one, of the second radar's clock being later by each of these `shifts`."""
        (first, second), origin, site = self.radars, sensors[0].site, sensors[1].site
        assert origin and site
        ours = first.seen_from(sensors[0], self._rows, origin)[:, :2] @ [1, 1j]
        theirs = second.seen_from(sensors[1], self._probes, origin)[:, :2] @ [1, 1j]
        late_s = si_value(sensors[1], "bias_time")
        times = first.times[self._rows] - si_value(sensors[0], "bias_time")
        places = np.full((len(shifts), len(theirs)), np.nan, complex)
        for column, (flight, time_s) in enumerate(zip(self._flights, second.times[self._probes], strict=True)):
            at, own = time_s - late_s - shifts, times[flight]
            after = np.searchsorted(own, at).clip(1, len(own) - 1)
            inside = (own[0] <= at) & (at <= own[-1]) & (own[after] - own[after - 1] < _LONGEST_GAP_S)
            places[inside, column] = np.interp(at[inside], own, ours[flight])
        baseline = complex(*ecef_to_enu(_point(site), origin)[:2])
        found = [
            Overlay(sensors, *_laid_on(row, theirs), baseline) for row in places[np.isfinite(places).any(axis=1)]
        ] or [Overlay(sensors, 0, np.inf, 1, 0, baseline)]
        best = int(np.argmax([one.evidence for one in found]))
        shift = float(shifts[np.isfinite(places).any(axis=1)][best]) if found[best].plots else 0.0
        later = with_settings(sensors[1], {"bias_time_s": late_s + shift}) if shift else sensors[1]
        return dataclasses.replace(found[best], sensors=(sensors[0], later))

    def rivals(self, best: Overlay, noise_m: float) -> Iterator[Overlay]:
        first, second = best.sensors
        mirrors = [rivals.reversed_in(sensor, "azimuth_direction") for sensor in best.sensors]
        shifts = np.zeros(1)
        if best.miss_m > 3 * noise_m:
            shifts = np.concatenate([shifts, limits.USUAL_CLOCKS_S, np.arange(-600, 600, 6.0)])
            yield self.overlay(best.sensors, shifts)
            yield self.overlay(best.sensors, np.arange(-6, 6, 0.5))
        if best.miss_m > 3 * noise_m or max(map(abs, best.turns_deg)) > _USUAL_TURN_DEG:
            for sensors in ((mirrors[0], second), (first, mirrors[1]), (mirrors[0], mirrors[1])):
                yield self.overlay(sensors, shifts)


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


def mended(
    overlap: Overlap, sensors: tuple[Sensor, Sensor], names: tuple[str, str], noise_m: float, fit_site: bool
) -> tuple[Sensor, Sensor]:
    """The sensors to start a joint fit from. Raises for a mistake that only the user can mend."""
    given = overlap.overlay(sensors, np.zeros(1))
    best, losers = rivals.best_of(given, lambda one: overlap.rivals(one, noise_m))
    if best.plots < FEWEST_PLOTS or best.miss_m > max(20 * noise_m, 0.02 * abs(best.baseline)):
        return sensors  # the joint fit will say that they do not agree
    both = f'"{names[0]}" and "{names[1]}"'
    best = overlap.overlay(best.sensors, np.arange(-4, 4, 0.25)) if best.sensors[1].bias_time_s else best
    if late := limits.clock_fault(overlap.radars[1].sensor, best.sensors[1].bias_time_s, f'that of "{names[0]}"'):
        raise RadarconvError(f'sensor "{names[1]}": {late}')
    if abs(abs(best.scale) - 1) > limits.MOST_RANGE_GAIN:
        raise RadarconvError(f"the ranges of {both} differ by a factor of {abs(best.scale):.3g}. Check their units.")
    if _senses(best) != _senses(given) and any(
        _senses(one) != _senses(best) and one.evidence > best.evidence - best.margin for one in losers
    ):
        raise RadarconvError(
            f"the azimuth of one of {both} is mirrored, and their plots cannot tell which. Check azimuth_direction."
        )
    along_m = abs(best.seen_baseline) - abs(best.baseline)
    is_far = abs(along_m) > max(_FAR_SHARE * abs(best.baseline), 5 * best.miss_m)
    if is_far and not fit_site:
        raise RadarconvError(wrong_distance(both, along_m))
    turns = best.turns_deg
    if min(map(abs, turns)) > _USUAL_TURN_DEG and abs(turns[0] - turns[1]) < min(map(abs, turns)) / 2:
        raise RadarconvError(
            f"the place is to blame: the pictures of {both} are both turned, by {turns[0]:.1f}° and {turns[1]:.1f}°. A "
            "site that is off across the line between them looks like that, and so do two wrong headings. Correct the "
            "sites, or give each bias_azimuth_deg."
        )
    first, second = (_turned(sensor, turn) for sensor, turn in zip(best.sensors, turns, strict=True))
    if is_far and first.site:
        moved = best.baseline * (1 + along_m / abs(best.baseline))
        up_m = -(abs(moved) ** 2) / (2 * first.site.ellipsoid.semi_major_m)
        place = ecef_to_geodetic(
            enu_to_ecef([moved.real, moved.imag, up_m], first.site), ellipsoid=first.site.ellipsoid
        )
        second = with_settings(second, {"lat_deg": float(place.lat_deg), "lon_deg": float(place.lon_deg)})
    return first, second


def wrong_distance(both: str, along_m: float) -> str:
    return (
        f"the place is to blame: the sites of {both} are about {abs(along_m):,.0f} m "
        f"{'further apart' if along_m > 0 else 'closer'} than was given, or else all their ranges have one gain. "
        "Correct the site, or pass --fit-site."
    )


def _senses(overlay: Overlay) -> list[bool]:
    return [sensor.azimuth_direction == "clockwise" for sensor in overlay.sensors]


def _turned(sensor: Sensor, turn_deg: float) -> Sensor:
    if abs(turn_deg) < _USUAL_TURN_DEG:
        return sensor
    bias = sensor.bias_azimuth_deg + (turn_deg if sensor.azimuth_direction == "clockwise" else -turn_deg)
    return with_settings(sensor, {"bias_azimuth_deg": limits.turn_deg(bias, 0)})
