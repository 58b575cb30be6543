"""The truth's tracks, interpolated to any time."""

from typing import NamedTuple

import numpy as np

from ...model import geoid
from ...model.sensor import Sensor
from ...model.units import FOOT, IDENTITIES
from ...tables.chunk import Chunk
from ...transforms.points import ecef_to_geodetic, geodetic_to_ecef
from ..wording import Note
from . import glitches, sources
from .identities import NO_ID, is_crowded, tracks_of
from .radar import Radar, true_heights, without_biases

# Reports closer in time than this are copies from several receivers, and would make a spline swing.
_LEAST_STEP_S = 0.2
_AT_ANCHOR_S, _ANCHOR_SLACK_S, _SWING_M = 180.0, 30.0, 50.0


def _without_copies(order: np.ndarray, times: np.ndarray, tracks: np.ndarray) -> np.ndarray:
    def is_first(rows: np.ndarray) -> np.ndarray:
        return np.asarray(np.diff(tracks[rows], prepend=-2) != 0)

    order = order[is_first(order) | (np.diff(times[order] // _LEAST_STEP_S, prepend=-np.inf) != 0)]
    steps = np.diff(times[order], prepend=-np.inf)
    usual = np.median(steps[steps > 0]) if len(order) > 1 else 0
    return np.asarray(order[is_first(order) | (steps >= min(_LEAST_STEP_S, usual) / 2)])


def _spline_slopes(times: np.ndarray, points: np.ndarray, firsts: np.ndarray, lasts: np.ndarray) -> np.ndarray:
    """Of the cubic spline through each stretch that is a parabola at both its ends. All are one banded system."""
    from scipy.linalg import solve_banded

    if not len(times):
        return points.copy()
    with np.errstate(all="ignore"):
        steps = np.diff(times)
        chords = np.diff(points, axis=0) / steps[:, None]
        before, after = np.append(0.0, steps), np.append(steps, 0.0)
        share = before / (before + after)
        right = 3 * ((1 - share)[:, None] * np.vstack([0 * points[:1], chords]))
        right += 3 * share[:, None] * np.vstack([chords, 0 * points[:1]])
    lower, middle, upper, is_line = 1 - share, np.full(len(times), 2.0), share, lasts - firsts == 1
    lower[firsts], middle[firsts], upper[firsts] = 0, 1 + is_line, ~is_line
    lower[lasts], middle[lasts], upper[lasts] = 1, 1, 0
    right[firsts], right[lasts] = 2 * chords[firsts], 2 * chords[lasts - 1]
    return np.asarray(solve_banded((1, 1), np.array([np.roll(upper, 1), middle, np.roll(lower, -1)]), right))


class Pairs(NamedTuple):
    """Plots, each with the stretch of the truth that it is associated with."""

    rows: np.ndarray
    stretches: np.ndarray

    def take(self, which: np.ndarray | slice) -> "Pairs":
        return Pairs(self.rows[which], self.stretches[which])

    def some(self, most: int) -> "Pairs":
        """Runs of plots, so that their scatter still shows."""
        order = np.lexsort((self.rows, self.stretches))
        return self.take(order[np.arange(len(order)) // 20 % -(-len(order) // most) == 0])


class Trajectories:
    """Each track is cut into `stretches` without a gap. The rows are in the order of those, and then of time."""

    def __init__(self, reports: Chunk, radar: Radar, max_gap_s: float, unread_dates: str | None) -> None:
        """Its times count as the radar's do. `unread_dates` is a header that may be why they are far from those."""
        sensor = radar.sensor
        self._ellipsoid, self.max_gap_s = radar.ellipsoid, max_gap_s
        self.reports = reports.rows
        reports, self.notes = sources.trusted(reports)
        times, self.unread_dates = reports.floats("time_s"), unread_dates
        points = geodetic_to_ecef(reports["lat"], reports["lon"], 0.0, ellipsoid=self._ellipsoid)
        origins, tracks = sources.sources_of(reports), tracks_of(Chunk({**reports, "time_s": times}))
        named = tracks != NO_ID
        tracks = np.unique(tracks * (origins.max(initial=0) + 1) + origins, return_inverse=True)[1]
        order = np.lexsort((times, tracks))
        steps = np.diff(times[order])[np.diff(tracks[order]) == 0]
        steps = steps if len(steps) else np.abs(np.diff(times[order]))  # long pauses have parted every track
        # Before any report is left out: the first time, the last, and a target's usual step.
        self.as_given = (times.min(), times.max(), np.median(steps)) if len(steps) else None
        order = self._sound(order[named[order]] if named.any() else order, points, times, tracks)

        reports, self.times, self.tracks = reports.take(order), times[order], tracks[order]
        stretches = self._stretches(self.times, self.tracks, points[order])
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
        self.uncertainties_m = sources.uncertainties_m(reports, origins[order], roughness)
        self._slopes = _spline_slopes(self.times, self._points, self.firsts, self.lasts)
        # One rising scale for all stretches, on which each has a part of its own.
        self._shifts = np.cumsum(self.times[self.lasts] - self.times[self.firsts] + 1) - self.times[self.lasts]
        self._scale = self.times + self._shifts[stretches]

    def _stretches(self, times: np.ndarray, tracks: np.ndarray, points: np.ndarray) -> np.ndarray:
        """A vessel at anchor reports every three minutes. Two such gaps in a row are bridged, if it stays in place."""
        is_new, steps = np.diff(tracks, prepend=-2) != 0, np.diff(times, prepend=-np.inf)
        moves_m = np.linalg.norm(np.diff(points, axis=0, prepend=points[:1]), axis=1)
        rests = ~is_new & (np.abs(steps - _AT_ANCHOR_S) < _ANCHOR_SLACK_S) & (moves_m < _SWING_M)
        rests &= np.roll(rests, 1) | np.roll(rests, -1)
        return np.cumsum(is_new | ((steps > self.max_gap_s) & ~rests)) - 1

    def _sound(self, order: np.ndarray, points: np.ndarray, times: np.ndarray, tracks: np.ndarray) -> np.ndarray:
        """Those of these rows that a spline may go through."""
        distances = np.linalg.norm(points[order] - points[order[:1]], axis=1)
        crowded = is_crowded(tracks[order], times[order], distances)
        self.crowded_share = float(crowded.mean()) if len(order) else 0.0
        if crowded.any():
            self.notes.append(Note.LEFT_OUT(reports=crowded.sum(), why="targets share their identity"))
        order = _without_copies(order[~crowded], times, tracks)
        for find, why in ((glitches.is_stale, "repeat an old position"), (glitches.is_wild, "jump off their track")):
            stretches = self._stretches(times[order], tracks[order], points[order])
            if len(order) and (found := find(points[order], times[order], stretches)).any():
                self.notes.append(Note.LEFT_OUT(reports=found.sum(), why=f"they {why}"))
                order = order[~found]
        stretches = self._stretches(times[order], tracks[order], points[order])
        return np.asarray(order[np.bincount(stretches)[stretches] > 1])

    def covers(self, times: np.ndarray) -> np.ndarray:
        """Whether any track has a position at each of these times."""
        starts, ends = np.sort(self.times[self.firsts]), np.sort(self.times[self.lasts])
        return np.asarray(np.searchsorted(starts, times, "right") > np.searchsorted(ends, times))

    def during(self, times: np.ndarray) -> np.ndarray:
        """The ECEF positions on the ellipsoid of the reports within the span of these times."""
        return np.asarray(self._points[(self.times >= times.min()) & (self.times <= times.max())])

    def stretch_of(self, rows: np.ndarray) -> np.ndarray:
        return np.asarray(np.searchsorted(self.firsts, rows, "right") - 1)

    def _height_of(self, reports: Chunk, sensor: Sensor) -> tuple[np.ndarray, np.ndarray]:
        """The geometric height where there is one. A flight level is read as the sensor's own are."""
        unknown = np.full(reports.rows, np.nan)
        height, altitude, level = (reports.get(name, unknown) for name in ("height", "altitude", "flight_level"))
        heights = np.where(np.isnan(height), altitude + geoid.at_site(sensor), height)
        is_geometric, rows = np.isfinite(heights), np.isnan(heights) & np.isfinite(level)
        levels = Chunk(flight_level=level, time_s=self.times)
        if rows.any() and sensor.site:
            heights[rows] = true_heights(levels.take(rows), without_biases(sensor), int(rows.sum()))[0]
        elif rows.any():
            heights[rows] = level[rows] * 100 * FOOT + geoid.at_site(sensor)
        return heights, is_geometric

    def rows_at(self, stretches: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The report before each time, within its stretch."""
        rows = np.searchsorted(self._scale, times + self._shifts[stretches], "right") - 1
        return np.asarray(np.clip(rows, self.firsts[stretches], self.lasts[stretches] - 1))

    def heights(self, stretches: np.ndarray, times: np.ndarray) -> np.ndarray:
        """NaN where the truth has none. Heights are rounded, so a spline of them would overshoot."""
        rows = self.rows_at(stretches, times)
        share = (times - self.times[rows]) / (self.times[rows + 1] - self.times[rows])
        return np.asarray(self._heights[rows] + share * (self._heights[rows + 1] - self._heights[rows]))

    def is_at_anchor(self, stretches: np.ndarray, times: np.ndarray) -> np.ndarray:
        return np.asarray(np.diff(self.times)[self.rows_at(stretches, times)] > self.max_gap_s)

    def speeds(self, stretches: np.ndarray, times: np.ndarray) -> np.ndarray:
        return np.asarray(np.linalg.norm(self._slopes[self.rows_at(stretches, times)], axis=1))

    def positions(self, stretches: np.ndarray, times: np.ndarray, usual_heights: np.ndarray) -> np.ndarray:
        """In ECEF.

        Where the truth has no height, `usual_heights` stand in. Beyond a stretch the track goes straight on.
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
