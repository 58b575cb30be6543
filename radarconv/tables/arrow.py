"""Columns between NumPy and Arrow.

Plain columns go through their buffers, because pyarrow's own converters import pandas, which
would double the command's start-up time. pyarrow itself is imported only when needed.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeAlias, cast

import numpy as np

from ..model.errors import RadarconvError
from .structured import fits_a_float, is_too_wide, objects

if TYPE_CHECKING:
    import pyarrow as pa

# Strided fields of records stay in NumPy, and text, nulls and dictionary codes in Arrow, so neither is copied.
Column: TypeAlias = "np.ndarray | pa.Array"
_TIME_UNITS = ("s", "ms", "us", "ns")
MISSING = r"(?i)^(|-+|—|\?|n/?a|#n/a|nan|nat|null|none|<na>)$"


def is_arrow(column: object) -> bool:
    return type(column).__module__.startswith("pyarrow")


def is_text(kind: pa.DataType) -> bool:
    return kind.id in _text_ids()


@functools.cache
def _text_ids() -> frozenset[int]:
    import pyarrow as pa

    return frozenset(kind.id for kind in (pa.string(), pa.large_string(), pa.string_view()))


def is_numbers(column: Column) -> bool:
    if isinstance(column, np.ndarray):
        return column.dtype.kind in "fiu"
    return str(column.type).startswith(("double", "float", "int", "uint"))


def is_stamps(column: Column) -> bool:
    if isinstance(column, np.ndarray):
        return column.dtype.kind == "M"
    return str(column.type).startswith(("timestamp", "date"))


def is_bytes(kind: pa.DataType) -> bool:
    return str(kind).startswith(("binary", "large_binary", "fixed_size_binary"))


def room(count: int, dtype: type[np.generic] | np.dtype) -> np.ndarray:
    """As `np.empty`, from Arrow's pool. That hands memory out again, where the system would clear fresh pages."""
    import pyarrow as pa

    return np.frombuffer(pa.allocate_buffer(count * np.dtype(dtype).itemsize), dtype)


def table(columns: Mapping[str, Column]) -> pa.Table:
    import pyarrow as pa

    return pa.Table.from_arrays([array(name, column) for name, column in columns.items()], list(columns))


def array(name: str, column: Column) -> pa.Array:
    import pyarrow as pa

    try:
        return from_numpy(column) if isinstance(column, np.ndarray) else column
    except (pa.ArrowException, OverflowError) as error:
        raise RadarconvError(f'column "{name}" cannot be stored ({error}). Change its type, or drop it.') from None


def take(column: Column, rows: slice | np.ndarray) -> Column:
    if isinstance(rows, slice):
        return column[rows]
    if isinstance(column, np.ndarray):
        return column.take(rows, axis=0) if column.flags.c_contiguous and rows.dtype != bool else column[rows]
    return without_views(column).take(from_numpy(rows))


def plain(column: Column) -> Column:
    """Floats without nulls as a NumPy view, which is cut and moved about sooner. Any other column stays."""
    is_floats = not isinstance(column, np.ndarray) and str(column.type) == "double" and not column.null_count
    return to_numpy(column) if is_floats else column


def without_views(column: pa.Array) -> pa.Array:
    """pyarrow computes little on the views that Polars keeps text in."""
    name = str(column.type)
    return column.cast(f"large_{name.removesuffix('_view')}") if name in ("string_view", "binary_view") else column


def from_numpy(column: np.ndarray, present: np.ndarray | None = None) -> pa.Array:
    """For numbers, `present` says which are not null."""
    import pyarrow as pa

    if hasattr(column, "mask"):
        return pa.array(column)
    if column.ndim > 1:
        return pa.FixedSizeListArray.from_arrays(from_numpy(column.reshape(-1)), int(np.prod(column.shape[1:])))
    if column.dtype.names:
        fields = [from_numpy(column[name]) for name in column.dtype.names]
        return pa.StructArray.from_arrays(fields, column.dtype.names)
    kind, count = column.dtype.kind, len(column)
    if kind in "OT":
        return pa.array(column.tolist(), from_pandas=True)
    column = np.ascontiguousarray(column, column.dtype.newbyteorder("="))
    if kind == "f" and column.itemsize > 8:
        return from_numpy(column.astype(np.float64))
    if kind == "c":
        return from_numpy(np.stack([column.real, column.imag], axis=1))
    if kind in "fiu":
        validity = None if present is None else _bits(present)
        return pa.Array.from_buffers(pa.from_numpy_dtype(column.dtype), count, [validity, pa.py_buffer(column)])
    if kind in "Mm":
        return _from_times(column)
    if kind == "b":
        return pa.Array.from_buffers(pa.bool_(), count, [None, _bits(column)])
    if kind == "U":
        letters, lengths = column.view(np.uint32), np.strings.str_len(column)
        if letters.max(initial=0) < 128 and np.count_nonzero(letters) == lengths.sum():
            text = letters.astype(np.uint8)
            return _strings(lengths, text[text != 0])
        return from_strings(column.tolist())
    return pa.array(column.tolist(), pa.binary())


