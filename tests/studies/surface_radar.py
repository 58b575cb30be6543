"""Calibrates a surface radar on half of the aircraft, and tries it on the others.

`python -m tests.studies.surface_radar FOLDER`, with radar-cat010.ast, adsb-cat021.ast and sensors.toml.
"""

import sys
from pathlib import Path

import numpy as np
import pymap3d

import radarconv as rc
from tests.support import nees
from tests.support.recipes import follow

_NEAR_M = 50
# The wider gate also takes in take-off runs, on which the ADS-B positions lie about a second off along the track.
GATES_M = (_NEAR_M, 150)


def level_places(truth, site):
    lat, lon, height = truth["lat_deg"], truth["lon_deg"], site.height_m
    return np.column_stack(pymap3d.geodetic2enu(lat, lon, height, site.lat_deg, site.lon_deg, height)[:2])


def tracks_of(plots, truth, sensor, gate_m):
    """Pairs them by itself: a track belongs to a flight if half of their shared time is spent near it."""
    m = rc.convert(plots, sensor, frame="enu").horizontal()
    times = plots["time_s"] - sensor.bias_time_s
    for address in np.unique(truth["address"]):
        flight = np.sort(truth[truth["address"] == address], order="time_s")
        after = np.searchsorted(flight["time_s"], times).clip(1, len(flight) - 1)
        start, end = flight["time_s"][after - 1], flight["time_s"][after]
        covered = m.valid & (start <= times) & (times <= end) & (end - start < 3)
        places = np.transpose(
            [np.interp(times, flight["time_s"], axis) for axis in level_places(flight, sensor.site).T]
        )
        misses = np.hypot(*(m.state - places).T)
        for track in np.unique(plots["track_number"][covered]):
            rows = covered & (plots["track_number"] == track)
            near = rows & (misses < gate_m)
            if near.sum() >= 20 and np.median(misses[rows]) < _NEAR_M:
                yield plots[near], places[near]


def anees_of(tracks, sensor, is_filtered):
    """Horizontal: of the plots, or of the positions of the manual's filter for slow errors."""
    errors, covariances = [], []
    for plots, places in tracks:
        m = rc.convert(plots, sensor, frame="enu", common_errors=is_filtered).horizontal()
        states = (
            follow(plots["time_s"], m, sensor.slow_time_s) if is_filtered else zip(m.state, m.covariance, strict=True)
        )
        for (x, p), place in zip(states, places, strict=True):
            errors.append(x[:2] - place)
            covariances.append(p[:2, :2])
    return round(float(nees(np.array(errors), np.array(covariances))), 2)


def halves(folder):
    """Each half's calibration, with its ANEES on the other half within each gate."""
    plots, truth = rc.read(folder / "radar-cat010.ast"), rc.read_truth(folder / "adsb-cat021.ast")
    (sensor,) = rc.load_sensors(folder / "sensors.toml").values()
    first = np.isin(truth["address"], np.unique(truth["address"])[::2])
    for rows in (first, ~first):
        found, anees = rc.calibrate(plots, sensor, truth[rows]), {}
        fresh = found.sensor.replace(slow_share_range=None, slow_share_azimuth=None)
        for gate in GATES_M:
            tracks = list(tracks_of(plots, truth[~rows & truth["on_surface"]], found.sensor, gate))
            anees["plots", gate] = anees_of(tracks, found.sensor, False)
            anees["tracks", gate] = anees_of(tracks, found.sensor, True)
            anees["tracks without slow errors", gate] = anees_of(tracks, fresh, True)
        yield found, anees


if __name__ == "__main__":
    for found, anees in halves(Path(sys.argv[1])):
        print(f"{found.to_toml()}# horizontal ANEES on the other half, by gate in metres: {anees}\n")
