"""The truth's flights, interpolated to any time."""

import numpy as np
from scipy.interpolate import CubicSpline

from ..driver import geoid
from ..driver.intake import Taken
from ..driver.transforms import ecef_to_geodetic, geodetic_to_ecef
from ..model.earth import WGS84, Ellipsoid
from ..model.errors import RadarconvError, listed
from ..model.sensor import Sensor
from ..model.units import ANGLE, FOOT, IDENTITIES, LENGTH, NUMBER, Vocabulary
from ..tables.chunk import Chunk
from ..tables.headers import standard
from . import glitches
from .radar import true_heights, without_biases
from .samples import NO_ID, common_columns, flights_of, past_midnight

_POSITIONS = Vocabulary(
    {
        "lat": ANGLE,
        "lon": ANGLE,
        "flight_level": NUMBER,
        **dict.fromkeys(("height", "altitude", "accuracy", *"xyz"), LENGTH),
    }
)
# A report that claims less than this, for 95% of its positions, is left out if better ones are enough.
WORST_ACCURACY_M = 150.0
# Reports closer in time than this are copies from several receivers, and would make a spline swing.
_LEAST_STEP_S = 0.2


def truth_columns(taken: Taken, ellipsoid: Ellipsoid = WGS84) -> Chunk:
    """Times, identities, `lat` and `lon` in degrees, and any height, altitude, flight level and accuracy."""
    chunk, binding, _ = taken
    columns, usable = common_columns(chunk, binding, "the truth has")
    found: dict[str, np.ndarray] = {}
    for header in chunk:
        name = standard(header).replace("latitude", "lat").replace("longitude", "lon")
        if name in _POSITIONS:
            found.setdefault(_POSITIONS[name].quantity, chunk.floats(header) * _POSITIONS[name].size)
    if {"lat", "lon"} <= set(found):
        found |= {name: np.degrees(found[name]) for name in ("lat", "lon")}
    elif set("xyz") <= set(found):
        place = ecef_to_geodetic(np.column_stack([found[axis] for axis in "xyz"]), ellipsoid=ellipsoid)
        found |= dict(zip(("lat", "lon", "height"), place, strict=True))
    else:
        raise RadarconvError(
            "the truth needs the columns lat_deg and lon_deg, best with height_m, altitude_m or flight_level; "
            f"or x_m, y_m and z_m. It has {listed(chunk, 'and')}."
        )
    columns |= {name: values for name, values in found.items() if name not in ("x", "y", "z")}
    if "category" in chunk and "track_number" in columns:  # ASTERIX: these tracks are not the radar's
        columns["own_track"] = columns.pop("track_number")
    return columns.take(usable & (np.abs(found["lat"]) <= 90) & np.isfinite(found["lon"]))


