"""Facts that every route must decide alike."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import radarconv as rc
from tests.support import SITE

RADAR = rc.Sensor(SITE, sigma_range_m=20, sigma_azimuth_deg=0.1, planar=True, bias_time_s=5)
PLOT = {"range_m": [9000.0], "azimuth_deg": [40.0]}
NOON = pd.Timestamp("2026-03-04 12:00")


@pytest.mark.parametrize(
    ("header", "recorded", "name", "true"),
    [
        ("Time (s)", 100.0, "time_s", 95),
        ("time [ms]", 1e5, "time_ms", 95_000),
        ("timestamp", NOON, "time", NOON - pd.Timedelta(5, "s")),
    ],
)
def test_a_clock_error_is_taken_out_once_along_any_chain(header, recorded, name, true, tmp_path):
    frame = pd.DataFrame(PLOT | {header: [recorded]})
    rc.convert(frame, RADAR).to_pandas(frame).to_parquet(tmp_path / "0.parquet")
    for step in range(3):
        rc.convert_file(tmp_path / f"{step}.parquet", RADAR, tmp_path / f"{step + 1}.parquet")
        rows = rc.read(tmp_path / f"{step}.parquet")
        ((_, plots),) = rc.dwells(rows, window_s=1, sensors=RADAR)
        assert rows[name][0] == plots[name][0] == rc.convert(rows, RADAR).to_pandas(rows)[name][0] == true


def test_a_clock_beside_a_column_of_text(tmp_path):
    (tmp_path / "in.csv").write_text("time,name,range_m,azimuth_deg\n23:59:59,a,900,4\n00:00:09,b,900,4\n")
    rc.convert_file(tmp_path / "in.csv", RADAR, tmp_path / "out.parquet", date="2026-03-04")
    rows = pd.read_parquet(tmp_path / "out.parquet")
    assert rows["time_s"].tolist() == [86_394, 86_404] and rows["name"].tolist() == ["a", "b"]
    assert rows["time"][1] == pd.Timestamp("2026-03-05 00:00:04")


def test_assume_detected_clears_the_marks_and_keeps_them_apart(tmp_path):
    pd.DataFrame(PLOT | {"no_detection": [True]}).to_csv(tmp_path / "in.csv", index=False)
    assert rc.convert_file(tmp_path / "in.csv", RADAR, tmp_path / "out.parquet", assume_detected=True).converted == 1
    for rows in (rc.read(tmp_path / "out.parquet"), rc.read(tmp_path / "in.csv", assume_detected=True)):
        assert rows[["no_detection", "input_no_detection"]].tolist() == [(False, True)]
        assert rc.convert(rows, RADAR).valid.all()


def test_a_ground_range_rate_keeps_its_doubt():
    plots = {"range_m": 900, "azimuth_deg": 4, "range_rate_m_s": 3, "range_rate_doubtful": np.array([True, False])}
    assert rc.convert(plots, RADAR, ground_range_rate=True).status.tolist() == [rc.Status.DOUBTFUL_RANGE_RATE, 0]
    assert not rc.convert(plots, RADAR).status.any()


@pytest.mark.parametrize("bias_s", [0, 5])
@pytest.mark.parametrize("own", ["input_time_s", "input_input_time_s"])
def test_a_users_own_input_column_is_no_mark(own, bias_s, tmp_path):
    frame, radar = pd.DataFrame(PLOT | {"time_s": [100.0], own: [7000.0]}), RADAR.replace(bias_time_s=bias_s)
    frame.to_csv(tmp_path / "in.csv", index=False)
    rc.convert_file(tmp_path / "in.csv", radar, tmp_path / "out.csv")
    for rows in (rc.convert(frame, radar).to_pandas(frame), pd.read_csv(tmp_path / "out.csv")):
        assert (rows["time_s"][0], rows[own][0]) == (100 - bias_s, 7000)
        for again in (rows, rows[sorted(rows)]):
            assert rc.convert(again, RADAR).to_pandas(again)["time_s"][0] == 95


@pytest.mark.parametrize("name", ["e851060/merged.csv", "e851060/periods.parquet", "2c71f56/dated.csv"])
def test_released_output_is_not_corrected_again_in_any_order_of_columns(name, tmp_path):
    path = Path(__file__).parents[1] / "released" / name
    rows, sensors = (pd.read_csv if path.suffix == ".csv" else pd.read_parquet)(path), path.with_name("sensors.toml")
    for columns in (list(rows), sorted(rows), list(rows)[::-1]):
        rows[columns].to_csv(tmp_path / "in.csv", index=False)
        rc.convert_file(tmp_path / "in.csv", sensors, tmp_path / "out.csv")
        in_memory = rc.convert(rows[columns], rc.load_sensors(sensors)).to_pandas(rows[columns])
        for again in (pd.read_csv(tmp_path / "out.csv"), in_memory):
            assert again["time_s"].tolist() == rows["time_s"].tolist()
            assert "time" not in rows or pd.to_datetime(again["time"]).tolist() == pd.to_datetime(rows["time"]).tolist()


def test_corrected_output_gets_its_date_later(tmp_path):
    pd.DataFrame(PLOT | {"time": ["00:00:02"]}).to_csv(tmp_path / "in.csv", index=False)
    rc.convert_file(tmp_path / "in.csv", RADAR, tmp_path / "undated.csv")
    rc.convert_file(tmp_path / "undated.csv", RADAR, tmp_path / "out.parquet", date="2026-03-04")
    assert rc.read(tmp_path / "out.parquet")["time"][0] == np.datetime64("2026-03-03T23:59:57")


def test_another_column_of_time_can_be_chosen_in_corrected_output(tmp_path):
    frame = pd.DataFrame(PLOT | {"time_s": [100.0], "gps": [500.0]})
    (rows := rc.convert(frame, RADAR).to_pandas(frame)).to_csv(tmp_path / "in.csv", index=False)
    rc.convert_file(tmp_path / "in.csv", RADAR, tmp_path / "out.csv", columns={"time_s": "gps"})
    again = rc.convert(rows, RADAR, columns={"time_s": "gps"}).to_pandas(rows)
    assert rc.read(tmp_path / "out.csv")["time_s"][0] == again["time_s"][0] == 495


@pytest.mark.parametrize(
    ("sensors", "sizes"),
    [(None, [3]), (RADAR, [3]), ({"north": RADAR, "b": RADAR}, [3]), ({"North": RADAR, "NORTH": RADAR}, [2, 1])],
)
def test_dwells_match_ids_as_convert_does(sensors, sizes):
    plots = {"time_s": [0.0, 1, 2], "dwell": 1, "sensor": ["North", "NORTH", "North"]}
    assert [len(dwell.plots) for dwell in rc.dwells(plots, sensors=sensors)] == sizes
