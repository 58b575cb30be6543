"""The manual's tracker on real recordings. It sees no identities, and its tracks are then compared with them.

python -m tests.studies.real_tracks FOLDER, which holds barcelona and barcelona-surface.
"""

import sys
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

import radarconv as rc
from tests.studies.mode_s_tracks import agreement, first_minutes
from tests.support.recipes import tracker


def _compared(plots, sensors, label, window_s, **options):
    tracks, origin = defaultdict(list), next(iter(sensors.values())).site
    for own, owners, _ in tracker(rc.dwells(plots, window_s=window_s, sensors=sensors), sensors, origin, **options):
        for owner, name in zip(owners, own[label], strict=True):
            tracks[owner].append(name)
    return {"plots": len(plots), "bad plots": len(tracks.pop(-1, [])), **agreement(tracks.values())}


def mode_s(folder, minutes=np.inf):
    plots = first_minutes(folder / "barcelona" / "cat048-one-hour.ast", minutes)
    return _compared(plots, rc.load_sensors(folder / "barcelona" / "sensors.toml"), "address", 2)


def surface(folder, minutes=np.inf):
    """Its identities are the numbers of the radar's own tracks."""
    plots = first_minutes(folder / "barcelona-surface" / "radar-cat010.ast", minutes)
    ((name, sensor),) = rc.load_sensors(folder / "barcelona-surface" / "sensors.toml").items()
    sensors = {name: sensor.replace(sigma_range_m=10, sigma_azimuth_deg=0.4, sigma_assumed_altitude_m=5)}
    return _compared(plots, sensors, "track_number", 0.5, q=(4, 4, 0), speeds=(15, 15, 0), patience_s=5)


if __name__ == "__main__":
    for study in (mode_s, surface):
        study(Path(sys.argv[1]), 1)  # which compiles
        start = time.perf_counter()
        print(study.__name__, study(Path(sys.argv[1])), f"in {time.perf_counter() - start:.1f} s")
