"""LLVM values with Python's operators, so that generated code reads like the arithmetic that it does."""

from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils

BYTE, INT32, INT64, DOUBLE = ir.IntType(8), ir.IntType(32), ir.IntType(64), ir.DoubleType()
Operand: TypeAlias = "Value | int | float"


def _operator(on_integers: str, on_floats: str = "") -> Callable[["Value", Operand], "Value"]:
    def operate(self: "Value", other: Operand) -> "Value":
        instruction = getattr(self.builder, on_floats if self.is_float else on_integers)
        return Value(self.builder, instruction(self.code, self.like(other).code))

    return operate


def _comparison(sign: str) -> Callable[["Value", Operand], "Value"]:
    def compare(self: "Value", other: Operand) -> "Value":
        instruction = self.builder.fcmp_ordered if self.is_float else self.builder.icmp_signed
        return Value(self.builder, instruction(sign, self.code, self.like(other).code))

    return compare


class Value:
    """An integer, a double or a condition; or a vector of them. Each operation on it emits an instruction.

    Integers wrap around, and compare with their signs. `>>` shifts zeros in.
    """

    __add__, __sub__, __mul__ = _operator("add", "fadd"), _operator("sub", "fsub"), _operator("mul", "fmul")
    __truediv__, __lshift__, __rshift__ = _operator("", "fdiv"), _operator("shl"), _operator("lshr")
    __and__, __or__, __xor__ = _operator("and_"), _operator("or_"), _operator("xor")
    __lt__, __le__, __gt__, __ge__ = _comparison("<"), _comparison("<="), _comparison(">"), _comparison(">=")
    equals, differs = _comparison("=="), _comparison("!=")

    def __init__(self, builder: Any, code: Any) -> None:
        self.builder, self.code = builder, code

    def __invert__(self) -> "Value":
        return Value(self.builder, self.builder.not_(self.code))

    def __neg__(self) -> "Value":
        return Value(self.builder, (self.builder.fneg if self.is_float else self.builder.neg)(self.code))

    def __bool__(self) -> bool:
        raise TypeError("a value is not known until its code runs")

    @property
    def is_float(self) -> bool:
        return bool(getattr(self.code.type, "element", self.code.type) == DOUBLE)

    def _with_lanes(self, kind: Any) -> Any:
        return ir.VectorType(kind, self.code.type.count) if isinstance(self.code.type, ir.VectorType) else kind

    def like(self, other: Operand, kind: Any = None) -> "Value":
        """A number becomes a constant in each of this value's lanes, of its type or of another `kind`."""
        if isinstance(other, Value):
            return other
        return Value(self.builder, ir.Constant(self._with_lanes(kind) if kind else self.code.type, other))

    def cast(self, instruction: str, kind: Any) -> "Value":
        return Value(self.builder, getattr(self.builder, instruction)(self.code, self._with_lanes(kind)))

    def regrouped(self, bits: int) -> "Value":
        """The same bits of a vector of integers, in lanes of another size."""
        lanes = self.code.type.count * self.code.type.element.width // bits
        return Value(self.builder, self.builder.bitcast(self.code, ir.VectorType(ir.IntType(bits), lanes)))

    def in_each_lane(self, single: "Value") -> "Value":
        """A vector like this one."""
        first = self.builder.insert_element(self.like(0).code, single.code, INT32(0))
        return Value(self.builder, self.builder.shuffle_vector(first, first, self.like(0, INT32).code))

    def choose(self, if_true: Operand, if_false: Operand) -> "Value":
        """Of a condition."""
        is_float = any(x.is_float if isinstance(x, Value) else isinstance(x, float) for x in (if_true, if_false))
        choices = (self.like(x, DOUBLE if is_float else INT64).code for x in (if_true, if_false))
        return Value(self.builder, self.builder.select(self.code, *choices))

    def count_ones(self) -> "Value":
        kind = self.code.type
        name = f"llvm.ctpop.v{kind.count}{kind.element}" if isinstance(kind, ir.VectorType) else f"llvm.ctpop.{kind}"
        function = cgutils.get_or_insert_function(self.builder.module, ir.FunctionType(kind, [kind]), name)
        return Value(self.builder, self.builder.call(function, [self.code]))

    def load(self, kind: Any) -> "Value":
        """From this address, which need not be aligned."""
        return Value(self.builder, self.builder.load(self.builder.inttoptr(self.code, kind.as_pointer()), align=1))

    def store(self, value: "Value") -> None:
        self.builder.store(value.code, self.builder.inttoptr(self.code, value.code.type.as_pointer()), align=1)


class Variable:
    """A value that branches and loops may change. LLVM keeps it in a register."""

    def __init__(self, first: Value) -> None:
        self._builder, self._place = first.builder, cgutils.alloca_once(first.builder, first.code.type)
        self.value = first

    @property
    def value(self) -> Value:
        return Value(self._builder, self._builder.load(self._place))

    @value.setter
    def value(self, new: Value) -> None:
        self._builder.store(new.code, self._place)
