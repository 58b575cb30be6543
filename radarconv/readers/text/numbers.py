"""Numbers as spreadsheets and loggers write them."""

import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...tables import arrow
from ...tables.headers import quantity_of, standard, unit_in

_PLAIN = r"(?i)^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)$"
_DRESSED = re.compile(r"(\()?([-+])?\s*([\d.,][\d.,' ’]*?)([eE][-+]?\d+)?(-)?(?(1)\))\s*([^\d\s.,()-].*)?")
USUAL_MISSING = ["", "N/A", "NA", "n/a", "#N/A", "NaN", "nan", "null", "NULL", "None", "-"]
_NUMBER = re.compile(r"[-+−(]?\d[\d.,' \u00a0]*(?:[eE][-+]?\d+)?\)?|[-+]?\.\d+|[-+]?(?:nan|inf)", re.IGNORECASE)
STARTS_AS_A_VALUE = re.compile(rf"{arrow.MISSING}|[-+.]*\d")  # or is a missing one
_INTEGER = r"^(0|-?[1-9]\d{0,17})$"
# Codes such as 0123, 12E345 or a 16-digit id look like numbers, but would not survive as floats.
_CODE = r"^(0\d+|-?\d{16,}|\d+E\d+)$"
OTHER_MARK = {".": ",", ",": "."}


def _grouped(mark: str) -> str:
    """Digits in threes, with `mark` between the groups."""
    return rf"[1-9]\d{{0,2}}([{mark}]\d{{3}})+"


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip()))


def opens_with_a_word(column: pa.Array) -> bool:
    """Whether the first cell alone shows that this is no column of numbers."""
    cell = column[0].as_py() if len(column) else ""
    return bool(
        cell[:1].isascii() and cell[:1].isalpha() and not (re.match(arrow.MISSING, cell) or re.match(_PLAIN, cell))
    )


def holds(column: pa.Array, letters: bytes) -> bool:
    """Whether any cell holds one of these bytes."""
    starts, data = arrow.text_buffers(column)
    text = data[starts[0] : starts[-1]].tobytes()
    return any(letter in text for letter in letters)


def thousands_pattern(mark: str) -> str:
    return rf"^[-+−(]?{_grouped(mark)}[^\deE.,]*$"


def may_be_thousands(column: pa.Array, mark: str) -> np.ndarray:
    if not holds(column, mark.encode()):
        return np.zeros(len(column), bool)
    return arrow.matches(column, thousands_pattern(mark))


def integers(column: pa.Array) -> np.ndarray | None:
    """None unless every cell is a whole number, written as it would be printed."""
    try:
        column[:64].cast(pa.int64())  # a cast that fails is slow
        values = arrow.to_numpy(column.cast(pa.int64()))
    except pa.ArrowInvalid:
        return None
    odd = _may_be_codes(column)
    return None if odd.any() and not arrow.matches(column.filter(arrow.from_numpy(odd)), _INTEGER).all() else values


def counts(column: pa.Array) -> pa.Array | None:
    """None unless every cell is missing, or a whole number of 64 bits."""
    try:
        return pc.if_else(arrow.from_numpy(arrow.missing(column)), pa.nulls(len(column), column.type), column).cast(
            pa.int64()
        )
    except pa.ArrowInvalid:
        return None


def other_unit(column: pa.Array, values: np.ndarray, name: str) -> str:
    """A unit that unreadable cells state, other than that of this plot column; or nothing."""
    cells = column.filter(arrow.from_numpy(np.isnan(values)))[:100].to_pylist()
    units = (unit_in(match[6]) for cell in cells if (match := _DRESSED.fullmatch(cell[:100])) and match[6])
    return next((unit for unit in units if unit and not name.endswith(f"_{unit}")), "")


def floats(column: pa.Array, decimal: str) -> np.ndarray | None:
    """None unless every cell is missing, or a number that is no code."""
    values, unreadable = _parse(column, decimal, patient=False)
    if unreadable:
        return None
    odd = (values == np.floor(values)) & (_may_be_codes(column) | holds(column, b"E"))
    return None if odd.any() and arrow.matches(column.filter(arrow.from_numpy(odd)), _CODE).any() else values


