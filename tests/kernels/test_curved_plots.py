"""Phased arrays and bistatic radars."""

import numpy as np
import pymap3d
import pytest
from pytcl import coordinate_systems as pytcl

import radarconv as rc
from tests.support import SITE, assert_jacobians_close, complex_step, enu, nees, structured, to_ecef, whitened_error
from tests.support.world import spherical

S, DEGREE = rc.Status, np.pi / 180
T = np.array([40e3, 0, 0])
PLACE = dict(
    zip(
        ("transmitter_lat_deg", "transmitter_lon_deg", "transmitter_height_m"),
        pymap3d.enu2geodetic(*T, 41.3, 2.1, 27),
        strict=True,
    )
)
SIGMAS = {
    "range_m": 0.5,
    "direction_u": 0.002,
    "direction_v": 0.002,
    "bistatic_range_m": 10,
    "excess_range_m": 10,
    "azimuth_rad": DEGREE,
    "elevation_rad": DEGREE,
}
KINDS = {
    "r-u-v": ("range_m", "direction_u", "direction_v"),
    "path and angles": ("bistatic_range_m", "azimuth_rad", "elevation_rad"),
    "excess and cosines": ("excess_range_m", "direction_u", "direction_v"),
}


def sensor_of(names, **settings):
    sigmas = {f"sigma_{name.replace('excess', 'bistatic')}": SIGMAS[name] for name in names}
    return rc.Sensor(SITE, **sigmas | (PLACE if names[0] != "range_m" else {}) | settings)


def measure(position, names):
    values, onwards = spherical(position), np.sqrt(np.sum((position - T) ** 2, axis=-1))
    if names[1] == "direction_u":
        values[..., 1:] = position[..., ::2] / values[..., :1]
    values[..., 0] += {"range_m": 0, "bistatic_range_m": onwards, "excess_range_m": onwards - T[0]}[names[0]]
    return values


def table(values, names):
    return dict(zip(names, np.transpose(values), strict=True))


def points(count=200):
    return enu(np.random.default_rng(0).uniform([2e4, -1, 0.05], [1e6, 0.9, 0.6], (count, 3)))


def test_positions_agree_with_pytcl():
    values = measure(points(), KINDS["r-u-v"])
    ours = rc.convert(table(values, KINDS["r-u-v"]), sensor_of(KINDS["r-u-v"]), frame="enu", method="linear").position
    assert np.abs(ours - np.transpose(pytcl.ruv2cart(*values.T))[:, [0, 2, 1]]).max() < 1e-6
    names = ("bistatic_range_m", "direction_u", "direction_v")
    values = measure(points(), names)
    ours = rc.convert(table(values, names), sensor_of(names), frame="enu", method="linear").position
    assert np.abs(ours - pytcl.ruv2cart_bistatic(values.T, False, T, np.zeros(3)).T[:, [0, 2, 1]]).max() < 1e-6


@pytest.mark.parametrize("kind", KINDS)
def test_positions_jacobians_and_the_way_back(kind):
    names, truth = KINDS[kind], points()
    sensor, values = sensor_of(names, bias_range_m=40, range_gain=1e-3), measure(truth, names)
    values[:, 0] = 1.001 * values[:, 0] + 40
    m = rc.convert(table(values, names), sensor, frame="enu", method="linear", jacobian=True)
    assert np.abs(m.position - truth).max() < 1e-6
    assert_jacobians_close(m.jacobian, np.linalg.inv(complex_step(lambda x: measure(x, names), truth)) / [1.001, 1, 1])
    coordinates = ("excess_range", *names[1:]) if "excess" in kind else None
    seen = rc.to_spherical(m.position, m.covariance, sensor, "enu", coordinates=coordinates)
    if names[1] == "azimuth_rad":
        values[:, 1] %= 2 * np.pi
    np.testing.assert_allclose(seen.state, values, rtol=1e-9, atol=1e-9)
    assert whitened_error(seen.covariance, np.diag([SIGMAS[name] ** 2 for name in names])) < 1e-5


def test_faces_are_aimed_and_biased():
    names, truth = KINDS["r-u-v"], points(2)
    faces = {0: (0, 20, 0), 1: (120, 15, 5)}
    sensors = {
        i: sensor_of(names, heading_deg=h, pitch_deg=p, roll_deg=r, azimuth_direction="counterclockwise")
        for i, (h, p, r) in faces.items()
    }
    m = rc.convert(table(measure(truth, names), names) | {"sensor": [0, 1]}, sensors, method="linear")
    np.testing.assert_allclose(m.position, [to_ecef(truth[i], tilt=faces[i]) for i in faces], rtol=0, atol=1e-6)
    sensor = sensor_of(names, bias_azimuth_rad=0.01, bias_elevation_rad=-0.02, bias_direction_u=0.003)
    values = measure(enu(spherical(truth) + np.array([0, 0.01, -0.02])), names) + np.array([0, 0.003, 0])
    np.testing.assert_allclose(
        rc.convert(table(values, names), sensor, frame="enu", method="linear").position, truth, atol=1e-6
    )
    np.testing.assert_allclose(rc.to_spherical(truth, None, sensor, "enu").state, values, rtol=1e-12)


def honesty(truth, names, method="unbiased"):
    """The ANEES, that along the thinnest axis, and the share of flagged plots."""
    noisy = np.random.default_rng(1).normal(measure(truth, names), [SIGMAS[name] for name in names], (100_000, 3))
    m = rc.convert(table(noisy, names), sensor_of(names), frame="enu", method=method)
    errors, covariance = (m.position - truth)[m.valid], m.covariance[m.valid]
    variances, axes = np.linalg.eigh(covariance)
    thin = np.mean(np.einsum("ni,ni->n", axes[:, :, 0], errors) ** 2 / variances[:, 0])
    return nees(errors, covariance), thin, np.mean(m.status != 0)


