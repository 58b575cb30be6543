"""Simulated logs whose values are rounded, held, or both, against the motion that they record."""

import warnings

import numpy as np
import pymap3d
import pytest
from scipy.spatial.transform import Rotation

import radarconv as rc

AT = np.linspace(2, 198, 1500)
ANGLES = ("heading", "pitch", "roll")


def swell(t, size):
    return np.c_[350 + 20 * np.sin(t / 25), 1.5 * size * np.sin(0.9 * t), 5 * size * np.sin(0.6 * t + 1)]


def followed(log, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return rc.Navigation(log, **options).at(AT), " ".join(str(one.message) for one in caught)


def anees_of_rates(found, size):
    rates = (swell(AT + 1e-4, size) - swell(AT - 1e-4, size)).T / 2e-4
    errors = [found[f"site_{name}_rate_deg_s"] - true for name, true in zip(ANGLES, rates, strict=True)]
    return np.mean(np.square(errors) / np.square([found[f"sigma_site_{name}_rate_deg_s"] for name in ANGLES]))


@pytest.mark.parametrize(
    ("row_hz", "update_hz", "decimals", "size"), [(20, 18, 2, 1), (25, 10, 1, 1), (25, 10, 1, 0.1), (50, 10, 1, 0.1)]
)
def test_three_rounded_angles_show_their_updates_together(row_hz, update_hz, decimals, size):
    t, updates = np.arange(0, 200, 1 / row_hz), (np.arange(200 * update_hz + 1) - 0.01) / update_hz
    values = np.random.default_rng(0).normal(swell(updates, size), 0.02).round(decimals)
    heading, pitch, roll = values[np.searchsorted(updates, t, "right") - 1].T
    found, said = followed({"time_s": t, "heading_deg": heading % 360, "pitch_deg": pitch, "roll_deg": roll})
    assert "repeats of the attitude" in said and 0.6 < anees_of_rates(found, size) < 1.5


@pytest.mark.parametrize("flips", [False, True])
@pytest.mark.parametrize(("hz", "decimals", "size", "noise"), [(50, 4, 1, 0.005), (10, 4, 0.1, 0), (50, 3, 0.1, 0)])
def test_a_rounded_quaternion_is_not_taken_for_held_or_for_exact(hz, decimals, size, noise, flips):
    t, random = np.arange(0, 200, 1 / hz), np.random.default_rng(0)
    parts = Rotation.from_euler("ZYX", random.normal(swell(t, size), noise), degrees=True).as_quat().round(decimals)
    parts *= random.choice([1, -1 if flips else 1], (len(t), 1))
    found, said = followed({"time_s": t, **dict(zip(("qx", "qy", "qz", "qw"), parts.T, strict=True))}, axes="ned")
    assert not said and (0.6 if decimals > 3 else 0.1) < anees_of_rates(found, size) < 1.5  # a coarse digit is cautious


@pytest.mark.parametrize(("decimals", "speed", "noise"), [(2, 0.03, 0), (2, 0, 0.005), (1, 0.5, 0)])
def test_a_rounded_place_in_ecef_is_not_taken_for_held_or_for_exact(decimals, speed, noise):
    t, random = np.arange(0, 200, 0.1), np.random.default_rng(0)
    points = pymap3d.enu2ecef(10 * speed * np.sin(t / 10), 10 * speed * np.cos(t / 10), 0 * t, 48, 11, 500)
    x, y, z = random.normal(points, noise).round(decimals)
    found, said = followed({"time_s": t, "x_m": x, "y_m": y, "z_m": z})
    errors = found["site_velocity_east_m_s"] - speed * np.cos(AT / 10)
    assert not said and 0.3 < np.mean((errors / found["sigma_site_velocity_east_m_s"]) ** 2) < 1.5


@pytest.mark.parametrize("blank", [np.s_[-750:], np.s_[::10], np.s_[5::101]])
def test_held_angles_with_blank_cells(blank):
    t = np.arange(0, 200, 0.02)
    heading, pitch, roll = swell(np.floor(t * 5 + 1e-9) / 5, 1).round(3).T
    roll[blank] = np.nan
    found = followed({"time_s": t, "heading_deg": heading % 360, "pitch_deg": pitch, "roll_deg": roll})[0]
    assert np.abs(found["site_pitch_deg"] - swell(AT, 1)[:, 1])[AT < 180].max() < 0.03


def turn_between_rests(t, lasts_s):
    return 90 * np.sin(np.pi / 2 * np.clip((t - 100) / lasts_s, 0, 1)) ** 2


def test_a_held_quaternion_that_flicks_at_rest_shows_its_updates():
    t, updates = np.arange(0, 200, 0.1), np.arange(200.0)
    angles = np.random.default_rng(0).normal(np.outer(turn_between_rests(updates, 8), [1, 0, 0]) + 0.06, 0.01)
    parts = np.repeat(Rotation.from_euler("ZYX", angles, degrees=True).as_quat().round(3), 10, axis=0)
    found = followed({"time_s": t, **dict(zip(("qx", "qy", "qz", "qw"), parts.T, strict=True))}, axes="ned")[0]
    assert np.abs((found["site_heading_deg"] - turn_between_rests(AT, 8) + 180) % 360 - 180).max() < 1.2  # by chords


@pytest.mark.parametrize(("hz", "decimals", "noise"), [(5, 1, 0), (10, 6, 0.05), (50, 2, 0.02)])
def test_noise_shows_in_a_log_that_is_pinned_while_it_rests(hz, decimals, noise):
    t, is_turning, squares = np.arange(0, 200, 1 / hz), np.abs(AT - 106) < 5, []
    rates = (turn_between_rests(AT + 1e-4, 12) - turn_between_rests(AT, 12)) / 1e-4
    for random in map(np.random.default_rng, range(12)):
        values = random.normal(turn_between_rests(t, 12), noise * (np.abs(t - 106) < 6)) + random.random()
        found = followed({"time_s": t, "heading_deg": values.round(decimals)})[0]
        errors = (found["site_heading_rate_deg_s"] - rates)[is_turning]
        squares.append((errors / found["sigma_site_heading_rate_deg_s"][is_turning]) ** 2)
    assert 0.4 < np.mean(squares) < 1.5


@pytest.mark.parametrize(("hz", "decimals", "metres", "cycle_s"), [(50, 1, 1, 12), (100, 2, 0.25, 6), (10, 1, 0.25, 6)])
def test_a_platforms_own_cycle_is_no_beat_of_updates(hz, decimals, metres, cycle_s):
    def place(t):
        return metres * (t // cycle_s + np.sin(np.pi / 2 * np.clip(6 * (t / cycle_s % 1), 0, 1)) ** 2)

    t = np.arange(0, 200, 1 / hz)
    found = followed({"time_s": t, "east_m": place(t).round(decimals), "north_m": 0 * t})[0]
    assert np.abs(found["site_east_m"] - place(AT)).max() < 10.0**-decimals


@pytest.mark.parametrize(("hz", "lasts_s"), [(2, 8), (1, 14), (2, 10)])
def test_a_brisk_turn_of_a_few_rows_has_what_the_fit_misses_in_its_sigmas(hz, lasts_s):
    t, is_turning, squares = np.arange(0, 200, 1 / hz), np.abs(AT - 100 - lasts_s / 2) < lasts_s / 2, []
    rates = (turn_between_rests(AT + 1e-4, lasts_s) - turn_between_rests(AT, lasts_s)) / 1e-4
    for random in map(np.random.default_rng, range(12)):
        found = followed({"time_s": t, "heading_deg": random.normal(turn_between_rests(t, lasts_s), 0.02)})[0]
        squares.append(
            ((found["site_heading_rate_deg_s"] - rates) / found["sigma_site_heading_rate_deg_s"])[is_turning] ** 2
        )
    assert 0.6 < np.mean(squares) < 1.5


@pytest.mark.parametrize(("ticks", "rows", "hz"), [(6, 8, 10), (5, 1000, 50), (12, 400, 20)])
def test_few_or_slow_ticks_of_a_last_digit_cost_no_plot(ticks, rows, hz):
    t = np.arange(ticks * rows) / hz
    east = (0.01 * (np.arange(len(t)) // rows)).round(2)
    assert rc.Navigation({"time_s": t, "east_m": east, "north_m": 0 * t}).at(t)["site_east_m"] == pytest.approx(east)
