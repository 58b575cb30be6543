"""A program that uses what release e851060 added. It must run unchanged on every later release.

`python program_e851060.py FOLDER` writes its results into FOLDER. The folder e851060 holds what that release wrote
from the simulated plots, log and sensors beside it.
"""

import io
import sys
from pathlib import Path

import numpy as np

import radarconv as rc

STORED = Path(__file__).with_name("e851060")
FILES = ("merged.parquet", "merged.csv", "navigated.arrow", "periods.parquet", "periods.npy")
# CAT048 with the registers BDS 4,0 and 5,0.
MODE_S = bytes.fromhex("300020f1201481003200a00a0020000285e42f313000004081951536e024d450")


def log():
    return rc.Navigation(STORED / "log.csv", columns={"heading_deg": "HDG"}, delay_s=0.1, max_gap_s=3)


def conversions():
    sensors, ship = rc.load_sensors(STORED / "sensors.toml"), rc.read(STORED / "ship.csv")[:3]
    corner = rc.Sensor(planar=True, ros_mount={"x_m": 3.5, "yaw_deg": 45}, sigma_range_m=0.1, sigma_azimuth_deg=1)
    odometry = rc.Navigation({"time_s": [0, 1, 2], "east_m": [0, 10, 20], "north_m": 0, "yaw_rad": 0}, axes="ros")
    post = {"time_s": 1, "range_m": 20, "azimuth_deg": 3}
    return {
        "navigated": rc.convert(ship, sensors["ship"], navigation=log(), jacobian=True),
        "car": rc.convert(post, corner, frame="enu", navigation=[odometry]),
        "periods": rc.convert(rc.read(STORED / "shore.csv"), sensors["shore"], frame="geodetic"),
    }


def results():
    converted, found = conversions(), {}
    for name, m in converted.items():
        found |= {f"{name} state": m.state, f"{name} covariance": m.covariance, f"{name} status": m.status}
    found["jacobian"] = converted["navigated"].jacobian
    found |= log().at([100, 104.5, 200])

    shore = rc.load_sensors(STORED / "sensors.toml")["shore"]
    track = [*rc.geodetic_to_ecef(54.4, 7.3, 900), 100, -50, 20]
    found["h"], found["H"], found["R"] = rc.spherical_model(track, shore.replace(periods=None))
    stamped = shore.replace(scan_period_s=4, stamped_at="scan_start")
    scans = rc.dwells(STORED / "shore.csv", sensors={"shore": stamped}, sector_deg=180)
    found["sectors"] = [(time_s, len(plots)) for time_s, plots in scans]

    registers = rc.read(io.BytesIO(MODE_S), format="raw", mode_s=True)
    found |= {name: registers[name] for name in registers.dtype.names if name.startswith("reported_")}

    for name in FILES:
        m = rc.read_measurements(STORED / name)
        found |= {f"{name} state": m.state, f"{name} covariance": m.covariance, f"{name} status": m.status}
    stored = rc.read_measurements(STORED / "periods.parquet")
    found["stored jacobian"] = stored.jacobian
    found["stored names"], found["stored sigmas"], found["stored effects"] = stored.common
    for name in ("merged.parquet", "periods.parquet"):
        found[f"{name} again"] = rc.convert(rc.read(STORED / name), rc.load_sensors(STORED / name)).state
    return {name: np.asarray(value) for name, value in found.items()}


def write_files(folder):
    shore, ship, sensors = STORED / "shore.csv", STORED / "ship.csv", STORED / "sensors.toml"
    for name in ("merged.parquet", "merged.csv"):
        rc.convert_file([shore, ship], sensors, folder / name, merge=True, max_delay_s=5, navigation=log())
    rc.convert_file(ship, sensors, folder / "navigated.arrow", navigation=log(), frame="geodetic")
    for name in ("periods.parquet", "periods.npy"):
        rc.convert_file(shore, sensors, folder / name, jacobian=True, common_errors=True)


if __name__ == "__main__":
    write_files(Path(sys.argv[1]))
    np.savez_compressed(Path(sys.argv[1], "results.npz"), **results())
