"""Parquet's pages and what a footer says of them. Each column of a row group gets one data page.

A plain page of numbers is a short header and the column's own bytes. The numbers of the headers' fields are those of
parquet.thrift.
"""

import functools
from collections.abc import Collection, Iterator

import numpy as np
import pyarrow as pa

from ..tables import arrow
from . import encodings, footers, thrift
from .encodings import Parts, Values
from .footers import ColumnChunk
from .thrift import Encoded, binary, i32, i64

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
# Compressing takes time, so pages that might shrink are left as they are up to this share of the measured floats.
_UNCOMPRESSED_SHARE = 0.1


def is_searched(name: str, kind: pa.DataType) -> bool:
    """Statistics let a reader skip row groups. They seldom do for covariances, marks and codes, and take time."""
    is_code = pa.types.is_dictionary(kind) or pa.types.is_boolean(kind)
    return name == "sensor" or not (is_code or name.startswith("cov_"))


def to_compress(columns: Collection[Values]) -> Iterator[bool]:
    sizes = [sum(map(len, one.data), len(one.dictionary[1]) if one.dictionary else 0) for one in columns]
    spare = _UNCOMPRESSED_SHARE * sum(size for size, one in zip(sizes, columns, strict=True) if one.is_measured)
    for size, one in zip(sizes, columns, strict=True):
        if one.is_measured:
            yield False
        elif size <= spare:
            spare -= size
            yield False
        else:
            yield True


class Encoder:
    """Of one field of the file's schema."""

    def __init__(self, field: pa.Field) -> None:
        self.field, self.name, self._is_nullable, kind = field, field.name, field.nullable, field.type
        is_stamp = pa.types.is_timestamp(kind) and kind.unit != "s"
        self._dtype = np.dtype("<i8") if is_stamp else _NUMBERS.get(kind)
        self._is_plain = self._dtype is not None and not pa.types.is_temporal(kind)
        self._is_text = arrow.is_text(kind.value_type if pa.types.is_dictionary(kind) else kind)
        self._is_searched = is_searched(self.name, kind)
        self._physical = _BYTE_ARRAY if self._dtype is None else _PHYSICAL[encodings.stored_type(self._dtype).str]

    def takes(self, column: np.ndarray) -> bool:
        """As it is, without becoming an Arrow array of the field's type."""
        return type(column) is np.ndarray and self._is_plain and column.ndim == 1 and column.dtype == self._dtype

    def of_numpy(self, column: np.ndarray) -> Values:
        return self._completed(encodings.of_numbers(column, self._is_searched), self._is_searched, len(column))

    def of_arrow(self, column: pa.Array) -> Values | None:
        """None if pyarrow must encode it."""
        if (self._dtype is None and not self._is_text) or (column.null_count and not self._is_nullable):
            return None
        present = column.drop_null() if column.null_count else column
        has_statistics = is_searched(self.name, column.type)
        if self._dtype is None:
            values = encodings.of_texts(present, has_statistics)
        else:
            values = encodings.of_numbers(encodings.in_numpy(present, self._dtype), has_statistics)
        is_valid = arrow.to_numpy(column.is_valid()) if column.null_count else None
        return values and self._completed(values, has_statistics, len(column), is_valid)

    def _completed(self, values: Values, has_statistics: bool, rows: int, is_valid: np.ndarray | None = None) -> Values:
        """With the nulls among them."""
        nulls = 0 if is_valid is None else rows - int(np.count_nonzero(is_valid))
        data = [*encodings.definition_levels(rows, is_valid), *values.data] if self._is_nullable else values.data
        is_measured = values.is_measured and 2 * nulls <= rows
        return Values(
            data, values.extremes, values.dictionary, is_measured, nulls if has_statistics else None, values.nans
        )

    def column_chunk(self, values: Values, rows: int, compresses: bool) -> ColumnChunk:
        pages, size, encoding = list[bytes | memoryview](), 0, _RLE_DICTIONARY if values.dictionary else _PLAIN
        if values.dictionary:
            count, plain = values.dictionary
            pages, size = _page(_DICTIONARY_PAGE, count, _PLAIN, [plain], compresses)
        dictionary_size = sum(map(len, pages))
        data, data_size = _page(_DATA_PAGE, rows, encoding, values.data, compresses)
        tail = {} if values.nulls is None else {footers.STATISTICS: self._statistics(values, values.nulls)}
        tail[footers.ENCODING_STATISTICS] = _pages_by_encoding(encoding)
        head = _head(self.name, self._physical, encoding, compresses)
        stored_size = dictionary_size + sum(map(len, data))
        return ColumnChunk(pages + data, rows, size + data_size, stored_size, dictionary_size, head, tail)

    def _statistics(self, values: Values, nulls: int) -> Encoded:
        stated = {3: i64(nulls)}
        if values.extremes:
            least, greatest = map(binary, values.extremes)
            # Older readers look at the first two fields, and take all values to be signed.
            older = {1: greatest, 2: least} if self._dtype is not None and self._dtype.kind != "u" else {}
            stated = older | stated | {5: greatest, 6: least, 7: thrift.TRUE, 8: thrift.TRUE}
        # Without this count, DuckDB takes the extremes to hold for NaN too, and its filters keep the wrong rows.
        return thrift.struct(stated if values.nans is None else stated | {9: i64(values.nans)})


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
