"""Checks how a MATLAB 5 file is built before SciPy reads it: SciPy trusts each tag, and a damaged one can crash it."""

import math
import re
import struct
import zlib

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _TEXT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX = 1 << 11
_MOST_EMPTY_CELLS = 1 << 20


def check_mat(data: bytes) -> None:
    """Raises `ValueError`, or an error of `struct` or `zlib`."""
    file = _Cursor(data, "<" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">", _HEADER_BYTES)
    while file.at < len(data):
        start, (kind, size) = file.at, file.words()
        if kind == _COMPRESSED:
            _Cursor(zlib.decompressobj().decompress(file.data[file.at : file.at + size]), file.order, 0).matrix()
        else:
            _Cursor(data, file.order, start).matrix()
        file.at += size


class _Cursor:
    """Like SciPy, it goes by what a matrix must hold, and not by the size that the matrix states."""

    def __init__(self, data: bytes, order: str, at: int) -> None:
        self.data, self.order, self.at = memoryview(data), order, at

    def words(self) -> tuple[int, ...]:
        self.at += 8
        return struct.unpack_from(f"{self.order}II", self.data, self.at - 8)

    def plain(self) -> memoryview:
        kind, size = self.words()
        start = self.at
        if kind >> 16:  # up to four bytes stand within the tag
            kind, size, start = kind & 0xFFFF, min(kind >> 16, 4), start - 4
        else:
            self.at += size + -size % 8
        if kind not in _PLAIN_TYPES or start + size > len(self.data):
            raise ValueError("an array's type or size is impossible")
        return self.data[start : start + size]

    def integers(self) -> list[int]:
        return [number for (number,) in struct.iter_unpack(f"{self.order}I", self.plain())]

    def matrix(self) -> None:
        kind, size = self.words()
        if kind != _MATRIX:
            raise ValueError("an array is missing")
        for _ in range(self._contents() if size else 0):
            self.matrix()

    def _contents(self) -> int:
        """Passes a matrix's own elements, and gives the number of matrices within it."""
        self.words()
        flags = self.words()[0]
        kind = flags & 255
        if kind == _OPAQUE:
            for _ in range(3):
                self.plain()
            return 1
        shape = self.integers()
        if not shape:
            raise ValueError("an array has no shape")
        cells = math.prod(shape)
        for _ in range(1 + (kind == _OBJECT)):  # its name, and its class's
            self.plain()
        if kind in (_CELL, _FUNCTION):
            return cells if kind == _CELL else 1
        if kind in (_STRUCT, _OBJECT):
            name_bytes = max(self.integers()[0], 1)
            held = inner = cells * (len(self.plain()) // name_bytes)
        else:
            parts = 1 + 2 * (kind == _SPARSE) + (kind != _TEXT and flags & _COMPLEX != 0)
            held, inner = sum(len(self.plain()) for _ in range(parts)), 0
        if not held and kind != _SPARSE and cells > _MOST_EMPTY_CELLS:
            raise ValueError("an array's size is impossible")
        return inner


def is_version_4(head: bytes) -> bool:
    """It has no signature, but starts with five small numbers and a name."""
    for order in "<>" if len(head) > 22 else "":
        kind, rows, columns, is_complex, name_bytes = struct.unpack_from(f"{order}5I", head)
        is_plausible = re.fullmatch("0?[0-5]?[0-2]" if order == "<" else "10[0-5][0-2]", str(kind)) and is_complex < 2
        if is_plausible and max(rows, columns) < 2**31 and re.fullmatch(rb"\w{1,63}\0", head[20 : 20 + name_bytes]):
            return True
    return False
