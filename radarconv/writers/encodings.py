"""A column's values in Parquet's plain and dictionary encodings, as views of its own memory where that can be."""

import functools
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..tables import arrow
from .thrift import varint

# Beyond these, pyarrow writes text without a dictionary, or without statistics.
_MOST_CODES, _LARGEST_DICTIONARY, _LONGEST_TEXT = 2**16, 2**20, 4096
_ROWS_FOR_A_CODE = 16  # so that a dictionary of all the whole numbers in a range stays small beside its codes
_SAMPLE_ROWS = 4096

Parts = list[bytes | memoryview]


class Values(NamedTuple):
    """A column's values in the form of a data page."""

    data: Parts
    extremes: tuple[bytes, bytes] | None = None  # the least and the greatest
    dictionary: tuple[int, bytes] | None = None  # how many values it has, and their plain encoding
    is_measured: bool = False  # floats that hardly ever repeat, and would not shrink
    nulls: int | None = None  # if it has statistics
    nans: int | None = None  # and if they are of floats


@functools.cache
def stored_type(dtype: np.dtype) -> np.dtype:
    return dtype if dtype.kind == "b" else np.dtype(f"<{dtype.kind}{max(dtype.itemsize, 4)}")


def in_numpy(column: pa.Array, dtype: np.dtype) -> np.ndarray:
    if dtype.kind == "b":
        return arrow.to_numpy(column)
    return np.frombuffer(column.buffers()[1] or b"", dtype, len(column), column.offset * dtype.itemsize)


def of_numbers(values: np.ndarray, with_extremes: bool) -> Values:
    if not len(values):
        return Values([])
    if values.dtype.kind == "b":
        return Values([_bits(values)], _plain(values.min(), values.max()) if with_extremes else None)
    return _floats(values, with_extremes) if values.dtype.kind == "f" else _integers(values)


