"""The column and the metadata that make geodetic output GeoParquet 1.1."""

import json

import numpy as np
import pyarrow as pa

from ..model.earth import WGS84, Ellipsoid
from ..tables.chunk import Chunk

# A point in well-known binary.
_POINT = np.dtype([("little_endian", "u1"), ("type", "<u4"), ("x", "<f8"), ("y", "<f8")])


def with_points(results: Chunk) -> Chunk:
    """A row without numbers gets a null."""
    valid = np.isfinite(results.numpy("lat_deg"))
    points = np.ones(np.count_nonzero(valid), _POINT)
    points["x"], points["y"] = results.numpy("lon_deg")[valid], results.numpy("lat_deg")[valid]
    ends = np.concatenate([[0], np.cumsum(valid) * _POINT.itemsize]).astype(np.int32)
    buffers = [pa.py_buffer(array) for array in (np.packbits(valid, bitorder="little"), ends, points.view(np.uint8))]
    return Chunk({"geometry": pa.Array.from_buffers(pa.binary(), len(valid), buffers), **results})


def metadata(ellipsoid: Ellipsoid) -> dict[bytes, str]:
    """With no "crs", the points are longitude and latitude on WGS 84. A null one says that it is another."""
    column = {"encoding": "WKB", "geometry_types": ["Point"]} | ({} if ellipsoid == WGS84 else {"crs": None})
    return {b"geo": json.dumps({"version": "1.1.0", "primary_column": "geometry", "columns": {"geometry": column}})}
