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
from ..formats import geoparquet, writers
from ..formats.media import blaming
from ..formats.parallel import in_order
from ..formats.reading import in_turn
from ..formats.recording import Recording
from ..formats.schemas import common_schema
from ..formats.source import Piece, TypesChangedError
from ..model.errors import RadarconvError
from . import advice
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
    stand_in: str | None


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
    if output != writers.STANDARD_OUTPUT:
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
    results, scene = list(checked[0][1].columns), checked[0][1].plan.scene
    schema = common_schema([*others, *(schema for schema, _ in checked)])
    metadata = {writers.METADATA_KEY: json.dumps({**job.metadata(scene.origin), **extra})}
    if job.geometry:
        metadata |= geoparquet.metadata(scene.ellipsoid)
    schema = pa.schema(sorted(schema, key=lambda field: field.name in results), metadata)
    live = len(recordings) == 1 and recordings[0].source.medium.live
    writer = writers.writer_for(output, schema, live)
    sizes = [recording.source.medium.size for recording in recordings]
    before = dict(zip(recordings, itertools.accumulate(sizes, initial=0), strict=False))
    total = Summary()

    def work(recording: Recording, piece: Piece, bytes_done: int) -> _Done:
        with blaming(recording.name):
            rows, summary, converted = job.convert(piece())
            return _Done(recording, bytes_done, writer.encode(rows), summary, converted.stand_in)

    def encoded() -> Generator[object, None, None]:
        tasks = (functools.partial(work, r, piece, before[r] + r.source.bytes_done) for r, piece in in_turn(recordings))
        summaries: dict[Recording, Summary] = defaultdict(Summary)
        stand_ins: set[str | None] = set()
        for done in in_order(tasks, job.threads):
            summaries[done.recording].add(done.summary)
            if done.summary.read and (done.stand_in or done.recording.naming.has_codes):
                _refuse_second_radar(stand_ins, done)
            yield done.encoded
            if progress:
                progress(done.bytes_done, sum(sizes))
        for recording in recordings:
            total.add(_with_findings(summaries[recording], recording))
        is_harmed = any(recording.findings.harm() for recording in recordings)
        if job.must_convert and not total.converted and (total.read or is_harmed):
            raise NothingConvertedError(total)

    with writers.output_file(output) as file, contextlib.closing(encoded()) as chunks:
        writer.write(file, chunks)
    return total


def _refuse_second_radar(stand_ins: set[str | None], done: _Done) -> None:
    stand_ins.add(done.stand_in)
    if len(stand_ins) > 1:
        raise RadarconvError(
            f"{done.recording.name}: the plots' SAC and SIC change, so they are of several radars. "
            f'Give each a [[sensor]] table, with an id such as "{next(filter(None, stand_ins))}".'
        )


def _with_findings(summary: Summary, recording: Recording) -> Summary:
    summary.skipped_bytes += recording.findings.skipped_bytes
    lines = [*recording.findings.lines(), *advice.passed_over(recording.naming, summary)]
    summary.notes += [f"{Path(recording.name).name}: {line}" for line in lines]
    return summary
