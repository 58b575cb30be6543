"""A Stone Soup detection reader."""

import datetime
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..driver.convert import convert
from ..model.choices import STATES
from ..model.chunk import Chunk, names_of
from ..model.errors import RadarconvError, missing_extra
from ..model.sensor import Sensors
from .dwells import dwells
from .filterpy import refuse_nonlinear

_EPOCH = datetime.datetime(1970, 1, 1)


def to_stonesoup(
    plots: Any,
    sensors: Sensors,
    *,
    window_s: float | None = None,
    max_delay_s: float = 10.0,
    epoch: datetime.datetime = _EPOCH,
    **options: Any,
) -> Any:
    """A Stone Soup `DetectionReader` that gives one set of detections for each of `dwells(plots)`.

    Each detection has its own time, its plot's columns and status as metadata, and its own linear
    model of the state x, vx, y, vy, z, vz. Invalid plots are left out. `time_s` counts from `epoch`.
    The other options are those of `convert`.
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

    def detections(dwell: np.ndarray) -> tuple[datetime.datetime, set[Any]]:
        seconds = Chunk.of(dwell).seconds()
        if seconds is None:
            raise RadarconvError("Stone Soup needs the plots' times. Give them a time_s or time column.")
        zero = epoch if "time" not in names_of(dwell) or "time_s" in names_of(dwell) else _EPOCH
        times = [zero + datetime.timedelta(seconds=value) for value in seconds.tolist()]
        result, found = convert(dwell, sensors, **options), set()
        mapping = (0, 2, 4, 1, 3, 5)[: result.state.shape[1]]
        for row in np.flatnonzero(result.valid):
            model = LinearGaussian(ndim_state=6, mapping=mapping, noise_covar=result.covariance[row].copy())
            metadata = dict(zip(names_of(dwell), dwell[row].tolist(), strict=True))
            metadata["status"] = int(result.status[row])
            found.add(Detection(result.state[row].copy(), times[row], measurement_model=model, metadata=metadata))
        return max(times), found

    class PlotReader(DetectionReader):
        @BufferedGenerator.generator_method
        def detections_gen(self) -> Iterator[tuple[datetime.datetime, set[Any]]]:
            for dwell in dwells(plots, window_s=window_s, max_delay_s=max_delay_s):
                yield detections(dwell.plots)

    return PlotReader()
