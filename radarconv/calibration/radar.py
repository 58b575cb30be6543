"""One radar's plots as channels of measurements, and what the radar would have measured instead."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..driver.convert import convert
from ..driver.kinds import kind_of
from ..driver.selection import Selection
from ..driver.sensor_view import to_spherical
from ..driver.transforms import ecef_to_geodetic
from ..model.earth import SITE_KEYS, WGS84, Site
from ..model.errors import RadarconvError
from ..model.sensor import BIASES, SETTINGS, Sensor, changed, si_value
from ..model.status import Status
from ..model.units import COLUMNS, FOOT, PLATFORM, WEATHER
from ..tables.binding import bind
from ..tables.chunk import Chunk
from ..tables.headers import Headers
from ..tables.wishes import Wishes

FEWEST_PLOTS = 20
_DEGREE = np.pi / 180
_FINEST_LEVEL_M = 25 * FOOT
# An altimeter's errors reach this far in every climb, so less is no outlier.
_LEAST_HEIGHT_GATE_M = 100.0


class Channel(NamedTuple):
    """One measured quantity. Its `values` are in metres, degrees or cosines, as its settings are."""

    quantity: str
    unit: str
    values: np.ndarray
    step: float  # of the scale that the values are rounded to, or 0

    @property
    def sigma_key(self) -> str:
        return f"sigma_{self.quantity.replace('excess', 'bistatic')}{self.unit}"

    @property
    def bias_key(self) -> str:
        return "bias_range_m" if self.quantity.endswith("range") else f"bias_{self.quantity}{self.unit}"

    @property
    def least_gate(self) -> float:
        return max(1.5 * self.step, _LEAST_HEIGHT_GATE_M * (self.quantity == "altitude"))


def with_settings(sensor: Sensor, values: Mapping[str, float | None]) -> Sensor:
    """The keys are those of a sensors file."""
    changes: dict[str, object] = {key: value for key, value in values.items() if key not in SITE_KEYS}
    if sensor.site and set(values) & set(SITE_KEYS):
        lat_deg, lon_deg, height_m = (_given(values.get(key), getattr(sensor.site, key)) for key in SITE_KEYS)
        changes["site"] = Site(lat_deg, lon_deg, height_m, sensor.site.ellipsoid)
    return changed(sensor, changes)


def _given(value: float | None, usual: float) -> float:
    return usual if value is None else value


def without_biases(sensor: Sensor) -> Sensor:
    return with_settings(sensor, dict.fromkeys(SETTINGS.names(quantity)[0] for quantity in BIASES))


class Radar:
    def __init__(self, plots: Chunk, sensor: Sensor) -> None:
        """`plots` are this sensor's, from `samples.plot_columns`."""
        columns = Selection(bind(Headers.of(plots), Wishes()))
        self.sensor, self.ellipsoid = sensor, sensor.site.ellipsoid if sensor.site else WGS84
        distance, cosines, *_ = kind_of(sensor, columns)
        self.coordinates = (distance, *(("direction_u", "direction_v") if cosines else ("azimuth", "elevation")))
        for quantity in self.coordinates[: 2 + cosines]:
            columns.require(quantity)
        heights = () if sensor.planar or cosines else columns.take_altitudes()
        if not sensor.planar and (columns.has("elevation") or not heights):
            columns.take("elevation")
        found = {quantity: plots.quantity(quantity) for quantity in self.coordinates if quantity in columns.chosen}
        usable = np.isfinite(np.array([found[quantity] for quantity in self.coordinates[:2]])).all(axis=0)
        self.plots = plots = Chunk({name: plots[name] for name in plots if name != "sensor"}).take(usable)
        self.times, self._heights = plots.floats("time_s"), heights
        self.platform = Chunk({n: plots[n] for n in plots if n in COLUMNS and COLUMNS[n].quantity in PLATFORM})

        self.channels = []
        for quantity, values in found.items():
            unit = "_m" if quantity.endswith("range") else "" if cosines else "_deg"
            values = np.asarray(values)[usable] / (_DEGREE if unit == "_deg" else 1)
            self.channels.append(Channel(quantity, unit, values, _step(values)))
        if heights:
            given = [plots.floats(name) * COLUMNS[name].size for name in heights]
            values = np.select([np.isfinite(height) for height in given], given, np.nan)
            self.channels.append(Channel("altitude", "_m", values, _height_step(values)))
        self.channels[2:] = [c for c in self.channels[2:] if np.count_nonzero(np.isfinite(c.values)) >= FEWEST_PLOTS]
        self.measured = np.column_stack([channel.values for channel in self.channels])

    @property
    def keys(self) -> list[str]:
        return [channel.bias_key for channel in self.channels]

    def allow_for_hidden_step(self, noise: np.ndarray) -> None:
        """Heights that were computed from flight levels show no scale, but often they show no `noise` either."""
        last, known = self.channels[-1], noise[np.isfinite(noise)]
        if last.quantity == "altitude" and np.count_nonzero(np.abs(known) < 1e-3) > 0.1 * len(known):
            self.channels[-1] = last._replace(step=max(last.step, _FINEST_LEVEL_M))

    def heights(self, sensor: Sensor, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Above the ellipsoid, as `convert` takes them; and which are only assumed."""
        names = [
            n
            for n in self.plots
            if n in (*self._heights, *self.platform) or (n in COLUMNS and COLUMNS[n].quantity in WEATHER)
        ]
        return true_heights(Chunk({name: self.plots[name] for name in names}).take(rows), sensor, len(rows))

    def predicted(self, sensor: Sensor, rows: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """What the sensor measures of these ECEF positions, in the units of the channels: its own three coordinates."""
        seen = to_spherical(
            positions, None, sensor, platform=self.platform.take(rows), coordinates=self.coordinates
        ).state
        return np.asarray(seen / ([1, _DEGREE, _DEGREE] if self.coordinates[1] == "azimuth" else 1))

    def residuals(self, sensor: Sensor, rows: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """(n, channels): measured less predicted."""
        seen, residuals = self.predicted(sensor, rows, positions), self.measured[rows]
        for column, channel in enumerate(self.channels):
            if channel.quantity == "altitude":
                heights, assumed = self.heights(sensor, rows)
                error = heights - ecef_to_geodetic(positions, ellipsoid=self.ellipsoid).height_m
                residuals[:, column] = np.where(assumed, np.nan, error * (1 + si_value(sensor, "altitude_gain")))
            else:
                residuals[:, column] -= seen[:, self.coordinates.index(channel.quantity)]
        return self.wrapped(residuals)

    def wrapped(self, differences: np.ndarray) -> np.ndarray:
        if self.coordinates[1] == "azimuth":
            differences[:, 1] = (differences[:, 1] + 180) % 360 - 180
        return differences

    def metres(self, rows: np.ndarray) -> np.ndarray:
        """(n, channels): about how far one unit of each channel moves a plot."""
        distance = self.measured[rows, 0]
        return np.column_stack(
            [{"_m": np.ones(len(rows)), "_deg": distance * _DEGREE, "": distance}[c.unit] for c in self.channels]
        )


def true_heights(columns: Chunk, sensor: Sensor, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Of these columns of height, weather and platform: by converting plots far enough away to reach any height."""
    level = {
        "pitch_deg": None,
        "roll_deg": None,
        "planar": None,
        "surface_refractivity": None,
        "sigma_elevation_deg": None,
    }
    sure = with_settings(sensor, {**level, "sigma_range_m": 0, "sigma_azimuth_deg": 0, "sigma_altitude_m": 0})
    kept = {
        name: column
        for name, column in columns.items()
        if not name.startswith(("site_pitch", "site_roll", "transmitter"))
    }
    m = convert({**kept, "range_m": np.full(rows, 2e6), "azimuth_deg": 0.0}, sure, frame="geodetic", method="linear")
    if rows and not m.valid.any():
        raise RadarconvError("no plot has a usable height and platform. Check those columns.")
    return m.position[:, 2], m.status & Status.ASSUMED_ALTITUDE.value != 0


def _step(values: np.ndarray) -> float:
    steps = np.diff(np.unique(values[np.isfinite(values)][:50_000]))
    if len(steps) < 8:
        return 0.0
    least = float(np.median(steps[steps < 1.1 * steps.min()]))
    small = steps[steps < 8 * least] / least
    return least if len(small) >= 8 and np.all(np.abs(small - np.rint(small)) < 0.05) else 0.0


def _height_step(values: np.ndarray) -> float:
    """A few levels show no scale, so those of transponders are tried first."""
    known = values[np.isfinite(values)]
    for step in (100 * FOOT, _FINEST_LEVEL_M):
        if np.all(np.abs(known / step - np.rint(known / step)) < 0.01):
            return step
    return min(_step(values), 100 * FOOT)
