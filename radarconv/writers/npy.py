"""Writes NumPy's .npy."""

from collections.abc import Iterable
from typing import BinaryIO

import numpy as np

from ..model.errors import RadarconvError
from ..tables.chunk import Chunk
from ..tables.schemas import conformed, empty_table
from ..tables.structured import fits_a_float, is_too_wide, records
from .writer import Writer


class NpyWriter(Writer[np.ndarray]):
    """Rows go straight into the file. Only if later ones need wider fields are the earlier ones moved."""

    def encode(self, chunk: Chunk) -> np.ndarray:
        columns = Chunk.of(conformed(chunk.to_arrow(), self.schema, keep_codes=True))
        rows = records([{name: columns.numpy(name) for name in columns}])
        for name in columns:
            if rows.dtype[name].hasobject:
                raise self._refusal(name)
        return rows

    def _refusal(self, name: str) -> RadarconvError:
        return RadarconvError(
            f'column "{name}" ({self.schema.field(name).type}) cannot be stored whole in .npy. '
            "Write .parquet or .arrow."
        )

    def write(self, file: BinaryIO, encoded: Iterable[np.ndarray]) -> None:
        dtype = self.encode(Chunk.of(empty_table(self.schema))).dtype
        # With room for any number of rows, and for longer names of the types.
        start = len(_npy_header(dtype, 0, 0)) + 64 * (1 + len(self.schema) // 8)
        runs: list[tuple[int, int, np.dtype]] = []
        large: set[str] = set()
        written = 0
        file.seek(start)
        for rows in filter(len, encoded):
            large |= {name for name in self.schema.names if not fits_a_float(rows[name])}
            if rows.dtype != dtype:
                dtype = np.promote_types(dtype, rows.dtype) if runs else rows.dtype
            written += len(rows)
            for name in self.schema.names:
                if dtype[name].kind in "US" and is_too_wide(written, dtype[name].itemsize // dtype[name].alignment):
                    raise self._refusal(name)
            runs.append((file.tell(), len(rows), dtype))
            file.write(rows.astype(dtype, copy=False).view(np.uint8).data)
        for name in (name for name in large if dtype[name].kind == "f"):
            raise self._refusal(name)
        left = written
        for position, count, stored in reversed(runs if runs and runs[0][2] != dtype else []):
            file.seek(position)
            rows, left = np.frombuffer(file.read(count * stored.itemsize), stored).astype(dtype), left - count
            file.seek(start + left * dtype.itemsize)
            file.write(rows.view(np.uint8).data)
        file.seek(0)
        file.write(_npy_header(dtype, written, start))


def _npy_header(dtype: np.dtype, rows: int, size: int) -> bytes:
    fields = {"descr": np.lib.format.dtype_to_descr(dtype), "fortran_order": False, "shape": (rows,)}
    text = ascii(fields).encode().ljust(size - 13)
    text += b" " * (-(len(text) + 13) % 64) + b"\n"
    return np.lib.format.magic(2, 0) + len(text).to_bytes(4, "little") + text
