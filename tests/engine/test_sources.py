"""Whatever DuckDB can read by name is a source, and its rows come back untouched."""

import os

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import duckfair
from checker import check, column, literal, quoted, refused, report, value


def three(con, source, dist="x"):
    query = f"SELECT {quoted(dist)} FROM fair_diverse_sample(?, ?, k := 3) ORDER BY 1"
    return column(con, query, [str(source), dist])


@pytest.mark.parametrize(
    ("setup", "name"),
    [
        ("CREATE TEMP TABLE s AS FROM line", "s"),
        ("CREATE VIEW s AS FROM line ORDER BY random()", "s"),
        ("CREATE VIEW s AS SELECT x, count(*) FROM line GROUP BY x", "s"),
        ("CREATE VIEW s AS SELECT x, 7 AS rowid FROM line", "s"),
        ("CREATE SCHEMA z; CREATE TABLE z.s AS FROM line", "z.s"),
        ("CREATE SCHEMA z; CREATE TABLE z.csv AS FROM line", "z.csv"),
        ("CREATE SCHEMA z; CREATE TABLE z.parquet AS FROM line", "z.parquet"),
        ("ATTACH ':memory:' AS far; CREATE TABLE far.s AS FROM line", "far.main.s"),
        ('CREATE TABLE "a.b" AS FROM line', '"a.b"'),
        ('CREATE TABLE "my table" AS FROM line', "my table"),
        ("CREATE TABLE s (y INT, x INT AS (y + 1)); INSERT INTO s SELECT x - 1 FROM line", "s"),
        ("CREATE TABLE s (x INT PRIMARY KEY); INSERT INTO s SELECT x FROM line", "s"),
    ],
)
def test_tables_and_views_are_sources(con, setup, name):
    con.execute(setup)
    assert three(con, name) == [0, 5, 10]


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_data_frame_is_found_by_its_variable_s_name(con, make):
    frame = make({"x": list(range(11))})  # noqa: F841
    rows = con.sql("FROM fair_diverse_sample('frame', 'x', k := 3) ORDER BY x").fetchall()
    assert rows == [(0,), (5,), (10,)]


@pytest.mark.parametrize("options", ["", ", scale := 'zscore', memory_limit := '1KB'"])
def test_one_shot_arrow_reader_is_read_once(con, options):
    con.register("reader", pa.table({"x": range(11)}).to_reader(4))
    query = f"FROM fair_diverse_sample('reader', 'x', k := 3{options})"
    assert sorted(column(con, query)) == [0, 5, 10]


@pytest.mark.parametrize("options", ["", ", scale := 'zscore', memory_limit := '1KB'"])
def test_volatile_source_is_evaluated_once(con, options):
    con.execute("CREATE SEQUENCE s; CREATE VIEW v AS SELECT nextval('s') AS x FROM range(11)")
    assert sorted(column(con, f"FROM fair_diverse_sample('v', 'x', k := 3{options})")) == [1, 6, 11]
    assert value(con, "SELECT nextval('s')") == 12


@pytest.mark.parametrize(
    "name",
    ["a.parquet", "a.b.parquet", "a.b.c.d.csv", 'it\'s "a" b.parquet', "a b.csv.gz", "a.json"],
)
def test_path_may_hold_dots_spaces_and_quotes(con, tmp_path, monkeypatch, name):
    if os.name == "nt" and '"' in name:
        pytest.skip("Windows forbids that name")
    monkeypatch.chdir(tmp_path)
    con.execute(f"COPY line TO {literal(name)}")
    assert three(con, name) == three(con, tmp_path / name) == [0, 5, 10]


def test_hive_partitions_are_columns(con, tmp_path):
    con.execute(f"COPY cloud TO '{tmp_path}/t' (FORMAT parquet, PARTITION_BY g)")
    glob = f"'{tmp_path}/t/*/*.parquet'"
    quotas = {"g = 'a'": 3, "g = 'b'": 2, "g = 'c'": 1}
    check(con, f"{glob}, ['x', 'y'], 'g', k := 6", source=glob, dist="xy", k=6, quotas=quotas)


@pytest.mark.parametrize("name", ["rowid", "ROWID", "file_row_number", "file_index", "filename"])
@pytest.mark.parametrize("holds", ["7::BIGINT", "'text'"])
def test_real_column_is_not_taken_for_a_row_address(con, tmp_path, name, holds):
    con.execute(f"CREATE TABLE s AS SELECT x, {holds} AS {name} FROM line")
    con.execute(f"COPY (FROM s WHERE x < 5) TO '{tmp_path}/1.parquet'")
    con.execute(f"COPY (FROM s WHERE x >= 5) TO '{tmp_path}/2.parquet'")
    for source in ("'s'", f"'{tmp_path}/*.parquet'"):
        found = check(con, f"{source}, 'x', k := 3", source=source, dist="x", k=3)
        assert found["diversity"] == 5


