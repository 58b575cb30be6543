"""A medium's bytes, with any compression taken off."""

import re
import zlib
from typing import BinaryIO, cast

from ..model.errors import RadarconvError
from .findings import Findings
from .media import Medium, spooled

_WRAPPERS = {
    "gzip": rb"\x1f\x8b\x08",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\x00",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
}


def wrapper_of(head: bytes) -> str | None:
    return next((name for name, magic in _WRAPPERS.items() if re.match(magic, head)), None)


def _unpacking(wrapper: str, raw: BinaryIO) -> tuple[BinaryIO, tuple[type[Exception], ...]]:
    """A reader of the content, and what it raises when the data are broken."""
    if wrapper == "gzip":
        import gzip

        return cast(BinaryIO, gzip.GzipFile(fileobj=raw)), (zlib.error, gzip.BadGzipFile)
    if wrapper == "bzip2":
        import bz2

        return cast(BinaryIO, bz2.BZ2File(raw)), (OSError,)
    if wrapper == "xz":
        import lzma

        return cast(BinaryIO, lzma.LZMAFile(raw)), (lzma.LZMAError,)
    import pyarrow as pa

    return pa.CompressedInputStream(raw, "zstd"), (OSError, pa.ArrowException)


class Stream:
    """Reads from the start. Compressed data that break off end the stream early, and are noted in `findings`."""

    def __init__(self, medium: Medium, findings: Findings | None = None) -> None:
        self._medium, self._findings, self.live = medium, findings, medium.live
        self._raw = self._file = medium.open()
        # Only the head of a pipe, whose end is not the recording's.
        self.is_glimpse = self.live and self._raw.seekable()
        self.wrapper, self.broken = None, False
        if not self.live:
            self.wrapper = wrapper_of(self._raw.read(10))
            self._raw.seek(0)
        if self.wrapper:
            self._file, self._faults = _unpacking(self.wrapper, self._raw)

    def __enter__(self) -> "Stream":
        return self

    def __exit__(self, *_: object) -> None:
        self._raw.close()

    @property
    def bytes_done(self) -> int:
        """Of the medium."""
        return self._raw.tell()

    def read_into(self, room: memoryview) -> int:
        """How many bytes were read, as for `read`."""
        if not self.wrapper:
            return int(self._raw.readinto(room))  # type: ignore[attr-defined]
        data = self.read(len(room))
        room[: len(data)] = data
        return len(data)

    def read(self, size: int) -> bytes:
        """Fewer than `size` bytes only at the end, or when a live pipe pauses. None only at the end."""
        if not self.wrapper:
            return self._raw.read(size)
        pieces, read = [], getattr(self._file, "read1", self._file.read)
        faults: tuple[type[Exception], ...] = (EOFError, *self._faults)
        try:
            while (
                size and not self.broken and (piece := read(min(size, 1 << 13 if self.wrapper == "zstd" else 1 << 16)))
            ):
                pieces.append(piece)
                size -= len(piece)
        except faults as error:
            # Only gzip's own structure tells of damage before wrong bytes have been given out.
            cut = isinstance(error, EOFError) or "Truncated" in str(error)
            if not cut and (self.wrapper != "gzip" or "CRC" in str(error)):
                raise RadarconvError(
                    f"the {self.wrapper} checksum is wrong, so no plot in it can be trusted. Fetch a sound copy."
                ) from None
            self.broken = True
            if self._findings:
                self._findings.add_damage(self.bytes_done, self._medium.size - self.bytes_done)
        return b"".join(pieces)


def unpacked(medium: Medium) -> Medium:
    """For the formats that are not read from start to end."""
    with Stream(medium) as stream:
        return spooled(medium.name, iter(lambda: stream.read(1 << 22), b"")) if stream.wrapper else medium
