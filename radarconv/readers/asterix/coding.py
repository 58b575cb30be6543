"""Dictionary codes for a column of integers, in a third of pyarrow's time."""

from typing import Any

import numpy as np
from numba import uint64

from ...engine.cache import serial
from .ticks import weight

_MIXER = np.uint64(weight(0))
_USUAL_BITS = 13  # of a table that stays in the first cache


def coded(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct keys in the order in which they first come, and each key's place among them."""
    keys, codes, bits = keys.astype(np.int64, copy=False), np.empty(len(keys), np.int32), _USUAL_BITS
    while True:
        distinct = np.empty(2**bits // 2, np.int64)
        count = _code(keys, np.full(2**bits, -1, np.int32), 64 - bits, distinct, codes)
        if count >= 0:
            return distinct[:count], codes
        bits += 3


@serial("the coding of ASTERIX's texts")
def _code(keys: Any, places: Any, shift: int, distinct: Any, codes: Any) -> int:
    """Gives the count of distinct keys, or −1 if there is no room for them. `places` is a hash table."""
    count, last = 0, uint64(len(places) - 1)
    for row in range(len(keys)):
        key = keys[row]
        bucket = uint64(key) * _MIXER >> uint64(shift)
        while places[bucket] >= 0 and distinct[uint64(places[bucket])] != key:
            bucket = bucket + uint64(1) & last
        if places[bucket] < 0:
            if count == len(distinct):
                return -1
            places[bucket], distinct[count], count = count, key, count + 1
        codes[row] = places[bucket]
    return count
