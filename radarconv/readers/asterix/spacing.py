"""Works out what a recorder put around each block, by trying the likely spacings on a sample."""

import functools
from collections import Counter
from typing import NamedTuple

import numpy as np

from .blocks import new_walk, room_for, walk_spans
from .notation import Layouts

_SAMPLE_BYTES = 1 << 17
_SAMPLE_SPANS = 500
_LONGEST_GAP = 256


class Spacing(NamedTuple):
    lead: int = 0
    gap: int = 0
    filler: int = -1

    def describe(self) -> str:
        header = f", {self.lead} bytes of header before each block" if self.lead else ""
        return header + (", padding after each block" if self.gap > self.lead or self.filler >= 0 else "")

    def whole_blocks(self, data: bytes, position: int) -> int:
        """The end of the last block that lies wholly in `data`, if the first starts at `position`."""
        end = 0
        while position + 3 <= len(data):
            stop = position + max(int.from_bytes(data[position + 1 : position + 3]), 1)
            if data[position] == self.filler:
                end = position = position + 1
            elif stop <= len(data):
                end, position = stop, stop + self.gap
            else:
                break
        return end


def is_file_header(lead_in: bytes) -> bool:
    """Text and filling cannot have held plots, as the rest of a block that was cut off may have."""
    filling = Counter(lead_in).most_common(1)[0][0] if lead_in else 0
    plain = sum(byte in (0, filling, 9, 10, 13) or 32 <= byte < 127 for byte in lead_in)
    return len(lead_in) >= 16 and plain >= 0.9 * len(lead_in)


class Sample:
    """The first of these spans; or all, if they are wanted `whole`."""

    def __init__(self, data: np.ndarray, spans: np.ndarray, layouts: Layouts, whole: bool = False) -> None:
        self._data, self._layouts, self._room = data, layouts, room_for(spans, layouts)
        self._spans = spans.copy() if whole else spans[:_SAMPLE_SPANS].copy()
        self._spans["limit"] = np.minimum(self._spans["limit"], self._spans["start"] + _SAMPLE_BYTES)

    def walk(self, spacing: Spacing, loose: bool = False) -> np.void:
        state, spans = new_walk(self._layouts, loose), self._spans
        spans["lead"], spans["gap"], spans["filler"], spans["known"], spans["bad"] = *spacing, 0, 0
        while state["span"] < len(spans):
            walk_spans(self._data, spans, state, self._room)
        walk: np.void = state[0]
        return walk

    def outcomes(self, spacing: Spacing) -> np.ndarray:
        """The spans, with the known blocks that a loose walk finds in each, and its damage."""
        self.walk(spacing, loose=True)
        return self._spans

    @functools.cached_property
    def _bare(self) -> np.void:
        return self.walk(Spacing(), loose=True)

    def is_bare(self) -> bool:
        """Whether damage is too rare for there to be anything between the blocks."""
        return bool(4 * self._bare["damaged_places"] < self._bare["known_blocks"])

    def gaps(self) -> Counter[int]:
        """The sizes of the short stretches that are no blocks."""
        return Counter(int(size) for _, size in self._bare["damage"] if 0 < size <= _LONGEST_GAP)

    def first_block(self) -> int | None:
        """In the first span: where the first block stands that can be checked. None if there is none."""
        if not self._bare["known_blocks"]:
            return None
        offset, size = self._bare["damage"][0].tolist()
        return int(size) if offset == 0 else 0

    def spacing(self) -> Spacing:
        """Bare blocks, unless another spacing explains most of what would otherwise be damage."""
        if self.is_bare() or not self._bare["known_blocks"]:
            return Spacing()
        sizes = {0, *(size for size, _ in self.gaps().most_common(3))}
        sums = sizes | {a + b for a in sizes for b in sizes if a != b}
        leads = sizes | {size - 4 for size in sizes if size > 4}
        candidates = [Spacing(lead, gap) for gap in sorted(sums) for lead in sorted(leads) if lead <= gap]
        candidates += [Spacing(filler=0), Spacing(filler=0xFF)]
        return max([Spacing(), Spacing(8, 12), *candidates], key=self._score)

    def _score(self, spacing: Spacing) -> int:
        walk = self.walk(spacing)
        blocks = walk["known_blocks"]
        uses = walk["spacing_used"] + len(self._spans) * bool(spacing.lead)
        # Damage in one or two places is not a spacing.
        if spacing != Spacing() and (uses < min(blocks, 2) or 4 * uses < blocks):
            return -(10**9)
        return int(blocks - walk["damaged_places"])

    def is_asterix(self, spacing: Spacing) -> bool:
        walk = self.walk(spacing)
        if walk["known_blocks"]:
            return bool(walk["known_blocks"] >= 8 or 10 * walk["good_bytes"] >= walk["skipped_bytes"])
        others = walk["other_blocks"]
        return bool(others.any() and not walk["skipped_bytes"] and others.sum() >= 2 * np.count_nonzero(others) - 1)
