"""Several recordings as one stream in order of true time. Only what may still be overtaken is held."""

import contextlib
import dataclasses
import functools
import heapq
from collections.abc import Generator, Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np
import pyarrow as pa

from ..ingest.joining import Start, Timeline
from ..model.days import DAY_S
from ..model.errors import RadarconvError
from ..readers.recording import Recording
from ..readers.source import Piece
from ..storage.media import blaming
from ..storage.parallel import in_order
from ..tables import arrow
from ..tables.binding import Binding
from ..tables.chunk import Chunk
from ..tables.midnight import Clock
from ..tables.schemas import conformed
from ..tables.times import seconds_of
from .job import Job

_ENOUGH_ROWS, _ENOUGH_SHARES = 65_536, 64  # for one task
_USUAL_ROWS, _SAMPLED = 100_000, 256
# Files that are smaller than this are read on the merging thread. A few files keep the piece that told their start.
_SMALL_BYTES, _FEW_FILES = 1 << 20, 8


class Share(NamedTuple):
    """Some plots of one recording, in its own order."""

    recording: Recording
    chunk: Chunk
    binding: Binding
    rows: slice | np.ndarray  # of the chunk
    times: np.ndarray  # of those rows. A plot without a time stays behind the one before it

    def split(self, horizon: float) -> tuple["Share", "Share"]:
        """The plots before this time, and the others."""
        if isinstance(self.rows, slice):  # then they are in order
            count = int(np.searchsorted(self.times, horizon))
            middle = self.rows.start + count
            early = self._replace(rows=slice(self.rows.start, middle), times=self.times[:count])
            return early, self._replace(rows=slice(middle, self.rows.stop), times=self.times[count:])
        is_early = self.times < horizon
        early, late = (self._replace(rows=self.rows[m], times=self.times[m]) for m in (is_early, ~is_early))
        return early, late


class _Input:
    """One recording's turn in the merge. `reached` is the time up to which it has been read."""

    def __init__(self, recording: Recording, job: Job, keeps_open: bool) -> None:
        self.recording, self._job, self.clock = recording, job, Clock()
        self.reached, self._last, self._rows, self.held = -np.inf, np.nan, 0, list[Share]()
        if not recording.delivered.times:
            raise RadarconvError(
                "it has no times, so it cannot be merged. Name their column, as in --column time_s=NAME, "
                "or leave out --merge."
            )
        self._chunks: Generator[Chunk, None, None] | None = None
        self._first: list[Chunk] = []
        self.look(keeps_open)

    def _read(self) -> Generator[Chunk, None, None]:
        pieces: Iterator[Piece] = self.recording.pieces(dataclasses.replace(self.clock))
        threads = 1 if self.recording.source.medium.size < _SMALL_BYTES else self.recording.options.threads
        yield from (chunk for chunk in in_order(pieces, threads) if chunk.rows)

    def look(self, keeps_open: bool) -> None:
        """Finds its `start`."""
        self.close()
        recording, self._chunks, self._first = self.recording, self._read(), []
        self.start = Start.of(recording.name, recording.empty(), recording.delivered)
        for chunk in self._chunks:
            self._first.append(chunk)
            self.start = Start.of(recording.name, chunk, recording.delivered)
            if np.isfinite(self.start.first_s):
                break
        if self._first and np.isnan(self.start.first_s):
            raise RadarconvError("none of its plots has a time, so it cannot be merged. Leave out --merge.")
        # A copy of its first timed plots, whose true times tell when its turn comes.
        self._head = None
        if self._first:
            seconds = np.asarray(seconds_of(self._first[-1], recording.delivered))
            self._head = self._first[-1].take(np.flatnonzero(np.isfinite(seconds))[:2])
        if not keeps_open:
            self.close()

    def begin(self, timeline: Timeline) -> None:
        self._timeline = timeline
        if self._head is not None:
            self._last = self.reached = float(self._true_times(self._head)[2].min())

    def close(self) -> None:
        if self._chunks:
            self._chunks.close()
        self._chunks, self._first = None, []

    def _true_times(self, chunk: Chunk) -> tuple[Chunk, Binding, np.ndarray]:
        chunk, binding = self._timeline.place(chunk, self.recording.delivered, self.start)
        true = self._job.ingest(chunk, binding).true
        assert true
        return chunk, binding, true.seconds

    def advance(self, max_delay_s: float) -> bool:
        """Reads one more chunk. False at the end."""
        self._chunks = self._chunks or self._read()
        if (chunk := self._first.pop(0) if self._first else next(self._chunks, None)) is None:
            return False
        chunk, binding, times = self._true_times(chunk)
        rows: slice | np.ndarray = slice(0, chunk.rows)
        if self.reached <= times[0] >= self._last and np.all(times[1:] >= times[:-1]) and times[-1] < np.inf:
            self.reached = float(times[-2]) if chunk.rows > 1 else self._last
        else:
            times, rows = self._checked(times, max_delay_s), np.arange(chunk.rows)
        self._last, self._rows = float(times[-1]), self._rows + chunk.rows
        self.held.append(Share(self.recording, chunk, binding, rows, times))
        return True

    def _checked(self, times: np.ndarray, max_delay_s: float) -> np.ndarray:
        times = np.append(self._last, times)
        times = times[np.maximum.accumulate(np.where(np.isfinite(times), np.arange(len(times)), 0))]
        # A time is reached once two plots in a row have it, so that one stray time makes no others seem late.
        reached = np.maximum(np.maximum.accumulate(np.minimum(times[1:], times[:-1])), self.reached)
        if len(late := np.flatnonzero(times[1:] < reached - max_delay_s)):
            row = int(late[0])
            raise RadarconvError(
                f"plot {self._rows + row + 1:,} is {reached[row] - times[row + 1]:.6g} s earlier than plots before it, "
                f"which is beyond max_delay_s = {max_delay_s:g}. Raise --max-delay-s, or sort the file by time."
            )
        self.reached = float(reached[-1])
        return np.asarray(times[1:])


