"""The readers and writers. asv runs `setup_cache` and then the benchmarks in one temporary folder."""

import os
import statistics
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import radarconv as rc

from . import bare_jobs, base
from .shares import busiest_share, user_seconds
from .workloads import (
    PLOTS,
    RADAR,
    UNTIDY_COLUMNS,
    write_long_job,
    write_long_numbers,
    write_overlapping,
    write_recording,
    write_small_files,
    write_untidy,
)

_WRITERS = {"untidy": write_untidy, "long": write_long_numbers}


def _recording(extension: str) -> Path:
    path = Path(f"plots.{extension}")
    return path if path.exists() else _WRITERS.get(extension, write_recording)(path, PLOTS // 4)


class Read(base.Job):
    params = ["ast", "csv", "parquet", "npy"]

    def setup_cache(self) -> None:
        self.warm_up()

    def prepare(self, case: str) -> Callable[[], object]:
        path = _recording(case)
        return lambda: sum(map(len, rc.read_chunks(path)))


class ConvertFile(base.Job):
    params = ["ast to parquet", "csv to parquet", "parquet to parquet", "parquet to csv", "npy to npy"]
    params += ["untidy to parquet", "csv to csv", "parquet to arrow", "parquet to npy", "pcap to parquet"]
    params += ["cat010 to parquet", "long to parquet"]

    def setup_cache(self) -> None:
        self.warm_up()

    def prepare(self, case: str) -> Callable[[], object]:
        source, _, target = case.split()
        columns = UNTIDY_COLUMNS if source == "untidy" else None
        return partial(rc.convert_file, _recording(source), RADAR, f"out.{target}", columns=columns)


class Merge(base.Job):
    params = ["three files"]

    def setup_cache(self) -> None:
        self.warm_up()

    def prepare(self, case: str) -> Callable[[], object]:
        return partial(rc.convert_file, write_overlapping(Path(), PLOTS // 4), RADAR, "out.parquet", merge=True)


class SmallFiles(base.Job):
    params = ["2,000 CSV files"]

    def setup_cache(self) -> None:
        self.warm_up()

    def prepare(self, case: str) -> Callable[[], object]:
        folder = Path("small") if Path("small").exists() else write_small_files(Path("small"), max(PLOTS // 2000, 2))
        return partial(rc.convert_file, folder, RADAR, "out.parquet")


class UserTime:
    """Of a job to Parquet on one thread."""

    param_names = ("format",)
    params = ["ast", "cat010", "pcap", "csv", "long"]

    def track_user_time(self, extension: str) -> float:
        with tempfile.TemporaryDirectory() as folder:
            source = _WRITERS.get(extension, write_recording)(Path(folder, f"plots.{extension}"), PLOTS)
            call = partial(rc.convert_file, source, RADAR, Path(folder, "out.parquet"), threads=1)
            return 1e9 * min(user_seconds(call) for _ in range(4)) / PLOTS

    track_user_time.unit = "ns per plot"


class OverTheBareJob:
    """The user time, over that of a job which does nothing but decode, convert and write."""

    param_names = ("format",)
    params = ["ASTERIX", "CSV"]
    timeout = 600

    def setup_cache(self) -> dict[str, float]:
        is_full_size = "RADARCONV_BENCH_PLOTS" not in os.environ
        races = bare_jobs.race(rounds=4) if is_full_size and not base.MAY_LACK_CASES else {}
        return {name: ours / bare for name, (ours, bare) in races.items()}

    def setup(self, ratios: dict[str, float], name: str) -> None:
        if name not in ratios:
            raise NotImplementedError("the bare jobs cannot be raced here")

    def track_ratio(self, ratios: dict[str, float], name: str) -> float:
        return ratios[name]

    track_ratio.unit = "times"


class BusiestThread:
    """Its share of the CPU time, on the way to Parquet with eight threads."""

    param_names = ("format",)
    params = ["csv", "ast", "pcap", "parquet", "zstd"]

    def setup(self, extension: str) -> None:
        if sys.platform != "linux":
            raise NotImplementedError

    def track_share(self, extension: str) -> float:
        with tempfile.TemporaryDirectory() as folder:
            source = write_long_job(Path(folder), extension, PLOTS)
            call = partial(rc.convert_file, source, RADAR, Path(folder, "out.parquet"), threads=8)
            call()
            return 100 * statistics.median(busiest_share(call) for _ in range(3))

    track_share.unit = "percent"
