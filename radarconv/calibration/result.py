"""What a calibration found."""

import textwrap
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..model.errors import printable
from ..model.residuals import Residuals
from ..model.sensor import UNNAMED, Sensor, SensorId, is_unnamed
from ..writers.sensors_file import sensor_keys, sensor_table
from .radar import Channel, Radar, with_settings


class Proof(NamedTuple):
    """With the settings that were given, and with the fitted ones. NaN where the given sensor has no sigmas."""

    anees_before: float
    anees_after: float
    rms_before_m: float
    rms_after_m: float


@dataclass(frozen=True)
class Calibration:
    """What `calibrate` or `register` found for one sensor.

    Attributes:
        sensor: The sensor with the estimates, and any convention or table of sigmas, put in.
        estimates: The numbers that were applied, under their settings' names, which carry the units.
        standard_errors: Of the estimates, under the same names.
        plots: The number of plots in the fit.
        outliers: How many of them were left out as outliers.
        notes: How the plots were paired, and what could not be determined.
        proof: `anees_before`, `anees_after`, `rms_before_m` and `rms_after_m`, from flights that were held back
            in turn; or from parts of flights, if there are few.
        residuals: What is left after the fit, as `--report` draws it.
        warnings: The notes that must not be missed.

    Examples:
        >>> plots, sensors, _ = rc.simulate()
        >>> found = rc.calibrate(plots[plots["sensor"] == "west"], sensors["west"])
        >>> sorted(found.estimates)
        ['sigma_azimuth_deg', 'sigma_elevation_deg', 'sigma_range_m']
        >>> 'id = "west"' in found.to_toml("west")
        True
    """

    sensor: Sensor
    estimates: dict[str, float]
    standard_errors: dict[str, float]
    plots: int
    outliers: int
    notes: tuple[str, ...] = ()
    proof: Proof | None = None
    residuals: Residuals | None = field(default=None, repr=False, compare=False)
    warnings: tuple[str, ...] = ()

    def to_toml(self, sensor_id: SensorId = UNNAMED) -> str:
        """The [[sensor]] table, under comments that give the notes and the proof."""
        rounded = {
            key: float(f"{value:.{10 if key[:3] in ('lat', 'lon') else 6}g}") for key, value in self.estimates.items()
        }
        errors = {key: f"standard error {error:.2g}" for key, error in self.standard_errors.items()}
        lines = [
            f"From {self.plots} plots, {self.outliers} of them outliers ({self.outliers / max(self.plots, 1):.1%}).",
            *self.notes,
        ]
        if self.proof:
            before = (
                "none (no sigmas were given)" if np.isnan(self.proof.anees_before) else f"{self.proof.anees_before:.2f}"
            )
            lines += [
                "On plots that the fit had not seen, without the outliers:",
                f"  ANEES: before {before}, after {self.proof.anees_after:.2f}",
                f"  RMS error: before {self.proof.rms_before_m:.1f} m, after {self.proof.rms_after_m:.1f} m",
            ]
        return comment(*lines) + sensor_table(file_keys(sensor_id, self.sensor) | rounded, errors)


@dataclass
class Findings:
    """A calibration in the making. `estimates` has each setting with its standard error, for `sensor` to take."""

    sensor: Sensor
    estimates: dict[str, tuple[float, float]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # the notes that must not be missed

    def warn(self, note: str) -> None:
        self.notes.append(note)
        self.warnings.append(note)

    def calibration(self, proof: Proof, residuals: Residuals) -> Calibration:
        estimates = {key: float(value) for key, (value, _) in self.estimates.items()}
        return Calibration(
            sensor=with_settings(self.sensor, estimates),
            estimates=estimates,
            standard_errors={key: float(error) for key, (_, error) in self.estimates.items()},
            plots=len(residuals.outliers),
            outliers=int(residuals.outliers.sum()),
            notes=tuple(self.notes),
            proof=proof,
            residuals=residuals,
            warnings=tuple(self.warnings),
        )


def file_keys(sensor_id: SensorId, sensor: Sensor) -> dict[str, object]:
    """A sensor that was given no id gets none, or it would no longer take every plot."""
    return sensor_keys(None if is_unnamed(sensor_id, sensor) else sensor_id, sensor)


def comment(*lines: str) -> str:
    return "".join(
        f"# {part}\n" for line in lines for part in textwrap.wrap(printable(line), 110, subsequent_indent="  ")
    )


def proof_of(
    radar: Radar, rows: np.ndarray, before: np.ndarray, after: np.ndarray, sigmas: np.ndarray, share: float = 1.0
) -> Proof:
    """The errors are (n, channels), and so are the `sigmas` that go with those after.

    `share` of their variance is left by a fit.
    """
    given = np.array([getattr(radar.sensor, channel.sigma_key) or np.nan for channel in radar.channels], float)
    known, metres = np.isfinite(before + after), radar.metres(rows)

    def mean_square(values: np.ndarray) -> float:
        return float(np.mean(values[known] ** 2) / share)

    rms = [(mean_square(errors * metres) * known.sum() / len(rows)) ** 0.5 for errors in (before, after)]
    return Proof(mean_square(before / given), mean_square(after / sigmas), *rms)


def residuals_of(
    radar: Radar, rows: np.ndarray, errors: np.ndarray, sigmas: np.ndarray, outliers: np.ndarray, stated: np.ndarray
) -> Residuals:
    def label(channel: Channel) -> str:
        return channel.name + {"_m": " (m)", "_deg": " (°)", "": ""}[channel.unit]

    measured = radar.measured[rows]
    against = {"range (km)": measured[:, 0] / 1000, label(radar.channels[1]): measured[:, 1]}
    elevations = radar.elevations_deg(radar.sensor, rows, measured - np.nan_to_num(errors))
    if np.isfinite(elevations).any():
        against["elevation (°)"] = elevations
    against["time (s)"] = radar.times[rows]
    return Residuals(list(map(label, radar.channels)), errors, sigmas, outliers, against, stated)
