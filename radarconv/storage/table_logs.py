"""Folders that a table format manages. They keep files whose rows were deleted, and only their log says which."""

import json
import urllib.parse
from pathlib import Path

from ..model.errors import RadarconvError

_ADVICE = "Read it with its own library, and save it as plain Parquet or pass it to radarconv.convert."


def current_files(paths: list[Path], folder: Path) -> list[Path]:
    """Without those that a Delta table at, above or below `folder` no longer holds."""
    folders = {parent for path in {path.parent for path in paths} for parent in (path, *path.parents)}
    folders = {path.resolve() for path in folders if path.is_relative_to(folder)}
    above = folder.resolve()
    while "=" in above.name or above.name == "data":
        folders.add(above := above.parent)
    for root in sorted(folders):
        if (root / ".hoodie").is_dir() or any((root / "metadata").glob("*.metadata.json")):
            raise RadarconvError(f"this is an Iceberg or Hudi table, whose files may hold deleted rows. {_ADVICE}")
        if (root / "_delta_log").is_dir():
            held = _delta_files(root)
            paths = [path for path in paths if path.resolve() in held or not path.resolve().is_relative_to(root)]
    return paths


def _delta_files(root: Path) -> set[Path]:
    commits = sorted((root / "_delta_log").glob(f"{'[0-9]' * 20}.json"))
    refusal = RadarconvError(f"this is a Delta table whose log does not list its rows in plain files. {_ADVICE}")
    if not commits or [int(commit.stem) for commit in commits] != list(range(len(commits))):
        raise refusal
    held: set[Path] = set()
    try:
        for action in (json.loads(line) for commit in commits for line in commit.read_bytes().splitlines() if line):
            settings = (action.get("metaData") or {}).get("configuration") or {}
            added, removed = action.get("add") or {}, action.get("remove") or {}
            if added.get("deletionVector") or settings.get("delta.columnMapping.mode", "none") != "none":
                raise refusal
            if added:
                held.add((root / urllib.parse.unquote(added["path"])).resolve())
            if removed:
                held.discard((root / urllib.parse.unquote(removed["path"])).resolve())
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise refusal from None
    for path in held:
        if not path.is_file():
            raise RadarconvError(f"this Delta table lacks its file {path.name}. Fetch a whole copy.")
    return held
