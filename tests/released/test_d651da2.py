"""What release d651da2 promised: its programs run, and what it stored opens."""

import json

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import radarconv as rc
from tests.released import assert_same_values
from tests.released import program_d651da2 as program
from tests.released.program_d651da2 import STORED
from tests.support import command

OUTPUTS = ["out.parquet", "out.csv", "out.npy"]


def test_its_program_gets_the_same_results():
    found, stored = program.results(), np.load(STORED / "results.npz")
    assert set(found) == set(stored)
    for name in stored:
        assert_same_values(found[name], stored[name], name)


@pytest.mark.parametrize("name", OUTPUTS)
def test_its_output_opens_whole_and_is_still_written_alike(name, tmp_path):
    program.write_files(tmp_path)
    then, now = rc.read(STORED / name), rc.read(tmp_path / name)
    assert then.dtype.names == now.dtype.names == np.load(STORED / "out.npy").dtype.names
    assert then["code"].tolist() == ["0123", "7000", "A7", ""]
    for column in then.dtype.names:
        assert_same_values(now[column], then[column], column)


def test_its_parquet_types_and_metadata_stay(tmp_path):
    program.write_files(tmp_path)
    paths = STORED / "out.parquet", tmp_path / "out.parquet"
    then, now = (pq.read_schema(path) for path in paths)
    assert then.types == now.types
    assert pd.read_parquet(paths[0]).dtypes.equals(pd.read_parquet(paths[1]).dtypes)
    then, now = (json.loads(schema.metadata[b"radarconv"]) | {"radarconv_version": None} for schema in (then, now))
    assert now.items() >= then.items()


def test_its_flags_still_work(tmp_path):
    reading = "--format raw --strict --drop-duplicates --port 1 --header-bytes 0 --padding-bytes 0 --encoding utf-8"
    reading = [*reading.split(), "--decimal", ".", "--date-order", "dmy", "--column", "range_m=range_m"]
    converting = "--frame enu --origin 42,1,300 --method linear --state position --unknown-sensors drop"
    converting = [*converting.split(), "--chunk-rows", 2, "--threads", 1, "--output", "out.csv"]
    sensors = ["--sensors", STORED / "sensors.toml"]
    for arguments in (
        ["inspect", STORED / "plots.ast", "--draft", "-", *reading],
        ["convert", STORED / "plots.ast", *sensors, *converting, *reading],
        ["plot", STORED / "out.npy", *sensors, "-o", "view.png"],
    ):
        done = command(*arguments, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    assert len(rc.read(tmp_path / "out.csv")) == 5
