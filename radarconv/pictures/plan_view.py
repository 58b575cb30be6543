"""Lays converted output flat, for drawing."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..driver.convert import convert
from ..ingest.sensor_index import SensorIndex
from ..model.choices import FRAMES, FrameName
from ..model.earth import Site
from ..model.errors import RadarconvError
from ..model.measurements import Measurements
from ..model.sensor import UNNAMED, Sensor, Sensors, by_id, id_text
from ..readers.converted import open_converted
from ..tables.chunk import Chunk
from ..transforms.points import ecef_to_enu, ecef_to_geodetic, enu_axes, geodetic_to_ecef

# Beyond this, every second, fourth, … plot is drawn.
MOST_PLOTS = 2_000_000
_BLOCK_ROWS, _MOST_PLACES = 131_072, 5_000


class PlanView(NamedTuple):
    """In metres east and north of the view's origin."""

    points: np.ndarray  # (n, 2)
    covariances: np.ndarray  # (n, 2, 2)
    sensors: np.ndarray  # (n,) ids, empty if the plots have none
    status: np.ndarray  # (n,)
    sites: dict[str, np.ndarray]
    total: int  # the valid plots
    invalid: int
    origin: Site | None
    is_platform: bool = False  # then the axes are its right and forward, and the `sites` are the antennas
    path: np.ndarray | None = None  # (m, 2): the places of a moving platform


def plan_view(converted: Path | Measurements, sensors: Sensors | None = None) -> PlanView:
    """The sites come from `sensors`, or else from the file's metadata."""
    if isinstance(converted, Measurements):
        if converted.state.shape[1] < 3:
            raise RadarconvError("these measurements have no heights. Plot them before calling horizontal().")
        frame, origin, name = converted.frame, converted.origin, "the measurements"
        starts = range(0, len(converted), _BLOCK_ROWS)
        blocks = (converted[start : start + _BLOCK_ROWS] for start in starts)
        parts: Iterator[tuple[Chunk, Measurements]] = (
            (Chunk(one.navigated.columns() if one.navigated else {}), one) for one in blocks
        )
    else:
        files = open_converted(converted)
        frame, origin, name = files[0].frame, files[0].origin, str(converted)
        parts = (part for file in files for part in file.chunks())
        sensors = sensors or files[0].sensors or None
    known = {} if sensors is None else {key or UNNAMED: sensor for key, sensor in by_id(sensors).items()}
    (position, covariance, status, ids, poses), total, invalid = _load(parts, known)
    if not total:
        raise RadarconvError(f"{name}: no row holds a position. Look at the status.")
    present = set(np.unique(ids).tolist())
    sites = {key: one.site for key, one in known.items() if one.site and (present & {key, ""} or len(known) == 1)}
    own = FRAMES[frame]
    if own.fixed_to == "earth":
        if own.is_in_degrees:
            covariance = _to_ecef_axes(covariance, position)
            position = geodetic_to_ecef(*position.T)
        origin = next(iter(sites.values()), None) or _site_under(np.median(position, axis=0))
        position = ecef_to_enu(position, origin)
        level = enu_axes(np.array([origin.lat_deg]), np.array([origin.lon_deg]))[0, :2]
    else:
        level = np.array(own.level_axes, float).T[:2]
        position = position @ level.T
    places = {key: _place(site, origin, frame) for key, site in sites.items() if origin}
    if own.fixed_to == "platform":
        places = {key: np.array([one.antenna_right_m, one.antenna_forward_m]) for key, one in known.items()}
    flat = np.einsum("ij,njk,lk->nil", level, covariance, level, optimize=True)
    return PlanView(
        position[:, :2],
        flat,
        ids,
        status,
        places,
        total,
        invalid,
        origin,
        own.fixed_to == "platform",
        None if own.fixed_to == "platform" else _path(poses, origin),
    )


def _poses(chunk: Chunk, rows: np.ndarray) -> np.ndarray:
    """(n, 4): the platform's latitude and longitude in radians, and its local east and north. NaN if not given."""
    columns = (chunk.quantity(f"site_{name}") for name in ("lat", "lon", "east", "north"))
    return np.column_stack([np.full(len(rows), np.nan, np.float32) if one is None else one[rows] for one in columns])


def _path(poses: np.ndarray, origin: Site | None) -> np.ndarray | None:
    poses = poses[:: len(poses) // _MOST_PLACES + 1].astype(float)
    path = poses[:, 2:]
    if origin and np.isfinite(poses[:, :2]).any():
        path = ecef_to_enu(geodetic_to_ecef(np.degrees(poses[:, 0]), np.degrees(poses[:, 1]), origin.height_m), origin)[
            :, :2
        ]
    path = path[np.isfinite(path).all(axis=1)]
    return path if len(path) else None


def _load(
    parts: Iterable[tuple[Chunk, Measurements]], known: Mapping[str, Sensor]
) -> tuple[list[np.ndarray], int, int]:
    """The position, covariance, status, sensor and platform of the plots to draw; and the valid and invalid counts."""
    held = [
        [np.empty((0, 3)), np.empty((0, 3, 3)), np.empty(0, np.uint16), np.empty(0, "U1"), np.empty((0, 4), np.float32)]
    ]
    total, invalid, stride = 0, 0, 1
    for chunk, some in parts:
        axes = slice(0, 6, 2) if some.is_interleaved else slice(3)
        covariance = some.covariance[:, axes, axes]
        valid = np.flatnonzero(np.isfinite(some.position.sum(axis=1) + covariance.sum(axis=(1, 2))))
        rows, total, invalid = valid[-total % stride :: stride], total + len(valid), invalid + len(some) - len(valid)
        ids = _ids(chunk, known)[rows] if "sensor" in chunk else np.zeros(len(rows), "U1")
        held.append([some.position[rows], covariance[rows], some.status[rows], ids, _poses(chunk, rows)])
        if total > MOST_PLOTS * stride:
            held, stride = [[np.concatenate(column)[::2].copy() for column in zip(*held, strict=True)]], 2 * stride
    return [np.concatenate(column) for column in zip(*held, strict=True)], total, invalid


def _ids(chunk: Chunk, known: Mapping[str, Sensor]) -> np.ndarray:
    """As the sensors spell them, if the plots' ids are among theirs."""
    distinct, inverse = np.unique(chunk.numpy("sensor"), return_inverse=True)
    rows = SensorIndex(known)(distinct).astype(int).tolist()
    spelt = list(known)
    pairs = zip(rows, distinct.tolist(), strict=True)
    return np.array([spelt[row] if row < len(spelt) else id_text(label) for row, label in pairs], dtype=str)[inverse]


def _site_under(point: np.ndarray) -> Site:
    lat_deg, lon_deg, _ = ecef_to_geodetic(point)
    return Site(float(lat_deg), float(lon_deg))


def _to_ecef_axes(covariance: np.ndarray, places: np.ndarray) -> np.ndarray:
    axes = enu_axes(places[:, 0], places[:, 1])
    return np.asarray(axes.transpose(0, 2, 1) @ covariance @ axes)


def _place(site: Site, origin: Site, frame: FrameName) -> np.ndarray:
    """Where a site lies in the view: the conversion of a plot at zero range."""
    sensor = Sensor(site, sigma_range_m=0, sigma_azimuth_deg=0, sigma_elevation_deg=0)
    at_site = {"range_m": 0.0, "azimuth_deg": 0.0, "elevation_deg": 0.0}
    level: FrameName = frame if FRAMES[frame].fixed_to == "origin" and FRAMES[frame].surface != "flat" else "enu"
    return convert(at_site, sensor, frame=level, origin=origin).position[0, :2]
