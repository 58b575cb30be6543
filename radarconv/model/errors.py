"""The one error that users are meant to see, and helpers for wording it."""

import re
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parents[1] / "_")[:-1]
# Control codes, and the marks that reverse the direction of the text after them.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


class RadarconvError(ValueError):
    """A bad file or setting. The message names the cause and the fix.

    Examples:
        >>> try:
        ...     rc.Site(lat_deg=95, lon_deg=0)
        ... except rc.RadarconvError as error:
        ...     print(error)
        lat_deg is 95. A latitude lies between -90 and 90.
    """

    def __str__(self) -> str:
        return printable(super().__str__())


def printable(text: str) -> str:
    """One line, with control codes spelt out, so that text from a file cannot steer a terminal."""
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], text)


def warn(message: str) -> None:
    """A warning that points at the caller's own line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(printable(message), stacklevel=level)


def listed(words: Iterable[object], last: str = "or", most: int = 12) -> str:
    """The words as "a, b or c"."""
    items = [str(word) for word in words]
    if len(items) > most:
        items[most:] = [f"{len(items) - most} more"]
    return f" {last} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def one_of(name: str, value: object, choices: Iterable[str]) -> str:
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise RadarconvError(f"{name}={value!r} is not known. Use {listed(map(repr, choices))}.")
    return value


def missing_extra(package: str, extra: str) -> RadarconvError:
    return RadarconvError(f"this needs {package}. Install radarconv's \"{extra}\" extra: pip install '.[{extra}]'")
