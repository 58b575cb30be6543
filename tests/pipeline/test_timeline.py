"""A scene that is drawn in UTC comes back from every route, however its times were written down."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client

import radarconv as rc
from tests.support.voyage import DATED, DAY, UNDATED, Voyage

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LINEAR = {"method": "linear"}


@pytest.fixture(scope="module")
def client():
    with Client(n_workers=1, host="127.0.0.1", dashboard_address=None, set_as_default=False) as one:
        yield one


def write(frame, path):
    if path.suffix == ".jsonl":
        frame.to_json(path, orient="records", lines=True, date_format="iso", date_unit="ns", double_precision=15)
    elif path.suffix == ".npy":
        text = {name: "U40" for name in frame if frame[name].dtype.kind == "O"}
        np.save(path, frame.to_records(index=False, column_dtypes=text))
    else:
        {".csv": frame.to_csv, ".parquet": frame.to_parquet}[path.suffix](path, index=False)
    return path


def check(rows, scene, is_dated):
    rows = pd.DataFrame(rows).sort_values("row")
    assert rows["row"].tolist() == list(range(len(scene.true_s))) and not rows["status"].any()
    np.testing.assert_allclose(rows[["x_m", "y_m", "z_m"]], scene.positions, atol=1e-3, rtol=0)
    if "time" in rows and rows["time"].dtype.kind == "M":
        seconds = (pd.to_datetime(rows["time"], utc=True) - DAY.tz_localize("UTC")).dt.total_seconds()
    elif is_dated:
        seconds = rows["time_s"] if "time_s" in rows else rows["time_ms"] / 1000
        seconds = seconds - DAY.timestamp()
    else:
        seconds = rows["time_s"]
    np.testing.assert_allclose(seconds, scene.true_s, atol=2e-6, rtol=0)


def check_again(rows, scene, sensor, is_dated, random, folder):
    """With its columns shuffled, and without the log."""
    rows = pd.DataFrame(rows)
    rows = rows[random.permutation(list(rows))]
    check(rc.convert(rows, sensor, **LINEAR).to_pandas(rows), scene, is_dated)
    again = folder / f"again{random.choice(['.csv', '.parquet', '.arrow', '.npy'])}"
    rc.convert_file(write(rows, folder / f"shuffled{random.choice(['.csv', '.parquet'])}"), sensor, again, **LINEAR)
    check(rc.read(again), scene, is_dated)


def some_log(scene, random, folder):
    """Seconds that start again at midnight are told from their order, as a log is held whole."""
    log = scene.log(random.choice([*DATED, *UNDATED]))
    return rc.Navigation(log if random.random() < 0.5 else write(log, folder / "log.csv"))


@pytest.mark.parametrize("seed", range(24))
def test_a_scene_in_several_files(seed, tmp_path, client):
    random = np.random.default_rng(seed)
    scene, count, date = Voyage(random), random.integers(1, 5), "2026-03-04" if seed % 4 == 0 else None
    files = np.sort(random.integers(0, count, 40)) if random.random() < 0.6 else random.integers(0, count, 40)
    choices = [UNDATED, DATED, DATED + UNDATED][seed % 3]
    paths, tables, spellings = [], [], []
    for number in random.permutation(np.unique(files)):
        rows, how = files == number, random.choice([one for one in choices if not (date and one == "epoch ms")])
        passes_midnight = np.ptp(scene.recorded_s[rows] // 86_400) > 0
        spellings.append("seconds" if how == "seconds of day" and passes_midnight and not date else how)
        tables.append(scene.plots(spellings[-1], rows))
        paths.append(write(tables[-1], tmp_path / f"{number}{random.choice(['.csv', '.parquet', '.jsonl', '.npy'])}"))
    is_dated = bool(date or set(spellings) & set(DATED))
    sensor, log = scene.sensor(is_utc=is_dated), some_log(scene, random, tmp_path)
    job = {"navigation": log, "date": date, "chunk_rows": random.choice([3, 1000]), **LINEAR}

    for merge in (False, True):
        output = tmp_path / f"out{random.choice(['.csv', '.parquet', '.arrow', '.npy'])}"
        rc.convert_file(paths, sensor, output, merge=merge, **job)
        check(rows := rc.read(output), scene, is_dated)
        assert not merge or np.all(np.diff(rows["row"]) > 0)
        check_again(rows, scene, sensor, is_dated, random, tmp_path)
    if seed % 2 == 0:
        assert not rc.convert_file(paths, sensor, tmp_path / "parts", scheduler=client, **job).failures
        check(pd.read_parquet(tmp_path / "parts"), scene, is_dated)
    chunks = [rc.read_chunks(path, chunk_rows=4) for path in paths]
    for streams in (paths, tables, chunks) if not date else ():
        dwells = [plots for _, plots in rc.dwells(*streams, window_s=200, sensors=sensor)]
        converted = [rc.convert(plots, sensor, navigation=log, **LINEAR).to_pandas(plots) for plots in dwells]
        check(rows := pd.concat(converted), scene, is_dated)
        assert rows["row"].is_monotonic_increasing


@pytest.mark.parametrize("how", [*DATED, *UNDATED])
@pytest.mark.parametrize("seed", range(2))
def test_a_scene_in_one_table(how, seed, tmp_path):
    random = np.random.default_rng([seed, len(how)])
    scene, is_dated = Voyage(random), how in DATED
    plots, log = scene.plots(how), some_log(scene, random, tmp_path)
    sensor = scene.sensor(is_utc=is_dated and (seed == 0 or not how.startswith("date")))
    routes = (
        lambda: rc.convert(plots, sensor, navigation=log, **LINEAR).to_pandas(plots),
        lambda: rc.convert(plots.to_dict("list"), sensor, navigation=log, **LINEAR).to_arrow(plots).to_pandas(),
        lambda: rc.convert_dask(dd.from_pandas(plots, npartitions=5), sensor, navigation=log, **LINEAR).compute(),
    )
    for route in routes:
        if how == "seconds of day" and scene.recorded_s.max() >= 86_400:
            with pytest.raises(rc.RadarconvError, match=r"start again at midnight.*date"):
                route()
        else:
            check(rows := route(), scene, is_dated)
            check_again(rows, scene, sensor, is_dated, random, tmp_path)


@pytest.mark.parametrize("how", UNDATED)
def test_periods_in_utc_are_refused_where_nothing_gives_a_date(how, tmp_path):
    scene = Voyage(np.random.default_rng(0))
    plots, sensor = scene.plots(how), scene.sensor(is_utc=True)
    for route in (
        lambda: rc.convert(plots, sensor),
        lambda: rc.convert_file(write(plots, tmp_path / "in.csv"), sensor, tmp_path / "out.csv"),
        lambda: rc.convert_dask(dd.from_pandas(plots, npartitions=3), sensor).compute(),
        lambda: list(rc.dwells(plots, window_s=9, sensors=sensor)),
    ):
        with pytest.raises(rc.RadarconvError, match="the plots have no date"):
            route()
