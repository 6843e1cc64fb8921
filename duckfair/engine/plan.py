"""The SQL that a call of a table function expands to.

It runs inside the caller's own statement, so it sees what the caller sees. It is written at bind
time, when only names are known: whatever depends on a type is a constant that DuckDB folds, and
the branch that does not apply is then pruned.
"""

from functools import lru_cache

from sqlglot import exp

from duckfair.engine import columns, names, reduction, spellings
from duckfair.engine.replies import REPORT_FIELDS
from duckfair.engine.sources import Source
from duckfair.engine.template import OWNER, fill, for_owner, own, to_sql
from duckfair.errors import ArgumentError
from duckfair.pipeline import cells
from duckfair.pipeline.objectives import OBJECTIVES
from duckfair.pipeline.report.fields import unused_fields
from duckfair.request.request import Request
from duckfair.request.values import fold

FILE_SHIFT = 40
"""A Parquet row's id is its file's number, shifted by this, plus its number in the file."""
_ALL = 2**FILE_SHIFT  # A LIMIT that no result reaches.

# A stored table or a Parquet file can be read twice, and has an address for each row. The address
# binds to the NULL alias before it if the source has none, and is no address if a real column has
# its name. Any other source may be volatile, so it is held and numbered once.
_ADDRESSED_TABLE = """
SELECT CAST(NULL AS BOOLEAN) AS rowid, rowid AS df_address, $picked,
       CAST(df_address AS BIGINT) AS df_id, df_id AS df_place,
       struct_pack(*COLUMNS(*)) AS df_row,
       typeof(df_address) = 'BIGINT' AND NOT typeof(df_row) ILIKE '%rowid%' AS df_stable
FROM $source AS df_source"""
_ADDRESSED_FILES = f"""
SELECT CAST(NULL AS BOOLEAN) AS file_row_number, file_row_number AS df_address,
       0 AS file_index, file_index AS df_file, $picked,
       TRY_CAST(df_address AS BIGINT) AS df_place,
       (TRY_CAST(df_file AS BIGINT) << {FILE_SHIFT}) + df_place AS df_id,
       struct_pack(*COLUMNS(*)) AS df_row,
       typeof(df_address) = 'BIGINT'
           AND NOT regexp_matches(typeof(df_row), '(?i)file_(row_number|index)') AS df_stable
FROM $source AS df_source"""
_BOTH_WAYS = """
WITH df_addressed AS NOT MATERIALIZED ($addressed),
df_held AS MATERIALIZED (
    SELECT row_number() OVER () AS df_id, unnest(df_row) FROM df_addressed WHERE NOT df_stable),
df_scan_stored AS NOT MATERIALIZED (SELECT df_id, $columns FROM df_addressed WHERE df_stable),
df_scan_held AS NOT MATERIALIZED (SELECT df_id, $columns FROM (SELECT df_id, $picked FROM df_held)),
df_rows AS NOT MATERIALIZED (
    SELECT df_id, df_place, unnest(df_row) FROM df_addressed WHERE df_stable
    UNION ALL SELECT df_id, df_id AS df_place, * EXCLUDE (df_id) FROM df_held)
SELECT 1"""
# For a source that is known to have no address. Binding a text file sniffs it and reading it parses
# it, so each is done once.
_HELD_ONLY = """
WITH df_held AS MATERIALIZED (SELECT row_number() OVER () AS df_id, * FROM $source AS df_source),
df_scan_held AS NOT MATERIALIZED (SELECT df_id, $columns FROM (SELECT df_id, $picked FROM df_held)),
df_rows AS NOT MATERIALIZED (SELECT df_id, df_id AS df_place, * EXCLUDE (df_id) FROM df_held)
SELECT 1"""

# The request runs on a thread of its own; see `job.py`.
_OPENED = """
WITH df_head AS MATERIALIZED (
    SELECT * FROM (SELECT 1 AS df_one) LEFT JOIN (SELECT * FROM df_held LIMIT 0) ON TRUE),
df_asked AS MATERIALIZED (
    SELECT duckfair_open(
        $owner, current_query_id(), $interruptible, $changeable, $request,
        (SELECT df_types FROM (SELECT typeof(COLUMNS(*)) FROM df_head) AS df_types),
        $alike, $quota_rows,
        current_setting('threads'), current_setting('memory_limit')) AS df_reply),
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
    FROM df_closed)
SELECT 1"""
# The window keeps a pass on one thread and in order. DuckDB 1.5 does not stream one over a UNION,
# so the stored rows and the held rows, of which only one kind exists, each have their own. They
# cross to Python as one struct, which makes fewer objects there than a column each would. That
# crossing, 2,048 rows at a call and under the GIL, is half of the time to read: how the rows are
# packed or batched beyond this matters little.
_PASS = """(
SELECT 1 FROM (SELECT first_value((SELECT df_job FROM df_turns)) OVER () AS df_to, * FROM $rows)
WHERE duckfair_feed(struct_pack(df_to, df_id, $scanned)) LIMIT 1)"""
_QUOTAS = "WITH df_quotas AS MATERIALIZED ($rows) SELECT 1"
_QUOTA_ROWS = "(SELECT list(df_quota) FROM df_quotas AS df_quota)"

