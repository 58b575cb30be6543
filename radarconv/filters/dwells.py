"""Regroups streams of chunks into dwells, in time order."""

import itertools
from collections.abc import Iterator, Mapping
from types import GeneratorType
from typing import NamedTuple

import numpy as np

from ..ingest.stream import Input
from ..model.errors import RadarconvError, warn
from ..model.sensor import Sensors
from ..model.units import COLUMNS, number
from ..tables.binding import Binding
from ..tables.mapping import mapped, mapping_of
from ..tables.pieces import as_piece
from .batches import Batch, Batches
from .sectors import with_sectors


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
    *streams: Input,
    window_s: float | None = None,
    max_delay_s: float = 10.0,
    sensors: Sensors | None = None,
    columns: Mapping[str, str | None] | None = None,
    sector_deg: float | None = None,
) -> Iterator[Dwell]:
    """Regroup tables, files or streams into dwells in time order.

    By default a dwell is one sensor's plots with one `dwell` id. An id that comes back after `max_delay_s` starts a
    new dwell.

    Args:
        *streams: Each is a table, the path of a recording, or an iterable of tables such as `read_chunks` gives, or
            of dwells. Their columns and units may differ: a dwell has the columns of all, in the units of the first.
        window_s: A dwell is all sensors' plots in one window of this many seconds.
        max_delay_s: How far plots may be out of order, in seconds. Those that come later, or have no time, are
            left out with a warning.
        sensors: If given, the plots get their true times, by each one's `bias_time_s` and `stamped_at`. Their
            `files` and `scan_period_s` are used too.
        columns: As for `convert`.
        sector_deg: A dwell is one sensor's plots in one pass of its antenna over a sector of this width, counted
            from azimuth 0. With 360 it is a scan.

    Returns:
        An iterator of `Dwell`, in the order of their first plots.

    Raises:
        RadarconvError: The plots lack the `dwell` column or the times that are needed, or a radar does not rotate.

    Examples:
        >>> plots = {"time_s": [0.5, 4.1, 3.0], "range_m": [900, 950, 2000]}
        >>> [dwell.plots["range_m"].tolist() for dwell in rc.dwells(plots, window_s=4)]
        [[900, 2000], [950]]
    """
    if window_s is not None and number("window_s", window_s) <= 0:
        raise RadarconvError("window_s must be above zero.")
    if sector_deg is not None and not 0 < number("sector_deg", sector_deg) <= 360:
        raise RadarconvError(f"sector_deg is {sector_deg:g}. Give a width above 0, and up to 360 for whole scans.")
    if window_s is not None and sector_deg is not None:
        raise RadarconvError("window_s and sector_deg are two ways to make dwells. Pass one.")
    if number("max_delay_s", max_delay_s) < 0:
        raise RadarconvError("max_delay_s cannot be negative.")
    mapping_of(mapped(columns), sensors)  # so that bad arguments are refused at once

    def regrouped() -> Iterator[Dwell]:
        opened = Batches([*map(_as_tables, streams)], sensors, columns)
        for binding in opened.bindings:
            _check_columns(binding, window_s, sector_deg, opened.is_timed)
        arrivals = _Arrivals(opened, max_delay_s)
        if sector_deg is not None:
            found = _by_sector(with_sectors(arrivals.in_time_order(), sector_deg, opened.ids))
        else:
            found = _by_id_or_window(arrivals, window_s, max_delay_s)
        if opened.whole.radar_spans:
            found = (Dwell(time_s, as_piece(plots, opened.whole)) for time_s, plots in found)
        yield from found
        if arrivals.lost:
            warn(
                f"{arrivals.lost} plots were left out: they have no time, or came too late for max_delay_s. "
                "If they are of several recordings, merge those with dwells(first, second, ...). to_stonesoup takes "
                "the result as its plots, and regroups it by its own window_s."
            )

    return regrouped()


def _as_tables(stream: Input) -> Input:
    """Dwells serve as a stream too."""
    if not isinstance(stream, GeneratorType | list):
        return stream
    tables = (one.plots if isinstance(one, Dwell) else one for one in stream)
    return list(tables) if isinstance(stream, list) else tables


def _check_columns(binding: Binding, window_s: float | None, sector_deg: float | None, is_timed: bool) -> None:
    if window_s is None and sector_deg is None and "dwell" not in binding.sources:
        raise RadarconvError('the plots have no "dwell" column. Add one, or pass window_s or sector_deg.')
    if not binding.times and (is_timed or window_s is not None or sector_deg is not None):
        needs = "window_s" if window_s else "sector_deg" if sector_deg else "merging streams"
        raise RadarconvError(f"{needs} needs the plots' times. Give them a time_s or time column.")
    if sector_deg is not None and not set(COLUMNS.names("azimuth")) & set(binding.sources):
        raise RadarconvError(
            "sector_deg needs the azimuths of a rotating radar, and the plots have none. Use window_s."
        )


