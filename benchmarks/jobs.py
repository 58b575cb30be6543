"""The sections of the side-by-side table that time whole jobs, from file to file."""

import os
import resource
import statistics
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pyarrow.csv

import radarconv as rc

from . import peers, released
from .memory import command_mb
from .racing import Rows, Settings, race, row, shown
from .suite import bare_jobs
from .suite import workloads as work
from .suite.shares import busiest_share, user_seconds
from .suite.workloads import RADAR


def _tidy(settings: Settings) -> None:
    """So that each job writes a new file, with nothing of an earlier one still on its way to the disk."""
    for path in settings.folder.glob("out.*"):
        path.unlink()
    os.sync()


def _race(
    ours: Callable[[], object], theirs: Callable[[], object], settings: Settings, plots: int
) -> tuple[float, float]:
    # Each runs twice in a row: a job that writes in larger pieces than the one before it gets slower, fresh pages.
    calls = {"ours": [ours] * 2, "theirs": [theirs] * 2}
    times = race(calls, min(settings.rounds, 3), plots, partial(_tidy, settings))
    return times["ours"], times["theirs"]


def _ours_and_the_releases(source: Path, output: Path, **options: object) -> list[Callable[..., object]]:
    return [
        partial(rc.convert_file, source, RADAR, output, **options),
        partial(released.package().convert_file, source, released.sensor(RADAR), output, **options),
    ]


def _against_the_release(job: str, source: Path, target: str, plots: int, settings: Settings, **options: object) -> str:
    ours, theirs = _race(*_ours_and_the_releases(source, settings.folder / target, **options), settings, plots)
    return row(job, ours, released.COMMIT, theirs, as_time=True)


def _against_polars(job: str, source: Path, target: str, settings: Settings) -> str:
    output = settings.folder / target
    calls = partial(rc.convert_file, source, RADAR, output), partial(peers.polars_script, source, output)
    ours, theirs = _race(*calls, settings, settings.plots)
    return row(job, ours, "a streaming Polars script", theirs)


def csv(settings: Settings) -> Rows:
    source = work.write_recording(settings.folder / "plots.csv", settings.plots)
    yield _against_polars("CSV of six numbers to Parquet", source, "out.parquet", settings)
    yield _against_polars("That CSV to CSV", source, "out.csv", settings)
    ours, theirs = _race(partial(rc.read, source), partial(pyarrow.csv.read_csv, source), settings, settings.plots)
    yield row("Reading that CSV", ours, "`pyarrow.csv.read_csv`", theirs, as_time=True)


def parquet(settings: Settings) -> Rows:
    source = work.write_recording(settings.folder / "plots.parquet", settings.plots)
    yield _against_polars("Parquet to Parquet", source, "out.parquet", settings)
    for name, extension in (("Arrow IPC", "arrow"), ("`.npy`", "npy")):
        output = settings.folder / f"out.{extension}"
        convert = partial(rc.convert_file, source, RADAR, output)
        convert()
        floor = partial(peers.read_and_write, source, output, output.stat().st_size)
        ours, theirs = _race(convert, floor, settings, settings.plots)
        yield row(f"Parquet to {name}", ours, "reading, and writing as many bytes", theirs, as_time=True)


