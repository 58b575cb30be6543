"""The Numba intrinsic that runs a body on a tile of plots."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

from . import schedule
from .expression import CONDITIONS
from .lanes import Lanes
from .program import Body
from .values import DOUBLE, INT32, INT64


def _has_avx512() -> bool:
    features = config.CPU_FEATURES
    return "+avx512f" in (get_host_cpu_features() if features is None else features)


# One register's worth; NEON takes four in two registers. The results do not depend on it.
LANES = 8 if _has_avx512() else 4
TILE = 64
_CACHE_LINE = 64


def padded(count: int) -> int:
    """`count`, rounded up to whole vectors."""
    return -(-count // LANES) * LANES


class _Column(NamedTuple):
    data: Any
    stride: Any  # in bytes


class _Tile:
    """Emits the passes over the rows from `start` on."""

    def __init__(self, body: Body, context: Any, builder: Any, kinds: Any, arguments: Any) -> None:
        def array(kind: Any, value: Any) -> Any:
            return context.make_array(kind)(context, builder, value)

        self.body, self.builder, self.lanes = body, builder, Lanes(builder, LANES)
        self.steps = schedule.fuse_products(body.steps)
        columns, outputs = (
            [array(kinds[i].dtype, value) for value in cgutils.unpack_tuple(builder, arguments[i])] for i in (0, 3)
        )
        columns = [
            _Column(builder.bitcast(column.data, cgutils.voidptr_t), builder.extract_value(column.strides, 0))
            for column in columns
        ]
        # Those that run along the tile's rows, and those that they pick rows of.
        self.columns, self.picked = (
            (columns[: body.pickers], columns[body.pickers :]) if body.pickers else (columns, [])
        )
        self.outputs = [output.data for output in outputs]
        self.per_call, self.per_sensor, self.flags = (array(kinds[i], arguments[i]).data for i in (1, 2, 4))
        self.start, self.rows, self.bypass = arguments[5:]

    def emit(self) -> None:
        builder, body = self.builder, self.body
        results = [i for output in (*body.outputs, body.flags) for i in output]
        passes, slots = schedule.passes(self.steps, results)
        scratch = cgutils.alloca_once(builder, self.lanes.vector, slots * TILE // LANES)
        finish = self._spread_if_lone()
        left = self._smaller(builder.sub(self.rows, self.start), INT64(TILE))
        self.targets = self._staged_or_real(left) if body.may_bypass else self.outputs
        vectors = builder.udiv(builder.add(left, INT64(LANES - 1)), INT64(LANES))
        for number, one in enumerate(passes):
            with cgutils.for_range(builder, vectors) as loop:
                # The last vector is moved back to end on the last row, so there is no scalar remainder.
                first = builder.add(self.start, builder.mul(loop.index, INT64(LANES)))
                first = self._smaller(first, builder.sub(self.rows, INT64(LANES)))
                own = builder.gep(scratch, [builder.mul(loop.index, INT64(slots))])
                if one.steps:
                    self._prefetch(first, number, len(passes) - 1)
                self._pass(one, first, own)
        if body.may_bypass:
            with builder.if_then(self.bypass):
                self._write_past_the_cache()
        finish()

    def _spread_if_lone(self) -> Callable[[], None]:
        """With fewer rows than lanes, the tile's one row fills all lanes, and its results go to the stack first.

        Gives a function that emits their way from there to the outputs.
        """
        builder = self.builder
        is_lone, row = builder.icmp_signed("<", self.rows, INT64(LANES)), builder.udiv(self.start, INT64(TILE))
        self.start, self.rows = (
            builder.select(is_lone, INT64(0), self.start),
            builder.select(is_lone, INT64(LANES), self.rows),
        )
        skipped = builder.select(is_lone, row, INT64(0))
        self.columns = [
            _Column(builder.gep(data, [builder.mul(skipped, stride)]), builder.select(is_lone, INT64(0), stride))
            for data, stride in self.columns
        ]
        real = [*self.outputs, self.flags] if self.body.flags else self.outputs
        widths = [*map(len, self.body.outputs), 1][: len(real)]
        kinds = [*[DOUBLE] * len(self.outputs), ir.IntType(16)]
        rooms = [cgutils.alloca_once(builder, kind, width * LANES) for kind, width in zip(kinds, widths, strict=False)]
        chosen = [builder.select(is_lone, room, target) for room, target in zip(rooms, real, strict=True)]
        self.outputs, self.flags = chosen[: len(self.outputs)], chosen[-1]

        def finish() -> None:
            with builder.if_then(is_lone, likely=False):
                for room, target, width in zip(rooms, real, widths, strict=True):
                    cgutils.memcpy(builder, builder.gep(target, [builder.mul(row, INT64(width))]), room, INT64(width))

        return finish

    def _staged_or_real(self, rows: Any) -> list[Any]:
        """Where row 0 of each output would lie. A whole tile that bypasses the cache is staged first."""
        builder = self.builder
        self.bypass = builder.and_(self.bypass, builder.icmp_signed("==", rows, INT64(TILE)))
        self.staged, targets = [], []
        for output, stored in zip(self.outputs, self.body.outputs, strict=True):
            room = cgutils.alloca_once(builder, self.lanes.vector, len(stored) * TILE // LANES)
            self.staged.append(builder.bitcast(room, DOUBLE.as_pointer()))
            before = builder.gep(self.staged[-1], [builder.mul(self.start, INT64(-len(stored)))])
            targets.append(builder.select(self.bypass, before, output))
        return targets

    def _write_past_the_cache(self) -> None:
        """Non-temporal stores spare the processor reading the memory that it is about to overwrite."""
        builder, pair = self.builder, ir.VectorType(DOUBLE, 2).as_pointer()
        for output, staged, stored in zip(self.outputs, self.staged, self.body.outputs, strict=True):
            target = builder.bitcast(builder.gep(output, [builder.mul(self.start, INT64(len(stored)))]), pair)
            with cgutils.for_range(builder, INT64(len(stored) * TILE // 2)) as loop:
                value = builder.load(builder.gep(builder.bitcast(staged, pair), [loop.index]), align=16)
                store = builder.store(value, builder.gep(target, [loop.index]), align=16)
                store.set_metadata("nontemporal", builder.module.add_metadata([INT32(1)]))

    def _smaller(self, a: Any, b: Any) -> Any:
        return self.builder.select(self.builder.icmp_signed("<", a, b), a, b)

    def _constant(self, position: int) -> Any:
        step = self.steps[position]
        if step.operation == "constant":
            return self.lanes.compute(step, [])
        return self.lanes.load(self.builder.gep(self.per_call, [INT64(step.source * LANES)]), self.lanes.vector)

    def _pass(self, one: schedule.Pass, first: Any, scratch: Any) -> None:
        done: dict[int, Any] = {}
        builder, lanes = self.builder, self.lanes
        picks = functools.cache(lambda picker: self._cells(self.columns[picker], first, INT64))
        of_sensors = functools.cache(lambda group: self._of_sensors(cells(-1), group))
        past_rows = functools.cache(lambda: self._past_rows(cells(-1)))

        def cells(column: int) -> list[Any]:
            if not self.picked:
                return self._cells(self.columns[column], first)
            (data, stride), rows = self.picked[column], picks(self.body.picked_by[column])
            return [lanes.load(builder.gep(data, [builder.mul(row, stride)]), DOUBLE) for row in rows]

        def value(position: int) -> Any:
            if self.steps[position].operation in schedule.CONSTANTS:
                return self._constant(position)
            if position not in done:
                slot = builder.gep(scratch, [INT64(one.loads[position])])
                done[position] = lanes.from_slot(slot, self.steps[position].operation in CONDITIONS)
            return done[position]

        if not one.steps:
            self._store(value, first)
        for position in one.steps:
            step = self.steps[position]
            if step.operation == "column":
                done[position] = lanes.pack(cells(step.source))
            elif step.operation == "per_sensor" and self.body.few_sensors:
                done[position] = self._chosen(step.source, past_rows())
            elif step.operation == "per_sensor":
                done[position] = of_sensors(step.source // LANES)[step.source % LANES]
            else:
                done[position] = lanes.compute(step, [value(i) for i in step.operands])
        for position, slot in one.stores.items():
            lanes.to_slot(done[position], builder.gep(scratch, [INT64(slot)]))

    def _store(self, value: Callable[[int], Any], first: Any) -> None:
        builder, lanes, body = self.builder, self.lanes, self.body
        widths = [len(stored) for stored in body.outputs]
        starts = [builder.gep(out, [builder.mul(first, INT64(n))]) for out, n in zip(self.targets, widths, strict=True)]
        for start, stored in zip(starts, body.outputs, strict=True):
            lanes.store_rows([value(i) for i in stored], start)
        if body.flags:
            whole = builder.fptosi(value(body.flags[0]), ir.VectorType(INT32, LANES))
            lanes.store(builder.trunc(whole, ir.VectorType(ir.IntType(16), LANES)), builder.gep(self.flags, [first]))
        # Lost rows are rare, so it is cheaper to overwrite them than to choose for every number.
        for lost in map(value, body.flags[1:]):
            any_lost = cgutils.is_not_null(builder, builder.bitcast(lost, ir.IntType(LANES)))
            with (
                builder.if_then(any_lost, likely=False),
                cgutils.for_range(builder, INT64(LANES)) as lane,
                builder.if_then(builder.extract_element(lost, lane.index)),
            ):
                for start, width in zip(starts, widths, strict=True):
                    row = builder.gep(start, [builder.mul(lane.index, INT64(width))])
                    lanes.store(ir.Constant(ir.VectorType(DOUBLE, width), [DOUBLE(math.nan)] * width), row)

    def _cells(self, column: Any, first: Any, kind: Any = DOUBLE) -> list[Any]:
        builder, stride = self.builder, column.stride
        pointer = builder.gep(column.data, [builder.mul(first, stride)])
        return [self.lanes.load(builder.gep(pointer, [builder.mul(stride, INT64(i))]), kind) for i in range(LANES)]

    def _of_sensors(self, sensors: list[Any], group: int) -> list[Any]:
        """A group of LANES per-sensor constants, for each lane's own sensor."""
        builder, length = self.builder, INT64(padded(self.body.per_sensor))
        table = builder.gep(self.per_sensor, [INT64(group * LANES)])
        rows = [builder.fptosi(index, INT64) for index in sensors]
        pointers = [builder.gep(table, [builder.mul(row, length)]) for row in rows]
        return self.lanes.transpose([self.lanes.load(pointer, self.lanes.vector) for pointer in pointers])

    def _past_rows(self, sensors: list[Any]) -> list[Any]:
        """For each row of the per-sensor table but the last: the lanes whose sensor has a later one."""
        rows = self.lanes.pack(sensors)
        limits = (self.lanes.pack([DOUBLE(row + 0.5)] * LANES) for row in range(self.body.few_sensors - 1))
        return [self.builder.fcmp_ordered(">", rows, limit) for limit in limits]

    def _chosen(self, slot: int, past_rows: list[Any]) -> Any:
        builder, length = self.builder, padded(self.body.per_sensor)
        cells = (builder.gep(self.per_sensor, [INT64(row * length + slot)]) for row in range(self.body.few_sensors))
        chosen, *later = (self.lanes.pack([builder.load(cell)] * LANES) for cell in cells)
        for is_later, value in zip(past_rows, later, strict=True):
            chosen = builder.select(is_later, value, chosen)
        return chosen

    def _prefetch(self, first: Any, share: int, shares: int) -> None:
        """Ask for a share of the tile's cache lines, so that memory works while the arithmetic does."""
        builder = self.builder
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, INT32, INT32, INT32])
        prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        lines = []
        for target, stored in zip(self.targets, self.body.outputs, strict=True):
            start = builder.gep(target, [builder.mul(first, INT64(len(stored)))])
            lines += [(start, offset) for offset in range(0, 8 * LANES * len(stored), _CACHE_LINE)]
        # The next tile's records. A prefetch beyond an array's end is harmless.
        records, stride = self.columns[0]
        for lane in range(0, LANES, 2):
            lines.append((builder.gep(records, [builder.mul(builder.add(first, INT64(TILE + lane)), stride)]), 0))
        for start, offset in lines[share::shares]:
            pointer = builder.gep(builder.bitcast(start, cgutils.voidptr_t), [INT64(offset)])
            builder.call(prefetch, [pointer, INT32(0), INT32(3), INT32(1)])


def tile_step(body: Body) -> Any:
    """An intrinsic that computes up to TILE rows from `start` on; or if there are under LANES in all, one of them."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _Tile(body, context, builder, signature.args, arguments).emit()
        return context.get_dummy_value()

    @intrinsic
    def step(
        _: Any, columns: Any, per_call: Any, table: Any, outputs: Any, flags: Any, start: Any, rows: Any, bypass: Any
    ) -> Any:
        return types.void(columns, per_call, table, outputs, flags, types.int64, types.int64, bypass), generate

    return step
