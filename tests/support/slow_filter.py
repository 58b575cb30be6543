"""The filter that docs/filters.md gives for slow errors, taken from that page so that it is what the tests run."""

import re
from pathlib import Path

_PAGE = (Path(__file__).parents[2] / "docs" / "filters.md").read_text()
_NAMES = {}
exec("import numpy as np\n" + re.search(r"(?s)(def follow\(.*?\n)\n\n", _PAGE)[1], _NAMES)
follow = _NAMES["follow"]
