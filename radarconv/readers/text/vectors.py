"""The vector code of the CSV scanner: it finds bytes 64 at a time, and parses a cell in each lane.

The vectors are generic, so LLVM maps them to whatever the processor has. Bytes are in little-endian order.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ...engine.tiles import LANES
from ...engine.values import BYTE, DOUBLE, INT32, INT64, Value

# What some cell of a column was. A hard one is not parsed here. A code, such as 007, may not be meant as a number.
HARD, EMPTY, FRACTION, CODE = 1, 2, 4, 8
HARD_BITS = 0x7FF8_0000_0000_0001  # the NaN that stands for a hard cell
# The rows of a tile of cells. A cell's last 24 characters are in three words, of which WORDS is the last.
TILE, TILE_ROWS = 256, 5
SIZE_AND_FIRST, EXPONENT, WORDS = 0, 1, 2

_EACH_BYTE = 0x0101_0101_0101_0101
_EXACT_POWERS = 22  # of ten, in a float64
_FRACTION_BITS, _BIAS = 52, 1075
_LONGEST_INTEGER = 15  # digits, all of which a float64 holds


def _address(context: Any, builder: Any, signature: Any, arguments: Any, size: int) -> Value:
    """Of so many bytes. An intrinsic's first two arguments are a vector of bytes and the place in it."""
    fields, at = context.make_array(signature.args[0])(context, builder, arguments[0]), Value(builder, arguments[1])
    if numba.config.BOUNDSCHECK:
        with builder.if_then(((at < 0) | (at + size > Value(builder, fields.nitems))).code):
            context.call_conv.return_user_exc(builder, IndexError, ("bytes are out of bounds",))
    return Value(builder, builder.ptrtoint(fields.data, INT64)) + at


def emit_places(address: Value, byte: Value) -> Value:
    """A bit for each of the 64 bytes there that equals `byte`."""
    text = address.load(ir.VectorType(BYTE, 64))
    return Value(text.builder, text.builder.bitcast(text.equals(text.in_each_lane(byte)).code, INT64))


