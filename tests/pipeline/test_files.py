"""`convert_file` and the command."""

import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.feather
import pyarrow.parquet as pq
import pytest

import radarconv as rc
from tests.support import SENSORS_TOML, columns, command, python, structured, targets
from tests.support.asterix import block, blocks, record

CSV = "range_m,azimuth_deg,elevation_deg,x_m,note\n1000,10,1,5,=1+1\n-5,10,1,6,b\n2000,20,2,7,a longer text\n"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "plots.csv").write_text(CSV)
    (tmp_path / "sensors.toml").write_text(SENSORS_TOML)
    return tmp_path


def convert(folder, source="plots.csv", output="out.parquet", **options):
    return rc.convert_file(folder / source, folder / "sensors.toml", folder / output, **options)


@pytest.mark.parametrize("output", ["out.parquet", "out.CSV", "out.npy", "out.arrow"])
def test_output_has_the_input_then_the_result(folder, output):
    summary = convert(folder, output=output, chunk_rows=2)
    assert (summary.read, summary.converted, summary.flags) == (3, 2, {rc.Status.NEGATIVE_RANGE: 1})
    load = {"t": pq.read_table, "V": pyarrow.csv.read_csv, "y": np.load, "w": pyarrow.feather.read_table}[output[-1]]
    rows = load(folder / output)
    expected = rc.convert(rc.read(folder / "plots.csv"), rc.load_sensors(folder / "sensors.toml")).to_records()
    names = rows.dtype.names if output.endswith("npy") else tuple(rows.column_names)
    assert names == ("range_m", "azimuth_deg", "elevation_deg", "input_x_m", "note", *expected.dtype.names)
    for name in expected.dtype.names:
        np.testing.assert_array_equal(rows[name], expected[name])
    assert np.asarray(rows["note"]).tolist() == ["'" * output.endswith("CSV") + "=1+1", "b", "a longer text"]


def test_format_version_1(folder):
    """Users' stored files and scripts depend on these names and values."""
    convert(folder, frame="enu")
    schema = pq.read_schema(folder / "out.parquet")
    metadata = json.loads(schema.metadata[b"radarconv"])
    site = {"lat_deg": 41.3, "lon_deg": 2.1, "height_m": 27}
    wanted = {"format_version": 1, "frame": "enu", "origin": site, "method": "unbiased", "state": "position"}
    assert metadata.items() >= wanted.items()
    assert metadata["sensors"][0].items() >= ({"id": "20/129", "sigma_range_m": 20} | site).items()
    triangle = "cov_east_east cov_east_north cov_east_up cov_north_north cov_north_up cov_up_up"
    assert " ".join(schema.names[5:]) == f"east_m north_m up_m {triangle} status"
    assert [flag.value for flag in rc.Status] == [2**bit for bit in range(16)]


def test_a_folder_of_unlike_files(folder):
    (folder / "plots.csv").rename(folder / "run10.csv")
    (folder / "run2.ast").write_bytes(b"".join(blocks(2)))
    (folder / "run3.csv").write_text("range_m,azimuth_deg,elevation_deg,note\n1,2,3,4\n")
    for _ in range(2):  # the second run must not read the first one's output
        assert convert(folder, ".").read == 6
    rows = pq.read_table(folder / "out.parquet")
    assert rows["note"].to_pylist() == [None, None, "4", "=1+1", "b", "a longer text"]
    assert rows["time_s"].to_pylist()[:3] == [0, 1, None] and rows.column_names[-1] == "status"


def test_midnight_between_files(folder):
    (folder / "night").mkdir()
    (folder / "night" / "1.ast").write_bytes(block(record(86_399)))
    (folder / "night" / "2.ast").write_bytes(block(record(1)))
    convert(folder, "night")
    assert rc.read(folder / "out.parquet")["time_s"].tolist() == [86_399, 86_401]


def test_radars_that_the_sensors_file_lacks(folder):
    (folder / "a.ast").write_bytes(block(record(1), record(2, source=(1, 2)), record(3)))
    assert "lacks 1/2" in str(convert(folder, "a.ast"))
    assert rc.read(folder / "out.parquet")["status"].tolist() == [0, rc.Status.UNKNOWN_SENSOR, 0]
    convert(folder, "a.ast", unknown_sensors="drop")
    assert rc.read(folder / "out.parquet")["time_s"].tolist() == [1, 3]
    with pytest.raises(rc.RadarconvError, match=r"a\.ast: the sensors file lacks 1/2"):
        convert(folder, "a.ast", unknown_sensors="error")


@pytest.mark.parametrize("output", ["out.parquet", "out.csv", "out.npy", "out.feather"])
def test_no_rows_give_an_empty_output(folder, output):
    (folder / "plots.csv").write_text(CSV.splitlines()[0])
    convert(folder, output=output)
    assert rc.read(folder / output)["cov_x_x"].shape == (0,)


