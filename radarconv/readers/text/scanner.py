"""Reads plain rows in two steps: first all the separators, and then a column's cells side by side.

It takes only what leaves no doubt: every row as wide as the header, quotes only around whole cells of plain text, and
numbers that are rounded correctly. On anything else it gives up the block, which pyarrow then reads to the same values.
"""

import sys
from collections.abc import Collection
from typing import Any

import numba
import numpy as np
import pyarrow as pa
from numba import int64, uint64

from ...engine.cache import helper, inlined_helper, serial
from ...tables import arrow
from . import numbers, vectors
from .vectors import CODE, EMPTY, EXPONENT, FRACTION, HARD, LANES, SIZE_AND_FIRST, TILE, WORDS

# Bytes in one block. Smaller blocks are worth it once four times as much has come.
WORTH_COMPILING = 2 << 20
_BYTES_OF_A_CALL = 32 << 10  # that pyarrow could read in the time that it takes to start
_ZERO, _MINUS, _PLUS, _E, _SPACE, _QUOTE, _RETURN, _NEWLINE = b'0-+e "\r\n'
_LOWER_CASE = 0x20
_LONGEST_CELL = 24  # that is parsed here
_bytes_seen = 0


def scanned(
    block: bytes, separator: str, decimal: str, width: int, typed: Collection[int], likely: Collection[int] = ()
) -> list[pa.Array] | None:
    """Floats for the `typed` columns, with NaN for a missing cell, and text for the others.

    A `likely` column has integers, or else floats, if each of its cells is empty or plainly a number.
    """
    if not _is_worth_it(block) or not separator.isascii() or separator in decimal + '0123456789+-eE "':
        return None
    cells = _Cells(block, separator, width)
    if not cells.rows:
        return None
    parsed, columns = cells.parsed([*typed, *likely], decimal), dict[int, pa.Array]()
    for position in typed:
        values, found = parsed[position]
        if found & HARD and not cells.mend(values, position, decimal):
            return None
        columns[position] = arrow.from_numpy(values)
    # A row without a number may be no row of data.
    if all(parsed[i][1] & (HARD | EMPTY) for i in typed) and np.all([np.isnan(parsed[i][0]) for i in typed], 0).any():
        return None
    for position in likely:
        if (narrowest := _narrowest(*parsed[position])) is not None:
            columns[position] = narrowest
    arrays = [columns[i] if i in columns else cells.texts(i) for i in range(width)]
    return None if cells.quotes_left else arrays


def _narrowest(values: np.ndarray, found: int) -> pa.Array | None:
    if found & (HARD | CODE):
        return None
    if found & FRACTION:
        return arrow.from_numpy(values)
    if not found & EMPTY:
        return arrow.from_numpy(values.astype(np.int64))
    is_empty = np.isnan(values)
    return None if is_empty.all() else arrow.with_nulls(np.where(is_empty, 0, values).astype(np.int64), is_empty)


def _is_worth_it(block: bytes) -> bool:
    global _bytes_seen
    _bytes_seen += len(block) + _BYTES_OF_A_CALL
    is_enough = len(block) >= WORTH_COMPILING or _bytes_seen >= 4 * WORTH_COMPILING
    return is_enough and sys.byteorder == "little" and not numba.config.DISABLE_JIT


