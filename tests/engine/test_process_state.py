"""A query leaves nothing changed in the process, however it ends."""

import faulthandler
import gc
import os
import signal
import threading
import time
from contextlib import suppress

import duckdb
import pytest

from checker import column, run_script
from duckfair.engine.jobs import interrupts
from duckfair.engine.jobs.job import Job
from duckfair.scan.distance.space import Space

SAMPLE = "FROM fair_diverse_sample('line', 'x', k := 3) ORDER BY x"
posix_only = pytest.mark.skipif(os.name != "posix", reason="uses fork or faulthandler.unregister")


@pytest.fixture(autouse=True)
def _usual_handler():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def assert_signals_untouched():
    assert signal.set_wakeup_fd(-1) == -1  # Trio warns otherwise.
    assert os.name == "nt" or not faulthandler.unregister(signal.SIGINT)


def while_main_thread_waits(work):
    """Run `work` as one of DuckDB's workers would: while the main thread runs no Python code."""
    done, found = threading.Lock(), []

    def run():
        time.sleep(0.05)
        try:
            found.append(work())
        finally:
            done.release()

    done.acquire()
    threading.Thread(target=run).start()
    done.acquire()
    return found[0]


@pytest.mark.parametrize("end", ["bound", "done", "failed", "interrupted"])
def test_signals_are_as_they_were(con, monkeypatch, end):
    if end == "interrupted":
        monkeypatch.setattr(Job, "wait", lambda job: con.interrupt() or False)
    for _ in range(3):
        with suppress(duckdb.Error):
            relation = con.sql(SAMPLE.replace("3", "99") if end == "failed" else SAMPLE)
            if end != "bound":
                relation.fetchall()
        assert_signals_untouched()
    monkeypatch.undo()
    assert column(con, SAMPLE) == [0, 5, 10]


@pytest.mark.parametrize("function", ["fair_diverse_sample", "fair_k_center", "fair_k_medoids"])
def test_the_points_are_freed_without_the_collector(con, function):
    con.execute("CREATE TABLE t AS SELECT sin(i) AS x, cos(3 * i) AS y FROM range(4321) AS t(i)")
    query = f"FROM {function}('t', ['x', 'y'], k := 5)"
    con.execute(query).fetchall()  # A first call's imports leave cycles of its own.
    gc.collect()
    gc.disable()
    try:
        con.execute(query).fetchall()
        held = [each for each in gc.get_objects() if type(each) is Space and len(each) == 4321]
    finally:
        gc.enable()
    assert not held


@posix_only
def test_worker_listens_only_until_the_main_thread_is_back():
    def listen():
        interrupts.Listener()
        return faulthandler.unregister(signal.SIGINT)

    assert while_main_thread_waits(listen)
    while_main_thread_waits(interrupts.Listener)
    assert_signals_untouched()


@posix_only
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_ctrl_c_in_a_forked_child_is_not_the_parent_s():
    def interrupt_a_child():
        listener = interrupts.Listener()
        if not (child := os.fork()):
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                os._exit(7)
            finally:
                os._exit(1)
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), listener.pressed()

    assert while_main_thread_waits(interrupt_a_child) == (7, False)


@pytest.mark.slow
@pytest.mark.skipif(duckdb.__version__ < "2", reason="DuckDB 1.5 imports pandas itself")
def test_a_small_sample_waits_for_no_large_library_that_it_does_not_need():
    printed = run_script("""
        import sys, warnings, duckfair

        warnings.simplefilter("ignore", duckfair.SampleWarning)
        con = duckfair.connect()
        con.execute("CREATE TABLE t AS SELECT range AS x, 'g' || x % 3 AS g FROM range(30)")
        for call in ("'x', 'g', 'equal', 3", "'*', k := 3", "'g', k := 3, metric := 'hamming'"):
            con.execute(f"FROM fair_diverse_sample('t', {call})").fetchall()
        print(*{"pandas", "scipy", "highspy"} & set(sys.modules))
    """)
    assert printed.split() == []
