"""`convert_file`: recordings in, one converted file out."""

import functools
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Unpack

from ..driver.convert import OptionKeywords
from ..model.choices import FRAMES
from ..model.errors import RadarconvError, one_of, warn
from ..model.log_rules import is_among
from ..model.options import Options
from ..model.sensor import Sensors, by_id, log_rules_of
from ..model.units import number
from ..navigation.joining import Navigations, fleet_of, paths_of
from ..readers.detection import open_source
from ..readers.options import ReadKeywords, ReadOptions
from ..readers.sensors_file import load_sensors
from ..storage.atomic import refuse_overwriting
from ..storage.folders import recordings_in
from ..storage.media import File, PathLike
from ..tables.binding import is_converted
from ..transforms.feeding import check_threads
from ..writers.output import STANDARD_OUTPUT, check_extension
from .job import Job
from .run import Progress, run
from .summary import Summary

if TYPE_CHECKING:
    from distributed import Client


class FileKeywords(OptionKeywords, ReadKeywords, total=False):
    """For type checkers."""


def reading_among(keywords: Mapping[str, object], sensors: Sensors) -> ReadOptions:
    """Of all the keywords but those that only a conversion takes."""
    others = OptionKeywords.__annotations__.keys() - ReadKeywords.__annotations__.keys()
    return ReadOptions.of(keywords, sensors, others=others)


def convert_file(
    inputs: PathLike | Iterable[PathLike],
    sensors: Sensors | PathLike,
    output: PathLike,
    *,
    unknown_sensors: Literal["flag", "drop", "error"] = "flag",
    geometry: bool = False,
    scheduler: "Client | str | None" = None,
    threads: int | None = None,
    progress: Progress | None = None,
    columns: Mapping[str, str | None] | None = None,
    navigation: Navigations | None = None,
    merge: bool = False,
    max_delay_s: float = 10.0,
    **options: Unpack[FileKeywords],
) -> Summary:
    """Convert recordings into one file, as the command does. The output is written whole or not at all.

    Args:
        inputs: Files, or folders of them.
        sensors: As for `convert`, or the path of a sensors file.
        output: A `.parquet`, `.arrow`, `.csv` or `.npy` file.
        unknown_sensors: What becomes of other radars' plots: "flag", "drop" or "error".
        geometry: Make geodetic Parquet output GeoParquet.
        scheduler: A Dask client, its address, or "local". `output` is then a folder, which gets one Parquet part
            for each recording.
        threads: At most this many. By default one for each core.
        progress: Called as the work goes on, with the bytes done and their total.
        columns: As for `convert`.
        navigation: As for `convert`.
        merge: Write the rows of all inputs in order of their true times, and not file after file.
        max_delay_s: With `merge`: how far each input may be out of order, in seconds.
        **options: Those of `convert` that shape its result, such as `frame`, `origin`, `state` and `jacobian`;
            and those of `read`. The method cannot be "decorrelated", which needs a filter's prediction.

    Returns:
        The counts, and what reading turned up. If no plot converts, there is also a warning.

    Raises:
        RadarconvError: A file or a setting is bad, or the output cannot be written.

    Examples:
        >>> plots, sensors, _ = rc.simulate()
        >>> np.save("plots.npy", plots)
        >>> print(rc.convert_file("plots.npy", sensors, "out.parquet"))
        2,400 plots read, 2,400 converted, 0 not
    """
    protected = []
    if isinstance(sensors, str | os.PathLike):
        protected, sensors = [Path(sensors)], load_sensors(sensors)
    job = Job(
        sensors=sensors,
        options=Options.among(options),
        reading=reading_among({"columns": columns, **options}, sensors),
        log=fleet_of(navigation, sensors),
        merge_delay_s=max_delay_s if merge else None,
        unknown_sensors=unknown_sensors,
        geometry=geometry,
        threads=threads,
    )
    protected += [] if navigation is None else paths_of(navigation)
    summary = convert_recordings(job, inputs, output, protected, scheduler, progress)
    if summary.read and not summary.converted:
        warn(f"no plot was converted: {'; '.join(summary.lines())}")
    return summary


def convert_recordings(
    job: Job,
    inputs: PathLike | Iterable[PathLike],
    output: PathLike,
    protected: list[Path],
    scheduler: "Client | str | None",
    progress: Progress | None,
) -> Summary:
    """Checks the job and the paths, and runs it. Neither the inputs nor the `protected` files may be overwritten."""
    if not isinstance(output, str | os.PathLike):
        raise RadarconvError("the output must be a path. The order is convert_file(inputs, sensors, output).")
    output = Path(output)
    _check(job, output, scheduler is not None)
    found = recordings_in(inputs, functools.partial(_is_earlier_output, Path(os.path.realpath(output))))
    grids = [Path(str(sensor.geoid_grid)) for sensor in by_id(job.sensors).values() if sensor.geoid_grid]
    refuse_overwriting(output, [*(path for path, _ in found), *protected, *grids])
    is_like_a_log = any(is_among(output, rule.files) for rule in log_rules_of(job.sensors))
    if is_like_a_log and output.is_file() and not _is_earlier_output(Path(os.path.realpath(output)), output):
        raise RadarconvError(f"{output} is among the files of a [[navigation]] table. Choose another output.")
    if scheduler is not None:
        from .cluster import run_on_cluster

        for part in output.glob("*.parquet"):
            refuse_overwriting(part, [] if job.log is None else protected)
        return run_on_cluster(job, found, output, scheduler, progress)
    live = output == STANDARD_OUTPUT and len(found) == 1 and job.merge_delay_s is None
    return run(job, [job.recording(path, partition, live) for path, partition in found], output, progress)


def _check(job: Job, output: Path, on_cluster: bool) -> None:
    one_of("unknown_sensors", job.unknown_sensors, ("flag", "drop", "error"))
    check_threads(job.threads)
    job.options.check()
    by_id(job.sensors)
    if job.options.method == "decorrelated":
        raise RadarconvError(
            'method "decorrelated" needs a filter\'s prediction, which a file lacks. Use the default, '
            "and convert the stored rows again inside your filter."
        )
    if on_cluster and output == STANDARD_OUTPUT:
        raise RadarconvError("with a scheduler the output is a folder, and cannot be standard output. Name one.")
    if job.merge_delay_s is not None and number("max_delay_s", job.merge_delay_s) < 0:
        raise RadarconvError("max_delay_s cannot be negative.")
    if on_cluster and job.merge_delay_s is not None:
        raise RadarconvError("--merge writes one file, and a scheduler a part for each recording. Leave one out.")
    if not on_cluster:
        check_extension(output)
    if job.geometry and (
        not FRAMES[job.options.frame].is_in_degrees or not (on_cluster or output.suffix.lower() == ".parquet")
    ):
        raise RadarconvError("--geometry writes GeoParquet. Pass --frame geodetic, and end the output in .parquet.")


def _is_earlier_output(output: Path, path: Path) -> bool:
    try:
        is_there = path.resolve().is_relative_to(output)
        return is_there and is_converted(open_source(File(path), ReadOptions()).headers.names)
    except RadarconvError:
        return False
