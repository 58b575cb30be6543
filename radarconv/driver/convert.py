"""`convert`: plots in, measurements out."""

from typing import Any

import numpy as np

from ..model import tables
from ..model.earth import Site
from ..model.errors import RadarconvError
from ..model.measurements import Measurements
from ..model.sensor import Sensors
from .feeding import check_threads, feed, states, track_columns
from .plan import Plan, plan_for


def convert(
    plots: Any,
    sensors: Sensors,
    *,
    frame: str = "ecef",
    origin: Site | None = None,
    method: str = "unbiased",
    state: str = "position",
    jacobian: bool = False,
    prediction: tuple[Any, Any] | None = None,
    sigma_cross_speed_m_s: float | None = None,
    out: Measurements | None = None,
    threads: int | None = None,
) -> Measurements:
    """Convert radar plots to Cartesian or geodetic measurements with their covariances.

    Args:
        plots: A structured array, a dict of columns, a pandas or Polars frame, or an Arrow table.
            Column names carry their units, as in `range_m` and `azimuth_deg`.
        sensors: One `Sensor`, or a mapping from id to `Sensor`; the `sensor` column then picks.
        frame: "ecef", "enu", "ned", "geodetic" or "stereographic".
        origin: Of "enu", "ned" and "stereographic". By default the one sensor's site.
        method: "unbiased", "conditional", "areta", "additive", "linear" or "decorrelated".
        state: "position" (d = 3), "velocity" (d = 6) or "doppler" (d = 4).
        jacobian: Also give the derivative of the plain conversion by the measured quantities.
        prediction: For "decorrelated": the predicted state and covariance in the output frame, one
            for all plots or one for each. The order is position, then velocity.
        sigma_cross_speed_m_s: With state="velocity", use no angle rates but this prior sigma of
            the speed across the line of sight. This starts a track from a range rate alone.
        out: An earlier result of the same shape, whose arrays are filled again.
        threads: At most this many. By default, as many as Numba is set to use.

    A bad plot gives a row of NaN and a `Status` flag. A bad setting raises `RadarconvError`.
    """
    options = (frame, origin, method, state, jacobian, sigma_cross_speed_m_s)
    plan = plan_for(tables.names_of(plots), sensors, options)
    if threads is not None:
        check_threads(threads)
    if type(plots) is np.ndarray and plots.ndim == 1 and prediction is None and not plan.predicted:
        columns = [plots[name] for name in plan.names]
        if any([column.ndim != 1 for column in columns]):  # noqa: C419 (a list is quicker for a few items)
            tables.aligned(columns, plan.names)
    else:
        columns = _gather(plots, plan, prediction)

    rows, size = len(columns[0]), plan.size
    shapes = [(rows, size), (rows, size, size), (rows, size, size)][: 2 + bool(jacobian)]
    if out is None:
        arrays, status = [np.empty(shape) for shape in shapes], np.empty(rows, np.uint16)
    else:
        arrays, status = _buffers(out, shapes)
        columns = [_apart(column, [*arrays, status]) for column in columns]
    feed(plan.kernel, columns, plan.names, arrays, status, plan.scene.index, threads, out is not None)
    if plan.unset:
        plan.refuse_unset_sigmas(columns, status)

    derivative = arrays[2] if jacobian else None
    if out is None:
        return Measurements(arrays[0], arrays[1], status, derivative, frame, method, plan.scene.origin)
    out.jacobian, out.frame, out.method, out.origin = derivative, frame, method, plan.scene.origin
    out.is_interleaved = False
    return out


def _gather(plots: Any, plan: Plan, prediction: Any) -> list[Any]:
    predicted = _prediction_columns(plan, prediction)
    own = [name for name in plan.names if name not in predicted]
    columns = dict(zip(own, tables.aligned([tables.column_of(plots, name) for name in own], own), strict=True))
    rows = len(columns[own[0]])
    for name, column in predicted.items():
        if column.ndim and len(column) != rows:
            raise RadarconvError(f"the prediction has {len(column)} rows for {rows} plots. Give one, or one each.")
        columns[name] = np.broadcast_to(column, rows)
    return [columns[name] for name in plan.names]


def _prediction_columns(plan: Plan, prediction: Any) -> dict[str, np.ndarray]:
    if not plan.predicted:
        if prediction is not None:
            raise RadarconvError(f'method="{plan.method}" takes no prediction. Use method="decorrelated".')
        return {}
    if not isinstance(prediction, tuple | list) or len(prediction) != 2 or prediction[1] is None:
        raise RadarconvError('method="decorrelated" needs prediction=(state, covariance), in the output frame.')
    return track_columns(states("the prediction's state", prediction[0], sorted({plan.predicted, 6})), prediction[1])


def _buffers(out: Any, shapes: list[Any]) -> tuple[list[np.ndarray], np.ndarray]:
    if not isinstance(out, Measurements):
        raise RadarconvError("out must be an earlier result of convert.")
    arrays: list[Any] = [out.state, out.covariance, out.jacobian][: len(shapes)]
    wanted = [*((shape, np.float64) for shape in shapes), (shapes[0][:1], np.uint16)]
    for array, (shape, dtype) in zip([*arrays, out.status], wanted, strict=True):
        if not (isinstance(array, np.ndarray) and (array.shape, array.dtype) == (shape, dtype) and array.flags.carray):
            raise RadarconvError(
                f"out does not fit: this call needs writable, contiguous arrays for {shapes[0][0]} plots and "
                f"d = {shapes[0][1]}{', with a Jacobian' * (len(shapes) > 2)}. For fewer plots pass out[:n]."
            )
    return arrays, out.status


def _apart(column: Any, outputs: list[np.ndarray]) -> Any:
    """The column, copied if the kernel would overwrite it, as when `out` also serves as the prediction."""
    shared = isinstance(column, np.ndarray) and any(np.may_share_memory(column, output) for output in outputs)
    return column.copy() if shared else column
