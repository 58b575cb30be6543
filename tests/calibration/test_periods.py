"""What a calibration writes holds for the plots that it was made on, however their times pass midnight."""

import numpy as np
import pandas as pd
import pymap3d
import pytest

import radarconv as rc
from tests.support import command
from tests.support.traffic import SITES, Traffic
from tests.support.voyage import spelt

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def scene(step_s):
    """Half an hour around midnight, with a step of half a degree. Gives the plots, true azimuths and truth."""
    traffic = Traffic(0, start_s=86_400 - 900)
    plots = pd.DataFrame(traffic.plots(errors={}, wild=0)).drop(columns="sensor")
    true_deg = plots["azimuth_deg"].copy()
    plots["azimuth_deg"] += 0.5 * (plots["time_s"] >= step_s)
    return plots, true_deg, pd.DataFrame(traffic.truth())


def spelling(table, how):
    columns = spelt(table["time_s"].to_numpy().round(3), how)
    return table.drop(columns="time_s").assign(**{name: np.asarray(column) for name, column in columns.items()})


def misses_deg(positions, true_deg):
    azimuths_deg = pymap3d.ecef2aer(*positions.T, 45, 10, 100)[0]
    return np.abs((azimuths_deg - true_deg + 180) % 360 - 180)


@pytest.mark.parametrize("step_s", [86_100, 86_700])
@pytest.mark.parametrize(
    ("own", "theirs"),
    [
        ("seconds of day", "seconds of day"),
        ("seconds of day", "ISO"),
        ("clock", "seconds"),
        ("date and seconds", "clock"),
    ],
)
def test_a_step_is_reached_by_convert(own, theirs, step_s):
    plots, true_deg, truth = scene(step_s)
    plots = spelling(plots, own)  # in the order of the flights
    found = rc.calibrate(plots, rc.Sensor(SITES["a"]), spelling(truth, theirs))
    assert np.quantile(misses_deg(rc.convert(plots, found.sensor).position, true_deg), 0.99) < 0.05
    again = rc.calibrate(plots, found.sensor, spelling(truth, theirs))
    assert np.quantile(misses_deg(rc.convert(plots, again.sensor).position, true_deg), 0.99) < 0.05


@pytest.mark.parametrize("flags", ["", "--merge", "--date 2026-03-04"])
def test_a_step_in_the_file_after_midnight_is_reached_by_the_command(flags, tmp_path, calibrated):
    folder, true_deg = calibrated
    done = command(
        "convert",
        "late.csv",
        "early.csv",
        "--sensors",
        "found.toml",
        "-o",
        tmp_path / "out.npy",
        *flags.split(),
        cwd=folder,
    )
    assert done.returncode == 0, done.stderr
    rows = rc.read(tmp_path / "out.npy")
    assert (
        np.quantile(misses_deg(rc.read_measurements(tmp_path / "out.npy").position, true_deg[rows["row"]]), 0.99) < 0.05
    )


@pytest.mark.parametrize("name", ["early.csv", "late.csv"])
def test_a_step_holds_for_either_file_alone(name, tmp_path, calibrated):
    folder, true_deg = calibrated
    rc.convert_file(folder / name, folder / "found.toml", tmp_path / "out.npy")
    plots, sensors = rc.read(folder / name), rc.load_sensors(folder / "found.toml")
    for converted in (rc.read_measurements(tmp_path / "out.npy"), rc.convert(plots, sensors)):
        assert np.quantile(misses_deg(converted.position, true_deg[plots["row"]]), 0.99) < 0.05


