"""What the formats that hold named arrays share."""

import warnings
from abc import abstractmethod
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from ..model.errors import RadarconvError, listed
from ..storage.media import Medium
from ..tables import headers
from ..tables.chunk import Chunk
from ..tables.headers import Headers
from .options import CHUNK_ROWS, ReadOptions
from .source import Piece, Source, ready


class VectorsSource(Source):
    """A file of named arrays, which is loaded whole. Single values stand for all rows."""

    FORMAT: str

    def __init__(self, medium: Medium, options: ReadOptions) -> None:
        super().__init__(medium, options)
        self.findings.format = self.FORMAT
        self._empty = Chunk({name: column[:0].copy() for name, column in self._table().items()})
        self.headers = Headers.of(self._empty)

    @abstractmethod
    def _arrays(self, file: BinaryIO) -> dict[str, np.ndarray]: ...

    def _table(self) -> Chunk:
        try:
            with self.medium.open() as file, warnings.catch_warnings(action="ignore"):
                arrays = self._arrays(file)
        except RadarconvError:
            raise
        except Exception as error:  # these libraries raise all kinds on a damaged file
            raise RadarconvError(
                f"this {self.FORMAT} file is truncated or corrupt ({error}). Fetch a sound copy."
            ) from None
        headers.check_count(len(arrays))
        arrays = {name: a.reshape(-1) if a.size == max(a.shape, default=1) else a for name, a in arrays.items()}
        columns = {name: array for name, array in arrays.items() if array.ndim == 1 and not array.dtype.hasobject}
        if not columns:
            raise RadarconvError(
                f"this {self.FORMAT} file holds no vectors. Save one for each column, named such as range_m. "
                "In MATLAB, table2struct(T, 'ToScalar', true) makes them of a table."
            )
        if len(columns) < len(arrays):
            self.findings.note(f"{listed([n for n in arrays if n not in columns], 'and')}: not a vector, so left out")
        return Chunk.of({name: column[0, ...] if len(column) == 1 else column for name, column in columns.items()})

    def empty(self) -> Chunk:
        return self._empty

    def pieces(self) -> Iterator[Piece]:
        self.bytes_done = self.medium.size
        return map(ready, self._table().split(CHUNK_ROWS))


def merge_arrays(arrays: dict[str, np.ndarray], more: dict[str, np.ndarray]) -> None:
    for name in arrays.keys() & more.keys():
        raise RadarconvError(f'two columns are called "{name}". Save one table to a file.')
    arrays |= more
