"""The work of `radarconv calibrate`: recordings and a sensors file in, a sensors file out."""

import dataclasses
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

from ..engine.kernel import without_compiling
from ..model.errors import RadarconvError, listed, warn
from ..model.sensor import SensorId, log_rules_of
from ..navigation.fleet import Fleet
from ..readers.options import ReadOptions
from ..readers.reading import open_all, tell
from ..readers.recording import Recording
from ..readers.sensors_file import load_sensors
from ..readers.truth import no_truth_in
from ..storage.media import blaming
from ..tables.mapping import ColumnMapping, Role, mapped
from ..writers.sensors_file import columns_table, navigation_table, sensor_table
from .between_radars import UnsharedError
from .calibrate import INTERPRETED_ROWS, warn_of
from .options import FitOptions
from .result import Calibration, comment, file_keys
from .sample import Sample

_READING_SHARE = 0.8  # of the progress


class Request(NamedTuple):
    inputs: list[Path]
    sensors: Path
    truth: list[Path]
    reading: Mapping[str, object]
    truth_columns: Mapping[str, str]
    edition: str | None
    truth_dataset: str | None
    options: FitOptions
    log: Fleet | None = None


@without_compiling(INTERPRETED_ROWS)
def calibrate_files(request: Request, progress: Callable[[int, int], None]) -> tuple[str, dict[SensorId, Calibration]]:
    """The whole sensors file, with each sensor that has enough plots calibrated; and those calibrations."""
    sensors = load_sensors(request.sensors)
    reading = ReadOptions.of({**request.reading, "mode_s": not request.truth}, sensors)
    recordings = open_all(list(request.inputs), reading)
    truths = _truths(request, recordings)
    total = sum(recording.source.medium.size for recording in (*recordings, *truths))

    def reading_progress() -> None:
        progress(int(_READING_SHARE * sum(one.source.bytes_done for one in (*recordings, *truths))), total)

    names = listed([*dict.fromkeys([*request.inputs, *request.truth])], "and", 3)
    with blaming(names):
        sample = Sample(recordings, sensors, truths, request.log, reading_progress)
    if sample.truth is not None and not sample.truth.rows:
        if request.truth and truths[0].source.may_hold_truth:
            raise no_truth_in(truths[0].name)
        sample.truth = sample.truth if request.truth else None
    tell([*recordings, *(truths if request.truth else ())])
    if sample.unknown:
        warn(f"{sample.unknown:,} plots of radars that the sensors file lacks were left out")

    found: dict[SensorId, Calibration] = {}
    way = f"against the truth in {listed(request.truth or request.inputs, 'and', 3)}"
    if sample.truth is None:
        with blaming(names):
            found, way = _without_truth(sample, list(sensors), request.options)
    entries, failures = [], []
    for position, (key, sensor) in enumerate(sensors.items()):
        try:
            found[key] = found.get(key) or sample.calibrate(position, request.options)
            entries.append(found[key].to_toml(key))
        except RadarconvError as error:
            failures.append(f'sensor "{key}": {error}')
            entries.append(comment(f"Not calibrated: {error}") + sensor_table(file_keys(key, sensor)))
        progress(int(total * (_READING_SHARE + (1 - _READING_SHARE) * (position + 1) / len(sensors))), total)
    if not found:
        raise RadarconvError(f"{names}, {failures[0]}")
    for failure in failures:
        warn(f"not calibrated: {failure}")
    warn_of(found)
    logs = map(navigation_table, log_rules_of(sensors))
    parts = [comment(f"Calibrated {way}."), *entries, *logs, columns_table(reading.mapping.columns)]
    return "\n".join(filter(None, parts)), found


def _without_truth(sample: Sample, ids: list[SensorId], options: FitOptions) -> tuple[dict[SensorId, Calibration], str]:
    """The radars that could be set against each other, and in words how the file was calibrated."""
    way = "with no truth, from each radar's own plots"
    if len(ids) == 1 or not sample.has_identities:
        return {}, way
    try:
        return sample.register(ids, options)[0], "radar against radar, from the tracks that they share"
    except UnsharedError as error:
        warn(f"the radars were not set against each other: {error}")
        return {}, f"{way}, because {error}".rstrip(".")


def _truths(request: Request, recordings: list[Recording]) -> list[Recording]:
    """Those that were given; else the ASTERIX inputs themselves, which may hold ADS-B or system tracks."""
    given, mapping = (
        ReadOptions.of(request.reading),
        ColumnMapping(mapped(request.truth_columns, Role.TRUTH), role=Role.TRUTH),
    )
    options = ReadOptions(mapping, strict=given.strict, encoding=given.encoding, date_order=given.date_order)
    mixed = [recording for recording in recordings if recording.source.may_hold_truth]
    if request.truth and not (mixed and set(request.truth) <= set(request.inputs)):
        return open_all(
            list(request.truth), dataclasses.replace(options, edition=request.edition, dataset=request.truth_dataset)
        )
    strict = given.strict and bool(request.truth)
    options = dataclasses.replace(given, mapping=mapping, port=None, strict=strict, edition=request.edition)
    return [Recording(recording.source.medium, options) for recording in mixed]
