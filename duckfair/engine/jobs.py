"""The jobs in flight, and the three ways in which one that a query abandoned is let go."""

import atexit
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from duckfair.engine.job import Job
from duckfair.errors import ArgumentError
from duckfair.pipeline.outcome import Outcome


@dataclass
class Watch:
    """Receives what a query's job came to, which the query's own result cannot carry whole."""

    result: Outcome | BaseException | None = None


@dataclass
class _Entry:
    job: Job
    owner: int
    query: int
    started: bool = False
    closed: bool = False


# DuckDB runs a correlated subquery for all outer rows at once, which would mix their jobs.
_CORRELATED = (
    "table: duckfair's functions cannot be called inside a correlated subquery or a LATERAL join. "
    "For a sample of each user or query, make one call with partition_by. Otherwise make the call "
    "in a CTE of the outer query, and refer to that."
)

_EXIT_SECONDS = 2  # Several times the gap between two checkpoints.

# No lock: each use is one atomic operation, and the collector may call `release` at any point.
_numbers = itertools.count(1)
_entries: dict[int, _Entry] = {}
_watches: dict[int, Watch] = {}


def new_owner() -> int:
    """A number for a connection or a watch, which unlike DuckDB's is unique among databases."""
    return next(_numbers)


def add(job: Job, owner: int, query: int) -> int:
    """A connection runs one query at a time, so its earlier queries' jobs are abandoned."""
    release(owner, sparing=query)
    number = next(_numbers)
    _entries[number] = _Entry(job, owner, query)
    return number


def get(number: int) -> Job:
    return _entry(number).job


def of_rows(numbers: pa.Array | pa.ChunkedArray) -> Job:
    """The job that some rows are all addressed to."""
    if len(_entries) > 1 and len(pc.unique(numbers)) > 1:
        raise ArgumentError(_CORRELATED)
    return get(numbers[0].as_py())


def unstarted(numbers: pa.Array | pa.ChunkedArray) -> Job:
    entry = _entry(numbers[0].as_py())
    if entry.started or len(numbers) > 1:
        raise ArgumentError(_CORRELATED)
    entry.started = True
    return entry.job


def close(numbers: pa.Array | pa.ChunkedArray) -> tuple[Job, Watch | None]:
    """Take a finished job's result, and let it go unless rows are to be assigned or checked."""
    entry = _entry(number := numbers[0].as_py())
    if entry.closed or len(numbers) > 1:
        raise ArgumentError(_CORRELATED)
    entry.closed = True
    job, request = entry.job, entry.job.decoder.request
    fetches = job.changeable and request.task not in ("report", "diversity")
    assigns = request.options.assign and not request.options.partition_by
    if not (
        (assigns or (fetches and not request.options.assign)) and isinstance(job.result, Outcome)
    ):
        _remove(number)
    return entry.job, watch_of(entry.owner)


def finish(numbers: pa.Array | pa.ChunkedArray) -> tuple[Job, Watch | None]:
    """Let go of a closed job whose rows have been fetched."""
    job, number = of_rows(numbers), numbers[0].as_py()
    watch = watch_of(_entry(number).owner)
    _remove(number)
    return job, watch


def watch_of(owner: int) -> Watch | None:
    return _watches.get(owner)


def release(owner: int, sparing: int | None = None) -> None:
    for number, entry in _entries.copy().items():
        if entry.owner == owner and entry.query != sparing:
            _remove(number)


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


def _entry(number: int) -> _Entry:
    if (entry := _entries.get(number)) is None:
        raise ArgumentError(_CORRELATED)
    return entry


def _remove(number: int) -> None:
    if entry := _entries.pop(number, None):
        entry.job.cancel()


@atexit.register
def _stop_all() -> None:
    for entry in _entries.copy().values():
        entry.job.cancel(patience=_EXIT_SECONDS)
