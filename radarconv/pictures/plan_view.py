"""Lays converted output flat, for drawing."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..driver.convert import convert
from ..driver.transforms import ecef_to_enu, ecef_to_geodetic, enu_axes, geodetic_to_ecef
from ..formats.media import blaming
from ..formats.options import ReadOptions
from ..formats.recording import Recording
from ..formats.sensors_file import site_of
from ..formats.writers import read_metadata
from ..model.choices import FRAMES
from ..model.earth import Site
from ..model.errors import RadarconvError
from ..model.sensor import Sensor, id_text

# Beyond this, every second, fourth, … plot is drawn.
MOST_PLOTS = 2_000_000


class PlanView(NamedTuple):
    """In metres east and north of the view's origin."""

    points: np.ndarray  # (n, 2)
    covariances: np.ndarray  # (n, 2, 2)
    sensors: np.ndarray  # (n,) ids, empty if the plots have none
    sites: dict[str, np.ndarray]
    total: int  # the file's valid plots
    origin: Site | None


def plan_view(path: Path, sensors: Mapping[Any, Sensor] | None = None) -> PlanView:
    """The sites come from `sensors`, or else from a Parquet file's metadata."""
    recording, metadata = Recording(path, ReadOptions()), read_metadata(path)
    with blaming(path):
        frame = _frame(recording.source.headers)
    names, axes, _ = FRAMES[frame]
    cells = [f"cov_{axes[min(i, j)]}_{axes[max(i, j)]}" for i in range(3) for j in range(3)]
    numbers, ids, total = _load(recording, [*names, *cells])
    position, covariance = numbers[:, :3], numbers[:, 3:].reshape(-1, 3, 3)

    stored = {id_text(keys.get("id", "radar")): site_of(keys) for keys in metadata.get("sensors", ())}
    known = {id_text(key): sensor.site for key, sensor in sensors.items()} if sensors else stored
    present = set(np.unique(ids).tolist())
    sites = {key: site for key, site in known.items() if site and (key in present or len(known) == 1)}
    origin = site_of(metadata.get("origin") or {})
    if frame in ("ecef", "geodetic"):
        if frame == "geodetic":
            covariance = _to_ecef_axes(covariance, position)
            position = geodetic_to_ecef(*position.T)
        origin = next(iter(sites.values()), None) or Site(*ecef_to_geodetic(np.median(position, axis=0))[:2])
        position = ecef_to_enu(position, origin)
        level = enu_axes(np.array([origin.lat_deg]), np.array([origin.lon_deg]))[0, :2]
    else:
        level = np.eye(3)[[1, 0] if frame == "ned" else [0, 1]]
        position = position @ level.T
    places = {key: _place(site, origin, frame) for key, site in sites.items() if origin}
    return PlanView(
        position[:, :2],
        np.einsum("ij,njk,lk->nil", level, covariance, level, optimize=True),
        ids,
        places,
        total,
        origin,
    )


def _frame(columns: list[str]) -> str:
    for frame, (names, axes, _) in FRAMES.items():
        if {*names, f"cov_{axes[0]}_{axes[2]}", "status"} <= set(columns[len(columns) - _added(columns) :]):
            return frame
    raise RadarconvError("this is not converted output. Run radarconv convert first, and plot what it writes.")


def _added(columns: list[str]) -> int:
    """How many columns the conversion put after the input's: d for the state, its triangle, and the status."""
    triangle = next((i for i, name in enumerate(reversed(columns[:-1])) if not name.startswith("cov_")), 0)
    return triangle + int((2 * triangle) ** 0.5) + 1


def _load(recording: Recording, names: list[str]) -> tuple[np.ndarray, np.ndarray, int]:
    numbers, ids, total, stride = [np.empty((0, len(names)))], [np.empty(0, "U1")], 0, 1
    for chunk in recording.chunks():
        values = np.column_stack([chunk.floats(name) for name in names])
        valid = np.flatnonzero(np.isfinite(values).all(axis=1))
        rows, total = valid[-total % stride :: stride], total + len(valid)
        labels = chunk.numpy("sensor")[rows] if "sensor" in chunk else np.zeros(len(rows), "U1")
        distinct, inverse = np.unique(labels, return_inverse=True)
        numbers.append(values[rows])
        ids.append(np.array([id_text(label) for label in distinct.tolist()], dtype=str)[inverse])
        if total > MOST_PLOTS * stride:
            numbers, ids, stride = (
                [np.concatenate(numbers)[::2].copy()],
                [np.concatenate(ids)[::2].copy()],
                2 * stride,
            )
    if not total:
        raise RadarconvError(f"{recording.name}: no row holds a position. Look at its status column.")
    return np.concatenate(numbers), np.concatenate(ids), total


def _to_ecef_axes(covariance: np.ndarray, places: np.ndarray) -> np.ndarray:
    axes = enu_axes(places[:, 0], places[:, 1])
    return np.asarray(axes.transpose(0, 2, 1) @ covariance @ axes)


def _place(site: Site, origin: Site, frame: str) -> np.ndarray:
    """Where a site lies in the view: the conversion of a plot at zero range."""
    sensor = Sensor(site, sigma_range_m=0, sigma_azimuth_deg=0, sigma_elevation_deg=0)
    at_site = {"range_m": 0.0, "azimuth_deg": 0.0, "elevation_deg": 0.0}
    return convert(at_site, sensor, frame=frame if frame == "stereographic" else "enu", origin=origin).position[0, :2]