class _Arrivals:
    """Leaves out the plots that have no time, and those before `given_until`, which are too late."""

    def __init__(self, batches: Batches, delay_s: float) -> None:
        self._arriving, self.is_timed = batches.arriving(delay_s), batches.is_timed
        self.given_until, self.lost = -np.inf, 0

    def __iter__(self) -> Iterator[tuple[list[Batch], float]]:
        for new, horizon in self._arriving:
            if new and self.is_timed:
                batch = Batch.joined(new)
                usable = np.isfinite(batch.times) & (batch.times >= self.given_until)
                self.lost += int(np.count_nonzero(~usable))
                new = [batch if usable.all() else batch.take(usable)]
            yield new, horizon

    def in_time_order(self) -> Iterator[Batch]:
        for batch in (batch for new, _ in self for batch in new if len(batch.times)):
            self.given_until = batch.times.max()
            yield batch.take(np.argsort(batch.times, kind="stable"))


def _by_id_or_window(arrivals: _Arrivals, window_s: float | None, delay_s: float) -> Iterator[Dwell]:
    held: list[Batch] = []
    for new, horizon in arrivals:
        if not held and not new:
            continue
        batch = Batch.joined(held + new)
        times = batch.times
        if not arrivals.is_timed:
            # Without times, a dwell ends when its sensor's next one begins.
            times, order = np.arange(len(times), dtype=float), np.argsort(batch.sensors, kind="stable")
            ends, is_open = _changes(order, batch.sensors, batch.dwells), _changes(order, batch.sensors)
        elif window_s is None:
            order = np.lexsort((times, batch.dwells, batch.sensors))
            ends = _changes(order, batch.sensors, batch.dwells) | (np.diff(times[order], append=np.inf) > delay_s)
            is_open = times[order] + delay_s >= horizon
        else:
            order = np.argsort(times, kind="stable")
            ends, is_open = _changes(order, times // window_s), (times[order] // window_s + 1) * window_s > horizon
        finished, rest = _finished(batch, times, order, ends, is_open & (horizon < np.inf))
        for dwell in finished:
            arrivals.given_until = dwell.time_s if window_s is None else (dwell.time_s // window_s + 1) * window_s
            yield dwell
        held = [rest]


def _by_sector(batches: Iterator[tuple[Batch, float]]) -> Iterator[Dwell]:
    held: list[Batch] = []
    for new, period_s in itertools.chain(batches, [(None, -np.inf)]):
        if new or held:
            batch = Batch.joined([*held, new] if new else held)
            order = np.lexsort((batch.times, batch.dwells, batch.sensors))
            # A pass lasts no longer than a turn, and noise in the times adds less than half of one.
            is_open = batch.times[order] + 1.5 * period_s >= batch.times.max(initial=-np.inf)
            finished, rest = _finished(batch, batch.times, order, _changes(order, batch.sensors, batch.dwells), is_open)
            yield from finished
            held = [rest]


def _finished(
    batch: Batch, times: np.ndarray, order: np.ndarray, ends: np.ndarray, is_open: np.ndarray
) -> tuple[Iterator[Dwell], Batch]:
    """The dwells up to the first that may gain more plots, and the other rows.

    In this `order` each dwell's rows stand together. `ends` marks its last one, and `is_open` tells of that one.
    """
    stops = np.flatnonzero(ends) + 1
    sizes = np.diff(stops, prepend=0)
    first_rows = order[stops - sizes]
    ranking = np.lexsort((first_rows, times[first_rows]))
    rows = order[np.argsort(np.repeat(np.argsort(ranking), sizes), kind="stable")]
    starts = np.append(0, np.cumsum(sizes[ranking]))[: np.append(is_open[stops - 1][ranking], True).argmax() + 1]
    found = (Dwell(float(batch.times[rows[a]]), batch.plots[rows[a:b]]) for a, b in itertools.pairwise(starts))
    return found, batch.take(np.sort(rows[starts[-1] :]))


def _changes(order: np.ndarray, *columns: np.ndarray) -> np.ndarray:
    """For each row in this order, whether the next one differs in any of the columns. The last one does."""
    differs = np.any([column[order][1:] != column[order][:-1] for column in columns], axis=0)
    return np.append(differs, True)[: len(order)]
