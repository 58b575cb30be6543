"""The columns that reports are decoded into."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...tables import arrow
from . import notation as slot
from .notation import Mark, Slot
from .ticks import TICK

# These come from the ticks, once they have been put in order.
_OF_THE_TICKS = (slot.SENSOR, slot.TIME, slot.CAPTURED)
_STAGGER = 192  # bytes between columns, so that they do not share cache sets


class Reports(dict[Slot, np.ndarray]):
    """A column for each slot."""

    @classmethod
    def none(cls, slots: Iterable[Slot]) -> "Reports":
        return cls({one: np.empty(0, one.type) for one in (*slots, *_OF_THE_TICKS)})

    @classmethod
    def joined(cls, parts: Sequence["Reports"]) -> "Reports":
        return cls({one: np.concatenate([part[one] for part in parts]) for one in parts[0]})

    @property
    def rows(self) -> int:
        return len(self[slot.MARKS])

    def take(self, rows: slice | np.ndarray) -> "Reports":
        return Reports({one: column[rows] for one, column in self.items()})

    def any_marks(self) -> Mark:
        return Mark(int(np.bitwise_or.reduce(self[slot.MARKS])))

    def marked(self, mark: Mark) -> np.ndarray:
        return np.asarray(self[slot.MARKS] & int(mark) != 0)


class Room:
    """For the ticks of so many records, and as many reports. One more row is spare, for trying a block out."""

    def __init__(self, records: int, kept: Sequence[Slot]) -> None:
        slots, rows = (*kept, *_OF_THE_TICKS), records + 1
        sizes = [rows * np.dtype(one.type).itemsize for one in slots]
        starts = np.cumsum([0, *(-(-size // 64) * 64 + _STAGGER for size in sizes)])
        memory = arrow.room(starts[-1], np.uint8)
        self.ticks, self.addresses = arrow.room(rows, TICK), memory.ctypes.data + starts[: len(kept)]
        self.reports = Reports(
            {one: memory[at : at + size].view(one.type) for one, at, size in zip(slots, starts, sizes, strict=False)}
        )
