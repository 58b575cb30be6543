"""Sorts decoded records into reports and the rest, finds copies, and lays the reports out as columns."""

from typing import Any

import numpy as np
from numba import uint64

from ...engine.cache import inlined_helper
from ...model.units import NAUTICAL_MILE
from . import clock
from . import notation as slot

RECENT_REPORTS = 4_096  # how far back a copy is looked for
_BUCKETS = 16_384
LONGEST_RANGE_M = 65_535 * (NAUTICAL_MILE / 256)  # that CAT048 holds without its expansion field
_EXTENDED_RANGE = int(slot.Mark.EXTENDED_RANGE)
# The slots before TIME hold whole numbers.
CODES = slot.TIME
# A weight for each slot in a report's fingerprint. Where and when it was recorded does not count.
_MIXERS = np.array([pow(0x9E3779B97F4A7C15, 2 * i + 1, 2**64) for i in range(slot.SLOTS)], np.uint64)
_MIXERS[[slot.EXPANSION, slot.CAPTURED]] = 0

MEMORY = np.dtype(
    [
        *((name, np.int64) for name in ("reports", "copies", "no_position", "cartesian", "no_time", "service", "far")),
        *clock.CLOCKS,
        ("bucket", np.int64, _BUCKETS),  # the number of the latest report with this hash, from 1
        ("earlier", np.int64, RECENT_REPORTS),
        ("fingerprint", np.uint64, RECENT_REPORTS),
    ]
)


@inlined_helper
def _is_copy(memory: Any, bits: Any, row: int) -> bool:
    code = np.uint64(0)
    for column in range(slot.FIRST_IN_BLOCK):
        code += (bits[row, column] ^ bits[row, column] >> np.uint64(32)) * _MIXERS[column]
    code = (code ^ code >> np.uint64(29)) * _MIXERS[0]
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


def gather(
    values: Any, bits: Any, state: Any, drop_copies: bool, position: int, codes: Any, numbers: Any, count: int
) -> int:
    """Append the records that have the slot `position` to `codes` and `numbers`, which have a row for each slot.

    Gives the new count. `bits` is `values` seen as integers.
    """
    memory = state[0]
    clock.inherit_sensors(values, memory)
    clock.set_times(values, memory)
    for row in range(len(values)):
        record = values[row]
        if record[slot.CATEGORY] == 2 or record[slot.CATEGORY] == 34:
            memory.service += 1
        elif record[position] != record[position]:
            memory.cartesian += record[slot.CARTESIAN] >= 0
            memory.no_position += not record[slot.CARTESIAN] >= 0
        else:
            # Without a time, a fixed target's next plot could not be told from a copy.
            timeless = record[slot.TIME] != record[slot.TIME]
            copy = (not timeless or record[slot.SHORT_TIME] >= 0) and _is_copy(memory, bits, row)
            memory.copies += copy
            if not (copy and drop_copies):
                memory.no_time += timeless
                for i in range(CODES):
                    codes[i, uint64(count)] = record[i] if record[i] >= 0 else -1
                for i in range(len(numbers)):
                    numbers[uint64(i), uint64(count)] = record[uint64(CODES + i)]
                memory.far += record[slot.RANGE] == LONGEST_RANGE_M or int(record[slot.MARKS]) & _EXTENDED_RANGE != 0
                count += 1
    return count
