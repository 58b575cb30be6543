"""A file's bytes, with gzip taken off."""

import gzip
import os
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..model.errors import RadarconvError
from .findings import Findings


@contextmanager
def blaming(path: object) -> Iterator[None]:
    """Put the file's name in front of any error that concerns it."""
    try:
        yield
    except RadarconvError as error:
        if str(error).startswith(f"{path}: "):
            raise
        raise RadarconvError(f"{path}: {error}") from None
    except FileNotFoundError:
        raise RadarconvError(f"{path}: there is no such file or folder. Check the path.") from None
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error).strip().splitlines()[0]
        raise RadarconvError(f"{path}: {cause.rstrip('.')}. Check the path, its permissions and the disk.") from None


class Stream:
    """Reads from the start of a file. Broken gzip ends the stream early, and is noted in `findings`."""

    def __init__(self, path: Path, findings: Findings | None = None) -> None:
        if not stat.S_ISREG(path.stat().st_mode):
            raise RadarconvError("this is a folder, pipe or device. Give a file.")
        self._raw = path.open("rb")
        self._findings = findings
        self.is_gzip = self._raw.peek(3)[:3] == b"\x1f\x8b\x08"
        self.file: Any = gzip.GzipFile(fileobj=self._raw) if self.is_gzip else self._raw
        self.broken = False

    def __enter__(self) -> "Stream":
        return self

    def __exit__(self, *_: object) -> None:
        self._raw.close()

    @property
    def bytes_done(self) -> int:
        """Of the file on disk."""
        return self._raw.tell()

    def read_into(self, room: memoryview) -> int:
        """How many bytes were read: fewer than fit only at the end."""
        if not self.is_gzip:
            return self._raw.readinto(room)
        data = self.read(len(room))
        room[: len(data)] = data
        return len(data)

    def read(self, size: int) -> bytes:
        """Fewer than `size` bytes only at the end."""
        if not self.is_gzip:
            return self._raw.read(size)
        pieces = []
        try:
            while size and not self.broken and (piece := self.file.read1(min(size, 1 << 16))):
                pieces.append(piece)
                size -= len(piece)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            if "CRC" in str(error):
                raise RadarconvError(
                    "the gzip checksum is wrong, so no plot in it can be trusted. Fetch a sound copy."
                ) from None
            self.broken = True
            if self._findings:
                self._findings.add_damage(self.bytes_done, os.fstat(self._raw.fileno()).st_size - self.bytes_done)
        return b"".join(pieces)
