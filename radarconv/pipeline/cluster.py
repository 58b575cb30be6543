"""Many recordings into a Parquet dataset, on Dask."""

import base64
import dataclasses
import functools
import hashlib
import json
import logging
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeVar, cast

import pyarrow as pa

from ..ingest.lookup import refuse_second_radar
from ..model.errors import RadarconvError, missing_extra
from ..navigation.log import digest_of
from ..readers.metadata import read_metadata
from ..storage.atomic import remove_leftovers
from ..storage.folders import Partition
from ..storage.media import blaming
from ..tables.schemas import common_schema
from .job import Job
from .run import NothingConvertedError, Progress, no_plots_of, run, schema_of
from .summary import Summary

if TYPE_CHECKING:
    from distributed import Client

Result = TypeVar("Result")


class _Survey(NamedTuple):
    """What must be known of every recording before the first is converted."""

    schema: pa.Schema
    radars: list[str]  # see `SensorLookup.radars`


@dataclasses.dataclass(frozen=True, eq=False)
class _Part:
    """One recording's work, which is sent to a worker."""

    job: Job
    source: Path
    partition: Partition
    path: Path

    def survey(self) -> "_Survey":
        """An unchanged part remembers it, so that its recording is not read again."""
        stored = read_metadata(self.path)
        if stored.get("stamp") == self._stamp() and "own_schema" in stored:
            schema = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(str(stored["own_schema"]))))
            return _Survey(schema, cast(list[str], stored["radars"]))
        recording = self.job.recording(self.source, self.partition)
        recording.survey()
        schema, outcome = schema_of(self.job, recording, no_plots_of(self.job, recording))
        lookup, radars = outcome.plan.deployment.lookup, set()
        for chunk in recording.chunks() if lookup.assumes_one_radar else ():
            radars |= lookup.radars(chunk["sensor"])
            with blaming(self.source):
                refuse_second_radar(radars)
        return _Survey(schema, sorted(radars))

    def convert(self, own: _Survey, common: pa.Schema, must_convert: bool) -> tuple[Summary, bool]:
        """Also gives whether the part was held back, because a plot must convert and none did."""
        schemas = {"dataset_schema": _text(common), "own_schema": _text(own.schema)}
        facts = {"stamp": self._stamp(), **schemas, "radars": own.radars}
        if read_metadata(self.path).items() >= facts.items():
            return Summary(unchanged=1), False
        job = dataclasses.replace(self.job, must_convert=must_convert)
        recording = job.recording(self.source, self.partition)
        try:
            return run(job, [recording], self.path, others=[common], extra=facts), False
        except NothingConvertedError as error:
            return error.summary, True

    def _stamp(self) -> str:
        """Changes whenever the part's rows would."""
        with blaming(self.source):
            status, job = self.source.stat(), self.job
        reading = vars(job.reading) | {"chunk_rows": None, "sensors": None}
        facts = [
            status.st_size,
            status.st_mtime_ns,
            job.metadata(job.options.origin),
            job.unknown_sensors,
            job.geometry,
            job.options,
            job.log and digest_of(job.log),
            reading,
        ]
        return hashlib.sha256(json.dumps(facts, sort_keys=True, default=str).encode()).hexdigest()


def _text(schema: pa.Schema) -> str:
    return base64.b64encode(schema.serialize()).decode()


def run_on_cluster(
    job: Job, found: list[tuple[Path, Partition]], folder: Path, scheduler: "Client | str", progress: Progress | None
) -> Summary:
    """The workers must see the inputs and the folder under the same paths. All parts get the same columns."""
    if folder.exists() and not folder.is_dir():
        raise RadarconvError(f"{folder} is a file, but with a scheduler the output is a folder. Choose another.")
    job, home = dataclasses.replace(job, threads=job.threads or 1), folder.resolve()
    sources = {path.resolve(): partition for path, partition in found}
    parts = [_Part(job, source, partition, home / _part_name(source, home)) for source, partition in sources.items()]
    total = Summary()
    with _client(scheduler) as client:
        with blaming(folder):
            folder.mkdir(exist_ok=True)
        surveys = _on_workers(client, {part: part.survey for part in parts}, total, None)
        refuse_second_radar({radar for survey in surveys.values() for radar in survey.radars})
        common = common_schema(survey.schema for survey in surveys.values())

        def convert(which: list[_Part], must_convert: bool) -> dict[_Part, tuple[Summary, bool]]:
            calls = {part: functools.partial(part.convert, surveys[part], common, must_convert) for part in which}
            return _on_workers(client, calls, total, progress)

        done = convert(list(surveys), job.must_convert)
        held_back = [part for part, (_, is_held_back) in done.items() if is_held_back]
        if held_back and any(summary.converted or summary.unchanged for summary, _ in done.values()):
            done = {part: done[part] for part in done if part not in held_back} | convert(held_back, False)
            held_back = []
    for part in parts:
        remove_leftovers(part.path)
        total.add(done[part][0] if part in done else Summary())
    if held_back:
        raise NothingConvertedError(total)
    others = sorted(path.name for path in set(home.glob("*.parquet")) - {part.path for part in parts})
    if others:
        total.notes.append(f"{folder} also holds {len(others)} parts of other recordings, such as {others[0]}")
    return total


def _on_workers(
    client: "Client", calls: Mapping[_Part, Callable[[], Result]], total: Summary, progress: Progress | None
) -> dict[_Part, Result]:
    """The results, in order. A call that fails is left out, and noted in `total`."""
    from distributed import as_completed

    futures = {client.submit(_or_its_message, call, pure=False): part for part, call in calls.items()}
    outcomes: dict[_Part, Result | str] = {}
    try:
        for future in as_completed(futures):
            try:
                outcomes[futures[future]] = future.result()
            except Exception as error:  # the scheduler gave up on it, or a worker lacks radarconv
                outcomes[futures[future]] = f"{futures[future].source}: {error!r}"
            if progress:
                progress(len(outcomes), len(calls))
    finally:
        client.cancel([future for future in futures if not future.done()])
    results = {}
    for part in calls:
        if isinstance(outcome := outcomes[part], str):
            total.failures.append(f"{outcome}{' Its earlier part was kept.' if part.path.exists() else ''}")
        else:
            results[part] = outcome
    return results


def _or_its_message(call: Callable[[], Result]) -> Result | str:
    try:
        return call()
    except RadarconvError as error:
        return str(error)


@contextmanager
def _client(scheduler: "Client | str") -> Iterator["Client"]:
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise missing_extra("Dask", "dask") from None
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
    try:
        route = os.path.relpath(source, folder)
    except ValueError:  # on Windows, they lie on different drives
        route = str(source)
    digest = hashlib.sha256(os.fsencode(route)).hexdigest()[:8]
    return f"{source.name.lstrip('._')[:40]}-{digest}.parquet"
