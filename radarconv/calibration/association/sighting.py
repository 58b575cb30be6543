"""What can be seen of the plots and the truth without any fit. A refusal says this first."""

import numpy as np

from ...tables.times import span_text
from ..data.radar import FEWEST_PLOTS, Radar
from ..data.trajectories import Trajectories
from ..wording import Finding, Refusal, Seen, tracks_text

_MOST_REPORTS = 20_000
_BEYOND_REACH = 1.5  # times the farthest plot


def sighting(radar: Radar, truth: Trajectories) -> tuple[str, Finding | None]:
    """In words; and any cause that it shows by itself."""
    times = radar.true_times(radar.sensor)
    seen = [Seen.PLOTS(plots=len(times), span=span_text(times.min(), times.max()))]
    if not len(truth.times):
        seen += [Seen.SPARSE(span=span_text(*truth.as_given[:2]), step=truth.as_given[2])] if truth.as_given else []
        return " ".join(map(str, seen)), Refusal.SPARSE_TRUTH(reports=truth.reports, gap=truth.max_gap_s)
    covered, span = np.count_nonzero(truth.covers(times)), span_text(truth.times.min(), truth.times.max())
    tracks, ends = tracks_text(len(np.unique(truth.tracks))), np.sort(truth.times)
    seen.append(Seen.TRUTH(usable=len(ends), reports=truth.reports, tracks=tracks, span=span, covered=covered))
    # The gap in the truth that holds the most plots.
    after, cause = int(np.diff(np.searchsorted(np.sort(times), ends)).argmax()), None
    in_gap = np.count_nonzero((times > ends[after]) & (times < ends[after + 1]))
    if is_gap := ends[after + 1] - ends[after] > truth.max_gap_s and in_gap > 0:
        seen.append(Seen.GAP(span=span_text(*ends[after : after + 2]), plots=in_gap))
    reports = np.flatnonzero(((truth.times >= times.min()) & (truth.times <= times.max())) | (covered < FEWEST_PLOTS))
    reports, order = reports[:: len(reports) // _MOST_REPORTS + 1], np.argsort(times)
    rows = order[np.minimum(np.searchsorted(times[order], truth.times[reports]), len(order) - 1)]
    places = truth.positions(truth.stretch_of(reports), truth.times[reports], radar.heights(radar.sensor, rows)[0])
    nearest_m = np.nanmin(radar.predicted(radar.sensor, rows, places)[:, 0], initial=np.inf)
    seen.append(Seen.NEAREST(nearest=nearest_m, farthest=(farthest_m := radar.measured[:, 0].max())))
    if covered < FEWEST_PLOTS and truth.unread_dates:
        cause = Refusal.UNREAD_DATES(header=truth.unread_dates)
    elif _BEYOND_REACH * farthest_m < nearest_m < np.inf:
        cause = Refusal.OUT_OF_REACH()
    elif covered < FEWEST_PLOTS:
        cause = Refusal.IN_GAPS(gap=truth.max_gap_s) if is_gap else Refusal.NO_SHARED_TIME()
    return " ".join(map(str, seen)), cause
