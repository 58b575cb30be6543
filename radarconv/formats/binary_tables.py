"""Streams Parquet and .npy files."""

import tokenize
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..model.errors import RadarconvError
from . import naming
from .options import ReadOptions
from .source import Source
from .streams import Stream

_CHUNK_BYTES = 32 << 20


class ParquetSource(Source):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path, options)
        self.findings.format = "Parquet"
        with self._open() as file:
            self.schema = file.schema_arrow
        self.headers = naming.distinct(self.schema.names)

    @contextmanager
    def _open(self) -> Iterator[Any]:
        with Stream(self.path) as stream:
            try:
                # Without the buffer size, a whole row group would be held, however large.
                yield pq.ParquetFile(stream.file, buffer_size=1 << 20, pre_buffer=False)
            except (pa.ArrowException, OSError, EOFError, UnicodeError) as error:
                cause = str(error).strip().splitlines()[0].rstrip(".")
                raise RadarconvError(
                    f"this Parquet file is truncated or corrupt ({cause}). Fetch a sound copy."
                ) from None

    def empty(self) -> dict[str, Any]:
        return {header: pa.nulls(0, field.type) for header, field in zip(self.headers, self.schema, strict=True)}

    def tables(self) -> Iterator[dict[str, Any]]:
        with self._open() as file:
            size, rows, done = self.path.stat().st_size, file.metadata.num_rows, 0
            if not rows:  # older pyarrow refuses to iterate over no row groups
                return
            batch_rows = min(max(self.options.chunk_rows, 4096), max(_CHUNK_BYTES // (8 * len(self.headers) or 1), 1))
            for batch in file.iter_batches(batch_rows, use_threads=False):
                done += len(batch)
                self.bytes_done = size * done // rows
                yield dict(zip(self.headers, batch.columns, strict=True))


class NpySource(Source):
    """Reads rather than maps the file, so that memory stays flat."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path, options)
        self.findings.format = "NumPy .npy"
        with Stream(path) as stream:
            self._rows, self._dtype = _npy_header(stream)
        self.headers = list(self._dtype.names or ())

    def empty(self) -> np.ndarray:
        return np.empty(0, self._dtype)

    def tables(self) -> Iterator[np.ndarray]:
        size = self._dtype.itemsize
        step = max(_CHUNK_BYTES // 4 // size, 1)
        with Stream(self.path, self.findings) as stream:
            _npy_header(stream)
            offset = stream.file.tell()
            for start in range(0, self._rows, step):
                wanted = min(step, self._rows - start) * size
                data = stream.read(wanted)
                self.bytes_done = stream.bytes_done
                whole = len(data) // size
                yield np.frombuffer(data, self._dtype, whole).copy()
                if len(data) < wanted:
                    self.findings.add_damage(offset + (start + whole) * size, len(data) % size)
                    return


def _npy_header(stream: Stream) -> tuple[int, np.dtype]:
    npy: Any = np.lib.format
    try:
        version = npy.read_magic(stream.file)
        read = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
        with warnings.catch_warnings(action="ignore"):
            shape, _, dtype = read(stream.file, max_header_size=1 << 20)
    except (ValueError, TypeError, EOFError, SyntaxError, RecursionError, tokenize.TokenError):
        raise RadarconvError("this .npy file has a corrupt header. Save it again with numpy.save.") from None
    if dtype.hasobject:
        raise RadarconvError(
            "this .npy file holds pickled objects, which are never loaded. Save plain numbers and text."
        )
    if not dtype.names or len(shape) > 1 or not 0 < dtype.itemsize <= 1 << 20:
        raise RadarconvError(
            "this .npy file has no named columns. Save a one-dimensional structured array, with fields such as range_m."
        )
    if version == (3, 0):  # the same header, in UTF-8
        dtype.names = tuple(name.encode("latin-1").decode(errors="replace") for name in dtype.names)
    return (shape[0] if shape else 1), dtype
