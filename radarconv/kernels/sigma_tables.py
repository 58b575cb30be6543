"""A sigma from a table, without a search: a broken line is a sum of hinges."""

import math
from itertools import pairwise
from typing import NamedTuple

from ..engine.expression import Real, absolute, at_least, at_most
from ..model.sigma_tables import Curve
from .inputs import Inputs


class TableShape(NamedTuple):
    """Of the tables that some sensors have for one sigma."""

    sigma: str
    by: str
    points: int

    def key(self, part: object) -> str:
        return f"table.{self.sigma}.{self.by}.{part}"


def table_constants(shape: TableShape, curve: Curve | None) -> dict[str, float]:
    """The settings that `looked_up` reads. Without a curve, they give NaN."""
    points, sigmas = (curve.points, curve.sigmas) if curve and curve.by == shape.by else ((0.0,), (math.nan,))
    slopes = [
        0.0,
        *((b - a) / (right - left) for (a, b), (left, right) in zip(pairwise(sigmas), pairwise(points), strict=True)),
    ]
    bends = [after - before for before, after in pairwise(slopes)]
    constants = {
        "most": max(sigmas),
        "last": points[-1],
        "base": sigmas[0] - sum(bend * x for bend, x in zip(bends, points, strict=False)),
    }
    for i in range(shape.points - 1):
        constants |= {f"at {i}": points[i] if i < len(bends) else 0.0, f"bend {i}": bends[i] if i < len(bends) else 0.0}
    return {shape.key(part): value for part, value in constants.items()}


def looked_up(inputs: Inputs, shape: TableShape, x: Real | None) -> Real:
    """NaN for a sensor that lacks this table, and where `x` is. Without an `x`, the largest sigma."""
    if x is None:
        return inputs.setting(shape.key("most"))
    x, sigma = at_most(x, inputs.setting(shape.key("last"))), inputs.setting(shape.key("base"))
    for i in range(shape.points - 1):
        sigma = sigma + inputs.setting(shape.key(f"bend {i}")) * at_least(x, inputs.setting(shape.key(f"at {i}")))
    return absolute(sigma)  # a table's 0 may have been rounded to just below
