"""From converted files to `Measurements`, and from those to frames."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import radarconv as rc
from tests.support import ORIGIN, columns, radar, structured, targets

RELEASED = Path(__file__).parents[1] / "released" / "d651da2"


@pytest.fixture
def plots(tmp_path):
    table = structured(columns(targets(30)))
    table["range_m"][4] = -1
    np.save(tmp_path / "plots.npy", table)
    return table


def assert_equal(found, wanted):
    assert found.frame == wanted.frame and found.status.dtype == np.uint16
    np.testing.assert_array_equal(found.status, wanted.status)
    np.testing.assert_allclose(found.state, wanted.state, rtol=1e-14)
    np.testing.assert_allclose(found.covariance, wanted.covariance, rtol=1e-9)


@pytest.mark.parametrize("suffix", ["parquet", "arrow", "csv", "npy"])
@pytest.mark.parametrize(
    ("frame", "state"),
    [
        ("ecef", "position"),
        ("enu", "velocity"),
        ("ned", "doppler"),
        ("geodetic", "position"),
        ("stereographic", "position"),
    ],
)
def test_every_output_opens(plots, tmp_path, suffix, frame, state):
    options = {"frame": frame, "state": state, "origin": None if frame in ("ecef", "geodetic") else ORIGIN}
    output = tmp_path / f"out.{suffix}"
    rc.convert_file(tmp_path / "plots.npy", radar(), output, **options)
    found, wanted = rc.read_measurements(output), rc.convert(plots, radar(), **options)
    assert_equal(found, wanted)
    recorded = ("unbiased", options["origin"]) if suffix in ("parquet", "arrow") else ("unknown", None)
    assert (found.method, found.origin) == recorded
    chunks = list(rc.read_measurement_chunks(output, chunk_rows=20))
    assert list(map(len, chunks)) == [20, 10]
    assert_equal(chunks[1], wanted[20:])


@pytest.mark.parametrize("suffix", ["parquet", "csv", "npy"])
def test_released_output_opens(suffix):
    m, rows = rc.read_measurements(RELEASED / f"out.{suffix}"), pd.read_parquet(RELEASED / "out.parquet")
    again = m.to_pandas()
    np.testing.assert_allclose(again, rows[again.columns], rtol=1e-14)


def test_folders_and_output_converted_twice(plots, tmp_path):
    (tmp_path / "parts").mkdir()
    rc.convert_file(tmp_path / "plots.npy", radar(), tmp_path / "once.parquet", state="velocity")
    rc.convert_file(tmp_path / "once.parquet", radar(), tmp_path / "parts" / "1.parquet", frame="enu")
    shutil.copy(tmp_path / "parts" / "1.parquet", tmp_path / "parts" / "2.parquet")
    assert_equal(rc.read_measurements(tmp_path / "parts"), rc.convert(np.tile(plots, 2), radar(), frame="enu"))
    shutil.copy(tmp_path / "once.parquet", tmp_path / "parts" / "3.parquet")
    with pytest.raises(rc.RadarconvError, match="differ in frame"):
        rc.read_measurements(tmp_path / "parts")
    with pytest.raises(rc.RadarconvError, match="not converted output"):
        rc.read_measurements(tmp_path / "plots.npy")


def test_frames_join_the_plots(plots):
    given = pd.DataFrame(plots, index=np.arange(30) * 7).assign(status="mine")
    m = rc.convert(given, radar())
    joined = m.to_pandas(given)
    assert joined.index.equals(given.index) and list(joined)[:7] == [*plots.dtype.names, "input_status"]
    np.testing.assert_array_equal(joined["cov_x_z"], m.covariance[:, 0, 2])
    assert m.to_polars(given).columns == m.to_arrow(given).column_names == list(joined)
    with pytest.raises(rc.RadarconvError, match="29 plots for 30"):
        m.to_arrow(plots[1:])
    with pytest.raises(rc.RadarconvError, match="LazyFrame"):
        rc.convert(pl.DataFrame(plots).lazy(), radar())


def test_a_notebook_shows_first_rows_and_flags(plots):
    m = rc.convert(plots, radar())
    shown = m._repr_html_()
    assert shown.count("<tr>") == 6 and f"{m.state[0, 0]:.9g}" in shown and "1 NEGATIVE_RANGE" in shown
