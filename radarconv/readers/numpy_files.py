"""Reads the arrays that NumPy saves: .npy and .npz."""

import tokenize
import warnings
import zipfile
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from ..model.errors import RadarconvError
from ..storage.media import Medium
from ..tables.chunk import Chunk
from ..tables.headers import Headers
from .datasets import LOOSE
from .options import ReadOptions
from .source import Piece, Source, ready
from .vectors import Arrays, VectorsSource

_PIECE_BYTES = 8 << 20
_PICKLED = "holds pickled objects, which are never loaded. Save plain numbers and text."


class NpySource(Source):
    """Reads rather than maps the file, so that memory stays flat."""

    def __init__(self, medium: Medium, options: ReadOptions) -> None:
        super().__init__(medium, options)
        self.findings.format = "NumPy .npy"
        with medium.open() as file:
            self._rows, self._dtype = _npy_header(file)
            self._offset = file.tell()
        self.headers = Headers.of(self._dtype.names or ())

    def empty(self) -> Chunk:
        return Chunk.of(np.empty(0, self._dtype))

    def pieces(self) -> Iterator[Piece]:
        size = self._dtype.itemsize
        step = max(_PIECE_BYTES // size, 1)
        with self.medium.open() as file:
            self.bytes_done = file.seek(self._offset)
            for start in range(0, self._rows, step):
                wanted = min(step, self._rows - start) * size
                data = file.read(wanted)
                self.bytes_done, whole = file.tell(), len(data) // size
                yield ready(Chunk.of(np.frombuffer(data, self._dtype, whole)))
                if len(data) < wanted:
                    self.findings.add_damage(self._offset + (start + whole) * size, len(data) % size)
                    return


def _npy_header(file: BinaryIO) -> tuple[int, np.dtype]:
    npy = np.lib.format
    try:
        version = npy.read_magic(file)
        read = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
        with warnings.catch_warnings(action="ignore"):
            shape, _, dtype = read(file, max_header_size=1 << 22)
    except (ValueError, TypeError, EOFError, SyntaxError, RecursionError, tokenize.TokenError):
        raise RadarconvError("this .npy file has a corrupt header. Save it again with numpy.save.") from None
    if dtype.hasobject:
        raise RadarconvError(f"this .npy file {_PICKLED}")
    if not dtype.names or len(shape) > 1 or not 0 < dtype.itemsize <= 1 << 20:
        raise RadarconvError(
            "this .npy file has no named columns. Save a one-dimensional structured array, with fields such as range_m."
        )
    if version == (3, 0):  # the same header, in UTF-8
        dtype.names = tuple(name.encode("latin-1").decode(errors="replace") for name in dtype.names)
    return (shape[0] if shape else 1), dtype


class NpzSource(VectorsSource):
    FORMAT = "NumPy .npz"

    def _variables(self, file: BinaryIO) -> dict[str, Arrays]:
        variables: dict[str, Arrays] = {LOOSE: {}}
        with zipfile.ZipFile(file) as archive:
            for member in archive.namelist():
                try:
                    with archive.open(member) as content:
                        array = np.lib.format.read_array(content, allow_pickle=False)
                except ValueError as error:
                    raise RadarconvError(f"{member} {_PICKLED}") if "pickle" in str(error) else error from None
                if array.dtype.names:
                    variables[member.removesuffix(".npy")] = {name: array[name] for name in array.dtype.names}
                else:
                    variables[LOOSE][member.removesuffix(".npy")] = array
        return variables
