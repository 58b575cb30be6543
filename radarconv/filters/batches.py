"""Any streams of plots as batches with the same columns, each with what regrouping needs to know of its rows."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..ingest.common_columns import CommonColumns
from ..ingest.merging import by_shape, in_time_order, joined
from ..ingest.plots import Plots
from ..ingest.stream import Input, PlotStream, recordings_of
from ..model.errors import warn
from ..model.sensor import Sensors, by_id, id_text
from ..readers.options import ReadOptions
from ..readers.reading import tell
from ..tables import arrow
from ..tables.chunk import Chunk
from ..tables.period_days import made_for
from ..tables.pieces import Whole
from ..tables.structured import records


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
    """With the columns of all. Those that a table lacks are missing, and one of mixed types becomes text."""
    examples = {name: table.numpy(name) for table in tables for name in table}
    found = [
        {n: table.numpy(n) if n in table else _missing(a, table.rows) for n, a in examples.items()} for table in tables
    ]
    for name in examples:
        kinds = {table.numpy(name).dtype.kind for table in tables if name in table}
        if len(kinds) > 1 and kinds & set("UM") and all(table[name].ndim == 1 for table in found):
            for table in found:
                table[name] = _as_text(table[name])
    return found


def _as_text(column: np.ndarray) -> np.ndarray:
    if column.dtype.kind == "M":
        return np.where(np.isnat(column), "", column.astype(str))
    return np.array(["" if cell != cell else id_text(cell) for cell in column.tolist()], str)


def _missing(like: np.ndarray, rows: int) -> np.ndarray:
    shape = rows, *like.shape[1:]
    if like.dtype.kind in "iuf":
        return np.full(shape, np.nan)
    return np.full(shape, "NaT", like.dtype) if like.dtype.kind in "Mm" else np.zeros(shape, like.dtype)


class Batches:
    """The recordings' plots in time order, or one recording after another if they have no times."""

    def __init__(
        self, inputs: Sequence[Input], sensors: Sensors | None, columns: Mapping[str, str | None] | None
    ) -> None:
        options = ReadOptions.of({"columns": columns}, sensors)
        opened = [one for i, given in enumerate(inputs, 1) for one in recordings_of(given, f"stream {i}", options)]
        recordings = [one for one in opened if one.binding.headers.names]
        for recording in recordings:
            recording.survey()
        self._stream = PlotStream(recordings, sensors, merges=True)
        for recording in recordings:
            recording.tell(notes_only=True)
        for note in self._stream.notes:
            warn(note)
        spans, known = self._stream.radar_spans, by_id(sensors) if sensors else {}
        self.whole = Whole(radar_spans={key: span for key, span in spans.items() if made_for(known[key])})
        empties = list(map(self._stream.no_plots_of, recordings))
        self.bindings = [plots.binding for plots in empties]
        self.is_timed = any(binding.times for binding in self.bindings)
        self.ids: list[str | None] = []  # of the sensors, by their numbers, as each was first spelt
        self._numbers: dict[int | str | None, int] = {}
        self._common = CommonColumns(binding.sources for binding in self.bindings)
        self._columns = list({(plots.binding, plots.chunk.types): self._rows(plots) for plots in empties}.values())

    def arriving(self, max_delay_s: float) -> Iterator[tuple[list[Batch], float]]:
        """Each new batch, if there is one, with the time before which no more plots are awaited."""
        stream = self._stream
        if self.is_timed:
            for shares, horizon in in_time_order(stream, max_delay_s, refuses_late=False):
                yield [self._batch(joined(some, in_order=True)) for some in by_shape(shares)], horizon
        else:
            yield from (([self._batch(plots)], -np.inf) for one in stream.recordings for plots in stream.plots_of(one))
            yield [], np.inf
        tell(stream.recordings)

    def _rows(self, plots: Plots) -> Chunk:
        self._common.add(plots.binding.sources)
        return self._common.applied(plots.completed(), plots)

    def _batch(self, plots: Plots) -> Batch:
        rows, azimuths = self._rows(plots), plots.quantity("azimuth")
        table = records(_alike([*self._columns, rows])[-1:]) if len(self._columns) > 1 else rows.to_records()
        unknown, periods_s = np.full(rows.rows, np.nan), np.full(1, np.nan)
        if plots.setup.given is not None:
            periods_s = plots.of_settings(plots.setup.lookup.scan_periods_s)
        with np.errstate(invalid="ignore"):
            turns = unknown if azimuths is None else azimuths / (2 * np.pi) % 1
        return Batch(
            plots=table,
            times=plots.true_times.seconds if plots.true_times else unknown,
            sensors=self._numbers_of(plots),
            dwells=table["dwell"] if "dwell" in rows else unknown,
            azimuths=turns,
            periods_s=np.broadcast_to(periods_s, rows.rows),
        )

    def _numbers_of(self, plots: Plots) -> np.ndarray:
        ids, codes = ([None], np.zeros(plots.chunk.rows, np.intp)) if plots.ids is None else arrow.distinct(plots.ids)
        names = [plots.radar_name(one) for one in ids]
        for one, name in zip(ids, names, strict=True):
            if self._numbers.setdefault(name, len(self.ids)) == len(self.ids):
                self.ids.append(None if one is None else id_text(one))
        return np.asarray(np.array([self._numbers[name] for name in names])[codes])
