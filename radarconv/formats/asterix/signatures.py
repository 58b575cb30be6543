"""Tells captures and hex logs by their first bytes, without loading the decoder."""

import re

PCAP_LITTLE_ENDIAN = (b"\xd4\xc3\xb2\xa1", b"\x4d\x3c\xb2\xa1")
PCAP_BIG_ENDIAN = (b"\xa1\xb2\xc3\xd4", b"\xa1\xb2\x3c\x4d")
PCAPNG = b"\x0a\x0d\x0d\x0a"


def is_capture(head: bytes) -> bool:
    byte_orders = (b"\x1a\x2b\x3c\x4d", b"\x4d\x3c\x2b\x1a")
    return head[:4] in PCAP_LITTLE_ENDIAN + PCAP_BIG_ENDIAN or (head[:4] == PCAPNG and head[8:12] in byte_orders)


def _is_whole_blocks(data: bytes) -> bool:
    position = 0
    while position + 3 < len(data) and (length := data[position + 1] << 8 | data[position + 2]) > 3:
        position += length
    return position == len(data) > 0


def hex_blocks(line: str) -> bytes | None:
    """The blocks on a line of a hex log, after any time stamp or label."""
    for _ in range(6):
        try:
            data = bytes.fromhex(line.replace("0x", "").replace(":", ""))
            if _is_whole_blocks(data):
                return data
        except ValueError:
            pass
        _, *rest = re.split(r"[\s,;|=]+", line.strip(), maxsplit=1)
        if not rest:
            break
        line = rest[0]
    return None


def is_hex_log(text: str) -> bool:
    lines = [line for line in text.splitlines()[:50] if line.strip() and not line.startswith("#")]
    return bool(lines) and 2 * sum(hex_blocks(line) is not None for line in lines) >= len(lines)
