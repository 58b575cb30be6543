"""Tables that are not one plot to a row under a plain header: legends, scans as lists, and MATLAB's matrices."""

import json

import h5py
import numpy as np
import openpyxl
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
from pyarrow import feather

import radarconv as rc
from tests.support import radar

BY_NUMBER = {"range_km": 3, "azimuth_deg": 4}


@pytest.mark.parametrize(
    "above",
    [
        "# kinds of row:\n# 1 angles\n# 2 range and angles\n#\n#Kind  Obj #  value  value\n",
        "% 2 values follow: range and azimuth\n",
        "// range, azimuth\n",
        "Kind of row Object Slant range True bearing\n",
        "",
    ],
)
def test_columns_by_number_need_no_header(read, above):
    plots, findings = read(f"{above}2 7 1500.25 70.5\n2 7 1452.5 72.25\n".encode(), columns=BY_NUMBER)
    assert plots[["range_km", "azimuth_deg"]].tolist() == [(1500.25, 70.5), (1452.5, 72.25)]
    assert not findings.harm()


@pytest.mark.parametrize(
    ("above", "names"),
    [
        ("id,PA,PR\n", ("id", "PA", "PR")),
        ("Trial 7\n\nm,MI,x\n", ("m", "MI", "x")),
        ("# range, azimuth, elevation\nR,B,E\n", ("R", "B", "E")),
        ("# a,b,c\n", ("a", "b", "c")),
    ],
)
def test_the_header_is_neither_a_comment_nor_a_row_of_units(read, above, names):
    plots, _ = read(f"{above}1,2,3\n4,5,6\n".encode())
    assert (plots.dtype.names, plots.tolist()) == (names, [(1, 2, 3), (4, 5, 6)])


@pytest.mark.parametrize(
    ("start", "message"), [("CCSDS_TDM_VERS = 2.0\n", "CCSDS tracking data"), ("ORIGINATOR = X\n", "KEY = value")]
)
def test_keys_and_values_are_no_table(read, start, message):
    lines = "RANGE = 2026-03-04T10:15:10 1500.25\nANGLE_1 = 2026-03-04T10:15:10 70.5\n" * 3
    with pytest.raises(rc.RadarconvError, match=message):
        read((start + lines).encode(), columns={"range_km": 4})


SCANS = {
    "time_s": [1.0, 2.0, 3.0, 4.0],
    "range_m": [[10, 20], [], [30.5], [40, 50, 60]],
    "azimuth_deg": [[1.0, 2.0], [], [3.0], [4.0, None, 6.0]],
    "kind": [["a", "b"], None, ["c"], ["d", "e", "f"]],
}
ROWS = [dict(zip(SCANS, row, strict=True)) for row in zip(*SCANS.values(), strict=True)]
SAVERS = {
    "jsonl": lambda path: path.write_text("\n".join(map(json.dumps, ROWS))),
    "json": lambda path: path.write_text(json.dumps(ROWS, indent=1)),
    "parquet": lambda path: pq.write_table(pa.table(SCANS), path, row_group_size=3),
    "polars": lambda path: pl.from_arrow(pa.table(SCANS)).write_ipc(path),
    "feather": lambda path: feather.write_feather(pa.table(SCANS), path, chunksize=1),
}


@pytest.mark.parametrize("form", SAVERS)
def test_a_scans_lists_give_that_many_plots(tmp_path, form):
    SAVERS[form](tmp_path / "scans")
    sensor = rc.Sensor(sigma_range_m=1, sigma_azimuth_deg=1, planar=True)
    summary = rc.convert_file(tmp_path / "scans", sensor, tmp_path / "out.parquet", frame="enu", method="linear")
    rows = pq.read_table(tmp_path / "out.parquet")
    assert rows["time_s"].to_pylist() == [1, 1, 3, 4, 4, 4]
    assert rows["kind"].to_pylist() == list("abcdef")
    np.testing.assert_allclose(rows["east_m"], [10, 20, 30.5, 40, 50, 60] * np.sin(np.radians([1, 2, 3, 4, np.nan, 6])))
    assert "is empty, and which give no plot: 1" in str(summary)


