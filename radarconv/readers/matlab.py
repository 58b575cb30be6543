"""Reads what MATLAB saves."""

import contextlib
from typing import BinaryIO

import numpy as np

from .mat_check import check_mat
from .vectors import VectorsSource, merge_arrays


class MatSource(VectorsSource):
    FORMAT = "MATLAB"

    def _arrays(self, file: BinaryIO) -> dict[str, np.ndarray]:
        from scipy.io import loadmat, matlab

        if matlab.matfile_version(file)[0] == 1:
            file.seek(0)
            check_mat(file.read())
        arrays: dict[str, np.ndarray] = {}
        for name, value in loadmat(file, squeeze_me=True, mat_dtype=True).items():
            if name.startswith("__") or isinstance(value, matlab.MatlabOpaque):
                arrays |= {} if name.startswith("__") else {"a MATLAB object, such as a table": np.empty((0, 0))}
                continue
            value = np.asarray(value)
            fields = {field: value[field] for field in value.dtype.names or ()} or {name: value}
            merge_arrays(arrays, {field: _unboxed(column) for field, column in fields.items()})
        return arrays


def _unboxed(value: np.ndarray) -> np.ndarray:
    """A struct's field or a cell array, as a plain array if its cells allow. Text loses MATLAB's padding."""
    if value.dtype == object and not value.ndim:
        value = np.asarray(value.item())
    if value.dtype == object:
        cells = [np.asarray(cell) for cell in value.flat]
        with contextlib.suppress(ValueError):
            value = np.array([c.item() if c.size else "" if c.dtype.kind == "U" else np.nan for c in cells])
    return np.strings.rstrip(value) if value.dtype.kind == "U" else value
