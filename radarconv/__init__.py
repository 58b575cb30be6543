"""Radar plots to ENU, ECEF or geodetic measurements with debiased covariances.

The names are imported on first use, so that the command starts without loading Numba.
"""

import importlib
from typing import TYPE_CHECKING

from .model import version as _version

if TYPE_CHECKING:
    from .calibration.calibrate import calibrate as calibrate
    from .calibration.calibrate import register as register
    from .calibration.result import Calibration as Calibration
    from .driver.convert import convert as convert
    from .driver.plot_converter import plot_converter as plot_converter
    from .driver.sensor_view import doppler_model as doppler_model
    from .driver.sensor_view import spherical_model as spherical_model
    from .driver.sensor_view import to_spherical as to_spherical
    from .filters.consistency import Anees as Anees
    from .filters.consistency import anees as anees
    from .filters.doppler import doppler_update as doppler_update
    from .filters.dwells import Dwell as Dwell
    from .filters.dwells import dwells as dwells
    from .filters.filterpy import to_filterpy as to_filterpy
    from .filters.stonesoup import stonesoup_updater as stonesoup_updater
    from .filters.stonesoup import to_stonesoup as to_stonesoup
    from .gating.pairs import gate as gate
    from .gating.pairs import innovations as innovations
    from .gating.result import Innovations as Innovations
    from .gating.update import update as update
    from .model.earth import WGS84 as WGS84
    from .model.earth import Ellipsoid as Ellipsoid
    from .model.earth import Site as Site
    from .model.errors import RadarconvError as RadarconvError
    from .model.measurements import Measurements as Measurements
    from .model.sensor import Sensor as Sensor
    from .model.status import Status as Status
    from .navigation.log import Navigation as Navigation
    from .pictures.drawing import plot as plot
    from .pipeline.dask_frames import convert_dask as convert_dask
    from .pipeline.files import convert_file as convert_file
    from .pipeline.summary import Summary as Summary
    from .readers.converted import read_measurement_chunks as read_measurement_chunks
    from .readers.converted import read_measurements as read_measurements
    from .readers.reading import read as read
    from .readers.reading import read_chunks as read_chunks
    from .readers.sensors_file import load_sensors as load_sensors
    from .readers.truth import read_truth as read_truth
    from .simulation.scene import simulate as simulate
    from .transforms.points import ecef_to_enu as ecef_to_enu
    from .transforms.points import ecef_to_geodetic as ecef_to_geodetic
    from .transforms.points import enu_to_ecef as enu_to_ecef
    from .transforms.points import enu_to_spherical as enu_to_spherical
    from .transforms.points import enu_to_spherical_jacobian as enu_to_spherical_jacobian
    from .transforms.points import geodetic_to_ecef as geodetic_to_ecef
    from .transforms.points import spherical_to_enu as spherical_to_enu
    from .transforms.points import spherical_to_enu_jacobian as spherical_to_enu_jacobian

__version__ = _version.VERSION
_MODULES = {
    "model.earth": ("WGS84", "Ellipsoid", "Site"),
    "model.errors": ("RadarconvError",),
    "model.measurements": ("Measurements",),
    "model.sensor": ("Sensor",),
    "model.status": ("Status",),
    "navigation.log": ("Navigation",),
    "driver.convert": ("convert",),
    "driver.plot_converter": ("plot_converter",),
    "driver.sensor_view": ("doppler_model", "spherical_model", "to_spherical"),
    "transforms.points": (
        "ecef_to_enu",
        "ecef_to_geodetic",
        "enu_to_ecef",
        "enu_to_spherical",
        "enu_to_spherical_jacobian",
        "geodetic_to_ecef",
        "spherical_to_enu",
        "spherical_to_enu_jacobian",
    ),
    "gating.pairs": ("gate", "innovations"),
    "gating.result": ("Innovations",),
    "gating.update": ("update",),
    "filters.doppler": ("doppler_update",),
    "filters.dwells": ("dwells", "Dwell"),
    "readers.converted": ("read_measurements", "read_measurement_chunks"),
    "readers.reading": ("read", "read_chunks"),
    "readers.sensors_file": ("load_sensors",),
    "pipeline.dask_frames": ("convert_dask",),
    "calibration.calibrate": ("calibrate", "register"),
    "calibration.result": ("Calibration",),
    "readers.truth": ("read_truth",),
    "filters.consistency": ("anees", "Anees"),
    "pipeline.summary": ("Summary",),
    "pictures.drawing": ("plot",),
    "pipeline.files": ("convert_file",),
    "filters.filterpy": ("to_filterpy",),
    "simulation.scene": ("simulate",),
    "filters.stonesoup": ("stonesoup_updater", "to_stonesoup"),
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}

# Hidden from type checkers, so that a misspelt name is an error.
if not TYPE_CHECKING:
    __all__ = ["__version__", *_HOMES]

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'radarconv' has no attribute {name!r}")
        globals()[name] = value = getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
        return value

    def __dir__() -> list[str]:
        return sorted(__all__)
