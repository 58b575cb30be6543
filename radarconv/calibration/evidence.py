"""From a fit to a `Calibration`: its estimates, and how the sensor that is written does on unseen plots."""

from typing import NamedTuple

import numpy as np

from ..model.earth import Site
from ..model.periods import Period, at_recorded_times, utc_text
from ..model.residuals import FromAbove, Residuals
from ..model.sensor import Sensor, periods_of, sensor_of
from ..model.setting_rules import SETTINGS
from ..transforms.points import ecef_to_enu, ecef_to_geodetic
from .data.radar import Channel, Radar, conventions_changed
from .draft import Draft
from .estimation.parameters import value_of
from .estimation.solver import Fit
from .noise.settings import slow_name
from .noise.sigma_model import axes_of, stated_sigmas
from .result import Calibration, Proof
from .wording import CONVENTION_MEANINGS, Alert, Note, Refusal, RefusedError

_GATES = np.array([np.inf, 10.83, 13.82, 16.27, 18.47])  # 99.9% of χ², by the degrees of freedom
_MOST_ROWS = 20_000


def add_estimates(found: Draft, fit: Fit, radar: Radar, number: int = 0) -> None:
    """This radar's parameters, and why any is not applied."""
    sensor = found.sensor
    if fit.is_worse:
        found.say(Note.NO_BETTER())
    for i, (parameter, error) in enumerate(zip(fit.parameters, fit.errors, strict=True)):
        if not parameter.is_of(number) or not parameter.settings or fit.is_worse:
            continue
        if np.isfinite(parameter.from_s):
            when = f"{parameter.from_s:.1f} s"
            when = utc_text(round(radar.epoch_s + parameter.from_s)) if np.isfinite(radar.epoch_s) else when
            found.say(Alert.STEP(name=parameter.name, size=f"{fit.values[i]:.3g} ± {error:.1g}", when=when))
        elif fit.applied[i]:
            for name, size in parameter.settings:
                earlier = found.estimates.get(name, (0.0, 0.0))[1]
                found.estimates[name] = value_of(sensor, name), float(np.hypot(error * size, earlier))
        elif i in fit.insignificant:
            value, error = fit.insignificant[i]
            found.say(Note.NOT_SIGNIFICANT(name=parameter.name, value=value, error=error))
        else:
            found.say(Note.NOT_OBSERVABLE(name=parameter.name))


class Errors(NamedTuple):
    """Of some plots, each of shape (n, channels) and NaN where a channel is not judged."""

    rows: np.ndarray
    before: np.ndarray  # of the given sensor
    after: np.ndarray  # of a fit that had not seen the plot's track
    outliers: np.ndarray  # (n,)
    share: np.ndarray | float = 1.0  # for each channel: of a variance, what a fitted path leaves
    is_scatter: bool = False  # then they hold no time-correlated error


