"""Streams chunks into Parquet, Arrow IPC, CSV or .npy.

Each writer has two halves. `encode` may run on any thread, beside other chunks'. `write` takes its results in order.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa

from ..model.errors import RadarconvError, listed
from ..storage.atomic import replacing
from ..storage.media import blaming
from .csv import CsvWriter
from .ipc import IpcWriter
from .npy import NpyWriter
from .parquet import ParquetWriter
from .writer import Writer

STANDARD_OUTPUT = Path("-")


_WRITERS: dict[str, type[ParquetWriter | IpcWriter | CsvWriter | NpyWriter]] = {
    ".arrow": IpcWriter,
    ".feather": IpcWriter,
    ".parquet": ParquetWriter,
    ".csv": CsvWriter,
    ".npy": NpyWriter,
}


def check_extension(path: Path) -> None:
    if path != STANDARD_OUTPUT and path.suffix.lower() not in _WRITERS:
        raise RadarconvError(f"{path}: the output's extension picks its format. End it in {listed(_WRITERS)}.")


def writer_for(path: Path, schema: pa.Schema, live: bool) -> Writer:
    if path != STANDARD_OUTPUT:
        return _WRITERS[path.suffix.lower()](schema)
    writer = CsvWriter(schema)
    writer.keeps_types, writer.is_shown = live, sys.stdout.isatty()
    return writer


@contextmanager
def output_file(path: Path) -> Iterator[BinaryIO]:
    """A file gets all that is written or, if anything fails, nothing."""
    if path == STANDARD_OUTPUT:
        sys.stdout.flush()
        try:
            yield sys.stdout.buffer
        except OSError:
            with blaming("standard output"):
                raise
        return
    with replacing(path) as temporary:
        try:
            with temporary.open("r+b") as file:
                yield file
        except OSError:
            with blaming(path):
                raise
        except pa.ArrowException as error:
            raise RadarconvError(f"{path}: a column cannot be stored in this format ({error}). Try another.") from None
