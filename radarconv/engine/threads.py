"""Decides when a kernel may use Numba's thread pool.

The pool is unsafe in two cases. Under GNU OpenMP, a forked child is killed if its parent had
started the pool. Under the workqueue layer, two threads that enter it at once abort the process.
In both cases the call runs the serial build instead, which gives the same bits.
"""

import functools
import os
import sys
import threading
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from .cache import compiled

# Below this many rows, waking the other threads costs more than they save.
PARALLEL_ROWS = 16_384
# Strided, unaligned and read-only, so that one signature serves a field of any record layout.
COLUMN = numba.types.Array(numba.types.float64, 1, "A", readonly=True, aligned=False)


def _pool_started() -> bool:
    try:
        numba.threading_layer()
    except ValueError:
        return False
    return True


def _is_forked() -> bool:
    """Whether this process may be a fork made before this module was imported."""
    multiprocessing = sys.modules.get("multiprocessing")
    if multiprocessing and multiprocessing.parent_process():
        return True
    try:
        with open("/proc/self/stat", "rb") as stat:
            flags = int(stat.read().rpartition(b")")[2].split()[6])
    except OSError:
        return False
    forked_without_exec = 0x40
    return bool(flags & forked_without_exec)


_pool = threading.Lock()
_inherited_pool = _pool_started() and _is_forked()


def _after_fork() -> None:
    global _pool, _inherited_pool
    _pool, _inherited_pool = threading.Lock(), _pool_started()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def launch(build: Callable[[bool], Any], arguments: tuple[Any, ...], rows: int, threads: int | None) -> None:
    """Call `build(parallel)(*arguments)`, in parallel if that is both safe and worthwhile."""
    wanted = rows >= PARALLEL_ROWS and threads != 1 and numba.config.NUMBA_NUM_THREADS > 1
    if not wanted or _inherited_pool or not _pool.acquire(blocking=False):
        build(False)(*arguments)
        return
    try:
        before = numba.get_num_threads()
        numba.set_num_threads(min(threads or before, numba.config.NUMBA_NUM_THREADS))
        try:
            build(True)(*arguments)
        finally:
            numba.set_num_threads(before)
    finally:
        _pool.release()


def loop(
    function: Callable[..., None], what: str, signature: tuple[Any, ...], **names: Any
) -> Callable[[tuple[Any, ...], int, int | None], None]:
    """For a function with a `prange` loop: `run(arguments, rows, threads)`. `names` become its globals."""

    @functools.cache
    def build(parallel: bool) -> Any:
        dispatcher = compiled(function, what, parallel=parallel, key=tuple(names.items()), **names)
        if not hasattr(dispatcher, "compile"):  # NUMBA_DISABLE_JIT
            return np.errstate(all="ignore")(dispatcher)
        dispatcher.compile(signature)
        dispatcher.disable_compile()
        return dispatcher

    return functools.partial(launch, build)
