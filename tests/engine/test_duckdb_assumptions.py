"""Every assumption about DuckDB that a plan rests on, each with the code that needs it.

None of these tests uses duckfair. When a new DuckDB breaks the product, look here first.
"""

import json
import threading

import duckdb
import pyarrow as pa
import pytest

from checker import column, value

MANY = 300_000  # Rows: three row groups, which DuckDB would read on three threads.


@pytest.fixture(scope="module")
def database():
    with duckdb.connect(config={"threads": 4}) as con:
        con.execute(f"""
            CREATE TABLE t AS FROM range(3) AS r(x);
            CREATE VIEW v AS FROM t WHERE x > 0;
            CREATE TABLE many AS FROM range({MANY}) AS r(x)""")
        yield con


@pytest.fixture
def con(database):
    with database.cursor() as con:
        yield con.execute("CREATE TEMP SEQUENCE calls")


def calls(con):
    """How often `nextval('calls')` has been evaluated."""
    return value(con, "SELECT nextval('calls') - 1")


def plan_of(con, name, before=""):
    return json.loads(value(con, f"{before} SELECT json_serialize_plan('FROM {name}')::TEXT"))


def chunks_seen(con, name, query):
    """The chunks of rows that `query` shows to the UDF `name`, in the order of the calls."""
    chunks, busy = [], threading.Lock()

    def see(rows):
        assert busy.acquire(blocking=False)
        chunks.append(rows.to_pylist())
        busy.release()
        return pa.array([False] * len(rows))

    con.create_function(name, see, ["BIGINT"], "BOOLEAN", type="arrow", side_effects=True)
    con.execute(query).fetchall()
    return chunks


# Binding


def test_query_runs_a_udf_s_text_where_it_sees_the_caller_s_ctes(con):
    """registration.py: each macro is `query(duckfair_plan(...))`."""
    con.create_function("written", lambda name: f"FROM {name}", ["TEXT"], "TEXT")
    con.execute("CREATE TEMP MACRO rows_of(name) AS TABLE FROM query(written(name))")
    assert column(con, "WITH c AS (SELECT 7) FROM rows_of('c')") == [7]


def test_a_macro_in_an_attached_database_finds_any_cursor_s_own_tables(con):
    """registration.py: the qualified names."""
    con.execute("ATTACH ':memory:' AS far; CREATE MACRO far.own() AS TABLE FROM query('FROM t')")
    with con.cursor() as other:
        assert column(other.execute("CREATE TEMP TABLE t AS SELECT 7"), "FROM far.own()") == [7]


def test_a_name_binds_to_an_earlier_alias_only_if_no_column_has_it(con):
    """columns/selection.py: a missing column binds as NULL, so that we can word the error."""
    query = "SELECT NULL AS x, x AS found, NULL AS y, y AS missing FROM t WHERE t.x = 2"
    assert con.execute(query).fetchall() == [(None, 2, None, None)]


@pytest.mark.parametrize(
    ("source", "has_one"), [("t", True), ("v", False), ("c", False), ("frame", False)]
)
def test_only_a_stored_table_has_a_rowid(con, source, has_one):
    """expansion/reading.py: which sources can be read twice."""
    con.register("frame", pa.table({"x": [1]}))
    query = f"WITH c AS (FROM t) SELECT NULL::BOOLEAN AS rowid, typeof(rowid) FROM {source}"
    assert con.execute(query).fetchone()[1] == ("BIGINT" if has_one else "BOOLEAN")


def test_a_parquet_row_has_its_file_s_number_and_its_own(con, tmp_path):
    """expansion/reading.py and shards.py: a Parquet row's id."""
    for name in "ab":
        con.table("v").write_parquet(str(tmp_path / f"{name}.parquet"))
    query = f"SELECT file_index, file_row_number FROM '{tmp_path}/*.parquet'"
    assert con.execute(query).fetchall() == [(0, 0), (0, 1), (1, 0), (1, 1)]


@pytest.mark.parametrize(("before", "is_view"), [("", True), ("WITH v AS (FROM t)", False)])
def test_a_view_s_row_binds_under_its_schema_and_a_cte_s_does_not(con, before, is_view):
    """expansion/reading.py: whether a CTE hides a plain view."""
    query = "SELECT typeof((SELECT main.v FROM v LIMIT 0)) FROM (SELECT NULL AS v) AS main"
    assert value(con, f"{before} {query}").startswith("STRUCT") == is_view


def test_a_serialised_plan_shows_the_catalogue_and_no_cte(con):
    """sources/catalog.py: what kind of source a name stands for."""
    [table] = plan_of(con, "t")["plans"][0]["children"]
    [view] = plan_of(con, "v")["plans"][0]["children"]
    assert (table["type"], view["type"]) == ("LOGICAL_GET", "LOGICAL_PROJECTION")
    assert plan_of(con, "c", "WITH c AS (FROM t)")["error_type"] == "catalog"
    con.register("frame", pa.table({"x": [1]}))
    assert plan_of(con, "frame").get("error_type") in (None, "not implemented")


