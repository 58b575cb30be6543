"""`convert_dask`: the lazy conversion of a Dask DataFrame."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Unpack

from ..driver.convert import ConvertKeywords, convert
from ..ingest.lookup import refuse_second_radar
from ..ingest.plots import Plots, ingest
from ..model.errors import RadarconvError
from ..model.sensor import Sensors
from ..tables.mapping import mapped
from ..tables.results import in_frame

if TYPE_CHECKING:
    import dask.dataframe as dd
    import pandas as pd


def convert_dask(plots: "dd.DataFrame", sensors: Sensors, **options: Unpack[ConvertKeywords]) -> "dd.DataFrame":
    """Convert a Dask DataFrame lazily.

    Args:
        plots: With the plot columns of `convert`.
        sensors: One `Sensor`, or a mapping from id to `Sensor`.
        **options: Those of `convert`. Each task uses one thread unless `threads` says otherwise, as Dask runs tasks
            side by side.

    Returns:
        A Dask DataFrame with the same rows, and the columns that the command writes.

    Raises:
        RadarconvError: At once, as `convert` would; and for `out` and `prediction`.

    Examples:
        >>> import dask.dataframe as dd, pandas as pd
        >>> plots, sensors, _ = rc.simulate()
        >>> converted = rc.convert_dask(dd.from_pandas(pd.DataFrame(plots), npartitions=2), sensors)
        >>> int((converted["status"] == 0).sum().compute())
        2400
    """
    if not hasattr(plots, "map_partitions"):
        raise RadarconvError("convert_dask takes a Dask DataFrame. For a table in memory, use convert.")
    for name in {"out", "prediction"} & set(options):
        raise RadarconvError(f"{name} is not supported on Dask. Use convert on each partition.")
    options.setdefault("threads", 1)
    task = _Partition(
        dict(sensors) if isinstance(sensors, Mapping) and not isinstance(sensors, dict) else sensors, options
    )
    meta = task(plots._meta)
    if not task.ingest(plots._meta).setup.lookup.assumes_one_radar:
        return plots.map_partitions(task, meta=meta)
    # Every task is shown the ids of all partitions, so that a second radar is refused wherever they are cut.
    radars = plots.map_partitions(task.radars, meta=task.radars(plots._meta)).reset_index(drop=True)
    return plots.map_partitions(task, radars.clear_divisions().repartition(npartitions=1), meta=meta)


@dataclasses.dataclass
class _Partition:
    sensors: Sensors
    options: ConvertKeywords

    def __call__(self, plots: "pd.DataFrame", radars: "pd.Series | None" = None) -> "pd.DataFrame":
        refuse_second_radar(set(() if radars is None else radars))
        return in_frame(convert(plots, self.sensors, **self.options), plots, with_derivatives=True)

    def ingest(self, plots: "pd.DataFrame") -> Plots:
        return ingest(plots, self.sensors, mapped(self.options.get("columns")))

    def radars(self, plots: "pd.DataFrame") -> "pd.Series":
        import pandas as pd

        return pd.Series(sorted(self.ingest(plots).radars), dtype=object)
