"""A medium's bytes, with any compression taken off."""

from .compression import BrokenOffError, content_of, wrapper_of
from .findings import Findings
from .media import Medium, spooled

_GLIMPSE_BYTES = 4096


class Stream:
    """Reads from the start. Compressed data that break off end the stream early, and are noted in `findings`."""

    def __init__(self, medium: Medium, findings: Findings | None = None) -> None:
        self._medium, self._findings, self.live = medium, findings, medium.live
        self._raw = medium.open()
        # Only the head of a pipe, whose end is not the recording's.
        self.is_glimpse = self.live and self._raw.seekable()
        self.wrapper, self.broken = None, False
        self.bytes_done = 0  # of the medium
        if not self.live:
            self.wrapper = wrapper_of(self._raw.read(10))
            self._raw.seek(0)
        self._pieces, self._held = content_of(self._raw, self.wrapper) if self.wrapper else iter(()), b""

    def __enter__(self) -> "Stream":
        return self

    def __exit__(self, *_: object) -> None:
        self._raw.close()

    def read_into(self, room: memoryview) -> int:
        """How many bytes were read, as for `read`."""
        if self.wrapper:
            data = self.read(len(room))
            room[: len(data)] = data
            return len(data)
        size = int(self._raw.readinto(room))  # type: ignore[attr-defined]
        self._advance(size, len(room))
        return size

    def read(self, size: int) -> bytes:
        """Fewer than `size` bytes only at the end, or when a live pipe pauses. None only at the end."""
        if not self.wrapper:
            data = self._raw.read(size)
            self._advance(len(data), size)
            return data
        pieces, held = [self._held], len(self._held)
        try:
            while held < size and (piece := next(self._pieces, b"")):
                pieces.append(piece)
                held += len(piece)
        except BrokenOffError as error:
            self.broken, self.bytes_done = True, self._medium.size
            if self._findings:
                self._findings.add_damage(error.offset, self._medium.size - error.offset)
        if not self._raw.closed:
            self.bytes_done = max(self.bytes_done, self._raw.tell())
        data = b"".join(pieces)
        self._held = data[size:]
        return data[:size]

    def size_of_lines(self, most: int) -> int:
        """Of the next bytes, up to a newline if one can be seen near their end without reading them all."""
        if self.live or self.wrapper or self.bytes_done + most >= self._medium.size:
            return most
        start, skipped = self._raw.tell(), most - min(most // 2, _GLIMPSE_BYTES)
        self._raw.seek(start + skipped)
        end = self._raw.read(most - skipped).rfind(b"\n") + 1
        self._raw.seek(start)
        return skipped + end if end else most

    def _advance(self, got: int, wanted: int) -> None:
        self.bytes_done += got
        self.broken |= got < wanted and self.bytes_done < self._medium.size  # the file has shrunk


def unpacked(medium: Medium) -> Medium:
    """For the formats that are not read from start to end."""
    findings = Findings(medium.name)
    with Stream(medium, findings) as stream:
        return spooled(medium.name, iter(lambda: stream.read(1 << 22), b""), findings) if stream.wrapper else medium
