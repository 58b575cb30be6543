"""Tables and sensors files as people really save them."""

import gzip

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import radarconv as rc
from radarconv.readers.text import lines
from tests.support import SENSORS_TOML, SITE

HEADER = "range_m,azimuth_deg,elevation_deg,note\n"
ROWS = "1234.5,10.25,-1.5,A\n2000,350,2,B\n30.125,0.5,3,C\n"
PLAIN = HEADER + ROWS
EXPECTED = [(1234.5, 10.25, -1.5), (2000, 350, 2), (30.125, 0.5, 3)]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "plots.txt").write_bytes(content.encode() if isinstance(content, str) else content)
        return rc.read(tmp_path / "plots.txt", **options)

    return read


FORMS = {
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "gzip": gzip.compress(PLAIN.encode()),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "no last newline": PLAIN.strip(),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": HEADER + '"1234,5","10,25","-1,5",a\n2000,350,2,b\n"30,125","0,5",3,c\n',
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", " | "),
    "aligned, as numpy saves": "# " + PLAIN.replace(",", "   "),
    "sep line": "sep=;\n" + PLAIN.replace(",", ";"),
    "spaces and quotes": PLAIN.replace(",A", ', "a, a"').replace(",", " , "),
    "titles": "Radar export, 3 rows\nrange_m is slant range\n\n" + PLAIN,
    "padded title": "Export,,,\n,,,\n" + PLAIN,
    "comments": "# site: 41.3, 2.1\n" + PLAIN.replace("2000", "# paused, 1, 2, 3\n#gap\n2000"),
    "empty rows": PLAIN.replace("2000", "\n  \n,,,\n2000") + "\n\n",
    "repeated header": PLAIN.replace("2000", HEADER + "2000"),
    "ragged": PLAIN.replace(",A", "").replace(",B", ",b,,").replace(",C", ",c,remark"),
    "trailing separators": HEADER + ROWS.replace("\n", ",\n"),
    "stray quote": PLAIN.replace(",A", ',"a'),
    "line break in a cell": PLAIN.replace(",B", ',"b\n1,2,3,b"'),
    "totals": PLAIN + "Total,360.75,3.5,\n",
    "fenced": f"```csv\n{PLAIN}```\n",
    "upper case": HEADER.upper() + ROWS,
    "words": "Range (m),AZ [deg],Elevation (°),Note\n" + ROWS,
    "cp1252": ("Slant range in metres,Azimuth (°),El (º),Note\n" + ROWS).encode("cp1252"),
    "units row": "Range,Azimuth,Elevation,note\nm,°,[deg],-\n" + ROWS,
    "two header rows": "Position,,,Other\n" + PLAIN,
    "thousands": PLAIN.replace("1234.5", '"1,234.5"').replace("2000", '"2,000"'),
    "european thousands": PLAIN.replace(",", ";").replace(".", ",").replace("1234", "1.234").replace("2000", "2.000"),
    "dressed": PLAIN.replace("1234.5", "1\u00a0234.5 m").replace("-1.5", "(1.5)").replace("350", "３５０°"),
    "minus signs": PLAIN.replace("-1.5", "−1.5e0"),
}


@pytest.mark.filterwarnings("ignore:.*(cp1252|beyond the last header)")
@pytest.mark.parametrize("form", FORMS)
def test_ordinary_forms(read, form):
    assert read(FORMS[form])[["range_m", "azimuth_deg", "elevation_deg"]].tolist() == EXPECTED


@pytest.mark.parametrize("cell", ["N/A", "", "#DIV/0!", "about 12", "12 km", "1.2.3"])
@pytest.mark.filterwarnings("ignore:.*unreadable")
def test_an_unreadable_cell_costs_one_row(read, cell):
    np.testing.assert_array_equal(read(PLAIN.replace("2000", cell))["range_m"], [1234.5, np.nan, 30.125])


def test_a_row_shifted_by_a_bare_comma_is_not_misread(read):
    with pytest.warns(UserWarning, match="more numbers than headers"):
        plots = read("range_m,azimuth_deg,elevation_deg\n100,10,1\n200,5,20,2\n300,30,3\n400,40,4\n")
    np.testing.assert_array_equal(plots["azimuth_deg"], [10, np.nan, 30, 40])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("\n\n", {}, "empty"),
        (ROWS.replace("A", "1").replace("B", "1").replace("C", "1"), {}, "header"),
        ('range_m,azimuth_deg\n"1,234",10\n', {}, "--decimal"),
        ("range_m,azimuth_deg\n" + "1234,5,10,25\n" * 4, {}, "2 names but the rows have 4"),
        ("range_m,range_m\n1,2\n", {}, "two columns"),
        ("Range (km),Range (nm),AZ (deg)\n1,2,3\n", {}, "Pick one"),
        ("range_m,azimuth_deg\nkm,deg\n1,2\n", {}, 'unit "km"'),
        (PLAIN, {"columns": {"range_nm": "RHO"}}, 'no column "RHO"'),
        pytest.param(PLAIN + "x" * 2_000_000, {}, "line is longer", id="long line"),
        (b"PK\x03\x04", {}, "Excel"),
        (b"\x89HDF\r\n", {}, "HDF5"),
        (b"MATLAB 7.3 MAT-file", {}, "truncated"),
        (b"SQLite format 3\0", {}, "SQLite"),
        ("[[1, 2], [3, 4]]", {}, "array of plots"),
        pytest.param(",".join(f"c{i}" for i in range(100_000)) + "\n", {}, "limit of 10,000", id="wide"),
        (b"PAR1 and no more", {}, "Parquet file is truncated"),
    ],
)
def test_what_is_unclear_is_refused_by_name(read, content, options, message):
    with pytest.raises(rc.RadarconvError, match=f"plots.txt: .*{message}"):
        read(content, **options)


