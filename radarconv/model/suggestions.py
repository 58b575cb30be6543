"""What a misspelt name may have meant."""

import difflib
from collections.abc import Iterable

from .errors import listed
from .units import FOREIGN_UNITS, UNITS


def suggestion(word: str, known: Iterable[str]) -> str:
    """A question that offers the nearest known word, or nothing if none is near. It never offers another unit."""
    stem, unit = _parts(word)
    parts = {name: _parts(name) for name in known}
    others = [name for name in parts if parts[name][0] == stem and parts[name][1]]
    if unit and others and (stem, unit) not in parts.values():
        return f" Convert from {unit} to the unit of {listed(others)}."
    by_lower = {name.lower(): name for name in parts if not unit or parts[name][1] in ("", unit)}
    nearest = difflib.get_close_matches(word.lower(), by_lower, n=1)
    return f" Did you mean {by_lower[nearest[0]]}?" if nearest else ""


def _parts(name: str) -> tuple[str, str]:
    """Its stem, and any unit at its end."""
    name = name.lower()
    unit = max((unit for unit in UNITS | FOREIGN_UNITS if name.endswith(f"_{unit}")), key=len, default="")
    return name.removesuffix(f"_{unit}"), unit
