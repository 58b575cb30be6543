"""Works out what a recorder put around each block, by trying the likely framings on a sample."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from ...engine.cache import serial
from .blocks import new_values, new_walk, walk_spans

_SAMPLE_BYTES = 1 << 17
_SAMPLE_SPANS = 500
_LONGEST_GAP = 256


class Framing(NamedTuple):
    lead: int = 0
    gap: int = 0
    filler: int = -1

    def describe(self) -> str:
        if self == FINAL:
            return " in FINAL framing"
        header = f", {self.lead} bytes of header before each block" if self.lead else ""
        return header + (", padding after each block" if self.gap > self.lead or self.filler >= 0 else "")


FINAL = Framing(8, 12)


class Sample:
    def __init__(self, data: np.ndarray, spans: np.ndarray) -> None:
        self._data, self._spans, self._values = data, spans[:_SAMPLE_SPANS].copy(), new_values()
        self._spans["limit"] = np.minimum(self._spans["limit"], self._spans["start"] + _SAMPLE_BYTES)

    def walk(self, framing: Framing, loose: bool = False) -> Any:
        state = new_walk(*framing, loose)
        state["port_seen"] = loose
        while state["span"] < len(self._spans):
            serial(walk_spans)(self._data, self._spans, state, self._values)
        return state[0]

    def framing(self) -> Framing:
        """Bare blocks, unless another framing explains most of what would otherwise be damage."""
        bare = self.walk(Framing(), loose=True)
        if 4 * bare["damaged_places"] < bare["known_blocks"] or not bare["known_blocks"]:
            return Framing()
        skipped = Counter(int(size) for _, size in bare["damage"] if 0 < size <= _LONGEST_GAP)
        sizes = {0, *(size for size, _ in skipped.most_common(3))}
        sums = sizes | {a + b for a in sizes for b in sizes if a != b}
        leads = sizes | {size - 4 for size in sizes if size > 4}
        candidates = [Framing(lead, gap) for gap in sorted(sums) for lead in sorted(leads) if lead <= gap]
        candidates += [Framing(filler=0), Framing(filler=0xFF)]
        return max([Framing(), FINAL, *candidates], key=self._score)

    def _score(self, framing: Framing) -> int:
        walk = self.walk(framing)
        blocks = walk["known_blocks"]
        uses = walk["framing_used"] + len(self._spans) * bool(framing.lead)
        # Damage in one or two places is not a framing.
        if framing != Framing() and (uses < min(blocks, 2) or 4 * uses < blocks):
            return -(10**9)
        return int(blocks - walk["damaged_places"] - walk["foreign"])

    def is_asterix(self, framing: Framing) -> bool:
        walk = self.walk(framing)
        if walk["known_blocks"]:
            return bool(walk["known_blocks"] >= 8 or 10 * walk["good_bytes"] >= walk["skipped_bytes"])
        others = walk["other_blocks"]
        return bool(others.any() and not walk["skipped_bytes"] and others.sum() >= 2 * np.count_nonzero(others) - 1)
