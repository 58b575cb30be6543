"""`read_truth`: where the targets really were, from ADS-B, system tracks or a table."""

import dataclasses
from collections.abc import Mapping
from typing import BinaryIO, Unpack

import numpy as np

from ..model.errors import RadarconvError
from ..storage.media import PathLike
from ..tables.mapping import Role
from .options import ReadKeywords, ReadOptions
from .reading import all_records, open_all


def read_truth(
    path: PathLike | BinaryIO,
    columns: Mapping[str, str | None] | None = None,
    *,
    edition: str | None = None,
    **options: Unpack[ReadKeywords],
) -> np.ndarray:
    """Read where the targets really were, for `calibrate`.

    Args:
        path: ASTERIX CAT021 or CAT062 in any framing, GPX, an NMEA log, or any table with times and positions. An NMEA
            log gives its AIS, or its own fixes if it has none or with `dataset="gps"`.
        columns: Our names for the table's headers, as in `{"lat_deg": "latitude"}`.
        edition: Of CAT021, if the data do not tell: "0.23", "0.26", or one such as "2.4".
        **options: Those of `read`.

    Returns:
        A structured array of shape (n,). Each column's name carries its unit.

    Raises:
        RadarconvError: The file cannot be read, or holds no positions.

    Examples:
        >>> _ = Path("gps.csv").write_text("time_s,Breite,lon_deg\\n0,41.3,2.1\\n")
        >>> rc.read_truth("gps.csv", {"lat_deg": "Breite"})["lat_deg"].tolist()
        [41.3]
    """
    reading = ReadOptions.of({"columns": columns, **options}, role=Role.TRUTH)
    recordings = open_all(path, dataclasses.replace(reading, edition=edition))
    truth = all_records(recordings)
    if not len(truth) and recordings[0].source.may_hold_truth:
        raise no_truth_in(recordings[0].name)
    return truth


def no_truth_in(name: object) -> RadarconvError:
    return RadarconvError(f"{name}: it holds no positions of CAT021 or CAT062. Give ADS-B, system tracks or a table.")
