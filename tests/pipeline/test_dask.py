"""Dask, on a local cluster on loopback."""

import os
import signal
import time

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from distributed import Client, LocalCluster

import radarconv as rc
from tests.support import CASES, SENSORS_TOML, columns, command, radar, structured, targets


def test_data_frame_is_converted_lazily():
    scene = rc.simulate(targets=10, scans=10)
    plots = pd.DataFrame(scene.plots).assign(status="theirs")
    lazy = rc.convert_dask(dd.from_pandas(plots, npartitions=7), scene.sensors, frame="geodetic")
    expected, found = rc.convert(plots, scene.sensors, frame="geodetic").to_records(), lazy.compute()
    assert list(lazy.columns) == [*scene.plots.dtype.names, "input_status", *expected.dtype.names]
    for name in expected.dtype.names:
        np.testing.assert_array_equal(found[name], expected[name])

    def never(_):
        raise AssertionError("computed")

    unread = dd.from_map(never, [0], meta=plots[:0])
    assert rc.convert_dask(unread, scene.sensors).npartitions == 1
    with pytest.raises(rc.RadarconvError, match="frame"):
        rc.convert_dask(unread, scene.sensors, frame="eci")


@pytest.fixture
def archive(tmp_path):
    (tmp_path / "in").mkdir()
    for number in range(6):
        np.save(tmp_path / "in" / f"run{number}.npy", structured(columns(targets(100_000, seed=number))))
    return tmp_path / "in"


def test_a_killed_worker_a_bad_file_and_reruns(archive):
    output, single = archive.with_name("out"), archive.with_name("single.parquet")
    rc.convert_file(archive, radar(), single)
    (archive / "broken.bin").write_bytes(bytes(100))
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**settings) as cluster, Client(cluster) as client:
        workers, killed = list(client.run(os.getpid).values()), []

        def kill_while_writing(done, total):
            deadline = time.monotonic() + 60
            while not killed and time.monotonic() < deadline:
                if list(output.glob(".*.partial")):
                    killed.extend(workers)
                    for pid in workers:
                        os.kill(pid, signal.SIGKILL)

        def run(sensor, **options):
            return rc.convert_file(archive, sensor, output, scheduler=client, **options)

        summary = run(radar(), progress=kill_while_writing)
        assert killed and len(summary.failures) == 1 and "broken.bin" in summary.failures[0]
        assert len(list(output.iterdir())) == 6
        assert pa.concat_tables(map(pq.read_table, sorted(output.iterdir()))).equals(pq.read_table(single))
        assert len(pq.read_table(output)) == 600_000

        (archive / "broken.bin").unlink()
        np.save(archive / "run1.npy", structured(columns(targets(5))))
        max(output.iterdir()).write_bytes(b"PAR1 damaged")
        summary = run(radar())
        assert (summary.unchanged, summary.read, summary.failures) == (4, 100_005, [])
        assert run(radar(bias_range_m=1)).unchanged == 0


def test_the_command_on_a_local_cluster(archive):
    archive.with_name("s.toml").write_text(SENSORS_TOML)
    (archive / "empty.csv").touch()
    done = command("convert", "in", "--sensors", "s.toml", "-o", "out", "--scheduler", "local", cwd=archive.parent)
    assert done.returncode == 1 and "empty.csv: the file is empty" in done.stderr and "Traceback" not in done.stderr
    assert "600,000 plots read" in done.stdout


def test_parts_share_one_schema_and_a_run_that_converts_nothing_keeps_them(tmp_path):
    source, output = CASES / "tables" / "columns_differ", tmp_path / "out"
    with Client(n_workers=1, host="127.0.0.1", dashboard_address=None) as client:
        rc.convert_file(source, radar(sigma_altitude_m=30), output, scheduler=client)
    first, second = map(pq.read_schema, sorted(output.iterdir()))
    assert first.equals(second) and pq.read_table(output)["snr"].to_pylist() == [None, 12.5]
    before = [path.read_bytes() for path in sorted(output.iterdir())]
    done = command("convert", source, "--sensors", CASES / "tables" / "east.toml", "-o", output, "--scheduler", "local")
    assert done.returncode == 1 and before == [path.read_bytes() for path in sorted(output.iterdir())]
