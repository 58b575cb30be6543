"""Cuts a file into buffers, and marks the spans of each that hold blocks."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...model.errors import RadarconvError
from ...storage.findings import Findings
from ...storage.streams import Stream
from ...tables import arrow
from ...tables.midnight import EARLIEST_RECORDING_S
from ..log_stamps import logged_at
from ..options import ReadOptions
from ..text import lines
from . import capture, envelopes, signatures
from .blocks import LOOKAHEAD, SPAN, Damage, new_walk, spans_of, take_damage
from .flows import Flows
from .fragments import Fragments
from .notation import Layouts
from .spacing import Sample, Spacing, is_file_header

_WINDOW = 7 << 20  # a Mode S radar's plots in one nearly fill a chunk
_SPANS = 1 << 14
_HEAD_BYTES = 1 << 19


class Buffer(NamedTuple):
    data: np.ndarray
    spans: np.ndarray
    damage: Damage = Damage([], 0, 0)  # that was met in finding them
    continues: bool = False  # its one span starts wherever the walk through the buffer before it has ended


class _Window:
    """A stretch of a file that starts at `offset`. Its `data` are never overwritten, as other threads hold them."""

    def __init__(self, stream: Stream) -> None:
        self._stream, self.data, self.offset = stream, np.empty(0, np.uint8), 0
        self.advance(0)

    def advance(self, done: int) -> None:
        kept, room = len(self.data) - done, arrow.room(_WINDOW, np.uint8)
        room[:kept] = self.data[done:]
        size = kept + self._stream.read_into(room[kept:].data)
        self.is_last = size == kept if self._stream.live else size < _WINDOW
        self.data, self.offset = room[:size], self.offset + done
        self.data.flags.writeable = False  # so that it is of one type with bytes, for compiled code

    def limit(self, lookahead: int) -> int:
        """Up to where things may start. A live pipe that has paused is read up to its last byte."""
        return len(self.data) - (0 if self.is_last or len(self.data) < _WINDOW else lookahead)


class Container(ABC):
    """`spacing` is what the user has said of the bytes around each block, if anything."""

    name: str
    is_dated = False  # whether its spans say when they were recorded

    def __init__(self, layouts: Layouts, options: ReadOptions, spacing: Spacing | None) -> None:
        self.layouts, self.options, self.spacing = layouts, options, spacing

    @abstractmethod
    def buffers(self, stream: Stream, findings: Findings) -> Iterator[Buffer]: ...


class Blocks(Container):
    """Blocks one after another, with the same number of a recorder's bytes between them."""

    start = 0  # of the first block's header, after any header of the file

    @property
    def name(self) -> str:  # type: ignore[override]
        return "ASTERIX" + (self.spacing or Spacing()).describe()

    def buffers(self, stream: Stream, findings: Findings) -> Iterator[Buffer]:
        window, spacing = _Window(stream), self.spacing or Spacing()
        findings.count("bytes of file header", self.start)
        lead = self.start + spacing.lead
        yield from (self._as_they_arrive if stream.live else self._by_window)(window, spacing._replace(lead=lead))

    def _by_window(self, window: _Window, spacing: Spacing) -> Iterator[Buffer]:
        while True:
            end, limit = len(window.data), window.limit(LOOKAHEAD)
            yield Buffer(window.data, spans_of([(0, limit, end, window.offset)], spacing), continues=window.offset > 0)
            if window.is_last:
                return
            window.advance(limit)

    def _as_they_arrive(self, window: _Window, spacing: Spacing) -> Iterator[Buffer]:
        """The blocks that have wholly arrived."""
        while True:
            end = len(window.data) if window.is_last else spacing.whole_blocks(window.data.tobytes(), spacing.lead)
            yield Buffer(window.data, spans_of([(0, end, end, window.offset)], spacing))
            if window.is_last:
                return
            spacing = spacing._replace(lead=spacing.lead - end if end <= spacing.lead else spacing.gap)
            window.advance(end)


class Envelopes(Container):
    def __init__(self, layouts: Layouts, options: ReadOptions, envelope: envelopes.Envelope, start: int) -> None:
        super().__init__(layouts, options, None)
        self._envelope, self._start, self.name = envelope, start, "ASTERIX" + envelope.describe()

    def buffers(self, stream: Stream, findings: Findings) -> Iterator[Buffer]:
        window, walk, position = _Window(stream), new_walk(), self._start
        findings.count("bytes of file header", self._start if self._envelope != envelopes.RFF else 0)
        while True:
            count, limit = _SPANS, window.limit(2 * envelopes.LONGEST_ENVELOPE)
            while count == _SPANS:
                arguments = window.data, position, limit, window.is_last, window.offset, tuple(self._envelope)
                spans = np.zeros(_SPANS, SPAN)
                spans["filler"] = Spacing().filler
                position, count = envelopes.scan_envelopes(*arguments, walk, spans)
                yield Buffer(window.data, spans[:count], take_damage(walk))
            if window.is_last:
                return
            done = min(position, len(window.data))
            window.advance(done)
            position -= done


