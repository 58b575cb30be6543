"""On which day undated files and logs are put, and what is said of it."""

import sys

import numpy as np
import pandas as pd
import pytest

import radarconv as rc
from tests.support import CASES, SITE, command, python
from tests.support.asterix import block, pcap, record, udp

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TIME, HOUR, DAY = CASES / "time", 3600, 86_400
RADAR = rc.Sensor(SITE, sigma_range_m=10, sigma_azimuth_deg=0.1, sigma_altitude_m=30, planar=True)
PLOT = {"range_m": 1000.0, "azimuth_deg": 0.0}


def case(name, *flags, tmp_path):
    output = tmp_path / "out.parquet"
    done = command("convert", *" ".join(flags).split(), "--sensors", "s.toml", "-o", output, cwd=TIME / name)
    assert done.returncode == 0, done.stderr
    return pd.read_parquet(output), done.stdout


@pytest.mark.parametrize(
    ("name", "flags", "heading_deg"),
    [
        ("nav-midnight", "--date 2026-03-05", None),
        ("nav-clock-log", "--date 2026-03-04", 15),
        ("nav-date-order", "--date-order dmy", 15),
    ],
)
def test_the_dates_flags_reach_a_log(name, flags, heading_deg, tmp_path):
    rows, _ = case(name, "p.csv --navigation nav.csv", flags, tmp_path=tmp_path)
    assert rows["status"].tolist() == [0] and rows.get("site_heading_deg", [None])[0] == pytest.approx(heading_deg)


def test_a_log_serves_plots_that_are_stamped_by_the_scan(tmp_path):
    rows, _ = case("nav-scan-stamps", "p.csv --navigation nav.csv", tmp_path=tmp_path)
    assert rows["status"].tolist() == [0] and rows["time_s"].tolist() == [1 + 2.5 / 4]


@pytest.mark.parametrize(
    ("name", "files", "times_s"),
    [
        ("merge-day", "day.csv afternoon.csv", [HOUR * hour for hour in (0, 6, 12, 13, 14, 18)]),
        ("dwells-midnight", "x.csv y.csv", [86_398, 86_401, 86_402, 86_403]),
        ("merge-seconds-clock", "a.csv b.csv", [86_398, 86_401, 86_402, 86_403]),
    ],
)
def test_a_merge_and_dwells_give_the_same_times(name, files, times_s, tmp_path):
    paths = [TIME / name / file for file in files.split()]
    rc.convert_file(paths, TIME / name / "s.toml", tmp_path / "out.parquet", merge=True, date="2026-03-04")
    rows = rc.read(tmp_path / "out.parquet")
    assert ((rows["time"] - np.datetime64("2026-03-04")) / np.timedelta64(1, "s")).tolist() == times_s
    assert [time_s for time_s, _ in rc.dwells(*paths, window_s=0.5)] == times_s


def test_a_file_that_starts_after_midnight_is_of_the_next_day_on_dask_too(tmp_path):
    rows, said = case("dask-date", "rec --date 2026-03-04 --scheduler local --frame enu", tmp_path=tmp_path)
    assert rows["time"].dt.day.tolist() == [4, 4, 5, 5] and "run2.csv: it has no date" in said
    np.testing.assert_allclose(rows["north_m"], [1000, 901, 902, 903], atol=0.1)
    assert (
        "2 recordings were already"
        in case("dask-date", "rec --date 2026-03-04 --scheduler local --frame enu", tmp_path=tmp_path)[1]
    )


@pytest.mark.parametrize("suffix", ["csv", "parquet", "npy"])
@pytest.mark.parametrize(
    ("name", "sensors"), [("merge-again", "s"), ("merge-again", "bias"), ("csv-again", "s"), ("parquet-iso-text", "s")]
)
def test_merged_output_converts_again_to_the_same(name, sensors, suffix, tmp_path):
    inputs, once, again = (
        [path for path in (TIME / name).iterdir() if path.suffix != ".toml"],
        tmp_path / f"1.{suffix}",
        tmp_path / "2.parquet",
    )
    rc.convert_file(inputs, TIME / name / f"{sensors}.toml", once, merge=True)
    rc.convert_file(once, TIME / name / f"{sensors}.toml", again)
    first, second = rc.read(once), rc.read(again)
    assert not first["status"].any() and not np.isnat(first["time"]).any()
    for column in ("time", "x_m", "z_m", "status"):
        np.testing.assert_array_equal(second[column], first[column])


