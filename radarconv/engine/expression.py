"""The numbers that formulas are written in.

A formula is an ordinary Python function. Given floats it computes floats. Given `Value`s it records
its arithmetic, which the engine then compiles. Python's own loops and `if`s run while recording, so
they cost nothing per plot; a choice that depends on the plot is written `where(condition, a, b)`.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable
from enum import IntEnum
from typing import Any, TypeAlias

import numpy as np


class Varies(IntEnum):
    """How often a value changes, and so how often it has to be computed."""

    PER_CALL = 0
    PER_SENSOR = 1
    PER_PLOT = 2


OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": np.divide,
    "negative": np.negative,
    "abs": np.abs,
    "sqrt": np.sqrt,
    "rint": np.rint,
    "power_of_two": np.exp2,
    "variable": lambda x: x,
    "exponential_of": lambda value, _: value,
    "less": np.less,
    "less_equal": np.less_equal,
    "equal": np.equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "where": np.where,
}
CONDITIONS = frozenset({"less", "less_equal", "equal", "and", "or", "not"})

_serials = itertools.count()


class Value:
    """A number or condition that is known only when the kernel runs."""

    __slots__ = ("name", "operands", "operation", "serial", "varies")

    def __init__(self, operation: str, operands: tuple[Real, ...], varies: Varies, name: str = "") -> None:
        self.operation = operation
        self.operands = operands
        self.varies = varies
        self.name = name
        self.serial = next(_serials)

    # Literal zeros and ones are folded away, so sparse matrices need no formulas of their own.
    def __add__(self, other: Real) -> Real:
        return self if other == 0 else apply("add", self, other)

    __radd__ = __add__

    def __sub__(self, other: Real) -> Real:
        return self if other == 0 else apply("subtract", self, other)

    def __rsub__(self, other: float) -> Real:
        return -self if other == 0 else apply("subtract", other, self)

    def __mul__(self, other: Real) -> Real:
        if other == 0:
            return 0.0
        return self if other == 1 else _product(self, other)

    __rmul__ = __mul__

    def __truediv__(self, other: Real) -> Real:
        return self if other == 1 else apply("divide", self, other)

    def __rtruediv__(self, other: float) -> Real:
        return 0.0 if other == 0 else apply("divide", other, self)

    def __pow__(self, exponent: int) -> Real:
        return self if exponent == 1 else self * self ** (exponent - 1)

    def __neg__(self) -> Real:
        return apply("negative", self)

    def __lt__(self, other: Real) -> Condition:
        return apply("less", self, other)

    def __le__(self, other: Real) -> Condition:
        return apply("less_equal", self, other)

    def __gt__(self, other: Real) -> Condition:
        return apply("less", other, self)

    def __ge__(self, other: Real) -> Condition:
        return apply("less_equal", other, self)

    def __and__(self, other: Condition) -> Condition:
        return apply("and", self, other) if isinstance(other, Value) else other and self

    __rand__ = __and__

    def __or__(self, other: Condition) -> Condition:
        return apply("or", self, other) if isinstance(other, Value) else other or self

    __ror__ = __or__

    def __bool__(self) -> bool:
        raise TypeError("a formula cannot branch on a plot's value: use where(condition, a, b)")


Real: TypeAlias = Value | float
Condition: TypeAlias = Value | bool


def apply(operation: str, *operands: Real) -> Any:
    """Record one operation, or do it now if every operand is known."""
    unknown = [operand.varies for operand in operands if isinstance(operand, Value)]
    if unknown:
        return Value(operation, operands, max(unknown))
    return np.asarray(OPERATIONS[operation](*operands)).item()


def _split(x: Real) -> tuple[Real, Real]:
    """A number as a factor that is the same for many plots, and the rest."""
    if not isinstance(x, Value) or x.varies < Varies.PER_PLOT:
        return x, 1.0
    if x.operation == "multiply":
        rest, factor = x.operands
        if not isinstance(factor, Value) or factor.varies < Varies.PER_PLOT:
            return factor, rest
    return 1.0, x


def _product(a: Value, b: Real) -> Real:
    """Factors that are the same for many plots are gathered, so that they are multiplied only once."""
    (factor_a, rest_a), (factor_b, rest_b) = _split(a), _split(b)
    if rest_a == 1 and rest_b == 1:
        return apply("multiply", a, b)
    if rest_a == 1 or rest_b == 1:
        return apply("multiply", rest_b if rest_a == 1 else rest_a, factor_a * factor_b)
    return apply("multiply", *sorted((a, b), key=lambda x: x.serial if isinstance(x, Value) else 0))


def sqrt(x: Real) -> Real:
    return apply("sqrt", x)


def absolute(x: Real) -> Real:
    return apply("abs", x)


def rint(x: Real) -> Real:
    return apply("rint", x)


def power_of_two(exponent: Real) -> Real:
    """2 to a whole power between -1022 and 1023."""
    return apply("power_of_two", exponent)


def equal(a: Real, b: Real) -> Condition:
    return apply("equal", a, b)


def not_(condition: Condition) -> Condition:
    return apply("not", condition)


def where(condition: Condition, if_true: Real, if_false: Real) -> Real:
    if not isinstance(condition, Value):
        return if_true if condition else if_false
    return if_true if if_true == if_false else apply("where", condition, if_true, if_false)


def at_least(x: Real, floor: Real) -> Real:
    """The larger of the two; a NaN in `x` stays."""
    return where(x < floor, floor, x)


def at_most(x: Real, ceiling: Real) -> Real:
    """The smaller of the two; a NaN in `x` stays."""
    return where(x > ceiling, ceiling, x)


def finite(*values: Real) -> Condition:
    result: Condition = True
    for value in values:
        result = result & (absolute(value) < np.inf)
    return result


def history(results: Iterable[Real], since: int = 0) -> list[Value]:
    """The values from serial `since` on that `results` depend on, each after its operands."""
    seen: set[Value] = set()
    pending = list(results)
    while pending:
        value = pending.pop()
        if isinstance(value, Value) and value.serial >= since and value not in seen:
            seen.add(value)
            pending.extend(value.operands)
    return sorted(seen, key=lambda value: value.serial)
