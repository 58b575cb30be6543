"""Sigmas that outliers do not spoil, and groups of plots whose errors are independent."""

import numpy as np

GATE = 5.0  # sigmas. It is wide, so that a sigma covers the heavy tails that a filter's gate lets through.
ENOUGH_TRACKS = 12  # to tell a standard error by themselves
_BLOCKS, _FOLDS = 24, 5


def robust_sigma(errors: np.ndarray, step: float = 0.0, least_gate: float = 0.0, gate: float = GATE) -> float:
    """The root mean square of the errors within `gate` of it. Never less than rounding to `step` brings."""
    sizes, floor = np.abs(errors[np.isfinite(errors)]), max(step / 12**0.5, 1e-9)
    sigma = max(float(np.quantile(sizes, 0.7)) / 1.036, floor) if len(sizes) else floor
    for _ in range(12 if len(sizes) else 0):
        last, sigma = sigma, max(float(np.sqrt(np.mean(sizes[sizes <= max(gate * sigma, least_gate)] ** 2))), floor)
        if sigma == last:
            break
    return sigma


def groupings(tracks: np.ndarray, times: np.ndarray) -> list[np.ndarray]:
    """Ways to sort rows into groups whose errors are independent: tracks, or if they are few also parts of tracks.

    The last has the most groups.
    """
    by_track = np.unique(tracks, return_inverse=True)[1]
    if by_track.max() + 1 >= ENOUGH_TRACKS:
        return [by_track]
    blocks = np.empty(len(tracks), np.intp)
    blocks[np.lexsort((times, tracks))] = np.arange(len(tracks)) * min(_BLOCKS, len(tracks)) // len(tracks)
    return [by_track, blocks] if by_track.max() >= 2 else [blocks]


def unrelated_groupings(tracks: np.ndarray, times: np.ndarray) -> list[np.ndarray]:
    """One or two tracks are first cut into long parts. Where errors last, short ones are like their neighbours."""
    groups = groupings(tracks, times)
    return [groups[-1] * _FOLDS // (groups[-1].max() + 1), *groups] if len(np.unique(tracks)) < 3 else groups


def folds(groups: list[np.ndarray]) -> list[np.ndarray]:
    """Masks of the rows to hold back in turn: whole tracks, if there are enough."""
    return [mask for fold in range(_FOLDS) if (mask := groups[0] % _FOLDS == fold).any()]


def sigma_with_error(errors: np.ndarray, groups: list[np.ndarray], step: float) -> tuple[float, float]:
    """The root mean square of the finite errors, and its standard error by leaving out each group in turn."""
    known = np.isfinite(errors)
    squares, count = errors[known] ** 2, max(int(known.sum()), 1)
    sigma = max(float(np.sqrt(squares.sum() / count)), step / 12**0.5, 1e-9)
    spreads = [sigma / (2 * count) ** 0.5]
    for group in groups:
        sums, counts = np.bincount(group[known], squares), np.bincount(group[known])
        without = np.sqrt(np.maximum(squares.sum() - sums[counts > 0], 0) / np.maximum(count - counts[counts > 0], 1))
        spreads.append(float(np.sqrt((len(without) - 1) * np.var(without))) if len(without) > 1 else 0.0)
    return sigma, max(spreads)


def error_of_sum(gains: np.ndarray, groups: np.ndarray) -> float:
    """The standard error of their sum. Losses alone count, or the few tracks that gain most would seem a fluke."""
    sums = np.bincount(groups, np.nan_to_num(gains))
    expected = np.bincount(groups, np.isfinite(gains)) * np.nanmean(gains)
    return float(np.sqrt(2 * np.sum(np.minimum(sums - expected, 0) ** 2)))