def test_chunks_change_nothing_and_progress_ends_whole(folder):
    np.save(folder / "plots.npy", structured(columns(targets(20_000))))
    steps = []
    convert(folder, "plots.npy", "a.npy")
    convert(folder, "plots.npy", "b.npy", chunk_rows=777, threads=1, progress=lambda *step: steps.append(step))
    assert (folder / "a.npy").read_bytes() == (folder / "b.npy").read_bytes()
    assert steps[-1] == ((folder / "plots.npy").stat().st_size,) * 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv", "-o", "out.parquet"], "absent.csv: there is no such file"),
        (["plots.csv", "-o", "plots.csv"], "never overwritten"),
        (["plots.csv", "-o", "link.csv"], "never overwritten"),
        (["plots.csv", "-o", "out.xlsx"], ".parquet, .csv or .npy"),
        (["plots.csv", "-o", "absent/out.csv"], "does not exist"),
        (["plots.csv", "-o", "out.parquet", "--frame", "enu", "--origin", "91,0,0"], "lat_deg is 91"),
        (["plots.csv", "-o", "out.parquet", "--method", "decorrelated"], "prediction"),
        (["plots.csv", "unitless.csv", "-o", "out.parquet"], 'unitless.csv: column "range" has no unit'),
        (["plots.csv", "cut.ast", "-o", "out.parquet", "--strict"], "cut.ast: truncated or corrupt"),
    ],
)
def test_a_failure_is_one_message_and_changes_nothing(folder, arguments, message):
    (folder / "out.parquet").write_text("earlier")
    (folder / "unitless.csv").write_text(CSV.replace("range_m", "range"))
    (folder / "cut.ast").write_bytes(b"".join(blocks(9))[:-3])
    os.link(folder / "plots.csv", folder / "link.csv")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    done = command("convert", "--sensors", "sensors.toml", *arguments, cwd=folder)
    said = [line for line in done.stderr.splitlines() if not line.startswith("Compiling")]
    assert (done.returncode, len(said)) == (1, 1) and message in said[0]
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_an_interruption_leaves_the_earlier_output(folder, stop):
    np.save(folder / "plots.npy", structured(columns(targets(300_000))))
    (folder / "out.csv").write_text("earlier")
    arguments = ["convert", "plots.npy", "--sensors", "sensors.toml", "-o", "out.csv", "--chunk-rows", "3"]
    with subprocess.Popen(
        [sys.executable, "-m", "radarconv", *arguments],
        cwd=folder,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(stop, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not any(path.stat().st_size for path in folder.glob(".out.csv.*")):
            time.sleep(0.02)
        process.send_signal(stop)
        assert b"Traceback" not in process.communicate(timeout=60)[1] and process.returncode == 128 + stop
    assert (folder / "out.csv").read_text() == "earlier" and not list(folder.glob(".*"))


def test_summary_and_a_progress_bar_on_a_terminal(folder):
    arguments = ["convert", "plots.csv", "--sensors", "sensors.toml", "-o", "out.csv", "--column", "range_km=x_m"]
    done = command(*arguments[:-2], cwd=folder)
    assert "3 plots read, 2 converted" in done.stdout and "1 flagged NEGATIVE_RANGE" in done.stdout
    assert "Converting" not in done.stderr
    ours, theirs = os.openpty()
    subprocess.run([sys.executable, "-m", "radarconv", *arguments], cwd=folder, stderr=theirs, check=True)
    assert b"100%" in os.read(ours, 65_536)


def test_inspect_drafts_a_sensors_file_that_works_once_filled_in(folder):
    site = b"\x81\x10\x14\x81" + (780).to_bytes(2, "big") + (2**21).to_bytes(3, "big") + b"\xf0\x00\x00"
    (folder / "a.ast").write_bytes(b"".join([*blocks(5), block(site, category=34)]))
    done = command("inspect", "a.ast", "--draft", "draft.toml", cwd=folder)
    assert "20/129: 5 plots" in done.stdout and "0.0 to 4.0 s" in done.stdout
    draft = (folder / "draft.toml").read_text()
    (folder / "sensors.toml").write_text(draft.replace("# sigma", "sigma").replace("=\n", "= 1\n"))
    assert rc.load_sensors(folder / "sensors.toml")["20/129"].site == rc.Site(45, -22.5, 780)
    assert convert(folder, "a.ast").converted == 5
    assert command("inspect", "a.ast", "--draft", "sensors.toml", cwd=folder).returncode == 1


def test_demo():
    lines = command("demo", "--plots", 30_000).stdout.splitlines()
    anees = {line.split()[0]: float(line.split()[-1]) for line in lines if "plots/s" in line}
    assert 0.97 < anees["unbiased"] < 1.03 and anees["linear"] > 5


def test_help_loads_nothing_heavy():
    done = python("-X", "importtime", "-m", "radarconv", "convert", "--help")
    assert "--sensors" in done.stdout
    assert not any(package in done.stderr for package in ("numba", "numpy", "pyarrow"))


@pytest.mark.parametrize(
    ("settings", "column", "is_advised"),
    [
        ({}, {}, True),
        ({"sigma_assumed_altitude_m": 5}, {}, False),
        ({}, {"sigma_assumed_altitude_ft": 15.0}, False),
        ({"sigma_assumed_altitude_m": 5}, {"sigma_assumed_altitude_ft": 9000.0}, True),
        ({"sigma_assumed_altitude_m": 5, "periods": [{"from_time_s": 1, "sigma_assumed_altitude_m": 3000}]}, {}, True),
    ],
)
def test_a_note_says_when_the_assumed_altitude_is_most_of_the_error(settings, column, is_advised, tmp_path):
    # At 10 km and 17° up, a metre of height is 0.3 m on the ground. The radar's own error is 22 m.
    sensor = rc.Sensor(rc.Site(41, 2, 0), sigma_range_m=20, sigma_azimuth_rad=1e-3, assumed_altitude_m=3000, **settings)
    plot = {"time_s": 5.0, "range_m": 1e4, "azimuth_deg": 30.0, **column}
    pq.write_table(pa.Table.from_pylist([plot] * 600), tmp_path / "in.parquet")
    notes = rc.convert_file(tmp_path / "in.parquet", sensor, tmp_path / "out.parquet").notes
    assert any("narrow it" in note for note in notes) == is_advised
