"""The last steps of a plan: from the job's outcome to the rows or the report that it returns."""

from sqlglot import exp

from duckfair.engine.columns import selection
from duckfair.engine.expansion.replies import REPORT_FIELDS
from duckfair.engine.sources.source import Source
from duckfair.engine.template import fill, own
from duckfair.errors import ArgumentError
from duckfair.pipeline.report.fields import unused_fields
from duckfair.request.request import Request
from duckfair.request.values import fold
from duckfair.solve.registry import OBJECTIVES

FILE_SHIFT = 40
"""A Parquet row's id is its file's number, shifted by this, plus its number in the file."""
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
# Copies of a row are told apart by their order. The list makes DuckDB expect few chosen rows,
# so that it streams the others past them. DuckDB filters a scan by a join's key only if there is
# one, so `$sifted` joins by single columns. Rows can go missing only if a CTE hides the view.
_FROM_VIEW = f"""
WITH df_chosen AS MATERIALIZED (
    SELECT unnest(list(df_pick), max_depth := 2)
    FROM (SELECT * FROM df_held JOIN df_picks ON df_id = id) AS df_pick),
df_copies AS (
    SELECT df_id, row_number() OVER (PARTITION BY $columns ORDER BY df_id ASC) AS df_copy
    FROM ($held)),
df_alike AS MATERIALIZED (SELECT row_number() OVER () AS df_place, * FROM ($sifted)),
df_fetched AS MATERIALIZED (
    SELECT unnest(df_row), turn AS df_turn, rank AS df_rank, distance AS df_far FROM (
        SELECT *, row_number() OVER (PARTITION BY $columns ORDER BY df_place ASC) AS df_copy
        FROM df_alike) AS df_left
    JOIN (SELECT * FROM df_chosen JOIN df_copies USING (df_id)) AS df_chosen ON $same)
SELECT * EXCLUDE (df_turn, df_rank, df_far), $annotations FROM (
    SELECT * FROM df_fetched LIMIT (
        SELECT CASE WHEN len(df_found.picks) = (SELECT count(*) FROM df_fetched) THEN {_ALL}
            ELSE error($changed) END
        FROM df_outcome))
ORDER BY df_turn ASC"""
_VIEW_ROWS = """SELECT $columns, df_row FROM (
    SELECT $picked, struct_pack(*COLUMNS(*)) AS df_row FROM $source AS df_source)"""
_SIFT = "SELECT * FROM ($rows) AS df_left SEMI JOIN df_chosen ON $same"
_SIFTS = 3  # Filter by this many columns: one may have few distinct values, but three seldom do.
_VIEW_CHANGED = (
    "table: it gave other rows when it was read again. Give the CTE a name that no view has."
)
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


def result(request: Request, source: Source) -> exp.Expr:
    """The plan's own SELECT, with the CTEs that only it needs."""
    if not request.returns_rows:
        return _report(request)
    if request.options.assign:
        fields = zip(("rank", "distance", "own_rank"), request.added_cols, strict=False)
        return fill(
            _ASSIGNED if request.options.partition_by else _ASSIGN,
            assigned=[fill(f"df_pick.{field} AS {name}") for field, name in fields],
            measured=selection.measured(request),
            picked=selection.pick(request),
        )
    second = exp.cast(own("far"), "BIGINT") if request.task == "k_medoids" else own("far")
    added = zip((own("rank"), second), request.added_cols, strict=False)
    annotations: list[exp.Expr] = [exp.alias_(value, name) for value, name in added]
    if by_value(request, source):
        return _from_view(request, source, annotations)
    return fill(
        _FROM_FILES if source.is_parquet else _FROM_TABLE,
        picked=selection.pick(request),
        scanned=selection.scanned(request),
        annotations=annotations,
    )


def by_value(request: Request, source: Source) -> bool:
    """Whether to hold only a view's named columns, and find the chosen rows by their values.

    That pays if it has other columns, and no vector is named: those are slow to read again.
    """
    named = set(map(fold, request.named_cols))
    lists = {name for name, kind in source.view if kind in ("LIST", "ARRAY")}
    whole = request.options.assign or request.every_column or not named
    return (
        request.returns_rows
        and not whole
        and len(source.view) > len(named)
        and named.isdisjoint(lists)
    )


def _from_view(request: Request, source: Source, annotations: list[exp.Expr]) -> exp.Expr:
    def same(column: exp.Column) -> exp.Expr:
        sides = (exp.column(column.name, own(side).name) for side in ("left", "chosen"))
        return exp.NullSafeEQ(this=next(sides), expression=next(sides))

    named = selection.picked(request)
    rows = fill(_VIEW_ROWS, columns=named, picked=selection.pick(request), source=source.table())
    for column in named[:_SIFTS]:
        rows = fill(_SIFT, rows=rows, same=same(column))
    return fill(
        _FROM_VIEW,
        columns=named,
        held=fill(_SIFT, rows=fill("SELECT * FROM df_held"), same=exp.and_(*map(same, named))),
        sifted=rows,
        same=exp.and_(*map(same, [*named, own("copy")])),
        annotations=annotations,
        changed=_VIEW_CHANGED,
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
