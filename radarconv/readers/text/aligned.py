"""Tables whose columns are lined up with spaces, where an empty cell is only a gap."""

import itertools
import re

from ...tables.dates import MONTHS
from . import numbers

# Parts the cells of a line once they have been found.
SEPARATOR = "\x1f"
# A header's unit in brackets belongs to the word before it.
_NAME = re.compile(r"\S+(?: [(\[][^\s()\[\]]*[)\]])?")
_DATE = re.compile(rf"(?i)^\d\d? ({'|'.join(MONTHS)})[a-z]* \d{{4}}\b")
_WORDS = re.compile(r"\S+(?: \S+)*")


def header_spans(line: str, width: int = 0) -> list[re.Match[str]]:
    """The names in a header line. They may hold single spaces, if that makes them `width` in number."""
    line = re.sub(r"^\s*[#%]+", lambda mark: " " * len(mark[0]), line.expandtabs())
    names, phrases = list(_NAME.finditer(line)), list(_WORDS.finditer(line))
    return phrases if len(names) != width == len(phrases) else names


def find_cuts(header: str, rows: list[str], width: int) -> tuple[int, ...]:
    """The position of the gap before each column but the first; nothing if the rows are not lined up."""
    rows = [row.expandtabs() for row in rows]
    spans = header_spans(header, width)

    def blanks(position: int) -> int:
        return sum(row[position : position + 1] in ("", " ") for row in rows)

    # Names that touch, as in "Range (m)Azimuth", have their gap under one of the two touching characters.
    ends = ((left.end(), right.start()) for left, right in itertools.pairwise(spans))
    gaps = (range(end, start) or range(end - 1, end + 1) for end, start in ends)
    # Of equally good gaps the middle one leaves room for longer cells on either side.
    best = ([p for p in gap if blanks(p) == most] for gap in gaps for most in [max(map(blanks, gap))])
    cuts = tuple(positions[len(positions) // 2] for positions in best)
    placed = [(_by_position(row, cuts), row.split()) for row in rows]
    full = [cells == words for cells, words in placed if len(words) == len(spans)]
    fitting = sum(cells is not None for cells, _ in placed)
    # Either complete rows read the same word by word, or the cells share an edge with their names.
    edges = [(word.start(), word.end()) for row in rows for word in _WORDS.finditer(row)]
    flush = sum(any(start == span.start() or end == span.end() for span in spans) for start, end in edges)
    agree = 2 * sum(full) >= len(full) or (len(edges) > len(rows) and 5 * flush >= 4 * len(edges))
    return cuts if cuts and 5 * fitting >= 4 * len(rows) > 0 and agree else ()


def _by_position(line: str, cuts: tuple[int, ...]) -> list[str] | None:
    if any(line[cut : cut + 1] not in ("", " ") for cut in cuts):
        return None
    cells = [line[start:stop].strip() for start, stop in itertools.pairwise((0, *cuts, len(line)))]
    return None if any(map(is_crowded, cells)) else cells


def is_crowded(cell: str) -> bool:
    """Whether it holds several numbers, which are no date."""
    return " " in cell and sum(map(numbers.is_number, _DATE.sub("", cell).split())) > 1


def cells_of(line: str, cuts: tuple[int, ...], width: int) -> list[str] | None:
    """None if a row of a lined-up table is neither lined up nor complete, so that its cells cannot be placed."""
    words = re.findall(r'"[^"]*"|\S+', line) if '"' in line else line.split()
    cells = _by_position(line.expandtabs(), cuts) if cuts else None
    if cells is None and cuts and len(phrases := _WORDS.findall(line)) == len(cuts) + 1:
        cells = None if any(map(is_crowded, phrases)) else phrases  # a cell has grown into its gap
    if cells is None and len(words) < width == line.count(" ") + 1 and not cuts:
        cells = line.split(" ")  # single spaces, and nothing for an empty cell
    if cells is None and cuts and len(words) != len(cuts) + 1 and any(map(numbers.is_number, words)):
        return None
    return cells or words
