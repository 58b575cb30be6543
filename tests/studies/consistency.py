"""A Kalman filter for each kind of plot, on simulated plots. Run it for the tables in docs/filters.md.

Each filter has a constant-velocity model with q = 0.01 m²/s³, makes 40 updates 4 s apart, and is run 1,000 times.
"""

from typing import NamedTuple

import numpy as np
import pymap3d

import radarconv as rc
from radarconv.filters import doppler
from tests.support import NAMES, SITE, attitude, enu, nees
from tests.support.world import height, spherical, with_rates

DT = 4.0
STEP = np.kron([[1, DT], [0, 1]], np.eye(3))
PROCESS = 0.01 * np.kron([[DT**3 / 3, DT**2 / 2], [DT**2 / 2, DT]], np.eye(3))
DEGREE = np.pi / 180
COARSE = dict(zip(NAMES, [5, DEGREE, DEGREE, 1, 0.05 * DEGREE, 0.05 * DEGREE], strict=True))
FINE = COARSE | {"range_m": 30, "azimuth_rad": 0.08 * DEGREE, "elevation_rad": 0.3 * DEGREE}
START = np.array([*enu(np.array([1e5, 45 * DEGREE, 5 * DEGREE])), -100, 150, 0])
TRANSMITTER = np.array([40e3, 0, 0])


class Result(NamedTuple):
    anees: float
    worst_axis: float
    error_m: float


