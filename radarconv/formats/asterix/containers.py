"""Cuts a file into buffers, and marks the spans of each that hold blocks."""

from collections.abc import Iterator

import numpy as np

from ...engine.cache import serial
from ..findings import Findings
from ..options import ReadOptions
from ..streams import Stream
from ..text import lines
from . import capture, signatures
from .blocks import LOOKAHEAD, NO_PORT, SPAN

Buffer = tuple[np.ndarray, np.ndarray]
_WINDOW = 4 << 20


class _Window:
    """A stretch of a file that starts at `offset`. Its memory is reused, because fresh pages are slow."""

    def __init__(self, stream: Stream) -> None:
        self._stream, self._room = stream, np.empty(_WINDOW, np.uint8)
        self.data, self.offset = self._room[:0], 0
        self.advance(0)

    def advance(self, done: int) -> None:
        kept = len(self.data) - done
        self._room[:kept] = self.data[done:]
        size = kept + self._stream.read_into(self._room[kept:].data)
        self.data, self.offset, self.is_last = self._room[:size], self.offset + done, size < _WINDOW
        self.data.flags.writeable = False  # so that it is of one type with bytes, for compiled code


def plain(stream: Stream, walk: np.ndarray, findings: Findings, options: ReadOptions) -> Iterator[Buffer]:
    """Each buffer starts where the walk of the last one stopped."""
    window = _Window(stream)
    while True:
        size = len(window.data)
        limit = size if window.is_last else size - LOOKAHEAD
        yield window.data, np.array([(0, limit, size, window.offset, NO_PORT, 0)], SPAN)
        if window.is_last:
            return
        window.advance(max(int(walk["position"][0]), limit))
        walk["position"] = 0


def packets(stream: Stream, walk: np.ndarray, findings: Findings, options: ReadOptions) -> Iterator[Buffer]:
    window, spans = _Window(stream), np.empty(1 << 14, SPAN)
    state, position = capture.new_capture(window.data[:24].tobytes(), options.port)
    while True:
        data = window.data
        limit = len(data) if window.is_last else len(data) - capture.LARGEST_SECTION - 16
        while position < limit:
            position, count = serial(capture.scan_packets)(data, position, limit, window.offset, state, walk, spans)
            yield data, spans[:count]
        if window.is_last:
            break
        window.advance(position)
        position = 0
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
        yield np.frombuffer(bytes(data), np.uint8), np.array(spans, SPAN)
