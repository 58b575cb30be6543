"""Reads the arrays that NumPy and MATLAB save: .npy, .npz and .mat."""

import contextlib
import tokenize
import warnings
import zipfile
from abc import abstractmethod
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from ..model import headers
from ..model.chunk import Chunk
from ..model.errors import RadarconvError, listed
from .mat_check import check_mat
from .media import Medium
from .options import CHUNK_ROWS, ReadOptions
from .recording import split
from .source import Piece, Source, ready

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
        self.headers = headers.distinct(self._dtype.names or ())

    def empty(self) -> Chunk:
        return Chunk.of(np.empty(0, self._dtype))

    def pieces(self) -> Iterator[Piece]:
        size = self._dtype.itemsize
        step = max(_PIECE_BYTES // size, 1)
        with self.medium.open() as file:
            file.seek(self._offset)
            for start in range(0, self._rows, step):
                wanted = min(step, self._rows - start) * size
                data = file.read(wanted)
                self.bytes_done, whole = file.tell(), len(data) // size
                yield ready(Chunk.of(np.frombuffer(data, self._dtype, whole)))
                if len(data) < wanted:
                    self.findings.add_damage(self._offset + (start + whole) * size, len(data) % size)
                    return
            if file.tell() < self.medium.size:
                self.findings.lose("bytes after the first array, which were not read", self.medium.size - file.tell())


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


class _VectorsSource(Source):
    """A file of named arrays, which is loaded whole. Single values stand for all rows."""

    FORMAT: str

    def __init__(self, medium: Medium, options: ReadOptions) -> None:
        super().__init__(medium, options)
        self.findings.format = self.FORMAT
        self._empty = Chunk({name: column[:0].copy() for name, column in self._table().items()})
        self.headers = list(self._empty)

    @abstractmethod
    def _arrays(self, file: BinaryIO) -> dict[str, np.ndarray]: ...

    def _table(self) -> Chunk:
        try:
            with self.medium.open() as file, warnings.catch_warnings(action="ignore"):
                arrays = self._arrays(file)
        except RadarconvError:
            raise
        except Exception as error:  # these libraries raise all kinds on a damaged file
            raise RadarconvError(
                f"this {self.FORMAT} file is truncated or corrupt ({error}). Fetch a sound copy."
            ) from None
        headers.check_count(len(arrays))
        arrays = {name: a.reshape(-1) if a.size == max(a.shape, default=1) else a for name, a in arrays.items()}
        columns = {name: array for name, array in arrays.items() if array.ndim == 1 and not array.dtype.hasobject}
        if not columns:
            raise RadarconvError(
                f"this {self.FORMAT} file holds no vectors. Save one for each column, named such as range_m. "
                "In MATLAB, table2struct(T, 'ToScalar', true) makes them of a table."
            )
        if len(columns) < len(arrays):
            self.findings.note(f"{listed([n for n in arrays if n not in columns], 'and')}: not a vector, so left out")
        return Chunk.of({name: column[0, ...] if len(column) == 1 else column for name, column in columns.items()})

    def empty(self) -> Chunk:
        return self._empty

    def pieces(self) -> Iterator[Piece]:
        self.bytes_done = self.medium.size
        return map(ready, split(self._table(), CHUNK_ROWS))


class NpzSource(_VectorsSource):
    FORMAT = "NumPy .npz"

    def _arrays(self, file: BinaryIO) -> dict[str, np.ndarray]:
        arrays: dict[str, np.ndarray] = {}
        with zipfile.ZipFile(file) as archive:
            for member in archive.namelist():
                try:
                    with archive.open(member) as content:
                        array = np.lib.format.read_array(content, allow_pickle=False)
                except ValueError as error:
                    raise RadarconvError(f"{member} {_PICKLED}") if "pickle" in str(error) else error from None
                fields = {name: array[name] for name in array.dtype.names or ()}
                _merge(arrays, fields or {member.removesuffix(".npy"): array})
        return arrays


class MatSource(_VectorsSource):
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
            _merge(arrays, {field: _unboxed(column) for field, column in fields.items()})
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


def _merge(arrays: dict[str, np.ndarray], more: dict[str, np.ndarray]) -> None:
    for name in arrays.keys() & more.keys():
        raise RadarconvError(f'two columns are called "{name}". Save one table to a file.')
    arrays |= more
