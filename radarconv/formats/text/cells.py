"""Splits a block of lines into columns of text, and drops the rows that are not data."""

import csv
import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ...model import arrow
from ..findings import Findings
from .layout import Layout, is_number, split

_MOST_LINES_IN_A_CELL = 50
_TOTALS = re.compile(r"(grand |sub)?(totals?|sum|summe|mean|average):?", re.IGNORECASE)


def columns_of(block: bytes, layout: Layout, findings: Findings, is_last: bool) -> list[Any]:
    """One Arrow array of trimmed text for each header."""
    if layout.separator == " ":
        block = b"\n".join(b" ".join(line.split()) for line in block.splitlines())
    columns = _regular(block, layout) or _irregular(block, layout, findings)
    columns = [pc.utf8_trim_whitespace(column) for column in columns]
    keep = np.asarray(sum(arrow.to_numpy(pc.binary_length(column)) for column in columns)) > 0

    def cells(row: int) -> list[str]:
        return [column[row].as_py() for column in columns]

    marks = "|".join(["#", "```", "\x1a", "\ufeff", f"{re.escape(layout.headers[0])}$"])
    for row in arrow.to_numpy(pc.indices_nonzero(pc.match_substring_regex(columns[0], f"^({marks})"))).tolist():
        keep[row] &= not _is_remark(cells(row))
    last = np.flatnonzero(keep)[-1:].tolist()
    if is_last and last and _is_totals(cells(last[0]), cells(last[0] - 1)):
        keep[last[0]] = False
        findings.count("rows of totals, left out", 1)
    return columns if keep.all() else [column.filter(arrow.from_numpy(keep)) for column in columns]


def _is_remark(cells: list[str]) -> bool:
    """A comment, a fence or a repeated header. `#12` before numbers is a label, not a comment."""
    return cells[0].startswith("# ") or not any(map(is_number, cells[1:]))


def _is_totals(cells: list[str], above: list[str]) -> bool:
    first = next(i for i, cell in enumerate(cells) if cell)
    return bool(_TOTALS.fullmatch(cells[first])) and not _TOTALS.fullmatch(above[first])


def _regular(block: bytes, layout: Layout) -> list[Any] | None:
    """The quick way, if all rows have the usual width and the quotes are plain."""
    names, named = [str(i) for i in range(layout.width)], len(layout.headers)
    quoted = b'"' in block
    if quoted and layout.separator != " " and f'{layout.separator} "'.encode() in block:
        return None
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(block),
            pyarrow.csv.ReadOptions(column_names=names, block_size=len(block) + 1, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=layout.separator, newlines_in_values=quoted),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    columns = [arrow.whole(column) for column in table.columns]
    if quoted and any(_holds(column, "[\r\n]") for column in columns):
        return None
    if any(_holds(column, r"\S") for column in columns[named:]):
        return None
    return columns[:named] + [arrow.from_strings([""] * len(table)) for _ in range(named - layout.width)]


def _holds(column: Any, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(column, pattern)).as_py())


def _irregular(block: bytes, layout: Layout, findings: Findings) -> list[Any]:
    """Line by line, so that one bad line costs one row."""
    lines, named = [line.decode() for line in block.splitlines()], len(layout.headers)
    rows, position = [], 0
    while position < len(lines):
        line = lines[position]
        cells, used = _spanning(lines, position, layout) or (split(line, layout.separator), 1)
        position += used
        if line.startswith("#") and len(cells) != layout.width:
            continue
        if any(cell.strip() for cell in cells[named:]):
            if _may_be_shifted(line, cells[named:], layout.separator):
                findings.count("rows with more numbers than headers, read as missing", 1)
                cells = ["N/A"] * named
            else:
                findings.count("rows with cells beyond the last header, which were left out", 1)
        rows.append(cells[:named] + [""] * (named - len(cells)))
    return [arrow.from_strings([row[i] for row in rows]) for i in range(named)]


def _spanning(lines: list[str], first: int, layout: Layout) -> tuple[list[str], int] | None:
    """A row whose quoted cell holds line breaks. A quote that never closes properly takes no other line."""
    if lines[first].count('"') % 2 == 0:
        return None
    following = (f"{line}\n" for line in lines[first : first + _MOST_LINES_IN_A_CELL])
    reader = csv.reader(following, delimiter=layout.separator, skipinitialspace=True, strict=True)
    try:
        cells = next(reader)
    except csv.Error:
        return None
    return (cells, reader.line_num) if len(cells) == layout.width else None


def _may_be_shifted(line: str, surplus: list[str], separator: str) -> bool:
    """Whether a comma inside a number may have moved the later cells."""
    split_number = "." not in line or re.search(r"(?<![\d.])\d{1,3},\d{3}(?!\d)", line)
    return separator == "," and bool(split_number) and any(map(is_number, surplus))