@intrinsic
def places_of(_: Any, data: Any, at: Any, byte: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit_places(_address(context, builder, signature, arguments, 64), Value(builder, arguments[2])).code

    return types.int64(data, types.int64, types.uint8), emit


@intrinsic
def word_at(_: Any, data: Any, at: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _address(context, builder, signature, arguments, 8).load(INT64).code

    return types.int64(data, types.int64), emit


@intrinsic
def put_word(_: Any, data: Any, at: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _address(context, builder, signature, arguments, 8).store(Value(builder, arguments[2]))

    return types.void(data, types.int64, types.int64), emit


@intrinsic
def count_ones(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, arguments: builder.ctpop(arguments[0])


@intrinsic
def lowest_one(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, arguments: builder.cttz(arguments[0], cgutils.false_bit)


class _Digits(NamedTuple):
    """A cell of digits, with at most a minus and a decimal mark. If it is not `is_sound`, the rest means nothing."""

    groups: list[Value]  # the value of each eight digits, the last first
    places: Value  # how many follow the mark
    is_negative: Value
    is_sound: Value
    found: Value  # FRACTION or CODE


def _any(values: list[Value]) -> Value:
    return functools.reduce(operator.or_, values)


def _sum(values: list[Value]) -> Value:
    return functools.reduce(operator.add, values)


def _digits(words: list[Value], size: Value, first: Value, decimal: Value) -> _Digits:
    is_negative = first.equals(ord("-"))
    count = is_negative.choose(size - 1, size)
    digits, marks, strays, opens_with_zero = [], [], [], []
    for number, word in enumerate(words):
        before = (-count + 8 * (number + 1)) << 3  # bits, not of the cell
        own = (before >= 64).choose(0, word.like(-1) << (before > 0).choose(before, 0))
        values = (word ^ ord("0") * _EACH_BYTE) & own
        others = ((values + (128 - 10) * _EACH_BYTE | values) >> 7) & _EACH_BYTE  # a 1 in each byte that is no digit
        strays.append((word ^ decimal) & (others << 8) - others)
        opens_with_zero.append(((before >= 0) & (before < 64)) & (values >> (before & 63) & 255).equals(0))
        digits.append(values)
        marks.append(others)
    mark_count = _sum([mark.count_ones() for mark in marks])
    has_mark = mark_count > 0
    is_sound = _any(strays).equals(0) & (mark_count < 2) & (count > mark_count) & (count <= 8 * len(words))

    # The mark and the digits before it move on by one byte, which drops the mark.
    groups, staying = [], []
    for number, (values, mark) in enumerate(zip(digits, marks, strict=True)):
        moving = mark.differs(0).choose((mark << 8) - 1, _any(marks[: number + 1]).differs(0).choose(-1, 0))
        moved = values << 8 | (digits[number + 1] >> 56 if number + 1 < len(digits) else 0)
        groups.append(_of_eight_digits(moved & moving | values & ~moving))
        staying.append((~moving).count_ones())
    may_be_code = _any(opens_with_zero) & (size > 1) | (count > _LONGEST_INTEGER)
    found = has_mark.choose(FRACTION, may_be_code.choose(CODE, 0))
    return _Digits(groups, has_mark.choose(_sum(staying) >> 3, 0), is_negative, is_sound, found)


def _of_eight_digits(digits: Value) -> Value:
    """Neighbours are joined in pairs, three times. Narrow lanes multiply quickly on every processor."""
    pairs = digits.regrouped(16) * (10 << 8 | 1) >> 8
    fours = (pairs.regrouped(32) * (100 << 16 | 1) >> 16).regrouped(64)
    return (fours & 2**32 - 1) * 10_000 + (fours >> 32)


def _power_of_ten(exponent: Value, bits: int) -> Value:
    factors = [(exponent & 1 << bit).differs(0).choose(10.0 ** (1 << bit), 1.0) for bit in range(bits)]
    return functools.reduce(operator.mul, factors)


def _short(digits: _Digits, _: Value) -> tuple[Value, Value]:
    """The size of a cell of 16 characters, and whether that is sure. There is only one rounding."""
    low, high = (group.cast("trunc", INT32).cast("sitofp", DOUBLE) for group in digits.groups)
    return (high * 1e8 + low) / _power_of_ten(digits.places, 4), digits.is_sound


def _long(digits: _Digits, exponent: Value) -> tuple[Value, Value]:
    """The same for 19 digits and an exponent."""
    low, middle, high = digits.groups
    whole, places = (high * 10**8 + middle) * 10**8 + low, digits.places - exponent
    is_product = places < 0
    power = is_product.choose(-places, places)
    rounded, scale = whole.cast("uitofp", DOUBLE), _power_of_ten(power, 5)
    rounds_once = (whole >> 53).equals(0) | places.equals(0)
    near = is_product.choose(rounded * scale, rounded / scale)
    nearest, is_nearest = _corrected(near, whole, places, scale)
    is_sure = digits.is_sound & (high < 1000) & (power <= _EXACT_POWERS) & (rounds_once | is_nearest & ~is_product)
    return rounds_once.choose(near, nearest), is_sure


def _corrected(near: Value, whole: Value, places: Value, scale: Value) -> tuple[Value, Value]:
    """The float nearest to whole / 10**places, from one that is a step or two away; and whether that is sure.

    The error is small, so arithmetic that wraps at 64 bits finds it exactly. It is never a tie, as 5**places is odd.
    """
    bits, implicit = near.cast("bitcast", INT64), 1 << _FRACTION_BITS
    fives = (scale.cast("bitcast", INT64) - (places << _FRACTION_BITS)).cast("bitcast", DOUBLE)
    fives = (fives + float(implicit)).cast("bitcast", INT64) & implicit - 1
    fraction, shift = bits & implicit - 1, -((bits >> _FRACTION_BITS) + places) + _BIAS
    twice_excess = (whole << (shift & 63)) - (fraction + implicit) * fives << 1
    size = (twice_excess < 0).choose(-twice_excess, twice_excess)
    steps = (size > fives).choose((size > fives * 3).choose(2, 1), 0)
    steps = (twice_excess < 0).choose(-steps, steps)
    is_in_same_binade = size.equals(0) | (fraction + steps > 0) & (fraction + steps < implicit)
    return (bits + steps).cast("bitcast", DOUBLE), (shift >> 6).equals(0) & (size < fives * 5) & is_in_same_binade


def emit_parser(tile: Value, count: Value, decimal: Value, out: Value, words: int) -> Value:
    """Parses a tile's first cells, in whole vectors, into the floats at `out`. Gives what was found among them."""
    builder, vector = tile.builder, ir.VectorType(INT64, LANES)
    all_found = cgutils.alloca_once_value(builder, vector(0))
    with cgutils.for_range_slice(builder, INT64(0), (count * 8).code, INT64(8 * LANES)) as (offset, _):
        rows = [(tile + 8 * TILE * row + Value(builder, offset)).load(vector) for row in range(WORDS + words)]
        size, first = rows[SIZE_AND_FIRST] >> 8, rows[SIZE_AND_FIRST] & 255
        digits = _digits(rows[WORDS:], size, first, size.in_each_lane(decimal * _EACH_BYTE))
        value, is_sure = (_short if words == 2 else _long)(digits, rows[EXPONENT])
        value = is_sure.choose(digits.is_negative.choose(-value, value).cast("bitcast", INT64), HARD_BITS)
        (out + Value(builder, offset)).store(size.equals(0).choose(np.nan, value.cast("bitcast", DOUBLE)))
        found = size.equals(0).choose(EMPTY, is_sure.choose(digits.found, HARD))
        builder.store(builder.or_(builder.load(all_found), found.code), all_found)
    lanes = builder.load(all_found)
    return _any([Value(builder, builder.extract_element(lanes, INT32(lane))) for lane in range(LANES)])


def _parser(words: int) -> Callable[..., int]:
    def typed(_: Any, tile: Any, count: Any, decimal: Any, out: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            tile, count, decimal, out = (Value(builder, argument) for argument in arguments)
            return emit_parser(tile, count, decimal, out, words).code

        return types.int64(*[types.int64] * 4), emit

    parser: Callable[..., int] = intrinsic(typed)
    return parser


# Each takes the address of a tile, its count of cells, the decimal mark, and the address of the results.
parse_short, parse_long = _parser(2), _parser(3)
