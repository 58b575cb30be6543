"""The quick way through clean text gives what the forgiving way gives."""

import io
import re
import warnings
from decimal import Decimal

import numpy as np
import pytest

import radarconv as rc
from radarconv.readers.text import cells, lines, numbers, scanner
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
        "note": lambda: f"n{random.integers(9)}",
    }
    names, rate = list(random.permutation(list(makers))), random.choice([0, 0.002, 0.02])
    rows = [separator.join(names)]
    for _ in range(120):
        row = (random.choice(ODD_CELLS) if random.random() < rate else makers[n]().replace(".", decimal) for n in names)
        odd = random.choice(ODD_ROWS).format(blank=separator * 4, header=rows[0])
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
    monkeypatch.setattr(numbers, "_cast", lambda _: None)
    monkeypatch.setattr(numbers, "integers", slow_integers)
    monkeypatch.setattr(numbers, "_may_be_codes", lambda column: np.ones(len(column), bool))
    assert found == [outcome(content) for content in tables]


@pytest.mark.parametrize("form", ["{!r}", "{:.18e}", "{:.6f}", "{:.17G}", "{:.12f}"])
def test_the_scanner_rounds_as_python_does(form, monkeypatch):
    monkeypatch.setattr(scanner, "WORTH_COMPILING", 0)
    random = np.random.default_rng(1)
    values = random.normal(size=60_000) * 10.0 ** random.uniform(-2, 5, 60_000)
    texts = [form.format(value) for value in values[abs(values) > 1e-3].tolist()]
    block = "".join(f"{text};n{row}\r\n" for row, text in enumerate(texts)).replace(".", ",").encode()
    found, notes = scanner.scanned(block, ";", ",", 2, [0])
    assert found.to_pylist() == list(map(float, texts))
    assert notes.to_pylist() == [f"n{row}" for row in range(len(texts))]


def test_the_scanner_is_right_or_gives_up_on_hard_numbers(monkeypatch):
    monkeypatch.setattr(scanner, "WORTH_COMPILING", 0)
    random, texts = np.random.default_rng(2), [*ODD_CELLS, "9007199254740993", "1e", "1e+", "--1", "1e400", "1e23"]
    for value in [*2.0 ** np.arange(-12, 64), *10 ** random.uniform(-6, 19, 600)]:
        for neighbour in (np.nextafter(value, 0), np.nextafter(value, np.inf)):
            halfway = (Decimal(value) + Decimal(neighbour)) / 2
            texts += [f"{halfway:.{digits}e}" for digits in (15, 16, 17, 18, 19)]
    read = {text: scanner.scanned(text.encode(), ";", ".", 1, [0]) for text in texts}
    taken = {text: columns[0].to_pylist() for text, columns in read.items() if columns}
    assert len(taken) > len(texts) / 3 and taken == {text: [float(text)] for text in taken}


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
