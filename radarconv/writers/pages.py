"""Parquet's plain and dictionary pages, straight from the columns' own memory.

A plain page of numbers is a short header and the column's bytes. Each column of a row group gets one data page.
"""

import functools
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..tables import arrow
from . import footers, thrift
from .footers import ColumnChunk
from .thrift import Encoded, binary, i32, i64, varint

_BOOLEAN, _INT32, _INT64, _FLOAT, _DOUBLE, _BYTE_ARRAY = 0, 1, 2, 4, 5, 6
_PHYSICAL = {"|b1": _BOOLEAN, "<i4": _INT32, "<u4": _INT32, "<i8": _INT64, "<u8": _INT64, "<f4": _FLOAT, "<f8": _DOUBLE}
_PLAIN, _RLE, _RLE_DICTIONARY = 0, 3, 8
_DATA_PAGE, _DICTIONARY_PAGE = 0, 2
# Arrow's types that Parquet stores as they are, and their values' types.
_NUMBERS = {
    **{pa.from_numpy_dtype(np.dtype(code)): np.dtype(f"<{code}") for code in "?bBhHiIqQfd"},
    **dict.fromkeys((pa.date32(), pa.time32("ms")), np.dtype("<i4")),
    **dict.fromkeys((pa.time64("us"), pa.time64("ns"), *map(pa.duration, ("s", "ms", "us", "ns"))), np.dtype("<i8")),
}
# Beyond these, pyarrow writes text without a dictionary, or without statistics.
_MOST_CODES, _LARGEST_DICTIONARY, _LONGEST_TEXT = 2**16, 2**20, 4096
_ROWS_FOR_A_CODE = 16  # so that a dictionary of all the whole numbers in a range stays small beside its codes
_SAMPLE_ROWS = 4096
# Compressing takes time, so pages that might shrink are left as they are up to this share of the measured floats.
_UNCOMPRESSED_SHARE = 0.1

Parts = list[bytes | memoryview]


class Values(NamedTuple):
    """A column's values in the form of a data page."""

    data: Parts
    extremes: tuple[bytes, bytes] | None = None  # the least and the greatest
    dictionary: tuple[int, bytes] | None = None  # how many values it has, and their plain encoding
    is_measured: bool = False  # floats that hardly ever repeat, and would not shrink
    nulls: int | None = None  # if it has statistics


def is_searched(name: str, kind: pa.DataType) -> bool:
    """Statistics let a reader skip row groups. They seldom do for covariances, marks and codes, and take time."""
    is_code = pa.types.is_dictionary(kind) or pa.types.is_boolean(kind)
    return name == "sensor" or not (is_code or name.startswith("cov_"))


def to_compress(columns: Collection[Values]) -> Iterator[bool]:
    sizes = [sum(map(len, one.data), len(one.dictionary[1]) if one.dictionary else 0) for one in columns]
    spare = _UNCOMPRESSED_SHARE * sum(size for size, one in zip(sizes, columns, strict=True) if one.is_measured)
    for size, one in zip(sizes, columns, strict=True):
        yield not one.is_measured and size > spare
        spare -= size * (not one.is_measured and size <= spare)