def clock(seconds):
    return [f"{int(s % DAY // HOUR):02}:{int(s % HOUR // 60):02}:{int(s % 60):02}" for s in seconds]


def hours(first, last):
    return np.linspace(first * HOUR, last * HOUR, 20).round()


# Each file's true times, in the order given; whether the plots have ids; and whether a note is due.
LAYOUTS = {
    "a day, and an afternoon in it": ([hours(13, 14), hours(0, 18)], False, None),
    "a morning and an evening": ([hours(8, 9), hours(22, 23)], False, None),
    "the second starts after midnight": ([hours(23, 25), hours(24.5, 26)], False, "midnight"),
    "the same, given in the other order": ([hours(24.5, 26), hours(23, 25)], False, "midnight"),
    "a long one that meets the other only at its end": ([hours(29, 31), hours(11, 30)], False, "midnight"),
    "three, of which only the first is before midnight": (
        [hours(25, 26), hours(23, 23.99), hours(24, 25)],
        False,
        "midnight",
    ),
    "one radar's three whole days": ([hours(24 * day, 24 * day + 23.99) for day in range(3)], True, "midnight"),
    "two days in files of eight hours": ([hours(h, h + 7.99) for h in range(0, 48, 8)], False, "midnight"),
    "one radar's shifts, with an outage": (
        [hours(6, 18), hours(18, 32), hours(35, 47), hours(51, 55)],
        True,
        "midnight",
    ),
}


