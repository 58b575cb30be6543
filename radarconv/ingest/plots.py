"""`ingest`: a table and its sensors in, and one value out that every route works from."""

from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

import numpy as np

from ..model import geoid
from ..model.errors import RadarconvError
from ..model.sensor import Sensors
from ..model.table import Table
from ..model.units import COLUMNS
from ..navigation.platform import PlatformAt, PlatformLog
from ..tables.arrow import Column
from ..tables.binding import Binding
from ..tables.chunk import Chunk, aligned, column_at, names_of
from ..tables.mapping import Mapped
from ..tables.results import joined
from ..tables.times import Times, seconds_of, stamps_of, true_times
from .setup import Setup, setup_for

Value = TypeVar("Value")
# The name under which `Plots.columns` gives each plot's row of settings. The kernels know that column by it.
SETTINGS_ROW = "sensor"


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

    def __init__(self, table: Table, setup: Setup, log: PlatformLog | None = None, threads: int | None = None) -> None:
        self.table, self.setup, self.log, self.threads = table, setup, log, threads

    @property
    def binding(self) -> Binding:
        return self.setup.binding

    def _by_header(self, headers: Sequence[str]) -> dict[str, Column]:
        keys, positions = names_of(self.table), self.binding.headers.names
        return {header: column_at(self.table, keys, positions.index(header)) for header in headers}

    def own(self, name: str) -> Column:
        """One of the table's own columns, by our name. It may be a single value."""
        binding, table = self.binding, self.table
        if type(table) is np.ndarray and not binding.codes:  # the quick way, for a dwell
            column: Column = table[binding.sources[name]]
        else:
            column = binding.column(self._by_header(binding.headers_of([name])), name)
        if getattr(column, "ndim", 1) > 1:
            raise RadarconvError(f'column "{name}" has shape {column.shape}. Give one value per plot.')
        return column

    def columns(self, names: Sequence[str]) -> list[Column]:
        """As a kernel reads them: with the navigation's columns, and with rows of settings in place of ids."""
        wanted = [name for name in names if name in self.setup.navigated]
        made = self.navigated.columns(wanted, self.threads) if wanted and self.navigated else {}
        if SETTINGS_ROW in names:
            made[SETTINGS_ROW] = self.settings_rows
        made = {name: column[0, ...] if len(column) == 1 else column for name, column in made.items()}
        return [made[name] if name in made else self.own(name) for name in names]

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
        if self.recorded is None:
            return lookup.rows(sensors, None, None, self.threads)
        shape = np.broadcast_shapes(sensors.shape, self.recorded.seconds.shape)
        sensors, seconds = np.broadcast_to(sensors, shape), np.broadcast_to(self.recorded.seconds, shape)
        stamps = None if self.recorded.stamps is None else np.broadcast_to(self.recorded.stamps, len(seconds))
        return lookup.rows(sensors, seconds, stamps, self.threads)

    def of_settings(self, values: np.ndarray) -> np.ndarray:
        """Each plot's value, from one for each row of settings."""
        return values[:1] if (values == values[0]).all() else values.take(self.settings_rows.astype(np.intp))

    def _times(self, uncorrected: bool) -> Times | None:
        binding = self.binding
        headers = [*binding.headers_of(binding.times), *binding.raw_times.values()]
        table = Chunk(zip(headers, aligned(list(self._by_header(headers).values()), headers), strict=True))
        seconds = seconds_of(table, binding, uncorrected)
        return None if seconds is None else Times(seconds, stamps_of(table, binding, uncorrected))

    @_lazy
    def recorded(self) -> Times | None:
        """By the radar's own clock, even if the table holds corrected times."""
        return self._times(uncorrected=True)

    @_lazy
    def time_errors_s(self) -> np.ndarray | None:
        """Each plot's recorded time less its true one. None if no sensor corrects its times."""
        if self.setup.given is None or not (lookup := self.setup.lookup).corrects_times:
            return None
        errors = self.of_settings(lookup.time_biases)
        if not lookup.has_scan_stamps:
            return errors
        if (azimuths := self.quantity("azimuth")) is None:
            raise RadarconvError("stamped_at finds a plot's time from its azimuth, and the plots have none.")
        kinds = np.array([sensor.stamped_at for sensor in lookup.settings.values()] + ["plot"] * len(lookup.faults))
        period_s = self.of_settings(np.where(kinds == "plot", 0.0, lookup.each("scan_period")))
        with np.errstate(invalid="ignore"):
            turns = azimuths / (2 * np.pi) % 1 - self.of_settings(kinds == "scan_end")
        return np.asarray(errors - np.nan_to_num(turns) * period_s)

    @_lazy
    def true(self) -> Times | None:
        if (errors := self.time_errors_s) is None or self.recorded is None:
            return self._times(uncorrected=False)
        seconds, stamps = self.recorded
        return Times(seconds - errors, None if stamps is None else stamps - errors)

    @_lazy
    def navigated(self) -> PlatformAt | None:
        if self.log is None or self.true is None:
            return None
        base = None
        if "site_height_m" in self.setup.navigated and (self.log.offer.lacks_height or self.log.is_from_sea_level):
            lookup, place = self.setup.lookup, self.log.first_site
            bases = [
                sensor.site.height_m if sensor.site and self.log.offer.lacks_height else geoid.at_site(sensor, place)
                for sensor in lookup.settings.values()
            ]
            base = self.of_settings(np.array(bases + bases[:1] * len(lookup.faults)))
        return PlatformAt(self.log, self.setup.navigated, self.true, base)

    @_lazy
    def radars(self) -> set[str]:
        """See `SensorLookup.radars`."""
        return self.setup.lookup.radars(self.ids) if self.setup.given is not None else set()

    def completed(self) -> Chunk:
        """The table with its true times and the navigation's columns, which then needs no more than its sensors."""
        table = self.table if isinstance(self.table, Chunk) else Chunk.of(self.table)
        if self.time_errors_s is not None:
            errors = np.broadcast_to(self.time_errors_s, table.rows)
            table = Chunk(table | true_times(table, self.binding.sources, errors))
        return joined(table, Chunk(self.navigated.columns(threads=self.threads))) if self.navigated else table


def ingest(
    table: Table,
    sensors: Sensors | None,
    columns: Mapped | None = (),
    log: PlatformLog | None = None,
    threads: int | None = None,
    binding: Binding | None = None,
) -> Plots:
    """`binding` is that of a table that a reader has delivered. Any other table is bound here."""
    return Plots(
        table, setup_for(binding or names_of(table), sensors, columns, log.offer if log else None), log, threads
    )
