"""Several recordings as one stream in time."""

import numpy as np
import pandas as pd
import pytest

import radarconv as rc
from tests.support import ORIGIN, SITE, command

NOISE = {"sigma_range_m": 20, "sigma_azimuth_deg": 0.1}
SENSORS = {
    "3d": rc.Sensor(SITE, **NOISE, sigma_elevation_deg=0.3, bias_time_s=30, files=["a*.csv"]),
    "ssr": rc.Sensor(ORIGIN, **NOISE, sigma_altitude_m=50, files=["b.*"], heading_deg=3),
    "ship": rc.Sensor(**NOISE, planar=True, files=["sea/*"]),
}
MIDNIGHT = pd.Timestamp("2026-03-04")


def recordings_in(folder, rows=400):
    """Three files of different kinds, each a little out of order. `true` is each plot's true time."""
    random = np.random.default_rng(0)

    def table(late_s, **ranges):
        true = 1000 + np.arange(rows) + random.uniform(0, 4, rows)
        columns = {name: random.uniform(*limits, rows) for name, limits in ranges.items()}
        return pd.DataFrame({"time_s": true + late_s, "true": true, **columns})

    (folder / "sea").mkdir()
    table(30, range_km=(5, 90), azimuth_deg=(0, 360), elevation_deg=(0, 9)).to_csv(folder / "a1.csv", index=False)
    levels = table(0, range_nm=(5, 90), azimuth_rad=(0, 6), flight_level=(10, 200))
    levels.assign(time_ms=1000 * levels.pop("time_s")).to_parquet(folder / "b.parquet")
    ship = table(0, range_m=(500, 9000), azimuth_deg=(0, 360), site_lat_deg=(41, 41.1), site_heading_deg=(0, 360))
    ship.assign(site_lon_deg=3.0, site_height_m=9.0).to_json(folder / "sea" / "c.jsonl", orient="records", lines=True)
    return [folder / "a1.csv", folder / "b.parquet", folder / "sea" / "c.jsonl"]


@pytest.mark.parametrize(("chunk_rows", "output"), [(7, "m.parquet"), (None, "m.csv"), (100, "m.arrow")])
def test_merged_rows_are_each_files_own_in_order_and_convert_again(chunk_rows, output, tmp_path):
    paths = recordings_in(tmp_path)
    summary = rc.convert_file(paths, SENSORS, tmp_path / output, merge=True, chunk_rows=chunk_rows)
    rows, m = rc.read(tmp_path / output), rc.read_measurements(tmp_path / output)
    assert summary.converted == len(rows) == 1200 and np.all(np.diff(rows["time_s"]) >= 0)
    np.testing.assert_allclose(rows["time_s"], rows["true"], atol=1e-8, rtol=0)
    for path, (key, sensor) in zip(paths, SENSORS.items(), strict=True):
        own = np.sort(rc.read(path), order="true")
        np.testing.assert_array_equal(m.state[rows["sensor"] == key], rc.convert(own, sensor).state)
    np.testing.assert_allclose(rc.convert(rows, SENSORS).state, m.state, atol=1e-7, rtol=0)
    for streams in (paths, list(map(rc.read_chunks, paths)), [tmp_path / output]):
        plots = np.concatenate([dwell.plots for dwell in rc.dwells(*streams, window_s=5, sensors=SENSORS)])
        np.testing.assert_allclose(plots["time_s"], rows["time_s"], atol=1e-8, rtol=0)
        np.testing.assert_allclose(rc.convert(plots, SENSORS).state, m.state, atol=1e-7, rtol=0)


def merged(folder, *tables, **options):
    for number, table in enumerate(tables):
        pd.DataFrame({"range_m": 900.0, "azimuth_deg": 4.0, **table}).to_csv(folder / f"{number}.csv", index=False)
    paths = [folder / f"{number}.csv" for number in range(len(tables))]
    rc.convert_file(paths, rc.Sensor(SITE, **NOISE, planar=True), folder / "out.parquet", merge=True, **options)
    return pd.read_parquet(folder / "out.parquet")


def test_timestamps_zones_dates_and_epoch_seconds_share_one_epoch(tmp_path):
    rows = merged(
        tmp_path,
        {"date": "2026-03-05", "time_s": [1.0, 4], "n": [2, 5]},
        {"time": ["2026-03-05T00:59:59+01:00", "2026-03-05T01:00:03+01:00"], "n": [1, 4]},
        {"time_ms": 1000 * (MIDNIGHT.timestamp() + np.array([86_398, 86_402])), "n": [0, 3]},
    )
    assert rows["n"].tolist() == list(range(6)) and rows["time_s"].tolist() == [-2, -1, 1, 2, 3, 4]
    assert (rows["time"] - MIDNIGHT).dt.total_seconds().tolist() == (rows["time_s"] + 86_400).tolist()


@pytest.mark.parametrize("date", [None, "2026-03-04"])
def test_times_of_day_on_both_sides_of_midnight(date, tmp_path):
    rows = merged(tmp_path, {"time": ["00:00:01", "00:00:05"]}, {"time": ["23:59:58", "00:00:03"]}, date=date)
    assert rows["time_s"].tolist() == [86_398, 86_401, 86_403, 86_405]


def test_many_files_a_missing_time_and_a_stray_one_lose_no_plot(tmp_path):
    tables = [{"time_s": 50.0 * (i // 2) + np.arange(60) + i / 100} for i in range(20)]
    tables[3]["time_s"][[0, 9, 30]] = np.nan, np.nan, 1e15
    times = merged(tmp_path, *tables[::-1], chunk_rows=16)["time_s"]
    assert len(times) == 1200 and times.isna().sum() == 2 and times.dropna().is_monotonic_increasing


@pytest.mark.parametrize("chunk_rows", [2, None])
@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"time_s": [0.0, 50, 51, 52, 20]}, r"1\.csv: plot 5 is 31 s earlier.*max-delay-s"),
        ({"n": [1, 2]}, r"1\.csv: it has no times"),
        ({"time_s": [np.nan, np.nan]}, r"1\.csv: none of its plots has a time"),
        ({"time": ["2026-03-04T12:00:00"]}, r"1\.csv has dates.*0\.csv has only seconds.*--date"),
    ],
)
def test_what_cannot_be_merged_is_refused_and_nothing_is_written(table, message, chunk_rows, tmp_path):
    with pytest.raises(rc.RadarconvError, match=message):
        merged(tmp_path, {"time_s": [1.0, 2]}, table, chunk_rows=chunk_rows)
    assert not (tmp_path / "out.parquet").exists()


def test_a_file_that_no_sensor_or_two_claim_is_refused(tmp_path):
    path = recordings_in(tmp_path)[0]
    with pytest.raises(rc.RadarconvError, match="among no sensor's files"):
        rc.convert_file(path.rename(tmp_path / "z.csv"), SENSORS, tmp_path / "out.csv")
    greedy = {key: sensor.replace(files="*.csv") for key, sensor in SENSORS.items()}
    with pytest.raises(rc.RadarconvError, match="Narrow their patterns"):
        rc.convert_file(tmp_path / "z.csv", greedy, tmp_path / "out.csv")


def test_the_command_merges(tmp_path):
    paths = recordings_in(tmp_path)
    rc.convert_file(paths, SENSORS, tmp_path / "sensors.parquet")
    flags = "--sensors sensors.parquet --merge --max-delay-s 5 -o out.parquet"
    assert "1,200 converted" in command("convert", *paths, *flags.split(), cwd=tmp_path).stdout
    assert np.all(np.diff(rc.read(tmp_path / "out.parquet")["true"]) > 0)
