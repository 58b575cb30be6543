"""Splits a block of lines into columns, and drops the rows that are not data."""

import itertools
import re
from collections.abc import Collection, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ...storage.findings import Findings
from ...tables import arrow
from . import aligned
from .kinds import Kind
from .later_headers import is_repeated_header
from .numbers import USUAL_MISSING, holds, is_number
from .scanner import scanned
from .shape import COMMENT, Shape, spanning, split

_TOTALS = re.compile(r"(grand |sub)?(totals?|sum|summe|mean|average):?", re.IGNORECASE)
# The first bytes of comments, fences, end-of-file marks and byte-order marks.
_REMARK_STARTS = list(b"#%`\x1a\xef")
_SURELY_COMMENT = tuple(f"{mark} " for mark in COMMENT)


def columns_of(
    block: bytes, shape: Shape, findings: Findings, is_last: bool = False, kinds: Sequence[Kind] = ()
) -> list[pa.Array]:
    """One array for each header: of trimmed text, or of numbers where the `kinds` and a clean block allow that."""
    if shape.separator == " ":
        block, shape = _separated(block, shape, findings), shape._replace(separator=aligned.SEPARATOR)
    return clean(block, shape, is_last, kinds) or _forgiving(block, shape, findings, is_last, _measured(kinds))


def _measured(kinds: Sequence[Kind]) -> list[int]:
    return [position for position, kind in enumerate(kinds) if kind.is_parsed_at_once]


def _separated(block: bytes, shape: Shape, findings: Findings) -> bytes:
    rows = []
    for line in (line.decode() for line in block.splitlines()):
        if not re.search(r"(^|\s)[-+.]?\d", line):
            names = [name[0] for name in aligned.header_spans(line, shape.width)]
            if is_repeated_header(names, shape):
                continue
        cells = [line] if line.lstrip().startswith(_SURELY_COMMENT) else aligned.cells_of(line, shape.cuts, shape.width)
        if cells is None:
            findings.lose("rows that are neither lined up nor complete, read as missing", 1)
        rows.append(aligned.SEPARATOR.join(["N/A"] * shape.width if cells is None else cells))
    return "\n".join(rows).encode()


def clean(block: bytes, shape: Shape, is_last: bool, kinds: Sequence[Kind]) -> list[pa.Array] | None:
    """The quick way: the numbers are parsed as the rows are split, and every row must be plain data."""
    measured = _measured(kinds)
    if not measured or (
        is_last and _TOTALS.search(block[-4096:].rstrip().rpartition(b"\n")[2].decode(errors="ignore"))
    ):
        return None
    decimal = min(kinds[position].decimal for position in measured)
    typed = [position for position in measured if kinds[position].decimal == decimal]
    likely = [
        i for i, kind in enumerate(kinds) if i not in measured and kind.is_likely_numbers and kind.decimal == decimal
    ]
    is_plain = shape.width == len(shape.headers.names)
    columns = scanned(block, shape.separator, decimal, shape.width, typed, likely) if is_plain else None
    columns = columns or _regular(block, shape, typed, decimal)
    if not columns:
        return None
    # Every row that the forgiving way would drop either has no number, or starts with a remark.
    if (
        all(columns[i].null_count for i in typed)
        and np.all([np.isnan(arrow.to_numpy(columns[i])) for i in typed], axis=0).any()
    ):
        return None
    columns = [_trimmed(column) if arrow.is_text(column.type) else column for column in columns]
    if arrow.is_text(columns[0].type) and np.isin(_edge_bytes(columns[0])[0], _REMARK_STARTS).any():
        return None
    return columns


