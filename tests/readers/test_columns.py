"""Columns that could be shifted, misnamed or passed over; and ordinary spellings."""

import io

import numpy as np
import pandas as pd
import pytest

import radarconv as rc
from tests.support import CASES

TABLES = CASES / "tables"
SENSORS = rc.load_sensors(TABLES / "sensors.toml")
RADAR = SENSORS["radar"]


def read(text, **options):
    return rc.read(io.BytesIO(text.encode()), **options)


def test_lined_up_text_is_read_by_position():
    plots = rc.read(TABLES / "spaces.txt", strict=True)
    assert plots[1].tolist() == ("", 91, 263, 10000, 400)
    right = "  id  Range (km)  AZ [deg]  alt_m   note\n A 1        90.5       262  10000\n"
    right += "   B          91     263.5         a b c\n"
    assert repr(read(right)[["id", "range_km", "azimuth_deg", "altitude_m"]].tolist()) == repr(
        [("A 1", 90.5, 262.0, 10000.0), ("B", 91.0, 263.5, float("nan"))]
    )
    assert read("id range_m azimuth_deg\na 1 2\n 3 4\nb 5 6\n")[1].tolist() == ("", 3, 4)


@pytest.mark.parametrize("side", "<>")
def test_names_that_fill_their_columns_may_touch(side):
    rows = [("Range (km)", "Azimuth (deg)", "Altitude (m)"), (90.5, 262, 1000), (91, "", 2000), (92, 264, 3000)]
    plots = read("".join(f"{a:{side}10}{b:{side}13}{c:{side}12}\n" for a, b, c in rows))
    np.testing.assert_array_equal(plots["azimuth_deg"], [262, np.nan, 264])
    assert plots[["range_km", "altitude_m"]].tolist() == [(90.5, 1000), (91, 2000), (92, 3000)]


def test_a_row_that_cannot_be_placed_is_not_guessed():
    with pytest.warns(UserWarning, match="neither lined up nor complete"):
        plots = read(
            (TABLES / "spaces.txt").read_text()
            + "IBE123   92.0     264.0       10000      400\n" * 3
            + "93.0 265.0 10000 400\n"
        )
    assert np.isnan(plots["range_km"][-1]) and plots["range_km"][-2] == 92


def test_one_rule_for_headers_in_files_and_in_memory():
    path = TABLES / "sigma_header.csv"
    for plots in (rc.read(path), pd.read_csv(path), pd.read_csv(path).set_index("range_km")):
        assert np.trace(rc.convert(plots, RADAR).covariance[0]) > 500**2
    table = {"RHO": [1.0], "AZ (deg)": [90.0], "Alt (m)": [0.0]}
    asked = {"range_nm": "rho", "height_above_site_m": "Alt (m)"}
    assert rc.convert(table, RADAR, columns=asked, frame="geodetic", method="linear").position[0, 2] == pytest.approx(
        27
    )
    assert "altitude_m" not in rc.dwells(read("dwell,RHO,Alt (m)\n1,1,0\n", columns=asked)).__next__().plots.dtype.names


def test_a_contradicted_unit_is_obeyed_with_a_warning():
    with pytest.warns(UserWarning, match="header says km") as said:
        assert rc.read(TABLES / "unit_conflict.csv", {"range_m": "Entfernung (km)"})["range_m"] == 90.5
    assert said[0].filename == __file__
    with pytest.warns(UserWarning, match="header says rad"):
        rc.convert({"range_m": 1, "a [rad]": 1, "altitude_m": 27}, RADAR, columns={"azimuth_deg": "a [rad]"})


def test_a_column_that_looks_like_what_is_lacking_is_named(tmp_path):
    assert "altitude_m=height_m" in str(rc.convert_file(TABLES / "height_m.csv", SENSORS, tmp_path / "out.csv"))
    with pytest.warns(UserWarning, match="height_m"):
        rc.convert(rc.read(TABLES / "height_m.csv"), RADAR)
    with pytest.raises(rc.RadarconvError, match="sensor=Radar ID"):
        rc.convert({"range_m": 1, "azimuth_deg": 1, "Radar ID": 1}, {1: RADAR, 2: RADAR})


def test_a_number_that_could_be_either_is_noted():
    with pytest.warns(UserWarning, match=r"90\.125 .* was read as 90\.125"):
        assert read("range_km;azimuth_deg\n90.125;262\n")["range_km"] == 90.125
    with pytest.warns(UserWarning, match="was read as 90125"):
        assert read("range_m;azimuth_deg\n90.125;262,5\n")["range_m"] == 90125