class _Cells:
    """Where a block's cells lie. It has no `rows` unless all are equally wide and end alike."""

    def __init__(self, block: bytes, separator: str, width: int) -> None:
        first_end = block.find(b"\n")
        self._width, self._returns = width, int(block[first_end - 1 : first_end] == b"\r")
        ending = b"\r\n" if self._returns else b"\n"
        self._data = np.frombuffer(block if block.endswith(b"\n") else block + ending, np.uint8)
        ends, usual = arrow.room(len(self._data) + 72, np.int32), 64 * width // max(first_end, width) + 1
        count, rows, returns, self.quotes_left = _find_ends(self._data, ord(separator), usual, ends)
        self._ends, is_even = ends[:count], count - 1 == rows * width and returns == rows * self._returns
        self.rows = rows if is_even and _rows_end_there(self._data, self._ends, width, self._returns) else 0

    def parsed(self, positions: list[int], decimal: str) -> dict[int, tuple[np.ndarray, int]]:
        """Each column's values, and what `vectors` has found among its cells."""
        length = self.rows + -self.rows % 8 + 8  # whole vectors; and the columns do not share cache sets
        values = arrow.room(len(positions) * length, np.float64).reshape(-1, length)
        found, tile = np.zeros(len(positions), np.int64), np.empty((vectors.TILE_ROWS, TILE), np.int64)
        shape = self.rows, self._width, self._returns, ord(decimal)
        _parse(self._data, self._ends, shape, np.array(positions, np.int64), tile, values, found)
        return dict(zip(positions, zip(values[:, : self.rows], found.tolist(), strict=True), strict=True))

    def mend(self, values: np.ndarray, position: int, decimal: str) -> bool:
        """Has pyarrow parse the hard cells, such as N/A and 1e-7. False if one is no number."""
        rows = np.flatnonzero(values.view(np.int64) == vectors.HARD_BITS)
        mended = numbers.plain(self.texts(position, rows), decimal)
        if mended is not None:
            values[rows] = mended
        return mended is not None

    def texts(self, position: int, rows: np.ndarray | None = None) -> pa.Array:
        """The quotes around a whole column's cells are taken off, and counted."""
        starts = self._ends[position : -1 : self._width] + 1
        stops = self._ends[position + 1 :: self._width] - self._returns * (position == self._width - 1)
        if rows is not None:
            starts, stops = starts[rows], stops[rows]
        elif self.quotes_left:
            is_quoted = (self._data.take(starts) == _QUOTE) & (self._data.take(stops - 1) == _QUOTE)
            is_quoted &= stops - starts >= 2
            starts, stops = starts + is_quoted, stops - is_quoted
            self.quotes_left -= 2 * int(np.count_nonzero(is_quoted))
        offsets, text = np.empty(len(starts) + 1, np.int32), np.empty(int(np.sum(stops - starts)) + 8, np.uint8)
        _gather(self._data, starts, stops, offsets, text)
        return pa.Array.from_buffers(pa.string(), len(starts), [None, pa.py_buffer(offsets), pa.py_buffer(text[:-8])])


@serial("the search for CSV's separators")
def _find_ends(data: Any, separator: int, usual: int, ends: Any) -> tuple[int, int, int, int]:
    """Of the cells, after a −1. Gives their count, and those of the newlines, the returns and the quotes.

    Each 64 bytes store at least the `usual` number of ends, since a loop of unchanging length is not mispredicted.
    """
    ends[0], count, newlines, returns, quotes, whole = -1, 1, 0, 0, 0, len(data) // 64 * 64
    for at in range(0, whole, 64):
        of_rows = vectors.places_of(data, at, _NEWLINE)
        bits = of_rows | vectors.places_of(data, at, separator)
        newlines += vectors.count_ones(of_rows)
        returns += vectors.count_ones(vectors.places_of(data, at, _RETURN))
        quotes += vectors.count_ones(vectors.places_of(data, at, _QUOTE))
        stored, count = count, count + vectors.count_ones(bits)
        enough = max(count, stored + usual)
        while stored < enough:
            for _ in range(4):
                ends[uint64(stored)], stored, bits = at + vectors.lowest_one(bits), stored + 1, bits & bits - 1
    while whole < len(data):
        byte, ends[count], whole = data[whole], whole, whole + 1
        count += (byte == separator) | (byte == _NEWLINE)
        newlines, returns, quotes = (
            newlines + (byte == _NEWLINE),
            returns + (byte == _RETURN),
            quotes + (byte == _QUOTE),
        )
    return count, newlines, returns, quotes