@pytest.mark.parametrize("method", ["unbiased", "conditional"])
@pytest.mark.parametrize(
    ("kind", "place"),
    [("r-u-v", (1e6, az, el)) for az, el in ((0, 0), (30, 20), (60, 0), (45, 45), (0, 60))]
    + [("path and angles", place) for place in ((96e3, 0, 5), (120e3, 90, 5), (80e3, 270, 10), (108e3, 45, 30))]
    + [("excess and cosines", (96e3, 20, 10))],
)
def test_covariances_are_honest(kind, place, method):
    anees, thin, flagged = honesty(enu(np.multiply(place, [1, DEGREE, DEGREE])), KINDS[kind], method)
    assert 0.97 < anees < 1.03 and 0.9 < thin < 1.1 and not flagged


@pytest.mark.parametrize(
    ("kind", "places"),
    [
        ("r-u-v", [(1e6, az, 0) for az in (70, 74, 77, 80, 85)]),
        ("path and angles", [(2e4, az, 1) for az in (30, 50, 60, 70, 80, 87)]),
    ],
)
def test_what_is_not_flagged_is_honest(kind, places):
    found = np.array([honesty(enu(np.multiply(place, [1, DEGREE, DEGREE])), KINDS[kind]) for place in places])
    assert found[0, 2] == 0 and found[-1, 2] > 0.99
    assert np.all(np.abs(found[found[:, 2] < 0.5, :2] - 1) < 0.1)


def test_impossible_plots_cost_their_row():
    plots = {"range_m": 1e5, "direction_u": [0.8, 0.1, np.nan, 1], "direction_v": [0.7, 0.1, 0, 0]}
    assert rc.convert(plots, sensor_of(KINDS["r-u-v"])).status.tolist() == [
        S.IMPOSSIBLE_GEOMETRY,
        0,
        S.NOT_FINITE,
        S.POOR_GEOMETRY,
    ]
    plots = (
        {"bistatic_range_m": [39e3, 9e4, 9e4], "azimuth_deg": 0, "elevation_deg": 1}
        | PLACE
        | {"transmitter_height_m": [152, 152, np.nan]}
    )
    sensor = sensor_of(KINDS["path and angles"], **dict.fromkeys(PLACE))
    assert rc.convert(plots, sensor).status.tolist() == [S.IMPOSSIBLE_GEOMETRY, 0, S.BAD_SITE]


@pytest.mark.parametrize("options", [{"state": "doppler"}, {"state": "velocity", "sigma_cross_speed_m_s": 200}])
def test_doppler_and_a_start_from_the_range_rate(options):
    random, names, count = np.random.default_rng(0), KINDS["r-u-v"], 100_000
    position, platform = enu(np.array([3e5, 0.6, 0.3])), np.array([150, -60, 0])
    velocity = random.normal(0, 200, (count, 3))
    noise = random.normal(size=(count, 4))
    rate = (velocity - platform) @ position / 3e5
    plots = table(measure(position, names) + noise[:, :3] * [0.5, 0.002, 0.002], names)
    plots |= {
        "range_rate_m_s": rate + 0.2 * (0.8 * noise[:, 0] + 0.6 * noise[:, 3]),
        "site_velocity_east_m_s": 150,
        "site_velocity_north_m_s": -60,
    }
    m = rc.convert(
        plots, sensor_of(names, sigma_range_rate_m_s=0.2, range_rate_correlation=0.8), frame="enu", **options
    )
    rest = velocity if options["state"] == "velocity" else 3e5 * rate[:, None]
    assert 0.97 < nees(m.state - np.hstack([np.tile(position, (count, 1)), rest]), m.covariance) < 1.03


@pytest.mark.parametrize("kind", KINDS)
def test_files_frames_platforms_and_own_sigmas(kind, tmp_path):
    names, truth = KINDS[kind], points(5)
    own = {f"sigma_{names[1]}": np.full(5, SIGMAS[names[1]]), "site_lat_deg": np.full(5, 41.3)}
    np.save(tmp_path / "a.npy", structured(table(measure(truth, names), names) | own))
    sensor = sensor_of(names, **{f"sigma_{names[1]}": None})
    rc.convert_file(tmp_path / "a.npy", sensor, tmp_path / "out.npy", frame="geodetic", method="linear")
    rows = np.load(tmp_path / "out.npy")
    np.testing.assert_allclose(
        pymap3d.geodetic2enu(rows["lat_deg"], rows["lon_deg"], rows["height_m"], 41.3, 2.1, 27), truth.T, atol=1e-5
    )


@pytest.mark.parametrize(
    ("kind", "settings", "options", "message"),
    [
        ("r-u-v", {}, {"method": "areta"}, '"areta" is not supported for r-u-v'),
        ("r-u-v", {}, {"state": "velocity"}, "rates of direction is not supported"),
        ("r-u-v", {"sigma_direction_v": None}, {}, "no sigma_direction_v"),
        ("path and angles", {}, {"state": "doppler"}, '"doppler" is not supported for bistatic'),
        ("path and angles", {"k_factor": 1.3}, {}, "k_factor"),
        ("path and angles", {"transmitter_lon_deg": None}, {}, "no transmitter_lon_deg"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(kind, settings, options, message):
    with pytest.raises(rc.RadarconvError, match=message):
        rc.convert(table(measure(points(1), KINDS[kind]), KINDS[kind]), sensor_of(KINDS[kind], **settings), **options)
