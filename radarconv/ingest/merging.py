"""A stream's recordings in order of true time. Only what may still be overtaken is held."""

import contextlib
import heapq
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..model.days import DAY_S, LONGEST_GAP_S
from ..model.errors import RadarconvError
from ..readers.options import CHUNK_ROWS
from ..readers.recording import Recording
from ..storage.media import blaming
from ..tables import arrow
from ..tables.chunk import Chunk
from ..tables.schemas import concatenated
from .plots import Plots
from .stream import PlotStream

# A batch of this many rows suits the cache. Where very many recordings overlap, each must still have its part in it.
_USUAL_ROWS, _FEWEST_OF_EACH = CHUNK_ROWS, 256
_MOST_WITH_OWN_THREADS = 16  # recordings that are being read at one time


class Share(NamedTuple):
    """Some plots of one recording, in order of time."""

    number: int  # the recording's, which settles the order of plots that share a time
    recording: Recording
    plots: Plots
    columns: Chunk  # theirs
    shape: Hashable  # the same for plots whose columns have the same names and types
    rows: range | np.ndarray  # of those plots
    times: np.ndarray  # of those rows. A plot without a time stays behind the one before it

    def between(self, start: int, stop: int) -> "Share":
        return Share(*self[:5], self.rows[start:stop], self.times[start:stop])

    @property
    def chunk(self) -> Chunk:
        rows = self.rows
        return self.columns.take(slice(rows.start, rows.stop) if isinstance(rows, range) else rows)


class _Input:
    """One recording's turn in the merge. `reached` is the time up to which it has been read."""

    def __init__(self, number: int, recording: Recording, stream: PlotStream, start_s: float) -> None:
        self.number, self.recording, self._stream = number, recording, stream
        self.plots, self.reached, self._last, self._rows = stream.plots_of(recording), start_s, start_s, 0

    def advance(self, max_delay_s: float, refuses_late: bool) -> Share | None:
        """Reads one more chunk. None at the end."""
        if (plots := next(self.plots, None)) is None:
            return None
        assert plots.true_times
        times = plots.true_times.seconds
        rows: range | np.ndarray = range(len(times))
        if (
            refuses_late
            and self._last <= times[0] >= self.reached
            and np.all(times[1:] >= times[:-1])
            and times[-1] < np.inf
        ):
            self.reached, self._last = float(times[-2]) if len(times) > 1 else self._last, float(times[-1])
        else:
            times = self._checked(plots, times, max_delay_s, refuses_late)
            rows = np.argsort(times, kind="stable")
            times = times[rows]
        self._rows += len(times)
        columns = Chunk({name: arrow.plain(column) for name, column in plots.chunk.items()})
        return Share(self.number, self.recording, plots, columns, (plots.binding, plots.chunk.types), rows, times)

    def _checked(self, plots: Plots, times: np.ndarray, max_delay_s: float, refuses_late: bool) -> np.ndarray:
        known, times = times[np.isfinite(times)], np.append(self._last, times)
        times = times[np.maximum.accumulate(np.where(np.isfinite(times), np.arange(len(times)), 0))]
        self._last = float(times[-1])
        if midnight := self._stream.watch.midnight_in(plots, self):
            self.recording.findings.note(
                f"{midnight}, so they are out of order; pass --date, or give each plot's day in a date column"
            )
        if not refuses_late:
            # The median, so that one corrupt time cannot make all that follows seem late.
            self.reached = float(np.median(known)) if len(known) else self.reached
            return np.asarray(times[1:])
        # A time is reached once two plots in a row have it, so that one stray time makes no others seem late.
        reached = np.maximum(np.maximum.accumulate(np.minimum(times[1:], times[:-1])), self.reached)
        for row in np.flatnonzero(times[1:] < reached - max_delay_s)[:1].tolist():
            late_s = reached[row] - times[row + 1]
            fix = "Raise --max-delay-s, or sort the file by time."
            if abs(late_s - DAY_S) < 2 * LONGEST_GAP_S:
                is_dated = plots.true_times and plots.true_times.stamps is not None
                fix = "Check its date." if is_dated else "If its times start again at midnight, pass --date."
            raise RadarconvError(
                f"plot {self._rows + row + 1:,} is {late_s:.6g} s earlier than plots before it, which is beyond "
                f"max_delay_s = {max_delay_s:g}. {fix}"
            )
        self.reached = float(reached[-1])
        return np.asarray(times[1:])


