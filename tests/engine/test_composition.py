"""The functions are ordinary table functions: they go wherever a table can."""

import duckdb
import pytest

import duckfair
from checker import column, refused, value
from duckfair.engine.jobs import registry

THREE = "fair_diverse_sample('line', 'x', k := 3)"


@pytest.mark.parametrize(
    "arguments",
    [
        "'line', ['x'], ['even'], {'true': 2, 'false': 1}, 3",
        "line, 'x', 'even', MAP {true: 2, false: 1}",
        "k := 3, dist_cols := 'X', \"table\" := 'LINE'",
        "'main.line', 'x', [], NULL, 3",
        "'memory.main.\"line\"', 'x', NULL, 'EQUAL', 1 + 2",
        "'line', 'x', k := 3.0, metric := 'Manhattan'",
    ],
)
def test_arguments_go_by_position_or_name(con, arguments):
    assert column(con, f"SELECT x FROM fair_diverse_sample({arguments}) ORDER BY x") == [0, 5, 10]


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        (f"SELECT x FROM {THREE} WHERE x < 7", [0, 5]),
        (f"SELECT x FROM {THREE} WHERE NOT even", [5]),
        (f"SELECT x FROM (FROM {THREE} LIMIT 2)", [0, 10]),
        (f"SELECT count(*) FROM {THREE}", [3]),
        (f"SELECT s.x FROM {THREE} AS s JOIN line ON line.x = s.x + 1", [0, 5]),
        (f"SELECT x FROM {THREE} SEMI JOIN (SELECT 5 AS x) USING (x)", [5]),
        (f"SELECT x FROM line WHERE x NOT IN (SELECT x FROM {THREE}) AND x > 7", [8, 9]),
        (
            f"WITH s AS (FROM {THREE}) "
            "SELECT (SELECT max(x) FROM s WHERE x < y) FROM (VALUES (3), (7)) t(y)",
            [0, 5],
        ),
        (f"WITH s AS (FROM {THREE}) SELECT a.x + b.x FROM s a JOIN s b USING (x)", [0, 10, 20]),
        (
            f"WITH s AS NOT MATERIALIZED (FROM {THREE}) SELECT x FROM s UNION ALL SELECT x FROM s",
            [0, 0, 5, 5, 10, 10],
        ),
        (
            f"SELECT x FROM {THREE} EXCEPT SELECT x FROM fair_diverse_sample('line', 'x', k := 2)",
            [5],
        ),
        (f"WITH s AS (FROM {THREE}) SELECT x FROM fair_diverse_sample('s', 'x', k := 2)", [0, 10]),
        (f"WITH s AS (FROM {THREE}) FROM diversity_score('s', 'x')", [5]),
        (f"WITH line AS (SELECT 2 * x AS x FROM main.line) SELECT x FROM {THREE}", [0, 10, 20]),
        (f"SELECT x FROM {THREE} LIMIT 0", []),
    ],
)
def test_outer_query_works_on_the_sample_and_never_on_its_input(con, query, expected):
    assert sorted(column(con, query)) == expected


@pytest.mark.parametrize(
    "query",
    [
        f"FROM {THREE} WHERE x > 2 LIMIT 1",
        f"WITH s AS (FROM {THREE}) FROM s a, s b",
        f"FROM range(5000) JOIN {THREE} ON range % 11 = x",
    ],
)
def test_a_call_is_solved_once(con, query, monkeypatch):
    started, add = [], registry.add
    monkeypatch.setattr(registry, "add", lambda *given: started.append(given) or add(*given))
    con.execute(f"DESCRIBE {query}").fetchall()
    con.execute(f"EXPLAIN {query}").fetchall()
    assert len(started) == 0
    con.execute(query).fetchall()
    assert len(started) == 1


def test_sample_can_be_stored_inserted_and_copied(con, tmp_path):
    con.execute(f"CREATE TABLE stored AS FROM {THREE}")
    con.execute(f"INSERT INTO line FROM {THREE}")
    con.execute(f"COPY (FROM fair_diverse_sample('stored', 'x', k := 2)) TO '{tmp_path}/s.csv'")
    assert sorted(column(con, "FROM stored")) == [0, 5, 10]
    assert value(con, "SELECT count(*) FROM line") == 14
    assert sorted(column(con, f"FROM '{tmp_path}/s.csv'")) == [0, 10]


