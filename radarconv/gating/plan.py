"""The kernels that compare a kind of table with a kind of track."""

import functools

from ..driver.plan import Reading
from ..ingest.setup import Setup
from ..kernels.extent import extent
from ..kernels.innovation import PLOT_TIME, PROCESS_NOISE, TRACK_TIME, Pairing, innovation
from ..kernels.inputs import record
from ..model.choices import FLAT_AXES
from ..model.errors import RadarconvError
from ..model.options import Options


class PairPlan:
    """The kernels' `places` are in a list of the plots' `names`, their times, and the columns of `Tracks`."""

    def __init__(self, setup: Setup, options: Options, is_carried: bool) -> None:
        size = options.track_size
        of_track = [f"state.{i}" for i in range(size)] + [
            f"covariance.{i}.{j}" for i in range(size) for j in range(size)
        ]
        of_track += [TRACK_TIME, PROCESS_NOISE]
        self.reading = Reading(setup, options)
        deployment = self.reading.deployment
        if size in FLAT_AXES and not self.reading.is_flat:
            raise RadarconvError(
                f'a state of {size} numbers needs planar = true for all sensors, and a level frame such as "enu". '
                "Otherwise give the tracks a height: 3, 6 or 9 numbers."
            )
        if is_carried and not setup.binding.times:
            raise RadarconvError("time_s needs the plots' times. Give them a time_s or time column.")
        moves = any(name.startswith("site_") for one in self.reading.conversions for name in one.columns)
        if is_carried and moves and deployment.frame.fixed_to == "platform":
            raise RadarconvError(
                'time_s cannot carry tracks in frame="platform", which moves between their time and the plots\'. Keep '
                'the tracks in frame="enu", or predict them to the plots\' time yourself.'
            )
        others = frozenset({PLOT_TIME, *of_track})
        recipes = self.reading.recipes(others)
        pairs, extents = (
            record(formula, Pairing(recipes, size, carries), others, recipes[0].sources)
            for formula, carries in ((innovation, is_carried), (extent, False))
        )
        self.pairs, pair_names = self.reading.kernel(pairs, [int(name not in of_track) for name in pairs.columns])
        self.extents, extent_names = self.reading.kernel(extents)
        names = dict.fromkeys([*pair_names, *extent_names, *self.reading.checks.names])
        self.names = [name for name in names if name not in others]
        self.is_direct = self.reading.is_direct(self.names)
        self.pair_places = [[*self.names, PLOT_TIME, *of_track].index(name) for name in pair_names]
        self.extent_places = [self.names.index(name) for name in extent_names]
        self.is_around_earth = deployment.frame.needs_site and not deployment.frame.is_level_plane


_kept = functools.lru_cache(maxsize=64)(PairPlan)


def pair_plan(setup: Setup, options: Options, is_carried: bool) -> PairPlan:
    try:
        return _kept(setup, options, is_carried)
    except TypeError:  # an argument of the wrong type: let the checks name it
        return PairPlan(setup, options, is_carried)
