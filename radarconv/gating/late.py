"""Out-of-sequence plots: those from before their track's time."""

import numpy as np

from ..model.choices import FLAT_AXES
from .result import Innovations
from .tracks import Tracks


def discount(found: Innovations, tracks: Tracks, plot_times_s: np.ndarray) -> None:
    """Changes H and R of the late pairs, in place.

    The process noise Q since a late plot is a part of its track's error P, and the plot has not seen that part. So H
    becomes H P (P + Q)⁻¹. R takes what that leaves of H P Hᵀ, which keeps the innovation's covariance as it is.
    """
    sound = np.flatnonzero(found.dimension)
    lags_s = plot_times_s[found.plot[sound]] - tracks.clocks[found.track[sound], 0]
    late, age_s = sound[lags_s < 0], -lags_s[lags_s < 0]
    size = tracks.state.shape[1]
    axes, track = 2 if size in FLAT_AXES else 3, found.track[late]
    blocks = np.array([[age_s**3 / 3, age_s**2 / 2], [age_s**2 / 2, age_s]]) * tracks.clocks[track, 1]
    p, h, process = tracks.covariance[track], found.jacobian[late], np.zeros((len(late), size, size))
    process[:, : 2 * axes, : 2 * axes] = np.kron(blocks.transpose(2, 0, 1), np.eye(axes))
    # With this, a part of the state that is known exactly leaves P + Q invertible.
    total = p + process + 1e-12 * (p + process + 1e-30) * np.eye(size)
    unseen = np.linalg.solve(total, process @ h.mT).mT  # H Q (P + Q)⁻¹
    added = (2 * h - unseen) @ p @ unseen.mT
    found.jacobian[late] = h - unseen
    found.noise[late] += (added + added.mT) / 2
