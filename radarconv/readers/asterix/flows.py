"""Tells a capture's ASTERIX from its other traffic. Each flow, from one host and port to another, is judged apart."""

import re
from typing import Any

import numpy as np
from numba import int64

from ...engine.cache import serial
from ...storage.findings import Findings
from . import capture
from .blocks import SPAN
from .notation import Layouts
from .records import decoders_of
from .spacing import Sample, Spacing

_MOST_FLOWS = 65_536
# Name service, address assignment, time, management and discovery.
_FOREIGN_PORTS = (53, 67, 68, 123, 137, 138, 161, 162, 514, 1900, 5353, 5355)
_LONGEST_HEADER = 64
_TARGET = re.compile(rb"\$[A-Z]{2}TTM,")


@serial("the sorting of captured traffic")
def _find_spans(data: Any, payloads: Any, known: Any, spans: Any, flows: Any, is_known: Any) -> None:
    """Each payload's span and flow. `known` has a row for each flow of ASTERIX, in order: it, and its spacing."""
    for i in range(len(payloads)):
        payload, span, start = payloads[i], spans[i], payloads[i].start
        is_udp, is_known[i], flows[i] = payload.protocol == capture.UDP, False, 0
        span.start = span.limit = span.end = span.cut = span.lead = span.gap = span.known = span.bad = 0
        if payload.place or payload.end - start < (8 if is_udp else 20):
            continue
        ports = int64(data[start]) << 24 | data[start + 1] << 16 | data[start + 2] << 8 | data[start + 3]
        length = int64(data[start + 4]) << 8 | data[start + 5]
        header = 8 if is_udp else 4 * max(int64(data[start + 12]) >> 4, 5)
        wanted = start + length if is_udp and length >= 8 else payload.wanted
        span.end = span.limit = min(wanted, payload.end)
        span.start, span.offset, span.second = min(start + header, span.end), payload.offset + header, payload.second
        span.cut, span.filler = wanted - span.end, -1
        flows[i] = (payload.hosts * 0x9E3779B1 + ports) * 2 + is_udp
        low, high = 0, len(known)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if known[middle, 0] <= flows[i] else (low, middle)
        if is_udp and high and known[low, 0] == flows[i]:
            is_known[i], span.lead, span.gap, span.filler = True, known[low, 1], known[low, 2], known[low, 3]


