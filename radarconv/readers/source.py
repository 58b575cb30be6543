"""What every reader is."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from types import MappingProxyType

from ..model.earth import Site
from ..model.errors import RadarconvError
from ..storage.findings import Findings
from ..storage.media import Medium
from ..storage.streams import Stream
from ..tables.binding import Binding, bind
from ..tables.chunk import Chunk
from ..tables.headers import Headers
from ..tables.midnight import Clock
from .options import ReadOptions

# Some rows of a file. Calling it does the part of their reading that can run beside other pieces'.
Piece = Callable[[], Chunk]


class ReadAgainError(Exception):
    """What was taken for granted, to spare a first pass, has turned out wrong."""


class TypesChangedError(ReadAgainError):
    """A column needs a wider type than the start of its file suggested: `survey`, and read again."""


class Source(ABC):
    """One file of plots. Making one checks the file and finds its `headers`; it keeps nothing open."""

    headers: Headers
    # Whether its pieces give `time_s` and `time` by its own `clock`. A table's are worked out from its columns.
    keeps_time = False
    tells_date = False  # whether that clock may find the date in the file
    parses_dates = False  # whether it turns text in a `time` column into timestamps itself
    is_text = False  # whether it sees every cell as text first
    may_hold_truth = False  # among its plots
    # The NumPy types of the text columns that have a fixed width.
    text_types: Mapping[str, str] = MappingProxyType({})

    def __init__(self, medium: Medium, options: ReadOptions) -> None:
        self.medium, self.options = medium, options
        self.findings = Findings(medium.name)
        self._stream: Stream | None = None
        self._bytes_done = 0
        self.clock = Clock()
        self.file: str | None = medium.name  # what a sensor's `files` are matched against
        self.sites: dict[str, Site] = {}  # that the recording itself states, by sensor id

    def stream(self, findings: Findings | None = None) -> Stream:
        """For reading the rows: `bytes_done` follows it."""
        self._stream = Stream(self.medium, findings or self.findings)
        return self._stream

    @property
    def bytes_done(self) -> int:
        """How many of the medium's bytes have been read or reported. In the end the rest is reported as lost."""
        return self._stream.bytes_done if self._stream else self._bytes_done

    @bytes_done.setter
    def bytes_done(self, done: int) -> None:
        self._bytes_done = done

    @cached_property
    def binding(self) -> Binding:
        """Of its headers, and those of its Hive folders."""
        binding = bind(self.headers.plus(self.options.partition), self.options.mapping)
        if binding.ambiguities:
            raise RadarconvError(binding.ambiguities[0])
        return binding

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
