"""Lets times of day run on past midnight."""

import numpy as np

DAY_S = 86_400.0


def run_on(times: np.ndarray, latest: float = 0.0) -> tuple[np.ndarray, float]:
    """The times from the first midnight, and the last of them. `latest` is that of the times before, or 0.

    A step back of over 12 hours has crossed midnight; one ahead of over 23 is a late plot from before it.
    """
    known = np.flatnonzero(np.isfinite(times))
    if not len(known):
        return times, latest
    steps = np.diff(times[known], prepend=latest % DAY_S if latest else times[known[0]])
    days = np.cumsum((steps < -DAY_S / 2).astype(int) - (steps > DAY_S * 23 / 24)) + latest // DAY_S
    times = times.copy()
    times[known] += DAY_S * days
    return times, float(times[known[-1]])
