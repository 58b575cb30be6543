"""What the command does when plots are lost, and what it lets reach the terminal."""

import ntpath
import os
import subprocess
import sys
from pathlib import PureWindowsPath

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import radarconv as rc
from radarconv.pipeline import cluster
from radarconv.storage.atomic import replacing
from tests.support import CASES, command, python, radar, structured

TABLES = CASES / "tables"
WEST = TABLES / "hive" / "sensor=west"


@pytest.mark.parametrize("source", [WEST, CASES / "captures" / "snaplen.pcap"])
def test_if_nothing_converts_the_command_fails_and_keeps_the_earlier_output(tmp_path, source):
    (tmp_path / "out.csv").write_text("earlier")
    arguments = ["convert", source, "--sensors", TABLES / "east.toml", "-o", "out.csv"]
    done = command(*arguments, cwd=tmp_path)
    assert (done.returncode, (tmp_path / "out.csv").read_text()) == (1, "earlier")
    assert "no plot was converted" in done.stderr and ("lacks west" in done.stderr or "truncated" in done.stderr)
    assert command(*arguments, "--unknown-sensors", "flag", cwd=tmp_path).returncode == 0


def test_convert_file_warns_and_writes(tmp_path):
    with pytest.warns(UserWarning, match="no plot was converted"):
        assert rc.convert_file(WEST, TABLES / "east.toml", tmp_path / "out.npy").written == 1


def test_control_codes_are_spelt_out(tmp_path):
    path = TABLES / "esc.parquet"
    for arguments in (
        ["inspect", path],
        ["inspect", path, "--draft", "-"],
        ["convert", path, "--sensors", TABLES / "east.toml", "-o", "o.csv"],
    ):
        done = command(*arguments, cwd=tmp_path)
        assert "[2Jwest" in done.stdout + done.stderr and "\x1b" not in done.stdout + done.stderr


def test_the_count_of_unknown_sensors_is_true(tmp_path):
    np.save(
        tmp_path / "a.npy",
        structured(
            {"sensor": np.arange(500), **dict.fromkeys(("range_m", "azimuth_deg", "elevation_deg"), np.ones(500))}
        ),
    )
    summary = rc.convert_file(tmp_path / "a.npy", {0: radar()}, tmp_path / "out.npy", chunk_rows=100)
    assert len(summary.unknown_sensors) == 499 and "487 more" in str(summary)


def test_parts_have_names_across_windows_drives(monkeypatch):
    monkeypatch.setattr(os.path, "relpath", ntpath.relpath)
    names = {cluster._part_name(PureWindowsPath(f"{drive}:/in/a.ast"), PureWindowsPath("E:/out")) for drive in "CD"}
    assert len(names) == 2


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("job", ["convert", "inspect"])
def test_a_full_disk_on_standard_output(job):
    plots, more = CASES / "tables" / "identity.csv", ["--sensors", CASES / "tables" / "unnamed.toml", "-o", "-"]
    with open("/dev/full", "w") as full:
        arguments = [sys.executable, "-m", "radarconv", job, plots, *(more if job == "convert" else [])]
        done = subprocess.run(arguments, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1 and "standard output: No space" in done.stderr and "Exception" not in done.stderr


def test_running_out_of_memory_is_one_message():
    done = python("-c", "from radarconv.cli.messages import as_a_command\nwith as_a_command(): bytearray(2**60)")
    assert done.returncode == 1 and done.stderr.startswith("Error: there is not enough memory")


def test_a_control_character_in_an_id_keeps_the_draft_valid(tmp_path):
    ids = ["a\x7fb", "c\x1b\x85d", 'e"\\']
    pq.write_table(pa.table({"sensor": ids, "range_m": [1.0] * 3}), tmp_path / "plots.parquet")
    command("inspect", "plots.parquet", "--draft", "draft.toml", cwd=tmp_path)
    assert list(rc.load_sensors(tmp_path / "draft.toml")) == ids


def test_a_rerun_removes_the_partial_file_of_a_killed_run_and_not_that_of_a_live_one(tmp_path):
    (tmp_path / ".out.csv.0123abcd.partial").write_text("left")
    with replacing(tmp_path / "out.csv") as live:
        rc.convert_file(CASES / "tables" / "identity.csv", radar(), tmp_path / "out.csv")
        assert list(tmp_path.glob(".*")) == [live]
