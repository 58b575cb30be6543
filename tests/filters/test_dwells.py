import itertools

import numpy as np
import pytest

import radarconv as rc
from tests.support import structured


def recording():
    """Three sensors with dwells of different lengths and ids that wrap, recorded slightly out of order."""
    random = np.random.default_rng(0)
    times, sensors = np.sort(random.uniform(0, 300, 2000)), random.integers(0, 3, 2000)
    count = (times // (1.0 + sensors)).astype(int)
    plots = structured(
        {"time_s": times, "sensor": sensors, "dwell": count % 64, "count": count, "row": np.arange(2000)}
    )
    return plots[np.argsort(times + random.uniform(0, 3, 2000))]


def grouped(plots, key):
    groups = {}
    for plot in np.sort(plots, order="time_s"):
        groups.setdefault(key(plot), []).append(plot["row"])
    return list(groups.values())


def rows(dwells):
    return [dwell.plots["row"].tolist() for dwell in dwells]


@pytest.mark.parametrize("chunks", [1, 7, 500])
def test_by_id_and_by_window_for_any_chunks(chunks):
    plots = recording()
    assert rows(rc.dwells(np.array_split(plots, chunks))) == grouped(plots, lambda p: (p["sensor"], p["count"]))
    assert rows(rc.dwells(np.array_split(plots, chunks), window_s=2.5)) == grouped(plots, lambda p: p["time_s"] // 2.5)


def test_streams_are_merged():
    plots = recording()
    streams = [np.array_split(plots[plots["sensor"] == sensor], 5 + 20 * sensor) for sensor in range(3)]
    assert rows(rc.dwells(*streams, window_s=4)) == grouped(plots, lambda p: p["time_s"] // 4)


def test_an_endless_stream_is_served_as_it_comes():
    chunks = ({"time_s": [t, t + 0.5], "dwell": t} for t in itertools.count())
    assert [dwell.time_s for dwell in itertools.islice(rc.dwells(chunks), 3)] == [0, 1, 2]


@pytest.mark.parametrize("chunks", [1, 3, 7])
def test_without_times_a_dwell_is_a_run_of_one_id(chunks):
    plots = structured({"sensor": list("abaabba"), "dwell": [1, 1, 1, 2, 1, 2, 1], "row": range(7)})
    assert rows(rc.dwells(np.array_split(plots, chunks))) == [[0, 2], [1, 4], [3], [5], [6]]


def test_late_and_timeless_plots_are_reported():
    chunks = [{"time_s": [0.0, 1]}, {"time_s": [50.0, 51]}, {"time_s": [0.5, np.nan, 52]}]
    with pytest.warns(UserWarning, match="2 plots were left out"):
        assert [dwell.time_s for dwell in rc.dwells(chunks, window_s=1)] == [0, 1, 50, 51, 52]


def test_a_missing_column_is_named():
    with pytest.raises(rc.RadarconvError, match='no "dwell" column'):
        next(rc.dwells({"time_s": [1.0]}))


def test_a_stream_may_change_its_columns_and_its_clock_runs_on():
    chunks = iter([{"time": ["23:59:58"], "range_m": [1.0]}, {"time": ["00:00:01"], "range_km": [2.0], "snr": [3]}])
    assert [(time_s, plots["range_m"][0]) for time_s, plots in rc.dwells(chunks, window_s=1)] == [
        (86_398, 1),
        (86_401, 2000),
    ]
