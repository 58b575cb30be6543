"""`ingest`: a table and its sensors in, and one value out that every route works from."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar, cast

import numpy as np

from ..model.errors import RadarconvError, warn
from ..model.sensor import Sensors, folded, id_text
from ..model.table import Table
from ..model.units import COLUMNS
from ..navigation.fleet import Fleet, PlatformAt
from ..navigation.parts import ANGLES
from ..tables.arrow import Column
from ..tables.binding import UNCORRECTED, Binding, time_binding
from ..tables.chunk import Chunk, aligned, column_at, holds_lists, names_of
from ..tables.corrections import errors_taken_out, true_times
from ..tables.mapping import Mapped
from ..tables.nested import is_list
from ..tables.period_days import RadarSpan, periods_beside
from ..tables.pieces import Whole, whole_of
from ..tables.results import joined
from ..tables.spans import Span
from ..tables.times import Times, needs_dating, times_of
from . import cartesian
from .riders import riders_of
from .setup import Setup, setup_for

Value = TypeVar("Value")
# The name under which `Plots.columns` gives each plot's row of settings. The kernels know that column by it.
SETTINGS_ROW = "sensor"
_LONGEST_DWELL_S = 60.0


class _lazy(Generic[Value]):
    """`functools.cached_property`, but without its lock, which all threads share before Python 3.12."""

    def __init__(self, compute: Callable[["Plots"], Value]) -> None:
        self._compute = compute

    def __get__(self, plots: "Plots", _owner: type) -> Value:
        value = vars(plots)[self._compute.__name__] = self._compute(plots)
        return value


class Plots:
    """A table with all that is known of it. It is never changed, and each fact is computed when first needed.

    A fact that depends only on single values has one row.
    """

    def __init__(
        self, table: Table, setup: Setup, log: Fleet | None = None, threads: int | None = None, is_part: bool = False
    ) -> None:
        """If it `is_part` of a job, the job places its sensors' periods, and checks its sites, over the whole."""
        self.table, self.setup, self.log, self.threads, self.is_part = table, setup, log, threads, is_part

    @property
    def binding(self) -> Binding:
        return self.setup.binding

    @property
    def chunk(self) -> Chunk:
        """The table of plots that a `Recording` has delivered."""
        return cast(Chunk, self.table)

    def _by_header(self, headers: Sequence[str]) -> dict[str, Column]:
        keys, positions = names_of(self.table), self.binding.headers.names
        return {header: column_at(self.table, keys, positions.index(header)) for header in headers}

    def own(self, name: str, binding: Binding | None = None) -> Column:
        """One of the table's own columns, by our name. It may be a single value."""
        binding, table = binding or self.binding, self.table
        if type(table) is np.ndarray and not binding.codes:  # the quick way, for a dwell
            column: Column = table[binding.sources[name]]
        else:
            column = binding.column(self._by_header(binding.headers_of([name])), name)
        if getattr(column, "ndim", 1) > 1:
            raise RadarconvError(f'column "{name}" has shape {column.shape}. Give one value per plot.')
        if type(column) is not np.ndarray and is_list(column):
            raise holds_lists(name)
        return column

    def columns(self, names: Sequence[str]) -> list[Column]:
        """As a kernel reads them: with the navigation's columns, and with rows of settings in place of ids."""
        wanted = [name for name in names if name in self.setup.navigated]
        made = self.navigated.columns(wanted, self.threads) if wanted and self.navigated else {}
        if self.setup.polar and not self.setup.polar.keys().isdisjoint(names):
            made |= self._polar
        if SETTINGS_ROW in names:
            made[SETTINGS_ROW] = self.settings_rows
        made = {name: column[0, ...] if len(column) == 1 else column for name, column in made.items()}
        return [made[name] if name in made else self.own(name) for name in names]

    @_lazy
    def _polar(self) -> dict[str, np.ndarray]:
        polar, signs = self.setup.polar, (np.ones(1), np.ones(1))
        if self.setup.given is not None:
            each = [*map(cartesian.conventions_of, self.setup.lookup.settings.values())]
            azimuths, elevations = np.array(each + each[:1] * len(self.setup.lookup.faults)).T
            signs = self.of_settings(azimuths), self.of_settings(elevations)
        names = [*self.binding.names(*cartesian.QUANTITIES), *(name for name, is_given in polar.items() if is_given)]
        names += [name for name in self.binding.names("elevation") if name not in polar]
        return cartesian.polar_columns(self._own_chunk(names, self.binding), list(polar), signs)

    def _own_chunk(self, names: Sequence[str], binding: Binding) -> Chunk:
        return Chunk(zip(names, aligned([self.own(name, binding) for name in names], names), strict=True))

    def quantity(self, quantity: str) -> np.ndarray | None:
        """In metres, radians and seconds, whatever its column's unit."""
        for name in COLUMNS.names(quantity):
            if name in self.binding.sources:
                return Chunk({name: aligned(self.columns([name]), [name])[0]}).quantity(quantity)
        return None

    @_lazy
    def ids(self) -> "Column | None":
        if "sensor" not in self.binding.sources:
            return None
        ids = self.own("sensor")
        return ids if getattr(ids, "ndim", 1) else aligned([ids], ["sensor"])[0]

    def radar_name(self, sensor_id: object) -> int | str | None:
        """One name for all the ids that pick one sensor. In an id that none has, letter case is ignored too."""
        index = None if self.setup.given is None else self.setup.lookup.index
        if index and (row := index.row(sensor_id)) < index.unknown:
            return row
        return None if sensor_id is None else folded(id_text(sensor_id))

    @_lazy
    def sensor_rows(self) -> np.ndarray:
        """The position of each plot's sensor among the sensors, as a float; one past the last for an unknown one."""
        index = self.setup.lookup.index
        return index(self.ids, self.threads) if index else np.zeros(1)

    @_lazy
    def settings_rows(self) -> np.ndarray:
        """Each plot's row among the lookup's settings, as a float."""
        lookup, sensors = self.setup.lookup, self.sensor_rows
        if not lookup.has_periods:
            return sensors
        lookup.check_times(self.binding)
        times, whole = self.recorded, whole_of(self.table)
        if times and whole and whole.first_day_s is not None:
            times = times._replace(seconds=times.counted_from(whole.first_day_s))
        return lookup.rows(sensors, times, {} if self.is_part else self._period_offsets_s(times, whole), self.threads)

    def _period_offsets_s(self, times: Times | None, whole: Whole | None) -> dict[str | None, float]:
        """By how much each sensor's periods are moved, to lie beside these plots."""
        lookup, offsets_s = self.setup.lookup, {}
        for key, span in lookup.spans(self.sensor_rows, times).items():
            is_whole = not self.setup.is_delivered and span.last_s - span.first_s >= _LONGEST_DWELL_S
            told = whole.radar_spans.get(key) if whole else None  # `dwells` has given their notes
            offsets_s[key], note = periods_beside(key, lookup.sensors[key], told or RadarSpan(span, is_whole))
            if note and not told:
                warn(note)
        return offsets_s

    def of_settings(self, values: np.ndarray) -> np.ndarray:
        """Each plot's value, from one for each row of settings."""
        return values[:1] if (values == values[0]).all() else values.take(self.settings_rows.astype(np.intp))

    def time_columns(self) -> Chunk:
        """Those that tell its times, under our names."""
        binding = self.binding
        headers = dict(binding.time_columns) | {UNCORRECTED + name: h for name, h in binding.uncorrected.items()}
        headers |= {"date": binding.sources["date"]} if "date" in binding.sources else {}
        columns = self._by_header(list(headers.values()))
        return Chunk(zip(headers, aligned([columns[h] for h in headers.values()], list(headers.values())), strict=True))

    @_lazy
    def _dated(self) -> tuple[Chunk, dict[str, np.ndarray]]:
        """Its columns of time, and those that are new. A table that has been through the entrance needs no more."""
        given = self.time_columns()
        if self.setup.is_delivered or not needs_dating(given):
            return given, {}
        from .dating import added_columns, recording_of

        recording = recording_of([given])
        dated = next(recording.chunks(), None) or recording.empty()
        recording.tell()
        return dated, added_columns(given, dated, self.binding)

    def with_times(self, dated: Chunk, added: dict[str, np.ndarray], log: Fleet | None) -> "Plots":
        """For a part of a table, whose `time_columns` have been dated, and whose log placed, with the others'."""
        plots = Plots(self.table, self.setup, log, self.threads, is_part=True)
        vars(plots)["_dated"] = dated, added
        return plots

    @property
    def _has_plain_times(self) -> bool:
        """Whether they are a structured array's field of seconds, as in most dwells."""
        table, binding = self.table, self.binding
        is_field = type(table) is np.ndarray and binding.times == ["time_s"] and "date" not in binding.sources
        return is_field and cast(np.ndarray, table).dtype[binding.sources["time_s"]].kind == "f"

    def dated(self, rows: int) -> dict[str, np.ndarray] | None:
        """The columns that its times have been worked out into, if they have."""
        if self._has_plain_times:
            return None
        return {name: np.broadcast_to(column, rows) for name, column in self._dated[1].items()} or None

    def _times(self, uncorrected: bool) -> Times | None:
        if not self.binding.times:
            return None
        return times_of(table := self._dated[0], time_binding(tuple(table)), uncorrected)

    @_lazy
    def recorded(self) -> Times | None:
        """By the radar's own clock, even if the table holds corrected times."""
        return self._times(uncorrected=True)

    @_lazy
    def time_errors_s(self) -> np.ndarray | None:
        """Each plot's recorded time less its true one. None if no sensor corrects its times."""
        errors = self.stated_time_errors_s
        if errors is None or not self.binding.uncorrected:
            return errors
        # A sensor that corrects none leaves an earlier correction in place, whatever the other sensors do.
        leaves = self.setup.lookup.leaves_times[self.sensor_rows.astype(np.intp)]
        return np.where(leaves, errors_taken_out(self._dated[0]), errors) if leaves.any() else errors

    @_lazy
    def stated_time_errors_s(self) -> np.ndarray | None:
        """The same, by the sensors' settings alone."""
        if self.setup.given is None or not (lookup := self.setup.lookup).corrects_times:
            return None
        errors = self.of_settings(lookup.time_biases)
        if not lookup.has_scan_stamps:
            return errors
        if (azimuths := self.quantity("azimuth")) is None:
            raise RadarconvError("stamped_at finds a plot's time from its azimuth, and the plots have none.")
        kinds = lookup.stamped_at
        period_s = self.of_settings(np.where(kinds == "plot", 0.0, lookup.scan_periods_s))
        with np.errstate(invalid="ignore"):
            turns = azimuths / (2 * np.pi) % 1 - self.of_settings(kinds == "scan_end")
        return np.asarray(errors - np.nan_to_num(turns) * period_s)

    @_lazy
    def true_times(self) -> Times | None:
        if (errors := self.time_errors_s) is None or self.recorded is None:
            return self._times(uncorrected=False)
        seconds, stamps = self.recorded
        return Times(seconds - errors, None if stamps is None else stamps - errors)

    @property
    def true_seconds(self) -> np.ndarray:
        """The same, of plots that have times."""
        if self._has_plain_times and not self.setup.lookup.corrects_times:
            return cast(np.ndarray, self.own("time_s"))
        return cast(Times, self.true_times).seconds

    @property
    def start_s(self) -> float:
        """The first plot's recorded time, if that needs no dating. Else NaN."""
        seconds: np.ndarray = np.empty(0)
        with contextlib.suppress(RadarconvError):  # a conversion that needs no times does not refuse bad ones
            if self._has_plain_times:
                seconds = cast(np.ndarray, self.own("time_s"))
            elif self.binding.times and not needs_dating(self.time_columns()) and (times := self.recorded):
                seconds = times.seconds if times.stamps is None else times.stamps
        return float(seconds.flat[0]) if seconds.size else np.nan

    @_lazy
    def navigated(self) -> PlatformAt | None:
        if self.log is None or self.true_times is None:
            return None
        riders = riders_of(self.setup, self.log)[0]
        rows = np.zeros(1, np.intp) if riders.are_alike else self.settings_rows.astype(np.intp)
        log, names = self._placed(self.log, self.true_times), self.setup.navigated
        return PlatformAt(log, names, self.true_times, riders, rows, self._stated(names) if riders.own else {})

    def _stated(self, names: Sequence[str]) -> dict[str, np.ndarray]:
        """What the table itself has for these columns."""
        binding, found = self.setup.unnavigated, {}
        for name in names:
            quantity, size = COLUMNS[name]
            for own in binding.names(quantity):
                found[name] = self._own_chunk([own], binding).floats(own) * (COLUMNS[own].size / size)
        bearings = ["azimuth_deg", "azimuth_from_bow_deg"]
        if ANGLES[0] in set(names) - found.keys() and binding.sources.keys() >= set(bearings):
            true, relative = map(self._own_chunk(bearings, binding).floats, bearings)
            found[ANGLES[0]] = (true - relative) % 360
        return found

    @property
    def platform_warnings(self) -> list[str]:
        if not self.log:
            return []
        _, warnings, unless_marked = riders_of(self.setup, self.log)
        if not unless_marked:
            return warnings
        marks = self._own_chunk(["azimuth_from_north"], self.binding).floats("azimuth_from_north")
        return warnings + [
            text for at, text in unless_marked.items() if np.any((self.sensor_rows == at) & ~(marks > 0))
        ]

    def _placed(self, log: Fleet, times: Times) -> Fleet:
        """Beside a table in memory, which is one recording."""
        if log.is_placed:
            return log
        if times.stamps is None and len(times.seconds) and log.holds_as_it_stands(float(times.seconds[0])):
            return log
        span = Span.of(times.take(slice(1)), is_of_day := "time_s" in self._dated[1])
        log, notes = log.placed(span if log.is_placed_by(span) else Span.of(times, is_of_day))
        for note in notes:
            warn(note)
        return log

    @_lazy
    def radars(self) -> set[str]:
        """See `SensorLookup.radars`."""
        return self.setup.lookup.radars(self.ids) if self.setup.given is not None else set()

    def completed(self) -> Chunk:
        """The `chunk` with its true times and the navigation's columns, which then needs no more than its sensors."""
        errors_s = None if self.time_errors_s is None else np.broadcast_to(self.time_errors_s, self.chunk.rows)
        table = Chunk(self.chunk | true_times(self.chunk, self.binding.sources, self.binding.uncorrected, errors_s))
        return joined(table, Chunk(self.navigated.columns(threads=self.threads))) if self.navigated else table


def ingest(
    table: Table,
    sensors: Sensors | None,
    columns: Mapped | None = (),
    log: Fleet | None = None,
    threads: int | None = None,
    binding: Binding | None = None,
    is_part: bool = False,
) -> Plots:
    """`binding` is that of a table that a reader has delivered. Any other table is bound here."""
    setup = setup_for(binding or names_of(table), sensors, columns, log.columns if log else None)
    return Plots(table, setup, log, threads, is_part)
