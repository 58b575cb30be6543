"""Text in any common encoding, as blocks of whole UTF-8 lines."""

import codecs
import itertools
import re
from collections.abc import Iterator

import numpy as np

from ...model.errors import RadarconvError
from ...storage.findings import Findings
from ...storage.streams import Stream

BLOCK_BYTES = 4 << 20
LONGEST_LINE = 1 << 20
MOST_LINES_IN_A_ROW = 1000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CONTROLS = bytes(code for code in range(32) if code not in b"\t\n\r\f\x1a")


def wide_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zeros of UTF-16, show."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    half = len(head) // 2
    for zeros, letters, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > 0.8 * half and letters.count(0) < 0.05 * half:
            return encoding
    return None


def is_text(head: bytes) -> bool:
    controls = len(head) - len(head.translate(None, _CONTROLS))
    # One stray control character is allowed, but a short ASTERIX block may have no more, in its length.
    return bool(wide_encoding(head)) or (controls <= 1 + len(head) // 100 and head[1:2] != b"\0")


def decode(data: bytes) -> str:
    """A whole small file."""
    encoding = wide_encoding(data)
    return data.decode(encoding, "replace") if encoding else _as_utf8(data, None).decode()


def _as_utf8(data: bytes, findings: Findings | None) -> bytes:
    if np.frombuffer(data, np.uint8).max(initial=0) < 128:  # far quicker than `isascii`, and other threads may run
        return data
    try:
        data.decode()
    except UnicodeDecodeError:
        if findings:
            findings.note("text that is not UTF-8 was read as cp1252; pass --encoding if it looks wrong")
        return b"".join(map(_line_as_utf8, data.splitlines(keepends=True)))
    return data


def _line_as_utf8(line: bytes) -> bytes:
    try:
        return line.decode().encode()
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace").encode()


def blocks(
    stream: Stream, encoding: str | None, findings: Findings, quoted: bool = True, size: int | None = None
) -> Iterator[bytes]:
    """Blocks end at line ends and, if cells may be `quoted`, outside quotes where that can be told."""
    most = size or BLOCK_BYTES
    data = stream.read(size := stream.size_of_lines(most))  # whole lines need not be copied
    encoding = wide_encoding(data[:4096]) or encoding
    decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
    rest = b""
    while data or rest:
        # A live pipe's pause is no end; and where compressed data broke off, the last line is incomplete.
        is_last = not data or (len(data) < size and not stream.live)
        try:
            text = decoder.decode(data, is_last).encode(errors="replace") if decoder else data
        except UnicodeError as error:
            raise RadarconvError(
                f"its text is not in {encoding} ({error}). Pass another --encoding, or none."
            ) from None
        text = rest + text if rest else text
        _refuse_long_lines(text)
        is_whole = is_last and not stream.broken and not stream.is_glimpse
        cut = len(text) if is_whole else _cut(text) if quoted and b'"' in text else _line_start(text, len(text))
        if cut:
            yield text[:cut] if decoder else _as_utf8(text[:cut], findings)
        if is_last:
            return
        data, rest = stream.read(size := stream.size_of_lines(most)), text[cut:]


def without_first(block: bytes, lines: int) -> bytes:
    ends = [0, *(end.end() for end in itertools.islice(re.finditer(rb"\r\n?|\n|\Z", block), lines))]
    return block[ends[-1] :]


def _line_start(text: bytes, before: int, after: int = 0) -> int:
    newline = text.rfind(b"\n", after, before)
    return max(newline, text.rfind(b"\r", max(newline, after), before)) + 1


def _refuse_long_lines(text: bytes) -> None:
    start = 0
    while start + LONGEST_LINE < len(text):
        start = _line_start(text, start + LONGEST_LINE + 1, start)
        if not start:
            raise RadarconvError(f"a line is longer than the limit of {LONGEST_LINE:,} bytes. Is this a table?")


def _cut(text: bytes) -> int:
    last = cut = _line_start(text, len(text))
    quotes = np.count_nonzero(np.frombuffer(text, np.uint8, cut) == ord('"'))
    for _ in range(MOST_LINES_IN_A_ROW):
        if quotes % 2 == 0 or not cut:
            return cut or last
        earlier = _line_start(text, cut - 1)
        quotes, cut = quotes - text.count(b'"', earlier, cut), earlier
    return last
