"""Finds the recordings in folders."""

import os
import re
import urllib.parse
from collections.abc import Iterable
from pathlib import Path

from ..model.errors import RadarconvError
from .detection import open_source
from .media import File, PathLike, blaming
from .options import ReadOptions
from .recording import Partition

_NOT_DATA = re.compile(
    r"(?i)(readme|license)(\.\w+)?|.*\.(toml|md|png|pdf|crc)|thumbs\.db|ehthumbs\.db|desktop\.ini|~\$.*|icon\r"
    r"|_(success|(common_)?metadata|started_.*|committed_.*)"
)
_NO_DATA_INSIDE = ("_temporary", "_delta_log", "_spark_metadata", "__MACOSX", "$RECYCLE.BIN")


def recordings_in(inputs: PathLike | Iterable[PathLike], output: Path | None = None) -> list[tuple[Path, Partition]]:
    """Files as they are given; a folder's files by name, with run2 before run10. Each has its Hive partition.

    Left out of a folder are hidden files, sensors files, notes, other programs' markers and our earlier `output`.
    """
    paths = []
    for given in map(Path, [inputs] if isinstance(inputs, str | os.PathLike) else inputs):
        if given == Path("-"):
            paths.append((given, given))
            continue
        with blaming(given):
            given.stat()
            found = (
                [path for path in given.rglob("*") if _is_recording(path, given, output)] if given.is_dir() else [given]
            )
            if not found:
                raise RadarconvError("this folder holds no recordings. Check the path.")
        found.sort(key=lambda path: re.sub(r"\d+", lambda run: run[0].zfill(20), str(path)))
        paths += [(path, given if given.is_dir() else given.parent) for path in found]
    if not paths:
        raise RadarconvError("no input was given. Name a file or a folder.")
    return [(path, _partition(path, folder)) for path, folder in paths]


def _partition(path: Path, folder: Path) -> Partition:
    """From the folders named KEY=VALUE: those below the one given, and an unbroken run of them above."""
    while "=" in folder.name:
        folder = folder.parent
    pairs = (part.partition("=") for part in path.relative_to(folder).parts[:-1])
    values = {urllib.parse.unquote(key): urllib.parse.unquote(value) for key, sign, value in pairs if key and sign}
    return {key: None if value == "__HIVE_DEFAULT_PARTITION__" else value for key, value in values.items()}


def _is_recording(path: Path, folder: Path, output: Path | None) -> bool:
    parts = path.relative_to(folder).parts
    if any(part.startswith(".") or part in _NO_DATA_INSIDE for part in parts) or not path.is_file():
        return False
    if _NOT_DATA.fullmatch(path.name):
        return False
    return not (output and path.resolve().is_relative_to(output.resolve()) and _is_converted(path))


def _is_converted(path: Path) -> bool:
    try:
        headers = open_source(File(path), ReadOptions()).headers
    except RadarconvError:
        return False
    return "status" in headers and any(header.startswith("cov_") for header in headers)
