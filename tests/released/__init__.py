import numpy as np


def assert_same_values(actual, expected, name):
    assert (actual.dtype, actual.shape) == (expected.dtype, expected.shape), name
    if expected.dtype.kind == "f":
        np.testing.assert_allclose(actual, expected, rtol=1e-11, atol=1e-9, err_msg=name)
    else:
        np.testing.assert_array_equal(actual, expected, err_msg=name)
