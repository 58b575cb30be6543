"""`convert`: plots in, measurements out."""

from collections.abc import Mapping
from typing import NamedTuple, TypedDict, cast

import numpy as np

from ..ingest.plots import SETTINGS_ROW, Plots, ingest
from ..ingest.watch import Watch
from ..model.choices import FrameName, MethodName, StateName
from ..model.earth import Site
from ..model.errors import RadarconvError, warn
from ..model.measurements import OUTPUTS, Common, Measurements, column_names, derivative_names
from ..model.options import Options
from ..model.sensor import Sensors
from ..model.table import Table
from ..navigation.joining import Navigations, fleet_of
from ..tables import arrow
from ..tables.arrow import Column
from ..tables.chunk import Chunk, aligned
from ..tables.mapping import mapped
from ..transforms.feeding import check_threads, feed
from .deployment import Deployment
from .plan import Plan, plan_for
from .predictions import FAR_PREDICTIONS, Prediction, are_far
from .trails import Trails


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
    columns: Mapping[str, str | None] | None = None,
    out: Measurements | None = None,
    threads: int | None = None,
    ground_range_rate: bool = False,
    assume_detected: bool = False,
    navigation: Navigations | None = None,
) -> Measurements:
    """Convert radar plots to Cartesian or geodetic measurements with their covariances.

    Args:
        plots: n plots: a structured array, a dict of columns, a pandas or Polars frame, or an Arrow table. Column
            names carry their units, as in `range_m` and `azimuth_deg`. In a dict, a single value stands for all rows.
        sensors: One `Sensor`, or a mapping from id to `Sensor`; the `sensor` column then picks.
        frame: "ecef", "enu", "ned", "geodetic", "stereographic" or "platform".
        origin: Of "enu", "ned" and "stereographic". By default the one sensor's site.
        method: "unbiased", "conditional", "areta", "additive", "linear" or, inside a filter, "decorrelated".
        state: "position" (d = 3), "velocity" (d = 6) or "doppler" (d = 4).
        jacobian: Also give the derivative of the plain conversion by the measured quantities, in m, rad and s.
        prediction: For "decorrelated": the predicted state, (k,) or (n, k), and its covariance, (k, k) or
            (n, k, k), in the output frame. k is 3, 6 or 9: position, then velocity, then acceleration.
        sigma_cross_speed_m_s: A prior sigma of the target's speed across the line of sight. With "velocity" it
            stands in for angle rates. With "doppler" it scales the error that an uncertain site brings.
        common_errors: Keep only each plot's white noise in `covariance`, and give the errors that last from scan
            to scan (an assumed altitude, the site, slow errors) apart, in `common`.
        columns: Plot columns and the headers to read them from, as in `{"range_nm": "RHO"}`. None says that the
            table has no such column, so a header of that name is left alone.
        out: An earlier result of the same shape, whose arrays are filled again; `out[:n]` for fewer plots.
        threads: At most this many. By default, as many as Numba is set to use. The result does not depend on it.
        ground_range_rate: Also give the range rate less the antenna's own motion, in m/s.
        assume_detected: Ignore the `no_detection` column, for a radar that sets it on every plot.
        navigation: A `Navigation`, or a list of them, which gives the platform's `site_*` columns at each plot's time.
            For several platforms, a mapping from sensor ids to those.

    Returns:
        One row for each plot. A bad plot gives a row of NaN and a `Status` flag.

    Raises:
        RadarconvError: A column, a unit or a sigma is missing, or the options do not go together.

    Examples:
        >>> radar = rc.Sensor(rc.Site(41.3, 2.1, 27), sigma_range_m=30, sigma_azimuth_deg=1, sigma_elevation_deg=1)
        >>> m = rc.convert({"range_km": [100, -1], "azimuth_deg": 90, "elevation_deg": 0}, radar, frame="enu")
        >>> m.position.round().tolist()  # 30 m further out, as angle noise pulls plots in
        [[100030.0, 0.0, 0.0], [nan, nan, nan]]
        >>> rc.Status(int(m.status[1])).name
        'NEGATIVE_RANGE'
    """
    outputs = ("ground_range_rate",) if ground_range_rate else ()
    options = Options(
        frame, origin, method, state, jacobian, sigma_cross_speed_m_s, common_errors, assume_detected, outputs
    )
    if threads is not None:
        check_threads(threads)
    ingested = ingest(
        plots,
        sensors,
        () if columns is None else mapped(columns),
        None if navigation is None else fleet_of(navigation, sensors),
        threads,
    )
    return convert_plots(ingested, options, prediction, out)


