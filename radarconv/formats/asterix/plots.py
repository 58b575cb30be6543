"""From decoded records to plots: the sensor, a continuous time, text, and copies."""

from typing import Any

import numpy as np
from numba import int64

from ...engine.cache import helper, inlined_helper
from . import layouts as slot

_COLUMNS = {
    "time_s": "f8",
    "sensor": "U7",
    "range_m": "f8",
    "azimuth_deg": "f8",
    "altitude_m": "f8",
    "flight_level": "f8",
    "range_rate_m_s": "f8",
    "height_above_site_m": "f8",
    "track_number": "i4",
    "mode_3a": "U4",
    "address": "i4",
    "callsign": "U8",
    "category": "u1",
    "flight_level_unvalidated": "?",
    "flight_level_garbled": "?",
    "mode_3a_unvalidated": "?",
    "mode_3a_garbled": "?",
    "range_rate_doubtful": "?",
    "simulated": "?",
    "test_target": "?",
}
PLOT = np.dtype(list(_COLUMNS.items()))
# The same bytes, with text as arrays of code points, which compiled code can fill quickly.
PLOT_CODES = np.dtype([(name, f"{kind[1:]}u4" if kind[0] == "U" else kind) for name, kind in _COLUMNS.items()])

_DAY = 86_400.0
_SHORT_TIME_PERIOD = 512.0
_NO_SENSOR = 65_536
_MANY = -1
# A callsign has eight letters of six bits. Codes 0 and 32 are blanks: they have none of the low five set.
_ALPHABET = np.array([code + 64 if 0 < code < 32 else max(code, 32) for code in range(64)], np.uint8)
_NOT_BLANK = int("011111" * 8, 2)
RECENT_PLOTS = 4_096  # how far back a copy is looked for
_BUCKETS = 16_384

MEMORY = np.dtype(
    [
        *((name, np.int64) for name in ("plots", "copies", "no_position", "no_time", "service")),
        ("latest", np.float64),  # time of any sensor
        ("clock", np.float64, _NO_SENSOR + 1),  # each sensor's latest time; 0 for none yet
        ("only_sensor", np.int64, 256),  # of each category, plus one; 0 for none yet
        ("bucket", np.int64, _BUCKETS),  # the number of the latest plot with this hash, from 1
        ("earlier", np.int64, RECENT_PLOTS),
        ("fingerprint", np.uint64, RECENT_PLOTS),
    ]
)
_IDENTITY = (
    slot.SENSOR,
    slot.TIME,
    slot.SHORT_TIME,
    slot.RANGE,
    slot.AZIMUTH,
    slot.LEVEL,
    slot.MODE_3A,
    slot.TRACK,
    slot.ADDRESS,
    slot.CATEGORY,
)


@helper
def _inherit_sensors(values: Any, memory: Any) -> None:
    """From the record before it in its block; else from its category, if only one sensor sends that."""
    for row in range(len(values)):
        category, sensor = int(values[row, slot.CATEGORY]), values[row, slot.SENSOR]
        only = memory.only_sensor[category]
        if sensor >= 0:
            memory.only_sensor[category] = int(sensor) + 1 if only == 0 or only == sensor + 1 else _MANY
        elif not values[row, slot.FIRST_IN_BLOCK]:
            values[row, slot.SENSOR] = values[row - 1, slot.SENSOR]
        else:
            values[row, slot.SENSOR] = only - 1 if only > 0 else _NO_SENSOR


@helper
def _continued(time_of_day: float, before: float) -> float:
    """A step back of over 12 hours has crossed midnight; one ahead of over 23 is a late plot from before it."""
    time = time_of_day + _DAY * np.floor(before / _DAY)
    if before != 0 and time < before - _DAY / 2:
        return time + _DAY
    if before != 0 and time > before + _DAY * 23 / 24:
        return time - _DAY
    return time


@helper
def _completed(short_time: float, before: float) -> float:
    """The time nearest to `before` whose time of day has these 16 bits. A day is not a whole number of periods."""
    best = np.inf
    for day in range(-1, 2):
        midnight = _DAY * (np.floor(before / _DAY) + day)
        periods = np.rint((before - midnight - short_time) / _SHORT_TIME_PERIOD)
        time_of_day = short_time + _SHORT_TIME_PERIOD * periods
        if 0 <= time_of_day < _DAY and abs(midnight + time_of_day - before) < abs(best - before):
            best = midnight + time_of_day
    return best if best < np.inf else np.nan


@helper
def _tick(memory: Any, sensor: int, time: float) -> None:
    memory.clock[sensor] = memory.latest = time + 1e-9 * (time == 0)


