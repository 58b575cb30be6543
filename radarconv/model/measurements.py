"""The result of a conversion. The command's flags come from its fields, so for a quick --help it loads NumPy late."""

from __future__ import annotations

import html
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from numbers import Integral
from typing import TYPE_CHECKING, NamedTuple, Protocol

from .choices import FRAMES, FrameName
from .earth import Site
from .errors import RadarconvError
from .status import FATAL, MEANINGS, Status, count_flags

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    import polars as pl
    import pyarrow as pa

    from .table import Table

INTERLEAVED = [0, 3, 1, 4, 2, 5]
_ROWS_SHOWN = 5


class Common(NamedTuple):
    """The k errors that plots share. Each is a setting's value less the true one, in metres or radians.

    A plot's error is its white noise plus `jacobian[i] @ errors`. `jacobian` is (n, d, k), and is zero for an
    error that a plot does not have. `sigmas` is (k,), or (n, k) where plots differ.
    """

    names: tuple[str, ...]
    sigmas: np.ndarray
    jacobian: np.ndarray

    @classmethod
    def of(cls, names: tuple[str, ...], sigmas: np.ndarray, jacobian: np.ndarray) -> Common:
        import numpy as np

        valid = sigmas[~np.isnan(sigmas).any(axis=1)]
        return cls(names, valid[0] if len(valid) and (valid == valid[0]).all() else sigmas, jacobian)


class Navigated(Protocol):
    """A navigation log at the times of some plots."""

    def columns(self) -> dict[str, np.ndarray]: ...

    def take(self, rows: slice | np.ndarray) -> Navigated: ...


class Output(NamedTuple):
    """One more number for each plot, on request. Its field's name is also its keyword, its flag and its formula's."""

    column: str  # in an output file
    help: str
    needs: str | None = None  # a quantity that the plots must have besides their position


_GROUND_RANGE_RATE = Output(
    "ground_range_rate_m_s", "Also write the range rate less the antenna's own motion.", needs="range_rate"
)


