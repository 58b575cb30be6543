"""What every reader is."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .findings import Findings
from .options import ReadOptions


class Source(ABC):
    """One file of plots. Making one checks the file and finds its `headers`; it keeps nothing open."""

    headers: list[str]

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path, self.options = path, options
        self.findings = Findings(str(path))
        self.bytes_done = 0
        # For formats that hold only the time of day: where the clock stood before, and then after, this file.
        self.latest_time_s = 0.0

    @abstractmethod
    def empty(self) -> Any:
        """A table with the file's columns and no rows."""

    @abstractmethod
    def tables(self) -> Iterator[Any]:
        """The file's rows, in tables of a bounded size."""
