"""One radar's plots as channels of measurements, and what the radar would have measured instead."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...driver.columns import altitudes_of, columns_for, require
from ...driver.convert import convert
from ...driver.kinds import kind_of
from ...driver.sensor_view import to_spherical
from ...ingest.setup import POSITION, binding_for
from ...model.choices import FrameName
from ...model.earth import SITE_KEYS, WGS84, Site
from ...model.errors import RadarconvError, warn
from ...model.periods import Period, past_midnight, utc_text
from ...model.sensor import Sensor, changed, in_periods, periods_of, sensor_of, si_value, uses
from ...model.setting_rules import BIASES, CONVENTIONS, SETTINGS
from ...model.status import Status
from ...model.units import ATTITUDE, COLUMNS, FOOT, LOCAL_PLACE, PLATFORM, PRESSURE_HEIGHTS, STRENGTHS, WEATHER
from ...navigation.platform import PlatformLog
from ...tables.binding import Binding
from ...tables.chunk import Chunk
from ...tables.headers import quantity_of
from ...tables.period_days import ALWAYS
from ...tables.spans import Span
from ...tables.times import Times
from ...transforms.points import ecef_to_geodetic
from ..wording import Refusal, RefusedError
from .identities import NO_ID

FEWEST_PLOTS, _CHECKED_PLOTS = 20, 2000
UNIT_SIGNS = {"_m": " m", "_deg": "°", "_m_s": " m/s", "_s": " s", "": ""}
# Settings that a fit moves, and that leave a plot's height alone.
_LEVEL_SETTINGS = ("bias_range_m", "range_gain", "bias_azimuth_deg", "bias_elevation_deg", "bias_time_s")
_APART_S = 1e-4  # two times that are to differ, also in seconds from 1970
_DEGREE = np.pi / 180
_EARTH_M = 6.371e6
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
    def name(self) -> str:
        return self.quantity.replace("_", " ")

    def text(self, size: float) -> str:
        digits = f"{size:,.0f}" if size >= 100 else f"{size:.2g}" if size < 10 else f"{size:.0f}"
        return digits + UNIT_SIGNS[self.unit]

    @property
    def sigma_key(self) -> str:
        return f"sigma_{self.quantity.replace('excess', 'bistatic')}{self.unit}"

    @property
    def bias_key(self) -> str:
        return "bias_range_m" if self.quantity.endswith("range") else f"bias_{self.quantity}{self.unit}"

    @property
    def least_gate(self) -> float:
        return max(1.5 * self.step, _LEAST_HEIGHT_GATE_M if self.quantity == "altitude" else 0.0)


def with_settings(sensor: Sensor, values: Mapping[str, float | None]) -> Sensor:
    """The keys are those of a sensors file."""
    changes: dict[str, object] = {key: value for key, value in values.items() if key not in SITE_KEYS}
    if sensor.site and set(values) & set(SITE_KEYS):
        lat_deg, lon_deg, height_m = (_given(values.get(key), getattr(sensor.site, key)) for key in SITE_KEYS)
        changes["site"] = Site(lat_deg, lon_deg, height_m, sensor.site.ellipsoid)
    return changed(sensor, changes)


def _given(value: float | None, usual: float) -> float:
    return usual if value is None else value


def without_biases(sensor: Sensor, biases: Collection[str] = BIASES) -> Sensor:
    """In its periods too."""
    periods = tuple(
        period._replace(settings=tuple(pair for pair in period.settings if SETTINGS[pair[0]].quantity not in biases))
        for period in periods_of(sensor)
    )
    return changed(sensor, {"periods": periods, **dict.fromkeys(SETTINGS.names(quantity)[0] for quantity in biases)})


def reversed_in(sensor: Sensor, convention: str) -> Sensor:
    (other,) = set(CONVENTIONS[convention]) - {getattr(sensor, convention)}
    return changed(sensor, {convention: other})


def conventions_changed(given: Sensor, found: Sensor) -> dict[str, str]:
    return {name: getattr(found, name) for name in CONVENTIONS if getattr(found, name) != getattr(given, name)}


def in_force_during(sensor: Sensor, span: Span) -> Sensor:
    """With the settings of the one period that holds throughout, if there is one."""
    periods = periods_of(sensor)
    earlier = [period for period in periods if period.start_s <= span.last_s]
    if not misses_periods(sensor, span) or (earlier and earlier[-1].start_s > span.first_s):
        return sensor
    places = tuple(period._replace(settings=()) for period in periods)
    return changed(sensor, {**dict(earlier[-1].settings if earlier else ()), "periods": places})


def misses_periods(sensor: Sensor, span: Span) -> bool:
    """Whether any starts outside this span. One from 0 s only stands for the sensor's own settings."""
    return any(one.start_s and not span.first_s < one.start_s <= span.last_s for one in periods_of(sensor))


