"""Past `memory_limit` samples stay valid; past a stated limit, requests are refused."""

import sys

import pytest

from checker import check, column, refused, report, run_script, value

SMALL = "memory_limit := '100KB', effort := 'fast'"
EQUAL = {f"g = {g}": 3 for g in range(3)}


@pytest.fixture
def big(con):
    return con.execute("""
        CREATE TABLE big AS
        SELECT id, hash(id, 1) % 99991 / 1e3 AS x, hash(id, 2) % 99991 / 1e3 AS y, id % 3 AS g,
               id % 5 = 0 AS flag, id IN (17, 29000) AS pin
        FROM range(30000) t(id)""")


def zscores(con):
    deviations = con.execute("SELECT stddev_pop(x), stddev_pop(y) FROM big").fetchall()[0]
    return [f"{name} / {deviation!r}" for name, deviation in zip("xy", deviations, strict=True)]


@pytest.mark.parametrize(
    ("arguments", "quotas"),
    [
        ("'g', 'equal', 9", EQUAL),
        ("'g', 'equal', 9, scale := 'zscore'", EQUAL),
        ("'g', 'equal', 9, keep := 'pin'", EQUAL),
        ("'g', 'equal', 9, algorithm := 'fair_flow'", EQUAL),
        ("'g', MAP {0: [1, 8], 2: [2, 3]}, 9", {"g = 0": (6, 7), "g = 1": 0}),
        ("['g', 'flag'], {'g': MAP {1: 4}, 'flag': 5}, overlap := true", {"g = 1": (4, 9)}),
        ("['g', 'flag'], {'g': MAP {1: [1, 2]}, 'flag': 5}, 9, overlap := true", {"flag": (5, 9)}),
    ],
)
def test_blocks_give_a_valid_repeatable_sample_with_a_true_bound(big, arguments, quotas):
    arguments = f"'big', ['x', 'y'], {arguments}"
    dist = zscores(big) if "zscore" in arguments else "xy"
    keep = "pin" if "pin" in arguments else None
    blocks = check(big, f"{arguments}, {SMALL}", source="big", dist=dist, quotas=quotas, keep=keep)
    whole = report(big, f"{arguments}, effort := 'fast'")
    assert blocks["guarantee"] <= whole["guarantee"]
    assert blocks["guarantee"] * whole["diversity"] <= blocks["diversity"] <= whole["upper_bound"]
    assert blocks["upper_bound"] >= whole["diversity"]
    for threads in (1, 4):
        big.execute(f"SET threads = {threads}")
        again = column(big, f"FROM fair_diverse_sample({arguments}, {SMALL})")
        assert again == column(big, "FROM checked")


@pytest.mark.parametrize(
    "arguments", ["'equal', 9", "MAP {1: 4}", "'equal', 9, keep := 'pin'", "k := 2, keep := 'pin'"]
)
def test_blocks_give_centres_with_their_true_radius(big, arguments):
    arguments = f"'big', ['x', 'y'], 'g', {arguments}"
    blocks = report(big, f"{arguments}, objective := 'k_center', {SMALL}")
    whole = report(big, f"{arguments}, objective := 'k_center', effort := 'fast'")
    radius = value(
        big,
        f"""SELECT max(nearest) FROM (
                SELECT min(list_distance([a.x, a.y], [b.x, b.y])) AS nearest
                FROM big a, fair_k_center({arguments}, {SMALL}) b GROUP BY a.id)""",
    )
    assigned = f"fair_k_center({arguments}, {SMALL}, assign := true)"
    assert blocks["radius"] == pytest.approx(radius)
    assert value(big, f"SELECT max(center_distance) FROM {assigned}") == pytest.approx(radius)
    assert whole["lower_bound"] <= blocks["radius"] <= blocks["guarantee"] * whole["radius"]
    assert blocks["lower_bound"] <= whole["radius"]


def test_blocks_of_parquet_files_repeat_on_any_thread_count(big, tmp_path):
    big.execute(f"COPY big TO '{tmp_path}/t' (FORMAT parquet, PARTITION_BY g, ROW_GROUP_SIZE 2048)")
    query = f"FROM fair_diverse_sample('{tmp_path}/t/*/*.parquet', ['x', 'y'], k := 9, {SMALL})"
    samples = [column(big.execute(f"SET threads = {threads}"), query) for threads in (1, 4, 4)]
    assert samples[0] == samples[1] == samples[2]


