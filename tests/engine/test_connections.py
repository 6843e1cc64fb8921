"""Cursors, threads, settings and interrupts never crash, hang or mix two queries."""

import gc
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import duckdb
import pytest

import duckfair
from checker import column, refused, run_script, value
from duckfair.engine.jobs import registry
from duckfair.engine.jobs.job import Job

THREE = "SELECT x FROM fair_diverse_sample('line', 'x', k := 3) ORDER BY x"
QUALIFIED = THREE.replace("fair_", "duckfair.fair_")
LONG_TABLE = """CREATE TABLE big AS SELECT i % 7 AS g, [hash(i, j) % 1000 FOR j IN range(24)] AS v
                FROM range(40000) t(i)"""
LONG_SOLVE = "FROM fair_diverse_sample('big', 'v', 'g', 'equal', 4000, effort := 'thorough')"
HANG_SECONDS = 30


@pytest.fixture
def plain():
    with duckdb.connect() as con:
        yield con.execute("CREATE TABLE line AS FROM range(11) t(x)")


def test_registering_again_or_on_a_cursor_is_harmless(con):
    assert duckfair.register(con) is con
    assert column(duckfair.register(con.cursor()), THREE) == column(con, THREE) == [0, 5, 10]


@pytest.mark.parametrize("close", [True, False])
def test_functions_outlive_the_cursor_that_registered_first(plain, close):
    first = duckfair.register(plain.cursor())
    second = duckfair.register(plain.cursor())
    if close:
        first.close()
    del first
    gc.collect()
    assert column(second, THREE) == column(duckfair.register(plain), THREE) == [0, 5, 10]


def test_second_connection_to_one_file_works(tmp_path):
    with duckfair.connect(tmp_path / "db") as first:
        first.execute("CREATE TABLE line AS FROM range(11) t(x)")
        second = duckfair.connect(tmp_path / "db")
    with second:
        assert column(second, THREE) == [0, 5, 10]
    with duckfair.connect(tmp_path / "db") as third:
        assert column(third, THREE) == [0, 5, 10]


@pytest.mark.parametrize("end", ["COMMIT", "ROLLBACK"])
def test_registering_inside_a_transaction_leaves_it_alone(plain, end):
    plain.execute("BEGIN; INSERT INTO line VALUES (abs(20))")
    assert column(duckfair.register(plain), THREE) == [0, 10, 20]
    plain.execute(end)
    assert column(duckfair.register(plain), THREE) == (
        [0, 10, 20] if end == "COMMIT" else [0, 5, 10]
    )


def test_transaction_older_than_the_functions_is_told_what_to_do(plain):
    older = plain.cursor().execute("BEGIN; SELECT abs(x) FROM line")
    duckfair.register(plain)
    with pytest.raises(duckfair.ArgumentError, match="COMMIT or ROLLBACK"):
        duckfair.register(older)
    assert column(duckfair.register(older.execute("COMMIT")), THREE) == [0, 5, 10]


def test_functions_in_another_open_transaction_are_waited_for(plain):
    first = duckfair.register(plain.cursor().execute("BEGIN"))
    with pytest.raises(duckfair.ArgumentError, match="COMMIT or ROLLBACK"):
        duckfair.register(plain)
    first.execute("COMMIT")
    assert column(duckfair.register(plain), THREE) == [0, 5, 10]


def test_registering_after_a_half_fetched_result_works(plain):
    plain.execute("FROM range(1000000)").fetchmany(3)
    assert column(duckfair.register(plain), THREE) == [0, 5, 10]


def test_eight_threads_each_get_their_own_sample(plain):
    def work(step):
        cursor = duckfair.register(plain.cursor())
        cursor.execute(f"CREATE TEMP TABLE line AS SELECT range % 11 * {step} x FROM range(5000)")
        return [column(cursor, THREE) for _ in range(4)]

    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(work, range(1, 9), timeout=4 * HANG_SECONDS))
    assert found == [[[0, 5 * step, 10 * step]] * 4 for step in range(1, 9)]


