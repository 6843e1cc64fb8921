"""The same query on unchanged data gives the same rows, whatever its source and its threads."""

from contextlib import nullcontext

import pytest

import duckfair
from checker import column
from duckfair.plan import routes

pytestmark = pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")

# Many users share their measured values, so which of them is picked rests on the rows' ids.
GROUPED = """SELECT id, count(*) AS visits, max(hour) AS hour, id % 2 AS g, sum(paid) AS paid
             FROM events GROUP BY id"""
JOINED = "FROM (SELECT DISTINCT id FROM events) LEFT JOIN stored USING (id)"
SOURCES = {
    "table": ("", "stored"),
    "plain view": ("", "plain"),
    "view with GROUP BY": ("", "grouped"),
    "CTE with GROUP BY": (f"WITH users AS ({GROUPED})", "users"),
    "CTE with a join": (f"WITH users AS ({JOINED})", "users"),
    "frame": ("", "frame"),
    "Parquet": ("", "{folder}/users.parquet"),
}
COLUMNS = "['visits', 'hour'], 'g'"
CALLS = {
    "sample": f"fair_diverse_sample(?, {COLUMNS}, k := 4, effort := 'fast')",
    "thinning": "fair_diverse_sample(?, ['visits', 'hour'], min_distance := 2)",
    "centres": f"fair_k_center(?, {COLUMNS}, k := 4, effort := 'fast')",
    "medoids": f"fair_k_medoids(?, {COLUMNS}, k := 4, effort := 'fast')",
    "balanced": f"fair_representative_sample(?, {COLUMNS}, k := 20, effort := 'fast')",
    "plain": "fair_representative_sample(?, NULL, 'g', k := 20, algorithm := 'random')",
    "split": f"fair_split(?, {COLUMNS}, 3, effort := 'fast') WHERE part = 1 ORDER BY id",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("users")


@pytest.fixture(scope="module")
def con(folder):
    with duckfair.connect() as con:
        con.execute(f"""
            CREATE TABLE events AS
            SELECT hash(i % 500, i % 7 = 0) AS id, hash(i, 1) % 6 AS hour, 1 / (1 + i) AS paid
            FROM range(1500) AS t(i);
            CREATE TABLE stored AS {GROUPED};
            CREATE VIEW plain AS FROM stored WHERE id > 0;
            CREATE VIEW grouped AS {GROUPED}""")
        con.table("stored").write_parquet(str(folder / "users.parquet"))
        con.register("frame", con.table("stored").to_arrow_table())
        yield con


def on_threads(con, query, *parameters):
    return [column(con.execute(f"SET threads = {n}"), query, parameters) for n in (1, 4)]


@pytest.mark.parametrize("query", [GROUPED, JOINED])
def test_the_sources_with_no_order_do_come_in_two_orders(con, query):
    one, four = on_threads(con, query)
    assert one != four


@pytest.mark.parametrize("route", ["memory", "blocks"])
@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("call", CALLS)
def test_a_query_repeats(con, folder, call, source, route):
    cte, name = SOURCES[source]
    with routes.forced("blocks", 300) if route == "blocks" else nullcontext():
        query = f"{cte} SELECT id FROM {CALLS[call]}"
        one, four = on_threads(con, query, name.format(folder=folder))
    assert one == four != []


@pytest.mark.parametrize("name", ["stored", "plain", "frame"])
def test_a_cte_with_no_order_repeats_though_it_hides_a_source_that_has_one(con, name):
    query = f"WITH {name} AS ({GROUPED}) SELECT id FROM {CALLS['plain']}"
    one, four = on_threads(con, query, name)
    assert one == four


def test_a_relation_with_no_order_repeats(con):
    def drawn(threads, **given):
        relation = con.execute(f"SET threads = {threads}").sql(GROUPED)
        return duckfair.representative_sample(relation, k=20, algorithm="random", **given).rows

    assert drawn(1) == drawn(4)
    assert drawn(1, con=con) == drawn(4, con=con)


def test_the_last_digits_of_a_sum_do_not_decide(con):
    query = "WITH s AS (SELECT * REPLACE (paid * ? AS paid) FROM stored) SELECT id FROM "
    query += CALLS["plain"]
    assert column(con, query, [1.0, "s"]) == column(con, query, [1 + 2**-51, "s"])


def test_equal_rows_are_each_drawn_and_each_returned(con):
    copies = "WITH copies AS (SELECT i % 2 AS x FROM range(40) AS t(i))"
    call = "fair_representative_sample('copies', NULL, 'x', 'equal', 30, algorithm := 'random')"
    assert sorted(column(con, f"{copies} FROM {call}")) == [0] * 15 + [1] * 15


@pytest.mark.parametrize("name", ["t", "v", "with_rowid", "copies"])
def test_thinning_keeps_the_first_of_exact_copies_where_there_is_an_order(con, name):
    con.execute("""
        CREATE OR REPLACE TABLE t AS SELECT i, i % 5 AS x FROM range(500) AS r(i);
        CREATE OR REPLACE VIEW v AS FROM t WHERE i >= 0;
        CREATE OR REPLACE TABLE with_rowid AS SELECT *, -i AS rowid FROM t""")
    con.register("copies", con.table("t").to_arrow_table())
    call = "SELECT i FROM fair_diverse_sample(?, 'x', min_distance := 0.5)"
    assert sorted(column(con, call, [name])) == list(range(5))


@pytest.mark.parametrize("options", ["", ", partition_by := 'g'"])
def test_every_row_of_a_sorted_cte_comes_back_in_its_order(con, options):
    call = f"fair_k_center('s', 'hour', k := 2, assign := true{options})"
    found = column(con, f"WITH s AS (FROM stored ORDER BY id DESC) SELECT id FROM {call}")
    assert found == column(con, "SELECT id FROM stored ORDER BY id DESC")
