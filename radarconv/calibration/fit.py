"""Estimates a sensor's biases and sigmas from its plots of a known trajectory."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize, stats

from ..driver.columns import Columns
from ..driver.sensor_index import SensorIndex
from ..driver.sensor_view import to_spherical
from ..driver.transforms import ecef_to_geodetic
from ..formats.reading import read
from ..formats.sensors_file import load_sensors, sensor_keys, sensor_table
from ..model.chunk import Chunk, floats, names_of
from ..model.earth import WGS84
from ..model.errors import RadarconvError
from ..model.sensor import Sensor, by_id
from ..model.units import COLUMNS, PLATFORM, number
from .trajectory import truth_at

FEWEST_PLOTS = 20
_GATE = 3.5  # sigmas; a plot beyond it in any coordinate is an outlier
_WORST_GAIN_ERROR = 0.01


@dataclass(frozen=True)
class Calibration:
    """`sensor` has the `estimates` put in. `standard_errors` has the same keys as they do."""

    sensor: Sensor
    estimates: dict[str, float]
    standard_errors: dict[str, float]
    plots: int
    outliers: int

    def to_toml(self, sensor_id: Any = "radar") -> str:
        """The [[sensor]] table."""
        keys = sensor_keys(sensor_id, self.sensor) | {k: float(f"{v:.6g}") for k, v in self.estimates.items()}
        errors = {key: f"standard error {error:.2g}" for key, error in self.standard_errors.items()}
        return f"# From {self.plots} plots, {self.outliers} of them outliers.\n" + sensor_table(keys, errors)


def calibrate(plots: Any, sensor: Sensor, truth: Any, *, max_gap_s: float = 15.0) -> Calibration:
    """Fit the range, azimuth and elevation biases, the range gain and the sigmas of one sensor.

    `truth` is a table with times and `lat_deg, lon_deg, height_m` or `x_m, y_m, z_m`. It is not
    interpolated across gaps longer than `max_gap_s`. If both tables have a column `address`, `callsign`
    or `target`, it matches plots to trajectories. The sensor's present biases and sigmas play no part.
    """
    if not isinstance(sensor, Sensor):
        raise RadarconvError("calibrate takes one Sensor. Pick it, and its plots, from the others.")
    plots, ellipsoid = Chunk.of(plots).to_records(), sensor.site.ellipsoid if sensor.site else WGS84
    positions = truth_at(
        plots, Chunk.of(truth).to_records(), ellipsoid, sensor.geoid_height_m, number("max_gap_s", max_gap_s)
    )
    errors, true_range = _errors(plots, sensor, positions)
    matched = np.isfinite(errors["range"] + errors["azimuth"])
    if np.count_nonzero(matched) < FEWEST_PLOTS:
        raise RadarconvError(
            f"only {np.count_nonzero(matched)} plots fall within the truth's time span, and {FEWEST_PLOTS} are needed. "
            f"Check that both use one clock, and that the truth has a point at least every {max_gap_s:g} s."
        )
    errors = {
        name: e[matched] for name, e in errors.items() if np.count_nonzero(np.isfinite(e[matched])) >= FEWEST_PLOTS
    }
    designs = {name: np.ones((len(error), 1)) for name, error in errors.items()}
    # A gain cannot be told from a bias unless the range varies.
    scatter = stats.median_abs_deviation(np.diff(errors["range"]), scale="normal")
    if np.std(true_range[matched]) * np.sqrt(matched.sum()) * _WORST_GAIN_ERROR > scatter + 1e-3:
        designs["range"] = np.column_stack([designs["range"], true_range[matched]])

    outlier = np.any([_outliers(designs[name], error) for name, error in errors.items()], axis=0)
    found: dict[str, tuple[float, float]] = {}
    for name, error in errors.items():
        rows = ~outlier & np.isfinite(error)
        if np.count_nonzero(rows) < FEWEST_PLOTS // 2:
            raise RadarconvError("the plots do not follow the truth. Check that both are of the same target.")
        *coefficients, sigma = _least_squares(designs[name][rows], error[rows])
        unit = "deg" if name in ("azimuth", "elevation") else "m"
        if name != "altitude":
            found |= dict(zip((f"bias_{name}_{unit}", "range_gain"), coefficients, strict=False))
        found[f"sigma_{name}_{unit}"] = sigma
    estimates = {key: value for key, (value, _) in found.items()}
    if abs(estimates.get("range_gain", 0)) > 0.2:
        raise RadarconvError("the ranges differ from the truth by over 20%. Check their unit, and the site.")
    fitted = sensor.replace(**({"range_gain": None} | estimates))
    return Calibration(fitted, estimates, {k: e for k, (_, e) in found.items()}, len(outlier), int(outlier.sum()))


def calibrate_files(recording: Path, sensors_file: Path, truth_file: Path, max_gap_s: float, reading: Any) -> str:
    """The whole sensors file, with each sensor that has enough plots calibrated."""
    sensors, plots = load_sensors(sensors_file), read(recording, **reading)
    truth = read(truth_file, **{key: reading[key] for key in ("encoding", "date_order")})
    has_ids = "sensor" in names_of(plots)
    if len(sensors) > 1 and not has_ids:
        raise RadarconvError(f'{recording}: there is no "sensor" column to pick among {len(sensors)} sensors.')
    rows = SensorIndex(by_id(sensors))(plots["sensor"]) if has_ids else np.zeros(len(plots))
    entries, failures = [], []
    for row, (sensor_id, sensor) in enumerate(sensors.items()):
        try:
            entries.append(calibrate(plots[rows == row], sensor, truth, max_gap_s=max_gap_s).to_toml(sensor_id))
        except RadarconvError as error:
            failures.append(f'sensor "{sensor_id}": {error}')
            entries.append(f"# Not calibrated: {error}\n" + sensor_table(sensor_keys(sensor_id, sensor)))
    if len(failures) == len(sensors):
        raise RadarconvError(f"{recording} against {truth_file}, {failures[0]}")
    return "\n".join(entries)


def _errors(plots: np.ndarray, sensor: Sensor, positions: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Measured minus true, in metres and degrees; and the true range."""
    columns = Columns(names_of(plots))
    columns.require("range")
    columns.require("azimuth")
    heights = columns.take_altitudes()
    if columns.has("elevation") or not heights:
        columns.take("elevation")
    measured = {key: floats(plots[name], name) * COLUMNS[name].size for key, name in columns.chosen.items()}
    ideal = sensor.replace(bias_range_m=None, bias_azimuth_deg=None, bias_elevation_deg=None, range_gain=None)
    platform = {n: plots[n] for n in columns.names if n in COLUMNS and COLUMNS[n].quantity in PLATFORM}
    true_range, azimuth, elevation = to_spherical(positions, None, ideal, platform=platform).state.T
    # Azimuth errors are wrapped about their own mean, so that neither north nor a bias near 180° splits them.
    turn = np.exp(1j * (measured["azimuth"] - azimuth))
    middle = np.nansum(turn) or 1.0
    errors = {
        "range": measured["range"] - true_range,
        "azimuth": np.degrees(np.angle(middle) + np.angle(turn / middle)),
    }
    if "elevation" in measured:
        errors["elevation"] = np.degrees(measured["elevation"] - elevation)
    if heights:
        altitude = np.select([np.isfinite(measured[name]) for name in heights], [measured[n] for n in heights], np.nan)
        true_height = ecef_to_geodetic(positions, ellipsoid=sensor.site.ellipsoid if sensor.site else WGS84).height_m
        errors["altitude"] = altitude + sensor.geoid_height_m - true_height
    return errors, true_range


