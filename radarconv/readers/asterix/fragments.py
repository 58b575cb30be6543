"""Puts IP fragments together, in bounded memory."""

from collections import OrderedDict
from dataclasses import dataclass, field

import numpy as np

from .capture import PAYLOAD, UDP

# A datagram is given up when this many others are waiting. None is longer than 64 KiB.
_MOST_WAITING = 512
_LONGEST = 65_535


@dataclass
class _Datagram:
    first: np.ndarray  # the payload of the fragment that came first
    pieces: dict[int, bytes] = field(default_factory=dict)
    size: int | None = None

    def start(self) -> bytes:
        """As far as it is unbroken."""
        joined = b""
        for place, piece in sorted(self.pieces.items()):
            if place <= len(joined):
                joined += piece[len(joined) - place :]
        return joined


class Fragments:
    def __init__(self) -> None:
        self._waiting: OrderedDict[tuple[int, int], _Datagram] = OrderedDict()
        self._finished: OrderedDict[tuple[int, int], _Datagram] = OrderedDict()

    def join(self, data: np.ndarray, payloads: np.ndarray, is_last: bool) -> tuple[np.ndarray, np.ndarray]:
        """Whole datagrams take the place of their last fragments, with their bytes after `data`.

        A datagram that is given up is as much of its start as has come, and `wanted` says that more is missing.
        """
        is_fragment = ((payloads["place"] > 0) | (payloads["more"] > 0)) & (payloads["protocol"] == UDP)
        done = [
            (row, found)
            for row in np.flatnonzero(is_fragment).tolist()
            for found in self._add(data, payloads[row : row + 1])
        ]
        if is_last:
            done += [(len(payloads), self._waiting.pop(key)) for key in list(self._waiting)]
        if not done:
            return data, payloads[~is_fragment] if is_fragment.any() else payloads
        contents = [datagram.start() for _, datagram in done]
        joined = np.concatenate([datagram.first for _, datagram in done], dtype=PAYLOAD)
        joined["end"] = len(data) + np.cumsum([len(content) for content in contents])
        joined["start"] = joined["end"] - [len(content) for content in contents]
        joined["wanted"] = joined["start"] + [datagram.size or _LONGEST for _, datagram in done]
        joined["place"] = joined["more"] = 0
        order = np.argsort([*np.flatnonzero(~is_fragment), *(row for row, _ in done)], kind="stable")
        extended = np.frombuffer(b"".join([data.data, *contents]), np.uint8)
        return extended, np.concatenate([payloads[~is_fragment], joined])[order]

    def _add(self, data: np.ndarray, fragment: np.ndarray) -> list[_Datagram]:
        """The datagrams that this fragment completes or displaces."""
        start, end, wanted, _, _, hosts, _, number, place, more = fragment[0].tolist()
        key, piece, done = (hosts, number), data[start:end].tobytes(), []
        if key not in self._waiting and key in self._finished and self._finished[key].pieces.get(place) == piece:
            return []  # captured twice
        known = self._waiting.get(key)
        if known and (known.pieces.get(place, piece) != piece or sum(map(len, known.pieces.values())) > 2 * _LONGEST):
            done.append(self._waiting.pop(key))  # its number has come round again
        datagram = self._waiting.setdefault(key, _Datagram(fragment.copy()))
        datagram.pieces[place] = piece
        if not more:
            datagram.size = place + wanted - start
        if datagram.size is not None and len(datagram.start()) >= datagram.size:
            self._finished[key] = self._waiting.pop(key)
            done.append(datagram)
        if len(self._waiting) > _MOST_WAITING:
            done.append(self._waiting.popitem(last=False)[1])
        if len(self._finished) > _MOST_WAITING:
            self._finished.popitem(last=False)
        return done
