"""The last steps of a plan: from the job's outcome to the rows or the report that it returns."""

from sqlglot import exp

from duckfair.engine.columns import selection
from duckfair.engine.expansion.replies import REPORT_FIELDS
from duckfair.engine.sources.source import FILE_SHIFT, NamedSource
from duckfair.engine.template import fill, own
from duckfair.errors import ArgumentError
from duckfair.pipeline.report.fields import unused_fields
from duckfair.request.parts import PART_COLUMN, Parts
from duckfair.request.request import Request
from duckfair.request.values import fold
from duckfair.solve.registry import OBJECTIVES

_ALL = 2**FILE_SHIFT  # A LIMIT that no result reaches.

# The last branch gives no row. It makes DuckDB run the request, and so raise its errors, even when
# it knows that the source is empty.
_FROM_TABLE = """
SELECT * EXCLUDE (df_id, df_place, df_turn, df_rank, df_far), $annotations FROM (
    SELECT df_rows.*, df_pick.turn AS df_turn, df_pick.rank AS df_rank, df_pick.distance AS df_far
    FROM df_rows JOIN df_picks AS df_pick ON df_rows.df_id = df_pick.id
    UNION ALL BY NAME SELECT NULL AS df_turn FROM df_outcome WHERE df_found IS NULL)
ORDER BY df_turn ASC"""
# Files may have changed since the scan, so the job checks what was fetched. The check is a LIMIT,
# so it runs even if there are no rows. It also keeps the caller's WHERE from reaching the reader,
# which would drop files and renumber the rest. The join on `df_place` lets DuckDB skip row groups.
_FROM_FILES = f"""
WITH df_fetched AS MATERIALIZED (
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
SELECT unnest(df_row), $assigned FROM (
    SELECT df_row, duckfair_assign((SELECT df_job FROM df_outcome), df_id, $measured) AS df_pick
    FROM (SELECT df_id, struct_pack(*COLUMNS(* EXCLUDE (df_id, df_place))) AS df_row, $picked
          FROM df_rows)
    UNION ALL SELECT NULL, NULL FROM df_outcome WHERE df_found IS NULL)"""
# Partitions have centres of their own, so the job has assigned the rows already.
_ASSIGNED = """
SELECT * EXCLUDE (df_id, df_place) FROM (
    SELECT df_rows.*, $assigned FROM df_rows LEFT JOIN df_picks AS df_pick ON df_id = df_pick.id
    UNION ALL BY NAME SELECT NULL AS df_id FROM df_outcome WHERE df_found IS NULL)
ORDER BY $position ASC"""
_SPLIT = """
SELECT unnest(df_row), $part FROM (
    SELECT df_row, duckfair_part((SELECT df_job FROM df_outcome), df_id) AS df_part
    FROM (SELECT df_id, struct_pack(*COLUMNS(* EXCLUDE (df_id, df_place))) AS df_row FROM df_rows)
    UNION ALL SELECT NULL, NULL FROM df_outcome WHERE df_found IS NULL)"""
_REPORT = "SELECT $fields FROM (SELECT unnest(df_found.reports, max_depth := 2) FROM df_outcome)"
# A partition's key comes from one of its rows, and so has the table's own types.
_REPORTS = """
SELECT $keys, $fields FROM (
    SELECT * FROM (SELECT unnest(df_found.reports, max_depth := 2) FROM df_outcome) AS df_report
    JOIN (SELECT df_id, $columns FROM (SELECT df_id, $picked FROM df_rows)) ON df_id = df_report.id
    UNION ALL BY NAME SELECT NULL AS df_id FROM df_outcome WHERE df_found IS NULL) AS df_report
ORDER BY df_report.turn ASC"""
_GROUPS_BY_ONE_KEY = "list_transform(groups, LAMBDA g: struct_update(g, key := g.key[1])) AS groups"


def result(request: Request, source: NamedSource) -> exp.Expr:
    """The plan's own SELECT, with the CTEs that only it needs."""
    if not request.returns_rows:
        return _report(request)
    if request.parts:
        return fill(_SPLIT, part=exp.alias_(_part(request.parts), PART_COLUMN))
    if request.options.assign:
        fields = zip(("rank", "distance", "own_rank"), request.added_cols, strict=False)
        return fill(
            _ASSIGNED if request.options.partition_by else _ASSIGN,
            assigned=[fill(f"df_pick.{field} AS {name}") for field, name in fields],
            measured=selection.measured(request),
            position=own("id" if source.is_parquet else "place"),
            picked=selection.pick(request),
        )
    second = exp.cast(own("far"), "BIGINT") if request.annotation_is_whole else own("far")
    added = zip((own("rank"), second), request.added_cols, strict=False)
    annotations: list[exp.Expr] = [exp.alias_(value, name) for value, name in added]
    return fill(
        _FROM_FILES if source.is_parquet else _FROM_TABLE,
        picked=selection.pick(request),
        scanned=selection.scanned(request),
        annotations=annotations,
    )


def _part(parts: Parts) -> exp.Expr:
    if parts.numbered:
        return own("part")
    names = exp.Anonymous(this="list_value", expressions=list(map(exp.convert, parts.names)))
    return exp.Anonymous(this="list_extract", expressions=[names, own("part")])


def _report(request: Request) -> exp.Expr:
    fields = _report_fields(request)
    named = request.options.partition_by
    if not named:
        return fill(_REPORT, fields=fields)
    if clash := [name for name in named if fold(name) in (each.output_name for each in fields)]:
        raise ArgumentError(
            f"the report has a column {clash[0]!r} of its own.",
            "Rename the table's in a CTE.",
            about="partition_by",
        )
    keys = selection.partitions(request)
    shown = [exp.alias_(key, name, quoted=True) for key, name in zip(keys, named, strict=True)]
    return fill(_REPORTS, keys=shown, fields=fields, columns=keys, picked=selection.pick(request))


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