def convert_plots(
    ingested: Plots,
    options: Options,
    prediction: Prediction | None = None,
    out: Measurements | None = None,
) -> Measurements:
    plan, threads, jacobian = plan_for(ingested.setup, options), ingested.threads, options.jacobian
    frame, method, lookup = options.frame, options.method, plan.deployment.lookup
    inputs = _inputs(ingested, plan, prediction)
    watch(ingested)
    rows, size = len(inputs[0]), plan.size
    if out is None:
        out = Measurements(
            state=np.empty((rows, size)),
            covariance=np.empty((rows, size, size)),
            status=np.empty(rows, np.uint16),
            jacobian=np.empty((rows, size, size)) if jacobian else None,
            frame=frame,
            method=method,
            origin=plan.deployment.origin,
        )
        is_reused = False
    else:
        _check_buffers(out, rows, size, bool(jacobian))
        out.frame, out.method, out.origin, out.is_interleaved = frame, method, plan.deployment.origin, False
        out.jacobian, out.common, is_reused = out.jacobian if jacobian else None, None, True
    outputs = [out.state, out.covariance]
    for name in OUTPUTS if is_reused else ():
        setattr(out, name, None)
    for name in options.outputs:
        outputs.append(np.empty(rows))
        setattr(out, name, outputs[-1])
    if out.jacobian is not None:
        outputs.append(out.jacobian)
    if is_reused:
        inputs = [_apart(column, [*outputs, out.status]) for column in inputs]
    if plan.common is not None:
        sigmas, effects = np.empty((rows, len(plan.common))), np.empty((rows, size, len(plan.common)))
        outputs += [sigmas, effects] if plan.common else []

    for message in _run(plan, inputs, outputs, out.status, threads, is_reused):
        warn(message)
    if plan.common is not None:
        out.common = Common.of(plan.common, sigmas, effects)
    if prediction is not None and plan.prediction and are_far(prediction, out, plan.prediction.is_flat):
        warn(FAR_PREDICTIONS)
    if plan.checks.sites.names and not ingested.is_part:
        for message in plan.checks.sites.warnings(dict(zip(plan.names, inputs, strict=True)), ingested.start_s):
            warn(message)
    out.bias_time_s, out.time_columns, out.navigated = None, ingested.binding.time_columns, None
    out.dated = ingested.dated(rows) if ingested.setup.reads_times else None
    if lookup.corrects_times:
        out.bias_time_s = np.broadcast_to(cast(np.ndarray, ingested.time_errors_s), rows).copy()
    if ingested.log and ingested.navigated:
        out.navigated = ingested.navigated.for_rows(rows)
        for message in (*ingested.platform_warnings, *ingested.navigated.misses(out.status)):
            warn(message)
    return out


def watch(plots: Plots) -> None:
    """Warns of, or refuses, what a table in memory shows as a whole."""
    if plots.setup.lookup.needs_watching or (plots.log and plots.log.lasts_a_day):
        Watch().see(plots)


def trails_of(plots: Plots, options: Options) -> Trails:
    """For a look across the partitions of a table, before they are converted."""
    plan = plan_for(plots.setup, options)
    if not plan.checks.sites.names:
        return Trails()
    inputs = own_columns(plots, plan.deployment, plan.own_names, plan.is_direct, plots.setup.reads_times)
    return plan.checks.sites.trails(dict(zip(plan.own_names, inputs, strict=True)))


class OptionKeywords(TypedDict, total=False):
    """The arguments of `convert` that become its `Options`, for type checkers."""

    frame: FrameName
    origin: Site | None
    method: MethodName
    state: StateName
    jacobian: bool
    sigma_cross_speed_m_s: float | None
    common_errors: bool
    ground_range_rate: bool
    assume_detected: bool


class ConvertKeywords(OptionKeywords, total=False):
    """The arguments of `convert` that hold for any plots, for type checkers."""

    columns: Mapping[str, str | None] | None
    threads: int | None
    navigation: Navigations | None


class Converted(NamedTuple):
    columns: Chunk
    plan: Plan
    inputs: list[Column]  # those that the plan names
    warnings: list[str]


def convert_to_columns(plots: Plots, options: Options) -> Converted:
    """The same numbers, in the columns of an output file."""
    plan = plan_for(plots.setup, options._replace(columnar=True))
    return run_to_columns(plan, _inputs(plots, plan, None), plots.threads)