# The last branch gives no row. It makes DuckDB run the request, and so raise its errors, even when
# it knows that the source is empty.
_FROM_TABLE = """
WITH df_picks AS MATERIALIZED (SELECT unnest(df_found.picks, max_depth := 2) FROM df_outcome)
SELECT * EXCLUDE (df_id, df_place, df_turn, df_rank, df_far), $annotations FROM (
    SELECT df_rows.*, df_pick.turn AS df_turn, df_pick.rank AS df_rank, df_pick.distance AS df_far
    FROM df_rows JOIN df_picks AS df_pick ON df_rows.df_id = df_pick.id
    UNION ALL BY NAME SELECT NULL AS df_turn FROM df_outcome WHERE df_found IS NULL)
ORDER BY df_turn ASC"""
# Files may have changed since the scan, so the job checks what was fetched. As a LIMIT, that runs
# even if there are no rows, and keeps the caller's WHERE from reaching the reader, where it would
# drop files and so renumber the rest. DuckDB skips row groups by a plain column, which no id is.
_FROM_FILES = f"""
WITH df_picks AS MATERIALIZED (SELECT unnest(df_found.picks, max_depth := 2) FROM df_outcome),
df_fetched AS MATERIALIZED (
    SELECT df_rows.*, df_pick.turn AS df_turn, df_pick.rank AS df_rank, df_pick.distance AS df_far
    FROM df_rows JOIN df_picks AS df_pick
    ON df_rows.df_id = df_pick.id AND df_rows.df_place = (df_pick.id & {2**FILE_SHIFT - 1})),
df_checked AS MATERIALIZED (
    SELECT duckfair_check((SELECT df_job FROM df_outcome), list(struct_pack(df_id, $scanned)))
        AS df_error
    FROM (SELECT df_id, $picked FROM df_fetched))
SELECT * EXCLUDE (df_id, df_place, df_turn, df_rank, df_far), $annotations FROM (
    SELECT * FROM df_fetched LIMIT (
        SELECT CASE WHEN df_error IS NULL THEN {_ALL} ELSE error(df_error) END FROM df_checked))
ORDER BY df_turn ASC"""
_ASSIGN = """
SELECT unnest(df_row), df_label.center AS center, df_label.distance AS center_distance FROM (
    SELECT df_row, duckfair_assign((SELECT df_job FROM df_outcome), $measured) AS df_label
    FROM (SELECT struct_pack(*COLUMNS(* EXCLUDE (df_id, df_place))) AS df_row, $picked
          FROM df_rows)
    UNION ALL SELECT NULL, NULL FROM df_outcome WHERE df_found IS NULL)"""
# Partitions have centres of their own, so the job has assigned the rows already.
_ASSIGNED = """
WITH df_picks AS MATERIALIZED (SELECT unnest(df_found.picks, max_depth := 2) FROM df_outcome)
SELECT * EXCLUDE (df_id, df_place) FROM (
    SELECT df_rows.*, df_pick.rank AS center, df_pick.distance AS center_distance
    FROM df_rows LEFT JOIN df_picks AS df_pick ON df_rows.df_id = df_pick.id
    UNION ALL BY NAME SELECT NULL AS df_id FROM df_outcome WHERE df_found IS NULL)
ORDER BY df_id ASC"""
_REPORT = "SELECT $fields FROM (SELECT unnest(df_found.reports, max_depth := 2) FROM df_outcome)"
# A partition's key comes from one of its rows, and so has the table's own types.
_REPORTS = """
SELECT $keys, $fields FROM (
    SELECT * FROM (SELECT unnest(df_found.reports, max_depth := 2) FROM df_outcome) AS df_report
    JOIN (SELECT df_id, $columns FROM (SELECT df_id, $picked FROM df_rows)) ON df_id = df_report.id
    UNION ALL BY NAME SELECT NULL AS df_id FROM df_outcome WHERE df_found IS NULL) AS df_report
ORDER BY df_report.turn ASC"""
_GROUPS_BY_ONE_KEY = "list_transform(groups, LAMBDA g: struct_update(g, key := g.key[1])) AS groups"