class Merge:
    def __init__(self, recordings: Sequence[Recording], job: Job) -> None:
        self._job, self._inputs = job, list[_Input]()
        for recording in recordings:
            with blaming(recording.name):
                self._inputs.append(_Input(recording, job, keeps_open=len(recordings) <= _FEW_FILES))
        self._pass_midnight()
        self.timeline = Timeline([one.start for one in self._inputs])

    def _pass_midnight(self) -> None:
        """Files with times of day whose starts lie on both sides of midnight, within 12 hours, are of two days."""
        own = [
            one
            for one in self._inputs
            if one.recording.counts_from_midnight
            and (np.isnan(one.start.epoch_s) or one.recording.options.date)
            and 0 <= one.start.first_s < DAY_S
        ]
        starts = np.sort([one.start.first_s for one in own])
        if len(starts) > 1 and np.diff(starts).max() > DAY_S / 2:
            for one in own:
                if one.start.first_s <= starts[np.diff(starts).argmax()]:
                    one.clock = Clock(latest_s=DAY_S + one.start.first_s)
                    one.look(keeps_open=False)

    def placed(self, recording: Recording) -> tuple[Chunk, Binding]:
        """Its columns, with no rows, as they are merged."""
        return self.timeline.place(recording.empty(), recording.delivered, self._starts[recording])

    @functools.cached_property
    def _starts(self) -> dict[Recording, Start]:
        return {one.recording: one.start for one in self._inputs}

    def batches(self) -> Iterator[list[Share]]:
        """Each holds all the plots of a stretch of time, in the order of the recordings."""
        max_delay_s, enough = self._job.merge_delay_s or 0.0, min(_ENOUGH_ROWS, self._job.reading.chunk_rows)
        with contextlib.ExitStack() as stack:
            for one in self._inputs:
                stack.callback(one.close)
                with blaming(one.recording.name):
                    one.begin(self.timeline)
            waiting, holding = sorted((one.reached, i) for i, one in enumerate(self._inputs)), set[int]()
            while waiting:
                number = heapq.heappop(waiting)[1]
                with blaming((one := self._inputs[number]).recording.name):
                    if one.advance(max_delay_s):
                        heapq.heappush(waiting, (one.reached, number))
                        holding.add(number)
                horizon = waiting[0][0] - max_delay_s if waiting else np.inf
                halves = {i: [share.split(horizon) for share in self._inputs[i].held] for i in sorted(holding)}
                batch = [early for pairs in halves.values() for early, _ in pairs if len(early.times)]
                is_enough = sum(len(share.times) for share in batch) >= enough or len(batch) >= _ENOUGH_SHARES
                if batch and (is_enough or not waiting):
                    for i, pairs in halves.items():
                        self._inputs[i].held = [late for _, late in pairs if len(late.times)]
                    holding = {i for i in holding if self._inputs[i].held}
                    yield from _cut(batch)


def _cut(batch: list[Share]) -> Iterator[list[Share]]:
    """Into stretches of time that are about as long as one chunk, which bounds the memory and suits the cache."""
    sample = np.sort(np.concatenate([share.times[::_SAMPLED] for share in batch]))
    parts = round(sum(len(share.times) for share in batch) / _USUAL_ROWS)
    for horizon in (*(sample[len(sample) * part // parts] for part in range(1, parts)), np.inf):
        halves = [share.split(horizon) for share in batch]
        if early := [one for one, _ in halves if len(one.times)]:
            yield early
        batch = [one for _, one in halves]


def interleaved(parts: Sequence[Chunk], times: Sequence[np.ndarray], schema: pa.Schema) -> Chunk:
    """The rows of all parts in order of time. Those of one time keep their order."""
    every = np.concatenate(times)
    if len(parts) == 1 and np.all(every[1:] >= every[:-1]):
        return parts[0]
    order, merged = np.argsort(every, kind="stable"), Chunk()
    room = np.empty(len(order))
    for field in schema:
        columns = [part.get(field.name) for part in parts]
        if all(isinstance(column, np.ndarray) and column.dtype == float and column.ndim == 1 for column in columns):
            merged[field.name] = np.concatenate(cast(list[np.ndarray], columns), out=room).take(order)
            continue
        arrays = [
            pa.nulls(part.rows, field.type) if column is None else arrow.table({field.name: column}).column(0).chunk(0)
            for part, column in zip(parts, (c if c is None else arrow.whole(c) for c in columns), strict=True)
        ]
        if len({array.type for array in arrays}) > 1:
            one_column = pa.schema([field])
            arrays = [arrow.whole(conformed(pa.table({field.name: a}), one_column).column(0)) for a in arrays]
        merged[field.name] = arrow.take(pa.concat_arrays(arrays), order)
    return merged
