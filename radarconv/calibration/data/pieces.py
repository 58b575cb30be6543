"""The tracks that several radars share, cut into pieces so short that a cubic follows each."""

import numpy as np

from ...model.sensor import Sensor
from ...model.units import IDENTITIES
from ...tables.chunk import Chunk
from .identities import NO_ID, is_crowded, tracks_of
from .radar import Radar

TERMS = 4
_SCANS_IN_A_PIECE = 5
_MOST_PLOTS = 60_000
SHARED = tuple(name for name in IDENTITIES if name != "track_number")


def shared_identity(radar: Radar, name: str) -> np.ndarray:
    """NO_ID where it is missing, or several targets use it at once."""
    if name not in radar.plots:
        return np.full(len(radar.times), NO_ID)
    crowded = is_crowded(tracks_of(radar.plots, [name]), radar.times, radar.measured[:, 0])
    return np.where(crowded, NO_ID, radar.plots.numpy(name))


class Pieces:
    """The plots of the pieces that two or more radars see, in the order of the pieces."""

    def __init__(self, radars: list[Radar], sensors: list[Sensor]) -> None:
        sizes = [len(radar.times) for radar in radars]
        owner, row = np.repeat(np.arange(len(radars)), sizes), np.concatenate(list(map(np.arange, sizes)))
        times = np.concatenate([radar.times for radar in radars])
        true_times = np.concatenate([radar.true_times(sensor) for radar, sensor in zip(radars, sensors, strict=True)])
        found = []
        for name in SHARED:
            keys = np.concatenate([shared_identity(radar, name) for radar in radars])
            found.append(self._shared(tracks_of(Chunk({"time_s": true_times, name: keys})), true_times, owner))
        chosen, pieces, self.tracks, self.length_s = max(found, key=lambda one: len(one[0]))
        self.owner, self.row, self.times = owner[chosen], row[chosen], times[chosen]
        is_first = np.diff(pieces, prepend=-1) != 0
        self.starts, self.of_plot = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        self.middles = (true_times[chosen] // self.length_s + 0.5) * self.length_s

    @staticmethod
    def _shared(
        tracks: np.ndarray, times: np.ndarray, owner: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        order = np.lexsort((times, owner, tracks))
        order = order[tracks[order] != NO_ID]
        steps, same = np.diff(times[order]), (np.diff(tracks[order]) == 0) & (np.diff(owner[order]) == 0)
        scans = [
            np.median(mine)
            for radar in np.unique(owner)
            if len(mine := steps[same & (steps > 0) & (owner[order][1:] == radar)])
        ]
        length_s = _SCANS_IN_A_PIECE * float(np.mean(scans or [4.0]))
        piece = np.unique(tracks[order] + 1j * (times[order] // length_s), return_inverse=True)[1]
        seen = np.zeros((piece.max(initial=0) + 1, owner.max() + 1), int)
        np.add.at(seen, (piece, owner[order]), 1)
        good = (np.count_nonzero(seen >= 2, axis=1) >= 2) & (seen.sum(axis=1) >= TERMS + 2)
        good &= np.cumsum(good) % max(-(-seen[good].sum() // _MOST_PLOTS), 1) == 0
        kept = np.flatnonzero(good[piece])
        kept = kept[np.argsort(piece[kept], kind="stable")]
        return order[kept], piece[kept], tracks[order[kept]], length_s

    def basis(self, true_times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The terms of a cubic at each plot's time, and their rates."""
        terms = np.vander(2 * (true_times - self.middles) / self.length_s, TERMS, increasing=True)
        return terms, np.roll(terms, 1, axis=1) * np.arange(TERMS) * 2 / self.length_s

    def sums(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(np.add.reduceat(values, self.starts))
