"""The one parallel loop, which every formula runs in."""

import functools
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numba
import numpy as np
from numba import prange, types
from numba.core.compiler_lock import global_compiler_lock

from .cache import compiled
from .program import Body, Program, Step, evaluate
from .threads import COLUMN, launch
from .tiles import LANES, TILE, padded, tile_step

NO_FLAGS = np.empty(0, np.uint16)
# From here on the outputs are too large to stay in the cache until they are used.
_BYPASS_ROWS = 1 << 18
# With narrower vectors the arithmetic hides the wait for memory, and bypassing the cache only costs.
_WAITS_ON_MEMORY = LANES == 8
_FEW_SENSORS = 3


_INTERPRETED_BLOCK = 4096
_most_interpreted_rows = ContextVar("most_interpreted_rows", default=0)


@contextmanager
def without_compiling(most_rows: int) -> Iterator[None]:
    """For work that uses many formulas briefly: calls of up to this many rows run in NumPy.

    That is some thirty times slower, and rounds a little differently, but it starts at once.
    """
    token = _most_interpreted_rows.set(most_rows)
    try:
        yield
    finally:
        _most_interpreted_rows.reset(token)


step: Any = None  # Each build of `_sweep` gets its own formula under this name.


def _sweep(columns: Any, per_call: Any, per_sensor: Any, outputs: Any, flags: Any, rows: int, bypass: bool) -> None:
    # Rows that are too few for one vector get a tile each.
    tiles = rows if rows < LANES else (rows + TILE - 1) // TILE
    for tile in prange(tiles):
        step(columns, per_call, per_sensor, outputs, flags, types.int64(tile) * TILE, rows, bypass)


class _Builds:
    """The serial and the parallel build of one body, each compiled when first needed."""

    def __init__(self, body: Body) -> None:
        self.body, self.title = body, "a formula"
        self.dispatchers: dict[bool, Any] = {}
        self._entries: dict[bool, Any] = {}

    def __call__(self, parallel: bool) -> Any:
        if parallel not in self._entries:
            with global_compiler_lock:  # threads that start together must not each compile
                if parallel not in self._entries:
                    self._entries[parallel] = self.interpret if numba.config.DISABLE_JIT else self._compile(parallel)
        return self._entries[parallel]

    def _compile(self, parallel: bool) -> Any:
        body = self.body
        dispatcher = self.dispatchers.setdefault(
            parallel, compiled(_sweep, self.title, parallel=parallel, key=(body, LANES), step=tile_step(body))
        )
        columns = types.UniTuple(COLUMN, body.pickers + body.columns)
        outputs = types.UniTuple(types.float64[::1], len(body.outputs))
        flat, table = types.float64[::1], types.float64[:, ::1]
        return dispatcher.compile((columns, flat, table, outputs, types.uint16[::1], types.int64, types.boolean))

    def interpret(
        self, columns: Any, per_call: Any, per_sensor: Any, outputs: Any, flags: Any, rows: int, _: bool
    ) -> None:
        """In NumPy, a block of rows at a time."""

        picked_by, own = self.body.picked_by, columns[self.body.pickers :]

        def cells(column: int, block: slice) -> Any:
            return own[column][columns[picked_by[column]][block].view(np.int64) if picked_by else block]

        def fetch(block: slice, step: Step) -> Any:
            if step.operation == "per_sensor":
                return per_sensor[cells(-1, block).astype(np.intp), step.source]
            return cells(step.source, block) if step.operation == "column" else per_call[step.source * LANES]

        for start in range(0, rows, _INTERPRETED_BLOCK):
            block = slice(start, start + _INTERPRETED_BLOCK)
            done = evaluate(self.body.steps, functools.partial(fetch, block))
            for output, stored in zip(outputs, self.body.outputs, strict=True):
                table = output.reshape(rows, -1)[block]
                for column, position in enumerate(stored):
                    table[:, column] = done[position]
                for lost in self.body.flags[1:]:
                    table[done[lost]] = np.nan
            if self.body.flags:
                flags[block] = done[self.body.flags[0]]


builds = functools.cache(_Builds)


def _aligned(array: np.ndarray) -> np.ndarray:
    """A copy that starts on a cache line, so that no vector straddles two."""
    room = np.empty(array.size + 8)
    copy = room[-room.ctypes.data % 64 // 8 :][: array.size].reshape(array.shape)
    copy[...] = array
    return copy


class Kernel:
    """A program together with its constants, ready to run on columns."""

    def __init__(self, program: Program, setting: Callable[[str], Any], picked_by: Sequence[int] = ()) -> None:
        """`picked_by` is as in `Body`. The row numbers are then given to `run` as int64, viewed as floats."""
        self.columns, self._program, self._setting = program.columns, program, setting
        self.widths = tuple(len(output) for output in program.body.outputs)
        self.per_call, self.per_sensor = program.constants(setting)
        table = self.per_sensor
        few_sensors = len(table) if len(table) <= _FEW_SENSORS else 0
        # Single columns, and pairs, are never filled again.
        may_bypass = _WAITS_ON_MEMORY and max(self.widths) > 1 and not picked_by
        self.builds = builds(
            program.body._replace(few_sensors=few_sensors, may_bypass=may_bypass, picked_by=tuple(picked_by))
        )
        self.builds.title = program.title
        self._per_call = _aligned(np.repeat(self.per_call, LANES))
        self._per_sensor = np.zeros((len(table), padded(table.shape[1])))
        self._per_sensor[:, : table.shape[1]] = table
        self._per_sensor = _aligned(self._per_sensor)

    def with_zeros(self, names: Collection[str]) -> "Kernel":
        """The same machine code, with 0 for these settings."""
        return Kernel(self._program, lambda name: self._setting(name) * (name not in names))

    def run(
        self,
        columns: Sequence[np.ndarray],
        outputs: Sequence[np.ndarray],
        flags: np.ndarray = NO_FLAGS,
        threads: int | None = None,
        reused: bool = False,
    ) -> None:
        """Fill `outputs` and `flags`. Nothing is checked: the arrays must be as described here.

        `columns` are equally long native float64 vectors in the order of `self.columns`; the one
        called "sensor" holds row numbers of the per-sensor table. `outputs` are C-contiguous float64.
        `reused` says that they were filled before. Fresh memory is in the cache, as the system has just cleared it.
        """
        rows = len(columns[0])
        if rows:
            flat = tuple([output.ravel() for output in outputs])
            bypass = reused and rows >= _BYPASS_ROWS and not any(output.ctypes.data % 16 for output in flat)
            arguments = (tuple(columns), self._per_call, self._per_sensor, flat, flags, rows, bypass)
            if rows <= _most_interpreted_rows.get():
                self.builds.interpret(*arguments)
            else:
                launch(self.builds, arguments, rows, threads)
