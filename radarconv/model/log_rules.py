"""The [[navigation]] tables of a sensors file: which options and which sensors some navigation logs have."""

import os
from collections.abc import Mapping
from pathlib import PurePath
from typing import NamedTuple

from .errors import RadarconvError, listed, one_of
from .suggestions import suggestion
from .units import number

AXES = ("ros", "ned")
_NUMBERS = ("delay_s", "max_gap_s", "speed_gain")


class LogRule(NamedTuple):
    files: tuple[str, ...]
    sensors: tuple[str | int, ...]  # all of them, if it is empty
    columns: tuple[tuple[str, str], ...]
    options: tuple[tuple[str, str | float], ...]  # keywords of `Navigation`

    @classmethod
    def of(cls, table: Mapping[str, object], columns: tuple[tuple[str, str], ...]) -> "LogRule":
        """`columns` are the table's, and have been checked."""
        keys = ("files", "sensors", "columns", "axes", *_NUMBERS)
        for key in table.keys() - keys:
            raise RadarconvError(f"{key} is not a known key.{suggestion(key, keys) or f' Use {listed(keys)}.'}")
        files, sensors = (_items(table.get(key, [])) for key in keys[:2])
        if not files or not all(isinstance(one, str) and one for one in files):
            raise RadarconvError('it needs files: a list of patterns of file names, such as ["gyro_*.csv"].')
        options: dict[str, str | float] = {key: number(key, table[key]) for key in _NUMBERS if key in table}
        options |= {"axes": one_of("axes", table["axes"], AXES)} if "axes" in table else {}
        ids = tuple(one if isinstance(one, int) else str(one) for one in sensors)
        return cls(tuple(map(str, files)), ids, columns, tuple(options.items()))

    def as_table(self) -> dict[str, object]:
        table = {"files": list(self.files), "sensors": list(self.sensors), "columns": dict(self.columns)}
        return {**{key: value for key, value in table.items() if value}, **dict(self.options)}


def _items(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]


def is_among(path: str | os.PathLike[str], patterns: tuple[str, ...]) -> bool:
    file = PurePath(os.path.abspath(path))
    return any(file.name == one or file.match(one) for one in patterns)
