"""The CSV scanner against Python, also on other processors."""

import platform
import re
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from llvmlite import binding as llvm
from llvmlite import ir

from radarconv.engine.values import INT64, Value
from radarconv.readers.text import numbers, scanner, vectors
from tests.support import python


@pytest.fixture(autouse=True)
def mended(monkeypatch):
    """The cells that the vector code has left to pyarrow."""
    cells, plain = [], numbers.plain
    monkeypatch.setattr(scanner, "WORTH_COMPILING", 0)
    monkeypatch.setattr(numbers, "plain", lambda column, mark: cells.extend(column.to_pylist()) or plain(column, mark))
    return cells


def bits(values):
    return np.array(values, float).view(np.int64).tolist()


@pytest.mark.parametrize("form", ["{!r}", "{:.18e}", "{:.6f}", "{:.17G}", "{:.12f}", "{:.0f}", "{:.3E}", "{:14.4f}"])
def test_it_rounds_as_python_does(form, mended):
    random = np.random.default_rng(1)
    values = random.normal(size=60_000) * 10.0 ** random.uniform(-2, 5, 60_000)
    texts = [form.format(value) for value in values[abs(values) > 1e-3].tolist()]
    block = "".join(f"{text};n{row}\r\n" for row, text in enumerate(texts)).replace(".", ",").encode()
    found, notes = scanner.scanned(block, ";", ",", 2, [0])
    assert bits(found) == bits(list(map(float, texts))) and not mended
    assert notes.to_pylist() == [f"n{row}" for row in range(len(texts))]


def test_any_digits_with_the_mark_at_any_place(mended):
    random = np.random.default_rng(3)
    for length in range(1, 27):
        runs = ["".join(map(str, random.integers(0, 10, length))) for _ in range(20)] + ["9" * length, "0" * length]
        texts = [f"{sign}{run[:at]}.{run[at:]}" for run in runs for at in range(length + 1) for sign in ("", "-")]
        (found,) = scanner.scanned("\n".join(texts + runs).encode(), ",", ".", 1, [0])
        assert bits(found) == bits(list(map(float, texts + runs)))
        assert not mended or length > 15


def test_numbers_halfway_between_two_floats(mended):
    random, texts = np.random.default_rng(2), ["9007199254740993", "1e400", "1e23", "1e+23", "1e+22", "-0.0e-05"]
    for value in [*2.0 ** np.arange(-12, 64), *10 ** random.uniform(-6, 19, 3000)]:
        for neighbour in (np.nextafter(value, 0), np.nextafter(value, np.inf)):
            halfway = (Decimal(value) + Decimal(neighbour)) / 2
            for digits in (15, 16, 17, 18, 19):
                mantissa, _, exponent = f"{halfway:.{digits}e}".partition("e")
                texts += [f"{mantissa}e{int(exponent):+03}", f"{halfway:f}"[: digits + 2]]
    (found,) = scanner.scanned("\n".join(texts).encode(), ";", ".", 1, [0])
    assert bits(found) == bits(list(map(float, texts))) and len(mended) < len(texts) / 2


def test_a_cell_of_any_characters_is_pythons_number_or_is_not_taken():
    random, taken = np.random.default_rng(4), 0
    for _ in range(4000):
        text = "".join(random.choice(list("0123456789" * 3 + "..--+eE ,/:é\0"), random.integers(1, 12)))
        if found := scanner.scanned(f"7;{text}\n".encode(), ";", ".", 2, [0, 1]):
            taken += 1
            assert bits(found[1]) == bits([np.nan if text.strip() in ("", "-") else float(text)]), text
    assert 1000 < taken < 3000


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["0", "-12", "999999999999999"], [0, -12, 999999999999999]),
        (["1", "", " 3"], [1, None, 3]),
        (["1", "2.5", "1.0e+02"], [1.0, 2.5, 100.0]),
        (["1", "007"], None),
        (["1", "-0"], None),
        (["1.5", "0123"], None),
        (["1", "1234567890123456"], None),
        (["1", "12E345"], None),
        (["1", "+2"], None),
        (["1", "N/A"], None),
        (["", ""], None),
    ],
)
def test_another_column_has_numbers_only_if_no_cell_may_be_a_code(cells, expected):
    _, found = scanner.scanned("".join(f"1,{cell}\n" for cell in cells).encode(), ",", ".", 2, [0], [1])
    assert repr(found.to_pylist()) == repr(expected or cells)


@pytest.mark.parametrize(
    ("block", "texts"),
    [
        (b'1,"a b"\n2,""\n3,c', ["a b", "", "c"]),
        (b"1,\r\n2,12345678\r\n3,123456789", ["", "12345678", "123456789"]),
        (b'1,"a""b"\n', None),
        (b'1,"a\n2,b"\n', None),
        (b'1,"\n2,"\n', None),
        (b'"1",a\n', None),
        (b"1,a\r\n2,b\n", None),
        (b"1,a\rb\r\n2,b\n", None),
        (b"1,a\n\n2,b\n", None),
        (b"1,2,3\n4\n", None),
        (b"1,a\n,b\n", None),
    ],
)
def test_it_gives_up_on_rows_that_are_not_plain(block, texts):
    found = scanner.scanned(block, ",", ".", 2, [0])
    assert (found and found[1].to_pylist()) == texts


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="it runs code for an older x86")
def test_it_is_right_without_avx2():
    arguments = "-m", "pytest", "-q", "-p", "no:cacheprovider", __file__, "-k", "not avx2 and not arm"
    done = python(*arguments, cwd=Path(__file__).parents[2], NUMBA_CPU_NAME="x86-64", NUMBA_CPU_FEATURES="")
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("words", [2, 3])
def test_it_is_vector_code_on_arm(words):
    function = ir.Function(ir.Module(), ir.FunctionType(INT64, [INT64] * 5), "scan")
    builder = ir.IRBuilder(function.append_basic_block())
    text, *arguments = (Value(builder, argument) for argument in function.args)
    found = vectors.emit_places(text, text.cast("trunc", ir.IntType(8))) + vectors.emit_parser(*arguments, words)
    builder.ret(found.code)
    llvm.initialize_all_targets(), llvm.initialize_all_asmprinters()
    machine = llvm.Target.from_triple("aarch64-unknown-linux-gnu").create_target_machine(cpu="neoverse-n1")
    assembly = machine.emit_assembly(llvm.parse_assembly(str(function.module)))
    for instruction in (r"cmeq\s+v\d+\.16b", r"mul\s+v\d+\.8h", r"fdiv\s+v\d+\.2d"):
        assert re.search(instruction, assembly), instruction
