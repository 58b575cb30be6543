"""HDF5, as h5py, netCDF and MATLAB lay it out."""

import h5py
import numpy as np
import pytest

import radarconv as rc
from tests.support import structured

PLOTS = {"range_m": np.arange(200_000.0), "azimuth_deg": np.arange(200_000) % 360}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "plots.h5"


def test_a_compound_dataset_and_a_group_are_named_and_picked(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("run1/detections", data=structured(PLOTS), compression="gzip")
        file["settings/gains"] = np.ones(5)
    with pytest.warns(UserWarning, match="/settings"):
        assert [len(chunk) for chunk in rc.read_chunks(path)] == [131_072, 68_928]
    with h5py.File(path, "a") as file:
        file.create_group("run2").update({**PLOTS, "sensor": "north", "range_m": PLOTS["range_m"] + 1})
    with pytest.raises(rc.RadarconvError, match="/run1/detections and /run2 could each be the plots"):
        rc.read(path)
    with pytest.warns(UserWarning, match="left out"):
        assert rc.read(path, dataset="run2")[["range_m", "sensor"]][-1].tolist() == (200_000, "north")


def test_units_scales_and_fill_values(path):
    with h5py.File(path, "w") as file:
        file["range"], file["azimuth_deg"] = np.array([10, -999], np.int16), [1.0, 2.0]
        file["range"].attrs.update(units="km", scale_factor=0.5, _FillValue=np.int16(-999))
    np.testing.assert_array_equal(rc.read(path)["range_km"], [5, np.nan])


def test_matlab_7_3(path):
    def letters(*texts):
        return np.array([list(map(ord, text)) for text in texts], np.uint16).T

    with h5py.File(path, "w", userblock_size=512) as file:
        plots, cells = file.create_group("plots"), file.create_group("#refs#")
        plots.update(range_m=[[1.0, 2.0]], azimuth_deg=[[3.0], [4.0]], sensor=letters("ab", "c "))
        cells.update(a=letters("first"), b=letters("x"))
        plots.create_dataset("name", data=[[cells["a"].ref, cells["b"].ref]], dtype=h5py.ref_dtype)
        for text in (plots["sensor"], *cells.values()):
            text.attrs["MATLAB_class"] = np.bytes_("char")
    path.write_bytes(b"MATLAB 7.3 MAT-file".ljust(512) + path.read_bytes()[512:])
    rows = rc.read(path, strict=True)[["range_m", "azimuth_deg", "sensor", "name"]]
    assert rows.tolist() == [(1, 3, "ab", "first"), (2, 4, "c", "x")]


@pytest.mark.parametrize(
    ("settings", "message"), [({}, "never written"), ({"external": [("other.bin", 0, 24)]}, "other files")]
)
def test_what_the_file_does_not_hold_is_refused(path, settings, message):
    with h5py.File(path, "w") as file:
        file["azimuth_deg"] = [1.0, 2, 3]
        file.create_dataset("range_m", (3,), float, **settings)
    with pytest.raises(rc.RadarconvError, match=message):
        rc.read(path)
