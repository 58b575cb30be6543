"""Writes a file whole or not at all."""

import glob
import os
import secrets
import shutil
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..model.errors import RadarconvError
from .folders import recordings_in
from .media import blaming


def refuse_overwriting(output: Path, inputs: Iterable[Path]) -> None:
    """A folder among the `inputs` stands for its recordings, and - for the file that is standard input or output."""
    try:
        target = os.fstat(sys.stdout.fileno()) if output == Path("-") else output.stat()
    except (OSError, ValueError, AttributeError):  # there is no such file
        return
    if output == Path("-") and not stat.S_ISREG(target.st_mode):
        return
    inputs = list(inputs)
    files = [file.stat() for path in inputs if path.exists() for file, _ in recordings_in(path) if file.exists()]
    if Path("-") in inputs:
        with suppress(OSError, ValueError, AttributeError):  # there is no standard input
            files.append(os.fstat(sys.stdin.fileno()))
    if any(os.path.samestat(target, file) for file in files):
        name = "standard output" if output == Path("-") else output
        raise RadarconvError(f"{name} is an input, and inputs are never overwritten. Choose another output.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a hidden file beside `path`, which takes its place if the block succeeds."""
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f"{_prefix(target)}{secrets.token_hex(4)}.partial")
    try:
        with blaming(path):
            if not target.parent.is_dir():
                raise RadarconvError(f"the folder {path.parent} does not exist. Make it, or choose another output.")
            if target.exists() and not target.is_file():
                raise RadarconvError("this is a folder or a device. Give the name of a file to write.")
            remove_leftovers(target)
            temporary.touch(exist_ok=False)
        with _held(temporary):
            yield temporary
        with blaming(path):
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(target)
    finally:
        if os.path.lexists(temporary):
            temporary.unlink()


@contextmanager
def _held(path: Path) -> Iterator[None]:
    """Marks a file as being written, for as long as this process lives. Raises `BlockingIOError` if another has."""
    with path.open("rb") as file:
        # Windows needs no lock, as it deletes no open file. Some network drives have none.
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise
            except OSError:
                pass
        yield


def remove_leftovers(path: Path) -> None:
    """Of writers of `path` that were killed."""
    for leftover in path.parent.glob(f"{glob.escape(_prefix(path))}{'?' * 8}.partial"):
        with suppress(OSError):
            with _held(leftover):
                pass
            leftover.unlink()


def _prefix(path: Path) -> str:
    return f".{path.name[-60:]}."
