"""radarconv beside its peers and the speed of memory, as a Markdown table.

    python -m benchmarks.side_by_side [SECTION...] [--plots N] [--recording FILE.ast]

The calls of a section take turns, so that all meet the same noise, and each one's best time counts.
"""

import argparse
import math
import os
import platform
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numba
from llvmlite.binding import get_host_cpu_name

import radarconv as rc

from . import peers
from .floor import floor
from .suite import workloads as work
from .suite.workloads import RADAR, RADARS

Settings = argparse.Namespace
Rows = Iterator[str]


def race(calls: peers.Calls, rounds: int, per: float, tidy: Callable[[], object] = lambda: None) -> dict[str, float]:
    """Each name's best time in seconds, over `per`."""
    best = dict.fromkeys(calls, math.inf)
    for _ in range(rounds):
        for name, ways in calls.items():
            for call in ways:
                tidy()
                start = time.perf_counter()
                result = call()
                best[name] = min(best[name], (time.perf_counter() - start) / per)
                del result
    return best


def _shown(seconds: float) -> str:
    size, unit = (1, "s") if seconds > 1e-3 else (1e-6, "µs") if seconds > 5e-6 else (1e-9, "ns")
    value = seconds / size
    return f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 2}f} {unit}"


def row(job: str, ours: float, other: str, theirs: float, *, faster: float = 0, within: float = 0) -> str:
    """The target is to be `faster` times as fast as the other, or to take at most `within` times as long."""
    if within:
        ratio, target, met = f"{ours / theirs:.2f}× the time", f"≤ {within:g}×", ours <= within * theirs
    else:
        ratio, target, met = f"{theirs / ours:.1f}× as fast", f"≥ {faster:g}×" * bool(faster), theirs >= faster * ours
    return f"| {job} | {_shown(ours)} | {other} | {_shown(theirs)} | {ratio} | {target}{', **missed**' * (not met)} |"


def _against(job: str, times: dict[str, float], names: peers.Calls, faster: float = 0) -> Rows:
    """The target applies to the fastest peer."""
    for place, name in enumerate(sorted(names, key=times.__getitem__)):
        yield row("" if place else job, times["ours"], name, times[name], faster=0 if place else faster)


def _at_memory_speed(job: str, plots: Any, state: str, others: peers.Calls, settings: Settings) -> Rows:
    ours = partial(rc.convert, plots, RADAR, state=state)
    calls = {"ours": [ours], "floor": [partial(floor, plots)], "one thread": [partial(ours, threads=1)]}
    times = race(calls | others, settings.rounds, settings.plots)
    yield row(job, times["ours"], "the floor", times["floor"], within=1.5)
    yield row("", times["ours"], "one thread", times["one thread"])
    yield from _against("The same; peers give positions alone", times, others, faster=10)


def position(settings: Settings) -> Rows:
    plots = work.plots(count=settings.plots)
    yield from _at_memory_speed("Position and 3×3 to ECEF", plots, "position", peers.positions(plots), settings)


def velocity(settings: Settings) -> Rows:
    yield from _at_memory_speed("6-state and 6×6", work.plots(work.VELOCITY, settings.plots), "velocity", {}, settings)


def linearised(settings: Settings) -> Rows:
    for job, state, names in (("3×3", "position", work.POSITION), ("6×6", "velocity", work.VELOCITY)):
        plots = work.plots(names, settings.plots)
        ours, others = partial(rc.convert, plots, RADAR, state=state), peers.covariances(plots)
        times = race({"ours": [ours] * 2} | others, min(settings.rounds, 4), settings.plots)
        target = 20 * (state == "velocity")
        yield row(f"{job}; peers give `J R Jᵀ`", times["ours"], "NumPy", times["NumPy"], faster=target)
        if "JAX" in times:
            yield row("", times["ours"], "JAX `jit`", times["JAX"])


def variants(settings: Settings) -> Rows:
    cases = {
        "plain": (work.POSITION, RADAR),
        "Eight sensors, shuffled": ((*work.POSITION, "sensor"), RADARS),
        "Per-plot sigmas": (work.OWN_SIGMAS, RADAR),
        "Range, azimuth and altitude": (work.ALTITUDE, RADAR),
    }
    calls = {job: [partial(rc.convert, work.plots(names, settings.plots), by)] for job, (names, by) in cases.items()}
    times = race(calls, 3 * settings.rounds, settings.plots)
    yield from (row(job, times[job], "the plain case", times["plain"], within=2) for job in list(cases)[1:])


