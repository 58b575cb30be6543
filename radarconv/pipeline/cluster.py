"""Many recordings into a Parquet dataset, on Dask."""

import base64
import collections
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

from ..ingest.stream import PlotStream
from ..ingest.watch import Watch
from ..model.errors import RadarconvError, missing_extra
from ..model.sensor import counts_in_seconds
from ..readers.metadata import read_metadata
from ..readers.placing import Depth, timeline_of, timing_of
from ..readers.recording import Recording
from ..storage.atomic import remove_leftovers
from ..storage.folders import Partition
from ..storage.media import blaming
from ..tables.period_days import with_periods_placed
from ..tables.schemas import common_schema
from ..tables.spans import Span
from ..tables.timeline import Placement, Timing
from .job import Job
from .run import NothingConvertedError, Progress, run, schema_of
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
    """One recording's work, which is sent to a worker. An unchanged part remembers what was found of its recording."""

    job: Job
    source: Path
    partition: Partition
    path: Path
    timing: Timing | None = None
    placement: Placement | None = None

    def look(self, depth: Depth) -> Timing:
        stored = read_metadata(self.path)
        if stored.get("recording") == self._stamp(is_placed=False):
            timing = _timing_of(str(stored["timing"]))._replace(name=str(self.source))
            if timing.is_whole or depth is Depth.HEADERS or (depth is Depth.START and timing.span.is_known):
                return timing
        recording = self.job.recording(self.source, self.partition)
        recording.survey()
        return timing_of(recording, depth)

    def _recording(self) -> Recording:
        recording = self.job.recording(self.source, self.partition)
        recording.place(self.placement)
        return recording

    def survey(self) -> _Survey:
        stored = read_metadata(self.path)
        if stored.get("stamp") == self._stamp() and "own_schema" in stored:
            schema = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(str(stored["own_schema"]))))
            return _Survey(schema, cast(list[str], stored["radars"]))
        (recording := self._recording()).survey()
        stream = PlotStream([recording], self.job.sensors, self.job.log, is_placed=True)
        schema, outcome = schema_of(self.job, recording, stream.no_plots_of(recording))
        if outcome.plan.deployment.lookup.assumes_one_radar:
            collections.deque(stream.plots_of(recording), 0)
        return _Survey(schema, sorted(stream.watch.radars))

    def convert(self, own: _Survey, common: pa.Schema, must_convert: bool) -> tuple[Summary, bool]:
        """Also gives whether the part was held back, because a plot must convert and none did."""
        schemas = {"dataset_schema": _text(common), "own_schema": _text(own.schema)}
        facts: dict[str, object] = {"stamp": self._stamp(), **schemas, "radars": own.radars}
        if read_metadata(self.path).items() >= facts.items():
            return Summary(unchanged=1), False
        job = dataclasses.replace(self.job, must_convert=must_convert)
        # As text, since JSON has no infinity and no NaN.
        facts |= {"recording": self._stamp(is_placed=False), "timing": json.dumps(self.timing)}
        try:
            return run(job, [self._recording()], self.path, others=[common], extra=facts), False
        except NothingConvertedError as error:
            return error.summary, True

    def _stamp(self, is_placed: bool = True) -> str:
        """Changes whenever the part's rows would; or, before it is placed, whenever its own times would."""
        with blaming(self.source):
            status, job = self.source.stat(), self.job
        reading = vars(job.reading) | {"chunk_rows": None, "sensors": None}
        facts = [status.st_size, status.st_mtime_ns, job.metadata(job.options.origin), reading]
        if is_placed:
            facts += [job.unknown_sensors, job.geometry, job.options, job.log and job.log.digest(), self.placement]
        return hashlib.sha256(json.dumps(facts, sort_keys=True, default=str).encode()).hexdigest()


def _timing_of(text: str) -> Timing:
    timing = Timing(*json.loads(text))
    return timing._replace(
        columns=tuple(timing.columns),
        span=Span(*timing.span),
        radars=tuple(timing.radars),
        run_on_span=timing.run_on_span and Span(*timing.run_on_span),
    )


def _placed(client: "Client", parts: list[_Part], job: Job, total: Summary) -> list[_Part]:
    """On one timeline, as without Dask. One that cannot be read is left out."""
    timings: dict[_Part, Timing] = {}

    def look(depth: Depth) -> dict[_Part, Timing]:
        nonlocal timings
        unread = [part for part in timings if not timings[part].is_whole] if depth else parts
        found = _on_workers(client, {part: functools.partial(part.look, depth) for part in unread}, total, None)
        timings = {part: timing for part, timing in (timings | found).items() if part in found or timing.is_whole}
        return timings

    timeline = timeline_of(
        look, job.reading, counts_in_seconds(job.sensors), False, job.log.is_placed_by if job.log else None
    )
    if timeline:
        total.notes += [f"{part.source.name}: {note}" for part, note in timeline.notes.items()]
        sensors, notes = with_periods_placed(job.sensors, timeline.radar_spans(job.sensors))
        job, total.notes = dataclasses.replace(job, sensors=sensors), total.notes + notes
    if timeline and job.log:
        log, notes = job.log.placed(timeline.span, job.reading.day_s)
        job, total.notes = dataclasses.replace(job, log=log), total.notes + notes
    return [
        dataclasses.replace(part, job=job, timing=timing, placement=timeline.placement(part) if timeline else None)
        for part, timing in timings.items()
    ]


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
        surveys = _on_workers(client, {part: part.survey for part in _placed(client, parts, job, total)}, total, None)
        Watch().see_radars({radar for survey in surveys.values() for radar in survey.radars})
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
    for part in (part for part in surveys if part in done):
        total.add(done[part][0])
    total.notes += total._trails.warnings()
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
        for future in as_completed(futures, loop=client.loop):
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
