"""Real recordings, against their authors' answers and an independent decoder."""

import numpy as np
import pyproj
import pytest

import radarconv as rc
from radarconv.pipeline.inspection import inspect
from radarconv.readers.options import ReadOptions
from tests.support import asterix as asterix_data


def test_barcelona_table_matches_its_own_positions(recordings, tmp_path):
    folder, output = recordings / "barcelona", tmp_path / "out.parquet"
    columns = {"range_nm": "RHO", "azimuth_deg": "THETA", "altitude_m": "H"}
    options = {"columns": columns, "frame": "geodetic", "method": "linear"}
    rc.convert_file(folder / "decoded-plots.csv", folder / "sensors.toml", output, **options)
    rows = rc.read(output)
    assert len(rows) == 2459 and not rows["status"].any()
    assert pyproj.Geod(ellps="WGS84").inv(rows["LON"], rows["LAT"], rows["lon_deg"], rows["lat_deg"])[2].max() < 0.01


def test_barcelona_asterix(recordings):
    path = recordings / "barcelona" / "cat048-one-hour.ast"
    plots = rc.read(path, strict=True)
    levels = plots["flight_level"]
    assert (len(plots), np.isnan(levels).sum(), (levels < 0).sum(), np.nanmin(levels)) == (44_085, 1942, 9291, -2)
    first = plots[["time_s", "range_m", "azimuth_deg", "flight_level"]][0].tolist()
    assert first == (28800.8515625, 48.65234375 * 1852, 261.84814453125, 370)
    m = rc.convert(plots, rc.load_sensors(recordings / "barcelona" / "sensors.toml"))
    assert np.count_nonzero(m.status & rc.Status.DOUBTFUL_ALTITUDE) == 77 + 1  # and one that is abnormal
    assert np.isfinite(np.linalg.cholesky(m.covariance[m.valid])).all()
    assert np.count_nonzero(~m.valid) == np.count_nonzero(m.status == rc.Status.NO_DETECTION) == 172


@pytest.mark.parametrize("blocks", [2000, pytest.param(None, marks=pytest.mark.slow)])
def test_barcelona_agrees_with_the_independent_decoder(recordings, tmp_path, blocks):
    data, end = (recordings / "barcelona" / "cat048-one-hour.ast").read_bytes(), 0
    for _ in range(blocks or 0):
        end += int.from_bytes(data[end + 1 : end + 3])
    data = data[: end or None]
    (tmp_path / "part.ast").write_bytes(data)
    asterix_data.assert_agrees(rc.read(tmp_path / "part.ast", strict=True), data)


def test_barcelona_goes_to_parquet_with_the_values_of_the_release(recordings, tmp_path):
    """The sums are those of the output of d651da2, over the rows that are detections."""
    folder = recordings / "barcelona"
    # That release did not know which plots are on the ground, and gave those the usual doubt about their height.
    sensors = {
        key: one.replace(sigma_assumed_altitude_m=5000) for key, one in rc.load_sensors(folder / "sensors.toml").items()
    }
    rc.convert_file(folder / "cat048-one-hour.ast", sensors, tmp_path / "out.parquet")
    rows = rc.read(tmp_path / "out.parquet")
    rows = rows[~rows["no_detection"]]
    # That release passed over one plot's warning of an abnormal flight level.
    (abnormal,) = np.flatnonzero(
        rows["flight_level_abnormal"] & ~rows["flight_level_unvalidated"] & ~rows["flight_level_garbled"]
    )
    rows["status"][abnormal] -= rc.Status.DOUBTFUL_ALTITUDE.value
    assert [rows[name].sum() for name in ("x_m", "z_m", "cov_x_y", "time_s", "status")] == pytest.approx(
        [210523929640.04858, 184225010108.88074, -405221983.5342099, 1343903822.3046875, 2127872], rel=1e-12
    )


def test_croatia(recordings):
    path = recordings / "croatia" / "cat_034_048.pcap"
    plots, contents = rc.read(path, strict=True), inspect(path, ReadOptions())
    assert (len(plots), np.isfinite(plots["altitude_m"]).sum(), len(contents.sensors)) == (126, 48, 7)
    assert contents.recordings[0].findings.counts["records without a position"] == 2
    site = contents.sites["25/12"]
    assert (site.lat_deg, site.lon_deg, site.height_m) == pytest.approx((43.5710263, 16.4060640, 780), abs=1e-7)
    assert len(rc.read(path, drop_duplicates=True)) == 63
    tracks = rc.read(recordings / "croatia" / "cat_001_002.pcap", strict=True)
    assert tracks["sensor"].tolist() == ["25/201"] * 7 and np.ptp(tracks["time_s"]) < 10


def test_framings(recordings):
    path = recordings / "framing" / "mixed-categories.ast"
    plots = rc.read(path, strict=True)
    assert ((plots["category"] == 48).sum(), (plots["category"] == 1).sum()) == (11, 5)
    asterix_data.assert_agrees(plots, path.read_bytes())
    path = recordings / "framing" / "final-format.ff"
    assert len(rc.read(path, strict=True)) == 2
    asterix_data.assert_agrees(rc.read(path), path.read_bytes()[8:-4])


def test_mmwave_matches_its_own_positions(recordings):
    columns = {"range_m": "range/vx", "azimuth_rad": "azimuth/py", "elevation_rad": "elv/px"}
    plots = rc.read(recordings / "mmwave" / "points.csv", columns=columns)
    sensor = rc.Sensor(sigma_range_m=0.04, sigma_azimuth_deg=1, sigma_elevation_deg=1)
    m = rc.convert(plots, sensor, frame="enu", method="linear")
    assert len(m) == 3146
    np.testing.assert_allclose(m.position.T, [plots["sx/vz"], plots["sy/ax"], plots["sz/ay"]], rtol=0, atol=1e-9)


def test_automotive_scan_converts_with_its_own_sigmas(recordings):
    plots = rc.read(recordings / "automotive" / "ars548-scan.csv")
    m = rc.convert(plots, rc.Sensor(azimuth_direction="counterclockwise"), frame="enu", method="linear")
    sight = m.position / plots["range_m"][:, None]
    assert len(m) == 308
    np.testing.assert_allclose(np.einsum("ni,nij,nj->n", sight, m.covariance, sight), plots["sigma_range_m"] ** 2)
