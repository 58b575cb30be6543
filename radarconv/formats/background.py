"""Overlaps two stages of a stream, on a second thread."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

Item = TypeVar("Item")


def read_ahead(items: Iterator[Item]) -> Iterator[Item]:
    """The same items, none of which may be None. Each is made while the one before it is in use."""
    with ThreadPoolExecutor(1) as pool:
        pending = pool.submit(next, items, None)
        while (item := pending.result()) is not None:
            pending = pool.submit(next, items, None)
            yield item


def write_behind(write: Callable[[Any], object], items: Iterable[Any]) -> None:
    """Write each item while the next one is made."""
    with ThreadPoolExecutor(1) as pool:
        pending = None
        for item in items:
            if pending:
                pending.result()
            pending = pool.submit(write, item)
        if pending:
            pending.result()
