"""`convert_dask`: the lazy conversion of a Dask DataFrame."""

import copy
import dataclasses
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Unpack

from ..driver.convert import ConvertKeywords, convert_plots, trails_of
from ..driver.plan import plan_for
from ..driver.trails import Trails
from ..ingest.dating import added_columns, recording_of
from ..ingest.plots import Plots, ingest
from ..ingest.watch import Watch
from ..model.errors import RadarconvError, warn
from ..model.options import Options
from ..model.sensor import Sensors
from ..navigation.fleet import Fleet
from ..navigation.joining import fleet_of
from ..tables import arrow
from ..tables.binding import time_binding
from ..tables.chunk import Chunk
from ..tables.dating import Dating
from ..tables.mapping import Mapped, mapped
from ..tables.midnight import Clock
from ..tables.period_days import RadarSpan, with_periods_placed
from ..tables.results import in_frame
from ..tables.spans import Span
from ..tables.timeline import Placement
from ..tables.times import needs_dating
from ..transforms.feeding import check_threads

if TYPE_CHECKING:
    import dask.dataframe as dd
    import pandas as pd


def convert_dask(plots: "dd.DataFrame", sensors: Sensors, **options: Unpack[ConvertKeywords]) -> "dd.DataFrame":
    """Convert a Dask DataFrame lazily.

    Args:
        plots: With the plot columns of `convert`.
        sensors: One `Sensor`, or a mapping from id to `Sensor`.
        **options: Those of `convert`. Each task uses one thread unless `threads` says otherwise, as Dask runs tasks
            side by side.

    Returns:
        A Dask DataFrame with the same rows, and the columns that the command writes.

    Raises:
        RadarconvError: At once, as `convert` would; and for `out` and `prediction`.

    Examples:
        >>> import dask.dataframe as dd, pandas as pd
        >>> plots, sensors, _ = rc.simulate()
        >>> converted = rc.convert_dask(dd.from_pandas(pd.DataFrame(plots), npartitions=2), sensors)
        >>> int((converted["status"] == 0).sum().compute())
        2400
    """
    if not hasattr(plots, "map_partitions"):
        raise RadarconvError("convert_dask takes a Dask DataFrame. For a table in memory, use convert.")
    for name in {"out", "prediction"} & set(options):
        raise RadarconvError(f"{name} is not supported on Dask. Use convert on each partition.")
    for name in options.keys() - ConvertKeywords.__annotations__.keys():
        raise TypeError(f"convert_dask() got an unexpected keyword argument '{name}'")
    navigation, threads = options.get("navigation"), options.get("threads", 1)
    check_threads(threads)
    task = _Partition(
        dict(sensors) if isinstance(sensors, Mapping) and not isinstance(sensors, dict) else sensors,
        Options.among(options),
        mapped(options.get("columns")),
        fleet_of(navigation, sensors),
        threads,
    )
    empty = task.ingest(plots._meta)
    lookup, is_timed = empty.setup.lookup, empty.setup.reads_times
    may_be_digits = is_timed and empty.binding.times[0] == "time" and arrow.is_numbers(empty.time_columns()["time"])
    if may_be_digits or (is_timed and needs_dating(empty.time_columns())):
        recording = recording_of(_TimeColumns(plots, task))
        recording.tell()
        task.dating = recording.dating
    meta = task(plots._meta, _SoFar(), _SoFar())
    needs_watching = lookup.needs_watching or plan_for(empty.setup, task.options).checks.sites.names
    if not (needs_watching or task.dating.is_needed or (is_timed and (task.log or lookup.counts_in_seconds))):
        return plots.map_partitions(task, _SoFar(), _SoFar(), meta=meta)

    import dask
    import dask.dataframe as dd

    # The frame is one recording, wherever it is cut: a first pass carries its clock from each partition to the next.
    parts, states = plots.to_delayed(), [dask.delayed(_SoFar(), traverse=False)]
    for part in parts:
        states.append(dask.delayed(task.then)(states[-1], part))
    converted = [dask.delayed(task)(part, before, states[-1]) for part, before in zip(parts, states, strict=False)]
    return dd.from_delayed(converted, meta=meta, divisions=plots.divisions if plots.known_divisions else None)


