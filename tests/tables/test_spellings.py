"""Units, times, sites and encodings as other programs write them, and the hints where they cannot be read."""

import json
import tomllib
import warnings

import dask.dataframe as dd
import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj
import pytest

import radarconv as rc
from tests.support import command, radar

PLOT = {"range_km": 900.0, "azimuth_deg": 90.0, "elevation_deg": 0.0}
LOCAL = radar(None)


@pytest.mark.parametrize(
    "rates",
    [
        {"RangeRate (km/sec)": -4.125},
        {"range rate [km/s]": -4.125},
        {"range_rate_km_s": -4.125},
        {"range_rate_kmps": -4.125},
        {"range_rate_km_s": 99, "range_rate_m_s": -4125},
    ],
)
def test_km_s(rates):
    plot = PLOT | rates | {"azimuth_rate_deg_s": 0, "elevation_rate_deg_s": 0}
    m = rc.convert(plot, LOCAL, frame="enu", method="linear", state="velocity")
    np.testing.assert_allclose(m.state[0, 3:], [-4125, 0, 0], atol=1e-9)


@pytest.mark.parametrize(
    ("call", "hint"),
    [
        (lambda: rc.convert(PLOT, LOCAL, columns={"range_mm": "r"}), "Convert from mm to the unit of range_m"),
        (lambda: rc.convert({"dist_km": 1}, LOCAL, frame="enu"), "--column range_km=NAME"),
        (lambda: rc.convert({"Distance (mi)": 1, "Hgt (ft)": 1}, LOCAL, frame="enu"), "range_UNIT=.*its values first"),
        (lambda: rc.convert({"range_m": 1, "Brg (mil)": 1}, LOCAL, frame="enu"), "azimuth_UNIT=.*its values first"),
        (
            lambda: rc.convert({"range_m": 1, "el_deg": 1, "Azimuth true (rad)": 1}, LOCAL, frame="enu"),
            "azimuth_rad=NAME",
        ),
        (lambda: rc.convert({"range_m": 1, "Az (¡ã)": 1}, LOCAL, frame="enu"), "--encoding"),
        (lambda: rc.convert({"range_m": 1, "Az (¡)": 1}, LOCAL, frame="enu"), r"'azimuth_deg=Az \(¡\)'.*--encoding"),
        (lambda: rc.convert(PLOT, LOCAL, columns={"el_deg": None}), r"Did you mean elevation_deg\?"),
        (lambda: rc.Sensor(sigma_range_cm=3), "Convert from cm to the unit of sigma_range_m"),
        (lambda: rc.Sensor(sigma_rang_km=3), r"Did you mean sigma_range_km\?"),
        (lambda: rc.convert({"x_yd": 1, "y_yd": 2}, LOCAL, frame="enu"), "Scale them to metres"),
        (lambda: rc.convert({"m_range": 1}, LOCAL, frame="enu"), "'range_m=m_range' with its true unit"),
        (lambda: rc.convert({"m_range_km": 1}, LOCAL, frame="enu"), "'range_km=m_range_km'\\.$"),
        (lambda: rc.convert({"range_m": 1, "azimuth_deg": 1, "altitude": 1}, LOCAL, frame="enu"), "elevation_rad=alt"),
    ],
)
def test_a_hint_keeps_to_the_stated_unit(call, hint):
    with pytest.raises(rc.RadarconvError, match=hint):
        call()


def save(path, table):
    rows = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
    if path.suffix == ".parquet":
        pq.write_table(pa.table(table), path)
    elif path.suffix == ".jsonl":
        path.write_text("\n".join(map(json.dumps, rows)))
    else:
        path.write_text("\n".join(",".join(map(str, row)) for row in [table, *(row.values() for row in rows)]))
    return path


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".jsonl"])
@pytest.mark.parametrize(
    ("stamps", "milliseconds"),
    [
        ([20260304101555, 20260304101605], 0),
        ([20260304101555250, 20260304101605250], 250),
        ([20260304101555.5, 20260304101605.5], 500),
        (["20260304T111555.125+01:00", "20260304T101605.125Z"], 125),
        (["20260304_101555", "20260304 10:16:05"], 0),
    ],
)
def test_compact_times(tmp_path, suffix, stamps, milliseconds):
    path = save(tmp_path / f"a{suffix}", {"stamp": stamps, "range_m": [1, 2], "azimuth_deg": [3, 4]})
    expected = np.array(["2026-03-04T10:15:55", "2026-03-04T10:16:05"], "M8[ms]") + np.timedelta64(milliseconds, "ms")
    np.testing.assert_array_equal(rc.read(path, columns={"time": "stamp"})["time"], expected)


