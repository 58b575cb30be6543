"""The usual mistakes in setting a radar up against a truth: each as a rival, and the verdict on the one that wins."""

from collections.abc import Iterator

import numpy as np

from ..model.earth import Site
from ..model.errors import RadarconvError
from ..model.sensor import Sensor, changed, has_setting, si_value
from ..transforms.points import ecef_to_enu, ecef_to_geodetic, enu_to_ecef, geodetic_to_ecef
from . import limits, pairing, parameters, rivals
from .options import FitOptions
from .parameters import Free
from .radar import with_settings, without_biases
from .trials import Trial, trial_of
from .ways import Ways

# Residuals this close to the plots' own scatter leave a rival nothing to explain.
_AT_THE_NOISE, _NEAR_THE_NOISE = 1.1, 3.0
# Evidence for each plot. A rival that frees more settings always gains a little, so it must also be significant.
_SOME_GAIN, _MUCH_GAIN = 0.02, 0.25
_SIGNIFICANT = 5.0  # standard errors
# A site that is off by less than the first is within a GPS's error; by more than the second, it must be mended.
_LEAST_MOVE_M, _FAR_MOVE_M = 10.0, 100.0


def doubt(ways: Ways, options: FitOptions) -> tuple[Trial, list[str]]:
    """The trial to go on from, and warnings. Raises if the set-up has a mistake that only the user can mend."""
    given, asked = ways.radar.sensor, parameters.asked_by(options, ways.radar)
    start = with_settings(without_biases(given), {"bias_time_s": si_value(given, "bias_time") or None})
    first = trial_of(ways, start, asked)
    best, losers = rivals.best_of(first, _rivals)
    conventions = rivals.conventions_changed(given, best.sensor)
    if best.fault:
        shown = first if first.fit and not first.is_by_chance else best
        if not shown.way or shown.is_by_chance:
            raise ways.blame(options.max_gap_s)
        raise RadarconvError(f"paired by {shown.way.name}, {shown.fault or best.fault}")

    plain = best
    if best.free != asked or best.sensor.k_factor != given.k_factor:
        settings = {**conventions, "bias_time_s": best.sensor.bias_time_s}
        plain = trial_of(ways, changed(start, settings), asked)
    is_gross = bool(plain.fault) or best.evidence > plain.evidence + _MUCH_GAIN * len(best.pairs.rows)
    stops, advice = _verdict(best, asked, is_gross)
    if plain.fault:
        stops = stops or advice or [plain.fault]
    if plain.is_turned and any(_is_mirror(loser, best) and not _beats(best, loser) for loser in losers):
        stops.append(
            f"the azimuths are off by {plain.turn_deg:.0f}°, and this traffic cannot tell a wrong heading from a "
            "mirrored azimuth. Check heading_deg and azimuth_direction, or record targets at other azimuths."
        )
    if stops:
        raise RadarconvError(" Also, ".join(stops) + rivals.also_needed(conventions))
    if plain.is_turned:
        advice.append(
            f"the heading is far off: bias_azimuth_deg has taken up {plain.turn_deg:.1f}°. That is right for a level "
            f"antenna, but better give {_heading_key(plain)} = {_heading_deg(plain):.1f}."
        )
    return plain, [*rivals.applied(conventions), *(text[0].upper() + text[1:] for text in advice)]


def _beats(one: Trial, other: Trial) -> bool:
    return one.evidence > other.evidence + rivals.CLEAR * len(one.pairs.rows)


def _is_mirror(one: Trial, other: Trial) -> bool:
    return one.sensor.azimuth_direction != other.sensor.azimuth_direction


def _heading_key(trial: Trial) -> str:
    return parameters.unknowns_in(Free.HEADING, trial.ways.radar)[0].name


def _heading_deg(trial: Trial) -> float:
    """With the azimuth bias taken into it."""
    sense = 1 if trial.sensor.azimuth_direction == "clockwise" else -1
    return (parameters.value_of(trial.sensor, _heading_key(trial)) - sense * trial.sensor.bias_azimuth_deg) % 360


