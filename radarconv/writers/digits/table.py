"""Lays a table out for `put_rows`."""

import numpy as np
import pyarrow as pa

from ...tables import arrow
from . import rows
from .shortest import POWERS


def csv_of(columns: list[pa.Array]) -> pa.Buffer:
    """Its rows, with no header."""
    count, kinds = len(columns[0]), np.array([_kind(column.type) for column in columns], np.uint8)
    numeric = [column for column, kind in zip(columns, kinds, strict=True) if kind == rows.NUMBER]
    others = [
        column.cast(pa.large_string()) for column, kind in zip(columns, kinds, strict=True) if kind != rows.NUMBER
    ]
    numbers = np.frombuffer(pa.allocate_buffer(8 * count * len(numeric)), np.uint64).reshape(-1, count)
    for bits, column in zip(numbers, numeric, strict=True):
        bits.view(np.float64)[:] = arrow.to_numpy(column)
        if column.null_count:
            bits[arrow.to_numpy(column.is_null())] = rows.NO_NUMBER
    starts, present = np.empty((len(others), count + 1), np.int64), np.empty((len(others), count), bool)
    texts, size = [np.empty(0, np.uint8)], 0
    for i, column in enumerate(others):
        own, data = arrow.text_buffers(column)
        starts[i], present[i] = own + (size - own[0]), arrow.to_numpy(column.is_valid())
        texts.append(data[own[0] : own[-1]])
        size += len(texts[-1])
    out = pa.allocate_buffer((rows.WIDEST_NUMBER + 1) * numbers.size + 2 * size + 3 * present.size + rows.OVERRUN)
    filled = rows.put_rows(np.frombuffer(out, np.uint8), kinds, numbers, starts, present, np.concatenate(texts), POWERS)
    return out[:filled]


def _kind(kind: pa.DataType) -> int:
    """Whole numbers of up to 32 bits read the same as their floats do."""
    if kind == pa.float64() or (pa.types.is_integer(kind) and kind.bit_width <= 32):
        return rows.NUMBER
    return rows.QUOTED if arrow.is_text(kind) else rows.PLAIN
