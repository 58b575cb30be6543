"""Random files, written and read back by each format's own library."""

import datetime
import warnings

import deltalake
import h5py
import netCDF4
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import radarconv as rc


@pytest.mark.parametrize("seed", range(40))
def test_netcdf_numbers_agree(tmp_path, seed):
    random, path = np.random.default_rng(seed), tmp_path / "plots.nc"
    judged = {}
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("plot", None if seed % 2 else 12)
        file.createVariable("range_m", "f8", "plot")[:] = np.arange(12.0)
        for name in ("azimuth_deg", "elevation_deg", "other"):
            kind = np.dtype(random.choice(["i1", "u1", "i2", "u2", "i4", "i8", "f4", "f8"]))
            stored, has = random.integers(-9 * (kind.kind != "u"), 12, 12).astype(kind), random.random(8) < 0.35
            fill = stored[0] if has[0] else None
            variable = file.createVariable(name, kind, "plot", fill_value=fill, zlib=bool(has[1]), chunksizes=(3,))
            variable.set_auto_maskandscale(False)
            rows = random.integers(1, 13)
            variable[:rows] = stored[:rows]
            judged[name] = (
                rows if kind.itemsize == 1 else 12
            )  # the library takes bytes that were never written for values
            attributes = [
                {"missing_value": stored[1:3]},
                {"valid_range": np.array([1, 9], kind)},
                {"valid_min": kind.type(2)},
                {"scale_factor": 0.25, "add_offset": 3.0},
                {"_Unsigned": "true"} if kind.kind == "i" and rows == 12 else {},
            ]
            for some in (some for some, is_set in zip(attributes, has[2:], strict=False) if is_set):
                variable.setncatts(some)
    with netCDF4.Dataset(path) as file:
        found = rc.read(path)
        for name, rows in judged.items():
            np.testing.assert_allclose(
                found[name][:rows].astype(float), file[name][:rows].astype(float).filled(np.nan), err_msg=name
            )


@pytest.mark.parametrize("seed", range(12))
def test_cf_times_agree(tmp_path, seed):
    random = np.random.default_rng(seed)
    since = random.choice(["2026-03-04 12:00:00", "1970-1-1", "1900-01-01T06:30:00Z", "2026-03-04 00:00:00 -06:00"])
    units = f"{random.choice(['seconds', 'minutes', 'hours', 'days', 'milliseconds'])} since {since}"
    times = [datetime.datetime(2026, 3, 5) + datetime.timedelta(seconds=int(s)) for s in random.integers(0, 1e5, 5)]
    with netCDF4.Dataset(tmp_path / "plots.nc", "w") as file:
        file.createDimension("time", 5)
        for name in ("time", "range_m", "azimuth_deg"):
            file.createVariable(name, "f8", "time")[:] = netCDF4.date2num(times, units)
        file["time"].units = units
    assert np.abs(rc.read(tmp_path / "plots.nc")["time"] - np.array(times, "M8[ns]")).max() < np.timedelta64(5, "us")


@pytest.mark.parametrize(
    ("attributes", "words"),
    [
        ({"units": "months since 2026-01-01"}, "not supported"),
        ({"units": "days since 2026-01-01", "calendar": "360_day"}, "360_day"),
    ],
)
def test_other_calendars_are_refused(tmp_path, attributes, words):
    with h5py.File(tmp_path / "plots.h5", "w") as file:
        file.update(time=[1.0, 2], range_m=[1.0, 2], azimuth_deg=[1.0, 2])
        file["time"].attrs.update(attributes)
    with pytest.raises(rc.RadarconvError, match=words):
        rc.read(tmp_path / "plots.h5")


def test_hdf5_links_gaps_and_text(tmp_path):
    with h5py.File(tmp_path / "plots.h5", "w") as file:
        file["raw/r"], file["plots/range_m"] = np.arange(4.0), h5py.SoftLink("/raw/r")
        file.create_dataset("plots/azimuth_deg", (4,), float, chunks=(2,))[:2] = [0, 5]
        file["plots/name"], file["plots/id"] = [b"M\xe1laga"] * 4, 2**60 + np.arange(4)
        file["plots/id"].attrs["_FillValue"] = -1
    with warnings.catch_warnings(action="ignore"):
        found = rc.read(tmp_path / "plots.h5")
    np.testing.assert_array_equal([found["range_m"], found["azimuth_deg"]], [np.arange(4), [0, 5, np.nan, np.nan]])
    assert found["name"][0] == "Málaga" and found["id"].tolist() == [2**60 + i for i in range(4)]


@pytest.mark.parametrize(("name", "unit"), [("range_m", "km"), ("azimuth_deg", "radians"), ("flight_level", "ft")])
def test_a_unit_that_contradicts_the_name_is_refused(tmp_path, name, unit):
    pq.write_table(
        pa.table([[1.0]], pa.schema([pa.field(name, pa.float64(), metadata={"units": unit})])), tmp_path / "p.parquet"
    )
    with pytest.raises(rc.RadarconvError, match="Make the two agree"):
        rc.read(tmp_path / "p.parquet")


@pytest.mark.parametrize("seed", range(6))
def test_delta_tables_agree(tmp_path, seed):
    random, by = np.random.default_rng(seed), [["site_heading_deg"], ["sensor", "site_heading_deg"], None][seed % 3]
    for commit in range(5):
        rows = {
            "commit": [commit] * 6,
            "range_m": random.uniform(0, 9e4, 6),
            "site_heading_deg": random.choice([90.5, 180.0, 1e-5], 6),
            "sensor": random.choice(["20/129", "a b", "007"], 6).tolist(),
        }
        deltalake.write_deltalake(
            tmp_path, pa.table(rows), partition_by=by, mode="overwrite" if commit == seed else "append"
        )
    assert np.all(np.diff(rc.read(tmp_path)["commit"]) >= 0)
    deltalake.DeltaTable(tmp_path).delete("range_m < 2e4")
    found, expected = (
        np.sort(rc.read(tmp_path), order="range_m"),
        deltalake.DeltaTable(tmp_path).to_pyarrow_table().sort_by("range_m"),
    )
    assert {name: found[name].tolist() for name in rows} == expected.to_pydict()


@pytest.mark.parametrize(
    ("action", "words"),
    [
        ('{"protocol": {"minReaderVersion": 3, "readerFeatures": ["typeWidening"]}}', "needs typeWidening"),
        ('{"add": {"path": "../elsewhere.parquet"}}', "outside its folder"),
        ('{"add": {"path": "s3://bucket/a.parquet"}}', "outside its folder"),
    ],
)
def test_a_delta_table_that_needs_more_is_refused(tmp_path, action, words):
    deltalake.write_deltalake(tmp_path, pa.table({"range_m": [1.0]}))
    (tmp_path / "_delta_log" / f"{1:020}.json").write_text(action)
    with pytest.raises(rc.RadarconvError, match=words):
        rc.read(tmp_path)


def test_packed_row_groups_are_read_side_by_side_and_in_order(tmp_path):
    table = pa.table({"range_m": np.arange(5000.0), "sensor": ["a", "b"] * 2500})
    pq.write_table(table, tmp_path / "p.parquet", compression="zstd", row_group_size=700)
    assert rc.read(tmp_path / "p.parquet", chunk_rows=300).tolist() == list(
        zip(*table.to_pydict().values(), strict=True)
    )