@pytest.mark.parametrize("zeros", [0, 40])
def test_compact_times_are_corrected_on_dask_and_after_a_recorders_zeros(zeros):
    frame = pd.DataFrame(PLOT | {"time": [0] * zeros + [20260304235959, 20260305000001]})
    sensor, expected = LOCAL.replace(bias_time_s=2), np.array(["2026-03-04T23:59:57", "2026-03-04T23:59:59"], "M8[ns]")
    with warnings.catch_warnings(action="ignore"):  # of the zeros
        on_dask = rc.convert_dask(dd.from_pandas(frame, npartitions=2), sensor, frame="enu").compute()
        for table in (on_dask, rc.convert(frame, sensor, frame="enu").to_pandas(frame)):
            np.testing.assert_array_equal(table["time"].to_numpy("M8[ns]")[-2:], expected)


def test_compact_times_in_memory_meet_a_log():
    log = rc.Navigation({"time": ["2026-03-04T10:15:55", "2026-03-04T10:16:05"], "heading_deg": [0, 10]})
    m = rc.convert(PLOT | {"time": 20260304101600}, LOCAL, frame="enu", method="linear", navigation=log)
    np.testing.assert_allclose(np.degrees(np.arctan2(*m.position[0, :2])), 95)


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
@pytest.mark.parametrize("count", [20260304, 1772619355000, 20269904101555, 1901010101010000000])
def test_a_count_is_no_compact_time(tmp_path, suffix, count):
    path = save(tmp_path / f"a{suffix}", {"time": [count], "range_m": [1], "azimuth_deg": [3]})
    assert str(rc.read(path)["time"][0]) == str(count)


def test_compact_times_that_are_called_seconds(tmp_path):
    path = save(tmp_path / "a.csv", {"t": [20260304101555], "range_m": [1], "azimuth_deg": [3]})
    with pytest.warns(UserWarning, match="--column 'time=t'"):
        rc.read(path, columns={"time_s": "t"})


@pytest.mark.parametrize(
    ("units", "first"),
    [
        ("seconds since 2026-03-04 00:00:00 0:00", "00:00:05"),
        ("seconds since 2026-03-04 3:00 01:30", "01:30:05"),
        ("nanoseconds since 2026-03-04", "00:00:00.000000005"),
    ],
)
def test_netcdf_zones_and_xarrays_missing_time(tmp_path, units, first):
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file.update(time=[5, -(2**63)], range_m=[1.0, 2.0], azimuth_deg=[1.0, 2.0])
        file["time"].attrs["units"] = units
    np.testing.assert_array_equal(
        rc.read(tmp_path / "a.nc")["time"], np.array([f"2026-03-04T{first}", "NaT"], "M8[ns]")
    )


def test_xarrays_missing_duration(tmp_path):
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file.update(time=[1000, -(2**63)], range_m=[1.0, 2.0], azimuth_deg=[1.0, 2.0])
        file["time"].attrs["units"] = "milliseconds"
    np.testing.assert_array_equal(rc.read(tmp_path / "a.nc")["time_ms"], [1000, np.nan])


def sensors_file(path, keys):
    path.write_text("[[sensor]]\n" + "".join(f"{key} = {value}\n" for key, value in keys.items()))
    return rc.load_sensors(path)["radar"]