@pytest.mark.parametrize("given", ["early.csv", "late.csv", "late.csv --date 2026-03-05"])
def test_a_step_holds_after_one_file_is_calibrated_again(given, tmp_path, calibrated):
    (folder, true_deg), date = calibrated, "2026-03-04" if "--date" in given else None
    done = command("calibrate", *given.split(), "--sensors", "found.toml", "--truth", "truth.csv", cwd=folder)
    assert "earlier day" not in done.stderr and ("from_time =" in done.stdout) == bool(date)
    (tmp_path / "again.toml").write_text(done.stdout)
    paths, output = [folder / "early.csv", folder / "late.csv"], tmp_path / "out.npy"
    rc.convert_file(paths, tmp_path / "again.toml", output, date=date)
    assert np.quantile(misses_deg(rc.read_measurements(output).position, true_deg[rc.read(output)["row"]]), 0.99) < 0.05


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    folder, (plots, true_deg, truth) = tmp_path_factory.mktemp("midnight"), scene(86_700)
    plots = plots.assign(row=np.arange(len(plots))).sort_values("time_s")
    spelling(plots[plots["time_s"] < 86_400], "clock").to_csv(folder / "early.csv", index=False)
    spelling(plots[plots["time_s"] >= 86_400], "seconds of day").to_csv(folder / "late.csv", index=False)
    spelling(truth.sort_values("time_s"), "clock").to_csv(folder / "truth.csv", index=False)
    (folder / "s.toml").write_text("[[sensor]]\nlat_deg = 45\nlon_deg = 10\nheight_m = 100\n")
    done = command("calibrate", "late.csv", "early.csv", "--sensors", "s.toml", "--truth", "truth.csv", cwd=folder)
    assert done.returncode == 0, done.stderr
    (folder / "found.toml").write_text(done.stdout)
    return folder, true_deg.to_numpy()


@pytest.mark.parametrize("first", ["ISO", "clock", "seconds"])
def test_seconds_that_start_again_beside_another_spelling(first, tmp_path):
    plots, true_deg, truth = scene(86_700)
    plots = plots.assign(row=np.arange(len(plots))).sort_values("time_s")
    spelling(plots[::2], first).to_csv(tmp_path / "a.csv", index=False)
    spelling(plots[1::2], "seconds of day").to_csv(tmp_path / "b.csv", index=False)
    spelling(truth, "ISO").to_csv(tmp_path / "truth.csv", index=False)
    (tmp_path / "s.toml").write_text("[[sensor]]\nlat_deg = 45\nlon_deg = 10\nheight_m = 100\n")
    job, date = ["calibrate", "a.csv", "b.csv", "--sensors", "s.toml", "--truth", "truth.csv"], None
    if first == "seconds":  # nothing shows that these are times of day
        assert "b.csv: the plots' times start again at midnight" in command(*job, cwd=tmp_path).stderr
        job += ["--date", date := "2026-03-04"]
    (tmp_path / "found.toml").write_text(command(*job, cwd=tmp_path).stdout)
    output = tmp_path / "out.npy"
    rc.convert_file([tmp_path / "a.csv", tmp_path / "b.csv"], tmp_path / "found.toml", output, date=date)
    true_deg = true_deg.to_numpy()[rc.read(output)["row"]]
    assert np.quantile(misses_deg(rc.read_measurements(output).position, true_deg), 0.99) < 0.05


def test_a_drafts_own_early_period_leaves_the_span_that_of_the_plots():
    plots, true_deg, truth = scene(86_700)
    found = rc.calibrate(plots, rc.Sensor(SITES["a"], periods=[{"from_time_s": 0, "qnh_hpa": 1013.25}]), truth).sensor
    assert found.periods_span_s == pytest.approx([plots["time_s"].min(), plots["time_s"].max()], abs=1)
    is_late = plots["time_s"] >= 86_400
    positions = rc.convert(spelling(plots[is_late], "seconds of day"), found).position
    assert np.quantile(misses_deg(positions, true_deg[is_late]), 0.99) < 0.05


def recording(seed, start_s, error_deg):
    traffic = Traffic(seed, start_s=start_s)
    plots = pd.DataFrame(traffic.plots(errors={}, wild=0)).drop(columns="sensor")
    wrong = plots.assign(azimuth_deg=plots["azimuth_deg"] + error_deg(plots["time_s"]))
    return wrong, plots["azimuth_deg"], pd.DataFrame(traffic.truth())