def in_time_order(
    stream: PlotStream, max_delay_s: float, refuses_late: bool, fewest_rows: int = 0
) -> Iterator[tuple[list[Share], float]]:
    """Batches, each with the time before which no more plots are awaited. A batch holds all those that have come.

    A plot that is over `max_delay_s` out of order is refused, or else given with the next batch. Nothing is
    given until `fewest_rows` can be.
    """
    inputs = [
        _Input(number, recording, stream, _start_s(stream, recording) if refuses_late else -np.inf)
        for number, recording in enumerate(stream.recordings)
    ]
    waiting, begun = sorted((one.reached, one.number) for one in inputs), set[int]()
    held, earliest_s, fresh_rows = list[Share](), np.inf, 0
    with contextlib.ExitStack() as stack:
        while waiting:
            one = inputs[heapq.heappop(waiting)[1]]
            if one.number not in begun:
                begun.add(one.number)
                stack.callback(one.plots.close)
                if len(begun) > _MOST_WITH_OWN_THREADS:
                    one.recording.spare_the_system()
            with blaming(one.recording.name):
                share = one.advance(max_delay_s, refuses_late)
            if share:
                heapq.heappush(waiting, (one.reached, one.number))
                held.append(share)
                earliest_s, fresh_rows = min(earliest_s, share.times[0]), fresh_rows + len(share.times)
            else:
                begun.remove(one.number)
            horizon = waiting[0][0] - max_delay_s if waiting else np.inf
            if waiting and fewest_rows and (horizon <= earliest_s or fresh_rows < fewest_rows):
                continue
            held.sort(key=lambda share: share.number)
            counts, fresh_rows = [int(share.times.searchsorted(horizon)) for share in held], 0
            if sum(counts) >= fewest_rows or not waiting:
                batches, held = _cut(held, counts, horizon)
                earliest_s = min((share.times[0] for share in held), default=np.inf)
                yield from batches


def _start_s(stream: PlotStream, recording: Recording) -> float:
    """No plot of it is earlier, so it need not be opened before."""
    with blaming(recording.name):
        plots, span = stream.no_plots_of(recording), stream.span_of(recording)
        if not plots.binding.times:
            raise RadarconvError(
                "it has no times, so it cannot be merged. Name their column, as in --column time_s=NAME, "
                "or leave out --merge."
            )
        if span.is_known:
            return span.first_s - plots.setup.lookup.time_spread_s
        for plots in stream.plots_of(recording):
            plots.true_times  # noqa: B018 (which refuses a column that holds no times)
            raise RadarconvError("none of its plots has a time, so it cannot be merged. Leave out --merge.")
    return -np.inf


def _cut(
    held: list[Share], counts: list[int], horizon: float
) -> tuple[Iterator[tuple[list[Share], float]], list[Share]]:
    """Each share's count of plots before the horizon, in stretches of time of about one chunk; and the others."""
    early = [share.between(0, count) for share, count in zip(held, counts, strict=True) if count]
    late = [share.between(n, len(share.times)) for share, n in zip(held, counts, strict=True) if n < len(share.times)]
    parts = round(sum(counts) / max(_USUAL_ROWS, _FEWEST_OF_EACH * len(early)))
    if parts < 2:
        return iter([(early, horizon)]), late
    sample = np.sort(np.concatenate([share.times[:: _FEWEST_OF_EACH // 4] for share in early]))
    ends = np.append(sample[len(sample) * np.arange(1, parts) // parts], horizon)
    cuts = [[0, *share.times.searchsorted(ends).tolist()] for share in early]
    batches = (
        [share.between(*at[i : i + 2]) for share, at in zip(early, cuts, strict=True) if at[i] < at[i + 1]]
        for i in range(parts)
    )
    return zip(batches, ends.tolist(), strict=True), late


def by_shape(batch: Sequence[Share]) -> list[list[Share]]:
    """The shares that can be joined into one table."""
    groups: dict[Hashable, list[Share]] = {}
    for share in batch:
        groups.setdefault(share.shape, []).append(share)
    return list(groups.values())


def joined(shares: Sequence[Share], in_order: bool) -> Plots:
    """Of one shape: end to end, or in order of time."""
    order = None
    if in_order and len(shares) > 1:
        order = np.argsort(np.concatenate([share.times for share in shares]), kind="stable")
    first = shares[0].plots
    table = concatenated([share.chunk for share in shares], order)
    return Plots(table, first.setup, first.log, first.threads, first.is_part)
