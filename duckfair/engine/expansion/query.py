"""The SQL that a call of a table function expands to.

It runs inside the caller's own statement, so it sees what the caller sees. It is written at bind
time, when only names are known: whatever depends on a type is a constant that DuckDB folds, and
the branch that does not apply is then pruned.

Each template is a query whose CTEs are some of the plan's steps. Its `SELECT 1` is there only so
that it parses.
"""

from functools import lru_cache

from sqlglot import exp

from duckfair.engine.columns import equality, garbled, selection
from duckfair.engine.expansion import fetching, reading
from duckfair.engine.expansion.reductions import cells, lowest_lots
from duckfair.engine.sources.source import NamedSource, named_table
from duckfair.engine.template import OWNER, fill, for_owner, own, to_sql, union_all
from duckfair.plan import routes
from duckfair.request.limits import MOST_PARTITIONS
from duckfair.request.request import Request

# The request runs on a thread of its own; see `jobs/job.py`. `df_head` is one row of NULLs, which
# shows the columns' types even if the source is empty.
_OPENED = """
WITH df_head AS MATERIALIZED (
    SELECT * FROM (SELECT 1 AS df_one) LEFT JOIN (SELECT * FROM df_held LIMIT 0) ON TRUE),
df_counted AS MATERIALIZED (SELECT $partitions AS df_partitions),
df_asked AS MATERIALIZED (
    SELECT duckfair_open(
        $owner, current_connection_id(), current_query_id(), $interruptible, $changeable, $request,
        (SELECT df_types FROM (SELECT typeof(COLUMNS(*)) FROM df_head) AS df_types),
        CASE WHEN df_partitions > $most_partitions THEN [] ELSE $alike END, df_partitions,
        $quota_rows, current_setting('threads'), current_setting('memory_limit'), $at_risk)
        AS df_reply
    FROM df_counted),
df_opened AS NOT MATERIALIZED (
    SELECT CASE WHEN df_reply.error IS NULL THEN df_reply.job ELSE error(df_reply.error) END
        AS df_job
    FROM df_asked)
SELECT 1"""
# Each turn offers the job a pass over the rows, which `feed` ends at once if none is wanted, and
# then waits for it briefly. Between turns, DuckDB can be interrupted.
_TURNS = """
WITH RECURSIVE df_turns(df_job, df_done) AS (
    SELECT df_job, FALSE FROM $started
    UNION ALL
    SELECT df_job, duckfair_wait(df_job, $passes) FROM df_turns WHERE NOT df_done),
df_closed AS MATERIALIZED (
    SELECT df_job, duckfair_close(df_job) AS df_reply FROM df_turns WHERE df_done),
df_outcome AS MATERIALIZED (
    SELECT df_job,
           CASE WHEN df_reply.error IS NULL THEN df_reply ELSE error(df_reply.error) END AS df_found
    FROM df_closed),
df_picks AS MATERIALIZED (SELECT unnest(df_found.picks, max_depth := 2) FROM df_outcome)
SELECT 1"""
# The window function keeps a pass on one thread and in order. DuckDB 1.5 does not stream a window
# over a UNION, so the stored rows and the held rows each have a pass, of which one is pruned. Rows
# cross to Python as one struct, which makes fewer objects there than separate columns would. That
# crossing, of 2,048 rows at a call and under the GIL, takes half of the time to read a table.
_PASS = """(
SELECT 1 FROM (SELECT first_value((SELECT df_job FROM df_turns)) OVER () AS df_to, * FROM $rows)
WHERE duckfair_feed(struct_pack(df_to, df_id, $scanned)) LIMIT 1)"""
_QUOTAS = "WITH df_quotas AS MATERIALIZED ($rows) SELECT 1"
_QUOTA_ROWS = "(SELECT list(df_quota) FROM df_quotas AS df_quota)"

_REDUCTIONS = {"cells": cells.steps, "lots": lowest_lots.steps}
_PLANS_KEPT = 64  # A statement is bound more than once, and a loop repeats a few.


def plan(request: Request, source: NamedSource, owner: int, interruptible: bool) -> str:
    """Write the query for a request on `source`, for the connection `owner`."""
    reduction = routes.reduction(request)
    fewest = routes.fewest_rows_to_reduce()
    return for_owner(_plan(request.to_json(), source, interruptible, reduction, fewest), owner)


@lru_cache(maxsize=_PLANS_KEPT)
def _plan(
    request_json: str,
    source: NamedSource,
    interruptible: bool,
    reduction: routes.Route | None,
    fewest: int,
) -> str:
    """DuckDB tries the `reduction` on a table of `fewest` rows or more."""
    request = Request.from_json(request_json)
    read = reading.steps(request, source)
    scans = [exp.table_(step.alias) for step in read.ctes if "_scan_" in step.alias]
    rows = union_all([fill("SELECT * FROM $rows", rows=scan) for scan in scans])
    scanned = selection.scanned(request, source.is_text)
    quota_table = request.options.quota_table
    opened = fill(
        _OPENED,
        owner=OWNER,
        interruptible=interruptible,
        changeable=source.is_parquet,
        request=request_json,
        alike=equality.queries(request, scans),
        partitions=equality.partition_count(request, rows),
        most_partitions=MOST_PARTITIONS,
        at_risk=fill(garbled.AT_RISK),
        quota_rows=quota_table and fill(_QUOTA_ROWS),
    )
    reducing = _REDUCTIONS[reduction](request, rows, source.is_parquet, fewest) if reduction else []
    turns = fill(
        _TURNS,
        started=exp.table_(own("started" if reducing else "opened").name),
        passes=[fill(_PASS, rows=scan, scanned=scanned) for scan in scans],
    )
    query = fetching.result(request, source)
    quotas = [fill(_QUOTAS, rows=select_quotas(quota_table))] if quota_table else []
    parts = [read, *quotas, opened, *reducing, turns, query]
    steps = [step for part in parts for step in _steps(part)]
    query.set("with_", exp.With(expressions=steps, recursive=True))
    return to_sql(query)


def select_quotas(table: str) -> exp.Expr:
    """A query for the rows of a quota table, with every value as text."""
    return fill("SELECT CAST(COLUMNS(*) AS TEXT) FROM $source", source=named_table(table))


def _steps(query: exp.Expr) -> list[exp.CTE]:
    assert isinstance(query, exp.Select)
    return query.ctes
