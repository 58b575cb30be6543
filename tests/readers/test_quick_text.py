"""The quick way through clean text gives what the forgiving way gives."""

import io
import re
import warnings

import numpy as np
import pyarrow.parquet as pq
import pytest

import radarconv as rc
from radarconv.readers.text import cells, lines, numbers, reader, scanner
from tests.support import radar

ODD_CELLS = [
    "",
    "N/A",
    "nan",
    "NAN",
    "-",
    " 7 ",
    "+7",
    "007",
    "-0",
    "0x1F",
    "1e3",
    "12E3",
    "1.",
    ".5",
    "inf",
    "x",
    "#1",
    "# a",
]
ODD_CELLS += [
    "1234567890123456",
    "-1234567890123456789",
    "1,234",
    "1.234",
    "(3)",
    "7 m",
    "é ",
    "\u00a07",
    '"8"',
    "Total",
]
ODD_ROWS = ["", "  ", "# a remark", "```", "{blank}", "{header}", "1", "{blank}{blank}9"]


def table(random):
    separator, decimal = [(",", "."), (";", ","), ("\t", "."), (";", ".")][random.integers(4)]
    makers = {
        "range_m": lambda: f"{random.uniform(0, 9e4):.2f}",
        "azimuth_deg": lambda: repr(random.uniform(-1, 1)),
        "count": lambda: str(random.integers(-5, 500)),
        "snr": lambda: f"{random.normal():.1f}",
        "gaps": lambda: random.choice(["", "12"]),
        "time_s": lambda: f"{1.77e9 + random.random():.6f}",
        "quoted": lambda: f'"q {random.integers(9)}"',
        "note": lambda: f"n{random.integers(9)}",
    }
    names, rate = list(random.permutation(list(makers))), random.choice([0, 0.002, 0.02])
    rows = [separator.join(names)]
    for _ in range(120):
        row = (random.choice(ODD_CELLS) if random.random() < rate else makers[n]().replace(".", decimal) for n in names)
        odd = random.choice(ODD_ROWS).format(blank=separator * 7, header=rows[0])
        rows.append(odd if random.random() < rate else separator.join(row))
    return random.choice(["\n", "\r\n"]).join(rows).encode()


def outcome(content):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        plots = rc.read(io.BytesIO(content))
    return plots.dtype, repr(plots.tolist()), [str(warning.message) for warning in said]


def slow_integers(column):
    texts = column.to_pylist()
    return np.array(texts, np.int64) if all(re.fullmatch(r"0|-?[1-9]\d{0,17}", text) for text in texts) else None


@pytest.mark.parametrize("seed", range(4))
def test_both_ways_agree(seed, monkeypatch):
    random = np.random.default_rng(seed)
    monkeypatch.setattr(lines, "BLOCK_BYTES", 2000)
    monkeypatch.setattr(scanner, "WORTH_COMPILING", 0 if seed % 2 else 10**9)
    tables, quick, clean = [table(random) for _ in range(40)], [], cells.clean
    monkeypatch.setattr(cells, "clean", lambda *a: quick.append(clean(*a)) or quick[-1])
    found = [outcome(content) for content in tables]
    assert 0.2 < np.mean([block is not None for block in quick]) < 0.9
    monkeypatch.setattr(cells, "clean", lambda *_: None)
    monkeypatch.setattr(reader, "likely_shape", lambda *_: None)
    monkeypatch.setattr(numbers, "_cast", lambda _: None)
    monkeypatch.setattr(numbers, "opens_with_a_word", lambda _: False)
    monkeypatch.setattr(numbers, "integers", slow_integers)
    monkeypatch.setattr(numbers, "_may_be_codes", lambda column: np.ones(len(column), bool))
    assert found == [outcome(content) for content in tables]


@pytest.mark.parametrize("output", ["out.parquet", "out.npy", "out.csv", "out.arrow"])
def test_a_type_that_widens_late_starts_the_job_again(tmp_path, monkeypatch, output):
    monkeypatch.setattr(lines, "BLOCK_BYTES", 400)
    rows = "range_m,azimuth_deg,elevation_deg,id,note\n" + "1,2,3,7,a\n" * 500 + "x,2,3,A7,much longer\n"
    (tmp_path / "a.csv").write_text(rows)
    summary = rc.convert_file(tmp_path / "a.csv", radar(), tmp_path / output)
    assert (summary.read, summary.notes) == (501, ['a.csv: unreadable cells in "range_m", read as missing: 1'])
    assert rc.read(tmp_path / output)[["id", "note"]][[0, 499, 500]].tolist() == [("7", "a")] * 2 + [
        ("A7", "much longer")
    ]
    with pytest.warns(UserWarning, match="unreadable"):
        assert {chunk.dtype["id"].kind for chunk in rc.read_chunks(tmp_path / "a.csv")} == {"U"}


@pytest.mark.parametrize(
    ("early", "late", "kind", "values"),
    [
        ("7", "7.5", "double", [7.0, 7.5]),
        ("7.5", "7", "double", [7.5, 7.0]),
        ("7", "", "int64", [7, None]),
        ("7", "007", "string", ["7", "007"]),
        ("7.50", "007", "string", ["7.50", "007"]),
        ("1234567890123456", "7.50", "string", ["1234567890123456", "7.50"]),
    ],
)
def test_a_column_that_the_scanner_has_typed_widens_too(tmp_path, monkeypatch, early, late, kind, values):
    monkeypatch.setattr(lines, "BLOCK_BYTES", 400)
    monkeypatch.setattr(scanner, "WORTH_COMPILING", 0)
    later = 500 if late else 3  # a whole block of empty cells shows no type
    rows = "range_m,azimuth_deg,elevation_deg,id\n" + f"1,2,3,{early}\n" * 500 + f"1,2,3,{late}\n" * later
    (tmp_path / "a.csv").write_text(rows)
    rc.convert_file(tmp_path / "a.csv", radar(), tmp_path / "out.parquet")
    found = pq.read_table(tmp_path / "out.parquet")["id"]
    assert (str(found.type), found.to_pylist()) == (kind, values[:1] * 500 + values[1:] * later)


def test_small_files_with_one_header_are_each_read_by_their_own_cells(tmp_path):
    header = "range_m,azimuth_deg,elevation_deg,id\n"
    bodies = ["1,2,3,7\n" * 9, "1,2,3,7.5\n" * 9, "m,deg,deg,\n" + "1,2,3,8\n" * 9, "1,2,3,9\n" * 8 + "# end\n1,2,3,\n"]
    for number, body in enumerate(bodies):
        (tmp_path / f"{number}.csv").write_text(header + body)
    rc.convert_file(tmp_path, radar(), tmp_path / "out.parquet")
    assert pq.read_table(tmp_path / "out.parquet")["id"].to_pylist() == [7] * 9 + [7.5] * 9 + [8] * 9 + [9] * 8 + [None]
