"""The result of a conversion."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from .choices import FRAMES
from .chunk import Chunk, Table
from .earth import Site
from .errors import RadarconvError
from .headers import free_name
from .status import FATAL

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl
    import pyarrow as pa

INTERLEAVED = [0, 3, 1, 4, 2, 5]


@dataclass(slots=True, eq=False, repr=False)
class Measurements:
    """Converted plots. Row i belongs to row i of the input.

    `state` is (n, d), `covariance` and `jacobian` are (n, d, d), and `status` holds `Status` flags.
    `origin` is None for the frames that have none, and for a sensor without a site.
    """

    state: np.ndarray
    covariance: np.ndarray
    status: np.ndarray
    jacobian: np.ndarray | None
    frame: str
    method: str
    origin: Site | None
    is_interleaved: bool = False

    @property
    def position(self) -> np.ndarray:
        """An (n, 3) view of the state."""
        return self.state[:, 0::2] if self.is_interleaved else self.state[:, :3]

    @property
    def velocity(self) -> np.ndarray | None:
        """An (n, 3) view of the state, or None if the state has no velocity."""
        if self.state.shape[1] != 6:
            return None
        return self.state[:, 1::2] if self.is_interleaved else self.state[:, 3:]

    @property
    def valid(self) -> np.ndarray:
        """Which rows hold numbers. A valid row may still carry a flag."""
        return self.status & FATAL == 0

    def __len__(self) -> int:
        return len(self.status)

    def __getitem__(self, rows: slice | np.ndarray) -> "Measurements":
        """The rows that a slice, a mask or an array of row numbers picks."""
        if isinstance(rows, int | np.integer):
            raise TypeError("pick rows with a slice or an array; for one plot use m.state[i], m.covariance[i]")
        arrays = {name: getattr(self, name) for name in ("state", "covariance", "status", "jacobian")}
        return replace(self, **{name: array[rows] for name, array in arrays.items() if array is not None})

    def __repr__(self) -> str:
        counts = f"{len(self)} plots, {np.count_nonzero(self.valid)} valid"
        return f"<Measurements: {counts}, d={self.state.shape[1]}, frame={self.frame!r}, method={self.method!r}>"

    def interleaved(self) -> "Measurements":
        """A copy in the order x, vx, y, vy, z, vz. The Jacobian's rows move; its columns stay."""
        if self.velocity is None:
            raise RadarconvError('interleaved() needs a velocity. Convert with state="velocity".')
        order = np.arange(6) if self.is_interleaved else np.array(INTERLEAVED)
        cells = self.covariance.reshape(-1, 36).take((6 * order[:, None] + order).ravel(), axis=1)
        return replace(
            self,
            state=self.state.take(order, axis=1),
            covariance=cells.reshape(-1, 6, 6),
            status=self.status.copy(),
            jacobian=None if self.jacobian is None else self.jacobian.take(order, axis=1),
            is_interleaved=True,
        )

    def _columns(self) -> Chunk:
        size = self.state.shape[1]
        names = column_names(self.frame, size, self.is_interleaved)
        triangle = [self.covariance[:, i, j] for i in range(size) for j in range(i, size)]
        return Chunk(zip(names, [*self.state.T, *triangle, self.status], strict=True))

    def to_records(self) -> np.ndarray:
        """A structured array of the state, the covariance's upper triangle and the status."""
        return self._columns().to_records()

    def _joined(self, plots: Table | None) -> Chunk:
        given = Chunk() if plots is None else Chunk.of(plots)
        self._check_length(given.rows if given else len(self))
        return joined(given, self._columns())

    def _check_length(self, rows: int) -> None:
        if rows != len(self):
            raise RadarconvError(
                f"there are {rows} plots for {len(self)} measurements. Give the plots that were converted."
            )

    def to_arrow(self, plots: Table | None = None) -> "pa.Table":
        """The columns of `to_records` as a `pyarrow.Table`, after those of `plots` if they are given."""
        return self._joined(plots).to_arrow()

    def to_polars(self, plots: Table | None = None) -> "pl.DataFrame":
        """The columns of `to_arrow`, as a Polars frame."""
        try:
            import polars as pl
        except ImportError:
            raise RadarconvError("to_polars needs Polars: pip install polars") from None
        return pl.DataFrame(self.to_arrow(plots))

    def to_pandas(self, plots: Table | None = None) -> "pd.DataFrame":
        """The columns of `to_arrow`, as a pandas frame. If `plots` is one, its index and its types are kept."""
        try:
            import pandas as pd
        except ImportError:
            raise RadarconvError("to_pandas needs pandas: pip install pandas") from None
        if not isinstance(plots, pd.DataFrame):
            return self.to_arrow(plots).to_pandas()
        self._check_length(len(plots))
        added = self._columns()
        return plots.rename(columns={name: free_name(name, {*plots.columns, *added}) for name in added}).assign(**added)


def joined(plots: Chunk, results: Chunk) -> Chunk:
    """The plots' columns and then the results'. A name that both have gets a prefix among the plots'."""
    taken = {*plots, *results}
    return Chunk({**{free_name(name, taken) if name in results else name: plots[name] for name in plots}, **results})


def column_names(frame: str, size: int, interleaved: bool = False) -> list[str]:
    """Of the state, the covariance's upper triangle and the status."""
    positions, axes, velocities = FRAMES[frame]
    names, labels = [*positions, *(f"{axis}_m_s" for axis in velocities)], [*axes, *velocities]
    if size == 4:
        names[3], labels[3] = "doppler_m2_s", "doppler"
    order = INTERLEAVED if interleaved else list(range(size))
    triangle = [f"cov_{labels[i]}_{labels[j]}" for place, i in enumerate(order) for j in order[place:]]
    return [*(names[i] for i in order), *triangle, "status"]
