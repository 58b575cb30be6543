"""`convert`: plots in, measurements out."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.checks import ALL
from ..model.arrow import Column
from ..model.choices import FrameName, MethodName, StateName
from ..model.chunk import Chunk, Table, aligned, names_of
from ..model.earth import Site
from ..model.errors import RadarconvError, warn
from ..model.measurements import Common, Measurements, column_names
from ..model.sensor import Sensor, Sensors, with_usual_columns
from .feeding import check_threads, feed, states, track_columns
from .options import Options
from .plan import Plan, plan_for

Prediction = tuple[ArrayLike, ArrayLike]


def convert(
    plots: Table,
    sensors: Sensors,
    *,
    frame: FrameName = "ecef",
    origin: Site | None = None,
    method: MethodName = "unbiased",
    state: StateName = "position",
    jacobian: bool = False,
    prediction: Prediction | None = None,
    sigma_cross_speed_m_s: float | None = None,
    common_errors: bool = False,
    columns: Mapping[str, str] | None = None,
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
            With state="doppler" it says how much a doubtful site can add to the product.
        common_errors: Keep only each plot's fresh noise in `covariance`, and give the errors that plots
            share (an assumed altitude, the site's position and attitude) apart, in `common`.
        columns: Plot columns and the headers to read them from, as in `{"range_nm": "RHO"}`.
        out: An earlier result of the same shape, whose arrays are filled again.
        threads: At most this many. By default, as many as Numba is set to use.

    A bad plot gives a row of NaN and a `Status` flag. A bad setting raises `RadarconvError`.
    """
    asked = () if columns is None and type(sensors) is Sensor else tuple(with_usual_columns(columns, sensors).items())
    options = Options(frame, origin, method, state, jacobian, sigma_cross_speed_m_s, asked, False, common_errors)
    if threads is not None:
        check_threads(threads)
    plan, inputs, _ = _prepare(plots, sensors, options, prediction)
    for message in plan.warnings:
        warn(message)

    rows, size = len(inputs[0]), plan.size
    shapes = [(rows, size), (rows, size, size), (rows, size, size)][: 2 + bool(jacobian)]
    if out is None:
        arrays, status = [np.empty(shape) for shape in shapes], np.empty(rows, np.uint16)
    else:
        arrays, status = _buffers(out, shapes)
        inputs = [_apart(column, [*arrays, status]) for column in inputs]
    apart = (
        [np.empty((rows, len(plan.common))), np.empty((rows, size, len(plan.common)))]
        if plan.common is not None
        else []
    )
    _run(plan, inputs, arrays + apart if plan.common else arrays, status, threads, reused=out is not None)

    derivative = arrays[2] if jacobian else None
    late = plan.time_biases(inputs)
    common = None if plan.common is None else Common.of(plan.common, *apart)
    if out is None:
        return Measurements(
            arrays[0], arrays[1], status, derivative, frame, method, plan.scene.origin, False, common, late
        )
    out.jacobian, out.frame, out.method, out.origin = derivative, frame, method, plan.scene.origin
    out.is_interleaved, out.common, out.bias_time_s = False, common, late
    return out


class ConvertKeywords(TypedDict, total=False):
    """The options of `convert` that hold for any plots, for type checkers."""

    frame: FrameName
    origin: Site | None
    method: MethodName
    state: StateName
    sigma_cross_speed_m_s: float | None
    columns: Mapping[str, str] | None
    threads: int | None


class Converted(NamedTuple):
    columns: Chunk
    plan: Plan
    bias_time_s: np.ndarray | None
    stand_in: str | None  # see `Plan.stand_in`


def convert_to_columns(plots: Table, sensors: Sensors, options: Options, threads: int | None = 1) -> Converted:
    """The same numbers, in the columns of an output file."""
    plan, inputs, stand_in = _prepare(plots, sensors, options._replace(columnar=True), None)
    rows, names = len(inputs[0]), column_names(options.frame, plan.size)
    # One allocation is large enough for huge pages. The odd length keeps the columns from sharing cache sets.
    arrays, status = list(np.empty((len(names) - 1, rows + 72))[:, :rows]), np.empty(rows, np.uint16)
    _run(plan, inputs, arrays, status, threads)
    return Converted(Chunk(zip(names, [*arrays, status], strict=True)), plan, plan.time_biases(inputs), stand_in)


