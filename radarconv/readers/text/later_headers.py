"""Files that were joined have headers further down. One that repeats the first is skipped, and any other refused."""

from ...model.errors import RadarconvError, listed
from ...model.units import COLUMNS, FOREIGN_UNITS, UNITS
from ...tables.headers import standard
from .numbers import is_number
from .shape import Shape


class OtherHeaderError(Exception):
    def __init__(self, cells: list[str]) -> None:
        self.cells = cells

    def refusal(self, line: int | None) -> RadarconvError:
        return RadarconvError(
            f"{f'line {line}' if line else 'a later line'} is a header that differs from the first "
            f"({listed(filter(None, self.cells), 'and')}), so the rows below it mean something else. "
            "Split the file there, and give both parts."
        )


def is_repeated_header(cells: list[str], shape: Shape) -> bool:
    """Raises `OtherHeaderError` for a row that is a header, or a row of units, but not the first one again."""
    words = _words(cells)
    heading = [_words(list(row)) for row in shape.heading]
    if words in heading:
        return True
    filled = list(filter(None, words))
    known = sum(word in COLUMNS or any(word in row for row in heading[:1]) for word in filled)
    units = UNITS | FOREIGN_UNITS
    replaces_a_unit = any({new, old} <= units for row in heading[1:] for new, old in zip(words, row, strict=False))
    is_other = 2 * known >= len(filled) or known >= 2 or set(filled) <= units or replaces_a_unit
    if is_other and len(filled) >= 2 and not any(map(is_number, cells)):
        if not shape.heading and known < 2:
            return False
        raise OtherHeaderError(cells)
    return False


def _words(cells: list[str]) -> list[str]:
    words = [standard(cell) for cell in (cells[1:] if cells[:1] in (["#"], ["%"]) else cells)]
    while words and not words[-1]:
        words.pop()
    return words
