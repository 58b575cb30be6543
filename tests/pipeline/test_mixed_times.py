"""Times that are spelt in several ways in one table or one job. The true ones count from 2026-03-04."""

import pickle
import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client

import radarconv as rc
from tests.support import SITE

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
HOUR, DAY, START = 3600, 86_400, pd.Timestamp("2026-03-04")
RADAR = rc.Sensor(SITE, sigma_range_m=10, sigma_azimuth_deg=0.01, planar=True)
FLAT = {"frame": "enu", "method": "linear"}


def stamps(seconds):
    return START + pd.to_timedelta(np.asarray(seconds, float), unit="s")


def clock(seconds):
    return list(stamps(seconds).strftime("%H:%M:%S"))


def dates(seconds):
    return list(stamps(seconds).strftime("%Y-%m-%d"))


def plots(**columns):
    return pd.DataFrame(columns).assign(range_m=1000.0, azimuth_deg=0.0)


def files(folder, *tables):
    for name, table in zip("abc", tables, strict=False):
        table.to_csv(folder / f"{name}.csv", index=False)
    return [folder / f"{name}.csv" for name in "abc"[: len(tables)]]


def converted(paths, sensors=RADAR, **options):
    """The rows, and the summary's text."""
    summary = rc.convert_file(paths, sensors, output := paths[0].with_name("out.parquet"), **FLAT, **options)
    return pd.read_parquet(output), str(summary)


def stepping_at(time_s):
    """From then on, its plots are 100 m nearer."""
    return RADAR.replace(periods=[{"from_time_s": time_s, "bias_range_m": 100}])


@pytest.mark.parametrize("merge", [False, True])
@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize(("spell", "name", "size"), [(stamps, "time_s", 1), (clock, "time_ms", 1000)])
def test_seconds_run_on_beside_dates_or_clocks(spell, name, size, is_large, merge, tmp_path, monkeypatch):
    monkeypatch.setattr("radarconv.storage.media._SMALL_BYTES", 0 if is_large else 10**6)
    true = np.array([86_000, 86_100, 86_200, 86_390, 86_410, 86_600])
    paths = files(tmp_path, plots(time=spell(true[:2])), plots(**{name: true[2:] % DAY * size}))
    rows, said = converted(paths, stepping_at(DAY), merge=merge, chunk_rows=1)
    assert rows["time_s"].tolist()[2:] == (true[2:]).tolist() and "taken to pass midnight" in said
    assert spell is clock or rows["time"].tolist() == stamps(true).tolist()
    assert rows["north_m"].round().tolist() == [1000] * 4 + [900] * 2


def test_corrected_seconds_run_on_with_their_recorded_ones(tmp_path):
    late, own = RADAR.replace(bias_time_s=5), plots(time_s=[86_390.0, 2, 20])
    paths = files(tmp_path, plots(time=stamps([86_000])), rc.convert(own, late).to_pandas(own))
    rows, _ = converted(paths, late)
    assert rows["time"].tolist() == stamps([85_995, 86_385, 86_397, 86_415]).tolist()


def test_seconds_that_may_be_rows_out_of_order_are_told_or_refused(tmp_path):
    paths = files(tmp_path, plots(time=stamps([79_000])), plots(time_s=[79_200, 7200]))
    assert "from 79200 s to 7200 s, and are taken to be of one day" in converted(paths)[1]
    assert converted(paths, date="2026-03-04")[0]["time"].tolist() == stamps([79_000, 79_200, 93_600]).tolist()
    paths = files(tmp_path, plots(time=stamps([100])), plots(time_s=[100, 40_000, 86_000] * 2))
    with pytest.raises(rc.RadarconvError, match=r"b\.csv has no date.*86000 s to 100 s.*--date"):
        converted(paths, stepping_at(DAY))


TWO_DAYS = {"time": stamps(np.arange(0, 2 * DAY, 600)).to_numpy(), "heading_deg": np.arange(0, 2 * DAY, 600) / 1000}