class Encoder:
    """Of one field of the file's schema."""

    def __init__(self, field: pa.Field) -> None:
        self.field, self.name, self._is_nullable, kind = field, field.name, field.nullable, field.type
        is_stamp = pa.types.is_timestamp(kind) and kind.unit != "s"
        self._dtype = np.dtype("<i8") if is_stamp else _NUMBERS.get(kind)
        self._is_plain = self._dtype is not None and not pa.types.is_temporal(kind)
        self._is_text = arrow.is_text(kind.value_type if pa.types.is_dictionary(kind) else kind)
        self._is_searched = is_searched(self.name, kind)
        self._physical = _BYTE_ARRAY if self._dtype is None else _PHYSICAL[_stored(self._dtype).str]

    def takes(self, column: np.ndarray) -> bool:
        """As it is, without becoming an Arrow array of the field's type."""
        return type(column) is np.ndarray and self._is_plain and column.ndim == 1 and column.dtype == self._dtype

    def of_numpy(self, column: np.ndarray) -> Values:
        return self._completed(_numbers(column, self._is_searched), self._is_searched, len(column))

    def of_arrow(self, column: pa.Array) -> Values | None:
        """None if pyarrow must encode it."""
        if (self._dtype is None and not self._is_text) or (column.null_count and not self._is_nullable):
            return None
        present, has_statistics = (
            column.drop_null() if column.null_count else column,
            is_searched(self.name, column.type),
        )
        if self._dtype is None:
            values = _texts(present, has_statistics)
        else:
            values = _numbers(_in_numpy(present, self._dtype), has_statistics)
        is_valid = arrow.to_numpy(column.is_valid()) if column.null_count else None
        return values and self._completed(values, has_statistics, len(column), is_valid)

    def _completed(self, values: Values, has_statistics: bool, rows: int, is_valid: np.ndarray | None = None) -> Values:
        """With the nulls among them."""
        nulls = 0 if is_valid is None else rows - int(np.count_nonzero(is_valid))
        data = [*_definition_levels(rows, is_valid), *values.data] if self._is_nullable else values.data
        is_measured = values.is_measured and 2 * nulls <= rows
        return Values(data, values.extremes, values.dictionary, is_measured, nulls if has_statistics else None)

    def column_chunk(self, values: Values, rows: int, compresses: bool) -> ColumnChunk:
        pages, size, encoding = list[bytes | memoryview](), 0, _RLE_DICTIONARY if values.dictionary else _PLAIN
        if values.dictionary:
            count, plain = values.dictionary
            pages, size = _page(_DICTIONARY_PAGE, count, _PLAIN, [plain], compresses)
        dictionary_size = sum(map(len, pages))
        data, data_size = _page(_DATA_PAGE, rows, encoding, values.data, compresses)
        tail = {} if values.nulls is None else {footers.STATISTICS: self._statistics(values.extremes, values.nulls)}
        tail[footers.ENCODING_STATISTICS] = _pages_by_encoding(encoding)
        head, stored_size = (
            _head(self.name, self._physical, encoding, compresses),
            dictionary_size + sum(map(len, data)),
        )
        return ColumnChunk(pages + data, rows, size + data_size, stored_size, dictionary_size, head, tail)

    def _statistics(self, extremes: tuple[bytes, bytes] | None, nulls: int) -> Encoded:
        if not extremes:
            return thrift.struct({3: i64(nulls)})
        least, greatest = map(binary, extremes)
        # Older readers look at the first two fields, and take all values to be signed.
        older = {1: greatest, 2: least} if self._dtype is not None and self._dtype.kind != "u" else {}
        return thrift.struct(older | {3: i64(nulls), 5: greatest, 6: least, 7: thrift.TRUE, 8: thrift.TRUE})


@functools.cache
def _stored(dtype: np.dtype) -> np.dtype:
    return dtype if dtype.kind == "b" else np.dtype(f"<{dtype.kind}{max(dtype.itemsize, 4)}")


def _in_numpy(column: pa.Array, dtype: np.dtype) -> np.ndarray:
    if dtype.kind == "b":
        return arrow.to_numpy(column)
    return np.frombuffer(column.buffers()[1] or b"", dtype, len(column), column.offset * dtype.itemsize)


def _numbers(values: np.ndarray, with_extremes: bool) -> Values:
    if not len(values):
        return Values([])
    if values.dtype.kind == "b":
        return Values([_bits(values)], _plain(values.min(), values.max()) if with_extremes else None)
    return _floats(values, with_extremes) if values.dtype.kind == "f" else _integers(values)


