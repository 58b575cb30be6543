"""Decides which of a table's columns a kernel reads."""

from functools import cached_property

from ..model.errors import RadarconvError, listed
from ..model.units import COLUMNS, LEVEL_DOUBTS, PRESSURE_HEIGHTS
from ..tables.binding import Binding
from ..tables.near_misses import NearMiss, near_misses, passed_over


class Selection:
    """The columns that one kernel reads. `chosen` maps the kernel's name for each to the binding's."""

    def __init__(self, binding: Binding) -> None:
        self.binding = binding
        self.chosen: dict[str, str] = {}
        self.sought: set[str] = set()  # the quantities that would have been read, had the table given them

    def _of(self, quantity: str) -> list[str]:
        return [name for name in COLUMNS.names(quantity) or [quantity] if name in self.binding.sources]

    def has(self, *quantities: str) -> bool:
        return any(map(self._of, quantities))

    def take(self, *quantities: str) -> bool:
        """Choose the column of each quantity that has one. True if any has."""
        for quantity in quantities:
            found = self._of(quantity)
            if len(found) > 1:
                raise RadarconvError(f"columns {listed(found, 'and')} both give the {quantity}. Keep one.")
            if found:
                self.chosen[quantity] = found[0]
            else:
                self.refuse_unitless(quantity)
        return any(quantity in self.chosen for quantity in quantities)

    def altitudes(self) -> tuple[str, ...]:
        """All the columns of height, in the order in which a row prefers them."""
        return (
            *self._of("altitude"),
            *self._of("height_above_site"),
            *(n for q in PRESSURE_HEIGHTS for n in self._of(q)),
        )

    def take_altitudes(self) -> tuple[str, ...]:
        found = self.altitudes()
        self.chosen |= {name: name for name in found}
        if self.has(*PRESSURE_HEIGHTS):
            self.take(*LEVEL_DOUBTS)
        return found

    def require(self, quantity: str, reason: str = "") -> None:
        if not self.take(quantity):
            raise self.missing(quantity, COLUMNS.choices(quantity), reason)

    def missing(self, quantity: str, choices: str, reason: str = "") -> RadarconvError:
        binding = self.binding
        hints = [*binding.rivals, *binding.notes, *(m.message for m in self._near_misses if m.quantity == quantity)]
        if quantity == "elevation":
            hints += passed_over(binding, "height")
        return RadarconvError(
            f"there is no {quantity.replace('_', ' ')} column{reason}. Name one {choices}, or pass "
            f"--column {COLUMNS.names(quantity)[0]}=NAME. "
            f"The columns are {listed(binding.delivered, 'and', 30) or 'unnamed'}."
            + "".join(f" {hint}" for hint in hints)
        )

    @cached_property
    def _near_misses(self) -> list[NearMiss]:
        return near_misses(self.binding)

    def refuse_unitless(self, quantity: str) -> None:
        self.sought.add(quantity)
        for miss in self._near_misses:
            if miss.quantity == quantity and miss.is_unit:
                raise RadarconvError(miss.message)

    def warnings(self) -> list[str]:
        """About the columns that are nearly ours, and would change the answer."""
        return [
            m.message for m in self._near_misses if m.quantity in self.sought or m.quantity not in COLUMNS.quantities
        ]
