"""A plain view is read again for its chosen rows. Any other source is still evaluated once."""

import pyarrow as pa
import pytest

import duckfair
from checker import column, refused, value
from duckfair.engine.sources import catalog
from duckfair.engine.sources.source import NamedSource, Origin

pytestmark = pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")


@pytest.fixture
def con():
    with duckfair.connect() as con:
        con.execute("""
            CREATE TABLE t AS
            SELECT id, nullif(id % 4, 3) AS x, (id // 4 % 3) / 2 AS y, nullif(id % 5, 0) % 2 AS g,
                   id < 2 AS kept, repeat('w', id) AS turn, {'a': [id]} AS rank
            FROM range(60) AS r(id);
            CREATE SEQUENCE s""")
        yield con


def is_read_again(con, name):
    return catalog.looked_up(con, NamedSource(name)).origin is Origin.PLAIN_VIEW


@pytest.mark.parametrize(
    "call",
    [
        "fair_diverse_sample({}, ['x', 'y'], 'g', 'equal', 6, annotate := true)",
        "fair_diverse_sample({}, ['x', 'y'], k := 30)",  # Most are copies of another.
        "fair_diverse_sample({}, ['x', 'y'], k := 12, metric := 'gower', missing := 'keep')",
        "fair_diverse_sample({}, 'x', k := 4, keep := 'kept', score := 'y')",
        "fair_diverse_sample({}, ['x', 'y'], k := 2, partition_by := 'g')",
        "fair_diverse_sample({}, ['x', 'y'], k := 0)",
        "fair_k_medoids({}, ['x', 'y'], k := 3, annotate := true)",
        "fair_k_center({}, ['x', 'y'], k := 3, assign := true)",
        "fair_representative_sample({}, NULL, 'g', k := 20, algorithm := 'random')",
    ],
)
def test_a_view_gives_the_rows_that_a_table_would(con, call):
    con.execute("CREATE VIEW v AS SELECT *, upper(turn) FROM t WHERE id != 7")
    con.execute("CREATE TABLE copy AS FROM v")
    assert is_read_again(con, "v")
    ours, theirs = (con.sql("FROM " + call.format(name)) for name in ("'v'", "'copy'"))
    assert (ours.columns, ours.types) == (theirs.columns, theirs.types)
    assert ours.fetchall() == theirs.fetchall()


def test_only_the_named_columns_are_held(con):
    con.execute("CREATE TABLE wide AS FROM range(20_000) AS r(x)")
    con.execute("CREATE VIEW plain AS SELECT x, lpad(x::TEXT, 10_000, 'w') AS w FROM wide")
    con.execute("SET temp_directory = ''; SET threads = 1; SET memory_limit = '100MB'")
    call = "SELECT len(w) FROM fair_diverse_sample('{}', 'x', k := 2, algorithm := 'gmm')"
    assert column(con, call.format("plain")) == [10_000] * 2
    assert len(duckfair.sample("plain", "x", k=2, algorithm="gmm", con=con).rows) == 2
    refused(con, f"WITH held AS (FROM plain) {call.format('held')}", "Out of Memory")


@pytest.mark.parametrize(
    "query",
    [
        "SELECT *, nextval('s') FROM t",
        "FROM t WHERE random() < 2",
        "SELECT *, list_transform([1], LAMBDA n: n + random()) FROM t",
        "SELECT *, (SELECT random()) FROM t",
        "SELECT *, mine(id) FROM t",
        "FROM t USING SAMPLE 90% (bernoulli)",
        "FROM t ORDER BY y LIMIT 50",
        "FROM t JOIN t AS u USING (id)",
        "FROM reader",
    ],
)
def test_a_view_that_might_differ_or_works_hard_is_not_read_again(con, query):
    con.create_function("mine", lambda n: n, ["BIGINT"], "BIGINT")
    con.register("reader", pa.table({"x": range(11), "y": range(11)}).to_reader(4))
    con.execute(f"CREATE VIEW v AS {query}")
    assert not is_read_again(con, "v")
    assert value(con, "SELECT count(*) FROM fair_diverse_sample('v', 'x', k := 3)") == 3


def test_a_cte_that_hides_a_plain_view_is_evaluated_once(con):
    con.execute("CREATE VIEW v AS FROM t")
    hidden = "WITH v AS (SELECT nextval('s') AS x, 'w' AS w FROM range(11))"
    found = column(con, f"{hidden} FROM fair_diverse_sample('v', 'x', k := 3)")
    assert (sorted(found), value(con, "SELECT nextval('s')")) == ([1, 6, 11], 12)
    drawn = "WITH v AS NOT MATERIALIZED (SELECT random() AS x, 'w' AS w FROM range(11))"
    call = "fair_diverse_sample('v', 'x', k := 2, annotate := true)"
    assert value(con, f"{drawn} SELECT max(x) - min(x) = min(nearest_distance) FROM {call}")


def test_the_view_is_that_of_the_caller_s_transaction(con):
    con.execute("CREATE VIEW v AS FROM t")
    con.execute("PREPARE ask AS SELECT count(*) FROM fair_diverse_sample('v', 'x', k := 3)")
    con.execute("BEGIN; CREATE OR REPLACE VIEW v AS SELECT nextval('s') AS x, y FROM t")
    assert (value(con, "EXECUTE ask"), value(con, "SELECT nextval('s')")) == (3, 61)
    assert column(con, "WITH c AS (FROM t) SELECT x FROM fair_diverse_sample('c', 'x', k := 2)")
    con.execute("COMMIT")