def test_what_needs_all_rows_in_memory_says_so(big):
    refused(
        big, "FROM diversity_score('big', 'x', memory_limit := '1KB')", "memory_limit", "30,000"
    )
    refused(
        big, f"FROM fair_diverse_sample('big', 'x', k := 9, algorithm := 'exact', {SMALL})", "exact"
    )


def test_too_many_overlapping_groups_are_refused(big):
    query = "FROM fair_diverse_sample('big', 'x', 'id', overlap := true, min_per_group := 1)"
    refused(big, query, "30,000 overlapping groups", "1,024")


def test_too_many_combinations_of_groups_are_refused(con):
    bits = ", ".join(f"i >> {bit} & 1 = 1 AS b{bit}" for bit in range(18))
    quotas = {f"b{bit}": 1 for bit in range(18)}
    con.execute(f"CREATE TABLE t AS SELECT i, {bits} FROM range(1 << 18) t(i)")
    query = f"FROM fair_diverse_sample('t', 'i', {list(quotas)}, {quotas}, 5, overlap := true)"
    refused(con, query, "262,144 combinations", "250,000")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="The cap on memory is Linux's.")
def test_large_tables_are_sampled_or_refused_under_a_cap_on_memory():
    printed = run_script("""
        import resource
        import duckdb, duckfair, psutil

        con = duckfair.connect(config={"threads": 2})
        con.execute("CREATE TABLE t AS SELECT range AS id, true AS pin FROM range(10_000_000)")
        con.execute("CREATE TABLE some_rows AS SELECT id, sin(id) AS x FROM t LIMIT 100_000")
        con.execute("FROM fair_diverse_sample('some_rows', 'x', k := 9)").fetchall()
        cap = psutil.Process().memory_info().data + (600 << 20)
        resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
        for arguments in [
            "'some_rows', ['id', 'x'], k := 100, scale := 'minmax'",
            "'t', 'id', 'id', 'equal', 10",
            "'t', 'id', k := 10, keep := 'pin'",
            "'t', 'id', k := 5_000_000",
            "'t', 'id', max_per_group := 5_000_000, memory_limit := '64MB'",
        ]:
            try:
                print(len(con.execute(f"FROM fair_diverse_sample({arguments})").fetchall()))
            except duckdb.Error as error:
                print(str(error).splitlines()[0])
    """)
    rows, groups, kept, k, capped = printed.splitlines()
    assert rows == "100"
    assert "id makes more than 250,000 groups" in groups
    assert "true for more than 100,000 rows" in kept
    assert "past the limit of 100,000" in k
    assert "past the limit of 100,000" in capped


@pytest.mark.slow
def test_memory_stays_level_over_hundreds_of_abandoned_queries():
    printed = run_script("""
        import contextlib, gc, threading, time
        import duckdb, duckfair, psutil
        from duckfair.engine.jobs.job import Job

        con = duckfair.connect()
        con.execute('''CREATE TABLE t AS SELECT range AS i, nullif(i, 4999) AS gap,
                       [i, i, i, i, i, i, i, i]::DOUBLE[8] AS v FROM range(5000)''')
        assigned = "FROM fair_k_center('t', 'v', k := 1, algorithm := 'gmm', assign := true)"
        queries = [
            "FROM fair_diverse_sample('t', ['v', 'gap'], k := 1, missing := 'error')",
            "FROM fair_diverse_sample('t', 'v', k := 5001)",
            f"SELECT error(i::TEXT) {assigned}",
            assigned,
        ]
        for name, query in zip("abcd", queries):
            con.execute(f"PREPARE {name} AS {query}")

        def abandon(rounds):
            for name in "abcd" * rounds:
                with contextlib.suppress(duckdb.Error):
                    con.execute(f"EXECUTE {name}").fetchone()
            gc.collect()
            return psutil.Process().memory_info().rss >> 20

        before = abandon(10)
        grown = abandon(50) - before
        jobs = sum(type(each) is Job for each in gc.get_objects())
        print(grown, jobs, threading.active_count())
    """)
    megabytes, jobs, threads = map(int, printed.split())
    assert megabytes < 16
    assert jobs <= 2
    assert threads <= 3