@pytest.mark.parametrize(
    ("names", "elapsed"),
    [
        ("date time time_s", [0, 10.5]),
        ("Date Time time_ms", [5000, 15_500]),
        ("date time time_s", pd.to_timedelta([0, 10.5], unit="s")),
    ],
)
def test_a_date_goes_with_the_clock_beside_elapsed_seconds(names, elapsed, tmp_path):
    true, log, late = np.array([86_395, 86_405]), rc.Navigation(TWO_DAYS), RADAR.replace(bias_time_s=2)
    table = plots(**dict(zip(names.split(), (dates(true), clock(true), elapsed), strict=True)))
    table.to_parquet(path := tmp_path / "in.parquet")
    rows = converted([path], late, navigation=log)[0], rc.convert(table, late, navigation=log).to_pandas(table)
    for one in (*rows, rc.convert(rows[0], late, navigation=log).to_pandas(rows[0])):
        assert one["time"].tolist() == stamps(true - 2).tolist()
        np.testing.assert_allclose(one["site_heading_deg"], (true - 2) / 1000)


def test_a_given_date_goes_with_the_clock_beside_elapsed_seconds(tmp_path):
    true = np.array([86_000, 86_300, 86_500, 86_800])
    paths = files(tmp_path, *(plots(time=clock(some), time_s=[0, 300]) for some in (true[:2], true[2:])))
    assert converted(paths, date="2026-03-04")[0]["time"].tolist() == stamps(true).tolist()
    assert converted(paths[:1], stepping_at(200), date="2026-03-04")[0]["north_m"].round().tolist() == [1000, 900]


def test_a_logs_date_goes_with_its_clock_and_finer_seconds_keep_their_digits():
    true = np.arange(36_000, 36_100)
    log = rc.Navigation({"date": dates(true), "time": clock(true), "time_s": true - 36_000, "heading_deg": true % 100})
    m = rc.convert(plots(date="2026-03-04", time=["10:00:50"], time_s=[36_050.75]), RADAR, navigation=log)
    assert m.navigated.columns()["site_heading_deg"] == pytest.approx(50.75)


@pytest.mark.parametrize(
    ("first_s", "last_s", "date", "heading_deg", "is_told"),
    [
        (0, 86_000, "2026-03-04", 36, True),
        (35_000, 37_000, "2026-03-04", 36, False),
        (0, 600, "2026-03-04", 0, False),
        (0, 86_000, None, 0, False),
    ],
)
def test_a_given_date_reaches_a_log_beside_elapsed_seconds(first_s, last_s, date, heading_deg, is_told, tmp_path):
    seconds = np.arange(first_s, last_s, 10)
    log = rc.Navigation({"time_s": seconds, "heading_deg": seconds / 1000})
    rows, said = converted(
        files(tmp_path, plots(time=stamps([36_000, 36_010]), time_s=[0, 10])), navigation=log, date=date
    )
    np.testing.assert_allclose(rows["site_heading_deg"], [heading_deg, heading_deg + 0.01], atol=1e-9)
    assert ("leave --date out" in said) == is_told


def test_a_file_that_is_taken_to_share_elapsed_seconds_is_told(tmp_path):
    paths = files(tmp_path, plots(time=stamps([36_000, 36_010]), time_s=[0, 10]), plots(time_s=[36_005]))
    assert "from 2026-03-04T10:00:00Z, like a dated file. If they are times of day" in converted(paths, merge=True)[1]
    rows, _ = converted(paths, merge=True, date="2026-03-04")
    assert rows["time"].tolist() == stamps([36_000, 36_005, 36_010]).tolist()


@pytest.mark.parametrize("form", ["date column", "timestamps", "given date"])
def test_chunks_whose_seconds_start_again_count_from_the_first_day(form, tmp_path):
    true = np.array([86_380, 86_398, 86_402, 86_410])
    columns = {"date column": {"date": dates(true)}, "timestamps": {"time": stamps(true)}}.get(form, {})
    (path,) = files(tmp_path, plots(time_s=true % DAY, **columns))
    chunks = list(rc.read_chunks(path, chunk_rows=1, date=None if columns else "2026-03-04"))
    in_utc = RADAR.replace(periods=[{"from_time": "2026-03-05T00:00:00Z", "bias_range_m": 100}])
    for radar in (in_utc, stepping_at(DAY), stepping_at(86_399)):
        for parts in (chunks, [one[one["range_m"] > 0] for one in chunks], pickle.loads(pickle.dumps(chunks))):
            assert [round(rc.convert(one, radar, **FLAT).position[0, 1]) for one in parts] == [1000, 1000, 900, 900]
    assert np.array_equal(np.concatenate(chunks), rc.read(path, date=None if columns else "2026-03-04"))
    dwells = [one for _, one in rc.dwells(chunks, window_s=1)]
    assert [round(rc.convert(one, stepping_at(DAY), **FLAT).position[0, 1]) for one in dwells] == [1000, 1000, 900, 900]