class Capture(Container):
    name = "ASTERIX in a network capture"

    def buffers(self, stream: Stream, findings: Findings) -> Iterator[Buffer]:
        window, walk, payloads = _Window(stream), new_walk(), np.empty(_SPANS, capture.PAYLOAD)
        state, position = capture.new_capture(window.data[:24].tobytes())
        fragments, flows = Fragments(), Flows(self.layouts, self.spacing, self.options.port, findings)
        while True:
            count, limit = _SPANS, window.limit(capture.LARGEST_SECTION + 16)
            while count == _SPANS:
                arguments = window.data, position, limit, window.is_last, window.offset
                position, count = capture.scan_packets(*arguments, state, walk, payloads)
                data, whole = fragments.join(window.data, payloads[:count], window.is_last and count < _SPANS)
                yield Buffer(data, flows.spans(data, whole), take_damage(walk))
            if window.is_last:
                break
            window.advance(position)
            position = 0
        findings.format = self.name + "".join(dict.fromkeys(spacing.describe() for spacing in flows.spacings.values()))
        if flows.marine and not flows.spacings:
            raise RadarconvError("this capture holds NMEA, which is read only from logs. Save its UDP data as text.")
        findings.lose("datagrams of NMEA targets, which are read only from logs", flows.marine)
        findings.count("packets that are not UDP", state["other_protocols"][0])
        if state["other_links"] == state["packets"] > 0:
            raise capture.unsupported_link(state["other_link"][0])
        findings.lose(f"packets of link type {state['other_link'][0]}, which is not supported", state["other_links"][0])


class HexLog(Container):
    name = "ASTERIX in a hex log"

    def buffers(self, stream: Stream, findings: Findings) -> Iterator[Buffer]:
        offset, parse = 0, signatures.HexLines(self.options.spacing)
        for block in lines.blocks(stream, self.options.encoding, findings, quoted=False):
            data, places, seconds, bad = bytearray(), [], [], []
            for line in block.splitlines(keepends=True):
                text = line.decode().strip()
                if not text or text.startswith("#"):
                    pass
                elif blocks := parse(text):
                    end = len(data) + len(blocks)
                    places.append((len(data), end, end, offset))
                    seconds.append(logged_at(text) or 0)
                    data += blocks
                else:
                    bad.append([offset, len(line)])
                offset += len(line)
            spans = spans_of(places, Spacing())
            spans["second"] = seconds
            yield Buffer(np.frombuffer(bytes(data), np.uint8), spans, Damage(bad, len(bad), sum(n for _, n in bad)))


def container_of(kind: str, stream: Stream, layouts: Layouts, options: ReadOptions) -> Container:
    """`kind` is a format of `ReadOptions`, or "blocks" for binary data of unknown spacing."""
    given = options.spacing and Spacing(*options.spacing)
    if kind == "pcap":
        container: Container = Capture(layouts, options, given)
        container.is_dated = _is_dated_capture(stream.read(_HEAD_BYTES))
        return container
    if kind == "hex":
        container = HexLog(layouts, options, given)
        container.is_dated = any(map(logged_at, lines.decode(stream.read(1 << 14)).splitlines()))
        return container
    if given is None and kind in ("final", "rff"):
        return Envelopes(
            layouts, options, *((envelopes.FINAL, 0) if kind == "final" else (envelopes.RFF, envelopes.RFF_FILE_HEADER))
        )
    if given is not None or kind == "raw":
        return Blocks(layouts, options, given)
    return _found_container(stream.read(_HEAD_BYTES), layouts, options)


def _is_dated_capture(head: bytes) -> bool:
    """Unless its first packets show a clock that was never set."""
    (state, position), payloads = capture.new_capture(head[:24]), np.empty(64, capture.PAYLOAD)
    data = np.frombuffer(head, np.uint8)
    _, count = capture.scan_packets(data, position, len(head), False, 0, state, new_walk(), payloads)
    return not count or bool(payloads["second"][:count].max() > EARLIEST_RECORDING_S)


def _found_container(head: bytes, layouts: Layouts, options: ReadOptions) -> Container:
    def sample(start: int) -> Sample:
        return Sample(
            np.frombuffer(head, np.uint8), spans_of([(start, len(head), len(head), start)], Spacing()), layouts
        )

    whole = sample(0)
    first_block = whole.first_block()
    if first_block or not whole.is_bare():
        found = envelopes.find_envelope(head, first_block, set(whole.gaps()))
        if found and (
            not found[1] or found == (envelopes.RFF, envelopes.RFF_FILE_HEADER) or is_file_header(head[: found[1]])
        ):
            return Envelopes(layouts, options, *found)
        if found:
            return Envelopes(layouts, options, found[0], 0)
    blocks = Blocks(layouts, options, whole.spacing())
    if first_block and first_block != (blocks.spacing or Spacing()).lead and is_file_header(head[:first_block]):
        blocks.start, blocks.spacing = first_block, sample(first_block).spacing()
    if not sample(blocks.start).is_asterix(blocks.spacing or Spacing()):
        raise RadarconvError(
            "this is not a recording: neither ASTERIX, a capture nor a table in a format that we read. "
            "If it is ASTERIX with a damaged start, pass --format raw."
        )
    return blocks
