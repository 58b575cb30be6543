"""`read_truth`: where the targets really were, from ADS-B, system tracks or a table."""

import dataclasses
from collections.abc import Mapping
from typing import BinaryIO, Unpack

import numpy as np

from ..model.errors import RadarconvError
from ..storage.media import PathLike
from .options import ReadKeywords, ReadOptions
from .reading import all_records, open_all


def read_truth(
    path: PathLike | BinaryIO,
    columns: Mapping[str, str] | None = None,
    *,
    edition: str | None = None,
    **options: Unpack[ReadKeywords],
) -> np.ndarray:
    """A truth table for `calibrate`: from ASTERIX CAT021 or CAT062 in any framing, or from any table.

    The edition of CAT021 is told from the data, unless `edition` gives it: "0.23", "0.26", or one such
    as "2.4". The other options are those of `read`. docs/calibration.md lists the columns.
    """
    reading = ReadOptions.of({"columns": columns, **options}, is_truth=True)
    recordings = open_all(path, dataclasses.replace(reading, edition=edition))
    truth = all_records(recordings)
    if not len(truth) and recordings[0].source.may_hold_truth:
        raise no_truth_in(recordings[0].name)
    return truth


def no_truth_in(name: object) -> RadarconvError:
    return RadarconvError(f"{name}: it holds no positions of CAT021 or CAT062. Give ADS-B, system tracks or a table.")
