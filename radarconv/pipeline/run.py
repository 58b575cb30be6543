"""Runs a job over recordings into one output. Reading, converting and writing overlap, on all cores."""

import contextlib
import functools
import itertools
import json
from collections import defaultdict
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np
import pyarrow as pa

from ..ingest.joining import CommonColumns
from ..ingest.lookup import refuse_second_radar
from ..ingest.plots import Plots
from ..model.errors import RadarconvError
from ..model.status import Status
from ..model.version import METADATA_KEY
from ..navigation.platform import no_shared_time
from ..readers.reading import in_turn
from ..readers.recording import Recording
from ..readers.source import Piece, TypesChangedError
from ..storage.media import blaming
from ..storage.parallel import in_order
from ..tables.chunk import Chunk
from ..tables.near_misses import passed_over
from ..tables.schemas import common_schema
from ..writers import geoparquet
from ..writers.output import STANDARD_OUTPUT, output_file, writer_for
from .job import Job, Outcome
from .merging import Merge, Share, interleaved
from .summary import Summary

Progress = Callable[[int, int], None]


class NothingConvertedError(RadarconvError):
    def __init__(self, summary: Summary) -> None:
        counts, *reasons = summary.lines()
        super().__init__(f"no plot was converted, so nothing was written ({counts}): {'; '.join(reasons)}.")
        self.summary = summary


class _Done(NamedTuple):
    """What became of some plots of one recording."""

    recording: Recording
    summary: Summary
    radars: set[str]
    span: tuple[float, float] | None  # of their times, if the navigation has failed them all

    @classmethod
    def of(cls, recording: Recording, outcome: Outcome) -> "_Done":
        summary, navigated = outcome.summary, outcome.plots.navigated
        span = navigated.span() if navigated and summary.flags[Status.BAD_SITE] == summary.read else None
        return cls(recording, summary, outcome.plots.radars, span)


_Task = Callable[[], tuple[object, list[_Done], int]]  # gives encoded rows, what became of them, and the bytes done


def schema_of(
    job: Job, recording: Recording, plots: Plots, common: CommonColumns | None = None
) -> tuple[pa.Schema, Outcome]:
    """Of its output. `plots` have its columns and no rows. This also checks those columns against the job."""
    with blaming(recording.name):
        outcome = job.convert(plots, common)
        rows = outcome.rows
        # Parquet writes a column much faster if it is known to have no nulls.
        whole = {
            name for name, column in rows.items() if isinstance(column, np.ndarray) and column.dtype.kind not in "Mm"
        }
        whole |= set(recording.source.text_types)
        fields = [field.with_nullable(field.name not in whole) for field in rows.to_arrow().schema]
        return common_schema([pa.schema(fields)]), outcome


def _each_kind(recordings: Sequence[Recording], empties: Sequence[Plots]) -> Iterable[tuple[Recording, Plots]]:
    """The first of those that have the same columns."""
    firsts: dict[Hashable, tuple[Recording, Plots]] = {}
    for recording, plots in zip(recordings, empties, strict=True):
        types = (
            (c.dtype, c.shape) if isinstance(c, np.ndarray) else str(c.type) for c in cast(Chunk, plots.table).values()
        )
        firsts.setdefault((type(recording.source), plots.binding, *types), (recording, plots))
    return firsts.values()


def no_plots_of(job: Job, recording: Recording, merge: Merge | None = None) -> Plots:
    with blaming(recording.name):
        return job.ingest(*(merge.placed(recording) if merge else (recording.empty(), recording.delivered)))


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
    merge = None if job.merge_delay_s is None else Merge(recordings, job)
    empties = [no_plots_of(job, recording, merge) for recording in recordings]
    common = CommonColumns(plots.binding.sources for plots in empties) if merge else None
    checked = [schema_of(job, *pair, common) for pair in _each_kind(recordings, empties)]
    results, deployment = checked[0][1].results, checked[0][1].plan.deployment
    schema = common_schema([*others, *(schema for schema, _ in checked)])
    metadata = {METADATA_KEY: json.dumps({**job.metadata(deployment.origin), **extra})}
    if job.geometry:
        metadata |= geoparquet.metadata(deployment.ellipsoid)
    schema = pa.schema(sorted(schema, key=lambda field: field.name in results), metadata)
    live = len(recordings) == 1 and recordings[0].source.medium.live
    writer = writer_for(output, schema, live)
    sizes = [recording.source.medium.size for recording in recordings]
    threads = 1 if all(recording.source.medium.is_small for recording in recordings) else job.threads
    before = dict(zip(recordings, itertools.accumulate(sizes, initial=0), strict=False))
    total = Summary(notes=list(merge.timeline.notes) if merge else [])

    def of_one(recording: Recording, piece: Piece, bytes_done: int) -> tuple[object, list[_Done], int]:
        with blaming(recording.name):
            outcome = job.convert(job.ingest(piece(), recording.delivered))
            return writer.encode(outcome.rows), [_Done.of(recording, outcome)], bytes_done

    def of_several(batch: list[Share], bytes_done: int) -> tuple[object, list[_Done], int]:
        parts, times, done = [], [], []
        for share in batch:
            with blaming(share.recording.name):
                outcome = job.convert(job.ingest(share.chunk.take(share.rows), share.binding), common)
            parts.append(outcome.rows)
            times.append(share.times[outcome.kept])
            done.append(_Done.of(share.recording, outcome))
        return writer.encode(interleaved(parts, times, schema)), done, bytes_done

    def tasks() -> Iterator[_Task]:
        if merge:
            for batch in merge.batches():
                yield functools.partial(of_several, batch, sum(one.source.bytes_done for one in recordings))
        else:
            for recording, piece in in_turn(recordings):
                yield functools.partial(of_one, recording, piece, before[recording] + recording.source.bytes_done)

    def encoded() -> Generator[object, None, None]:
        summaries: dict[Recording, Summary] = defaultdict(Summary)
        radars, ends = set[str](), list[float]()
        for rows, outcomes, bytes_done in in_order(tasks(), threads):
            for done in outcomes:
                summaries[done.recording].add(done.summary)
                radars |= done.radars
                ends += done.span or ()
                with blaming(done.recording.name):
                    refuse_second_radar(radars)
            yield rows
            if progress:
                progress(bytes_done, sum(sizes))
        for recording in recordings:
            total.add(_with_findings(summaries[recording], recording))
        if job.log and total.read and total.flags[Status.BAD_SITE] == total.read:
            total.notes.append(no_shared_time(job.log, (min(ends), max(ends)) if ends else None))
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
    if "sensor" not in recording.delivered.sources:
        lines += passed_over(recording.binding, "sensor")
    summary.notes = [note for note in summary.notes if note not in lines]
    summary.notes += [f"{Path(recording.name).name}: {line}" for line in lines]
    return summary
