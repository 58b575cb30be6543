"""Tables that have a plausible but wrong reading."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.io import savemat

import radarconv as rc

pytestmark = pytest.mark.filterwarnings("error")
BY_NUMBER = {"range_m": "2", "azimuth_deg": "3"}
RADAR = rc.Sensor(rc.Site(45, 10, 0), planar=True, sigma_range_m=1, sigma_azimuth_deg=1)


def saved(tmp_path, text, name="plots.txt"):
    (tmp_path / name).write_text(text)
    return tmp_path / name


@pytest.mark.parametrize(
    "text",
    [
        "0,1,2\n1,100,20\n2,110,21\n",
        ",0,1,2\n0,100,20,3\n1,110,21,3\n",
        "1 2 3\n1.5 100 20\n2.5 110 21\n",
        "0.0,1.0,2.0\n1.0,100.0,20.0\n2.0,110.0,21.0\n",
        "Site,41.3,2.1\n1,100,20\n2,110,21\n",
        "Site,41.3,2.1\n10:00:01,100,20\n10:00:02,110,21\n",
        "Origin:;41,3;2,1\n1,5;100;20\n2,5;110;21\n",
    ],
)
def test_a_first_row_that_is_no_plot_is_left_out_and_counted(text, tmp_path):
    with pytest.warns(UserWarning, match="rows of numbers above the table, left out: 1"):
        assert rc.read(saved(tmp_path, text), columns=BY_NUMBER)["range_m"].tolist() == [100, 110]


@pytest.mark.parametrize(
    "text",
    [
        *(f"{first},2,3\n4,5,6\n7,8,9\n" for first in ("1", "N/A", "#N/A", "#DIV/0!", "PSR", "A4C2D6")),
        "P001: 2 3\nP002: 5 6\nP003: 8 9\n",
        "left: 2 3\nright: 5 6\nfront: 8 9\n",
        "site,2,3\nsite,5,6\nsite2,8,9\n",
        *("Radar 1,2,3.5\nRadar 1,5,6\nRadar 2,8,9\n".replace(",", mark) for mark in ("\t", ", ", " | ")),
        "# Radar run 3\n1 2 3.5\n4 5 6\n7 8 9\n",
    ],
)
def test_a_first_row_that_may_well_be_a_plot_stays(text, tmp_path):
    assert rc.read(saved(tmp_path, text), columns=BY_NUMBER)["range_m"].tolist() == [2, 5, 8]


@pytest.mark.parametrize("separator", [";", "\t", " ", "|"])
def test_a_comments_commas_do_not_part_decimal_commas(separator, tmp_path):
    rows = "100,50;20;3,25\n110,50;21;3,75\n".replace(";", separator)
    path = saved(tmp_path, "# range (m), snr (dB), azimuth (deg)\n" + rows)
    plots = rc.read(path, columns={"range_m": "1", "azimuth_deg": "3"})
    assert plots["range_m"].tolist() == [100.5, 110.5] and plots["azimuth_deg"].tolist() == [3.25, 3.75]


@pytest.mark.parametrize(("mark", "day"), [("-", "4 Mar 2026"), ("=", "04 MAR 2026"), ("-", "4 March 2026")])
def test_an_underlined_report_with_spaces_in_its_times(mark, day, tmp_path):
    rows = [("Time (UTCG)", "Azimuth (deg)", "Range (km)"), (mark * 26, mark * 13, mark * 10)]
    rows += [(f"{day} 10:1{minute}:55.000", f"2{minute}.000", "2500.125") for minute in (5, 6)]
    title = "   4 Mar 2026 12:00:00\nSite-To-Object:  Inview Azimuth, Elevation, & Range\n\n" * (mark == "-")
    path = saved(tmp_path, title + "".join(f"{a:>26}    {b:>13}    {c:>10}\n" for a, b, c in rows))
    plots = rc.read(path, columns={"time": "Time (UTCG)"})
    assert plots["azimuth_deg"].tolist() == [25, 26] and plots["time"][1] == np.datetime64("2026-03-04T10:16:55")


SECONDS = 50 + 0.37 * np.arange(60)
STAMPS = pd.Timestamp("2026-03-04") + pd.to_timedelta(SECONDS // 1, "s")


@pytest.mark.parametrize(
    ("times", "part"),
    [
        ({"time": STAMPS, "time_ms": np.rint(SECONDS % 1 * 1e3)}, "time_ms"),
        ({"time_s": SECONDS // 1, "time_ns": np.rint(SECONDS % 1 * 1e9)}, "time_ns"),
        ({"time": STAMPS.floor("min"), "time_s": SECONDS % 60}, "time_s"),
        ({"time": STAMPS.strftime("%H:%M:%S"), "time_ms": np.rint(SECONDS % 1 * 1e3)}, "time_ms"),
        ({"time_s": SECONDS % 60, "time_ms": SECONDS % 60 * 1e3}, None),
        ({"time_s": SECONDS, "time_ms": np.rint(SECONDS % 1 * 1e3)}, None),
        ({"time": STAMPS, "time_ms": np.rint(SECONDS * 1e3)}, None),
        ({"time": STAMPS, "time_s": SECONDS - 50}, None),
    ],
)
def test_a_time_in_two_columns_is_told(times, part, tmp_path):
    pd.DataFrame({**times, "range_m": 100.0, "azimuth_deg": 1.0}).to_csv(tmp_path / "plots.csv", index=False)
    if part is None:
        assert len(rc.read(tmp_path / "plots.csv")) == len(SECONDS)
    else:
        with pytest.warns(UserWarning, match=f'"{part}" starts again from 0'):
            rc.read(tmp_path / "plots.csv")


@pytest.mark.parametrize("is_list", [False, True])
@pytest.mark.parametrize("name", ["plots.jsonl", "plots.parquet"])
def test_a_nested_sigma_beside_the_named_fields_is_told(name, is_list, tmp_path):
    hit = {"r": 100.0, "a": 1.0, "sigma_range_m": 7.0}
    path = saved(tmp_path, json.dumps(row := {"hits": [hit] if is_list else hit}) + "\n", name)
    if name.endswith("parquet"):
        pq.write_table(pa.Table.from_pylist([row]), path)
    plots = rc.read(path, columns={"range_m": "hits.r", "azimuth_deg": "hits.a"})
    with pytest.warns(UserWarning, match="--column 'sigma_range_m=hits.sigma_range_m'"):
        rc.convert(plots, RADAR)


@pytest.mark.parametrize("column", ["m(:,1)", "m(1,:)", "v"])
def test_a_complex_matrix_does_not_lose_its_imaginary_part(column, tmp_path):
    savemat(tmp_path / "plots.mat", {"m": [[3 + 4j, 1], [6 + 8j, 2]], "v": [3 + 4j, 1], "azimuth_deg": [1.0, 2]})
    with pytest.raises(rc.RadarconvError, match="complex numbers"):
        rc.convert_file(tmp_path / "plots.mat", RADAR, tmp_path / "out.csv", columns={"range_m": column})


@pytest.mark.parametrize("site", [(500_000, 6_360_000, 120), (6_360_000, 400_000, 30), (3_500_000, 5_340_000, 400)])
def test_a_maps_coordinates_that_lie_on_the_ellipsoid_draw_a_warning(site, tmp_path):
    path = saved(tmp_path, "[[sensor]]\nx_m = {}\ny_m = {}\nz_m = {}\n".format(*site), "sensors.toml")
    with pytest.warns(UserWarning, match="on the equator.*UTM"):
        rc.load_sensors(path)


def test_a_real_column_of_a_complex_matrix_is_read(tmp_path):
    savemat(tmp_path / "plots.mat", {"m": [[100, 10, 3 + 4j], [200, 20, 1j]]})
    plots = rc.read(tmp_path / "plots.mat", columns={"range_m": "m(:,1)", "azimuth_deg": "m(:,2)"})
    assert rc.convert(plots, RADAR).valid.all() and plots["range_m"].tolist() == [100, 200]


@pytest.mark.parametrize("cell", ["20260304 101555", "5;6", "5|6"])
def test_a_commented_header_serves_whatever_a_cell_holds(cell, tmp_path):
    path = saved(tmp_path, f"# note,range_m,azimuth_deg\n{cell},100.5,20\n{cell},110.5,21\n")
    assert rc.read(path)["range_m"].tolist() == [100.5, 110.5]


def test_a_cell_may_grow_into_the_gap_of_an_aligned_table(tmp_path):
    rows = [("Time", "Target", "Range (m)")]
    rows += [(f"{9 + i // 500} Mar 2026 23:00:00", "DLH4", f"{1000 + i}.5") for i in range(600)]
    path = saved(tmp_path, "".join(f"{a:<20}  {b:<8}  {c:>11}\n" for a, b, c in rows))
    assert rc.read(path)["range_m"].tolist() == (1000.5 + np.arange(600)).tolist()


def test_a_nested_sensor_id_is_told(tmp_path):
    path = saved(tmp_path, json.dumps({"hits": [{"r": 1.0, "a": 1.0, "sensor": "b"}]}) + "\n", "plots.jsonl")
    with pytest.warns(UserWarning, match="--column 'sensor=hits.sensor'"):
        rc.convert(rc.read(path, columns={"range_m": "hits.r", "azimuth_deg": "hits.a"}), RADAR)


def test_a_complex_matrix_does_not_displace_the_plots(tmp_path):
    savemat(tmp_path / "plots.mat", {"iq": [[1j, 2], [3, 4]], "plots": [[100, 10], [200, 20]]})
    with pytest.warns(UserWarning, match="iq: not a vector"):
        plots = rc.read(tmp_path / "plots.mat", columns={"range_m": "1", "azimuth_deg": "2"})
    assert plots["range_m"].tolist() == [100, 200]


def test_an_underlined_title_is_no_header(tmp_path):
    path = saved(
        tmp_path, "Range Azimuth Elevation\n----- ------- ---------\nrange_m azimuth_deg elevation_deg\n100 2 3\n"
    )
    assert rc.read(path)["range_m"].tolist() == [100]
