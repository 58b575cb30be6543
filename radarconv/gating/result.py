"""`Innovations`: pairs of a track and a plot, ready for a Kalman update."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..model.earth import Ellipsoid

_ARRAYS = ("track", "plot", "innovation", "jacobian", "noise", "dimension", "distance", "log_likelihood", "status")


@dataclasses.dataclass(eq=False, slots=True)
class Innovations:
    """n pairs of a track and a plot, as `gate` and `innovations` give them. `found[rows]` selects some.

    A pair has four rows: metres along the predicted line of sight, level across it and upwards, and the range rate in
    m/s. A row that is not in use has an innovation of 0, a Jacobian of 0 and a variance of 1, so the textbook update
    serves every kind of plot.

    Attributes:
        track: Shape (n,): the track's row number.
        plot: Shape (n,): the plot's row number.
        innovation: Shape (n, 4): measured less predicted.
        jacobian: Shape (n, 4, k): H, by the state as it was given. For "geodetic", by metres east, north and up.
        noise: Shape (n, 4, 4): R.
        dimension: Shape (n,): how many rows are in use, from 2 to 4; or 0 for a bad plot or track.
        distance: Shape (n,): the squared Mahalanobis distance, which is χ² with `dimension` degrees of freedom for a
            true pair. NaN for a bad plot or track.
        log_likelihood: Shape (n,): the logarithm of the plot's density, given the track, in the plot's own coordinates
            (m, rad or direction cosines, m/s).
        status: Shape (n,): the plot's `Status` flags, or BAD_PREDICTION for a bad track.
        geodetic: The ellipsoid, if the tracks are in degrees; else None.

    Examples:
        >>> radar = rc.Sensor(sigma_range_m=10, sigma_azimuth_mrad=1)
        >>> plots = {"range_m": [1020, -1], "azimuth_deg": 0}
        >>> found = rc.innovations(plots, radar, [0, 1000, 0], np.zeros((3, 3)), "enu")
        >>> found.distance.round().tolist(), found[found.status == 0].plot.tolist()
        ([4.0, nan], [0])
    """

    track: np.ndarray
    plot: np.ndarray
    innovation: np.ndarray
    jacobian: np.ndarray
    noise: np.ndarray
    dimension: np.ndarray
    distance: np.ndarray
    log_likelihood: np.ndarray
    status: np.ndarray
    geodetic: Ellipsoid | None = None

    def __len__(self) -> int:
        return len(self.track)

    def __getitem__(self, rows: ArrayLike | slice) -> "Innovations":
        if not isinstance(rows, slice):
            rows = np.atleast_1d(rows)
            rows = rows if rows.size else rows.astype(np.intp)  # an empty list has floats
        return dataclasses.replace(self, **{name: getattr(self, name)[rows] for name in _ARRAYS})


def joined(parts: Sequence[Innovations]) -> Innovations:
    """In arrays of its own."""
    arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _ARRAYS}
    return Innovations(**arrays, geodetic=parts[0].geodetic)
