"""Parquet's footer: where each row group's columns lie, and what they hold.

The numbers of the fields are those of parquet.thrift. A column is encoded before its place in the file is known.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from . import thrift
from .thrift import Encoded, i64

MAGIC = b"PAR1"
_NUM_ROWS, _ROW_GROUPS = 3, 4  # of FileMetaData
_COLUMNS, _GROUP_BYTES, _GROUP_ROWS, _GROUP_OFFSET, _GROUP_STORED_BYTES = 1, 2, 3, 5, 6  # of RowGroup
_OLD_OFFSET, _ABOUT = 2, 3  # of ColumnChunk
# Of ColumnMetaData.
TYPE, ENCODINGS, PATH, CODEC, _VALUES, _BYTES, _STORED_BYTES = range(1, 8)
_DATA_OFFSET, _DICTIONARY_OFFSET, STATISTICS, ENCODING_STATISTICS = 9, 11, 12, 13
_NO_OLD_OFFSET = i64(0)


class ColumnChunk(NamedTuple):
    """One column of one row group."""

    pages: list[bytes | memoryview]
    values: int
    size: int  # before compression
    stored_size: int
    dictionary_size: int  # as it is stored, or 0
    head: bytes  # its fields up to CODEC
    tail: Mapping[int, Encoded]  # and those from STATISTICS on

    def entry(self, position: int) -> Encoded:
        about = {_VALUES: i64(self.values), _BYTES: i64(self.size), _STORED_BYTES: i64(self.stored_size)}
        about[_DATA_OFFSET] = i64(position + self.dictionary_size)
        if self.dictionary_size:
            about[_DICTIONARY_OFFSET] = i64(position)
        about.update(self.tail)
        return thrift.struct({_OLD_OFFSET: _NO_OLD_OFFSET, _ABOUT: thrift.struct(about, self.head, CODEC)})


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


def columns_in(file: memoryview) -> dict[str, list[ColumnChunk]]:
    """Of a file with one row group, by their names. A nested column has several."""
    (group,), found = thrift.items_in(_footer(file)[_ROW_GROUPS]), defaultdict(list)
    for _, entry in thrift.items_in(thrift.fields_in(group[1])[_COLUMNS]):
        about = thrift.fields_in(thrift.fields_in(entry)[_ABOUT][1])
        values, size, stored, data = (thrift.count_in(about[n]) for n in (_VALUES, _BYTES, _STORED_BYTES, _DATA_OFFSET))
        start = thrift.count_in(about.get(_DICTIONARY_OFFSET, about[_DATA_OFFSET]))
        head = thrift.fields({n: value for n, value in about.items() if n <= CODEC})
        tail = {n: value for n, value in about.items() if n >= STATISTICS}
        name = thrift.bytes_in(thrift.items_in(about[PATH])[0]).decode()
        found[name].append(ColumnChunk([file[start : start + stored]], values, size, stored, data - start, head, tail))
    return found


def ending(empty_file: memoryview, entries: Sequence[Encoded], rows: int) -> bytes:
    """The footer of a file without rows, with these row groups put in; and what follows a footer."""
    _, footer = thrift.struct(_footer(empty_file) | {_NUM_ROWS: i64(rows), _ROW_GROUPS: thrift.list_of(entries)})
    return footer + len(footer).to_bytes(4, "little") + MAGIC
