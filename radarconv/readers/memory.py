"""Tables in memory as one more source, so that they get their names and times as a file's rows do."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import BinaryIO

from ..model.table import Table
from ..storage.media import Medium
from ..tables.binding import Binding, bind
from ..tables.chunk import Chunk, names_of
from ..tables.headers import Headers
from .options import ReadOptions
from .source import Piece, Source, ready


class Tables(Medium):
    """The parts of one recording. Until `flow` is called, a stream that can be read only once gives its `head` alone.

    `again` may give such a stream from its start. If it has a `file`, a sensor's `files` may claim that.
    """

    def __init__(
        self,
        name: str,
        tables: Iterable[Table],
        file: str | None = None,
        again: Callable[[], Iterable[Table]] | None = None,
        is_of_day: bool = False,
    ) -> None:
        self.is_of_day = is_of_day
        self.name, self.file, self._rest, self._flowing = file or name, file, iter(tables), False
        self._again = tables.__iter__ if isinstance(tables, Sequence) else again
        self.live = self._again is None
        self.names, self.head = Headers(()), Chunk()
        for table in self._rest:
            self.names, self.head = Headers.of(names_of(table)), Chunk.of(table)
            if self.head.rows:
                break
        self._is_list = isinstance(tables, Sequence)
        self.successor: Tables | None = None  # the rest, from where the columns change

    @property
    def is_small(self) -> bool:
        """So that no other thread takes from the caller's iterator."""
        return True

    def open(self) -> BinaryIO:
        raise TypeError("tables in memory have no bytes")

    def flow(self) -> None:
        self._flowing = True

    def chunks(self) -> Iterator[Chunk]:
        tables: Iterator[Table] = itertools.chain([self.head], self._rest if self._flowing else ())
        if self._again and (self._is_list or not self._flowing):
            tables = iter(self._again())
        for chunk in (chunk for chunk in map(Chunk.of, tables) if chunk.rows):
            if chunk.keys() != self.head.keys():
                self.successor = Tables(self.name, itertools.chain([chunk], tables), self.file)
                return
            yield chunk


class TableSource(Source):
    def __init__(self, medium: Tables, options: ReadOptions) -> None:
        super().__init__(medium, options)
        self._tables, self.headers, self.file = medium, medium.names, medium.file

    @cached_property
    def binding(self) -> Binding:
        """Headers that could each be one column draw only a warning, as they do in `convert`."""
        return bind(self.headers, self.options.mapping)

    def empty(self) -> Chunk:
        return self._tables.head.take(slice(0))

    def pieces(self) -> Iterator[Piece]:
        return map(ready, self._tables.chunks())
