"""Regroups streams of chunks into dwells, in time order."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple, cast

import numpy as np

from ..driver.intake import Intake
from ..model.days import DAY_S
from ..model.errors import RadarconvError, warn
from ..model.sensor import Sensors
from ..model.table import Table
from ..model.units import number
from ..tables.binding import Binding, bind
from ..tables.chunk import Chunk, names_of
from ..tables.headers import Headers
from ..tables.times import seconds_of, stamps_of, true_times
from ..tables.wishes import Wishes


class Dwell(NamedTuple):
    """Plots that belong together, as `dwells` gives them.

    Attributes:
        time_s: The time of the first plot, in seconds. NaN if the plots have none.
        plots: A structured array of shape (n,), in time order.

    Examples:
        >>> time_s, plots = next(rc.dwells(rc.simulate(targets=3).plots))
        >>> time_s, len(plots)
        (0.0, 3)
    """

    time_s: float
    plots: np.ndarray


def dwells(
    *streams: Table | Iterable[Table],
    window_s: float | None = None,
    max_delay_s: float = 10.0,
    sensors: Sensors | None = None,
    columns: Mapping[str, str] | None = None,
) -> Iterator[Dwell]:
    """Regroup tables, or streams of them, into dwells in time order.

    Args:
        *streams: Each is a table, or an iterable of tables such as `read_chunks` gives. All have the same columns.
        window_s: A dwell is all sensors' plots in one window of this many seconds. Without it, a dwell is one
            sensor's plots with one `dwell` id, and an id that comes back after `max_delay_s` starts a new one.
        max_delay_s: How far plots may be out of order, in seconds. Those that come later, or have no time, are
            left out with a warning.
        sensors: If given, each one's `bias_time_s` is taken out of its plots' times first.
        columns: As for `convert`.

    Returns:
        An iterator of `Dwell`, in the order of their first plots.

    Raises:
        RadarconvError: The plots lack the `dwell` column or the times that are needed, or their columns differ.

    Examples:
        >>> plots = {"time_s": [0.5, 4.1, 3.0], "range_m": [900, 950, 2000]}
        >>> [dwell.plots["range_m"].tolist() for dwell in rc.dwells(plots, window_s=4)]
        [[900, 2000], [950]]
    """
    if window_s is not None and number("window_s", window_s) <= 0:
        raise RadarconvError("window_s must be above zero.")
    if number("max_delay_s", max_delay_s) < 0:
        raise RadarconvError("max_delay_s cannot be negative.")
    intake, days = Intake(sensors, columns), _Days()
    return _regroup([_chunks(stream, intake.of_another_stream(), days) for stream in streams], window_s, max_delay_s)


class _Days:
    """Streams that know their dates may count `time_s` from different midnights. This counts from the first one's."""

    def __init__(self) -> None:
        self._midnight_s: float | None = None

    def aligned(self, plots: Chunk, binding: Binding) -> Chunk:
        stamps = stamps_of(plots, binding)
        if stamps is None or "time_s" not in plots:
            return plots
        midnights = stamps - plots.floats("time_s")
        if self._midnight_s is None and np.isfinite(midnights).any():
            self._midnight_s = float(midnights[np.isfinite(midnights)][0])
        apart = midnights - (self._midnight_s or 0.0)
        whole_days = DAY_S * np.rint(apart / DAY_S)
        shift = np.where(np.abs(apart - whole_days) < 1, whole_days, 0.0)
        if not shift.any():
            return plots
        headers = {"time_s", binding.raw_times.get("time_s", "time_s")}
        return Chunk(plots | {header: plots.floats(header) + shift for header in headers})


def _chunks(stream: Table | Iterable[Table], intake: Intake, days: _Days) -> Iterator[np.ndarray]:
    is_table = isinstance(stream, np.ndarray | Mapping) or hasattr(stream, "columns")
    for table in [cast(Table, stream)] if is_table else cast(Iterable[Table], stream):
        plots, binding, picker = intake(table)
        plots = days.aligned(plots, binding)
        if picker and (bias_s := picker.time_biases(plots.get("sensor"), plots.rows)) is not None:
            plots = Chunk(plots | true_times(plots, binding, bias_s))
        if plots.rows:
            yield plots.to_records()


