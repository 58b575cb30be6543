"""Plots and truth, cut down to what a fit needs: a few columns, and a bounded number of rows."""

import hashlib
import itertools
from collections.abc import Iterable, Iterator
from typing import cast

import numpy as np

from ..ingest.plots import Plots, ingest
from ..ingest.stream import delivered
from ..model.days import DAY_S
from ..model.errors import RadarconvError, warn
from ..model.sensor import Sensors, id_text
from ..model.table import Table
from ..model.units import COLUMNS, IDENTITIES, LEVEL_DOUBTS, MARKS, UNFIT
from ..navigation.platform import PlatformLog
from ..readers.options import CHUNK_ROWS
from ..tables import arrow
from ..tables.chunk import Chunk, floats
from ..tables.headers import standard
from ..tables.mapping import Role
from ..tables.midnight import run_on

MOST_PLOTS, MOST_TRUTH = 400_000, 1_500_000
NO_ID = -1
# A long recording is thinned to every second, fourth, … stretch of this length. A day holds 256.
_STRETCH_S, _MARGIN_S = DAY_S / 256, 45.0
_FLIGHT_GAP_S = 600.0
_LATEST_S = 1e12  # a stray time beyond this has no digits left for fractions of a second
# The ranges of one target do not zigzag by this much, nor by this share of their whole spread.
_ZIGZAG_M, _ZIGZAG_SHARE = 300.0, 0.1
_HARD_TURN_M_S2 = 10.0


def chunks_of(table: Table, sensors: Sensors | None, log: PlatformLog | None = None) -> Iterator[Plots]:
    """Of plots or, without sensors, of a truth."""
    for whole, binding in delivered([table], sensors, role=Role.TRUTH if sensors is None else Role.PLOTS):
        for chunk in whole.split(CHUNK_ROWS) if whole.rows else [whole]:
            yield ingest(chunk, sensors, log=log, binding=binding)


class Epoch:
    """The moment that the `time_s` of one stream's samples counts from: the first that any of its chunks states."""

    seconds = np.nan  # from 1970


def common_columns(plots: Plots, epoch: Epoch, whose: str) -> tuple[Chunk, np.ndarray]:
    """The times and the identities, as numbers; and which rows are real measurements."""
    if (recorded := plots.recorded) is None:
        raise RadarconvError(f"{whose} no times. Add a column time_s, or a timestamp called time.")
    chunk, own_epoch_s = cast(Chunk, plots.table), recorded.epoch_s
    epoch.seconds = own_epoch_s if np.isnan(epoch.seconds) else epoch.seconds
    times = recorded.seconds + recorded.shift_s(own_epoch_s, epoch.seconds)
    columns, usable = Chunk(time_s=times, true_s=times), np.abs(times) < _LATEST_S
    if (errors_s := plots.time_errors_s) is not None:
        # The fit takes the clock's error out itself. A plot's time within its scan is no part of that.
        columns["true_s"] = times - errors_s
        columns["time_s"] = times - errors_s + plots.of_settings(plots.setup.lookup.time_biases)
    for name, header in plots.binding.sources.items():
        if name in IDENTITIES:
            columns[name] = codes_of(chunk[header], name)
        elif name in ("no_detection", *UNFIT) and chunk.numpy(header).dtype.kind in "biuf":
            usable &= ~(chunk.floats(header) > 0)
    return columns, usable


def codes_of(column: arrow.Column, name: str) -> np.ndarray:
    """One number for each identity, whether it is written as a number or as text."""

    def code(value: object) -> int:
        text = "" if value is None or value != value else id_text(value).strip().upper()
        if name == "address" and isinstance(value, int | float) and text.isdecimal():
            text = f"{int(text):X}"
        text = text.removeprefix("0X").lstrip("0") or text[:1] if name in ("address", "mode_3a") else text
        return (
            NO_ID
            if text in ("", "-1", "N/A")
            else int.from_bytes(hashlib.blake2b(text.encode(), digest_size=7).digest())
        )

    values, rows = arrow.distinct(column)
    return np.array(list(map(code, values)), np.int64)[rows]


def plot_columns(plots: Plots, epoch: Epoch) -> Chunk:
    """`sensor` becomes the sensor's position among the sensors, and doubtful values are missing."""
    chunk, binding = cast(Chunk, plots.table), plots.binding
    columns, usable = common_columns(plots, epoch, "the plots have")
    names = [n for n in binding.sources if n in COLUMNS and n not in MARKS and not n.startswith(("time", "sigma"))]
    names += [name for name in ("snr_db", "on_surface") if name in binding.sources]
    columns |= {name: floats(column, name) for name, column in zip(names, plots.columns(names), strict=True)}
    for quantity, doubts in (("flight_level", LEVEL_DOUBTS), ("range_rate", ("range_rate_doubtful",))):
        for name, doubt in itertools.product(COLUMNS.names(quantity), doubts):
            if name in columns and doubt in chunk:
                columns[name] = np.where(chunk.floats(doubt) > 0, np.nan, columns[name])
    # Names without a unit are kept, so that the message can name them.
    unitless = [header for header in binding.unused if standard(header) in ("range", "azimuth", "elevation")]
    columns |= {header: np.zeros(chunk.rows, np.int8) for header in unitless}
    columns["sensor"] = plots.sensor_rows.astype(np.intp)
    columns = Chunk({name: np.broadcast_to(column, chunk.rows) for name, column in columns.items()})
    if "no_detection" in chunk and chunk.rows and not usable.any() and np.all(chunk.floats("no_detection") > 0):
        warn('plots that are marked "no detection" are not used. If they are real plots, pass --assume-detected.')
    return columns.take(usable)