def _bits(flags: np.ndarray) -> pa.Buffer:
    import pyarrow as pa

    return pa.py_buffer(np.packbits(flags, bitorder="little"))


def _from_times(column: np.ndarray) -> pa.Array:
    """Arrow counts in seconds to nanoseconds, so minutes, hours and weeks become seconds."""
    import pyarrow as pa

    kind, (unit, _) = column.dtype.kind, np.datetime_data(column.dtype)
    if column.dtype == "M8[D]":
        return pa.array(column)
    if kind == "m" and unit in ("Y", "M", "generic"):
        raise pa.ArrowInvalid(f"{column.dtype} has no fixed length")
    unit = unit if unit in _TIME_UNITS else "ns" if unit in ("ps", "fs", "as") else "s"
    counted = column.astype(f"{kind}8[{unit}]", copy=False)
    if counted is not column and not np.array_equal(counted.astype(column.dtype), column, equal_nan=True):
        raise pa.ArrowInvalid(f"{column.dtype} does not fit a count of {unit}")
    arrow_type = (pa.timestamp if kind == "M" else pa.duration)(unit)
    return pa.Array.from_buffers(arrow_type, len(column), [_bits(~np.isnat(column)), pa.py_buffer(counted.view("i8"))])


def from_strings(texts: list[str]) -> pa.Array:
    encoded = [text.encode(errors="replace") for text in texts]
    return _strings(np.fromiter(map(len, encoded), np.int32, len(encoded)), b"".join(encoded))


def coded(codes: np.ndarray, values: pa.Array) -> pa.Array:
    """Dictionary codes."""
    import pyarrow as pa

    return pa.DictionaryArray.from_arrays(from_numpy(codes.astype(np.int32, copy=False)), values, safe=False)


def _strings(lengths: np.ndarray, text: bytes | np.ndarray) -> pa.Array:
    import pyarrow as pa

    offsets = np.zeros(len(lengths) + 1, np.int32)
    np.cumsum(lengths, out=offsets[1:])
    return pa.Array.from_buffers(pa.string(), len(lengths), [None, pa.py_buffer(offsets), pa.py_buffer(text)])


