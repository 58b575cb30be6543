"""What release 65709fd promised: its programs run, and what it stored opens."""

import geopandas
import numpy as np
import pytest

import radarconv as rc
from tests.released import assert_same_results, assert_same_table
from tests.released import program_65709fd as program
from tests.released.program_65709fd import STORED
from tests.support import command


def test_its_program_gets_the_same_results(tmp_path):
    """But for one that was wrong: a lone sensor lost a plot whose cell of sigmas is empty, where a mapping did not."""
    plot = {"range_km": 90, "azimuth_deg": 200, "elevation_deg": 1}
    right = rc.convert(plot, rc.Sensor(program.SITE, **program.NOISE, sigma_elevation_deg=0.3))
    stored = dict(np.load(STORED / "results.npz"))
    for name in ("state", "covariance", "status"):
        stored[f"own sigmas {name}"][1] = getattr(right, name)[0]
    np.savez(tmp_path / "corrected.npz", **stored)
    assert_same_results(program.results(), tmp_path / "corrected.npz")


def test_its_calibration_is_found_again():
    found, (stored,) = program.calibration(), rc.load_sensors(STORED / "sensors.toml").values()
    for key in stored.settings:
        assert abs(found.estimates[key] - stored.settings[key]) < found.standard_errors[key], key
    assert (found.plots, found.outliers) == (len(rc.read(STORED / "plots.csv")), 0)
    assert found.proof.anees_after == pytest.approx(1, abs=0.2) and found.notes
    assert "[[sensor]]" in found.to_toml("a")


@pytest.mark.parametrize("name", ["out.arrow", "geo.parquet"])
def test_its_output_opens_whole_and_is_still_written_alike(name, tmp_path):
    program.write_files(tmp_path)
    assert_same_table(tmp_path / name, STORED / name)


def test_its_geoparquet_still_opens_as_points(tmp_path):
    program.write_files(tmp_path)
    then, now = (geopandas.read_parquet(folder / "geo.parquet") for folder in (STORED, tmp_path))
    assert then.crs == now.crs and then.geometry.geom_equals_exact(now.geometry, 1e-12).all()


def test_its_flags_still_work(tmp_path):
    fitting = ["--truth", STORED / "truth.csv", "--edition", "2.4", "--max-gap-s", 15, "--report", "report.png"]
    for arguments in (
        ["calibrate", STORED / "plots.csv", "--sensors", STORED / "draft.toml", *fitting, "--fit-site", "--fit-tilt"],
        ["convert", STORED / "plots.csv", "--sensors", STORED / "sensors.toml", "-o", "-"],
        ["plot", STORED / "geo.parquet", "-o", "view.png"],
    ):
        done = command(*arguments, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    assert (tmp_path / "report.png").exists() and (tmp_path / "view.png").exists()