@pytest.mark.parametrize(
    ("first_s", "others", "how"),
    [
        (85_500, {7_200: 0.5}, "seconds"),  # of the next day, and so before the span in their own seconds
        (3_000, {80_000: 0.0}, "clock"),  # of the day before
        (36_000, {50_000: 1.2, 45_000: -0.3}, "seconds"),
        (36_000, {20_000: -0.4, 37_740: 0.1}, "date and seconds"),
        (36_000, {150_000: -0.4, 100_000: 0.2}, "ISO"),
    ],
)
def test_each_of_several_recordings_that_are_calibrated_in_turn_keeps_its_bias(first_s, others, how, tmp_path):
    recordings = [recording(0, first_s, lambda times: 0.5 * (times >= first_s + 1200))]
    recordings += [recording(1, start_s, lambda _, bias=bias: bias) for start_s, bias in others.items()]
    sensor = rc.Sensor(SITES["a"])
    for (plots, _, truth), bias_deg in zip(recordings, [0, *others.values()], strict=True):
        found = rc.calibrate(spelling(plots, how), sensor, spelling(truth, how))
        (tmp_path / "found.toml").write_text(found.to_toml())
        (sensor,) = rc.load_sensors(tmp_path / "found.toml").values()
        assert found.estimates["bias_azimuth_deg"] == pytest.approx(bias_deg, abs=0.01)
        assert sensor.bias_azimuth_deg == pytest.approx(0, abs=0.01)
    assert any("Other times keep the given values" in note for note in found.notes)
    for plots, true_deg, _ in recordings:
        assert np.quantile(misses_deg(rc.convert(spelling(plots, how), sensor).position, true_deg), 0.99) < 0.05


@pytest.mark.parametrize(
    ("start", "how", "cause"),
    [
        ({"from_time": "2026-03-04T10:10:00Z"}, "clock", "have no date"),
        ({"from_time_s": 36_600}, "ISO", "only timestamps"),
    ],
)
def test_periods_that_convert_refuses_are_not_calibrated(start, how, cause):
    plots, _, truth = recording(0, 36_000, lambda _: 0)
    sensor = rc.Sensor(SITES["a"], periods=[start | {"bias_azimuth_deg": 0.5}])
    with pytest.raises(rc.RadarconvError, match=cause):
        rc.calibrate(spelling(plots, how), sensor, spelling(truth, how))


def test_the_day_that_undated_periods_are_given_is_told():
    plots, _, truth = recording(0, 36_000, lambda _: 0)
    sensor = rc.Sensor(SITES["a"], periods=[{"from_time_s": 600, "bias_range_m": 1}], periods_span_s=[0, 1200])
    found = rc.calibrate(spelling(plots, "date and seconds"), sensor, spelling(truth, "ISO"))
    assert any("taken to have started on 2026-03-04" in warning for warning in found.warnings)


def test_the_advice_on_a_clock_names_the_period_that_would_override_it():
    plots, _, truth = recording(0, 36_000, lambda _: 0)
    sensor = rc.Sensor(SITES["a"], periods=[{"from_time_s": 600, "bias_time_s": 8}])
    with pytest.raises(rc.RadarconvError, match=r"give bias_time_s = -7\.0 in a period of these plots"):
        rc.calibrate(plots.assign(time_s=plots["time_s"] - 7), sensor, truth)


@pytest.mark.parametrize("stamped_at", ["scan_start", "scan_end"])
@pytest.mark.parametrize(
    ("seed", "early_s"), [(0, None), (1, None), (2, None), (0, 0), (1, 1), (2, 3), (0, -1), (1, -3)]
)
def test_a_step_between_two_scans_is_written_between_their_stamps(seed, early_s, stamped_at):
    """The simulated antenna turns once in 4 s. A plot's time within its scan follows from its azimuth."""
    traffic = Traffic(seed, start_s=36_000)
    flight, scan = np.divmod(np.arange(traffic.count * 56), 56)
    starts_s, true_deg = 4 * (np.ceil(traffic.starts[flight] / 4) + scan), np.zeros(len(scan))
    for _ in range(4):
        places = traffic.places(flight, starts_s + true_deg / 90 - traffic.starts[flight])
        true_deg, _, range_m = pymap3d.geodetic2aer(*places, 45, 10, 100)
    range_m, azimuth_deg = traffic.random.normal([range_m, true_deg + 0.5 * (starts_s >= 37_000)], [[10], [0.02]])
    plots = {"address": 0xA00000 + flight, "range_m": range_m, "azimuth_deg": azimuth_deg, "altitude_m": places[2]}
    plots["time_s"] = starts_s + 4 * (stamped_at == "scan_end")
    sensor = rc.Sensor(SITES["a"], stamped_at=stamped_at, scan_period_s=4, sigma_altitude_m=10)
    if early_s is not None:  # a user's own periods, with wrong values, from about the first stamp and the step on
        starts = [plots["time_s"].min() - early_s, plots["time_s"][starts_s >= 37_000].min() - early_s]
        sensor = sensor.replace(
            periods=[{"from_time_s": s, "bias_azimuth_deg": b} for s, b in zip(starts, [-1, -0.8], strict=True)]
        )
    assert (
        misses_deg(rc.convert(plots, rc.calibrate(plots, sensor, traffic.truth()).sensor).position, true_deg).max()
        < 0.25
    )


