"""The scalar functions that the macros and the plan call. They are not part of the interface."""

import warnings
from dataclasses import replace
from typing import Any

import pyarrow as pa

from duckfair.engine import interrupts, jobs, lookup, replies, rereading, spellings, wildcard
from duckfair.engine.job import Job, scan_budget
from duckfair.engine.plan import plan
from duckfair.engine.reduction import Reduction
from duckfair.engine.sources import Source, locate
from duckfair.engine.template import fill, to_sql
from duckfair.errors import Error, SampleWarning
from duckfair.pipeline import cells
from duckfair.pipeline.outcome import Outcome
from duckfair.request import values
from duckfair.request.options import Task
from duckfair.request.request import Request

_CHUNK_ROWS = 2048  # The most that DuckDB hands to a UDF at once.


def _verdicts(byte: int) -> pa.Array:
    bits = pa.py_buffer(bytes([byte]) * (_CHUNK_ROWS // 8))
    return pa.Array.from_buffers(pa.bool_(), _CHUNK_ROWS, [None, bits])


_GO_ON, _STOP = (pa.Table.from_arrays([_verdicts(byte)], ["stop"]) for byte in (0, 255))


def duckfair_query(table: object) -> str | None:
    """Return the query whose plan `duckfair_plan` wants to see, if any."""
    return lookup.query_of(table) if isinstance(table, str) else None


def duckfair_plan(
    owner: int, task: Task, arguments: dict[str, Any], may_look: bool, plan_json: str | None
) -> str:
    """Return the query that stands for a call. It runs at bind time, and so must start nothing."""
    try:
        table = values.identifier("table", arguments["table"])
        request = Request.parse(task, arguments)
        source, renamed = locate(table) if may_look else (Source(table), {})
        request = request.renamed(renamed)
        return plan(request, lookup.informed(source, plan_json), owner, interrupts.ends_query())
    except Error as error:
        # Raised while binding, before the caller's query can miss a column of the result.
        return to_sql(fill("SELECT * FROM query(error($message))", message=str(error)))


def duckfair_open(
    owner: int, query: int, interruptible: bool, changeable: bool, request_json: str,
    types: dict[str, str], alike: list[spellings.Alike],
    quota_rows: list[dict[str, str | None]] | None, threads: int, duckdb_memory: str,
) -> dict[str, Any]:  # fmt: skip
    """Check the request against the table's columns, and start its job."""
    request, watch = Request.from_json(request_json), jobs.watch_of(owner)
    reduces = cells.suits(request)  # Then the plan goes on to `duckfair_start`.
    try:
        decoder = wildcard.decoder_for(request, types, list(map(spellings.usual, alike)))
        request = decoder.request.with_quota_rows(quota_rows or [])
    except Error as error:
        if watch:
            watch.result = error
        return {"error": str(error), "job": None}
    job = Job(
        replace(decoder, request=request),
        threads,
        scan_budget(request, duckdb_memory),
        with_plot_data=watch is not None,
        interruptible=interruptible,
        changeable=changeable,
    )
    if not reduces:
        job.start()
    return {"error": None, "job": jobs.add(job, owner, query)}


def duckfair_grid(
    number: pa.ChunkedArray, rows: pa.ChunkedArray, sample: pa.ChunkedArray,
    ranges: pa.ChunkedArray, sums: pa.ChunkedArray,
) -> pa.Array:  # fmt: skip
    """Fit a grid to a list of sampled points; NULL if there are none, or cells cannot serve."""
    job, fitted = jobs.of_rows(number), None
    if sample[0].is_valid and cells.suits(job.decoder.request):
        figures = ranges[0].as_py(), sums[0].as_py()
        job.reduction = Reduction(
            job.decoder.request, rows[0].as_py(), sample.combine_chunks(), *figures
        )
        if grid := job.reduction.grid:
            fitted = grid.middle.tolist(), grid.densities.tolist(), grid.shift
    numbers = pa.list_(pa.float64())
    fields = {"middle": numbers, "densities": numbers, "shift": pa.float64()}
    return pa.array([fitted] * len(number), pa.struct(fields))


def duckfair_start(
    number: pa.ChunkedArray, listed: pa.ChunkedArray, totals: pa.ChunkedArray
) -> pa.ChunkedArray:
    """Start a job, with a list of the cells' rows if there is one. Returns its number."""
    job = jobs.unstarted(number)
    job.start(listed.combine_chunks(), totals[0].as_py())
    return number


def duckfair_feed(rows: pa.ChunkedArray) -> pa.Table:
    """Hand rows to the job that their first field names. True ends the pass."""
    chunk = rows.chunk(0) if rows.num_chunks == 1 else rows.combine_chunks()
    verdicts = _GO_ON if jobs.of_rows(chunk.field(0)).feed(chunk) else _STOP
    return verdicts if len(chunk) == _CHUNK_ROWS else verdicts.slice(0, len(chunk))


def duckfair_wait(job: int, *_after_the_pass: object) -> bool:
    return jobs.get(job).wait()


def duckfair_close(number: pa.ChunkedArray) -> pa.Array:
    """Return what the job came to."""
    job, watch = jobs.close(number)
    request, result = job.decoder.request, job.result
    assert result is not None
    if isinstance(result, Outcome) and request.task != "report" and not watch:
        try:
            for message in result.report.warnings:
                warnings.warn(message, SampleWarning, stacklevel=2)
        except SampleWarning as warning:  # The user has made warnings errors.
            result = warning
    if watch:
        watch.result = result
    if isinstance(result, Outcome):
        return replies.closed(result, request.task)
    return replies.failed(result)


def duckfair_check(number: pa.ChunkedArray, fetched: pa.ChunkedArray) -> pa.Array:
    """Return what is wrong with a list of the fetched rows, or NULL if they are those chosen."""
    job, watch = jobs.finish(number)
    assert isinstance(job.result, Outcome)
    try:
        arrays = fetched.combine_chunks().flatten().flatten()
        rereading.check_fetched(job.decoder, job.result, arrays)
    except Error as error:
        if watch:
            watch.result = error
        return pa.array([str(error)])
    return pa.nulls(1, pa.string())


def duckfair_assign(number: pa.ChunkedArray, *measured: pa.ChunkedArray) -> pa.Array:
    """Give each row its nearest centre's rank and the distance to it; NULL if it was skipped."""
    job = jobs.of_rows(number)
    assert isinstance(job.result, Outcome)
    batch = job.decoder.unlabelled([column.combine_chunks() for column in measured])
    return replies.assigned(job.result.picks, batch, len(number))