@serial("the check of CSV's rows")
def _rows_end_there(data: Any, ends: Any, width: int, returns: int) -> bool:
    for cell in range(width, len(ends), width):
        end = ends[uint64(cell)]
        if data[uint64(end)] != _NEWLINE or (returns and data[uint64(end - 1)] != _RETURN):
            return False
    return True


@helper
def _word_near_the_start(data: Any, at: int) -> int:
    """What lies before the data is 0."""
    word = 0
    for place in range(max(at, 0), at + 8):
        word |= int64(data[place]) << 8 * (place - at)
    return word


@inlined_helper
def _load_cell(data: Any, start: int, end: int, words: int, tile: Any, lane: int) -> None:
    tile[SIZE_AND_FIRST, uint64(lane)] = end - start << 8 | data[uint64(start)]
    if end >= _LONGEST_CELL:
        for word in range(words):
            tile[WORDS + word, uint64(lane)] = vectors.word_at(data, end - 8 * word - 8)
    else:
        for word in range(words):
            tile[WORDS + word, uint64(lane)] = _word_near_the_start(data, end - 8 * word - 8)


@inlined_helper
def _exponent(data: Any, start: int, end: int) -> tuple[int, int]:
    """As printf writes it, with a sign and two digits; and where the cell ends without it."""
    if end - start < 5 or data[uint64(end - 4)] | _LOWER_CASE != _E:
        return 0, end
    sign, tens, ones = data[uint64(end - 3)], data[uint64(end - 2)] ^ _ZERO, data[uint64(end - 1)] ^ _ZERO
    if (sign != _MINUS and sign != _PLUS) or tens > 9 or ones > 9:
        return 0, end
    return int64(10 * tens + ones) * (-1 if sign == _MINUS else 1), end - 4


@serial("the parsing of CSV's numbers")
def _parse(data: Any, ends: Any, shape: Any, positions: Any, tile: Any, values: Any, found: Any) -> None:
    """A tile of rows at a time, which stay in the cache. A column's cells count as short until one is not."""
    rows, width, returns, decimal = shape
    is_long = 16  # beside the other bits of `found`
    for first in range(0, rows, TILE):
        count = min(TILE, rows - first)
        lanes = count + -count % LANES  # the spare ones repeat the last row
        for column in range(len(positions)):
            trimmed, first_cell = returns * (positions[column] == width - 1), first * width + positions[column]
            out, news = int64(values.ctypes.data) + column * values.strides[0] + 8 * first, 0
            if not found[column] & is_long:
                for lane in range(lanes):
                    cell = first_cell + min(lane, count - 1) * width
                    _load_cell(data, ends[uint64(cell)] + 1, ends[uint64(cell + 1)] - trimmed, 2, tile, lane)
                news = vectors.parse_short(int64(tile.ctypes.data), lanes, decimal, out)
            if found[column] & is_long or news & HARD:
                news = is_long
                for lane in range(lanes):
                    cell = first_cell + min(lane, count - 1) * width
                    start, stop = ends[uint64(cell)] + 1, ends[uint64(cell + 1)] - trimmed
                    while data[uint64(start)] == _SPACE:
                        start += 1
                    tile[EXPONENT, uint64(lane)], end = _exponent(data, start, stop)
                    news |= FRACTION * (end < stop)
                    _load_cell(data, start, end, 3, tile, lane)
                news |= vectors.parse_long(int64(tile.ctypes.data), lanes, decimal, out)
            found[column] |= news


@serial("the gathering of CSV's text")
def _gather(data: Any, starts: Any, stops: Any, offsets: Any, text: Any) -> None:
    """Eight bytes at a time, so `text` must have that many to spare."""
    at = 0
    for row in range(len(starts)):
        offsets[row], start, stop = at, int64(starts[row]), int64(stops[row])
        while start < stop:
            step = min(stop - start, 8) if start + 8 <= len(data) else 1
            vectors.put_word(text, at, vectors.word_at(data, start) if start + 8 <= len(data) else data[start])
            at, start = at + step, start + step
    offsets[len(starts)] = at
