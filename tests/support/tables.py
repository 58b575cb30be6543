"""Simulated tables for the writers."""

import datetime
import decimal

import numpy as np
import pyarrow as pa


def drawn(random, rows):
    """Columns of many types, with nulls."""

    def picked(values, kind=None):
        return pa.array([*values, None], kind).take(random.integers(0, len(values) + 1, rows))

    return {
        "time_s": pa.array(np.sort(random.normal(0, 1e4, rows))),
        "level": picked([0.0, -0.0, 2.5, 1e10, 9999999999.0, 1e-6, 9.9e-7, np.inf, -np.inf]),
        "single": picked([0.1, 3e20], pa.float32()),
        "count": picked([-(2**31), 0, 2**31 - 1], pa.int32()),
        "wide": picked([-(2**63), 7, 2**53 + 1]),
        "status": pa.array(random.integers(0, 2**16, rows).astype(np.uint16)),
        "mark": picked([True, False]),
        "sensor": picked(["north", "", 'a "b", c', "ü\n", "x" * int(random.integers(300))]),
        "time": picked([datetime.datetime(2026, 1, 2, 3, 4, 5, 678)], pa.timestamp("ns", "UTC")),
        "day": picked([datetime.date(2026, 1, 2)]),
        "price": picked([decimal.Decimal("-1.50")]),
    }
