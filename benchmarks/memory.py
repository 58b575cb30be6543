"""Peak memory of `radarconv convert` on a recording and on one ten times as long, as a Markdown table.

    python -m benchmarks.memory [PLOTS]

The default of 5 and 50 million plots needs 12 GB of temporary disk.
"""

import sys
import tempfile
from pathlib import Path

from .suite.workloads import convert_command, run, write_recording

# A process starts with its parent's peak, so the command is run from a small one.
_MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == 'darwin' else 1024))"
)


def peak_mb(extension: str, plots: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = convert_command(write_recording(Path(folder, f"plots.{extension}"), plots))
        return int(run([sys.executable, "-c", _MEASURE, *command]).split()[-1]) / 1e6


def main(plots: int = 5_000_000) -> None:
    print(f"| To Parquet from | {plots:,} plots | {10 * plots:,} plots | Ratio |\n|---|--:|--:|--:|")
    for name, extension in (("ASTERIX", "ast"), ("CSV", "csv"), ("Parquet", "parquet")):
        peak_mb(extension, 100_000)  # compiles
        short, long = peak_mb(extension, plots), peak_mb(extension, 10 * plots)
        print(f"| {name} | {short:.0f} MB | {long:.0f} MB | {long / short:.2f} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
