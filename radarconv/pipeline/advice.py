"""Notes that tell a user which setting or column would make the result better."""

import numpy as np

from ..driver.convert import Converted, run_to_columns
from ..driver.options import Options
from ..model.choices import FRAMES
from ..model.status import Status
from ..tables import arrow
from ..tables.chunk import Chunk
from ..tables.headers import quantity_of

_SAMPLE_ROWS = 256
NARROW_THE_HEIGHT = (
    "the uncertainty of the assumed altitude is most of some plots' horizontal error; "
    "narrow it with assumed_altitude_m and sigma_assumed_altitude_m"
)


def on_assumed_heights(converted: Converted, options: Options) -> list[str]:
    """Judged by converting a sample of the plots again, as if those heights were exact."""
    rows = np.flatnonzero(converted.columns.numpy("status") & Status.ASSUMED_ALTITUDE.value != 0)
    rows, plan = rows[:: -(-len(rows) // _SAMPLE_ROWS)], converted.plan.with_sure_heights
    inputs = [
        np.zeros(len(rows)) if quantity_of(name) == "sigma_assumed_altitude" else arrow.take(column, rows)
        for name, column in zip(plan.names, converted.inputs, strict=True)
    ]
    both = converted.columns.take(rows), run_to_columns(plan, inputs, options, threads=1).columns
    variance, rest = (_level_variance(results, options.frame) for results in both)
    return [NARROW_THE_HEIGHT] if np.any(variance > 2 * rest) else []


def _level_variance(results: Chunk, frame: str) -> np.ndarray:
    names, axes, _ = FRAMES[frame]
    covariance = np.array([[results[f"cov_{axes[min(i, j)]}_{axes[max(i, j)]}"] for j in range(3)] for i in range(3)])
    up = np.array([results[name] for name in names]) * [[1], [1], [1.0067]] if frame == "ecef" else np.eye(3)[:, 2:]
    return np.asarray(np.trace(covariance) - np.sum(up[:, None] * covariance * up, axis=(0, 1)) / np.sum(up**2, axis=0))
