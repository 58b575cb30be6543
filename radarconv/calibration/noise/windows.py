"""Samples of a radar's noise, from runs of five plots of one track."""

from collections.abc import Sequence

import numpy as np

from ..data.identities import NO_ID, is_crowded, tracks_of
from ..data.radar import FEWEST_PLOTS, Radar

_WINDOW = 5
_COPY_SHARE = 0.05  # of a scan
_SMOOTH = 5.0  # sigmas by which a window may bend away from its path
_ENOUGH_STRAIGHT = 0.25  # of the windows
_LEAST_SMOOTH = 0.05


class Windows:
    """`rows` is (n, 5): five plots in a row of one track, with few scans missed. Each stands for its `middle` plot."""

    def __init__(self, radar: Radar) -> None:
        self.radar, tracks = radar, tracks_of(radar.plots)
        self.has_identities = bool(np.any(tracks != NO_ID))
        if self.has_identities:
            crowded = is_crowded(tracks, radar.times, radar.measured[:, 0])
            self.is_crowded, tracks = crowded.mean() > 0.5, np.where(crowded, NO_ID, tracks)
        else:
            self.is_crowded, tracks = False, np.zeros(len(tracks), np.intp)
        self.rows = _runs(radar.times, tracks)
        self.middle = self.rows[:, _WINDOW // 2]
        self.tracks, self.times = tracks[self.middle], radar.times[self.rows] - radar.times[self.middle, None]
        # Unit weights that measure a window's mean, slope, bend, change of bend, and what no cubic explains.
        # Of white noise these are independent, so the last may be judged on windows that the others have picked.
        self.mean, self.slope, *self.bends, self.rest = _contrasts(self.times)

    def about_middle(self, values: np.ndarray, is_azimuth: bool = False) -> np.ndarray:
        values = values[self.rows] - values[self.middle, None]
        return np.asarray((values + 180) % 360 - 180 if is_azimuth else values)

    def departures(self, turning: bool) -> list[np.ndarray]:
        """For each channel, (n, 5): the measurements less those of a straight line, or of a steady turn."""
        radar = self.radar
        found = [self.about_middle(channel.values, channel.quantity == "azimuth") for channel in radar.channels]
        if radar.coordinates[:2] != ("range", "azimuth"):
            return found
        ranges, every = radar.measured[self.rows, 0], np.arange(len(radar.times))
        sines = np.sin(np.radians(np.nan_to_num(radar.elevations_deg(radar.sensor, every, radar.measured))))
        ups = sum(w * np.sum(w * ranges * sines[self.rows], axis=1, keepdims=True) for w in (self.mean, self.slope))
        places = np.sqrt(np.maximum(ranges**2 - ups**2, (0.1 * ranges) ** 2)) * np.exp(1j * np.radians(found[1]))
        path = _path(places, self.times, turning)
        found[0], found[1] = ranges - np.hypot(np.abs(path), ups), np.angle(places * path.conj(), deg=True)
        return found

    def roughness(self, departures: np.ndarray) -> np.ndarray:
        return np.asarray(np.max([np.abs(np.sum(weights * departures, axis=1)) for weights in self.bends], axis=0))

    def noise(self, departures: np.ndarray) -> np.ndarray:
        return np.asarray(np.sum(self.rest * departures, axis=1))


class Samples:
    """Each window's noise in each channel, as a straight line and as a steady turn leave it."""

    def __init__(self, windows: Windows) -> None:
        both = [windows.departures(turning) for turning in (False, True)]
        # Errors that last a scan or two show more in the change of bend, of which a steady manoeuvre has little.
        weights = (windows.rest + windows.bends[1]) / 2**0.5
        self._noise = [np.column_stack([np.sum(weights * one, axis=1) for one in found]) for found in both]
        self._roughness = [np.column_stack([windows.roughness(one) for one in found]) for found in both]
        self._steps = np.array([channel.step for channel in windows.radar.channels])
        self.every = np.column_stack([windows.noise(one) for one in both[1]])

    def smooth(self, sigmas: np.ndarray) -> np.ndarray:
        """(n, channels), with NaN for manoeuvres. Turns count only where few tracks are straight."""
        limits = np.maximum(_SMOOTH * sigmas, self._steps)
        straight, turning = (roughness / limits for roughness in self._roughness)
        is_enough = np.mean(np.max(straight[:, :2], axis=1) <= 1) >= _ENOUGH_STRAIGHT
        noise, sizes = (self._noise[0], straight) if is_enough else (self._noise[1], turning)
        # A manoeuvre shows best in the finer of the first two channels, and spoils both.
        sizes = np.where(np.isnan(sizes), np.nan, np.fmax(sizes, np.max(sizes[:, :2], axis=1, keepdims=True)))
        least = max(_LEAST_SMOOTH, min(FEWEST_PLOTS / len(sizes), 0.5))
        reach = np.maximum(np.quantile(np.nan_to_num(sizes, nan=0), least, axis=0), 1)
        return np.where(sizes <= reach, noise, np.nan)


def _runs(times: np.ndarray, tracks: np.ndarray) -> np.ndarray:
    order = np.lexsort((times, tracks))
    order = order[tracks[order] != NO_ID]
    gaps, goes_on = np.diff(times[order], prepend=0), np.diff(tracks[order], prepend=NO_ID) == 0
    if goes_on.any():  # a plot that follows at once is a copy, perhaps with the time of another receiver
        order = order[~goes_on | (gaps > _COPY_SHARE * np.quantile(gaps[goes_on], 0.85))]
    if len(order) < _WINDOW:
        return np.empty((0, _WINDOW), np.intp)
    rows = np.lib.stride_tricks.sliding_window_view(order, _WINDOW)
    rows = rows[tracks[rows[:, 0]] == tracks[rows[:, -1]]]
    spans = times[rows[:, -1]] - times[rows[:, 0]]
    return np.asarray(rows[spans <= 2 * np.median(spans)] if len(rows) else rows)


def _contrasts(times: np.ndarray) -> Sequence[np.ndarray]:
    """The orthonormal polynomials over each window's times."""
    t = (times - times.mean(axis=1, keepdims=True)) / np.ptp(times, axis=1, keepdims=True)
    basis: list[np.ndarray] = []
    for degree in range(_WINDOW):
        weights = basis[-1] * t if degree else np.ones_like(t)
        for earlier in basis * 2:  # twice, against rounding
            weights = weights - earlier * np.sum(earlier * weights, axis=1, keepdims=True)
        basis.append(weights / np.linalg.norm(weights, axis=1, keepdims=True))
    return basis


def _path(places: np.ndarray, times: np.ndarray, turning: bool) -> np.ndarray:
    """The nearest path of steady speed to each window's places, which are complex numbers."""
    shape = times.astype(complex)
    if turning:
        first, second = places[:, 2] - places[:, 0], places[:, 4] - places[:, 2]
        turned = (np.angle(second * first.conj()) / (np.ptp(times, axis=1) / 2))[:, None] * times
        shape = times * np.exp(0.5j * turned) * np.sinc(turned / (2 * np.pi))
    shape -= shape.mean(axis=1, keepdims=True)
    velocity = np.sum(places * shape.conj(), axis=1) / np.sum(np.abs(shape) ** 2, axis=1)
    return np.asarray(places.mean(axis=1, keepdims=True) + velocity[:, None] * shape)
