"""The functions that docs/filters.md gives, taken from that page so that they are what the tests run."""

import re
from pathlib import Path

import numpy as np

import radarconv as rc

_PAGE = (Path(__file__).parents[2] / "docs" / "filters.md").read_text()
_NAMES = {"np": np, "rc": rc}
exec("\n".join(re.findall(r"(?m)^(?:from .*\n|def .*\n(?:\n?    .*\n)+)", _PAGE)), _NAMES)
follow, tracker, inertial_update = _NAMES["follow"], _NAMES["tracker"], _NAMES["inertial_update"]