def _edge_bytes(column: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last bytes of the cells. An empty cell shows a neighbour's."""
    starts, data = arrow.text_buffers(column)
    data = data[: starts[-1]]
    return (data.take(starts[:-1], mode="clip"), data.take(starts[1:] - 1, mode="clip")) if len(data) else (data, data)


def _trimmed(column: pa.Array) -> pa.Array:
    plain = all(edge.min(initial=33) > 32 and edge.max(initial=0) < 127 for edge in _edge_bytes(column))
    return column if plain else pc.utf8_trim_whitespace(column)


def _forgiving(
    block: bytes, shape: Shape, findings: Findings, is_last: bool, measured: Collection[int]
) -> list[pa.Array]:
    columns = [_trimmed(column) for column in _regular(block, shape) or _irregular(block, shape, findings)]
    keep = np.asarray(sum(np.diff(arrow.text_buffers(column)[0]) for column in columns)) > 0

    def cells(row: int) -> list[str]:
        return [column[row].as_py() for column in columns]

    for row in np.flatnonzero(keep & _is_wordy([columns[i] for i in measured] or columns)).tolist():
        keep[row] = not is_repeated_header(cells(row), shape)
    marks = "|".join([*COMMENT, "```", "\x1a", "\ufeff"])
    for row in arrow.to_numpy(pc.indices_nonzero(pc.match_substring_regex(columns[0], f"^({marks})"))).tolist():
        keep[row] &= not _is_remark(cells(row))
    last = np.flatnonzero(keep)[-1:].tolist()
    if is_last and last and _is_totals(cells(last[0]), cells(last[0] - 1)):
        keep[last[0]] = False
        findings.count("rows of totals, left out", 1)
    return columns if keep.all() else [column.filter(arrow.from_numpy(keep)) for column in columns]


def _is_wordy(columns: list[pa.Array]) -> np.ndarray:
    """The rows in which none of these cells starts with a digit, and not all are missing."""
    has_digit = np.zeros(len(columns[0]), bool)
    for column in columns:
        starts, data = arrow.text_buffers(column)
        if len(data):
            first = data.take(starts[:-1], mode="clip")
            has_digit |= (np.diff(starts) > 0) & (first >= ord("0")) & (first <= ord("9"))
    if has_digit.all():
        return ~has_digit
    return np.asarray(~has_digit & np.any([arrow.matches(c, r"\pL") & ~arrow.missing(c) for c in columns], axis=0))


def _is_remark(cells: list[str]) -> bool:
    """A comment or a fence. `#12` before numbers is a label, not a comment."""
    return cells[0].startswith(_SURELY_COMMENT) or not any(map(is_number, cells[1:]))


def _is_totals(cells: list[str], above: list[str]) -> bool:
    first = next(i for i, cell in enumerate(cells) if cell)
    return bool(_TOTALS.fullmatch(cells[first])) and not _TOTALS.fullmatch(above[first])


def _regular(block: bytes, shape: Shape, typed: Sequence[int] = (), decimal: str = ".") -> list[pa.Array] | None:
    """By pyarrow, if all rows have the usual width, the quotes are plain, and the `typed` columns are numbers."""
    names, named = [str(i) for i in range(shape.width)], len(shape.headers.names)
    quoted = b'"' in block
    if (quoted and f'{shape.separator} "'.encode() in block) or max(typed, default=0) >= shape.width:
        return None
    types = dict.fromkeys(names, pa.string()) | {names[i]: pa.float64() for i in typed}
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(block),
            pyarrow.csv.ReadOptions(column_names=names, block_size=len(block) + 1, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=shape.separator, newlines_in_values=quoted),
            pyarrow.csv.ConvertOptions(
                column_types=types, check_utf8=False, null_values=USUAL_MISSING, decimal_point=decimal
            ),
        )
    except pa.ArrowInvalid:
        return None
    columns = [arrow.whole(column) for column in table.columns]
    if quoted and any(holds(column, b"\r\n") for i, column in enumerate(columns) if i not in typed):
        return None
    if any(np.ptp(arrow.text_buffers(_trimmed(column))[0]) for column in columns[named:]):
        return None
    return columns[:named] + [arrow.from_strings([""] * len(table)) for _ in range(named - shape.width)]


def _irregular(block: bytes, shape: Shape, findings: Findings) -> list[pa.Array]:
    """Line by line, so that one bad line costs one row."""
    lines, named = [line.decode() for line in block.splitlines()], len(shape.headers.names)
    rows, position = [], 0
    while position < len(lines):
        line = lines[position]
        cells, used = spanning(lines, position, shape.separator) or ([], 0)
        if len(cells) not in (shape.width, named):
            cells, used = split(line, shape.separator), 1
        position += used
        if used > 1:
            inner = [split(one, shape.separator) for one in lines[position - used + 1 : position]]
            if any(len(row) == shape.width and 2 * sum(map(is_number, row)) >= len(row) for row in inner):
                findings.note("there are whole rows inside a quoted cell, as after a stray quote or a ditto mark")
        is_comment = line.startswith(("#", *_SURELY_COMMENT)) and len(cells) != shape.width
        may_be_header = (is_comment or len(cells) > named) and not any(map(is_number, cells))
        if (may_be_header and is_repeated_header(cells, shape)) or is_comment:
            continue
        if any(cell.strip() for cell in cells[named:]):
            if _may_be_shifted(line, cells, shape):
                findings.lose("rows with more numbers than headers, read as missing", 1)
                cells = ["N/A"] * named
            else:
                findings.warn("rows whose cells beyond the last header were left out", 1)
        rows.append(cells[:named] + [""] * (named - len(cells)))
    return [arrow.from_strings([row[i] for row in rows]) for i in range(named)]


def _may_be_shifted(line: str, cells: list[str], shape: Shape) -> bool:
    """Whether a separator inside a number or a name may have moved the later cells."""
    if not any(map(is_number, cells[len(shape.headers.names) :])):
        return False
    split_number = "." not in line or re.search(r"(?<![\d.])\d{1,3},\d{3}(?!\d)", line)
    split_name = any(a and b and not is_number(a) and not is_number(b) for a, b in itertools.pairwise(cells))
    return split_name or shape.separator == aligned.SEPARATOR or (shape.separator == "," and bool(split_number))