class Trajectories:
    """Each flight is cut into `stretches` without a gap. The rows are in the order of those, and then of time."""

    def __init__(self, reports: Chunk, sensor: Sensor, max_gap_s: float) -> None:
        self.notes: list[str] = []
        self._ellipsoid = sensor.site.ellipsoid if sensor.site else WGS84
        reports = self._accurate(reports)
        times = past_midnight(reports.floats("time_s"))
        self.is_time_of_day = "own_track" in reports or bool(np.any(times != reports.floats("time_s")))
        own = {"track_number": reports["own_track"]} if "own_track" in reports else {}
        flights = flights_of(
            Chunk({**reports, **own, "time_s": times}), ("address", "target", "track_number", "callsign", "mode_3a")
        )
        order = np.lexsort((times, flights))
        if np.any(flights != NO_ID):
            order = order[flights[order] != NO_ID]
        order = order[
            (np.diff(times[order] // _LEAST_STEP_S, prepend=-np.inf) != 0) | (np.diff(flights[order], prepend=-2) != 0)
        ]
        steps = np.diff(times[order], prepend=-np.inf)
        order = order[
            (steps >= min(_LEAST_STEP_S, np.median(steps[steps > 0]) if len(order) > 1 else 0) / 2)
            | (steps < 0)
            | (np.diff(flights[order], prepend=-2) != 0)
        ]

        def stretches_of(rows: np.ndarray) -> np.ndarray:
            is_new = np.diff(flights[rows], prepend=-2) != 0
            return np.cumsum(is_new | (np.diff(times[rows], prepend=-np.inf) > max_gap_s)) - 1

        points = geodetic_to_ecef(reports["lat"], reports["lon"], 0.0, ellipsoid=self._ellipsoid)
        for find, why in ((glitches.is_stale, "repeat an old position"), (glitches.is_wild, "jump off their flight")):
            if len(order) and (found := find(points[order], times[order], stretches_of(order))).any():
                self.notes.append(f"{found.sum():,} reports of the truth were left out, as they {why}.")
                order = order[~found]
        stretches = stretches_of(order)
        order = order[np.bincount(stretches)[stretches] > 1]
        stretches = stretches_of(order)

        reports, self.times, self.flights = reports.take(order), times[order], flights[order]
        self.firsts = np.flatnonzero(np.diff(stretches, prepend=-1))
        self.lasts = np.append(self.firsts[1:], len(order))[: len(self.firsts)] - 1
        self.identities = {name: reports.numpy(name) for name in IDENTITIES if name in reports}
        self._heights, self.is_geometric = self._height_of(reports, sensor)
        self._points = points[order]
        self._slopes = np.empty(self._points.shape)
        for rows in map(slice, self.firsts, self.lasts + 1):
            self._slopes[rows] = CubicSpline(self.times[rows], self._points[rows])(self.times[rows], 1)
        # One rising scale for all stretches, on which each has a part of its own.
        self._shifts = np.cumsum(self.times[self.lasts] - self.times[self.firsts] + 1) - self.times[self.lasts]
        self._scale = self.times + self._shifts[stretches]

    def _accurate(self, reports: Chunk) -> Chunk:
        poor = reports.floats("accuracy") > WORST_ACCURACY_M if "accuracy" in reports else np.zeros(reports.rows, bool)
        if poor.any() and np.count_nonzero(~poor) < max(0.02 * len(poor), 20):
            self.notes.append(
                f"The truth does not claim an accuracy of {WORST_ACCURACY_M:g} m. It was used all the same."
            )
        elif poor.any():
            self.notes.append(f"{poor.sum():,} reports of the truth were left out for their stated accuracy.")
            return reports.take(~poor)
        return reports

    def _height_of(self, reports: Chunk, sensor: Sensor) -> tuple[np.ndarray, np.ndarray]:
        """The geometric height where there is one. A flight level is read as the sensor's own are."""
        unknown = np.full(reports.rows, np.nan)
        height, altitude, level = (reports.get(name, unknown) for name in ("height", "altitude", "flight_level"))
        heights = np.where(np.isnan(height), altitude + geoid.at_site(sensor), height)
        is_geometric, rows = np.isfinite(heights), np.isnan(heights) & np.isfinite(level)
        if rows.any() and sensor.site:
            heights[rows] = true_heights(Chunk(flight_level=level[rows]), without_biases(sensor), int(rows.sum()))[0]
        elif rows.any():
            heights[rows] = level[rows] * 100 * FOOT + geoid.at_site(sensor)
        return heights, is_geometric

    def shift(self, seconds: float) -> None:
        self.times, self._shifts = self.times + seconds, self._shifts - seconds

    def rows_at(self, stretches: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The report before each time, within its stretch."""
        rows = np.searchsorted(self._scale, times + self._shifts[stretches], "right") - 1
        return np.asarray(np.clip(rows, self.firsts[stretches], self.lasts[stretches] - 1))

    def heights(self, stretches: np.ndarray, times: np.ndarray) -> np.ndarray:
        """NaN where the truth has none. Heights are rounded, so a spline of them would overshoot."""
        rows = self.rows_at(stretches, times)
        share = (times - self.times[rows]) / (self.times[rows + 1] - self.times[rows])
        return np.asarray(self._heights[rows] + share * (self._heights[rows + 1] - self._heights[rows]))

    def speeds(self, stretches: np.ndarray, times: np.ndarray) -> np.ndarray:
        return np.asarray(np.linalg.norm(self._slopes[self.rows_at(stretches, times)], axis=1))

    def positions(self, stretches: np.ndarray, times: np.ndarray, usual_heights: np.ndarray) -> np.ndarray:
        """In ECEF.

        Where the truth has no height, `usual_heights` stand in. Beyond a stretch the flight goes straight on.
        """
        rows = self.rows_at(stretches, times)
        step = (self.times[rows + 1] - self.times[rows])[:, None]
        beyond = (times - self.times[rows])[:, None] / step
        s = np.clip(beyond, 0, 1)
        first, last, start, end = (
            self._points[rows],
            self._points[rows + 1],
            self._slopes[rows] * step,
            self._slopes[rows + 1] * step,
        )
        ground = (
            first
            + s * start
            + s**2 * (3 * (last - first) - 2 * start - end)
            + s**3 * (start + end - 2 * (last - first))
        )
        place = ecef_to_geodetic(ground + (beyond - s) * np.where(s > 0, end, start), ellipsoid=self._ellipsoid)
        heights = self.heights(stretches, times)
        return geodetic_to_ecef(
            *place[:2], np.where(np.isnan(heights), usual_heights, heights), ellipsoid=self._ellipsoid
        )
