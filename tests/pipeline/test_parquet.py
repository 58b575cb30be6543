"""Our own Parquet pages and footers, against pyarrow's writer and five readers."""

import datetime
import json

import duckdb
import fastparquet
import geopandas
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import feather

import radarconv as rc
from radarconv.tables.chunk import Chunk
from radarconv.writers import parquet
from radarconv.writers.parquet import ParquetWriter
from tests.support import columns, radar, targets
from tests.support.tables import drawn

ROWS = 17_003  # a row group of its own, and no whole number of bytes of flags


def written(path, parts, schema):
    writer = ParquetWriter(schema.with_metadata(schema.metadata or {"ours": "1"}))
    with path.open("wb") as file:
        writer.write(file, (writer.encode(Chunk(part)) for part in parts))
    return path


def assert_same_table(found, expected):
    """NaN equals NaN, and is no null."""
    assert found.schema.equals(expected.schema)
    for name in expected.column_names:
        a, b = found[name], expected[name]
        if pa.types.is_floating(b.type):
            assert a.is_null().equals(b.is_null()), name
            a, b = (column.drop_null().to_numpy() for column in (a, b))
            assert a.tobytes() == b.tobytes(), name
        else:
            assert a.equals(b), name


def assert_all_read_it(path, expected):
    assert_same_table(pq.read_table(path), expected)
    assert pl.read_parquet(path).equals(pl.DataFrame(expected))
    both_ways = f"(from '{path}' except all from expected) union all (from expected except all from '{path}')"
    assert duckdb.sql(both_ways).fetchall() == []
    theirs = path.with_name("theirs.parquet")
    searched = [field.name for field in expected.schema if field.type != pa.bool_()]
    pq.write_table(expected, theirs, data_page_version="1.0", write_statistics=searched)
    flat = [field.name for field in expected.schema if not pa.types.is_nested(field.type)]  # all that it can read
    with path.open("rb") as one, theirs.open("rb") as other:
        pd.testing.assert_frame_equal(*(fastparquet.ParquetFile(file).to_pandas(flat) for file in (one, other)))


def assert_statistics_are_pyarrows(path, unsearched=()):
    def facts(stated):
        return stated and (stated.null_count, stated.has_min_max and repr((stated.min_raw, stated.max_raw)))

    with pq.ParquetFile(path) as file:
        for number in range(file.num_row_groups):
            pq.write_table(file.read_row_group(number), sink := pa.BufferOutputStream())
            ours, theirs = file.metadata.row_group(number), pq.read_metadata(pa.BufferReader(sink.getvalue()))
            for place in range(ours.num_columns):
                name, stated = ours.column(place).path_in_schema, theirs.row_group(0).column(place).statistics
                assert facts(ours.column(place).statistics) == (None if name in unsearched else facts(stated)), name


@pytest.mark.parametrize("seed", range(8))
def test_chunks_of_any_size_and_type_read_the_same_everywhere(seed, tmp_path):
    random = np.random.default_rng(seed)
    parts = [drawn(random, rows) for rows in (0, *random.choice([0, 1, 300, ROWS, 20_000], [0, 1, 3, 20][seed % 4]))]
    for part in parts:
        nested = pa.array([[{"a": 1, "b": "x"}], None], pa.list_(pa.struct({"a": pa.int64(), "b": pa.string()})))
        part["nested"], part["last"] = nested.take(part["status"].to_numpy() % 2), part["count"]
    parts = [{name: column[seed:] for name, column in part.items()} for part in parts]
    expected = pa.concat_tables(map(pa.table, parts)).replace_schema_metadata({"ours": json.dumps(seed)})
    for part in parts[1::2]:
        part["sensor"], part["time_s"] = part["sensor"].dictionary_encode(), part["time_s"].to_numpy()
    path = written(tmp_path / "out.parquet", parts, expected.schema)
    assert_all_read_it(path, expected)
    assert pq.read_schema(path).metadata[b"ours"] == str(seed).encode()
    assert_statistics_are_pyarrows(path, ("mark", "nested.list.element.a", "nested.list.element.b"))


