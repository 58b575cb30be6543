"""Runs a stream of tasks on all cores, and gives their results in order."""

import contextlib
import os
import queue
import threading
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")
# Each thread holds a chunk, and beyond this the one that reads or appends cannot keep up. `threads=` may ask for more.
_MOST_THREADS = 32


def usual_threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = os.environ.get("NUMBA_NUM_THREADS", "")
    return max(min(cores, int(limit) if limit.isdecimal() else cores, _MOST_THREADS), 1)


def in_order(tasks: Iterable[Callable[[], Result]], threads: int | None = None) -> Generator[Result, None, None]:
    """Making the tasks, running them and using their results all overlap. Only a few are held at a time.

    A result is given as soon as it is ready, even if the next task is slow in coming.
    """
    threads = threads or usual_threads()
    if threads == 1:
        yield from (task() for task in tasks)
        return
    # With the task that waits to enter and the one that has left, each thread has one, and one result is in use.
    pending: queue.Queue[Future[Result] | BaseException | None] = queue.Queue(threads - 1)
    stopped, pool = threading.Event(), ThreadPoolExecutor(threads)

    def hand_out() -> None:
        outcome = None
        try:
            for number, task in enumerate(tasks):
                if number == threads:
                    _start_all(pool, threads)
                pending.put(pool.submit(task))
                if stopped.is_set():
                    return
        except BaseException as error:
            outcome = error
        pending.put(outcome)

    # A daemon, as it may be waiting on a pipe when the results are no longer wanted.
    threading.Thread(target=hand_out, daemon=True).start()
    try:
        while (item := pending.get()) is not None:
            if isinstance(item, BaseException):
                raise item
            yield item.result()
    finally:
        stopped.set()
        pool.shutdown(cancel_futures=True)
        with contextlib.suppress(queue.Empty):
            while True:
                pending.get_nowait()


def _start_all(pool: ThreadPoolExecutor, threads: int) -> None:
    """So that a long job is spread over all. A pool starts a thread only while none of its others is idle."""
    started = threading.Event()
    try:
        for _ in range(threads):
            pool.submit(started.wait)
    finally:
        started.set()
