"""As much of Thrift's compact protocol as Parquet's page headers and footers need.

A value stays in its encoded form, so what we do not know passes through unchanged.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import TypeAlias

_STOP, _TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP, _STRUCT = range(13)
_LONG_LIST = 15

Encoded: TypeAlias = tuple[int, bytes]  # a type, and the bytes of a value of it
TRUE: Encoded = _TRUE, b""


@functools.lru_cache(1024)  # the columns of a row group share most of their counts
def varint(value: int) -> bytes:
    digits = bytearray()
    while value > 0x7F:
        digits.append(value & 0x7F | 0x80)
        value >>= 7
    digits.append(value)
    return bytes(digits)


def i32(count: int) -> Encoded:
    return _I32, varint(2 * count)


def i64(count: int) -> Encoded:
    return _I64, varint(2 * count)


def binary(content: bytes) -> Encoded:
    return _BINARY, varint(len(content)) + content


def list_of(items: Sequence[Encoded]) -> Encoded:
    head = bytes([min(len(items), _LONG_LIST) << 4 | (items[0][0] if items else _STRUCT)])
    return _LIST, b"".join([head, varint(len(items)) if len(items) >= _LONG_LIST else b"", *(b for _, b in items)])


def fields(values: Mapping[int, Encoded], after: int = 0) -> bytes:
    """A part of a struct, which follows the field `after`. The ids must rise."""
    encoded = bytearray()
    for number, (kind, content) in values.items():
        if number - after < 16:
            encoded.append(number - after << 4 | kind)
        else:
            encoded += bytes([kind]) + varint(2 * number)
        encoded += content
        after = number
    return bytes(encoded)


def struct(values: Mapping[int, Encoded], head: bytes = b"", after: int = 0) -> Encoded:
    """`head` may hold its first `fields`, up to the one `after`."""
    return _STRUCT, head + fields(values, after) + b"\0"


def bytes_in(value: Encoded) -> bytes:
    return value[1][len(value[1]) - _Reader(value[1]).varint() :]


def count_in(value: Encoded) -> int:
    return _Reader(value[1]).varint() // 2


def fields_in(content: bytes) -> dict[int, Encoded]:
    return _Reader(content).fields()


def items_in(value: Encoded) -> list[Encoded]:
    return _Reader(value[1]).items()


class _Reader:
    def __init__(self, content: bytes) -> None:
        self._content, self._at = content, 0

    def _byte(self) -> int:
        self._at += 1
        return self._content[self._at - 1]

    def varint(self) -> int:
        byte = self._byte()
        return byte if byte < 0x80 else byte & 0x7F | self.varint() << 7

    def fields(self) -> dict[int, Encoded]:
        found, number = {}, 0
        while (head := self._byte()) != _STOP:
            number = number + (head >> 4) if head >> 4 else self.varint() // 2
            found[number] = self._value(head & 0xF)
        return found

    def items(self) -> list[Encoded]:
        count, kind = divmod(self._byte(), 16)
        count = self.varint() if count == _LONG_LIST else count
        return [self._value(_BYTE if kind in (_TRUE, _FALSE) else kind) for _ in range(count)]

    def _value(self, kind: int) -> Encoded:
        start = self._at
        if kind in (_I16, _I32, _I64):
            self.varint()
        elif kind == _STRUCT:
            self.fields()
        elif kind in (_LIST, _SET):
            self.items()
        else:
            size = self.varint() if kind == _BINARY else {_TRUE: 0, _FALSE: 0, _BYTE: 1, _DOUBLE: 8}[kind]
            self._at += size
        return kind, self._content[start : self._at]
