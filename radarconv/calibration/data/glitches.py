"""Finds the reports of a truth that no aircraft can have flown. One would spoil the spline for many seconds.

Rows are in the order of their `stretches`, and then of time. `points` are (n, 3), in metres.
"""

import numpy as np

_MOVING_M_S = 15.0
_HARDEST_TURN_M_S2 = 30.0
_LEAST_JUMP_M = 100.0
# Each pair of neighbours foretells a report's place. The first does it best.
_NEIGHBOURS = ((-1, 1), (-2, 2), (-2, -1), (1, 2), (-3, -2), (2, 3))


def is_stale(points: np.ndarray, times: np.ndarray, stretches: np.ndarray) -> np.ndarray:
    """The last position again with a later time, while the target moves on."""
    repeats = np.zeros(len(times), bool)
    repeats[1:] = np.all(points[1:] == points[:-1], axis=1) & (stretches[1:] == stretches[:-1])
    fresh = np.flatnonzero(~repeats)
    moves = np.linalg.norm(np.diff(points[fresh], axis=0), axis=1) > _MOVING_M_S * np.diff(times[fresh])
    moves &= np.diff(stretches[fresh]) == 0
    # A stretch's last position has none after it, so the one before tells.
    is_last = np.diff(stretches[fresh], append=-1) != 0
    moves = np.where(is_last, np.append(False, moves), np.append(moves, False))
    return np.asarray(repeats & moves[np.cumsum(~repeats) - 1])


def is_wild(points: np.ndarray, times: np.ndarray, stretches: np.ndarray) -> np.ndarray:
    """Further from where any pair of its neighbours puts it than noise and a hard turn explain."""
    excess, gate = np.full(len(times), np.nan), None
    for before, after in _NEIGHBOURS:
        rows = np.flatnonzero(~(excess <= (gate or 0)))
        rows = rows[(rows + before >= 0) & (rows + after < len(times))]
        rows = rows[(stretches[rows + before] == stretches[rows]) & (stretches[rows + after] == stretches[rows])]
        since, until = times[rows] - times[rows + before], times[rows + after] - times[rows]
        first, share = points[rows + before], (since / (since + until))[:, None]
        miss = np.linalg.norm(first + share * (points[rows + after] - first) - points[rows], axis=1)
        gate = gate or max(_LEAST_JUMP_M, 10 * float(np.median(miss)) if len(miss) else 0)
        excess[rows] = miss - 0.5 * _HARDEST_TURN_M_S2 * np.abs(since * until)
    return np.asarray(excess > gate)


def roughness_m(points: np.ndarray, times: np.ndarray, stretches: np.ndarray) -> np.ndarray:
    """How far each report lies from the line between its neighbours. NaN at a stretch's ends."""
    misses, rows = np.full(len(times), np.nan), np.flatnonzero(stretches[:-2] == stretches[2:]) + 1
    share = ((times[rows] - times[rows - 1]) / (times[rows + 1] - times[rows - 1]))[:, None]
    misses[rows] = np.linalg.norm(
        points[rows - 1] + share * (points[rows + 1] - points[rows - 1]) - points[rows], axis=1
    )
    return misses