def test_a_list_of_objects_and_a_single_scan(read):
    scan = {"time_s": 5, "hits": [{"r": 10, "az": 1}, {"r": 20.5}]}
    for scans, count in (([scan], 1), ([scan, {"time_s": 6, "hits": []}, scan], 2)):
        text = "\n".join(map(json.dumps, scans)).encode()
        plots, _ = read(text, columns={"range_m": "hits.r", "azimuth_deg": "hits.az"})
        assert plots[["time_s", "range_m"]].tolist() == [(5, 10), (5, 20.5)] * count
        np.testing.assert_array_equal(plots["azimuth_deg"], [1, np.nan] * count)


def test_matlabs_jsonencode_writes_a_list_of_one_as_a_number(read):
    plots, _ = read(b'{"range_m": [1, 2], "azimuth_deg": [3, 4]}\n{"range_m": 5.5, "azimuth_deg": 6}\n')
    assert plots.tolist() == [(1, 3), (2, 4), (5.5, 6)]


@pytest.mark.parametrize(("first", "value"), [('"n/a"', np.nan), ('"1.5"', 1.5), ("null", np.nan), ('"far"', np.nan)])
def test_an_odd_item_costs_one_plot(read, first, value):
    text = f'{{"range_m": [{first}, 2], "azimuth_deg": [3, 4]}}\n{{"range_m": [5.5], "azimuth_deg": [6]}}\n'
    np.testing.assert_array_equal(read(text.encode())[0]["range_m"], [value, 2, 5.5])


def test_a_list_of_another_length_costs_only_its_scan(read):
    plots, findings = read(b'{"range_m": [1, 2], "azimuth_deg": [3]}\n{"range_m": [5], "azimuth_deg": [6]}\n')
    np.testing.assert_array_equal(plots["azimuth_deg"], [np.nan, np.nan, 6])
    assert findings.warnings() == ['lists in "azimuth_deg" that are not as long as in "range_m", read as missing: 1']


def test_lists_in_memory_are_dwells_and_no_rows_to_convert():
    dwells = rc.dwells(pa.table(SCANS).take([0, 2]), window_s=1)
    assert [dwell["range_m"].tolist() for _, dwell in dwells] == [[10, 20], [30.5]]
    with pytest.raises(rc.RadarconvError, match="holds lists"):
        rc.convert(pa.table(SCANS | {"elevation_deg": [0.0] * 4}), radar())


@pytest.mark.parametrize("cell", ['"(10.25, 16.5)"', "[10.25 16.5]", "10.25|16.5|3"])
def test_lists_as_text_are_named(read, cell):
    assert "holds lists as text" in read(f"range_m,azimuth_deg\n{cell},1\n".encode())[1].notes[0]


MATRIX = np.array([[45, 5, 1000.0], [46, 6, 1010]])


def save_7_3(path, variables):
    with h5py.File(path, "w") as file:
        for name, value in variables.items():
            file.create_dataset(name, data=np.atleast_2d(value).T, chunks=(1, 1), compression="gzip")
            file[name].attrs["MATLAB_class"] = np.bytes_("double")


@pytest.mark.parametrize("save", [scipy.io.savemat, save_7_3])
@pytest.mark.parametrize(
    ("matrix", "headers"), [(MATRIX, ("m(:,3)", "m(:,1)")), (MATRIX.T, ("m(3,:)", "m(1,:)")), (MATRIX, (3, 1))]
)
def test_a_matlab_matrix_by_columns_or_by_rows(tmp_path, save, matrix, headers):
    save(tmp_path / "a.mat", {"a_time": np.array([7.0, 8.0]), "m": matrix})
    plots = rc.read(tmp_path / "a.mat", columns=dict(zip(("range_m", "azimuth_deg"), headers, strict=True)))
    assert plots[["a_time", "range_m", "azimuth_deg"]].tolist() == [(7, 1000, 45), (8, 1010, 46)]


def test_a_matrix_beside_the_plots_vectors_is_left_out(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"m": MATRIX, "r": [1.0, 2.0], "b": [3.0, 4.0]})
    with pytest.warns(UserWarning, match="m: not a vector"):
        assert rc.read(tmp_path / "a.mat", columns={"range_m": 1, "azimuth_deg": 2})["range_m"].tolist() == [1, 2]


