"""Other columns pass through whole, or are refused by name. What is written opens everywhere."""

import datetime
import decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pyarrow.feather
import pyarrow.parquet as pq
import pytest

import radarconv as rc
from tests.support import CASES, radar, structured

TABLES = CASES / "tables"
RADAR = radar(sigma_altitude_m=30)
PLOT = {"range_m": [1e4] * 3, "azimuth_deg": [45.0] * 3, "elevation_deg": [1.0] * 3}
LEAVES = [
    *((kind(), [0, 1, 100]) for kind in (pa.int8, pa.uint16, pa.int32, pa.float16, pa.float32, pa.float64)),
    (pa.int64(), [2**62 + 1, -(2**53) - 1, 3]),
    (pa.uint64(), [2**64 - 1, 0, 3]),
    (pa.bool_(), [True, False, True]),
    (pa.null(), [None] * 3),
    *((kind(), ["é,\n", "", 'a"b']) for kind in (pa.string, pa.large_string, pa.string_view)),
    *((kind, [b"\xff\0", b"ab", b"\0c"]) for kind in (pa.binary(), pa.large_binary(), pa.binary_view(), pa.binary(2))),
    *((kind(9, 2), [decimal.Decimal("1.25")] * 3) for kind in (pa.decimal128, pa.decimal256)),
    (pa.decimal128(30, 0), [10**29 + 1] * 3),
    (pa.decimal256(50, 0), [10**49] * 3),
    *((kind(unit), [0, 1, 10**6]) for kind in (pa.timestamp, pa.duration) for unit in ("s", "us")),
    (pa.timestamp("ms", "Europe/Madrid"), [0, 1, 10**6]),
    *((kind, [datetime.date(2026, 1, 2)] * 3) for kind in (pa.date32(), pa.date64())),
    *((kind, [datetime.time(1, 2, 3)] * 3) for kind in (pa.time32("s"), pa.time64("us"))),
    (pa.month_day_nano_interval(), [(1, 2, 3)] * 3),
]
WRAPPERS = [
    lambda a: a,
    lambda a: pa.DictionaryArray.from_arrays(pa.array([2, 0, 1], pa.int8()), a),
    lambda a: pa.ListArray.from_arrays([0, 2, 2, 3], a),
    lambda a: pa.LargeListArray.from_arrays([0, 1, 2, 3], a),
    lambda a: pa.FixedSizeListArray.from_arrays(a, 1),
    lambda a: pa.StructArray.from_arrays([a, a], ["p", "q"]),
    lambda a: pa.MapArray.from_arrays([0, 1, 3, 3], ["k", "l", "m"], a),
    lambda a: pa.UnionArray.from_sparse(pa.array([0, 0, 0], pa.int8()), [a]),
]
OPENERS = {
    "parquet": (pq.read_table, pd.read_parquet, pl.read_parquet),
    "arrow": (pyarrow.feather.read_table, pd.read_feather, pl.read_ipc),
    "csv": (pyarrow.csv.read_csv, pd.read_csv, pl.read_csv),
    "npy": (np.load,),
}


@pytest.mark.parametrize("extension", OPENERS)
def test_any_arrow_type(tmp_path, extension):
    random, written = np.random.default_rng(0), 0
    for turn in range(5 * len(LEAVES)):
        kind, values = LEAVES[turn % len(LEAVES)]
        values = [np.float16(v) for v in values] if kind == pa.float16() else values
        column = pa.array([None if i == 1 and random.random() < 0.5 else v for i, v in enumerate(values)], kind)
        for _ in range(0 if turn < len(LEAVES) else random.integers(1, 3)):
            wrap = random.integers(len(WRAPPERS))
            column = WRAPPERS[wrap * (wrap != 1 or column.type == kind)](column)
        pyarrow.feather.write_feather(pa.table(PLOT | {"extra": column}), tmp_path / "in.arrow")
        output = tmp_path / f"out{turn}.{extension}"
        try:
            rc.convert_file(tmp_path / "in.arrow", RADAR, output)
        except rc.RadarconvError as error:
            assert '"extra"' in str(error) and not output.exists(), column.type
            continue
        written += 1
        opened = [opener(output) for opener in OPENERS[extension]]
        assert all(len(table) == 3 for table in opened), column.type
        if extension in ("parquet", "arrow"):
            extra = opened[0]["extra"]
            if "map<" in str(column.type) and int(pa.__version__.split(".")[0]) < 26:
                extra = extra.cast(column.type)  # older readers ignore the stored types within a map
            assert extra.to_pylist() == column.to_pylist(), column.type
        elif extension == "npy" and kind in (pa.int64(), pa.uint64()) and column.type == kind:
            assert opened[0]["extra"].tolist() == values
    assert written > (30 if extension == "npy" else 100)


@pytest.mark.parametrize("extension", OPENERS)
def test_categoricals_of_several_files(tmp_path, extension):
    rc.convert_file(TABLES / "categoricals", RADAR, tmp_path / f"out.{extension}")
    given = pd.concat(map(pd.read_parquet, sorted((TABLES / "categoricals").iterdir())))
    for opener in OPENERS[extension]:
        table = opener(tmp_path / f"out.{extension}")
        assert all(np.asarray(table[name]).tolist() == given[name].tolist() for name in given) and len(table) == 300


def test_read_keeps_bytes_lists_and_large_integers(tmp_path):
    assert rc.read(TABLES / "binsensor.parquet")["sensor"][0] == "20/129"
    extra = {"id": [2**60 + 1, None, 1], "raw": [b"a\0", b"", b"\xff"], "list": [[1, 2], [], None]}
    for rows in (1, 3):
        pq.write_table(pa.table(PLOT | extra), tmp_path / "a.parquet", rows)
        plots = rc.read(tmp_path / "a.parquet")
        assert (plots["id"][0], plots["raw"].tolist(), plots["list"].tolist()) == (
            2**60 + 1,
            extra["raw"],
            extra["list"],
        )


@pytest.mark.parametrize("unit", ["M8[m]", "M8[D]", "M8[M]", "m8[h]", "m8[W]", "M8[10ms]"])
def test_unusual_time_units(tmp_path, unit):
    given = np.array([1, "NaT", 300], unit)
    np.save(tmp_path / "a.npy", structured(PLOT | {"when": given}))
    for output in (tmp_path / "out.npy", tmp_path / "out.parquet"):
        rc.convert_file([tmp_path / "a.npy"], RADAR, output)
        np.testing.assert_array_equal(rc.read(output)["when"], given)
        assert rc.convert_file(TABLES / "minutes.npy", RADAR, output).converted == 2
