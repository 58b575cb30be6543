"""Logs of under 12 rows: their derived rates get a sigma, or a note says that they have none."""

import numpy as np
import pytest

import radarconv as rc

pytestmark = pytest.mark.filterwarnings("error")
RADAR = rc.Sensor(planar=True, sigma_range_m=1, sigma_azimuth_deg=1, sigma_range_rate_m_s=0.1, azimuth_from="north")
PLOT = {"time_s": 0.5, "range_m": 500, "azimuth_deg": 0, "range_rate_m_s": 0}
DOPPLER = {"frame": "enu", "state": "doppler"}
NOTE = "too few rows to tell its noise from its motion.*sigma_site_velocity_east_m_s"
METRES_PER_DEGREE = 111_305.0  # of latitude, at 54° on WGS 84


@pytest.mark.parametrize("rows", [7, 8, 9, 11])
@pytest.mark.parametrize(
    ("step_s", "name", "unit", "sigma", "rate"),
    [
        (0.1, "east_m", 1, 0.02, "site_velocity_east_m_s"),
        (1, "lat_deg", METRES_PER_DEGREE, 1, "site_velocity_north_m_s"),
        (0.02, "heading_deg", 1, 0.05, "site_heading_rate_deg_s"),
    ],
)
def test_a_short_noisy_log_has_an_honest_sigma(rows, step_s, name, unit, sigma, rate):
    random, t, squares = np.random.default_rng(0), step_s * np.arange(rows), []
    at, others = np.linspace(0, t[-1], 23), {"east_m": {"north_m": 0}, "lat_deg": {"lon_deg": 7}}.get(name, {})
    for _ in range(300):
        values = 54 + random.normal(10 * t + 0.05 * t**2, sigma) / unit
        found = rc.Navigation({"time_s": t, name: values} | others).at(at)
        if f"sigma_{rate}" in found:
            squares.append(np.mean(((found[rate] - 10 - 0.1 * at) / found[f"sigma_{rate}"]) ** 2))
    assert len(squares) > 285
    assert 0.6 < np.mean(squares) < 1.5


@pytest.mark.parametrize("rows", [5, 6, 8, 11])
@pytest.mark.parametrize("east_m", [lambda t: abs(t - 3), lambda t: 30 * np.sin(t / 2), lambda t: np.clip(t, 0, 3)])
def test_a_short_clean_log_keeps_the_slopes_of_its_interpolation(east_m, rows):
    t = np.arange(float(rows))
    found = rc.Navigation({"time_s": t, "east_m": east_m(t), "north_m": 0}).at(1)
    assert not any(name.startswith("sigma") for name in found)
    assert found["site_velocity_east_m_s"] == pytest.approx((east_m(2.0) - east_m(0.0)) / 2)


def noisy(rows):
    t = np.arange(float(rows))
    return {"time_s": t, "east_m": np.random.default_rng(0).normal(10 * t, 1), "north_m": 0}


@pytest.mark.parametrize("rows", [3, 4, 5, 6])
def test_a_log_too_short_to_show_its_noise_is_told_of_where_its_rates_are_used(rows):
    log = noisy(rows)
    with pytest.warns(UserWarning, match=NOTE):
        rc.convert(PLOT, RADAR, navigation=rc.Navigation(log), **DOPPLER)
    rc.convert(PLOT, RADAR, navigation=rc.Navigation(log), frame="enu")
    rc.convert(PLOT, RADAR.replace(sigma_site_velocity_m_s=0), navigation=rc.Navigation(log), **DOPPLER)
    with pytest.warns(UserWarning, match="own sigma_site_velocity_east_kt stay in force"):  # and no other
        rc.convert(PLOT | {"sigma_site_velocity_east_kt": 2}, RADAR, navigation=rc.Navigation(log), **DOPPLER)
    for stated in ({"sigma_velocity_m_s": 1}, {"velocity_east_m_s": 10, "velocity_north_m_s": 0}):
        rc.convert(PLOT, RADAR, navigation=rc.Navigation(log | stated), **DOPPLER)


@pytest.mark.parametrize("east_m", [[5, 5], [0, 7], [0, 10, 20], [0, 1, 4, 9], [0, 10, 20, 20, 20]])
def test_an_exact_rest_line_or_parabola_draws_no_note(east_m):
    log = rc.Navigation({"time_s": range(len(east_m)), "east_m": east_m, "north_m": 0})
    assert rc.convert(PLOT, RADAR, navigation=log, **DOPPLER).valid.all()


def test_the_note_names_the_sensor_whose_log_is_short(tmp_path):
    (tmp_path / "p.csv").write_text("sensor,time_s,range_m,azimuth_deg,range_rate_m_s\na,1,500,0,0\nb,1,500,0,0\n")
    logs = {"a": rc.Navigation(noisy(40)), "b": rc.Navigation(noisy(3))}
    done = rc.convert_file(tmp_path / "p.csv", {"a": RADAR, "b": RADAR}, tmp_path / "o.csv", navigation=logs, **DOPPLER)
    assert [note[:28] for note in done.notes if "too few rows" in note] == ['the navigation of sensor "b"']


@pytest.mark.parametrize("rows", [12, 20, 29])
def test_a_weave_that_hides_the_noise_of_a_short_log_is_told_of(rows):
    t = np.arange(float(rows))
    log = {"time_s": t, "east_m": 10 * np.sin(t / 2), "north_m": 0}
    assert rc.convert(PLOT, RADAR, navigation=rc.Navigation(log), **DOPPLER).valid.all()
    log["east_m"] = np.random.default_rng(0).normal(log["east_m"], 0.02)
    with pytest.warns(UserWarning, match=NOTE):
        rc.convert(PLOT, RADAR, navigation=rc.Navigation(log), **DOPPLER)


@pytest.mark.parametrize(("rows", "path"), [(8, "circle"), (9, "circle"), (10, "circle"), (9, "swell"), (30, "hover")])
def test_the_sigma_covers_a_turn_that_a_cubic_misses(rows, path):
    size_m, turn_rad_s = {"circle": (100, 0.15), "swell": (4, 0.35), "hover": (2, 0.8)}[path]
    random, squares = np.random.default_rng(0), []
    for start in range(200):
        t, at = start + np.arange(float(rows)), start + np.linspace(0, rows - 1, 41)
        east_m = random.normal(size_m * np.sin(turn_rad_s * t), 0.02)
        found = rc.Navigation({"time_s": t, "east_m": east_m, "north_m": 0}).at(at)
        if "sigma_site_velocity_east_m_s" in found:
            errors = found["site_velocity_east_m_s"] - size_m * turn_rad_s * np.cos(turn_rad_s * at)
            squares.append(np.mean((errors / found["sigma_site_velocity_east_m_s"]) ** 2))
    assert len(squares) > 150
    assert 0.6 < np.mean(squares) < 1.5


@pytest.mark.parametrize("rows", [14, 20, 25, 29, 33, 40])
def test_one_cubic_does_not_stand_for_a_whole_lane_change(rows):
    random, t, squares = np.random.default_rng(0), np.arange(rows) / 10, []
    for _ in range(100):
        found = rc.Navigation({"time_s": t, "east_m": random.normal(np.sin(1.5 * t), 0.02), "north_m": 0}).at(t)
        if "sigma_site_velocity_east_m_s" in found:
            errors = found["site_velocity_east_m_s"] - 1.5 * np.cos(1.5 * t)
            squares.append(np.mean((errors / found["sigma_site_velocity_east_m_s"]) ** 2))
    assert len(squares) > 80
    assert 0.6 < np.mean(squares) < 1.5
