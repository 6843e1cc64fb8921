"""The jobs in flight, and the three ways in which one that a query abandoned is let go."""

import atexit
import itertools
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from duckfair.engine.job import Job
from duckfair.pipeline.run import Outcome


@dataclass
class Watch:
    """Receives what a query's job came to, which the query's own result cannot carry whole."""

    result: Outcome | BaseException | None = None


_lock = threading.RLock()  # Re-entrant, because the collector may call `release` at any point.
_numbers = itertools.count(1)
_jobs: dict[int, Job] = {}
_queries: dict[int, tuple[int, int]] = {}
_watches: dict[int, Watch] = {}


def new_owner() -> int:
    """A number for a connection or a watch, which unlike DuckDB's is unique among databases."""
    return next(_numbers)


def add(job: Job, owner: int, query: int) -> int:
    """A connection runs one query at a time, so its earlier queries' jobs are abandoned."""
    release(owner, sparing=query)
    with _lock:
        number = next(_numbers)
        _jobs[number], _queries[number] = job, (owner, query)
    return number


def get(number: int) -> Job:
    return _jobs[number]


def watch_of(owner: int) -> Watch | None:
    return _watches.get(owner)


def owner_of(number: int) -> int:
    return _queries[number][0]


def remove(number: int) -> None:
    with _lock:
        job = _jobs.pop(number, None)
        _queries.pop(number, None)
    if job is not None:
        job.cancel()


def release(owner: int, sparing: int | None = None) -> None:
    for number, (its_owner, query) in _queries.copy().items():
        if its_owner == owner and query != sparing:
            remove(number)


@contextmanager
def watched() -> Iterator[tuple[int, Watch]]:
    """Give an owner for one query, and the watch that its result will be left in."""
    owner = new_owner()
    _watches[owner] = Watch()
    try:
        yield owner, _watches[owner]
    finally:
        del _watches[owner]
        release(owner)


@atexit.register
def _stop_all() -> None:
    for job in _jobs.copy().values():
        job.cancel(patience=2)
