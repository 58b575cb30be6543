"""A job's user CPU time, and how evenly it is spread over its threads. The latter is for Linux only."""

import contextlib
import os
import threading
from collections.abc import Callable
from pathlib import Path


def user_seconds(call: Callable[[], object]) -> float:
    start = os.times().user
    call()
    return os.times().user - start


def _user_ticks() -> dict[int, int]:
    found = {}
    for task in Path("/proc/self/task").iterdir():
        with contextlib.suppress(OSError, IndexError):  # it has just ended
            found[int(task.name)] = int((task / "stat").read_text().rpartition(")")[2].split()[11])
    return found


def busiest_share(call: Callable[[], object]) -> float:
    """Of the user time. Threads come and go, so they are watched while it runs."""
    before, latest, done = _user_ticks(), dict[int, int](), threading.Event()

    def watch() -> None:
        while not done.wait(0.005):
            latest.update(_user_ticks())

    watcher = threading.Thread(target=watch)
    watcher.start()
    call()
    done.set()
    watcher.join()
    spent = [n - before.get(task, 0) for task, n in (latest | _user_ticks()).items() if task != watcher.native_id]
    return max(spent) / max(sum(spent), 1)
