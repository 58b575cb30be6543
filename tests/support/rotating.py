"""A simulated rotating antenna. Nothing here comes from radarconv."""

import numpy as np


def scans(period_s=4.0, turns=150, targets=20, seed=0, drift=0.0, sense=1, jitter_s=0.004, detected=0.9):
    """Plots in time order, each with its `scan` and `target`. The period swings by the share `drift`."""
    random = np.random.default_rng(seed)
    scan, target = np.divmod(np.arange(turns * targets), targets)
    # Each target's angle, in turns of the antenna. Some cross north.
    passes = scan + random.random(targets)[target] + random.uniform(-2e-3, 2e-3, targets)[target] * scan
    times = 500 + period_s * (passes + drift * 12 * np.sin(passes / 12))
    plots = {
        "time_s": times + random.normal(0, jitter_s, len(times)),
        "range_m": random.uniform(2e4, 2e5, targets)[target],
        "azimuth_deg": sense * 360 * passes % 360,
        "scan": np.floor(passes),
        "target": target,
    }
    order = np.argsort(plots["time_s"])
    kept = order[random.random(len(order)) < detected]
    return {name: column[kept] for name, column in plots.items()}
