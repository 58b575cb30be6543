"""Numbers as spreadsheets and loggers write them."""

import re
import unicodedata
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...model import arrow
from .. import naming

_MISSING = r"(?i)^(|-+|—|\?|n/?a|#n/a|nan|nat|null|none|<na>)$"
_PLAIN = r"(?i)^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)$"
_DRESSED = re.compile(r"(\()?([-+])?\s*([\d.,][\d.,' ’]*?)([eE][-+]?\d+)?(-)?(?(1)\))\s*([^\d\s.,()-].*)?")
OTHER_MARK = {".": ",", ",": "."}


def _grouped(mark: str) -> str:
    """Digits in threes, with `mark` between the groups."""
    return rf"[1-9]\d{{0,2}}([{mark}]\d{{3}})+"


def matches(column: Any, pattern: str) -> np.ndarray:
    return arrow.to_numpy(pc.match_substring_regex(column, pattern).cast(pa.uint8())).view(bool)


def missing(column: Any) -> np.ndarray:
    return matches(column, _MISSING)


def decimal_evidence(column: Any) -> dict[str, int]:
    """For each mark, how many cells hold it where it cannot be separating thousands."""
    evidence = {}
    for mark, other in OTHER_MARK.items():
        last = matches(column, rf"^[-+−(]?[\d{other} \x{{a0}}']*[{mark}]\d+([eE][-+]?\d+)?\D{{0,8}}$")
        evidence[mark] = int(np.count_nonzero(last & ~may_be_thousands(column, mark)))
    return evidence


def may_be_thousands(column: Any, mark: str) -> np.ndarray:
    return matches(column, rf"^[-+−(]?{_grouped(mark)}[^\deE.,]*$")


def parse(column: Any, decimal: str, unit: str = "", patient: bool = True) -> tuple[np.ndarray, int]:
    """The numbers, NaN where a cell is none; and how many cells were neither a number nor marked missing.

    A cell may name `unit` after its number. Unless `patient`, parsing stops at the first unreadable cell.
    """
    plain, foreign = column, np.zeros(len(column), bool)
    if decimal == ",":
        plain, foreign = pc.replace_substring(column, ",", "."), may_be_thousands(column, ".")
    if not foreign.any():
        try:
            return arrow.to_numpy(plain.cast(pa.float64())), 0
        except pa.ArrowInvalid:
            pass
    values, easy = np.full(len(column), np.nan), matches(plain, _PLAIN) & ~foreign
    values[easy] = arrow.to_numpy(plain.filter(arrow.from_numpy(easy)).cast(pa.float64()))
    hard, unreadable = ~easy & ~missing(column), 0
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
    if suffix and (not unit or naming.standard(suffix) != unit):
        return np.nan
    thousands = re.match(_grouped(f"{OTHER_MARK[decimal]}' ’") + r"(?!\d)", digits)
    if thousands:
        digits = re.sub(r"\D", "", thousands[0]) + digits[thousands.end() :]
    try:
        value = float(digits.replace(",", ".") + (exponent or ""))
    except ValueError:
        return np.nan
    return -value if bracket or trailing_minus or sign == "-" else value
