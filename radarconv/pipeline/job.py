"""The settings of a conversion, and its work on one chunk."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..driver.convert import convert_to_columns
from ..driver.plan import Plan
from ..ingest.common_columns import CommonColumns
from ..ingest.plots import Plots
from ..ingest.sensor_index import count_ids
from ..model.earth import Site
from ..model.errors import RadarconvError, listed
from ..model.options import Options
from ..model.sensor import SensorMatch, Sensors, by_id, is_unnamed, log_rules_of
from ..model.status import FATAL, Status, count_flags
from ..model.version import FORMAT_VERSION, VERSION
from ..navigation.fleet import Fleet
from ..readers.options import ReadOptions
from ..readers.recording import Recording
from ..storage.folders import Partition
from ..storage.parallel import usual_threads
from ..tables.chunk import Chunk, floats
from ..tables.headers import quantity_of
from ..tables.results import joined
from ..writers.geoparquet import with_points
from ..writers.sensors_file import sensor_keys, site_keys
from .advice import on_assumed_heights
from .summary import Summary


class Outcome(NamedTuple):
    rows: Chunk  # as they are written
    summary: Summary
    plots: Plots
    plan: Plan
    results: list[str]  # the names of the columns that the conversion adds
    kept: np.ndarray | slice  # which of the plots are among the rows


@dataclass(frozen=True)
class Job:
    """All the settings of a conversion, apart from its files."""

    sensors: Sensors
    options: Options
    reading: ReadOptions
    log: Fleet | None = None
    merge_delay_s: float | None = None  # if the recordings are merged: how far each may be out of order
    unknown_sensors: str = "flag"
    geometry: bool = False
    threads: int | None = None
    must_convert: bool = False  # if no plot converts, fail and write nothing

    def recording(self, path: Path, partition: Partition, live: bool = False) -> Recording:
        return Recording(path, replace(self.reading, threads=self.threads or usual_threads()), partition, live)

    def metadata(self, origin: Site | None) -> dict[str, object]:
        sensors, takes_all = by_id(self.sensors), self.reading.mapping.takes is SensorMatch.EVERY_PLOT
        return {
            "format_version": FORMAT_VERSION,
            "radarconv_version": VERSION,
            **{name: getattr(self.options, name) for name in ("frame", "method", "state", "sigma_cross_speed_m_s")},
            **{name: True for name in ("jacobian", "common_errors") if getattr(self.options, name)},
            "origin": origin and site_keys(origin),
            "sensors": [sensor_keys(None if takes_all else key, sensor) for key, sensor in sensors.items()],
            **({"navigation": [rule.as_table() for rule in rules]} if (rules := log_rules_of(self.sensors)) else {}),
            "unnamed": any(is_unnamed(*pair) for pair in sensors.items()),
        }

    def convert(self, plots: Plots, common: CommonColumns | None = None) -> Outcome:
        converted = convert_to_columns(plots, self.options)
        results, status = converted.columns, converted.columns.numpy("status")
        summary = Summary(len(status), len(status), len(status))
        summary.converted -= int(np.count_nonzero(status & FATAL))
        summary.flags.update(count_flags(status))
        for name, column in zip(converted.plan.names, converted.inputs, strict=True):
            if quantity_of(name) in ("range", "bistatic_range"):
                summary.zero_ranges = int(np.count_nonzero(np.broadcast_to(floats(column, name) == 0, len(status))))
        summary._trails = converted.plan.checks.sites.trails(
            dict(zip(converted.plan.names, converted.inputs, strict=True))
        )
        summary.notes += converted.warnings + plots.platform_warnings
        if summary.flags[Status.ASSUMED_ALTITUDE]:
            summary.notes += on_assumed_heights(converted)
        rows = common.applied(plots.completed(), plots) if common else plots.completed()
        rows = joined(rows, with_points(results) if self.geometry else results)
        kept: np.ndarray | slice = slice(None)
        if summary.flags[Status.UNKNOWN_SENSOR]:
            unknown = status == Status.UNKNOWN_SENSOR.value
            summary.unknown_sensors = {i or "(blank)" for i in count_ids(Chunk(ids=plots.ids).take(unknown)["ids"])}
            if self.unknown_sensors == "error":
                raise RadarconvError(
                    f"the sensors file lacks {listed(sorted(summary.unknown_sensors), 'and')}. "
                    "Add them, or pass --unknown-sensors flag or drop."
                )
            if self.unknown_sensors == "drop":
                rows = rows.take(kept := ~unknown)
                summary.written = rows.rows
        return Outcome(rows, summary, plots, converted.plan, list(results), kept)
