"""Shifted columns, odd values, times at midnight, and hints that are followed."""

import datetime
import io
import json
import os
import re
import warnings

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import radarconv as rc
from tests.support import SITE

RADAR = rc.Sensor(SITE, sigma_range_m=1, sigma_azimuth_deg=0.1, sigma_altitude_m=9)


def read(text, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return rc.read(io.BytesIO(text if isinstance(text, bytes) else text.encode()), **options), [
            str(w.message) for w in caught
        ]


@pytest.mark.parametrize(
    "text",
    [
        "time_s Track No range_km azimuth_deg\n" + "10.0 7 12.500 40.00\n" * 5,
        "Plot Id range_m azimuth_deg Radar Name\n1 900 10 A\n",
        '"range_m","azimuth_deg"\n"1",1000.5,10.5\n',
        "range_m\tazimuth_deg\n1\t1000.5\t10.5\n2\t2000.5\t20.5\n",
    ],
)
def test_columns_that_may_be_shifted_are_refused(text):
    with pytest.raises(rc.RadarconvError, match="unclear which is which"):
        read(text)


def test_rows_that_all_end_early_and_rows_in_a_cell_are_told():
    assert "end before snr" in read("time_s,Track,No,range_km,azimuth_deg,snr\n1,7,12.5,40,18\n")[1][0]
    assert "whole rows inside" in read('range_m,azimuth_deg,n\n1,1,rain\n2,2,"\n3,3,"\n')[1][0]


def test_whole_numbers_with_a_gap_stay_whole(tmp_path):
    (tmp_path / "p.csv").write_text("id,range_m,azimuth_deg,altitude_m\n12345678901,9000,1,900\n,9000,1,900\n")
    rc.convert_file(tmp_path / "p.csv", RADAR, tmp_path / "out.csv")
    assert [line.split(",")[0] for line in (tmp_path / "out.csv").read_text().splitlines()[1:]] == ["12345678901", ""]


@pytest.mark.parametrize(
    "odd", ["null", "7", '"x"', '{"range_m": nan}', '{"range_m": 1,}', '{"range_m": 1', "oops", '{"a": "}']
)
@pytest.mark.parametrize("place", [0, 2])
def test_an_odd_element_of_an_array_costs_one_row(odd, place):
    elements = [json.dumps({"range_m": i, "azimuth_deg": 1}) for i in range(5)]
    elements.insert(place, odd)
    plots, notes = read("[" + ",\n".join(elements) + "]")
    assert plots["range_m"].tolist() == [0, 1, 2, 3, 4] and len(notes) == 1


@pytest.mark.parametrize("odd", ["lost", [1], {"range_m": "far", "azimuth_deg": 1}])
def test_an_odd_cell_among_nested_objects_costs_one_row(odd):
    lines = [json.dumps({"plot": odd if i == 50_000 else {"range_m": i, "azimuth_deg": 1}}) for i in range(60_000)]
    plots, notes = read("\n".join(lines), columns={"range_m": "plot.range_m"})
    assert np.flatnonzero(plots["range_m"] != np.arange(60_000)).tolist() == [50_000] and notes


@pytest.mark.parametrize("values", [(1000, 1000.5), (None, 1000.5), (1000, "lost", 1000.5)])
def test_a_live_feed_may_change_its_types(values):
    source, sink = os.pipe()
    lines = (json.dumps({"range_m": value, "azimuth_deg": 1, "n": value}).encode() + b"\n" for value in values)
    os.write(sink, next(lines))
    with open(source, "rb", buffering=0) as feed, warnings.catch_warnings(action="ignore"):
        chunks = rc.read_chunks(feed)
        found = [next(chunks)]
        for line in lines:
            os.write(sink, line)
            found.append(next(chunks))
        os.close(sink)
        assert not list(chunks) and found[-1]["range_m"][0] == 1000.5


def test_a_pipe_that_claims_to_be_seekable_is_read():
    class WindowsPipe(io.FileIO):
        def seekable(self):
            return True

    source, sink = os.pipe()
    os.write(sink, b"range_m,azimuth_deg\n5,6\n")
    os.close(sink)
    with WindowsPipe(source) as pipe:
        assert rc.read(pipe)["range_m"].tolist() == [5]


@pytest.mark.parametrize(
    ("header", "rows", "expected"),
    [
        ("time", ["2016-12-31,23:59:60.5"], "2017-01-01T00:00:00.5"),
        ("time", ["2026-03-14,24:00:00"], "2026-03-15"),
        ("time_s", ["2026-03-13,5", "2026-03-14,86399", "2026-03-14,86401"], "2026-03-15T00:00:01"),
        ("time_s", ["2026-03-14,86399", "2026-03-15,86401"], "2026-03-15T00:00:01"),
        ("time_s", ["2026-03-14,1773482400"], "2026-03-14T10"),
        ("time", ["2026-03-14T00:00:00+01:00,12:00:00"], "2026-03-14T11"),
        ("time", ["2026-03-14-05:00,12:00:00"], "2026-03-14T17"),
        ("time", ["2026-03-14,"] * 300 + ["2026-03-14,12:00:00"], "2026-03-14T12"),
    ],
)
def test_no_time_goes_back_a_day(header, rows, expected):
    plots, _ = read(f"date,{header},range_m\n" + "".join(f"{row},1\n" for row in rows))
    assert plots["time"][-1] == np.datetime64(expected)


def test_a_date_column_with_a_zone(tmp_path):
    midnight = pa.array([datetime.datetime(2026, 3, 13, 23)], pa.timestamp("s", "+01:00"))
    pq.write_table(pa.table({"date": midnight, "time_s": [43200.0], "range_m": [1.0]}), tmp_path / "p.parquet")
    assert rc.read(tmp_path / "p.parquet")["time"][0] == np.datetime64("2026-03-14T11")


def said(plots, sensor=RADAR, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            rc.convert(plots, sensor, **options)
        except rc.RadarconvError as error:
            return str(error)
    return " ".join(str(one.message) for one in caught)


@pytest.mark.parametrize(
    ("header", "name", "value", "others"),
    [
        ("qnh_mb", "qnh_hpa", 990, {"flight_level": 100}),
        ("QNH [millibar]", "qnh_hpa", 990, {"flight_level": 100}),
        ("temperature_offset_c", "temperature_offset_k", 12, {"flight_level": 100}),
        ("temperature_offset [°C]", "temperature_offset_k", 12, {"flight_level": 100}),
        ("Alt[deg]", "elevation_deg", 5, {"sigma_elevation_deg": 1}),
        ("height_ft", "altitude_ft", 9000, {}),
        ("baro_altitude_ft", "pressure_altitude_ft", 9000, {}),
        ("mode_c", "flight_level", 90, {}),
        ("range_std_m", "sigma_range_m", 40, {"flight_level": 100}),
    ],
)
@pytest.mark.filterwarnings("error:.*Check the unit")
def test_a_hint_that_is_followed_gives_the_right_result(header, name, value, others):
    plot = {"range_m": 5e4, "azimuth_deg": 10, **others}
    advised = re.search(r"--column '(\w+)=(.+?)'", said(plot | {header: value}))
    found, expected = (
        rc.convert(plot | {header: value}, RADAR, columns=dict([advised.groups()])),
        rc.convert(plot | {name: value}, RADAR),
    )
    np.testing.assert_array_equal(
        np.c_[found.state, found.covariance[:, 0]], np.c_[expected.state, expected.covariance[:, 0]]
    )


@pytest.mark.parametrize(
    "header",
    [
        "geoid_height_m",
        "terrain_height_m",
        "antenna_height_ft",
        "altitude_rate",
        "qnh_inhg",
        "range_var",
        "altitude_kft",
    ],
)
def test_no_hint_renames_what_a_name_cannot_mend(header):
    plot = {"range_m": 5e4, "azimuth_deg": 10, header: 30} | ({"flight_level": 9} if "qnh" in header else {})
    assert "--column" not in said(plot)