def judge(errors, covariance):
    variances, axes = np.linalg.eigh(covariance)
    along = np.mean(np.einsum("nij,ni->nj", axes, errors) ** 2 / variances, axis=0)
    plain = np.mean(errors**2 / np.einsum("nii->ni", covariance), axis=0)
    position = errors[:, : errors.shape[1] // 2]
    return Result(nees(errors, covariance), max(*along, *plain), np.sqrt(np.mean(np.sum(position**2, axis=1))))


def sensor(sigmas, **settings):
    return rc.Sensor(SITE, **{f"sigma_{name}": sigma for name, sigma in sigmas.items()}, **settings)


def update(x, p, innovation, h, r):
    gain = np.linalg.solve(h @ p @ h.mT + r, h @ p).mT
    rest = np.eye(x.shape[1]) - gain @ h
    return x + (gain @ innovation[..., None])[..., 0], rest @ p @ rest.mT + gain @ r @ gain.mT


def noisy(values, sigmas, random):
    return {name: random.normal(value, sigma) for (name, sigma), value in zip(sigmas.items(), values.T, strict=False)}


def follow(see, radar, start=START, method="decorrelated", state="position", runs=1000):
    """`see(truth, time, random)` gives the plots. The starting errors are 1 km and 30 m/s on each axis."""
    random, sigmas = np.random.default_rng(0), np.repeat([1000.0, 30.0], 3)
    truth = np.tile(start, (runs, 1))
    x, p = random.normal(truth, sigmas), np.tile(np.diag(sigmas**2), (runs, 1, 1))
    for scan in range(1, 41):
        truth = truth @ STEP.T + random.standard_normal((runs, 6)) @ np.linalg.cholesky(PROCESS).T
        x, p = x @ STEP.T, STEP @ p @ STEP.T + PROCESS
        prediction = (x, p) if method == "decorrelated" else None
        m = rc.convert(
            see(truth, scan * DT, random), radar, frame="enu", method=method, state=state, prediction=prediction
        )
        size = m.state.shape[1]
        x, p = update(x, p, m.state - x[:, :size], np.eye(6)[None, :size], m.covariance)
    return judge(x - truth, p)


def elevation(method="decorrelated", sigmas=COARSE):
    return follow(lambda truth, _, random: noisy(spherical(truth), sigmas, random), sensor(sigmas), method=method)


def altitude(method="decorrelated"):
    """At 300 km, with 5 m, 1° and 8 m."""
    sigmas = {"range_m": 5, "azimuth_rad": DEGREE, "altitude_m": 8}

    def see(truth, _, random):
        return noisy(np.column_stack([spherical(truth)[:, :2], height(truth)]), sigmas, random)

    return follow(see, sensor(sigmas), np.array([212e3, 212e3, 3e3, -100, 150, 0]), method)


def velocity(method="decorrelated"):
    def see(truth, _, random):
        return noisy(with_rates(spherical, truth), COARSE, random)

    return follow(see, sensor(COARSE), method=method, state="velocity")


def turning_platform(method="decorrelated"):
    """It turns by 6°/s as it pitches and rolls, and measures all six numbers from 20 m ahead and 10 m up."""

    def angles(time):
        return np.array([6 * time, 5 * np.sin(time / 3), 10 * np.sin(time / 5)])

    def see(truth, time, random):
        def own(dt):
            return spherical((truth[:, :3] + dt * truth[:, 3:]) @ attitude(*angles(time + dt)) - [0, 20, 10])

        change = own(1e-4) - own(-1e-4)
        change[:, 1] = (change[:, 1] + np.pi) % (2 * np.pi) - np.pi
        rates = (angles(time + 1e-4) - angles(time - 1e-4)) / 2e-4
        platform = {}
        for name, angle, rate in zip(("heading", "pitch", "roll"), angles(time), rates, strict=True):
            platform |= {f"site_{name}_deg": angle, f"site_{name}_rate_deg_s": rate}
        return noisy(np.hstack([own(0), change / 2e-4]), FINE, random) | platform

    return follow(see, sensor(FINE, antenna_forward_m=20, antenna_up_m=10), method=method, state="velocity")


def phased_array(method="decorrelated"):
    """At 1,000 km and 45° off the boresight, with 0.5 m and 0.002."""
    sigmas = {"range_m": 0.5, "direction_u": 0.002, "direction_v": 0.002}

    def see(truth, _, random):
        distance = np.linalg.norm(truth[:, :3], axis=1)
        return noisy(np.column_stack([distance, truth[:, 0] / distance, truth[:, 2] / distance]), sigmas, random)

    return follow(see, sensor(sigmas), np.array([5e5, 7.07e5, 5e5, -100, 150, 0]), method)


def bistatic(method="decorrelated"):
    """A path of 200 km over a baseline of 40 km, with 10 m and 1°."""
    sigmas = {"bistatic_range_m": 10, "azimuth_rad": DEGREE, "elevation_rad": DEGREE}
    lat, lon, up = pymap3d.enu2geodetic(*TRANSMITTER, SITE.lat_deg, SITE.lon_deg, SITE.height_m)

    def see(truth, _, random):
        values = spherical(truth)
        values[:, 0] += np.linalg.norm(truth[:, :3] - TRANSMITTER, axis=1)
        return noisy(values, sigmas, random)

    radar = sensor(sigmas, transmitter_lat_deg=lat, transmitter_lon_deg=lon, transmitter_height_m=up)
    return follow(see, radar, START * [1.1, 1.1, 1.1, 1, 1, 1], method)


def assumed_altitude(common_errors=True, runs=1000):
    """A 2-D radar at 50 km, with 30 m and 0.08°. Each aircraft holds a height of 6 ± 2 km.

    The filter is horizontal, and has the shared errors as further states.
    """
    random, level = np.random.default_rng(0), [0, 1, 3, 4]
    radar = sensor(
        {"range_m": 30, "azimuth_rad": FINE["azimuth_rad"]}, assumed_altitude_m=6000, sigma_assumed_altitude_m=2000
    )
    heights, sigmas = random.normal(6000, 2000, runs), np.repeat([1000.0, 30.0], 2)
    truth, extra = np.tile([35e3, 35e3, -50, 120], (runs, 1)), 2 * common_errors
    step, process = np.eye(4 + extra), np.zeros((4 + extra, 4 + extra))
    step[:4, :4], process[:4, :4] = STEP[np.ix_(level, level)], PROCESS[np.ix_(level, level)]
    x, p = np.pad(random.normal(truth, sigmas), ((0, 0), (0, extra))), None
    for _ in range(40):
        truth = truth @ step[:4, :4].T + random.standard_normal((runs, 4)) @ np.linalg.cholesky(process[:4, :4]).T
        position = np.column_stack([truth[:, :2], heights])
        for _ in range(3):
            position[:, 2] += heights - height(position)
        plots = noisy(spherical(position), {"range_m": 30, "azimuth_rad": FINE["azimuth_rad"]}, random)
        m = rc.convert(plots, radar, frame="enu", common_errors=common_errors).horizontal()
        h = np.tile(np.eye(4 + extra)[:2], (runs, 1, 1))
        if common_errors:
            h[:, :, 4:] = m.common.jacobian
        if p is None:
            p = np.diag(np.append(sigmas, m.common.sigmas if common_errors else []) ** 2)[None]
        x, p = x @ step.T, step @ p @ step.T + process
        x, p = update(x, p, m.state - (h @ x[..., None])[..., 0], h, m.covariance)
    return judge(x[:, :4] - truth, p[:, :4, :4])


def from_the_first_scan(use_doppler=True, scans=40, sigmas=COARSE, range_m=5e4, correlation=-0.9, runs=1000):
    """Each scan's result, for tracks that start from one plot, with a prior of 200 m/s across the line of sight."""
    random, radar = np.random.default_rng(0), sensor(sigmas, range_rate_correlation=correlation)
    position = enu(np.array([range_m, 30 * DEGREE, 4 * DEGREE]))
    truth = np.hstack([np.tile(position, (runs, 1)), random.normal(0, 200, (runs, 3))])
    spread = np.diag(np.square(list(sigmas.values())[:4]))
    spread[0, 3] = spread[3, 0] = correlation * sigmas["range_m"] * sigmas["range_rate_m_s"]

    def see():
        measured = with_rates(spherical, truth)[:, :4] + random.multivariate_normal(np.zeros(4), spread, runs)
        return dict(zip(NAMES, measured.T, strict=False))

    first = rc.convert(see(), radar, frame="enu", state="velocity", sigma_cross_speed_m_s=200)
    x, p, results = first.state, first.covariance, []
    for _ in range(scans):
        truth = truth @ STEP.T + random.standard_normal((runs, 6)) @ np.linalg.cholesky(PROCESS).T
        x, p = x @ STEP.T, STEP @ p @ STEP.T + PROCESS
        m = rc.convert(see(), radar, frame="enu", state="doppler", method="decorrelated", prediction=(x, p))
        if use_doppler:
            x, p = rc.doppler_update(x, p, m, radar)
        else:
            x, p = update(x, p, m.position - x[:, :3], np.eye(6)[None, :3], m.covariance[:, :3, :3])
        results.append(judge(x - truth, p))
    return results


KINDS = {
    "elevation": elevation,
    "altitude": altitude,
    "assumed altitude, with shared errors": assumed_altitude,
    "Doppler from the first scan": lambda: from_the_first_scan()[-1],
    "velocity": velocity,
    "a turning platform": turning_platform,
    "r-u-v": phased_array,
    "bistatic": bistatic,
}

if __name__ == "__main__":
    for name, study in KINDS.items():
        print("| {} | {:.2f} | {:.2f} | {:.0f} m |".format(name, *study()))
    print("Assumed altitude as fresh noise:", assumed_altitude(False))
    for method in ("linear", "unbiased", "conditional", "decorrelated"):
        print(f"{method}, coarse and fine:", elevation(method), elevation(method, FINE))
    for persistence in (None, 0, 1, doppler.PERSISTENCE):
        doppler.PERSISTENCE = persistence
        results = from_the_first_scan(persistence is not None)
        print(f"Doppler, persistence {persistence}, scans 10 and 40:", results[9], results[39])