def test_no_argument_means_the_connection_of_duckdb_sql(plain):
    before = duckdb.default_connection()
    duckdb.set_default_connection(plain)
    try:
        assert duckfair.register() is plain
        assert duckdb.sql(THREE).fetchall() == [(0,), (5,), (10,)]
    finally:
        duckdb.set_default_connection(before)


@pytest.mark.parametrize("read_only", [True, False])
def test_every_cursor_has_the_qualified_names_and_the_file_is_not_written(tmp_path, read_only):
    path = tmp_path / "data.duckdb"
    with duckdb.connect(path) as con:
        con.execute("CREATE TABLE line AS FROM range(11) t(x)")
    before = path.read_bytes()
    with duckdb.connect(path, read_only=read_only) as con:
        older = con.cursor()
        duckfair.register(con.cursor()).close()
        gc.collect()
        for cursor in (con, older, con.cursor()):
            assert column(cursor, QUALIFIED) == [0, 5, 10]
    assert path.read_bytes() == before


def test_the_qualified_names_can_be_added_once_a_transaction_has_ended(plain):
    duckfair.register(plain.execute("BEGIN; INSERT INTO line VALUES (abs(20))"))
    duckfair.register(plain.execute("COMMIT"))
    assert column(plain.cursor(), QUALIFIED) == [0, 10, 20]


@pytest.mark.parametrize("taken", ["ATTACH ':memory:' AS duckfair", "CREATE SCHEMA DuckFair"])
def test_a_database_or_schema_called_duckfair_is_left_alone(plain, taken):
    plain.execute(f"{taken}; CREATE TABLE duckfair.mine AS SELECT 7")
    assert column(duckfair.register(plain), THREE) == [0, 5, 10]
    assert value(plain, "FROM duckfair.mine") == 7
    refused(plain, QUALIFIED, "does not exist")


def test_cursors_that_share_the_qualified_names_do_not_disturb_each_other(con):
    con.execute("CREATE TABLE long AS FROM range(300_000) t(x)")
    call = "FROM duckfair.fair_k_center('long', 'x', k := 2, assign := true, algorithm := 'gmm')"
    streaming = con.cursor().execute(call)
    streaming.fetchone()  # Its job is needed until the last row.

    def work(step):
        cursor = con.cursor()
        cursor.execute(f"CREATE TEMP TABLE line AS SELECT range % 11 * {step} x FROM range(5000)")
        return [column(cursor, QUALIFIED) for _ in range(3)]

    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(work, range(1, 5), timeout=4 * HANG_SECONDS))
    assert found == [[[0, 5 * step, 10 * step]] * 3 for step in range(1, 5)]
    assert len(streaming.fetchall()) == 299_999


def test_the_job_of_a_cursor_that_was_never_registered_is_let_go_in_the_end(con, monkeypatch):
    jobs, add = [], registry.add
    monkeypatch.setattr(registry, "add", lambda *given: jobs.append(add(*given)) or jobs[-1])
    con.cursor().execute("FROM duckfair.fair_k_center('line', 'x', k := 2, assign := true)").close()
    column(con.cursor(), QUALIFIED)
    assert registry.get(jobs[0])
    monkeypatch.setattr(Job, "idle_seconds", property(lambda job: 1e6 * (job.result is not None)))
    column(con.cursor(), QUALIFIED)
    with pytest.raises(duckfair.ArgumentError):
        registry.get(jobs[0])