@pytest.mark.parametrize("form", ["clock", "asterix"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_route_puts_a_file_on_the_same_day(layout, form, tmp_path):
    spans, has_ids, note = LAYOUTS[layout]
    (tmp_path / "in").mkdir()
    for number, times in enumerate(spans):
        if form == "asterix":
            (tmp_path / "in" / f"{number}").write_bytes(block(*(record(time % DAY) for time in times)))
        else:
            ids = {"sensor": "a"} if has_ids else {}
            pd.DataFrame({"time": clock(times), **PLOT, **ids}).to_csv(tmp_path / "in" / f"{number}", index=False)
    paths, true = sorted((tmp_path / "in").iterdir()), np.concatenate(spans)
    assert rc.read(tmp_path / "in")["time_s"].tolist() == true.tolist()
    for merge in (False, True):
        summary = rc.convert_file(paths, RADAR, tmp_path / "out.parquet", merge=merge, date="2026-03-04")
        rows = pd.read_parquet(tmp_path / "out.parquet")
        assert rows["time_s"].tolist() == (sorted(true) if merge else true.tolist())
        assert (rows["time"] - pd.Timestamp("2026-03-04")).dt.total_seconds().tolist() == rows["time_s"].tolist()
        assert ("midnight" in str(summary)) == bool(note)
    for streams in (paths, [rc.read_chunks(path, chunk_rows=2) for path in paths]):
        assert np.concatenate([p["time_s"] for _, p in rc.dwells(*streams, window_s=60)]).tolist() == sorted(true)


def test_two_radars_whole_days_stay_on_one_day(tmp_path):
    for number in range(2):
        (tmp_path / f"{number}.ast").write_bytes(block(*(record(t, source=(1, number)) for t in hours(0, 23.99))))
    assert rc.read(tmp_path)["time_s"].tolist() == 2 * hours(0, 23.99).tolist()


def test_a_stray_time_moves_no_file(tmp_path):
    for number, times in enumerate(([50_000, 50_001, 86_390, 50_002, 50_003], [10, 20])):
        pd.DataFrame({"time": clock(times), **PLOT}).to_csv(tmp_path / f"{number}.csv", index=False)
    with pytest.warns(UserWarning, match="1.csv: it has no date, and is taken to start before"):
        assert rc.read(tmp_path)["time_s"][-2:].tolist() == [10, 20]


@pytest.mark.parametrize("chunk_rows", [1, 2, 3, 100])
@pytest.mark.parametrize(("first_s", "stray_s"), [(50_000, 0), (3600, 50_000), (86_397, 40_000)])
def test_a_stray_time_moves_no_other_plot(first_s, stray_s, chunk_rows):
    times = first_s + np.arange(6)
    plots = pd.DataFrame(PLOT | {"time": clock([*times[:2], stray_s, *times[2:]])})
    parts = [plots[start : start + chunk_rows] for start in range(0, 7, chunk_rows)]
    found = np.concatenate([p["time_s"] for _, p in rc.dwells(parts, window_s=1, max_delay_s=2 * DAY)])
    assert [time for time in found if time % DAY != stray_s] == times.tolist()


def test_a_step_that_may_be_of_the_wrong_day_is_told(tmp_path):
    (tmp_path / "in.ast").write_bytes(block(*(record(time) for time in (50_000, 0, 50_001))))
    pd.DataFrame(PLOT | {"time_s": [50_000, 0, 30]}).to_csv(tmp_path / "in.csv", index=False)
    for name in ("in.ast", "in.csv"):
        with pytest.warns(UserWarning, match="from 13:53:20 to 00:00:00 and are taken to pass midnight"):
            rc.read(tmp_path / name, date="2026-03-04")
    with pytest.warns(UserWarning, match="from 23:59:50 to 00:00:10 within one date"):
        rc.convert(PLOT | {"time_s": [86_390, 10], "date": "2026-03-04"}, RADAR.replace(bias_time_s=1))


@pytest.mark.parametrize("error_s", [5, 2 * HOUR])
def test_converted_files_merge_as_their_recordings_do(error_s, tmp_path):
    radar, outputs = RADAR.replace(bias_time_s=error_s), [tmp_path / "a.parquet", tmp_path / "b.parquet"]
    for output, times in zip(outputs, ([86_380, 86_390], [86_402, 86_420]), strict=True):
        pd.DataFrame(PLOT | {"time": clock(times)}).to_csv(tmp_path / "in.csv", index=False)
        rc.convert_file(tmp_path / "in.csv", radar, output)
    rc.convert_file(outputs, radar, tmp_path / "out.npy", merge=True)
    assert (rc.read(tmp_path / "out.npy")["time_s"] + error_s).tolist() == [86_380, 86_390, 86_402, 86_420]


def test_a_clock_in_local_time_is_placed_by_its_true_times(tmp_path):
    sensors = {"local": RADAR.replace(bias_time_s=3 * HOUR, files="a.csv"), "utc": RADAR.replace(files="b.csv")}
    pd.DataFrame({"time": ["02:30:00"], **PLOT}).to_csv(tmp_path / "a.csv", index=False)
    pd.DataFrame({"time": ["23:29:00", "23:31:00"], **PLOT}).to_csv(tmp_path / "b.csv", index=False)
    rc.convert_file([tmp_path / "a.csv", tmp_path / "b.csv"], sensors, tmp_path / "out.npy", merge=True)
    assert rc.read(tmp_path / "out.npy")["time_s"].tolist() == [84_540, 84_600, 84_660]


def test_a_given_date_keeps_the_days_between_captures(tmp_path):
    for day in (2, 0):
        (tmp_path / f"{day}.pcap").write_bytes(pcap([udp(block(record(80_000)))], seconds=[DAY * day]))
    plots = rc.read(tmp_path, date="2026-03-04")
    assert plots["time"].astype("M8[D]").astype(str).tolist() == ["2026-03-04", "2026-03-06"]
    assert plots["time_s"].tolist() == [80_000, 80_000 + 2 * DAY]


def test_the_barcelona_hour_stays_on_its_day_beside_a_late_file(recordings, tmp_path):
    (tmp_path / "late.ast").write_bytes(block(record(22 * HOUR + 60)))
    inputs = [recordings / "barcelona" / "cat048-one-hour.ast", tmp_path / "late.ast"]
    rc.convert_file(
        inputs, recordings / "barcelona" / "sensors.toml", tmp_path / "out.parquet", merge=True, date="2023-05-02"
    )
    assert rc.read(tmp_path / "out.parquet")["time"].astype("M8[D]").astype(str).tolist() == ["2023-05-02"] * 44_086


TWO_DAYS = {"time": np.datetime64("2026-03-04T00") + np.arange(48), "heading_deg": 3.0 * np.arange(48)}


@pytest.mark.parametrize("times", [{"time": "10:00:00"}, {"time_s": 36_000}, {"Time (ms)": 3.6e7}])
@pytest.mark.parametrize("date", ["2026-03-05", "05.03.2026", np.datetime64("2026-03-05")])
def test_a_date_in_memory_picks_the_day_of_a_log(times, date):
    m = rc.convert(PLOT | times | {"date": date}, RADAR, navigation=rc.Navigation(TWO_DAYS))
    assert m.navigated.columns()["site_heading_deg"] == pytest.approx(3 * 34)


def test_the_times_of_a_dict_count_among_its_rows():
    late = RADAR.replace(bias_time_s=1)
    assert rc.convert(PLOT | {"time": ["10:00:00", "10:00:05"]}, late).bias_time_s.tolist() == [1, 1]
    with pytest.raises(rc.RadarconvError, match="equally long"):
        rc.convert(PLOT | {"range_m": [1, 2, 3], "time": ["10:00:00", "10:00:05"]}, late)


def test_times_that_fit_two_days_are_refused_or_told(tmp_path):
    with pytest.raises(rc.RadarconvError, match="both on 2026-03-04 and on 2026-03-05"):
        rc.convert(PLOT | {"time": "10:00:00"}, RADAR, navigation=rc.Navigation(TWO_DAYS))
    with pytest.warns(UserWarning, match="They are taken to start on 2026-03-04"):
        rc.convert(PLOT | {"time_s": 36_000}, RADAR, navigation=rc.Navigation(TWO_DAYS))
    pd.DataFrame(PLOT | {"time": TWO_DAYS["time"].astype("M8[s]")}).to_csv(tmp_path / "dated.csv", index=False)
    pd.DataFrame(PLOT | {"time": ["10:00:00"]}).to_csv(tmp_path / "clock.csv", index=False)
    job = [tmp_path / "dated.csv", tmp_path / "clock.csv"], RADAR, tmp_path / "out.parquet"
    with pytest.raises(rc.RadarconvError, match="both on 2026-03-04 and on 2026-03-05"):
        rc.convert_file(*job, merge=True)
    assert "do not tell" in str(rc.convert_file(*job)) and np.isnat(rc.read(job[2])["time"][-1])
    rc.convert_file(*job, date="2026-03-05")
    assert rc.read(job[2])["time"][-1] == np.datetime64("2026-03-05T10:00")


def test_a_log_is_not_moved_onto_plots_that_it_meets_anyway_or_that_another_covers():
    first, second = (
        rc.Navigation({"time_s": start + np.arange(25) * 3599.0, "heading_deg": h}) for start, h in ((0, 10), (DAY, 20))
    )
    m = rc.convert(PLOT | {"time_s": [100, DAY + 100]}, RADAR, navigation=first)
    assert m.status.tolist() == [0, rc.Status.BAD_SITE]
    m = rc.convert(PLOT | {"time_s": [DAY + 100]}, RADAR, navigation=[first, second])
    assert m.navigated.columns()["site_heading_deg"] == pytest.approx(20)


def log_over(first, last, spelling):
    """Its heading tells the time: a degree for each 1,000 s."""
    times = np.arange(first * HOUR, last * HOUR + 1, 60).round()
    return rc.Navigation(spelled(times, spelling) | {"heading_deg": times / 1000})


def spelled(times, spelling):
    stamps = np.datetime64("2026-03-04") + times.astype("m8[s]")
    return {"clock": {"time": clock(times)}, "stamps": {"time": stamps}, "seconds": {"time_s": times}}[spelling]


@pytest.mark.parametrize("date", [None, "2026-03-05"])
@pytest.mark.parametrize("log_spelling", ["clock", "seconds", "stamps"])
def test_a_log_with_minutes_to_spare_on_both_sides_of_a_day(log_spelling, date, tmp_path):
    times = hours(24, 47.99)
    pd.DataFrame(PLOT | {"time": clock(times)}).to_csv(tmp_path / "in.csv", index=False)
    log = log_over(23.9, 48.1, log_spelling)
    rc.convert_file(tmp_path / "in.csv", RADAR, tmp_path / "out.npy", navigation=log, date=date)
    np.testing.assert_allclose(rc.read(tmp_path / "out.npy")["site_heading_deg"], times / 1000)


def test_a_log_of_over_a_day_serves_each_dwell_rightly_or_not_at_all():
    times = hours(10, 39)
    for time_s, dwell in rc.dwells(PLOT | {"time": clock(times)}, window_s=1):
        m = rc.convert(dwell, RADAR, navigation=log_over(9, 40, "stamps"))
        assert m.navigated.columns()["site_heading_deg"] == pytest.approx(time_s / 1000)
    with pytest.raises(rc.RadarconvError, match="log has no date, and the times fit the plots both on"):
        rc.convert(PLOT | spelled(times[:1], "stamps"), RADAR, navigation=log_over(9, 40, "seconds"))
    with pytest.raises(rc.RadarconvError, match=r"start again at midnight .* log lasts over a day"):
        rc.convert(PLOT | {"time_s": hours(23, 25) % DAY}, RADAR, navigation=log_over(0, 26, "stamps"))
    with pytest.warns(UserWarning, match="They are taken to start on the same day"):
        rc.convert(PLOT | {"time_s": hours(0, 15)}, RADAR, navigation=log_over(9, 40, "seconds"))
    with pytest.warns(UserWarning, match="their times fit on two days"):
        rc.convert(PLOT | {"time": clock(hours(1, 2))}, RADAR, navigation=log_over(0.5, 27, "clock"))


def test_a_file_that_fits_several_of_another_radars_days_is_told(tmp_path):
    for name, times in (("a", hours(0, 47)), ("b", hours(2, 3))):
        pd.DataFrame(PLOT | {"time": clock(times), "sensor": name}).to_csv(tmp_path / f"{name}.csv", index=False)
    with pytest.warns(UserWarning, match=r"b\.csv: .* fit a later day too"):
        rc.read(tmp_path)


@pytest.mark.parametrize("log_wraps", [False, True])
def test_plain_seconds_that_start_again_find_their_log(log_wraps):
    times = DAY + np.arange(-50.0, 50)
    log = rc.Navigation({"time_s": times % DAY if log_wraps else times, "heading_deg": times - DAY + 100})
    m = rc.convert(PLOT | {"time_s": [86_390, 86_399.5, 10]}, RADAR, navigation=log)
    np.testing.assert_allclose(m.navigated.columns()["site_heading_deg"], [90, 99.5, 110])


def test_plain_seconds_that_start_again_are_named_where_order_matters(tmp_path):
    plots = pd.DataFrame(PLOT | {"time_s": [86_398, 86_399, 0, 1]})
    plots.to_csv(tmp_path / "in.csv", index=False)
    with pytest.raises(rc.RadarconvError, match="start again at midnight, pass --date"):
        rc.convert_file(tmp_path / "in.csv", RADAR, tmp_path / "out.csv", merge=True)
    with pytest.warns(UserWarning, match="start again at midnight"):
        list(rc.dwells(plots, window_s=1))
    later = RADAR.replace(periods=[{"from_time_s": DAY, "bias_range_m": 9}])
    with pytest.raises(rc.RadarconvError, match=r"in\.csv: the plots' times start again"):
        rc.convert_file(tmp_path / "in.csv", later, tmp_path / "out.csv", chunk_rows=2)


@pytest.mark.parametrize(
    "times", [["12:00:00", "noon", "12:00:02"], ["2026-03-04T12:00:00", "?!", "2026-03-04T12:00:02"]]
)
def test_unreadable_times_are_counted_on_every_route(times, tmp_path):
    plots, late = pd.DataFrame(PLOT | {"time": times}), RADAR.replace(bias_time_s=1)
    plots.to_parquet(tmp_path / "in.parquet")
    for route in (
        lambda: rc.convert(plots, late),
        lambda: list(rc.dwells(plots, window_s=1)),
        lambda: rc.Navigation({"time": times, "heading_deg": 5}),
        lambda: rc.read(tmp_path / "in.parquet"),
    ):
        with pytest.warns(UserWarning, match='unreadable cells in "time", read as missing: 1'):
            route()
    assert "read as missing: 1" in str(rc.convert_file(tmp_path / "in.parquet", late, tmp_path / "out.csv"))


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit of this kind")
def test_more_files_are_merged_than_can_be_open(tmp_path):
    (tmp_path / "in").mkdir()
    for number in range(90):
        plots = pd.DataFrame(PLOT | {"time_s": np.arange(30) + number / 100})
        plots.to_parquet(tmp_path / "in" / f"{number}") if number % 2 else plots.to_csv(
            tmp_path / "in" / f"{number}", index=False
        )
    program = (
        "import resource, radarconv as rc; resource.setrlimit(resource.RLIMIT_NOFILE, (64, 64)); "
        "radar = rc.Sensor(sigma_range_m=1, sigma_azimuth_deg=1, planar=True); "
        "rc.convert_file('in', radar, 'out.npy', frame='enu', merge=True, chunk_rows=10)"
    )
    assert (done := python("-c", program, cwd=tmp_path)).returncode == 0, done.stderr
    times = rc.read(tmp_path / "out.npy")["time_s"]
    assert len(times) == 2700 and np.all(np.diff(times) > 0)
