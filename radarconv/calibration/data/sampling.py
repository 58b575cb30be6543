"""Plots and truth, cut down to what a fit needs: a few columns, and a bounded number of rows."""

import itertools
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from ...ingest.common_columns import CommonColumns
from ...ingest.plots import Plots
from ...model.days import DAY_S, LATEST_S
from ...model.errors import RadarconvError, warn
from ...model.units import COLUMNS, IDENTITIES, LEVEL_FLAGS, MARKS, PRESSURE_HEIGHTS, STRENGTHS, UNFIT
from ...tables.chunk import Chunk, floats
from ...tables.headers import standard
from ...tables.spans import Span
from ...tables.times import Times
from .identities import NO_ID, codes_of

MOST_PLOTS, MOST_TRUTH = 400_000, 1_500_000
# A long recording is thinned to every second, fourth, … stretch of this length. A day holds 256.
_STRETCH_S, _MARGIN_S = DAY_S / 256, 45.0


def common_columns(plots: Plots, whose: str) -> tuple[Chunk, np.ndarray]:
    """The times and the identities, as numbers; and which rows are real measurements."""
    if plots.recorded is None:
        raise RadarconvError(f"{whose} no times. Add a column time_s, or a timestamp called time.")
    chunk, times = plots.chunk, plots.recorded.seconds
    columns, usable = Chunk(time_s=times, true_s=times), np.abs(times) < LATEST_S
    if (errors_s := plots.stated_time_errors_s) is not None:
        # The fit takes the clock's error out itself. A plot's time within its scan is no part of that.
        columns["true_s"] = times - errors_s
        columns["time_s"] = times - errors_s + plots.of_settings(plots.setup.lookup.time_biases)
    for name, header in plots.binding.sources.items():
        if name in IDENTITIES:
            columns[name] = codes_of(chunk[header], name)
        elif name in ("no_detection", *UNFIT) and chunk.numpy(header).dtype.kind in "biuf":
            usable &= ~(chunk.floats(header) > 0)
    return columns, usable


def plot_columns(plots: Plots) -> Chunk:
    """`sensor` becomes the sensor's position among the sensors, and doubtful values are missing."""
    chunk, binding = plots.chunk, plots.binding
    columns, usable = common_columns(plots, "the plots have")
    names = [n for n in binding.sources if n in COLUMNS and n not in MARKS and not n.startswith(("time", "sigma"))]
    if all(plots.setup.polar.values()):  # then any Cartesian columns are not what is calibrated
        names = [name for name in names if not name.startswith("plot_")]
    names += [name for name in (*STRENGTHS, "on_surface", "azimuth_from_north") if name in binding.sources]
    columns |= {name: floats(column, name) for name, column in zip(names, plots.columns(names), strict=True)}
    for quantity, marks in (
        *((name, LEVEL_FLAGS) for name in PRESSURE_HEIGHTS),
        ("range_rate", ("range_rate_doubtful",)),
    ):
        for name, mark in itertools.product(COLUMNS.names(quantity), marks):
            if name in columns and mark in chunk:
                columns[name] = np.where(chunk.floats(mark) > 0, np.nan, columns[name])
    # Names without a unit are kept, so that the message can name them.
    unitless = [header for header in binding.unused if standard(header) in ("range", "azimuth", "elevation")]
    columns |= {header: np.zeros(chunk.rows, np.int8) for header in unitless}
    columns["sensor"] = plots.sensor_rows.astype(np.intp)
    if plots.recorded and any(one.stamped_at != "plot" for one in plots.setup.lookup.sensors.values()):
        columns["stamp_s"] = plots.recorded.seconds
    _ = plots.settings_rows  # refuses periods that these times cannot reach, as a conversion does
    columns = Chunk({name: np.broadcast_to(column, chunk.rows) for name, column in columns.items()})
    if "no_detection" in chunk and chunk.rows and not usable.any() and np.all(chunk.floats("no_detection") > 0):
        warn('plots that are marked "no detection" are not used. If they are real plots, pass --assume-detected.')
    if (ranges := columns.quantity("range")) is not None:  # a radar's empty slots
        usable = usable & (ranges != 0)
    return columns.take(usable)


class Thinning:
    """Keeps whole stretches of time, so that tracks stay smooth, and the same ones of the plots and of the truth."""

    def __init__(self) -> None:
        self.stride, self._first, self.seen = 1, 0, 0
        self.spans: dict[int, Span] = defaultdict(Span)  # of all the plots of each sensor, by its position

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
                for position in np.unique(chunk["sensor"]).tolist():
                    times = chunk.floats("time_s")[chunk["sensor"] == position]
                    own = Times(np.pad(times, int(len(times) > 2), "reflect"), None)  # so an end may be a stray too
                    self.spans[position] = self.spans[position].then(Span.of(own))
            held.append(self.keep(chunk, margin_s))
            while sum(part.rows for part in held) > most and self.stride < 256:
                self.stride *= 2
                held = [self.keep(part, margin_s) for part in held]
            if sum(part.rows for part in held) > most:  # one stretch alone is too much
                held = [joined(held).take(slice(most))]
        return joined(held)


def joined(chunks: list[Chunk]) -> Chunk:
    """A column that some lack is missing there."""
    units = CommonColumns(chunks)
    chunks = [units.in_common_units(chunk) for chunk in chunks]
    names = dict.fromkeys(name for chunk in chunks for name in chunk if not name.startswith("input_"))
    filling = {name: NO_ID if name in IDENTITIES else np.nan for name in names}
    return Chunk({n: np.concatenate([c[n] if n in c else np.full(c.rows, filling[n]) for c in chunks]) for n in names})
