"""Finds each plot's sensor id among the known ones, whatever the ids' type."""

import functools
from typing import Any

import numpy as np
from numba import prange, types

from .cache import compiled
from .threads import launch

_MIXER = 0x9E3779B97F4A7C15
_WORDS = types.Array(types.uint32, 2, "A", readonly=True, aligned=False)


def _find(ids: Any, known: Any, slots: Any, shift: int, rows: Any, found: Any) -> None:
    for i in prange(len(ids)):
        code = np.uint64(0)
        for j in range(ids.shape[1]):
            code = code * np.uint64(33) + np.uint64(ids[i, j])
        slot = (code * np.uint64(_MIXER)) >> np.uint64(shift)
        while slots[slot] < len(known):
            difference = np.uint32(0)
            for j in range(ids.shape[1]):
                difference |= ids[i, j] ^ known[slots[slot], j]
            if difference == 0:
                break
            slot += np.uint64(1)
        found[i] = rows[slots[slot]]


@functools.cache
def _build(parallel: bool) -> Any:
    dispatcher = compiled(_find, parallel=parallel)
    if not hasattr(dispatcher, "compile"):  # NUMBA_DISABLE_JIT
        return np.errstate(over="ignore")(dispatcher)
    flat = types.float64[::1]
    dispatcher.compile((_WORDS, types.uint32[:, ::1], types.uint32[::1], types.int64, flat, flat))
    dispatcher.disable_compile()
    return dispatcher


class Lookup:
    """A hash table from ids, compared as bytes in whole 32-bit words, to row numbers."""

    def __init__(self, ids: np.ndarray, rows: list[int], unknown: int) -> None:
        self._known = np.ascontiguousarray(ids[:, None].view(np.uint32))
        self._rows = np.array([*rows, unknown], dtype=np.float64)
        # A nearly empty table makes collisions, and the mispredicted branches they cause, rare.
        bits = min(2 * len(ids).bit_length() + 3, 18)
        self._shift = 64 - bits
        self._slots = np.full(2**bits + len(ids), len(ids), dtype=np.uint32)
        for position, words in enumerate(self._known.tolist()):
            code = functools.reduce(lambda code, word: code * 33 + word, words, 0)
            slot = (code * _MIXER % 2**64) >> self._shift
            while self._slots[slot] < len(ids):
                slot += 1
            self._slots[slot] = position

    def __call__(self, ids: np.ndarray, threads: int | None) -> np.ndarray:
        found = np.empty(len(ids))
        words = ids[:, None].view(np.uint32)
        launch(_build, (words, self._known, self._slots, self._shift, self._rows, found), len(ids), threads)
        return found
