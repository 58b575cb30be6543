"""A program that uses what release 65709fd added. It must run unchanged on every later release.

`python program_65709fd.py FOLDER` writes its results into FOLDER. The folder 65709fd holds what that release wrote
from the simulated inputs beside it. Its sensors.toml is what `radarconv calibrate` printed for draft.toml.
"""

import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import radarconv as rc

STORED = Path(__file__).with_name("65709fd")
SITE = rc.Site(41.3, 2.1, 27)
NOISE = {"sigma_range_m": 20, "sigma_azimuth_deg": 0.1}
SHIP = {"site_lat_deg": 50, "site_lon_deg": -1, "site_height_m": 9, "site_heading_deg": 70, "site_velocity_east_kt": 9}


def conversions():
    levels = {"range_km": [40, 90], "azimuth_deg": [10, 200], "flight_level": [120, 350]}
    angles = {"range_km": [40, 90], "azimuth_deg": [10, 200], "elevation_deg": [3, 1], "range_rate_m_s": [-90, 40]}
    radar = rc.Sensor(SITE, **NOISE, sigma_elevation_deg=0.3, sigma_altitude_m=50, sigma_range_rate_m_s=1)
    weather = radar.replace(qnh_hpa=1020, temperature_offset_k=8, bias_altitude_ft=30, altitude_gain=0.01)
    face = rc.Sensor(SITE, pitch_deg=20, sigma_range_m=5, sigma_direction_u=2e-3, sigma_direction_v=2e-3)
    mast = {"transmitter_lat_deg": 41.6, "transmitter_lon_deg": 2.3, "transmitter_height_m": 300}
    passive = radar.replace(sigma_bistatic_range_m=10, **mast)
    flat = {"range_m": [30, 80], "azimuth_deg": [-20, 5]}
    return {
        "weather": rc.convert(levels, weather, frame="geodetic"),
        "air": rc.convert(angles, radar.replace(surface_refractivity=313)),
        "cosines": rc.convert({"range_km": 300, "direction_u": 0.4, "direction_v": -0.1}, face),
        "bistatic": rc.convert({"excess_range_km": 160, "azimuth_deg": 100, "elevation_deg": 4}, passive),
        "planar": rc.convert(flat, rc.Sensor(**NOISE, planar=True), frame="enu").horizontal(),
        "ship": rc.convert(angles | SHIP, radar.replace(antenna_up_m=12), state="doppler"),
        "shared": rc.convert(flat, rc.Sensor(SITE, **NOISE, sigma_heading_deg=0.1), frame="enu", common_errors=True),
        "mapped": rc.convert({"RHO": [9, 20], "AZ [°]": [5, 6], "el_deg": [1, 2]}, radar, columns={"range_nm": "RHO"}),
        "one source": rc.convert(angles | {"SAC": [7, 7], "SIC": [3, 3]}, {"north": radar}),
        "no id": rc.convert(angles | {"Sensor": ["a", "a"]}, rc.load_sensors(STORED / "unnamed.toml")),
        "own sigmas": rc.convert(angles | {"sigma_range_m": [5, np.nan]}, radar),
    }


def results():
    converted, found = conversions(), {}
    for name, m in converted.items():
        found |= {f"{name} state": m.state, f"{name} covariance": m.covariance, f"{name} status": m.status}
    found["names"], found["sigmas"], found["common"] = converted["shared"].common

    radar = rc.Sensor(SITE, **NOISE, sigma_elevation_deg=0.3, sigma_range_rate_m_s=1, bias_time_ms=250)
    plot = {"time_s": [4.0], "range_km": 50, "azimuth_deg": 30, "elevation_deg": 4, "range_rate_m_s": -120}
    start = rc.convert(plot, radar, state="velocity", sigma_cross_speed_m_s=200)
    x, p = start.state[0], start.covariance[0]
    z = rc.convert(plot, radar, state="doppler", method="decorrelated", prediction=(x, p))
    found["updated"], found["updated covariance"] = rc.doppler_update(x, p, z, radar)
    found["seen"] = rc.to_spherical(x[:3], None, radar, coordinates=("range", "direction_u", "direction_v")).state
    found["late"], found["times"] = z.bias_time_s, z.to_pandas(pd.DataFrame(plot))[["time_s", "input_time_s"]]
    found["polars"] = z.to_polars(plot)["doppler_m2_s"].to_numpy()

    sensors = rc.load_sensors(STORED / "sensors.toml")
    plots = rc.read(io.BytesIO((STORED / "plots.csv").read_bytes()))
    found["calibrated"] = rc.convert(plots, sensors).state
    found["dwells"] = [(time_s, len(rows)) for time_s, rows in rc.dwells(plots, window_s=40, sensors=sensors)]
    for name in ("out.arrow", "geo.parquet"):
        m = rc.read_measurements(STORED / name)
        found[name] = m.covariance
        found[f"{name} facts"] = [m.frame, m.method, str(m.origin)]
        found[f"{name} chunks"] = [len(part) for part in rc.read_measurement_chunks(STORED / name, chunk_rows=50)]
    return {name: np.asarray(value) for name, value in found.items()}


def calibration():
    """Estimates may improve from release to release, so they are compared within their standard errors."""
    plots = rc.read(STORED / "plots.csv", {"range_nm": "RHO", "azimuth_deg": "THETA"})
    (sensor,) = rc.load_sensors(STORED / "draft.toml").values()
    truth = rc.read_truth(STORED / "truth.csv", edition=None)
    return rc.calibrate(plots, sensor, truth, max_gap_s=15, fit_site=False, fit_tilt=False)


def write_files(folder):
    given = STORED / "plots.csv", STORED / "sensors.toml"
    rc.convert_file(*given, folder / "out.arrow", frame="enu", method="conditional")
    rc.convert_file(*given, folder / "geo.parquet", frame="geodetic", geometry=True)


if __name__ == "__main__":
    write_files(Path(sys.argv[1]))
    np.savez_compressed(Path(sys.argv[1], "results.npz"), **results())
