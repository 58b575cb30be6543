"""LLVM code that runs a formula on several plots at once, one in each lane of a vector.

The vectors are generic, so LLVM maps them to AVX-512, AVX2 or NEON. No fast-math flag is set and
multiply-adds are fused here rather than by the optimiser. A plot therefore meets the same
arithmetic in every lane, tile, thread and build, which is why results agree to the bit.
"""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from .program import Step
from .values import DOUBLE, INT32, INT64

_COMPARISONS = {"less": "<", "less_equal": "<=", "equal": "=="}
_INSTRUCTIONS = {
    "add": "fadd",
    "subtract": "fsub",
    "multiply": "fmul",
    "divide": "fdiv",
    "negative": "fneg",
    "and": "and_",
    "or": "or_",
    "where": "select",
}
_FUNCTIONS = {"abs": "fabs", "sqrt": "sqrt", "rint": "rint"}


class Lanes:
    """Emits operations on vectors of `width` doubles."""

    def __init__(self, builder: Any, width: int) -> None:
        self.builder = builder
        self.width = width
        self.vector = ir.VectorType(DOUBLE, width)

    def compute(self, step: Step, operands: list[Any]) -> Any:
        if step.operation == "constant":
            return self._splat(DOUBLE, float.fromhex(step.source))
        if step.operation == "multiply_add":
            a, c = (x if sign > 0 else self.builder.fneg(x) for x, sign in zip(operands[::2], step.source, strict=True))
            return self._call("fmuladd", a, operands[1], c)
        return self._operate(step.operation, operands)

    def to_slot(self, value: Any, slot: Any) -> None:
        if value.type != self.vector:  # a condition
            value = self.builder.bitcast(self.builder.sext(value, ir.VectorType(INT64, self.width)), self.vector)
        self.builder.store(value, slot)

    def from_slot(self, slot: Any, is_condition: bool) -> Any:
        value = self.builder.load(slot)
        if not is_condition:
            return value
        bits = self.builder.bitcast(value, ir.VectorType(INT64, self.width))
        return self.builder.icmp_signed("<", bits, self._splat(INT64, 0))

    def _operate(self, operation: str, operands: list[Any]) -> Any:
        builder = self.builder
        if operation in _INSTRUCTIONS:
            return getattr(builder, _INSTRUCTIONS[operation])(*operands)
        if operation in _COMPARISONS:
            return builder.fcmp_ordered(_COMPARISONS[operation], *operands)
        if operation in _FUNCTIONS:
            return self._call(_FUNCTIONS[operation], *operands)
        if operation == "not":
            return builder.xor(operands[0], self._splat(ir.IntType(1), 1))
        if operation == "power_of_two":
            # Adding 2^52 leaves the biased exponent in the low bits, from where it is shifted into place.
            biased = builder.fadd(operands[0], self._splat(DOUBLE, 2.0**52 + 1023))
            bits = builder.bitcast(biased, ir.VectorType(INT64, self.width))
            return builder.bitcast(builder.shl(bits, self._splat(INT64, 52)), self.vector)
        assert operation in ("variable", "exponential_of"), operation
        return operands[0]

    def _splat(self, element: Any, number: float) -> Any:
        return ir.Constant(ir.VectorType(element, self.width), [element(number)] * self.width)

    def _call(self, name: str, *operands: Any) -> Any:
        kind = ir.FunctionType(self.vector, [self.vector] * len(operands))
        function = cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.{name}.v{self.width}f64")
        return self.builder.call(function, operands)

    def _shuffle(self, a: Any, b: Any, order: Sequence[int]) -> Any:
        return self.builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(INT32, len(order)), list(order)))

    def pack(self, scalars: Sequence[Any]) -> Any:
        vector = self.vector(ir.Undefined)
        for lane, scalar in enumerate(scalars):
            vector = self.builder.insert_element(vector, scalar, INT32(lane))
        return vector

    def load(self, pointer: Any, kind: Any) -> Any:
        return self.builder.load(self.builder.bitcast(pointer, kind.as_pointer()), align=1)

    def store(self, value: Any, pointer: Any) -> None:
        self.builder.store(value, self.builder.bitcast(pointer, value.type.as_pointer()), align=1)

    def transpose(self, vectors: Sequence[Any]) -> list[Any]:
        """Swap the rows and columns of a square of vectors, by exchanging ever larger blocks."""
        rows, width, block = list(vectors), self.width, 1
        while block < width:
            low = [width + lane - block if lane & block else lane for lane in range(width)]
            high = [index + block for index in low]
            for i in (i for i in range(width) if not i & block):
                a, b = rows[i], rows[i + block]
                rows[i], rows[i + block] = self._shuffle(a, b, low), self._shuffle(a, b, high)
            block *= 2
        return rows

    def store_rows(self, columns: Sequence[Any], pointer: Any) -> None:
        """Write one row per lane. Shuffles and whole-vector stores are much faster than scatters."""
        count, width = len(columns), self.width
        if count >= 2 * width or count == width:
            for start in [*range(0, count - width, width), count - width]:  # the last square may overlap
                for row, piece in enumerate(self.transpose(columns[start : start + width])):
                    self.store(piece, self.builder.gep(pointer, [INT64(row * count + start)]))
            return
        for start in range(0, count * width, width):
            cells = [divmod(cell, count) for cell in range(start, start + width)]
            piece = self.vector(ir.Undefined)
            for column in dict.fromkeys(column for _, column in cells):
                order = [width + row if c == column else lane for lane, (row, c) in enumerate(cells)]
                piece = self._shuffle(piece, columns[column], order)
            self.store(piece, self.builder.gep(pointer, [INT64(start)]))
