"""What every reader is."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from types import MappingProxyType

from ..model.chunk import Chunk
from .findings import Findings
from .media import Medium
from .options import ReadOptions

# Some rows of a file. Calling it does the part of their reading that can run beside other pieces'.
Piece = Callable[[], Chunk]


class TypesChangedError(Exception):
    """A column needs a wider type than the start of its file suggested: `survey`, and read again."""


class Source(ABC):
    """One file of plots. Making one checks the file and finds its `headers`; it keeps nothing open."""

    headers: list[str]
    # The NumPy types of the text columns that have a fixed width.
    text_types: Mapping[str, str] = MappingProxyType({})

    def __init__(self, medium: Medium, options: ReadOptions) -> None:
        self.medium, self.options = medium, options
        self.findings = Findings(medium.name)
        self.bytes_done = 0
        # For formats that hold only the time of day: where the clock stood before, and then after, this file.
        self.latest_time_s = 0.0

    @abstractmethod
    def empty(self) -> Chunk:
        """The file's columns, with no rows. A piece may give text as dictionary codes."""

    @abstractmethod
    def pieces(self) -> Iterator[Piece]:
        """The file's rows, in pieces of a bounded size."""

    def survey(self) -> None:  # noqa: B027 (most formats state their types)
        """Make sure of the columns' types, so that no piece raises `TypesChangedError`."""


def ready(chunk: Chunk) -> Piece:
    return lambda: chunk
