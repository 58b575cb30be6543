"""`convert_file`: recordings in, one converted file out."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ..driver.convert import convert
from ..engine.threads import all_but_one
from ..formats import writers
from ..formats.atomic import refuse_overwriting
from ..formats.naming import free_name
from ..formats.options import ReadOptions
from ..formats.recording import PathLike, Recording, recording_paths
from ..formats.sensors_file import load_sensors, sensor_keys, site_keys
from ..formats.streams import blaming
from ..model import arrow, tables
from ..model.earth import Site
from ..model.errors import RadarconvError, listed, one_of
from ..model.measurements import Measurements
from ..model.sensor import Sensor, Sensors, by_id, id_text
from ..model.status import FATAL, MEANINGS, Status
from ..model.version import FORMAT_VERSION, VERSION

Progress = Callable[[int, int], None]
_LISTED_IDS = 20


@dataclass
class Summary:
    """What a conversion did. `str()` gives the text that the command prints.

    `converted` counts the rows that hold numbers, `flags` the rows with each `Status` flag, and `notes`
    has what reading turned up. `unchanged` and `failures` concern the recordings of a dataset.
    """

    read: int = 0
    converted: int = 0
    written: int = 0
    skipped_bytes: int = 0
    flags: Counter[Status] = field(default_factory=Counter)
    unknown_sensors: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    unchanged: int = 0
    failures: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        lines = [f"{self.read:,} plots read, {self.converted:,} converted, {self.read - self.converted:,} not"]
        lines += [f"  {n:,} flagged {flag.name}: {MEANINGS[flag]}" for flag, n in sorted(self.flags.items())]
        if self.unknown_sensors:
            lines.append(
                f"  the sensors file lacks {listed(sorted(self.unknown_sensors), 'and')}; add them "
                "(radarconv inspect --draft helps), or see --unknown-sensors"
            )
        if self.written < self.read:
            lines.append(f"  {self.read - self.written:,} plots of unknown sensors were left out")
        if self.unchanged:
            lines.append(f"  {self.unchanged:,} recordings were already converted and are unchanged")
        return "\n".join([*lines, *(f"  {note}" for note in self.notes)])


@dataclass(frozen=True)
class Job:
    """All the settings of a conversion, apart from its files."""

    sensors: Sensors
    conversion: dict[str, Any]
    unknown_sensors: str
    threads: int | None
    reading: ReadOptions

    def convert(self, table: Any) -> Measurements:
        threads = all_but_one() if self.threads is None else self.threads  # the writer needs a core
        return convert(table, self.sensors, threads=threads, **self.conversion)

    def metadata(self) -> dict[str, Any]:
        origin = self.conversion["origin"]
        return {
            "format_version": FORMAT_VERSION,
            "radarconv_version": VERSION,
            **self.conversion,
            "origin": origin and site_keys(origin),
            "sensors": [sensor_keys(*pair) for pair in by_id(self.sensors).items()],
        }


def convert_file(
    inputs: PathLike | Iterable[PathLike],
    sensors: Sensors | PathLike,
    output: PathLike,
    *,
    frame: str = "ecef",
    origin: Site | None = None,
    method: str = "unbiased",
    state: str = "position",
    sigma_cross_speed_m_s: float | None = None,
    unknown_sensors: str = "flag",
    scheduler: Any = None,
    threads: int | None = None,
    progress: Progress | None = None,
    **reading: Any,
) -> Summary:
    """Convert files, or folders of them, into one Parquet, CSV or .npy file, as the command does.

    `sensors` may be the path of a sensors file. Plots of other sensors are flagged, dropped or an
    error, as `unknown_sensors` says: "flag", "drop" or "error". `progress(done, total)` is called as
    the work goes on. With `scheduler` (a Dask client, its address, or "local") `output` is a folder,
    which gets one Parquet part per recording. The other options are those of `convert` and `read`.
    """
    protected = []
    if isinstance(sensors, str | os.PathLike):
        protected, sensors = [Path(sensors)], load_sensors(sensors)
    if not isinstance(output, str | os.PathLike):
        raise RadarconvError("the output must be a path. The order is convert_file(inputs, sensors, output).")
    if method == "decorrelated":
        raise RadarconvError('method "decorrelated" needs a filter\'s prediction, which a file lacks. Use "unbiased".')
    by_id(sensors)
    conversion = {"frame": frame, "origin": origin, "method": method, "state": state}
    job = Job(
        sensors if isinstance(sensors, Sensor) else dict(sensors),
        conversion | {"sigma_cross_speed_m_s": sigma_cross_speed_m_s},
        one_of("unknown_sensors", unknown_sensors, ("flag", "drop", "error")),
        threads,
        ReadOptions.of(reading),
    )
    output = Path(output)
    paths = recording_paths(inputs, output)
    refuse_overwriting(output, [*paths, *protected])
    if scheduler is None:
        return run(job, paths, output, progress)
    from .cluster import run_on_cluster

    return run_on_cluster(job, paths, output, scheduler, progress)


def run(job: Job, paths: list[Path], output: Path, progress: Progress | None = None, **extra: Any) -> Summary:
    """Every file is checked before the first is converted. `extra` goes into the metadata."""
    writers.check_extension(output)
    recordings, schemas, summary = [], [], Summary()
    for path in paths:
        recordings.append(Recording(path, job.reading))
        with blaming(path):
            nothing = job.convert(recordings[-1].empty())
            schemas.append(joined(recordings[-1].empty(), nothing).schema)
    schema = _common_schema(schemas, last=nothing.to_arrow().column_names)
    sizes = [path.stat().st_size for path in paths]

    def converted() -> Iterator[Any]:
        done, total, clock = 0, sum(sizes), 0.0
        for recording, size in zip(recordings, sizes, strict=True):
            recording.source.latest_time_s = clock
            for chunk in recording.chunks():
                with blaming(recording.path):
                    yield _conformed(_convert_chunk(job, chunk, summary), schema)
                if progress:
                    progress(done + recording.source.bytes_done, total)
            done, clock = done + size, recording.source.latest_time_s
            summary.skipped_bytes += recording.findings.skipped_bytes
            summary.notes += [f"{recording.path.name}: {line}" for line in recording.findings.lines()]

    origin = nothing.origin and site_keys(nothing.origin)
    writers.write(output, schema, converted(), job.metadata() | {"origin": origin} | extra)
    return summary


def joined(plots: Any, result: Measurements) -> Any:
    """The plots' columns and then the result's, as an Arrow table."""
    names, added = tables.names_of(plots), result._columns()
    kept = {free_name(n, {*names, *added}) if n in added else n: tables.column_of(plots, n) for n in names}
    return arrow.table(kept | added)


def _convert_chunk(job: Job, chunk: Any, summary: Summary) -> Any:
    result = job.convert(chunk)
    summary.read += len(result)
    for status, count in zip(*np.unique(result.status[result.status != 0], return_counts=True), strict=True):
        summary.converted -= int(count) * bool(status & FATAL)
        summary.flags.update(dict.fromkeys(Status(int(status)), int(count)))
    summary.converted += len(result)
    unknown = result.status == Status.UNKNOWN_SENSOR.value
    if unknown.any():
        if len(summary.unknown_sensors) < _LISTED_IDS:
            ids = tables.numpy_column(chunk, "sensor")[unknown]
            summary.unknown_sensors |= {id_text(i) or "(blank)" for i in np.unique(ids)[:_LISTED_IDS].tolist()}
        if job.unknown_sensors == "error":
            raise RadarconvError(
                f"the sensors file lacks {listed(sorted(summary.unknown_sensors), 'and')}. "
                "Add them, or pass --unknown-sensors flag or drop."
            )
        if job.unknown_sensors == "drop":
            chunk, result = tables.rows_of(chunk, ~unknown), result[~unknown]
    summary.written += len(result)
    return joined(chunk, result)


def _common_schema(schemas: list[Any], last: list[str]) -> Any:
    """All the files' columns. One whose types have nothing wider in common becomes text."""
    fields: dict[str, Any] = {}
    for column in (column for schema in schemas for column in schema):
        both = [pa.schema([fields.get(column.name, column)]), pa.schema([column])]
        try:
            fields[column.name] = pa.unify_schemas(both, promote_options="permissive").field(0)
        except pa.ArrowException:
            fields[column.name] = column.with_type(pa.string())
    return pa.schema(sorted(fields.values(), key=lambda column: column.name in last))


def _conformed(table: Any, schema: Any) -> Any:
    if table.schema.equals(schema):
        return table
    have: Mapping[str, Any] = dict(zip(table.column_names, table.columns, strict=True))
    try:
        columns = [have[c.name].cast(c.type) if c.name in have else pa.nulls(len(table), c.type) for c in schema]
    except pa.ArrowException as error:
        raise RadarconvError(f"a column does not fit the other files' ({error}). Convert this file apart.") from None
    return pa.Table.from_arrays(columns, schema=schema)
