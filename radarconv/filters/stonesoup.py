"""`to_stonesoup`. Stone Soup itself is imported only when it is called."""

import datetime
from collections.abc import Iterable
from typing import TYPE_CHECKING, Unpack

from ..driver.convert import ConvertKeywords
from ..model.choices import STATES
from ..model.errors import RadarconvError, missing_extra
from ..model.sensor import Sensors
from ..model.table import Table
from .filterpy import refuse_nonlinear

if TYPE_CHECKING:
    from stonesoup.reader import DetectionReader
    from stonesoup.updater.kalman import KalmanUpdater
_BATCH_S = 1.0  # plots that go out instant by instant are still converted a window at a time


def to_stonesoup(
    plots: Table | Iterable[Table],
    sensors: Sensors,
    *,
    window_s: float | None = None,
    max_delay_s: float = 10.0,
    epoch: datetime.datetime | None = None,
    horizontal: bool = False,
    simultaneous: bool = False,
    sector_deg: float | None = None,
    **options: Unpack[ConvertKeywords],
) -> "DetectionReader":
    """Make a Stone Soup detector of plots.

    Each detection has its own time, its plot's columns and status as metadata, and its own linear model of the
    state x, vx, y, vy, z, vz. Invalid plots are left out.

    Args:
        plots: A table with times, or an iterable of tables such as `read_chunks` gives. For several recordings,
            give what `dwells` makes of them.
        sensors: One `Sensor`, or a mapping from id to `Sensor`.
        window_s: As for `dwells`, whose plots make one set of detections.
        max_delay_s: How far plots may be out of order, in seconds.
        epoch: The moment from which `time_s` counts. By default the plots' own date, or else 1970-01-01.
        horizontal: Model the state x, vx, y, vy alone.
        simultaneous: Give one set for each sensor and instant. PDA and JPDA trackers need this, as they merge a
            set as if it had one time. `window_s` and a `dwell` column are then not needed.
        sector_deg: As for `dwells`: each pass of an antenna over such a sector makes one set.
        **options: Those of `convert`, such as `frame`. `method="decorrelated"` needs `stonesoup_updater`.
            With `common_errors`, the metadata's "common" has the `names`, `sigmas` and `jacobian` of the errors that
            the model's noise then lacks.

    Returns:
        A `DetectionReader` that gives `time, detections` in time order. It can be pickled if `plots` can.

    Raises:
        RadarconvError: Stone Soup is not installed, or the frame or the state is not linear in the track.

    Examples:
        >>> plots, sensors, _ = rc.simulate(targets=3, scans=2)
        >>> [len(detections) for time, detections in rc.to_stonesoup(plots, sensors, simultaneous=True)]
        [3, 3, 3, 3]
    """
    try:
        from .stonesoup_reader import PlotReader
    except ImportError:
        raise missing_extra("Stone Soup", "stonesoup") from None
    refuse_nonlinear(options.get("frame", "ecef"), STATES.get(options.get("state", "position"), 0))
    if "out" in options:
        raise RadarconvError("out is not supported here: Stone Soup keeps the arrays that it is given.")
    return PlotReader(
        plots=plots,
        sensors=sensors,
        window_s=_BATCH_S if simultaneous and window_s is None and sector_deg is None else window_s,
        sector_deg=sector_deg,
        max_delay_s=max_delay_s,
        epoch=epoch,
        horizontal=horizontal,
        simultaneous=simultaneous,
        options=options,
    )


def stonesoup_updater() -> "KalmanUpdater":
    """Make a Stone Soup updater for the detections of `to_stonesoup(..., method="decorrelated")`.

    Returns:
        A `KalmanUpdater` that takes each detection's covariance at the track's prediction. Give it to the
        hypothesiser and to the tracker.

    Raises:
        RadarconvError: Stone Soup is not installed.

    Examples:
        >>> rc.stonesoup_updater().measurement_model is None  # each detection has its own
        True
    """
    try:
        from .stonesoup_decorrelated import DecorrelatedUpdater
    except ImportError:
        raise missing_extra("Stone Soup", "stonesoup") from None
    return DecorrelatedUpdater(measurement_model=None)
