"""Finds the UDP and TCP payloads, and the IP fragments, in pcap and pcapng captures."""

from typing import Any

import numpy as np
from numba import int64

from ...engine.cache import helper, serial
from ...model.errors import RadarconvError
from . import signatures
from .blocks import note_damage

LARGEST_PACKET = 262_144
LARGEST_SECTION = 1 << 20  # of a pcapng block
_MOST_INTERFACES = 1024

CAPTURE = np.dtype(
    [
        *((name, np.int64) for name in ("is_ng", "big_endian", "interfaces", "lost", "second")),
        *((name, np.int64) for name in ("packets", "other_protocols", "other_links", "other_link")),
        ("links", np.int64, _MOST_INTERFACES),
        ("ticks", np.float64, _MOST_INTERFACES),  # of an interface's clock in a second
        ("epochs", np.int64, _MOST_INTERFACES),  # at which that clock starts, in seconds from 1970
        ("snap_length", np.int64),  # of the first interface, which simple packets belong to
    ]
)
# An IP packet's payload. It should end at `wanted`, and the capture holds it up to `end`.
# A fragment lies at `place` in its datagram, and has `more` after it; a whole datagram has neither.
PAYLOAD = np.dtype(
    [
        (name, np.int64)
        for name in ("start", "end", "wanted", "offset", "second", "hosts", "protocol", "id", "place", "more")
    ]
)
UDP, TCP = 17, 6
_ETHERNET, _LINUX_COOKED, _LINUX_COOKED_2 = 1, 113, 276
_LOOPBACK, _BARE_IP, _PPP = (0, 108), (12, 14, 101, 228, 229), (9, 50, 104)
LINKS = (_ETHERNET, _LINUX_COOKED, _LINUX_COOKED_2, *_LOOPBACK, *_BARE_IP, *_PPP)
_VLAN_TAGS, _IP, _MPLS, _PPPOE, _BRIDGED = (0x8100, 0x88A8, 0x9100), (0x0800, 0x86DD), (0x8847, 0x8848), 0x8864, 0x6558
_TUNNELS, _GRE, _IP6_OPTIONS, _AUTHENTICATION, _IP6_FRAGMENT = (4, 41), 47, (0, 43, 60), 51, 44
_SECTION, _INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 0x0A0D0D0A, 1, 2, 3, 6
_RESOLUTION, _EPOCH = 9, 14  # options of an interface


def new_capture(head: bytes) -> tuple[np.ndarray, int]:
    """The scanner's state, and the position of the first packet."""
    if not signatures.is_capture(head):
        raise RadarconvError("this is not a pcap or pcapng capture. Leave out --format.")
    state = np.zeros(1, CAPTURE)
    state["is_ng"] = head[:4] == signatures.PCAPNG
    if state["is_ng"]:
        return state, 0
    if len(head) < 24:
        raise RadarconvError("this capture ends inside its own header. Fetch a sound copy.")
    big_endian = head[:4] in signatures.PCAP_BIG_ENDIAN
    link = int.from_bytes(head[20:24], "big" if big_endian else "little") & 0xFFFF
    if link not in LINKS:
        raise unsupported_link(link)
    state["big_endian"], state["links"][0, 0], state["interfaces"] = big_endian, link, 1
    return state, 24


def unsupported_link(link: int) -> RadarconvError:
    return RadarconvError(f"captures of link type {link} are not supported. Capture on Ethernet or on 'any'.")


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
        _set_clock(data, start + 16, start + length - 4, capture)
        if capture.interfaces == 0:
            capture.snap_length = _word(data, start + 12, capture) or LARGEST_PACKET
        capture.interfaces += closing >= 0
    if kind == _SIMPLE_PACKET:
        if capture.interfaces == 0:
            return start, 0, 0, -1
        capture.second = 0  # it has no time
        size = min(_word(data, start + 8, capture), length - 16, capture.snap_length)
        return start + length, start + 12, max(size, 0), 0
    if kind in (_PACKET, _OLD_PACKET):
        interface = _integer(data, start + 8, int64(4 if kind == _PACKET else 2), capture.big_endian)
        size = _word(data, start + 20, capture)
        if start + 28 > len(data):
            return start + length, 0, 0, -1
        if 0 <= interface < capture.interfaces and 0 <= size <= min(length - 32, LARGEST_PACKET):
            ticks = _word(data, start + 12, capture) * 2.0**32 + _word(data, start + 16, capture)
            capture.second = int64(min(ticks / capture.ticks[interface], 2.0**40)) + capture.epochs[interface]
            return start + length, start + 28, size, interface
        return start, 0, 0, -1
    return start + length, 0, 0, -1


@helper
def _set_clock(data: Any, option: int, end: int, capture: Any) -> None:
    """From a new interface's options: microseconds since 1970, unless they say otherwise."""
    capture.ticks[capture.interfaces], capture.epochs[capture.interfaces] = 1e6, 0
    while option + 5 <= min(end, len(data)):
        code = _integer(data, option, int64(2), capture.big_endian)
        if code == _RESOLUTION:
            capture.ticks[capture.interfaces] = (2.0 if data[option + 4] & 128 else 10.0) ** (data[option + 4] & 127)
        elif code == _EPOCH and option + 12 <= min(end, len(data)):
            capture.epochs[capture.interfaces] = _integer(data, option + 4, int64(8), capture.big_endian)
        option += 4 + (_integer(data, option + 2, int64(2), capture.big_endian) + 3) // 4 * 4


