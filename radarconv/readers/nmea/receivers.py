"""Chooses among a log's receivers. Their fixes would zigzag between their antennas."""

import functools
import math
from array import array
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ...model.days import DAY_S
from ...model.earth import WGS84
from .sentences import Sentence
from .ship import Fix, receiver_of

# Talkers are one receiver if they have this share of the slower one's epochs in common, and agree there so closely.
_SHARED_EPOCHS, _SAME_PLACE_M = 0.5, 0.5
_AT_ONCE_STEPS = 0.75  # two receivers are at work together if their fixes come within so many of the usual steps
_HANDOVER_STEPS = 5.5  # a log bridges five steps, so no velocity is derived from one antenna to the other
_TICKS_PER_S = 1000  # times are compared in whole ticks


class _Fixes(NamedTuple):
    """One receiver's real fixes that have a time."""

    numbers: np.ndarray  # of their sentences
    ticks: np.ndarray
    places_m: np.ndarray  # roughly east + 1j north
    epochs: np.ndarray  # the distinct ticks, in order

    @property
    def step(self) -> float:
        return float(np.median(np.diff(self.epochs))) if len(self.epochs) > 1 else 0.0

    def are_near(self, other: "_Fixes", reach: float) -> np.ndarray:
        """Whether each lies within so many ticks of one of the other's."""
        epochs = other.epochs
        return np.asarray(np.searchsorted(epochs, self.ticks - reach) < np.searchsorted(epochs, self.ticks + reach))

    def differs_from(self, other: "_Fixes") -> bool:
        shared, own, theirs = np.intersect1d(self.ticks, other.ticks, return_indices=True)
        if len(shared) < _SHARED_EPOCHS * min(len(self.epochs), len(other.epochs)):
            return bool((self.are_near(other, _AT_ONCE_STEPS * other.step) & ~np.isin(self.ticks, shared)).any())
        return bool(np.median(np.abs(self.places_m[own] - other.places_m[theirs])) > _SAME_PLACE_M)


class Receivers:
    """It sees every fix before it is asked anything. A receiver is a talker from one source."""

    def __init__(self) -> None:
        self._seen = array("d")  # the number, time, latitude and longitude of each fix
        self._rows: dict[str, array[int]] = defaultdict(lambda: array("q"))  # each receiver's, among those
        self._heights: dict[str, int] = defaultdict(int)  # how many it gives, of the altitude and the geoid's

    def see(self, sentence: Sentence, fix: Fix, number: int) -> None:
        if not math.isnan(fix.lat_deg + fix.time_s):
            self._rows[name := receiver_of(sentence)].append(len(self._seen) // 4)
            self._seen.extend((number, fix.time_s, fix.lat_deg, fix.lon_deg))
            heights = sum(not math.isnan(height) for height in (fix.altitude_m, fix.geoid_m))
            self._heights[name] = max(self._heights[name], heights)

    @functools.cached_property
    def _fixes(self) -> dict[str, _Fixes]:
        """The best receiver's first."""
        numbers, times_s, lat_deg, lon_deg = np.reshape(self._seen, (-1, 4)).T
        ticks, lat = np.rint(np.unwrap(times_s, period=DAY_S) * _TICKS_PER_S), np.radians(lat_deg)
        places_m = WGS84.semi_major_m * (np.radians(lon_deg) * np.cos(lat[:1]) + 1j * lat)
        each = {
            name: _Fixes(numbers[rows], ticks[rows], places_m[rows], np.unique(ticks[rows]))
            for name, rows in self._rows.items()
        }
        return dict(sorted(each.items(), key=lambda pair: (-self._heights[pair[0]], -len(pair[1].epochs))))

    @functools.cached_property
    def _choice(self) -> tuple[set[int], dict[str, str]]:
        """The sentences that give way; and for each spare receiver, the best one that it gives way to."""
        passed_over, spares, ranked = set[int](), dict[str, str](), list(self._fixes.items())
        for rank, (name, own) in enumerate(ranked):
            for better, theirs in (pair for pair in ranked[:rank] if own.differs_from(pair[1])):
                is_spare = own.are_near(theirs, _HANDOVER_STEPS * max(own.step, theirs.step))
                passed_over.update(own.numbers[is_spare].astype(int).tolist())
                spares.setdefault(name, better)
        return passed_over, spares

    def gives_way(self, number: int) -> bool:
        """Whether this sentence's fix is left out."""
        return number in self._choice[0]

    def spare_epoch_s(self, sentence: Sentence, number: int, count: int) -> float:
        """If a spare receiver sends `count` such sentences, one an epoch: the time of its nearest fix. Else NaN."""
        if (name := receiver_of(sentence)) not in self._choice[1]:
            return math.nan
        own = self._fixes[name]
        if count > 1.5 * len(own.epochs):
            return math.nan
        first = max(int(np.searchsorted(own.numbers, number)) - 1, 0)
        nearest = first + int(np.abs(own.numbers[first : first + 2] - number).argmin())
        return float(own.ticks[nearest] / _TICKS_PER_S % DAY_S)

    @property
    def notes(self) -> list[str]:
        return [
            f"its receivers {better} and {name} give different epochs or places, so {name} serves only where {better} "
            f"is silent. The antenna's offsets count from that of {better}."
            for name, better in self._choice[1].items()
        ]