def test_sac_and_sic(tmp_path):
    plots = rc.read(TABLES / "sacsic.csv")
    assert plots["sensor"].tolist() == ["20/129", "20/130"]
    for table in (plots, pd.read_csv(TABLES / "sacsic.csv")):
        assert rc.convert(table, {"20/130": RADAR}).status.tolist() == [16, 0]
        with pytest.raises(rc.RadarconvError, match="SAC and SIC change"):
            rc.convert(table, SENSORS)
        assert rc.convert(table[:1], SENSORS).status == rc.convert(table[:1], {"north": RADAR}).status == 0
        assert rc.convert(table[:1], {"20/130": RADAR}).status == 16
    with pytest.raises(rc.RadarconvError, match="SAC and SIC change"):
        rc.convert_file(TABLES / "sacsic.csv", SENSORS, tmp_path / "out.csv", chunk_rows=1)


def test_hive_folders_and_markers(tmp_path):
    rc.convert_file(TABLES / "hive", TABLES / "east.toml", tmp_path / "out.npy")
    assert np.load(tmp_path / "out.npy")[["sensor", "status"]].tolist() == [("east", 0), ("west", 16)]
    assert rc.convert_file(TABLES / "hive" / "sensor=west", SENSORS, tmp_path / "out.npy").converted == 1
    assert len(rc.read(TABLES / "spark")) == 3
    part = tmp_path / "in" / "day=7" / "site=a%20b"
    part.mkdir(parents=True)
    for name in ("_metadata", "Thumbs.db", "desktop.ini", "_SUCCESS"):
        (part / name).write_bytes(b"\x01\x02")
    (part / "_run1.csv").write_text("range_m,azimuth_deg\n1,2\n")
    assert rc.read(tmp_path / "in").tolist() == [(1, 2, 7, "a b")]


def test_flight_levels_clocks_and_numbered_columns():
    assert rc.read(TABLES / "fl.csv", strict=True)["flight_level"].tolist() == [350] * 4
    assert rc.read(TABLES / "clock.csv")["time_s"].tolist() == [72001.406, 72005.406]
    for header in ("time", "Time (s)"):
        assert read(f"{header},range_m\n11:59:59.5 PM,1\n0:00:01,2\n")["time_s"].tolist() == [86_399.5, 86_401]
    plots = rc.read(TABLES / "nohead.csv", {"range_km": "2", "azimuth_deg": 3})
    assert plots[["range_km", "azimuth_deg"]].tolist() == [(90.5, 262.1), (91.5, 262.2), (92.5, 262.3)]
    assert read("# log\nA 1,5 2\nB 2,5 3\n", columns={"range_m": "2"})["range_m"].tolist() == [1.5, 2.5]


def test_a_sites_height_in_any_unit():
    assert rc.load_sensors(TABLES / "site_in_feet.toml")["radar"].site.height_m == 304.8
    assert rc.load_sensors(TABLES / "dms.toml")["radar"].site.lat_deg == pytest.approx(41.3006944, abs=1e-7)


@pytest.mark.parametrize(
    ("text", "degrees"),
    [("2°6′18″W", -2.105), ("W 002 06.3", -2.105), ("-0:30:00", -0.5), ("2d6m18s E", 2.105), ("2.5E", 2.5)]
    + [(text, None) for text in ("2 6 18 N", "2 61 0", "2.5 30", "-2 6 W", "00206.3W")],
)
def test_degrees_minutes_and_seconds(tmp_path, text, degrees):
    (tmp_path / "s.toml").write_text(f'[[sensor]]\nlat_deg = 1\nlon_deg = "{text}"\nheight_km = 1\n')
    if degrees is None:
        with pytest.raises(rc.RadarconvError, match="lon_deg is"):
            rc.load_sensors(tmp_path / "s.toml")
    else:
        assert rc.load_sensors(tmp_path / "s.toml")["radar"].site.lon_deg == pytest.approx(degrees)


def test_a_sensors_file_holds_the_columns(tmp_path):
    mapping = '[columns]\nrange_nm = "RHO"\nazimuth_deg = "THETA"\n'
    (tmp_path / "s.toml").write_text((TABLES / "sensors.toml").read_text() + mapping)
    (tmp_path / "a.csv").write_text("RHO,THETA,altitude_m,R2\n1,90,27,2\n")
    for asked, east in ((None, 1852), ({"range_km": "R2"}, 2000)):
        inputs = [tmp_path / "a.csv", TABLES / "fl.csv"] if asked is None else tmp_path / "a.csv"
        rc.convert_file(inputs, tmp_path / "s.toml", tmp_path / "out.npy", frame="enu", columns=asked)
        m = rc.convert(
            pd.read_csv(tmp_path / "a.csv"), rc.load_sensors(tmp_path / "s.toml"), frame="enu", columns=asked
        )
        assert np.load(tmp_path / "out.npy")["east_m"][0] == m.position[0, 0] == pytest.approx(east, abs=0.01)
