"""Feeds mutated recordings to the readers: `python -m tests.studies.fuzz ROUNDS [SEED]`."""

import bz2
import gzip
import io
import lzma
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import scipy.io

import radarconv as rc
from radarconv.simulation.recording import simulated_recording
from tests.support.asterix import block, blocks, final, fragments, pcap, pcapng, record, rff, sentence, udp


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
    ipc, npz, mat, xlsx = (io.BytesIO() for _ in range(4))
    with pa.ipc.new_file(ipc, pa.table(table).schema) as writer:
        writer.write_table(pa.table(table))
    np.savez(npz, **table)
    scipy.io.savemat(mat, {"plots": table})
    book = openpyxl.Workbook()
    for row in [list(table), *zip(*table.values(), strict=True)]:
        book.active.append(row)
    book.save(xlsx)
    far = block(bytes.fromhex("f50101020102003700a140ffff400004b0 0b88 c0 01 00000000 012c00"))
    mixed += [far, block(bytes.fromhex("e10102148120050020000105 0190"), category=1)]
    pieces = [packet for version in (4, 6) for packet in fragments(b"".join(mixed), 7, version)]
    marine = [
        "GPRMC,120000,A,5000.0,N,00100.0,W,0,0,010120,2,W",
        "HCHDG,10,1,E,,",
        "RATTM,01,1.0,90,R,0,0,T,1,,N,A,T,,,A",
    ]
    lined_up = (
        "call  range_km  azimuth_deg  FL     time\n"
        + "AB 1  90.0      262.0        FL350  10:00:01\n      91.0      263.0               10:00:02\n" * 9
    )
    text = "time;Range (km);AZ [deg];note;n\n" + '03/04/2026 1:02:03;1.234,5;N/A;"a;""b""";7\n' * 20
    track = block(bytes.fromhex("99080102 003700 0088d1a0 001f49f5 0007"), category=62)
    truths = [simulated_recording(2, 3), track * 9, *(block(rich, category=c) for c in (21, 62))]
    return [
        ("truth", b"".join(truths)),
        ("truth", pcap(map(udp, truths))),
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
        ("rff", rff(mixed)),
        ("pcap", pcap([*pieces, udp(b"other", 53), udp(mixed[0], protocol=6)], "ppp")),
        ("hex", b"\n".join(b"0a0b0c" + b.hex().encode() for b in mixed)),
        *(("csv", pack(text.encode())) for pack in (bz2.compress, lzma.compress)),
        ("raw", pa.compress(b"".join(mixed), "zstd", asbytes=True)),
        ("csv", lined_up.encode()),
        ("jsonl", b'{"range_m": 1, "azimuth_deg": "2", "time": "2026-01-02T03:04:05", "more": [1, {"a": null}]}\n' * 9),
        ("nmea", "".join(map(sentence, marine * 5)).encode()),
        ("nmea", "".join(f"${body}\n" for body in marine * 5).encode()),
        ("arrow", ipc.getvalue()),
        ("npz", npz.getvalue()),
        ("mat", mat.getvalue()),
        ("xlsx", xlsx.getvalue()),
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
                is_told = random.random() < 0.5
                if kind == "truth":
                    plots = rc.read_truth(
                        path, edition=random.choice(["0.23", "0.26", "2.1", "2.4"]) if is_told else None
                    )
                else:
                    plots = rc.read(path, format=kind if is_told else "auto")
            except rc.RadarconvError:
                outcomes[1] += 1
                continue
            outcomes[0] += 1
            if {"on_surface", "category", "range_m"} <= set(plots.dtype.names):
                assert np.all(~(plots["range_m"] < 0) & (plots["azimuth_deg"] < 360))
    return outcomes


if __name__ == "__main__":
    print("{} read, {} refused".format(*fuzz(*map(int, sys.argv[1:]))))
