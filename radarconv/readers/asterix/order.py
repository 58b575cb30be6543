"""The one step that needs the records in order: it gives reports their sensor and time, and finds copies."""

from typing import Any

import numpy as np

from ...engine.cache import inlined_helper, serial
from . import clock, ticks
from . import notation as slot
from .reports import MIXERS, mixed

RECENT_REPORTS = 4_096  # how far back a copy is looked for
_BUCKETS = 16_384

MEMORY = np.dtype(
    [
        *((name, np.int64) for name in ("reports", "copies", "no_time")),
        *clock.CLOCKS,
        ("bucket", np.int64, _BUCKETS),  # the number of the latest report with this hash, from 1
        ("earlier", np.int64, RECENT_REPORTS),
        ("fingerprint", np.uint64, RECENT_REPORTS),
    ]
)


@inlined_helper
def _is_copy(memory: Any, bits: Any, row: int) -> bool:
    code = bits[row, ticks.FINGERPRINT] + mixed(bits[row, ticks.SENSOR], MIXERS[slot.SENSOR])
    code += mixed(bits[row, ticks.TIME], MIXERS[slot.TIME])
    code = (code ^ code >> np.uint64(29)) * MIXERS[0]
    bucket = (code >> np.uint64(40)) % np.uint64(_BUCKETS)
    number = memory.bucket[bucket]
    while number > 0 and memory.reports - number < RECENT_REPORTS:
        if memory.fingerprint[number & RECENT_REPORTS - 1] == code:
            return True
        number = memory.earlier[number & RECENT_REPORTS - 1]
    memory.reports += 1
    memory.fingerprint[memory.reports & RECENT_REPORTS - 1] = code
    memory.earlier[memory.reports & RECENT_REPORTS - 1] = memory.bucket[bucket]
    memory.bucket[bucket] = memory.reports
    return False


@serial("the clock of ASTERIX reports")
def put_in_order(values: Any, bits: Any, state: Any, drop_copies: bool, sensors: Any, times: Any, kept: Any) -> None:
    """Fill the reports' `sensors`, `times` and `kept` from the ticks in `values`. `bits` are those, as integers."""
    memory = state[0]
    clock.inherit_sensors(values, memory)
    clock.set_times(values, memory)
    for row in range(len(values)):
        report = int(values[row, ticks.ROW])
        if report >= 0:
            sensors[report], times[report] = values[row, ticks.SENSOR], values[row, ticks.TIME]
            # Without a time, a fixed target's next plot could not be told from a copy.
            timeless = times[report] != times[report]
            copy = (not timeless or values[row, ticks.SHORT_TIME] >= 0) and _is_copy(memory, bits, row)
            memory.copies += copy
            kept[report] = not (copy and drop_copies)
            memory.no_time += timeless and kept[report]