def geodetic(settings: Settings) -> Rows:
    points = work.earth_points(settings.plots)
    others = peers.geodetic(points)
    times = race({"ours": [partial(rc.ecef_to_geodetic, points)]} | others, settings.rounds, settings.plots)
    yield from _against("`ecef_to_geodetic`", times, others, faster=5)


def dwell(settings: Settings) -> Rows:
    plots = work.plots(count=100)
    times = race({"ours": [partial(rc.convert, plots, RADAR)]} | peers.positions(plots), 1000 * settings.rounds, 1)
    yield row(
        "One dwell of 100 plots; peers give positions alone", times["ours"], "pymap3d", times["pymap3d"], faster=1
    )
    yield from (row("", times["ours"], name, times[name]) for name in ("transforms84", "pytcl"))


def asterix(settings: Settings) -> Rows:
    path = settings.recording or work.write_recording(settings.folder / "plots.ast", max(settings.plots // 100, 1))
    calls = {"ours": [partial(rc.read, path)] * 5} | peers.asterix(path)
    times = race(calls, min(settings.rounds, 3), len(rc.read(path)))
    yield row("Decoding ASTERIX", times["ours"], "pyasteryx", times["pyasteryx"], faster=200)


def parquet(settings: Settings) -> Rows:
    count, output = 5 * settings.plots, settings.folder / "out.parquet"
    source = work.write_recording(settings.folder / "plots.parquet", count)
    ours = partial(rc.convert_file, source, RADAR, output)
    ours()
    calls = {"ours": [ours]} | peers.parquet(source, output)
    # Each writes a new file, with nothing of an earlier one still on its way to the disk.
    times = race(calls, min(settings.rounds, 4), count, tidy=lambda: (output.unlink(), os.sync()))
    yield row(f"Parquet to Parquet, {count:,} plots", times["ours"], "pyarrow alone", times["pyarrow"], within=1.3)


def start(settings: Settings) -> Rows:
    def first_run(command: list[str]) -> None:
        work.run(command, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=settings.folder))

    calls = {"import": [partial(work.run, [sys.executable, "-c", "import numba, pyarrow.parquet"])]}
    for name, extension in (("CSV", "csv"), ("ASTERIX", "ast")):
        command = work.convert_command(work.write_recording(settings.folder / f"small.{extension}", 1000))
        calls[f"Second run, small {name} file"] = [partial(work.run, command)]
        calls[f"First run, small {name} file"] = [partial(first_run, command)]
    times = race(calls, min(settings.rounds, 4), 1)
    importing = times.pop("import")
    for job in sorted(times):
        yield row(job, times[job], "importing Numba and pyarrow", importing, within=20 if "First" in job else 2)


SECTIONS: dict[str, Callable[[Settings], Rows]] = {
    section.__name__: section
    for section in (position, velocity, linearised, variants, geodetic, dwell, asterix, parquet, start)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--plots", type=int, default=work.PLOTS)
    parser.add_argument("--rounds", type=int, default=10, help="at least 2, as the first may compile")
    parser.add_argument("--recording", type=Path, help="raw ASTERIX to decode, in place of a simulated recording")
    settings = parser.parse_args()
    if not set(settings.sections) <= set(SECTIONS):
        parser.error(f"the sections are {', '.join(SECTIONS)}")
    packages = ("numba", "numpy", "pyarrow", "pymap3d", "transforms84", "nrl-tracker", "pyproj", "pyasteryx")
    print(f"{settings.plots:,} plots, {numba.get_num_threads()} threads, {get_host_cpu_name()}", end="")
    print(f", built for {os.environ['NUMBA_CPU_NAME']}" if "NUMBA_CPU_NAME" in os.environ else "", end="; ")
    print(f"Python {platform.python_version()},", ", ".join(f"{name} {version(name)}" for name in packages))
    print("\n| Work | radarconv | Compared with | Its time | Ratio | Target |\n|---|--:|---|--:|--:|---|")
    for name in settings.sections or SECTIONS:
        with tempfile.TemporaryDirectory() as folder:
            settings.folder = Path(folder)
            for line in SECTIONS[name](settings):
                print(line, flush=True)


if __name__ == "__main__":
    main()
