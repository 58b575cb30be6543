"""Notes that tell a user which setting or column would make the result better."""

import functools

import numpy as np

from ..driver.convert import Converted, run_to_columns
from ..engine.kernel import Kernel
from ..model.choices import Frame
from ..model.status import Status
from ..tables import arrow
from ..tables.chunk import Chunk
from ..tables.headers import quantity_of

_SAMPLE_ROWS = 256
NARROW_THE_HEIGHT = (
    "the uncertainty of the assumed altitude is most of some plots' horizontal error; "
    "narrow it with assumed_altitude_m and sigma_assumed_altitude_m"
)


def on_assumed_heights(converted: Converted) -> list[str]:
    """Judged by converting a sample of the plots again, as if those heights were exact."""
    rows = np.flatnonzero(converted.columns.numpy("status") & Status.ASSUMED_ALTITUDE.value != 0)
    rows, plan = rows[:: -(-len(rows) // _SAMPLE_ROWS)], converted.plan
    sure = plan._replace(kernel=_with_sure_heights(plan.kernel))
    inputs = [
        np.zeros(len(rows)) if quantity_of(name) == "sigma_assumed_altitude" else arrow.take(column, rows)
        for name, column in zip(plan.names, converted.inputs, strict=True)
    ]
    both = converted.columns.take(rows), run_to_columns(sure, inputs, threads=1).columns
    variance, rest = (_level_variance(results, plan.deployment.frame) for results in both)
    return [NARROW_THE_HEIGHT] if np.any(variance > 2 * rest) else []


@functools.lru_cache(maxsize=8)
def _with_sure_heights(kernel: Kernel) -> Kernel:
    return kernel.with_zeros(("sigma_assumed_altitude", "sigma_surface"))


def _level_variance(results: Chunk, frame: Frame) -> np.ndarray:
    names, axes = frame.positions, frame.axes
    covariance = np.array([[results[f"cov_{axes[min(i, j)]}_{axes[max(i, j)]}"] for j in range(3)] for i in range(3)])
    up = np.eye(3)[:, 2:] if frame.level_axes else np.array([results[name] for name in names]) * [[1], [1], [1.0067]]
    return np.asarray(np.trace(covariance) - np.sum(up[:, None] * covariance * up, axis=(0, 1)) / np.sum(up**2, axis=0))
