"""Each byte is read or reported, and what the first rows showed is not assumed of the rest."""

import bz2
import gzip
import io
import lzma
import os
import shutil
import struct

import numpy as np
import openpyxl
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io

import radarconv as rc
from radarconv.readers.asterix import containers
from radarconv.readers.asterix.blocks import LOOKAHEAD
from tests.support import CASES, command, radar
from tests.support.asterix import block, blocks, pcap, pcapng, record, udp

TABLES = CASES / "tables"
HEADER = b"range_m,azimuth_deg\n"
PACKS = [gzip.compress, bz2.compress, lzma.compress]


def read(content, *columns, **options):
    return rc.read(io.BytesIO(content.encode() if isinstance(content, str) else content), *columns, **options)


def saved(write, *arguments, **options):
    file = io.BytesIO()
    write(*arguments, file, **options)
    return file.getvalue()


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return saved(book.save)


@pytest.mark.parametrize(
    ("name", "plots"),
    [
        ("padded.csv.xz", 300),
        ("appended.arrows", 200),
        ("delta_table", 50),
        ("two_multiline_cells.csv", 2),
        ("bold_empty_cell_Z1048576.xlsx", 3),
        ("version4.mat", 3),
        ("workspace.mat", 3),
        ("array.json", 4),
        ("empty_object.jsonl", 3),
    ],
)
@pytest.mark.filterwarnings("ignore:.*left out")
def test_every_plot_of_the_cases(name, plots, tmp_path):
    summary = rc.convert_file(TABLES / name, TABLES / "unnamed.toml", tmp_path / "out.parquet", strict=True)
    assert summary.read == summary.converted == len(pq.read_table(tmp_path / "out.parquet")) == plots


@pytest.mark.parametrize("pack", PACKS)
def test_later_streams_are_read_and_anything_else_is_reported(pack):
    first, second = pack(HEADER + b"1,2\n"), pack(b"3,4\n")
    assert read(first + bytes(8) + second + bytes(512), strict=True)["range_m"].tolist() == [1, 3]
    for rest in (b"3,4\n", second[:9], second[:12] + b"\xff" * 6 + second[18:]):
        with pytest.warns(UserWarning, match="corrupt"):
            assert read(first + rest)["range_m"].tolist() == [1]
    with pytest.raises(rc.RadarconvError, match="corrupt"):
        read(pack(saved(pq.write_table, pa.table({"range_m": [1.0]}))) + b"more", strict=True)


def test_the_case_of_a_damaged_second_stream():
    with pytest.raises(rc.RadarconvError, match=r"corrupt|checksum"):
        rc.read(TABLES / "second_stream_damaged.csv.bz2", strict=True)


@pytest.mark.parametrize("write", [pl.DataFrame.write_parquet, pl.DataFrame.write_ipc])
def test_files_that_were_joined_are_refused(write):
    with pytest.raises(rc.RadarconvError, match="joined"):
        read(b"".join(saved(write, pl.DataFrame({"range_m": [value]})) for value in (1.0, 2.0)))


def test_what_follows_an_arrow_stream_is_reported():
    one, other = (saved(pl.DataFrame({name: [1.0]}).write_ipc_stream) for name in ("range_m", "range_km"))
    with pytest.raises(rc.RadarconvError, match="other columns"):
        read(one + other)
    with pytest.warns(UserWarning, match="not read: 9"):
        read(one + b"leftovers")


