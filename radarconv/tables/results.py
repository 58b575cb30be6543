"""Measurements as columns, beside those of their plots."""

from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from ..model.errors import RadarconvError
from ..model.measurements import OUTPUTS, Measurements, column_names, derivative_names
from ..model.table import Table
from ..model.units import COLUMNS
from .binding import TIMES, UNCORRECTED, uncorrected_of
from .chunk import Chunk
from .corrections import true_times
from .headers import free_name, quantity_of, standard

if TYPE_CHECKING:
    import pandas as pd


def columns_of(measurements: Measurements) -> Chunk:
    size = measurements.state.shape[1]
    names = column_names(measurements.frame, size, measurements.is_interleaved)
    triangle = [measurements.covariance[:, i, j] for i in range(size) for j in range(i, size)]
    asked = {output.column: getattr(measurements, name) for name, output in OUTPUTS.items()}
    columns = {name: values for name, values in asked.items() if values is not None}
    return Chunk(columns | dict(zip(names, [*measurements.state.T, *triangle, measurements.status], strict=True)))


def derivative_columns(measurements: Measurements) -> Chunk:
    """Any Jacobian and shared errors, as in an output file."""
    (rows, size), jacobian, common = measurements.state.shape, measurements.jacobian, measurements.common
    parts = [] if jacobian is None else [jacobian.reshape(rows, size * size)]
    if common:
        parts += [
            np.where(measurements.valid[:, None], common.sigmas, np.nan),
            common.jacobian.reshape(rows, size * len(common.names)),
        ]
    names = derivative_names(measurements.frame, size, jacobian is not None, common.names if common else ())
    return Chunk(zip(names, (column for part in parts for column in part.T), strict=True))


def joined(plots: Chunk, results: Chunk) -> Chunk:
    """The plots' columns and then the results'. A name that both have gets a prefix among the plots'."""
    renamed = _giving_way(plots, results)
    return Chunk({**{renamed.get(name, name): plots[name] for name in plots}, **results})


def _giving_way(names: Collection[str], added: Collection[str]) -> dict[str, str]:
    """New names for the columns that those `added` replace: namesakes, and a plot column in another unit."""
    replaced, taken = {quantity_of(name) for name in added if name in COLUMNS}, {*names, *added}
    return {n: free_name(n, taken) for n in names if n in added or quantity_of(standard(str(n))) in replaced}


def _site_columns(measurements: Measurements) -> Chunk:
    return Chunk(measurements.navigated.columns() if measurements.navigated else {})


def beside(measurements: Measurements, plots: Table | None) -> Chunk:
    if plots is None:
        return columns_of(measurements)
    given = Chunk.of(plots)
    _check_length(measurements, given.rows if given else len(measurements))
    given = Chunk(given | _times(measurements, given))
    return joined(joined(given, _site_columns(measurements)), columns_of(measurements))


def in_frame(measurements: Measurements, plots: "pd.DataFrame", with_derivatives: bool = False) -> "pd.DataFrame":
    """As `beside`, but the frame keeps its index and its types."""
    _check_length(measurements, len(plots))
    may_change = measurements.dated or measurements.bias_time_s is not None or any("input_" in str(n) for n in plots)
    if may_change and (times := _times(measurements, Chunk.of(plots))):
        plots = plots.assign(**{name: column.array for name, column in times.to_arrow().to_pandas().items()})
    own = columns_of(measurements)
    asked = {output.column: own.pop(output.column) for output in OUTPUTS.values() if output.column in own}
    added = _site_columns(measurements) | asked | (derivative_columns(measurements) if with_derivatives else {}) | own
    import pandas as pd

    plots = plots.rename(columns=_giving_way(plots.columns, added))
    return (
        pd.concat([plots, pd.DataFrame(added, index=plots.index)], axis=1)
        if with_derivatives
        else plots.assign(**added)
    )


def _times(measurements: Measurements, plots: Chunk) -> Chunk:
    """The columns of time that the plots get, or that change."""
    sources = {name: header for name, header in measurements.time_columns if header in plots}
    uncorrected, dated = uncorrected_of(sources, list(plots)), Chunk(measurements.dated or {})
    uncorrected |= {name: UNCORRECTED + name for name in TIMES if UNCORRECTED + name in dated}
    sources |= {name: name for name in dated if name in TIMES}
    changed = Chunk(dated | true_times(Chunk(plots | dated), sources, uncorrected, measurements.bias_time_s))
    # Beside a new `time`, seconds are read again only under our name, as a file's output has them.
    for name, header in sources.items() if "time" in dated else ():
        if name not in changed and name not in plots:
            changed[name] = changed.get(header, plots[header])
    return changed


def _check_length(measurements: Measurements, rows: int) -> None:
    if rows != len(measurements):
        raise RadarconvError(
            f"there are {rows} plots for {len(measurements)} measurements. Give the plots that were converted."
        )
