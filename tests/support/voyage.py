"""A simulated ship's radar, drawn in UTC, and the ways in which people write its times down."""

import numpy as np
import pandas as pd

import radarconv as rc
from tests.support import SITE, enu, to_ecef

DAY = pd.Timestamp("2026-03-04")
SCAN_S, TURN_DEG_S = 4.0, 0.11
DATED = ("date and clock", "date and seconds", "ISO", "ISO with a zone", "timestamps", "epoch ms")
UNDATED = ("seconds", "seconds of day", "clock")


def spelt(seconds, how):
    """The columns for these whole milliseconds from the first midnight."""
    moments = pd.Series(DAY + pd.to_timedelta(np.rint(1000 * seconds).astype(np.int64), "ms")).astype("M8[ns]")
    clock, date = moments.dt.strftime("%H:%M:%S.%f"), moments.dt.strftime("%Y-%m-%d")
    local = moments + pd.Timedelta(hours=2)
    return {
        "seconds": {"time_s": seconds},
        "seconds of day": {"time_s": seconds % 86_400},
        "clock": {"time": clock},
        "date and clock": {"date": date, "time": clock},
        "date and seconds": {"date": date, "time_s": seconds % 86_400},
        "ISO": {"time": moments.dt.strftime("%Y-%m-%dT%H:%M:%S.%fZ")},
        "ISO with a zone": {"Timestamp": local.dt.strftime("%Y-%m-%dT%H:%M:%S.%f+02:00")},
        "timestamps": {"time": moments},
        "epoch ms": {"time_ms": np.rint(1000 * (DAY.timestamp() + seconds))},
    }[how]


class Voyage:
    """Twenty minutes, mostly across midnight. `true_s`, `recorded_s` and `positions` are by the plots' `row`."""

    def __init__(self, random, rows=40):
        self.start_s = 86_400.0 - random.integers(100, 1100) if random.random() < 0.75 else random.integers(900, 80_000)
        scans = self.start_s + SCAN_S * np.sort([0, *random.choice(range(1, 300), rows - 1, replace=False)])
        turns, self.stamped_at = (
            random.integers(0, 1000, rows) / 1000,
            random.choice(["plot", "scan_start", "scan_end"]),
        )
        self.true_s, self.clock_error_s = scans + SCAN_S * turns, float(random.choice([0, 2.5, -7.25]))
        stamps = {"plot": self.true_s, "scan_start": scans, "scan_end": scans + SCAN_S}
        self.recorded_s = stamps[self.stamped_at] + self.clock_error_s
        self.change_s = float(self.start_s + random.integers(50, 1150) + 0.0005)

        spherical = np.column_stack([random.uniform(2e3, 3e4, rows), 2 * np.pi * turns, random.uniform(0, 0.3, rows)])
        tilts = [(heading_deg, 0, 0) for heading_deg in self.heading_deg(self.true_s)]
        self.positions = np.array([to_ecef(one, SITE, tilt) for one, tilt in zip(enu(spherical), tilts, strict=True)])
        self.measured = {
            "row": np.arange(rows),
            "range_m": spherical[:, 0] + np.where(self.recorded_s < self.change_s, 20, 300),
            "azimuth_deg": 360 * turns,
            "elevation_rad": spherical[:, 2],
            "input_time_s": random.uniform(0, 7000, rows),  # the user's own, and nothing to do with ours
        }

    def heading_deg(self, seconds):
        return (10 + TURN_DEG_S * (seconds - self.start_s)) % 360

    def sensor(self, is_utc):
        start = {"from_time": DAY + pd.Timedelta(seconds=self.change_s)} if is_utc else {"from_time_s": self.change_s}
        noise = {"sigma_range_m": 5, "sigma_azimuth_deg": 0.1, "sigma_elevation_deg": 0.1}
        clock = {"bias_time_s": self.clock_error_s, "stamped_at": str(self.stamped_at), "scan_period_s": SCAN_S}
        return rc.Sensor(SITE, **noise, **clock, bias_range_m=20, periods=[start | {"bias_range_m": 300}])

    def plots(self, how, rows=slice(None)):
        columns = {name: column[rows] for name, column in self.measured.items()}
        return pd.DataFrame(columns | spelt(self.recorded_s[rows], how))

    def log(self, how):
        seconds = self.start_s + np.arange(-300.0, 1300, 20)
        return pd.DataFrame({"heading_deg": self.heading_deg(seconds), **spelt(seconds, how)})
