"""Parquet's footer: where each row group's columns lie, and what they hold.

The numbers of the fields are those of parquet.thrift. A column is encoded before its place in the file is known, so
its entry is kept in two halves, between which its offsets go.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from . import thrift
from .thrift import Encoded, i64

MAGIC = b"PAR1"
_NUM_ROWS, _ROW_GROUPS = 3, 4  # of FileMetaData
_COLUMNS, _GROUP_BYTES, _GROUP_ROWS, _GROUP_OFFSET, _GROUP_STORED_BYTES = 1, 2, 3, 5, 6  # of RowGroup
_OLD_OFFSET, _ABOUT = 2, 3  # of ColumnChunk
# Of ColumnMetaData.
TYPE, ENCODINGS, PATH, CODEC, VALUES, BYTES, STORED_BYTES = range(1, 8)
_DATA_OFFSET, _DICTIONARY_OFFSET, STATISTICS, ENCODING_STATISTICS = 9, 11, 12, 13
_NO_OLD_OFFSET = i64(0)


class ColumnChunk(NamedTuple):
    """One column of one row group."""

    pages: list[bytes | memoryview]
    size: int  # before compression
    stored_size: int
    dictionary_size: int  # as it is stored, or 0
    head: bytes
    tail: bytes

    @classmethod
    def of(
        cls, pages: list[bytes | memoryview], size: int, dictionary_size: int, about: Mapping[int, Encoded]
    ) -> "ColumnChunk":
        """`about` has the fields of its ColumnMetaData. Any sizes and offsets among them are replaced."""
        stored_size = sum(map(len, pages))
        head = {n: about[n] for n in range(TYPE, BYTES)} | {BYTES: i64(size), STORED_BYTES: i64(stored_size)}
        tail = {n: value for n, value in about.items() if n >= STATISTICS}
        last_offset = _DICTIONARY_OFFSET if dictionary_size else _DATA_OFFSET
        return cls(pages, size, stored_size, dictionary_size, thrift.fields(head), thrift.fields(tail, last_offset))

    def entry(self, position: int) -> Encoded:
        offsets = {_DATA_OFFSET: i64(position + self.dictionary_size)}
        if self.dictionary_size:
            offsets[_DICTIONARY_OFFSET] = i64(position)
        about = thrift.struct_of(self.head, thrift.fields(offsets, STORED_BYTES), self.tail)
        return thrift.struct({_OLD_OFFSET: _NO_OLD_OFFSET, _ABOUT: about})


class RowGroup(NamedTuple):
    rows: int
    columns: list[ColumnChunk]

    def entry(self, position: int) -> Encoded:
        entries, end = [], position
        for column in self.columns:
            entries.append(column.entry(end))
            end += column.stored_size
        return thrift.struct(
            {
                _COLUMNS: thrift.list_of(entries),
                _GROUP_BYTES: i64(sum(column.size for column in self.columns)),
                _GROUP_ROWS: i64(self.rows),
                _GROUP_OFFSET: i64(position),
                _GROUP_STORED_BYTES: i64(end - position),
            }
        )


def _footer(file: memoryview) -> dict[int, Encoded]:
    return thrift.fields_in(bytes(file[-8 - int.from_bytes(file[-8:-4], "little") : -8]))


def columns_in(file: memoryview) -> list[tuple[Encoded, ColumnChunk]]:
    """Of a file with one row group. Each comes with the first name of its path, as a nested column has several."""
    (group,), found = thrift.items_in(_footer(file)[_ROW_GROUPS]), []
    for _, entry in thrift.items_in(thrift.fields_in(group[1])[_COLUMNS]):
        about = thrift.fields_in(thrift.fields_in(entry)[_ABOUT][1])
        size, stored_size, data = (thrift.count_in(about[n]) for n in (BYTES, STORED_BYTES, _DATA_OFFSET))
        start = thrift.count_in(about.get(_DICTIONARY_OFFSET, about[_DATA_OFFSET]))
        column = ColumnChunk.of([file[start : start + stored_size]], size, data - start, about)
        found.append((thrift.items_in(about[PATH])[0], column))
    return found


def ending(empty_file: memoryview, entries: Sequence[Encoded], rows: int) -> bytes:
    """The footer of a file without rows, with these row groups put in; and what follows a footer."""
    _, footer = thrift.struct(_footer(empty_file) | {_NUM_ROWS: i64(rows), _ROW_GROUPS: thrift.list_of(entries)})
    return footer + len(footer).to_bytes(4, "little") + MAGIC
