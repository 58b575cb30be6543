"""Splits plain rows and parses their numbers in one pass, in about a third of pyarrow's time.

It takes only what leaves no doubt: no quotes, every row as wide as the header, and numbers that it can round
correctly. On anything else it gives up the whole block, which pyarrow then reads to the same values.
"""

from collections.abc import Collection
from typing import Any

import numba
import numpy as np
import pyarrow as pa

from ...engine.cache import inlined_helper, serial
from ...tables import arrow

WORTH_COMPILING = 2 << 20  # bytes in a block

_U = np.uint64
_ZERO, _MINUS, _PLUS, _E, _QUOTE, _RETURN, _NEWLINE = b'0-+e"\r\n'
_LOWER_CASE = 0x20
_MOST_DIGITS = 19  # fit in 64 bits
_EXACT_POWERS = 22  # of ten, in a float64
_TENS = np.array([float(10**power) for power in range(_EXACT_POWERS + 1)])
_FIVES = np.array([5**power for power in range(_EXACT_POWERS + 1)], np.int64)
_FRACTION_BITS, _BIAS = 52, 1075
_GIVEN_UP = -1


def scanned(block: bytes, separator: str, decimal: str, width: int, typed: Collection[int]) -> list[pa.Array] | None:
    """Floats for the `typed` columns, with NaN for an empty cell, and text for the others."""
    if len(block) < WORTH_COMPILING or numba.config.DISABLE_JIT or not separator.isascii() or separator == decimal:
        return None
    data = np.frombuffer(block if block.endswith(b"\n") else block + b"\n", np.uint8)
    rows, is_number = np.count_nonzero(data == _NEWLINE), np.array([i in typed for i in range(width)])
    if rows * width > len(data):
        return None
    numbers = np.frombuffer(pa.allocate_buffer(8 * rows * len(typed)), np.float64).reshape(len(typed), rows)
    starts = np.empty((width - len(typed), rows + 1), np.int32)
    text = np.empty(len(data) if len(starts) else 0, np.uint8)
    if not _scan(data, ord(separator), ord(decimal), is_number, numbers, starts, np.empty_like(starts), text):
        return None
    floats = map(arrow.from_numpy, numbers)
    texts = (pa.Array.from_buffers(pa.string(), rows, [None, pa.py_buffer(s), pa.py_buffer(text)]) for s in starts)
    return [next(floats if number else texts) for number in is_number]


@inlined_helper
def _digits(data: Any, at: int, value: Any) -> tuple[int, Any]:
    """Where they end, and `value` with them appended."""
    digit = _U(data[_U(at)]) - _U(_ZERO)
    while digit < _U(10):
        at, value = at + 1, value * _U(10) + digit
        digit = _U(data[_U(at)]) - _U(_ZERO)
    return at, value


@inlined_helper
def _nearest(digits: Any, places: int) -> float:
    """The float nearest to digits / 10**places, or NaN."""
    if abs(places) > _EXACT_POWERS:
        return np.nan
    if digits <= _U(2**53):  # both operands are exact, so there is one rounding
        exact = np.float64(np.int64(digits))
        return exact / _TENS[_U(places)] if places >= 0 else exact * _TENS[_U(-places)]
    if places < 0:
        return np.nan
    # This is a few last places out. By how many is small, so arithmetic that wraps at 64 bits finds it exactly.
    bits = np.float64(np.float64(digits) / _TENS[_U(places)]).view(np.int64)
    fraction, shift = bits & 2**_FRACTION_BITS - 1, _BIAS - (bits >> _FRACTION_BITS) - places
    if not 0 <= shift < 64:
        return np.nan
    fives = _FIVES[_U(places)]
    excess = np.int64((digits << _U(shift)) - _U(fraction + 2**_FRACTION_BITS) * _U(fives))
    steps = (2 * excess + fives) // (2 * fives)  # never a tie, as `fives` is odd
    is_in_same_binade = excess == 0 or 0 < fraction + steps < 2**_FRACTION_BITS
    return np.int64(bits + steps).view(np.float64) if is_in_same_binade else np.nan


@inlined_helper
def _number(data: Any, at: int, decimal: int) -> tuple[int, float]:
    """Where it ends, and its value. With no digits here, NaN."""
    is_negative = data[_U(at)] == _MINUS
    start = at + is_negative
    end, digits = _digits(data, start, _U(0))
    count, places = end - start, 0
    if count == 0:
        return at, np.nan
    if data[_U(end)] == decimal:
        point = end + 1
        end, digits = _digits(data, point, digits)
        count, places = count + end - point, end - point
    while count > _MOST_DIGITS:  # zeros in front do not count
        if data[_U(start)] != _ZERO and data[_U(start)] != decimal:
            return _GIVEN_UP, np.nan
        start, count = start + 1, count - (data[_U(start)] == _ZERO)
    if data[_U(end)] | _LOWER_CASE == _E:
        sign = data[_U(end + 1)]
        start = end + 1 + (sign == _MINUS) + (sign == _PLUS)
        end, power = _digits(data, start, _U(0))
        if not 0 < end - start < 4:
            return _GIVEN_UP, np.nan
        places += int(np.int64(power)) * (1 if sign == _MINUS else -1)
    value = _nearest(digits, places)
    return _GIVEN_UP if np.isnan(value) else end, -value if is_negative else value


@inlined_helper
def _text_end(data: Any, at: int, separator: int) -> int:
    byte = data[_U(at)]
    while (byte != separator) & (byte != _NEWLINE) & (byte != _RETURN) & (byte != _QUOTE):
        at += 1
        byte = data[_U(at)]
    return at


@inlined_helper
def _gather(data: Any, starts: Any, ends: Any, text: Any) -> None:
    """Copy the cells into `text`, column after column, and let `starts` point there."""
    at = 0
    for column in range(starts.shape[0]):
        for row in range(starts.shape[1] - 1):
            start, starts[column, row] = starts[column, row], at
            for place in range(start, ends[column, row]):
                text[_U(at)] = data[_U(place)]
                at += 1
        starts[column, -1] = at


@serial("the reading of CSV")
def _scan(
    data: Any, separator: int, decimal: int, is_number: Any, numbers: Any, starts: Any, ends: Any, text: Any
) -> bool:
    """`data` ends with a newline, which stops every loop."""
    at, last = 0, len(is_number) - 1
    for row in range(numbers.shape[1]):
        number, has_number = 0, False
        for column in range(last + 1):
            if is_number[column]:
                end, numbers[_U(number), _U(row)] = _number(data, at, decimal)
                number, has_number = number + 1, has_number | (end > at)
                if end == _GIVEN_UP:
                    return False
            else:
                end = _text_end(data, at, separator)
                starts[_U(column - number), _U(row)], ends[_U(column - number), _U(row)] = at, end
            if column == last:
                end += data[_U(end)] == _RETURN
            if data[_U(end)] != (_NEWLINE if column == last else separator):
                return False
            at = end + 1
        if not has_number:  # it may be no row of data
            return False
    _gather(data, starts, ends, text)
    return True
