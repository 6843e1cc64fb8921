"""The runner's threads end together, whatever ends one of them."""

import threading
import time

import pytest

from duckfair.scan.runner import Runner


@pytest.mark.parametrize("while_waiting", [False, True])
def test_an_interrupt_of_the_main_thread_stops_the_others(monkeypatch, while_waiting):
    runner = Runner(threads=3)
    all_started = threading.Barrier(3)
    unstopped = []

    def interrupt(*_):
        monkeypatch.undo()
        raise KeyboardInterrupt

    def work(item):
        all_started.wait()
        if threading.current_thread() is threading.main_thread():
            return None if while_waiting else interrupt()
        for _ in range(1000):
            runner.map(time.sleep, [0.001, 0.001])
        return unstopped.append(item)

    if while_waiting:
        monkeypatch.setattr(threading.Thread, "join", interrupt)
    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        runner.map(work, range(3))
    assert not unstopped
    assert set(threading.enumerate()) <= before


def test_of_several_failures_the_earliest_item_s_is_raised():
    second_has_failed = threading.Event()

    def work(item):
        if item == 0:
            second_has_failed.wait()
        second_has_failed.set()
        raise ValueError(item)

    with pytest.raises(ValueError, match="0"):
        Runner(threads=2).map(work, range(2))
