"""The one error that users are meant to see, and helpers for wording it."""

import difflib
from collections.abc import Iterable
from typing import Any


class RadarconvError(ValueError):
    """A bad file or setting. The message names the cause and the fix."""


def listed(words: Iterable[object], last: str = "or", most: int = 12) -> str:
    """The words as "a, b or c"."""
    items = [str(word) for word in words]
    if len(items) > most:
        items[most:] = [f"{len(items) - most} more"]
    return f" {last} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def suggestion(word: str, known: Iterable[str]) -> str:
    """A question that offers the nearest known word, or nothing if none is near."""
    by_lower = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), by_lower, n=1)
    return f" Did you mean {by_lower[nearest[0]]}?" if nearest else ""


def one_of(name: str, value: Any, choices: Iterable[str]) -> str:
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise RadarconvError(f"{name}={value!r} is not known. Use {listed(map(repr, choices))}.")
    return value


def missing_extra(package: str, extra: str) -> RadarconvError:
    return RadarconvError(f"this needs {package}. Install radarconv's \"{extra}\" extra: pip install '.[{extra}]'")