@dataclass(slots=True, eq=False, repr=False)
class Measurements:
    """Converted plots, as `convert` gives them. Row i belongs to row i of the input, and `m[rows]` picks rows.

    Attributes:
        state: Shape (n, d): the position in m (geodetic: degrees, degrees and m), then the velocity in m/s or the
            Doppler product in m²/s.
        covariance: Shape (n, d, d), exactly symmetric. Geodetic ones are in m east, north and up.
        status: Shape (n,), `Status` flags.
        jacobian: Shape (n, d, d), or None if it was not asked for.
        frame: The frame's name.
        method: The method's name.
        origin: None for the frames that have none, and for a sensor without a site.
        is_interleaved: Whether the order is x, vx, y, vy, z, vz.
        common: With `common_errors=True`, the k shared errors: their `names`, their `sigmas`, (k,) or (n, k), and
            the state's `jacobian` by them, (n, d, k).
        bias_time_s: Shape (n,): each plot's recorded time less its true one, or None if no sensor corrects its times.
        time_columns: Our names for the plots' times, each with its header, for `to_arrow` to correct them.
        ground_range_rate: Shape (n,), in m/s, or None if it was not asked for.
        navigated: With `navigation=`, its `columns()` are the platform's `site_*` columns at each plot.
        dated: The columns `time_s` and `time`, if the conversion had to work them out from text or dates.

    Examples:
        >>> plots, sensors, _ = rc.simulate(targets=2, scans=3)
        >>> m = rc.convert(plots, sensors)
        >>> m[plots["target"] == 0]
        <Measurements: 6 plots, 6 valid, d=3, frame='ecef', method='unbiased'>
        >>> m.to_records().dtype.names[:4]
        ('x_m', 'y_m', 'z_m', 'cov_x_x')
    """

    state: np.ndarray
    covariance: np.ndarray
    status: np.ndarray
    jacobian: np.ndarray | None
    frame: FrameName
    method: str
    origin: Site | None
    is_interleaved: bool = False
    common: Common | None = None
    bias_time_s: np.ndarray | None = None
    time_columns: tuple[tuple[str, str], ...] = ()
    ground_range_rate: np.ndarray | None = field(default=None, metadata={"output": _GROUND_RANGE_RATE})
    navigated: Navigated | None = None
    dated: dict[str, np.ndarray] | None = None

    @property
    def position(self) -> np.ndarray:
        """An (n, 3) view of the state; (n, 2) after `horizontal`."""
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

    def __getitem__(self, rows: slice | np.ndarray) -> Measurements:
        """The rows that a slice, a mask or an array of row numbers picks."""
        if isinstance(rows, Integral):
            raise TypeError("pick rows with a slice or an array; for one plot use m.state[i], m.covariance[i]")
        names = "state", "covariance", "status", "jacobian", "bias_time_s", *OUTPUTS
        arrays = {name: getattr(self, name) for name in names}
        common = self.common and self.common._replace(
            sigmas=self.common.sigmas[rows if self.common.sigmas.ndim == 2 else ...],
            jacobian=self.common.jacobian[rows],
        )
        picked = {name: array[rows] for name, array in arrays.items() if array is not None}
        picked["dated"] = self.dated and {name: column[rows] for name, column in self.dated.items()}
        return replace(self, common=common, navigated=self.navigated and self.navigated.take(rows), **picked)

    def __repr__(self) -> str:
        counts = f"{len(self)} plots, {self.valid.sum()} valid"
        return f"<Measurements: {counts}, d={self.state.shape[1]}, frame={self.frame!r}, method={self.method!r}>"

    def _repr_html_(self) -> str:
        import numpy as np

        def row(tag: str, cells: list[str]) -> str:
            return f"<tr>{''.join(f'<{tag}>{cell}</{tag}>' for cell in cells)}</tr>"

        first, size = self[:_ROWS_SHOWN], self.state.shape[1]
        names = column_names(self.frame, size, self.is_interleaved)
        variances = [name for name, i, j in zip(names[size:], *np.triu_indices(size), strict=False) if i == j]
        rows = [row("th", [*names[:size], *(f"√{name}" for name in variances), "status"])]
        for state, covariance, status in zip(first.state, first.covariance, first.status.tolist(), strict=True):
            sigmas = (f"{sigma:.4g}" for sigma in np.sqrt(np.abs(covariance.diagonal())))
            rows.append(row("td", [*(f"{value:.9g}" for value in state), *sigmas, str(Status(status).name)]))
        flags = (
            f"<li>{count:,} {flag.name}: {MEANINGS[flag]}</li>" for flag, count in count_flags(self.status).items()
        )
        return f"<p>{html.escape(repr(self)[1:-1])}</p><table>{''.join(rows)}</table><ul>{''.join(flags)}</ul>"

    def interleaved(self) -> Measurements:
        """A copy in the order x, vx, y, vy, z, vz. The Jacobian's rows move; its columns stay."""
        if self.velocity is None:
            raise RadarconvError('interleaved() needs a velocity. Convert with state="velocity".')
        return self._components(list(range(6)) if self.is_interleaved else INTERLEAVED, is_interleaved=True)

    def horizontal(self) -> Measurements:
        """A copy with only the position's two level components, and their 2×2 covariance."""
        if FRAMES[self.frame].level_axes is None:
            raise RadarconvError(
                f'frame="{self.frame}" has no level axes. Convert with frame="enu" or "stereographic".'
            )
        return self._components([0, 2] if self.is_interleaved else [0, 1], is_interleaved=False)

    def _components(self, order: list[int], is_interleaved: bool) -> Measurements:
        import numpy as np

        size, picked = self.state.shape[1], np.array(order)
        cells = self.covariance.reshape(-1, size * size).take((size * picked[:, None] + picked).ravel(), axis=1)
        return replace(
            self,
            state=self.state.take(picked, axis=1),
            covariance=cells.reshape(-1, len(order), len(order)),
            status=self.status.copy(),
            jacobian=None if self.jacobian is None else self.jacobian.take(picked, axis=1),
            is_interleaved=is_interleaved,
            common=self.common and self.common._replace(jacobian=self.common.jacobian.take(picked, axis=1)),
        )

    def to_records(self) -> np.ndarray:
        """A structured array of the state, the covariance's upper triangle and the status."""
        from ..tables import results

        return results.columns_of(self).to_records()

    def to_arrow(self, plots: Table | None = None) -> pa.Table:
        """The columns of `to_records` as a `pyarrow.Table`, after those of `plots` if they are given."""
        from ..tables import results

        return results.beside(self, plots).to_arrow()

    def to_polars(self, plots: Table | None = None) -> pl.DataFrame:
        """The columns of `to_arrow`, as a Polars frame."""
        try:
            import polars as pl
        except ImportError:
            raise RadarconvError("to_polars needs Polars: pip install polars") from None
        return pl.DataFrame(self.to_arrow(plots))

    def to_pandas(self, plots: Table | None = None) -> pd.DataFrame:
        """The columns of `to_arrow`, as a pandas frame. If `plots` is one, its index and its types are kept."""
        try:
            import pandas as pd
        except ImportError:
            raise RadarconvError("to_pandas needs pandas: pip install pandas") from None
        from ..tables import results

        return results.in_frame(self, plots) if isinstance(plots, pd.DataFrame) else self.to_arrow(plots).to_pandas()


OUTPUTS: dict[str, Output] = {one.name: one.metadata["output"] for one in fields(Measurements) if one.metadata}


def column_names(frame: str, size: int, interleaved: bool = False) -> list[str]:
    """Of the state, the covariance's upper triangle and the status."""
    own = FRAMES[frame]
    names, labels = [*own.positions, *(f"{axis}_m_s" for axis in own.velocities)], [*own.axes, *own.velocities]
    if size == 4:
        names[3], labels[3] = "doppler_m2_s", "doppler"
    order = INTERLEAVED if interleaved else list(range(size))
    triangle = [f"cov_{labels[i]}_{labels[j]}" for place, i in enumerate(order) for j in order[place:]]
    return [*(names[i] for i in order), *triangle, "status"]


COMMON_SIGMA = "common_sigma_"


def derivative_names(frame: str, size: int, jacobian: bool, common: Sequence[str]) -> list[str]:
    """Of the Jacobian row by row; of the shared errors' sigmas; and of the Jacobian by those, row by row."""
    labels = [*FRAMES[frame].axes, *(("doppler",) if size == 4 else FRAMES[frame].velocities)][:size]
    names = [f"jacobian_{label}_{column}" for label in labels for column in range(size)] * jacobian
    return [
        *names,
        *(COMMON_SIGMA + name for name in common),
        *(f"common_{label}_{name}" for label in labels for name in common),
    ]
