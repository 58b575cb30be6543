"""Streams the ADS-B reports and system tracks of an ASTERIX recording."""

import contextlib

import numpy as np

from ...model.errors import RadarconvError, listed
from ...model.units import FOOT, NAUTICAL_MILE
from ...storage.media import Medium
from ...tables.chunk import Chunk
from ..options import ReadOptions
from . import columns, truth_layouts
from . import notation as slot
from .notation import Mark
from .reader import AsterixSource
from .reports import Reports

# The radius that holds 95% of positions, by ADS-B's two codes of accuracy. Code 0 promises nothing.
_BY_NUCP = np.array([np.inf, *(NAUTICAL_MILE * np.array([10, 5, 1, 0.5, 0.25, 0.1, 0.05])), 10, *[3] * 7])
_BY_NACP = np.array([np.inf, *(NAUTICAL_MILE * np.array([10, 4, 2, 1, 0.5, 0.3, 0.1, 0.05])), 30, 10, *[3] * 5])
_RADIUS_95 = 2.45  # sigmas
_ABOVE_THE_SCALE_M = 0x7FFF * 6.25 * FOOT
_MARKS = (Mark.ON_SURFACE, Mark.SIMULATED, Mark.TEST_TARGET, Mark.FIELD_MONITOR, Mark.SUSPECT, Mark.NO_DETECTION)


class TruthSource(AsterixSource):
    def __init__(self, medium: Medium, options: ReadOptions, kind: str, edition: str) -> None:
        self.layouts = truth_layouts.layouts_of(edition)
        super().__init__(medium, options, kind)

    def _columns(self, reports: Reports) -> Chunk:
        height, level, tracked = reports[slot.ALTITUDE], reports[slot.LEVEL], reports[slot.TRACKED_LEVEL]
        is_measured = (height < _ABOVE_THE_SCALE_M - 1) & ~reports.marked(Mark.GUESSED_HEIGHT)
        from_sea_level = reports.marked(Mark.FROM_SEA_LEVEL)
        return Chunk(
            time_s=reports[slot.TIME],
            sensor=columns.sensors(reports),
            lat_deg=reports[slot.LAT],
            lon_deg=reports[slot.LON],
            height_m=np.where(is_measured, height, np.nan),
            flight_level=np.where(np.isnan(level) & ~from_sea_level, tracked, level),
            accuracy_m=_radius(reports),
            **columns.identities(reports),
            **{str(mark.name).lower(): reports.marked(mark) for mark in _MARKS},
            altitude_m=np.where(np.isnan(level) & from_sea_level, 100 * FOOT * tracked, np.nan),
            time_of_sending=~reports.marked(Mark.OWN_TIME),
        )

    def _note_counts(self, walk: np.void, memory: np.void) -> None:
        """The rest of the recording is no truth, and its plots have a reader of their own."""


def _radius(reports: Reports) -> np.ndarray:
    """That holds 95% of positions. From ADS-B's version 1 on, the first code bounds integrity, and not accuracy."""
    quality, accuracy, version = reports[slot.QUALITY], reports[slot.ACCURACY], reports[slot.VERSION]
    by_nucp = _BY_NUCP.take(np.nan_to_num(quality).astype(int), mode="clip")
    by_nacp = _BY_NACP.take(np.nan_to_num(accuracy).astype(int), mode="clip")
    is_later = np.where(np.isnan(version), ~np.isnan(accuracy), version >= 1)
    of_adsb = np.where(np.isnan(quality), np.nan, np.where(is_later, by_nacp, by_nucp))
    return np.where(reports[slot.CATEGORY] == 62, _RADIUS_95 * np.fmax(accuracy, reports[slot.NORTH_ACCURACY]), of_adsb)


def open_truth(medium: Medium, options: ReadOptions, kind: str, edition: str | None) -> TruthSource:
    """Unless it is given, the edition of CAT021 is the one that makes most sense of the recording's start."""
    if edition is not None:
        names = {
            "0.24": "0.26",
            "0.25": "0.26",
            **dict.fromkeys(("2.x", *(f"2.{minor}" for minor in range(2, 10))), "2"),
        }
        if names.get(str(edition), str(edition)) not in truth_layouts.EDITIONS:
            raise RadarconvError(f"edition {edition} of CAT021 is not known. Give 0.23, 0.26, or 2.1 to 2.7.")
        return TruthSource(medium, options, kind, names.get(str(edition), str(edition)))
    scores = {}
    for name in truth_layouts.EDITIONS:
        with contextlib.suppress(RadarconvError):
            source = TruthSource(medium, options, kind, name)
            reports = next(source.pieces())()
            sane = (np.abs(reports.floats("lat_deg")) <= 90) & np.isfinite(reports.floats("time_s"))
            is_adsb = reports.numpy("category") == 21
            scores[name] = int(np.sum(is_adsb & sane)), int(np.sum(is_adsb)), -source.findings.skipped_bytes
    best = [name for name in scores if scores[name] == max(scores.values())] or ["2"]
    rivals = list(dict.fromkeys("2.x" if name[0] == "2" else name for name in best))
    if len(rivals) > 1 and scores[best[0]][1]:
        raise RadarconvError(f"its CAT021 reports could be of edition {listed(rivals)}. Pass --edition to settle it.")
    return TruthSource(medium, options, kind, best[0])
