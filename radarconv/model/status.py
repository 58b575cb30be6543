"""What can be wrong with one plot."""

from collections import Counter
from enum import IntFlag
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np


class Status(IntFlag):
    """The flags of one row; 0 for an ordinary plot. The values are stored in files and never change.

    Flags below 1024 leave the row NaN. With the others it holds numbers. The manual's conventions give each cause.

    Examples:
        >>> status = np.array([0, 2, 1024], np.uint16)  # as in m.status
        >>> (status & rc.Status.ASSUMED_ALTITUDE != 0).tolist()
        [False, False, True]
    """

    OK = 0

    # The row is NaN.
    NOT_FINITE = 1
    NEGATIVE_RANGE = 2
    BAD_ELEVATION = 4
    BAD_SIGMA = 8
    UNKNOWN_SENSOR = 16
    BAD_SITE = 32
    BAD_PREDICTION = 64
    UNDEFINED = 128
    NO_DETECTION = 256
    IMPOSSIBLE_GEOMETRY = 512

    # The row holds numbers.
    ASSUMED_ALTITUDE = 1024
    UNREACHABLE_ALTITUDE = 2048
    DOUBTFUL_ALTITUDE = 4096
    DOUBTFUL_RANGE_RATE = 8192
    POOR_GEOMETRY = 16384
    ASSUMED_CROSS_SPEED = 32768


# The bits of the flags that leave a row NaN.
FATAL = 1023

MEANINGS = {
    Status.NOT_FINITE: "a measurement is missing, not a number or infinite",
    Status.NEGATIVE_RANGE: "the range is negative",
    Status.BAD_ELEVATION: "the elevation is beyond ±90°",
    Status.BAD_SIGMA: "a sigma is missing, negative or infinite",
    Status.UNKNOWN_SENSOR: "the sensor id is not among the sensors",
    Status.BAD_SITE: "the platform's position or motion, the transmitter or the weather is missing or impossible",
    Status.BAD_PREDICTION: "the prediction is not finite, has a negative variance, or is too vague for a folded rate",
    Status.UNDEFINED: "the result does not exist or overflows",
    Status.NO_DETECTION: "the radar detected nothing, and reported its own extrapolation",
    Status.IMPOSSIBLE_GEOMETRY: "u² + v² is above 1, or the path is shorter than the baseline",
    Status.ASSUMED_ALTITUDE: "no height, so the assumed altitude was used",
    Status.UNREACHABLE_ALTITUDE: "the range cannot reach the altitude, so the nearest point was used",
    Status.DOUBTFUL_ALTITUDE: "the flight level is garbled, abnormal or not validated",
    Status.DOUBTFUL_RANGE_RATE: "the radar marks the Doppler speed as doubtful",
    Status.POOR_GEOMETRY: "the plot has two solutions, lies too near the edge of the scan or the baseline, "
    "or lies too high for k_factor (give surface_refractivity in its place)",
    Status.ASSUMED_CROSS_SPEED: "the site is in doubt and the cross speed unknown; pass sigma_cross_speed_m_s",
}


def count_flags(status: "np.ndarray") -> Counter[Status]:
    """How many rows carry each flag."""
    import numpy as np  # late, for a quick --help

    found: Counter[Status] = Counter()
    counts = np.bincount(status[status != 0])
    for flags in np.flatnonzero(counts).tolist():
        found.update(dict.fromkeys(Status(flags), int(counts[flags])))
    return found
