"""Whole commands on a small file."""

import subprocess
import sys
import tempfile
from pathlib import Path

from .base import MAY_LACK_CASES
from .workloads import convert_command, first_day, run, write_recording, write_simulated


class Start:
    param_names = ("format",)
    params = ["csv", "ast"]
    number, repeat, rounds, warmup_time = 1, 3, 1, 0

    def setup_cache(self) -> dict[str, list[str]]:
        commands = {kind: convert_command(write_recording(Path(f"small.{kind}"), 1000)) for kind in self.params}
        for command in commands.values():
            run(command)
        return commands

    def time_first_run(self, commands: dict[str, list[str]], kind: str) -> None:
        with tempfile.TemporaryDirectory() as empty:
            run(commands[kind], NUMBA_CACHE_DIR=empty)

    def time_second_run(self, commands: dict[str, list[str]], kind: str) -> None:
        run(commands[kind])


class FirstDay:
    """The README's four commands."""

    number, repeat, rounds, warmup_time, timeout = 1, 2, 1, 0, 300

    def setup_cache(self) -> Path | None:
        try:
            first_day(recording := write_simulated(Path("simulated").resolve()), Path())
        except subprocess.CalledProcessError:
            if MAY_LACK_CASES:
                return None
            raise
        return recording

    def setup(self, recording: Path | None = None) -> None:
        if recording is None:
            raise NotImplementedError("this commit lacks one of the commands")

    def time_first_run(self, recording: Path) -> None:
        with tempfile.TemporaryDirectory() as empty:
            first_day(recording, Path(empty), NUMBA_CACHE_DIR=empty)

    def time_later_run(self, recording: Path) -> None:
        first_day(recording, Path())


def time_help() -> None:
    run([sys.executable, "-m", "radarconv", "--help"])
