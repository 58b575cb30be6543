"""The sections of the side-by-side table that time whole jobs, from file to file."""

import os
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pyarrow.csv

import radarconv as rc

from . import peers, released
from .racing import Rows, Settings, race, row
from .suite import workloads as work
from .suite.workloads import RADAR


def _race(
    ours: Callable[[], object], theirs: Callable[[], object], settings: Settings, plots: int
) -> tuple[float, float]:
    """Each writes a new file, with nothing of an earlier one still on its way to the disk."""

    def tidy() -> None:
        for path in settings.folder.glob("out.*"):
            path.unlink()
        os.sync()

    times = race({"ours": [ours], "theirs": [theirs]}, min(settings.rounds, 4), plots, tidy)
    return times["ours"], times["theirs"]


def _against_the_release(job: str, source: Path, target: str, plots: int, settings: Settings, **options: object) -> str:
    output = settings.folder / target
    old = partial(released.package().convert_file, source, released.sensor(RADAR), output, **options)
    ours, theirs = _race(partial(rc.convert_file, source, RADAR, output, **options), old, settings, plots)
    return row(job, ours, released.COMMIT, theirs)


def csv(settings: Settings) -> Rows:
    source, output = (
        work.write_recording(settings.folder / "plots.csv", settings.plots),
        settings.folder / "out.parquet",
    )
    calls = partial(rc.convert_file, source, RADAR, output), partial(peers.polars_script, source, output)
    ours, theirs = _race(*calls, settings, settings.plots)
    yield row("CSV of six numbers to Parquet", ours, "a streaming Polars script", theirs)
    ours, theirs = _race(partial(rc.read, source), partial(pyarrow.csv.read_csv, source), settings, settings.plots)
    yield row("Reading that CSV", ours, "`pyarrow.csv.read_csv`", theirs, as_time=True)
    yield _against_the_release("That CSV to CSV", source, "out.csv", settings.plots, settings)


def untidy(settings: Settings) -> Rows:
    source, plots = settings.folder / "plots.csv", settings.plots
    if settings.table:
        head, *lines = settings.table.read_bytes().splitlines(keepends=True)
        plots += -plots % len(lines)
        work.repeat(head, b"".join(lines), plots // len(lines), source)
    else:
        work.write_untidy(source, plots)
    job = "CSV with decimal commas, `N/A` and text to Parquet"
    yield _against_the_release(job, source, "out.parquet", plots, settings, columns=work.UNTIDY_COLUMNS)


def recording(settings: Settings) -> Rows:
    source, plots = settings.folder / "plots.ast", settings.plots
    if settings.recording:
        count = len(rc.read(settings.recording))
        plots += -plots % count
        work.repeat(b"", settings.recording.read_bytes(), plots // count, source)
    else:
        work.write_recording(source, plots)
    yield _against_the_release("ASTERIX to Parquet", source, "out.parquet", plots, settings)


def parquet(settings: Settings) -> Rows:
    source = work.write_recording(settings.folder / "plots.parquet", settings.plots)
    for name, extension in (("Parquet", "parquet"), ("Arrow IPC", "arrow"), ("`.npy`", "npy")):
        output = settings.folder / f"out.{extension}"
        convert = partial(rc.convert_file, source, RADAR, output)
        convert()
        if extension == "parquet":
            other, floor = "pyarrow alone", peers.parquet(source, output)["pyarrow"][0]
        else:
            other, floor = (
                "reading, and writing as many bytes",
                partial(peers.read_and_write, source, output, output.stat().st_size),
            )
        ours, theirs = _race(convert, floor, settings, settings.plots)
        yield row(f"Parquet to {name}", ours, other, theirs, as_time=True)


def start(settings: Settings) -> Rows:
    def run(command: list[str], code: Path, cache: str | None) -> None:
        cache = cache or tempfile.mkdtemp(dir=settings.folder)
        work.run(command, PYTHONPATH=str(code), PYTHONSAFEPATH="1", NUMBA_CACHE_DIR=cache)

    code = {"ours": Path(rc.__file__).parents[1], "theirs": released.folder()}
    for name, extension in (("CSV", "csv"), ("ASTERIX", "ast")):
        command = work.convert_command(work.write_recording(settings.folder / f"small.{extension}", 1000))
        for which, cache, rounds in (("First", None, 3), ("Second", str(settings.folder / "cache"), 8)):
            calls = {who: [partial(run, command, path, cache)] for who, path in code.items()}
            times = race(calls, min(settings.rounds, rounds), 1)
            yield row(f"{which} run, small {name} file", times["ours"], released.COMMIT, times["theirs"], as_time=True)


SECTIONS = (csv, untidy, recording, parquet, start)
