"""Radar plots to ENU, ECEF or geodetic measurements with debiased covariances.

The names are imported on first use, so that the command starts without loading Numba.
"""

import importlib
from typing import Any

from .model.version import VERSION as __version__

_MODULES = {
    "model.earth": ("WGS84", "Ellipsoid", "Site"),
    "model.errors": ("RadarconvError",),
    "model.measurements": ("Measurements",),
    "model.sensor": ("Sensor",),
    "model.status": ("Status",),
    "driver.convert": ("convert",),
    "driver.plot_converter": ("plot_converter",),
    "driver.sensor_view": ("doppler_model", "to_spherical"),
    "driver.transforms": (
        "ecef_to_enu",
        "ecef_to_geodetic",
        "enu_to_ecef",
        "enu_to_spherical",
        "enu_to_spherical_jacobian",
        "geodetic_to_ecef",
        "spherical_to_enu",
        "spherical_to_enu_jacobian",
    ),
    "filters.doppler": ("doppler_update",),
    "filters.dwells": ("dwells",),
    "formats.reading": ("read", "read_chunks"),
    "formats.sensors_file": ("load_sensors",),
    "pipeline.dask_frames": ("convert_dask",),
    "calibration.calibrate": ("calibrate", "register"),
    "calibration.result": ("Calibration",),
    "formats.truth": ("read_truth",),
    "filters.consistency": ("anees",),
    "pictures.drawing": ("plot",),
    "pipeline.files": ("convert_file",),
    "filters.filterpy": ("to_filterpy",),
    "simulation.scene": ("simulate",),
    "filters.stonesoup": ("to_stonesoup",),
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = ["__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'radarconv' has no attribute {name!r}")
    globals()[name] = value = getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
