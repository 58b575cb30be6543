"""Every route gives the same rows, whatever the headers, the sensors and the size of the chunks."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import radarconv as rc
from tests.support import CASES, ORIGIN, SITE

SENSORS = {
    "north": rc.Sensor(SITE, sigma_range_m=20, sigma_azimuth_deg=0.1, sigma_elevation_deg=0.3, bias_time_s=0.25),
    "south": rc.Sensor(ORIGIN, sigma_range_m=30, sigma_azimuth_deg=0.2, sigma_altitude_m=50, bias_time_ms=-500),
    "7": rc.Sensor(rc.Site(40, 3), sigma_range_m=5, sigma_direction_u=1e-3, sigma_direction_v=1e-3),
}
# Each spelling with the size of its unit, and the name that it must be mapped to, if any.
SPELLINGS = {
    "range_m": [("range_m", 1, None), ("Range (km)", 1000, None), ("RHO", 1852, "range_nm")],
    "azimuth_deg": [("azimuth_deg", 1, None), ("AZ [°]", 1, None), ("THETA", 1, "azimuth_deg")],
    "time_s": [("time_s", 1, None), ("Time (s)", 1, None), ("tod", 1, "time_s")],
    "sensor": [("sensor", 0, None), ("Sensor", 0, None), ("sensor_id", 0, None), ("unit", 0, "sensor")],
}
ROWS = 23


def drawn(seed):
    """A plain table; the same as a user might have it; the columns to ask for; and the sensors."""
    random = np.random.default_rng(seed)
    ids = random.choice([*SENSORS, "stranger"], ROWS)

    def of(sensor, low, high):
        return np.where(ids == sensor, random.uniform(low, high, ROWS), np.nan)

    plain = {
        "time_s": 100.0 + 2 * np.arange(ROWS),
        "sensor": ids,
        "range_m": 1852 * random.integers(5, 50, ROWS).astype(float),
        "azimuth_deg": np.where(ids == "7", np.nan, random.uniform(0, 360, ROWS)),
        "elevation_deg": of("north", 0, 20),
        "altitude_m": of("south", 1000, 5000),
        "direction_u": of("7", -0.5, 0.5),
        "direction_v": of("7", 0, 0.5),
    }
    plain["range_m"][random.integers(ROWS)] = np.nan
    table, columns = {}, {}
    for name in random.permutation(list(plain)).tolist():
        choices = SPELLINGS.get(name, [(name, 0, None)])
        header, size, asked = choices[random.integers(len(choices))]
        table[header] = plain[name] / size if size else plain[name]
        if name == "range_m":  # the fill value would be a detection
            table[header] = np.ma.masked_array(np.nan_to_num(table[header], nan=9.0), np.isnan(table[header]))
        if asked:
            columns[asked] = header
    return plain, table, columns, {key: SENSORS[key] for key in random.permutation(list(SENSORS))[: 1 + seed % 3]}


def one_by_one(plain, sensors):
    """Each row by its own sensor, from only the columns that it fills."""
    states, times = np.full((ROWS, 3), np.nan), plain["time_s"].copy()
    for row, key in enumerate(plain["sensor"]):
        if key in sensors:
            filled = {n: c[row] for n, c in plain.items() if n == "range_m" or (n != "sensor" and np.isfinite(c[row]))}
            states[row] = rc.convert(filled, sensors[key]).state[0]
            times[row] -= sensors[key].bias_time_s
    return states, times


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(18))
def test_every_route_gives_the_same_rows(seed, tmp_path):
    plain, table, columns, sensors = drawn(seed)
    if "north" not in sensors:  # a column that no sensor has a sigma for is a mistake, and is refused
        del table["elevation_deg"]
    states, times = one_by_one(plain, sensors)
    m = rc.convert(table, sensors, columns=columns)
    np.testing.assert_allclose(m.state, states, atol=1e-6, rtol=0)
    assert np.array_equal(m.status == rc.Status.UNKNOWN_SENSOR, ~np.isin(plain["sensor"], list(sensors)))
    expected = m.to_records()

    def check(rows):
        for name in expected.dtype.names:
            np.testing.assert_array_equal(rows[name], expected[name], err_msg=name)
        clock = next(name for name in ("time_s", "Time (s)", "tod") if name in list(rows))
        np.testing.assert_array_equal(rows[clock], times)

    frame = pd.DataFrame(table)
    frame.to_parquet(tmp_path / "in.parquet")
    frame.to_csv(tmp_path / "in.csv", index=False)
    check(m.to_pandas(frame))
    for size, name in ((1, "in.csv"), (5, "in.parquet"), (100, "in.csv")):
        rc.convert_file(tmp_path / name, sensors, tmp_path / "out.parquet", columns=columns, chunk_rows=size)
        check(pd.read_parquet(tmp_path / "out.parquet"))
        check(rc.convert_dask(dd.from_pandas(frame, chunksize=size + 1), sensors, columns=columns).compute())
        chunks = ({header: column[i : i + size] for header, column in table.items()} for i in range(0, ROWS, size))
        plots = np.concatenate([dwell for _, dwell in rc.dwells(chunks, window_s=9, sensors=sensors, columns=columns)])
        check(rc.convert(plots, sensors).to_pandas(plots))

    rc.convert_file(tmp_path / "out.parquet", tmp_path / "out.parquet", tmp_path / "again.arrow")
    check(pd.read_feather(tmp_path / "again.arrow"))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(8))
def test_merges_periods_and_chained_routes_give_whole_tables_alike(seed, tmp_path):
    plain, random = pd.DataFrame(drawn(seed)[0]).query("sensor != 'stranger'"), np.random.default_rng(seed)
    changes = {"bias_range_m": 40.0, "bias_time_s": random.uniform(-3, 3)}
    start_s = random.uniform(100, 140)
    sensors = {key: one.replace(periods=[{"from_time_s": start_s, **changes}]) for key, one in SENSORS.items()}
    later = {key: one.replace(**changes) for key, one in SENSORS.items()}
    parts = ((plain[plain["time_s"] < start_s], SENSORS), (plain[plain["time_s"] >= start_s], later))
    expected = pd.concat([rc.convert(rows, own).to_pandas(rows) for rows, own in parts])
    expected = expected.sort_values("time_s", kind="stable", ignore_index=True)

    def check(rows):
        rows = pd.DataFrame(rows)[expected.columns].astype({"sensor": str}).reset_index(drop=True)
        pd.testing.assert_frame_equal(rows, expected, check_dtype=False, rtol=1e-12)

    files, size = random.integers(0, 3, len(plain)), int(random.integers(1, 30))
    in_memory = rc.convert(plain, sensors).to_pandas(plain)
    check(in_memory.sort_values("time_s", kind="stable"))
    for table, name in ((plain, "raw"), (in_memory, "converted")):
        paths = [tmp_path / f"{name}{number}.parquet" for number in range(3)]
        for number, path in enumerate(paths):
            table[files == number].to_parquet(path, index=False)
        rc.convert_file(paths, sensors, tmp_path / "out.parquet", merge=True, chunk_rows=size)
        check(pd.read_parquet(tmp_path / "out.parquet"))
        check(np.concatenate([plots for _, plots in rc.dwells(tmp_path / "out.parquet", window_s=9, sensors=sensors)]))


@pytest.mark.parametrize("sensors", [{"north": SENSORS["north"]}, CASES / "tables" / "unnamed.toml"])
def test_a_second_radar_is_refused_by_every_route(sensors, tmp_path):
    path = CASES / "tables" / "two_sics.csv"
    sensors, frame = sensors if isinstance(sensors, dict) else rc.load_sensors(sensors), pd.read_csv(path)
    for route in (
        lambda: rc.convert(frame, sensors),
        lambda: rc.convert_file(path, sensors, tmp_path / "out.parquet", chunk_rows=2),
        lambda: rc.convert_dask(dd.from_pandas(frame, npartitions=2), sensors).compute(),
        lambda: list(rc.dwells((frame.assign(dwell=1)[i : i + 2] for i in (0, 2)), sensors=sensors)),
    ):
        with pytest.raises(rc.RadarconvError, match="several radars"):
            route()


def test_output_records_its_sensors(tmp_path):
    plain, *_ = drawn(2)
    pd.DataFrame(plain).to_csv(tmp_path / "in.csv", index=False)
    for name in ("out.parquet", "out.arrow", "out.csv"):
        rc.convert_file(tmp_path / "in.csv", SENSORS, tmp_path / name)
    assert rc.load_sensors(tmp_path / "out.parquet") == rc.load_sensors(tmp_path / "out.arrow") == SENSORS
    with pytest.raises(rc.RadarconvError, match="records no sensors"):
        rc.load_sensors(tmp_path / "out.csv")
