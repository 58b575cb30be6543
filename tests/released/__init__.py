import numpy as np

import radarconv as rc


def assert_same_values(actual, expected, name):
    assert (actual.dtype, actual.shape) == (expected.dtype, expected.shape), name
    if expected.dtype.kind == "f":
        np.testing.assert_allclose(actual, expected, rtol=1e-11, atol=1e-9, err_msg=name)
    else:
        np.testing.assert_array_equal(actual, expected, err_msg=name)


def assert_same_results(found, stored_path):
    stored = np.load(stored_path)
    assert set(found) == set(stored)
    for name in stored:
        assert_same_values(found[name], stored[name], name)


def assert_same_table(path, stored_path):
    now, then = rc.read(path), rc.read(stored_path)
    assert now.dtype.names == then.dtype.names
    for column in then.dtype.names:
        assert_same_values(now[column], then[column], column)
