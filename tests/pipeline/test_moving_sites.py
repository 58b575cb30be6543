"""Plots whose own site moves without a heading are told of, however they are cut."""

import contextlib

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client

import radarconv as rc

pytestmark = pytest.mark.filterwarnings("error")
RADAR = rc.Sensor(sigma_range_m=5, sigma_azimuth_deg=0.1, sigma_elevation_deg=0.1)
WORDS = "nothing gives its heading"
SCANS, PLOTS = 21, 4  # in each scan
SCAN = np.arange(SCANS).repeat(PLOTS)
PLOT = {"time_s": 3.0 * SCAN, "dwell": SCAN, "range_m": 900.0, "azimuth_deg": 10.0, "elevation_deg": 1.0}
SHIP = PLOT | {"site_lat_deg": 54 + 1e-4 * SCAN, "site_lon_deg": 7.0, "site_height_m": 9.0}
# Each with whether the warning is due.
SCENES = {
    "a ship": (SHIP, True),
    "no plot is marked": (SHIP | {"azimuth_from_north": 0}, True),
    "some plots are marked": (SHIP | {"azimuth_from_north": np.arange(len(SCAN)) % 2}, True),
    "all plots are marked": (SHIP | {"azimuth_from_north": 1}, False),
    "seven fixed sites": (SHIP | {"site_lat_deg": 54 + 0.1 * (3 * SCAN % 7)}, False),
    "a receiver at rest": (SHIP | {"site_lat_deg": np.random.default_rng(0).normal(54, 2e-5, SCANS)[SCAN]}, False),
}


@pytest.fixture(params=SCENES)
def scene(request):
    plots, is_due = SCENES[request.param]
    return pd.DataFrame(plots), is_due


def expecting(is_due):
    return pytest.warns(UserWarning, match=WORDS) if is_due else contextlib.nullcontext()


def one_file_a_scan(plots, folder):
    folder.mkdir()
    for scan, own in plots.groupby("dwell"):
        own.to_csv(folder / f"{scan:02}.csv", index=False)
    return folder


def count(summary):
    return sum(WORDS in note for note in summary.notes)


@pytest.mark.parametrize("chunk_rows", [1, PLOTS, 13, 1000])
def test_in_chunks(scene, chunk_rows, tmp_path):
    scene[0].to_parquet(tmp_path / "p.parquet")
    assert count(rc.convert_file(tmp_path / "p.parquet", RADAR, tmp_path / "o.csv", chunk_rows=chunk_rows)) == scene[1]


@pytest.mark.parametrize("merge", [False, True])
def test_in_files(scene, merge, tmp_path):
    folder = one_file_a_scan(scene[0], tmp_path / "in")
    assert count(rc.convert_file(folder, RADAR, tmp_path / "o.csv", merge=merge)) == scene[1]


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize("name", ["a ship", "seven fixed sites"])
def test_on_a_cluster(name, tmp_path):
    plots, is_due = SCENES[name]
    folder = one_file_a_scan(pd.DataFrame(plots), tmp_path / "in")
    with Client(n_workers=1, processes=False, dashboard_address=None, protocol="tcp", host="127.0.0.1") as client:
        assert count(rc.convert_file(folder, RADAR, tmp_path / "out", scheduler=client)) == is_due


@pytest.mark.parametrize("partitions", [1, 5, SCANS])
def test_in_partitions(scene, partitions):
    with expecting(scene[1]):
        rc.convert_dask(dd.from_pandas(scene[0], npartitions=partitions), RADAR).compute(scheduler="synchronous")


@pytest.mark.parametrize("is_dated", [False, True])
def test_in_dwells(scene, is_dated):
    plots, is_due = scene
    if is_dated:
        plots["time"] = pd.to_datetime(1.8e9 + plots.pop("time_s"), unit="s")
    with expecting(is_due):
        for dwell in rc.dwells(plots):
            rc.convert(dwell.plots, RADAR)
    with expecting(is_due):
        for dwell in rc.dwells(plots):
            rc.gate(dwell.plots, RADAR, [[7e6, 0, 0]], np.eye(3))


@pytest.mark.parametrize("step_s", [0, -1, 3600])
def test_calls_that_are_no_loop_over_dwells_are_judged_apart(step_s):
    for call in range(9):
        plot = {"time_s": call * step_s, "range_m": 900, "azimuth_deg": 0, "elevation_deg": 0}
        assert rc.convert(plot | {"site_east_m": 100 * call, "site_north_m": 0}, RADAR, frame="enu").valid.all()


def test_only_the_sensor_that_moves_is_named(tmp_path):
    ship, shore = pd.DataFrame(SHIP | {"sensor": "ship"}), pd.DataFrame(SHIP | {"sensor": "shore", "site_lat_deg": 55})
    folder = one_file_a_scan(pd.concat([ship, shore]).sort_index(), tmp_path / "in")
    done = rc.convert_file(folder, {"shore": RADAR, "ship": RADAR}, tmp_path / "o.csv")
    assert [note[:25] for note in done.notes if WORDS in note] == ['the site of sensor "ship"']


def test_a_platform_that_leaves_after_a_long_rest():
    rows = np.arange(5000)
    place = {"site_east_m": 0.1 * (rows % 2) + np.maximum(rows - 4950, 0), "site_north_m": 0}
    with expecting(True):
        rc.convert({"range_m": 900, "azimuth_deg": 0, "elevation_deg": 0} | place, RADAR, frame="enu")


@pytest.mark.parametrize(("marks", "is_due"), [(0, True), (SCAN % 2, True), (1, False)])
def test_a_log_without_a_heading_is_excused_only_by_plots_that_are_marked(marks, is_due):
    log = rc.Navigation({"time_s": [0, 50, 100], "east_m": [0, 500, 1000], "north_m": 0})
    with expecting(is_due):
        rc.convert(PLOT | {"azimuth_from_north": marks}, RADAR, frame="enu", navigation=log)


@pytest.mark.parametrize("places", [SHIP, PLOT | {"site_east_m": 20.0 * SCAN, "site_north_m": 0.0}])
@pytest.mark.parametrize("settings", [{}, {"heading_deg": 90}, {"azimuth_from": "north"}])
def test_the_gyro_of_one_sensor_leaves_another_alone(places, settings):
    own, sensors = pd.DataFrame(places | {"sensor": "b"}), {"a": RADAR, "b": RADAR.replace(**settings)}
    frame = {"frame": "enu"} if "site_east_m" in places else {}
    logs = {"a": rc.Navigation({"time_s": [0, 100], "heading_deg": 45})}
    with expecting(not settings):
        expected = rc.convert(own, sensors, **frame).position
    with expecting(not settings):
        found = rc.convert(pd.concat([own, own.assign(sensor="a")]), sensors, navigation=logs, **frame)
    assert found.valid.all()
    np.testing.assert_allclose(found.position[: len(own)], expected, atol=1e-6, rtol=0)
