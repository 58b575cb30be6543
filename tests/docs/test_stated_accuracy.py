"""The bounds in docs/mathematics.md hold, and are not far above the errors."""

import re
from pathlib import Path

import numpy as np
import pytest

from tests.studies import accuracy

UNITS = {" nm": 1e-9, " µm": 1e-6, "": 1.0}


@pytest.mark.study
@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="the reference needs a wide long double")
def test_each_row_of_the_table():
    table = (Path(__file__).parents[2] / "docs" / "mathematics.md").read_text().partition("## Measured errors")[2]
    rows = re.findall(r"(?m)^\|[^|]*\| (\d[\d.e-]*)( nm| µm|)", table)
    for (name, error), (bound, unit) in zip(accuracy.errors(), rows, strict=True):
        assert 0.3 < error / (float(bound) * UNITS[unit]) <= 1, name
