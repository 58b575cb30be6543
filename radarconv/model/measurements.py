"""The result of a conversion."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from . import arrow, tables
from .choices import FRAMES
from .earth import Site
from .errors import RadarconvError
from .status import FATAL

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

    def _columns(self) -> dict[str, np.ndarray]:
        size = self.state.shape[1]
        names, axes = column_names(self.frame, size)
        if self.is_interleaved:
            names, axes = ([labels[i] for i in INTERLEAVED] for labels in (names, axes))
        columns = {name: self.state[:, i] for i, name in enumerate(names)}
        for i in range(size):
            columns |= {f"cov_{axes[i]}_{axes[j]}": self.covariance[:, i, j] for j in range(i, size)}
        return columns | {"status": self.status}

    def to_records(self) -> np.ndarray:
        """A structured array of the state, the covariance's upper triangle and the status."""
        return tables.records(self._columns())

    def to_arrow(self) -> Any:
        """The columns of `to_records`, as a `pyarrow.Table`."""
        return arrow.table(self._columns())


def column_names(frame: str, size: int) -> tuple[list[str], list[str]]:
    """The names of a state's columns, and of its axes in the covariance's columns."""
    positions, axes, velocities = FRAMES[frame]
    if size == 4:
        return [*positions, "doppler_m2_s"], [*axes, "doppler"]
    return [*positions, *(f"{axis}_m_s" for axis in velocities)][:size], [*axes, *velocities][:size]
