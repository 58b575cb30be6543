import numpy as np
import pymap3d
import pytest

import radarconv as rc
from radarconv.pictures import plan_view
from tests.support import SENSORS_TOML, SITE, command, radar, structured


@pytest.fixture
def plots(tmp_path):
    np.save(tmp_path / "plots.npy", structured({"range_m": [5e4, -1], "azimuth_deg": [90, 0], "elevation_deg": [0, 0]}))
    return tmp_path / "plots.npy"


@pytest.mark.parametrize("frame", ["ecef", "enu", "ned", "geodetic", "stereographic"])
def test_every_frame_gives_the_same_view(plots, frame):
    rc.convert_file(plots, radar(), plots.with_name("out.parquet"), frame=frame, method="linear")
    view = plan_view.plan_view(plots.with_name("out.parquet"))
    np.testing.assert_allclose(view.points, [[5e4, 0]], atol=1)
    np.testing.assert_allclose(view.sites["radar"], [0, 0], atol=1e-6)
    assert view.covariances[0, 1, 1] == pytest.approx((5e4 * 0.004) ** 2, rel=1e-3)


def test_sites_and_thinning(tmp_path, monkeypatch):
    scene = rc.simulate(targets=100, scans=600)
    np.save(tmp_path / "plots.npy", scene.plots)
    rc.convert_file(tmp_path / "plots.npy", scene.sensors, tmp_path / "out.parquet")
    lines = rc.plot(tmp_path / "out.parquet").axes[0].lines
    dots = [line.get_color() for line in lines if line.get_marker() == "."]
    assert dots[:4] == [dots[0], dots[1], dots[1], dots[0]] != [dots[0]] * 4  # the radars take turns on top
    assert {line.get_color() for line in lines if len(line.get_xdata()) == 65} == set(dots)  # so are the ellipses
    assert rc.plot(rc.convert(scene.plots, scene.sensors["west"])).axes[0].images  # one radar's is a density
    monkeypatch.setattr(plan_view, "MOST_PLOTS", 100_000)
    view = plan_view.plan_view(tmp_path / "out.parquet")
    assert (view.total, len(view.points)) == (120_000, 60_000)
    np.testing.assert_allclose(view.sites["east"], pymap3d.geodetic2enu(48.2, 11.6, 450, 48, 10.4, 600)[:2])


def test_measurements_are_drawn_with_their_flags():
    plots = {"range_m": [5e4, 4e4, -1], "azimuth_deg": [90, 0, 0], "altitude_m": [900, np.nan, 0]}
    sensor = radar(sigma_altitude_m=30)
    axes = rc.plot(rc.convert(plots, sensor), sensors=sensor).axes[0]
    (marks,) = (line for line in axes.lines if line.get_label() == "1 flagged ASSUMED_ALTITUDE")
    np.testing.assert_allclose(marks.get_xydata(), [[0, 40]], atol=0.5)
    assert axes.get_title() == "Measurements: 2 plots; 1 more have no position"


def test_sensors_are_found_in_any_letter_case(tmp_path):
    scene = rc.simulate(targets=2, scans=2)
    np.save(tmp_path / "plots.npy", scene.plots)
    sensors = {name.upper(): sensor for name, sensor in scene.sensors.items()}
    rc.convert_file(tmp_path / "plots.npy", sensors, tmp_path / "out.arrow")
    assert list(plan_view.plan_view(tmp_path / "out.arrow").sites) == ["WEST", "EAST"]


def test_the_command(plots):
    plots.with_name("s.toml").write_text(SENSORS_TOML)
    rc.convert_file(plots, radar(), plots.with_name("out.csv"))
    assert command("plot", "out.csv", "--sensors", "s.toml", "-o", "view.svg", cwd=plots.parent).returncode == 0
    drawn = plots.with_name("view.svg").read_text()
    assert all(text in drawn for text in ("20/129", "95% error ellipses", f"{SITE.lat_deg:.4f}"))
    assert "not converted output" in command("plot", "plots.npy", "-o", "view.png", cwd=plots.parent).stderr
