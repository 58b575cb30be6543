"""Streams Arrow tables into Parquet, CSV or .npy."""

import json
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ..model import arrow, tables
from ..model.errors import RadarconvError, listed
from .atomic import replacing
from .background import write_behind
from .streams import blaming

METADATA_KEY = b"radarconv"
_GROUP_ROWS = 1 << 17
_GROUP_BYTES = 32 << 20


def _grouped(chunks: Iterable[Any]) -> Iterator[Any]:
    held: list[Any] = []
    rows = size = 0
    for chunk in chunks:
        held.append(chunk)
        rows, size = rows + len(chunk), size + chunk.nbytes
        if rows >= _GROUP_ROWS or size >= _GROUP_BYTES or len(held) >= 1024:
            yield pa.concat_tables(held)
            held, rows, size = [], 0, 0
    if held:
        yield pa.concat_tables(held)


def _parquet(file: Any, schema: Any, chunks: Iterable[Any]) -> None:
    import pyarrow.parquet as pq

    # Measured floats hardly ever repeat, so a dictionary of them only costs time.
    repeating = [field.name for field in schema if not pa.types.is_floating(field.type)]
    with pq.ParquetWriter(file, schema, use_dictionary=repeating) as writer:
        write_behind(writer.write_table, _grouped(chunks))


def _csv(file: Any, schema: Any, chunks: Iterable[Any]) -> None:
    import pyarrow.csv

    names = _defused(arrow.from_strings(schema.names)).to_pylist()

    def printable(table: Any) -> Any:
        return pa.Table.from_arrays([_defused(column) for column in table.columns], names)

    with pyarrow.csv.CSVWriter(file, printable(empty_table(schema)).schema) as writer:
        write_behind(writer.write_table, map(printable, chunks))


def _defused(column: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    import pyarrow.compute as pc

    kind, types = column.type, pa.types
    if types.is_dictionary(kind):
        return _defused(column.cast(kind.value_type))
    if types.is_primitive(kind) or types.is_decimal(kind) or types.is_null(kind):
        return column
    if not (types.is_string(kind) or types.is_large_string(kind)):
        cells = (c.decode(errors="backslashreplace") if isinstance(c, bytes) else c for c in column.to_pylist())
        column = arrow.from_strings(["" if cell is None else str(cell) for cell in cells])
    return pc.replace_substring_regex(column, r"^(\s*[-=+@]|[\t\r])", r"'\1", max_replacements=1)


def _npy(file: Any, schema: Any, chunks: Iterable[Any]) -> None:
    """The header needs the row count and the longest text, so the rows are spooled first."""
    dtype, counts = tables.as_records(empty_table(schema)).dtype, []
    with tempfile.TemporaryFile(dir=Path(file.name).parent) as spool:
        for chunk in map(tables.as_records, chunks):
            dtype = np.promote_types(dtype, chunk.dtype)
            counts.append((len(chunk), chunk.dtype))
            spool.write(chunk.tobytes())
        file.write(_npy_header(dtype, sum(count for count, _ in counts)))
        spool.seek(0)
        for count, stored in counts:
            file.write(np.frombuffer(spool.read(count * stored.itemsize), stored).astype(dtype).tobytes())


def _npy_header(dtype: np.dtype, rows: int) -> bytes:
    fields = {"descr": np.lib.format.dtype_to_descr(dtype), "fortran_order": False, "shape": (rows,)}
    text = ascii(fields).encode()
    text += b" " * (-(len(text) + 13) % 64) + b"\n"
    return np.lib.format.magic(2, 0) + len(text).to_bytes(4, "little") + text


_WRITERS = {".parquet": _parquet, ".csv": _csv, ".npy": _npy}


def empty_table(schema: Any) -> Any:
    return pa.Table.from_arrays([pa.nulls(0, field.type) for field in schema], schema=schema)


def check_extension(path: Path) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise RadarconvError(f"{path}: the output's extension picks its format. End it in {listed(_WRITERS)}.")


def write(path: Path, schema: Any, chunks: Iterable[Any], metadata: dict[str, Any]) -> None:
    """All of `chunks` or, if anything fails, nothing."""
    schema = schema.with_metadata({METADATA_KEY: json.dumps(metadata)})
    with replacing(path) as temporary:
        try:
            with temporary.open("wb") as file:
                _WRITERS[path.suffix.lower()](file, schema, chunks)
        except OSError:
            with blaming(path):
                raise
        except pa.ArrowException as error:
            raise RadarconvError(f"{path}: a column cannot be stored in this format ({error}). Try another.") from None


def read_metadata(path: Path) -> dict[str, Any]:
    """What `write` recorded in a Parquet file. Empty for any other file."""
    import pyarrow.parquet as pq

    try:
        with path.open("rb") as file:
            return dict(json.loads(pq.read_schema(file).metadata[METADATA_KEY]))
    except (OSError, ValueError, TypeError, KeyError):
        return {}