def test_a_mapping_without_a_unit_is_refused_before_any_file_is_read():
    with pytest.raises(rc.RadarconvError, match="--column range=note has no unit"):
        rc.read("missing.csv", {"range": "note"})


def test_an_asked_column_wins_and_the_others_are_kept(read):
    plots = read("RHO,range_m,azimuth_deg\n1,2,3\n", columns={"range_nm": "rho"})
    assert dict(zip(plots.dtype.names, plots[0], strict=True)) == {
        "RHO": 1,
        "input_range_m": 2,
        "azimuth_deg": 3,
        "range_nm": 1,
    }


def test_types_are_those_of_the_whole_file(read, monkeypatch):
    monkeypatch.setattr(lines, "BLOCK_BYTES", 256)
    plots = read("range_m,id,count,code,whole\n" + '1,7,"7",7000,7\n' * 500 + "2.5,A7,0.5,0123,8\n")
    assert plots[[0, -1]].tolist() == [(1, "7", 7, "7000", 7), (2.5, "A7", 0.5, "0123", 8)]
    assert plots.dtype["whole"] == np.int64


def test_code_pages(read):
    content = (HEADER + "1,2,3,Привет\n").encode("cp1251")
    assert read(content, encoding="cp1251")["note"][0] == "Привет"
    with pytest.warns(UserWarning, match="--encoding"):
        read(content)


@pytest.mark.parametrize(
    "stamp",
    [
        "2026-03-14 13:02:03.5",
        "2026-03-14T14:02:03.500+01:00",
        "2026/03/14 13:02:03.5Z",
        "14.03.2026 13:02:03,5",
        "14/03/2026 13:02:03.5",
        "3/14/2026 1:02:03.5 PM",
        "14-Mar-2026 13:02:03.5",
        "March 14, 2026 13:02:03.5",
    ],
)
def test_date_spellings(read, stamp):
    times = read(f"time;range_m\n{stamp};1\nN/A;2\n")["time"]
    np.testing.assert_array_equal(times, np.array(["2026-03-14T13:02:03.5", "NaT"], "M8[ns]"))


def test_ambiguous_dates_are_not_guessed(read):
    content = "time,range_m\n03/04/2026 10:00,1\n"
    with pytest.warns(UserWarning, match="--date-order"):
        assert read(content)["time"][0] == "03/04/2026 10:00"
    assert read(content, date_order="mdy")["time"][0] == np.datetime64("2026-03-04T10:00")
    assert read(content + "13/04/2026 10:00,1\n")["time"][0] == np.datetime64("2026-04-03T10:00")


def test_header_only(read):
    assert read(HEADER).shape == (0,)


def test_binary_tables_in_chunks(tmp_path):
    plots = np.array([(i, f"é{i}") for i in range(10)], [("Range (km)", ">f4"), ("note", "U2")])
    np.save(tmp_path / "a.npy", plots)
    pq.write_table(pa.table({"Range (km)": np.arange(10), "note": plots["note"]}), tmp_path / "a.parquet")
    for name in ("a.npy", "a.parquet"):
        chunks = list(rc.read_chunks(tmp_path / name, chunk_rows=4))
        assert [chunk["range_km"].tolist() for chunk in chunks] == [[0, 1, 2, 3], [4, 5, 6, 7], [8, 9]]
        assert chunks[-1]["note"][-1] == "é9"


def test_npy_is_never_unpickled_and_may_be_cut(tmp_path):
    np.save(tmp_path / "a.npy", np.zeros(3, [("range_m", object)]))
    with pytest.raises(rc.RadarconvError, match="pickled"):
        rc.read(tmp_path / "a.npy")
    np.save(tmp_path / "a.npy", np.zeros(3, [("range_m", float)]))
    (tmp_path / "a.npy").write_bytes((tmp_path / "a.npy").read_bytes()[:-3])
    with pytest.warns(UserWarning, match="5 bytes at offset 144"):
        assert len(rc.read(tmp_path / "a.npy")) == 2


@pytest.mark.parametrize(
    "content",
    [
        SENSORS_TOML.encode("utf-16"),
        SENSORS_TOML.encode("utf-8-sig").replace(b"\n", b"\r"),
        ("# Ràdar\n" + SENSORS_TOML).encode("cp1252"),
        SENSORS_TOML.replace("= 20\n", '=\u00a0"20"\n').encode(),
    ],
    ids=len,
)
def test_sensors_file_forms(tmp_path, content):
    (tmp_path / "s.toml").write_bytes(content)
    expected = rc.Sensor(
        SITE, sigma_range_m=20, sigma_azimuth_rad=0.004, sigma_elevation_rad=0.007, sigma_altitude_m=30
    )
    assert rc.load_sensors(tmp_path / "s.toml") == {"20/129": expected}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", r"no \[\[sensor\]\]"),
        (SENSORS_TOML * 2, "two sensors"),
        (SENSORS_TOML.replace("41.3", "91"), 'sensor "20/129": lat_deg is 91'),
        (SENSORS_TOML.replace("41.3", "41,3"), "line 3"),
        (SENSORS_TOML.replace("lat_deg", "latt_deg"), "Did you mean lat_deg"),
        (SENSORS_TOML.replace("height_m = 27", ""), "height_m must be given"),
        (SENSORS_TOML.replace("sigma_range_m", "sigma_range"), "has no unit"),
        (SENSORS_TOML.replace("[[sensor]]", ""), "outside"),
    ],
)
def test_bad_sensors_file(tmp_path, content, message):
    (tmp_path / "s.toml").write_text(content)
    with pytest.raises(rc.RadarconvError, match=f"s.toml: .*{message}"):
        rc.load_sensors(tmp_path / "s.toml")
