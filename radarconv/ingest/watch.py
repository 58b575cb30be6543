"""What only a look across all of a job's plots can show. It warns or refuses, and changes no result."""

from collections.abc import Collection, Hashable, Mapping

import numpy as np

from ..model.days import DAY_S, LONGEST_GAP_S, ZONE_STEP_S
from ..model.errors import RadarconvError, listed, warn
from ..model.sensor import folded
from ..tables.mapping import SOURCE_ID
from ..tables.midnight import run_on
from ..tables.spans import midnight_before
from .lookup import SensorKey
from .plots import Plots

_LONGEST_DWELL_S = 60.0


class Watch:
    """Each recording's plots must be shown to it in their order."""

    def __init__(self) -> None:
        self.radars: set[str] = set()  # the ids that one sensor has taken for one radar's
        self._ends: dict[Hashable, np.ndarray] = {}  # each recording's first and latest time
        # For each sensor with a period on a later day: a note while its plots all lie before that day, and then "".
        self.unreached: dict[str, str] = {}

    def see(self, plots: Plots, recording: Hashable = None) -> None:
        self._check(plots, recording)
        if plots.setup.given is not None and plots.setup.lookup.later_periods:
            self.see_unreached(_unreached(plots))

    def see_table(self, plots: Plots) -> None:
        """One in memory. A dwell or a partition says nothing of the periods that the rest of its recording reaches."""
        self._check(plots, None)
        if plots.setup.lookup.later_periods and not plots.is_part and plots.recorded:
            seconds = plots.recorded.seconds[np.isfinite(plots.recorded.seconds)]
            if len(seconds) and np.ptp(seconds) >= _LONGEST_DWELL_S:
                for note in filter(None, _unreached(plots).values()):
                    warn(note)

    def _check(self, plots: Plots, recording: Hashable) -> None:
        self.see_radars(plots.radars)
        key = None if plots.setup.given is None else plots.setup.lookup.needs_times_to_run_on
        needs = f"the periods of {key} count on past it" if key else None
        needs = "the navigation log lasts over a day" if plots.log and plots.log.lasts_a_day else needs
        if needs and (step := self.midnight_in(plots, recording)):
            raise RadarconvError(f"{step}, and {needs}. Pass --date, or give each plot's day in a date column.")

    def see_unreached(self, notes: Mapping[str, str]) -> None:
        self.unreached |= {key: note for key, note in notes.items() if self.unreached.get(key) != ""}

    @property
    def notes(self) -> list[str]:
        """Once all plots have been seen."""
        return [note for note in self.unreached.values() if note]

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


def _unreached(plots: Plots) -> dict[str, str]:
    """See `Watch.unreached`. Seconds that are known to be elapsed ones pass no midnight."""
    lookup, times, found = plots.setup.lookup, plots.recorded, dict[str, str]()
    if times is None or (epoch_s := times.epoch_s) % ZONE_STEP_S > 0:
        return found
    seconds, sensors = np.broadcast_arrays(times.counted_from(epoch_s), plots.sensor_rows)
    for position, start_s in lookup.later_periods.items():
        if len(own := seconds[(sensors == position) & np.isfinite(seconds)]):
            key = str(SensorKey(list(lookup.sensors)[position]))
            note = (
                f"{key} has a period from {start_s:.10g} s, and its plots end on an earlier day of their count. If "
                "they are of a later day than the periods count from, convert them together with the earlier files, "
                f"or take {DAY_S:.0f} from each from_time_s for each day."
            )
            found[key] = note if own.max() < midnight_before(start_s) else ""
    return found