def _real_or_simulated(recording: Path | None, source: Path, plots: int) -> tuple[Path, int]:
    """With the number of its plots. A real one is repeated."""
    if not recording:
        return work.write_recording(source, plots), plots
    count = len(rc.read(recording))
    plots += -plots % count
    return work.repeat(b"", recording.read_bytes(), plots // count, source), plots


def asterix_file(settings: Settings) -> tuple[Path, int]:
    return _real_or_simulated(settings.recording, settings.folder / "plots.ast", settings.plots)


def threads(settings: Settings) -> Rows:
    formats = {"CSV": "csv", "ASTERIX": "ast", "ASTERIX in pcap": "pcap", "Parquet": "parquet"}
    for name, extension in (formats | {"Parquet with zstd": "zstd"}).items():
        source, rounds = work.write_long_job(settings.folder, extension, settings.plots), []
        calls = _ours_and_the_releases(source, settings.folder / "out.parquet")
        time = race({"ours": calls[:1]}, 3, 4 * settings.plots, partial(_tidy, settings))["ours"]
        for _ in range(5):
            _tidy(settings)
            rounds.append([busiest_share(partial(call, threads=8)) for call in calls])
        ours, theirs = map(statistics.median, zip(*rounds, strict=True))
        shares = f"{ours:.1%} of the user time; {theirs:.1%} in {released.COMMIT}"
        yield f"| {name} to Parquet | {shown(time)} | the busiest of 8 threads | | {shares} |"
        source.unlink()


def against_the_release(settings: Settings) -> Rows:
    source, plots = settings.folder / "plots.csv", settings.plots
    if settings.table:
        head, *lines = settings.table.read_bytes().splitlines(keepends=True)
        plots += -plots % len(lines)
        work.repeat(head, b"".join(lines), plots // len(lines), source)
    else:
        work.write_untidy(source, plots)
    job = "CSV with decimal commas, `N/A` and text to Parquet"
    yield _against_the_release(job, source, "out.parquet", plots, settings, columns=work.UNTIDY_COLUMNS)
    source, plots = asterix_file(settings)
    yield _against_the_release("ASTERIX to Parquet", source, "out.parquet", plots, settings)
    for name, extension in (("CSV", "csv"), ("ASTERIX in pcap", "pcap"), ("Parquet", "parquet")):
        source = work.write_recording(settings.folder / f"plots.{extension}", settings.plots)
        yield _against_the_release(f"{name} to Parquet", source, "out.parquet", settings.plots, settings)
    yield from _peak_memory(settings)
    yield from _start(settings)


def _environments() -> dict[str, dict[str, str]]:
    """In which the command runs today's code, and the release's."""
    folders = {"ours": Path(rc.__file__).parents[1], "theirs": released.folder()}
    return {who: {"PYTHONPATH": str(folder), "PYTHONSAFEPATH": "1"} for who, folder in folders.items()}


def _peak_memory(settings: Settings) -> Rows:
    cache = str(settings.folder / "cache")
    for name, extension in (("CSV", "csv"), ("ASTERIX", "ast"), ("Parquet", "parquet")):
        command = work.convert_command(settings.folder / f"plots.{extension}")
        ours, theirs = (
            statistics.median(command_mb(command, NUMBA_CACHE_DIR=cache, **environment) for _ in range(5))
            for environment in _environments().values()
        )
        yield f"| Peak memory, {name} | {ours:.0f} MB | {released.COMMIT} | {theirs:.0f} MB | {ours / theirs:.2f}× |"


def _start(settings: Settings) -> Rows:
    def run(command: list[str], environment: dict[str, str], cache: str | None) -> None:
        cache = cache or tempfile.mkdtemp(dir=settings.folder)
        work.run(command, NUMBA_CACHE_DIR=cache, **environment)

    for name, extension in (("CSV", "csv"), ("ASTERIX", "ast")):
        command = work.convert_command(work.write_recording(settings.folder / f"small.{extension}", 1000))
        for which, cache, rounds in (("First", None, 3), ("Second", str(settings.folder / "cache"), 8)):
            calls = {who: [partial(run, command, environment, cache)] for who, environment in _environments().items()}
            times = race(calls, min(settings.rounds, rounds), 1)
            yield row(f"{which} run, small {name} file", times["ours"], released.COMMIT, times["theirs"], as_time=True)


def merging(settings: Settings) -> Rows:
    plain = partial(
        rc.convert_file, work.write_overlapping(settings.folder, settings.plots), RADAR, settings.folder / "out.parquet"
    )
    ours, theirs = _race(partial(plain, merge=True), plain, settings, settings.plots)
    yield row("Merging three Parquet files", ours, "not merging", theirs, as_time=True)
    (many := settings.folder / "many").mkdir()
    plain = partial(plain.func, work.write_overlapping(many, settings.plots, 1000), *plain.args[1:])
    ours, theirs = _race(partial(plain, merge=True), plain, settings, settings.plots)
    yield row("Merging 1,000 that all overlap", ours, "not merging", theirs, as_time=True)
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, limits[1]))
    ours, theirs = _race(partial(plain, merge=True), plain, settings, settings.plots)
    resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    yield row("The same with 256 file handles", ours, "not merging", theirs, as_time=True)
    peaks = []
    for plots in (settings.plots, 10 * settings.plots):
        first, *others = work.write_overlapping(settings.folder, plots)
        peaks.append(command_mb([*work.convert_command(first), *map(str, others), "--merge"]))
    short, long = peaks
    yield f"| Three, ten times as long | {long:.0f} MB | the shorter | {short:.0f} MB | {long / short:.2f}× |"


def bare(settings: Settings) -> Rows:
    races = bare_jobs.race(settings.rounds)
    for name, (ours, theirs) in races.items():
        yield row(f"{name} to Parquet: user time", ours, "a bare job", theirs, as_time=True)
    if not races:
        yield "| The bare jobs are not in ../shared/baseline | | | | |"


def user_time(settings: Settings) -> Rows:
    folder, count, output = settings.folder, settings.plots, settings.folder / "out.parquet"
    sources = {
        "ASTERIX": asterix_file(settings),
        "A surface radar's CAT010": _real_or_simulated(settings.surface, folder / "plots.cat010", count),
        "ASTERIX in pcap": (work.write_recording(folder / "plots.pcap", count), count),
        "CSV of six numbers": (work.write_recording(folder / "plots.csv", count), count),
        "CSV with epoch times, long signed numbers and text": (
            work.write_long_numbers(folder / "long.csv", count),
            count,
        ),
    }
    for name, (source, plots) in sources.items():
        calls = _ours_and_the_releases(source, output, threads=1)
        rounds = [[*map(user_seconds, calls)] for _ in range(settings.rounds)]
        ours, theirs = (min(times) / plots for times in zip(*rounds, strict=True))
        yield row(f"{name} to Parquet: user time", ours, released.COMMIT, theirs, as_time=True)


def small_files(settings: Settings) -> Rows:
    calls = _ours_and_the_releases(
        work.write_small_files(settings.folder / "day", 2000), settings.folder / "out.parquet"
    )
    times = race({"ours": calls[:1], "theirs": calls[1:]}, min(settings.rounds, 3), 2000)
    yield row("Each of 2,000 CSV files of 300 plots", times["ours"], released.COMMIT, times["theirs"], as_time=True)


def first_day(settings: Settings) -> Rows:
    """A `--recording` that does not state its site needs a sensors.toml beside it."""
    recording = settings.recording or work.write_simulated(settings.folder / "simulated")

    def run(environment: dict[str, str], cache: str | None) -> None:
        work.first_day(
            recording, settings.folder, NUMBA_CACHE_DIR=cache or tempfile.mkdtemp(dir=settings.folder), **environment
        )

    for which, cache, rounds in (("later runs", str(settings.folder / "cache"), 6), ("an empty cache", None, 5)):
        calls = {who: [partial(run, environment, cache)] for who, environment in _environments().items()}
        times = race(calls, min(settings.rounds, rounds), 1)
        yield row(f"The README's four commands, {which}", times["ours"], released.COMMIT, times["theirs"], as_time=True)


SECTIONS = (csv, parquet, threads, merging, bare, user_time, small_files, first_day)
