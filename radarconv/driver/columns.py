"""Finds the columns that a kernel reads, and says what is wrong where one is missing."""

from collections.abc import Collection, Iterable

from ..model.errors import RadarconvError, listed
from ..model.units import COLUMNS, PRESSURE_HEIGHTS
from ..tables.binding import Binding, columns_text
from ..tables.near_misses import in_foreign_units, like_detections, likely_name, near_misses, passed_over


def altitudes_of(binding: Binding) -> tuple[str, ...]:
    """All the columns of height, in the order in which a row prefers them."""
    return tuple(binding.names("altitude", "height_above_site", *PRESSURE_HEIGHTS))


def columns_for(binding: Binding, quantities: Iterable[str]) -> dict[str, str]:
    """Each quantity that has a column, with that column's name. Two columns for one, or one without a unit, fail."""
    found = {}
    for quantity in quantities:
        names = binding.names(quantity)
        if len(names) > 1:
            raise RadarconvError(f"columns {listed(names, 'and')} both give the {quantity}. Keep one.")
        if names:
            found[quantity] = names[0]
        else:
            refuse_unitless(binding, quantity)
    return found


def require(binding: Binding, quantity: str, reason: str = "") -> None:
    if not columns_for(binding, [quantity]):
        raise missing(binding, quantity, COLUMNS.choices(quantity), reason)


def missing(binding: Binding, quantity: str, choices: str, reason: str = "") -> RadarconvError:
    hints = [*binding.ambiguities, *binding.notes, *(hints_for(binding, [quantity]) or in_foreign_units(binding))]
    if quantity in ("range", "azimuth"):
        hints += like_detections(binding)
    if quantity == "elevation":
        hints += passed_over(binding, "height")
    return RadarconvError(
        f"there is no {quantity.replace('_', ' ')} column{reason}. Name one {choices}, or pass "
        f"--column {likely_name(binding, quantity)}=NAME, with the unit that it is in. "
        f"{columns_text(binding.delivered)}" + "".join(f" {hint}" for hint in hints)
    )


def refuse_unitless(binding: Binding, quantity: str) -> None:
    for miss in near_misses(binding):
        if miss.quantity == quantity and miss.is_unit:
            raise RadarconvError(miss.message)


def hints_for(binding: Binding, quantities: Collection[str]) -> list[str]:
    """About the headers that are nearly those of these quantities."""
    return [miss.message for miss in near_misses(binding) if miss.quantity in quantities]


def unread_columns(binding: Binding, sought: Collection[str]) -> list[str]:
    """Warnings about the columns that are nearly ours, and would change the answer."""
    return [m.message for m in near_misses(binding) if m.quantity in sought or m.quantity not in COLUMNS.quantities]
