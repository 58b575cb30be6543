"""Reads what MATLAB saves."""

import contextlib
import warnings
from typing import BinaryIO

import numpy as np

from .datasets import LOOSE, matrix_lines
from .mat_check import check_mat
from .vectors import Arrays, VectorsSource


class MatSource(VectorsSource):
    FORMAT = "MATLAB"

    def _variables(self, file: BinaryIO) -> dict[str, Arrays]:
        from scipy.io import matlab

        if matlab.matfile_version(file)[0] == 1:
            file.seek(0)
            check_mat(file.read())
        loaded = _loaded(file, squeezes=True)
        asked = {header.partition("(")[0] for header in self.options.mapping.headers}
        matrices = {header.partition("(")[0] for header in self.options.mapping.headers if "(" in header}
        for name in matrices & set(loaded):
            loaded[name] = _loaded(file, squeezes=False, names=[name])[name]  # one row is a matrix too
        variables: dict[str, Arrays] = {LOOSE: {}}
        for name, value in loaded.items():
            if name.startswith("__"):
                continue
            if isinstance(value, matlab.MatlabOpaque):
                variables[LOOSE]["a MATLAB object, such as a table"] = np.empty((0, 0))
            elif fields := np.asarray(value).dtype.names:
                keys = (f"{name}.{field}" if f"{name}.{field}" in asked else field for field in fields)
                variables[name] = {key: _unboxed(np.asarray(value)[f]) for key, f in zip(keys, fields, strict=True)}
            else:
                variables[LOOSE][name] = _unboxed(np.asarray(value))
        return {name: self._with_matrices(arrays, asked) for name, arrays in variables.items()}

    def _with_matrices(self, arrays: Arrays, asked: set[str]) -> Arrays:
        shapes = {name: a.shape for name, a in arrays.items() if a.ndim == 2 and a.size and a.dtype.kind in "fiuc"}
        shapes = {name: shape for name, shape in shapes.items() if name in asked or arrays[name].dtype.kind != "c"}
        lines = matrix_lines(shapes, [name for name in arrays if name not in shapes], self.options)
        columns = {name: arrays[matrix].take(index, axis) for name, (matrix, axis, index) in lines.items()}
        columns = {name: column if column.imag.any() else column.real for name, column in columns.items()}
        used = {matrix for matrix, _, _ in lines.values()}
        return columns | {name: array for name, array in arrays.items() if name not in used}


def _loaded(file: BinaryIO, squeezes: bool, names: list[str] | None = None) -> dict[str, object]:
    from scipy.io import loadmat

    try:
        with warnings.catch_warnings(action="error", category=np.exceptions.ComplexWarning):
            return dict(loadmat(file, squeeze_me=squeezes, variable_names=names, mat_dtype=True))
    except np.exceptions.ComplexWarning:  # SciPy gives MATLAB's own types only without their imaginary parts
        return dict(loadmat(file, squeeze_me=squeezes, variable_names=names))


def _unboxed(value: np.ndarray) -> np.ndarray:
    """A struct's field or a cell array, as a plain array if its cells allow. Text loses MATLAB's padding."""
    if value.dtype == object and not value.ndim:
        value = np.asarray(value.item())
    if value.dtype == object:
        cells = [np.asarray(cell) for cell in value.flat]
        with contextlib.suppress(ValueError):
            value = np.array([c.item() if c.size else "" if c.dtype.kind == "U" else np.nan for c in cells])
    return np.strings.rstrip(value) if value.dtype.kind == "U" else value