def _integers(values: np.ndarray) -> Values:
    """Those that lie close together go into a dictionary."""
    least, greatest, stored = int(values.min()), int(values.max()), stored_type(values.dtype)
    extremes, count = _plain(stored.type(least), stored.type(greatest)), greatest - least + 1
    if count > min(max(len(values) // _ROWS_FOR_A_CODE, 1), _MOST_CODES):
        return Values([_bytes(values.astype(stored, copy=False))], extremes)
    codes = values.astype(np.uint16) - np.uint16(least % _MOST_CODES) if count > 1 else values
    dictionary = np.arange(count, dtype=stored) + stored.type(least)
    return Values(_codes(codes, count), extremes, (count, dictionary.tobytes()))


def _floats(values: np.ndarray, with_extremes: bool) -> Values:
    """One that never changes goes into a dictionary."""
    bits = values.view(f"<i{values.itemsize}")
    is_constant = bits[0] == bits[-1] and bits.min() == bits.max()
    extremes, nans = _extremes_and_nans(values[:1] if is_constant else values) if with_extremes else (None, None)
    if is_constant:
        return Values(_codes(bits, 1), extremes, (1, values[:1].tobytes()), nans=nans and len(values))
    return Values([_bytes(values)], extremes, is_measured=values.itemsize == 8 and not _repeats(bits), nans=nans)


def _plain(least: np.generic, greatest: np.generic) -> tuple[bytes, bytes]:
    return least.tobytes(), greatest.tobytes()


def _repeats(bits: np.ndarray) -> bool:
    bits = bits[:_SAMPLE_ROWS]
    return bool(2 * np.count_nonzero(bits[1:] == bits[:-1]) > len(bits))


def _extremes_and_nans(values: np.ndarray) -> tuple[tuple[bytes, bytes] | None, int]:
    """By Parquet's rules: NaN does not count, and a zero is −0 as the least value and +0 as the greatest."""
    least, zero = values.min(), values.dtype.type(0)
    if least == least:
        greatest, nans = values.max(), 0
    else:
        with np.errstate(invalid="ignore"):
            quiet = values + zero  # a signalling NaN would make fmin forget the numbers before it
        least, greatest = np.fmin.reduce(quiet), np.fmax.reduce(quiet)
        nans = int(np.count_nonzero(np.isnan(quiet)))
    return _plain(least or -zero, greatest or zero) if least == least else None, nans


def of_texts(column: pa.Array, with_extremes: bool) -> Values | None:
    """Always with a dictionary. None if that does not suit them."""
    is_coded = pa.types.is_dictionary(column.type)
    column = column if is_coded else column.dictionary_encode()
    texts, codes = column.dictionary, arrow.to_numpy(column.indices)
    if not len(codes) or len(texts) > _MOST_CODES or texts.null_count:
        return None
    starts, letters = arrow.text_buffers(texts)
    lengths = np.diff(starts).astype("<i4")
    if starts[-1] - starts[0] > _LARGEST_DICTIONARY or lengths.max() > _LONGEST_TEXT:
        return None
    if is_coded and len(texts) > 1 and len(texts.unique()) < len(texts):  # readers take its values to be distinct
        return None
    # Each text follows its length.
    plain = np.empty(4 * len(texts) + starts[-1] - starts[0], np.uint8)
    is_letter = np.ones(len(plain), bool)
    heads = (starts[:-1] - starts[0] + 4 * np.arange(len(texts)))[:, None] + np.arange(4)
    plain[heads], is_letter[heads] = lengths.view(np.uint8).reshape(-1, 4), False
    plain[is_letter] = letters[starts[0] : starts[-1]]
    extremes = None
    if with_extremes:
        used = arrow.take(texts, np.flatnonzero(np.bincount(codes))) if is_coded and len(texts) > 1 else texts
        extremes = _extremes_of_texts(used)
    return Values(_codes(codes, len(texts)), extremes, (len(texts), plain.tobytes()))


def _extremes_of_texts(texts: pa.Array) -> tuple[bytes, bytes]:
    import pyarrow.compute as pc

    least, greatest = (one.as_buffer().to_pybytes() for one in pc.min_max(texts).values())
    return least, greatest


def _codes(codes: np.ndarray, count: int) -> Parts:
    """Their width in bits, and one run: of the only code, or of all of them, packed."""
    if count == 1:
        return [b"\1" + _repeated(0, len(codes))]
    width, eights = (count - 1).bit_length(), -(-len(codes) // 8)
    words = np.empty(8 * eights, "<u1" if width <= 8 else "<u2")
    words[: len(codes)], words[len(codes) :] = codes, 0
    return [bytes([width]) + varint(eights << 1 | 1), _bytes(words if width % 8 == 0 else _packed(words, width))]


def _packed(words: np.ndarray, width: int) -> np.ndarray:
    """Each eight codes as `width` bytes. Neighbours are joined in pairs, and those pairs again."""
    stride, used = 8 * words.itemsize, width
    while words.itemsize < 8:
        half, words = 8 * words.itemsize, words.view(f"<u{2 * words.itemsize}")
        words, used = words & 2**half - 1 | words >> half << used, 2 * used
    if width > 8:
        words[::2] |= words[1::2] << used
        words[1::2] >>= 64 - used
    return np.ndarray(words.nbytes // stride, f"V{width}", words, strides=(stride,)).copy()


def _repeated(value: int, times: int) -> bytes:
    return varint(times << 1) + bytes([value])


def definition_levels(rows: int, is_valid: np.ndarray | None) -> Parts:
    """Which rows are not null, behind their length."""
    if is_valid is None or not is_valid.any():
        runs: Parts = [_repeated(is_valid is None, rows)]
    else:
        runs = [varint(-(-rows // 8) << 1 | 1), _bits(is_valid)]
    return [sum(map(len, runs)).to_bytes(4, "little"), *runs]


def _bits(flags: np.ndarray) -> bytes | memoryview:
    is_never_set = flags.strides == (0,) and not flags[0]
    return bytes(-(-len(flags) // 8)) if is_never_set else np.packbits(flags, bitorder="little").data


def _bytes(values: np.ndarray) -> memoryview:
    return np.ascontiguousarray(values).view(np.uint8).data
