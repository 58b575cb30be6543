"""LLVM code that runs a formula on several plots at once, one in each lane of a vector.

The vectors are generic, so LLVM maps them to AVX-512, AVX2 or NEON. No fast-math flag is set and
multiply-adds are fused here rather than by the optimiser. A plot therefore meets the same
arithmetic in every lane, tile, thread and build, which is why results agree to the bit.
"""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .program import Body, Step

LANES = 8
_DOUBLE, _INT32, _INT64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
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


class _Lanes:
    """Emits operations on vectors of `width` doubles."""

    def __init__(self, builder: Any, width: int) -> None:
        self.builder = builder
        self.width = width
        self.vector = ir.VectorType(_DOUBLE, width)

    def run(self, steps: Sequence[Step], fetch: Callable[[Step], Any]) -> list[Any]:
        done: list[Any] = []
        for step in steps:
            if step.operation == "constant":
                done.append(self._splat(_DOUBLE, float.fromhex(step.source)))
            elif not step.operands:
                done.append(fetch(step))
            else:
                fused = self._multiply_add(step, steps, done)
                done.append(fused or self._operate(step.operation, [done[i] for i in step.operands]))
        return done

    def _multiply_add(self, step: Step, steps: Sequence[Step], done: list[Any]) -> Any:
        if step.operation not in ("add", "subtract"):
            return None
        signed = self.builder.fneg if step.operation == "subtract" else lambda x: x
        left, right = step.operands
        if steps[right].operation == "multiply":
            a, b = steps[right].operands
            return self._call("fmuladd", signed(done[a]), done[b], done[left])
        if steps[left].operation == "multiply":
            a, b = steps[left].operands
            return self._call("fmuladd", done[a], done[b], signed(done[right]))
        return None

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
            biased = builder.fadd(operands[0], self._splat(_DOUBLE, 2.0**52 + 1023))
            bits = builder.bitcast(biased, ir.VectorType(_INT64, self.width))
            return builder.bitcast(builder.shl(bits, self._splat(_INT64, 52)), self.vector)
        assert operation == "variable", operation
        return operands[0]

    def _splat(self, element: Any, number: float) -> Any:
        return ir.Constant(ir.VectorType(element, self.width), [element(number)] * self.width)

    def _call(self, name: str, *operands: Any) -> Any:
        kind = ir.FunctionType(self.vector, [self.vector] * len(operands))
        function = cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.{name}.v{self.width}f64")
        return self.builder.call(function, operands)

    def _shuffle(self, a: Any, b: Any, order: Sequence[int]) -> Any:
        return self.builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INT32, len(order)), list(order)))

    def pack(self, scalars: Sequence[Any]) -> Any:
        vector = self.vector(ir.Undefined)
        for lane, scalar in enumerate(scalars):
            vector = self.builder.insert_element(vector, scalar, _INT32(lane))
        return vector

    def broadcast(self, scalar: Any) -> Any:
        first = self.pack([scalar])
        return self._shuffle(first, first, [0] * self.width)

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
        for start in range(0, count * width, width):
            cells = [divmod(cell, count) for cell in range(start, start + width)]
            piece = self.vector(ir.Undefined)
            for column in dict.fromkeys(column for _, column in cells):
                order = [width + row if c == column else lane for lane, (row, c) in enumerate(cells)]
                piece = self._shuffle(piece, columns[column], order)
            self.store(piece, self.builder.gep(pointer, [_INT64(start)]))


def vector_step(body: Body) -> Any:
    """An intrinsic that computes the LANES rows from `first` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def array(kind: Any, value: Any) -> Any:
            return context.make_array(kind)(context, builder, value)

        def arrays(position: int) -> list[Any]:
            values = cgutils.unpack_tuple(builder, arguments[position])
            return [array(signature.args[position].dtype, value) for value in values]

        lanes, first = _Lanes(builder, LANES), arguments[5]
        columns, outputs = arrays(0), arrays(3)
        per_call, per_sensor, flags = (array(signature.args[i], arguments[i]).data for i in (1, 2, 4))

        def cells(column: Any) -> list[Any]:
            stride = builder.extract_value(column.strides, 0)
            pointer = builder.bitcast(column.data, cgutils.voidptr_t)
            offsets = [builder.mul(stride, builder.add(first, _INT64(lane))) for lane in range(LANES)]
            return [lanes.load(builder.gep(pointer, [offset]), _DOUBLE) for offset in offsets]

        of_sensor: list[Any] = []
        if body.per_sensor:
            row_length = _INT64(padded(body.per_sensor))
            rows = [builder.mul(builder.fptosi(index, _INT64), row_length) for index in cells(columns[-1])]
            for start in range(0, body.per_sensor, LANES):
                pointers = [builder.gep(per_sensor, [builder.add(row, _INT64(start))]) for row in rows]
                of_sensor += lanes.transpose([lanes.load(pointer, lanes.vector) for pointer in pointers])

        def fetch(step: Step) -> Any:
            if step.operation == "column":
                return lanes.pack(cells(columns[step.source]))
            if step.operation == "per_sensor":
                return of_sensor[step.source]
            return lanes.broadcast(builder.load(builder.gep(per_call, [_INT64(step.source)])))

        done = lanes.run(body.steps, fetch)
        for output, stored in zip(outputs, body.outputs, strict=True):
            start = builder.mul(first, _INT64(len(stored)))
            lanes.store_rows([done[i] for i in stored], builder.gep(output.data, [start]))
        if body.flags is not None:
            whole = builder.fptosi(done[body.flags], ir.VectorType(_INT32, LANES))
            short = builder.trunc(whole, ir.VectorType(ir.IntType(16), LANES))
            lanes.store(short, builder.gep(flags, [first]))
        return context.get_dummy_value()

    @intrinsic
    def step(_: Any, columns: Any, per_call: Any, per_sensor: Any, outputs: Any, flags: Any, first: Any) -> Any:
        return types.void(columns, per_call, per_sensor, outputs, flags, types.int64), generate

    return step


def scalar_step(body: Body, per_call: Sequence[float], order: Sequence[int]) -> Any:
    """An intrinsic for one plot: a tuple of floats in, the outputs and then the flags out.

    Column i of the body is item `order[i]` of the tuple. The constants are compiled in.
    """
    assert body.flags is not None
    stored = [*(i for output in body.outputs for i in output), body.flags]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes, numbers = _Lanes(builder, 1), cgutils.unpack_tuple(builder, arguments[0])

        def fetch(step: Step) -> Any:
            is_column = step.operation == "column"
            return lanes.pack([numbers[order[step.source]] if is_column else _DOUBLE(per_call[step.source])])

        done = lanes.run(body.steps, fetch)
        results = [builder.extract_element(done[i], _INT32(0)) for i in stored]
        return context.make_tuple(builder, signature.return_type, results)

    @intrinsic
    def step(_: Any, numbers: Any) -> Any:
        takes = types.UniTuple(types.float64, len(numbers))
        return types.UniTuple(types.float64, len(stored))(takes), generate

    return step


def padded(count: int) -> int:
    """`count`, rounded up to whole vectors."""
    return -(-count // LANES) * LANES
