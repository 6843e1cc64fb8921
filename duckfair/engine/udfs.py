"""The scalar functions that the macros and the plan call. They are not part of the interface."""

import warnings
from dataclasses import replace
from typing import Any

import pyarrow as pa

from duckfair.engine.columns import checksums, equality, garbled, wildcard
from duckfair.engine.columns.arrow import values_of
from duckfair.engine.expansion import replies
from duckfair.engine.expansion.query import plan
from duckfair.engine.expansion.reading import returns_every_row
from duckfair.engine.expansion.reductions.cells import FittedGrid
from duckfair.engine.expansion.reductions.counting import spread_of
from duckfair.engine.expansion.reductions.lowest_lots import LotLimits
from duckfair.engine.jobs import interrupts, registry
from duckfair.engine.jobs.job import Finished, Job
from duckfair.engine.sources import catalog
from duckfair.engine.sources.source import NamedSource, locate
from duckfair.engine.template import fill, to_sql
from duckfair.errors import ArgumentError, Error, SampleWarning
from duckfair.pipeline.outcome import Outcome
from duckfair.plan import routes
from duckfair.request import values
from duckfair.request.options import Task
from duckfair.request.request import Request
from duckfair.scan.runner import Runner

_CHUNK_ROWS = 2048  # The most that DuckDB hands to a UDF at once.


_shown: dict[Any, Any] = {}  # Python notes here which warnings it has shown already.