class Flows:
    def __init__(self, layouts: Layouts, spacing: Spacing | None, port: int | None, findings: Findings) -> None:
        """`spacing` is that of all flows, if the user has given it."""
        self._layouts, self._given, self._port, self._findings = layouts, spacing, port, findings
        self.spacings: dict[int, Spacing] = {}  # of the flows that are known to hold ASTERIX
        self.marine = 0  # datagrams of a marine radar's NMEA sentences
        self._radar_hosts: set[int] = set()
        self._foreign_hosts: set[int] = set()

    def spans(self, data: np.ndarray, payloads: np.ndarray) -> np.ndarray:
        """Those of the datagrams that hold ASTERIX, or may have. The others are counted."""
        spans, flows, kept = (
            np.empty(len(payloads), SPAN),
            np.empty(len(payloads), np.int64),
            np.empty(len(payloads), bool),
        )
        known = np.array(sorted((key, *spacing) for key, spacing in self.spacings.items()), np.int64).reshape(-1, 4)
        _find_spans(data, payloads, known, spans, flows, kept)
        if kept.all():
            return spans
        others = np.flatnonzero(~kept)
        rows, judged = self._of_other_flows(data, payloads[others], spans[others], flows[others])
        spans[others[rows]], kept[others[rows]] = judged, True
        return spans[kept]

    def _of_other_flows(
        self, data: np.ndarray, payloads: np.ndarray, spans: np.ndarray, flows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Which of these to read, and their spans."""
        is_udp, held = payloads["protocol"] == capture.UDP, payloads["end"] - payloads["start"]
        self._findings.count("packets that are not UDP", np.count_nonzero(~is_udp))
        has_header = (held >= np.where(is_udp, 8, 20)) & (payloads["place"] == 0)
        headless = payloads[is_udp & ~has_header]
        source, target = (_shorts(data, payloads["start"] + i) for i in (0, 2))
        asked = np.ones(len(spans), bool) if self._port is None else (source == self._port) | (target == self._port)
        self._findings.count("datagrams on other ports", np.count_nonzero(has_header & is_udp & ~asked))
        rows = np.flatnonzero(has_header & asked & ((spans["end"] > spans["start"]) | (spans["cut"] > 0)))
        usual = np.isin(source, _FOREIGN_PORTS) | np.isin(target, _FOREIGN_PORTS)
        spans, is_udp, hosts = spans[rows], is_udp[rows], payloads["hosts"][rows]
        kept = self._judge(data, spans, flows[rows], usual[rows] | ~is_udp)
        self._findings.lose(
            "TCP segments that hold ASTERIX, which is read only from UDP", np.count_nonzero(kept & ~is_udp)
        )
        self._findings.count("datagrams that are not ASTERIX", np.count_nonzero(~kept & is_udp))
        self._note_headless(headless, hosts[kept & is_udp], hosts[~kept])
        foreign = spans[~kept][["start", "end"]].tolist() if _TARGET.search(data.data) else []
        self.marine += sum(bool(_TARGET.search(data[start:end].data)) for start, end in foreign)
        return rows[kept & is_udp], spans[kept & is_udp]

    def _judge(self, data: np.ndarray, spans: np.ndarray, flows: np.ndarray, unlikely: np.ndarray) -> np.ndarray:
        """Which spans to read. Those of known flows get their spacing."""
        keys, which = np.unique(flows, return_inverse=True)
        kept = np.zeros(len(spans), bool)
        new = np.flatnonzero(~np.isin(keys, list(self.spacings))[which])
        if len(new):
            tried = Sample(data, spans[new], self._layouts, whole=True).outcomes(self._given or Spacing())
            sound = (tried["bad"] == 0) & (tried["cut"] == 0)
            for flow in np.unique(which[new][tried["known"] > 0]).tolist():
                spacing = self._spacing(data, spans[which == flow])
                if spacing and len(self.spacings) < _MOST_FLOWS:
                    self.spacings[int(keys[flow])] = spacing
            # A flow of categories that we do not read cannot be checked, but its blocks fill its datagrams.
            mostly = 2 * np.bincount(which[new], sound, len(keys)) > np.bincount(which[new], minlength=len(keys))
            kept[new] = sound & ((tried["known"] > 0) | (mostly[which[new]] & ~unlikely[new]))
            doubtful = new[~sound & ~unlikely[new]]
            kept[doubtful] = self._may_have_held_reports(data, spans[doubtful])
        known = np.array([self.spacings.get(key, self._given or Spacing()) for key in keys.tolist()], np.int64).reshape(
            -1, 3
        )
        spans["lead"], spans["gap"], spans["filler"] = known[which].T
        return np.asarray(kept | np.isin(keys, list(self.spacings))[which])

    def _spacing(self, data: np.ndarray, spans: np.ndarray) -> Spacing | None:
        """None unless the flow's datagrams are whole blocks too often for chance."""
        sample = Sample(data, spans, self._layouts)
        spacing = self._given or sample.spacing()
        tried = sample.outcomes(spacing)
        sound = (tried["bad"] == 0) & (tried["cut"] == 0)
        checked = int(tried["known"][sound].sum())
        is_plain = spacing == Spacing() or spacing == self._given or spacing.lead == spacing.gap <= _LONGEST_HEADER
        return spacing if checked >= 3 or (checked >= 2 - is_plain and 2 * sound.sum() >= len(sound)) else None

    def _may_have_held_reports(self, data: np.ndarray, spans: np.ndarray) -> np.ndarray:
        """Of datagrams that cannot be read: those whose first block has a known category and a length that fits."""
        known, size = decoders_of(self._layouts) != 0, spans["end"] - spans["start"]
        found = (spans["cut"] > 0) & (size < 3)
        for lead in range(_LONGEST_HEADER if np.any(spans["cut"] > 0) else 1):
            start = spans["start"] + lead
            length, room = _shorts(data, start + 1), size + spans["cut"] - lead
            fits = (length == room) | ((lead == 0) & (spans["cut"] > 0) & (length > 3) & (length < room))
            found |= (
                (size >= lead + 3) & known[data.take(start, mode="clip")] & fits & ((lead == 0) | (spans["cut"] > 0))
            )
        return np.asarray(found)

    def _note_headless(self, headless: np.ndarray, radar_hosts: np.ndarray, foreign_hosts: np.ndarray) -> None:
        """Without its UDP header a datagram has no flow, so its hosts' other traffic must speak for it."""
        for hosts, more in ((self._radar_hosts, radar_hosts), (self._foreign_hosts, foreign_hosts)):
            hosts.update(np.unique(more)[: _MOST_FLOWS - len(hosts)].tolist())
        foreign = sum(
            host in self._foreign_hosts and host not in self._radar_hosts for host in headless["hosts"].tolist()
        )
        self._findings.count("datagrams that are not ASTERIX", foreign)
        self._findings.lose(
            "datagrams that are truncated before their content, or lack their first fragment", len(headless) - foreign
        )


def _shorts(data: np.ndarray, positions: np.ndarray) -> np.ndarray:
    return np.asarray(data.take(positions, mode="clip").astype(np.int64) << 8 | data.take(positions + 1, mode="clip"))
