"""radarconv beside its peers and the speed of memory, as a Markdown table.

    python -m benchmarks.side_by_side [SECTION...] [--plots N] [--recording FILE] [--surface FILE] [--table FILE]

The calls of a section take turns, so that all meet the same noise, and each one's best time counts.
"""

import argparse
import os
import platform
import tempfile
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numba
import numpy as np
import pandas as pd
import polars as pl
from llvmlite.binding import get_host_cpu_name

import radarconv as rc

from . import jobs, peers, released
from .floor import floor
from .racing import Rows, Settings, race, row
from .suite import gating
from .suite import workloads as work
from .suite.workloads import RADAR


def _against(job: str, times: dict[str, float], names: peers.Calls) -> Rows:
    for place, name in enumerate(sorted(names, key=times.__getitem__)):
        yield row("" if place else job, times["ours"], name, times[name])


def _at_memory_speed(job: str, plots: np.ndarray, state: str, others: peers.Calls, settings: Settings) -> Rows:
    ours = partial(rc.convert, plots, RADAR, state=state)
    calls = {"ours": [ours] * 2, "floor": [partial(floor, plots)] * 2, "one thread": [partial(ours, threads=1)] * 2}
    times = race(calls | others, settings.rounds, settings.plots)
    yield row(job, times["ours"], "the floor", times["floor"], as_time=True)
    yield row("", times["ours"], "one thread", times["one thread"])
    yield from _against("The same; peers give positions alone", times, others)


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
        yield from _against(f"{job}; peers give `J R Jᵀ`", times, others)


def variants(settings: Settings) -> Rows:
    cases = {"plain": (work.POSITION, lambda: RADAR), **work.VARIANTS}
    calls = {job: [partial(rc.convert, work.plots(names, settings.plots), by())] for job, (names, by) in cases.items()}
    times = race(calls, 3 * settings.rounds, settings.plots)
    yield from (row(job, times[job], "the plain case", times["plain"], as_time=True) for job in list(cases)[1:])


def extended(settings: Settings) -> Rows:
    tracks = work.tracks(settings.plots)
    others = peers.extended_models(tracks)
    times = race(
        {"ours": [partial(rc.spherical_model, tracks, RADAR)] * 2} | others, min(settings.rounds, 4), len(tracks)
    )
    yield from _against("`spherical_model`, six states", times, others)


def periods(settings: Settings) -> Rows:
    calls = {
        "ours": [work.with_periods(settings.plots)],
        "plain": [partial(rc.convert, work.plots(count=settings.plots), RADAR)],
    }
    times = race(calls, 3 * settings.rounds, settings.plots)
    yield row("24 periods", times["ours"], "the plain case", times["plain"], as_time=True)