def hard_columns(random):
    some, measured = random.random(ROWS) < 0.3, random.normal(size=ROWS)
    signalling = measured.copy()
    signalling.view(np.int64)[some] = 0x7FF0_0000_0000_0001
    table = {
        "some_nan": np.where(some, np.nan, measured),
        "signalling": signalling,
        "all_nan": np.full(ROWS, np.nan),
        "zeros": np.where(some, -0.0, 0.0),
        "from_zero": np.where(some, 0.0, abs(measured)),
        "to_zero": np.where(some, -0.0, -abs(measured)),
        "constant": np.broadcast_to(np.float32(2.5), ROWS),
        "strided": np.repeat(measured, 2)[::2],
        "nan_and_null": pa.array(np.where(measured > 0, np.nan, measured), mask=some),
        "all_null": pa.nulls(ROWS, pa.float64()),
        "no_text": pa.nulls(ROWS, pa.string()),
        "no_marks": pa.nulls(ROWS, pa.bool_()),
        "never": np.broadcast_to(False, ROWS),
        "always": np.broadcast_to(True, ROWS),
        "empty_text": pa.array([""] * ROWS),
        "long_text": pa.array(["é" * 3000, "a"]).take(some.astype(int)),
        "large_text": pa.array(["z", "é", "a"], pa.large_string()).take(random.integers(0, 3, ROWS)),
    }
    for code in "bBhHiIqQ":
        limits = np.iinfo(code)
        table[f"any_{limits.dtype}"] = random.integers(limits.min, limits.max, ROWS, code, endpoint=True)
        table[f"low_{limits.dtype}"] = random.integers(limits.min, limits.min + 70, ROWS, code)
        table[f"high_{limits.dtype}"] = random.integers(limits.max - 2, limits.max, ROWS, code, endpoint=True)
    return table


@pytest.mark.parametrize("is_nullable", [False, True])
def test_nan_nulls_and_the_ends_of_each_type(is_nullable, tmp_path):
    part = hard_columns(np.random.default_rng(0))
    table = pa.table(part)
    schema = pa.schema([field.with_nullable(is_nullable or table[field.name].null_count > 0) for field in table.schema])
    path = written(tmp_path / "out.parquet", [part], schema)
    assert_all_read_it(path, pa.Table.from_arrays(table.columns, schema=schema))
    assert_statistics_are_pyarrows(path, ("no_marks", "never", "always"))


def test_times_of_every_kind(tmp_path):
    random, units = np.random.default_rng(0), ("s", "ms", "us", "ns")
    kinds = [*map(pa.timestamp, units), *map(pa.duration, units), pa.timestamp("us", "Europe/Oslo"), pa.date32()]
    kinds += [pa.time32("s"), pa.time32("ms"), pa.time64("us"), pa.time64("ns")]
    counts = pa.array(random.integers(0, 80_000, ROWS), mask=random.random(ROWS) < 0.1)
    part = {str(kind): counts.cast(f"int{kind.bit_width}").cast(kind) for kind in kinds}
    path = written(tmp_path / "out.parquet", [part], pa.table(part).schema)
    pq.write_table(pa.table(part), tmp_path / "theirs.parquet")
    assert pq.read_table(path).equals(pq.read_table(tmp_path / "theirs.parquet"))
    assert pl.read_parquet(path).equals(pl.read_parquet(tmp_path / "theirs.parquet"))
    assert_statistics_are_pyarrows(path)


def test_codes_of_every_width_and_too_many_for_any(tmp_path):
    random, rows = np.random.default_rng(0), 70_001
    counts = [*(2**bits for bits in range(17)), 3, 257, 2**16 + 1, rows]
    part = {f"of {n}": pa.array(random.permutation(np.arange(rows) % n)).cast(pa.string()) for n in counts}
    assert_all_read_it(written(tmp_path / "out.parquet", [part], pa.table(part).schema), pa.table(part))
    assert_statistics_are_pyarrows(tmp_path / "out.parquet")


@pytest.mark.parametrize("texts", [["m", "unused", "a", "b"], ["m", "a", "a", "b"]])
def test_a_dictionary_may_hold_a_text_that_no_row_has_or_hold_one_twice(texts, tmp_path):
    part = {"sensor": pa.DictionaryArray.from_arrays(np.resize(np.int32([3, 0, 2]), ROWS), texts)}
    path = written(tmp_path / "out.parquet", [part], pa.table(part).schema)
    stated = pq.read_metadata(path).row_group(0).column(0).statistics
    assert pq.read_table(path)["sensor"].to_pylist() == part["sensor"].to_pylist()
    assert (stated.min, stated.max) == ("a", "m")


@pytest.mark.parametrize("rows", [2, ROWS])
def test_a_dictionary_of_anything_but_text_is_written_as_its_values(rows, tmp_path):
    kinds = [pa.int8(), pa.int32(), pa.int64(), pa.float32(), pa.float64(), pa.date32(), pa.timestamp("ms"), pa.bool_()]
    values = {str(kind): pa.array([5, 0, None]).cast(f"int{max(kind.bit_width, 8)}").cast(kind) for kind in kinds}
    values |= {"bytes": pa.array([b"5", b"", None]), "large": pa.array(["5", "", None], pa.large_string())}
    expected = pa.table({name: some.take(np.arange(rows) % 3) for name, some in values.items()})
    coded = {name: expected[name].dictionary_encode() for name in values}
    feather.write_feather(pa.table(columns(targets(rows)[:, :3]) | coded), tmp_path / "in.arrow")
    rc.convert_file(tmp_path / "in.arrow", radar(), tmp_path / "out.parquet")
    assert pq.read_table(tmp_path / "out.parquet", columns=list(values)).to_pydict() == expected.to_pydict()


