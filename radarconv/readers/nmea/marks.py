"""Carries an instrument's mark of an estimated, manual or simulated value to its sentences that have no such field."""

NOT_MEASURED, NOT_MEASURED_IN_GGA = ("E", "M", "S"), ("6", "7", "8")
_LASTS = 20  # sentences without the field, as the marked ones may come less often, or stop
_MODES = {"THS": 1, "RMC": 11, "GLL": 6}


class Marks:
    def __init__(self) -> None:
        self._left: dict[tuple[str, str, bool], int] = {}

    def __call__(self, kind: str, fields: list[str], talker: tuple[str, str]) -> list[str]:
        """The fields, without a value that its instrument has just marked."""
        if kind not in ("HDT", "GGA", *_MODES):
            return fields
        key = (*talker, kind in ("HDT", "THS"))
        if kind == "GGA":
            self._left[key] = _LASTS * (fields[5] in NOT_MEASURED_IN_GGA)
        elif kind in _MODES and fields[_MODES[kind]]:
            self._left[key] = _LASTS * (fields[_MODES[kind]] in NOT_MEASURED)
        elif self._left.get(key):
            self._left[key] -= 1
            fields[2 if kind == "RMC" else 0] = ""
        return fields