@pytest.mark.parametrize(
    "settings",
    [
        "SET arrow_large_buffer_size = true",
        "SET arrow_lossless_conversion = true",
        "SET arrow_output_version = '1.5'",
        "SET arrow_output_version = '1.5'; SET produce_arrow_string_view = true",
        "SET arrow_output_version = '1.5'; SET arrow_output_list_view = true",
        "SET preserve_insertion_order = false; SET default_order = 'DESC'",
        "SET default_collation = 'nocase'; SET integer_division = true",
        "SET preserve_identifier_case = false",
        "SET enable_external_access = false",
        "PRAGMA disable_optimizer",
    ],
)
def test_settings_do_not_change_the_sample(con, settings):
    con.execute("""CREATE TABLE t AS SELECT id, x::DECIMAL(8, 6) AS d, id::HUGEINT % 2 AS h,
                   [x, y] AS v, x < y AS b, [x < 0.5] AS bs, id = 7 AS pin,
                   g, [g, 'a rather long label'] AS tags FROM cloud""")
    query = """FROM fair_diverse_sample('t', ['d', 'h', 'v', 'b', 'bs'], ['g', 'tags', 'b'],
               'equal', 6, keep := 'pin', overlap := ?, effort := 'fast')"""
    before = [column(con, query, [overlap]) for overlap in (False, True)]
    con.execute(settings)
    assert [column(con, query, [overlap]) for overlap in (False, True)] == before


def test_error_in_mid_scan_is_the_source_s_own(con):
    con.execute(
        "CREATE VIEW v AS SELECT if(i < 9000, i, error('bad row')) AS x FROM range(9999) t(i)"
    )
    refused(con, "FROM fair_diverse_sample('v', 'x', k := 3)", "bad row")
    assert column(con, THREE) == [0, 5, 10]


def test_interrupt_stops_a_long_solve_and_its_work(con):
    con.execute(LONG_TABLE)
    threading.Timer(1, con.interrupt).start()
    started = time.monotonic()
    with pytest.raises(duckdb.InterruptException):
        con.execute(LONG_SOLVE).fetchall()
    assert value(con, "SELECT 42") == 42
    assert column(con, THREE) == [0, 5, 10]
    for thread in threading.enumerate():
        if thread.name == "duckfair":
            thread.join(HANG_SECONDS)
    assert time.monotonic() - started < HANG_SECONDS


@pytest.mark.slow
@pytest.mark.parametrize(
    "call",
    [
        f"con.execute({LONG_SOLVE!r}).fetchall()",
        "duckfair.sample('big', 'v', 'g', 'equal', 4000, effort='thorough', con=con)",
    ],
    ids=["sql", "python"],
)
def test_ctrl_c_stops_a_long_solve_and_the_process_ends_cleanly(call):
    printed = run_script(f"""
        import os, signal, threading, time
        import duckfair
        from duckfair.engine.jobs.job import Job

        signal.signal(signal.SIGINT, signal.default_int_handler)
        con = duckfair.connect().execute({LONG_TABLE!r})
        con.execute("FROM fair_diverse_sample('big', 'v', 'g', k := 9)").fetchall()

        def press_ctrl_c():
            fed.wait()
            time.sleep(0.3)
            if os.name == "nt":
                os.kill(0, signal.CTRL_C_EVENT)  # The script has a console of its own.
            else:
                os.kill(os.getpid(), signal.SIGINT)

        fed, feed = threading.Event(), Job.feed
        Job.feed = lambda *given: fed.set() or feed(*given)
        for threads in (1, 4, 4):
            con.execute(f"SET threads = {{threads}}")
            fed.clear()
            threading.Thread(target=press_ctrl_c).start()
            started = time.monotonic()
            try:
                try:
                    {call}
                finally:
                    time.sleep(0.1)  # A worker's error may come just before Python's own.
            except BaseException as error:
                prompt = time.monotonic() - started < {HANG_SECONDS}
                print("interrupt" in repr(error).lower(), prompt)
            print(con.execute("SELECT 42").fetchall())
    """)
    assert printed == "True True\n[(42,)]\n" * 3


@pytest.mark.slow
def test_separate_processes_give_the_same_rows(con, tmp_path):
    con.execute(f"COPY cloud TO '{tmp_path}/t.parquet'")
    query = f"FROM fair_diverse_sample('{tmp_path}/t.parquet', ['x', 'y'], 'g', k := 10)"
    printed = run_script(f"import duckfair; print(duckfair.connect().sql({query!r}).fetchall())")
    assert printed == f"{con.execute(query).fetchall()}\n"