@pytest.mark.parametrize("merge", [False, True])
@pytest.mark.parametrize(
    ("how", "starts_s"),
    [("clock", (84_500, 86_500)), ("seconds of day", (87_900, 83_400)), ("clock", (86_500, 84_500))],
)
def test_files_from_both_sides_of_midnight_that_are_calibrated_in_turn(how, starts_s, merge, tmp_path):
    first = recording(0, starts_s[0], lambda times: np.where(times < starts_s[0] + 900, 1.1, 0.5))
    recordings, sensor = [first, recording(1, starts_s[1], lambda _: -0.3)], rc.Sensor(SITES["a"])
    true_deg, paths = np.concatenate([one[1] for one in recordings]), [tmp_path / "a.csv", tmp_path / "b.csv"]
    for number, (plots, _, truth) in enumerate(recordings):
        plots = plots.assign(row=np.arange(len(plots)) + number * len(first[0])).sort_values("time_s")
        spelling(plots, how).to_csv(paths[number], index=False)
        sensor = rc.calibrate(spelling(plots, how), sensor, spelling(truth, how)).sensor
    for files in (paths, paths[:1], paths[1:]):
        rc.convert_file(files, sensor, output := tmp_path / "out.npy", merge=merge)
        positions = rc.read_measurements(output).position
        assert np.quantile(misses_deg(positions, true_deg[rc.read(output)["row"]]), 0.99) < 0.05


@pytest.mark.parametrize(
    ("count", "given_deg", "error_deg"),
    [
        (1, -1, lambda is_late: 0 * is_late),  # the period is wrong, and the sensor's own value right
        (3, -1, lambda is_late: 0.4 + 0 * is_late),  # both are wrong
        (2, -1, lambda is_late: 0.7 - is_late),  # their difference is right
    ],
)
@pytest.mark.parametrize("is_first", [True, False])
def test_the_few_plots_of_one_period_keep_a_bias_that_fits_them(count, given_deg, error_deg, is_first):
    times = np.unique(recording(0, 36_000, lambda _: 0)[0]["time_s"])
    start_s = times[count if is_first else -count] - 1e-3
    plots, true_deg, truth = recording(0, 36_000, lambda times: error_deg(times >= start_s))
    sensor = rc.Sensor(SITES["a"], periods=[{"from_time_s": start_s, "bias_azimuth_deg": given_deg}])
    assert misses_deg(rc.convert(plots, rc.calibrate(plots, sensor, truth).sensor).position, true_deg).max() < 0.1


def test_a_wild_plot_before_a_period_gives_no_bias():
    start_s = np.unique(recording(0, 36_000, lambda _: 0)[0]["time_s"])[1] - 1e-3
    plots, _, truth = recording(0, 36_000, lambda times: np.where(times < start_s, 2.0, -0.6))
    sensor = rc.Sensor(SITES["a"], periods=[{"from_time_s": start_s, "bias_azimuth_deg": -1}])
    assert rc.calibrate(plots, sensor, truth).sensor.bias_azimuth_deg == pytest.approx(0.4, abs=0.01)


def test_a_step_in_a_pause_takes_the_start_of_a_given_period():
    parts = [recording(0, 20_000, lambda _: 0.2), recording(1, 50_000, lambda _: -0.3)]
    plots, truth = (pd.concat([parts[0][i], parts[1][i].assign(address=parts[1][i]["address"] + 99)]) for i in (0, 2))
    sensor = rc.Sensor(SITES["a"], periods=[{"from_time_s": 40_000, "bias_azimuth_deg": 0.7}])
    (period,) = rc.calibrate(plots, sensor, truth).sensor.periods
    assert period == pytest.approx({"from_time_s": 40_000, "bias_azimuth_deg": -0.3}, abs=0.01)


