"""What reading a file turned up, besides its plots."""

from collections import Counter
from dataclasses import dataclass, field

from ..model.earth import Site
from ..model.errors import RadarconvError, listed

LISTED_DAMAGE = 100


@dataclass
class Findings:
    """`damage` lists the first skipped stretches as (byte offset, bytes); `skipped_bytes` counts all."""

    path: str
    format: str = ""
    counts: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    sites: dict[str, Site] = field(default_factory=dict)
    damage: list[tuple[int, int]] = field(default_factory=list)
    damaged_places: int = 0
    skipped_bytes: int = 0

    def count(self, what: str, number: int) -> None:
        if number:
            self.counts[what] += int(number)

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

    def damage_text(self) -> str:
        places = [f"{size} bytes at offset {at}" if size else f"cut short at offset {at}" for at, size in self.damage]
        if self.damaged_places > 4:
            places[3:] = [f"{self.damaged_places - 3} more places"]
        return f"truncated or corrupt; skipped {self.skipped_bytes} bytes ({listed(places, 'and')})"

    def refuse_damage(self) -> None:
        if self.damage:
            raise RadarconvError(f"{self.damage_text()}. Leave out --strict to keep the plots that can be trusted.")

    def lines(self) -> list[str]:
        counted = [f"{what}: {number:,}" for what, number in self.counts.items()]
        return [*([self.damage_text()] if self.damage else []), *counted, *self.notes]