def _prepare(
    plots: Table, sensors: Sensors, options: Options, prediction: Prediction | None
) -> tuple[Plan, list[Column], str | None]:
    """The plan, its kernel's columns, and `Plan.stand_in`."""
    plan = plan_for(names_of(plots), sensors, options)
    if type(plots) is np.ndarray and prediction is None and plan.is_direct and not plan.may_stand_in:
        columns = [column for name in plan.names if (column := plots[name]).ndim == 1]
        if plots.ndim == 1 and len(columns) == len(plan.names):
            return plan, columns, None
    columns = _gather(plots, plan, prediction)
    stand_in = plan.stand_in(columns)
    if stand_in is not None:
        (lone,) = plan.scene.sensors.values()
        plan, columns, _ = _prepare(plots, lone, options, prediction)
    return plan, columns, stand_in


def _run(
    plan: Plan,
    columns: list[Column],
    arrays: list[np.ndarray],
    status: np.ndarray,
    threads: int | None,
    reused: bool = False,
) -> None:
    feed(plan.kernel, columns, plan.names, arrays, status, plan.scene.index, threads, reused)
    if plan.unset:
        plan.refuse_unset_sigmas(columns, status)


def _gather(plots: Table, plan: Plan, prediction: Prediction | None) -> list[Column]:
    predicted = _prediction_columns(plan, prediction)
    own = [name for name in plan.names if name not in predicted]
    columns = dict(zip(own, aligned(plan.scene.gather(plots, own), own), strict=True))
    rows = len(columns[own[0]])
    for name, column in predicted.items():
        if column.ndim and len(column) != rows:
            raise RadarconvError(f"the prediction has {len(column)} rows for {rows} plots. Give one, or one each.")
        columns[name] = np.broadcast_to(column, rows)
    return [columns[name] for name in plan.names]


def _prediction_columns(plan: Plan, prediction: Prediction | None) -> dict[str, np.ndarray]:
    if not plan.predicted:
        if prediction is not None:
            raise RadarconvError(f'method="{plan.method}" takes no prediction. Use method="decorrelated".')
        return {}
    if not isinstance(prediction, tuple | list) or len(prediction) != 2 or prediction[1] is None:
        raise RadarconvError('method="decorrelated" needs prediction=(state, covariance), in the output frame.')
    is_flat = plan.content.planar == ALL and plan.predicted == 3 and plan.scene.frame in ("enu", "ned")
    state = states("the prediction's state", prediction[0], sorted({plan.predicted, 6, *[2] * is_flat}))
    # A planar sensor's filter may have no third axis.
    return track_columns(np.zeros(3), np.zeros((3, 3))) | track_columns(state, prediction[1])


def _buffers(out: Measurements, shapes: Sequence[tuple[int, ...]]) -> tuple[list[np.ndarray], np.ndarray]:
    if not isinstance(out, Measurements):
        raise RadarconvError("out must be an earlier result of convert.")
    arrays = [out.state, out.covariance, np.empty(0) if out.jacobian is None else out.jacobian][: len(shapes)]
    wanted = [*((shape, np.float64) for shape in shapes), (shapes[0][:1], np.uint16)]
    for array, (shape, dtype) in zip([*arrays, out.status], wanted, strict=True):
        if not (isinstance(array, np.ndarray) and (array.shape, array.dtype) == (shape, dtype) and array.flags.carray):
            raise RadarconvError(
                f"out does not fit: this call needs writable, contiguous arrays for {shapes[0][0]} plots and "
                f"d = {shapes[0][1]}{', with a Jacobian' * (len(shapes) > 2)}. For fewer plots pass out[:n]."
            )
    return arrays, out.status


def _apart(column: Column, outputs: list[np.ndarray]) -> Column:
    """The column, copied if the kernel would overwrite it, as when `out` also serves as the prediction."""
    shared = isinstance(column, np.ndarray) and any(np.may_share_memory(column, output) for output in outputs)
    return column.copy() if shared else column
