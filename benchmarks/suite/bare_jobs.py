"""Races bare jobs, which write as many columns with the same kernel and know no damage, midnight or threads.

They need a real recording, so they lie beside the recordings, in ../shared/baseline.
"""

import re
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from .workloads import run

_SCRIPT = Path(__file__).resolve().parents[3] / "shared" / "baseline" / "race.py"
_RESULT = re.compile(r"(?m)^(\w+) to Parquet.*?\[ *(\d+).*; bare \[ *(\d+)")


def race(rounds: int) -> dict[str, tuple[float, float]]:
    """For each format: our user time and the bare job's, in seconds a plot. Nothing if those jobs are absent."""
    if not _SCRIPT.exists():
        return {}
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        printed = run([sys.executable, "-B", str(_SCRIPT), str(rounds)])
    return {name: (1e-9 * int(ours), 1e-9 * int(bare)) for name, ours, bare in _RESULT.findall(printed)}
