"""Peak memory of `radarconv convert` on a recording, on one ten times as long, and on many small ones.

    python -m benchmarks.memory [PLOTS]

The default of 5 and 50 million plots needs 12 GB of temporary disk.
"""

import sys
import tempfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

import radarconv as rc
from radarconv.simulation.recording import SITE, simulated_recording

from .suite.workloads import convert_command, run, write_recording

# A process starts with its parent's peak, so the command is run from a small one.
_MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == 'darwin' else 1024))"
)


def command_mb(command: list[str], **environment: str) -> float:
    return int(run([sys.executable, "-c", _MEASURE, *command], **environment).split()[-1]) / 1e6


def peak_mb(extension: str, plots: int, *flags: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return command_mb([*convert_command(write_recording(Path(folder, f"plots.{extension}"), plots)), *flags])


def small_files_mb(extension: str, files: int = 2000) -> float:
    """Of a folder of recordings with about 100 plots each."""
    with tempfile.TemporaryDirectory() as name:
        content, folder = write_recording(Path(name, f"one.{extension}"), 104).read_bytes(), Path(name, "day")
        folder.mkdir()
        for number in range(files):
            (folder / f"{number}.{extension}").write_bytes(content)
        return command_mb(convert_command(folder))


def calibration_mb(plots: int) -> float:
    """Of a simulated recording that is repeated, against two ADS-B reports for each plot."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "once.ast").write_bytes(simulated_recording())
        tables = {"plots": rc.read(folder / "once.ast"), "truth": rc.read_truth(folder / "once.ast")}
        turns = -(-plots // len(tables["plots"]))
        for kind, rows in tables.items():
            table = pa.table({column: rows[column] for column in rows.dtype.names})
            with pq.ParquetWriter(folder / f"{kind}.parquet", table.schema) as writer:
                for first in range(0, turns, 25):
                    times = (pa.array(rows["time_s"] + 1200.0 * turn) for turn in range(first, min(first + 25, turns)))
                    writer.write_table(pa.concat_tables(table.set_column(0, "time_s", some) for some in times))
        site = "".join(f"{key} = {getattr(SITE, key)}\n" for key in ("lat_deg", "lon_deg", "height_m"))
        (folder / "s.toml").write_text(f'[[sensor]]\nid = "1/7"\n{site}')
        files = [folder / "plots.parquet", "--sensors", folder / "s.toml", "--truth", folder / "truth.parquet"]
        return command_mb([sys.executable, "-m", "radarconv", "calibrate", *map(str, files)])


def main(plots: int = 5_000_000) -> None:
    print(f"| To Parquet from | {plots:,} plots | {10 * plots:,} plots | Each further thread | 2,000 small files |")
    print("|---|--:|--:|--:|--:|")
    for name, extension in (("ASTERIX", "ast"), ("ASTERIX in pcap", "pcap"), ("CSV", "csv"), ("Parquet", "parquet")):
        peak_mb(extension, 100_000)  # compiles
        short, long = (peak_mb(extension, count, "--threads", "2") for count in (plots, 10 * plots))
        per_thread = (peak_mb(extension, 2 * plots, "--threads", "16") - short) / 14
        figures = " | ".join(f"{mb:.0f} MB" for mb in (short, long, per_thread, small_files_mb(extension)))
        print(f"| {name} | {figures} |", flush=True)
    print(f"\nCalibrating {plots:,} plots: {calibration_mb(plots):.0f} MB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
