"""Gives decoded records their sensor and a time that runs on, past midnight and through pauses."""

from typing import Any

import numpy as np
from numba import uint64

from ...engine.cache import helper, inlined_helper
from ...model.days import DAY_S

NO_SENSOR = 65_536
_MANY = -1
# CAT001's time has 16 bits, and repeats after this many seconds.
_PERIOD_S = 512.0
# Records of one radar that follow each other within this are taken to have no pause between them.
_STEP_S = 64.0

_OF_SENSOR = ("time", "captured", "witness", "witness_time", "pause", "next_time", "next_pause", "midnight")
TIME, CAPTURED, WITNESS, WITNESS_TIME, PAUSE, NEXT_TIME, NEXT_PAUSE, MIDNIGHT = range(len(_OF_SENSOR))
CLOCKS = [
    ("latest", np.float64),  # time of any sensor; 0 for none yet
    ("last_heard", np.int64, 2),  # the last two sensors, plus one
    ("only_sensor", np.int64, 256),  # of each category, plus one; 0 for none yet
    ("clocks", np.float64, (NO_SENSOR + 1, len(_OF_SENSOR))),
]


@inlined_helper
def _inherit_sensor(ticks: Any, row: int, memory: Any) -> None:
    """From the record before it in its block; else from its category, if only one sensor sends that."""
    tick = ticks[row]
    only = memory.only_sensor[tick.category]
    if tick.sensor < 0:
        tick.sensor = ticks[row - 1].sensor if not tick.is_first else only - 1 if only > 0 else NO_SENSOR
    elif only != tick.sensor + 1:
        memory.only_sensor[tick.category] = _MANY if only else tick.sensor + 1


@helper
def _continued(time_of_day: float, before: float) -> float:
    """By the steps that `midnight.run_on` allows."""
    time = time_of_day + DAY_S * np.floor(before / DAY_S)
    if before != 0 and time < before - DAY_S / 2:
        return time + DAY_S
    if before != 0 and time > before + DAY_S * 23 / 24:
        return time - DAY_S
    return time


@helper
def _completed(short_time: float, near: float) -> float:
    """The time nearest to `near` whose time of day has these 16 bits. A day is not a whole number of periods."""
    best = np.inf
    for day in range(-1, 2):
        midnight = DAY_S * (np.floor(near / DAY_S) + day)
        periods = np.rint((near - midnight - short_time) / _PERIOD_S)
        for time_of_day in (short_time + _PERIOD_S * periods, short_time + _PERIOD_S * (periods - 1)):
            if 0 <= time_of_day < DAY_S and abs(midnight + time_of_day - near) < abs(best - near):
                best = midnight + time_of_day
    return best if best < np.inf else np.nan


@helper
def _nearest_usual(short_time: float, known: float, direction: float) -> float:
    """Within a step of `known` if that can be; else the first such time after it, or before it."""
    time = _completed(short_time, known)
    return time if abs(time - known) <= _STEP_S else _completed(short_time, known + direction * _PERIOD_S / 2)


@helper
def _expected(memory: Any, sensor: int, captured: float) -> float:
    """A sensor's time now: its last, and the time that has passed by another radar's clock or the capture's."""
    clock = memory.clocks[sensor]
    if clock[WITNESS]:
        passed = memory.clocks[int(clock[WITNESS]) - 1, TIME] - clock[WITNESS_TIME]
    else:
        passed = memory.latest - clock[TIME]
    passed = max(passed, captured - clock[CAPTURED] if clock[CAPTURED] else 0.0)
    return clock[TIME] + (passed if passed > _STEP_S else 0.0)


@helper
def _tick(memory: Any, sensor: int, time: float, captured: float) -> None:
    if memory.last_heard[0] != sensor + 1:
        memory.last_heard[1], memory.last_heard[0] = memory.last_heard[0], sensor + 1
    clock, witness = memory.clocks[sensor], memory.last_heard[1]
    clock[TIME] = memory.latest = time + 1e-9 * (time == 0)
    clock[MIDNIGHT] = DAY_S * np.floor(time / DAY_S)
    clock[CAPTURED], clock[WITNESS], clock[WITNESS_TIME] = captured, witness, memory.clocks[max(witness - 1, 0), TIME]


@helper
def complete(ticks: Any, memory: Any) -> None:
    """Give each record its sensor, and replace its time by the seconds from the first midnight."""
    # A recording can open with short times, so each new sensor's clock is set by its first full time.
    latest, first = memory.latest, 0.0
    for row in range(len(ticks)):
        _inherit_sensor(ticks, row, memory)
        tick = ticks[row]
        clock = memory.clocks[uint64(tick.sensor)]
        if tick.time <= DAY_S and (clock[TIME] == 0 or row & 15 == 0):
            latest = _continued(tick.time, latest)
            first = first or latest
            if clock[TIME] == 0:
                clock[TIME], clock[WITNESS] = latest + 1e-9 * (latest == 0), tick.sensor + 1
                clock[WITNESS_TIME] = clock[TIME]
    any_short = False
    for row in range(len(ticks)):
        tick = ticks[row]
        sensor, captured, time = tick.sensor, tick.captured, np.nan
        clock = memory.clocks[uint64(sensor)]
        clock[NEXT_TIME] = 0
        usual = tick.time + clock[MIDNIGHT]
        if (
            memory.last_heard[0] == sensor + 1
            and abs(usual - clock[TIME]) < _STEP_S
            and captured == clock[CAPTURED]
            and usual != 0
        ):
            tick.time = clock[TIME] = memory.latest = usual  # the common case, and a quick one
            clock[PAUSE] = 0
            continue
        tick.pause = 0
        if tick.time <= DAY_S + 1:
            time, clock[PAUSE] = _continued(tick.time, _expected(memory, sensor, captured)), 0
        elif tick.short_time >= 0 and clock[TIME] != 0:
            time = _nearest_usual(tick.short_time, _expected(memory, sensor, captured), 1.0)
            clock[PAUSE] = max(clock[PAUSE], abs(time - clock[TIME]))
            tick.pause, any_short = clock[PAUSE], True
        elif tick.short_time >= 0 and (memory.latest or first):
            # This radar has given no full time. Another's will do, if the two agree in what they share.
            time = _completed(tick.short_time, memory.latest or first)
            time = time if abs(time - (memory.latest or first)) <= _STEP_S else np.nan
        tick.time = time
        if time == time:
            _tick(memory, sensor, time, captured)
    if any_short:
        _look_back(ticks, memory)


@helper
def _look_back(ticks: Any, memory: Any) -> None:
    """A short time after a pause may be whole periods off.

    It goes with the full time that it has the shorter pause to.
    """
    for row in range(len(ticks) - 1, -1, -1):
        tick = ticks[row]
        clock, time = memory.clocks[tick.sensor], tick.time
        if not tick.short_time >= 0:
            if time == time:
                clock[NEXT_TIME], clock[NEXT_PAUSE] = time, 0
        elif clock[NEXT_TIME] != 0:
            earlier = _nearest_usual(tick.short_time, clock[NEXT_TIME], -1.0)
            clock[NEXT_PAUSE] = max(clock[NEXT_PAUSE], abs(earlier - clock[NEXT_TIME]))
            if clock[NEXT_PAUSE] < tick.pause:
                tick.time = earlier
            clock[NEXT_TIME] = tick.time