def _integers(values: np.ndarray) -> Values:
    """Those that lie close together go into a dictionary."""
    least, greatest, stored = int(values.min()), int(values.max()), _stored(values.dtype)
    extremes, count = _plain(stored.type(least), stored.type(greatest)), greatest - least + 1
    if count > min(max(len(values) // _ROWS_FOR_A_CODE, 1), _MOST_CODES):
        return Values([_bytes(values.astype(stored, copy=False))], extremes)
    codes = values.astype(np.uint16) - np.uint16(least % _MOST_CODES) if count > 1 else values
    dictionary = np.arange(count, dtype=stored) + stored.type(least)
    return Values(_codes(codes, count), extremes, (count, dictionary.tobytes()))


def _floats(values: np.ndarray, with_extremes: bool) -> Values:
    """One that never changes goes into a dictionary."""
    bits = values.view(f"<i{values.itemsize}")
    is_constant = bits[0] == bits[-1] and bits.min() == bits.max()
    extremes = _extremes_of_floats(values[:1] if is_constant else values) if with_extremes else None
    if is_constant:
        return Values(_codes(bits, 1), extremes, (1, values[:1].tobytes()))
    return Values([_bytes(values)], extremes, is_measured=values.itemsize == 8 and not _repeats(bits))


def _plain(least: np.generic, greatest: np.generic) -> tuple[bytes, bytes]:
    return least.tobytes(), greatest.tobytes()


def _repeats(bits: np.ndarray) -> bool:
    bits = bits[:_SAMPLE_ROWS]
    return bool(2 * np.count_nonzero(bits[1:] == bits[:-1]) > len(bits))


def _extremes_of_floats(values: np.ndarray) -> tuple[bytes, bytes] | None:
    """By Parquet's rules: NaN does not count, and a zero is −0 as the least value and +0 as the greatest."""
    least, zero = values.min(), values.dtype.type(0)
    if least == least:
        greatest = values.max()
    else:
        with np.errstate(invalid="ignore"):
            quiet = values + zero  # a signalling NaN would make fmin forget the numbers before it
        least, greatest = np.fmin.reduce(quiet), np.fmax.reduce(quiet)
    return _plain(least or -zero, greatest or zero) if least == least else None


def _texts(column: pa.Array, with_extremes: bool) -> Values | None:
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
    return Values(_codes(codes, len(texts)), extremes, (len(texts), plain.tobytes()))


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


def _definition_levels(rows: int, is_valid: np.ndarray | None) -> Parts:
    """Which rows are not null, behind their length."""
    if is_valid is None or not is_valid.any():
        runs: Parts = [_repeated(is_valid is None, rows)]
    else:
        runs = [varint(-(-rows // 8) << 1 | 1), _bits(is_valid)]
    return [sum(map(len, runs)).to_bytes(4, "little"), *runs]


def _bits(flags: np.ndarray) -> bytes | memoryview:
    is_never_set = flags.strides == (0,) and not flags[0]
    return bytes(-(-len(flags) // 8)) if is_never_set else np.packbits(flags, bitorder="little").data


def _bytes(values: np.ndarray) -> memoryview:
    return np.ascontiguousarray(values).view(np.uint8).data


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
def _head(name: str, physical: int, encoding: int, is_compressed: bool) -> bytes:
    return thrift.fields(
        {
            footers.TYPE: i32(physical),
            footers.ENCODINGS: thrift.list_of([i32(one) for one in sorted({_PLAIN, _RLE, encoding})]),
            footers.PATH: thrift.list_of([binary(name.encode())]),
            footers.CODEC: i32(is_compressed),  # Snappy is the first
        }
    )


@functools.cache
def _pages_by_encoding(encoding: int) -> Encoded:
    pages = [(_DICTIONARY_PAGE, _PLAIN)] * (encoding == _RLE_DICTIONARY) + [(_DATA_PAGE, encoding)]
    return thrift.list_of([thrift.struct({1: i32(kind), 2: i32(used), 3: i32(1)}) for kind, used in pages])
