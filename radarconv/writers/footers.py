"""Joins the footers of small Parquet files into that of one large file, without decoding what they say.

A footer is a FileMetaData struct in Thrift's compact protocol. Only its row groups' offsets depend on where they lie.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

MAGIC = b"PAR1"
_STOP, _TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP, _STRUCT = range(13)
_NUM_ROWS, _ROW_GROUPS, _ORDINAL = 3, 4, 7
_ABSENT = -1  # a group's ordinal, its last field, serves only encryption and is left out
# Field ids. An offset has None, and a struct or a list of structs has its own ids.
_Offsets: TypeAlias = Mapping[int, "_Offsets | None"]
_IN_A_COLUMN: _Offsets = {2: None, 3: dict.fromkeys((9, 10, 11, 14)), 4: None, 6: None}
_IN_A_GROUP: _Offsets = {1: _IN_A_COLUMN, 5: None}


class RowGroup(NamedTuple):
    """Its pages, and its entry in a footer, cut at each offset. The offsets count from the start of the pages."""

    rows: int
    pages: memoryview
    cuts: list[bytes]
    offsets: list[int]

    def entry(self, position: int) -> bytes:
        moved = (_varint(2 * (position + offset)) for offset in self.offsets)
        return b"".join(part for pair in zip(self.cuts, moved, strict=False) for part in pair) + self.cuts[-1]


class _Reader:
    def __init__(self, footer: bytes) -> None:
        self.footer, self.at = footer, 0

    def varint(self) -> int:
        value = shift = 0
        while True:
            byte = self.footer[self.at]
            self.at, value, shift = self.at + 1, value | (byte & 0x7F) << shift, shift + 7
            if byte < 0x80:
                return value

    def fields(self) -> Iterator[tuple[int, int]]:
        """Each id and type of a struct. The caller must read or skip its value."""
        field = 0
        while (head := self.footer[self.at]) != _STOP:
            self.at += 1
            field = field + (head >> 4) if head >> 4 else self.varint() // 2
            yield field, head & 0xF
        self.at += 1

    def elements(self) -> tuple[int, int]:
        """The length and the type of a list."""
        head, self.at = self.footer[self.at], self.at + 1
        return self.varint() if head >> 4 == 0xF else head >> 4, head & 0xF

    def skip(self, kind: int) -> None:
        if kind in (_I16, _I32, _I64):
            self.varint()
        elif kind == _BINARY:
            size = self.varint()
            self.at += size
        elif kind == _STRUCT:
            for _, inner in self.fields():
                self.skip(inner)
        elif kind in (_LIST, _SET):
            count, inner = self.elements()
            for _ in range(count):
                self.skip(_BYTE if inner in (_TRUE, _FALSE) else inner)
        else:
            self.at += {_TRUE: 0, _FALSE: 0, _BYTE: 1, _DOUBLE: 8}[kind]

    def offsets(self, wanted: _Offsets) -> Iterator[tuple[int, int, int]]:
        """The start, the end and the value of each, in one struct. A 0 stands for none."""
        for field, kind in self.fields():
            start = self.at
            if wanted is _IN_A_GROUP and field == _ORDINAL:
                self.skip(kind)
                yield start - 1, self.at, _ABSENT
            elif field not in wanted:
                self.skip(kind)
            elif inner := wanted[field]:
                for _ in range(self.elements()[0] if kind == _LIST else 1):
                    yield from self.offsets(inner)
            elif value := self.varint() // 2:
                yield start, self.at, value


def _varint(value: int) -> bytes:
    digits = bytearray()
    while value >= 0x80:
        digits.append(value & 0x7F | 0x80)
        value >>= 7
    digits.append(value)
    return bytes(digits)


def _halves(file: memoryview) -> tuple[memoryview, _Reader]:
    start = len(file) - 8 - int.from_bytes(file[-8:-4], "little")
    return file[len(MAGIC) : start], _Reader(bytes(file[start:-8]))


def row_group(file: memoryview, rows: int) -> RowGroup:
    """Of a file that has just one."""
    pages, reader = _halves(file)
    for field, kind in reader.fields():
        if field == _ROW_GROUPS:
            break
        reader.skip(kind)
    reader.elements()
    cuts, offsets, done = [b""], [], reader.at
    for start, end, value in reader.offsets(_IN_A_GROUP):
        cuts[-1], done = cuts[-1] + reader.footer[done:start], end
        if value != _ABSENT:
            cuts.append(b"")
            offsets.append(value - len(MAGIC))
    cuts[-1] += reader.footer[done : reader.at]
    return RowGroup(rows, pages, cuts, offsets)


def ending(empty_file: memoryview, entries: Sequence[bytes], rows: int) -> bytes:
    """The footer of a file without rows, with these row groups put in; and what follows a footer."""
    _, reader = _halves(empty_file)
    count = (
        bytes([len(entries) << 4 | _STRUCT]) if len(entries) < 0xF else bytes([0xF0 | _STRUCT]) + _varint(len(entries))
    )
    values, parts, done = {_NUM_ROWS: [_varint(2 * rows)], _ROW_GROUPS: [count, *entries]}, [], 0
    for field, kind in reader.fields():
        start = reader.at
        reader.skip(kind)
        if field in values:
            parts += [reader.footer[done:start], *values[field]]
            done = reader.at
    footer = b"".join([*parts, reader.footer[done:]])
    return footer + len(footer).to_bytes(4, "little") + MAGIC
