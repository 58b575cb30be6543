"""`range_rate_ambiguity_*` and `range_doppler_coupling_s` in a conversion, against the tests' own radars."""

import numpy as np
import pytest

import radarconv as rc
from tests.studies.tracking import targets
from tests.support import nees
from tests.support.radars import DOPPLER, FINE, FINE_3D, Radar, place, point_of

SITE = place(-30, -20)
CHIRP = {"range_doppler_coupling_s": 8, "range_rate_correlation": 0.6, "sigma_range_rate_m_s": 3}
FOLDED = {"range_rate_ambiguity_m_s": 80}
BACKWARDS = {"range_rate_direction": "approaching", "range_gain": 0.01, "bias_range_rate_m_s": 5}
FACE = {"sigma_range_m": 30, "sigma_direction_u": 0.002, "sigma_direction_v": 0.002}
SPREAD = np.diag(np.repeat([50.0, 4.0], 3) ** 2)


def scene(settings, count=4000):
    radar, random = Radar(SITE, settings), np.random.default_rng(0)
    truth = targets(count, random)
    return radar.measure(truth, 0, random), radar.sensor, truth, random.normal(truth, np.sqrt(SPREAD.diagonal()))


def doppler_state(truth):
    return np.c_[truth[:, :3], np.sum((truth[:, :3] - point_of(SITE)) * truth[:, 3:], axis=1)]


@pytest.mark.parametrize("kind", [FINE_3D | BACKWARDS, FINE | {"sigma_altitude_m": 30}, FACE | BACKWARDS])
def test_the_coupling_comes_out_of_the_range_and_its_noise_goes_in(kind):
    plots, sensor, truth, _ = scene(kind | CHIRP)
    for state, expected in (("position", truth[:, :3]), ("doppler", doppler_state(truth))):
        m = rc.convert(plots, sensor, state=state)
        assert nees(m.state - expected, m.covariance) == pytest.approx(1, abs=0.04)


def test_the_jacobian_and_the_sensors_view_hold_the_coupling():
    plots, sensor, truth, _ = scene(FINE_3D | BACKWARDS | CHIRP, 2000)
    options = {"state": "doppler", "method": "linear", "jacobian": True}
    up, m, down = (
        rc.convert(plots | {"range_rate_m_s": plots["range_rate_m_s"] + d}, sensor, **options) for d in (1, 0, -1)
    )
    np.testing.assert_allclose(m.jacobian[..., 3], (up.state - down.state) / 2, atol=1e-6)
    h, jacobian, noise = rc.spherical_model(truth, sensor)
    measured = np.c_[
        plots["range_m"], np.radians([plots["azimuth_deg"], plots["elevation_deg"]]).T, plots["range_rate_m_s"]
    ]
    assert nees(measured - h, noise) == pytest.approx(1, abs=0.05)
    steps = [
        rc.spherical_model(truth + d, sensor).measurement - rc.spherical_model(truth - d, sensor).measurement
        for d in np.eye(6)
    ]
    np.testing.assert_allclose(jacobian, np.stack(steps, axis=-1) / 2, atol=1e-7)
    with pytest.raises(rc.RadarconvError, match="its range needs a state with a velocity"):
        rc.to_spherical(truth[:, :3], None, sensor)


@pytest.mark.parametrize(("more", "state"), [(DOPPLER | BACKWARDS, "doppler"), (CHIRP, "position")])
def test_a_prediction_resolves_a_folded_rate_and_a_vague_one_costs_its_row(more, state):
    plots, sensor, truth, predicted = scene(FINE_3D | FOLDED | more)
    spread = np.tile(SPREAD, (len(truth), 1, 1))
    spread[0] *= 9
    m = rc.convert(plots, sensor, state=state, method="decorrelated", prediction=(predicted, spread))
    assert m.status[0] == rc.Status.BAD_PREDICTION and not m.status[1:].any()
    errors = m.state - doppler_state(truth)[:, : m.state.shape[1]]
    assert nees(errors[1:], m.covariance[1:]) == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize(
    ("more", "options", "need"),
    [
        (DOPPLER, {"state": "doppler"}, 'state="doppler"'),
        (DOPPLER, {"state": "velocity", "sigma_cross_speed_m_s": 100}, 'state="velocity"'),
        (DOPPLER, {"ground_range_rate": True}, "ground_range_rate"),
        (CHIRP, {}, "range_doppler_coupling_s"),
    ],
)
def test_a_conversion_that_needs_a_folded_rate_is_refused(more, options, need):
    plots, sensor, _, _ = scene(FINE_3D | FOLDED | more, 3)
    with pytest.raises(rc.RadarconvError, match=f"{need} needs the true range rate"):
        rc.convert(plots, sensor, **options)


def test_the_refusals_spare_what_needs_no_rate():
    plots, sensor, _, _ = scene(FINE_3D | DOPPLER, 3)
    folded, chirped = sensor.replace(range_rate_ambiguity_kt=100), sensor.replace(range_doppler_coupling_s=1)
    assert (rc.convert(plots, folded).state == rc.convert(plots, sensor).state).all()
    both = {"plain": sensor, "folded": folded}
    assert rc.convert(plots | {"sensor": "plain"}, both, state="doppler").valid.all()
    with pytest.raises(rc.RadarconvError, match='"folded" folds it'):
        rc.convert(plots | {"sensor": ["plain", "folded", "plain"]}, both, state="doppler")
    assert rc.convert(plots | {"range_rate_m_s": [1, np.nan, 2]}, chirped).status.tolist() == [
        0,
        rc.Status.NOT_FINITE,
        0,
    ]
    del plots["range_rate_m_s"]
    with pytest.raises(rc.RadarconvError, match="takes the range rate to undo, and the plots have none"):
        rc.convert(plots, chirped)


def test_calibration_leaves_folded_rates_alone_and_refuses_a_coupling():
    radar, random = Radar(SITE, FINE_3D | DOPPLER | FOLDED), np.random.default_rng(0)
    target, scan = np.divmod(np.arange(20 * 40), 40)
    truth = targets(20, random, 2e4)[target]
    truth[:, :3] += 4 * scan[:, None] * truth[:, 3:]
    plots = radar.measure(truth, 4.0 * scan, random) | {"track_number": target}
    with pytest.warns(UserWarning, match="range rates are not calibrated"):
        found = rc.calibrate(plots, radar.sensor.replace(sigma_range_m=None)).sensor
    assert found.sigma_range_m == pytest.approx(30, rel=0.15)
    assert (found.sigma_range_rate_m_s, found.bias_range_rate_m_s, found.range_rate_ambiguity_m_s) == (1, 0, 80)
    with pytest.raises(rc.RadarconvError, match="calibration does not support range_doppler_coupling_s"):
        rc.calibrate(plots, radar.sensor.replace(range_doppler_coupling_s=1))
