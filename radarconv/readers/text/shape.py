"""Finds the separator and the header among a table's first lines."""

import csv
import re
from collections import Counter
from typing import NamedTuple

from ...model.errors import RadarconvError
from ...model.units import COLUMNS
from ...tables import headers as naming
from ...tables.headers import Headers
from ...tables.mapping import Role
from . import aligned
from .lines import MOST_LINES_IN_A_ROW
from .numbers import STARTS_AS_A_VALUE, is_number
from .units_row import gives_units, is_units_row, placed_units, with_unit

_SEPARATORS = ("\t", ";", "|", ",", " ")  # the earlier are less likely to be there by chance
_SAMPLE_LINES, _MOST_COMMENTS, _SAMPLE_BYTES = 400, 2000, 1 << 18
_OPENING_LINES = 3
_OPENING = re.compile(rb"(?:.+\n){%d}" % _OPENING_LINES)
_KEY_AND_VALUE = re.compile(r"\s*\w+\s*=")
COMMENT = ("#", "%", "//")
_UNDERLINE = re.compile(r"(?=.*[-=_]{3})[-=_+|:\s]+")
_PLAIN_NUMBER = re.compile(r"[-+]?\d+([.,]\d+)?([eE][-+]?\d+)?")
_LABEL = re.compile(r"(?i)site|origin|location|position|reference|[a-z_ ]+[:=]")
_MOST_LABELS = 3
_WITH_A_UNIT = re.compile(r"[-+]?[\d.]+ ?[a-z°/]+")


class _WordsError(RadarconvError):
    """The words of a header do not tell which column is which."""


class Shape(NamedTuple):
    separator: str
    headers: Headers
    skipped_lines: int
    width: int  # the number of cells in most rows
    cuts: tuple[int, ...] = ()  # between columns that are lined up with spaces
    rows_above: int = 0  # skipped lines that look like rows of the table
    heading: tuple[tuple[str, ...], ...] = ()  # the cells of the header, and of any row of units under it
    unfilled: tuple[str, ...] = ()  # the last names, which none of the first rows reaches


def split(line: str, separator: str) -> list[str]:
    line = " ".join(line.split()) if separator == " " else line
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(separator)


