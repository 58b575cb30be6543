"""Measurements as columns, beside those of their plots."""

from typing import TYPE_CHECKING

from ..model.choices import GROUND_RANGE_RATE
from ..model.errors import RadarconvError
from ..model.measurements import Measurements, column_names
from ..model.table import Table
from .binding import bind
from .chunk import Chunk
from .headers import Headers, free_name
from .times import true_times
from .wishes import Wishes

if TYPE_CHECKING:
    import pandas as pd


def columns_of(measurements: Measurements) -> Chunk:
    size = measurements.state.shape[1]
    names = column_names(measurements.frame, size, measurements.is_interleaved)
    triangle = [measurements.covariance[:, i, j] for i in range(size) for j in range(i, size)]
    columns = Chunk() if measurements.ground_range_rate is None else {GROUND_RANGE_RATE: measurements.ground_range_rate}
    return Chunk(columns | dict(zip(names, [*measurements.state.T, *triangle, measurements.status], strict=True)))


def joined(plots: Chunk, results: Chunk) -> Chunk:
    """The plots' columns and then the results'. A name that both have gets a prefix among the plots'."""
    taken = {*plots, *results}
    return Chunk({**{free_name(name, taken) if name in results else name: plots[name] for name in plots}, **results})


def beside(measurements: Measurements, plots: Table | None) -> Chunk:
    if plots is None:
        return columns_of(measurements)
    given = Chunk.of(plots)
    _check_length(measurements, given.rows if given else len(measurements))
    return joined(Chunk(given | _true_times(measurements, given)), columns_of(measurements))


def in_frame(measurements: Measurements, plots: "pd.DataFrame") -> "pd.DataFrame":
    """As `beside`, but the frame keeps its index and its types."""
    _check_length(measurements, len(plots))
    if measurements.bias_time_s is not None:
        times = _true_times(measurements, Chunk.of(plots)).to_arrow().to_pandas()
        plots = plots.assign(**{name: column.array for name, column in times.items()})
    added = columns_of(measurements)
    return plots.rename(columns={name: free_name(name, {*plots.columns, *added}) for name in added}).assign(**added)


def _true_times(measurements: Measurements, plots: Chunk) -> Chunk:
    if measurements.bias_time_s is None:
        return Chunk()
    mapped = tuple((name, header) for name, header in measurements.time_columns if header in plots)
    return true_times(plots, bind(Headers.of(plots), Wishes(asked=mapped)), measurements.bias_time_s)


def _check_length(measurements: Measurements, rows: int) -> None:
    if rows != len(measurements):
        raise RadarconvError(
            f"there are {rows} plots for {len(measurements)} measurements. Give the plots that were converted."
        )
