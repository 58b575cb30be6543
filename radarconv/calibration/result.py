"""What a calibration found."""

import textwrap
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..model.errors import printable
from ..model.residuals import Residuals
from ..model.sensor import UNNAMED, Sensor, SensorId, is_unnamed, names_in_periods
from ..model.setting_rules import quantity_of_setting
from ..writers.sensors_file import sensor_keys, sensor_table

_OF_SCATTER = " or manoeuvres", " of the scatter", " (it tests only the scatter)"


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
        estimates: The numbers that were applied, under their settings' names, which carry the units. Of a setting that
            periods change, it is the value for the first plot.
        standard_errors: Of the estimates, under the same names.
        plots: The number of plots in the fit.
        outliers: How many of them were left out as outliers.
        notes: How the plots were associated, and what could not be determined.
        proof: `anees_before`, `anees_after`, `rms_before_m` and `rms_after_m`, from tracks that were held back
            from the biases and the sigmas in turn; or from parts of tracks, if there are few.
        residuals: What is left after the fit, as `--report` draws it.
        warnings: The notes that must not be missed.
        beyond_gate: The share of the plots, outliers included, that lie beyond the 99.9% gate of the new sigmas.
        left_out: The share of the plots that the proof leaves out: outliers, and for scatter also manoeuvres.
        tests_only_scatter: Whether the proof had no truth and no other radar, and so shows no bias or slow error.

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
    beyond_gate: float | None = None
    left_out: float | None = None
    tests_only_scatter: bool = False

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
            turns, scope, blind = _OF_SCATTER if self.tests_only_scatter else ("", "", "")
            lines += [
                f"On plots that the fit had not seen, without the {self.left_out or 0:.1%} that are outliers{turns}:",
                f"  ANEES{scope}: before {before}, after {self.proof.anees_after:.2f}{blind}",
                f"  RMS error{scope}: before {self.proof.rms_before_m:.1f} m, after {self.proof.rms_after_m:.1f} m",
            ]
        if self.beyond_gate is not None:
            lines.append(f"With the outliers, {self.beyond_gate:.1%} of the plots lie beyond the 99.9% gate.")
        keys = file_keys(sensor_id, self.sensor)
        in_periods = set(map(quantity_of_setting, names_in_periods(self.sensor)))
        for key in [key for key in rounded if quantity_of_setting(key) in in_periods]:
            if getattr(self.sensor, key) != self.estimates[key]:  # it is that of a period
                lines.append(f"For these plots, {key} = {rounded.pop(key):g} ({errors.pop(key)}).")
        errors["periods_span_s"] = "of the plots; it tells on which day the periods lie"
        if "ros_mount" in keys and (angles := [key for key in rounded if key.startswith("mount")]):
            errors["ros_mount"] = ", ".join(f"{key.split('_')[1]}: {errors[key]}°" for key in angles)
            rounded = {key: value for key, value in rounded.items() if key not in angles}
        return comment(*lines) + sensor_table(keys | rounded, errors)


def file_keys(sensor_id: SensorId, sensor: Sensor) -> dict[str, object]:
    """A sensor that was given no id gets none, or it would no longer take every plot."""
    return sensor_keys(None if is_unnamed(sensor_id, sensor) else sensor_id, sensor)


def comment(*lines: str) -> str:
    return "".join(
        f"# {part}\n" for line in lines for part in textwrap.wrap(printable(line), 110, subsequent_indent="  ")
    )
