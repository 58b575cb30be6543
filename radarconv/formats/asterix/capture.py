"""Finds the UDP payloads in pcap and pcapng captures."""

from typing import Any

import numpy as np
from numba import int64

from ...engine.cache import helper
from ...model.errors import RadarconvError
from . import signatures
from .blocks import note_damage

LARGEST_PACKET = 262_144
LARGEST_SECTION = 1 << 20  # of a pcapng block
_MOST_INTERFACES = 1024

CAPTURE = np.dtype(
    [
        *((name, np.int64) for name in ("is_ng", "big_endian", "interfaces", "port", "lost", "second")),
        *((name, np.int64) for name in ("packets", "not_udp", "other_ports", "fragments")),
        ("links", np.int64, _MOST_INTERFACES),
    ]
)
_ETHERNET, _LINUX_COOKED, _LINUX_COOKED_2 = 1, 113, 276
_LOOPBACK, _BARE_IP = (0, 108), (12, 101, 228, 229)
_VLAN_TAGS, _IP = (0x8100, 0x88A8, 0x9100), (0x0800, 0x86DD)
_UDP = 17
_SECTION, _INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 0x0A0D0D0A, 1, 2, 3, 6


def new_capture(head: bytes, port: int | None) -> tuple[np.ndarray, int]:
    """The scanner's state, and the position of the first packet."""
    if not signatures.is_capture(head):
        raise RadarconvError("this is not a pcap or pcapng capture. Leave out --format.")
    state = np.zeros(1, CAPTURE)
    state["port"] = -1 if port is None else port
    state["is_ng"] = head[:4] == signatures.PCAPNG
    if state["is_ng"]:
        return state, 0
    if len(head) < 24:
        raise RadarconvError("this capture ends inside its own header. Fetch a sound copy.")
    big_endian = head[:4] in signatures.PCAP_BIG_ENDIAN
    link = int.from_bytes(head[20:24], "big" if big_endian else "little") & 0xFFFF
    if link not in (_ETHERNET, _LINUX_COOKED, _LINUX_COOKED_2, *_LOOPBACK, *_BARE_IP):
        raise RadarconvError(f"captures of link type {link} are not supported. Capture on Ethernet or on 'any'.")
    state["big_endian"], state["links"][0, 0], state["interfaces"] = big_endian, link, 1
    return state, 24


@helper
def _integer(data: Any, start: int, size: int, big_endian: int) -> int:
    """-1 if it lies beyond the data."""
    if start + size > len(data):
        return -1
    value = 0
    for i in range(size):
        value = value << 8 | data[start + (i if big_endian else size - 1 - i)]
    return value


@helper
def _short(data: Any, start: int) -> int:
    return _integer(data, start, int64(2), int64(1))


@helper
def _word(data: Any, start: int, capture: Any) -> int:
    return _integer(data, start, int64(4), capture.big_endian)


@helper
def _pcap_packet(data: Any, start: int, capture: Any) -> tuple[int, int, int, int]:
    """The next packet's position, or `start` if there is none here; and this frame's start, size and interface."""
    second, size, original = (
        _word(data, start, capture),
        _word(data, start + 8, capture),
        _word(data, start + 12, capture),
    )
    sound = 0 < size <= min(original, LARGEST_PACKET) and original < 1 << 24
    if capture.lost:
        sound = sound and size == original and (capture.packets == 0 or abs(second - capture.second) < 86_400)
    if not sound or _word(data, start + 4, capture) >= 10**9:
        return start, 0, 0, -1
    capture.second = second
    return start + 16 + size, start + 16, size, 0


@helper
def _pcapng_block(data: Any, start: int, capture: Any) -> tuple[int, int, int, int]:
    """As `_pcap_packet`. The interface is -1 for a block that holds no frame."""
    kind = _word(data, start, capture)
    if kind == _SECTION and _short(data, start + 8) in (0x1A2B, 0x4D3C):
        capture.big_endian, capture.interfaces = data[start + 8] == 0x1A, 0
    length = _word(data, start + 4, capture)
    closing = _word(data, start + length - 4, capture) if length >= 12 else 0
    if length % 4 or length > LARGEST_SECTION or length < 12 or (closing != length and (closing >= 0 or capture.lost)):
        return start, 0, 0, -1
    if kind == _INTERFACE and capture.interfaces < _MOST_INTERFACES:
        capture.links[capture.interfaces] = _integer(data, start + 8, int64(2), capture.big_endian)
        capture.interfaces += 1
    if kind == _SIMPLE_PACKET:
        return start + length, start + 12, min(_word(data, start + 8, capture), length - 16), 0
    if kind in (_PACKET, _OLD_PACKET):
        interface = _integer(data, start + 8, int64(4 if kind == _PACKET else 2), capture.big_endian)
        size = _word(data, start + 20, capture)
        if 0 <= interface < capture.interfaces and 0 <= size <= min(length - 32, LARGEST_PACKET):
            return start + length, start + 28, size, interface
        return start, 0, 0, -1
    return start + length, 0, 0, -1


@helper
def _udp_header(data: Any, start: int, end: int, link: int, capture: Any) -> int:
    """Its position in a frame, or -1."""
    protocol = _IP[0]
    if link in (_ETHERNET, _LINUX_COOKED):
        start += 14 if link == _ETHERNET else 16
        protocol = _short(data, start - 2)
    elif link == _LINUX_COOKED_2:
        start, protocol = start + 20, _short(data, start)
    elif link in _LOOPBACK:
        start += 4
    elif link not in _BARE_IP:
        protocol = 0
    while protocol in _VLAN_TAGS and start + 4 <= end:
        start, protocol = start + 4, _short(data, start + 2)
    if protocol in _IP and start + 28 <= end:
        if data[start] >> 4 == 4 and data[start + 9] == _UDP:
            if _short(data, start + 6) & 0x1FFF:
                capture.fragments += 1
                return -1
            udp = start + 4 * (data[start] & 15)
            if udp + 8 <= end:
                return udp
        elif data[start] >> 4 == 6 and data[start + 6] == _UDP and start + 48 <= end:
            return start + 40
    capture.not_udp += 1
    return -1


def scan_packets(data: Any, position: int, limit: int, offset: int, state: Any, walk: Any, spans: Any) -> Any:
    """Fill `spans` from the packets that start before `limit`. Gives the position reached and their number."""
    capture, count = state[0], 0
    while position < limit and count < len(spans):
        if capture.is_ng:
            following, start, size, interface = _pcapng_block(data, position, capture)
        else:
            following, start, size, interface = _pcap_packet(data, position, capture)
        capture.lost = following == position
        if capture.lost:
            note_damage(walk[0], offset + position, int64(1))
            position += 1
            continue
        end, udp = min(start + size, len(data)), -1
        if interface >= 0:
            capture.packets += 1
            udp = _udp_header(data, start, end, capture.links[interface], capture)
        if udp >= 0 and capture.port >= 0 and capture.port not in (_short(data, udp), _short(data, udp + 2)):
            capture.other_ports += 1
        elif udp >= 0:
            span, wanted = spans[count], udp + max(_short(data, udp + 4), 8)
            span.start, span.end, span.limit = udp + 8, min(wanted, end), min(wanted, end)
            span.offset, span.port = offset + udp + 8, _short(data, udp + 2)
            span.cut = wanted > end or following > len(data)
            count += 1
        elif following > len(data):
            note_damage(walk[0], offset + position, len(data) - position)
        position = min(following, len(data))
    return position, count