def text_buffers(column: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Of plain text: where each cell starts and the last one ends, and the bytes that they count in."""
    _, offsets, data = column.buffers()
    if not len(column):
        return np.zeros(1, np.int32), np.empty(0, np.uint8)
    width = np.int64 if str(column.type) == "large_string" else np.int32
    starts = np.frombuffer(offsets, width, column.offset + len(column) + 1)[column.offset :]
    return starts, np.frombuffer(data or b"", np.uint8)


def whole(column: pa.Array) -> pa.Array:
    """A chunked column as one array."""
    if not hasattr(column, "chunks"):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def to_numpy(column: Column, exact: bool = True) -> np.ndarray:
    """Nulls become NaN, NaT or empty text; so integers with nulls become floats.

    What NumPy's types would change becomes Python objects: lists, and if `exact` numbers of over 15 digits.
    """
    if isinstance(column, np.ndarray):
        return _filled(cast("np.ma.MaskedArray", column), exact) if hasattr(column, "mask") else column
    import pyarrow as pa

    column, types = whole(column), pa.types
    kind = column.type
    if isinstance(kind, pa.BaseExtensionType):
        return to_numpy(column.storage, exact)
    if types.is_dictionary(kind):
        if column.null_count or not len(column) or len(column.dictionary) > len(column):
            return to_numpy(without_views(column.dictionary).take(column.indices), exact)
        values = to_numpy(column.dictionary, exact)
        if values.dtype.kind in "US" and is_too_wide(len(column), values.itemsize // values.dtype.alignment):
            values = values.astype(object)
        return values.take(to_numpy(column.indices), axis=0)
    if types.is_decimal(kind) and exact and kind.precision > 15:
        cells = column.to_pylist()
        if any(cell is not None and len(cell.normalize().as_tuple().digits) > 15 for cell in cells):
            return objects(cells)
    if types.is_decimal(kind) or types.is_null(kind) or (types.is_boolean(kind) and column.null_count):
        return to_numpy(column.cast(pa.float64()))
    if types.is_boolean(kind):
        return _flags(column.buffers()[1], column).view(bool)
    if types.is_floating(kind) or types.is_integer(kind):
        return _numbers(column, exact)
    if is_text(kind):
        return _text(without_views(column))
    if is_bytes(kind):
        cells = [cell or b"" for cell in column.to_pylist()]
        is_odd = any(cell.endswith(b"\0") for cell in cells) or is_too_wide(len(cells), max(map(len, cells), default=0))
        return objects(cells) if is_odd else np.array(cells, dtype=bytes)
    if types.is_fixed_size_list(kind) and not column.null_count:
        cells = to_numpy(column.flatten(), exact)
        return cells.reshape(len(column), kind.list_size, *cells.shape[1:])
    if types.is_time(kind):
        return to_numpy(column.cast(pa.string()))
    if types.is_timestamp(kind) or types.is_duration(kind) or types.is_date(kind):
        return np.asarray(column.to_numpy(zero_copy_only=False))
    return objects(column.to_pylist())


def _filled(column: np.ma.MaskedArray, exact: bool) -> np.ndarray:
    """What is masked becomes missing, as a null does."""
    data, kind = np.asarray(column.data), column.dtype.kind
    if kind == "V" or not (hidden := np.ma.getmaskarray(column)).any():
        return data
    if kind in "iu" and exact and not fits_a_float(data[~hidden]):
        return objects(column.tolist())
    if kind in "Mm":
        return np.where(hidden, np.array("NaT", data.dtype), data)
    return np.where(hidden, {"U": "", "T": "", "S": b"", "O": None}.get(kind, np.nan), data)  # type: ignore[arg-type]


def matches(column: pa.Array, pattern: str) -> np.ndarray:
    """Which cells of text hold the pattern."""
    import pyarrow.compute as pc

    return to_numpy(pc.match_substring_regex(column, pattern))


def missing(column: pa.Array) -> np.ndarray:
    """Which cells of text are empty, or say that they are."""
    return matches(column, MISSING)


def _flags(bits: pa.Buffer | None, column: pa.Array) -> np.ndarray:
    packed = np.frombuffer(bits or b"", np.uint8)[column.offset // 8 :]
    first = column.offset % 8
    return np.unpackbits(packed, count=first + len(column), bitorder="little")[first:]


def _numbers(column: pa.Array, exact: bool) -> np.ndarray:
    import pyarrow as pa

    kind = column.type
    letter = "f" if pa.types.is_floating(kind) else "i" if pa.types.is_signed_integer(kind) else "u"
    if not len(column):
        return np.empty(0, f"{letter}{kind.byte_width}")
    validity, data = column.buffers()
    values = np.frombuffer(data, f"{letter}{kind.byte_width}", column.offset + len(column))[column.offset :]
    if not column.null_count:
        return values
    present = _flags(validity, column).view(bool)
    if exact and not fits_a_float(values[present]):
        return objects(column.to_pylist())
    return np.where(present, values, np.nan)


def _text(column: pa.Array) -> np.ndarray:
    starts, data = text_buffers(column)
    lengths, letters = np.diff(starts), data[starts[0] : starts[-1]]
    width = max(int(lengths.max(initial=0)), 1)
    if column.null_count or letters.max(initial=0) >= 128 or is_too_wide(len(column), width):
        texts = [text or "" for text in column.to_pylist()]
        return objects(texts) if is_too_wide(len(column), width) else np.array(texts, dtype=str)
    cells = np.zeros((len(column), width), np.uint32)
    cells[np.arange(width) < lengths[:, None]] = letters
    return cells.view(f"U{width}").reshape(-1)


def distinct(column: Column) -> tuple[list[object], np.ndarray]:
    """The values that stand in a column, with None for null, and each row's position among them."""
    if isinstance(column, np.ndarray):
        if column.dtype.kind in "OT" or hasattr(column, "mask"):
            positions: dict[object, int] = {}
            cells = (None if cell != cell else cell for cell in map(_plain, column.tolist()))
            codes = np.fromiter((positions.setdefault(cell, len(positions)) for cell in cells), np.intp, len(column))
            return list(positions), codes
        values, codes = np.unique(column, return_inverse=True)
        return values.tolist(), codes
    try:
        encoded = whole(without_views(whole(column)).dictionary_encode())
    except NotImplementedError:  # for a nested or an extension type
        return distinct(np.fromiter(column.to_pylist(), object, len(column)))
    found, codes = encoded.dictionary.to_pylist(), to_numpy(encoded.indices)
    if encoded.indices.null_count:
        return [*found, None], np.nan_to_num(codes, nan=len(found)).astype(np.intp)
    return found, codes


def _plain(cell: object) -> object:
    """Something that can be hashed and compared, which lists and pandas' NA cannot."""
    return cell if cell is None or isinstance(cell, str | bytes | int | float | np.generic) else str(cell)


def with_nulls(values: np.ndarray, missing: np.ndarray) -> pa.Array:
    """Whole numbers, some of which are missing."""
    import pyarrow as pa

    whole = from_numpy(values)
    validity = pa.py_buffer(np.packbits(~missing, bitorder="little"))
    return pa.Array.from_buffers(whole.type, len(whole), [validity, whole.buffers()[1]])
