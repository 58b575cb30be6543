"""Runs a job over recordings into one output. Reading, converting and writing overlap, on all cores."""

import contextlib
import functools
import itertools
import json
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..ingest.common_columns import CommonColumns
from ..ingest.merging import Share, by_shape, in_time_order, joined
from ..ingest.plots import Plots
from ..ingest.stream import PlotStream
from ..model.errors import RadarconvError
from ..model.status import Status
from ..model.version import METADATA_KEY
from ..readers.recording import Recording
from ..readers.source import ReadAgainError
from ..storage.media import blaming
from ..storage.parallel import in_order
from ..tables.chunk import Chunk
from ..tables.near_misses import passed_over
from ..tables.schemas import common_schema, concatenated
from ..writers import geoparquet
from ..writers.output import STANDARD_OUTPUT, output_file, writer_for
from .job import Job, Outcome
from .summary import Summary

Progress = Callable[[int, int], None]


class NothingConvertedError(RadarconvError):
    def __init__(self, summary: Summary) -> None:
        counts, *reasons = summary.lines()
        why = "; ".join(reason.rstrip(".") for reason in reasons)
        super().__init__(f"no plot was converted, so nothing was written ({counts}): {why}.")
        self.summary = summary


class _Done(NamedTuple):
    """What became of some plots."""

    recordings: list[Recording]  # that they are of
    summary: Summary
    plots: Plots
    span: tuple[float, float] | None  # of their times, if the navigation has failed them all

    @classmethod
    def of(cls, recordings: list[Recording], outcome: Outcome) -> "_Done":
        summary, navigated = outcome.summary, outcome.plots.navigated
        span = navigated.span() if navigated and summary.flags[Status.BAD_SITE] == summary.read else None
        return cls(recordings, summary, outcome.plots, span)


_Task = Callable[[], tuple[object, list[_Done], int]]  # gives encoded rows, what became of them, and the bytes done
_ENOUGH_ROWS = 65_536  # of a merge, before some are handed on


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
        firsts.setdefault((type(recording.source), plots.binding, plots.chunk.types), (recording, plots))
    return firsts.values()


def run(
    job: Job,
    recordings: list[Recording],
    output: Path,
    progress: Progress | None = None,
    others: Sequence[pa.Schema] = (),
    extra: Mapping[str, object] | None = None,
) -> Summary:
    """A part of a dataset has been placed already. It gets the columns of the `others`, and `extra` as metadata."""
    if output != STANDARD_OUTPUT:
        try:
            return _attempt(job, recordings, output, progress, others, extra or {}, is_first=True)
        except ReadAgainError:
            pass
    for recording in recordings:
        recording.survey()
    return _attempt(job, recordings, output, progress, others, extra or {}, is_first=False)


def _attempt(
    job: Job,
    recordings: list[Recording],
    output: Path,
    progress: Progress | None,
    others: Sequence[pa.Schema],
    extra: Mapping[str, object],
    is_first: bool,
) -> Summary:
    """Every file is checked before the first is converted."""
    merges = job.merge_delay_s is not None
    stream = PlotStream(
        recordings, job.sensors, job.log, merges=merges, is_placed=bool(others), may_read_again=is_first
    )
    empties = list(map(stream.no_plots_of, recordings))
    common = CommonColumns(plots.binding.sources for plots in empties) if merges else None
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
    total = Summary()

    def of_one(recording: Recording, read: Callable[[], Plots], bytes_done: int) -> tuple[object, list[_Done], int]:
        with blaming(recording.name):
            outcome = job.convert(read())
            return writer.encode(outcome.rows), [_Done.of([recording], outcome)], bytes_done

    def of_several(batch: list[Share], bytes_done: int) -> tuple[object, list[_Done], int]:
        groups = by_shape(batch)
        outcomes = [_converted(job, shares, common, in_order=len(groups) == 1) for shares in groups]
        done = [_Done.of([s.recording for s in shares], one) for shares, one in zip(groups, outcomes, strict=True)]
        return writer.encode(_interleaved(groups, outcomes, schema)), done, bytes_done

    def tasks() -> Iterator[_Task]:
        if job.merge_delay_s is None:
            for recording, read in stream.in_turn():
                yield functools.partial(of_one, recording, read, before[recording] + recording.source.bytes_done)
            return
        for batch, _ in in_time_order(stream, job.merge_delay_s, True, min(_ENOUGH_ROWS, job.reading.chunk_rows)):
            if batch:
                yield functools.partial(of_several, batch, sum(one.source.bytes_done for one in recordings))

    def encoded() -> Generator[object, None, None]:
        counts, ends, lack_heights = Summary(), list[float](), set[Recording]()
        for rows, outcomes, bytes_done in in_order(tasks(), threads):
            for done in outcomes:
                counts.add(done.summary)
                ends += done.span or ()
                lack_heights.update(done.recordings if done.summary.flags[Status.ASSUMED_ALTITUDE] else ())
                if not merges:
                    stream.see(done.plots, done.recordings[0])
            yield rows
            if progress:
                progress(bytes_done, sum(sizes))
        stream.confirm()
        total.notes += stream.notes
        total.add(_with_findings(counts, recordings, lack_heights))
        total.notes += [] if others else total._trails.warnings()
        if stream.log and total.read and total.flags[Status.BAD_SITE] == total.read:
            total.notes.append(stream.log.no_shared_time((min(ends), max(ends)) if ends else None))
        elif stream.log and total.flags[Status.BAD_SITE]:
            total.notes.append(f"{stream.log.spans()}. A plot beyond a log's ends, or in a gap, is BAD_SITE.")
        is_harmed = any(recording.findings.harm() for recording in recordings)
        if job.must_convert and not total.converted and (total.read or is_harmed):
            raise NothingConvertedError(total)

    with output_file(output) as file, contextlib.closing(encoded()) as chunks:
        writer.write(file, chunks)
    return total


def _converted(job: Job, shares: list[Share], common: CommonColumns | None, in_order: bool) -> Outcome:
    try:
        return job.convert(joined(shares, in_order), common)
    except RadarconvError:
        for share in shares:  # to name the file
            with blaming(share.recording.name):
                job.convert(joined([share], False), common)
        raise


def _interleaved(groups: list[list[Share]], outcomes: list[Outcome], schema: pa.Schema) -> Chunk:
    """The converted rows of several shapes, in order of time. Those of one time are in the order of their files."""
    if len(groups) == 1:
        return outcomes[0].rows
    keys = [
        np.hstack([[np.full(len(share.times), share.number), share.times] for share in shares])[:, outcome.kept]
        for shares, outcome in zip(groups, outcomes, strict=True)
    ]
    return concatenated([outcome.rows for outcome in outcomes], np.lexsort(np.hstack(keys)), schema)


def _with_findings(summary: Summary, recordings: list[Recording], lack_heights: set[Recording]) -> Summary:
    found: dict[Recording, list[str]] = {}
    for recording in recordings:
        summary.skipped_bytes += recording.findings.skipped_bytes
        found[recording] = recording.findings.lines()
        if recording in lack_heights:
            found[recording] += passed_over(recording.binding, "height")
        if "sensor" not in recording.delivered.sources:
            found[recording] += passed_over(recording.binding, "sensor")
    said = set().union(*found.values())
    summary.notes = [note for note in summary.notes if note not in said]
    summary.notes += [f"{Path(one.name).name}: {line}" for one, lines in found.items() for line in lines]
    return summary
