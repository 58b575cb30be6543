"""A program that uses what release 2c71f56 added. It must run unchanged on every later release.

`python program_2c71f56.py FOLDER` writes its results into FOLDER. The folder 2c71f56 holds what that release wrote
from the simulated plots.csv and sensors.toml beside it.
"""

import sys
from pathlib import Path

import numpy as np

import radarconv as rc

STORED = Path(__file__).with_name("2c71f56")
NOISE = {"sigma_range_m": 0.2, "sigma_azimuth_deg": 1}


def conversions():
    corner = rc.Sensor(**NOISE, planar=True, antenna_forward_m=3.5, antenna_right_m=-0.8, mount_yaw_deg=-45)
    car = {"range_m": [20, 35], "azimuth_deg": [0, 12], "range_rate_m_s": [-6.9, 2]}
    car |= {"site_velocity_forward_m_s": 10, "site_heading_rate_rad_s": 0.1}
    sensors, plots = rc.load_sensors(STORED / "sensors.toml"), rc.read(STORED / "plots.csv", date="2026-03-04")
    ship = {"site_lat_deg": np.nan, "site_lon_deg": np.nan, "site_height_m": np.nan}
    plot = {"range_km": 40, "azimuth_deg": 10, "elevation_deg": 3}
    return {
        "car": rc.convert(car, corner, frame="platform", ground_range_rate=True),
        "tables": rc.convert(plots, sensors),
        "slow": rc.convert(plots, sensors, frame="geodetic", common_errors=True),
        "stationary": rc.convert(plot | ship, sensors["a"].replace(stationary=True)),
        "assumed": rc.convert(plot | {"no_detection": True}, sensors["a"], assume_detected=True),
    }


def results():
    converted, found = conversions(), {}
    for name, m in converted.items():
        found |= {f"{name} state": m.state, f"{name} covariance": m.covariance, f"{name} status": m.status}
    found["ground range rate"] = converted["car"].ground_range_rate
    found["names"], found["sigmas"], found["common"] = converted["slow"].common
    sensors, rows = rc.load_sensors(STORED / "dated.parquet"), rc.read(STORED / "dated.parquet")
    found["tables"] = sensors["a"].sigma_tables[0]["sigma_azimuth_deg"]
    found["again"] = rc.convert(rows, sensors).state
    found["stored rates"] = rc.read_measurements(STORED / "dated.parquet").ground_range_rate
    found["dwells"] = [(time_s, len(plots)) for time_s, plots in rc.dwells(rows, window_s=5, sensors=sensors)]
    found["detected"] = rc.read(STORED / "plots.csv", assume_detected=True)["no_detection"]
    return {name: np.asarray(value) for name, value in found.items()}


def write_files(folder):
    given = STORED / "plots.csv", STORED / "sensors.toml"
    rc.convert_file(*given, folder / "dated.parquet", date="2026-03-04", ground_range_rate=True)
    rc.convert_file(*given, folder / "dated.csv", date="2026-03-04", frame="enu")


if __name__ == "__main__":
    write_files(Path(sys.argv[1]))
    np.savez_compressed(Path(sys.argv[1], "results.npz"), **results())
