"""One dataset of an HDF5 file, as a column."""

import math

import h5py
import numpy as np

from ..model.errors import RadarconvError
from ..tables import arrow
from ..tables.arrow import Column
from . import cf

_KEPT = (
    "units", "unit", "calendar", "_FillValue", "missing_value", "valid_range", "valid_min", "valid_max", "_Unsigned",
    "scale_factor", "add_offset", "MATLAB_class", "NAME", "CLASS",
)  # fmt: skip


class Variable:
    """Its rows lie along its one long axis. `length` is -1 for what is no vector.

    Of a matrix it may be one `line`: the axis that it lies along, and its index on the other.
    """

    def __init__(self, dataset: h5py.Dataset, line: tuple[int, int] | None = None) -> None:
        self.dataset, attrs, shape = dataset, dataset.attrs, dataset.shape
        self.attributes = {
            name: np.ravel(attrs[name]) for name in _KEPT if name in attrs and not isinstance(attrs[name], h5py.Empty)
        }
        self.is_netcdf = "DIMENSION_LIST" in attrs or "_NCProperties" in dataset.file.attrs
        self.is_compound = dataset.dtype.names not in (None, ("real", "imag"))
        self._class = self.text("MATLAB_class")
        # MATLAB and netCDF keep text as a matrix of letters.
        self._is_letters = self._class == "char" or (dataset.dtype == "S1" and self.is_netcdf and len(shape or ()) == 2)
        self._axis = (
            len(shape) - 1
            if self._class == "char"
            else 0
            if self._is_letters or not shape or not dataset.size
            else int(np.argmax(shape))
        )
        self._axis, self._index = line or (self._axis, 0)
        is_vector = shape is not None and (
            bool(line) or self._is_letters or math.prod(shape[: self._axis] + shape[self._axis + 1 :]) == 1
        )
        is_void = "MATLAB_empty" in attrs or "MATLAB_object_decode" in attrs or is_ragged(dataset.dtype)
        self.length = -1 if is_void or not is_vector else int(shape[self._axis]) if shape else 1

    @property
    def is_matlab_matrix(self) -> bool:
        is_numbers = self.dataset.dtype.kind in "fiu" and self._class.startswith(("double", "single", "int", "uint"))
        return is_numbers and self.dataset.ndim == 2 and min(self.dataset.shape) > 1

    def text(self, *names: str) -> str:
        return cf.text_of(self.attributes, *names)

    @property
    def dimension(self) -> str | None:
        """The netCDF dimension of its rows. Variables that share it are equally long, however far each was written."""
        if "DIMENSION_LIST" in self.dataset.attrs and len(scales := self.dataset.attrs["DIMENSION_LIST"][self._axis]):
            return str(self.dataset.file[scales[0]].name)
        return str(self.dataset.name) if self.text("CLASS") == "DIMENSION_SCALE" else None

    def check(self, most_bytes: int) -> None:
        dataset, settings = self.dataset, self.dataset.id.get_create_plist()
        if dataset.external or dataset.is_virtual:
            raise RadarconvError(f"{dataset.name} lies in other files, which are never opened. Give those.")
        if dataset.nbytes > most_bytes or (
            dataset.size > 1 and not self.is_netcdf and not dataset.id.get_storage_size()
        ):
            raise RadarconvError(f"{dataset.name} was never written, or only in part. Fetch a whole copy.")
        for code, _, _, name in map(settings.get_filter, range(settings.get_nfilters())):
            if not h5py.h5z.filter_avail(code):
                raise RadarconvError(
                    f"{dataset.name} is packed with the HDF5 filter {name.decode(errors='replace') or code}, which "
                    "h5py lacks. Save it with zlib, as by nccopy -d 4, or set HDF5_PLUGIN_PATH to where that filter is."
                )

    def stored(self, rows: slice) -> tuple[np.ndarray, np.ndarray]:
        """These rows, and which of them were never written. It may end before they do."""
        dataset, count = self.dataset, rows.stop - rows.start
        if not dataset.shape:
            values = np.array([dataset[()]], dataset.dtype)[rows]
        else:
            other = slice(None) if self._is_letters else self._index
            values = np.asarray(dataset[tuple(rows if i == self._axis else other for i in range(dataset.ndim))])
        values = values.T if self._class == "char" else values
        unwritten = np.arange(count) >= (len(values) if dataset.id.get_storage_size() else 0)
        if len(values) < count:
            values = np.concatenate([values, np.zeros((count - len(values), *values.shape[1:]), values.dtype)])
        if dataset.chunks and dataset.id.get_num_chunks() < -(-self.length // (step := dataset.chunks[self._axis])):
            for start in range(rows.start // step * step, min(rows.stop, self.length), step):
                corner = tuple(start if i == self._axis else self._index // n * n for i, n in enumerate(dataset.chunks))
                if dataset.id.get_chunk_info_by_coord(corner).byte_offset is None:
                    unwritten[max(start - rows.start, 0) : start + step - rows.start] = True
        return values, unwritten

    def column(self, rows: slice, as_time: bool = False) -> Column:
        dataset, (values, unwritten) = self.dataset, self.stored(rows)
        if self._class == "char":
            return arrow.from_strings(list(map(_letters, values)))
        if self._is_letters:
            return with_gaps(np.array([row.tobytes().rstrip(b"\0") for row in values], object), unwritten)
        if h5py.check_ref_dtype(dataset.dtype):
            return self._cells(values)
        if values.dtype.names:
            return np.asarray(values["real"] + 1j * values["imag"])
        if values.dtype.kind not in "fiu" or self._class == "logical":
            return values.astype(bool) if self._class == "logical" else with_gaps(values, unwritten)
        has_fill = dataset.id.get_create_plist().fill_value_defined() == h5py.h5d.FILL_VALUE_USER_DEFINED
        values, missing = cf.unpacked(values, self.attributes, dataset.fillvalue if has_fill else None, self.is_netcdf)
        if as_time:
            return cf.timestamps(str(dataset.name), values, missing | unwritten, self.attributes)
        return with_gaps(values, missing | unwritten)

    def _cells(self, references: np.ndarray) -> Column:
        """A MATLAB cell array, or a field of a struct array: each cell is a dataset of its own."""
        file = self.dataset.file
        cells = [file[reference] for reference in references]
        if Variable(file[self.stored(slice(0, 1))[0][0]]).text("MATLAB_class") == "char":
            return arrow.from_strings(["" if "MATLAB_empty" in cell.attrs else _letters(cell[()]) for cell in cells])
        if any(cell.size != 1 and "MATLAB_empty" not in cell.attrs for cell in cells):
            raise RadarconvError(
                f"the cells of {self.dataset.name} hold several numbers each. Save one plot to a cell."
            )
        return np.array([np.nan if "MATLAB_empty" in cell.attrs else cell[()].item() for cell in cells], float)


def is_ragged(kind: np.dtype) -> bool:
    return h5py.check_vlen_dtype(kind) not in (None, str, bytes)


def with_gaps(values: np.ndarray, missing: np.ndarray) -> Column:
    """Whole numbers stay exact, and text is decoded."""
    if values.dtype.kind in "SO" and values.ndim == 1:
        return arrow.from_strings(
            ["" if gap else _text(cell) for cell, gap in zip(values.tolist(), missing, strict=True)]
        )
    may_have_gaps = not len(values) and values.ndim == 1  # an empty column stands for the whole file's
    if not (missing.any() or may_have_gaps) or values.dtype.kind not in "fiu":
        return values
    if values.dtype.kind == "f" or values.ndim > 1:
        return np.where(missing.reshape(-1, *[1] * (values.ndim - 1)), np.nan, values)
    return arrow.with_nulls(values, missing)


def _text(cell: object) -> str:
    try:
        return cell.decode() if isinstance(cell, bytes) else str(cell)
    except UnicodeDecodeError as error:
        return error.object.decode("cp1252", "replace")


def _letters(codes: np.ndarray) -> str:
    return codes.astype("<u2").tobytes().decode("utf-16-le", "replace").rstrip()
