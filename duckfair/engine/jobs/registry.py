"""The jobs in flight. UDFs find them here by number, since a plan can hold only SQL values.

Nothing says that a query was abandoned. So its job is let go at its cursor's next sample, when
that cursor is collected, or at exit. A cursor that only uses the qualified names was never
registered, and nothing says when it goes. Its jobs are let go once they have long stood idle.
"""

import atexit
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from duckfair.engine.jobs.job import Finished, Job
from duckfair.errors import ArgumentError

_EXIT_SECONDS = 2  # Several times the gap between two checkpoints.

# Guesses, far beyond any pause of a query that still runs. A job at work holds the table's rows,
# and its query attends to it many times a second. Any other holds little, and may be waiting for
# DuckDB to reduce a huge table, or for the user to fetch the rest of a result.
_IDLE_SECONDS_AT_WORK = 5 * 60
_IDLE_SECONDS = 24 * 60 * 60


class Asker(NamedTuple):
    """Which query a job belongs to."""

    owner: int
    """From `new_owner`. DuckDB's numbers are unique only in one database."""
    cursor: int
    query: int


@dataclass
class _Entry:
    job: Job
    asker: Asker
    steps_taken: set[str] = field(default_factory=set)


# No lock: each use is one atomic operation, and the collector may call `release` at any point.
_numbers = itertools.count(1)
_entries: dict[int, _Entry] = {}
_results: dict[int, list[Finished | BaseException]] = {}
_shared_owners: set[int] = set()


def new_owner(shared: bool = False) -> int:
    """A number for a cursor or a Python call; or, if `shared`, for all cursors of a database."""
    owner = next(_numbers)
    if shared:
        _shared_owners.add(owner)
    return owner


def add(job: Job, asker: Asker) -> int:
    """Let go of the jobs that are known to be abandoned, and return a number for this one."""
    for number, entry in _entries.copy().items():
        if _is_superseded(entry.asker, asker) or _is_forgotten(entry):
            remove(number)
    number = next(_numbers)
    _entries[number] = _Entry(job, asker)
    return number


def get(number: int) -> Job:
    return _entry(number).job


def of_rows(numbers: pa.Array | pa.ChunkedArray, step: str | None = None) -> Job:
    """The job that some rows are all addressed to. It takes a `step` once, and for one row."""
    entry = _entry(numbers[0].as_py())
    if step and (step in entry.steps_taken or len(numbers) > 1):
        raise _correlated()
    if len(_entries) > 1 and len(pc.unique(numbers)) > 1:
        raise _correlated()
    if step:
        entry.steps_taken.add(step)
    return entry.job


def remove(number: int) -> None:
    if entry := _entries.pop(number, None):
        entry.job.cancel()


def release(owner: int) -> None:
    for number, entry in _entries.copy().items():
        if entry.asker.owner == owner:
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


def _is_superseded(old: Asker, new: Asker) -> bool:
    """A cursor runs one query at a time."""
    return (old.owner, old.cursor) == (new.owner, new.cursor) and old.query != new.query


def _is_forgotten(entry: _Entry) -> bool:
    patience = _IDLE_SECONDS_AT_WORK if entry.job.is_at_work else _IDLE_SECONDS
    return entry.asker.owner in _shared_owners and entry.job.idle_seconds > patience


def _correlated() -> ArgumentError:
    """DuckDB runs a correlated subquery for all outer rows at once, which would mix their jobs."""
    return ArgumentError(
        "duckfair's functions cannot be called inside a correlated subquery or a LATERAL join.",
        "For a sample of each user or query, make one call with partition_by. Otherwise make the "
        "call in a CTE of the outer query, and refer to that.",
        about="table",
    )


def _entry(number: int) -> _Entry:
    if (entry := _entries.get(number)) is None:
        raise _correlated()
    return entry


@atexit.register
def _stop_all() -> None:
    for entry in _entries.copy().values():
        entry.job.cancel(patience=_EXIT_SECONDS)
