"""Following a message about a header leads to the right numbers."""

import pytest

import radarconv as rc

SIGMAS = {"sigma_range_m": 1, "sigma_azimuth_deg": 0.001}
FLAT = rc.Sensor(rc.Site(45, 10, 0), planar=True, **SIGMAS)
HIGH = rc.Sensor(rc.Site(45, 10, 0), sigma_altitude_m=10, **SIGMAS)


def read(tmp_path, text, **options):
    (tmp_path / "plots.txt").write_text(text)
    return rc.read(tmp_path / "plots.txt", **options)


@pytest.mark.parametrize(("ignored", "north_m"), [("range_km", 500), ("range_m", 7000)])
@pytest.mark.parametrize("header", ["range_km", "Range (km)"])
def test_leaving_one_of_two_columns_alone_reads_the_other(header, ignored, north_m):
    found = rc.convert({"range_m": 500, header: 7, "azimuth_deg": 0}, FLAT, frame="enu", columns={ignored: None})
    assert found.position[0, 1] == pytest.approx(north_m)


def test_leaving_a_column_of_milliseconds_alone_keeps_the_times(tmp_path):
    plots = read(tmp_path, "time,time_ms,range_m,azimuth_deg\n2026-03-04T08:00:00,370,5,1\n", columns={"time_ms": None})
    assert str(plots["time"][0]).startswith("2026-03-04T08:00:00") and plots["input_time_ms"][0] == 370


def test_a_sensors_files_number_does_not_take_a_column_with_a_name_of_ours(tmp_path):
    (tmp_path / "s.toml").write_text(
        "[[sensor]]\nlat_deg = 45\nlon_deg = 10\nheight_m = 0\nsigma_range_m = 1\nsigma_azimuth_deg = 0.001\n"
        "sigma_altitude_m = 10\n[columns]\nelevation_deg = 3\n"
    )
    plots = {"range_m": [5e4], "azimuth_deg": [0], "flight_level": [35]}
    with pytest.warns(UserWarning, match='column 3, which the sensors file reads as elevation_deg, is called "flight'):
        found = rc.convert(plots, rc.load_sensors(tmp_path / "s.toml"), frame="geodetic")
    assert found.position[0, 2] == pytest.approx(35 * 30.48, abs=0.1)


@pytest.mark.parametrize("header", ["Altitude (100 ft)", "Altitude (ft x100)", "Height [0.1 m]"])
def test_a_scaled_height_is_not_offered_in_its_bare_unit(header):
    plots = {"range_m": [5e4], "azimuth_deg": [0], header: [350]}
    with pytest.warns(UserWarning, match="looks like a height in units of"):
        rc.convert(plots, HIGH)
    with pytest.warns(UserWarning, match="No scale is applied"):
        rc.convert(plots, HIGH, columns={"altitude_ft": header})


@pytest.mark.parametrize("head", ["Range,Azimuth\nyd,deg", "Range (yds),azimuth_deg", "Range (1/256 NM),azimuth_deg"])
def test_a_range_in_a_unit_that_we_lack_is_called_so(head, tmp_path):
    (tmp_path / "plots.csv").write_text(f"{head}\n100,2\n200,3\n")
    with pytest.raises(rc.RadarconvError, match="has a unit that is not supported"):
        rc.convert_file(tmp_path / "plots.csv", FLAT, tmp_path / "out.npy")


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("# Range in km, azimuth in deg\ntime_s range_km azimuth_deg\n1 100.5 20\n2 101.5 21\n", None),
        ("# time (s), range (km), azimuth (deg)\n1 100.5 20\n2 101.5 21\n", {"range_km": "2", "azimuth_deg": "3"}),
        ("Range in km\n1,100.5,20\n2,101.5,21\n", {"range_km": "2", "azimuth_deg": "3"}),
    ],
)
def test_a_separator_that_only_a_comment_or_a_title_has_parts_no_rows(text, columns, tmp_path):
    plots = read(tmp_path, text, columns=columns)
    assert (plots["range_km"].tolist(), plots["azimuth_deg"].tolist()) == ([100.5, 101.5], [20, 21])


def test_a_site_in_ecef_columns_is_not_passed_over_in_silence():
    with pytest.warns(UserWarning, match='"site_x_m" looks like the site'):
        rc.convert({"range_m": 5, "azimuth_deg": 0, "site_x_m": 4e6, "site_y_m": 9e5, "site_z_m": 4.8e6}, FLAT)
