"""The functions that the manual gives, taken from its pages so that they are what the tests run."""

import re
from pathlib import Path

import numpy as np

import radarconv as rc

_PAGE = "".join((Path(__file__).parents[2] / "docs" / name).read_text() for name in ("filters.md", "sensors.md"))
_NAMES = {"np": np, "rc": rc}
exec("\n".join(re.findall(r"(?m)^(?:from .*\n|def .*\n(?:\n?    .*\n)+)", _PAGE)), _NAMES)
follow, tracker, inertial_update = _NAMES["follow"], _NAMES["tracker"], _NAMES["inertial_update"]
detections_in = _NAMES["detections_in"]