_PLANS_KEPT = 64  # A statement is bound more than once, and a loop repeats a few.


def plan(request: Request, source: Source, owner: int, interruptible: bool) -> str:
    """Write the query for a request on `source`, for the connection `owner`."""
    return for_owner(_plan(request.to_json(), source, interruptible), owner)


@lru_cache(maxsize=_PLANS_KEPT)
def _plan(request_json: str, source: Source, interruptible: bool) -> str:
    request = Request.from_json(request_json)
    table, picked = source.table(), columns.pick(request)
    addressed = _ADDRESSED_FILES if source.is_parquet else _ADDRESSED_TABLE
    reading = fill(
        _BOTH_WAYS if source.may_have_addresses else _HELD_ONLY,
        source=table,
        addressed=fill(addressed, source=table, picked=picked),
        picked=picked,
        columns=[*columns.picked(request), *columns.whole_row(request)],
    )
    scans = [exp.table_(step.alias) for step in _steps(reading) if "_scan_" in step.alias]
    scanned = columns.as_fields(columns.scanned(request, source.is_text))
    quota_table = request.options.quota_table
    opened = fill(
        _OPENED,
        owner=OWNER,
        interruptible=interruptible,
        changeable=source.is_parquet,
        request=request_json,
        alike=spellings.queries(request, scans),
        quota_rows=quota_table and fill(_QUOTA_ROWS),
    )
    reducing = reduction.steps(request, scans) if cells.suits(request) else []
    turns = fill(
        _TURNS,
        started=exp.table_(own("started" if reducing else "opened").name),
        passes=[fill(_PASS, rows=scan, scanned=scanned) for scan in scans],
    )
    query = _result(request, source)
    quotas = [fill(_QUOTAS, rows=select_quotas(quota_table))] if quota_table else []
    parts = [reading, *quotas, opened, *reducing, turns, query]
    steps = [step for part in parts for step in _steps(part)]
    query.set("with_", exp.With(expressions=steps, recursive=True))
    return to_sql(query)


def select_quotas(table: str) -> exp.Expr:
    """A query for the rows of a quota table, with every value as text."""
    return fill("SELECT CAST(COLUMNS(*) AS TEXT) FROM $source", source=names.table(table))


def _steps(query: exp.Expr) -> list[exp.CTE]:
    assert isinstance(query, exp.Select)
    return query.ctes


def _result(request: Request, source: Source) -> exp.Expr:
    if request.task in ("report", "diversity"):
        return _report(request)
    if request.options.assign and request.options.partition_by:
        return fill(_ASSIGNED)
    if request.options.assign:
        return fill(_ASSIGN, measured=columns.measured(request), picked=columns.pick(request))
    second = exp.cast(own("far"), "BIGINT") if request.task == "k_medoids" else own("far")
    return fill(
        _FROM_FILES if source.is_parquet else _FROM_TABLE,
        picked=columns.pick(request),
        scanned=columns.as_fields(columns.scanned(request)),
        annotations=list(map(exp.alias_, (own("rank"), second), columns.added(request))),
    )


def _report(request: Request) -> exp.Expr:
    fields, named = _report_fields(request), request.options.partition_by
    if not named:
        return fill(_REPORT, fields=fields)
    if clash := [name for name in named if fold(name) in (each.output_name for each in fields)]:
        raise ArgumentError(
            f"partition_by: the report has a column {clash[0]!r} of its own. Rename the table's "
            "in a CTE."
        )
    keys = columns.partitions(request)
    shown = [exp.alias_(key, name, quoted=True) for key, name in zip(keys, named, strict=True)]
    return fill(_REPORTS, keys=shown, fields=fields, columns=keys, picked=columns.pick(request))


def _report_fields(request: Request) -> list[exp.Expr]:
    if request.task == "diversity":
        return [exp.column("diversity")]
    absent = {name for objective in OBJECTIVES.values() for name in objective.fields}
    absent -= set(OBJECTIVES[request.options.objective].fields)
    absent |= unused_fields(request.options)
    fields: list[exp.Expr] = [exp.column(name) for name in REPORT_FIELDS if name not in absent]
    if len(request.group_cols) < 2 and not request.options.overlap:
        fields[fields.index(exp.column("groups"))] = fill(_GROUPS_BY_ONE_KEY)
    return fields