def _may_be_codes(column: pa.Array) -> np.ndarray:
    """A quick look at the cells: those that are long, or whose digits start with 0."""
    starts, data = arrow.text_buffers(column)
    if not len(data):
        return np.zeros(len(column), bool)
    lengths, first = np.diff(starts), data.take(starts[:-1], mode="clip")
    signed = first < ord("0")
    if signed.any():
        first = data.take(starts[:-1] + signed, mode="clip")
    return np.asarray((lengths > 15) | ((first == ord("0")) & (lengths > 1)) | (signed & holds(column, b"+")))


def measured(column: pa.Array, decimal: str, name: str) -> tuple[np.ndarray, int]:
    """The numbers of this plot column, and how many cells were neither a number nor marked missing."""
    if name == "flight_level" and holds(column, b"Ff"):
        column = pc.replace_substring_regex(column, r"(?i)^FL?\s*(-?\d)|(\d)\s*FL$", r"\1\2")
    return _parse(column, decimal, name.removeprefix(quantity_of(name))[1:])


def _with_points(column: pa.Array) -> pa.Array:
    starts, data = arrow.text_buffers(column)
    data = data + (data == ord(",")).view(np.uint8) * np.uint8(ord(".") - ord(","))
    return pa.Array.from_buffers(column.type, len(column), [None, pa.py_buffer(starts), pa.py_buffer(data)])


def _cast(column: pa.Array) -> np.ndarray | None:
    """By pyarrow, if all cells are plain numbers or missing in a usual way."""
    # A cast goes on after a bad cell, and slowly, so the missing ones are hidden from it.
    starts, data = arrow.text_buffers(column)
    validity = None
    if len(column) and (
        not len(data) or np.diff(starts).min() == 0 or data.take(starts[1:] - 1).max() > 57 or holds(column, b"-")
    ):
        validity = pc.invert(pc.is_in(column, arrow.from_strings(USUAL_MISSING))).buffers()[1]
    cells = pa.Array.from_buffers(column.type, len(column), [validity, pa.py_buffer(starts), pa.py_buffer(data)])
    try:
        return arrow.to_numpy(cells.cast(pa.float64()))
    except pa.ArrowInvalid:
        return None


def plain(column: pa.Array, decimal: str) -> np.ndarray | None:
    """None unless all cells are plain numbers, or missing in a usual way."""
    if decimal == ",":
        if holds(column, b"."):
            return None
        column = _with_points(column)
    return None if _cast(column[:16]) is None else _cast(column)  # a cast that fails is slow


def _parse(column: pa.Array, decimal: str, unit: str = "", patient: bool = True) -> tuple[np.ndarray, int]:
    """NaN where a cell is no number. A cell may name `unit` after its number.

    Unless `patient`, parsing stops at the first unreadable cell.
    """
    pointed, foreign = column, np.zeros(len(column), bool)
    if decimal == ",":
        pointed, foreign = _with_points(column), may_be_thousands(column, ".")
    if not foreign.any() and (quick := _cast(pointed)) is not None:
        return quick, 0
    values, easy = np.full(len(column), np.nan), arrow.matches(pointed, _PLAIN) & ~foreign
    values[easy] = arrow.to_numpy(pointed.filter(arrow.from_numpy(easy)).cast(pa.float64()))
    hard, unreadable = ~easy & ~arrow.missing(column), 0
    for row, cell in zip(np.flatnonzero(hard), column.filter(arrow.from_numpy(hard)), strict=True):
        values[row] = _dressed(cell.as_py(), decimal, unit)
        unreadable += bool(np.isnan(values[row]))
        if unreadable and not patient:
            break
    return values, unreadable


def _dressed(cell: str, decimal: str, unit: str) -> float:
    """A number with thousands marks, brackets, odd digits or signs, or its unit."""
    text = unicodedata.normalize("NFKC", cell.replace("º", "°")).replace("−", "-").replace("–", "-")
    match = _DRESSED.fullmatch(text) if len(text) < 100 else None
    if not match:
        return np.nan
    bracket, sign, digits, exponent, trailing_minus, suffix = match.groups()
    if suffix and (not unit or standard(suffix) != unit):
        return np.nan
    thousands = re.match(_grouped(f"{OTHER_MARK[decimal]}' ’") + r"(?!\d)", digits)
    if thousands:
        digits = re.sub(r"\D", "", thousands[0]) + digits[thousands.end() :]
    try:
        value = float(digits.replace(",", ".") + (exponent or ""))
    except ValueError:
        return np.nan
    return -value if bracket or trailing_minus or sign == "-" else value