def _outliers(design: np.ndarray, error: np.ndarray) -> np.ndarray:
    """Judged by a Cauchy fit whose scale shrinks to the inliers', and then by the inliers' own sigma."""
    known = np.isfinite(error)
    design, values = design[known] / np.abs(design).max(axis=0), error[known]
    fit = np.append(np.median(values), np.zeros(design.shape[1] - 1))
    for _ in range(4):
        scale = max(stats.median_abs_deviation(values - design @ fit, scale="normal"), 1e-9)
        fit = optimize.least_squares(
            lambda x: design @ x - values, fit, lambda _: design, loss="cauchy", f_scale=2 * scale
        ).x
    residual = np.abs(values - design @ fit)
    # Quantised values can have no median deviation at all.
    scale = max(float(np.quantile(residual, 0.75) / stats.norm.ppf(0.875)), 1e-9)
    for _ in range(5):
        scale = max(np.sqrt(np.mean(residual[residual <= _GATE * scale] ** 2)) / _kept_spread(), 1e-9)
    outlier = np.zeros(len(error), bool)
    outlier[known] = residual > _GATE * scale
    return outlier


def _kept_spread() -> float:
    """The standard deviation of a unit normal inside the gate."""
    return float(np.sqrt(1 - 2 * _GATE * stats.norm.pdf(_GATE) / (2 * stats.norm.cdf(_GATE) - 1)))


def _least_squares(design: np.ndarray, error: np.ndarray) -> list[tuple[float, float]]:
    """Each coefficient and then the sigma, with their standard errors."""
    solver, freedom = np.linalg.pinv(design), len(error) - design.shape[1]
    fit = solver @ error
    sigma = float(np.sqrt(np.sum((error - design @ fit) ** 2) / freedom) / _kept_spread())
    spreads = sigma * np.linalg.norm(solver, axis=1)
    return [*zip(fit.tolist(), spreads.tolist(), strict=True), (sigma, sigma / (2 * freedom) ** 0.5)]
