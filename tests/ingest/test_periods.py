"""A sensor's settings and site change at stated times."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest

import radarconv as rc
from tests.support import ORIGIN, SITE, assert_same

RADAR = rc.Sensor(SITE, sigma_range_m=20, sigma_azimuth_deg=0.1, sigma_altitude_m=50, bias_range_m=30)
PLOTS = {"range_km": 80.0, "azimuth_deg": 40.0, "flight_level": 200.0}
NOON = pd.Timestamp("2026-03-04 12:00")


@pytest.mark.parametrize("others", [{}, {"b": RADAR}])
def test_each_period_replaces_the_sensors_own_settings_and_does_not_add_up(others):
    changes = [{"bias_azimuth_mrad": 5, "bias_time_s": 2}, {"site": ORIGIN, "qnh_hpa": 990}, {"sigma_range_km": 1}]
    periods = [{"from_time_s": 100 * (i + 1), **change} for i, change in enumerate(changes)]
    times = np.array([99.9, 100, 199, 200, 1e9, np.nan, -5])
    sensors = {"a": RADAR.replace(periods=periods[::-1]), **others}
    m = rc.convert(PLOTS | {"time_s": times} | ({"sensor": "a"} if others else {}), sensors)
    for row, change in {0: {}, 1: changes[0], 2: changes[0], 3: changes[1], 4: changes[2], 6: {}}.items():
        expected = rc.convert(PLOTS, RADAR.replace(**change))
        np.testing.assert_allclose(m.state[row], expected.state[0], atol=1e-7, rtol=0)
        np.testing.assert_allclose(m.covariance[row], expected.covariance[0], rtol=1e-9)
    assert m.status.tolist() == [0, 0, 0, 0, 0, rc.Status.NOT_FINITE, 0]
    assert m.bias_time_s.tolist() == [0, 2, 2, 0, 0, 0, 0]


def test_a_month_of_weather_equals_a_column_and_is_recorded(tmp_path):
    random = np.random.default_rng(0)
    qnh, starts = random.integers(980, 1040, 1488), NOON + pd.to_timedelta(30 * np.arange(1488), "min")
    radar = RADAR.replace(periods=[{"from_time": t, "qnh_hpa": q} for t, q in zip(starts, qnh, strict=True)])
    seconds = random.uniform(0, 1488 * 1800, 20_000)
    plots = pd.DataFrame(PLOTS | {"time": NOON + pd.to_timedelta(seconds, "s")})
    m = rc.convert(plots, radar)
    expected = rc.convert(plots.assign(qnh_hpa=qnh[(seconds // 1800).astype(int)]), RADAR)
    np.testing.assert_allclose(m.state, expected.state, atol=1e-6, rtol=0)
    plots.to_parquet(tmp_path / "in.parquet")
    rc.convert_file(tmp_path / "in.parquet", {"a": radar}, tmp_path / "out.parquet")
    assert_same(rc.read_measurements(tmp_path / "out.parquet"), m)
    assert rc.load_sensors(tmp_path / "out.parquet")["a"] == radar == pickle.loads(pickle.dumps(radar))


def test_a_sensors_file_takes_each_spelling_of_a_time(tmp_path):
    starts = ["2026-03-04T12:00:00Z", '"2026-03-04 14:30+02:00"', "2026-03-04T13:00:00"]
    text = "".join(f"[[sensor.periods]]\nfrom_time = {start}\nbias_range_m = {i}\n" for i, start in enumerate(starts))
    (tmp_path / "s.toml").write_text(f"[[sensor]]\n{text}")
    found = [period["from_time"] for period in rc.load_sensors(tmp_path / "s.toml")["radar"].periods]
    assert found == [f"2026-03-04T{time}:00Z" for time in ("12:00", "12:30", "13:00")]


@pytest.mark.parametrize(
    ("periods", "message"),
    [
        ([{"bias_range_m": 1}], "one start"),
        ([{"from_time_s": 1, "planar": True}], "cannot change"),
        ([{"from_time_s": 1, "bias_range": 1}], "no unit"),
        ([{"from_time_s": 1}, {"from_time_s": 1.0}], "two periods"),
        ([{"from_time_s": 1}, {"from_time": datetime.date(2026, 3, 4)}], "one of the two"),
        ([{"from_time": "12:00"}], "date and time"),
        ([{"from_time_s": 1, "lat_deg": 95, "lon_deg": 0}], "latitude"),
    ],
)
def test_bad_periods_are_refused(periods, message):
    with pytest.raises(rc.RadarconvError, match=message):
        RADAR.replace(periods=periods)


@pytest.mark.parametrize(
    ("start", "times", "message"),
    [
        ({"from_time": NOON}, {"time_s": [43_300.0]}, "no date"),
        ({"from_time_s": 300}, {"time": [NOON.to_datetime64()]}, "only timestamps"),
        ({"from_time_s": 300}, {}, "no times"),
    ],
)
def test_periods_on_another_kind_of_clock_are_refused(start, times, message):
    with pytest.raises(rc.RadarconvError, match=message):
        rc.convert(PLOTS | times, RADAR.replace(periods=[start | {"bias_range_m": 1}]))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"periods": [{"from_time_s": np.timedelta64(300 * 10**9, "ns")}]}, "Give a finite number"),
        ({"bias_time_s": np.timedelta64(2, "s")}, "Give a finite number"),
        ({"periods": [{"from_time": "0001-01-01T00:00:00+01:00"}]}, "Give a date and time"),
        ({"periods": [{"from_time_s": 3, 0: 2}]}, "0 is not a setting"),
        ({"periods": [{"from_time_s": 3, "height": 2}]}, "Call it height_m"),
        ({"sigma_tables": [{"range_km": {0: 10, 1: 50}, "sigma_range_m": {0: 20, 1: 40}}]}, "Give a list of numbers"),
        ({"sigma_tables": [(10, 20), (50, 40)]}, "must be a list of tables"),
        ({"ros_mount": (3.7, -0.9, 0.5)}, "must be a table"),
    ],
)
def test_a_setting_in_another_form_is_refused(settings, cause):
    with pytest.raises(rc.RadarconvError, match=cause):
        rc.Sensor(**settings)


def test_a_file_with_only_a_header_is_not_refused_for_its_kind_of_time(tmp_path):
    (tmp_path / "empty.csv").write_text("time,range_m,azimuth_deg\n")
    sensor = rc.Sensor(
        planar=True, sigma_range_m=1, sigma_azimuth_deg=1, periods=[{"from_time_s": 9, "bias_range_m": 1}]
    )
    assert len(rc.convert(rc.read(tmp_path / "empty.csv"), sensor, frame="enu")) == 0
