"""Says what a recording holds, and drafts a sensors file for it."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..ingest.scans import SEARCH_PLOTS, SEARCH_S, turn_rate
from ..ingest.sensor_index import count_ids
from ..model.earth import Site
from ..model.errors import RadarconvError, printable
from ..model.sensor import MOST_SENSORS, UNNAMED, id_text
from ..model.units import COLUMNS
from ..readers.options import ReadOptions
from ..readers.placing import place
from ..readers.reading import in_turn, open_all
from ..readers.recording import Recording
from ..storage.media import PathLike, blaming
from ..storage.parallel import in_order
from ..tables import arrow
from ..tables.chunk import Chunk
from ..tables.headers import is_plot_column
from ..tables.near_misses import like_detections, likely_name, near_misses, passed_over
from ..tables.times import as_text
from ..writers.sensors_file import columns_table, sensor_table, site_keys

_HEIGHTS: tuple[str, ...] = (
    "elevation",
    "altitude",
    "flight_level",
    "height_above_site",
    "direction_v",
    "pressure_altitude",
)
_HEIGHTS += ("plot_up", "plot_down")
_MOST_SCANNED, _ENOUGH_FOR_A_PERIOD = 64, 20_000  # sensors; plots


@dataclass
class Contents:
    name: str
    recordings: list[Recording]
    asked: Mapping[str, str]
    plots: int = 0
    without_height: int = 0
    sensors: Counter[str] = field(default_factory=Counter)
    span: list[np.float64 | np.datetime64] = field(default_factory=list)  # the first and the last time
    first_plots: dict[str, np.ndarray] = field(default_factory=dict)  # each sensor's times, and azimuths in turns

    def scan_period_s(self, sensor: str) -> float | None:
        """Of a sensor whose antenna rotates."""
        times, azimuths = self.first_plots.get(sensor, np.empty((2, 0)))
        rate = turn_rate(times, azimuths)
        return None if rate is None else float(f"{1 / abs(rate):.4g}")

    @property
    def columns(self) -> dict[str, str]:
        """Each with the header that it comes from."""
        return {name: header for recording in self.recordings for name, header in recording.columns.items()}

    @property
    def sites(self) -> dict[str, Site]:
        return {key: site for recording in self.recordings for key, site in recording.source.sites.items()}

    @property
    def quantities(self) -> set[str]:
        found = {COLUMNS[name].quantity for name in self.columns if name in COLUMNS}
        found |= {"range", "azimuth"} if "plot_forward" in found else set()
        return found | ({"elevation"} if found & {"plot_up", "plot_down"} else set())

    def __str__(self) -> str:
        sites = self.sites
        lines = [
            f"file:    {self.name}",
            f"format:  {'; '.join(dict.fromkeys(recording.findings.format for recording in self.recordings))}",
            f"plots:   {self.plots:,}",
        ]
        if self.span:
            lines.append("time:    {} to {}".format(*self.span) + (" s" if isinstance(self.span[0], float) else ""))
        for sensor in sorted({*self.sensors, *sites}):
            site = sites.get(sensor)
            where = f", at {site.lat_deg:.7f}, {site.lon_deg:.7f}, {site.height_m:g} m" if site else ""
            lines.append(f"sensor:  {sensor or '(blank)'}: {self.sensors[sensor]:,} plots{where}")
        for sensor in sorted(self.first_plots):
            if period_s := self.scan_period_s(sensor):
                lines.append(f"scan:    {f'{sensor}: ' if sensor else ''}the antenna turns once in {period_s:g} s")
        used = [n if n == h else f"{n} (from {h})" for n, h in self.columns.items() if is_plot_column(n)]
        others = [name for name in self.columns if not is_plot_column(name)]
        lines += [
            f"plot columns:  {', '.join(used) or 'none'}",
            f"other columns: {', '.join(others) or 'none'}",
        ]
        return "\n".join(map(printable, [*lines, *(f"note:    {note}" for note in dict.fromkeys(self._notes()))]))

    def _notes(self) -> Iterator[str]:
        stand_ins = {"range": {"bistatic_range", "excess_range"}, "azimuth": {"direction_u"}}
        lacking = [quantity for quantity, others in stand_ins.items() if not {quantity, *others} & self.quantities]
        detections = [hint for recording in self.recordings for hint in like_detections(recording.binding)]
        yield from detections
        if lacking and not detections:
            options = " ".join(
                f"--column {likely_name(self.recordings[0].binding, quantity)}=NAME" for quantity in lacking
            )
            yield f"to convert it, name the columns with their true units, as in {options}"
        for recording in self.recordings:
            prefix = f"{recording.name}: " if len(self.recordings) > 1 else ""
            yield from (prefix + line for line in recording.findings.lines())
            yield from (miss.message for miss in near_misses(recording.binding))
            if self.without_height:
                yield from passed_over(recording.binding, "height")
            if "sensor" not in self.columns:
                yield from passed_over(recording.binding, "sensor")

    def _sigmas(self) -> list[str]:
        measured = self.quantities - {"time"}
        if measured & {"flight_level", "pressure_altitude", "height_above_site"} or not measured & set(_HEIGHTS):
            measured.add("altitude")
        measured |= {"bistatic_range"} if measured & {"bistatic_range", "excess_range"} else {"range"}
        measured |= set() if "direction_u" in measured else {"azimuth"}
        wanted = (f"sigma_{quantity}" for quantity in COLUMNS.quantities if quantity in measured)
        return [COLUMNS.names(sigma)[0] for sigma in wanted if sigma in COLUMNS.quantities and sigma not in measured]

    def draft(self) -> str:
        """A sensors file in which all that the recording does not say is left to fill in."""
        entries = [
            "# Fill in the values that are missing, and take the # off their lines. Delete radars you do not need.\n"
            "# With the site filled in, this finds the sigmas: radarconv calibrate RECORDING --sensors THIS_FILE\n"
        ]
        keys = self._sigmas()
        if "sigma_bistatic_range_m" in keys and "transmitter_lat" not in self.quantities:
            keys = ["transmitter_lat_deg", "transmitter_lon_deg", "transmitter_height_m", *keys]
        for sensor in sorted(filter(None, self.sensors)) or [UNNAMED]:
            site = site_keys(self.sites.get(sensor)) or dict.fromkeys(("lat_deg", "lon_deg", "height_m"))
            own_site = {} if {"site_lat", "site_lon", "site_height"} <= self.quantities else site
            period_s = self.scan_period_s(sensor if self.sensors else "")
            scan = {"scan_period_s": period_s} if period_s else {}
            entries.append(sensor_table({"id": sensor, **own_site, **scan, **dict.fromkeys(keys)}))
            if self.without_height:
                entries[-1] += (
                    f"# Optional: {self.without_height:,} plots have no height. Near the radar, that causes "
                    "most of their horizontal error.\n# Narrow it with assumed_altitude_m "
                    "and sigma_assumed_altitude_m, "
                    "or with planar = true.\n"
                )
        return "\n".join(filter(None, [*entries, columns_table(self.asked)]))


def inspect(path: PathLike, options: ReadOptions) -> Contents:
    recordings = open_all(path, options)
    contents = Contents(recordings[0].name if len(recordings) == 1 else str(path), recordings, options.mapping.columns)
    for recording in recordings:
        recording.survey()
    place(recordings)
    for chunk in in_order(piece for _, piece in in_turn(recordings)):
        with blaming(contents.name):
            _count(chunk, contents)
    return contents


def _count(chunk: Chunk, contents: Contents) -> None:
    contents.plots += chunk.rows
    heights = [
        ~np.isnan(chunk.floats(name)) for name in chunk if name in COLUMNS and COLUMNS[name].quantity in _HEIGHTS
    ]
    contents.without_height += chunk.rows - int(np.count_nonzero(np.any(heights, axis=0)))
    if "sensor" in chunk:
        contents.sensors += count_ids(chunk["sensor"])
        if len(contents.sensors) > MOST_SENSORS:
            raise RadarconvError(f"it has more than the limit of {MOST_SENSORS} sensors. Check that column.")
    is_dated = "time" in chunk and as_text(chunk["time"][:0]) is None and chunk.numpy("time").dtype.kind == "M"
    times = chunk.numpy("time") if is_dated else chunk.quantity("time")
    if times is not None and (azimuths := chunk.quantity("azimuth")) is not None:
        seconds = (times - np.datetime64("1970-01-01")) / np.timedelta64(1, "s") if is_dated else times
        _keep_first_plots(contents, chunk, np.array([seconds, azimuths / (2 * np.pi)]))
    if times is not None and times.dtype.kind in "fM" and len(times := times[np.isfinite(times)]):
        earlier = [time for time in contents.span if time.dtype.kind == times.dtype.kind]
        contents.span = [min([*earlier, times.min()]), max([*earlier, times.max()])]


def _keep_first_plots(contents: Contents, chunk: Chunk, plots: np.ndarray) -> None:
    ids, codes = arrow.distinct(chunk["sensor"]) if "sensor" in chunk else ([""], np.zeros(chunk.rows, int))
    for code, sensor in enumerate("" if one is None else id_text(one) for one in ids[:_MOST_SCANNED]):
        kept = contents.first_plots.get(sensor, np.empty((2, 0)))
        if kept.shape[1] < _ENOUGH_FOR_A_PERIOD:
            kept = np.hstack([kept, plots[:, (codes == code) & np.isfinite(plots).all(axis=0)]])
            is_early = np.abs(kept[0] - np.median(kept[0, :5]) if kept.size else kept[0]) <= SEARCH_S
            contents.first_plots[sensor] = kept[:, is_early | (np.arange(len(is_early)) < SEARCH_PLOTS)]
