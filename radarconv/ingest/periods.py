"""The compiled search for each plot's period."""

from typing import Any

import numpy as np
from numba import prange, types

from ..engine.threads import COLUMN, loop

_BLOCK = 4096


def _search(sensors: Any, seconds: Any, utc: Any, is_utc: Any, firsts: Any, starts: Any, rows: Any) -> None:
    for block in prange((len(rows) + _BLOCK - 1) // _BLOCK):
        # Neighbouring plots are mostly of one period, so the last one found is tried first.
        sensor, row, start, end, times = -1.0, 0.0, 0.0, 0.0, seconds
        for i in range(block * _BLOCK, min((block + 1) * _BLOCK, len(rows))):
            if sensors[i] != sensor or not start <= times[i] < end:
                sensor, position = sensors[i], int(sensors[i])
                low, high, times = firsts[position], firsts[position + 1], utc if is_utc[position] else seconds
                if high - low > 1 and not np.isfinite(times[i]):
                    sensor, rows[i] = -1.0, len(starts)
                    continue
                last = high - 1
                while high - low > 1:
                    middle = (low + high) // 2
                    low, high = (middle, high) if starts[middle] <= times[i] else (low, middle)
                row, start, end = float(low), max(starts[low], -1e308), starts[low + 1] if low < last else np.inf
            rows[i] = row


_SIGNATURE = (COLUMN, COLUMN, COLUMN, types.boolean[::1], types.int64[::1], types.float64[::1], types.float64[::1])
_run = loop(_search, "the search for periods", _SIGNATURE)


def period_rows(
    sensors: np.ndarray,
    seconds: np.ndarray,
    utc: np.ndarray,
    is_utc: np.ndarray,
    firsts: np.ndarray,
    starts: np.ndarray,
    threads: int | None,
) -> np.ndarray:
    """Sensor i has the rows from `firsts[i]` to before `firsts[i + 1]`, and `starts` holds when each row begins.

    A plot that needs a time and has none gets the row after the last.
    """
    rows = np.empty(len(sensors))
    _run((sensors, seconds, utc, is_utc, firsts.astype(np.int64, copy=False), starts, rows), len(rows), threads)
    return rows
