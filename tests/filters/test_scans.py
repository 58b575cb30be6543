"""Scans and sectors of rotating radars."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import radarconv as rc
from tests.support import SITE, command, structured
from tests.support.rotating import scans


def keys_of(dwells, sector_deg):
    return [{(plot["scan"], plot["azimuth_deg"] // sector_deg) for plot in plots} for _, plots in dwells]


@pytest.mark.parametrize("sector_deg", [360, 90, 100])
@pytest.mark.parametrize(
    "radar",
    [
        {},
        {"period_s": 1.0, "turns": 400, "drift": 0.004},
        {"period_s": 7.62, "targets": 3, "detected": 0.7},
        {"period_s": 12.0, "sense": -1, "jitter_s": 0.3},
        {"period_s": 2.5, "targets": 1, "jitter_s": 0},
    ],
)
def test_each_dwell_is_one_whole_pass_for_any_chunks(radar, sector_deg):
    plots = structured(scans(**radar))
    expected = sorted({(plot["scan"], plot["azimuth_deg"] // sector_deg) for plot in plots})
    for chunks in (1, 37):
        found = list(rc.dwells(np.array_split(plots, chunks), sector_deg=sector_deg))
        assert sorted(key for (key,) in keys_of(found, sector_deg)) == expected
        assert sum(len(dwell.plots) for dwell in found) == len(plots)
        assert np.all(np.diff([dwell.time_s for dwell in found]) >= 0)


def test_two_radars_a_pause_whole_seconds_and_a_plot_without_an_azimuth():
    one, other = (structured(scans(period_s, seed=seed)) for seed, period_s in enumerate((4.0, 9.6)))
    one = one[(one["scan"] < 50) | (one["scan"] > 90)]
    one["time_s"][one["scan"] > 90] += 1.7  # it was stopped, and came back in another phase
    other["time_s"] = np.floor(other["time_s"])
    other["azimuth_deg"][np.flatnonzero(np.abs(other["azimuth_deg"] - 180) < 30)[40]] = np.nan
    found = list(rc.dwells(*(pd.DataFrame(p).assign(sensor=i) for i, p in enumerate((one, other))), sector_deg=360))
    assert all(len({(plot["sensor"], plot["scan"]) for plot in plots}) == 1 for _, plots in found)
    assert len(found) == len(set(one["scan"])) + len(set(other["scan"]))


@pytest.mark.parametrize("width_deg", [100, 360])
@pytest.mark.parametrize("period_s", [None, 4.0])
def test_a_radar_that_does_not_rotate_is_refused_by_name(width_deg, period_s):
    random = np.random.default_rng(0)
    plots = {"time_s": np.arange(6000) // 3 / 10, "azimuth_deg": random.uniform(0, width_deg, 6000), "sensor": "panel"}
    sensors = {"panel": rc.Sensor(scan_period_s=period_s)}
    if period_s and width_deg < 360:
        plots["azimuth_deg"] = np.tile([10.0, 30, 50], 2000) + np.arange(6000) / 300
    with pytest.raises(rc.RadarconvError, match=r'sensor "panel".*rotat.*window_s'):
        list(rc.dwells(plots, sector_deg=360, sensors=sensors))


@pytest.mark.parametrize("stamped_at", ["scan_start", "scan_end"])
def test_one_stamp_for_each_scan(stamped_at, tmp_path):
    plots = pd.DataFrame(scans(jitter_s=0))
    true = plots["time_s"].to_numpy()
    plots["time_s"] = 500 + 4 * (plots["scan"] + (stamped_at == "scan_end")) + 0.25
    radar = rc.Sensor(SITE, sigma_range_m=9, sigma_azimuth_deg=0.1, planar=True, bias_time_s=0.25)
    with pytest.raises(rc.RadarconvError, match="stamped_at"):
        list(rc.dwells(plots, sector_deg=360, sensors=radar))
    radar = radar.replace(stamped_at=stamped_at, scan_period_s=4)
    plots.to_csv(tmp_path / "in.csv", index=False)
    rc.convert_file(tmp_path / "in.csv", radar, tmp_path / "out.parquet")
    rows = rc.read(tmp_path / "out.parquet")
    found = [dwell.plots for dwell in rc.dwells(rows, sector_deg=360, sensors=radar)]
    assert len(found) == plots["scan"].nunique()
    for times in (rows["time_s"], rc.convert(plots, radar).to_pandas(plots)["time_s"], np.concatenate(found)["time_s"]):
        np.testing.assert_allclose(times, true, atol=1e-9, rtol=0)


def test_inspect_reports_and_drafts_the_period(tmp_path):
    pd.DataFrame(scans(4.8)).to_csv(tmp_path / "in.csv", index=False)
    assert "turns once in 4.8 s" in command("inspect", "in.csv", "--draft", "s.toml", cwd=tmp_path).stdout
    assert tomllib.loads((tmp_path / "s.toml").read_text())["sensor"][0]["scan_period_s"] == 4.8


def test_the_barcelona_hour_has_its_scans(recordings):
    found = [plots for _, plots in rc.dwells(recordings / "barcelona" / "cat048-one-hour.ast", sector_deg=360)]
    addresses = [plots["address"][plots["address"] >= 0] for plots in found]
    assert 900 <= len(found) <= 902 and sum(len(some) - len(set(some)) for some in addresses) <= 20


@pytest.mark.parametrize("count", [1, 5, 60])
@pytest.mark.parametrize("chunks", [1, 23])
def test_a_few_plots_of_a_second_radar_do_not_spoil_the_stream(count, chunks):
    random, own = np.random.default_rng(count), pd.DataFrame(scans()).assign(sensor="a")
    strays = {"time_s": random.uniform(500, 1100, count), "azimuth_deg": random.uniform(0, 360, count), "sensor": "b"}
    plots = pd.concat([own, pd.DataFrame(strays)]).sort_values("time_s")
    parts = [plots.iloc[rows] for rows in np.array_split(np.arange(len(plots)), chunks)]
    with pytest.warns(UserWarning, match='sensor "b" has too few plots'):
        found = [dwell.plots for dwell in rc.dwells(parts, sector_deg=360)]
    assert [len(one) for one in found if one["sensor"][0] == "a"] == own.groupby("scan").size().tolist()
    assert sum(one["sensor"].tolist() == ["b"] for one in found) == count