@pytest.mark.parametrize("content", [HEADER + b"1000,2\n" * 897, b"".join(blocks(900))], ids=["text", "ASTERIX"])
def test_a_file_that_shrinks_while_it_is_read(content, tmp_path):
    (tmp_path / "plots").write_bytes(content)
    chunks = rc.read_chunks(tmp_path / "plots", strict=True)
    os.truncate(tmp_path / "plots", len(content) - 50 * len(content) // 900)
    with pytest.raises(rc.RadarconvError, match="vanished"):
        list(chunks)


def test_a_delta_table_that_its_files_do_not_describe_is_refused(tmp_path):
    table = shutil.copytree(TABLES / "delta_table", tmp_path / "archive" / "table")
    assert len(rc.read(tmp_path / "archive")) == 50
    (table / "_delta_log" / f"{2:020}.json").write_text('{"add": {"path": "x", "deletionVector": {"size": 1}}}')
    with pytest.raises(rc.RadarconvError, match="Delta"):
        rc.read(table)


def test_formulas_without_a_value_are_counted():
    with pytest.warns(UserWarning) as said:
        assert np.isnan(rc.read(TABLES / "formula_never_computed.xlsx")["flight_level"]).all()
    assert any("formulas with no stored value" in str(warning.message) for warning in said)


def test_a_complex_number_keeps_both_parts():
    assert (
        rc.read(TABLES / "complex.mat")["echo"].tolist() == scipy.io.loadmat(TABLES / "complex.mat")["echo"][0].tolist()
    )


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ((TABLES / "joined_other_order.csv").read_text(), 4),
        ((TABLES / "joined_other_unit.csv").read_text(), 4),
        ("range_m;azimuth_deg\n1;2\nAZ (deg);Range (m);more\n3;4;5\n", 3),
        ("# range_m azimuth_deg\n1 2\n3 4\n# range_km azimuth_deg\n5 6\n", 4),
        ("range,azimuth\nm,deg\n1,2\nrange,azimuth\nkm,deg\n3,4\n", 5),
        ("range_m,azimuth_deg\n" + "1000,2\n" * 700_000 + "range_km,azimuth_deg\n1,2\n", 700_002),
    ],
    ids=range(6),
)
def test_a_later_header_that_differs_is_refused_by_its_line(text, line):
    with pytest.raises(rc.RadarconvError, match=f"line {line} is a header"):
        read(text)


def test_a_repeated_header_and_its_units_are_skipped():
    assert read("range,azimuth\nm,deg\n1,2\nRange,Azimuth\nm,deg\n3,4\n", strict=True)["range_m"].tolist() == [1, 3]


@pytest.mark.parametrize("separator", [";", "\t"])
@pytest.mark.parametrize("early", [60_000, 900_000])
def test_decimal_commas_that_come_late(separator, early):
    text = "range_m azimuth_deg\n" + "100 2\n" * early + "45,125 2\n" + "100 2\n" * early + "100 10,5\n"
    chunks = rc.read_chunks(io.BytesIO(text.replace(" ", separator).encode()))
    assert np.concatenate(list(chunks))["range_m"][early] == 45.125


def test_decimal_commas_in_workbooks_and_json():
    assert 45.125 in rc.read(TABLES / "text_decimal_comma.xlsx")["azimuth_deg"]
    names = "range_m", "azimuth_deg"
    assert read(workbook(names, ["45,125", "10,5"], [1.125, 2]))["range_m"].tolist() == [45.125, 1.125]
    assert read('{"range_m": "45,125"}\n{"range_m": "10,5"}\n')["range_m"].tolist() == [45.125, 10.5]
    for unclear in (workbook(names, ["45,125", 1.5]), "range_m\tazimuth_deg\n1.5\t1\n2,5\t1\n45,125\t1\n"):
        with pytest.raises(rc.RadarconvError, match="--decimal"):
            read(unclear)


def test_decimal_commas_in_a_live_feed():
    reading, writing = os.pipe()
    with open(reading, "rb", buffering=0) as pipe, open(writing, "wb", buffering=0) as feed:
        feed.write(b"range_m\tazimuth_deg\n100\t2\n")
        chunks = rc.read_chunks(pipe)
        assert next(chunks)["range_m"] == 100
        for line, value in ((b"10,5\t2\n", 10.5), (b"45,125\t2\n", 45.125)):
            feed.write(line)
            assert next(chunks)["range_m"] == value


def test_cells_of_several_lines():
    assert rc.read(TABLES / "two_multiline_cells.csv")[["n1", "n2"]].tolist() == [("a\nb", "c\nd")] * 2
    note = "1;2;3\n" * 200 + "end"
    plots = read(f'note;range_m;azimuth_deg\n"{note}";1;2\n"x\n\ny";3;4\n', strict=True)
    assert plots[["note", "range_m"]].tolist() == [(note, 1), ("x\n\ny", 3)]


def test_one_long_note_does_not_widen_every_row():
    plots = read("range_m,note\n" + "1,a\n" * 200_000 + f"2,{'x' * 5000}\n")
    assert plots.nbytes < 4e6 and plots["note"][-2:].tolist() == ["a", "x" * 5000]


@pytest.mark.parametrize(
    "text",
    [
        (TABLES / "deep200.jsonl").read_text(),
        '{"range_m": 1}\n{"a": ' + "[" * 20_000 + "]" * 20_000 + "}\n",
        '[{"range_m": 1, "a": ' + '{"b":' * 20_000 + "1" + "}" * 20_001 + "]",
        "".join(f'{{"range_m": 1, "by_id": {{"k{i}": 1}}}}\n' for i in range(10_000)),
    ],
    ids=range(4),
)
def test_json_beyond_a_limit_is_refused(text):
    with pytest.raises(rc.RadarconvError, match="limit of"):
        read(text)