@pytest.mark.parametrize(("given_deg", "error_deg", "warns"), [(359, -1, False), (-1, -1.6, True)])
def test_a_short_period_keeps_its_bias_across_north_or_is_told(given_deg, error_deg, warns):
    plots, true_deg, truth = recording(
        0, 36_000, lambda times: np.where((times >= 37_000) & (times < 37_004), error_deg, 1)
    )
    periods = [{"from_time_s": 37_000, "bias_azimuth_deg": given_deg}, {"from_time_s": 37_004}]
    found = rc.calibrate(plots, rc.Sensor(SITES["a"], periods=periods), truth)
    assert any("do not bear that out: from 37000.0 s on (1.6°" in warning for warning in found.warnings) == warns
    assert warns or misses_deg(rc.convert(plots, found.sensor).position, true_deg).max() < 0.1


def test_a_users_periods_for_a_whole_day_stay_on_it():
    plots, _, truth = recording(0, 600, lambda times: 1.0 * (times >= 900))
    periods = [{"from_time_s": start_s, "bias_azimuth_deg": bias} for start_s, bias in ((900, 1), (84_000, 3))]
    sensor = rc.calibrate(spelling(plots, "clock"), rc.Sensor(SITES["a"], periods=periods), truth).sensor
    late, true_deg, _ = recording(1, 84_500, lambda _: 3)
    assert np.quantile(misses_deg(rc.convert(spelling(late, "clock"), sensor).position, true_deg), 0.99) < 0.05


@pytest.mark.parametrize("date", [None, "2026-03-04"])
@pytest.mark.parametrize("step_s", [86_100, 86_700])
def test_periods_for_both_sides_of_midnight_stay_so_when_the_next_file_is_calibrated(step_s, date, tmp_path):
    recordings, sensor = [scene(step_s), recording(1, 87_400, lambda _: -0.4)], rc.Sensor(SITES["a"])
    true_deg, paths = np.concatenate([one[1] for one in recordings]), [tmp_path / "a.csv", tmp_path / "b.csv"]
    for number, (plots, _, truth) in enumerate(recordings):
        plots = plots.assign(row=np.arange(len(plots)) + number * len(recordings[0][0])).sort_values("time_s")
        (plots := spelling(plots, "seconds of day")).to_csv(paths[number], index=False)
        sensor = rc.calibrate(plots, sensor, spelling(truth, "seconds of day")).sensor
    rc.convert_file(paths, sensor, output := tmp_path / "out.npy", date=date)
    assert np.quantile(misses_deg(rc.read_measurements(output).position, true_deg[rc.read(output)["row"]]), 0.99) < 0.05


@pytest.mark.parametrize(("own_m_s", "from_s", "late_m_s"), [(0, 1900, 12), (5, 1900, 12), (0, 2400, 9), (0, 2200, 9)])
def test_a_fitted_range_rate_bias_reaches_the_periods_that_need_it(own_m_s, from_s, late_m_s):
    traffic = Traffic(0)
    plots = traffic.plots(errors={}, wild=0)
    flight = plots["address"] - 0xA00000
    since = plots["time_s"] - traffic.starts[flight]
    before, after = (pymap3d.geodetic2aer(*traffic.places(flight, since + s), 45, 10, 100)[2] for s in (-0.1, 0.1))
    plots["range_rate_m_s"] = traffic.random.normal(
        (after - before) / 0.2 + np.where(plots["time_s"] < from_s, own_m_s + 3, late_m_s), 0.3
    )
    given = rc.Sensor(
        SITES["a"], bias_range_rate_m_s=own_m_s, periods=[{"from_time_s": from_s, "bias_range_rate_m_s": 9}]
    )
    found = rc.calibrate(plots, given, traffic.truth()).sensor
    assert [found.bias_range_rate_m_s, found.periods[0]["bias_range_rate_m_s"]] == pytest.approx(
        [own_m_s + 3, late_m_s], abs=0.1
    )


@pytest.mark.parametrize(("start_s", "cut_s"), [(-900, 1100), (-900, 40_000), (85_500, 1100)])
def test_a_users_periods_that_go_on_off_and_on_again_are_no_two_sides_of_midnight(start_s, cut_s):
    plots, true_deg, truth = recording(0, start_s, lambda times: 0.5 * (times >= start_s + 600))
    periods = [
        {"from_time_s": 0, "bias_range_m": 1},
        {"from_time_s": cut_s},
        {"from_time_s": cut_s + 400, "bias_range_m": 1},
    ]
    sensor = rc.calibrate(plots, rc.Sensor(SITES["a"], periods=periods), truth).sensor
    assert np.quantile(misses_deg(rc.convert(plots, sensor).position, true_deg), 0.99) < 0.05
