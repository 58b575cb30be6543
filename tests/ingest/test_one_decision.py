"""Facts that every route must decide alike."""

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
