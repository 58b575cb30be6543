"""Times calls in turns, and words the outcome as a row of a table."""

import argparse
import math
import time
from collections.abc import Callable, Iterator

Settings = argparse.Namespace
Rows = Iterator[str]


def race(
    calls: dict[str, list[Callable[[], object]]], rounds: int, per: float, tidy: Callable[[], object] = lambda: None
) -> dict[str, float]:
    """Each name's best time in seconds, over `per`."""
    best = dict.fromkeys(calls, math.inf)
    for _ in range(rounds):
        for name, ways in calls.items():
            for call in ways:
                tidy()
                start = time.perf_counter()
                result = call()
                best[name] = min(best[name], (time.perf_counter() - start) / per)
                del result
    return best


def shown(seconds: float) -> str:
    size, unit = (
        (1, "s")
        if seconds > 0.1
        else (1e-3, "ms")
        if seconds > 5e-4
        else (1e-6, "µs")
        if seconds > 5e-6
        else (1e-9, "ns")
    )
    value = seconds / size
    return f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 2}f} {unit}"


def row(job: str, ours: float, other: str, theirs: float, *, as_time: bool = False) -> str:
    ratio = f"{ours / theirs:.2f}× the time" if as_time else f"{theirs / ours:.2f}× as fast"
    return f"| {job} | {shown(ours)} | {other} | {shown(theirs)} | {ratio} |"
