"""One call of a table function, from its arguments to its result."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import duckdb
import pyarrow as pa

from duckfair.api import exports, sources
from duckfair.api.frame_requests import FrameRequest
from duckfair.api.frames import as_frame
from duckfair.api.results import Centers, Medoids, RepresentativeSample, Sample, TableResult
from duckfair.api.splits import Split
from duckfair.engine.execute import execute
from duckfair.engine.jobs.interrupts import as_keyboard_interrupt
from duckfair.engine.jobs.job import Finished
from duckfair.errors import ArgumentError
from duckfair.integrations.dask import execute_on_cluster
from duckfair.integrations.wording import balanced_on, measured_as
from duckfair.pipeline.report.filling import with_warnings
from duckfair.request.options import Task
from duckfair.request.parts import Parts
from duckfair.request.request import Request

_RESULTS: dict[Task, type[TableResult]] = {
    "sample": Sample,
    "k_center": Centers,
    "k_medoids": Medoids,
    "representative": RepresentativeSample,
}


def run(task: Task, given: Mapping[str, Any]) -> TableResult:
    """`given` holds the arguments by name. Errors and warnings are left for the caller to word."""
    if task == "split":
        Parts.parse(given["parts"])  # First, since `split(frame, 5)` lacks parts, and not a column.
    with as_keyboard_interrupt():
        return _here(task, given) if given.get("client") is None else _on_cluster(task, given)


def _here(task: Task, given: Mapping[str, Any]) -> TableResult:
    table = given["table"]
    con = given.get("con")
    is_relation = isinstance(table, duckdb.DuckDBPyRelation)
    frame = as_frame(sources.held_if_lossy(table, con) if is_relation else table)
    on_frame = None if frame is None else FrameRequest(frame, task, given)
    request = on_frame.request if on_frame else Request.parse(task, given)
    to_read = on_frame.table if on_frame else table
    with sources.readable(to_read, request, con, given.get("read_options")) as source:
        # A table's name and a Parquet file go to the engine as they do from SQL.
        is_name = isinstance(table, str) and source.table == table
        in_order = not (is_name or sources.is_path(source.table) or is_relation)
        rows, finished = execute(
            source.con, source.table, source.request, exports.fetch, in_order=in_order
        )
        rows, records = source.restore(rows)
    result = _result(rows, finished)
    report = with_warnings(result.report, source.warnings)
    if not on_frame:
        return replace(result, report=report, _records=records)
    taken = on_frame.rows(rows)
    return replace(
        result,
        rows=taken.rows,
        report=on_frame.report(report),
        _taken=None if is_relation else taken,
    )


def _on_cluster(task: Task, given: Mapping[str, Any]) -> TableResult:
    request = Request.parse(task, given)
    if given.get("read_options") not in (None, {}):
        raise ArgumentError("a cluster reads Parquet, which needs none.", about="read_options")
    return _result(*execute_on_cluster(given["client"], given["table"], request, given.get("con")))


def _result(rows: pa.Table, finished: Finished) -> TableResult:
    outcome, decoder = finished
    request = decoder.request
    if request.parts:
        measured = balanced_on(decoder.meanings())
        return Split(rows, outcome.report, request, measured, _gaps=outcome.gaps)
    measured = measured_as(request.options.metric, decoder.meanings())
    return _RESULTS[request.task](
        rows, outcome.report, request, measured, outcome.plot_data, outcome.weights
    )