def test_readers_that_skip_groups_by_their_statistics_miss_no_row(tmp_path):
    random, start = np.random.default_rng(0), np.datetime64("2026-03-04", "ns")
    parts = []
    for group in range(6):
        x = np.where(random.random(ROWS) < (1 if group == 2 else 0.1), np.nan, group - 3 + random.random(ROWS))
        parts.append({"x": x, "count": random.integers(0, 50, ROWS) + 50 * (group - 3)})
        parts[-1] |= {
            "status": np.full(ROWS, 13_000 * group, np.uint16),
            "time": start + (np.arange(ROWS) + group * 10**9).astype("m8[ns]"),
        }
        parts[-1]["sensor"] = pa.array(["aAzé~b"[group]] * ROWS).dictionary_encode()
    frame = pa.concat_tables(map(pa.table, parts)).to_pandas().astype({"sensor": str})
    path = written(
        tmp_path / "out.parquet", parts, pa.schema(pa.table(parts[0]).schema).set(4, pa.field("sensor", pa.string()))
    )
    assert pq.read_metadata(path).num_row_groups == 6
    x = frame["x"]
    for condition, rows in {"isnan(x)": x.isna(), "x < 9": x.notna(), "x > 0 and not isnan(x)": x > 0}.items():
        assert duckdb.sql(f"select count(*) from '{path}' where {condition}").fetchall() == [(rows.sum(),)]
    limits = {"x": -1.5, "count": -7, "status": 40_000, "time": datetime.datetime(2026, 3, 4, 0, 0, 2), "sensor": "~"}
    for name, limit in limits.items():
        expected = int((frame[name] < limit).sum())
        assert 0 < expected < len(frame)
        assert len(pq.read_table(path, filters=[(name, "<", limit)])) == expected
        assert len(pl.scan_parquet(path).filter(pl.col(name) < limit).collect()) == expected
        assert duckdb.execute(f"select count(*) from '{path}' where {name} < ?", [limit]).fetchall() == [(expected,)]
        with path.open("rb") as file:
            bound = np.datetime64(limit) if name == "time" else limit
            kept = fastparquet.ParquetFile(file).to_pandas(filters=[(name, "<", bound)])
        assert (kept[name] < limit).sum() == expected and len(kept) < len(frame)


@pytest.mark.parametrize("kind", ["marks", "texts", "counters", "wide", "gaps", "steps"])
def test_a_file_is_at_most_15_percent_larger_than_if_pyarrow_had_compressed_it(kind, tmp_path):
    random, rows = np.random.default_rng(0), 60_000
    make = {
        "marks": lambda: random.random(rows) < 0.001,
        "texts": lambda: pa.array(random.integers(0, 257, rows)).cast(pa.string()),
        "counters": lambda: np.arange(rows) // 40,
        "wide": lambda: np.resize(random.integers(0, 2**60, 50), rows),
        "gaps": lambda: pa.array(random.random(rows), mask=random.random(rows) < 0.999),
        "steps": lambda: np.repeat(random.random(rows // 100), 100),
    }[kind]
    measured, others = {f"x{i}": random.random(rows) for i in range(12)}, {f"c{i}": make() for i in range(150)}
    table, theirs = pa.table(measured | others), tmp_path / "theirs.parquet"
    settings = {"use_dictionary": kind == "texts" and list(others), "compression": dict.fromkeys(others, "snappy")}
    pq.write_table(table, theirs, **settings)
    path = written(tmp_path / "out.parquet", [measured | others], table.schema)
    assert pq.read_table(path).equals(table) and path.stat().st_size <= 1.15 * theirs.stat().st_size


def test_only_the_points_of_geoparquet_are_left_to_pyarrow(tmp_path, monkeypatch):
    plots, left, by_pyarrow = columns(targets(ROWS)[:, :3]), [], parquet._by_pyarrow
    plots["range_m"][5] = np.nan
    extras = {"call": pa.array(["A", None] * 9000)[:ROWS], "time": np.arange(ROWS).astype("M8[ns]")}
    pq.write_table(pa.table(plots | extras | {"ghost": plots["range_m"] > 1e5}), tmp_path / "in.parquet")
    monkeypatch.setattr(parquet, "_by_pyarrow", lambda table: left.extend(table.column_names) or by_pyarrow(table))
    rc.convert_file(tmp_path / "in.parquet", radar(), tmp_path / "out.parquet", frame="geodetic", geometry=True)
    found, expected = geopandas.read_parquet(tmp_path / "out.parquet"), rc.convert(plots, radar(), frame="geodetic")
    assert left == ["geometry"]
    np.testing.assert_array_equal(np.column_stack([found.geometry.y, found.geometry.x]), expected.position[:, :2])
    np.testing.assert_array_equal(found[["lat_deg", "lon_deg", "height_m"]], expected.position)