@pytest.mark.parametrize("written", ["[1]", "{'a': 1}", "'text'", "DATE '2020-01-01'", "uuid()"])
def test_try_cast_and_hash_bind_for_any_type(con, written):
    """Throughout: a plan is written before the types are known."""
    query = (
        f"SELECT TRY_CAST(a AS DOUBLE), TRY_CAST(a AS BIGINT), hash(a) FROM (SELECT {written} a)"
    )
    assert con.execute(query).fetchone()[:2] == (None, None)


def test_a_case_takes_the_collation_of_a_branch_that_it_never_takes(con):
    """columns/equality.py: whether a column has a collation."""
    query = "SELECT CASE WHEN FALSE THEN s ELSE 'a' END < 'B' FROM (SELECT 'x' {} AS s)"
    assert [value(con, query.format(each)) for each in ("", "COLLATE NOCASE")] == [False, True]


# Optimising


def test_typeof_is_a_constant_and_the_branch_that_it_rules_out_is_never_run(con):
    """expansion/reading.py: a plan has a branch for stored rows and one for held rows."""
    rows = "SELECT x, nextval('calls') AS n, typeof(x) = 'VARCHAR' AS wanted FROM many"
    plan = con.execute(f"EXPLAIN SELECT x FROM ({rows}) WHERE wanted").fetchone()[1]
    assert "many" not in plan


def test_a_join_with_a_row_that_is_missing_reads_next_to_nothing(con):
    """expansion/reductions: a step that is not wanted is skipped."""
    query = """WITH go AS MATERIALIZED (SELECT max(x) FROM t HAVING max(x) < random())
               SELECT count(n) FROM (SELECT nextval('calls') AS n FROM many), go"""
    assert value(con, query) == 0
    assert calls(con) < MANY / 10


def test_a_materialised_cte_is_evaluated_once(con):
    """expansion/query.py: a volatile source is held, and a job is opened once."""
    con.execute("WITH c AS MATERIALIZED (SELECT nextval('calls') FROM t) FROM c a, c b").fetchall()
    assert calls(con) == 3


def test_a_filter_is_not_pushed_under_a_row_number(con):
    """expansion/reading.py: the caller's WHERE must not renumber a plain view."""
    assert value(con, "SELECT n FROM (SELECT row_number() OVER () AS n, x FROM t) WHERE x = 2") == 3


def test_a_limit_that_is_a_subquery_is_evaluated_even_for_no_rows(con):
    """expansion/fetching.py: the check of rows fetched from files."""
    with pytest.raises(duckdb.Error, match="checked"):
        con.execute(
            "FROM (FROM t WHERE x < -random()) LIMIT (SELECT error('checked') FROM t)"
        ).fetchall()


# Running


@pytest.mark.parametrize("setting", ["true", "false"])
def test_an_empty_window_keeps_rows_in_order_and_in_chunks_of_2048_at_most(con, setting):
    """expansion/query.py and udfs.py: a pass feeds the job in the order of the ids."""
    query = f"""
        WITH held AS MATERIALIZED (
            SELECT n + first_value(0) OVER () AS n, x
            FROM (SELECT row_number() OVER () - 1 AS n, x FROM many))
        SELECT 1 FROM (SELECT first_value(0) OVER () AS zero, * FROM held)
        WHERE see_{setting}(x + zero + (n - x) * {MANY})"""
    con.execute(f"SET preserve_insertion_order = {setting}")
    try:
        chunks = chunks_seen(con, f"see_{setting}", query)
    finally:
        con.execute("RESET preserve_insertion_order")
    assert [x for chunk in chunks for x in chunk] == list(range(MANY))
    assert max(map(len, chunks)) <= 2048


def test_a_subquery_s_order_reaches_a_row_number_and_a_union(con):
    """expansion/reading.py: rows are numbered by value, and given back in their own order."""
    backwards = "FROM (FROM many ORDER BY x DESC)"
    numbered = f"SELECT row_number() OVER () AS n, x {backwards}"
    assert value(con, f"SELECT bool_and(n + x = {MANY}) FROM ({numbered})")
    assert column(con, f"FROM t WHERE x < 0 UNION ALL {backwards}") == list(range(MANY))[::-1]


def test_each_turn_of_a_recursion_runs_its_subquery_anew_and_only_to_its_limit(con):
    """expansion/query.py: each turn offers a pass, which ends at once if none is wanted."""
    query = """
        WITH RECURSIVE turns(n) AS (
            SELECT 0 UNION ALL
            SELECT n + (
                SELECT 1 FROM (SELECT first_value((SELECT n FROM turns)) OVER () AS m FROM many)
                WHERE nextval('calls') + m > 0 LIMIT 1)
            FROM turns WHERE n < 3)
        SELECT max(n) FROM turns"""
    assert value(con, query) == 3
    assert 3 * 2048 <= calls(con) < MANY / 2


def test_cursors_and_their_queries_have_numbers_of_their_own(con):
    """jobs/registry.py: which jobs a new query shows to be abandoned."""
    query = "SELECT current_connection_id(), current_query_id()"
    first, second, other = (each.execute(query).fetchone() for each in (con, con, con.cursor()))
    assert first[0] == second[0] != other[0]
    assert first[1] != second[1]
