"""`duckfair sql`."""

import json
from pathlib import Path

import pyarrow.parquet as pq
import pytest

ENDS = "SELECT x FROM fair_diverse_sample('line.csv', 'x', k := 2) ORDER BY x"


def test_a_query_has_the_functions(run):
    assert run("sql", ENDS).stdout == "x\n0\n10\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_script_comes_from_a_file_or_standard_input(run, encoding):
    script = "-- It's a comment; no more.\nSELECT 'é;' AS a;\n".encode(encoding)
    Path("script.sql").write_bytes(script)
    assert run("sql -f script.sql").stdout == run("sql -", stdin=script).stdout == "a\né;\n"


def test_statements_without_rows_take_effect_quietly(run):
    script = f"SET threads = 1; CREATE TABLE t AS {ENDS}; INSERT INTO t VALUES (3); CHECKPOINT"
    assert run("sql --database work.duckdb", script).output == ""
    counted = run("sql --database work.duckdb --read-only", 'SELECT count(*) AS "Count" FROM t')
    assert counted.stdout == "Count\n3\n"


def test_a_pipe_gets_the_last_result_and_a_table_shows_all(run):
    script = "SELECT 'first' AS a; PIVOT 'line.csv' ON parity USING max(x) GROUP BY high ORDER BY 1"
    piped = run("sql", script)
    assert piped.stdout == "high,even,odd\nfalse,6,7\ntrue,10,9\n"
    assert "the last of 2 results" in piped.stderr
    assert {"first", "even"} <= set(run("sql --format table", script).stdout.split())


def test_a_table_says_what_it_leaves_out(run, monkeypatch):
    monkeypatch.setenv("COLUMNS", "30")
    query = "SELECT range AS a, repeat('w', 30) AS wide, 1 AS z FROM range(205)"
    lines = run("sql --format table", query).stdout.splitlines()
    assert lines[0].split() == ["a", "z"]
    assert lines[-1] == "(5 more rows and 1 more column)"


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("sql", "either as an argument or with -f"),
        ("sql -f absent.sql", "Cannot read 'absent.sql'"),
        ("sql 'SELEC 1'", "syntax error"),
        ("sql 'SELECT 1' --database no/work.duckdb", "work.duckdb"),
        ("sql 'SELECT 1' --read-only", "needs --database"),
        ("sql 'CREATE TABLE t (a INT)' -o t.csv", "No statement gave rows"),
        (f'sql "{ENDS}" -o line.csv', "it is an input"),
        ("sql 'FROM line.csv' -o line.csv", "it is an input"),
        (f'sql "{ENDS}"'.replace("2", "12"), "there are 11"),
    ],
)
def test_a_mistake_gets_a_message_and_status_2(run, command, message):
    assert message in run(command, status=2).stderr


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("fair_diverse_sample('line.csv', 'x', k := 2, metrc := 'cosine')", "mean 'metric'?"),
        ("Fair_K_Center('line.csv', groups => 'parity')", "mean 'group_cols'?"),
        ("fair_k_center('line.csv', k := 2, score := 'x')", "It is for fair_diverse_sample"),
        ("fair_diverse_sample('line.csv', 'x', k = 2)", "write k := 2"),
        ("fair_diverse_sample(k := 2)", "The table is missing"),
    ],
)
def test_a_wrong_call_is_named_without_the_signature(run, call, message):
    complaint = run("sql", f"SELECT 1; FROM {call}", status=2).stderr
    assert message in complaint
    assert len(complaint) < 120


def test_a_warning_shows_none_of_our_code(run):
    query = "WITH t AS (FROM unnest([1, NULL]) AS _(x)) FROM fair_diverse_sample('t', 'x', k := 1)"
    [line] = run("sql", query).stderr.splitlines()
    assert line.startswith("Warning: missing: skipped 1 of 2 rows")


def test_values_that_plain_arrow_lacks_are_written_whole(run):
    top = 2**128 - 1
    query = (
        f"SELECT {top}::UHUGEINT AS u, 5::HUGEINT AS h, '101'::BIT AS b, "
        "'01:00:00+02'::TIMETZ AS z, INTERVAL 1 MICROSECOND AS i, "
        "'[1, \"a\"]'::JSON AS j, true AS t"
    )
    row = {"u": top, "h": 5, "b": "101", "z": "01:00:00+02", "i": "00:00:00.000001", "t": True}
    assert json.loads(run("sql --format jsonl", query).stdout) == row | {"j": [1, "a"]}
    run("sql -o rows.parquet", query)
    assert pq.read_table("rows.parquet").to_pylist() == [row | {"u": str(top), "j": '[1, "a"]'}]
    assert str(top) in run("sql --format table", f"SELECT {top}::UHUGEINT").stdout
