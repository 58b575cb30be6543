"""What reading a file turned up, besides its plots."""

import threading
from collections import Counter
from dataclasses import dataclass, field
from typing import SupportsInt

from ..model.errors import RadarconvError, listed

LISTED_DAMAGE = 100
_counting = threading.Lock()


@dataclass
class Findings:
    """Damage and losses may have held plots, and fail a strict reading. Notes are warnings. Counts only inform.

    `damage` lists the first skipped stretches as (byte offset, bytes); `skipped_bytes` counts all.
    """

    path: str
    format: str = ""
    counts: Counter[str] = field(default_factory=Counter)
    losses: Counter[str] = field(default_factory=Counter)
    counted_notes: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    damage: list[tuple[int, int]] = field(default_factory=list)
    damaged_places: int = 0
    skipped_bytes: int = 0

    def count(self, what: str, number: SupportsInt) -> None:
        _add(self.counts, what, int(number))

    def lose(self, what: str, number: SupportsInt) -> None:
        _add(self.losses, what, int(number))

    def warn(self, what: str, number: SupportsInt) -> None:
        _add(self.counted_notes, what, int(number))

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def add_damage(self, offset: int, size: int) -> None:
        """A size of 0 says that data is missing at this offset."""
        self.skipped_bytes += size
        if self.damage and self.damage[-1][0] <= offset <= sum(self.damage[-1]):
            self.damage[-1] = (self.damage[-1][0], self.damage[-1][1] + size)
            return
        self.damaged_places += 1
        if len(self.damage) < LISTED_DAMAGE:
            self.damage.append((offset, size))

    def harm(self) -> list[str]:
        """The damage and the losses, in words."""
        places = [f"{size} bytes at offset {at}" if size else f"cut short at offset {at}" for at, size in self.damage]
        if self.damaged_places > 4:
            places[3:] = [f"{self.damaged_places - 3} more places"]
        skipped = f"; skipped {self.skipped_bytes} bytes" if self.skipped_bytes else ""
        damage = f"truncated or corrupt{skipped} ({listed(places, 'and')})"
        return [damage, *_worded(self.losses)] if places else _worded(self.losses)

    def refuse_harm(self) -> None:
        if self.damage or self.losses:
            raise RadarconvError(f"{'; '.join(self.harm())}. Leave out --strict to keep the plots that can be trusted.")

    def warnings(self) -> list[str]:
        return [*self.harm(), *_worded(self.counted_notes), *self.notes]

    def lines(self) -> list[str]:
        return [*self.warnings(), *_worded(self.counts)]


def _add(counter: Counter[str], what: str, number: int) -> None:
    if number:
        with _counting:
            counter[what] += int(number)


def _worded(counter: Counter[str]) -> list[str]:
    with _counting:
        return [f"{what}: {number:,}" for what, number in sorted(counter.items())]