def _rivals(trial: Trial) -> Iterator[Trial]:
    sensor, radar, is_sound = trial.sensor, trial.ways.radar, not trial.fault and not trial.is_turned
    if is_sound and trial.above_scatter < _AT_THE_NOISE and abs(sensor.bias_altitude_m) < _FAR_MOVE_M:
        return
    if not is_sound or trial.above_scatter > _NEAR_THE_NOISE or (trial.way and trial.way.keys is None):
        yield from _other_readings(trial)
    if radar.is_fixed:
        yield from _other_sites(trial)
    if not trial.fit or sensor.planar:
        return
    names = [channel.quantity for channel in radar.channels]
    if "elevation" in names or "direction_v" in names:
        yield from _freed(trial, Free.TILT, sensor)
    if "elevation" in names and names[0] == "range" and not has_setting(sensor, "k_factor", "surface_refractivity"):
        bent = trial_of(trial.ways, with_settings(sensor, {"k_factor": 4 / 3}), trial.free, trial.way)
        bent.least_gain = _SOME_GAIN
        yield bent
    if not is_sound and "direction_u" in names:
        for turn in range(0, 360, 90):
            heading = {_heading_key(trial): _heading_deg(trial) + turn}
            yield from _freed(trial, Free.HEADING, with_settings(_afresh(trial), heading))
    elif trial.is_turned:
        heading = {_heading_key(trial): _heading_deg(trial)}
        turned = trial_of(trial.ways, with_settings(_afresh(trial), heading), trial.free | {Free.HEADING}, trial.way)
        turned.least_gain = rivals.UNLIKELY + _MUCH_GAIN  # for a level antenna it is the same fit
        yield turned


def _afresh(trial: Trial) -> Sensor:
    """Its sensor without the biases, which may have taken up a mistake. A clock that a rival has moved stays."""
    given_s, late_s = si_value(trial.ways.radar.sensor, "bias_time"), si_value(trial.sensor, "bias_time")
    is_kept = not trial.fault or abs(late_s - given_s) > 5 * limits.FAR_CLOCK_S
    return with_settings(without_biases(trial.sensor), {"bias_time_s": late_s if is_kept else given_s})


def _other_readings(trial: Trial) -> Iterator[Trial]:
    """The conventions, the clock, and both: by position, neither shows until the other is right."""
    ways, sensor = trial.ways, _afresh(trial)
    mirrored = rivals.reversed_in(sensor, "azimuth_direction")
    yield trial_of(ways, mirrored, trial.free)
    if trial.fault and any(channel.quantity == "elevation" for channel in ways.radar.channels):
        yield trial_of(ways, rivals.reversed_in(sensor, "elevation_from"), trial.free)
    for late_s in ways.other_clocks(sensor):
        if abs(late_s - si_value(trial.sensor, "bias_time")) > limits.FAR_CLOCK_S / 2 or trial.fault:
            for one in (sensor, mirrored) if trial.fault else (sensor,):
                yield trial_of(ways, with_settings(one, {"bias_time_s": late_s}), trial.free)


def _other_sites(trial: Trial) -> Iterator[Trial]:
    if trial.fit:
        yield from _freed(trial, Free.PLACE, trial.sensor)
        if trial.fit.has_height.any() and not trial.sensor.planar:
            yield from _freed(trial, Free.HEIGHT, _afresh(trial) if trial.fault else trial.sensor)
    if trial.fault:
        for sensor in (_afresh(trial), rivals.reversed_in(_afresh(trial), "azimuth_direction")):
            if moved := _moved_onto_the_truth(trial, sensor):
                rival = trial_of(trial.ways, moved, trial.free | {Free.PLACE})
                rival.least_gain = rivals.CLEAR * (2 if _is_mirror(rival, trial) else 1)
                yield rival


def _freed(trial: Trial, part: Free, start: Sensor) -> Iterator[Trial]:
    if part in trial.free:
        return
    rival = trial_of(trial.ways, start, trial.free | {part}, trial.way)
    gain = (rival.evidence - trial.evidence) / max(len(rival.pairs.rows), 1)
    if gain > _SOME_GAIN and (gain > _MUCH_GAIN or rival.significance(part) > _SIGNIFICANT):
        rival.least_gain = _SOME_GAIN
        yield rival


