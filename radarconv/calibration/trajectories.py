"""The truth's flights, interpolated to any time."""

import numpy as np
from scipy.interpolate import CubicSpline

from ..model import geoid
from ..model.earth import WGS84
from ..model.sensor import Sensor
from ..model.units import FOOT, IDENTITIES
from ..tables.chunk import Chunk
from ..transforms.points import ecef_to_geodetic, geodetic_to_ecef
from . import glitches, sources
from .radar import true_heights, without_biases
from .samples import NO_ID, flights_of, is_crowded, past_midnight

# Reports closer in time than this are copies from several receivers, and would make a spline swing.
_LEAST_STEP_S = 0.2


def _without_copies(order: np.ndarray, times: np.ndarray, flights: np.ndarray) -> np.ndarray:
    def is_first(rows: np.ndarray) -> np.ndarray:
        return np.asarray(np.diff(flights[rows], prepend=-2) != 0)

    order = order[is_first(order) | (np.diff(times[order] // _LEAST_STEP_S, prepend=-np.inf) != 0)]
    steps = np.diff(times[order], prepend=-np.inf)
    usual = np.median(steps[steps > 0]) if len(order) > 1 else 0
    return np.asarray(order[is_first(order) | (steps >= min(_LEAST_STEP_S, usual) / 2)])


class Trajectories:
    """Each flight is cut into `stretches` without a gap. The rows are in the order of those, and then of time."""

    def __init__(self, reports: Chunk, sensor: Sensor, max_gap_s: float, epoch_s: float) -> None:
        self._ellipsoid, self._max_gap_s = sensor.site.ellipsoid if sensor.site else WGS84, max_gap_s
        reports, self.notes = sources.trusted(reports)
        times = past_midnight(reports.floats("time_s"))
        self.epoch_s = epoch_s
        self.is_time_of_day = sources.is_asterix(reports) or bool(np.any(times != reports.floats("time_s")))
        points = geodetic_to_ecef(reports["lat"], reports["lon"], 0.0, ellipsoid=self._ellipsoid)
        origins, flights = sources.sources_of(reports), flights_of(Chunk({**reports, "time_s": times}))
        named = flights != NO_ID
        flights = np.unique(flights * (origins.max(initial=0) + 1) + origins, return_inverse=True)[1]
        order = np.lexsort((times, flights))
        order = self._sound(order[named[order]] if named.any() else order, points, times, flights)

        reports, self.times, self.flights = reports.take(order), times[order], flights[order]
        stretches = self._stretches(self.times, self.flights)
        self.firsts = np.flatnonzero(np.diff(stretches, prepend=-1))
        self.lasts = np.append(self.firsts[1:], len(order))[: len(self.firsts)] - 1
        self.identities = {name: reports.numpy(name) for name in IDENTITIES if name in reports}
        if sources.is_asterix(reports):  # these tracks are not the radar's
            self.identities.pop("track_number", None)
        self.tells_only_sending = "time_of_sending" in reports and bool(np.any(reports.floats("time_of_sending") > 0))
        self._heights, self.is_geometric = self._height_of(reports, sensor)
        self._points = points[order]
        # Each stretch's source, and about how far off each source is.
        self.sources = origins[order][self.firsts]
        roughness = glitches.roughness_m(self._points, self.times, stretches)
        self.doubts_m = sources.doubts_m(reports, origins[order], roughness)
        self._slopes = np.empty(self._points.shape)
        for rows in map(slice, self.firsts, self.lasts + 1):
            self._slopes[rows] = CubicSpline(self.times[rows], self._points[rows])(self.times[rows], 1)
        # One rising scale for all stretches, on which each has a part of its own.
        self._shifts = np.cumsum(self.times[self.lasts] - self.times[self.firsts] + 1) - self.times[self.lasts]
        self._scale = self.times + self._shifts[stretches]

    def _stretches(self, times: np.ndarray, flights: np.ndarray) -> np.ndarray:
        is_new = np.diff(flights, prepend=-2) != 0
        return np.cumsum(is_new | (np.diff(times, prepend=-np.inf) > self._max_gap_s)) - 1

    def _sound(self, order: np.ndarray, points: np.ndarray, times: np.ndarray, flights: np.ndarray) -> np.ndarray:
        """Those of these rows that a spline may go through."""
        distances = np.linalg.norm(points[order] - points[order[:1]], axis=1)
        crowded = is_crowded(flights[order], times[order], distances)
        self.crowded_share = float(crowded.mean()) if len(order) else 0.0
        if crowded.any():
            self.notes.append(f"{crowded.sum():,} reports of the truth were left out, as targets share their identity.")
        order = _without_copies(order[~crowded], times, flights)
        for find, why in ((glitches.is_stale, "repeat an old position"), (glitches.is_wild, "jump off their flight")):
            stretches = self._stretches(times[order], flights[order])
            if len(order) and (found := find(points[order], times[order], stretches)).any():
                self.notes.append(f"{found.sum():,} reports of the truth were left out, as they {why}.")
                order = order[~found]
        stretches = self._stretches(times[order], flights[order])
        return np.asarray(order[np.bincount(stretches)[stretches] > 1])

    def covers(self, times: np.ndarray) -> np.ndarray:
        """Whether any flight has a position at each of these times."""
        starts, ends = np.sort(self.times[self.firsts]), np.sort(self.times[self.lasts])
        return np.asarray(np.searchsorted(starts, times, "right") > np.searchsorted(ends, times))

    def stretch_of(self, rows: np.ndarray) -> np.ndarray:
        return np.asarray(np.searchsorted(self.firsts, rows, "right") - 1)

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
