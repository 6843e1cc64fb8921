"""The jobs in flight. UDFs find them here by number, since a plan can hold only SQL values.

Nothing says that a query was abandoned. So its job is let go at its connection's next sample, when
that connection is collected, or at exit.
"""

import atexit
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from duckfair.engine.jobs.job import Finished, Job
from duckfair.errors import ArgumentError

# DuckDB runs a correlated subquery for all outer rows at once, which would mix their jobs.
_CORRELATED = (
    "table: duckfair's functions cannot be called inside a correlated subquery or a LATERAL join. "
    "For a sample of each user or query, make one call with partition_by. Otherwise make the call "
    "in a CTE of the outer query, and refer to that."
)

_EXIT_SECONDS = 2  # Several times the gap between two checkpoints.


@dataclass
class _Entry:
    job: Job
    owner: int
    query: int
    steps_taken: set[str] = field(default_factory=set)


# No lock: each use is one atomic operation, and the collector may call `release` at any point.
_numbers = itertools.count(1)
_entries: dict[int, _Entry] = {}
_results: dict[int, list[Finished | BaseException]] = {}


def new_owner() -> int:
    """A number for a connection or a Python call. DuckDB's own is unique only in one database."""
    return next(_numbers)


def add(job: Job, owner: int, query: int) -> int:
    """A connection runs one query at a time, so its earlier queries' jobs are abandoned."""
    release(owner, sparing=query)
    number = next(_numbers)
    _entries[number] = _Entry(job, owner, query)
    return number


def get(number: int) -> Job:
    return _entry(number).job


def of_rows(numbers: pa.Array | pa.ChunkedArray, step: str | None = None) -> Job:
    """The job that some rows are all addressed to. It takes a `step` once, and for one row."""
    entry = _entry(numbers[0].as_py())
    if step and (step in entry.steps_taken or len(numbers) > 1):
        raise ArgumentError(_CORRELATED)
    if len(_entries) > 1 and len(pc.unique(numbers)) > 1:
        raise ArgumentError(_CORRELATED)
    if step:
        entry.steps_taken.add(step)
    return entry.job


def remove(number: int) -> None:
    if entry := _entries.pop(number, None):
        entry.job.cancel()


def release(owner: int, sparing: int | None = None) -> None:
    for number, entry in _entries.copy().items():
        if entry.owner == owner and entry.query != sparing:
            remove(number)


@contextmanager
def python_call() -> Iterator[tuple[int, list[Finished | BaseException]]]:
    """Give an owner for one query, and a list for the results that SQL cannot carry whole."""
    owner = new_owner()
    _results[owner] = []
    try:
        yield owner, _results[owner]
    finally:
        del _results[owner]
        release(owner)


def results_of(owner: int) -> list[Finished | BaseException] | None:
    """Where a Python caller looks for its result, of which the last counts. None for SQL."""
    return _results.get(owner)


def _entry(number: int) -> _Entry:
    if (entry := _entries.get(number)) is None:
        raise ArgumentError(_CORRELATED)
    return entry


@atexit.register
def _stop_all() -> None:
    for entry in _entries.copy().values():
        entry.job.cancel(patience=_EXIT_SECONDS)
