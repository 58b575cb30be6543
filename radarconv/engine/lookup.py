"""Finds each row's id among the known ones, whatever the ids' type."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import prange, types

from .threads import loop

_MIXER = 0x9E3779B97F4A7C15
# Arrow's view of a short text is four words: its length, and its bytes padded with zeros.
SHORT_TEXT = 12
_WORDS = types.Array(types.uint32, 2, "A", readonly=True, aligned=False)
_TEXTS = (
    types.Array(types.int64, 1, "C", readonly=True),
    types.Array(types.uint64, 1, "A", readonly=True, aligned=False),
)


words = 0  # Each build of `_find` gets the length of its ids under this name, so that its loops are unrolled.


def _find(ids: Any, known: Any, slots: Any, shift: int, rows: Any, found: Any) -> None:
    for i in prange(len(ids)):
        code = np.uint64(0)
        for j in range(words):
            code = code * np.uint64(33) + np.uint64(ids[i, j])
        slot = (code * np.uint64(_MIXER)) >> np.uint64(shift)
        while slots[slot] < len(known):
            difference = np.uint32(0)
            for j in range(words):
                difference |= ids[i, j] ^ known[slots[slot], j]
            if difference == 0:
                break
            slot += np.uint64(1)
        found[i] = rows[slots[slot]]


def _find_text(starts: Any, data: Any, known: Any, slots: Any, shift: int, rows: Any, found: Any) -> None:
    """`data[i]` is the eight bytes from byte i on. Each text is looked up as its view, which is never stored."""
    for i in prange(len(found)):
        start, size = np.uint64(starts[i]), np.uint64(starts[i + 1] - starts[i])
        found[i] = rows[len(known)]
        if start + np.uint64(8) < len(data) and size <= SHORT_TEXT:
            low, high = data[start] & _FIRST_BYTES[size], data[start + np.uint64(8)] & _LATER_BYTES[size]
            view = (size, low & np.uint64(0xFFFFFFFF), low >> np.uint64(32), high)
            code = np.uint64(0)
            for word in view:
                code = code * np.uint64(33) + word
            slot = (code * np.uint64(_MIXER)) >> np.uint64(shift)
            while slots[slot] < len(known):
                difference = np.uint64(0)
                for j in range(4):
                    difference |= view[j] ^ known[slots[slot], j]
                if difference == 0:
                    break
                slot += np.uint64(1)
            found[i] = rows[slots[slot]]


_FIRST_BYTES = np.array([256 ** min(size, 8) - 1 for size in range(SHORT_TEXT + 1)], np.uint64)
_LATER_BYTES = np.array([256 ** max(size - 8, 0) - 1 for size in range(SHORT_TEXT + 1)], np.uint64)


@functools.cache
def _loop(function: Callable[..., None], inputs: tuple[Any, ...], length: int) -> Callable[..., None]:
    flat = types.float64[::1]
    signature = (*inputs, types.uint32[:, ::1], types.uint32[::1], types.int64, flat, flat)
    return loop(function, "the lookup of sensor ids", signature, words=length)


class Lookup:
    """A hash table from ids, compared as bytes in whole 32-bit words, to row numbers."""

    def __init__(self, ids: np.ndarray, rows: list[int], unknown: int) -> None:
        self._known = np.array(ids[:, None].view(np.uint32), order="C")
        self._rows = np.array([*rows, unknown], dtype=np.float64)
        # A nearly empty table makes collisions, and the mispredicted branches they cause, rare.
        bits = min(2 * len(ids).bit_length() + 3, 18)
        self._shift = 64 - bits
        self._slots = np.full(2**bits + len(ids), len(ids), dtype=np.uint32)
        for position, key in enumerate(self._known.tolist()):
            code = functools.reduce(lambda code, word: code * 33 + word, key, 0)
            slot = (code * _MIXER % 2**64) >> self._shift
            while self._slots[slot] < len(ids):
                slot += 1
            self._slots[slot] = position

    def __call__(self, ids: np.ndarray, threads: int | None) -> np.ndarray:
        return self._run(_find, (_WORDS,), (ids[:, None].view(np.uint32),), len(ids), threads)

    def texts(self, starts: np.ndarray, data: np.ndarray, threads: int | None) -> np.ndarray:
        """For a table of views. Texts over SHORT_TEXT bytes, and those at the very end of `data`, are not found."""
        eights = np.ndarray(max(len(data) - 7, 0), "<u8", data, strides=(1,))
        return self._run(_find_text, _TEXTS, (starts.astype(np.int64, copy=False), eights), len(starts) - 1, threads)

    def _run(
        self,
        function: Callable[..., None],
        kinds: tuple[Any, ...],
        ids: tuple[np.ndarray, ...],
        rows: int,
        threads: int | None,
    ) -> np.ndarray:
        found, run = np.empty(rows), _loop(function, kinds, self._known.shape[1])
        run((*ids, self._known, self._slots, self._shift, self._rows, found), rows, threads)
        return found