@dataclasses.dataclass
class _SoFar:
    """What the partitions up to one have shown."""

    clock: Clock = dataclasses.field(default_factory=Clock)
    span: Span = dataclasses.field(default_factory=Span)  # of their true times
    radar_spans: dict[str | None, Span] = dataclasses.field(default_factory=dict)  # see `SensorLookup.spans`
    watch: Watch = dataclasses.field(default_factory=Watch)
    trails: Trails = dataclasses.field(default_factory=Trails)


@dataclasses.dataclass
class _Partition:
    sensors: Sensors
    options: Options
    columns: Mapped
    log: Fleet | None
    threads: int | None
    dating: Dating = dataclasses.field(default_factory=Dating)

    def ingest(self, plots: "pd.DataFrame") -> Plots:
        return ingest(plots, self.sensors, self.columns, self.log, self.threads)

    def _dated(self, plots: Plots, clock: Clock, epoch_s: float, log: Fleet | None) -> tuple[Plots, Counter[str]]:
        """Also gives each column's count of unreadable cells."""
        if not plots.setup.reads_times:
            return plots, Counter()
        given = plots.time_columns()
        dated, unreadable = self.dating(given, clock)
        if plots.setup.lookup.counts_in_seconds and epoch_s > 0:
            dated = Placement(epoch_s, 0.0, True, 0.0, None)(dated, time_binding(tuple(dated)))
        return plots.with_times(dated, added_columns(given, dated, plots.binding), log), +unreadable

    def then(self, before: _SoFar, frame: "pd.DataFrame") -> _SoFar:
        after = copy.deepcopy(before)
        plots, _ = self._dated(self.ingest(frame), after.clock, before.span.epoch_s, self.log)
        after.watch.see(plots)
        after.trails = before.trails.then(trails_of(plots, self.options))
        if plots.setup.reads_times and plots.true_times:
            after.span = before.span.then(Span.of(plots.true_times, self.dating.is_of_day))
            for key, span in plots.setup.lookup.spans(plots.sensor_rows, plots.recorded).items():
                after.radar_spans[key] = before.radar_spans.get(key, Span()).then(span)
        return after

    def __call__(self, frame: "pd.DataFrame", before: _SoFar, whole: _SoFar) -> "pd.DataFrame":
        log, notes = self.log.placed(whole.span) if self.log else (None, [])
        spans = {key: RadarSpan(span, is_whole=True) for key, span in whole.radar_spans.items()}
        sensors, period_notes = with_periods_placed(self.sensors, spans)
        plots = ingest(frame, sensors, self.columns, self.log, self.threads, is_part=True)
        plots, unreadable = self._dated(plots, copy.deepcopy(before.clock), whole.span.epoch_s, log)
        for note in (
            *notes,
            *period_notes,
            *whole.trails.warnings(),
            *(f'unreadable cells in "{name}", read as missing: {n:,}' for name, n in unreadable.items()),
        ):
            warn(note)
        return in_frame(convert_plots(plots, self.options), frame, with_derivatives=True)


class _TimeColumns(Sequence[Chunk]):
    """Of each partition, computed when asked for. Text must be seen before the result's columns are known."""

    def __init__(self, plots: "dd.DataFrame", task: _Partition) -> None:
        self._plots, self._task = plots, task

    def __len__(self) -> int:
        return int(self._plots.npartitions)

    def __getitem__(self, number: int) -> Chunk:  # type: ignore[override]
        if number >= len(self):
            raise IndexError(number)
        return self._task.ingest(self._plots.partitions[number].compute()).time_columns()
