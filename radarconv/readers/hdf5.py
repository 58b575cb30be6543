"""Streams HDF5: a compound dataset, or a group of equally long vectors. netCDF-4 and MATLAB 7.3 are such files."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..model.errors import RadarconvError, listed, missing_extra
from ..model.units import COLUMNS
from ..storage.media import Medium
from ..tables import arrow
from ..tables.chunk import Chunk
from ..tables.headers import Headers, standard
from . import cf
from .datasets import LOOSE, equally_long, matrix_lines, pick_dataset
from .options import CHUNK_ROWS, ReadOptions
from .source import Piece, Source, ready

try:
    import h5py

    from .hdf5_variables import Variable, is_ragged, with_gaps
except ImportError:
    raise missing_extra("h5py", "hdf5") from None

_PIECE_BYTES = 16 << 20
# HDF5 gives a fill value for what was never written. No filter packs real data as tightly as this.
_MOST_PACKING = 10_000


class Hdf5Source(Source):
    def __init__(self, medium: Medium, options: ReadOptions) -> None:
        super().__init__(medium, options)
        with self._open() as file:
            tables = _tables(file, options)
            if not tables:
                raise RadarconvError(
                    "it holds no compound dataset, no vectors and no MATLAB matrix of real numbers. "
                    "Save a vector for each column."
                )
            self._path = pick_dataset(tables, options)
            if others := [path for path in tables if path != self._path]:
                self.findings.note(f"{listed(others, 'and')}: not part of {self._path}, so left out")
            node, self._single = file[self._path], set[str]()
            if "pandas_type" in node.attrs or "pandas_type" in node.parent.attrs:
                raise RadarconvError(
                    "pandas wrote this in a layout of its own. Load it with read_hdf, and save Parquet."
                )
            self._names, self._rows = self._columns(node, tables[self._path])
            variables = self._variables(node)
            self._empty = self._read(variables, slice(0, 0))
            units = {name: one.text("units", "unit").partition(" since ")[0] for name, one in variables.items()}
            row_bytes = sum(one.dataset.nbytes // max(one.length, 1) for one in variables.values())
        self._step = min(CHUNK_ROWS, max(_PIECE_BYTES // max(row_bytes, 8 * len(self._names)), 1))
        stated = [units.get(name, "") * (getattr(self._empty[name], "dtype", None) != "M8[ns]") for name in self._empty]
        self.headers, self.findings.format = Headers.of(self._empty, stated), f"HDF5, {self._path}"

    @contextmanager
    def _open(self) -> Iterator[h5py.File]:
        try:
            with self.medium.open() as raw, h5py.File(raw, "r") as file:
                yield file
        except RadarconvError:
            raise
        except Exception as error:  # the library raises all kinds on a damaged file
            raise RadarconvError(f"this HDF5 file is truncated or corrupt ({error}). Fetch a sound copy.") from None

    def _columns(self, node: h5py.Group | h5py.Dataset, names: list[str]) -> tuple[list[str], int]:
        if isinstance(node, h5py.Dataset):
            Variable(node).check(_MOST_PACKING * self.medium.size)
            if ragged := [name for name in names if is_ragged(node.dtype[name])]:
                self.findings.note(f"{listed(ragged, 'and')}: its cells differ in length, so left out")
            return [name for name in names if name not in ragged], int(node.size)
        members = _members(node, self.options)
        for name in names:
            members[name].check(_MOST_PACKING * self.medium.size)
        if elsewhere := [name for name in node if isinstance(node.get(name, getlink=True), h5py.ExternalLink)]:
            self.findings.note(f"{listed(elsewhere, 'and')}: in other files, which are never opened, so left out")
        used = {name.partition("(")[0] for name in names} | set(names)
        others = [name for name in node if name not in (*used, *elsewhere) and not name.startswith("#")]
        if others := [name for name in others if name not in members or not _is_mere_dimension(members[name])]:
            self.findings.note(f"{listed(others, 'and')}: not a vector, so left out")
        dimensions, longest = (
            {name: members[name].dimension or f"of {name}" for name in names},
            defaultdict[str, int](int),
        )
        for name, dimension in dimensions.items():
            longest[dimension] = max(longest[dimension], members[name].length)
        lengths = {name: longest[dimension] for name, dimension in dimensions.items()}
        self._single = {name for name, length in lengths.items() if length == 1}
        return equally_long(lengths, self.options, self.findings)

    def _variables(self, node: h5py.Group | h5py.Dataset) -> dict[str, Variable]:
        if isinstance(node, h5py.Dataset):
            return {"": Variable(node)}
        members = _members(node, self.options)
        return {name: members[name] for name in self._names}

    def _read(self, variables: dict[str, Variable], rows: slice) -> Chunk:
        if "" in variables:
            records, unwritten = variables[""].stored(rows)
            return Chunk({name: with_gaps(records[name], unwritten) for name in self._names})
        columns = Chunk()
        for name, variable in variables.items():
            # A count whose name has a unit stays one, and its timestamps are added.
            is_time, is_count = cf.is_time(variable.attributes), standard(name) in COLUMNS
            adds_time = is_time and is_count and "time" not in (*variables, *columns)
            for key, as_time in [(name, is_time and not is_count), *[("time", True)] * adds_time]:
                if name in self._single:
                    columns[key] = arrow.take(
                        variable.column(slice(0, 1), as_time), np.zeros(rows.stop - rows.start, np.intp)
                    )
                else:
                    columns[key] = variable.column(rows, as_time)
        return columns

    def empty(self) -> Chunk:
        return self._empty

    def pieces(self) -> Iterator[Piece]:
        with self._open() as file:
            variables = self._variables(file[self._path])
            for start in range(0, self._rows, self._step):
                self.bytes_done = self.medium.size * start // self._rows
                yield ready(self._read(variables, slice(start, min(start + self._step, self._rows))))
        self.bytes_done = self.medium.size


def _members(group: h5py.Group, options: ReadOptions) -> dict[str, Variable]:
    """Its datasets, under any links within the file. Links to other files are not followed."""
    found = {}
    for name in group:
        link = group.get(name, getlink=True)
        for _ in range(8):
            link = group.get(link.path, getlink=True) if isinstance(link, h5py.SoftLink) else link
        if isinstance(link, h5py.HardLink) and isinstance(node := group[name], h5py.Dataset):
            found[name] = Variable(node)
    shapes = {name: one.dataset.shape[::-1] for name, one in found.items() if one.is_matlab_matrix}  # stored transposed
    lines = matrix_lines(shapes, [name for name in found if name not in shapes], options)
    return {
        name: Variable(found[matrix].dataset, (axis, index)) for name, (matrix, axis, index) in lines.items()
    } | found


def _is_mere_dimension(variable: Variable) -> bool:
    return variable.text("NAME").startswith("This is a netCDF dimension but not")


def _tables(file: h5py.File, options: ReadOptions) -> dict[str, list[str]]:
    """The path of each, with the names of its columns."""
    tables: dict[str, list[str]] = defaultdict(list)

    def visit(path: str, node: h5py.HLObject) -> None:
        for name, variable in (
            _members(node, options).items() if isinstance(node, h5py.Group) and not path.startswith("#") else ()
        ):
            if variable.length >= 0 and variable.is_compound:
                tables[f"/{path}/{name}".replace("//", "/")] = list(variable.dataset.dtype.names)
            elif variable.length >= 0 and not _is_mere_dimension(variable) and not name.startswith("#"):
                tables[f"/{path}" if path else LOOSE].append(name)

    visit("", file)
    file.visititems(visit)
    return dict(tables)
