"""What only a look across all of a job's plots can show. It warns or refuses, and changes no result."""

from collections.abc import Collection, Hashable

import numpy as np

from ..model.days import DAY_S, LONGEST_GAP_S
from ..model.errors import RadarconvError, listed
from ..model.sensor import folded
from ..tables.mapping import SOURCE_ID
from ..tables.midnight import run_on
from .plots import Plots


class Watch:
    """Each recording's plots must be shown to it in their order."""

    def __init__(self) -> None:
        self.radars: set[str] = set()  # the ids that one sensor has taken for one radar's
        self._ends: dict[Hashable, np.ndarray] = {}  # each recording's first and latest time

    def see(self, plots: Plots, recording: Hashable = None) -> None:
        self.see_radars(plots.radars)
        key = None if plots.setup.given is None else plots.setup.lookup.needs_times_to_run_on
        needs = f"the periods of {key} depend on the day" if key else None
        needs = "the navigation log lasts over a day" if plots.log and plots.log.lasts_a_day else needs
        if needs and (step := self.midnight_in(plots, recording)):
            raise RadarconvError(f"{step}, and {needs}. Pass --date, or give each plot's day in a date column.")

    def see_radars(self, ids: Collection[str]) -> None:
        self.radars.update(ids)
        if len({folded(text) for text in self.radars}) > 1:
            what = "SAC and SIC" if all(map(SOURCE_ID.fullmatch, self.radars)) else "sensor ids"
            raise RadarconvError(
                f"the plots' {what} change ({listed(sorted(self.radars), 'and', 4)}), so they are of several radars. "
                f'Give each a [[sensor]] table, with an id such as "{min(self.radars)}".'
            )

    def midnight_in(self, plots: Plots, recording: Hashable) -> str | None:
        """In words, if plain seconds start again at midnight. Nothing says that they are times of day, so they stay."""
        if (times := plots.recorded) is None or times.stamps is not None or not len(times.seconds):
            return None
        seconds = (
            times.seconds if np.isfinite(times.seconds[[0, -1]]).all() else times.seconds[np.isfinite(times.seconds)]
        )
        if not len(seconds):
            return None
        first_s, latest_s = self._ends.get(recording, seconds[[0, 0]])
        self._ends[recording] = np.array([first_s, seconds[-1]])
        if not seconds[-1] < min(first_s, latest_s) - LONGEST_GAP_S:
            return None
        seconds = np.append(latest_s, seconds[np.isfinite(seconds)])
        steps = np.flatnonzero((seconds[:-1] > DAY_S - LONGEST_GAP_S) & (seconds[1:] < LONGEST_GAP_S))
        if not len(steps) or seconds.max() > DAY_S + 1 or np.diff(run_on(seconds)).min() < -LONGEST_GAP_S:
            return None
        before_s, after_s = seconds[steps[0] : steps[0] + 2]
        return f"the plots' times start again at midnight ({before_s:.8g} s, then {after_s:.8g} s)"