def test_view_over_a_sample_follows_its_table(con):
    con.execute(f"CREATE VIEW three AS FROM {THREE}")
    assert sorted(column(con, "FROM three")) == [0, 5, 10]
    con.execute("INSERT INTO line VALUES (20, true)")
    assert sorted(column(con, "FROM three")) == [0, 10, 20]
    through_cte = "WITH s AS (FROM three) FROM fair_diverse_sample('s', 'x', k := 2)"
    assert sorted(column(con, through_cte)) == [0, 20]


def test_parameters_and_variables_are_arguments(con):
    query = "FROM fair_diverse_sample(?, ?, ?, ?, metric := ?)"
    given = ["line", ["x"], "even", {"true": 2, "false": 1}, "chebyshev"]
    assert sorted(column(con, query, given)) == [0, 5, 10]
    con.execute("SET VARIABLE k = 2")
    query = "FROM fair_diverse_sample('line', 'x', k := getvariable('k'))"
    assert sorted(column(con, query)) == [0, 10]


def test_prepared_statement_sees_the_rows_of_each_run(con):
    con.execute(f"PREPARE fixed AS FROM {THREE}")
    con.execute("PREPARE sized AS FROM fair_diverse_sample('line', 'x', k := $1)")
    assert (
        sorted(column(con, "EXECUTE fixed")) == sorted(column(con, "EXECUTE fixed")) == [0, 5, 10]
    )
    con.execute("INSERT INTO line VALUES (20, true)")
    assert sorted(column(con, "EXECUTE fixed")) == [0, 10, 20]
    assert sorted(column(con, "EXECUTE sized(2)")) == [0, 20]
    assert sorted(column(con, "EXECUTE sized(3)")) == [0, 10, 20]


def test_sample_sees_its_own_transaction_and_no_other(con):
    other = duckfair.register(con.cursor())
    con.execute("BEGIN; DELETE FROM line WHERE x = 0; INSERT INTO line VALUES (21, false)")
    con.execute("UPDATE line SET x = 11 WHERE x = 10")
    assert sorted(column(con, f"FROM {THREE}")) == [1, 11, 21]
    assert sorted(column(other, f"FROM {THREE}")) == [0, 5, 10]
    con.execute("ROLLBACK")
    assert sorted(column(con, f"FROM {THREE}")) == [0, 5, 10]


@pytest.mark.parametrize(
    ("inner", "expected"),
    [
        (f"SELECT max(x) FROM {THREE} WHERE x < 7 * y", [0, 5, 10]),
        (
            "SELECT count(*) FROM fair_k_center('line', 'x', k := 2, assign := true) WHERE x < y",
            [1, 1, 2],
        ),
        (
            "WITH part AS (FROM line WHERE x < 4 * y) "
            "SELECT max(x) FROM fair_diverse_sample('part', 'x', k := 2)",
            [1, 3, 7],
        ),
    ],
)
def test_call_in_a_correlated_subquery_is_right_or_refused(con, inner, expected):
    try:
        found = sorted(column(con, f"SELECT ({inner}) FROM (VALUES (0.5), (1), (2)) t(y)"))
    except duckdb.Error as error:
        found = str(error)
    assert found == expected or "cannot be called inside a correlated subquery" in found


def test_relation_can_be_run_again(con):
    relation = con.sql(f"FROM {THREE}")
    assert relation.order("x").fetchall() == [(0, True), (5, False), (10, True)]
    assert relation.aggregate("sum(x)").fetchall() == [(15,)]


def test_error_is_the_argument_s_even_when_the_outer_query_names_a_column(con):
    refused(con, "SELECT x FROM fair_diverse_sample('line', 'x', k := -1)", "k: got -1")
    refused(con, "SELECT count(*) FROM fair_diverse_report('line', 'x', k := 12)", "12", "11")
