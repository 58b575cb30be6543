"""Gives each plot of a stream its scan and its sector."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from ..ingest.lookup import SensorKey
from ..ingest.scans import SEARCH_PLOTS, SEARCH_S, ScanCounter, turn_rate
from ..model.errors import RadarconvError, warn
from .batches import Batch

# A radar that has shown too few plots after this long will show no period.
_LONGEST_WAIT_S = 1200.0
_FEW = 0.1  # of the other radars' plots


def with_sectors(batches: Iterable[Batch], sector_deg: float, ids: list[str | None]) -> Iterator[tuple[Batch, float]]:
    """Of batches in time order: each with its `dwells` filled in, and with the longest period of a scan so far.

    `ids` are those of the sensors, by their numbers.
    """
    counters: dict[int, ScanCounter] = {}
    uncounted_until: dict[int, float] = {}  # for a second radar that has shown too few plots to have scans
    held: list[Batch] = []
    longest_s = 0.0
    for batch in itertools.chain(batches, [None]):
        held += [batch] if batch else []
        if not held:
            continue
        held = [waiting := Batch.joined(held)]
        present = set(np.unique(waiting.sensors).tolist())
        if not all(_is_decided(waiting, one, counters, uncounted_until, ids, batch is None) for one in present):
            continue
        # Plots that belong to no scan make a dwell of each instant, by a number that no scan has.
        is_counted = (
            waiting.times > np.array([uncounted_until.get(i, -np.inf) for i in range(len(ids))])[waiting.sensors]
        )
        dwells, sectors = np.where(is_counted, 0.0, -np.pi - np.abs(waiting.times)), np.ceil(360 / sector_deg - 1e-9)
        for sensor, counter in counters.items():
            if len(rows := np.flatnonzero((waiting.sensors == sensor) & is_counted)):
                known = rows[np.isfinite(waiting.azimuths[rows])]
                turns = waiting.azimuths[known]
                if len(known):
                    scans = counter(waiting.times[known], turns, waiting.periods_s[known])
                    dwells[known] = scans * sectors + np.minimum(np.floor(turns * 360 / sector_deg + 1e-9), sectors - 1)
                # A plot without an azimuth goes with the one before it.
                dwells[rows] = np.append(counter.last_dwell, dwells[known])[np.searchsorted(known, rows, "right")]
                counter.last_dwell = float(dwells[rows[-1]])
                longest_s = float(np.nanmax([longest_s, 1 / abs(counter.rate), *waiting.periods_s[rows[-1:]]]))
        held = []
        yield waiting._replace(dwells=dwells), longest_s


def _is_decided(
    batch: Batch,
    sensor: int,
    counters: dict[int, ScanCounter],
    uncounted_until: dict[int, float],
    ids: list[str | None],
    has_ended: bool,
) -> bool:
    """Finds the sensor's counter, or up to when it has none. False while more plots are needed."""
    own = np.flatnonzero(batch.sensors == sensor)
    while sensor not in counters and len(rows := own[batch.times[own] > uncounted_until.get(sensor, -np.inf)]):
        times, given_s = batch.times[rows], float(batch.periods_s[rows[0]])
        search_s = SEARCH_S if np.isnan(given_s) else 3 * given_s
        enough_s = times[SEARCH_PLOTS - 1] if len(times) >= SEARCH_PLOTS else np.inf
        until_s = max(times[0] + search_s, min(enough_s, times[0] + _LONGEST_WAIT_S) if np.isnan(given_s) else -np.inf)
        if batch.times[-1] <= until_s and not has_ended:
            return False
        rows = rows[times <= until_s]
        rate = turn_rate(batch.times[rows], batch.azimuths[rows], None if np.isnan(given_s) else given_s)
        of_others = np.count_nonzero((batch.times >= times[0]) & (batch.times <= until_s)) - len(rows)
        is_second = bool(counters) or len(own) < len(batch.times)
        if rate is not None:
            counters[sensor] = ScanCounter(rate)
        elif is_second and (len(rows) < SEARCH_PLOTS or len(rows) < _FEW * of_others):
            if sensor not in uncounted_until:
                warn(
                    f"{SensorKey(ids[sensor])} has too few plots to show its scans, so each instant of them is a dwell"
                )
            uncounted_until[sensor] = until_s
        else:
            raise _no_scans(SensorKey(ids[sensor]), len(rows), given_s)
    return True


def _no_scans(sensor: SensorKey, plots: int, given_s: float) -> RadarconvError:
    if np.isnan(given_s):
        seen = f"show no period of rotation in their first {plots:,}"
        fix = "If it rotates, give it scan_period_s, and stamped_at if a scan's plots share one time"
    else:
        seen = f"do not follow an antenna that rotates once in {given_s:g} s"
        fix = "Check scan_period_s, and give stamped_at if a scan's plots share one time"
    return RadarconvError(
        f"the times and azimuths of the plots of {sensor} {seen}, so it has no scans. {fix}. "
        "If it does not rotate, pass window_s in place of sector_deg."
    )