class Thinning:
    """Keeps whole stretches of time, so that flights stay smooth, and the same ones of the plots and of the truth."""

    def __init__(self) -> None:
        self.stride, self._first, self.seen = 1, 0, 0

    def keep(self, chunk: Chunk, margin_s: float = 0.0) -> Chunk:
        if self.stride == 1:
            return chunk
        since = (chunk.floats("true_s") - self._first * _STRETCH_S + margin_s) % (self.stride * _STRETCH_S)
        return chunk.take(since < _STRETCH_S + 2 * margin_s)

    def gather(self, chunks: Iterable[Chunk], is_truth: bool = False) -> Chunk:
        most, margin_s = (MOST_TRUTH, _MARGIN_S) if is_truth else (MOST_PLOTS, 0.0)
        held: list[Chunk] = []
        for chunk in chunks:
            if not is_truth and chunk.rows:
                self._first = self._first if self.seen else int(np.median(chunk.floats("true_s")) // _STRETCH_S)
                self.seen += chunk.rows
            held.append(self.keep(chunk, margin_s))
            while sum(part.rows for part in held) > most and self.stride < 256:
                self.stride *= 2
                held = [self.keep(part, margin_s) for part in held]
            if sum(part.rows for part in held) > most:  # one stretch alone is too much
                held = [joined(held).take(slice(most))]
        return joined(held)


def joined(chunks: list[Chunk]) -> Chunk:
    """A column that some lack is missing there."""
    names = dict.fromkeys(name for chunk in chunks for name in chunk)
    filling = {name: NO_ID if name in IDENTITIES else np.nan for name in names}
    return Chunk({n: np.concatenate([c[n] if n in c else np.full(c.rows, filling[n]) for c in chunks]) for n in names})


def past_midnight(times: np.ndarray) -> np.ndarray:
    """Times of day that start again at midnight run on instead, in whatever order the rows are."""
    if len(times) < 2 or times.min() < 0 or times.max() > DAY_S or np.abs(np.diff(times)).max() < DAY_S / 2:
        return times
    ordered = np.sort(times)
    widest = int(np.diff(ordered).argmax())
    if ordered[0] + DAY_S - ordered[-1] > 3600:
        return times
    return times + DAY_S * (times <= ordered[widest]) if np.diff(ordered)[widest] > 3600 else run_on(times)[0]


def flights_of(chunk: Chunk, identities: Iterable[str] = IDENTITIES) -> np.ndarray:
    """A number for each flight, by each row's first identity; NO_ID for a row that has none."""
    keys = np.full(chunk.rows, NO_ID)
    for rank, name in enumerate(name for name in identities if name in chunk):
        keys = np.where((keys == NO_ID) & (chunk.numpy(name) != NO_ID), chunk.numpy(name) * 8 + rank, keys)
    order = np.lexsort((chunk.numpy("time_s"), keys))
    starts = (np.diff(keys[order], prepend=0) != 0) | (
        np.diff(chunk.floats("time_s")[order], prepend=-np.inf) > _FLIGHT_GAP_S
    )
    flights = np.empty(chunk.rows, np.intp)
    flights[order] = np.cumsum(starts)
    return np.where(keys == NO_ID, NO_ID, flights)


def is_crowded(flights: np.ndarray, times: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    """Which rows have an identity that several targets use at once, as they do the squawks 7000 and 1200."""
    order = np.lexsort((times, flights))
    crowded = np.zeros(len(flights), bool)
    for rows in np.split(order, np.flatnonzero(np.diff(flights[order])) + 1):
        if len(rows) > 8 and flights[rows[0]] != NO_ID:
            t, r = times[rows], ranges[rows]
            share = (t[1:-1] - t[:-2]) / np.maximum(t[2:] - t[:-2], 1e-9)
            zigzag = np.median(np.abs(r[:-2] + share * (r[2:] - r[:-2]) - r[1:-1]))
            bend = _HARD_TURN_M_S2 * np.median(np.diff(t)) ** 2 / 2
            crowded[rows] = zigzag > max(_ZIGZAG_M + bend, _ZIGZAG_SHARE * np.std(r))
    return crowded