def _among_the_scans(periods: list[Period], plots: Chunk, to_stamps_s: float) -> list[Period]:
    """Each starts between the plots whose stamps come before it and the others."""
    order = np.argsort(plots.floats("stamp_s"))
    stamps, times = plots.floats("stamp_s")[order], plots.floats("time_s")[order]
    latest_before = np.append(-np.inf, np.maximum.accumulate(times))
    earliest_after = np.append(np.minimum.accumulate(times[::-1])[::-1], np.inf)
    moved = list[Period]()
    for period in periods:
        row = np.searchsorted(stamps, period.start_s)
        start_s = min(max(period.start_s - to_stamps_s, latest_before[row] + _APART_S), earliest_after[row])
        start_s = max(start_s, moved[-1].start_s + _APART_S) if moved else start_s
        moved.append(period._replace(start_s=float(start_s)) if period.start_s else period)
    return moved


class Radar:
    """One sensor's usable plots. `measured` is (n, channels): a distance, one or two angles, and any height.

    Its `sensor` is the `given` one for these plots: with periods that count in their seconds, and no time in a scan.
    If all lie in one period, it has that one's settings as its own, which `at_all_times` has not.
    """

    def __init__(
        self,
        plots: Chunk,
        sensor: Sensor,
        span: Span,
        log: PlatformLog | None = None,
        cut_s: float | None = None,
        own_sigmas: Sequence[str] = (),
    ) -> None:
        """`plots` are this sensor's, from `sampling.plot_columns`. `span` is that of all, before any thinning.

        With `cut_s`, the recorded times started again at midnight, and those below it have been made to run on. It is
        NaN if they cover more than a day. `own_sigmas` are the recording's columns of sigmas, which no fit uses.
        """
        self.span, self.cut_s, self.own_sigmas, epoch_s = span, cut_s, own_sigmas, span.epoch_s
        self.given, self.epoch_s, self.log = sensor, epoch_s, None if sensor.stationary else log
        own = [
            p._replace(start_s=p.start_s - np.nan_to_num(epoch_s), is_utc=False) if p.is_utc else p
            for p in periods_of(sensor)
        ]
        # Periods go by the stamps, and these plots by their times in the scan. A new period takes a scan by its middle.
        sign = {"scan_start": -1, "scan_end": 1}.get(sensor.stamped_at or "", 0) * (cut_s is None)
        self.to_stamps_s = sign * (sensor.scan_period_s or 0.0) / 2
        own = _among_the_scans(own, plots, self.to_stamps_s) if self.to_stamps_s and plots.rows else own
        own = list(past_midnight(tuple(own), cut_s)) if own and cut_s is not None and cut_s > 0 else own
        as_they_stand = {"stamped_at": None, "periods": tuple(own), "periods_span_s": ALWAYS}
        self.at_all_times = sensor_of(sensor.site, {**sensor.settings, **as_they_stand})
        self.sensor = in_force_during(self.at_all_times, span)
        self.ellipsoid = sensor.site.ellipsoid if sensor.site else WGS84
        # In a table of several radars, the others' columns are empty.
        is_own = [name for name in plots if name != "sensor" and not (plots.rows and _is_empty(plots.numpy(name)))]
        self.is_cartesian = any(name.startswith("plot_") for name in is_own)  # their ranges and angles are fitted
        unread = ("plot_", "site_") if sensor.stationary else "plot_"
        plots = Chunk({name: plots[name] for name in is_own if not name.startswith(unread)})
        if {"azimuth_from_bow_deg", "azimuth_from_north", "site_heading_deg"} <= plots.keys():
            is_true = np.isnan(relative := plots.floats("azimuth_from_bow_deg"))
            plots["azimuth_deg"] = np.where(
                is_true, plots.floats("azimuth_deg") if "azimuth_deg" in plots else np.nan, relative
            )
            plots["azimuth_from_north"] = plots.floats("azimuth_from_north") * is_true
        if not plots.rows:
            raise RefusedError(Refusal.FEW_PLOTS(plots=0, needed=FEWEST_PLOTS))
        plots = _without_folded_rates(plots, sensor)
        self.coordinates, measured, self._heights = _chosen(sensor, binding_for(tuple(plots), None, None))
        names = [name for name in plots if name in COLUMNS and COLUMNS[name].quantity in PLATFORM]
        names += ["azimuth_from_north"] * (bool(names) and "azimuth_from_north" in plots)
        needed = [*map(plots.quantity, self.coordinates[:2]), *map(plots.floats, names)]
        self.plots = plots = plots.take(np.isfinite(np.array(needed)).all(axis=0))
        self.times, self.platform = plots.floats("time_s"), Chunk({name: plots[name] for name in names})
        quantities = set(map(quantity_of, names))
        self.is_fixed = sensor.site is not None and not quantities & {*POSITION, *LOCAL_PLACE}
        self.is_mounted = bool(quantities & {f"site_{angle}" for angle in ATTITUDE}) or not self.is_fixed
        self._known_heights: dict[tuple[Sensor, bytes], tuple[np.ndarray, np.ndarray]] = {}
        channels = [_channel(plots, quantity) for quantity in measured]
        if self._heights:
            given = [plots.floats(name) * COLUMNS[name].size for name in self._heights]
            values = np.select([np.isfinite(height) for height in given], given, np.nan)
            channels.append(Channel("altitude", "_m", values, _height_step(values)))
        self.channels = channels[:2] + [c for c in channels[2:] if np.isfinite(c.values).sum() >= FEWEST_PLOTS]
        self.measured = np.column_stack([channel.values for channel in self.channels])

    @property
    def reads_flight_levels(self) -> bool:
        """Whether a good share of its heights are pressures, which the weather moves."""
        heights, names = self.channels[-1].values, [name for name in self._heights if name.startswith(PRESSURE_HEIGHTS)]
        if self.channels[-1].quantity != "altitude" or not names:
            return False
        is_level = np.any([heights == self.plots.floats(name) * COLUMNS[name].size for name in names], axis=0)
        return bool(is_level.sum() > 0.1 * np.isfinite(heights).sum())

    def moment(self, time_s: float) -> str:
        """One of its times, for a message."""
        return utc_text(round(self.epoch_s + time_s)) if np.isfinite(self.epoch_s) else f"{time_s:.1f} s"

    def setting_at(self, sensor: Sensor, name: str, rows: np.ndarray) -> np.ndarray:
        """For each of these plots, by the sensor's periods. NaN where it is unset."""
        values = np.array([getattr(one, name) for one in in_periods(sensor)], float)
        return np.asarray(values[np.searchsorted([p.start_s for p in periods_of(sensor)], self.times[rows], "right")])

    def true_times(self, sensor: Sensor, rows: np.ndarray | None = None) -> np.ndarray:
        rows = np.arange(len(self.times)) if rows is None else rows
        return np.asarray(self.times[rows] - self.setting_at(sensor, "bias_time_s", rows))

    def platform_at(self, sensor: Sensor, rows: np.ndarray) -> Chunk:
        """With the plots' times, for the periods. A navigation log is read again if the sensor's clock has changed."""
        platform = Chunk(self.platform.take(rows), time_s=self.times[rows])
        if self.log and np.any((times := self.true_times(sensor, rows)) != self.true_times(self.sensor, rows)):
            stamps = times + self.epoch_s if np.isfinite(self.epoch_s) else None
            names = [name for name in self.log.columns.given if name in platform and name != "site_height_m"]
            for name, values in self.log.at(Times(times, stamps), names).items():
                platform[name] = np.where(np.isnan(values), platform[name], values)
        return platform

    def seen_from(self, sensor: Sensor, rows: np.ndarray, origin: Site | None = None) -> np.ndarray:
        """Where this sensor puts these plots: in ECEF, or east, north and up of an `origin`."""
        sigmas: dict[str, float | None] = {channel.sigma_key: 0.0 for channel in self.channels}
        names = [n for n in self.plots if n in COLUMNS and not n.startswith(("reported", "sigma"))]
        plots = Chunk({name: self.plots[name] for name in names}).take(rows) | self.platform_at(sensor, rows)
        if len(self.channels) < 3 or self.channels[2].quantity == "altitude":  # a rare elevation is not calibrated
            plots = {name: column for name, column in plots.items() if quantity_of(name) != "elevation"}
        sigmas = {"sigma_altitude_m": 0.0, "sigma_elevation_deg": None, "sigma_tables": None, **sigmas}
        frame: FrameName = "enu" if origin else "ecef"
        return convert(plots, with_settings(sensor, sigmas), frame=frame, origin=origin, method="linear").position

    def ground_range_rates(self, sensor: Sensor, rows: np.ndarray, is_ahead: bool = False) -> np.ndarray:
        """The range rates less the antenna's own motion. With `is_ahead`, as if all plots lay on the antenna's axis."""
        sigmas: dict[str, float | None] = dict.fromkeys(
            [*(one.sigma_key for one in self.channels), "sigma_range_rate_m_s"], 0.0
        )
        names = [name for name in self.plots if name in COLUMNS and not name.startswith("reported")]
        plots = Chunk({name: self.plots[name] for name in names}).take(rows)
        for name in (name for name in names if is_ahead and quantity_of(name) in ("azimuth", "elevation")):
            is_from_zenith = name.startswith("elevation") and sensor.elevation_from == "zenith"
            plots[name] = np.full(len(rows), is_from_zenith * np.pi / 2 / COLUMNS[name].size)
        frame: FrameName = "ecef" if sensor.site or "site_lat_deg" in plots else "enu"
        found = convert(
            plots,
            with_settings(sensor, sigmas | {"sigma_tables": None}),
            frame=frame,
            method="linear",
            ground_range_rate=True,
        )
        return np.asarray(found.ground_range_rate)

    def refusal_of(self, sensor: Sensor) -> str:
        """What `convert` says of these plots with this sensor, if it refuses them."""
        plots = Chunk({name: self.plots[name] for name in self.plots if name in (*COLUMNS, *STRENGTHS)})
        frame: FrameName = "ecef" if sensor.site or "site_lat_deg" in plots else "enu"
        try:
            with warnings.catch_warnings(action="ignore"):
                convert(plots.take(slice(None, None, plots.rows // _CHECKED_PLOTS + 1)), sensor, frame=frame)
        except RadarconvError as error:
            return str(error)
        return ""

    def elevations_deg(self, sensor: Sensor, rows: np.ndarray, measured: np.ndarray) -> np.ndarray:
        """As a table of sigmas is entered, to a small part of a degree. NaN where a plot shows none."""
        names, found = [channel.quantity for channel in self.channels], np.full(len(rows), np.nan)
        if "altitude" in names and self.is_fixed and sensor.site and self.coordinates[:2] == ("range", "azimuth"):
            heights, assumed = self.heights(sensor, rows)
            distance = np.maximum((measured[:, 0] - sensor.bias_range_m) / (1 + sensor.range_gain), 1e-3)
            sine = (heights - sensor.site.height_m) / distance - distance / (2 * _EARTH_M * (sensor.k_factor or 1))
            found = np.where(assumed, np.nan, np.degrees(np.arcsin(np.clip(sine, -1, 1))))
        if "elevation" in names:
            angles = measured[:, names.index("elevation")] - sensor.bias_elevation_deg
            found = np.where(np.isnan(angles), found, 90 - angles if sensor.elevation_from == "zenith" else angles)
        return found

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
        vertical = changed(sensor, dict.fromkeys(_LEVEL_SETTINGS))
        if (key := (vertical, rows.tobytes())) not in self._known_heights:
            names = [
                n for n in self.plots if n in (*self._heights, "time_s") or quantity_of(n) in (*WEATHER, *POSITION)
            ]
            columns = Chunk({name: self.plots[name] for name in names}).take(rows)
            self._known_heights = {key: true_heights(columns, vertical, len(rows))}
        return self._known_heights[key]

    def predicted(self, sensor: Sensor, rows: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """What the sensor measures of these ECEF positions, in the units of the channels: its own three coordinates."""
        seen = to_spherical(
            positions, None, sensor, platform=self.platform_at(sensor, rows), coordinates=self.coordinates
        ).state
        return np.asarray(seen / ([1, _DEGREE, _DEGREE] if self.coordinates[1] == "azimuth" else 1))

    def rates(self, sensor: Sensor, rows: np.ndarray, positions: np.ndarray, velocities: np.ndarray) -> np.ndarray:
        """(n, 3): of the range, for a receding target and without a bias, and of the angles in degrees."""
        plain = changed(without_biases(sensor, ["bias_range_rate"]), {"range_rate_direction": None})
        seen = to_spherical(
            np.hstack([positions, velocities]),
            None,
            plain,
            platform=self.platform_at(sensor, rows),
            coordinates=self.coordinates,
        )
        return np.asarray(seen.state[:, 3:] / [1, _DEGREE, _DEGREE])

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

    def slopes(self, sensor: Sensor, rows: np.ndarray, positions: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """(n, channels, 3): how fast each channel's prediction grows along each ECEF axis. 0 where it has none."""
        steps = [self.wrapped(residuals - self.residuals(sensor, rows, positions + axis)) for axis in 0.25 * np.eye(3)]
        return np.asarray(np.nan_to_num(np.stack(steps, axis=-1)) / 0.25)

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


def _without_folded_rates(plots: Chunk, sensor: Sensor) -> Chunk:
    """Also refuses a range–Doppler coupling."""
    if uses(in_periods(sensor), "range_doppler_coupling"):
        raise RadarconvError(
            "calibration does not support range_doppler_coupling_s. Take the coupling out of the ranges first, and "
            "calibrate without that setting."
        )
    if not uses(in_periods(sensor), "range_rate_ambiguity") or plots.quantity("range_rate") is None:
        return plots
    warn("the range rates are not calibrated, as range_rate_ambiguity says that they are folded.")
    return Chunk({name: column for name, column in plots.items() if quantity_of(name) != "range_rate"})


def _is_empty(column: np.ndarray) -> bool:
    return bool(np.isnan(column).all() if column.dtype.kind == "f" else (column == NO_ID).all())


def _chosen(sensor: Sensor, binding: Binding) -> tuple[tuple[str, ...], tuple[str, ...], tuple[str, ...]]:
    """The sensor's three coordinates, those that it measures, and the columns of height, as in `convert`."""
    kind = kind_of(sensor, binding)
    coordinates = (kind.distance, *(("direction_u", "direction_v") if kind.cosines else ("azimuth", "elevation")))
    measured: tuple[str, ...] = coordinates if kind.cosines else coordinates[:2]
    for quantity in measured:
        require(binding, quantity)
    heights = () if sensor.planar or kind.cosines else altitudes_of(binding)
    if not sensor.planar and not kind.cosines and (binding.has("elevation") or not heights):
        measured += tuple(columns_for(binding, ["elevation"]))
    return coordinates, measured, heights


def _channel(plots: Chunk, quantity: str) -> Channel:
    unit = "_m" if quantity.endswith("range") else "" if quantity.startswith("direction") else "_deg"
    values = np.asarray(plots.quantity(quantity)) / (_DEGREE if unit == "_deg" else 1)
    return Channel(quantity, unit, values, step_of(values))


def true_heights(columns: Chunk, sensor: Sensor, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Of these columns of height, weather and platform: by converting plots far enough away to reach any height."""
    unset = ("pitch_deg", "roll_deg", "mount_pitch_deg", "mount_roll_deg", "planar", "surface_refractivity")
    level: dict[str, float | None] = dict.fromkeys((*unset, "sigma_elevation_deg", "sigma_tables", "range_gain"))
    if sensor.ros_mount:  # its height counts, and its angles do not
        sensor = changed(sensor, {"ros_mount": None, "antenna_up_m": sensor.antenna_up_m})
    sure = with_settings(sensor, {**level, "sigma_range_m": 0, "sigma_azimuth_deg": 0, "sigma_altitude_m": 0})
    sure = sure.replace(azimuth_from="north")  # no height depends on the heading, which these columns lack
    m = convert({**columns, "range_m": np.full(rows, 2e6), "azimuth_deg": 0.0}, sure, frame="geodetic", method="linear")
    if rows and not m.valid.any():
        raise RadarconvError("no plot has a usable height and platform. Check those columns.")
    return m.position[:, 2], m.status & Status.ASSUMED_ALTITUDE.value != 0


def step_of(values: np.ndarray) -> float:
    """Of the scale that they are rounded to, or 0."""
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
    return min(step_of(values), 100 * FOOT)
