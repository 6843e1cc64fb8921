"""The first steps of a plan: the source's rows, each with an id that is the same on every run.

A row's lot comes from its id, and blocks are cut in the order of the ids. So the id is:

    its address     in a stored table or a Parquet file, which is read as often as is needed
    its position    in a plain view, a text file or a frame, which have an order of their own
    its turn by a hash of the whole row, in any other source, since a GROUP BY or a join has none

The steps define `df_scan_stored` and `df_scan_held`, of which one has the rows, with the columns
that the request names; and `df_rows`, with all the columns. `df_place` is a row's position in the
source or, for Parquet, in its file.
"""

import duckdb
from sqlglot import exp

from duckfair.engine.columns import selection
from duckfair.engine.sources.source import FILE_SHIFT, NamedSource, Origin, name_parts
from duckfair.engine.template import fill, identifier
from duckfair.request.request import Request

# If the source has no address, the name `rowid` binds to the NULL alias before it. If a real column
# has that name, it hides the address. In both cases the source may be volatile, and is held.
_TABLE = """
SELECT CAST(NULL AS BOOLEAN) AS rowid, rowid AS df_address, $picked,
       CAST(df_address AS BIGINT) AS df_id, df_id AS df_place,
       struct_pack(*COLUMNS(*)) AS df_row,
       typeof(df_address) = 'BIGINT' AND NOT typeof(df_row) ILIKE '%rowid%' AS df_stable
FROM $source AS df_source"""
_PARQUET = f"""
SELECT CAST(NULL AS BOOLEAN) AS file_row_number, file_row_number AS df_address,
       0 AS file_index, file_index AS df_file, $picked,
       TRY_CAST(df_address AS BIGINT) AS df_place,
       (TRY_CAST(df_file AS BIGINT) << {FILE_SHIFT}) + df_place AS df_id,
       struct_pack(*COLUMNS(*)) AS df_row,
       typeof(df_address) = 'BIGINT'
           AND NOT regexp_matches(typeof(df_row), '(?i)file_(row_number|index)') AS df_stable
FROM $source AS df_source"""
_PLAIN_VIEW = """
SELECT * FROM (
    SELECT row_number() OVER () - 1 AS df_id, df_id AS df_place, $picked,
           struct_pack(*COLUMNS(*)) AS df_row
    FROM $source AS df_source), ($is_view) AS df_seen(df_stable)"""
# A CTE of the same name may hide the view. It has no schema, so `main.name` then binds to the NULL.
_IS_VIEW = """
SELECT typeof((SELECT $whole_row FROM $source LIMIT 0)) LIKE 'STRUCT%'
FROM (SELECT $nothing) AS main"""
_HAS_ROWID = "typeof(struct_pack(*COLUMNS(*))) ILIKE '%rowid%'"

_ADDRESSED_OR_HELD = """
WITH df_addressed AS NOT MATERIALIZED ($addressed),
df_held AS MATERIALIZED ($held),
df_scan_stored AS {scan},
df_scan_held AS NOT MATERIALIZED (SELECT df_id, $columns FROM (SELECT df_id, $picked FROM df_held)),
df_rows AS NOT MATERIALIZED (
    SELECT df_id, df_place, unnest(df_row) FROM df_addressed WHERE df_stable
    UNION ALL SELECT * FROM ($held_rows))
SELECT 1"""
# DuckDB may number a table's rows on several threads. This window makes it hold them in order.
_IN_ORDER = "first_value(0) OVER ()"
_STORED = _ADDRESSED_OR_HELD.format(
    scan="NOT MATERIALIZED (SELECT df_id, $columns FROM df_addressed WHERE df_stable)"
)
# A view's columns may be costly, so the named ones are computed once for all passes.
_VIEWED = _ADDRESSED_OR_HELD.format(
    scan=f"""MATERIALIZED (
    SELECT df_id + {_IN_ORDER} AS df_id, $columns FROM df_addressed WHERE df_stable)"""
)
_UNADDRESSED = "(SELECT unnest(df_row) FROM df_addressed WHERE NOT df_stable)"
# Binding a text file sniffs it and reading it parses it, so each is done once.
_HELD = """
WITH df_held AS MATERIALIZED ($held),
df_scan_held AS NOT MATERIALIZED (SELECT df_id, $columns FROM (SELECT df_id, $picked FROM df_held)),
df_rows AS NOT MATERIALIZED ($held_rows)
SELECT 1"""

