"""Feeds mutated recordings to the readers: `python -m tests.studies.fuzz ROUNDS [SEED]`."""

import bz2
import gzip
import io
import json
import lzma
import sys
import tempfile
import warnings
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import scipy.io

import radarconv as rc
from radarconv.pipeline.inspection import inspect
from radarconv.readers.asterix.signatures import is_capture
from radarconv.readers.options import ReadOptions
from radarconv.readers.text import scanner
from radarconv.simulation.recording import simulated_recording
from tests.support import asterix
from tests.support.asterix import block, blocks, final, fragments, pcap, pcapng, record, rff, sentence, udp


def netcdf():
    with tempfile.TemporaryDirectory() as folder:
        with netCDF4.Dataset(path := Path(folder, "plots.nc"), "w") as file:
            file.createDimension("plot")
            for rows, name in enumerate(("time", "range_m", "azimuth_deg"), 7):
                file.createVariable(name, "i2", "plot", chunksizes=(4,))[:rows] = np.arange(rows)
            file["time"].units = "seconds since 2026-03-04 12:00 +01:00"
            file["range_m"].setncatts({"valid_range": [0, 5], "scale_factor": 0.5, "_Unsigned": "true"})
        return path.read_bytes()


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
    hdf5, mat4, stream = (io.BytesIO() for _ in range(3))
    with h5py.File(hdf5, "w") as file:
        file.update(range_m=table["range_m"], azimuth_deg=table["azimuth_deg"])
    scipy.io.savemat(mat4, {"range_m": table["range_m"], "azimuth_deg": table["azimuth_deg"]}, format="4")
    with pa.ipc.new_stream(stream, pa.table(table).schema) as writer:
        writer.write_table(pa.table(table))
    point = '<trkpt lat="48.1" lon="11.2"><ele>5</ele><time>2026-01-02T03:04:05Z</time></trkpt>'
    ais = [line for kind in (1, 5, 19) for line in asterix.ais({"type": kind, "mmsi": 7})]
    return [
        ("hdf5", hdf5.getvalue()),
        ("hdf5", netcdf()),
        ("json", b'[null, {"range_m": 1, "a": {"b": 2}}, {"range_m": nan}, 7, {"range_m": 2.5, "a": "x"}]'),
        ("csv", b"date,time,id,range_m\n" + b"2016-12-31+01:00,23:59:60,,1\n2017-01-01,24:00:00,7,2\n" * 4),
        ("truth", "".join([sentence(marine[0]), *(f"{line}\n" for line in ais)] * 5).encode()),
        ("truth", f"<g:gpx xmlns:g='g'><trk>{point * 3}</trk></g:gpx>".encode("utf-16")),
        (
            "csv",
            b"range_m,azimuth_deg,n,x,call\r\n" + b'1.5,-2.50000000000000001e+01,7,,"A B"\r\n3,N/A,-8,0.25,\r\n' * 40,
        ),
        ("csv", b"range_m;azimuth_deg\n" + b"1;2\n3,5;\n" * 200),
        ("mat", mat4.getvalue()),
        ("arrow", stream.getvalue() * 2),
        ("json", json.dumps([{"plot": {"range_m": 1.5, "azimuth_deg": "2,5"}, "more": {}}] * 9, indent=1).encode()),
        ("csv", b'range_m,a,b\n1,"x\ny","z\n"\nrange_m,a,b\n"2,5",,\n' * 3),
        ("nmea", "".join(f"\\s:RA1,c:1717243200*1C\\{sentence(body)}" for body in marine * 5).encode()),
        ("truth", f"<gpx><trk><trkseg>{point * 9}</trkseg></trk></gpx>".encode()),
        ("truth", "".join(map(sentence, marine * 5)).encode()),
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


def numbered(count=40):
    """Files in which plot i has the range i, as parts that each end where a plot or a stream does."""
    rows = [f"{i},10\n".encode() for i in range(count)]
    objects = [f'{{"range_m": {i}, "azimuth_deg": 10}}'.encode() for i in range(count)]
    ranges = [block(record(i, i)) for i in range(count)]

    def arrow_stream(i):
        sink, table = io.BytesIO(), pa.table({"range_m": [float(i)]})
        with pa.ipc.new_stream(sink, table.schema) as writer:
            writer.write_table(table)
        return sink.getvalue()

    return [
        *(
            [pack(b"range_m,azimuth_deg\n" + rows[0]), *map(pack, rows[1:])]
            for pack in (gzip.compress, bz2.compress, lzma.compress)
        ),
        [b"[" + objects[0], *(b", " + one for one in objects[1:-1]), b", " + objects[-1] + b"]"],
        [one + b"\n" for one in objects],
        [sentence(f"RATTM,01,{i},90,T,0,0,T,1,,K,A,T,,120000,A").encode() for i in range(count)],
        list(map(arrow_stream, range(count))),
        ranges,
        list(map(final, ranges)),
        [pcap(map(udp, ranges[:1])), *(pcap([udp(one)])[24:] for one in ranges[1:])],
    ]


def fuzz_for_losses(rounds, seed=0):
    """Overwrites or cuts one part. A strict reading must then refuse, or give every plot. Gives how many it refused."""
    random, samples, refused = np.random.default_rng(seed), numbered(), 0
    for turn in range(rounds):
        parts = list(samples[turn % len(samples)])
        hit = random.integers(5, len(parts))
        start = random.integers(1, len(parts[hit]) - 1)
        filling = [b"", b"\0", b"\xff", b"x"][random.integers(4)] * (len(parts[hit]) - start)
        parts[hit] = parts[hit][:start] + filling
        try:
            with warnings.catch_warnings(record=True, action="always") as said:
                plots = rc.read(io.BytesIO(b"".join(parts)), strict=True)
        except rc.RadarconvError:
            refused += 1
            continue
        if len(plots) < len(parts) and not said:  # a packet with other headers is other traffic, which is counted
            assert is_capture(parts[0]), (turn, parts[hit])
            with tempfile.TemporaryDirectory() as folder:
                (path := Path(folder, "fuzzed")).write_bytes(b"".join(parts))
                assert "note:" in str(inspect(path, ReadOptions())), (turn, parts[hit])
    return refused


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
    scanner.WORTH_COMPILING = 0
    print("{} read, {} refused".format(*fuzz(*map(int, sys.argv[1:]))))
    print(f"no plot was lost in silence; {fuzz_for_losses(*map(int, sys.argv[1:]))} refused")
