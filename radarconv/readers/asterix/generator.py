"""Turns a category's layout into straight-line code that decodes one record.

Each field stays in a register until the record's end, and is then stored once: into the record's tick, or into its
column. No byte is read before it is known to lie within the block.
"""

import functools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, cast

import numba
import numpy as np
from llvmlite import ir

from ...engine.values import BYTE, DOUBLE, INT32, INT64, Operand, Value, Variable
from . import notation as slot
from . import ticks
from .layouts import SERVICE_CATEGORIES
from .notation import MOST_ITEMS, Field, Item, Layouts, Slot, When

# The addresses of the record, of its block's end, of the data's start, of the tick and of the columns' addresses; and
# the row. The result is the address of the record's end, or one of the two below.
SIGNATURE = ir.FunctionType(INT64, [INT64] * 6)
BAD, OUT_OF_BOUNDS = 0, 1  # the latter only under NUMBA_BOUNDSCHECK, and only if this module is wrong
_OF_A_TICK = (slot.SENSOR, slot.TIME, slot.SHORT_TIME, slot.CARTESIAN, slot.SITE)


def _slots_in(items: Sequence[Item]) -> set[Slot]:
    own = {field.slot for item in items for field in item.fields if isinstance(field, Field)}
    return own.union(*(_slots_in(item.parts + item.switch) for item in items))


def _for_ticks_alone(items: Sequence[Item]) -> tuple[Item, ...]:
    """Of a category that has no reports. Without its other fields it compiles and runs sooner."""
    return tuple(
        item._replace(
            fields=tuple(field for field in item.fields if isinstance(field, Field) and field.slot in _OF_A_TICK),
            parts=_for_ticks_alone(item.parts),
            switch=_for_ticks_alone(item.switch),
        )
        for item in items
    )


def emit_decoder(module: Any, category: int, layouts: Layouts) -> Any:
    function = ir.Function(module, SIGNATURE, module.get_unique_name(f"cat{category:03}"))
    function.linkage = "internal"
    _Record(function, category, layouts).emit()
    return function