def judged(found: Draft, radar: Radar, errors: Errors, others: np.ndarray | None = None) -> Calibration:
    """`others` are the ECEF positions of the truth, or of the other radars' plots, for the picture."""
    sensor, (rows, before, after, outliers, share, is_scatter) = found.fitted, errors
    before, after = before / np.sqrt(share), after / np.sqrt(share)
    axes = axes_of(radar, sensor, rows, radar.measured[rows] - np.nan_to_num(after))
    given, written = (stated_sigmas(radar, one, rows, axes) for one in (radar.sensor, sensor))
    if is_scatter:
        given, written = given * _white_share(radar, radar.sensor), written * _white_share(radar, sensor)
    known = np.isfinite(before + after / written)
    kept = known & ~outliers[:, None]
    some = np.flatnonzero(kept.any(axis=1))[:: len(rows) // _MOST_ROWS + 1]
    moves = _moves(radar, sensor, rows[some], np.where(kept, 1 / written, 0.0)[some])
    distances = [np.linalg.norm(moves @ np.nan_to_num(one[some])[..., None], axis=1) for one in (before, after)]
    anees = [float(np.mean(whitened[kept] ** 2)) for whitened in (before / given, after / written)]
    proof = Proof(*anees, *(float(np.sqrt(np.nanmean(one**2))) for one in distances))
    is_beyond = np.sum(np.where(known, after / written, 0) ** 2, axis=1) > _GATES[known.sum(axis=1)]

    usual = np.array(
        [np.median(own[has]) if has.any() else np.nan for own, has in zip(written.T, known.T, strict=True)]
    )
    names, view = (
        list(map(label_of, radar.channels)),
        None if others is None else _from_above(radar, sensor, rows, others),
    )
    residuals = Residuals(
        names, after, usual, outliers, variables_to_draw(radar, rows, axes["elevation_deg"]), written, view
    )
    return finished(found, radar, residuals, proof, float(is_beyond[known.any(axis=1)].mean()))


def finished(
    found: Draft, radar: Radar, residuals: Residuals, proof: Proof | None = None, beyond_gate: float | None = None
) -> Calibration:
    findings, sensor = list(found.findings), found.fitted
    for name, value in conventions_changed(radar.sensor, sensor).items():
        if name != "range_rate_direction" and radar.plots.quantity("plot_forward") is not None:
            raise RefusedError(Refusal.MIRRORED_AXES(axes="left and right" if "azimuth" in name else "up and down"))
        findings.append(Alert.CONVENTION(meaning=CONVENTION_MEANINGS[value], name=name, value=value))
    of_periods = {SETTINGS[name].quantity for period in periods_of(radar.sensor) for name, _ in period.settings}
    for key in found.estimates:
        if key.startswith("sigma") and SETTINGS[key].quantity in of_periods:
            findings.append(Note.PERIODS_KEEP(name=key))
    return Calibration(
        sensor=_as_given(radar, sensor),
        estimates={key: float(value) for key, (value, _) in found.estimates.items()},
        standard_errors={key: float(error) for key, (_, error) in found.estimates.items()},
        plots=len(residuals.outliers),
        outliers=int(residuals.outliers.sum()),
        notes=tuple(map(str, findings)),
        proof=proof,
        residuals=residuals,
        warnings=tuple(str(finding) for finding in findings if isinstance(finding.kind, Alert)),
        beyond_gate=beyond_gate,
    )


def _as_given(radar: Radar, sensor: Sensor) -> Sensor:
    """With its times in a scan again, and with periods in UTC unless the plots or the given periods have none."""
    periods, starts = periods_of(sensor), (period.start_s for period in periods_of(radar.sensor))
    if radar.cut_s is not None and periods:
        if np.isnan(radar.cut_s):
            raise RefusedError(Refusal.DAYS_WITHOUT_A_DATE())
        periods, starts = at_recorded_times(periods, radar.cut_s), (one.start_s for one in periods_of(radar.given))
    given = dict(zip(starts, periods_of(radar.given), strict=True))
    is_utc = any(period.is_utc for period in given.values()) if given else bool(np.isfinite(radar.epoch_s))

    def written(period: Period) -> Period:
        old = given.get(period.start_s)
        start_s = old.start_s if old else round(period.start_s + (np.nan_to_num(radar.epoch_s) if is_utc else 0), 3)
        settings = [
            pair if old and pair in old.settings else (pair[0], float(f"{pair[1]:.6g}")) for pair in period.settings
        ]
        return Period(float(start_s), is_utc, tuple(settings), period.place)

    restored = {
        "stamped_at": radar.given.settings.get("stamped_at"),
        "periods": tuple(map(written, periods)),
    }
    return sensor_of(sensor.site, {**sensor.settings, **restored}, radar.given.usage)


def _white_share(radar: Radar, sensor: Sensor) -> np.ndarray:
    """Of each channel's sigma."""
    names = map(slow_name, radar.channels)
    return np.sqrt([1 - getattr(sensor, f"slow_share_{name}") if name else 1.0 for name in names])


def _moves(radar: Radar, sensor: Sensor, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(n, 3, channels): how far one unit of each channel moves a plot."""
    if radar.is_fixed or "site_lat_deg" in radar.platform:
        positions = radar.seen_from(sensor, rows)
        slopes = radar.slopes(sensor, rows, positions, radar.residuals(sensor, rows, positions))
    else:
        slopes = np.eye(len(radar.channels), 3) / np.maximum(radar.metres(rows), 1e-3)[..., None]
    return np.asarray(np.linalg.pinv(slopes * weights[..., None], rcond=1e-7) * weights[:, None])


def label_of(channel: Channel) -> str:
    return channel.name + {"_m": " (m)", "_deg": " (°)", "_m_s": " (m/s)", "": ""}[channel.unit]


def variables_to_draw(radar: Radar, rows: np.ndarray, elevations: np.ndarray | None = None) -> dict[str, np.ndarray]:
    against = {"range (km)": radar.measured[rows, 0] / 1000, label_of(radar.channels[1]): radar.measured[rows, 1]}
    if elevations is not None and np.isfinite(elevations).any():
        against["elevation (°)"] = elevations
    return against | {"time (s)": radar.times[rows]}


def _from_above(radar: Radar, sensor: Sensor, rows: np.ndarray, others: np.ndarray) -> FromAbove:
    rest = np.setdiff1d(np.arange(len(radar.times)), rows)
    places = [radar.seen_from(sensor, some[:: len(some) // _MOST_ROWS + 1]) for some in (rows, rest)]
    lat_deg, lon_deg, _ = ecef_to_geodetic(np.nanmedian(places[0], axis=0))
    origin = sensor.site if radar.is_fixed and sensor.site else Site(float(lat_deg), float(lon_deg))
    return FromAbove(
        *(ecef_to_enu(points, origin)[:, :2] for points in (*places, others[:: len(others) // _MOST_ROWS + 1]))
    )