@pytest.mark.parametrize("source", ["typed", "typed_view"])
def test_types_and_values_are_untouched(con, source):
    con.execute("""
        CREATE TABLE typed AS
        SELECT x, (['lo', 'hi'][x % 2 + 1])::ENUM('lo', 'hi') AS e, uuid() AS u,
               {'a': x, 'b': {'c': [x]}} AS s, MAP {x: 'v'} AS m, '{"a":  1}'::JSON AS j,
               (1::HUGEINT << 120) + x AS h, 1.10::DECIMAL(30, 2) AS d, '\\xFF'::BLOB AS b,
               '101'::BIT AS bits, INTERVAL 1 MONTH AS i, union_value(n := x) AS un,
               '2020-01-01 00:00:00.123456789'::TIMESTAMP_NS AS ns, [x, x]::INT[2] AS a,
               '01:02:03+04'::TIMETZ AS tz, NULL::TEXT AS nothing
        FROM line;
        CREATE VIEW typed_view AS FROM typed""")
    check(con, f"'{source}', 'x', 'e', 'equal', 4", source=source, dist="x", k=4)
    assigned = f"fair_k_center('{source}', 'x', k := 2, assign := true)"
    rows = f"SELECT * EXCLUDE (center, center_distance) FROM {assigned}"
    assert column(con, f"FROM typed EXCEPT ALL {rows}") == []


def test_read_only_database_works_and_is_unchanged(tmp_path):
    path = tmp_path / "data.duckdb"
    with duckdb.connect(path) as con:
        con.execute("CREATE TABLE line AS FROM range(11) t(x)")
    before = path.read_bytes()
    for read_only in (True, False):
        with duckfair.connect(path, read_only=read_only) as con:
            assert three(con, "line") == [0, 5, 10]
        assert path.read_bytes() == before


@pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")
@pytest.mark.parametrize(
    "empty",
    [
        "CREATE TABLE e AS FROM line LIMIT 0",
        "CREATE VIEW e AS FROM line WHERE false",
        "CREATE VIEW e AS FROM line WHERE x > random() + 99",
        "CREATE TABLE e AS SELECT NULL::INT AS x, even FROM line",
    ],
)
def test_empty_source_never_gives_a_silently_empty_sample(con, empty):
    con.execute(empty)
    refused(con, "FROM fair_diverse_sample('e', 'x', k := 3)", "3 rows", "there are 0")
    refused(con, "FROM fair_k_center('e', 'x', k := 3, assign := true)", "there are 0")
    refused(con, "FROM fair_diverse_sample('e', 'x', 'even', {'true': 1})", "no eligible row")
    refused(con, "FROM fair_diverse_sample('e', 'x', 'even', max_per_group := 1)", "no eligible")
    refused(con, "FROM fair_diverse_sample('e', 'nope', k := 0)", "no column 'nope'")
    assert report(con, "'e', 'x', 'even', k := 0")["k"] == 0


@pytest.mark.parametrize(
    "name",
    [
        "select",
        "table",
        'a"b',
        "it's",
        "a.b",
        "a b",
        "x); DROP TABLE line; --",
        "$source",
        "?",
        "df_id",
        "df_0",
        "df_row",
        "rank",
        "id",
        "error",
        "groups",
        "größe",
        "*",
        "a\\",
        "a\nb",
        "1",
        "sample_rank",
        "center",
        "rowid",
        "true",
        "current_date",
    ],
)
def test_any_name_works_for_a_table_or_a_column(con, name):
    table, text = quoted(name), literal(name)
    con.execute(f"CREATE TABLE {table} AS SELECT x AS {table}, {text} AS label FROM line")
    arguments = f"{literal(table)}, {text}, ['label', {text}], 'equal', 11"
    check(con, arguments, source=table, dist=[table], k=11)
    query = f"FROM fair_diverse_sample({literal(table)}, {text}, 'label', MAP {{{text}: 3}})"
    assert sorted(con.execute(query).fetchall()) == [(0, name), (5, name), (10, name)]


@pytest.mark.parametrize(
    "text", ["SELECT * FROM line", "(FROM line)", "line; DROP TABLE line", "range(9)", "line --"]
)
def test_table_is_never_sql(con, text):
    refused(con, f"FROM fair_diverse_sample({literal(text)}, 'x', k := 1)", "does not exist")
    assert value(con, "SELECT count(*) FROM line") == 11


@pytest.mark.parametrize("text", ["SELECT * FROM line", "select x\nfrom line", "(FROM line)"])
def test_a_query_as_the_table_is_told_what_to_type(con, text):
    refused(con, f"FROM fair_diverse_sample({literal(text)}, 'x', k := 1)", "WITH t AS")
    with pytest.raises(duckfair.ArgumentError, match=r"duckdb\.sql\("):
        duckfair.sample(text, "x", k=1, con=con)


def test_a_table_s_name_may_look_like_a_query(con):
    con.execute('CREATE TABLE "from here" AS FROM line')
    assert three(con, "from here") == [0, 5, 10]


@pytest.mark.parametrize("name", ["x + 1", "line", "rowid", "line.x"])
def test_column_is_never_an_expression(con, name):
    refused(con, f"FROM fair_diverse_sample('line', '{name}', k := 1)", f"no column '{name}'")
    refused(con, f"FROM fair_diverse_sample('line', 'x', '{name}', k := 1)", f"no column '{name}'")


def test_a_table_with_a_volatile_generated_column_is_read_once(con):
    con.execute(
        "CREATE TABLE t(x INT, u AS (uuid()), r AS (random())); INSERT INTO t FROM range(9)"
    )
    assert column(con, "SELECT x FROM fair_diverse_sample('t', 'x', k := 2) ORDER BY x") == [0, 8]
    call = "fair_diverse_sample('t', 'r', k := 2, annotate := true)"
    assert column(con, f"SELECT max(r) - min(r) = min(nearest_distance) FROM {call}") == [True]
    assert len(duckfair.sample("t", "x", k=3, con=con)) == 3
