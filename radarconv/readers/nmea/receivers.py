"""Chooses among receivers that report at different epochs. Their fixes would zigzag between their antennas."""

import functools
import math
from array import array
from collections import defaultdict

import numpy as np

from ...model.days import DAY_S
from .sentences import Sentence
from .ship import Fix

_SHARED_EPOCHS = 0.5  # talkers that have this share of the slower one's epochs in common may be one receiver
_REACH = 0.75  # of a receiver's usual step: it is at work within this time of each of its fixes
_TICKS_PER_S = 1000  # times are compared in whole ticks


class Receivers:
    """It sees every fix before it is asked anything. A receiver is a talker from one source."""

    def __init__(self) -> None:
        self._numbers, self._times_s = array("q"), array("d")  # of the sentences with a real fix and a time
        self._rows: dict[str, array[int]] = defaultdict(lambda: array("q"))  # each receiver's, among those
        self._heights: dict[str, int] = defaultdict(int)  # how many it gives, of the altitude and the geoid's

    def see(self, sentence: Sentence, fix: Fix, number: int) -> None:
        if not math.isnan(fix.lat_deg + fix.time_s):
            name = f"{sentence.talker} of {sentence.source}" if sentence.source else sentence.talker
            self._rows[name].append(len(self._numbers))
            self._numbers.append(number)
            self._times_s.append(fix.time_s)
            heights = sum(not math.isnan(height) for height in (fix.altitude_m, fix.geoid_m))
            self._heights[name] = max(self._heights[name], heights)

    @functools.cached_property
    def _choice(self) -> tuple[set[int], list[str]]:
        """The sentences that give way to a better receiver's, and notes on that."""
        ticks = np.rint(np.unwrap(self._times_s, period=DAY_S) * _TICKS_PER_S)
        epochs = {name: np.unique(ticks[rows]) for name, rows in self._rows.items()}
        ranked = sorted(epochs, key=lambda name: (-self._heights[name], -len(epochs[name])))
        passed_over, notes = set[int](), []
        for name in ranked[1:]:
            rows = np.asarray(self._rows[name])
            for better in ranked[: ranked.index(name)]:
                shared = len(np.intersect1d(epochs[name], epochs[better]))
                is_apart = shared < _SHARED_EPOCHS * min(len(epochs[name]), len(epochs[better]))
                if is_apart and (is_spare := _at_work(epochs[better], ticks[rows])).any():
                    passed_over.update(np.asarray(self._numbers)[rows[is_spare]].tolist())
                    notes.append(
                        f"its receivers {better} and {name} report at different epochs, so {name} serves only where "
                        f"{better} is silent. The antenna's offsets count from that of {better}."
                    )
        return passed_over, notes

    def gives_way(self, number: int) -> bool:
        """Whether this sentence's fix is left out."""
        return number in self._choice[0]

    @property
    def notes(self) -> list[str]:
        return self._choice[1]


def _at_work(epochs: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Whether a receiver with these rising epochs is, at each of these times."""
    reach = _REACH * np.median(np.diff(epochs)) if len(epochs) > 1 else 0.0
    return np.asarray(np.searchsorted(epochs, times - reach) < np.searchsorted(epochs, times + reach))
