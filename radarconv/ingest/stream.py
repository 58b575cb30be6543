"""The one stream of plots, which files, dwells and calibration all read."""

import functools
import os
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from typing import TypeAlias, cast

import numpy as np

from ..model.sensor import Sensors, counts_in_seconds
from ..model.table import Table
from ..navigation.fleet import Fleet
from ..readers.memory import Tables
from ..readers.options import ReadOptions
from ..readers.placing import Forecast, place
from ..readers.reading import FileChunks, in_turn, open_all
from ..readers.recording import Recording
from ..readers.source import Piece
from ..storage.media import PathLike, blaming
from ..storage.parallel import in_order
from ..tables.chunk import Chunk
from ..tables.period_days import RadarSpan, with_periods_placed
from ..tables.spans import Span
from ..tables.timeline import Timeline
from .plots import Plots, ingest
from .watch import Watch

Input: TypeAlias = Table | Iterable[Table] | PathLike


def recordings_of(given: Input, name: str, options: ReadOptions) -> list[Recording]:
    """Each file of a folder is a recording of its own, and so is a table or a stream of tables, which gets the name."""
    if isinstance(given, str | os.PathLike):
        return open_all(given, options, live=True)
    if isinstance(given, FileChunks):
        return [Recording(Tables(name, given, given.name, given.again, given.is_of_day), options)]
    is_table = isinstance(given, np.ndarray | np.void | Mapping) or hasattr(given, "columns")
    is_table |= not isinstance(given, Iterable)  # which is then refused as one
    return [Recording(Tables(name, [cast(Table, given)] if is_table else cast(Iterable[Table], given)), options)]


class PlotStream:
    """A job's recordings and its navigation, on one timeline.

    With `one_count`, all plots get seconds from the same zero. With `merges`, they are to be put in time order. With
    `is_placed`, they are a part of a larger job, on whose timeline they lie already. A caller that
    `may_read_again` must `confirm` at the end.
    """

    def __init__(
        self,
        recordings: Sequence[Recording],
        sensors: Sensors | None,
        log: Fleet | None = None,
        one_count: bool = False,
        merges: bool = False,
        is_placed: bool = False,
        may_read_again: bool = False,
        is_calibrated: bool = False,
    ) -> None:
        self.recordings, self.sensors, self.log, self.watch = recordings, sensors, log, Watch()
        self.notes: list[str] = []
        self._is_calibrated = is_calibrated
        self.radar_spans: dict[str | None, RadarSpan] = {}
        self._is_live = any(one.source.medium.live for one in recordings)  # then each chunk places the periods itself
        one_count = one_count or merges or counts_in_seconds(sensors)
        self.forecast = Forecast.of(recordings) if may_read_again and not (merges or log or is_placed) else None
        self.timeline = (
            None
            if is_placed or self.forecast
            else place(recordings, one_count, merges, log.is_placed_by if log else None)
        )
        if log and self.timeline:
            self.log, self.notes = log.placed(self.timeline.span, recordings[0].options.day_s)
        if self.timeline:
            self._place_periods(self.timeline)

    def _place_periods(self, timeline: Timeline[Recording]) -> None:
        if self.sensors is not None and not self._is_live:
            spans = timeline.radar_spans(self.sensors).items()
            self.radar_spans = {key: span._replace(gets_periods=self._is_calibrated) for key, span in spans}
            self.sensors, notes = with_periods_placed(self.sensors, self.radar_spans)
            self.notes += notes

    def confirm(self) -> None:
        """Once all plots have been read. It may add to the `notes`, or raise `ReadAgainError`."""
        if self.forecast:
            self._place_periods(self.forecast.confirm())

    def span_of(self, recording: Recording) -> Span:
        """Of its true times, to within what periods and scans change."""
        return self.timeline.span_of(recording) if self.timeline else Span()

    def ingested(self, chunk: Chunk, recording: Recording) -> Plots:
        binding = recording.delivered
        return ingest(chunk, self.sensors, log=self.log, threads=1, binding=binding, is_part=not self._is_live)

    def no_plots_of(self, recording: Recording) -> Plots:
        """Its columns, with no rows."""
        with blaming(recording.name):
            return self.ingested(recording.empty(), recording)

    def _read(self, recording: Recording, piece: Piece) -> Plots:
        with blaming(recording.name):
            plots = self.ingested(piece(), recording)
            plots.radars  # noqa: B018 (found here, beside other pieces', and not where the watch is kept)
            return plots

    def in_turn(self) -> Iterator[tuple[Recording, Callable[[], Plots]]]:
        """File after file. Each call can run beside others; the caller shows its plots to `see`, in their order."""
        return (
            (one, functools.partial(self._read, one, piece)) for one, piece in in_turn(self.recordings, self.forecast)
        )

    def see(self, plots: Plots, recording: Recording) -> None:
        with blaming(recording.name):
            self.watch.see(plots, recording)

    def plots_of(self, recording: Recording) -> Generator[Plots, None, None]:
        """All of one recording, in chunks that have rows."""
        part: Recording | None = recording
        clock = None
        while part:
            tasks = (functools.partial(self._read, part, piece) for piece in part.pieces(clock))
            for plots in in_order(tasks, part.threads):
                if plots.chunk.rows:
                    self.see(plots, recording)
                    yield plots
            if part is not recording:
                part.tell()
            clock = part.source.clock
            part = part.successor()
