"""Standard input and output, file objects, and live feeds."""

import gzip
import io
import os
import select
import subprocess
import sys

import duckdb
import geopandas
import numpy as np
import pytest

import radarconv as rc
from tests.support import SENSORS_TOML, command, radar, structured
from tests.support.asterix import blocks, final, pcap, pcapng, sentence, udp

BLOCKS = blocks(12)
CAPTURE, NEXT_GENERATION = pcap(map(udp, BLOCKS)), pcapng(map(udp, BLOCKS))
FIX = sentence("GPRMC,000000,A,5000.0,N,00100.0,W,0,0,010120,,")
# Each feed's head, and the bytes of each of its plots. Plot i has the time i.
FEEDS = {
    "pcap": (CAPTURE[:24], [pcap([udp(b)])[24:] for b in BLOCKS]),
    "pcapng": (NEXT_GENERATION[:68], [pcapng([udp(b)])[68:-24] for b in BLOCKS]),
    "raw": (b"", BLOCKS),
    "final": (b"", [final(b) for b in BLOCKS]),
    "hex": (b"", [b.hex().encode() + b"\n" for b in BLOCKS]),
    "csv": (
        b"time_s,range_m,azimuth_deg,altitude_m,note\n",
        [f"{i},9000,1,500,{i if i < 5 else 'x'}\n".encode() for i in range(12)],
    ),
    "jsonl": (b"", [b'{"time_s": %d, "range_m": 9e3, "azimuth_deg": 1, "altitude_m": 9}\n' % i for i in range(12)]),
    "nmea": (FIX.encode(), [sentence(f"RATTM,1,1,1,T,0,0,T,1,,N,A,T,,0000{i:02},A").encode() for i in range(12)]),
}


def start(folder):
    (folder / "s.toml").write_text(SENSORS_TOML)
    arguments = [sys.executable, "-m", "radarconv", "convert", "-", "--sensors", "s.toml", "-o", "-"]
    return subprocess.Popen(arguments, cwd=folder, bufsize=0, stdin=-1, stdout=-1, stderr=-1)


@pytest.mark.parametrize("kind", FEEDS)
def test_plots_come_out_as_they_arrive(tmp_path, kind):
    head, plots = FEEDS[kind]

    def line():
        assert select.select([process.stdout], [], [], 120)[0]
        return process.stdout.readline().decode()

    with start(tmp_path) as process:
        process.stdin.write(head + plots[0])
        assert line().startswith('"time_s"') and line().startswith("0,")
        process.stdin.write(plots[1] + plots[2][:5])
        assert line().startswith("1,")
        process.stdin.write(b"".join(plots[2:])[5:])
        rest, said = process.communicate(timeout=120)
    assert [row.split(b",")[0] for row in rest.splitlines()] == [b"%d" % i for i in range(2, 12)]
    assert process.returncode == 0 and b"12 plots read, 12 converted" in said and b"corrupt" not in said


def test_a_closed_pipe_ends_quietly(tmp_path):
    with start(tmp_path) as process:
        process.stdout.close()
        process.stdin.write(b"".join(BLOCKS))
        assert process.wait(120) == 0
        assert not [line for line in process.stderr.read().splitlines() if not line.startswith(b"Compiling")]


def test_a_pipe_into_a_file_is_as_a_file(tmp_path):
    (tmp_path / "s.toml").write_text(SENSORS_TOML)
    ours, theirs = os.pipe()
    os.write(theirs, gzip.compress(CAPTURE))
    os.close(theirs)
    done = command("convert", "-", "--sensors", "s.toml", "-o", "out.parquet", cwd=tmp_path, stdin=ours)
    assert done.returncode == 0 and rc.read(tmp_path / "out.parquet")["time_s"].tolist() == list(range(12))


class Trickle(io.RawIOBase):
    def __init__(self, data):
        self.data = io.BytesIO(data)

    def readinto(self, room):
        return self.data.readinto(memoryview(room)[:1000])


@pytest.mark.parametrize("kind", [io.BytesIO, Trickle])
def test_file_objects(kind):
    data = b"".join(blocks(75_000) * 4)
    file = kind(data)
    assert len(rc.read(file, strict=True)) == 300_000 and not file.closed
    times = np.concatenate([chunk["time_s"] for chunk in rc.read_chunks(kind(data), strict=True)])
    assert len(times) == 300_000
    with pytest.raises(rc.RadarconvError, match='"rb"'):
        rc.read(io.StringIO("range_m"))


def test_geoparquet_opens_as_points(tmp_path):
    np.save(tmp_path / "a.npy", structured({"range_m": [5e4, -1], "azimuth_deg": [90, 0], "elevation_deg": [0, 0]}))
    output = tmp_path / "out.parquet"
    rc.convert_file(tmp_path / "a.npy", radar(), output, frame="geodetic", geometry=True)
    frame = geopandas.read_parquet(output)
    assert frame.crs.equals("OGC:CRS84") and frame.geometry[1] is None
    assert (frame.geometry[0].x, frame.geometry[0].y) == (frame["lon_deg"][0], frame["lat_deg"][0])
    assert duckdb.sql(f"select typeof(geometry) from '{output}'").fetchall()[0][0].startswith("GEOMETRY")
    with pytest.raises(rc.RadarconvError, match="--frame geodetic"):
        rc.convert_file(tmp_path / "a.npy", radar(), output, geometry=True)