@pytest.mark.parametrize(
    "comment",
    ["# range_km,azimuth_deg", "# azimuth_deg,range_m", "% Range (km), Azimuth (deg)", "// as logged, unchecked"],
)
@pytest.mark.parametrize(
    ("header", "columns"), [("range_m,azimuth_deg", {}), ("RHO,THETA", {"range_m": "RHO", "azimuth_deg": "THETA"})]
)
@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize("title", ["", "Radar log\n", "# Radar log\n"])
def test_a_comment_under_the_header_does_not_replace_it(read, title, header, columns, comment, separator):
    text = f"{title}{header}\n{comment}\n1000,10\n% a pause\n2000,20\n".replace(",", separator)
    assert read(text.encode(), columns=columns)[0][["range_m", "azimuth_deg"]].tolist() == [(1000, 10), (2000, 20)]


@pytest.mark.parametrize(
    ("first", "value"), [("1000m,10deg", 1000), ("1000 m,10 deg", 1000), ("N/A,N/A", np.nan), (",", np.nan)]
)
@pytest.mark.parametrize("count", [1, 4])
def test_without_a_header_an_odd_first_row_is_a_row(read, first, value, count):
    text = f"10:00:00,AAA,{first}\n" * count + "10:00:03,BBB,2000,10\n" * 2
    plots, _ = read(text.encode(), columns={"time": 1, "range_m": 3, "azimuth_deg": 4})
    np.testing.assert_array_equal(plots["range_m"], [value] * count + [2000] * 2)


@pytest.mark.parametrize("missing", ["N/A", ""])
def test_a_label_that_spells_a_unit_makes_no_row_of_units(read, missing):
    plots, _ = read(f"range_m,azimuth_deg,kind\n{missing},{missing},m\n1000,10,s\n".encode())
    assert plots["kind"].tolist() == ["m", "s"]


@pytest.mark.parametrize("between", [0, 60_000], ids=["in one block", "in two"])
def test_a_single_value_stands_for_its_scan_beside_lists_in_other_rows(read, between):
    single = b'{"range_m": [1, 2], "azimuth_deg": [3, 4], "sigma_range_m": 500}\n'
    lists = b'{"range_m": [5, 6], "azimuth_deg": [7, 8], "sigma_range_m": [400, 600]}\n'
    plots, findings = read(single * (1 + between) + lists)
    assert plots["sigma_range_m"].tolist() == [500, 500] * (1 + between) + [400, 600] and not findings.warnings()


@pytest.mark.parametrize(("odd", "ranges"), [('"none"', [np.nan]), ('{"r": 3}', [3]), ("null", [])])
def test_an_odd_scan_among_lists_of_objects_costs_only_itself(read, odd, ranges):
    plots, _ = read(
        f'{{"hits": [{{"r": 1}}, {{"r": 2}}]}}\n{{"hits": {odd}}}\n'.encode(), columns={"range_m": "hits.r"}
    )
    np.testing.assert_array_equal(plots["range_m"], [1, 2, *ranges])


def test_scans_that_cannot_be_plots_are_refused_or_counted_as_lost(read):
    with pytest.raises(rc.RadarconvError, match="holds lists of lists"):
        read(b'{"range_m": [[1, 2], [3, 4]], "azimuth_deg": [1, 2]}\n')
    with pytest.raises(rc.RadarconvError, match=r'lack the list "range_m", left out: 1.*--strict'):
        read(b'{"range_m": [1], "azimuth_deg": [1]}\n{"range_m": [], "azimuth_deg": [1, 2]}\n', strict=True)
    frame = pa.table(SCANS | {"elevation_deg": [0.0] * 4}).to_pandas()
    with pytest.raises(rc.RadarconvError, match="holds lists"):
        rc.convert(frame, radar())
    dwells = rc.dwells(frame.iloc[[0, 2]], window_s=1)
    assert [dwell["range_m"].tolist() for _, dwell in dwells] == [[10, 20], [30.5]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "times", [["2026-03-04T10:00:00Z", "2026-03-04T10:00:01Z"], ["4 Mar 2026 10:00:00", "4 Mar 2026 10:00:01"]]
)
def test_a_scans_list_of_times_is_read(read, times):
    scans = [{"time": time, "range_m": [1, 2], "azimuth_deg": [1, 2]} for time in (times, times[::-1], times[1])]
    plots, _ = read("\n".join(map(json.dumps, scans)).encode())
    seconds = (plots["time"] - np.datetime64("2026-03-04T10:00")) / np.timedelta64(1, "s")
    assert seconds.tolist() == [0, 1, 1, 0, 1, 1]


