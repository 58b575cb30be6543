"""Parquet's plain and dictionary pages, straight from the columns' own memory.

A plain page of numbers is a short header and the column's bytes. Each column of a row group gets one data page.
"""

import functools
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..tables import arrow
from . import footers, thrift
from .footers import ColumnChunk
from .thrift import Encoded, binary, i32, i64, varint

_BOOLEAN, _INT32, _INT64, _FLOAT, _DOUBLE, _BYTE_ARRAY = 0, 1, 2, 4, 5, 6
_PHYSICAL = {"<i4": _INT32, "<u4": _INT32, "<i8": _INT64, "<u8": _INT64, "<f4": _FLOAT, "<f8": _DOUBLE}
_PLAIN, _RLE, _RLE_DICTIONARY = 0, 3, 8
_DATA_PAGE, _DICTIONARY_PAGE = 0, 2
# Arrow's types that Parquet stores as they are, and their values' types.
_NUMBERS = {
    **{pa.from_numpy_dtype(np.dtype(code)): np.dtype(f"<{code}") for code in "bBhHiIqQfd"},
    **dict.fromkeys((pa.date32(), pa.time32("ms")), np.dtype("<i4")),
    **dict.fromkeys((pa.time64("us"), pa.time64("ns"), *map(pa.duration, ("s", "ms", "us", "ns"))), np.dtype("<i8")),
}
# Beyond these, pyarrow writes text without a dictionary, or without statistics.
_MOST_CODES, _LARGEST_DICTIONARY, _LONGEST_TEXT = 2**16, 2**20, 4096
_ROWS_FOR_A_CODE = 16  # so that a dictionary of all the whole numbers in a range stays small beside its codes
_SAMPLE_ROWS = 4096

Parts = list[bytes | memoryview]


class _Values(NamedTuple):
    """A column's values, without its nulls."""

    physical: int
    data: Parts
    extremes: tuple[bytes, bytes] | None = None  # the least and the greatest
    is_signed: bool = False  # as older readers take all values to be
    dictionary: tuple[int, bytes] | None = None  # how many values it has, and their plain encoding
    compresses: bool = True


def encoded(field: pa.Field, column: pa.Array, with_statistics: bool) -> ColumnChunk | None:
    """None if it is of a kind that pyarrow must encode. `field` is that of the file's schema."""
    nulls, values = column.null_count, _values(column, with_statistics)
    if values is None or (nulls and not field.nullable):
        return None
    is_compressed = values.compresses or 2 * nulls > len(column)
    pages, size = list[bytes | memoryview](), 0
    if values.dictionary:
        count, plain = values.dictionary
        pages, size = _page(_DICTIONARY_PAGE, count, _PLAIN, [plain], is_compressed)
    dictionary_size, encoding = sum(map(len, pages)), _RLE_DICTIONARY if values.dictionary else _PLAIN
    body = [*_definition_levels(column), *values.data] if field.nullable else values.data
    data, data_size = _page(_DATA_PAGE, len(column), encoding, body, is_compressed)
    about = _about(field.name, values.physical, encoding, is_compressed) | {footers.VALUES: i64(len(column))}
    if with_statistics:
        about[footers.STATISTICS] = _statistics(values, nulls)
    about[footers.ENCODING_STATISTICS] = _pages_by_encoding(encoding)
    return ColumnChunk.of(pages + data, size + data_size, dictionary_size, about)


def _values(column: pa.Array, with_extremes: bool) -> _Values | None:
    kind = column.type
    dtype = np.dtype("<i8") if pa.types.is_timestamp(kind) and kind.unit != "s" else _NUMBERS.get(kind)
    is_text = dtype is None and arrow.is_text(kind.value_type if pa.types.is_dictionary(kind) else kind)
    if dtype is None and not is_text and not pa.types.is_boolean(kind):
        return None
    column = column.drop_null() if column.null_count else column
    if dtype is not None:
        memory = column.buffers()[1] or b""
        return _numbers(np.frombuffer(memory, dtype, len(column), column.offset * dtype.itemsize), with_extremes)
    return _texts(column, with_extremes) if is_text else _Values(_BOOLEAN, _bits(column.buffers()[1], column))


