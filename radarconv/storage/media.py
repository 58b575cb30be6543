"""Where a recording's bytes lie: in a file, in a file object, or on their way through a pipe."""

import contextlib
import io
import os
import queue
import stat
import tempfile
import threading
import time
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, cast

from ..model.errors import RadarconvError
from .findings import Findings

PathLike = str | os.PathLike[str]
# What has arrived is handed on once a pipe has been quiet, or the first byte has waited, this long.
_QUIET_S, _LONGEST_WAIT_S = 0.05, 0.3
_SMALL_BYTES = 1 << 18


@contextmanager
def blaming(path: object) -> Iterator[None]:
    """Put the file's name in front of any error that concerns it."""
    try:
        yield
    except RadarconvError as error:
        if error.args[0].startswith(f"{path}: "):
            raise
        raise RadarconvError(f"{path}: {error}") from None
    except FileNotFoundError:
        raise RadarconvError(f"{path}: there is no such file or folder. Check the path.") from None
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error).strip().splitlines()[0]
        raise RadarconvError(f"{path}: {cause.rstrip('.')}. Check the path, its permissions and the disk.") from None


class Medium(ABC):
    """Bytes that can be read from the start any number of times. A live one's `size` is 0."""

    name: str
    size = 0
    live = False
    stays_open = True  # if not, a reader of a file holds no handle of the system's between its reads
    # Where this medium was made from another: the stretches of that one which could not be used.
    damage: Sequence[tuple[int, int]] = ()

    @property
    def is_small(self) -> bool:
        """So that its work is mostly Python's, and threads would only wait for each other."""
        return not self.live and self.size < _SMALL_BYTES

    @abstractmethod
    def open(self) -> BinaryIO:
        """A reader at the first byte, for the caller to close."""

    def flow(self) -> None:  # noqa: B027 (only a pipe holds anything back)
        """The next reader is the one that reads the rows."""

    def account(self, done: int, findings: Findings) -> None:
        """The rule for every reader: each byte was read, or is reported. `done` is how far the reader got."""
        for offset, size in self.damage:
            findings.add_damage(offset, size)
        if done >= self.size:
            return
        with self.open() as file:
            has_shrunk = file.seek(0, os.SEEK_END) < self.size
        cause = "that vanished while the file was being read" if has_shrunk else "after the data's end, not read"
        findings.lose(f"bytes {cause}", self.size - done)


class File(Medium):
    def __init__(self, path: Path) -> None:
        self.name, self._path, self.size = str(path), path, path.stat().st_size

    def open(self) -> BinaryIO:
        return self._path.open("rb") if self.stays_open else cast(BinaryIO, io.BufferedReader(_View(self)))

    def read_at(self, position: int, size: int) -> bytes:
        with self._path.open("rb") as file:
            file.seek(position)
            return file.read(size)


class Borrowed(Medium):
    """The rest of a file object that can seek. It is left open."""

    def __init__(self, name: str, file: BinaryIO) -> None:
        self.name, self.file, self.start, self.lock = name, file, file.tell(), threading.Lock()
        self.size = file.seek(0, os.SEEK_END) - self.start

    def open(self) -> BinaryIO:
        return cast(BinaryIO, io.BufferedReader(_View(self)))

    def read_at(self, position: int, size: int) -> bytes:
        with self.lock:
            self.file.seek(self.start + position)
            return self.file.read(size)


class _View(io.RawIOBase):
    def __init__(self, medium: File | Borrowed) -> None:
        self._medium, self._position = medium, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = max(offset + (0, self._position, self._medium.size)[whence], 0)
        return self._position

    def readinto(self, room: memoryview) -> int:  # type: ignore[override]
        data = self._medium.read_at(self._position, len(room))
        room[: len(data)] = data
        self._position += len(data)
        return len(data)


def spooled(name: str, pieces: Iterable[bytes], findings: Findings | None = None) -> Medium:
    """In a temporary file, which has no name and so cannot be left behind.

    `findings` are where the making of the pieces notes its damage.
    """
    file = tempfile.TemporaryFile()  # noqa: SIM115 (closed with the medium)
    file.writelines(pieces)
    file.seek(0)
    medium = Borrowed(name, file)
    medium.damage = findings.damage if findings else ()
    weakref.finalize(medium, file.close)
    return medium