def test_nested_fields_go_by_dotted_names():
    columns = {name: f"plot.{name}" for name in ("range_m", "azimuth_deg")}
    for content in (
        (TABLES / "nested.jsonl").read_bytes(),
        saved(pl.read_ndjson(TABLES / "nested.jsonl").write_parquet),
    ):
        assert read(content, columns)["range_m"].tolist() == [12_000, 23_456, 1500]
        with pytest.raises(rc.RadarconvError, match=r"plot\.range_m"):
            rc.convert(read(content), radar())


def test_a_json_array_that_breaks_off_keeps_its_whole_plots():
    for text in ('[{"range_m": 1}, {"range_m": 2}, {"ran', '[{"range_m": 1}, {"range_m": 2}'):
        with pytest.warns(UserWarning, match="truncated"):
            assert read(text)["range_m"].tolist() == [1, 2]


def test_numbers_in_hive_folders():
    assert set(rc.read(TABLES / "hive_elevation")["elevation_deg"]) == {0.5, 1.5}


def test_a_radar_that_marks_every_plot_as_not_detected(tmp_path):
    arguments = (
        "convert",
        CASES / "asterix" / "typ0.ast",
        "--sensors",
        TABLES / "unnamed.toml",
        "-o",
        tmp_path / "o.csv",
    )
    assert "--assume-detected" in command(*arguments).stderr
    assert "20 converted" in command(*arguments, "--assume-detected").stdout


def test_the_asterix_cases():
    folder = CASES / "asterix"
    assert rc.read(folder / "tsresol_binary.pcapng")["time_s"][:2].tolist() == [36_000, 36_004]
    assert rc.convert(rc.read(folder / "cat048_abnormal_mode_c.ast"), radar(sigma_altitude_m=9)).status.tolist() == [
        4096,
        0,
    ]
    plots = rc.read(folder / "cat001_other_clock.ast")
    assert plots["time_s"][plots["sensor"] == "1/3"].tolist() == [36_001, 36_002, 36_003]


def test_a_simple_packet_honours_the_snap_length():
    frame = udp(block(record(1), record(2)))
    snapped = len(frame) - 2  # the block's padding must not stand in for the last two bytes
    sections = [
        (1, struct.pack("<HHI", 101, 0, snapped)),
        (3, struct.pack("<I", len(frame)) + frame[:snapped] + b"\0" * 3),
    ]
    sound = [udp(block(record(0, i))) for i in range(3)]
    sections[1:1] = [(3, struct.pack("<I", len(one)) + one + bytes(-len(one) % 4)) for one in sound]
    content = pcapng([])[:28] + b"".join(
        struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12) for kind, body in sections
    )
    with pytest.warns(UserWarning, match="truncated"):
        assert read(content)["time_s"].tolist() == [0, 0, 0]


@pytest.mark.parametrize("framed", [b"".join, lambda some: pcap(map(udp, some))], ids=["raw", "pcap"])
def test_any_number_of_threads_gives_the_same_plots_and_damage(framed, tmp_path, monkeypatch):
    monkeypatch.setattr(containers, "_WINDOW", (1 << 20) + LOOKAHEAD)  # a seam at every MiB
    random = np.random.default_rng(0)
    some = [
        block(record(i / 9, i % 60_000), category=48 if i % 1000 else 99)
        for i in range(500_000 // (1 + 3 * (framed != b"".join)))
    ]
    content = bytearray(framed(some))
    for at in (1 << 20, (2 << 20) - 5, *random.integers(5 << 20, len(content) - 99, 3)):
        content[at : at + 40] = random.bytes(40)
    (tmp_path / "plots").write_bytes(content)
    sensors, outputs = radar(sigma_altitude_m=9), [tmp_path / f"{n}.parquet" for n in (1, 2, 9)]
    summaries = [rc.convert_file(tmp_path / "plots", sensors, path, threads=int(path.stem)) for path in outputs]
    assert len({str(summary) for summary in summaries}) == len({path.read_bytes() for path in outputs}) == 1
    times = pq.read_table(outputs[0])["time_s"].to_numpy()
    sound = np.rint(np.flatnonzero(np.arange(len(some)) % 1000) / 9 * 128) / 128
    assert len(np.unique(times)) == len(times) and 0 < np.count_nonzero(~np.isin(sound, times)) <= 25