def navigation(settings: Settings) -> Rows:
    plots, log = work.voyage(settings.plots)
    pose = {
        name: values
        for name, values in log.at(plots["time_s"]).items()
        if "rate" not in name and "velocity" not in name
    }
    calls = {
        "ours": [partial(rc.convert, plots, RADAR, navigation=log)],
        "ready": [partial(rc.convert, plots | pose, RADAR)],
    }
    times = race(calls, 2 * settings.rounds, settings.plots)
    yield row("With a navigation log", times["ours"], "its columns ready-made", times["ready"], as_time=True)
    dwell, day = {name: values[:100] for name, values in plots.items()}, work.voyage(1, 8_640_000)[1]
    calls = {
        name: [partial(rc.convert, dwell, RADAR, navigation=one)] * 3 for name, one in (("long", day), ("short", log))
    }
    times = race(calls, 100 * settings.rounds, 1)
    yield row("A dwell, with a day's log at 100 Hz", times["long"], "one at 1 Hz", times["short"], as_time=True)
    logs = {"long": work.noisy_log(settings.plots // 2), "short": work.noisy_log(settings.plots // 20)}
    calls = {name: [partial(lambda table: rc.Navigation(table).at(1.0), table)] for name, table in logs.items()}
    times = race(calls, settings.rounds, 1)
    yield row("Preparing a noisy log at 100 Hz", times["long"], "a tenth of it", times["short"], as_time=True)


def cosines(settings: Settings) -> Rows:
    plots = work.plots(work.COSINES, max(settings.plots // 100, 1))
    calls = {"ours": [partial(rc.convert, plots, work.array())] * 5} | peers.cosines(plots)
    times = race(calls, min(settings.rounds, 3), len(plots))
    yield row("r-u-v with 3×3", times["ours"], "pytcl's `monostat_ruv2cart_taylor`", times["pytcl"])


def last_release(settings: Settings) -> Rows:
    for job, names, state in (("3×3", work.POSITION, "position"), ("6×6", work.VELOCITY, "velocity")):
        plots = work.plots(names, settings.plots)
        ours = partial(rc.convert, plots, RADAR, state=state)
        theirs = partial(released.package().convert, plots, released.sensor(RADAR), state=state)
        out, their_out = ours(), theirs()
        # Both fill the same memory, as its place in the machine can count for more than the code.
        their_out.state, their_out.covariance, their_out.status = out.state, out.covariance, out.status
        calls = {"ours": [partial(ours, out=out)], "theirs": [partial(theirs, out=their_out)]}
        times = race(calls, 5 * settings.rounds, settings.plots)
        yield row(f"{job} with `out=`", times["ours"], released.COMMIT, times["theirs"], as_time=True)
    plots, predicted = (
        work.plots(count=100),
        {"method": "decorrelated", "prediction": (work.tracks(1)[0], 1e4 * np.eye(6))},
    )
    for job, rows, options in (
        ("A dwell of 100 plots", plots, {}),
        ("One plot with a prediction", work.plots(work.VELOCITY, 1), predicted),
    ):
        theirs = partial(released.package().convert, rows, released.sensor(RADAR), **options)
        times = race(
            {"ours": [partial(rc.convert, rows, RADAR, **options)] * 3, "theirs": [theirs] * 3},
            300 * settings.rounds,
            1,
        )
        yield row(job, times["ours"], released.COMMIT, times["theirs"], as_time=True)
    yield from jobs.against_the_release(settings)


def frames(settings: Settings) -> Rows:
    columns, sensors = work.two_named_sensors(settings.plots)
    tables = {"pandas": pd.DataFrame(columns), "Polars": pl.DataFrame(columns)}
    calls = {name: [partial(rc.convert, table, sensors)] for name, table in tables.items()}
    calls["plain"] = [partial(rc.convert, work.plots(count=settings.plots), RADAR)]
    times = race(calls, 3 * settings.rounds, settings.plots)
    for name in tables:
        yield row(
            f"Two sensors with text ids, from {name}", times[name], "the plain case", times["plain"], as_time=True
        )


def geodetic(settings: Settings) -> Rows:
    points = work.earth_points(settings.plots)
    others = peers.geodetic(points)
    times = race({"ours": [partial(rc.ecef_to_geodetic, points)]} | others, settings.rounds, settings.plots)
    yield from _against("`ecef_to_geodetic`", times, others)


def dwell(settings: Settings) -> Rows:
    plots = work.plots(count=100)
    calls = {"ours": [partial(rc.convert, plots, RADAR)]}
    # Each runs a few times in a row, as the first call after another's code finds the processor's caches cold.
    times = race({name: ways * 3 for name, ways in (calls | peers.positions(plots)).items()}, 300 * settings.rounds, 1)
    yield row("One dwell of 100 plots; peers give positions alone", times["ours"], "pymap3d", times["pymap3d"])
    yield from (row("", times["ours"], name, times[name]) for name in ("transforms84", "pytcl"))


def mixed_dwell(settings: Settings) -> Rows:
    calls = {"mixed": work.mixed_dwell(), "plain": partial(rc.convert, work.plots(count=12), RADAR)}
    times = race({name: [call] * 3 for name, call in calls.items()}, 300 * settings.rounds, 1)
    yield row(
        "A dwell of 12 plots of three kinds of radar", times["mixed"], "a plain dwell", times["plain"], as_time=True
    )


def gate(settings: Settings) -> Rows:
    for sigma_m in (100, 300):
        few, many = (gating.traffic(count, sigma_m) for count in (1000, 10_000))
        calls = {"few": [partial(rc.gate, *few)] * 20, "many": [partial(rc.gate, *many)] * 2}
        times = race(calls | peers.gate(*few), 5 * settings.rounds, 1)
        yield row(f"Gating 1,000 plots and 1,000 tracks, known to {sigma_m} m", times["few"], "NumPy", times["NumPy"])
        yield row("Ten times as many of each", times["many"], "1,000 of each", times["few"], as_time=True)
    calls = {"mixed": [gating.mixed_gate()] * 3, "plain": [partial(rc.convert, work.plots(count=12), RADAR)] * 3}
    times = race(calls, 300 * settings.rounds, 1)
    yield row(
        "Gating a mixed dwell of 12, with 12 tracks",
        times["mixed"],
        "converting a plain dwell",
        times["plain"],
        as_time=True,
    )


def compiled_loop(settings: Settings) -> Rows:
    times = race(
        {"one": [gating.compiled_loop(RADAR)], "eight": [gating.compiled_loop(work.RADARS)]},
        settings.rounds,
        gating.LOOP,
    )
    yield row("`plot_converter` with eight sensors", times["eight"], "one sensor", times["one"], as_time=True)


def many_periods(settings: Settings) -> Rows:
    """The shorter call is timed ten times in a row, so that both meet as much of the machine's noise."""
    few, many = work.many_periods(144), work.many_periods(1440)
    times = race({"few": [lambda: [few() for _ in range(10)]], "many": [many]}, min(settings.rounds, 4), 1)
    yield row(
        "A first call with 30 sensors of 1,440 periods", times["many"], "144 periods", times["few"] / 10, as_time=True
    )


def one_plot(settings: Settings) -> Rows:
    plots = work.plots(count=100)
    calls = {frame: [work.predicted_plot(plots[:1], frame)] * 3 for frame in work.FRAMES}
    times = race(calls | {"dwell": [partial(rc.convert, plots, RADAR)] * 3}, 300 * settings.rounds, 1)
    slowest = max(map(times.__getitem__, calls))
    yield row("One plot with `decorrelated`, in the slowest frame", slowest, "that dwell", times["dwell"], as_time=True)


def asterix(settings: Settings) -> Rows:
    """The peer gets a hundredth of the plots, as it takes as long for each."""
    (path, plots), rounds = jobs.asterix_file(settings), min(settings.rounds, 3)
    ours = race({"ours": [lambda: sum(map(len, rc.read_chunks(path)))]}, rounds, plots)["ours"]
    path = settings.recording or work.write_recording(path, max(settings.plots // 100, 1))
    yield row("Decoding ASTERIX", ours, "pyasteryx", race(peers.asterix(path), rounds, len(rc.read(path)))["pyasteryx"])


_IN_MEMORY = (position, velocity, linearised, variants, periods, navigation, extended, cosines, frames, geodetic)
_IN_MEMORY += (dwell, mixed_dwell, gate, compiled_loop, many_periods, one_plot, asterix)
SECTIONS: dict[str, Callable[[Settings], Rows]] = {
    section.__name__: section for section in (*jobs.SECTIONS, *_IN_MEMORY, last_release)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--plots", type=int, default=work.PLOTS)
    parser.add_argument("--rounds", type=int, default=10, help="at least 2, as the first may compile")
    parser.add_argument("--recording", type=Path, help="raw ASTERIX to decode, in place of a simulated recording")
    parser.add_argument("--surface", type=Path, help="raw CAT010, in place of a simulated surface radar")
    parser.add_argument("--table", type=Path, help="a CSV with RHO, THETA and H, in place of a simulated one")
    settings = parser.parse_args()
    if not set(settings.sections) <= set(SECTIONS):
        parser.error(f"the sections are {', '.join(SECTIONS)}")
    packages = ("numba", "numpy", "pyarrow", "polars", "pymap3d", "transforms84", "nrl-tracker", "pyproj", "pyasteryx")
    print(f"{settings.plots:,} plots, {numba.get_num_threads()} threads, {get_host_cpu_name()}", end="")
    print(f", built for {os.environ['NUMBA_CPU_NAME']}" if "NUMBA_CPU_NAME" in os.environ else "", end="; ")
    print(f"Python {platform.python_version()},", ", ".join(f"{name} {version(name)}" for name in packages))
    print("\n| Work | radarconv | Compared with | Its time | Ratio |\n|---|--:|---|--:|--:|")
    for name in settings.sections or SECTIONS:
        with tempfile.TemporaryDirectory() as folder:
            settings.folder = Path(folder)
            for line in SECTIONS[name](settings):
                print(line, flush=True)


if __name__ == "__main__":
    main()
