"""The Stone Soup reader that `to_stonesoup` gives."""

import datetime
import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from stonesoup.base import Property
from stonesoup.buffered_generator import BufferedGenerator
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.reader import DetectionReader
from stonesoup.types.detection import Detection

from ..driver.convert import ConvertKeywords, convert
from ..ingest.plots import ingest
from ..model.errors import RadarconvError, warn
from ..model.sensor import Sensors
from ..model.table import Table
from ..tables.binding import TIMES
from .dwells import dwells
from .stonesoup_decorrelated import Origin

_EPOCH = datetime.datetime(1970, 1, 1)


class _Scan(NamedTuple):
    """A set of detections. These sort by their ends."""

    end: datetime.datetime
    number: int
    detections: set[Detection]


class PlotReader(DetectionReader):
    """Converts plots dwell by dwell. The properties are the arguments of `to_stonesoup`."""

    plots: Table | Iterable[Table] = Property()
    sensors: Sensors = Property()
    window_s: float | None = Property()
    sector_deg: float | None = Property()
    max_delay_s: float = Property()
    epoch: datetime.datetime | None = Property()
    horizontal: bool = Property()
    simultaneous: bool = Property()
    options: ConvertKeywords = Property()

    @BufferedGenerator.generator_method
    def detections_gen(self) -> Iterator[tuple[datetime.datetime, set[Detection]]]:
        held: list[_Scan] = []
        count, columns = 0, self.options.get("columns")
        for dwell in dwells(
            self.plots,
            window_s=self.window_s,
            max_delay_s=self.max_delay_s,
            sensors=self.sensors,
            columns=columns,
            sector_deg=self.sector_deg,
        ):
            plots, times = self._dated(dwell.plots)
            if not times:
                continue
            for end, detections in self._sets(plots, times):
                heapq.heappush(held, _Scan(end, count, detections))
                count += 1
            # Dwells come in the order of their starts. A set is given once no later one can end before it.
            safe = min(times) if self.window_s is None else max(times)
            while held and held[0].end <= safe:
                scan = heapq.heappop(held)
                yield scan.end, scan.detections
        yield from ((scan.end, scan.detections) for scan in sorted(held))

    @property
    def _options(self) -> ConvertKeywords:
        """For the plots of a dwell, whose times have their own columns by now."""
        columns = self.options.get("columns") or {}
        return {**self.options, "columns": {name: columns[name] for name in columns if name not in TIMES}}

    def _dated(self, plots: np.ndarray) -> tuple[np.ndarray, list[datetime.datetime]]:
        """The plots whose times a calendar can hold, and those times."""
        ingested = ingest(plots, None)
        if ingested.true_times is None:
            raise RadarconvError("Stone Soup needs the plots' times. Give them a time_s or time column.")
        (seconds, stamps), zero = ingested.true_times, self.epoch or _EPOCH
        if (
            stamps is not None
            and np.isfinite(stamps).all()
            and (self.epoch is None or ingested.binding.times[0] == "time")
        ):
            seconds, zero = stamps, _EPOCH
        first, last = ((datetime.datetime(year, 1, 1, tzinfo=zero.tzinfo) - zero).total_seconds() for year in (2, 9999))
        fits = (first <= seconds) & (seconds <= last)
        if not fits.all():
            warn(f"{np.count_nonzero(~fits)} plots were left out: a time of {seconds[~fits][0]:g} s is no date")
        return plots[fits], [zero + datetime.timedelta(seconds=value) for value in seconds[fits].tolist()]

    def _sets(
        self, plots: np.ndarray, times: list[datetime.datetime]
    ) -> list[tuple[datetime.datetime, set[Detection]]]:
        """Each with its last time."""
        is_decorrelated, options = self.options.get("method") == "decorrelated", self._options.copy()
        ingested = ingest(plots, self.sensors, None)
        if is_decorrelated:
            options["method"] = "unbiased"
        whole = convert(plots, self.sensors, **options)
        result = whole.horizontal() if self.horizontal else whole
        mapping, last = (0, 2, 4, 1, 3, 5)[: result.state.shape[1]], max(times)
        sets: dict[tuple[datetime.datetime, object], set[Detection]] = defaultdict(set)
        for row, (time, is_valid) in enumerate(zip(times, result.valid, strict=True)):
            metadata = dict(zip(plots.dtype.names or (), plots[row].tolist(), strict=True))
            found = sets[(time, ingested.radar_name(metadata.get("sensor"))) if self.simultaneous else (last, None)]
            if is_valid:
                noise, metadata["status"] = result.covariance[row].copy(), int(result.status[row])
                model = LinearGaussian(ndim_state=4 if self.horizontal else 6, mapping=mapping, noise_covar=noise)
                if is_decorrelated:
                    model.radarconv = Origin(plots[row : row + 1], self.sensors, self._options, whole.state[row])
                if common := result.common:
                    sigmas, jacobian = (
                        np.broadcast_to(common.sigmas, (len(plots), len(common.names)))[row],
                        common.jacobian[row],
                    )
                    metadata["common"] = {
                        "names": list(common.names),
                        "sigmas": sigmas.copy(),
                        "jacobian": jacobian.copy(),
                    }
                found.add(Detection(result.state[row].copy(), time, measurement_model=model, metadata=metadata))
        return [(end, found) for (end, _), found in sets.items()]
