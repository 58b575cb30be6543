"""Tells captures and hex logs by their first bytes, without loading the decoder."""

import contextlib
import itertools
import re

PCAP_LITTLE_ENDIAN = (b"\xd4\xc3\xb2\xa1", b"\x4d\x3c\xb2\xa1")
PCAP_BIG_ENDIAN = (b"\xa1\xb2\xc3\xd4", b"\xa1\xb2\x3c\x4d")
PCAPNG = b"\x0a\x0d\x0d\x0a"


def is_capture(head: bytes) -> bool:
    byte_orders = (b"\x1a\x2b\x3c\x4d", b"\x4d\x3c\x2b\x1a")
    return head[:4] in PCAP_LITTLE_ENDIAN + PCAP_BIG_ENDIAN or (head[:4] == PCAPNG and head[8:12] in byte_orders)


# The categories of surveillance data. A block that is not at the start of its line must be of one.
_USUAL_CATEGORIES = frozenset((1, 2, 4, 8, 10, 11, 19, 20, 21, 23, 34, 48, 62, 63, 65))
_LONGEST_LEAD = 64
_SHORTEST_BLOCK = re.compile("[0-9A-Fa-f]{8}")


def _digits(text: str) -> str:
    return text.replace("0x", "").replace(":", "")


def _blocks(data: bytes, lead: int, gap: int) -> bytes | None:
    """Without the `lead` bytes before the first block and the `gap` bytes between blocks, if that is all there is."""
    position, blocks = lead, []
    while position + 3 < len(data) and (length := data[position + 1] << 8 | data[position + 2]) > 3:
        blocks.append(data[position : position + length])
        position += length + gap
    return b"".join(blocks) if blocks and len(data) in (position - gap, position - lead) else None


class HexLines:
    """Finds the blocks on a line of a hex log, after any time stamp, label or recorder's bytes."""

    def __init__(self, spacing: tuple[int, int] | None = None) -> None:
        """`spacing` is the lead and the gap, if the user has given them. Otherwise the last line's are tried first."""
        self._given, self._last = spacing, spacing or (0, 0)

    def __call__(self, line: str) -> bytes | None:
        tails = []
        if not _SHORTEST_BLOCK.fullmatch("".join(_digits(line).split())[-8:]):
            return None
        for _ in range(6):
            with contextlib.suppress(ValueError):
                tails.append(bytes.fromhex(_digits(line)))
                if blocks := self._checked(tails[-1], *self._last):
                    return blocks
            _, *rest = re.split(r"[\s,;|=]+", line.strip(), maxsplit=1)
            if not rest:
                break
            line = rest[0]
        for lead in range(0 if self._given else min(max(map(len, tails), default=0), _LONGEST_LEAD + 1)):
            for data, gap in itertools.product(tails, (lead, 0)):
                if blocks := self._checked(data, lead, gap):
                    self._last = lead, gap
                    return blocks
        return None

    def _checked(self, data: bytes, lead: int, gap: int) -> bytes | None:
        is_usual = len(data) > lead and data[lead] in _USUAL_CATEGORIES
        return _blocks(data, lead, gap) if is_usual or not lead or self._given else None


def is_hex_log(text: str, spacing: tuple[int, int] | None = None) -> bool:
    lines, parse = (
        [line for line in text.splitlines()[:50] if line.strip() and not line.startswith("#")],
        HexLines(spacing),
    )
    return bool(lines) and 2 * sum(parse(line) is not None for line in lines) >= len(lines)
