"""Joins numbers and text into rows, byte for byte as pyarrow's CSV writer does, in a fraction of its time."""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros

from ...engine.cache import helper, inlined_helper, serial
from .machine import put_sixteen
from .shortest import DIGITS, shortest

_U = np.uint64
NUMBER, PLAIN, QUOTED = range(3)
NO_NUMBER = 0x7FF8_0000_0000_07A2  # the bits of a NaN that stands for a null
WIDEST_NUMBER, OVERRUN = 25, 32  # bytes
_INFINITY, _ZEROS = 0x7FF << 52, int.from_bytes(b"00000000", "little")
_NAN, _INF, _SMALL = (int.from_bytes(text, "little") for text in (b"nan", b"inf", b"0.000000"))
_ZERO, _POINT, _MINUS, _PLUS, _E, _COMMA, _QUOTE, _NEWLINE = b'0.-+e,"\n'
# Between these, the digits before the point are written out. Beyond them there is an exponent.
_FEWEST_BEFORE, _MOST_BEFORE = -5, 10


@inlined_helper
def _eight(value: Any) -> Any:
    """Its eight digits as bytes, first digit lowest. Each step splits all the parts of the word at once."""
    upper = value // _U(10_000)
    fours = upper | (value - upper * _U(10_000)) << _U(32)
    upper = (fours * _U(10486)) >> _U(20) & _U(0x7F_0000_007F)
    twos = upper | (fours - upper * _U(100)) << _U(16)
    upper = (twos * _U(103)) >> _U(10) & _U(0xF_000F_000F_000F)
    return upper | (twos - upper * _U(10)) << _U(8)


@inlined_helper
def _put(out: Any, at: int, byte: Any) -> int:
    out[_U(at)] = byte
    return at + 1


@helper
def _put_exponent(out: Any, at: int, power: int) -> int:
    at = _put(out, _put(out, at, _E), _MINUS if power < 0 else _PLUS)
    for place in (100, 10, 1):
        if abs(power) >= place:
            at = _put(out, at, _ZERO + abs(power) // place % 10)
    return at


@inlined_helper
def _put_number(out: Any, at: int, bits: Any, powers: Any) -> int:
    size = bits & _U(2**63 - 1)
    if size > _U(_INFINITY):
        put_sixteen(out, at, _U(_NAN), _U(0), 0)
        return at if bits == _U(NO_NUMBER) else at + 3
    at = _put(out, at, _MINUS) - (size == bits)
    if size == 0 or size == _U(_INFINITY):
        put_sixteen(out, at, _U(_INF if size else _ZEROS), _U(0), 0)
        return at + (3 if size else 1)
    digits, before = shortest(size, powers)
    nine, first = digits // _U(10**8), digits // _U(10**16)
    middle, last = _eight(nine - first * _U(10**8)), _eight(digits - nine * _U(10**8))
    zeros = leading_zeros(last) if last else _U(64) + leading_zeros(middle)
    count, middle, last = DIGITS - np.int64(zeros >> _U(3)), middle | _U(_ZEROS), last | _U(_ZEROS)
    is_plain = _FEWEST_BEFORE <= before <= _MOST_BEFORE
    point = before if is_plain else 1
    if point <= 0:
        put_sixteen(out, at, _U(_SMALL), _U(0), 0)
        at += 2 - point
    put_sixteen(out, _put(out, at, _U(_ZERO) + first), middle, last, 0)
    if 0 < point < count:
        put_sixteen(out, _put(out, at + point, _POINT), middle, last, point - 1)
        at += 1
    at += max(count, point)
    return at if is_plain else _put_exponent(out, at, before - 1)


@serial("the writing of CSV")
def put_rows(out: Any, kinds: Any, numbers: Any, starts: Any, present: Any, text: Any, powers: Any) -> int:
    """Gives how many bytes of `out` it has filled.

    `kinds` has one for each column. `numbers` has the bits of each column of numbers in a row, and `starts` and
    `present` have a row for each of the others, whose cells lie in `text`.
    """
    at = 0
    for row in range(numbers.shape[1]):
        number = other = 0
        for kind in kinds:
            if kind == NUMBER:
                at, number = _put_number(out, at, numbers[_U(number), _U(row)], powers), number + 1
            else:
                if present[other, row]:
                    at = _put(out, at, _QUOTE) - (kind == PLAIN)
                    for place in range(starts[other, row], starts[other, row + 1]):
                        byte = text[_U(place)]
                        at = _put(out, _put(out, at, byte), byte) - (byte != _QUOTE)
                    at = _put(out, at, _QUOTE) - (kind == PLAIN)
                other += 1
            at = _put(out, at, _COMMA)
        out[at - 1] = _NEWLINE
    return at
