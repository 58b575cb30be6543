"""Calibrates a surface radar on half of the aircraft, and tries it on the others.

`python -m tests.studies.surface_radar FOLDER`, with radar-cat010.ast, adsb-cat021.ast and sensors.toml.
"""

import sys
from pathlib import Path

import numpy as np
import pymap3d

import radarconv as rc

_NEAR_M = 50
# The wider gate also takes in take-off runs, on which the ADS-B positions lie about a second off along the track.
GATES_M = (_NEAR_M, 150)


def level_places(truth, site):
    lat, lon, height = truth["lat_deg"], truth["lon_deg"], site.height_m
    return np.column_stack(pymap3d.geodetic2enu(lat, lon, height, site.lat_deg, site.lon_deg, height)[:2])


def nees_on(plots, truth, sensor, gate_m):
    """Pairs them by itself: a track belongs to a flight if half of their shared time is spent near it."""
    m = rc.convert(plots, sensor, frame="enu").horizontal()
    times, found = plots["time_s"] - sensor.bias_time_s, []
    for address in np.unique(truth["address"]):
        flight = np.sort(truth[truth["address"] == address], order="time_s")
        after = np.searchsorted(flight["time_s"], times).clip(1, len(flight) - 1)
        start, end = flight["time_s"][after - 1], flight["time_s"][after]
        covered = m.valid & (start <= times) & (times <= end) & (end - start < 3)
        places = [np.interp(times, flight["time_s"], axis) for axis in level_places(flight, sensor.site).T]
        errors = m.state - np.column_stack(places)
        for track in np.unique(plots["track_number"][covered]):
            rows = covered & (plots["track_number"] == track)
            near = rows & (np.hypot(*errors.T) < gate_m)
            if near.sum() >= 20 and np.median(np.hypot(*errors[rows].T)) < _NEAR_M:
                found.append(np.einsum("ni,nij,nj->n", errors[near], np.linalg.inv(m.covariance[near]), errors[near]))
    return np.concatenate(found)


def halves(folder):
    """Each half's calibration, with its horizontal ANEES on the other half within each gate."""
    plots, truth = rc.read(folder / "radar-cat010.ast"), rc.read_truth(folder / "adsb-cat021.ast")
    (sensor,) = rc.load_sensors(folder / "sensors.toml").values()
    first = np.isin(truth["address"], np.unique(truth["address"])[::2])
    for rows in (first, ~first):
        found = rc.calibrate(plots, sensor, truth[rows])
        others = truth[~rows & truth["on_surface"]]
        yield found, {gate: float(nees_on(plots, others, found.sensor, gate).mean() / 2) for gate in GATES_M}


if __name__ == "__main__":
    for found, anees in halves(Path(sys.argv[1])):
        print(f"{found.to_toml()}# horizontal ANEES on the other half, by gate in metres: {anees}\n")
