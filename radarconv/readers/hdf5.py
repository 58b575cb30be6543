"""Streams HDF5: a compound dataset, or a group of equally long vectors. netCDF-4 and MATLAB 7.3 are such files."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from ..model.errors import RadarconvError, listed, missing_extra
from ..storage.media import Medium
from ..tables import arrow
from ..tables.arrow import Column
from ..tables.chunk import Chunk
from ..tables.headers import Headers
from .datasets import LOOSE, equally_long, pick_dataset
from .options import CHUNK_ROWS, ReadOptions
from .source import Piece, Source, ready

if TYPE_CHECKING:
    import h5py

_PIECE_BYTES = 16 << 20
# HDF5 gives a fill value for what was never written. No filter packs real data as tightly as this.
_MOST_PACKING = 10_000


class Hdf5Source(Source):
    def __init__(self, medium: Medium, options: ReadOptions) -> None:
        super().__init__(medium, options)
        with self._open() as file:
            tables = _tables(file)
            if not tables:
                raise RadarconvError("it holds no compound dataset and no vectors. Save one for each column.")
            self._path = pick_dataset(tables, options)
            if others := [path for path in tables if path != self._path]:
                self.findings.note(f"{listed(others, 'and')}: not part of {self._path}, so left out")
            node = file[self._path]
            self._names, self._rows = self._columns(node, tables[self._path])
            self._empty = self._read(node, slice(0, 0))
            units = [] if _is_compound(node) else [_attribute(node[name], "units", "unit") for name in self._names]
        self.headers, self.findings.format = Headers.of(self._names, units), f"HDF5, {self._path}"

    @contextmanager
    def _open(self) -> Iterator["h5py.File"]:
        try:
            import h5py
        except ImportError:
            raise missing_extra("h5py", "hdf5") from None
        try:
            with self.medium.open() as raw, h5py.File(raw, "r") as file:
                yield file
        except RadarconvError:
            raise
        except Exception as error:  # the library raises all kinds on a damaged file
            raise RadarconvError(f"this HDF5 file is truncated or corrupt ({error}). Fetch a sound copy.") from None

    def _columns(self, node: "h5py.Group | h5py.Dataset", names: list[str]) -> tuple[list[str], int]:
        if "pandas_type" in node.attrs or "pandas_type" in node.parent.attrs:
            raise RadarconvError("pandas wrote this in a layout of its own. Load it with read_hdf, and save Parquet.")
        datasets = [node] if _is_compound(node) else [node[name] for name in names]
        for dataset in datasets:
            if dataset.external or dataset.is_virtual:
                raise RadarconvError(f"{dataset.name} lies in other files, which are never opened. Give those.")
            if dataset.nbytes > _MOST_PACKING * self.medium.size or (
                dataset.size and not dataset.id.get_storage_size()
            ):
                raise RadarconvError(f"{dataset.name} was never written, or only in part. Fetch a whole copy.")
        if _is_compound(node):
            return names, int(node.size)
        if others := [name for name in node if name not in names and not name.startswith("#")]:
            self.findings.note(f"{listed(others, 'and')}: not a vector, so left out")
        return equally_long({name: _length(node[name]) for name in names}, self.options, self.findings)

    def _read(self, node: "h5py.Group | h5py.Dataset", rows: slice) -> Chunk:
        if _is_compound(node):
            records = _stretch(node, rows)
            return Chunk({name: _decoded(records[name]) for name in self._names})
        count, columns = rows.stop - rows.start, Chunk()
        for name in self._names:
            is_single = _length(node[name]) == 1
            values = _values(node[name], slice(0, 1) if is_single else rows)
            columns[name] = arrow.take(values, np.zeros(count, np.intp)) if is_single else values
        return columns

    def empty(self) -> Chunk:
        return self._empty

    def pieces(self) -> Iterator[Piece]:
        step = min(CHUNK_ROWS, _PIECE_BYTES // (8 * len(self._names)))
        with self._open() as file:
            for start in range(0, self._rows, step):
                self.bytes_done = self.medium.size * start // self._rows
                yield ready(self._read(file[self._path], slice(start, min(start + step, self._rows))))
        self.bytes_done = self.medium.size


def _is_compound(node: "h5py.HLObject") -> bool:
    names = node.dtype.names if hasattr(node, "dtype") else None
    return bool(names) and names != ("real", "imag")


def _attribute(node: "h5py.HLObject", *names: str) -> str:
    value = next((np.ravel(node.attrs[name])[0] for name in names if name in node.attrs), "")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _length(dataset: "h5py.Dataset") -> int:
    """-1 for what is no vector. MATLAB keeps text as a matrix of letters, with one column for each row."""
    if dataset.shape is None or "MATLAB_empty" in dataset.attrs or "MATLAB_object_decode" in dataset.attrs:
        return -1
    if _attribute(dataset, "MATLAB_class") == "char":
        return int(dataset.shape[-1])
    return int(dataset.size) if dataset.size == max(dataset.shape, default=1) else -1


def _tables(file: "h5py.File") -> dict[str, list[str]]:
    """The path of each, with the names of its columns. Links to other files are not followed."""
    tables: dict[str, list[str]] = defaultdict(list)

    def visit(path: str, node: "h5py.HLObject") -> None:
        if path.startswith("#") or not hasattr(node, "shape") or _length(node) < 0:
            return
        group, _, name = f"/{path}".rpartition("/")
        if _is_compound(node):
            tables[f"/{path}"] = list(node.dtype.names)
        elif not _attribute(node, "NAME").startswith("This is a netCDF dimension but not"):
            tables[group or LOOSE].append(name)

    file.visititems(visit)
    return dict(tables)


def _stretch(dataset: "h5py.Dataset", rows: slice) -> np.ndarray:
    """Along its one long axis."""
    if not dataset.shape:
        return np.array([dataset[()]], dataset.dtype)[rows]
    axis = int(np.argmax(dataset.shape))
    return np.asarray(dataset[tuple(rows if i == axis else 0 for i in range(dataset.ndim))])


def _decoded(values: np.ndarray) -> Column:
    if values.dtype.kind not in "SO":
        return values
    cells = values.tolist()
    return arrow.from_strings([c.decode(errors="replace") if isinstance(c, bytes) else str(c) for c in cells])


def _values(dataset: "h5py.Dataset", rows: slice) -> Column:
    import h5py

    kind = _attribute(dataset, "MATLAB_class")
    if kind == "char":
        return arrow.from_strings([_letters(column) for column in dataset[:, rows].T])
    values = _stretch(dataset, rows)
    if h5py.check_ref_dtype(dataset.dtype):
        return _cells(dataset, values)
    if values.dtype.names:
        return np.asarray(values["real"] + 1j * values["imag"])
    if values.dtype.kind not in "fiu" or kind == "logical":
        return values.astype(bool) if kind == "logical" else _decoded(values)
    # netCDF's conventions, which others follow too.
    missing = [np.ravel(dataset.attrs[name]) for name in ("_FillValue", "missing_value") if name in dataset.attrs]
    if missing:
        values = np.where(np.isin(values, np.concatenate(missing)), np.nan, values)
    scale, offset = _attribute(dataset, "scale_factor"), _attribute(dataset, "add_offset")
    return values * float(scale or 1) + float(offset or 0) if scale or offset else values


def _letters(codes: np.ndarray) -> str:
    return codes.astype("<u2").tobytes().decode("utf-16-le", "replace").rstrip()


def _cells(dataset: "h5py.Dataset", references: np.ndarray) -> Column:
    """A MATLAB cell array, or a field of a struct array: each cell is a dataset of its own."""
    cells = [dataset.file[reference] for reference in references]
    if _attribute(dataset.file[_stretch(dataset, slice(0, 1))[0]], "MATLAB_class") == "char":
        return arrow.from_strings(["" if "MATLAB_empty" in cell.attrs else _letters(cell[()]) for cell in cells])
    if any(cell.size != 1 and "MATLAB_empty" not in cell.attrs for cell in cells):
        raise RadarconvError(f"the cells of {dataset.name} hold several numbers each. Save one plot to a cell.")
    return np.array([np.nan if "MATLAB_empty" in cell.attrs else cell[()].item() for cell in cells], float)