@inlined_helper
def _is_copy(memory: Any, bits: Any, row: int) -> bool:
    code = np.uint64(0)
    for column in _IDENTITY:
        code = (code ^ bits[row, column]) * np.uint64(0x9E3779B97F4A7C15)
        code ^= code >> np.uint64(32)
    bucket = code % np.uint64(_BUCKETS)
    number = memory.bucket[bucket]
    while number > 0 and memory.plots - number < RECENT_PLOTS:
        if memory.fingerprint[number % RECENT_PLOTS] == code:
            return True
        number = memory.earlier[number % RECENT_PLOTS]
    memory.plots += 1
    memory.fingerprint[memory.plots % RECENT_PLOTS] = code
    memory.earlier[memory.plots % RECENT_PLOTS] = memory.bucket[bucket]
    memory.bucket[bucket] = memory.plots
    return False


@helper
def _write_number(text: Any, position: int, number: int) -> int:
    for place in (100, 10, 1):
        if number >= place or place == 1:
            text[position] = 48 + number // place % 10
            position += 1
    return position


@inlined_helper
def _fill(plot: Any, values: Any, row: int, time: float) -> None:
    """`plot` starts as zeros."""
    plot.time_s, plot.category = time, values[row, slot.CATEGORY]
    plot.range_m, plot.azimuth_deg = values[row, slot.RANGE], values[row, slot.AZIMUTH]
    plot.altitude_m, plot.flight_level = values[row, slot.ALTITUDE], values[row, slot.LEVEL]
    plot.range_rate_m_s, plot.height_above_site_m = (
        values[row, slot.RANGE_RATE],
        values[row, slot.LOCAL_HEIGHT],
    )
    plot.track_number = values[row, slot.TRACK] if values[row, slot.TRACK] >= 0 else -1
    plot.address = values[row, slot.ADDRESS] if values[row, slot.ADDRESS] >= 0 else -1
    doubts = values[row, slot.LEVEL_DOUBTS]
    plot.flight_level_unvalidated, plot.flight_level_garbled = doubts >= 2, doubts == 1 or doubts == 3
    doubts = values[row, slot.MODE_3A_DOUBTS]
    plot.mode_3a_unvalidated, plot.mode_3a_garbled = doubts >= 2, doubts == 1 or doubts == 3
    plot.range_rate_doubtful = values[row, slot.RATE_DOUBTFUL] == 1
    plot.simulated, plot.test_target = values[row, slot.SIMULATED] == 1, values[row, slot.TEST] == 1

    sensor = int(values[row, slot.SENSOR])
    if sensor != _NO_SENSOR:
        slash = _write_number(plot.sensor, int64(0), sensor >> 8)
        plot.sensor[slash] = 47
        _write_number(plot.sensor, slash + 1, sensor & 255)
    if values[row, slot.MODE_3A] >= 0:
        digits = int(values[row, slot.MODE_3A])
        for i in range(4):
            plot.mode_3a[i] = 48 + (digits >> 9 - 3 * i & 7)
    if values[row, slot.CALLSIGN] >= 0:
        letters = int(values[row, slot.CALLSIGN])
        for i in range(8):
            more = letters & _NOT_BLANK >> 6 * i != 0  # trailing blanks are left out
            plot.callsign[i] = _ALPHABET[letters >> 42 - 6 * i & 63] * more


def assemble(values: Any, bits: Any, state: Any, drop_copies: bool, plots: Any) -> int:
    """Fill `plots`, which start as zeros, and give their number. `bits` is `values` seen as integers."""
    memory, count = state[0], 0
    _inherit_sensors(values, memory)
    # A recording can open with short times, so each new sensor's clock is set by its first full time.
    for row in range(len(values)):
        sensor = int(values[row, slot.SENSOR])
        if memory.clock[sensor] == 0 and values[row, slot.TIME] <= _DAY:
            _tick(memory, sensor, _continued(values[row, slot.TIME], memory.latest))
    for row in range(len(values)):
        sensor, time = int(values[row, slot.SENSOR]), np.nan
        if values[row, slot.TIME] <= _DAY + 1:
            time = _continued(values[row, slot.TIME], memory.clock[sensor])
            _tick(memory, sensor, time)
        elif values[row, slot.SHORT_TIME] >= 0 and memory.clock[sensor] != 0:
            time = _completed(values[row, slot.SHORT_TIME], memory.clock[sensor])
            if time == time:
                _tick(memory, sensor, time)
        if values[row, slot.CATEGORY] == 2 or values[row, slot.CATEGORY] == 34:
            memory.service += 1
        elif not values[row, slot.RANGE] >= 0:
            memory.no_position += 1
        else:
            # Without a time, a fixed target's next plot could not be told from a copy.
            copy = (time == time or values[row, slot.SHORT_TIME] >= 0) and _is_copy(memory, bits, row)
            memory.copies += copy
            if not (copy and drop_copies):
                memory.no_time += time != time
                _fill(plots[count], values, row, time)
                count += 1
    return count
