"""The kernels that compare a kind of table with a kind of track."""

import functools

import numpy as np

from ..driver.plan import Reading
from ..ingest.setup import Setup
from ..kernels.extent import extent
from ..kernels.innovation import LAG, PLOT_TIME, PROCESS_NOISE, Pairing, innovation
from ..kernels.inputs import record
from ..model.choices import FLAT_AXES
from ..model.errors import RadarconvError
from ..model.options import Options
from ..transforms.feeding import track_columns


class PairPlan:
    """A pair's row holds its plot's `names`, then its track's state and upper triangle, and last its `CLOCK`."""

    CLOCK = (PLOT_TIME, LAG, PROCESS_NOISE)

    def __init__(self, setup: Setup, options: Options, is_carried: bool) -> None:
        size = options.track_size
        of_track = [*track_columns(np.zeros(size), np.eye(size)), *self.CLOCK]
        self.reading = Reading(setup, options)
        deployment = self.reading.deployment
        if size in FLAT_AXES and not self.reading.is_flat:
            raise RadarconvError(
                f"a state of {size} numbers is for sensors with planar = true, in a level frame. Give the tracks a "
                "height: 3, 6 or 9 numbers."
            )
        if is_carried and not setup.binding.times:
            raise RadarconvError("time_s needs the plots' times. Give them a time_s or time column.")
        recipes, read = self.reading.recipes(of_track), frozenset(of_track)
        pairing, sources = Pairing(recipes, size, is_carried), recipes[0].sources
        self.pairs, pair_names = self.reading.kernel(record(innovation, pairing, read, sources))
        self.extents, extent_names = self.reading.kernel(record(extent, Pairing(recipes, size, False), read, sources))
        self.names = [
            n for n in dict.fromkeys([*pair_names, *extent_names, *self.reading.checks.names]) if n not in of_track
        ]
        self.is_direct = self.reading.is_direct(self.names)
        self.pair_places = [[*self.names, *of_track].index(name) for name in pair_names]
        self.extent_places = [self.names.index(name) for name in extent_names]
        self.width = len(self.names) + len(of_track)
        self.is_around_earth = deployment.frame.needs_site and not deployment.frame.is_level_plane


_kept = functools.lru_cache(maxsize=64)(PairPlan)


def pair_plan(setup: Setup, options: Options, is_carried: bool) -> PairPlan:
    try:
        return _kept(setup, options, is_carried)
    except TypeError:  # an argument of the wrong type: let the checks name it
        return PairPlan(setup, options, is_carried)
