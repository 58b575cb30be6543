"""Folders that a table format manages. They keep files whose rows were deleted, and only their log says which."""

import json
import urllib.parse
from collections.abc import Mapping
from pathlib import Path

from ..model.errors import RadarconvError

_ADVICE = "Read it with its own library, and save it as plain Parquet or pass it to radarconv.convert."


# What a reader may be asked for, and that we have, or refuse only where it is used.
_FEATURES = {"timestampNtz", "vacuumProtocolCheck", "v2Checkpoint", "deletionVectors", "columnMapping", "variantType"}

# The values that Hive folders, or a log, give to all the rows of a file.
Partition = Mapping[str, str | None]


def current_files(paths: list[Path], folder: Path) -> dict[Path, Partition | None]:
    """Those of a Delta table at, above or below `folder` are the ones that its log holds, in its order."""
    files: dict[Path, Partition | None] = dict.fromkeys(paths)
    folders = {parent for path in {path.parent for path in paths} for parent in (path, *path.parents)}
    folders = {path.resolve() for path in folders if path.is_relative_to(folder)}
    above = folder.resolve()
    while "=" in above.name or above.name == "data":
        folders.add(above := above.parent)
    for root in sorted(folders):
        if (root / ".hoodie").is_dir() or any((root / "metadata").glob("*.metadata.json")):
            raise RadarconvError(f"this is an Iceberg or Hudi table, whose files may hold deleted rows. {_ADVICE}")
        if (root / "_delta_log").is_dir():
            own = {path.resolve(): path for path in files if path.resolve().is_relative_to(root)}
            files = {path: values for path, values in files.items() if path.resolve() not in own}
            files |= {own[path]: values for path, values in _delta_files(root).items() if path in own}
    return files


def _delta_files(root: Path) -> dict[Path, Partition]:
    commits = sorted((root / "_delta_log").glob(f"{'[0-9]' * 20}.json"))
    refusal = RadarconvError(f"this is a Delta table whose log does not list its rows in plain files. {_ADVICE}")
    if not commits or [int(commit.stem) for commit in commits] != list(range(len(commits))):
        raise refusal
    held: dict[Path, Partition] = {}
    try:
        for action in (json.loads(line) for commit in commits for line in commit.read_bytes().splitlines() if line):
            settings = (action.get("metaData") or {}).get("configuration") or {}
            added, removed = action.get("add") or {}, action.get("remove") or {}
            if added.get("deletionVector") or settings.get("delta.columnMapping.mode", "none") != "none":
                raise refusal
            if added:
                values = {key: str(value) if value else None for key, value in added.get("partitionValues", {}).items()}
                held[(root / urllib.parse.unquote(added["path"].removeprefix("file://"))).resolve()] = values
            if removed:
                held.pop((root / urllib.parse.unquote(removed["path"].removeprefix("file://"))).resolve(), None)
            protocol = action.get("protocol") or {}
            lacking = sorted(set(protocol.get("readerFeatures") or ()) - _FEATURES)
            if lacking or protocol.get("minReaderVersion", 1) > 3:
                raise RadarconvError(
                    f"this Delta table needs {(lacking or ['a newer reader'])[0]}, which we lack. {_ADVICE}"
                )
    except RadarconvError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise refusal from None
    for path in held:
        if not path.is_relative_to(root) or any(part.endswith(":") for part in path.parts[1:]):
            raise RadarconvError(f"this Delta table has files outside its folder. {_ADVICE}")
        if not path.is_file():
            raise RadarconvError(f"this Delta table lacks its file {path.name}. Fetch a whole copy.")
    return held
