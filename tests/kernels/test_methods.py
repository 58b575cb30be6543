"""The states and covariances of each method, against quadrature and simulation."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest

import radarconv as rc
from tests.support import (
    NAMES,
    ORIGIN,
    SIGMAS,
    SITE,
    columns,
    complex_step,
    enu,
    nees,
    radar,
    targets,
    to_ecef,
    whitened_error,
)

REFERENCE = [json.loads(line) for line in Path(__file__).with_name("conversions.jsonl").read_text().splitlines()]
DEGREE = np.pi / 180


@pytest.mark.parametrize(("state", "size"), [("position", 3), ("velocity", 6)])
@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: f"{case['case']}-{case['method']}")
def test_reference(case, state, size):
    sensor = radar(None, case["sigma"])
    m = rc.convert(columns(case["measurement"]), sensor, frame="enu", method=case["method"], state=state)
    expected = np.array(case["covariance"])[:size, :size]
    np.testing.assert_allclose(m.state[0], case["state"][:size], rtol=0, atol=6e-9)
    np.testing.assert_array_equal(m.covariance[0], m.covariance[0].T)
    if (case["case"], case["method"]) == ("zenith", "linear"):  # singular, so it cannot be whitened
        np.testing.assert_allclose(m.covariance[0], expected, rtol=1e-12, atol=1e-12)
    else:
        assert whitened_error(m.covariance[0], expected) < 1.1e-10


@pytest.mark.parametrize("method", ["unbiased", "conditional", "areta", "additive"])
def test_debiased_covariance_is_positive_definite_at_the_zenith(method):
    plots = {"range_m": 1e4, "azimuth_deg": np.arange(0.0, 360, 5), "elevation_deg": 90.0}
    assert np.all(np.linalg.cholesky(rc.convert(plots, radar(), method=method).covariance).diagonal(0, 1, 2) > 0)


def quadrature(point, noise, function):
    """The mean and covariance of `function` of a Gaussian. Three nodes are exact in all but the angles."""
    rules = [np.polynomial.hermite_e.hermegauss(nodes) for nodes in (3, 16, 16, 3, 3, 3)]
    nodes = np.array(list(itertools.product(*(rule[0] for rule in rules))))
    weights = np.prod(list(itertools.product(*(rule[1] / rule[1].sum() for rule in rules))), axis=1)
    values = function(point + nodes @ np.linalg.cholesky(noise).T)
    return weights @ values, np.cov(values.T, aweights=weights, ddof=0)


def doppler(spherical):
    return np.column_stack([enu(spherical[:, :3]), spherical[:, 0] * spherical[:, 3]])


def correlated(sigmas, correlation):
    noise = np.diag(np.square(sigmas))
    noise[0, 3] = noise[3, 0] = correlation * sigmas[0] * sigmas[3]
    return noise


@pytest.mark.parametrize(("state", "function"), [("velocity", enu), ("doppler", doppler)])
def test_range_rate_correlation_against_quadrature(state, function):
    point, sigmas = np.array([300, 0.7, 0.4, -20, 0.05, -0.02]), [15, 0.1, 0.15, 4, 0.01, 0.02]
    sensor = radar(None, sigmas, range_rate_correlation=-0.8)
    m = rc.convert(columns(point), sensor, frame="enu", method="conditional", state=state)
    assert whitened_error(m.covariance[0], quadrature(point, correlated(sigmas, -0.8), function)[1]) < 1e-9


@pytest.mark.parametrize(("state", "size"), [("position", 3), ("velocity", 6)])
def test_decorrelated_against_quadrature(state, size):
    predicted, spread = np.array([5e4, 0.7, 0.4, -90, 0.002, -0.001]), np.array([300, 0.03, 0.02, 9, 1e-3, 2e-3])
    sigmas, measured = SIGMAS * 5, predicted + spread
    jacobian = complex_step(lambda x: to_ecef(enu(x)), predicted)
    prediction = (to_ecef(enu(predicted)), jacobian @ np.diag(spread**2) @ jacobian.T)
    m = rc.convert(columns(measured), radar(SITE, sigmas), method="decorrelated", state=state, prediction=prediction)

    stretch = np.tile(np.exp(np.array([1, 1, 0]) * sigmas[1] ** 2 / 2 + sigmas[2] ** 2 / 2), 2)
    both = quadrature(predicted, np.diag(spread**2 + sigmas**2), lambda x: to_ecef(stretch * enu(x)))[1]
    alone = quadrature(predicted, np.diag(spread**2), lambda x: to_ecef(enu(x)))[1]
    np.testing.assert_allclose(m.state[0], to_ecef(stretch * enu(measured))[:size], rtol=0, atol=1e-6)
    assert whitened_error(m.covariance[0], (both - alone)[:size, :size]) < 1e-6


@pytest.mark.parametrize("frame", ["ned", "geodetic", "stereographic"])
def test_a_prediction_means_the_same_in_every_frame(frame):
    plots, sensor = columns(targets(20)), radar(heading_deg=30, pitch_deg=4)
    where = {"frame": frame, "origin": None if frame == "geodetic" else ORIGIN}
    results = []
    for options in ({}, where):
        first = rc.convert(plots, sensor, method="linear", **options)
        m = rc.convert(plots, sensor, method="decorrelated", prediction=(first.state, 9 * first.covariance), **options)
        results.append(np.trace(np.linalg.solve(first.covariance, m.covariance), axis1=1, axis2=2))
    np.testing.assert_allclose(*results, rtol=1e-4)


def test_a_bad_prediction_costs_one_row():
    plots = columns(targets(4))
    first = rc.convert(plots, radar(), frame="enu")
    first.state[1, 0], first.covariance[2, 1, 1], first.state[3] = np.nan, -1, (0, 0, 5e3)
    m = rc.convert(plots, radar(), frame="enu", method="decorrelated", prediction=(first.state, first.covariance))
    assert m.status.tolist() == [0, rc.Status.BAD_PREDICTION, rc.Status.BAD_PREDICTION, 0]
    assert np.linalg.eigvalsh(m.covariance[3]).min() > 0  # predicted exactly overhead


def draws(truth, noise, count=200_000):
    return truth + np.random.default_rng(1).standard_normal((count, len(truth))) @ np.linalg.cholesky(noise).T


TRUTH = np.array([1e5, 40 * DEGREE, 10 * DEGREE, -150, 0.1 * DEGREE, 0.01 * DEGREE])
COARSE = [5, DEGREE, DEGREE, 1, 0.01 * DEGREE, 0.01 * DEGREE]


@pytest.mark.parametrize(("state", "size"), [("position", 3), ("velocity", 6)])
def test_default_method_is_honest_and_linear_is_not(state, size):
    plots, truth = columns(draws(TRUTH, correlated(COARSE, 0))), to_ecef(enu(TRUTH))[:size]
    m, linear = (rc.convert(plots, radar(SITE, COARSE), state=state, method=name) for name in ("unbiased", "linear"))
    assert 0.97 < nees(m.state - truth, m.covariance) < 1.03
    assert nees(linear.state - truth, linear.covariance) > 10


@pytest.mark.parametrize("correlation", [0, -0.9])
def test_doppler_state_is_honest(correlation):
    plots = columns(draws(TRUTH, correlated(COARSE, correlation)))
    m = rc.convert(plots, radar(SITE, COARSE, range_rate_correlation=correlation), state="doppler")
    assert 0.97 < nees(m.state - [*to_ecef(enu(TRUTH))[:3], TRUTH[0] * TRUTH[3]], m.covariance) < 1.03


def test_doppler_product_is_debiased():
    truth, sigmas = np.array([30, 0.3, 0.1, 2, 0, 0]), [3, 0.01, 0.01, 2, 1, 1]
    plots = columns(draws(truth, correlated(sigmas, -0.9)))
    m = rc.convert(plots, radar(None, sigmas, range_rate_correlation=-0.9), frame="enu", state="doppler")
    assert m.state[:, 3].mean() == pytest.approx(60, abs=0.5)  # the bias would be -5.4


@pytest.mark.parametrize("own_speed", [0.0, 200.0])
def test_track_start_from_range_rate_is_honest(own_speed):
    random, count = np.random.default_rng(2), 100_000
    sight = enu(np.array([1, *TRUTH[1:3]]))
    velocity = random.normal(0, 80, (count, 3))
    velocity += np.outer(-150 - velocity @ sight, sight)
    spherical = draws(TRUTH[:4] - [0, 0, 0, own_speed * sight[0]], np.diag(np.square(COARSE[:4])), count)
    plots = columns(spherical) | {"site_velocity_east_m_s": own_speed}
    m = rc.convert(plots, radar(None, COARSE[:4]), frame="enu", state="velocity", sigma_cross_speed_m_s=80)
    assert 0.97 < nees(m.state - np.hstack([np.tile(1e5 * sight, (count, 1)), velocity]), m.covariance) < 1.03


def test_per_plot_sigmas_override_the_sensors():
    points, sigmas = targets(5), SIGMAS * np.arange(1, 6)[:, None]
    plots = columns(points) | {f"sigma_{name}": sigma for name, sigma in zip(NAMES, sigmas.T, strict=True)}
    m = rc.convert(plots, radar(None), frame="enu", method="conditional", state="velocity")
    for row in range(5):
        assert whitened_error(m.covariance[row], quadrature(points[row], np.diag(sigmas[row] ** 2), enu)[1]) < 1e-8
