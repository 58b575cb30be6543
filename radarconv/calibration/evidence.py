"""From a fit to a `Calibration`: its estimates, and how the sensor that is written does on unseen plots."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ..model.earth import Site
from ..model.residuals import FromAbove, Residuals
from ..model.sensor import Sensor, names_in_periods, tables_of
from ..model.setting_rules import quantity_of_setting
from ..model.sigma_tables import curves_of, sigma_of
from ..tables.period_days import made_for
from ..tables.spans import day_text
from ..transforms.points import ecef_to_enu, ecef_to_geodetic
from .budget import Budget
from .data.radar import Channel, Radar, conventions_changed
from .noise.robust import folds, unrelated_groupings
from .noise.sigma_model import Axes, axes_of, held_out_sigmas, refitted, stated_sigmas
from .result import Calibration, Proof
from .short_periods import unmatched_periods, with_short_periods_checked
from .sigmas import slow_name
from .wording import CONVENTION_MEANINGS, Alert, Refusal, RefusedError
from .written_periods import as_given, with_other_times_kept

_GATES = np.array([np.inf, 10.83, 13.82, 16.27, 18.47])  # 99.9% of χ², by the degrees of freedom
_MOST_ROWS = 20_000


class Errors(NamedTuple):
    """Of some plots, each of shape (n, channels) and NaN where a channel is not judged."""

    rows: np.ndarray
    tracks: np.ndarray
    before: np.ndarray  # of the given sensor
    after: np.ndarray  # of a fit that had not seen the plot's track
    outliers: np.ndarray  # (n,)
    share: np.ndarray | float = 1.0  # for each channel: of a variance, what a fitted path leaves
    scatter_axes: Axes | None = None  # if they are the scatter within windows, which holds no time-correlated error


def judged(found: Budget, radar: Radar, errors: Errors, others: np.ndarray | None = None) -> Calibration:
    """`others` are the ECEF positions of the truth, or of the other radars' plots, for the picture."""
    sensor, (rows, tracks, before, after, outliers, share, scatter_axes) = found.fitted, errors
    before, after = before / np.sqrt(share), after / np.sqrt(share)
    axes = scatter_axes or axes_of(radar, sensor, rows, radar.measured[rows] - np.nan_to_num(after))
    given, written = (stated_sigmas(radar, one, rows, axes) for one in (radar.sensor, sensor))
    if scatter_axes:
        given, written = given * _white_share(radar, radar.sensor), written * _white_share(radar, sensor)
    # Each plot is judged by the sigma that the other tracks would have given it.
    unseen, parts = written.copy(), folds(unrelated_groupings(tracks, radar.times[rows]))
    for column, channel in enumerate(radar.channels):
        own = np.where(outliers, np.nan, after[:, column])
        if channel.sigma_key in found.estimates and np.isfinite(own).any():
            model = refitted(channel, own, found.models[channel.sigma_key], axes)
            unseen[:, column] *= held_out_sigmas(channel, own, model, axes, parts) / model.at(axes)
    known = np.isfinite(before + after / written)
    kept = known & ~outliers[:, None]
    some = np.flatnonzero(kept.any(axis=1))[:: len(rows) // _MOST_ROWS + 1]
    moves = _moves(radar, sensor, rows[some], np.where(kept, 1 / written, 0.0)[some])
    distances = [np.linalg.norm(moves @ np.nan_to_num(one[some])[..., None], axis=1) for one in (before, after)]
    anees = [float(np.mean(whitened[kept] ** 2)) for whitened in (before / given, after / unseen)]
    proof = Proof(*anees, *(float(np.sqrt(np.nanmean(one**2))) for one in distances))
    is_beyond = np.sum(np.where(known, after / unseen, 0) ** 2, axis=1) > _GATES[known.sum(axis=1)]

    usual = np.array(
        [np.median(own[has]) if has.any() else np.nan for own, has in zip(written.T, known.T, strict=True)]
    )
    view = None if others is None else _from_above(radar, sensor, rows, others)
    against = variables_to_draw(radar, rows, axes["elevation_deg"][:, 0])
    residuals = Residuals(list(map(label_of, radar.channels)), after, usual, outliers, against, written, view)
    if not scatter_axes:
        found = with_short_periods_checked(found, radar, radar.channels, rows, after, written)
        found = found.said(unmatched_periods(found, radar, rows))
    return dataclasses.replace(
        finished(found, radar, residuals),
        proof=proof,
        beyond_gate=float(is_beyond[known.any(axis=1)].mean()),
        left_out=float(1 - kept[:, :2].any(axis=1).mean()) if scatter_axes else float(outliers.mean()),
        tests_only_scatter=bool(scatter_axes),
    )


def finished(found: Budget, radar: Radar, residuals: Residuals) -> Calibration:
    sensor, found = with_other_times_kept(found, radar)
    findings = list(found.findings)
    for name, value in conventions_changed(radar.sensor, sensor).items():
        if name != "range_rate_direction" and radar.is_cartesian:
            raise RefusedError(Refusal.MIRRORED_AXES(axes="left and right" if "azimuth" in name else "up and down"))
        findings.append(Alert.CONVENTION(meaning=CONVENTION_MEANINGS[value], name=name, value=value))
    if why := radar.refusal_of(sensor):
        findings.append(Alert.NOT_CONVERTED(why=why))
    tabulated = set(map(sigma_of, curves_of(tables_of(sensor)))) - set(map(sigma_of, curves_of(tables_of(radar.given))))
    in_periods = set(names_in_periods(sensor))
    findings += [Alert.TABLE_WINS(name=name) for name in sorted(in_periods) if quantity_of_setting(name) in tabulated]
    if (undated := made_for(radar.given)) and np.isfinite(radar.epoch_s):
        findings.append(Alert.PERIODS_DATED(day=day_text(radar.epoch_s + undated.first_s)))
    return Calibration(
        sensor=as_given(radar, sensor),
        estimates={key: float(value) for key, (value, _) in found.estimates.items()},
        standard_errors={key: float(error) for key, (_, error) in found.estimates.items()},
        plots=len(residuals.outliers),
        outliers=int(residuals.outliers.sum()),
        notes=tuple(map(str, findings)),
        residuals=residuals,
        warnings=tuple(str(finding) for finding in findings if isinstance(finding.kind, Alert)),
    )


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
