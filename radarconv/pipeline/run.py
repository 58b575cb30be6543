"""Runs a job over recordings into one output. Reading, converting and writing overlap, on all cores."""

import contextlib
import functools
import itertools
import json
from collections import defaultdict
from collections.abc import Callable, Generator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..driver.convert import Converted
from ..driver.picking import refuse_second_radar
from ..model.errors import RadarconvError
from ..model.status import Status
from ..model.version import METADATA_KEY
from ..readers.reading import in_turn
from ..readers.recording import Recording
from ..readers.source import Piece, TypesChangedError
from ..storage.media import blaming
from ..storage.parallel import in_order
from ..tables.near_misses import passed_over
from ..tables.schemas import common_schema
from ..writers import geoparquet
from ..writers.output import STANDARD_OUTPUT, output_file, writer_for
from .job import Job
from .summary import Summary

Progress = Callable[[int, int], None]


class NothingConvertedError(RadarconvError):
    def __init__(self, summary: Summary) -> None:
        counts, *reasons = summary.lines()
        super().__init__(f"no plot was converted, so nothing was written ({counts}): {'; '.join(reasons)}.")
        self.summary = summary


class _Done(NamedTuple):
    recording: Recording
    bytes_done: int
    encoded: object
    summary: Summary
    radars: set[str]


def schema_of(job: Job, recording: Recording) -> tuple[pa.Schema, Converted]:
    """Of its output. This also checks the recording's columns against the job."""
    with blaming(recording.name):
        rows, _, converted = job.convert(recording.empty())
        # Parquet writes a column much faster if it is known to have no nulls.
        whole = {
            name for name, column in rows.items() if isinstance(column, np.ndarray) and column.dtype.kind not in "Mm"
        }
        whole |= set(recording.source.text_types)
        fields = [field.with_nullable(field.name not in whole) for field in rows.to_arrow().schema]
        return common_schema([pa.schema(fields)]), converted


def run(
    job: Job,
    recordings: list[Recording],
    output: Path,
    progress: Progress | None = None,
    others: Sequence[pa.Schema] = (),
    extra: Mapping[str, object] | None = None,
) -> Summary:
    """The output also gets the columns of the `others`, and `extra` in its metadata."""
    if output != STANDARD_OUTPUT:
        try:
            return _attempt(job, recordings, output, progress, others, extra or {})
        except TypesChangedError:
            pass
    for recording in recordings:
        recording.survey()
    return _attempt(job, recordings, output, progress, others, extra or {})


def _attempt(
    job: Job,
    recordings: list[Recording],
    output: Path,
    progress: Progress | None,
    others: Sequence[pa.Schema],
    extra: Mapping[str, object],
) -> Summary:
    """Every file is checked before the first is converted."""
    checked = [schema_of(job, recording) for recording in recordings]
    results, deployment = list(checked[0][1].columns), checked[0][1].plan.deployment
    schema = common_schema([*others, *(schema for schema, _ in checked)])
    metadata = {METADATA_KEY: json.dumps({**job.metadata(deployment.origin), **extra})}
    if job.geometry:
        metadata |= geoparquet.metadata(deployment.ellipsoid)
    schema = pa.schema(sorted(schema, key=lambda field: field.name in results), metadata)
    live = len(recordings) == 1 and recordings[0].source.medium.live
    writer = writer_for(output, schema, live)
    sizes = [recording.source.medium.size for recording in recordings]
    before = dict(zip(recordings, itertools.accumulate(sizes, initial=0), strict=False))
    total = Summary()

    def work(recording: Recording, piece: Piece, bytes_done: int) -> _Done:
        with blaming(recording.name):
            rows, summary, converted = job.convert(piece())
            return _Done(recording, bytes_done, writer.encode(rows), summary, converted.radars)

    def encoded() -> Generator[object, None, None]:
        tasks = (functools.partial(work, r, piece, before[r] + r.source.bytes_done) for r, piece in in_turn(recordings))
        summaries: dict[Recording, Summary] = defaultdict(Summary)
        radars: set[str] = set()
        for done in in_order(tasks, job.threads):
            summaries[done.recording].add(done.summary)
            radars |= done.radars
            with blaming(done.recording.name):
                refuse_second_radar(radars)
            yield done.encoded
            if progress:
                progress(done.bytes_done, sum(sizes))
        for recording in recordings:
            total.add(_with_findings(summaries[recording], recording))
        is_harmed = any(recording.findings.harm() for recording in recordings)
        if job.must_convert and not total.converted and (total.read or is_harmed):
            raise NothingConvertedError(total)

    with output_file(output) as file, contextlib.closing(encoded()) as chunks:
        writer.write(file, chunks)
    return total


def _with_findings(summary: Summary, recording: Recording) -> Summary:
    summary.skipped_bytes += recording.findings.skipped_bytes
    lines = recording.findings.lines()
    if summary.flags[Status.ASSUMED_ALTITUDE]:
        lines += passed_over(recording.binding, "height")
    if "sensor" not in recording.binding.sources:
        lines += passed_over(recording.binding, "sensor")
    summary.notes = [note for note in summary.notes if note not in lines]
    summary.notes += [f"{Path(recording.name).name}: {line}" for line in lines]
    return summary
