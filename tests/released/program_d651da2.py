"""A program written against release d651da2. It must run unchanged on every later release.

`python program_d651da2.py FOLDER` writes its results into FOLDER. The folder d651da2 holds what that release wrote
from the simulated inputs beside it.
"""

import datetime
import sys
from pathlib import Path

import numpy as np

import radarconv as rc

STORED = Path(__file__).with_name("d651da2")
COLUMNS = {"range_nm": "RHO", "azimuth_deg": "THETA"}


def results():
    sensors = rc.load_sensors(STORED / "sensors.toml")
    radar, found = sensors["20/129"], {}
    plots = rc.read(STORED / "plots.csv", COLUMNS, format="csv", strict=True, decimal=",", encoding="utf-8")
    site, origin = radar.site, rc.Site(42, 1, 300, rc.WGS84)

    for frame in ("ecef", "enu", "ned", "geodetic", "stereographic"):
        at = None if frame in ("ecef", "geodetic") else origin
        m = rc.convert(plots, sensors, frame=frame, origin=at, threads=1)
        found |= {f"{frame} state": m.state, f"{frame} covariance": m.covariance, f"{frame} status": m.status}
    for method in ("conditional", "areta", "additive", "linear"):
        found[method] = rc.convert(plots, radar, method=method).covariance
    m = rc.convert(plots, radar, state="velocity", jacobian=True)
    found |= {"jacobian": m.jacobian, "interleaved": m.interleaved().state, "velocity": m[m.valid].velocity}
    found |= {"records": m.to_records()["cov_x_vy"], "arrow": m.to_arrow()["vz_m_s"].to_numpy()}
    x, p = m.state[0], m.covariance[0]
    found["decorrelated"] = rc.convert(plots[:1], radar, method="decorrelated", prediction=(x, p)).covariance
    found["doppler"] = rc.convert(plots, radar, state="doppler").covariance
    start = rc.convert(plots, radar, state="velocity", sigma_cross_speed_m_s=200)
    found["start"] = rc.convert(plots, radar, state="velocity", sigma_cross_speed_m_s=100, out=start).covariance
    found["seen"], found["seen covariance"] = rc.to_spherical(x, p, radar, "ecef")
    found["expected"], found["h"] = rc.doppler_model(x, radar)
    z, r = np.empty(3), np.empty((3, 3))
    found["one"] = [rc.plot_converter(radar)((9e4, 1.0, 0.1), x, p, z, r), *z]

    local = rc.spherical_to_enu([9e4, 1, 0.1, 100, 1e-3, 1e-4])
    found["spherical"] = rc.enu_to_spherical(rc.ecef_to_enu(rc.enu_to_ecef(local, site), site))
    found["forward"], found["back"] = rc.spherical_to_enu_jacobian([9e4, 1, 0.1]), rc.enu_to_spherical_jacobian(local)
    sphere = rc.Ellipsoid(6371e3)
    found["geodetic"] = rc.ecef_to_geodetic(rc.geodetic_to_ecef(41, 2, 30), "iterative", ellipsoid=sphere)

    records = np.concatenate(list(rc.read_chunks(STORED / "plots.ast", chunk_rows=2, drop_duplicates=True)))
    found |= {f"asterix {name}": records[name] for name in records.dtype.names[:20]}
    found["asterix position"] = rc.convert(records, radar.replace(k_factor=None)).position

    scene_plots, scene_sensors, truth = rc.simulate(targets=2, scans=3, seed=1)
    m = rc.convert(scene_plots, scene_sensors)
    found["anees"] = rc.anees(m, truth[:, :3], confidence=0.9)
    zs, rs = rc.to_filterpy(m)
    found["filterpy"] = [*np.ravel(zs[0]), *np.ravel(rs[0])]
    found["dwells"] = [(time_s, len(dwell)) for time_s, dwell in rc.dwells(scene_plots, window_s=4, max_delay_s=1)]
    reader = rc.to_stonesoup(scene_plots, scene_sensors, epoch=datetime.datetime(2026, 1, 1))
    found["stonesoup"] = [(time.second, len(detections)) for time, detections in reader]
    return {name: np.asarray(value) for name, value in found.items()}


def write_files(folder):
    options = {"columns": COLUMNS, "frame": "enu", "origin": rc.Site(42, 1, 300), "unknown_sensors": "flag"}
    for name in ("out.parquet", "out.csv", "out.npy"):
        summary = rc.convert_file(STORED / "plots.csv", STORED / "sensors.toml", folder / name, **options)
        assert (summary.read, summary.converted, summary.written, summary.skipped_bytes) == (4, 3, 4, 0)
        assert summary.flags == {rc.Status.NEGATIVE_RANGE: 1} and not summary.failures


if __name__ == "__main__":
    write_files(Path(sys.argv[1]))
    np.savez_compressed(Path(sys.argv[1], "results.npz"), **results())
