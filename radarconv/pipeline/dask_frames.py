"""`convert_dask`: the lazy conversion of a Dask DataFrame."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Unpack

from ..driver.convert import ConvertKeywords, convert
from ..model.errors import RadarconvError
from ..model.sensor import Sensors

if TYPE_CHECKING:
    import dask.dataframe as dd
    import pandas as pd


def convert_dask(plots: "dd.DataFrame", sensors: Sensors, **options: Unpack[ConvertKeywords]) -> "dd.DataFrame":
    """Convert a Dask DataFrame lazily, into one with the columns that the command writes.

    The options are those of `convert`, and are checked at once. Each task uses one thread unless
    `threads` says otherwise, as Dask runs tasks side by side.
    """
    if not hasattr(plots, "map_partitions"):
        raise RadarconvError("convert_dask takes a Dask DataFrame. For a table in memory, use convert.")
    for name in {"out", "prediction", "jacobian", "common_errors"} & set(options):
        raise RadarconvError(f"{name} is not supported on Dask. Use convert on each partition.")
    options.setdefault("threads", 1)
    task = _Partition(
        dict(sensors) if isinstance(sensors, Mapping) and not isinstance(sensors, dict) else sensors, options
    )
    return plots.map_partitions(task, meta=task(plots._meta))


@dataclasses.dataclass
class _Partition:
    sensors: Sensors
    options: ConvertKeywords

    def __call__(self, plots: "pd.DataFrame") -> "pd.DataFrame":
        return convert(plots, self.sensors, **self.options).to_pandas(plots)