# What `duckfair_feed` says of every row. Made from bits, since `pa.array` would import pandas.
_GO_ON, _STOP = (
    pa.Table.from_arrays([pa.Array.from_buffers(pa.bool_(), _CHUNK_ROWS, [None, bits])], ["stop"])
    for bits in (pa.py_buffer(byte * (_CHUNK_ROWS // 8)) for byte in (b"\x00", b"\xff"))
)


def duckfair_query(table: object) -> str | None:
    """Return the query whose plan `duckfair_plan` wants to see, if any."""
    return catalog.query_of(table) if isinstance(table, str) else None


def duckfair_plan(
    owner: int, task: Task, arguments: dict[str, Any], may_look: bool, plan_json: str | None
) -> str:
    """Return the query that stands for a call. It runs at bind time, and so must start nothing."""
    try:
        table = values.identifier("table", arguments["table"])
        request = Request.parse(task, arguments)
        if request.options.explain and request.returns_rows:
            raise ArgumentError(
                "true adds the column steps to a report, and this function gives rows.",
                "Call fair_diverse_report with the same arguments.",
                about="explain",
            )
        source = NamedSource(table)
        if may_look:  # DuckDB's setting allows access to files.
            source, request = locate(table, request)
        return plan(request, catalog.informed(source, plan_json), owner, interrupts.ends_query())
    except Error as error:
        # Raised while binding, before the caller's query can miss a column of the result.
        return to_sql(fill("SELECT * FROM query(error($message))", message=str(error)))


def duckfair_open(
    owner: int,
    cursor: int,
    query: int,
    interruptible: bool,
    changeable: bool,
    request_json: str,
    types: dict[str, str],
    alike: list[equality.Alike],
    partitions: int | None,
    quota_rows: list[dict[str, str | None]] | None,
    threads: int,
    duckdb_memory: str,
    at_risk: str | None,
) -> dict[str, Any]:
    """Check the request against the table's columns, and start its job."""
    request = Request.from_json(request_json)
    caller = registry.results_of(owner)
    try:
        garbled.check_types(request, types, at_risk)
        decoder = wildcard.decoder_for(request, types, list(map(equality.usual, alike)))
        decoder = replace(decoder, request=decoder.request.with_quota_rows(quota_rows or []))
        request.check_partitions(partitions or 0)
    except Error as error:
        if caller is not None:
            caller.append(error)
        return {"error": str(error), "job": None}
    job = Job(
        decoder, threads, duckdb_memory, caller, interruptible=interruptible, changeable=changeable
    )
    if not routes.reduction(request):  # Otherwise the plan goes on to `duckfair_start`.
        job.start()
    return {"error": None, "job": registry.add(job, registry.Asker(owner, cursor, query))}


def duckfair_grid(
    number: pa.ChunkedArray,
    rows: pa.ChunkedArray,
    sample: pa.ChunkedArray,
    ranges: pa.ChunkedArray,
    sums: pa.ChunkedArray,
) -> pa.Array:
    """Fit a grid to a list of sampled points; NULL if there are none, or cells cannot serve."""
    job = registry.of_rows(number)
    request = job.decoder.request  # A quota table may have changed it since the plan was written.
    fitted = None
    if sample[0].is_valid and routes.reduction(request):
        spread = spread_of(ranges[0].as_py(), sums[0].as_py())
        fitted = FittedGrid.of(request, rows[0].as_py(), sample.combine_chunks(), spread)
    job.reduction = fitted
    return pa.array([fitted and fitted.reply()] * len(number), replies.GRID)


def duckfair_limits(
    number: pa.ChunkedArray,
    rows: pa.ChunkedArray,
    groups: pa.ChunkedArray,
    ranges: pa.ChunkedArray,
    sums: pa.ChunkedArray,
) -> pa.Array:
    """Give each of a list of groups a limit on its lots; NULL if the table is to be scanned."""
    job = registry.of_rows(number)
    found = None
    if groups[0].is_valid:
        spread = spread_of(ranges[0].as_py(), sums[0].as_py())
        try:
            found = LotLimits.of(
                job.decoder, job.run(Runner()), rows[0].as_py(), groups.combine_chunks(), spread
            )
        except Error as error:
            job.result = error
    job.reduction = found
    return pa.array([found and found.limits] * len(number), pa.list_(pa.uint64()))


def duckfair_start(
    number: pa.ChunkedArray, listed: pa.ChunkedArray, totals: pa.ChunkedArray
) -> pa.ChunkedArray:
    """Start a job, with a list of the rows that DuckDB passed on, if any. Returns its number."""
    registry.of_rows(number, "start").start_reduced(listed.combine_chunks(), totals[0].as_py())
    return number


def duckfair_feed(rows: pa.ChunkedArray) -> pa.Table:
    """Hand rows to the job that their first field names. True ends the pass."""
    chunk = rows.chunk(0) if rows.num_chunks == 1 else rows.combine_chunks()
    verdicts = _GO_ON if registry.of_rows(chunk.field(0)).feed(chunk) else _STOP
    return verdicts if len(chunk) == _CHUNK_ROWS else verdicts.slice(0, len(chunk))


def duckfair_wait(job: int, *_after_the_pass: object) -> bool:
    return registry.get(job).wait()


def duckfair_close(number: pa.ChunkedArray) -> pa.Array:
    """Return what the job came to, and let it go unless the plan has more to ask of it."""
    job = registry.of_rows(number, "close")
    request = job.decoder.request
    result = job.result
    assert result is not None
    if job.caller is not None:
        job.caller.append(Finished(result, job.decoder) if isinstance(result, Outcome) else result)
    elif isinstance(result, Outcome) and request.task != "report":
        try:
            for message in result.report.warnings:
                # No line of Python is the cause, and `warn` would show one of ours.
                warnings.warn_explicit(str(message), SampleWarning, "<SQL>", 1, "duckfair", _shown)
        except SampleWarning as warning:  # The user has made warnings errors.
            result = warning
    if not (isinstance(result, Outcome) and _is_asked_again(job)):
        registry.remove(number[0].as_py())
    return (
        replies.closed(result, request) if isinstance(result, Outcome) else replies.failed(result)
    )


def duckfair_check(number: pa.ChunkedArray, fetched: pa.ChunkedArray) -> pa.Array:
    """Return what is wrong with a list of the fetched rows, or NULL if they are those chosen."""
    job = registry.of_rows(number)
    registry.remove(number[0].as_py())
    assert isinstance(job.result, Outcome)
    try:
        arrays = fetched.combine_chunks().flatten().flatten()
        checksums.check_fetched(job.decoder, job.result, arrays)
    except Error as error:
        if job.caller is not None:
            job.caller.append(error)
        return pa.array([str(error)])
    return pa.nulls(1, pa.string())


def duckfair_assign(number: pa.ChunkedArray, *columns: pa.ChunkedArray) -> pa.Array:
    """Give each row its nearest centre's rank and the distance to it; NULL if it was skipped."""
    job = registry.of_rows(number)
    assert isinstance(job.result, Outcome)
    ids, *measured = (column.combine_chunks() for column in columns)
    batch = job.decoder.unlabelled(values_of(ids), measured)
    return replies.assigned(job.result.picks, batch, values_of(ids))


def duckfair_part(number: pa.ChunkedArray, ids: pa.ChunkedArray) -> pa.Array:
    """Give each row the number of its part in a split, from 1."""
    outcome = registry.of_rows(number).result
    assert isinstance(outcome, Outcome)
    assert outcome.parts is not None
    return replies.counted_from_one(outcome.parts.of(values_of(ids.combine_chunks())))


def _is_asked_again(job: Job) -> bool:
    """Whether the plan will call `duckfair_assign`, `duckfair_part` or `duckfair_check`."""
    request = job.decoder.request
    if returns_every_row(request):
        return not request.options.partition_by
    return job.changeable and request.returns_rows
