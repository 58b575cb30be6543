"""Out-of-sequence plots: those from before their track's time."""

import numpy as np

from ..model.choices import FLAT_AXES
from .tracks import Tracks


def discount(jacobian: np.ndarray, noise: np.ndarray, tracks: Tracks, track: np.ndarray, lags_s: np.ndarray) -> None:
    """Changes H and R of the late pairs, in place. `track` and `lags_s` have a value for each pair.

    The process noise Q since a late plot is a part of its track's error P, and the plot has not seen that part. So H
    becomes H P (P + Q)⁻¹. R takes what that leaves of H P Hᵀ, which keeps the innovation's covariance as it is.
    """
    late = np.flatnonzero((lags_s < 0) & (tracks.clocks[track, 1] > 0) & np.isfinite(jacobian).all(axis=(1, 2)))
    size = tracks.state.shape[1]
    axes, age_s = 2 if size in FLAT_AXES else 3, -lags_s[late]
    blocks = np.array([[age_s**3 / 3, age_s**2 / 2], [age_s**2 / 2, age_s]]) * tracks.clocks[track[late], 1]
    p, h, process = tracks.covariance[track[late]], jacobian[late], np.zeros((len(late), size, size))
    process[:, : 2 * axes, : 2 * axes] = np.kron(blocks.transpose(2, 0, 1), np.eye(axes))
    # With this, a part of the state that is known exactly leaves P + Q invertible.
    total = p + process + 1e-12 * (p + process + 1e-30) * np.eye(size)
    unseen = np.linalg.solve(total, process @ h.mT).mT  # H Q (P + Q)⁻¹
    added = (2 * h - unseen) @ p @ unseen.mT
    jacobian[late] = h - unseen
    noise[late] += (added + added.mT) / 2