def spanning(lines: list[str], first: int, separator: str) -> tuple[list[str], int] | None:
    """A row whose quoted cells hold line breaks, and its lines. A quote that never closes properly takes no other."""
    if lines[first].count('"') % 2 == 0:
        return None
    following = (f"{lines[i]}\n" for i in range(first, min(first + MOST_LINES_IN_A_ROW, len(lines))))
    reader = csv.reader(following, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        return next(reader), reader.line_num
    except csv.Error:
        return None


def _rows(lines: list[str], separator: str) -> "Rows":
    """One for each line. A row of several lines stands at its last."""
    rows: Rows = []
    while len(rows) < len(lines):
        cells, used = spanning(lines, len(rows), separator) or (split(lines[len(rows)], separator), 1)
        if used > 1 and rows and len(cells) < len(rows[-1]) and _is_data(rows[-1]):  # two stray quotes
            cells, used = split(lines[len(rows)], separator), 1
        rows += [*([""] for _ in range(used - 1)), [cell.strip() for cell in cells]]
    return rows


Rows = list[list[str]]


def find_shape(block: bytes, asked: list[str], role: Role = Role.PLOTS) -> Shape:
    """`asked` are headers that the user has named."""
    lines, wanted = _first_lines(block), {header.casefold() for header in asked}
    tables = {mark: _rows(lines, mark) for mark in _separators(lines)}
    found = {separator: _find_header(rows, lines, wanted) for separator, rows in tables.items()}
    is_by_comment = "," in tables and lines[found[","][1]].startswith(COMMENT)
    if is_by_comment and not _are_numbers(tables[","]) and any(map(_are_numbers, tables.values())):
        del tables[","], found[","]  # the rows' commas are decimal ones
    # A comment or a title may hold a separator that no row has.
    if parting := [mark for mark, rows in tables.items() if any(len(row) > 1 and _is_data(row) for row in rows)]:
        is_in_rows = {mark: any(len(row) > 1 for row in rows[found[mark][1] + 1 :]) for mark, rows in tables.items()}
        found = {mark: header for mark, header in found.items() if mark in parting or is_in_rows[mark]}
    # Spaces also stand around other separators and inside names, so they must win clearly.
    separator = max(found, key=lambda separator: found[separator][0] * (0.4 if separator == " " else 1))
    score, position = found[separator]
    if 2 * sum(bool(_KEY_AND_VALUE.match(line)) for line in lines) > len(lines) and (
        not score or _KEY_AND_VALUE.match(lines[position])
    ):
        raise RadarconvError("its lines are KEY = value, and no table. Give each plot a row, under a header.")
    by_number = [header.isdecimal() or header.startswith("column_") for header in asked]
    places = [int(number) - 1 for header in asked if (number := header.removeprefix("column_")).isdecimal()]
    if any(by_number) and (score < 0.5 or (all(by_number) and _has_values(tables[separator][position], places))):
        return _without_header(tables, lines, places)
    if not score:
        names = (
            ("range_m,azimuth_deg,elevation_deg", "range_km")
            if role is Role.PLOTS
            else ("time_s,lat_deg,lon_deg", "lat_deg")
        )
        raise RadarconvError(
            "this is text, but no table with a header row. Give a recording, or put a line such as "
            f"{names[0]} above the numbers, or name columns by number: {role.value} {names[1]}=2."
        )
    # Columns that all go by number need no header, so a comment or some words that do not fit the rows are none.
    needs_none, is_comment = bool(by_number) and all(by_number), lines[position].startswith(COMMENT)
    if needs_none and is_comment and any(cell.isdecimal() for cell in _uncommented(tables[separator][position])):
        return _without_header(tables, lines, places)
    try:
        shape = _below_header(lines, tables[separator], separator, position)
    except RadarconvError as error:
        if not (needs_none and (is_comment or isinstance(error, _WordsError))):
            raise
        return _without_header(tables, lines, places)
    is_too_short = max(places, default=0) >= len(shape.headers.names)
    return _without_header(tables, lines, places) if needs_none and is_comment and is_too_short else shape


def likely_shape(block: bytes, asked: list[str]) -> Shape | None:
    """By the first few lines alone, if they show a plain table. It holds if all the rows below then fit it."""
    opening = _OPENING.match(block)
    shape = find_shape(opening[0], asked) if opening else None
    is_plain = shape and shape.heading and len(shape.heading[0]) == len(shape.headers.names) == shape.width
    has_a_row = shape and shape.skipped_lines < _OPENING_LINES  # whose width tells a header from a comment
    return shape if shape and is_plain and has_a_row and shape.separator != " " and not shape.unfilled else None


def _first_lines(block: bytes) -> list[str]:
    is_cut = len(block) > _SAMPLE_BYTES and block[:_SAMPLE_BYTES].count(b"\n") > 20
    whole = block[:_SAMPLE_BYTES].splitlines()[:-1] if is_cut else block.splitlines()
    marks = tuple(mark.encode() for mark in COMMENT)
    comments = next((i for i, line in enumerate(whole[:_MOST_COMMENTS]) if not line.startswith(marks)), 0)
    lines = [line.decode() for line in whole[: comments + _SAMPLE_LINES]]
    for line in lines[:3]:
        naming.check_count(max(len(line.split()) // 4, *(line.count(separator) + 1 for separator in _SEPARATORS[:-1])))
    if not any(line.strip() for line in lines):
        raise RadarconvError("the file is empty. Give a recording or a table of plots.")
    return lines


def _separators(lines: list[str]) -> list[str]:
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0])
    if declared and declared[1].isascii() and declared[1] != '"':
        return [declared[1]]
    return [separator for separator in _SEPARATORS if any(separator in line for line in lines)] or [_SEPARATORS[0]]


def _below_header(lines: list[str], rows: Rows, separator: str, position: int) -> Shape:
    """The shape of a table whose header is the row at this position."""
    names = _header_cells(lines[position], rows[position:], separator)
    cells, heading = len(names), [tuple(names)]
    while len(names) > 1 and not names[-1]:
        names.pop()
    start, units = position + 1, [""] * len(names)
    while start < len(rows):
        if len(heading) == 1 and gives_units(rows[start], filter(_is_data, rows[start + 1 :])):
            heading.append(tuple(rows[start]))
            units[:0] = (
                placed_units(lines[start], lines[position], names) if separator == " " else _uncommented(rows[start])
            )
            names = [with_unit(name, unit) for name, unit in zip(names, units, strict=False)]
        elif _UNDERLINE.fullmatch(lines[start]):
            pass
        elif lines[start].strip() and (not rows[start][0].startswith(COMMENT) or any(map(is_number, rows[start]))):
            break
        start += 1
    data = list(filter(_is_data, rows[start:]))
    width = _usual_width(data) or len(names)
    cuts: tuple[int, ...] = ()
    if separator == " ":
        data_lines = [line for line, row in zip(lines[start:], rows[start:], strict=True) if _is_data(row)]
        cuts = aligned.find_cuts(lines[position], data_lines, width)
        if len(cuts) + 1 == len(names):
            data, width = [], len(names)
    longer = sum(any(row[cells:]) for row in data)
    is_shifted = bool(data) and all(is_number(row[-1]) and len(row) == cells + 1 for row in data)
    if separator == " " and data and max(map(len, data)) < len(names):
        raise _WordsError(
            f"the header has {len(names)} words but the rows have {width} values, so it is unclear which is which. "
            "Write each name as one word, and give every row a value for each; or name the columns by number."
        )
    if is_shifted or 2 * longer > len(data) > 2:
        raise (_WordsError if separator == " " else RadarconvError)(
            f"the header has {len(names)} names but the rows have {width} values, so it is unclear which is "
            "which. Name every column, a first one of row names too; if numbers hold commas, quote them or separate "
            "with semicolons."
        )
    if any(any(row[len(names) : cells]) for row in data):
        names += [""] * (cells - len(names))
    above = [row for row in filter(_is_data, rows[:position]) if len(row) == width]
    return Shape(
        separator=separator,
        headers=Headers.of(names, units),
        skipped_lines=start,
        width=width,
        cuts=() if data else cuts,
        rows_above=sum(2 * sum(map(is_number, row)) > width for row in above),
        heading=tuple(heading),
        unfilled=tuple(names[max(map(len, data), default=len(names)) :]),
    )


def _header_cells(line: str, rows: Rows, separator: str) -> list[str]:
    """`rows` start with the header's own."""
    if separator == " " and '"' not in line:
        names = [name[0] for name in aligned.header_spans(line, _usual_width(list(filter(_is_data, rows))))]
        has_label = line.startswith(COMMENT) and names[0].endswith(":") and not names[-1].endswith(":")
        return names[has_label:]  # as in "# columns: range_m azimuth_deg"
    cells = _uncommented(rows[0])
    return cells[1:] if separator == " " and cells[0] in ("#", "") else cells


def _is_data(row: list[str]) -> bool:
    return any(map(is_number, row)) and not _is_comment(row)


def _is_comment(row: list[str]) -> bool:
    """A spreadsheet's #N/A is a missing value."""
    return row[0].startswith(COMMENT) and not re.fullmatch(r"#N/A|#[A-Z/0]+[!?]", row[0])


def _are_numbers(rows: Rows) -> bool:
    """Whether there are rows of several numbers, and none of other things. A comma can only be a decimal one."""
    data = [[cell for cell in row if cell] for row in rows if _is_data(row)]
    return bool(data) and all(len(row) > 1 and all(map(_PLAIN_NUMBER.fullmatch, row)) for row in data)


def _is_no_row(first: list[str], others: Rows) -> bool:
    """Whether a line above the `others` numbers the columns, as pandas does, or has a label such as Site."""
    cells, is_whole = [cell for cell in first if cell], all(cell.isdecimal() for row in others[:1] for cell in row)
    from_0, from_1 = ([str(start + i) for i in range(len(cells))] for start in (0, 1))
    is_numbering = cells in (from_0, [f"{number}.0" for number in from_0]) or (cells == from_1 and not is_whole)
    if len(cells) > 2 and is_numbering:
        return True
    labels = [row[0].casefold() for row in (first, *others) if _LABEL.fullmatch(row[0])]
    return bool(_LABEL.fullmatch(first[0])) and len(set(labels)) == len(labels) <= min(_MOST_LABELS, len(others))


def _has_values(row: list[str], places: list[int]) -> bool:
    """Whether these cells are values, or missing ones, and so no names."""
    is_row = any(row) and not _is_comment(row) and len(row) > max(places, default=len(row))
    return is_row and all(STARTS_AS_A_VALUE.match(row[place]) for place in places)


def _without_header(tables: dict[str, Rows], lines: list[str], places: list[int]) -> Shape:
    """The columns are numbered. The separator is the one that parts the rows into the largest share of numbers."""

    def is_data(row: list[str]) -> bool:
        return len(row) > 1 and (_is_data(row) or _has_values(row, places))

    def rank(separator: str) -> tuple[bool, float]:
        rows = list(filter(is_data, tables[separator]))
        cells = [cell for row in rows for cell in row]
        numbers = sum(bool((is_number(cell) and " " not in cell) or _WITH_A_UNIT.fullmatch(cell)) for cell in cells)
        # Spaces also stand inside cells, as in "Radar 1".
        is_enough = separator != " " and numbers >= 2 * len(rows) > 0 and not any(map(aligned.is_crowded, cells))
        return is_enough, numbers / max(len(cells), 1)

    for separator in sorted(tables, key=rank, reverse=True):
        rows = tables[separator]
        data = [i for i, row in enumerate(rows) if is_data(row)]
        width = _usual_width([rows[i] for i in data])
        if data and 2 * len(data) >= sum(bool(line.strip()) and not line.startswith(COMMENT) for line in lines):
            start = next(i for i in data if len(rows[i]) == width or 2 * sum(map(is_number, rows[i])) > len(rows[i]))
            data, above = [i for i in data if i >= start], 0
            while len(data) > 1 and _is_no_row(rows[data[0]], [rows[i] for i in data[1:]]):
                data, start, above = data[1:], data[1], above + 1
            model = next((lines[i] for i in data if len(rows[i]) == width), lines[start])
            cuts = aligned.find_cuts(model, [lines[i] for i in data], width) if separator == " " else ()
            return Shape(separator, Headers.of([""] * width), start, width, cuts, above)
    raise RadarconvError("this is text, but no table of numbers. Give a recording or a table of plots.")


def _uncommented(row: list[str]) -> list[str]:
    first = row[0].lstrip("#% ") if row[0] != "#" or len(row) == 1 else row[0]
    return [first, *row[1:]]


def _usual_width(rows: list[list[str]]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0] if rows else 0


def _find_header(rows: list[list[str]], lines: list[str], wanted: set[str]) -> tuple[float, int]:
    """The best header row's score and position. Known names decide; else it is the last row above the numbers."""
    data = [i for i, row in enumerate(rows) if len(row) > 1 and _is_data(row)]
    width = _usual_width([rows[i] for i in data])
    first_data = next((i for i in data if 2 * len(rows[i]) > width and rows[i][0][-1:] != ":"), len(rows))
    best, is_named = (0.0, 0), False
    for position, row in enumerate(rows):
        cells = [cell for cell in _uncommented(row) if cell]
        if len(cells) < 2 or 2 * sum(map(is_number, cells)) >= len(cells) or (data and position > data[-1]):
            continue
        if position > first_data and any(map(is_number, cells)):
            continue
        names = {naming.standard(cell) for cell in cells[:200]}
        known = sum(name in COLUMNS or name in COLUMNS.quantities for name in names)
        known += sum(cell.casefold() in wanted for cell in cells)
        fits = len(row) == width or len(cells) == width
        is_comment = row[0].startswith(COMMENT)
        if is_comment and (is_named or _is_mere_comment(rows[position:first_data], lines[position], width)):
            continue
        is_named |= not is_comment and fits and known >= 2
        above = rows[position - 1] if position else []
        is_units = is_units_row(row) and len(above) >= len(cells) and not any(map(is_number, above))
        plausible = bool(data) and position < first_data and 2 * len(cells) >= width and not is_units
        # A title that mentions plot columns must not beat a header that has the rows' width.
        score = min(known, 3) + 1.5 * (fits and known > 0) + 0.25 * plausible * (1 + fits)
        below = lines[position + 1].strip() if known and position + 2 in data else ""
        score += 0.5 * bool(" " in below and _UNDERLINE.fullmatch(below))  # each name has a line of its own
        if score > best[0] or (score == best[0] and position < first_data):
            best = (score, position)
    return best


def _is_mere_comment(rows: Rows, line: str, width: int) -> bool:
    """Of the first of the rows above the numbers. It is a header if it has their width or names columns with units."""
    if any(
        len(row) == width and not (row[0].startswith(COMMENT) or _is_rule(row) or is_units_row(row)) for row in rows[1:]
    ):
        return True
    cells = [cell for cell in _uncommented(rows[0]) if cell] if rows else []
    names = [name[0] for name in aligned.header_spans(line, width)]
    has_units = sum(naming.standard(name) in COLUMNS for name in {*cells, *names}) >= 2
    return bool(rows) and not has_units and width not in (len(rows[0]), len(cells), len(names))


def _is_rule(row: list[str]) -> bool:
    return not any(map(str.isalnum, "".join(row)))