@pytest.mark.parametrize("place", [(47.5, 8.2, 400), (-90, 0, 2800), (0, -179.5, -30), (-33.9, 151.2, 20e3)])
@pytest.mark.parametrize(("unit", "size"), [("m", 1), ("km", 1000)])
def test_a_site_in_ecef(tmp_path, place, unit, size):
    point = pyproj.Transformer.from_crs("EPSG:4979", "EPSG:4978").transform(*place)
    site = sensors_file(tmp_path / "s.toml", {f"{a}_{unit}": v / size for a, v in zip("xyz", point, strict=True)}).site
    np.testing.assert_allclose([site.lat_deg, site.lon_deg], place[:2], rtol=0, atol=1e-12)
    np.testing.assert_allclose(site.height_m, place[2], rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"x_m": 4273, "y_m": 615, "z_m": 4679}, "check their unit"),
        ({"x_m": 4273e3, "y_m": 615e3}, "needs x_m, y_m and z_m"),
        ({"x_m": 4273e3, "y_m": 615e3, "z_m": 4679e3, "height_ft": 3}, "Keep one"),
    ],
)
def test_a_bad_site_in_ecef(tmp_path, keys, message):
    with pytest.raises(rc.RadarconvError, match=message):
        sensors_file(tmp_path / "s.toml", keys)


@pytest.mark.parametrize(("header", "encoding"), [("距离", "gbk"), ("きょり", "cp932"), ("Дальность", "cp1251")])
def test_garbled_headers_lead_to_their_encoding(tmp_path, header, encoding):
    (path := tmp_path / "a.csv").write_bytes(f"{header},azimuth_deg\n850,20\n".encode(encoding))
    with pytest.raises(rc.RadarconvError, match=f"Pass --encoding {encoding}"):
        rc.read(path, columns={"range_m": header})
    with pytest.raises(rc.RadarconvError, match="garbled, pass the file's --encoding"):
        rc.convert_file(path, radar(), tmp_path / "out.csv")
    assert rc.read(path, columns={"range_m": header}, encoding=encoding)["range_m"].tolist() == [850]


@pytest.mark.parametrize("encoding", ["utf-16", "utf-32"])
def test_an_encoding_that_the_text_is_not_in_is_refused(tmp_path, encoding):
    (path := tmp_path / "a.csv").write_text("range_m,azimuth_deg\n850,20\n")
    with pytest.raises(rc.RadarconvError, match=f"not in {encoding}.*another --encoding"):
        rc.read(path, encoding=encoding)


@pytest.mark.parametrize("header", ["elevation_deg", "El (deg)", "ELEV_RAD"])
def test_a_column_that_is_left_alone_stays_so_in_what_is_read_and_written(tmp_path, header):
    (path := tmp_path / "a.csv").write_text(f"range_km,azimuth_deg,{header},altitude_m\n10,10,0.7,500\n")
    sensor, columns, output = radar(sigma_altitude_m=10), {"elevation_deg": None}, tmp_path / "out.parquet"
    rc.convert_file(path, sensor, output, columns=columns)
    for plots in (rc.read(path, columns=columns), rc.read(output)):
        assert plots[f"input_{header}"].tolist() == [0.7]
        assert rc.convert(plots, sensor, frame="geodetic", method="linear").position[0, 2] == pytest.approx(500)


def test_a_sensors_file_is_printed_in_utf_8(tmp_path):
    (tmp_path / "a.csv").write_bytes("sensor,range_m,azimuth_deg\nMálaga 北,1,2\n".encode())
    printed = command("inspect", tmp_path / "a.csv", "--draft", "-", PYTHONIOENCODING="cp1252")
    assert tomllib.loads(printed.stdout)["sensor"][0]["id"] == "Málaga 北"


@pytest.mark.parametrize("table", [{"range_km": [0, 1, -0.0], "azimuth_deg": [0, 0, 5]},
                                   {"plot_forward_m": [0, 0, 0], "plot_left_m": [0, 1, 0]}])  # fmt: skip
def test_empty_slots_are_counted(tmp_path, table):
    sensor = rc.Sensor(sigma_range_m=1, sigma_azimuth_deg=1, planar=True)
    summary = rc.convert_file(save(tmp_path / "a.csv", table), sensor, tmp_path / "b.csv", frame="enu", chunk_rows=1)
    assert summary.zero_ranges == 2
    assert "2 plots have a range of 0" in str(summary)
