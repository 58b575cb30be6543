"""Cuts a file into buffers, and marks the spans of each that hold blocks."""

from collections.abc import Iterator

import numpy as np

from ...kernels.engine.cache import serial
from ..findings import Findings
from ..options import ReadOptions
from ..streams import Stream
from ..text import lines
from . import capture, signatures
from .blocks import LOOKAHEAD, NO_PORT, SPAN

Buffer = tuple[np.ndarray, np.ndarray]
_WINDOW = 4 << 20


def _bytes(data: bytes) -> np.ndarray:
    return np.frombuffer(data, np.uint8)


def plain(stream: Stream, walk: np.ndarray, findings: Findings, options: ReadOptions) -> Iterator[Buffer]:
    """Each buffer starts where the walk of the last one stopped."""
    data, offset = b"", 0
    while True:
        more = stream.read(_WINDOW)
        data += more
        last = len(more) < _WINDOW
        limit = len(data) if last else len(data) - LOOKAHEAD
        yield _bytes(data), np.array([(0, limit, len(data), offset, NO_PORT, 0)], SPAN)
        if last:
            return
        done = max(int(walk["position"][0]), limit)
        data, offset, walk["position"] = data[done:], offset + done, 0


def packets(stream: Stream, walk: np.ndarray, findings: Findings, options: ReadOptions) -> Iterator[Buffer]:
    data, offset = stream.read(_WINDOW), 0
    state, position = capture.new_capture(data, options.port)
    spans, last = np.empty(1 << 14, SPAN), len(data) < _WINDOW
    while True:
        limit = len(data) if last else len(data) - capture.LARGEST_SECTION - 16
        while position < limit:
            position, count = serial(capture.scan_packets)(_bytes(data), position, limit, offset, state, walk, spans)
            yield _bytes(data), spans[:count]
        if last:
            break
        more = stream.read(_WINDOW)
        data, offset, position, last = data[position:] + more, offset + position, 0, len(more) < _WINDOW
    findings.count("packets that are not UDP", state["not_udp"][0])
    findings.count("datagrams on other ports", state["other_ports"][0])
    findings.count("IP fragments, which are not put together", state["fragments"][0])


def hex_lines(stream: Stream, walk: np.ndarray, findings: Findings, options: ReadOptions) -> Iterator[Buffer]:
    offset = 0
    for block in lines.blocks(stream, options.encoding, findings):
        data, spans = bytearray(), []
        for line in block.splitlines(keepends=True):
            text = line.decode().strip()
            blocks = signatures.hex_blocks(text)
            if blocks:
                end = len(data) + len(blocks)
                spans.append((len(data), end, end, offset, NO_PORT, 0))
                data += blocks
            elif text and not text.startswith("#"):
                findings.add_damage(offset, len(line))
            offset += len(line)
        yield _bytes(bytes(data)), np.array(spans, SPAN)
