"""Columns between NumPy and Arrow.

Plain columns go through their buffers, because pyarrow's own converters import pandas, which
would double the command's start-up time. pyarrow itself is imported only when needed.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np


def is_arrow(column: Any) -> bool:
    return type(column).__module__.startswith("pyarrow")


def table(columns: Mapping[str, Any]) -> Any:
    import pyarrow as pa

    return pa.Table.from_arrays([c if is_arrow(c) else from_numpy(c) for c in columns.values()], list(columns))


def from_numpy(column: np.ndarray) -> Any:
    import pyarrow as pa

    if column.ndim > 1:
        return pa.FixedSizeListArray.from_arrays(from_numpy(column.reshape(-1)), int(np.prod(column.shape[1:])))
    if column.dtype.names:
        return table({name: column[name] for name in column.dtype.names}).to_struct_array()
    column = np.ascontiguousarray(column, column.dtype.newbyteorder("="))
    kind, count = column.dtype.kind, len(column)
    if kind == "f" and column.itemsize > 8:
        return from_numpy(column.astype(np.float64))
    if kind == "c":
        return from_numpy(np.stack([column.real, column.imag], axis=1))
    if kind in "fiu":
        return pa.Array.from_buffers(pa.from_numpy_dtype(column.dtype), count, [None, pa.py_buffer(column)])
    if column.dtype == "M8[ns]":
        present = pa.py_buffer(np.packbits(~np.isnat(column), bitorder="little"))
        return pa.Array.from_buffers(pa.timestamp("ns"), count, [present, pa.py_buffer(column.view(np.int64))])
    if kind == "b":
        return pa.Array.from_buffers(pa.bool_(), count, [None, pa.py_buffer(np.packbits(column, bitorder="little"))])
    if kind == "U":
        letters, lengths = column.view(np.uint32), np.strings.str_len(column)
        if letters.max(initial=0) < 128 and np.count_nonzero(letters) == lengths.sum():
            text = letters.astype(np.uint8)
            return _strings(lengths, text[text != 0])
        return from_strings(column.tolist())
    return pa.array(column)


def from_strings(texts: list[str]) -> Any:
    encoded = [text.encode(errors="replace") for text in texts]
    return _strings(np.fromiter(map(len, encoded), np.int32, len(encoded)), b"".join(encoded))


def _strings(lengths: np.ndarray, text: Any) -> Any:
    import pyarrow as pa

    offsets = np.zeros(len(lengths) + 1, np.int32)
    np.cumsum(lengths, out=offsets[1:])
    return pa.Array.from_buffers(pa.string(), len(lengths), [None, pa.py_buffer(offsets), pa.py_buffer(text)])


def whole(column: Any) -> Any:
    """A chunked column as one array."""
    if not hasattr(column, "chunks"):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def to_numpy(column: Any) -> np.ndarray:
    """Nulls become NaN, NaT or empty text; so integers with nulls become floats."""
    import pyarrow as pa

    column, types = whole(column), pa.types
    kind = column.type
    if types.is_dictionary(kind):
        return to_numpy(column.dictionary_decode())
    if types.is_decimal(kind) or types.is_null(kind) or (types.is_boolean(kind) and column.null_count):
        return to_numpy(column.cast(pa.float64()))
    if types.is_floating(kind) or types.is_integer(kind):
        letter = "f" if types.is_floating(kind) else "i" if types.is_signed_integer(kind) else "u"
        if not len(column):
            return np.empty(0, f"{letter}{kind.byte_width}")
        validity, data = column.buffers()
        rows = slice(column.offset, column.offset + len(column))
        values = np.frombuffer(data, f"{letter}{kind.byte_width}", rows.stop)[rows]
        if not column.null_count:
            return values
        present = np.unpackbits(np.frombuffer(validity, np.uint8), count=rows.stop, bitorder="little")[rows]
        return np.where(present, values, np.nan)
    if types.is_string(kind) or types.is_large_string(kind) or types.is_string_view(kind):
        return np.array([text or "" for text in column.to_pylist()], dtype=str)
    if types.is_fixed_size_list(kind) and not column.null_count:
        return to_numpy(column.flatten()).reshape(len(column), kind.list_size)
    values = column.to_numpy(zero_copy_only=False)
    if values.dtype == object:
        return np.array(["" if value is None else str(value) for value in values], dtype=str)
    return values