@pytest.mark.filterwarnings("error")
def test_a_matrix_in_a_matlab_struct(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"d": {"m": MATRIX}})
    plots = rc.read(tmp_path / "a.mat", columns={"range_m": "d.m(:,3)", "azimuth_deg": "d.m(:,1)"})
    assert plots[["range_m", "azimuth_deg"]].tolist() == [(1000, 45), (1010, 46)]


@pytest.mark.parametrize(
    "heading",
    [
        "id  range  width  azimuth\n    km     m      rad\n",
        "# id range width azimuth\n# - km m rad\n",
        "id range width azimuth\n\n% units:\n- km m rad\n",
        "# columns: id range_km width azimuth_rad\n",
        "id range width azimuth\nkm rad\n",
        "id range width azimuth\nkm Hz rad\n",
        "# a long legend\n" * 500 + "id range_km width azimuth_rad\n",
    ],
    ids=range(7),
)
def test_each_unit_goes_to_its_own_name_where_spaces_separate(read, heading):
    plots, _ = read(f"{heading}1   10     5      0.5\n".encode())
    assert plots[["range_km", "azimuth_rad"]].tolist() == [(10, 0.5)]


def test_units_that_cannot_be_placed_are_refused(read):
    with pytest.raises(rc.RadarconvError, match="2 units under 3 names"):
        read(b"number range width\nkm m\n1 10 5\n")


@pytest.mark.parametrize(("mark", "separator"), [("", ","), ("# ", ","), ("", " "), ("# ", " ")])
def test_a_later_row_of_other_units_is_refused_also_beside_an_unknown_unit(read, mark, separator):
    text = "".join(f"{mark}range,azimuth,snr\n{mark}{unit},deg,dB\n1,2,3\n" for unit in ("km", "km", "m"))
    with pytest.raises(rc.RadarconvError, match="line 8 is a header that differs"):
        read(text.replace(",", separator).encode())


def test_by_number_a_workbook_of_several_tables_needs_its_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([41.3, 2, 1])
    book.create_sheet("plots").append([1000, 10, 20])
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(rc.RadarconvError, match="could each be the plots"):
        rc.read(tmp_path / "a.xlsx", columns={"range_m": 1, "azimuth_deg": 2})
    assert rc.read(tmp_path / "a.xlsx", columns={"range_m": 1, "azimuth_deg": 2}, dataset="plots")["range_m"] == 1000


def test_a_file_of_one_plot_or_of_empty_scans_reads_as_any_other(read, tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"m": MATRIX[:1]})
    assert rc.read(tmp_path / "a.mat", columns={"range_m": "m(:,3)"})["range_m"].tolist() == [1000]
    plots, _ = read(b'{"time_s": 1, "hits": []}\n' * 2, columns={"range_m": "hits.r"})
    assert "range_m" in plots.dtype.names and not len(plots)


@pytest.mark.parametrize(
    "comment", ["# max range (km) 100, az (deg) 0-360", "# Site: Foo\n# range (km), azimuth (deg)", "% range_m, az_deg"]
)
def test_numbered_columns_need_no_comment_to_fit(read, comment):
    plots, _ = read(f"{comment}\n1000,10,2\n1001,10,3\n".encode(), columns={"range_m": 1, "elevation_deg": 3})
    assert plots[["range_m", "elevation_deg"]].tolist() == [(1000, 2), (1001, 3)]


@pytest.mark.parametrize("mark", ["#", "% "])
def test_a_row_of_units_may_be_a_comment(read, mark):
    plots, _ = read(f"range,az\n{mark}km,deg\n1,10\n".encode())
    assert plots.dtype.names[:2] == ("range (km)", "az (deg)") and plots["range_km"].tolist() == [1]