@pytest.mark.parametrize(
    ("times", "partitions"),
    [({"time_s": [86_380, 86_398, 2, 10]}, 2), ({"time_ms": [8.638e7, 2e3]}, 2), ({"time_s": [86_398, np.nan, 2]}, 3)],
)
def test_dask_refuses_seconds_that_start_again_between_partitions(times, partitions):
    frame = dd.from_pandas(plots(**times), npartitions=partitions)
    with pytest.raises(rc.RadarconvError, match=r"start again at midnight.*log lasts over a day"):
        rc.convert_dask(frame, RADAR, navigation=rc.Navigation(TWO_DAYS)).compute()


@pytest.mark.parametrize(
    ("name", "recorded", "true"),
    [
        ("time_s", [100.0, 101], [94.877, 100]),
        ("time", stamps([100, 101]), stamps([94.877, 100])),
        ("time_ns", [10**18 + 1, 10**18 + 1], [10**18 + 1 - 5_123_000_000, 10**18 + 1 - 10**9]),
    ],
)
def test_a_sensor_leaves_its_corrected_times_whatever_another_corrects(name, recorded, true, tmp_path):
    table = plots(**{name: recorded}, sensor=["a", "b"])
    once = rc.convert(table, {"a": RADAR.replace(bias_time_s=5.123), "b": RADAR.replace(bias_time_s=7)})
    (once := once.to_pandas(table)).to_parquet(path := tmp_path / "once.parquet")
    sensors = {"a": RADAR, "b": RADAR.replace(bias_time_s=1)}
    rc.convert_file(path, sensors, tmp_path / "again.parquet")
    for rows in (rc.convert(once, sensors).to_pandas(once), pd.read_parquet(tmp_path / "again.parquet")):
        assert rows[name].tolist() == list(true) and rows[f"uncorrected_{name}"].tolist() == list(recorded)


@pytest.mark.parametrize("missing", ["", "oops", pd.NaT])
def test_a_row_without_its_date_goes_on_from_the_row_before(missing, tmp_path):
    true, radar = np.array([86_380, 86_402, 86_410, 86_420]), stepping_at(DAY)
    table = plots(date=stamps(true).floor("D") if missing is pd.NaT else dates(true), time_s=true % DAY)
    table.loc[1:2, "date"] = missing
    table.to_parquet(path := tmp_path / "in.parquet")
    with pytest.warns(UserWarning, match='"date", read as missing: 2'):
        routes = [rc.convert(table, radar, **FLAT).to_pandas(table)]
    routes.append(rc.convert_dask(dd.from_pandas(table, npartitions=4), radar, **FLAT).compute())
    for options in ({}, {"merge": True}, {"chunk_rows": 1}):
        rows, said = converted([path], radar, **options)
        routes += [rows, rc.convert(rows, radar, **FLAT).to_pandas(rows)]
        assert '"date", read as missing: 2' in said
    for rows in routes:
        np.testing.assert_allclose(rows["north_m"], [1000, 900, 900, 900], atol=0.01)
    assert [time_s for time_s, _ in rc.dwells(table, window_s=1)] == true.tolist()


def test_a_merge_does_not_ask_for_a_date_that_the_plots_have(tmp_path):
    with pytest.raises(rc.RadarconvError, match=r"plot 3 is .* Check its date\.$"):
        converted(files(tmp_path, plots(date="2026-03-04", time_s=[86_380, 86_390, 10])), merge=True)


@pytest.mark.parametrize("zone", ["", "+02:00"])
def test_a_row_above_the_first_date_has_no_time(zone):
    table = plots(date=["", f"2026-03-04{zone}", "", f"2026-03-05{zone}"], time_s=[86_370, 86_380, 10, 20])
    north_m = rc.convert(table, stepping_at(DAY), **FLAT).position[:, 1]
    np.testing.assert_allclose(north_m, [np.nan, 1000, 900, 900], atol=0.01)


def test_a_clock_that_may_be_in_another_zone_is_told_of(tmp_path):
    paths = files(tmp_path, plots(date="2026-03-04", time=["12:00:00", "12:00:05"], time_s=[36_000, 36_005]))
    rows, said = converted(paths)
    assert str(rows["time"][0]).startswith("2026-03-04 12:00") and "--column 'time_s=time_s'" in said
    rows, said = converted(paths, columns={"time_s": "time_s"})
    assert str(rows["time"][0]).startswith("2026-03-04 10:00") and "--column" not in said


