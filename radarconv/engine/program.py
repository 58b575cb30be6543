"""Splits a recorded formula into what is done once per sensor and what is done for every plot."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .expression import CONDITIONS, OPERATIONS, Condition, Real, Value, Varies, history


class Step(NamedTuple):
    """An operation on the results of earlier steps, or a source: then `source` says which."""

    operation: str
    operands: tuple[int, ...] = ()
    source: Any = None


class Body(NamedTuple):
    """The work per plot. Equal bodies share one compiled kernel."""

    steps: tuple[Step, ...]
    outputs: tuple[tuple[int, ...], ...]
    flags: tuple[int, ...]  # the fields of `Flags`, or nothing
    columns: int
    per_sensor: int
    few_sensors: int = 0  # if not 0, the table has just so many rows, and choosing among them beats fetching one
    may_bypass: bool = False  # whether it gets the code for writing past the cache, which takes time to compile
    # If not empty, columns of row numbers come first. This has, for each other column, the one that picks its rows.
    picked_by: tuple[int, ...] = ()

    @property
    def pickers(self) -> int:
        return max(self.picked_by, default=-1) + 1


class Flags(NamedTuple):
    bits: Real
    lost: Condition = False  # if so, all the row's outputs are NaN


class _Steps:
    """A list of steps in which none is repeated."""

    def __init__(self) -> None:
        self.positions: dict[Step, int] = {}

    def add(self, step: Step) -> int:
        return self.positions.setdefault(step, len(self.positions))

    def constant(self, number: float) -> int:
        return self.add(Step("constant", source=float(number).hex()))


class Program:
    """A formula's `body`, the `columns` that it reads and the constants that it needs."""

    def __init__(self, outputs: Sequence[Sequence[Real]], flags: Flags | None = None, title: str = "a formula") -> None:
        self.title = title
        self._setup, self._per_plot = _Steps(), _Steps()
        self._position: dict[Value, int] = {}
        self._slots: dict[Varies, dict[int, int]] = {Varies.PER_CALL: {}, Varies.PER_SENSOR: {}}
        columns: dict[str, int] = {}
        results = [value for output in (*outputs, flags or ()) for value in output]
        for value in history(results):
            if value.varies < Varies.PER_PLOT:
                operands = tuple(self._setup_operand(operand) for operand in value.operands)
                self._position[value] = self._setup.add(Step(value.operation, operands, value.name))
            elif value.operation == "input":
                column = columns.setdefault(value.name, len(columns))
                self._position[value] = self._per_plot.add(Step("column", source=column))
            else:
                operands = tuple(self._operand(operand) for operand in value.operands)
                self._position[value] = self._per_plot.add(Step(value.operation, operands))
        stored = tuple(tuple(self._operand(value) for value in output) for output in outputs)
        stored_flags = tuple(self._operand(value) for value in flags or () if value is not False)
        per_sensor = len(self._slots[Varies.PER_SENSOR])
        self.columns = (*columns, "sensor") if per_sensor else tuple(columns)
        self.body = Body(tuple(self._per_plot.positions), stored, stored_flags, len(self.columns), per_sensor)

    def _setup_operand(self, value: Real) -> int:
        return self._position[value] if isinstance(value, Value) else self._setup.constant(value)

    def _operand(self, value: Real) -> int:
        """Literals join the per-call constants, because an instruction can read those straight from memory."""
        if value == 0:
            return self._per_plot.constant(0.0)
        varies = value.varies if isinstance(value, Value) else Varies.PER_CALL
        if isinstance(value, Value) and varies == Varies.PER_PLOT:
            return self._position[value]
        slot = self._slots[varies].setdefault(self._setup_operand(value), len(self._slots[varies]))
        loaded = self._per_plot.add(Step(varies.name.lower(), source=slot))
        if isinstance(value, Value) and value.operation in CONDITIONS:
            return self._per_plot.add(Step("less", (self._per_plot.constant(0.0), loaded)))
        return loaded

    def constants(self, setting: Callable[[str], Any]) -> tuple[np.ndarray, np.ndarray]:
        """The per-call constants, and a row of per-sensor ones for each sensor.

        `setting(name)` gives a number, or an array with one number per sensor.
        """
        done = evaluate(list(self._setup.positions), lambda step: setting(step.source))
        per_call = np.array([done[i] for i in self._slots[Varies.PER_CALL]], dtype=np.float64)
        per_sensor = [done[i] for i in self._slots[Varies.PER_SENSOR]] or [np.empty(0)]
        return per_call, np.stack(np.broadcast_arrays(*per_sensor), axis=1).astype(np.float64, order="C")


def evaluate(steps: Sequence[Step], fetch: Callable[[Step], Any]) -> list[Any]:
    """Every step's result, computed by NumPy."""
    done: list[Any] = []
    with np.errstate(all="ignore"):
        for step in steps:
            if step.operands:
                done.append(OPERATIONS[step.operation](*[done[i] for i in step.operands]))
            else:
                done.append(float.fromhex(step.source) if step.operation == "constant" else fetch(step))
    return done
