"""Different radars in one call: each gives what it gives alone."""

import itertools

import numpy as np
import pytest

import radarconv as rc
from tests.support import SITE

ANGLES = {"sigma_range_m": 20, "sigma_azimuth_deg": 0.1}
PLOT = {"range_km": 40.0, "azimuth_deg": 30.0}
MAST = {"transmitter_lat_deg": 41.6, "transmitter_lon_deg": 2.3, "transmitter_height_m": 300}
FIX = {"site_lat_deg": 41.0, "site_lon_deg": 2.5, "site_height_m": 9.0, "site_heading_deg": 70.0}
KINDS = {
    "3-D": ({**ANGLES, "sigma_elevation_deg": 0.3}, {**PLOT, "elevation_deg": 3.0}),
    "altitude": ({**ANGLES, "sigma_altitude_m": 50}, {**PLOT, "flight_level": 120.0}),
    "2-D": ({**ANGLES, "assumed_altitude_m": 900}, PLOT),
    "planar": ({**ANGLES, "planar": True}, PLOT),
    "r-u-v": (
        {"sigma_range_m": 5, "sigma_direction_u": 1e-3, "sigma_direction_v": 1e-3},
        {"range_km": 90.0, "direction_u": 0.2, "direction_v": 0.1},
    ),
    "bistatic": (
        {"sigma_bistatic_range_m": 9, "sigma_azimuth_deg": 0.1, "sigma_elevation_deg": 0.3, **MAST},
        {"bistatic_range_km": 160.0, "azimuth_deg": 100.0, "elevation_deg": 4.0},
    ),
    "own sigmas": ({"sigma_elevation_deg": 0.3}, {**PLOT, "elevation_deg": 3.0, **ANGLES}),
    "ship": ({**ANGLES, "sigma_elevation_deg": 0.3}, {**PLOT, "elevation_deg": 3.0, **FIX}),
}


def table(*rows):
    return {name: [row.get(name, np.nan) for row in rows] for name in {name: 0 for row in rows for name in row}}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("pair", list(itertools.combinations(KINDS, 2)), ids=" and ".join)
def test_each_pair_of_kinds(pair):
    sensors = {
        kind: rc.Sensor(None if kind == "ship" else SITE, **KINDS[kind][0], stationary=kind != "ship") for kind in pair
    }
    m = rc.convert(table(*({"sensor": kind, **KINDS[kind][1]} for kind in pair)), sensors)
    for row, kind in enumerate(pair):
        alone = rc.convert(KINDS[kind][1], sensors[kind])
        np.testing.assert_allclose(m.state[row], alone.state[0], atol=1e-6, rtol=0)
        np.testing.assert_allclose(m.covariance[row], alone.covariance[0], rtol=1e-9)
        assert m.status[row] == alone.status[0]


def test_an_empty_site_stays_a_bad_plot_and_the_message_names_the_setting():
    settings, plot = KINDS["3-D"]
    plots = table({"sensor": "shore", **plot}, {"sensor": "ship", **plot, **FIX})
    with pytest.warns(UserWarning, match="stationary = true"):
        m = rc.convert(plots, {"shore": rc.Sensor(SITE, **settings), "ship": rc.Sensor(**settings)})
    assert m.status.tolist() == [rc.Status.BAD_SITE, 0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in ("own sigmas", "ship")])
def test_a_lone_sensor_reads_empty_columns_as_a_mapping_of_it_does(kind):
    """Its rows, cut out of a table of all kinds."""
    sensor, expected = rc.Sensor(SITE, **KINDS[kind][0]), rc.convert(KINDS[kind][1], rc.Sensor(SITE, **KINDS[kind][0]))
    others = {name: np.nan for other in KINDS if other != "ship" for name in KINDS[other][1]}
    plots = others | KINDS[kind][1]
    for sensors in (sensor, {"a": sensor}, {"a": sensor, "b": rc.Sensor(SITE, **KINDS["3-D"][0])}):
        m = rc.convert(plots | {"sensor": "a"}, sensors)
        np.testing.assert_allclose(m.state, expected.state, atol=1e-6, rtol=0)
        np.testing.assert_allclose(m.covariance, expected.covariance, rtol=1e-9)
        assert m.status == expected.status


def test_an_empty_cell_leaves_a_periods_sigma_in_force_and_is_bad_where_there_is_none():
    settings, plot = KINDS["3-D"]
    plots = plot | {"time_s": [0, 20, 20], "sigma_range_km": [np.nan, np.nan, 0.007]}
    m = rc.convert(plots, rc.Sensor(SITE, **settings, periods=[{"from_time_s": 10, "sigma_range_m": 90}]))
    for row, sigma in enumerate((20, 90, 7)):
        alone = rc.convert(plot, rc.Sensor(SITE, **settings | {"sigma_range_m": sigma}))
        np.testing.assert_allclose(m.covariance[row], alone.covariance[0], rtol=1e-9)
    m = rc.convert(plots, rc.Sensor(SITE, **settings | {"sigma_range_m": None}))
    assert m.status.tolist() == [rc.Status.BAD_SIGMA, rc.Status.BAD_SIGMA, 0]


def test_a_lone_sensor_without_a_sigma_for_the_elevations_that_it_has_is_still_refused():
    with pytest.raises(rc.RadarconvError, match="no sigma_elevation"):
        rc.convert(PLOT | {"elevation_deg": [np.nan, 3]}, rc.Sensor(SITE, **KINDS["2-D"][0]))
