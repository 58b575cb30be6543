"""The share of each error that a target keeps from scan to scan, and for how long.

It is a first-order Gauss–Markov process: two errors of one track, τ apart, correlate by share · exp(−τ / T).
"""

import numpy as np

_LAGS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128)
_BINS = 16
_FEWEST_PAIRS = 30
_LEAST_CORRELATION, _CORRELATION_SIGNIFICANCE = 0.1, 4.0
_SHARES = np.concatenate([np.arange(0.02, 0.9, 0.01), 1 - np.geomspace(0.1, 0.002, 30)])  # some noise is always fresh
_LONGEST = 20  # times the longest lag. An error that lasts longer is as good as constant
_PARTS = 8


def slow_errors(
    whitened: dict[str, np.ndarray], tracks: np.ndarray, times: np.ndarray, groups: np.ndarray
) -> dict[str, tuple[float, float]]:
    """The settings, each with its standard error. The rows are in the order of their tracks, and then of time."""
    later = [lag + np.flatnonzero(tracks[lag:] == tracks[:-lag]) for lag in _LAGS if lag < len(tracks)]
    earlier = np.concatenate([rows - lag for rows, lag in zip(later, _LAGS, strict=False)])
    second = np.concatenate(later)
    apart = times[second] - times[earlier]
    earlier, second, apart = earlier[apart > 0], second[apart > 0], apart[apart > 0]
    if len(later[0]) < _FEWEST_PAIRS or not len(apart):
        return {}
    shortest, longest = np.quantile(apart, [0.02, 0.98])
    edges = np.geomspace(1.2 * shortest, 1.21 * longest, _BINS - 1)
    cells = groups[second] % _PARTS * _BINS + np.searchsorted(edges, apart)

    def summed(values: np.ndarray) -> np.ndarray:
        return np.bincount(cells, np.nan_to_num(values), _PARTS * _BINS).reshape(_PARTS, _BINS)

    sums = {}
    for name, errors in whitened.items():
        if _is_slow(errors[later[0]] * errors[later[0] - 1], errors):
            halves = (errors[second] - errors[earlier]) ** 2 / 2
            sizes = (errors[second] ** 2 + errors[earlier] ** 2) / 2
            sums[name] = np.array(
                [summed(np.isfinite(halves)), summed(apart + 0 * halves), summed(halves), summed(sizes)]
            )
    if not sums:
        return {}
    spans = np.geomspace(edges[0] / 2, _LONGEST * edges[-1], 80)
    found = _fit([parts.sum(axis=1) for parts in sums.values()], spans)
    others = np.array([_fit([p.sum(axis=1) - p[:, i] for p in sums.values()], spans) for i in range(_PARTS)])
    errors = np.maximum(np.sqrt((_PARTS - 1) * np.var(others, axis=0)), [*[0.01] * len(sums), 0.1 * found[-1]])
    names = [*(f"slow_share_{name}" for name in sums), "slow_time_s"]
    return {name: (float(f"{value:.3g}"), error) for name, value, error in zip(names, found, errors, strict=True)}


def _is_slow(products: np.ndarray, errors: np.ndarray) -> bool:
    count = np.count_nonzero(np.isfinite(products))
    if count < _FEWEST_PAIRS or not np.nanmean(errors**2) > 0.5:  # then its sigma is a floor, and not the errors' own
        return False
    return bool(
        np.nanmean(products) / np.nanmean(errors**2) > max(_LEAST_CORRELATION, _CORRELATION_SIGNIFICANCE / count**0.5)
    )


def _fit(channels: list[np.ndarray], spans: np.ndarray) -> np.ndarray:
    """The shares, and then the one time. Half the mean squared change over each lag is matched in its logarithm."""
    misfits = []
    for counts, apart, halves, sizes in channels:
        used = counts >= min(_FEWEST_PAIRS, counts.max())
        lags, seen = (apart / np.maximum(counts, 1))[used], np.log((halves[used] + 1e-9) / (sizes[used] + 1e-9))
        model = np.log(1 - _SHARES[:, None, None] * np.exp(-lags / spans[:, None]))
        misfits.append((model - seen) ** 2 @ counts[used])
    span = int(np.sum([misfit.min(axis=0) for misfit in misfits], axis=0).argmin())
    return np.array([*(_SHARES[misfit[:, span].argmin()] for misfit in misfits), spans[span]])


def lasting_time_s(offsets: np.ndarray, tracks: np.ndarray, step_s: float) -> float:
    """Of errors that are known only as means over steps of a track: from how much less they keep in two than in one."""
    products = [(offsets[lag:] * offsets[:-lag])[tracks[lag:] == tracks[:-lag]] for lag in (1, 2)]
    lasts = products[0].sum(axis=0) > 2.5 * np.sqrt(np.sum(products[0] ** 2, axis=0))
    if not lasts.any() or not len(products[1]):
        return float(f"{step_s / 2:.2g}")
    kept = products[1][:, lasts].mean() / products[0][:, lasts].mean()
    return float(f"{-step_s / np.log(np.clip(kept, 0.2, 0.98)):.2g}")