@pytest.mark.parametrize("merge", [False, True])
@pytest.mark.parametrize("spelling", ["clock", "seconds", "dates"])
def test_a_file_that_is_moved_past_its_sensors_period_is_told(spelling, merge, tmp_path):
    def spelt(true, sensor):
        times = {"time": clock(true)} if spelling == "clock" else {"time_s": np.array(true) % DAY}
        return plots(**times, **({"date": dates(true)} if spelling == "dates" else {}), sensor=sensor)

    paths = files(tmp_path, spelt([86_000, 86_390], "a"), spelt([86_700, 87_700], "b"))
    said = converted(paths, {"a": RADAR, "b": stepping_at(1000)}, merge=merge)[1]
    assert "period from 1000 s starts before them all" in said and "add 86400 to each from_time_s" in said
    for job, start_s in ((paths[1:], 1000), (paths, 1000 + DAY)):
        rows, said = converted(job, {"a": RADAR, "b": stepping_at(start_s)}, merge=merge)
        assert rows["north_m"].round().tolist()[-2:] == [1000, 900] and "from_time_s" not in said


@pytest.mark.parametrize("times", [{"time": ["00:01:40", "00:10:00"]}, {"time_s": [100, 600]}, {"time_ms": [1e5, 6e5]}])
def test_a_period_on_a_day_that_the_plots_never_reach_is_told(times, tmp_path):
    radar, told = stepping_at(86_700), "period from 86700 s, and its plots end on an earlier day"
    paths = files(tmp_path, plots(time=clock([86_000, 86_300])), table := plots(**times))
    assert told in converted(paths[1:], radar)[1] and told in converted(paths[1:], radar, merge=True)[1]
    for route in (rc.convert, lambda one, radar: rc.convert_dask(dd.from_pandas(one, npartitions=2), radar).compute()):
        with pytest.warns(UserWarning, match=told):
            route(table, radar)
    for job, sensor in ((paths, radar), (paths[1:], stepping_at(86_700 - DAY))):
        rows, said = converted(job, sensor)
        assert rows["north_m"].round().tolist()[-2:] == [1000, 900] and "from_time_s" not in said


def made_for(span_s, step_s):
    return stepping_at(step_s).replace(periods_span_s=span_s)


@pytest.mark.parametrize(
    ("radar", "times", "north_m", "told"),
    [
        (made_for([85_800, 87_300], 86_700), [100, 600], [1000, 900], "moved by -86400 s"),
        (made_for([85_800, 87_300], 86_700), [1000, 20_000], [900, 900], "moved by -86400 s"),  # they follow those
        (made_for([300, 1700], 1000), [86_700, 88_000], [1000, 900], "moved by +86400 s"),
        (made_for([85_800, 87_300], 86_700), [86_000, 87_000], [1000, 900], None),
        (made_for([85_800, 87_300], 86_700), [50_000, 60_000], [1000, 1000], None),  # they meet on no day
        (made_for([85_800, 87_300], 86_700), [7000, 9000], [1000, 1000], "nearer to these plots on another day"),
        (made_for([85_800, 87_300], 86_700), [0, 100_000], [1000, 900], None),  # they hold all of those on one day
        (made_for([300, 1700], 1000), [0, 100_000], [1000, 900], "on several days"),
        (made_for([0, 3 * DAY], DAY + 300), [100, 600], [1000, 1000], "on several days"),
        (made_for([0, HOUR], 1800), [23 * HOUR, DAY - 1], [900, 900], "nearer to these plots on another day"),
        (made_for([0, 3 * DAY], DAY + 300), [0, 3 * DAY], [1000, 900], None),
        (made_for([300, 1700], 1000), [9 * DAY + 400, 9 * DAY + 1600], [900, 900], None),  # no times of day
    ],
)
def test_periods_with_a_span_are_placed_beside_the_plots(radar, times, north_m, told, tmp_path):
    table = plots(time_s=times, sensor="b")
    for sensors in (radar, {"a": RADAR, "b": radar}):
        rows, said = converted(files(tmp_path, table), sensors)
        assert rows["north_m"].round().tolist() == north_m
        assert told in said if told else "periods" not in said
        for route in (
            lambda: rc.convert(table, sensors, **FLAT).to_pandas(table),  # noqa: B023
            lambda: rc.convert_dask(dd.from_pandas(table, npartitions=2), sensors, **FLAT).compute(),  # noqa: B023
        ):
            with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
                assert route()["north_m"].round().tolist() == north_m
            assert all(told in str(one.message) for one in caught) and bool(caught) == bool(told)


