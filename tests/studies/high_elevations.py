"""Fits a Mode S radar's sigmas on half of its flights, with no truth, and runs a filter on the others.

`python -m tests.studies.high_elevations FOLDER`, with cat048-one-hour.ast and sensors.toml.
"""

import sys
import warnings
from pathlib import Path

import numpy as np

import radarconv as rc

RUN, SETTLED = 12, 4  # plots
Q_M2_S3 = 0.1
HIGH_DEG = 32


def straight_and_level(flight, places):
    """Runs of plots in which the level holds, and the two halves' tracks and speeds agree."""
    start = 0
    while start + RUN <= len(flight):
        rows = np.arange(start, start + RUN)
        times = flight["time_s"][rows]
        first, second = (
            np.polyfit(times[half], places[rows[half]], 1)[0] @ [1, 1j] for half in np.split(np.arange(RUN), 2)
        )
        is_steady = (
            abs(first) > 60 and abs(np.angle(second / first, deg=True)) < 1 and abs(abs(second) - abs(first)) < 2
        )
        is_run = is_steady and np.ptp(flight["flight_level"][rows]) <= 1 and np.diff(times).max() < 9
        start += RUN if is_run else 1
        if is_run:
            yield rows


def nis_across(times, places, covariances):
    """Of a constant-velocity filter, across the range. No plot is gated out."""
    x, p, found = np.append(places[0], [0, 0]), np.diag([0, 0, 1e5, 1e5]), []
    p[:2, :2] = covariances[0]
    for dt, z, r in zip(np.diff(times), places[1:], covariances[1:], strict=True):
        step = np.eye(4) + dt * np.eye(4, k=2)
        x, p = step @ x, step @ p @ step.T + Q_M2_S3 * np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(2))
        across, innovation, s = np.array([z[1], -z[0]]), z - x[:2], p[:2, :2] + r
        found.append((across @ innovation) ** 2 / (across @ s @ across))
        gain = p[:, :2] @ np.linalg.inv(s)
        x, p = x + gain @ innovation, p - gain @ s @ gain.T
    return found[SETTLED - 1 :]


def held_out(plots, sensor):
    """Each innovation's NIS, and its plot's elevation."""
    for address in np.unique(plots["address"]):
        flight = plots[plots["address"] == address]
        m = rc.convert(flight, sensor, frame="enu")
        level, elevations = m.horizontal(), np.degrees(np.arcsin(m.position[:, 2] / flight["range_m"]))
        for rows in straight_and_level(flight, level.state) if m.valid.all() else ():
            found = nis_across(flight["time_s"][rows], level.state[rows], level.covariance[rows])
            yield from zip(found, elevations[rows[SETTLED:]], strict=True)


def mean_nis(folder, tables=True):
    """Over all elevations, and high up. Each half of the flights is judged by the other's fit."""
    plots = rc.read(folder / "cat048-one-hour.ast")
    plots = plots[(plots["address"] >= 0) & ~plots["no_detection"].astype(bool) & np.isfinite(plots["flight_level"])]
    (sensor,) = rc.load_sensors(folder / "sensors.toml").values()
    first, found = np.isin(plots["address"], np.unique(plots["address"])[::2]), []
    for rows in (first, ~first):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* replaces the ")
            fitted = rc.calibrate(plots[rows], sensor).sensor
        found += held_out(plots[~rows], fitted if tables else fitted.replace(sigma_tables=None))
    nis, elevations = np.transpose(found)
    return nis.mean(), nis[elevations > HIGH_DEG].mean(), len(nis), np.count_nonzero(elevations > HIGH_DEG)


if __name__ == "__main__":
    for title, tables in (("with tables", True), ("with one sigma", False)):
        print("{}: {:.2f}, and {:.2f} high up; of {} and {} plots".format(title, *mean_nis(Path(sys.argv[1]), tables)))
