"""A range of 256 NM or more stands in CAT048's reserved expansion field, and that of item 040 is then wrong."""

import numpy as np

from ...model.units import NAUTICAL_MILE
from . import layouts
from . import notation as slot
from .reports import Reports

_LONGEST_RANGE_M = 65_535 * (NAUTICAL_MILE / 256)  # that item 040 holds


def extend_ranges(data: np.ndarray, reports: Reports) -> int:
    """Puts those ranges in. Gives the number of plots that are marked as so far, and have none."""
    ranges, expansions = reports[slot.RANGE], reports[slot.EXPANSION]
    if not reports.any_marks() & slot.Mark.EXTENDED_RANGE and expansions.max(initial=-1) < 0:
        return 0
    extended, lacking = reports.marked(slot.Mark.EXTENDED_RANGE), 0
    for row in np.flatnonzero(extended | ((ranges == _LONGEST_RANGE_M) & (expansions >= 0))).tolist():
        start = int(expansions[row]) if expansions[row] >= 0 else None
        found = np.nan if start is None else _extended_range(data[start + 1 : start + int(data[start])].tobytes())
        if extended[row] or not np.isnan(found):
            ranges[row], lacking = found, lacking + int(np.isnan(found))
    return lacking


def _extended_range(field: bytes) -> float:
    """NaN if the field has none."""
    if not field or not field[0] & 128 >> len(layouts.BEFORE_EXTENDED_RANGE):
        return np.nan
    position = 1
    for item in (item for bit, item in enumerate(layouts.BEFORE_EXTENDED_RANGE) if field[0] & 128 >> bit):
        chain = next((i + 1 for i, byte in enumerate(field[position:]) if not byte & 1), len(field))
        announced = [byte & 128 >> bit for byte in field[position : position + chain] for bit in range(7)]
        if item.parts and any(announced[len(item.parts) :]):
            return np.nan
        position += chain + sum(part.size for part, present in zip(item.parts, announced, strict=False) if present)
    return (
        int.from_bytes(field[position : position + 3]) * NAUTICAL_MILE / 256 if position + 3 <= len(field) else np.nan
    )
