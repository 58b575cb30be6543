"""Tables of every kind, many sensors, bad plots and bad settings."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import radarconv as rc
from radarconv.engine import kernel
from radarconv.engine.kernel import builds
from radarconv.transforms import feeding
from tests.support import ORIGIN, SITE, assert_same, columns, radar, structured, targets

# Whole numbers, which every dtype holds exactly.
PLOTS = {"range_m": np.arange(1000.0, 1100), "azimuth_deg": np.arange(100.0), "elevation_deg": np.arange(100.0) % 80}
S = rc.Status


def recast(kinds, **options):
    fields = [("note", "S3"), *((name, kind) for name, kind in zip(reversed(PLOTS), kinds, strict=True))]
    array = np.zeros(100, np.dtype(fields, **options))
    for name, values in PLOTS.items():
        array[name] = values
    return array


def read_only():
    array = structured(PLOTS)
    array.flags.writeable = False
    return array


LAYOUTS = {
    "unaligned": lambda: recast(["f8"] * 3),
    "aligned": lambda: recast(["f8"] * 3, align=True),
    "narrow": lambda: recast(["f4", "u1", "i2"]),
    "big-endian": lambda: recast([">f8", ">i4", ">f4"]),
    "strided": lambda: np.repeat(structured(PLOTS), 3)[::3],
    "reversed": lambda: structured(PLOTS)[::-1].copy()[::-1],
    "read-only": read_only,
    "recarray": lambda: structured(PLOTS).view(np.recarray),
    "masked": lambda: np.ma.array(structured(PLOTS)),
    "lists": lambda: {name: values.tolist() for name, values in PLOTS.items()},
    "pandas": lambda: pd.DataFrame(PLOTS | {7: "x"}, index=np.arange(100)[::-1]),
    "pandas-nullable": lambda: pd.DataFrame(PLOTS).convert_dtypes(),
    "polars": lambda: pl.DataFrame(PLOTS),
    "arrow": lambda: pa.concat_tables([pa.table(PLOTS)[:33], pa.table(PLOTS)[33:]]),
    "arrow-batch": lambda: pa.record_batch(PLOTS),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_bits_from_one_kernel(layout):
    expected, plots = rc.convert(PLOTS, radar()), LAYOUTS[layout]()
    before, kernels = pickle.dumps(plots), builds.cache_info().currsize
    assert_same(rc.convert(plots, radar()), expected)
    assert (pickle.dumps(plots), builds.cache_info().currsize) == (before, kernels)


def test_memory_mapped_and_empty(tmp_path):
    np.save(tmp_path / "plots.npy", structured(PLOTS))
    assert_same(rc.convert(np.load(tmp_path / "plots.npy", mmap_mode="r"), radar()), rc.convert(PLOTS, radar()))
    for empty in (structured(PLOTS)[:0], pa.table(PLOTS)[:0]):
        assert rc.convert(empty, radar()).covariance.shape == (0, 3, 3)


def test_units_and_frames_share_a_kernel():
    expected, kernels = rc.convert(PLOTS, radar()), builds.cache_info().currsize
    plots = {"range_nm": PLOTS["range_m"] / 1852, "azimuth_rad": np.radians(PLOTS["azimuth_deg"])}
    plots["elevation_mrad"] = 1000 * np.radians(PLOTS["elevation_deg"])
    m = rc.convert(plots, radar().replace(sigma_range_km=0.02, sigma_azimuth_deg=np.degrees(0.004)))
    np.testing.assert_allclose(m.position, expected.position, rtol=0, atol=1e-8)
    np.testing.assert_allclose(m.covariance, expected.covariance, rtol=0, atol=1e-10)
    rc.convert(plots, radar(), frame="ned", origin=ORIGIN)
    assert builds.cache_info().currsize == kernels


def test_masks_and_nulls_are_bad_plots():
    hole = np.arange(100) == 7
    masked = np.ma.array(structured(PLOTS))
    masked["range_m"][7] = np.ma.masked
    with_none = [None if gap else int(r) for gap, r in zip(hole, PLOTS["range_m"], strict=True)]
    nullable = pd.DataFrame(PLOTS | {"range_m": pd.array(with_none, "Int64")})
    for plots in (masked, nullable, *(make(PLOTS | {"range_m": with_none}) for make in (dict, pa.table, pl.DataFrame))):
        np.testing.assert_array_equal(rc.convert(plots, radar()).status, hole * S.NOT_FINITE)


MANY = {i: radar(rc.Site(40 + i, i), heading_deg=10 * i, bias_range_m=i) for i in range(8)}


def test_same_bits_for_any_chunks_and_threads(monkeypatch):
    plots = structured(columns(targets(40_003)) | {"sensor": np.random.default_rng(0).integers(0, 9, 40_003)})
    whole = rc.convert(plots, MANY)
    assert_same(rc.convert(plots, MANY, threads=1), whole)
    for rows in (slice(0, 1), slice(5, 12), slice(3, 20), slice(17, 30_000)):
        assert_same(rc.convert(plots[rows], MANY), whole[rows])
    assert_same(rc.convert(plots[plots["sensor"] == 3], MANY[3]), whole[plots["sensor"] == 3])
    monkeypatch.setattr(feeding, "CHUNK_ROWS", 1001)
    assert_same(rc.convert(plots, MANY), whole)


@pytest.mark.parametrize(
    "as_column",
    [
        *(lambda ids, kind=kind: ids.astype(kind) for kind in ("i1", ">u2", "i8", "f4", "U2", ">U3", "S1", object)),
        lambda ids: pa.array(ids.astype(str)),
        lambda ids: pd.Series(ids.astype(str), dtype="category"),
        lambda ids: pl.Series(ids.astype(str)).cast(pl.Categorical),
        lambda ids: pa.array(ids, mask=ids == 8),
        lambda ids: np.ma.array(ids % 8, mask=ids == 8),
    ],
)
def test_sensor_ids_of_any_type(as_column):
    ids = np.arange(100) % 9
    m = rc.convert(PLOTS | {"sensor": as_column(ids)}, MANY | {"north": radar(), 1000: radar()})
    np.testing.assert_array_equal(m.status, (ids == 8) * S.UNKNOWN_SENSOR)
    for sensor_id, sensor in MANY.items():
        assert_same(m[ids == sensor_id], rc.convert(PLOTS, sensor)[ids == sensor_id])


def test_a_thousand_sensors_keep_their_own_plots():
    sensors = {f"radar {i}": radar(bias_range_m=i) for i in range(1000)}
    plots = {"range_m": 2000, "azimuth_deg": 0, "elevation_deg": 0, "sensor": np.array(list(sensors))[::-1]}
    assert rc.convert(plots, sensors, frame="enu", method="linear").position[:, 1].tolist() == list(range(1001, 2001))


@pytest.mark.parametrize(
    ("column", "value", "flag"),
    [
        ("range_m", np.nan, S.NOT_FINITE),
        ("range_m", np.inf, S.NOT_FINITE),
        ("range_m", -1, S.NEGATIVE_RANGE),
        ("range_m", 1e200, S.UNDEFINED),
        ("azimuth_deg", -np.inf, S.NOT_FINITE),
        ("azimuth_deg", 1e30, S.NOT_FINITE),
        ("elevation_deg", np.nan, S.NOT_FINITE),
        ("elevation_deg", 90.001, S.BAD_ELEVATION),
        ("elevation_deg", -91, S.BAD_ELEVATION),
        ("sigma_azimuth_deg", -0.1, S.BAD_SIGMA),
        ("sigma_azimuth_deg", np.inf, S.BAD_SIGMA),
    ],
)
def test_a_bad_plot_costs_one_row(column, value, flag):
    plots = structured(PLOTS | {"sigma_azimuth_deg": np.full(100, 0.1)})
    good = rc.convert(plots, radar())
    plots[column][42] = value
    m = rc.convert(plots, radar())
    assert (m.status[42], m.valid.sum()) == (flag, 99)
    assert np.isnan(m.state[42]).all() and np.isnan(m.covariance[42]).all()
    assert_same(m[m.valid], good[m.valid])


def without(name, **added):
    return {key: value for key, value in PLOTS.items() if key != name} | added


@pytest.mark.parametrize(
    ("plots", "sensors", "options", "message"),
    [
        (without("range_m", range=1.0), radar(), {}, '"range" has no unit.*range_m, range_km'),
        (without("elevation_deg", elevation=1.0), radar(), {}, '"elevation" has no unit'),
        (without("", sigma_range_cm=1.0), radar(), {}, '"sigma_range_cm" has a unit that is not supported'),
        (without("azimuth_deg"), radar(), {}, "no azimuth column"),
        (without("elevation_deg"), radar(), {}, "no elevation column"),
        (without("", range_km=1.0), radar(), {}, "range_m and range_km both"),
        (without("", range_m=[1.0]), radar(), {}, "equally long"),
        (without("", range_m=["1"] * 100), radar(), {}, "holds text"),
        (np.ones((4, 3)), radar(), {}, "named columns"),
        (PLOTS, radar().replace(sigma_elevation_deg=None), {}, "no sigma_elevation"),
        (PLOTS | {"sensor": 1}, MANY | {1: rc.Sensor(SITE)}, {}, 'sensor "1" has no sigma_range'),
        (PLOTS, radar(None), {}, "needs a site"),
        (PLOTS, MANY, {}, 'no "sensor" column'),
        (PLOTS, [radar()], {}, "must be a Sensor"),
        (PLOTS | {"sensor": 1}, MANY, {"frame": "enu"}, "needs an origin"),
        (PLOTS, radar(), {"origin": ORIGIN}, "has no origin"),
        (PLOTS, radar(), {"frame": "ECI"}, "frame='ECI' is not known"),
        (PLOTS, radar(), {"state": "velocity"}, "no range rate column"),
        (PLOTS | {"range_rate_m_s": 1}, radar(), {"state": "velocity"}, "no azimuth rate column"),
        (without("elevation_deg", altitude_m=1), radar(), {"state": "velocity"}, "not supported for altitude"),
        (PLOTS, radar(), {"method": "decorrelated"}, "needs prediction"),
        (PLOTS, radar(), {"prediction": (np.ones(3), np.eye(3))}, "takes no prediction"),
        (PLOTS, radar(), {"method": "decorrelated", "prediction": (np.ones((2, 3)), np.eye(3))}, "2 rows for 100"),
        (PLOTS, radar(), {"threads": 0}, "threads=0"),
    ],
)
def test_a_bad_call_names_its_cause(plots, sensors, options, message):
    with pytest.raises(rc.RadarconvError, match=message):
        rc.convert(plots, sensors, **options)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rc.Site(91, 0, 0), "lat_deg is 91"),
        (lambda: rc.Site(0, np.nan, 0), "lon_deg is nan"),
        (lambda: rc.Ellipsoid(6e6, 298.257), "flattening"),
        (lambda: rc.Sensor(sigma_range=1), "sigma_range has no unit"),
        (lambda: rc.Sensor(sigma_azimut_deg=1), "Did you mean sigma_azimuth_deg"),
        (lambda: rc.Sensor(sigma_range_m=-1), "negative"),
        (lambda: rc.Sensor(sigma_range_m=1, sigma_range_km=1), "same setting"),
        (lambda: rc.Sensor(range_gain=1.001), "fractional"),
        (lambda: rc.Sensor(azimuth_direction="cw"), "'clockwise'"),
    ],
)
def test_a_bad_setting_names_its_cause(make, message):
    with pytest.raises(rc.RadarconvError, match=message):
        make()


def test_sensor_is_an_immutable_value():
    sensor = rc.Sensor(SITE, sigma_range_km=2)
    assert (sensor.sigma_range_m, sensor.sigma_azimuth_deg, sensor.heading_deg) == (2000, None, 0)
    assert pickle.loads(pickle.dumps(sensor)) == sensor
    with pytest.raises(AttributeError, match="immutable"):
        sensor.sigma_range_m = 1


def test_out_is_filled_again():
    first = rc.convert(PLOTS, radar(), frame="enu")
    buffer = first.covariance
    assert rc.convert(PLOTS, radar(), out=first) is first
    assert first.covariance is buffer and first.frame == "ecef"
    assert_same(first, rc.convert(PLOTS, radar()))
    options = {"method": "decorrelated", "prediction": (first.state, first.covariance)}
    expected = rc.convert(PLOTS, radar(), **options)
    assert_same(rc.convert(PLOTS, radar(), **options, out=first), expected)
    for misfit in (first[:50], rc.convert(np.repeat(structured(PLOTS), 2), radar())[::2]):
        with pytest.raises(rc.RadarconvError, match="out does not fit"):
            rc.convert(PLOTS, radar(), out=misfit)


@pytest.mark.parametrize("kind", ["f8", ">f4"])
def test_temporaries_do_not_grow_with_the_input(kind, monkeypatch):
    monkeypatch.setattr(feeding, "CHUNK_ROWS", 20_000)
    plots = np.ones(500_000, [(name, kind) for name in PLOTS])
    out = rc.convert(plots, radar())
    tracemalloc.start()
    rc.convert(plots, radar(), out=out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * len(plots)


def test_an_output_written_past_the_cache_is_the_same(monkeypatch):
    plots = columns(targets(1003))
    plots["range_m"][[0, 70, 1002]] = -1
    monkeypatch.setattr(kernel, "_WAITS_ON_MEMORY", True)
    monkeypatch.setattr(kernel, "_BYPASS_ROWS", 0)
    sensor = radar().replace(sigma_range_m=12.345)  # so that no earlier plan serves
    expected, out = rc.convert(plots, sensor), rc.convert(columns(targets(1003)), sensor, frame="enu")
    assert_same(rc.convert(plots, sensor, out=out), expected)


def test_result_forms():
    m = rc.convert(columns(targets(9)), radar(), state="velocity", jacobian=True)
    order, mixed = [0, 3, 1, 4, 2, 5], m.interleaved()
    np.testing.assert_array_equal(mixed.state, m.state[:, order])
    np.testing.assert_array_equal(mixed.covariance, m.covariance[:, order][:, :, order])
    np.testing.assert_array_equal(mixed.jacobian, m.jacobian[:, order])
    np.testing.assert_array_equal(mixed.velocity, m.velocity)
    assert mixed.covariance.flags.c_contiguous and np.shares_memory(m.position, m.state)
    for form in (m.to_records(), m.to_arrow(), mixed.to_records()):
        np.testing.assert_array_equal(form["cov_x_vy"], m.covariance[:, 0, 4])
        np.testing.assert_array_equal(form["vz_m_s"], m.state[:, 5])


@pytest.mark.parametrize("repeats", [1, 50])
@pytest.mark.parametrize("kind", [np.array, pa.array])
def test_letter_case_counts_only_where_it_tells_sensors_apart(kind, repeats):
    sensors = {name: radar(None, bias_range_m=bias) for name, bias in (("north", 1), ("ab", 2), ("AB", 3))}
    ids = kind(["north", "NORTH", "ab", "AB", "Ab", "south"] * repeats)
    plots = {"range_m": 10, "azimuth_deg": 0, "elevation_deg": 0, "sensor": ids}
    m = rc.convert(plots, sensors, frame="enu", method="linear")
    np.testing.assert_array_equal(m.position[:, 1], [9, 9, 8, 7, np.nan, np.nan] * repeats)
