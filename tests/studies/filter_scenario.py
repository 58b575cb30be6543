"""One constant-velocity Kalman filter per method, on a simulated target. Run it for the table in docs/filters.md.

The target starts 100 km away. The sigmas are 5 m, 1° and 1°; there are 100 steps of 1 s with
q = 0.01 m²/s³; the starting errors are 3 km and 30 m/s on each axis.
"""

import numpy as np

import radarconv as rc
from tests.support import enu, nees, radar

METHODS = ("linear", "areta", "additive", "unbiased", "conditional", "decorrelated")
SIGMAS = np.array([5, np.radians(1), np.radians(1)])
RADAR = radar(None, SIGMAS)
STEP = np.kron([[1, 1], [0, 1]], np.eye(3))
PROCESS = 0.01 * np.kron([[1 / 3, 1 / 2], [1 / 2, 1]], np.eye(3))
START = np.array([*enu(np.array([1e5, np.radians(45), np.radians(10)])), -100, 50, 0])
START_SIGMAS = np.repeat([3000.0, 30.0], 3)


def spherical(x):
    east, north, up = np.moveaxis(x[..., :3], -1, 0)
    ground = np.hypot(east, north)
    return np.stack([np.hypot(ground, up), np.arctan2(east, north), np.arctan2(up, ground)], axis=-1)


def innovate(method, x, p, z, sigmas):
    """The innovation, its covariance, and the state's covariance with it."""
    if method == "EKF":
        h = np.stack([(spherical(x[:, :3] + d) - spherical(x[:, :3] - d)) / 2 for d in np.eye(3)], axis=-1)
        cross = p[:, :, :3] @ h.mT
        return z - spherical(x), h @ cross[:, :3] + np.diag(sigmas**2), cross
    if method == "UKF":  # 12 points at ±√6 sigmas
        spread = np.sqrt(6) * np.linalg.cholesky(p).mT
        spread = np.concatenate([spread, -spread], axis=1)
        seen = spherical(x[:, None] + spread)
        deviations = seen - seen.mean(axis=1, keepdims=True)
        return z - seen.mean(axis=1), deviations.mT @ deviations / 12 + np.diag(sigmas**2), spread.mT @ deviations / 12
    plots = dict(zip(("range_m", "azimuth_rad", "elevation_rad"), z.T, strict=True))
    prediction = (x, p) if method == "decorrelated" else None
    m = rc.convert(plots, radar(None, sigmas), frame="enu", method=method, prediction=prediction)
    return m.position - x[:, :3], p[:, :3, :3] + m.covariance, p[:, :, :3]


def run(method, runs=2000, sigmas=SIGMAS):
    """The final ANEES and the RMS position error. Every method meets the same noise."""
    random = np.random.default_rng(0)
    truth = np.tile(START, (runs, 1))
    x, p = truth + random.normal(0, START_SIGMAS, (runs, 6)), np.tile(np.diag(START_SIGMAS**2), (runs, 1, 1))
    for _ in range(100):
        truth = truth @ STEP.T + random.standard_normal((runs, 6)) @ np.linalg.cholesky(PROCESS).T
        x, p = x @ STEP.T, STEP @ p @ STEP.T + PROCESS
        innovation, s, cross = innovate(method, x, p, spherical(truth) + random.normal(0, sigmas, (runs, 3)), sigmas)
        gain = np.linalg.solve(s, cross.mT).mT
        x, p = x + (gain @ innovation[..., None])[..., 0], p - gain @ cross.mT
        p = (p + p.mT) / 2
    return nees(x - truth, p), np.sqrt(np.mean(np.sum((x - truth)[:, :3] ** 2, axis=1)))


if __name__ == "__main__":
    plots = spherical(START) + np.random.default_rng(0).normal(0, SIGMAS, (400_000, 3))
    plots = dict(zip(("range_m", "azimuth_rad", "elevation_rad"), plots.T, strict=True))
    for name in (*METHODS, "EKF", "UKF"):
        m = rc.convert(plots, RADAR, frame="enu", method=name) if name in METHODS[:-1] else None
        single = f"{nees(m.position - START[:3], m.covariance):.2f}" if m else ""
        print("| {} | {} | {:.2f} | {:.0f} m |".format(name, single, *run(name)))
    for bend in (0.1, 0.3, 1):
        angle = (bend * SIGMAS[0] / 1e5) ** 0.5
        anees, _ = run("unbiased", sigmas=np.array([SIGMAS[0], angle, angle]))
        print(f"With r σa² / σr = {bend}, the default gives a filter an ANEES of {anees:.2f}.")