class Pipe(Medium):
    """Until `flow` is called, a reader gets only `head`: what has arrived so far, which tells the format."""

    live = True

    def __init__(self, name: str, read: Callable[[int], bytes]) -> None:
        self.name, self.head, self.ended, self._flowing = name, b"", False, False
        self._arrived: queue.Queue[bytes | Exception] = queue.Queue(64)
        threading.Thread(target=_pump, args=(read, self._arrived), daemon=True).start()

    def receive(self, most: int = 4 << 20) -> bytes:
        """Waits for the first byte, and then only briefly. Empty at the end."""
        pieces: list[bytes] = []
        size, deadline = 0, None
        with contextlib.suppress(queue.Empty):
            while not self.ended and size < most and (deadline is None or time.monotonic() < deadline):
                piece = self._arrived.get(timeout=_QUIET_S if pieces else None)
                if isinstance(piece, Exception):
                    raise piece
                pieces.append(piece)
                size, self.ended = size + len(piece), not piece
                deadline = deadline or time.monotonic() + _LONGEST_WAIT_S
        return b"".join(pieces)

    def flow(self) -> None:
        """The next reader gets the head and all that follows."""
        self._flowing = True

    def open(self) -> BinaryIO:
        return cast(BinaryIO, _Flow(self)) if self._flowing else io.BytesIO(self.head)

    def drained(self) -> Medium:
        self.flow()
        with self.open() as flow:
            return spooled(self.name, iter(lambda: flow.read(1 << 22), b""))


def _pump(read: Callable[[int], bytes], arrived: queue.Queue[bytes | Exception]) -> None:
    try:
        while piece := read(1 << 16):
            arrived.put(piece)
        arrived.put(b"")
    except Exception as error:
        arrived.put(error)


class _Flow(io.RawIOBase):
    """Gives fewer bytes than asked whenever the pipe pauses."""

    def __init__(self, pipe: Pipe) -> None:
        self._pipe, self._held, self._position = pipe, pipe.head, 0

    def tell(self) -> int:
        return self._position

    def readinto(self, room: memoryview) -> int:  # type: ignore[override]
        held = self._held or self._pipe.receive(len(room))
        size = min(len(held), len(room))
        room[:size], self._held = held[:size], held[size:]
        self._position += size
        return size


def medium_of(given: PathLike | BinaryIO) -> Medium:
    """Of a path, of "-" for standard input, or of a binary file object."""
    if isinstance(given, str | os.PathLike):
        if os.fspath(given) == "-":
            # Unbuffered, because a thread that waits in a buffered read would stop Python from exiting.
            return _of_object("standard input", io.FileIO(0, closefd=False))
        mode = os.stat(given).st_mode
        if stat.S_ISFIFO(mode):
            return _of_object(os.fspath(given), io.FileIO(given))
        if not stat.S_ISREG(mode):
            raise RadarconvError("this is a folder or a device. Give a file.")
        return File(Path(given))
    if isinstance(given, io.TextIOBase) or not hasattr(given, "read"):
        raise RadarconvError(f'a {type(given).__name__} is no recording. Give a path, or a file opened with "rb".')
    name = getattr(given, "name", None)
    return _of_object(name if isinstance(name, str) else "the file object", given)


def _of_object(name: str, file: BinaryIO) -> Medium:
    with contextlib.suppress(AttributeError, io.UnsupportedOperation):
        if file.isatty():
            raise RadarconvError(f"{name} is a terminal. Pipe a recording into it, or give a file.")
        if file.seekable() and not _is_stream(file):
            return Borrowed(name, file)
    return Pipe(name, getattr(file, "read1", file.read))


def _is_stream(file: BinaryIO) -> bool:
    """On Windows a pipe says that it is seekable."""
    try:
        mode = os.fstat(file.fileno()).st_mode
    except (AttributeError, OSError, ValueError):
        return False
    return stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode) or stat.S_ISCHR(mode)
