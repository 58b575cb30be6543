"""Opens any recording, by what it holds and not by its name."""

import itertools
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..model import tables
from ..model.errors import RadarconvError
from . import naming
from .asterix import signatures
from .options import ReadOptions
from .source import Source
from .streams import Stream, blaming
from .text import lines

PathLike = str | os.PathLike[str]
_HEAD_BYTES = 1 << 16
_FOREIGN = {
    b"PK\x03\x04": "a zip archive or Excel workbook. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"\x89HDF": "an HDF5 file. Load it yourself and pass its columns to radarconv.convert",
    b"BZh": "compressed with bzip2. Unpack it first",
    b"\xfd7zXZ": "compressed with xz. Unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it first",
    b"%PDF": "a PDF document. Give a recording or a table of plots",
}


def _detect(path: Path) -> str:
    with Stream(path) as stream:
        head = stream.read(_HEAD_BYTES)
    if not head:
        raise RadarconvError("the file is empty. Give a recording or a table of plots.")
    for magic, what in _FOREIGN.items():
        if head.startswith(magic):
            raise RadarconvError(f"this is {what}.")
    if head.startswith(b"PAR1"):
        return "parquet"
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if signatures.is_capture(head):
        return "pcap"
    if lines.is_text(head):
        return "hex" if signatures.is_hex_log(lines.decode(head)) else "csv"
    return "blocks"


def _open(path: Path, options: ReadOptions) -> Source:
    """Each reader is imported only when it is needed, for a quick start."""
    kind = _detect(path) if options.format == "auto" else options.format
    if kind == "csv":
        from .text.reader import TextSource

        return TextSource(path, options)
    if kind in ("parquet", "npy"):
        from .binary_tables import NpySource, ParquetSource

        return (ParquetSource if kind == "parquet" else NpySource)(path, options)
    from .asterix.reader import AsterixSource

    return AsterixSource(path, options, kind)


class Recording:
    """A file's plots under their plot names. Every error names the file."""

    def __init__(self, path: PathLike, options: ReadOptions) -> None:
        self.path, self._options = Path(path), options
        with blaming(self.path):
            self.source = _open(self.path, options)
            self.columns = naming.plan_columns(self.source.headers, options.columns)
        self.findings = self.source.findings

    def _named(self, table: Any) -> Any:
        if list(self.columns) == self.source.headers:
            return table
        return {name: table[header] for name, header in self.columns.items()}

    def empty(self) -> Any:
        return self._named(self.source.empty())

    def chunks(self) -> Iterator[Any]:
        """Tables of 1 to `chunk_rows` rows."""
        size = self._options.chunk_rows
        with blaming(self.path):
            for table in map(self._named, self.source.tables()):
                self._check()
                for start in range(0, tables.length(table), size):
                    yield tables.rows_of(table, slice(start, start + size))
            self._check()

    def _check(self) -> None:
        if self._options.strict:
            self.findings.refuse_damage()


def _record_chunks(recording: Recording) -> Iterator[np.ndarray]:
    yield from map(tables.as_records, recording.chunks())
    findings = recording.findings
    for line in [*([findings.damage_text()] if findings.damage else []), *findings.notes]:
        warnings.warn(f"{recording.path}: {line}", stacklevel=2)


def read_chunks(path: PathLike, columns: Mapping[str, str] | None = None, **options: Any) -> Iterator[np.ndarray]:
    """A file's plots, as structured arrays of at most `chunk_rows` rows. The options are those of `read`."""
    return _record_chunks(Recording(path, ReadOptions.of({"columns": columns, **options})))


def read(path: PathLike, columns: Mapping[str, str] | None = None, **options: Any) -> np.ndarray:
    """All the plots of an ASTERIX, CSV, Parquet or .npy file, as one structured array.

    `columns` maps plot columns to the file's headers, as in `{"range_nm": "RHO"}`. The other options
    are `format`, `chunk_rows`, `strict`, `encoding`, `decimal`, `date_order`, `port`, `header_bytes`,
    `padding_bytes` and `drop_duplicates`: see docs/formats.md. Damage gives a warning, or with
    `strict=True` a `RadarconvError`.
    """
    recording = Recording(path, ReadOptions.of({"columns": columns, **options}))
    chunks = _record_chunks(recording)
    first = next(chunks, None)
    if first is None:
        return tables.as_records(recording.empty())
    return tables.concatenate(itertools.chain([first], chunks))


def recording_paths(inputs: PathLike | Iterable[PathLike], output: Path | None = None) -> list[Path]:
    """Files as they are given; a folder's files by name, with run2 before run10.

    From a folder, hidden files, sensors files, notes and our own earlier `output` are left out.
    """
    paths = []
    for given in map(Path, [inputs] if isinstance(inputs, str | os.PathLike) else inputs):
        with blaming(given):
            given.stat()
            if not given.is_dir():
                paths.append(given)
                continue
            found = [path for path in given.rglob("*") if _is_recording(path, given, output)]
            if not found:
                raise RadarconvError("this folder holds no recordings. Check the path.")
        paths += sorted(found, key=lambda path: re.sub(r"\d+", lambda run: run[0].zfill(20), str(path)))
    if not paths:
        raise RadarconvError("no input was given. Name a file or a folder.")
    return paths


def _is_recording(path: Path, folder: Path, output: Path | None) -> bool:
    if any(part.startswith(".") for part in path.relative_to(folder).parts) or not path.is_file():
        return False
    if path.suffix.lower() in (".toml", ".md", ".png", ".pdf") or path.stem.lower() in ("readme", "license"):
        return False
    return not (output and path.resolve().is_relative_to(output.resolve()) and _is_converted(path))


def _is_converted(path: Path) -> bool:
    try:
        headers = _open(path, ReadOptions()).headers
    except RadarconvError:
        return False
    return "status" in headers and any(header.startswith("cov_") for header in headers)
