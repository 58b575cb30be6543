"""Decides which of a table's columns a conversion reads."""

from collections.abc import Hashable, Iterable, Mapping, Sequence

import numpy as np

from ..model.arrow import Column
from ..model.chunk import Table, column_of
from ..model.errors import RadarconvError, listed
from ..model.headers import Naming
from ..model.units import COLUMNS


class Columns:
    """The chosen columns. `chosen` maps the kernel's name for each to the table's."""

    def __init__(self, headers: Iterable[Hashable], asked: Mapping[str, str] | None = None) -> None:
        self.naming = Naming([header for header in headers if isinstance(header, str)], asked or {}, in_memory=True)
        self.names = list(self.naming.sources)
        self.chosen: dict[str, str] = {}

    def gather(
        self, table: Table, names: Sequence[str], others: Mapping[str, np.ndarray] | None = None
    ) -> list[Column]:
        """These columns, from the table unless they are among the `others`. Some may be single values."""
        others = others or {}
        headers = self.naming.headers_of([name for name in names if name not in others])
        own = {header: column_of(table, header) for header in headers}
        columns = [others[name] if name in others else self.naming.column(own, name) for name in names]
        for name, column in zip(names, columns, strict=True):
            if getattr(column, "ndim", 1) > 1:
                raise RadarconvError(f'column "{name}" has shape {column.shape}. Give one value per plot.')
        return columns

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

    def _altitudes(self) -> tuple[str, ...]:
        return (*self._of("altitude"), *self._of("height_above_site"), *self._of("flight_level"))

    def has_altitudes(self) -> bool:
        return bool(self._altitudes())

    def take_altitudes(self) -> tuple[str, ...]:
        """Choose all the columns of height, in the order in which a row prefers them."""
        found = self._altitudes()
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
            + "".join(
                f" {hint}"
                for hint in (*self.naming.notes, self.naming.passed_over("height") * (quantity == "elevation"))
                if hint
            )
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