def run_to_columns(plan: Plan, inputs: list[Column], threads: int | None) -> Converted:
    options = plan.options
    rows, (*names, _) = len(inputs[0]), column_names(options.frame, plan.size)
    extras = [OUTPUTS[name].column for name in options.outputs]
    extras += derivative_names(options.frame, plan.size, bool(options.jacobian), plan.common or ())
    in_kernels_order = [*names, *extras]
    length = rows + 72  # keeps the columns from sharing cache sets
    room = arrow.room(len(in_kernels_order) * length, np.float64).reshape(-1, length)
    arrays, status = list(room[:, :rows]), np.empty(rows, np.uint16)
    warnings = _run(plan, inputs, arrays, status, threads, reused=False)
    filled = dict(zip(in_kernels_order, arrays, strict=True))
    return Converted(Chunk({name: filled[name] for name in (*extras, *names)}, status=status), plan, inputs, warnings)


def _run(
    plan: Plan, inputs: list[Column], outputs: list[np.ndarray], status: np.ndarray, threads: int | None, reused: bool
) -> list[str]:
    """Fills the outputs and the status, and gives the warnings."""
    if not plan.checks.are_needed:
        feed(plan.kernel, inputs, plan.names, outputs, status, threads, reused)
        return plan.warnings
    count = len(plan.kernel.columns)
    feed(plan.kernel, inputs[:count], plan.names[:count], outputs, status, threads, reused)
    return plan.warnings + plan.checks(dict(zip(plan.names, inputs, strict=True)), status)


def _inputs(plots: Plots, plan: Plan, prediction: Prediction | None) -> list[Column]:
    """The columns that the plan names."""
    found = own_columns(plots, plan.deployment, plan.own_names, plan.is_direct, plots.setup.reads_times)
    if plan.prediction:
        return plan.prediction.merged(found, prediction)
    if prediction is not None:
        raise RadarconvError(f'method="{plan.options.method}" takes no prediction. Use method="decorrelated".')
    return found


def own_columns(
    plots: Plots, deployment: Deployment, names: list[str], is_direct: bool, reads_times: bool
) -> list[Column]:
    """These columns of the plots, equally long."""
    is_timed = type(plots.table) is dict and reads_times  # its times may be all that tells its rows apart
    found = _plain_columns(plots, names) if is_direct and not is_timed else []
    if len(found) == len(names):
        return found
    times = [name for name in (*plots.binding.times, "date") if is_timed and name in plots.binding.sources]
    return aligned([*deployment.gather(plots, names), *map(plots.own, times)], [*names, *times])[: len(names)]


def _plain_columns(plots: Plots, names: list[str]) -> list[Column]:
    """The quick way, for a structured array or one plot. It gives fewer columns than `names` if it does not serve."""
    table = plots.table
    if type(table) is np.void:
        table = np.asarray(table).reshape(1)
    if type(table) is np.ndarray and table.ndim == 1:
        return [c for name in names if (c := plots.settings_rows if name == SETTINGS_ROW else table[name]).ndim == 1]
    if type(table) is dict and SETTINGS_ROW not in names:
        numbers = [value for name in names if isinstance(value := table[name], float | int)]
        return list(np.array(numbers, float, ndmin=2).T) if len(numbers) == len(names) else []
    return []


def _check_buffers(out: Measurements, rows: int, size: int, jacobian: bool) -> None:
    if not isinstance(out, Measurements):
        raise RadarconvError("out must be an earlier result of convert.")
    wanted: list[tuple[object, tuple[int, ...], type]] = [
        (out.state, (rows, size), np.float64),
        (out.covariance, (rows, size, size), np.float64),
        (out.status, (rows,), np.uint16),
    ]
    if jacobian:
        wanted.append((out.jacobian, (rows, size, size), np.float64))
    for array, shape, dtype in wanted:
        if not (isinstance(array, np.ndarray) and (array.shape, array.dtype) == (shape, dtype) and array.flags.carray):
            raise RadarconvError(
                f"out does not fit: this call needs writable, contiguous arrays for {rows} plots and "
                f"d = {size}{', with a Jacobian' if jacobian else ''}. For fewer plots pass out[:n]."
            )


def _apart(column: Column, outputs: list[np.ndarray]) -> Column:
    """The column, copied if the kernel would overwrite it, as when `out` also serves as the prediction."""
    shared = isinstance(column, np.ndarray) and any(np.may_share_memory(column, output) for output in outputs)
    return column.copy() if shared else column
