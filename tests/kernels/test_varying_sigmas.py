"""Tables of sigmas, and the slow share of each."""

import numpy as np
import pytest

import radarconv as rc
from tests.support import SITE, assert_same, columns, nees, radar, targets, whitened_error
from tests.support.recipes import follow

PLOTS = columns(targets(300)[:, :3]) | {"snr_db": np.linspace(0, 40, 300)}


@pytest.mark.parametrize(
    ("by", "points", "values"),
    [
        ("range_km", [20, 90, 200], PLOTS["range_m"] / 1000),
        ("elevation_deg", [0.5, 6, 40], np.degrees(PLOTS["elevation_rad"])),
        ("snr_db", [8, 13, 30], PLOTS["snr_db"]),
    ],
)
def test_a_table_is_interpolated_holds_its_ends_and_yields_to_a_plots_own_sigma(by, points, values):
    sigmas = [0.02, 0.005, 0.12]
    sensor = radar(sigma_tables=[{by: points, "sigma_azimuth_deg": sigmas}])
    expected = rc.convert(PLOTS | {"sigma_azimuth_deg": np.interp(values, points, sigmas)}, radar())
    assert whitened_error(rc.convert(PLOTS, sensor).covariance, expected.covariance) < 1e-6
    own = PLOTS | {"sigma_azimuth_deg": np.full(300, 0.3)}
    assert_same(rc.convert(own, sensor), rc.convert(own, radar()))


@pytest.mark.parametrize("base", [{}, {"elevation_deg": [0.5, 6, 40], "sigma_azimuth_deg": [0.02, 0.005, 0.12]}])
def test_factors_multiply_a_constant_or_a_table_but_not_a_plots_own_sigma(base):
    amplitudes = np.where(np.arange(300) % 7, np.linspace(-90, -50, 300), np.nan)
    plots = PLOTS | {"amplitude_dbm": amplitudes}
    factors = [
        {"amplitude_dbm": [-80, -65], "factor_azimuth": [4, 1], "factor_range": [2, 1]},
        {"snr_db": [5, 20], "factor_azimuth": [3, 0.5]},
    ]
    sensor = radar(sigma_tables=[base] * bool(base) + factors)
    weak = np.nan_to_num(np.interp(amplitudes, [-80, -65], [1, 0]))
    sigma = np.interp(np.degrees(PLOTS["elevation_rad"]), *base.values()) if base else sensor.sigma_azimuth_deg
    own = {
        "sigma_azimuth_deg": sigma * (1 + 3 * weak) * np.interp(PLOTS["snr_db"], [5, 20], [3, 0.5]),
        "sigma_range_m": sensor.sigma_range_m * (1 + weak),
    }
    expected = rc.convert(plots | own, radar())
    assert whitened_error(rc.convert(plots, sensor).covariance, expected.covariance) < 1e-6
    assert_same(rc.convert(plots | own, sensor), expected)
    noise = rc.spherical_model(expected.position, sensor, platform=plots).noise
    np.testing.assert_allclose(np.degrees(noise[:, 1, 1] ** 0.5), own["sigma_azimuth_deg"], rtol=1e-3)
    with pytest.raises(rc.RadarconvError, match="table of factor_azimuth by amplitude_dbm, and the plots have no"):
        rc.convert(PLOTS, sensor)


def test_a_compiled_loop_reads_the_table():
    sensor = radar(sigma_tables=[{"range_km": [10, 100], "sigma_range_m": [5, 50]}])
    plot, z, r = {"range_m": 5.5e4, "azimuth_rad": 1.0, "elevation_rad": 0.1}, np.empty(3), np.empty((3, 3))
    prediction = rc.convert(plot, sensor, method="linear").position[0], np.eye(3)
    assert rc.plot_converter(sensor)(tuple(plot.values()), *prediction, z, r) == 0
    expected = rc.convert(plot, radar().replace(sigma_range_m=27.5), method="decorrelated", prediction=prediction)
    assert whitened_error(r[None], expected.covariance) < 1e-6


def test_a_slow_share_leaves_the_usual_covariance_alone():
    assert_same(rc.convert(PLOTS, radar(slow_share_range=0.9, slow_time_s=30)), rc.convert(PLOTS, radar()))


@pytest.mark.study
def test_the_manuals_filter_is_consistent_with_slow_errors_and_not_without():
    random, times, fresh = np.random.default_rng(0), np.arange(40.0), {"sigma_range_m": 10, "sigma_azimuth_deg": 0.3}
    sensor = rc.Sensor(SITE, planar=True, **fresh, slow_share_range=0.8, slow_share_azimuth=0.9, slow_time_s=25)
    finals = {sensor: [], rc.Sensor(SITE, planar=True, **fresh): []}
    for _ in range(1000):
        places, slow = 1500 + 900j + times * (random.normal(0, 5, 2) @ [1, 1j]), [random.normal(size=2)]
        for _ in times[1:]:
            slow.append(np.exp(-1 / 25) * slow[-1] + np.sqrt(1 - np.exp(-2 / 25)) * random.normal(size=2))
        errors = (np.sqrt([0.8, 0.9]) * slow + np.sqrt([0.2, 0.1]) * random.normal(size=(40, 2))) * [10, 0.3]
        plots = {"range_m": abs(places) + errors[:, 0], "azimuth_deg": np.angle(places, deg=True) + errors[:, 1]}
        for one, found in finals.items():
            *_, (x, p) = follow(times, rc.convert(plots, one, frame="enu", common_errors=True).horizontal(), 25, q=0)
            found.append(nees(x[:2] - [places[-1].imag, places[-1].real], p[:2, :2]))
    with_slow, without = map(np.mean, finals.values())
    assert 0.9 < with_slow < 1.1 and without > 4