_BY_POSITION = f"""
SELECT df_place + {_IN_ORDER} AS df_id, * FROM (
    SELECT row_number() OVER () - 1 AS df_place, * FROM $rows AS df_source)"""
_BY_VALUE = """
SELECT row_number() OVER () - 1 AS df_id, * FROM (
    SELECT row_number() OVER () - 1 AS df_place, * FROM $rows AS df_source ORDER BY $order)"""
# Rows that tie on both are equal, and can come in any order.
# The last digits of a sum of doubles depend on the threads' timing, so the first leaves them out.
_HASHES = (
    "hash(UNPACK(CASE WHEN typeof(COLUMNS(*)) = 'DOUBLE' "
    "THEN hash(TRY_CAST(COLUMNS(*) AS FLOAT)) ELSE hash(COLUMNS(*)) END))",
    "hash(*COLUMNS(*))",
)


def by_value(relation: duckdb.DuckDBPyRelation) -> duckdb.DuckDBPyRelation:
    """A relation's rows, sorted as a plan sorts those of a source with no order."""
    return relation.order(", ".join(f"{each} ASC" for each in _HASHES))


def steps(request: Request, source: NamedSource) -> exp.Select:
    """A query whose CTEs are those steps."""
    picked = selection.pick(request)
    addressed = _addressed(source, picked)
    rows = source.table() if addressed is None else fill(_UNADDRESSED)
    held_rows = "SELECT * FROM df_held"
    if _has_order(request, source):
        held = fill(_BY_POSITION, rows=rows)
    else:
        held = fill(_BY_VALUE, rows=rows, order=_order(source))
        if returns_every_row(request):
            held_rows += " ORDER BY df_place ASC"
    template = _VIEWED if source.origin is Origin.PLAIN_VIEW else _STORED
    query = fill(
        _HELD if addressed is None else template,
        addressed=addressed,
        held=held,
        held_rows=fill(held_rows),
        picked=picked,
        columns=[*selection.picked(request), *selection.whole_row(request)],
    )
    assert isinstance(query, exp.Select)
    return query


def returns_every_row(request: Request) -> bool:
    """Whether the result is the source's rows in their order, with columns added."""
    return request.options.assign or request.options.traits.splits


def _addressed(source: NamedSource, picked: list[exp.Expr]) -> exp.Expr | None:
    """The rows, each with its id if `df_stable`. None if the source can only be held."""
    table = source.table()
    if source.origin is Origin.PLAIN_VIEW:
        return fill(_PLAIN_VIEW, source=table, picked=picked, is_view=_is_view(source))
    if not source.may_have_addresses:
        return None
    return fill(_PARQUET if source.is_parquet else _TABLE, source=table, picked=picked)


def _is_view(source: NamedSource) -> exp.Expr:
    """A query for whether the name stands for the view that the catalogue has."""
    name, *qualified = map(identifier, name_parts(source.text))
    if qualified:
        return fill("SELECT TRUE")
    return fill(
        _IS_VIEW,
        source=source.table(),
        whole_row=exp.column(name, "main"),
        nothing=exp.alias_(exp.null(), name),
    )


def _has_order(request: Request, source: NamedSource) -> bool:
    """Whether the rows that are held come in the same order on every run."""
    if source.origin is Origin.PERHAPS_ORDERED:
        # Only thinning promises anything of a frame's order: the first of exact copies stays.
        options = request.options
        return options.traits.thins and not (options.score or options.key)
    return source.origin is Origin.ORDERED or source.is_parquet or source.is_text


def _order(source: NamedSource) -> list[exp.Expr]:
    keys = list(_HASHES)
    if source.may_have_addresses:  # A table that is held for its column `rowid` has an order.
        keys.insert(0, f"CASE WHEN {_HAS_ROWID} THEN df_place END")
    return [fill(key) for key in keys]
