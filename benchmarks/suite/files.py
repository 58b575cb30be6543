"""The readers and writers. asv runs `setup_cache` and then the benchmarks in one temporary folder."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import radarconv as rc

from . import base
from .workloads import PLOTS, RADAR, write_recording


def _recording(extension: str) -> Path:
    path = Path(f"plots.{extension}")
    return path if path.exists() else write_recording(path, PLOTS // 4)


class Read(base.Job):
    params = ["ast", "csv", "parquet", "npy"]

    def setup_cache(self) -> None:
        self.warm_up()

    def prepare(self, case: str) -> Callable[[], object]:
        path = _recording(case)
        return lambda: sum(map(len, rc.read_chunks(path)))


class ConvertFile(base.Job):
    params = ["ast to parquet", "csv to parquet", "parquet to parquet", "parquet to csv", "npy to npy"]

    def setup_cache(self) -> None:
        self.warm_up()

    def prepare(self, case: str) -> Callable[[], object]:
        source, _, target = case.split()
        return partial(rc.convert_file, _recording(source), RADAR, f"out.{target}")
