"""Feeds mutated recordings to the readers: `python -m tests.studies.fuzz ROUNDS [SEED]`."""

import gzip
import io
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import radarconv as rc
from tests.support.asterix import block, blocks, final, pcap, pcapng, record, udp


def seeds():
    rich = b"\xff\xff\xff\xfe" + bytes([1, 2, 0, 9, 9, 0xA1, 0]) + b"\x02" * 150
    mixed = [
        *blocks(20),
        block(record(), record(source=None)),
        *(block(rich, category=c) for c in (1, 2, 10, 34, 48, 62)),
    ]
    table = {"range_m": np.arange(30.0), "azimuth_deg": np.arange(30.0), "sensor": ["a", "b"] * 15}
    parquet, npy = io.BytesIO(), io.BytesIO()
    pq.write_table(pa.table(table), parquet)
    np.save(npy, np.ones(20, [("range_m", "f8"), ("sensor", "U3")]))
    text = "time;Range (km);AZ [deg];note;n\n" + '03/04/2026 1:02:03;1.234,5;N/A;"a;""b""";7\n' * 20
    return [
        ("raw", b"".join(mixed)),
        ("final", b"".join(map(final, mixed))),
        ("pcap", pcap(map(udp, mixed), "vlan")),
        ("pcap", pcapng(map(udp, mixed), "cooked")),
        ("hex", b"\n".join(b.hex().encode() for b in mixed)),
        ("raw", gzip.compress(b"".join(mixed), mtime=0)),
        ("csv", text.encode()),
        ("csv", text.replace(";", ",").encode("utf-16")),
        ("parquet", parquet.getvalue()),
        ("npy", npy.getvalue()),
    ]


def mutate(content, random):
    content = bytearray(content)
    for _ in range(random.integers(1, 8)):
        start, size = random.integers(len(content) + 1), int(random.choice([1, 1, 2, 4, 30]))
        filling = [random.bytes(size), bytes(size), b"\xff" * size, b"", content[:size]][random.integers(5)]
        content[start : start + size * random.integers(2)] = filling
    return bytes(content[: random.integers(len(content) + 1)] if random.random() < 0.3 else content)


def fuzz(rounds, seed=0):
    """Gives how many files were read and how many refused. Any other outcome raises."""
    random, samples, outcomes = np.random.default_rng(seed), seeds(), [0, 0]
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore", category=UserWarning):
        path = Path(folder) / "fuzzed"
        for turn in range(rounds):
            kind, content = samples[turn % len(samples)]
            path.write_bytes(mutate(content, random))
            try:
                plots = rc.read(path, format=kind if random.random() < 0.5 else "auto")
            except rc.RadarconvError:
                outcomes[1] += 1
                continue
            outcomes[0] += 1
            if "category" in plots.dtype.names:
                assert np.all(~(plots["range_m"] < 0) & (plots["azimuth_deg"] < 360))
    return outcomes


if __name__ == "__main__":
    print("{} read, {} refused".format(*fuzz(*map(int, sys.argv[1:]))))
