"""What release e851060 promised: its programs run, and what it stored opens."""

import pyarrow.parquet as pq
import pytest

import radarconv as rc
from tests.released import assert_same_results, assert_same_table
from tests.released import program_e851060 as program
from tests.released.program_e851060 import STORED
from tests.support import command


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    program.write_files(folder := tmp_path_factory.mktemp("written"))
    return folder


def test_its_program_gets_the_same_results():
    assert_same_results(program.results(), STORED / "results.npz")
    assert rc.stonesoup_updater().measurement_model is None


@pytest.mark.parametrize("name", program.FILES)
def test_its_output_opens_whole_and_is_still_written_alike(name, written):
    assert_same_table(written / name, STORED / name)


@pytest.mark.parametrize("name", ["merged.parquet", "periods.parquet"])
def test_its_parquet_schema_and_sensors_stay(name, written):
    then, now = pq.ParquetFile(STORED / name), pq.ParquetFile(written / name)
    kept = [i for i, name in enumerate(now.schema.names) if name != "uncorrected_time_s"]  # the mark has been added
    assert [now.schema.column(i) for i in kept] == list(then.schema)
    assert [now.schema_arrow.field(i) for i in kept] == list(then.schema_arrow)
    assert rc.load_sensors(STORED / name) == rc.load_sensors(written / name) == rc.load_sensors(STORED / "sensors.toml")


def test_its_flags_still_work(tmp_path):
    log = ["--navigation", STORED / "log.csv", "--navigation-column", "heading_deg=HDG", "--navigation-delay-s", 0.1]
    log += ["--navigation-max-gap-s", 3]
    given = [STORED / "shore.csv", STORED / "ship.csv", "--sensors", STORED / "sensors.toml", *log]
    done = command("convert", *given, "--merge", "--max-delay-s", 5, "--mode-s", "-o", tmp_path / "merged.csv")
    assert done.returncode == 0, done.stderr
    assert_same_table(tmp_path / "merged.csv", STORED / "merged.csv")
    done = command("convert", *given, "--navigation-axes", "ned", "--jacobian", "--common-errors", "-o", "-")
    assert "jacobian_x_0" in done.stdout and "common_sigma_slow_range" in done.stdout
    assert all(flag in command("calibrate", "--help").stdout for flag in ("--truth-dataset", "--navigation-axes"))
