"""The scalar functions that the macros and the plan call. They are not part of the interface."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from duckfair.engine import jobs, replies
from duckfair.engine.columns import Schema
from duckfair.engine.decoder import Decoder
from duckfair.engine.job import Job
from duckfair.engine.plan import plan
from duckfair.engine.template import fill, to_sql
from duckfair.errors import Error, SampleWarning
from duckfair.pipeline.run import Outcome
from duckfair.request import values
from duckfair.request.options import Task
from duckfair.request.quotas import parse_quota_table
from duckfair.request.request import Request
from duckfair.scan.runner import Runner


def _verdicts(byte: int) -> pa.Array:
    return pa.Array.from_buffers(pa.bool_(), 2048, [None, pa.py_buffer(bytes([byte]) * 256)])


_GO_ON, _STOP = (pa.Table.from_arrays([_verdicts(byte)], ["stop"]) for byte in (0, 255))


def duckfair_plan(owner: int, task: Task, arguments: dict[str, Any]) -> str:
    """Return the query that stands for a call. It runs at bind time, and must have no effects."""
    try:
        source = values.identifier("table", arguments["table"])
        return plan(Request.parse(task, arguments).to_json(), source, owner)
    except Error as error:
        # Raised while binding, before the caller's query can miss a column of the result.
        return to_sql(fill("SELECT * FROM query(error($message))", message=str(error)))


def duckfair_open(
    owner: int, query: int, request_json: str, types: dict[str, str], collations: list[bool],
    quota_rows: list[dict[str, str | None]] | None, threads: int, duckdb_memory: str,
) -> dict[str, Any]:  # fmt: skip
    """Check the request against the table's columns, and start its job."""
    request, watch = Request.from_json(request_json), jobs.watch_of(owner)
    try:
        schema = Schema.check(request, types, collations)
        request = with_quota_rows(request, quota_rows or [])
    except Error as error:
        if watch:
            watch.result = error
        return {"error": str(error), "job": None}
    budget = scan_budget(request, duckdb_memory)
    job = Job(Decoder(request, schema), threads, budget, watch is not None)
    return {"error": None, "job": jobs.add(job, owner, query)}


def duckfair_feed(job: pa.ChunkedArray, *columns: pa.ChunkedArray) -> pa.Table:
    """Hand rows to the job. True ends the pass."""
    verdicts = _GO_ON if jobs.get(job[0].as_py()).feed(columns) else _STOP
    return verdicts if len(job) == 2048 else verdicts.slice(0, len(job))


def duckfair_wait(job: int, _after_the_pass: object) -> bool:
    return jobs.get(job).wait()


def duckfair_close(number: int) -> dict[str, Any]:
    """Return what the job came to, and let it go unless rows are still to be assigned."""
    job, watch = jobs.get(number), jobs.watch_of(jobs.owner_of(number))
    request, result = job.decoder.request, job.result
    assert result is not None
    if not (request.options.assign and isinstance(result, Outcome)):
        jobs.remove(number)
    if isinstance(result, Outcome) and request.task != "report" and not watch:
        try:
            for message in result.report.warnings:
                warnings.warn(message, SampleWarning, stacklevel=2)
        except SampleWarning as warning:  # The user has made warnings errors.
            result = warning
    if watch:
        watch.result = result
    if isinstance(result, Outcome):
        return replies.closed(result, with_groups=request.task == "report")
    return {"error": _message(result), "picks": None, "report": None}


def duckfair_assign(number: pa.ChunkedArray, *columns: pa.ChunkedArray) -> pa.Array:
    """Give each row its nearest centre's rank and the distance to it; NULL if it was skipped."""
    job = jobs.get(number[0].as_py())
    assert isinstance(job.result, Outcome)
    batch = job.decoder.unlabelled([column.combine_chunks() for column in columns])
    centres, distances = np.zeros(len(number), np.int64), np.zeros(len(number))
    if (chosen := job.result.chosen) and len(batch) and len(chosen.rows):
        nearest, lengths = chosen.assign(batch, Runner())
        centres[batch.ids] = nearest + 1
        distances[batch.ids] = chosen.setting.encoder.reported(lengths)
    fields = [pa.array(each, mask=centres == 0) for each in (centres, distances)]
    return pa.StructArray.from_arrays(fields, ["center", "distance"])


def with_quota_rows(request: Request, rows: list[dict[str, str | None]]) -> Request:
    options = request.options
    if not options.quota_table:
        return request
    return replace(request, quotas=parse_quota_table(rows, request.group_cols, options.overlap))


def scan_budget(request: Request, duckdb_memory: str) -> int:
    """The request's `memory_limit`, or else a quarter of DuckDB's own."""
    try:
        return request.options.memory_limit or values.size("memory_limit", duckdb_memory) // 4
    except Error:  # DuckDB has no limit.
        return 4 << 30


def _message(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "memory_limit: the scan ran out of memory. Set it lower, to work block by block."
    if isinstance(error, Error | SampleWarning):
        return str(error)
    return f"duckfair failed with {error!r}. Please report this."
