"""Streams the plots of an ASTERIX recording."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...engine.cache import serial
from ...model.earth import Site
from ...model.errors import RadarconvError
from ..background import read_ahead
from ..findings import Findings
from ..options import ReadOptions
from ..source import Source
from ..streams import Stream
from . import containers, layouts
from .blocks import SPAN, new_values, new_walk, walk_spans
from .framing import FINAL, Framing, Sample
from .plots import MEMORY, PLOT, PLOT_CODES, assemble

_CONTAINERS = {
    "pcap": (containers.packets, "ASTERIX in a network capture"),
    "hex": (containers.hex_lines, "ASTERIX in a hex log"),
}


class AsterixSource(Source):
    def __init__(self, path: Path, options: ReadOptions, kind: str) -> None:
        """`kind` is a format of `ReadOptions`, or "blocks" for binary data of unknown framing."""
        super().__init__(path, options)
        self.headers = list(PLOT.names or ())
        self._buffers, name = _CONTAINERS.get(kind, (containers.plain, "ASTERIX"))
        self._framing = self._find_framing(kind)
        self.findings.format = name + self._framing.describe()

    def _find_framing(self, kind: str) -> Framing:
        header, padding = self.options.header_bytes, self.options.padding_bytes
        if header is not None or padding is not None:
            return Framing(header or 0, (header or 0) + (padding or 0))
        if kind in ("raw", "final", "hex"):
            return FINAL if kind == "final" else Framing()
        with Stream(self.path) as stream:
            buffers = self._buffers(stream, new_walk(), Findings(""), self.options)
            sample = Sample(*next(buffers, (np.frombuffer(b"", np.uint8), np.empty(0, SPAN))))
        framing = sample.framing()
        if kind == "blocks" and not sample.is_asterix(framing):
            raise RadarconvError(
                "this is not a recording: neither ASTERIX, a capture, a table, Parquet nor .npy. "
                "If it is ASTERIX with a damaged start, pass --format raw."
            )
        return framing

    def empty(self) -> np.ndarray:
        return np.empty(0, PLOT)

    def tables(self) -> Iterator[np.ndarray]:
        walk, memory = new_walk(*self._framing), np.zeros(1, MEMORY)
        memory["latest"] = self.latest_time_s
        drop = bool(self.options.drop_duplicates)
        for records in read_ahead(self._records(walk)):
            plots, services = np.zeros(len(records), PLOT_CODES), int(memory["service"][0])
            count = serial(assemble)(records, records.view(np.uint64), memory, drop, plots)
            if memory["service"][0] > services:
                self._note_sites(records)
            yield plots[:count].view(PLOT)
        self._note_damage(walk)
        self._note_counts(walk[0], memory[0])
        self.latest_time_s = float(memory["latest"][0])

    def _records(self, walk: np.ndarray) -> Iterator[np.ndarray]:
        """Batches of decoded records. Two buffers take turns, so a batch lasts while the next is decoded."""
        buffers = itertools.cycle([new_values(), new_values()])
        with Stream(self.path, self.findings) as stream:
            for data, spans in self._buffers(stream, walk, self.findings, self.options):
                walk["span"], self.bytes_done = 0, stream.bytes_done
                while walk["span"] < len(spans):
                    values = next(buffers)
                    count = serial(walk_spans)(data, spans, walk, values)
                    self._note_damage(walk)
                    yield values[:count]

    def _note_sites(self, records: np.ndarray) -> None:
        service = records[records[:, layouts.CATEGORY] == 34]
        slots = [layouts.SENSOR, layouts.SITE_LAT, layouts.SITE_LON, layouts.SITE_HEIGHT]
        for sensor, *place in service[np.abs(service[:, layouts.SITE_LAT]) <= 90][:, slots].tolist():
            self.findings.sites["{}/{}".format(*divmod(int(sensor), 256))] = Site(*place)

    def _note_damage(self, walk: np.ndarray) -> None:
        """Move the walk's damage into the findings."""
        places, skipped = int(walk["damaged_places"][0]), int(walk["skipped_bytes"][0])
        listed = sorted(walk["damage"][0, :places].tolist())
        for offset, size in listed:
            self.findings.add_damage(offset, size)
        self.findings.damaged_places += places - len(listed)
        self.findings.skipped_bytes += skipped - sum(size for _, size in listed)
        walk["damaged_places"] = walk["skipped_bytes"] = walk["damage"] = 0
        walk["damage_end"] = -1

    def _note_counts(self, walk: np.void, memory: np.void) -> None:
        findings = self.findings
        findings.count("records without a position", memory["no_position"])
        findings.count("service records (CAT002, CAT034)", memory["service"])
        for category in np.flatnonzero(walk["other_blocks"]):
            findings.count(f"blocks of CAT{category:03}, skipped", walk["other_blocks"][category])
        findings.count("datagrams that are not ASTERIX", walk["foreign"])
        findings.count("plots without a full time", memory["no_time"])
        advice = ", dropped" if self.options.drop_duplicates else " (--drop-duplicates drops them)"
        findings.count(f"duplicate plots{advice}", memory["copies"])
