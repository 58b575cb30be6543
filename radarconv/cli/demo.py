"""`radarconv demo`: the main job on a simulated scene."""

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ..driver.convert import convert
from ..filters.consistency import anees
from ..pipeline.files import convert_file
from ..readers.converted import read_measurements
from ..simulation.recording import simulated_recording
from ..simulation.scene import simulate
from ..storage.media import blaming
from ..writers.sensors_file import sensor_keys, sensor_table

_SCANS = 50


def demo(plots: int, keep: Path | None) -> Iterator[str]:
    """The report, line by line. The files go into the new folder `keep`, if one is given."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = keep or Path(scratch)
        with blaming(folder):
            folder.mkdir(parents=True, exist_ok=keep is None or (keep.is_dir() and not any(keep.iterdir())))
            scene = simulate(targets=-(-plots // (2 * _SCANS)), scans=_SCANS)
            recording, sensors, output = (
                folder / "plots.npy",
                folder / "sensors.toml",
                folder / "converted.parquet",
            )
            np.save(recording, scene.plots)
            sensors.write_text("\n".join(sensor_table(sensor_keys(*pair)) for pair in scene.sensors.items()))
            if keep:
                (folder / "radar.ast").write_bytes(simulated_recording())
        yield f"Simulated {len(scene.plots):,} plots of two radars, and converted them to ECEF with covariances.\n"
        yield f"{'':10}{'in memory':>20}{'file to file':>20}{'ANEES':>8}"
        for method in ("linear", "unbiased"):
            memory = _rate(len(scene.plots), convert, scene.plots, scene.sensors, method=method)
            disk = _rate(len(scene.plots), convert_file, recording, sensors, output, method=method)
            honesty = anees(read_measurements(output), scene.truth[:, :3])
            yield f"{method:10}{memory:>20}{disk:>20}{honesty.value:8.2f}"
    yield "\nANEES compares the errors with the covariances: 1 is honest, and more is overconfident."
    if keep:
        yield f"The simulated plots, the sensors file and the output are in {keep}."
        yield f"{keep / 'radar.ast'} is a simulated ASTERIX recording to practise on."


def _rate(plots: int, job: Callable[..., object], *arguments: object, **options: object) -> str:
    """Of the better of two runs, as the first may compile."""
    times = []
    for _ in range(2):
        start = time.perf_counter()
        job(*arguments, **options)
        times.append(time.perf_counter() - start)
    return f"{plots / min(times) / 1e6:.1f} M plots/s"
