"""What DuckDB's own plan for a name says of it: whether it must be held, or can be read again.

A view that only filters and computes from one stored table gives the same rows each time, and does
no other work. So only its named columns are held, and it is read again for the chosen rows.
"""

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import duckdb

from duckfair.engine.sources.source import NamedSource, Origin, is_name, refuse_query
from duckfair.engine.template import fill, to_sql

PLAN_OF = "CAST(json_serialize_plan($query, skip_null := TRUE, skip_empty := TRUE) AS TEXT)"
"""It binds a query in the caller's transaction, without its CTEs, and gives any error as JSON."""

_ROW_BY_ROW = ("LOGICAL_PROJECTION", "LOGICAL_FILTER")
# The errors for a CTE's name, and for a query that reads a frame. The plan raises any other.
_ORIGIN_OF_ERROR = {"catalog": Origin.QUERY, "not implemented": Origin.PERHAPS_ORDERED}
_STEADY = """SELECT list(function_name) FROM (
    SELECT function_name FROM duckdb_functions() WHERE function_type = 'scalar'
    GROUP BY ALL HAVING bool_and(stability != 'VOLATILE'))"""


def query_of(text: str) -> str | None:
    """The query to plan for the argument `table`, unless it is a path."""
    source = NamedSource(text)
    if not (text and is_name(text) and source.may_have_addresses) or source.is_parquet:
        return None
    return to_sql(fill("SELECT * FROM $source", source=source.table()))


def looked_up(con: duckdb.DuckDBPyConnection, source: NamedSource) -> NamedSource:
    asked = to_sql(fill(f"SELECT {PLAN_OF}", query=query_of(source.text)))
    return informed(source, con.execute(asked).fetchall()[0][0])


def informed(source: NamedSource, plan_json: str | None) -> NamedSource:
    """Add to `source` what the plan for `query_of` it shows. Refuses a query in place of a name."""
    found = None if plan_json is None else json.loads(plan_json)
    if found is None or found.get("error_type") == "catalog":
        refuse_query(source.text)
    return source if found is None or source.files else replace(source, origin=_origin(found))


def _origin(found: dict[str, Any]) -> Origin:
    if found["error"]:
        return _ORIGIN_OF_ERROR.get(found["error_type"], Origin.STORED)
    [top] = found["plans"]
    [step] = top["children"]
    is_view = step["type"] != "LOGICAL_GET"
    while step["type"] in _ROW_BY_ROW:
        [step] = step["children"]
    if step["type"] != "LOGICAL_GET":
        return Origin.QUERY
    if _name(step) != "seq_scan" or not _is_steady(top):  # Such as a frame, or `uuid()`.
        return Origin.PERHAPS_ORDERED
    return Origin.PLAIN_VIEW if is_view else Origin.STORED


def _is_steady(plan: dict[str, Any]) -> bool:
    """Whether its functions are all DuckDB's own, and none is volatile."""
    calls = (each for each in _nodes(plan) if each.get("expression_class") == "BOUND_FUNCTION")
    return all(call.get("is_operator") or _name(call) in _steady_functions() for call in calls)


@cache
def _steady_functions() -> frozenset[str]:
    with duckdb.connect() as con:  # It has none of the user's.
        return frozenset(con.execute(_STEADY).fetchall()[0][0])


def _name(call: dict[str, Any]) -> str:
    """DuckDB 1.5 writes a function's name, and 2.0 its path."""
    return str(call.get("name") or call.get("qname", {}).get("path", [""])[-1])


def _nodes(tree: Any) -> Iterator[dict[str, Any]]:
    pending = [tree]
    while pending:
        node = pending.pop()
        if isinstance(node, dict):
            yield node
            pending += node.values()
        elif isinstance(node, list):
            pending += node