def _numbers(values: np.ndarray, with_extremes: bool) -> _Values:
    """Whole numbers that lie close together, and a value that never changes, go into a dictionary."""
    stored = np.dtype(f"<{values.dtype.kind}{max(values.itemsize, 4)}")
    found = _Values(_PHYSICAL[stored.str], [], is_signed=stored.kind != "u")
    if not len(values):
        return found
    if stored.kind == "f":
        return _floats(values, found._replace(extremes=_extremes_of_floats(values) if with_extremes else None))
    least, greatest = int(values.min()), int(values.max())
    found = found._replace(extremes=(stored.type(least).tobytes(), stored.type(greatest).tobytes()))
    if (count := greatest - least + 1) > min(max(len(values) // _ROWS_FOR_A_CODE, 1), _MOST_CODES):
        return found._replace(data=[_bytes(values.astype(stored, copy=False))])
    codes = values.astype(np.uint16) - np.uint16(least % _MOST_CODES) if count > 1 else values
    dictionary = np.arange(count, dtype=stored) + stored.type(least)
    return found._replace(data=_codes(codes, count), dictionary=(count, dictionary.tobytes()))


def _floats(values: np.ndarray, found: _Values) -> _Values:
    bits = values.view(f"<i{values.itemsize}")
    if bits[0] == bits[-1] and bits.min() == bits.max():
        return found._replace(data=_codes(bits, 1), dictionary=(1, values[:1].tobytes()))
    return found._replace(data=[_bytes(values)], compresses=values.itemsize < 8 or _repeats(bits))


def _repeats(bits: np.ndarray) -> bool:
    """Measured floats hardly ever do, and compressing them would take most of a job's time."""
    bits = bits[:_SAMPLE_ROWS]
    return bool(2 * np.count_nonzero(bits[1:] == bits[:-1]) > len(bits))


def _extremes_of_floats(values: np.ndarray) -> tuple[bytes, bytes] | None:
    """By Parquet's rules: NaN does not count, and a zero is −0 as the least value and +0 as the greatest."""
    least, greatest = values.min(), values.max()
    if least != least:  # fmin would let a signalling NaN through
        numbers = values[values == values]
        if not len(numbers):
            return None
        least, greatest = numbers.min(), numbers.max()
    zero = values.dtype.type(0)
    return (least or -zero).tobytes(), (greatest or zero).tobytes()


def _texts(column: pa.Array, with_extremes: bool) -> _Values | None:
    is_coded = pa.types.is_dictionary(column.type)
    column = column if is_coded else column.dictionary_encode()
    texts, codes = column.dictionary, arrow.to_numpy(column.indices)
    if not len(codes) or len(texts) > _MOST_CODES or texts.null_count:
        return None
    starts, letters = arrow.text_buffers(texts)
    lengths = np.diff(starts).astype("<i4")
    if starts[-1] - starts[0] > _LARGEST_DICTIONARY or lengths.max() > _LONGEST_TEXT:
        return None
    if is_coded and len(texts) > 1 and len(texts.unique()) < len(texts):  # readers take its values to be distinct
        return None
    # Each text follows its length.
    plain = np.empty(4 * len(texts) + starts[-1] - starts[0], np.uint8)
    is_letter = np.ones(len(plain), bool)
    heads = (starts[:-1] - starts[0] + 4 * np.arange(len(texts)))[:, None] + np.arange(4)
    plain[heads], is_letter[heads] = lengths.view(np.uint8).reshape(-1, 4), False
    plain[is_letter] = letters[starts[0] : starts[-1]]
    extremes = None
    if with_extremes:
        used = arrow.take(texts, np.flatnonzero(np.bincount(codes))) if is_coded and len(texts) > 1 else texts
        extremes = _extremes_of_texts(used)
    return _Values(_BYTE_ARRAY, _codes(codes, len(texts)), extremes, dictionary=(len(texts), plain.tobytes()))


def _extremes_of_texts(texts: pa.Array) -> tuple[bytes, bytes]:
    import pyarrow.compute as pc

    least, greatest = (one.as_buffer().to_pybytes() for one in pc.min_max(texts).values())
    return least, greatest


def _codes(codes: np.ndarray, count: int) -> Parts:
    """Their width in bits, and one run: of the only code, or of all of them, packed."""
    if count == 1:
        return [b"\1" + _repeated(0, len(codes))]
    width, eights = (count - 1).bit_length(), -(-len(codes) // 8)
    words = np.empty(8 * eights, "<u1" if width <= 8 else "<u2")
    words[: len(codes)], words[len(codes) :] = codes, 0
    return [bytes([width]) + varint(eights << 1 | 1), _bytes(words if width % 8 == 0 else _packed(words, width))]


def _packed(words: np.ndarray, width: int) -> np.ndarray:
    """Each eight codes as `width` bytes. Neighbours are joined in pairs, and those pairs again."""
    stride, used = 8 * words.itemsize, width
    while words.itemsize < 8:
        half, words = 8 * words.itemsize, words.view(f"<u{2 * words.itemsize}")
        words, used = words & 2**half - 1 | words >> half << used, 2 * used
    if width > 8:
        words[::2] |= words[1::2] << used
        words[1::2] >>= 64 - used
    return np.ndarray(words.nbytes // stride, f"V{width}", words, strides=(stride,)).copy()


def _repeated(value: int, times: int) -> bytes:
    return varint(times << 1) + bytes([value])


def _definition_levels(column: pa.Array) -> Parts:
    """Which rows are not null. Packed, they are Arrow's own bits."""
    if 0 < column.null_count < len(column):
        runs: Parts = [varint(-(-len(column) // 8) << 1 | 1), *_bits(column.buffers()[0], column)]
    else:
        runs = [_repeated(not column.null_count, len(column))]
    return [sum(map(len, runs)).to_bytes(4, "little"), *runs]


def _bits(memory: pa.Buffer | None, column: pa.Array) -> Parts:
    if column.offset or not len(column):
        return [_bytes(np.packbits(arrow.flags(memory, column), bitorder="little"))]
    bits, (whole, rest) = memoryview(memory or b"").cast("B"), divmod(len(column), 8)
    return [bits[:whole], bytes([bits[whole] & 2**rest - 1])] if rest else [bits[:whole]]


def _bytes(values: np.ndarray) -> memoryview:
    return values.view(np.uint8).data


def _page(kind: int, count: int, encoding: int, body: Parts, is_compressed: bool) -> tuple[Parts, int]:
    """With its size before compression."""
    size = sum(map(len, body))
    if is_compressed:
        body = [pa.compress(body[0] if len(body) == 1 else b"".join(body), "snappy", asbytes=True)]
    header = _page_header(kind, count, encoding, size, sum(map(len, body)))
    return [header, *body], len(header) + size


@functools.lru_cache(64)  # most columns of a row group have the same
def _page_header(kind: int, count: int, encoding: int, size: int, stored_size: int) -> bytes:
    header, about = {1: i32(kind), 2: i32(size), 3: i32(stored_size)}, {1: i32(count), 2: i32(encoding)}
    if kind == _DICTIONARY_PAGE:
        return thrift.struct(header | {7: thrift.struct(about)})[1]
    return thrift.struct(header | {5: thrift.struct(about | {3: i32(_RLE), 4: i32(_RLE)})})[1]


@functools.lru_cache(1024)
def _about(name: str, physical: int, encoding: int, is_compressed: bool) -> dict[int, Encoded]:
    return {
        footers.TYPE: i32(physical),
        footers.ENCODINGS: thrift.list_of([i32(one) for one in sorted({_PLAIN, _RLE, encoding})]),
        footers.PATH: thrift.list_of([binary(name.encode())]),
        footers.CODEC: i32(is_compressed),  # Snappy is the first
    }


@functools.cache
def _pages_by_encoding(encoding: int) -> Encoded:
    pages = [(_DICTIONARY_PAGE, _PLAIN)] * (encoding == _RLE_DICTIONARY) + [(_DATA_PAGE, encoding)]
    return thrift.list_of([thrift.struct({1: i32(kind), 2: i32(used), 3: i32(1)}) for kind, used in pages])


def _statistics(values: _Values, nulls: int) -> Encoded:
    if not values.extremes:
        return thrift.struct({3: i64(nulls)})
    least, greatest = map(binary, values.extremes)
    older = {1: greatest, 2: least} if values.is_signed else {}
    return thrift.struct(older | {3: i64(nulls), 5: greatest, 6: least, 7: thrift.TRUE, 8: thrift.TRUE})