def _moved_onto_the_truth(trial: Trial, sensor: Sensor) -> Sensor | None:
    """A first guess at a site that is far off: where the truth lies, less where the plots lie from the radar."""
    ways, site = trial.ways, sensor.site
    assert site
    if not trial.fit or not trial.way or trial.way.keys is None:
        offset = pairing.site_offset(ways.radar, ways.truth, sensor, ways.true_times(sensor))
        if offset is None:
            return None
        place = ecef_to_geodetic(enu_to_ecef([*offset, 0.0], site), ellipsoid=site.ellipsoid)
        return with_settings(sensor, {"lat_deg": float(place.lat_deg), "lon_deg": float(place.lon_deg)})
    targets, own = trial.fit.positions(sensor), ways.radar.seen_from(sensor, trial.fit.pairs.rows, site)
    if not np.isfinite(own).any():
        return None
    point = np.median(targets, axis=0)
    for _ in range(3):
        place = ecef_to_geodetic(point, ellipsoid=site.ellipsoid)
        site = Site(float(place.lat_deg), float(place.lon_deg), site.height_m, site.ellipsoid)
        point = enu_to_ecef(np.nanmedian(ecef_to_enu(targets, site) - own, axis=0), site)
    return with_settings(sensor, {"lat_deg": site.lat_deg, "lon_deg": site.lon_deg})


def _verdict(best: Trial, asked: frozenset[Free], is_gross: bool) -> tuple[list[str], list[str]]:
    """The mistakes that stop the fit, and those that only widen its sigmas. `is_gross` if they widen them much."""
    assert best.fit
    given, found, stops, advice = best.ways.radar.sensor, best.sensor, list[str](), list[str]()
    if (late := limits.clock_fault(given, found.bias_time_s, "the truth's")) and best.is_clock_seen:
        stops.append(late)

    def is_wrong(part: Free, size_m: float) -> bool:
        is_large = size_m > _FAR_MOVE_M or (is_gross and size_m > _LEAST_MOVE_M)
        return part in best.free and is_large and best.significance(part) > (3 if is_gross else _SIGNIFICANT)

    if given.site and found.site:
        moved_m, up_m = level_distance_m(given.site, found.site), found.site.height_m - given.site.height_m
        is_moved = is_wrong(Free.PLACE, moved_m)
        if is_moved and Free.PLACE not in asked:
            stops.append(
                f"the place is to blame: the site is about {moved_m:,.0f} m off, at "
                f"lat_deg = {found.site.lat_deg:.5f}, lon_deg = {found.site.lon_deg:.5f}. "
                "Correct it, or pass --fit-site."
            )
        if is_wrong(Free.HEIGHT, abs(up_m)):
            # A fit of the site would hide a wrong datum, so its height is taken only where the whole site was wrong.
            is_stop = best.fit.is_geometric and not (Free.HEIGHT in asked and is_moved)
            (stops if is_stop else advice).append(_datum(up_m, found.site.height_m, best.fit.is_geometric))
    if Free.HEADING in best.free - asked:
        stops.append(f"the heading is to blame: give {_heading_key(best)} = {_heading_deg(best):.1f}.")
    if Free.TILT in best.free - asked and (is_gross or best.significance(Free.TILT) > _SIGNIFICANT):
        angles = [
            f"{u.name} = {getattr(found, u.name):.2f}" for u in parameters.unknowns_in(Free.TILT, best.ways.radar)
        ]
        advice.append(f"the antenna seems tilted, with {' and '.join(angles)}. Give those, or pass --fit-tilt.")
    if found.k_factor != given.k_factor:
        advice.append("the elevations show refraction. Give surface_refractivity = 313, or k_factor = 1.333.")
    return stops, advice


def _datum(up_m: float, height_m: float, is_geometric: bool) -> str:
    fix = "Check what they count from: height_m is above the ellipsoid, and altitude_m above sea level."
    return (
        f"the height datum is to blame: the truth's heights are about {abs(up_m):,.0f} m too "
        f"{'high' if up_m > 0 else 'low'}, or else the site's height_m is {height_m:.0f}. "
        f"{fix if is_geometric else 'They are flight levels, so give qnh_hpa and temperature_offset_k.'}"
    )


def level_distance_m(one: Site, other: Site) -> float:
    ends = geodetic_to_ecef([one.lat_deg, other.lat_deg], [one.lon_deg, other.lon_deg], 0.0, ellipsoid=one.ellipsoid)
    return float(np.linalg.norm(ends[1] - ends[0]))
