"""A draw from a large table is made inside DuckDB, and a plain one gives just the scan's rows."""

import os

import numpy as np
import pyarrow as pa
import pytest

import duckfair
from checker import column, diversity, refused, report
from duckfair.engine.expansion.reductions import lowest_lots
from duckfair.engine.template import fill, own, to_sql
from duckfair.plan import routes
from duckfair.scan.lots import lots

pytestmark = pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")

PLAIN = "algorithm := 'random'"


@pytest.fixture(scope="module")
def con():
    with duckfair.connect() as con:
        con.execute("""
            CREATE TABLE t AS
            SELECT id, hash(id) AS huge, nullif(-id, -7)::INTEGER AS negative, id // 3 AS thrice,
                   id % 2 AS twice, 'n' || id AS name,
                   CASE WHEN id < 9 THEN NULL ELSE 'g' || id % 3 END AS g,
                   (['a', 'A', 'b'][id % 3 + 1]) COLLATE NOCASE AS folded,
                   -ln(1 - hash(id, 'x') / 2 ** 64) AS x, nullif(hash(id, 'y') % 100, 0) AS y
            FROM range(30_000) AS r(id)""")
        yield con


def steps(con, arguments):
    found = report(con, f"{arguments}, objective := 'representative', explain := true")
    return {step["step"] for step in found["steps"]}


def on_both_routes(work):
    found = []
    for route in ("lots", "memory"):
        with routes.forced(route):
            found.append(work())
    return found


@pytest.mark.parametrize("seed", [0, -1, 2**40 + 5])
def test_sql_computes_the_high_half_of_each_lot(con, seed):
    keys = np.array([0, 1, -1, 2**32, 2**63 - 1, -(2**63), 123456789012345])
    con.register("keys", pa.table({"key": keys}))
    query = lowest_lots.with_lots(fill("SELECT * FROM keys"), fill("key"), seed)
    found = column(con, f"SELECT {own('word')} FROM ({to_sql(query)})")
    assert found == (lots(keys, seed) >> 32).tolist()


@pytest.mark.parametrize(
    "arguments",
    [
        "NULL, NULL, k := 50",
        "NULL, 'g', k := '1%', seed := 3",
        "NULL, 'g', 'equal', 36, key := 'id'",
        "NULL, 'g', {'g0': '5%', 'g1': 2}, key := 'huge'",
        "NULL, ['g', 'twice'], k := 300, key := 'negative'",
        "NULL, 'folded', 'equal', 40, key := 'thrice'",
        "['x', 'y'], 'g', k := 100",
    ],
)
def test_a_plain_draw_gives_the_rows_and_weights_of_the_scan(con, arguments):
    arguments = f"'t', {arguments}, {PLAIN}"
    query = f"FROM fair_representative_sample({arguments}, annotate := true)"
    inside, scanned = on_both_routes(lambda: con.execute(query).fetchall())
    assert inside == scanned
    with routes.forced("lots"):
        assert "scan" not in steps(con, arguments)


@pytest.mark.parametrize("source", ["cte", "{}/t.parquet"])
def test_other_sources_are_drawn_from_inside_duckdb_too(con, tmp_path, source):
    con.table("t").write_parquet(str(tmp_path / "t.parquet"), row_group_size=5000)
    arguments = f"'{source.format(tmp_path)}', NULL, 'g', k := 200, {PLAIN}"
    query = f"WITH cte AS (FROM t) FROM fair_representative_sample({arguments})"
    inside, scanned = on_both_routes(lambda: con.execute(query).fetchall())
    assert inside == scanned
    asked = f"fair_diverse_report({arguments}, objective := 'representative', explain := true)"
    with routes.forced("lots"):
        taken = column(con, f"WITH cte AS (FROM t) SELECT unnest(steps).step FROM {asked}")
    assert "scan" not in taken


@pytest.mark.parametrize(
    "arguments",
    [
        f"NULL, 'g', k := 50, key := 'name', {PLAIN}",
        f"NULL, NULL, k := 50, key := 'twice', {PLAIN}",
        f"'y', 'g', k := 50, missing := 'keep', {PLAIN}",
        "'x', 'g', k := 20, key := 'thrice'",
    ],
    ids=["text as the key", "too few keys", "gaps that are kept", "a pool of repeated keys"],
)
def test_the_table_is_scanned_where_lots_cannot_serve(con, arguments):
    query = f"FROM fair_representative_sample('t', {arguments})"
    inside, scanned = on_both_routes(lambda: con.execute(query).fetchall())
    assert inside == scanned
    with routes.forced("lots"):
        assert "scan" in steps(con, f"'t', {arguments}")


def test_errors_are_those_of_the_scan(con):
    with routes.forced("lots"):
        call = "FROM fair_representative_sample('t', ['x', 'y'], 'g', {})"
        refused(con, call.format("k := 5, missing := 'error'"), "column 'y' holds NULL")
        refused(con, call.format("{'g0': 20000}"), "g0", "20,000")
        refused(con, call.format("k := 5, key := 'nope'"), "no column 'nope'")


def test_a_large_table_s_balanced_draw_is_scaled_weighed_and_balanced_by_all_its_rows(con):
    con.execute("""
        CREATE TABLE large AS
        SELECT id, id % 2 AS g, -ln(1 - hash(id) / 2 ** 64) AS x FROM range(400_000) AS r(id)""")
    arguments = "'large', 'x', 'g', {'0': 150, '1': 50}, scale := 'minmax'"
    assert "scan" not in steps(con, arguments)
    con.execute(f"CREATE TABLE s AS FROM fair_representative_sample({arguments}, annotate := true)")
    [(mean, span)] = con.sql("SELECT avg(x), max(x) - min(x) FROM large").fetchall()
    [(rows, total)] = con.sql("SELECT sum(sample_weight), sum(sample_weight * x) FROM s").fetchall()
    assert rows == pytest.approx(400_000)
    assert abs(total / rows - mean) < 0.03  # A plain draw's standard error is 0.08.
    found = report(con, f"{arguments}, objective := 'representative'")
    assert found["diversity"] == pytest.approx(diversity(con, "s", ["x"]) / span)


@pytest.mark.skipif(os.name == "nt", reason="Windows lets no open file be replaced")
def test_a_file_that_changes_after_it_was_counted_is_an_error(con, tmp_path, monkeypatch):
    # DuckDB opens the first file when it binds, and would go on reading the old one.
    for name, rows in {"1.parquet": 9, "2.parquet": 30_000, "new": 20_000}.items():
        con.sql(f"FROM t LIMIT {rows}").write_parquet(str(tmp_path / name))
    shares = lowest_lots.shares_to_pass

    def change_and_share(*given):
        (tmp_path / "new").replace(tmp_path / "2.parquet")
        return shares(*given)

    monkeypatch.setattr(lowest_lots, "shares_to_pass", change_and_share)
    con.execute("SET enable_external_file_cache = false")
    with routes.forced("lots"):
        call = f"fair_representative_sample('{tmp_path}/*.parquet', k := 50, {PLAIN})"
        refused(con, f"FROM {call}", "the files changed")
