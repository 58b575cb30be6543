"""Chooses among a truth's reports: by their stated accuracy, their kind of time, and their source."""

import numpy as np

from ...tables.chunk import Chunk
from ..wording import Finding, Note
from .radar import FEWEST_PLOTS

# A report that claims less than this, for 95% of its positions, is left out if better ones are enough.
WORST_ACCURACY_M = 150.0
_ENOUGH = 0.02  # of the reports
# A tracker lags in turns, and is fed by the very radars that are to be judged.
_TRACKER_M = 100.0
_ADSB, _TRACKS = 21, 62


def is_asterix(reports: Chunk) -> bool:
    return "category" in reports and bool(np.isin(reports.floats("category"), (_ADSB, _TRACKS)).all())


def trusted(reports: Chunk) -> tuple[Chunk, list[Finding]]:
    """The reports to use, and notes about the others."""
    notes = []
    if "accuracy" in reports and (poor := reports.floats("accuracy") > WORST_ACCURACY_M).any():
        if np.count_nonzero(~poor) < max(_ENOUGH * len(poor), FEWEST_PLOTS):
            notes.append(Note.POOR_TRUTH(metres=WORST_ACCURACY_M))
        else:
            notes.append(Note.LEFT_OUT(reports=poor.sum(), why="their stated accuracy is poor"))
            reports = reports.take(~poor)
    if "time_of_sending" in reports and 0 < (late := reports.floats("time_of_sending") > 0).mean() < 0.5:
        notes.append(Note.LEFT_OUT(reports=late.sum(), why="they tell only when they were sent"))
        reports = reports.take(~late)
    return reports, notes


def sources_of(reports: Chunk) -> np.ndarray:
    """A number from 0 for each receiver or tracker."""
    source = reports.numpy("source") if "source" in reports else np.zeros(reports.rows, int)
    is_track = reports.floats("category") == _TRACKS if "category" in reports else 0
    return np.asarray(np.unique(2 * source + is_track, return_inverse=True)[1])


def uncertainties_m(reports: Chunk, sources: np.ndarray, roughness_m: np.ndarray) -> np.ndarray:
    """About how far off each source is: by what it claims, by its kind, and by how rough its tracks are."""
    uncertainties = np.ones(sources.max(initial=0) + 1)
    for source in np.unique(sources):
        rows = sources == source
        signs = [roughness_m[rows], reports.floats("accuracy")[rows] if "accuracy" in reports else np.empty(0)]
        uncertainties[source] = sum(np.median(sign[np.isfinite(sign)]) for sign in signs if np.isfinite(sign).any()) + 1
        if "category" in reports and reports.floats("category")[rows][0] == _TRACKS:
            uncertainties[source] += _TRACKER_M
    return uncertainties
