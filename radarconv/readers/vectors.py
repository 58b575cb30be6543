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
from .datasets import LOOSE, equally_long, pick_dataset
from .options import CHUNK_ROWS, ReadOptions
from .source import Piece, Source, ready

Arrays = dict[str, np.ndarray]


class VectorsSource(Source):
    """A file of named arrays, which is loaded whole. Single values stand for all rows."""

    FORMAT: str

    def __init__(self, medium: Medium, options: ReadOptions) -> None:
        super().__init__(medium, options)
        self.findings.format = self.FORMAT
        self._empty = Chunk({name: column[:0].copy() for name, column in self._table().items()})
        self.headers = Headers.of(self._empty)

    @abstractmethod
    def _variables(self, file: BinaryIO) -> dict[str, Arrays]:
        """The fields of each structure; and as LOOSE, the arrays that stand alone."""

    def _merged(self, variables: dict[str, Arrays]) -> Arrays:
        """All of them, unless one was asked for or a name stands twice."""
        names = [name for arrays in variables.values() for name in arrays]
        if self.options.dataset is None and len(set(names)) == len(names):
            return {name: array for arrays in variables.values() for name, array in arrays.items()}
        picked = pick_dataset({name: arrays for name, arrays in variables.items() if arrays}, self.options)
        others = [name for key in variables if key != picked for name in (variables[key] if key == LOOSE else [key])]
        if others:
            self.findings.note(f"{listed(others, 'and')}: not part of {picked}, so left out")
        return variables[picked]

    def _table(self) -> Chunk:
        try:
            with self.medium.open() as file, warnings.catch_warnings(action="ignore"):
                arrays = self._merged(self._variables(file))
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
        kept, _ = equally_long({name: len(column) for name, column in columns.items()}, self.options, self.findings)
        return Chunk.of({name: columns[name][0, ...] if len(columns[name]) == 1 else columns[name] for name in kept})

    def empty(self) -> Chunk:
        return self._empty

    def pieces(self) -> Iterator[Piece]:
        self.bytes_done = self.medium.size
        return map(ready, self._table().split(CHUNK_ROWS))
