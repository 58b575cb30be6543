"""Our own Parquet footers and CSV rows, against other programs."""

import datetime
import decimal
import io
import json

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import radarconv as rc
from radarconv.tables.chunk import Chunk
from radarconv.writers.digits.table import csv_of
from radarconv.writers.parquet import ParquetWriter
from tests.support import columns, radar, targets


def drawn(random, rows):
    """Columns of many types, with nulls."""

    def picked(values, kind=None):
        return pa.array([*values, None], kind).take(random.integers(0, len(values) + 1, rows))

    return {
        "time_s": pa.array(np.sort(random.normal(0, 1e4, rows))),
        "level": picked([0.0, -0.0, 2.5, 1e10, 9999999999.0, 1e-6, 9.9e-7, np.inf, -np.inf]),
        "single": picked([0.1, 3e20], pa.float32()),
        "count": picked([-(2**31), 0, 2**31 - 1], pa.int32()),
        "wide": picked([-(2**63), 7, 2**53 + 1]),
        "status": pa.array(random.integers(0, 2**16, rows).astype(np.uint16)),
        "mark": picked([True, False]),
        "sensor": picked(["north", "", 'a "b", c', "ü\n", "x" * int(random.integers(300))]),
        "time": picked([datetime.datetime(2026, 1, 2, 3, 4, 5, 678)], pa.timestamp("ns", "UTC")),
        "day": picked([datetime.date(2026, 1, 2)]),
        "price": picked([decimal.Decimal("-1.50")]),
    }


def by_pyarrow(table):
    sink = io.BytesIO()
    pyarrow.csv.write_csv(table, sink, pyarrow.csv.WriteOptions(include_header=False))
    return sink.getvalue()


def test_every_float_has_the_digits_that_pyarrow_gives_it_and_reads_back():
    random = np.random.default_rng(0)
    edges = np.concatenate([2.0 ** np.arange(-1074, 1024), [float(f"1e{power}") for power in range(-323, 309)]])
    short = random.integers(1, 10**6, 200_000) * 10.0 ** random.integers(-12, 18, 200_000)
    any_bits = random.integers(0, 2**64, 500_000, np.uint64).view(np.float64)
    tiny = np.arange(5000).view(np.float64)
    values = np.concatenate(
        [edges, np.nextafter(edges, 0), np.nextafter(edges, np.inf), short, any_bits, tiny, [np.nan]]
    )
    text = csv_of([pa.array(values)]).to_pybytes()
    assert text.split() == by_pyarrow(pa.table({"x": values})).split()
    np.testing.assert_array_equal(list(map(float, text.split())), values)


@pytest.mark.parametrize("seed", range(5))
def test_rows_of_any_types_are_pyarrows(seed):
    random = np.random.default_rng(seed)
    table = drawn(random, 500) | {"nothing": pa.nulls(500)}
    table = {name: table[name][seed:] for name in random.permutation(list(table))[: 1 + 3 * seed]}
    assert csv_of(list(table.values())).to_pybytes() == by_pyarrow(pa.table(table))


@pytest.mark.parametrize("seed", range(8))
def test_joined_parquet_reads_the_same_in_three_programs(seed, tmp_path):
    random, path = np.random.default_rng(seed), tmp_path / "out.parquet"
    sizes = random.choice([0, 1, 300, 17_000, 20_000], [0, 1, 3, 40][seed % 4])
    parts = [drawn(random, rows) for rows in (0, *sizes)]
    for part in parts:
        part["nested"] = pa.array([[{"a": 1}], None], pa.list_(pa.struct({"a": pa.int64()}))).take(
            part["status"].to_numpy() % 2
        )
    expected = pa.concat_tables(map(pa.table, parts)).replace_schema_metadata({"ours": json.dumps(seed)})
    for part in parts[1::2]:
        part["sensor"] = part["sensor"].dictionary_encode()
    writer = ParquetWriter(expected.schema)
    with path.open("wb") as file:
        writer.write(file, (writer.encode(Chunk(part)) for part in parts))

    assert pq.read_table(path).equals(expected) and pq.read_schema(path).metadata[b"ours"] == str(seed).encode()
    assert pl.read_parquet(path).equals(pl.DataFrame(expected))
    assert (
        duckdb.sql(
            f"(from '{path}' except all from expected) union all (from expected except all from '{path}')"
        ).fetchall()
        == []
    )
    with pq.ParquetFile(path) as file:
        for number in range(file.num_row_groups):
            group, rows = file.metadata.row_group(number), file.read_row_group(number)
            for name in ("time_s", "count", "wide", "status", "sensor"):
                stated = group.column(rows.column_names.index(name)).statistics
                assert {"min": stated.min, "max": stated.max} == pc.min_max(rows[name]).as_py()
                assert stated.null_count == rows[name].null_count
    late = int(np.sum(expected["time_s"].to_numpy() > 3e4))
    assert duckdb.sql(f"select count(*) from '{path}' where time_s > 3e4").fetchall() == [(late,)]
    assert len(pl.scan_parquet(path).filter(pl.col("time_s") > 3e4).collect()) == late


@pytest.mark.parametrize("extension", ["parquet", "csv"])
def test_any_number_of_threads_writes_the_same_bytes(extension, tmp_path):
    pq.write_table(pa.table(columns(targets(300_000)[:, :3])), tmp_path / "in.parquet", row_group_size=70_000)
    for threads in (1, 12):
        rc.convert_file(tmp_path / "in.parquet", radar(), tmp_path / f"{threads}.{extension}", threads=threads)
    assert (tmp_path / f"1.{extension}").read_bytes() == (tmp_path / f"12.{extension}").read_bytes()
