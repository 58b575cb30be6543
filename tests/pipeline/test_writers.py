"""Our own CSV rows, against other programs."""

import io

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import radarconv as rc
from radarconv.writers.digits.table import csv_of
from tests.support import columns, radar, targets
from tests.support.tables import drawn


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


@pytest.mark.parametrize("extension", ["parquet", "csv"])
def test_any_number_of_threads_writes_the_same_bytes(extension, tmp_path):
    pq.write_table(pa.table(columns(targets(300_000)[:, :3])), tmp_path / "in.parquet", row_group_size=70_000)
    for threads in (1, 12):
        rc.convert_file(tmp_path / "in.parquet", radar(), tmp_path / f"{threads}.{extension}", threads=threads)
    assert (tmp_path / f"1.{extension}").read_bytes() == (tmp_path / f"12.{extension}").read_bytes()
