"""SensorMatch gzip, bzip2, xz or zstd off. A file may hold several streams, one after another."""

import bz2
import lzma
import re
import zlib
from collections.abc import Generator, Iterator
from functools import partial
from typing import BinaryIO, cast

from ..model.errors import RadarconvError

_WRAPPERS = {
    "gzip": rb"\x1f\x8b\x08",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\x00",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
}
_PIECE_BYTES = 1 << 16


class BrokenOffError(Exception):
    """What was given so far is sound, and the rest of the file, from `offset` on, is lost."""

    def __init__(self, offset: int) -> None:
        self.offset = offset


def wrapper_of(head: bytes) -> str | None:
    return next((name for name, magic in _WRAPPERS.items() if re.match(magic, head)), None)


def content_of(raw: BinaryIO, wrapper: str) -> Iterator[bytes]:
    """In pieces of a bounded size."""
    if wrapper == "zstd":
        yield from _zstd(raw)
        return
    data, is_first = b"", True
    while True:
        while not (data := data.lstrip(b"\0")):  # streams may be padded
            if not (data := raw.read(_PIECE_BYTES)):
                return
        data = yield from _one_stream(raw, data, wrapper, is_first)
        is_first = False


def _one_stream(raw: BinaryIO, data: bytes, wrapper: str, is_first: bool) -> Generator[bytes, None, bytes]:
    """`data` has been read from `raw` already. Gives back what was read beyond the stream's end."""
    start, has_given = raw.tell() - len(data), False
    makers = {"gzip": partial(zlib.decompressobj, 31), "bzip2": bz2.BZ2Decompressor, "xz": lzma.LZMADecompressor}
    unpacker = cast(bz2.BZ2Decompressor, makers[wrapper]())  # type: ignore[operator]
    while True:
        try:
            piece = unpacker.decompress(data, _PIECE_BYTES)
        except (zlib.error, lzma.LZMAError, OSError) as error:
            if not has_given and not is_first:
                raise BrokenOffError(start) from None
            # Only gzip's own structure tells of damage before wrong bytes have been given out.
            if wrapper == "gzip" and " check" not in str(error):
                raise BrokenOffError(raw.tell() - len(data)) from None
            raise _untrusted(wrapper) from None
        if piece:
            has_given = True
            yield piece
        if unpacker.eof:
            return unpacker.unused_data
        data = getattr(unpacker, "unconsumed_tail", b"")
        if not piece and not data and not (data := raw.read(_PIECE_BYTES)):
            raise BrokenOffError(raw.tell() if has_given or is_first else start)


def _zstd(raw: BinaryIO) -> Iterator[bytes]:
    import pyarrow as pa

    stream = pa.CompressedInputStream(raw, "zstd")
    try:
        # Small reads, as one that fails loses what it had unpacked.
        yield from iter(lambda: stream.read(1 << 13), b"")
    except (OSError, pa.ArrowException) as error:
        raise BrokenOffError(raw.tell()) if "Truncated" in str(error) else _untrusted("zstd") from None
    yield b""  # the stream closes `raw` when it goes, so the reader must see its end before that


def _untrusted(wrapper: str) -> RadarconvError:
    return RadarconvError(f"the {wrapper} checksum is wrong, so no plot in it can be trusted. Fetch a sound copy.")
