"""The rows that come back are the rows that were measured, or there is an error."""

import os

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import duckfair
from checker import column, refused
from duckfair.engine.execute import execute
from duckfair.engine.jobs.job import Job
from duckfair.request.request import Request

X = np.arange(3000.0)  # DuckDB may fetch from a much smaller file while the job still runs.
ROWS = {"x": X, "g": X // 1000}
CHANGES = {
    "shuffled": {name: np.roll(values, 7) for name, values in ROWS.items()},
    "shorter": {name: values[:1] for name, values in ROWS.items()},
    "other values": ROWS | {"x": X + 0.5},
    "other groups": ROWS | {"g": X // 1000 + 1},
    "missing values": ROWS | {"x": X * np.nan},
}


@pytest.fixture
def change_after_a_pass(tmp_path, monkeypatch):
    """Give a glob, whose second file is replaced once the first pass has ended."""
    if os.name == "nt":
        pytest.skip("Windows lets no file be replaced while DuckDB has it open")

    def prepare(rows):
        # DuckDB opens the first file when it binds, and would go on reading the old one.
        pq.write_table(pa.table(ROWS).take([1500] * 3000), tmp_path / "1.parquet")
        pq.write_table(pa.table(ROWS), tmp_path / "2.parquet")
        pq.write_table(pa.table(rows), tmp_path / "new")
        run_pass = Job.map

        def then_change(*arguments):
            result = run_pass(*arguments)
            if (tmp_path / "new").exists():
                (tmp_path / "new").replace(tmp_path / "2.parquet")
            return result

        monkeypatch.setattr(Job, "map", then_change)
        return f"{tmp_path}/*.parquet"

    return prepare


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize(
    "query",
    [
        "FROM fair_diverse_sample('{}', 'x', 'g', 'equal', 3) WHERE x > 1",
        "FROM fair_diverse_report('{}', 'x', 'g', 'equal', 3, memory_limit := '1KB')",
        "FROM fair_k_center('{}', 'x', 'g', 'equal', 3, assign := true)",
    ],
    ids=["fetch", "second pass", "assign"],
)
def test_file_replaced_between_reads_is_an_error(con, change_after_a_pass, change, query):
    con.execute("SET enable_external_file_cache = false")
    refused(con, query.format(change_after_a_pass(CHANGES[change])), "the files changed")


def test_python_caller_gets_a_data_error(con, change_after_a_pass):
    request = Request.parse("sample", {"dist_cols": "x", "k": 3})
    with pytest.raises(duckfair.DataError, match=r"^table: the files changed"):
        execute(con, change_after_a_pass(CHANGES["shuffled"]), request)


def test_file_written_again_with_the_same_rows_is_no_change(con, change_after_a_pass):
    path = change_after_a_pass(ROWS)
    query = f"FROM fair_diverse_sample('{path}', 'x', k := 2, memory_limit := '1KB')"
    assert sorted(column(con, query)) == [0, 2999]


def test_glob_of_databases_gives_k_rows(con, tmp_path):
    for number in (0, 1):
        with duckdb.connect(tmp_path / f"{number}.duckdb") as other:
            other.execute(f"CREATE TABLE t AS SELECT range + {5 * number} AS x FROM range(5)")
    query = f"FROM fair_diverse_sample('{tmp_path}/*.duckdb', 'x', k := 2) ORDER BY x"
    assert column(con, query) == [0, 9]


def test_outer_filter_on_a_hive_key_does_not_renumber_the_files(con, tmp_path):
    con.execute(f"COPY cloud TO '{tmp_path}/t' (FORMAT parquet, PARTITION_BY g)")
    sample = f"fair_diverse_sample('{tmp_path}/t/*/*.parquet', ['x', 'y'], 'g', 'equal', 6)"
    rows = con.execute(f"SELECT id, g FROM {sample} ORDER BY id").fetchall()
    for key in "bc":
        ids = column(con, f"SELECT id FROM {sample} WHERE g = '{key}' ORDER BY id")
        assert ids == [id for id, g in rows if g == key]
        assert len(ids) == 2
