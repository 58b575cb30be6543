"""Notes that tell a user which setting or column would make the result better."""

import numpy as np

from ..driver.convert import convert_to_columns
from ..driver.options import Options
from ..engine.kernel import without_compiling
from ..ingest.plots import Plots, ingest
from ..model.choices import FRAMES
from ..model.status import Status
from ..tables.chunk import Chunk
from ..tables.headers import quantity_of

_SAMPLE_ROWS = 256
NARROW_THE_HEIGHT = (
    "the uncertainty of the assumed altitude is most of some plots' horizontal error; "
    "narrow it with assumed_altitude_m and sigma_assumed_altitude_m"
)


def height_doubt_dominates(plots: Plots, results: Chunk, options: Options) -> list[str]:
    """Judged by converting a sample of the plots again, without that doubt."""
    rows = np.flatnonzero(results.numpy("status") & Status.ASSUMED_ALTITUDE.value)
    rows = rows[:: -(-len(rows) // _SAMPLE_ROWS)]
    sample = plots.completed().take(rows)
    sample = Chunk({name: sample[name] for name in sample if quantity_of(name) != "sigma_assumed_altitude"})
    sample["sigma_assumed_altitude_m"] = np.zeros(len(rows))
    with without_compiling(_SAMPLE_ROWS):
        without = convert_to_columns(ingest(sample, plots.setup.given, None, threads=1), options).columns
    doubt, rest = (_level_variance(columns, options.frame) for columns in (results.take(rows), without))
    return [NARROW_THE_HEIGHT] if np.any(doubt > 2 * rest) else []


def _level_variance(results: Chunk, frame: str) -> np.ndarray:
    names, axes, _ = FRAMES[frame]
    covariance = np.array([[results[f"cov_{axes[min(i, j)]}_{axes[max(i, j)]}"] for j in range(3)] for i in range(3)])
    up = np.array([results[name] for name in names]) * [[1], [1], [1.0067]] if frame == "ecef" else np.eye(3)[:, 2:]
    return np.asarray(np.trace(covariance) - np.sum(up[:, None] * covariance * up, axis=(0, 1)) / np.sum(up**2, axis=0))
