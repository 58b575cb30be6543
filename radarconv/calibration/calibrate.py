"""`calibrate` and `register`."""

from collections.abc import Mapping
from typing import TypeVar

from ..engine.kernel import without_compiling
from ..model.errors import RadarconvError, warn
from ..model.sensor import Sensor, SensorId, Sensors
from ..model.table import Table
from ..navigation.joining import Navigations, fleet_of
from ..readers.memory import Tables
from ..readers.options import CHUNK_ROWS, ReadOptions
from ..readers.reading import tell
from ..readers.recording import Recording
from ..tables.chunk import Chunk
from ..tables.mapping import Role
from .options import FitOptions
from .result import Calibration
from .sample import Sample

Id = TypeVar("Id", bound=SensorId)
# A calibration uses dozens of formulas, each so briefly that compiling it would not pay.
INTERPRETED_ROWS = 1 << 20


def _in_memory(plots: Table, sensors: Sensors, truth: Table | None, navigation: Navigations | None) -> Sample:
    def recordings(name: str, table: Table, options: ReadOptions) -> list[Recording]:
        whole = Chunk.of(table)
        parts = Tables(name, list(whole.split(CHUNK_ROWS)) or [whole])
        return [Recording(parts, options)]

    own = recordings("the plots", plots, ReadOptions.of({}, sensors))
    truths = [] if truth is None else recordings("the truth", truth, ReadOptions.of({}, role=Role.TRUTH))
    sample = Sample(own, sensors, truths, fleet_of(navigation, sensors))
    tell([*own, *truths])
    return sample


def calibrate(
    plots: Table,
    sensor: Sensor,
    truth: Table | None = None,
    *,
    max_gap_s: float = 15.0,
    fit_site: bool = False,
    fit_tilt: bool = False,
    navigation: Navigations | None = None,
) -> Calibration:
    """Estimate one sensor's sigmas and, against a truth, its biases, gains, clock error and slow errors.

    A convention that the data clearly contradict, such as the azimuth's direction, is corrected with a warning.

    Args:
        plots: A table of at least 20 plots with times, as for `convert`.
        sensor: Its site and conventions. Sigmas are not needed.
        truth: A table such as `read_truth` gives. It is associated with the plots by any identity that both have,
            or else by position. Without it the sigmas come from each track's own scatter. Then `reported_*` columns
            give the azimuth bias and the weather, and on a moving platform clutter gives the mount's yaw.
        max_gap_s: The longest gap in the truth to bridge, in seconds.
        fit_site: Also fit the site's position.
        fit_tilt: Also fit the pitch and roll, or on a moving platform the mount's angles.
        navigation: A moving platform's log, or several, as for `convert`.

    Returns:
        The sensor with all that the data determine put in, and the evidence.

    Raises:
        RadarconvError: The plots do not follow the truth. The message names the cause, if one alone explains them.

    Examples:
        >>> plots, sensors, truth = rc.simulate()
        >>> truth = dict(zip(["x_m", "y_m", "z_m"], truth.T), time_s=plots["time_s"], target=plots["target"])
        >>> found = rc.calibrate(plots[plots["sensor"] == "west"], rc.Sensor(sensors["west"].site), truth)
        >>> round(found.sensor.sigma_range_m), round(found.sensor.sigma_azimuth_deg, 1)
        (5, 1.0)
    """
    if not isinstance(sensor, Sensor):
        raise RadarconvError("calibrate takes one Sensor. Pick it, and its plots, from the others; or use register.")
    with without_compiling(INTERPRETED_ROWS):
        sample = _in_memory(plots, sensor, truth, navigation)
        found = sample.calibrate(0, FitOptions(max_gap_s, fit_site, fit_tilt))
    for warning in found.warnings:
        warn(warning)
    return found


def register(
    plots: Table,
    sensors: Mapping[Id, Sensor],
    *,
    fit_site: bool = False,
    fit_tilt: bool = False,
    navigation: Navigations | None = None,
) -> dict[Id, Calibration]:
    """Estimate the biases of overlapping radars from the tracks that they share, with no truth.

    Args:
        plots: A table with `sensor`, times, and an `address`, `target`, `callsign` or `mode_3a`.
        sensors: Two or more, by id. The first one's clock, altitudes and site are the reference.
        fit_site: Also fit the other sites' positions, as far as the radars can see them.
        fit_tilt: Also fit each pitch and roll.
        navigation: The logs of any moving radars' platforms, as for `convert`.

    Returns:
        A `Calibration` for each sensor with enough plots, by id. The others get a warning.

    Raises:
        RadarconvError: The radars share too few tracks, or a site, a clock or the identities are wrong.

    Examples:
        >>> plots, sensors, _ = rc.simulate()
        >>> plots["azimuth_deg"][plots["sensor"] == "east"] += 2
        >>> round(rc.register(plots, sensors)["east"].sensor.bias_azimuth_deg)
        2
    """
    if not isinstance(sensors, Mapping) or len(sensors) < 2:
        raise RadarconvError("register needs a mapping of two or more sensors. For one, use calibrate.")
    known: dict[SensorId, Sensor] = dict(sensors.items())
    with without_compiling(INTERPRETED_ROWS):
        sample = _in_memory(plots, known, None, navigation)
        found, failures = sample.register(list(known), FitOptions(fit_site=fit_site, fit_tilt=fit_tilt))
    for key, error in failures.items():
        warn(f'not calibrated: sensor "{key}": {error}')
    warn_of(found)
    return {key: found[key] for key in sensors if key in found}


def warn_of(found: Mapping[SensorId, Calibration]) -> None:
    for key, calibration in found.items():
        for warning in calibration.warnings:
            warn(f'sensor "{key}": {warning}' if len(found) > 1 else warning)
