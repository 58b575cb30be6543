"""Whole commands on a small file."""

import sys
import tempfile
from pathlib import Path

from .workloads import convert_command, run, write_recording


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


def time_help() -> None:
    run([sys.executable, "-m", "radarconv", "--help"])
