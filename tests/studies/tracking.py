"""Filters that take each kind of radar, and mixes, through `innovations` and `update`. Run it for docs/filters.md.

Each follows simulated targets with a constant-velocity model and q = 0.01 m²/s³. They start with errors of 1 km and
30 m/s on each axis, and are seen by each radar every 4 s, 40 times.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

import radarconv as rc
from tests.support import nees, to_ecef
from tests.support.radars import RADARS, network_of

SCAN_S = 4.0
START = (1000.0, 30.0)
# A radar that gives no height leaves a track's height to its start.
FLAT_RADARS, SURE_START = ("2-D", "2-D, near", "2-D, 5 m and 1°", "2-D Doppler", "planar"), (200.0, 1.0)
MIXES = (
    ("elevation", "flight levels", "2-D"),
    ("5 m and 1°", "2-D, 5 m and 1°", "altitude, 5 m and 1°"),
    ("2-D", "2-D, near", "2-D Doppler"),
    ("folded Doppler", "patchy Doppler", "2-D Doppler"),
    ("r-u-v", "bistatic", "planar", "coupled"),
    ("moving", "unsure of its pose"),
)


class Result(NamedTuple):
    anees: float  # at the end
    nis: float  # over all updates
    kept: float  # by a gate of 99.9%
    error_m: float
    height_error_m: float


def motion(dt, q):
    return np.kron([[1, dt], [0, 1]], np.eye(3)), q * np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(3))


def targets(count, random, within_m=5e3):
    low, high = [-within_m, -within_m, 4e3, -100, -100, -3], [within_m, within_m, 9e3, 100, 100, 3]
    return to_ecef(random.uniform(low, high, (count, 6)))


def follow(names, runs=2000, start=START):
    """A radar makes the same plots whichever others there are."""
    random, sigmas, (step, process) = np.random.default_rng(0), np.repeat(start, 3), motion(SCAN_S, 0.01)
    network, truth = network_of(names[0]), targets(runs, random)
    x, p = random.normal(truth, sigmas), np.diag(sigmas**2)
    noises = {name: np.random.default_rng(list(name.encode())) for name in names}
    distances, dimensions = [], []
    for time_s in SCAN_S * np.arange(1, 41):
        truth = truth @ step.T + random.standard_normal((runs, 6)) @ np.linalg.cholesky(process).T
        x, p = x @ step.T, step @ p @ step.T + process
        for name in names:
            plots = network.plots(name, truth, time_s, noises[name])
            found = rc.innovations(plots, network.sensors, x, p, time_s=time_s)
            x, p = rc.update(x, p, found)
            distances.append(found.distance)
            dimensions.append(found.dimension)
    distance, dimension, errors = np.ravel(distances), np.ravel(dimensions), x - truth
    up = truth[:, :3] / np.linalg.norm(truth[:, :3], axis=1, keepdims=True)
    return Result(
        nees(errors, p),
        distance.sum() / dimension.sum(),
        np.mean(distance < chi2.ppf(0.999, np.arange(5))[dimension]),
        np.sqrt(np.mean(np.sum(errors[:, :3] ** 2, axis=1))),
        np.sqrt(np.mean(np.sum(errors[:, :3] * up, axis=1) ** 2)),
    )


if __name__ == "__main__":
    print("| Radars | Final ANEES | Mean NIS | Kept by the gate | RMS error |\n|---|--:|--:|--:|--:|")
    cases = [((name,), START) for name in RADARS] + [((name,), SURE_START) for name in FLAT_RADARS]
    for names, start in cases + [(mix, START) for mix in MIXES]:
        found, title = follow(names, start=start), "; ".join(names) + " (sure start)" * (start == SURE_START)
        print(f"| {title} | {found.anees:.2f} | {found.nis:.2f} | {found.kept:.2%} | {found.error_m:,.0f} m |")
