"""`fair_split` gives back every row of any source as it was, with its part."""

import os

import pytest

from checker import column, refused, value
from duckfair.engine.jobs.job import Job

CALL = "fair_split('{}', ['x', 'y'], 'g', {{'it''s': 0.8, 'df_part': 0.2}})"


@pytest.mark.parametrize("source", ["cloud", "plain", "cte", "{}/parts/*.parquet", "{}/cloud.csv"])
def test_every_row_comes_back_in_order_with_its_part_s_name(con, tmp_path, source):
    con.execute("DELETE FROM cloud WHERE id % 3 = 1; CREATE VIEW plain AS FROM cloud WHERE id >= 0")
    (tmp_path / "parts").mkdir()
    for name, rows in {"a": "id < 100", "b": "id >= 100"}.items():
        con.sql(f"FROM cloud WHERE {rows}").write_parquet(str(tmp_path / f"parts/{name}.parquet"))
    con.table("cloud").write_csv(str(tmp_path / "cloud.csv"))
    query = f"WITH cte AS (FROM cloud) FROM {CALL.format(source.format(tmp_path))}"
    rows = con.execute(query).fetchall()
    assert [row[:-1] for row in rows] == con.table("cloud").fetchall()
    assert sorted(row[-1] for row in rows) == ["df_part"] * 40 + ["it's"] * 160


@pytest.mark.parametrize("source", ["plain", "{}/t/*/*.parquet"])
def test_the_caller_s_filter_changes_no_row_s_part(con, tmp_path, source):
    con.execute("CREATE VIEW plain AS FROM cloud WHERE id > 3")
    con.execute(f"COPY cloud TO '{tmp_path}/t' (FORMAT parquet, PARTITION_BY g)")
    query = f"SELECT id, g, part FROM {CALL.format(source.format(tmp_path))}"
    wanted = [row for row in con.execute(query).fetchall() if row[1] == "c"]
    assert con.execute(f"{query} WHERE g = 'c'").fetchall() == wanted


def test_numbered_parts_are_integers_from_one(con):
    assert (
        value(con, "SELECT DISTINCT typeof(part) FROM fair_split('line', parts := 3)") == "INTEGER"
    )
    assert set(column(con, "SELECT part FROM fair_split('line', parts := 3)")) == {1, 2, 3}


def test_an_empty_table_is_an_error_and_no_empty_split(con):
    con.execute("CREATE VIEW nothing AS FROM line WHERE false")
    refused(con, "FROM fair_split('nothing', 'x', parts := 2)", "2 parts", "0 rows")


@pytest.mark.skipif(os.name == "nt", reason="Windows lets no open file be replaced")
def test_a_file_that_grows_before_its_rows_are_given_back_is_an_error(con, tmp_path, monkeypatch):
    # DuckDB opens the first file when it binds, and would go on reading the old one.
    for name, rows in {"1.parquet": 9, "2.parquet": 3000, "new": 4000}.items():
        con.sql(f"FROM range({rows}) AS t(x)").write_parquet(str(tmp_path / name))
    run_pass = Job.map

    def then_change(*given):
        result = run_pass(*given)
        if (tmp_path / "new").exists():
            (tmp_path / "new").replace(tmp_path / "2.parquet")
        return result

    monkeypatch.setattr(Job, "map", then_change)
    con.execute("SET enable_external_file_cache = false")
    refused(con, f"FROM fair_split('{tmp_path}/*.parquet', 'x', parts := 2)", "the files changed")
