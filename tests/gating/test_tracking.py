"""Filters on `innovations` and `update`, against simulated truths."""

import functools

import pytest

from tests.studies import tracking
from tests.studies.tracking import FLAT_RADARS, MIXES, START, SURE_START
from tests.support.radars import RADARS

pytestmark = pytest.mark.study


@functools.cache
def follow(*names, start=START, runs=500):
    return tracking.follow(names, runs=runs, start=start)


@pytest.mark.parametrize("names", [*((name,) for name in RADARS), *MIXES], ids="; ".join)
def test_each_kind_of_radar_and_each_mix_gives_an_honest_filter(names):
    found = follow(*names, start=SURE_START if len(names) == 1 and names[0] in FLAT_RADARS else START)
    assert 0.85 < found.anees < 1.15
    assert 0.85 < found.nis < 1.15
    assert found.kept >= 0.995


@pytest.mark.parametrize("name", ["2-D", "2-D, 5 m and 1°"])
def test_a_track_stays_honest_while_its_height_is_lost(name):
    found = follow(name, runs=2000)  # a few tracks weigh heavily
    assert found.height_error_m > 3000
    assert 0.85 < found.anees < 1.15
    assert found.kept >= 0.995


@pytest.mark.parametrize(
    ("first", "added"),
    [
        ("elevation", "2-D"),
        ("elevation", "2-D, 5 m and 1°"),
        ("5 m and 1°", "2-D, near"),
        ("altitude", "Doppler, 5 m and 1°"),
        ("r-u-v", "planar"),
    ],
)
def test_adding_a_radar_never_makes_a_track_worse(first, added):
    alone, both = follow(first), follow(first, added)
    assert both.error_m < alone.error_m
    assert both.height_error_m < 1.02 * alone.height_error_m  # a coarse radar adds nothing to an altitude, but noise
    assert 0.85 < both.anees < 1.15
