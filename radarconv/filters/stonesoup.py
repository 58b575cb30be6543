"""A Stone Soup detection reader."""

import datetime
import heapq
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Unpack

import numpy as np

from ..driver.convert import ConvertKeywords, convert
from ..model.choices import STATES
from ..model.errors import RadarconvError, missing_extra
from ..model.sensor import Sensors
from ..model.table import Table
from ..tables.binding import bind
from ..tables.chunk import Chunk
from ..tables.headers import Headers
from ..tables.times import seconds_of, stamps_of
from ..tables.wishes import Wishes
from .dwells import dwells
from .filterpy import refuse_nonlinear

if TYPE_CHECKING:
    from stonesoup.reader import DetectionReader

_EPOCH = datetime.datetime(1970, 1, 1)


def to_stonesoup(
    plots: Table | Iterable[Table],
    sensors: Sensors,
    *,
    window_s: float | None = None,
    max_delay_s: float = 10.0,
    epoch: datetime.datetime | None = None,
    horizontal: bool = False,
    **options: Unpack[ConvertKeywords],
) -> "DetectionReader":
    """A Stone Soup `DetectionReader` that gives one set of detections for each of `dwells(plots)`, as they end.

    Each detection has its own time, its plot's columns and status as metadata, and its own linear
    model of the state x, vx, y, vy, z, vz; or with `horizontal`, of x, vx, y, vy. Invalid plots are left
    out. `time_s` and `time_ms` count from `epoch`. The other options are those of `convert`.
    """
    try:
        from stonesoup.buffered_generator import BufferedGenerator
        from stonesoup.models.measurement.linear import LinearGaussian
        from stonesoup.reader import DetectionReader
        from stonesoup.types.detection import Detection
    except ImportError:
        raise missing_extra("Stone Soup", "stonesoup") from None
    refuse_nonlinear(options.get("frame", "ecef"), STATES.get(options.get("state", "position"), 0))
    if "out" in options:
        raise RadarconvError("out is not supported here: Stone Soup keeps the arrays that it is given.")

    def detections(dwell: np.ndarray) -> tuple[list[datetime.datetime], set[Detection]]:
        columns = Chunk.of(dwell)
        binding = bind(Headers.of(columns), Wishes())
        seconds, stamps = seconds_of(columns, binding), stamps_of(columns, binding)
        if seconds is None:
            raise RadarconvError("Stone Soup needs the plots' times. Give them a time_s or time column.")
        zero = epoch or _EPOCH
        if stamps is not None and np.isfinite(stamps).all() and (epoch is None or binding.times[0] == "time"):
            seconds, zero = stamps, _EPOCH
        times = [zero + datetime.timedelta(seconds=value) for value in seconds.tolist()]
        result, found = convert(dwell, sensors, **options), set()
        result = result.horizontal() if horizontal else result
        mapping = (0, 2, 4, 1, 3, 5)[: result.state.shape[1]]
        for row in np.flatnonzero(result.valid):
            noise = result.covariance[row].copy()
            model = LinearGaussian(ndim_state=4 if horizontal else 6, mapping=mapping, noise_covar=noise)
            metadata = dict(zip(columns, dwell[row].tolist(), strict=True)) | {"status": int(result.status[row])}
            found.add(Detection(result.state[row].copy(), times[row], measurement_model=model, metadata=metadata))
        return times, found

    class PlotReader(DetectionReader):
        @BufferedGenerator.generator_method
        def detections_gen(self) -> Iterator[tuple[datetime.datetime, set[Detection]]]:
            # Dwells come in the order of their starts. One is given once no later one can end before it.
            held: list[tuple[datetime.datetime, int, set[Detection]]] = []
            for number, dwell in enumerate(
                dwells(
                    plots, window_s=window_s, max_delay_s=max_delay_s, sensors=sensors, columns=options.get("columns")
                )
            ):
                times, found = detections(dwell.plots)
                heapq.heappush(held, (max(times), number, found))
                while held and held[0][0] <= (min(times) if window_s is None else max(times)):
                    yield heapq.heappop(held)[::2]
            yield from (step[::2] for step in sorted(held))

    return PlotReader()
