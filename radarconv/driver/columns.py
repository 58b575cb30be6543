"""Decides which of a table's columns a conversion reads."""

from collections.abc import Iterable
from typing import Any

from ..model.errors import RadarconvError, listed
from ..model.units import COLUMNS


class Columns:
    """The chosen columns. `chosen` maps the kernel's name for each to the table's."""

    def __init__(self, names: Iterable[Any]) -> None:
        self.names = [name for name in names if isinstance(name, str)]
        self.chosen: dict[str, str] = {}

    def _of(self, quantity: str) -> list[str]:
        return [name for choice in COLUMNS.names(quantity) for name in self.names if name == choice]

    def has(self, quantity: str) -> bool:
        return bool(self._of(quantity))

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

    def take_altitudes(self) -> tuple[str, ...]:
        """Choose all the altitude and flight level columns, in the order in which a row prefers them."""
        found = (*self._of("altitude"), *self._of("flight_level"))
        self.chosen |= {name: name for name in found}
        if "flight_level" in found:
            self.take("flight_level_garbled", "flight_level_unvalidated")
        return found

    def require(self, quantity: str, reason: str = "") -> None:
        if not self.take(quantity):
            raise self.missing(quantity, COLUMNS.choices(quantity), reason)

    def missing(self, quantity: str, choices: str, reason: str = "") -> RadarconvError:
        return RadarconvError(
            f"there is no {quantity.replace('_', ' ')} column{reason}. Name one {choices}, or pass "
            f"--column {COLUMNS.names(quantity)[0]}=NAME. The columns are {listed(self.names, 'and', 30) or 'unnamed'}."
        )

    def refuse_unitless(self, quantity: str) -> None:
        name = COLUMNS.without_unit(quantity, self.names)
        if name is None or COLUMNS.names(quantity) == [quantity]:
            return
        problem = "has no unit" if name.strip().lower() == quantity else "has a unit that is not supported"
        raise RadarconvError(
            f'column "{name}" {problem}. Rename it {COLUMNS.choices(quantity)}, '
            f"or pass --column {COLUMNS.names(quantity)[0]}={name} with the unit that it is in."
        )
