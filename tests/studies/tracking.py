"""Filters that take each kind of radar, and mixes, through `innovations` and `update`. Run it for docs/filters.md.

Each follows simulated targets with a constant-velocity model. They start with errors of 1 km and 30 m/s on each axis, and
are seen by each radar every 4 s, 40 times.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

import radarconv as rc
from tests.support import nees, to_ecef
from tests.support.radars import RADARS, together

SCAN_S = 4.0
MIXES = {
    "elevation, altitude and 2-D": ("elevation", "flight levels", "2-D"),
    "coarse radars": ("5 m and 1°", "2-D, 5 m and 1°", "altitude, 5 m and 1°"),
    "2-D radars": ("2-D", "2-D, near", "2-D Doppler"),
    "Doppler radars": ("folded Doppler", "2-D Doppler", "moving", "coupled"),
    "angles, r-u-v and bistatic": ("elevation", "r-u-v", "bistatic", "planar"),
}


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


def follow(radars, runs=2000, scans=40, q=0.01, seed=0, start=(1000.0, 30.0)):
    """`radars` maps ids to simulated radars. Each scan's plots have one time, and are one table."""
    random, sigmas, (step, process) = np.random.default_rng(seed), np.repeat(start, 3), motion(SCAN_S, q)
    sensors, truth = {name: radar.sensor for name, radar in radars.items()}, targets(runs, random)
    x, p = random.normal(truth, sigmas), np.diag(sigmas**2)
    noises = [np.random.default_rng([seed, *name.encode()]) for name in radars]
    distances, dimensions = [], []
    for scan in range(1, scans + 1):
        truth = truth @ step.T + random.standard_normal((runs, 6)) @ np.linalg.cholesky(process).T
        x, p = x @ step.T, step @ p @ step.T + process
        seen = zip(radars.items(), noises, strict=True)
        plots = together({name: radar.measure(truth, scan * SCAN_S, noise) for (name, radar), noise in seen})
        for own in np.split(plots, len(radars)):
            found = rc.innovations(own, sensors, x, p)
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


def named(*names):
    return {name[:16]: RADARS[name] for name in names}


if __name__ == "__main__":
    print("| Radars | Final ANEES | Mean NIS | Kept by the gate | RMS error |\n|---|--:|--:|--:|--:|")
    for title, names in ({name: (name,) for name in RADARS} | MIXES).items():
        found = follow(named(*names))
        print(f"| {title} | {found.anees:.2f} | {found.nis:.2f} | {found.kept:.2%} | {found.error_m:,.0f} m |")
