"""Says what a recording holds, and drafts a sensors file for it."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..formats.findings import Findings
from ..formats.naming import is_plot_column
from ..formats.options import ReadOptions
from ..formats.recording import PathLike, Recording
from ..formats.sensors_file import sensor_table, site_keys
from ..formats.streams import blaming
from ..model import tables
from ..model.errors import RadarconvError
from ..model.sensor import MOST_SENSORS, id_text
from ..model.units import COLUMNS


@dataclass
class Contents:
    findings: Findings
    columns: dict[str, str]  # each with the header that it comes from
    plots: int = 0
    sensors: Counter[str] = field(default_factory=Counter)
    span: list[Any] = field(default_factory=list)  # the first and the last time

    @property
    def quantities(self) -> set[str]:
        return {COLUMNS[name].quantity for name in self.columns if name in COLUMNS}

    def __str__(self) -> str:
        sites = self.findings.sites
        lines = [
            f"file:    {self.findings.path}",
            f"format:  {self.findings.format}",
            f"plots:   {self.plots:,}",
        ]
        if self.span:
            lines.append("time:    {} to {}".format(*self.span) + " s" * isinstance(self.span[0], float))
        for sensor in sorted({*self.sensors, *sites}):
            site = sites.get(sensor)
            where = f", at {site.lat_deg:.7f}, {site.lon_deg:.7f}, {site.height_m:g} m" if site else ""
            lines.append(f"sensor:  {sensor or '(blank)'}: {self.sensors[sensor]:,} plots{where}")
        used = [n if n == h else f"{n} (from {h})" for n, h in self.columns.items() if is_plot_column(n)]
        others = [name for name in self.columns if not is_plot_column(name)]
        lines += [
            f"plot columns:  {', '.join(used) or 'none'}",
            f"other columns: {', '.join(others) or 'none'}",
        ]
        lacking = sorted({"range", "azimuth"} - self.quantities, reverse=True)
        if lacking:
            options = " ".join(f"--column {COLUMNS.names(quantity)[0]}=NAME" for quantity in lacking)
            lines.append(f"note:    to convert it, name the columns with their true units, as in {options}")
        return "\n".join(lines + [f"note:    {line}" for line in self.findings.lines()])

    def draft(self) -> str:
        """A sensors file in which all that the recording does not say is left to fill in."""
        measured = self.quantities | {"range", "azimuth"}
        if "flight_level" in measured or not measured & {"elevation", "altitude"}:
            measured.add("altitude")
        order = ("range", "azimuth", "elevation", "altitude", "range_rate", "azimuth_rate", "elevation_rate")
        sigmas = [COLUMNS.names(f"sigma_{q}")[0] for q in order if q in measured and f"sigma_{q}" not in measured]
        entries = [
            "# Fill in the values that are missing, and take the # off their lines. Delete radars you do not need.\n"
        ]
        for sensor in sorted(filter(None, self.sensors)) or ["radar"]:
            site = site_keys(self.findings.sites.get(sensor)) or dict.fromkeys(("lat_deg", "lon_deg", "height_m"))
            entries.append(sensor_table({"id": sensor, **site, **dict.fromkeys(sigmas)}))
        return "\n".join(entries)


def inspect(path: PathLike, options: ReadOptions) -> Contents:
    recording = Recording(path, options)
    contents = Contents(recording.findings, recording.columns)
    for chunk in recording.chunks():
        contents.plots += tables.length(chunk)
        with blaming(recording.path):
            if "sensor" in contents.columns:
                ids, counts = np.unique(tables.numpy_column(chunk, "sensor"), return_counts=True)
                contents.sensors.update(dict(zip(map(id_text, ids.tolist()), counts.tolist(), strict=True)))
                if len(contents.sensors) > MOST_SENSORS:
                    raise RadarconvError(f"it has more than the limit of {MOST_SENSORS} sensors. Check that column.")
            times = _times(chunk, contents)
        if len(times):
            ends = np.array([*contents.span, times.min(), times.max()])
            contents.span = [ends.min(), ends.max()]
    return contents


def _times(chunk: Any, contents: Contents) -> np.ndarray:
    times = tables.seconds(chunk) if "time" in contents.quantities else None
    if times is None and "time" in contents.columns:
        times = tables.numpy_column(chunk, "time")
    return np.empty(0) if times is None or times.dtype.kind not in "fM" else times[np.isfinite(times)]
