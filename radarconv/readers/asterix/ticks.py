"""A record's tick: the few numbers of it that must be gone through in order, for its sensor, its time and copies."""

import numpy as np

# What a record is. The last three are not kept.
REPORT, SERVICE, ONLY_CARTESIAN, NO_POSITION = range(4)
KINDS = 4

TICK = np.dtype(
    [
        ("time", np.float64),
        ("captured", np.float64),  # the second in which it was recorded, or 0
        ("pause", np.float64),  # the longest between a short time and the last full one
        ("fingerprint", np.uint64),  # of a report, without its sensor and time; of a service record, its site's place
        ("sensor", np.int32),
        ("short_time", np.float32),
        ("category", np.uint8),
        ("kind", np.uint8),
        ("is_first", np.bool_),  # in its block
    ],
    align=True,
)


def weight(number: int) -> int:
    """Of a part of a fingerprint. Each is odd, so that no bit of that part is lost."""
    return pow(0x9E3779B97F4A7C15, 2 * number + 1, 2**64)
