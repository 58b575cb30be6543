"""The readers and writers. asv runs `setup_cache` and then the benchmarks in one temporary folder."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import radarconv as rc

from . import base
from .workloads import PLOTS, RADAR, UNTIDY_COLUMNS, write_recording, write_untidy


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
    params += ["untidy to parquet", "csv to csv", "parquet to arrow", "parquet to npy"]

    def setup_cache(self) -> None:
        self.warm_up()

    def prepare(self, case: str) -> Callable[[], object]:
        source, _, target = case.split()
        columns = UNTIDY_COLUMNS if source == "untidy" else None
        return partial(rc.convert_file, _recording(source), RADAR, f"out.{target}", columns=columns)