def test_periods_with_a_span_follow_their_file_on_every_route(tmp_path):
    sensors, north_m = {"a": RADAR, "b": made_for([300, 1700], 1000)}, [1000, 1000, 1000, 900]
    elapsed = plots(time=stamps([86_000, 86_390]), time_s=[7.0, 397], sensor="a")
    with Client(n_workers=1, host="127.0.0.1", dashboard_address=None, set_as_default=False) as client:
        for other in (plots(time=clock([86_000, 86_390]), sensor="a"), elapsed):
            paths = files(tmp_path, other, plots(time=clock([86_700, 87_700]), sensor="b"))
            rc.convert_file(paths, sensors, tmp_path / "parts", scheduler=client, **FLAT)
            parts = pd.read_parquet(tmp_path / "parts")
            for rows in (converted(paths, sensors)[0], converted(paths, sensors, merge=True)[0], parts):
                assert rows["north_m"].round().tolist() == north_m
                assert rc.convert(rows, sensors, **FLAT).position[:, 1].round().tolist() == north_m
            dwells = rc.dwells(*paths, window_s=1, sensors=sensors)
            assert [round(rc.convert(one, sensors, **FLAT).position[0, 1]) for _, one in dwells] == north_m


NIGHT = np.arange(21 * HOUR, 25 * HOUR, 600)


@pytest.mark.parametrize("times", [{"time": clock(NIGHT)}, {"date": dates(NIGHT), "time_s": NIGHT % DAY}])
def test_dwells_far_from_the_span_have_the_periods_of_their_recording(times, tmp_path):
    radar, (path,) = made_for([0, HOUR], 1800), files(tmp_path, plots(**times))
    for stream in (path, rc.read_chunks(path, chunk_rows=2), plots(**times)):
        dwells = rc.dwells(stream, window_s=1, sensors=radar)
        north_m = [round(rc.convert(one, radar, **FLAT).position[0, 1]) for _, one in dwells]
        assert north_m == np.where(NIGHT < DAY + 1800, 1000, 900).tolist()


def test_a_one_shot_stream_gives_the_plots_within_the_span_their_periods():
    radar = made_for([0, HOUR], 1800).replace(periods=[{"from_time_s": 1800, "bias_time_s": 5}])
    with pytest.warns(UserWarning, match="only a part of a recording"):
        found = [one for one, _ in rc.dwells((plots(time=clock([one])) for one in NIGHT), window_s=1, sensors=radar)]
    assert found[-6:] == (NIGHT[-6:] - [0, 0, 0, 5, 5, 5]).tolist()


def test_periods_with_a_span_refuse_seconds_that_start_again(tmp_path):
    radar, paths = made_for([0, HOUR], 1800), files(tmp_path, plots(time_s=NIGHT % DAY))
    with pytest.raises(rc.RadarconvError, match=r"start again at midnight.*depend on the day\. Pass --date"):
        converted(paths, radar)
    rows, _ = converted(paths, radar, date="2026-03-04")
    assert rows["north_m"].round().tolist() == np.where(NIGHT < DAY + 1800, 1000, 900).tolist()


@pytest.mark.parametrize("span_s", [5, [1], [2, 1], ["a", 2], [0, np.nan]])
def test_a_span_of_periods_is_two_times_in_order(span_s):
    with pytest.raises(rc.RadarconvError, match="periods_span_s"):
        made_for(span_s, 1)


def test_a_period_that_a_later_part_reaches_draws_no_note(tmp_path):
    table, radar = plots(time=clock([86_000, 86_300, 86_500, 87_000])), stepping_at(86_700)
    with warnings.catch_warnings(action="error", category=UserWarning):
        rc.convert_dask(dd.from_pandas(table, npartitions=2), radar).compute()
        for _, dwell in rc.dwells(table, window_s=4):
            rc.convert(dwell, radar)
    paths = files(tmp_path, table[:2], table[2:])
    with Client(n_workers=1, host="127.0.0.1", dashboard_address=None, set_as_default=False) as client:
        for job, is_told in ((paths, False), (paths[1:], True), (paths[1:], True)):
            assert ("earlier day" in str(rc.convert_file(job, radar, tmp_path / "parts", scheduler=client))) == is_told


