"""What release 2c71f56 promised: its programs run, and what it stored opens."""

import pytest

import radarconv as rc
from tests.released import assert_same_results, assert_same_table
from tests.released import program_2c71f56 as program
from tests.released.program_2c71f56 import STORED
from tests.support import command


def test_its_program_gets_the_same_results():
    assert_same_results(program.results(), STORED / "results.npz")


@pytest.mark.parametrize("name", ["dated.parquet", "dated.csv"])
def test_its_output_opens_whole_and_is_still_written_alike(name, tmp_path):
    program.write_files(tmp_path)
    assert_same_table(tmp_path / name, STORED / name)


def test_its_sensors_are_recorded_as_they_were_given():
    assert rc.load_sensors(STORED / "dated.parquet") == rc.load_sensors(STORED / "sensors.toml")


def test_its_flags_still_work():
    flags = ["--date", "2026-03-04", "--assume-detected", "--ground-range-rate", "--frame", "platform"]
    done = command("convert", STORED / "plots.csv", "--sensors", STORED / "sensors.toml", *flags, "-o", "-")
    assert "4 converted" in done.stderr