def _seconds(plots: np.ndarray) -> np.ndarray | None:
    binding = bind(Headers.of(names_of(plots)), Wishes())
    return seconds_of(Chunk({header: plots[header] for header in binding.headers_of(binding.times)}), binding)


def _regroup(streams: list[Iterator[np.ndarray]], window_s: float | None, delay_s: float) -> Iterator[Dwell]:
    clocks = dict.fromkeys(streams, -np.inf)
    held: list[np.ndarray] = []
    given_until, lost = -np.inf, 0
    while clocks:
        stream = min(clocks, key=clocks.__getitem__)
        chunk = next(stream, None)
        if chunk is None:
            del clocks[stream]
        else:
            _check_columns(chunk, held, window_s)
            times = _seconds(chunk)
            if times is not None:
                usable = np.isfinite(times) & (times >= given_until)
                lost += int(np.count_nonzero(~usable))
                chunk = chunk[usable]
                # The median, so that one corrupt time cannot make all that follows seem late.
                clocks[stream] = np.median(times[usable]) if len(chunk) else clocks[stream]
            held.append(chunk)
        if not held:
            continue
        plots = np.concatenate(held)
        horizon = min(clocks.values(), default=np.inf) - delay_s
        rows, starts, finished = _group(plots, window_s, delay_s, horizon, ended=not clocks)
        times = _seconds(plots)
        for first, stop in itertools.pairwise(starts[: finished + 1]):
            start = np.nan if times is None else float(times[rows[first]])
            given_until = start if window_s is None else (start // window_s + 1) * window_s
            yield Dwell(start, plots[rows[first:stop]])
        held = [plots[np.sort(rows[starts[finished] :])]]
    if lost:
        warn(f"{lost} plots were left out: they have no time, or came too late for max_delay_s")


def _check_columns(chunk: np.ndarray, held: list[np.ndarray], window_s: float | None) -> None:
    if held and held[0].dtype.names != chunk.dtype.names:
        raise RadarconvError("the chunks have different columns. Give all the same ones, in the same order.")
    if window_s is None and "dwell" not in names_of(chunk):
        raise RadarconvError('the plots have no "dwell" column. Add one, or pass window_s to group by time.')
    if window_s is not None and _seconds(chunk[:0]) is None:
        raise RadarconvError("window_s needs the plots' times. Give them a time_s or time column.")


def _group(
    plots: np.ndarray, window_s: float | None, delay_s: float, horizon: float, ended: bool
) -> tuple[np.ndarray, np.ndarray, int]:
    """The rows in order, where each dwell starts among them, and how many dwells can gain no more plots."""
    if not len(plots):
        return np.empty(0, np.intp), np.zeros(1, np.intp), 0
    times = _seconds(plots)
    sensors = plots["sensor"] if "sensor" in names_of(plots) else np.zeros(len(plots))
    if times is None:
        # Without times, a dwell ends when its sensor's next one begins.
        times, order = np.arange(len(plots), dtype=float), np.argsort(sensors, kind="stable")
        last_of_sensor = np.append(_changes(sensors[order]), True)
        is_last, is_open = last_of_sensor | np.append(_changes(plots["dwell"][order]), True), last_of_sensor
    elif window_s is None:
        order = np.lexsort((times, plots["dwell"], sensors))
        ends = _changes(sensors[order]) | _changes(plots["dwell"][order]) | (np.diff(times[order]) > delay_s)
        is_last, is_open = np.append(ends, True), times[order] + delay_s >= horizon
    else:
        order = np.argsort(times, kind="stable")
        windows = times[order] // window_s
        is_last, is_open = np.append(_changes(windows), True), (windows + 1) * window_s > horizon
    stops = np.flatnonzero(is_last) + 1
    sizes = np.diff(stops, prepend=0)
    first_rows = order[stops - sizes]
    ranking = np.lexsort((first_rows, times[first_rows]))
    rows = order[np.argsort(np.repeat(np.argsort(ranking), sizes), kind="stable")]
    waiting = np.append(is_open[stops - 1][ranking] & (not ended), True)
    return rows, np.append(0, np.cumsum(sizes[ranking])), int(waiting.argmax())


def _changes(values: np.ndarray) -> np.ndarray:
    return np.asarray(values[1:] != values[:-1])
