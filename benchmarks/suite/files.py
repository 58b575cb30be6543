"""The readers and writers. asv runs `setup_cache` and then the benchmarks in one temporary folder."""

import statistics
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import radarconv as rc

from . import base
from .shares import busiest_share, user_seconds
from .workloads import PLOTS, RADAR, UNTIDY_COLUMNS, write_overlapping, write_recording, write_untidy, write_zstd


def _recording(extension: str) -> Path:
    path = Path(f"plots.{extension}")
    return path if path.exists() else (write_untidy if extension == "untidy" else write_recording)(path, PLOTS // 4)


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


def track_asterix_user_time() -> float:
    with tempfile.TemporaryDirectory() as folder:
        call = partial(rc.convert_file, write_recording(Path(folder, "plots.ast")), RADAR, Path(folder, "out.parquet"))
        return 1e9 * min(user_seconds(call) for _ in range(4)) / PLOTS


track_asterix_user_time.unit = "ns per plot"


class BusiestThread:
    """Its share of the CPU time, on the way to Parquet with eight threads."""

    param_names = ("format",)
    params = ["csv", "ast", "pcap", "parquet", "zstd"]

    def setup(self, extension: str) -> None:
        if sys.platform != "linux":
            raise NotImplementedError

    def track_share(self, extension: str) -> float:
        with tempfile.TemporaryDirectory() as folder:
            source = (
                write_zstd(Path(folder, "plots.parquet"))
                if extension == "zstd"
                else write_recording(Path(folder, f"plots.{extension}"))
            )
            call = partial(rc.convert_file, source, RADAR, Path(folder, "out.parquet"), threads=8)
            call()
            return 100 * statistics.median(busiest_share(call) for _ in range(3))

    track_share.unit = "percent"
