"""Any streams of plots as batches with the same columns, each with what regrouping needs to know of its rows."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from ..ingest.joining import CommonColumns, Start, Timeline
from ..ingest.lookup import refuse_second_radar
from ..ingest.plots import Plots, ingest
from ..ingest.stream import delivered
from ..model.errors import warn
from ..model.sensor import Sensors, id_text, owner_of
from ..model.table import Table
from ..readers.options import ReadOptions
from ..readers.reading import FileChunks, open_all, tell
from ..readers.recording import Recording
from ..storage.media import PathLike, blaming
from ..tables import arrow
from ..tables.binding import Binding
from ..tables.chunk import Chunk
from ..tables.mapping import mapped
from ..tables.structured import records

Stream: TypeAlias = Table | Iterable[Table] | PathLike
Delivered: TypeAlias = Iterator[tuple[Chunk, Binding]]


class Batch(NamedTuple):
    plots: np.ndarray
    times: np.ndarray  # true ones; NaN if the plots have none
    sensors: np.ndarray  # a number for each id
    dwells: np.ndarray  # a number or an id that the plots of one dwell share
    azimuths: np.ndarray  # in turns, from 0 to 1
    periods_s: np.ndarray  # scan_period_s, or NaN

    def take(self, rows: np.ndarray | slice) -> "Batch":
        return Batch(*(column[rows] for column in self))

    @classmethod
    def joined(cls, batches: Sequence["Batch"]) -> "Batch":
        batches = [batch for batch in batches if len(batch.times)] or batches[-1:]
        if len(batches) == 1:
            return batches[0]
        tables, *others = zip(*batches, strict=True)
        if len({table.dtype for table in tables}) == 1:
            return Batch(np.concatenate(tables), *map(np.concatenate, others))
        return Batch(records(_alike([Chunk.of(table) for table in tables])), *map(np.concatenate, others))


def _alike(tables: Sequence[Chunk]) -> list[dict[str, np.ndarray]]:
    """With the columns of all. Those that a table lacks are missing, and ids that differ in type become text."""
    examples = {name: table.numpy(name) for table in tables for name in table}
    found = [
        {n: table.numpy(n) if n in table else _missing(a, table.rows) for n, a in examples.items()} for table in tables
    ]
    if len({table["sensor"].dtype.kind == "U" for table in found if "sensor" in table}) > 1:
        for table in found:
            table["sensor"] = np.array(list(map(id_text, table["sensor"].tolist())), str)
    return found


def _missing(like: np.ndarray, rows: int) -> np.ndarray:
    shape = rows, *like.shape[1:]
    if like.dtype.kind in "iuf":
        return np.full(shape, np.nan)
    return np.full(shape, "NaT", like.dtype) if like.dtype.kind in "Mm" else np.zeros(shape, like.dtype)


class Streams:
    """Each of the `batches` is one stream's. Their first plots have been read, for their columns and epoch."""

    def __init__(self, streams: Sequence[Stream], sensors: Sensors | None, columns: Mapping[str, str] | None) -> None:
        self._sensors, self._radars = sensors, set[str]()
        self.ids: list[str | None] = []  # of the sensors, by their numbers
        named = [pair for i, stream in enumerate(streams, 1) for pair in _opened(stream, i, sensors, columns)]
        firsts = [next((pair for pair in stream if pair[0].rows), None) for _, stream in named]
        begun = [(name, first, rest) for (name, rest), first in zip(named, firsts, strict=True) if first]
        starts = [Start.of(name, *first) for name, first, _ in begun]
        self._timeline = Timeline(starts)
        for note in self._timeline.notes:
            warn(note)
        self.bindings = [binding for _, (_, binding), _ in begun]
        self._common = CommonColumns(binding.sources for binding in self.bindings)
        placed = [self._ingested(*first, start) for (_, first, _), start in zip(begun, starts, strict=True)]
        self._columns = [self._rows(plots).take(slice(0)) for plots in placed]
        self.batches = [self._batches(*each) for each in zip(placed, (rest for *_, rest in begun), starts, strict=True)]

    def _ingested(self, chunk: Chunk, binding: Binding, start: Start) -> Plots:
        chunk, binding = self._timeline.place(chunk, binding, start)
        return ingest(chunk, self._sensors, binding=binding)

    def _rows(self, plots: Plots) -> Chunk:
        return self._common.applied(plots.completed(), plots)

    def _batches(self, first: Plots, rest: Delivered, start: Start) -> Iterator[Batch]:
        yield self._batch(first)
        del first
        for chunk, binding in rest:
            if chunk.rows:
                self._common.add(binding.sources)
                yield self._batch(self._ingested(chunk, binding, start))

    def _batch(self, plots: Plots) -> Batch:
        self._radars |= plots.radars
        refuse_second_radar(self._radars)
        rows, azimuths = self._rows(plots), plots.quantity("azimuth")
        table = records(_alike([*self._columns, rows])[-1:]) if len(self._columns) > 1 else rows.to_records()
        unknown, periods_s = np.full(rows.rows, np.nan), np.full(1, np.nan)
        if self._sensors is not None:
            periods_s = plots.of_settings(plots.setup.lookup.each("scan_period"))
        with np.errstate(invalid="ignore"):
            turns = unknown if azimuths is None else azimuths / (2 * np.pi) % 1
        return Batch(
            plots=table,
            times=plots.true.seconds if plots.true else unknown,
            sensors=self._numbers(plots, rows.rows),
            dwells=table["dwell"] if "dwell" in rows else unknown,
            azimuths=turns,
            periods_s=np.broadcast_to(periods_s, rows.rows),
        )

    def _numbers(self, plots: Plots, rows: int) -> np.ndarray:
        values, codes = ([None], np.zeros(rows, np.intp)) if plots.ids is None else arrow.distinct(plots.ids)
        ids = [None if value is None else id_text(value) for value in values]
        self.ids += [one for one in dict.fromkeys(ids) if one not in self.ids]
        return np.asarray(np.array(list(map(self.ids.index, ids)))[codes])


def _opened(
    stream: Stream, number: int, sensors: Sensors | None, columns: Mapping[str, str] | None
) -> list[tuple[str, Delivered]]:
    """With a name for messages. Each file of a folder is a stream of its own."""
    if isinstance(stream, str | os.PathLike):
        recordings = open_all(stream, ReadOptions.of({"columns": columns}, sensors), live=True)
        return [(recording.name, _of_file(recording)) for recording in recordings]
    is_table = isinstance(stream, np.ndarray | Mapping) or hasattr(stream, "columns")
    tables = [cast(Table, stream)] if is_table else cast(Iterable[Table], stream)
    name = stream.name if isinstance(stream, FileChunks) else None

    def owner() -> str | None:
        with blaming(name):
            return owner_of(name, sensors) if name else None

    return [(name or f"stream {number}", delivered(tables, sensors, mapped(columns), owner=owner))]


def _of_file(recording: Recording) -> Delivered:
    yield from ((chunk, recording.delivered) for chunk in recording.chunks())
    tell([recording])
