"""Conversion on Dask: lazy data frames, and many recordings into a Parquet dataset."""

import dataclasses
import hashlib
import json
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..driver.convert import convert
from ..formats import writers
from ..formats.atomic import remove_leftovers
from ..formats.naming import free_name
from ..formats.streams import blaming
from ..model.errors import RadarconvError, missing_extra
from ..model.sensor import Sensor, Sensors
from .files import Job, Progress, Summary, run


def convert_dask(plots: Any, sensors: Sensors, **options: Any) -> Any:
    """Convert a Dask DataFrame lazily, into one with the columns that the command writes.

    The options are those of `convert`, and are checked at once. Each task uses one thread unless
    `threads` says otherwise, as Dask runs tasks side by side.
    """
    if not hasattr(plots, "map_partitions"):
        raise RadarconvError("convert_dask takes a Dask DataFrame. For a table in memory, use convert.")
    for name in {"out", "prediction", "jacobian"} & set(options):
        raise RadarconvError(f"{name} is not supported on Dask. Use convert on each partition.")
    task = _Partition(sensors if isinstance(sensors, Sensor) else dict(sensors), {"threads": 1} | options)
    return plots.map_partitions(task, meta=task(plots._meta))


@dataclasses.dataclass
class _Partition:
    sensors: Sensors
    options: dict[str, Any]

    def __call__(self, plots: Any) -> Any:
        added = convert(plots, self.sensors, **self.options)._columns()
        taken = {*plots.columns, *added}
        return plots.rename(columns={name: free_name(name, taken) for name in added}).assign(**added)


def run_on_cluster(job: Job, paths: list[Path], folder: Path, scheduler: Any, progress: Progress | None) -> Summary:
    """The workers must see the inputs and the folder under the same paths."""
    try:
        import distributed
    except ImportError:
        raise missing_extra("Dask", "dask") from None
    if folder.exists() and not folder.is_dir():
        raise RadarconvError(f"{folder} is a file, but with a scheduler the output is a folder. Choose another.")
    sources = list(dict.fromkeys(path.resolve() for path in paths))
    job = dataclasses.replace(job, threads=job.threads or 1)
    total, summaries = Summary(), {}
    with _client(scheduler) as client:
        with blaming(folder):
            folder.mkdir(exist_ok=True)
        parts = {source: folder.resolve() / _part_name(source, folder.resolve()) for source in sources}
        futures = {client.submit(_Part(job, *pair), pure=False): pair[0] for pair in parts.items()}
        try:
            for future in distributed.as_completed(futures):
                try:
                    summaries[futures[future]] = future.result()
                except Exception as error:  # the scheduler gave up on it, or a worker lacks radarconv
                    summaries[futures[future]] = Summary(failures=[f"{futures[future]}: {error!r}"])
                if progress:
                    progress(len(summaries), len(sources))
        finally:
            client.cancel([future for future in futures if not future.done()])
    for source, part in parts.items():
        remove_leftovers(part)
        _add(total, summaries[source])
    others = sorted(path.name for path in set(folder.resolve().glob("*.parquet")) - set(parts.values()))
    if others:
        total.notes.append(f"{folder} also holds {len(others)} parts of other recordings, such as {others[0]}")
    return total


@contextmanager
def _client(scheduler: Any) -> Iterator[Any]:
    from distributed import Client, LocalCluster

    if isinstance(scheduler, Client):
        yield scheduler
    elif scheduler == "local":
        settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
        with LocalCluster(threads_per_worker=1, **settings) as cluster, Client(cluster) as client:
            yield client
    else:
        try:
            client = Client(scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError, TypeError):
            raise RadarconvError(
                f'no Dask scheduler answers at {scheduler}. Give its address, as tcp://HOST:PORT, or "local".'
            ) from None
        with client:
            yield client


def _part_name(source: Path, folder: Path) -> str:
    """It stays the same when other recordings come or go, and when both folders move together."""
    digest = hashlib.sha256(os.fsencode(os.path.relpath(source, folder))).hexdigest()[:8]
    return f"{source.name.lstrip('._')[:40]}-{digest}.parquet"


@dataclasses.dataclass
class _Part:
    job: Job
    source: Path
    part: Path

    def __call__(self) -> Summary:
        try:
            with blaming(self.source):
                stamp = self._stamp()
            if writers.read_metadata(self.part).get("stamp") == stamp:
                return Summary(unchanged=1)
            return run(self.job, [self.source], self.part, stamp=stamp)
        except RadarconvError as error:
            return Summary(failures=[f"{error}{' Its earlier part was kept.' * self.part.exists()}"])

    def _stamp(self) -> str:
        """Changes whenever the part would."""
        status, job = self.source.stat(), self.job
        reading = vars(job.reading) | {"chunk_rows": None, "columns": dict(job.reading.columns)}
        facts = [status.st_size, status.st_mtime_ns, job.metadata(), job.unknown_sensors, reading]
        return hashlib.sha256(json.dumps(facts, sort_keys=True, default=str).encode()).hexdigest()


def _add(total: Summary, part: Summary) -> None:
    for name, value in vars(part).items():
        so_far = getattr(total, name)
        setattr(total, name, so_far | value if isinstance(value, set) else so_far + value)