def _bit(number: int) -> int:
    """That announces an item. The first byte is the word's lowest, and each byte's last bit says that more follow."""
    return 1 << 8 * (number // 7) + 7 - number % 7


class _Record:
    def __init__(self, function: Any, category: int, layouts: Layouts) -> None:
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.category, self.items, self.layouts = category, dict(layouts.categories)[category], layouts
        if layouts.position not in _slots_in(self.items):
            self.items = _for_ticks_alone(self.items)
        arguments = (Value(self.builder, argument) for argument in function.args)
        self.start, self.end, self.data, self.tick, self.columns, self.row = arguments
        self.at = Variable(self.start)
        self.values = {one: Variable(self._absent(one)) for one in sorted({*_slots_in(self.items), slot.MARKS})}
        self.exits = {result: function.append_basic_block() for result in (BAD, OUT_OF_BOUNDS)}
        for result, block in self.exits.items():
            ir.IRBuilder(block).ret(INT64(result))

    def emit(self) -> None:
        present = self._announced()
        self._fail_if(present.equals(0))
        self._items(self.items, present)
        self._fail_if(self.at.value > self.end)
        self._store()
        self.builder.ret(self.at.value.code)

    def _absent(self, one: Slot) -> Value:
        if one.type == "f8":
            return self.start.like(np.nan, DOUBLE)
        return self.start.like({slot.MARKS: 0, slot.CATEGORY: self.category}.get(one, -1))

    def _value(self, one: Slot) -> Value:
        return self.values[one].value if one in self.values else self._absent(one)

    def _fail_if(self, condition: Value, result: int = BAD) -> None:
        onward = self.builder.append_basic_block()
        self.builder.cbranch(condition.code, self.exits[result], onward).set_weights([1, 999])
        self.builder.position_at_end(onward)

    @contextmanager
    def _loop(self) -> Iterator[Variable]:
        """Runs once, and again for as long as its body sets the variable."""
        again, body, after = Variable(self.start < 0), *(self.builder.append_basic_block() for _ in range(2))
        self.builder.branch(body)
        self.builder.position_at_end(body)
        yield again
        self.builder.cbranch(again.value.code, body, after)
        self.builder.position_at_end(after)

    def _number(self, at: Value, size: int = 1) -> Value:
        """Of so many big-endian bytes. This is the only place that reads the data."""
        if numba.config.BOUNDSCHECK:
            self._fail_if((at < self.start) | (at + size > self.end), OUT_OF_BOUNDS)
        head = 1 << size.bit_length() - 1
        loaded = at.load(ir.IntType(8 * head)).code
        number = Value(self.builder, self.builder.bswap(loaded) if head > 1 else loaded).cast("zext", INT64)
        return number if head == size else number << 8 * (size - head) | self._number(at + head, size - head)

    def _take(self, size: Operand) -> Value:
        """Moves on by so many bytes, which must be there. Gives their start."""
        start = self.at.value
        self.at.value = start + size
        self._fail_if(self.at.value > self.end)
        return start

    def _announced(self) -> Value:
        """The bits that say which items follow."""
        present, shift = Variable(self.start.like(0)), Variable(self.start.like(0))
        with self._loop() as again:
            self._fail_if(shift.value >= 8 * MOST_ITEMS // 7)
            byte = self._number(self._take(1))
            present.value |= (byte & 254) << shift.value
            shift.value += 8
            again.value = (byte & 1).differs(0)
        return present.value

    def _items(self, items: Sequence[Item], present: Value, first: int = 0) -> None:
        """Those from `first` on. A run of fixed ones that we do not keep is passed over without a branch."""
        passed: dict[int, int] = defaultdict(int)  # for each size, their bits

        def pass_over() -> None:
            while passed:
                size, bits = passed.popitem()
                self.at.value += (present & bits).count_ones() * size

        usable = 0
        for number, item in list(enumerate(items))[first:]:
            usable |= _bit(number) * (item.kind != slot.UNUSABLE)
            if item.kind == slot.FIXED and not item.fields and not item.switch:
                passed[item.size] |= _bit(number)
            elif item.kind != slot.UNUSABLE:
                pass_over()
                is_present, switches = (present & _bit(number)).differs(0), Variable(self.start < 0)
                with self.builder.if_then(is_present.code):
                    start = self._item(item, items)
                    if item.switch:
                        switches.value = self._number(start) >= 128
                if item.switch:
                    with self.builder.if_else(switches.value.code) as branches:
                        for branch, layout in zip(branches, (item.switch, items), strict=True):
                            with branch:
                                self._items(layout, present, number + 1)
                    usable |= sum(map(_bit, range(number, MOST_ITEMS)))  # the branches have judged these
                    break
        pass_over()
        self._fail_if((present & (sum(map(_bit, range(first, MOST_ITEMS))) & ~usable)).differs(0))

    def _item(self, item: Item, layout: Sequence[Item]) -> Value:
        """Moves past it, and keeps its fields. Gives its start."""
        start = self.at.value
        if item.kind == slot.COMPOUND:
            self._items(item.parts, self._announced())
        elif item.kind == slot.RANDOM_ORDER:
            self._in_random_order(layout)
        elif item.kind == slot.FIXED:
            self._take(item.size)
        elif item.kind == slot.EXTENDED:
            with self._loop() as again:
                last = self._number(self._take(item.size) + (item.size - 1))
                again.value = (last & 1).differs(0)
                if item.is_list:
                    self._mark(last, [field for field in item.fields if isinstance(field, When)])
        else:
            first = self._number(self._take(1))
            if item.kind == slot.EXPLICIT:
                self._fail_if(first.equals(0))
            self._take({slot.REPEATED: first * item.size, slot.EXPLICIT: first - 1}.get(item.kind, first & 1))
        if not item.is_list:
            self._fields(item, start)
        return start

    def _in_random_order(self, layout: Sequence[Item]) -> None:
        """A count, and then that many items, each behind its number."""
        left = Variable(self._number(self._take(1)))
        with self.builder.if_then((left.value > 0).code), self._loop() as again:
            cases = self.builder.switch(self._number(self._take(1)).code, self.exits[BAD])
            done = self.builder.append_basic_block()
            for number, item in enumerate(layout, 1):
                if item.kind not in (slot.UNUSABLE, slot.COMPOUND, slot.RANDOM_ORDER):
                    cases.add_case(INT64(number), case := self.builder.append_basic_block())
                    self.builder.position_at_end(case)
                    self._item(item, layout)
                    self.builder.branch(done)
            self.builder.position_at_end(done)
            left.value -= 1
            again.value = left.value > 0

    @contextmanager
    def _if_it_reaches(self, item: Item, start: Value, size: int) -> Iterator[None]:
        if size <= max(item.size, 1):
            yield
        else:
            with self.builder.if_then((start + size <= self.at.value).code):
                yield

    def _fields(self, item: Item, start: Value) -> None:
        marks: dict[int, list[When]] = defaultdict(list)
        for field in item.fields:
            if isinstance(field, When):
                marks[field.first_bit // 8].append(field)
            else:
                with self._if_it_reaches(item, start, -(-(field.first_bit + field.bits) // 8)):
                    new, old = self._field(field, start), self.values[field.slot].value
                    self.values[field.slot].value = (old >= 0).choose(old, new) if field.is_stand_in else new
        for byte, conditions in marks.items():
            with self._if_it_reaches(item, start, byte + 1):
                self._mark(self._number(start + byte), conditions)

    def _field(self, field: Field, start: Value) -> Value:
        if not field.bits:
            return start - self.data
        first, last_bit = field.first_bit // 8, field.first_bit + field.bits
        bits = self._number(start + first, -(-last_bit // 8) - first) >> -last_bit % 8 & 2**field.bits - 1
        sign = field.signed << field.bits - 1
        number = (bits ^ sign) - sign
        return number.cast("sitofp", DOUBLE) * field.scale if field.slot.type == "f8" else number

    def _mark(self, byte: Value, conditions: Sequence[When]) -> None:
        """By a table of the marks of each of its 256 values."""
        if not conditions:
            return
        marks = np.zeros(256, "<i4")
        for mark, first_bit, bits, values in conditions:
            marks[np.isin(np.arange(256) >> 8 - first_bit % 8 - bits & 2**bits - 1, values)] |= int(mark)
        module, kind = self.builder.module, ir.ArrayType(BYTE, marks.nbytes)
        table = ir.GlobalVariable(module, kind, module.get_unique_name("marks"))
        table.linkage, table.global_constant, table.initializer = "internal", True, kind(bytearray(marks))
        place = Value(self.builder, self.builder.ptrtoint(table, INT64)) + byte * 4
        self.values[slot.MARKS].value |= place.load(INT32).cast("zext", INT64)

    def _store(self) -> None:
        """The columns' row is filled whatever the record is. Only a report's is not used again."""
        value, position = self._value, self.layouts.position
        kind = (value(slot.CARTESIAN) >= 0).choose(ticks.ONLY_CARTESIAN, ticks.NO_POSITION)
        fingerprint = value(slot.SITE)
        if self.category in SERVICE_CATEGORIES:
            kind = kind.like(ticks.SERVICE)
        elif position in self.values:
            kind, fingerprint = value(position).equals(value(position)).choose(ticks.REPORT, kind), self._fingerprint()
            for number, one in enumerate(self.layouts.kept):
                column = (self.columns + 8 * number).load(INT64)
                _put(column + self.row * np.dtype(one.type).itemsize, value(one), np.dtype(one.type))
        tick = {"kind": kind, "fingerprint": fingerprint, "category": value(slot.CATEGORY)}
        tick |= {"sensor": value(slot.SENSOR), "time": value(slot.TIME), "short_time": value(slot.SHORT_TIME)}
        for name, content in tick.items():
            dtype, offset = cast(Mapping[str, tuple[np.dtype, int]], ticks.TICK.fields)[name]
            _put(self.tick + offset, content, dtype)

    def _fingerprint(self) -> Value:
        """Where and when it was recorded does not count. The sensor and the time are added once they are sure."""
        counted = (slot.SHORT_TIME, *(one for one in self.layouts.kept if one not in slot.PLACES))
        parts = (_spread(self._value(one)) * ticks.weight(number) for number, one in enumerate(counted, 3))
        return functools.reduce(Value.__add__, parts)


def _spread(value: Value) -> Value:
    """As an integer whose low bits differ where it does. A round float has only zeros there."""
    bits = value.cast("bitcast", INT64)
    return bits ^ bits >> 32 if value.is_float else bits


def _put(address: Value, value: Value, dtype: np.dtype) -> None:
    if dtype.itemsize < 8:
        narrowing = ("fptrunc", ir.FloatType()) if value.is_float else ("trunc", ir.IntType(8 * dtype.itemsize))
        value = value.cast(*narrowing)
    address.store(value)
