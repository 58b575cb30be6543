"""Wraps a kernel's formula as a Numba function of one plot."""

import itertools
from typing import Any

import numba
import numpy as np
from numba.cpython.unsafe.tuple import tuple_setitem

from .kernel import Kernel
from .tiles import scalar_step


def plot_function(kernel: Kernel, names: list[str], columns: list[str], predicted: int, is_flat: bool) -> Any:
    """`names` are those of the kernel's columns, and `columns` those of the numbers in a plot.

    With `is_flat`, a prediction of 2 or 4 numbers lacks the third axis. A plot's "sensor" is a row of the
    kernel's table, whose last row serves any other value.
    """
    pairs = itertools.product(range(predicted), repeat=2)
    inputs = [*columns, *(f"state.{i}" for i in range(predicted)), *(f"covariance.{i}.{j}" for i, j in pairs)]
    step = scalar_step(kernel.builds.body, kernel.per_call.tolist(), [inputs.index(name) for name in names])
    count, size, blank = len(columns), kernel.widths[0], (0.0,) * (len(inputs) + kernel.builds.body.per_sensor)
    table, first_constant = kernel.per_sensor, len(inputs)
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
        if sensor_place >= 0:
            given, unknown = numbers[sensor_place], len(table) - 1
            sensor = int(given) if 0 <= given < unknown and given == np.floor(given) else unknown
            for i in range(table.shape[1]):
                numbers = tuple_setitem(numbers, first_constant + i, table[sensor, i])
        results = step(numbers)
        for i in range(size):
            z[i] = results[i]
            for j in range(size):
                r[i, j] = results[size * (i + 1) + j]
        return int(results[-1])

    return convert_one