@pytest.mark.parametrize(
    ("first", "second", "ids", "merge", "is_told"),
    [
        ((20, 21), (10, 11), {"sensor": "a"}, False, True),
        ((20, 21), (10, 11), {}, True, True),
        ((8, 17), (8, 17), {}, False, True),
        ((8, 17), (8, 17), {"sensor": "a"}, True, True),
        ((8, 17), (8, 17), {}, True, False),
        ((10, 11), (20, 21), {"sensor": "a"}, False, False),
    ],
)
def test_a_file_that_may_follow_a_nights_pause_is_told(first, second, ids, merge, is_told, tmp_path):
    paths = files(tmp_path, *(plots(time=clock(HOUR * np.linspace(*hours, 20)), **ids) for hours in (first, second)))
    rows, said = converted(paths, merge=merge, date="2026-03-04")
    assert set(rows["time"].dt.day) == {4}
    assert ("b.csv: it has no date, and is taken to start before" in said) == is_told


@pytest.mark.parametrize("kind", ["D", "M", "interval"])
def test_a_date_column_of_another_type_is_told_and_left(kind, tmp_path):
    days = pd.interval_range(0, 2) if kind == "interval" else stamps([0, 0]).to_period(kind)
    (table := plots(date=days, time_s=[1.0, 2])).to_parquet(path := tmp_path / "in.parquet")
    with pytest.warns(UserWarning, match='"date" holds no dates such as'):
        assert rc.convert(table, RADAR.replace(bias_time_s=2)).to_pandas(table)["time_s"].tolist() == [-1, 0]
    assert converted([path], RADAR.replace(bias_time_s=2))[0]["time_s"].tolist() == [-1, 0]


@pytest.mark.parametrize(("header", "size", "error_s"), [("Time (s)", 1, 0), ("Time (s)", 1, 5), ("TIME_MS", 1000, 5)])
def test_seconds_under_another_header_convert_again_beside_their_date(header, size, error_s):
    true, radar = np.array([86_380, 86_398, 86_402, 86_410]), stepping_at(DAY).replace(bias_time_s=error_s)
    rows = plots(Date=dates(true), **{header: true % DAY * size})
    for _ in range(3):
        rows = rc.convert(rows, radar, **FLAT).to_pandas(rows)
        assert rows["north_m"].round().tolist() == [1000, 1000, 900, 900]
        assert rows["time"].tolist() == stamps(true - error_s).tolist()
        assert rows[header].tolist() == ((true % DAY - error_s) * size).tolist()


@pytest.mark.parametrize("spelling", ["clock", "ISO", "date"])
def test_a_first_partition_without_times_does_not_decide_for_the_rest(spelling):
    true = np.arange(86_370, 86_430)
    texts = {"clock": clock(true), "ISO": list(stamps(true).astype(str)), "date": dates(true)}[spelling]
    texts[:20] = ["no fix"] * 20
    table = plots(date=texts, time_s=true % DAY) if spelling == "date" else plots(time=texts)
    start = {"from_time_s": DAY} if spelling == "clock" else {"from_time": "2026-03-05T00:00:00Z"}
    radar = RADAR.replace(periods=[start | {"bias_range_m": 100}])
    rows = rc.convert_dask(dd.from_pandas(table, npartitions=3), radar, **FLAT).compute()
    np.testing.assert_allclose(rows["north_m"], [np.nan] * 20 + [1000] * 10 + [900] * 30, atol=0.01)


def test_text_that_is_no_time_is_not_called_timestamps(tmp_path):
    with pytest.raises(rc.RadarconvError, match='column "time" holds no timestamps'):
        converted(files(tmp_path, plots(time=["no fix"] * 3)), stepping_at(DAY))


@pytest.mark.parametrize(
    ("covariance", "true_s", "is_told"),
    [("range", 95, False), ("x_x y_y", 6995, True), ("x_x x_y x_z y_y y_z z_z", 6995, False)],
)
def test_an_input_column_is_a_mark_only_beside_our_covariance(covariance, true_s, is_told, tmp_path):
    table = plots(time_s=[100.0], input_time_s=7000.0, status=0, **{f"cov_{name}": 1.0 for name in covariance.split()})
    with warnings.catch_warnings(record=True, action="always") as told:
        in_memory = rc.convert(table, late := RADAR.replace(bias_time_s=5)).to_pandas(table)
    for rows, said in ((in_memory, str([one.message for one in told])), converted(files(tmp_path, table), late)):
        assert rows["time_s"].tolist() == [true_s] and ("is taken for the recorded times" in said) == is_told
