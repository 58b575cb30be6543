"""Finds the recordings in folders."""

import os
import re
import urllib.parse
from collections.abc import Callable, Iterable
from pathlib import Path

from ..model.errors import RadarconvError
from .media import PathLike, blaming
from .table_logs import Partition as Partition
from .table_logs import current_files

_NOT_DATA = re.compile(
    r"(?i)(readme|license)(\.\w+)?|.*\.(toml|md|png|pdf|crc)|thumbs\.db|ehthumbs\.db|desktop\.ini|~\$.*|icon\r"
    r"|_(success|(common_)?metadata|started_.*|committed_.*)"
)
_NO_DATA_INSIDE = ("_temporary", "_delta_log", "_spark_metadata", "__MACOSX", "$RECYCLE.BIN")


def recordings_in(
    inputs: PathLike | Iterable[PathLike], is_output: Callable[[Path], bool] = lambda _: False
) -> list[tuple[Path, Partition]]:
    """Files as they are given; a folder's files by name, with run2 before run10. Each has its Hive partition.

    Left out of a folder are hidden files, sensors files, notes, other programs' markers and our earlier output.
    """
    paths: list[tuple[Path, Partition]] = []
    for given in map(Path, [inputs] if isinstance(inputs, str | os.PathLike) else inputs):
        if given == Path("-"):
            paths.append((given, {}))
            continue
        with blaming(given):
            given.stat()
            found: dict[Path, Partition | None] = {given: None}
            if given.is_dir():
                inside = [path for path in given.rglob("*") if _is_recording(path, given) and not is_output(path)]
                inside.sort(key=lambda path: re.sub(r"\d+", lambda run: run[0].zfill(20), str(path)))
                found = current_files(inside, given)
            if not found:
                raise RadarconvError("this folder holds no recordings. Check the path.")
        folder = given if given.is_dir() else given.parent
        paths += [(path, {**_partition(path, folder), **(values or {})}) for path, values in found.items()]
    if not paths:
        raise RadarconvError("no input was given. Name a file or a folder.")
    return paths


def _partition(path: Path, folder: Path) -> Partition:
    """From the folders named KEY=VALUE: those below the one given, and an unbroken run of them above."""
    while "=" in folder.name:
        folder = folder.parent
    pairs = (part.partition("=") for part in path.relative_to(folder).parts[:-1])
    values = {urllib.parse.unquote(key): urllib.parse.unquote(value) for key, sign, value in pairs if key and sign}
    return {key: None if value == "__HIVE_DEFAULT_PARTITION__" else value for key, value in values.items()}


def _is_recording(path: Path, folder: Path) -> bool:
    is_hidden = any(part.startswith(".") or part in _NO_DATA_INSIDE for part in path.relative_to(folder).parts)
    return not is_hidden and path.is_file() and not _NOT_DATA.fullmatch(path.name)
