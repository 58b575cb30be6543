"""Sorts decoded records into reports and the rest, and lays the reports out as columns. Any thread may do this."""

from typing import Any

import numpy as np
from numba import uint64

from ...engine.cache import inlined_helper, serial
from ...model.units import NAUTICAL_MILE
from . import notation as slot
from . import ticks

LONGEST_RANGE_M = 65_535 * (NAUTICAL_MILE / 256)  # that CAT048 holds without its expansion field
_EXTENDED_RANGE = int(slot.Mark.EXTENDED_RANGE)
# The slots before TIME hold whole numbers.
CODES = slot.TIME
# A weight for each slot in a report's fingerprint. Where and when it was recorded does not count.
MIXERS = np.array([pow(0x9E3779B97F4A7C15, 2 * i + 1, 2**64) for i in range(slot.SLOTS)], np.uint64)
_OWN_MIXERS = MIXERS.copy()
_OWN_MIXERS[[slot.EXPANSION, slot.CAPTURED, slot.REGISTERS, slot.SENSOR, slot.TIME]] = 0  # the last two come later

# What `lay_out` counts.
COUNTS = 6
REPORTS, SERVICE, CARTESIAN, NO_POSITION, FAR, SITES = range(COUNTS)


@inlined_helper
def mixed(bits: np.uint64, weight: np.uint64) -> np.uint64:
    return (bits ^ bits >> np.uint64(32)) * weight


@serial("the layout of ASTERIX reports")
def lay_out(
    values: Any, bits: Any, position: int, codes: Any, numbers: Any, times: Any, prints: Any, counts: Any
) -> None:
    """Put the records that have the slot `position` into `codes` and `numbers`, which have a row for each slot.

    They follow the reports that `counts` has already. Every record gets its tick in `times`.
    `bits` is `values` seen as integers, and `prints` is `times` seen so.
    """
    count = counts[REPORTS]
    for row in range(len(values)):
        record, tick = values[row], times[row]
        tick[ticks.CATEGORY], tick[ticks.SENSOR] = record[slot.CATEGORY], record[slot.SENSOR]
        tick[ticks.TIME], tick[ticks.SHORT_TIME] = record[slot.TIME], record[slot.SHORT_TIME]
        tick[ticks.FIRST_IN_BLOCK], tick[ticks.CAPTURED] = record[slot.FIRST_IN_BLOCK], record[slot.CAPTURED]
        tick[ticks.ROW] = -1
        if record[slot.CATEGORY] == 2 or record[slot.CATEGORY] == 34:
            counts[SERVICE] += 1
            counts[SITES] += abs(record[slot.LAT]) <= 90
        elif record[position] != record[position]:
            counts[CARTESIAN if record[slot.CARTESIAN] >= 0 else NO_POSITION] += 1
        else:
            code = np.uint64(0)
            for column in range(slot.FIRST_IN_BLOCK):
                code += mixed(bits[row, column], _OWN_MIXERS[column])
            tick[ticks.ROW], prints[row, ticks.FINGERPRINT] = count, code
            for i in range(CODES):
                codes[i, uint64(count)] = record[i] if record[i] >= 0 else -1
            for i in range(len(numbers)):
                numbers[uint64(i), uint64(count)] = record[uint64(CODES + i)]
            counts[FAR] += record[slot.RANGE] == LONGEST_RANGE_M or int(record[slot.MARKS]) & _EXTENDED_RANGE != 0
            count += 1
    counts[REPORTS] = count
