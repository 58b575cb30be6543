"""Wraps a kernel's formula as a Numba function of one plot."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.cpython.unsafe.tuple import tuple_setitem
from numba.extending import intrinsic

from . import schedule
from .kernel import Kernel
from .lanes import Lanes
from .program import Body
from .values import DOUBLE, INT32, INT64

# Machine code holds the addresses of these, and Numba never unloads it.
_TABLES: list[np.ndarray] = []


def _variants(body: Body, table: np.ndarray) -> np.ndarray:
    """A number for each row of per-sensor constants. Rows with one number make the same choices in the formula."""
    sources = {position: step.source for position, step in enumerate(body.steps) if step.operation == "per_sensor"}
    zeros = {position for position, step in enumerate(body.steps) if step.operation == "constant"}
    conditions = [
        sources[step.operands[1]]
        for step in body.steps
        if step.operation == "less" and step.operands[0] in zeros and step.operands[1] in sources
    ]
    return np.unique(table[:, conditions] > 0, axis=0, return_inverse=True)[1].ravel()


def _scalar_step(kernel: Kernel, order: Sequence[int]) -> Any:
    """An intrinsic for one plot: a tuple of floats and its sensor's row in, the outputs and then the flags out.

    Column i of the body is item `order[i]` of the tuple. Each variant of the sensors gets a branch of its own, with
    the constants that they share compiled in, so that LLVM drops the work for the other kinds of plot.

    The rest are read by address. Numba therefore refuses to cache a caller, which would keep old settings.
    """
    body, constants = kernel.builds.body, kernel.per_sensor if kernel.builds.body.per_sensor else np.empty((1, 0))
    variants, steps = _variants(body, constants), schedule.fuse_products(body.steps)
    table = np.ascontiguousarray(np.column_stack([constants, variants]), np.float64)
    _TABLES.append(table)
    (bits, lost), stored = body.flags, [i for output in body.outputs for i in output]

    def results_of(builder: Any, numbers: list[Any], own_row: Any, rows: np.ndarray) -> list[Any]:
        lanes, done = Lanes(builder, 1), list[Any]()
        for step in steps:
            if step.operation == "column":
                done.append(lanes.pack([numbers[order[step.source]]]))
            elif step.operation == "per_call":
                done.append(lanes.pack([DOUBLE(float(kernel.per_call[step.source]))]))
            elif step.operation != "per_sensor":
                done.append(lanes.compute(step, [done[i] for i in step.operands]))
            elif len(np.unique(rows[:, step.source])) == 1:
                done.append(lanes.pack([DOUBLE(float(rows[0, step.source]))]))
            else:
                done.append(lanes.pack([builder.load(builder.gep(own_row, [INT64(step.source)]))]))
        vectors = [*(builder.select(done[lost], lanes.pack([DOUBLE(math.nan)]), done[i]) for i in stored), done[bits]]
        return [builder.extract_element(vector, INT32(0)) for vector in vectors]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        numbers, width = cgutils.unpack_tuple(builder, arguments[0]), table.shape[1]
        start = builder.bitcast(context.add_dynamic_addr(builder, table.ctypes.data, "sensors"), DOUBLE.as_pointer())
        own_row = builder.gep(start, [builder.mul(arguments[1], INT64(width))])
        variant = builder.fptosi(builder.load(builder.gep(own_row, [INT64(width - 1)])), INT64)
        results = cgutils.alloca_once(builder, context.get_value_type(signature.return_type))
        for number in np.unique(variants).tolist():
            with builder.if_then(builder.icmp_signed("==", variant, INT64(number))):
                found = results_of(builder, numbers, own_row, constants[variants == number])
                builder.store(context.make_tuple(builder, signature.return_type, found), results)
        return builder.load(results)

    @intrinsic
    def step(_: Any, numbers: Any, row: Any) -> Any:
        takes = types.UniTuple(types.float64, len(numbers))
        return types.UniTuple(types.float64, len(stored) + 1)(takes, types.int64), generate

    return step


def plot_function(kernel: Kernel, names: list[str], columns: list[str], predicted: int, is_flat: bool) -> Any:
    """`names` are those of the kernel's columns, and `columns` those of the numbers in a plot.

    With `is_flat`, a prediction of 2 or 4 numbers lacks the third axis. A plot's "sensor" is a row of the
    kernel's table, whose last row serves any other value.
    """
    pairs = itertools.product(range(predicted), repeat=2)
    inputs = [*columns, *(f"state.{i}" for i in range(predicted)), *(f"covariance.{i}.{j}" for i, j in pairs)]
    step = _scalar_step(kernel, [inputs.index(name) for name in names])
    count, size, blank, unknown = len(columns), kernel.widths[0], (0.0,) * len(inputs), len(kernel.per_sensor) - 1
    sensor_place = columns.index("sensor") if kernel.builds.body.per_sensor else -1

    @numba.njit(nogil=True, error_model="numpy")
    def convert_one(plot: Any, state: Any, covariance: Any, z: Any, r: Any) -> int:
        axes = 2 if is_flat and len(state) in (2, 4) else 3
        if len(plot) != count or min(len(state), covariance.shape[0], covariance.shape[1]) < predicted // 3 * axes:
            raise ValueError("the plot must match the converter's columns, and the prediction its state")
        if len(z) != size or r.shape != (size, size):
            raise ValueError("z and R must have the shapes (d,) and (d, d) of the converter's state")
        numbers = blank
        for i in range(count):
            numbers = tuple_setitem(numbers, i, np.float64(plot[i]))
        for i in range(predicted):
            row = i // 3 * axes + i % 3
            if i % 3 < axes:
                numbers = tuple_setitem(numbers, count + i, np.float64(state[row]))
            for j in range(predicted):
                if i % 3 < axes and j % 3 < axes:
                    cell = np.float64(covariance[row, j // 3 * axes + j % 3])
                    numbers = tuple_setitem(numbers, count + predicted * (i + 1) + j, cell)
        sensor = 0
        if sensor_place >= 0:
            given = numbers[sensor_place]
            sensor = int(given) if 0 <= given < unknown and given == np.floor(given) else unknown
        results = step(numbers, sensor)
        for i in range(size):
            z[i] = results[i]
            for j in range(size):
                r[i, j] = results[size * (i + 1) + j]
        return int(results[-1])

    return convert_one