@helper
def _ip_header(data: Any, start: int, end: int, link: int) -> int:
    """Its position in a frame; -1 if the frame holds no IP, and `end` if too little of it is here to tell."""
    protocol = _IP[0]
    if link in (_ETHERNET, _LINUX_COOKED):
        start += 14 if link == _ETHERNET else 16
        protocol = _short(data, start - 2)
    elif link == _LINUX_COOKED_2:
        start, protocol = start + 20, _short(data, start)
    elif link in _LOOPBACK:
        start += 4
    elif link in _PPP and start + 4 <= end:
        start += 2 * (data[start] in (0xFF, 0x0F, 0x8F))
        size = int64(2 - (data[start] & 1))
        protocol = _integer(data, start, size, int64(1))
        start, protocol = start + size, _IP[0] if protocol in (0x21, 0x57) else protocol
    while start + 4 <= end and (protocol in _VLAN_TAGS or protocol in _MPLS):
        is_last_label = protocol in _MPLS and data[start + 2] & 1
        protocol = _IP[0] if is_last_label else protocol if protocol in _MPLS else _short(data, start + 2)
        start += 4
    if protocol == _PPPOE and _short(data, start + 6) in (0x21, 0x57):
        start, protocol = start + 8, _IP[0]
    return end if start >= end else start if protocol in _IP else -1


@helper
def _find_payload(data: Any, start: int, end: int, link: int, payload: Any) -> None:
    """Through any tunnels. The protocol stays -1 for what is not IP, and is UDP if the headers are cut short."""
    payload.protocol, payload.hosts, payload.id, payload.place, payload.more = -1, 0, 0, 0, 0
    start = _ip_header(data, start, end, link)
    while start >= 0:
        version = data[start] >> 4 if start < end else 4
        if version != 4 and version != 6:
            return
        if start + (20 if version == 4 else 40) > end:
            payload.protocol, payload.start, payload.end, payload.wanted = UDP, end, end, end + 1
            return
        for position in range(start + (12 if version == 4 else 8), start + (20 if version == 4 else 40)):
            payload.hosts = (payload.hosts * 257 + data[position]) % (1 << 53)
        if version == 4:
            length, protocol = _short(data, start + 2), int64(data[start + 9])
            wanted = start + length if length else end  # a network card that cuts packets up leaves the length out
            payload.id, payload.place, payload.more = (
                _short(data, start + 4),
                _short(data, start + 6) % 8192 * 8,
                data[start + 6] & 32,
            )
            start += 4 * (data[start] & 15) if data[start] & 15 >= 5 else 20
        else:
            start, wanted, protocol = start + 40, start + 40 + _short(data, start + 4), int64(data[start + 6])
        while (
            start + 8 <= end
            and not payload.place
            and (protocol in _IP6_OPTIONS or protocol in (_AUTHENTICATION, _IP6_FRAGMENT))
        ):
            size = 4 * data[start + 1] + 8 if protocol == _AUTHENTICATION else 8 * data[start + 1] + 8
            if protocol == _IP6_FRAGMENT:
                size, payload.id = 8, _integer(data, start + 4, int64(4), int64(1))
                payload.place, payload.more = _short(data, start + 2) & 0xFFF8, data[start + 3] & 1
                start, protocol = start + size, int64(data[start])
                break
            start, protocol = start + size, int64(data[start])
        end = min(end, wanted)
        payload.protocol, payload.start, payload.end, payload.wanted = protocol, min(start, end), end, wanted
        if payload.place or payload.more or not (protocol in _TUNNELS or (protocol == _GRE and start + 4 <= end)):
            return
        if protocol == _GRE:
            inner, flags = _short(data, start + 2), data[start]
            start += 4 + 4 * ((flags >> 7) + (flags >> 5 & 1) + (flags >> 4 & 1))
            start = (
                _ip_header(data, start, end, int64(_ETHERNET)) if inner == _BRIDGED else start if inner in _IP else -1
            )


@serial("the reader of network captures")
def scan_packets(
    data: Any, position: int, limit: int, is_last: bool, offset: int, state: Any, walk: Any, payloads: Any
) -> Any:
    """Fill `payloads` from the packets that start before `limit`. Gives the position reached and their number.

    Unless the data are the `is_last`, a packet that has not wholly arrived is left for the next call.
    """
    capture, count = state[0], 0
    while position < limit and count < len(payloads):
        if not is_last and position + (12 if capture.is_ng else 16) > len(data):
            break
        if capture.is_ng:
            following, start, size, interface = _pcapng_block(data, position, capture)
        else:
            following, start, size, interface = _pcap_packet(data, position, capture)
        if not is_last and following > len(data):
            break
        capture.lost = following == position
        if capture.lost:
            note_damage(walk[0], offset + position, int64(1))
            position += 1
            continue
        payload = payloads[count]
        payload.protocol = -1
        if interface >= 0:
            capture.packets += 1
            if capture.links[interface] in LINKS:
                _find_payload(data, start, min(start + size, len(data)), capture.links[interface], payload)
                capture.other_protocols += payload.protocol != UDP and payload.protocol != TCP
            else:
                capture.other_links, capture.other_link = capture.other_links + 1, capture.links[interface]
        if payload.protocol == UDP or payload.protocol == TCP:
            payload.offset, payload.second = offset + payload.start, capture.second
            count += 1
        if following > len(data) and (payload.protocol != UDP or payload.end == payload.wanted):
            lost = 0 if payload.protocol == UDP else len(data) - position
            note_damage(walk[0], offset + len(data) - lost, lost)
        position = min(following, len(data))
    return position, count
