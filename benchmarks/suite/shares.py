"""How evenly a job's work is spread over its threads. Linux only."""

import contextlib
import threading
from collections.abc import Callable
from pathlib import Path


def _cpu_ns() -> dict[int, int]:
    found = {}
    for task in Path("/proc/self/task").iterdir():
        with contextlib.suppress(OSError, IndexError):  # it has just ended
            found[int(task.name)] = int((task / "schedstat").read_text().split()[0])
    return found


def busiest_share(call: Callable[[], object]) -> float:
    """Of the CPU time. Threads come and go, so they are watched while it runs."""
    before, latest, done = _cpu_ns(), dict[int, int](), threading.Event()

    def watch() -> None:
        while not done.wait(0.005):
            latest.update(_cpu_ns())

    watcher = threading.Thread(target=watch)
    watcher.start()
    call()
    done.set()
    watcher.join()
    spent = [ns - before.get(task, 0) for task, ns in (latest | _cpu_ns()).items() if task != watcher.native_id]
    return max(spent) / sum(spent)
