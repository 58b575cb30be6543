"""The one step that needs the records in order: it gives reports their sensor and time, and finds copies."""

from typing import Any

import numpy as np

from ...engine.cache import inlined_helper, serial
from . import clock
from .ticks import KINDS, REPORT, weight

RECENT_REPORTS = 4_096  # how far back a copy is looked for
_BUCKET_BITS = 16  # so that few reports meet another in their bucket
_OF_ALL, _OF_SENSOR, _OF_TIME = (np.uint64(weight(number)) for number in range(3))

MEMORY = np.dtype(
    [
        *((name, np.int64) for name in ("reports", "copies", "no_time")),
        ("kinds", np.int64, KINDS),  # how many records of each there were, but for reports
        *clock.CLOCKS,
        ("fingerprint", np.uint64, RECENT_REPORTS),
        # Reports are numbered from 1, in 32 bits: the latest with each hash, and the one before each with its hash.
        ("bucket", np.uint32, 2**_BUCKET_BITS),
        ("earlier", np.uint32, RECENT_REPORTS),
    ]
)


@inlined_helper
def _is_copy(memory: Any, tick: Any) -> bool:
    time_bits = np.float64(tick.time).view(np.uint64)
    code = tick.fingerprint + np.uint64(tick.sensor) * _OF_SENSOR + (time_bits ^ time_bits >> np.uint64(32)) * _OF_TIME
    code = (code ^ code >> np.uint64(29)) * _OF_ALL
    bucket = code >> np.uint64(64 - _BUCKET_BITS)
    number, younger = memory.bucket[bucket], -1
    age = memory.reports - number & 2**32 - 1
    while younger < age < RECENT_REPORTS:
        if memory.fingerprint[number & RECENT_REPORTS - 1] == code:
            return True
        number, younger = memory.earlier[number & RECENT_REPORTS - 1], age
        age = memory.reports - number & 2**32 - 1
    memory.reports += 1
    memory.fingerprint[memory.reports & RECENT_REPORTS - 1] = code
    memory.earlier[memory.reports & RECENT_REPORTS - 1] = memory.bucket[bucket]
    memory.bucket[bucket] = memory.reports
    return False


@serial("the clock of ASTERIX reports")
def put_in_order(ticks: Any, state: Any, drop_copies: bool, sensors: Any, times: Any, captured: Any, kept: Any) -> None:
    """Fill the reports' last four columns from the ticks of all records."""
    memory, report = state[0], np.uint64(0)
    clock.complete(ticks, memory)
    for row in range(len(ticks)):
        tick = ticks[row]
        if tick.kind != REPORT:
            memory.kinds[tick.kind] += 1
            continue
        sensors[report], times[report], captured[report] = tick.sensor, tick.time, tick.captured
        # Without a time, a fixed target's next plot could not be told from a copy.
        timeless = tick.time != tick.time
        copy = (not timeless or tick.short_time >= 0) and _is_copy(memory, tick)
        memory.copies += copy
        kept[report] = not (copy and drop_copies)
        memory.no_time += timeless and kept[report]
        report += np.uint64(1)
