"""Whatever was passed as `table`, made into a name or a path that a connection can read."""

import os
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, fields, replace
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa

from duckfair.api import columns, exports
from duckfair.engine.execute import unreadable
from duckfair.engine.expansion import reading
from duckfair.engine.registration import empty_database, register_udfs
from duckfair.engine.sources.source import name_parts, refuse_query
from duckfair.engine.template import PREFIX
from duckfair.errors import ArgumentError
from duckfair.files import arrow_types, paths
from duckfair.files.options import ReadOptions
from duckfair.files.read.context import Roles
from duckfair.messages import Message
from duckfair.request import values
from duckfair.request.column_types import Use
from duckfair.request.request import Request


def _as_they_are(rows: pa.Table) -> tuple[pa.Table, None]:
    return rows, None


@dataclass(frozen=True)
class Readable:
    con: duckdb.DuckDBPyConnection
    table: str
    request: Request
    """With the columns' names as the file spells them."""
    warnings: tuple[Message, ...] = ()
    restore: Callable[[pa.Table], tuple[pa.Table, arrow_types.Records | None]] = _as_they_are
    """Turns chosen rows into the source's own, with their records if it is JSON."""


def held_if_lossy(relation: duckdb.DuckDBPyRelation, con: duckdb.DuckDBPyConnection | None) -> Any:
    """Its rows in Arrow, if being read by name or as a stream would confuse or change columns."""
    if arrow_types.clash(relation.columns) or (not con and exports.is_changed_by_arrow(relation)):
        try:
            return exports.fetch(reading.by_value(relation)).rename_columns(relation.columns)
        except duckdb.Error as error:
            raise unreadable(error) from None
    return None


@contextmanager
def readable(
    table: Any,
    request: Request,
    con: duckdb.DuckDBPyConnection | None,
    read_options: Mapping[str, Any] | None,
) -> Iterator[Readable]:
    """Yield a connection with the UDFs on which `table` has a name. Nothing outlasts the block."""
    is_file = is_path(table) or _is_folder(table, con)
    if not isinstance(read_options, Mapping | None):
        values.refuse("read_options", read_options, "a dict, such as {'delimiter': ';'}.")
    if read_options and not is_file:
        raise ArgumentError(
            "they apply to files, and table is not a local path.", about="read_options"
        )
    with ExitStack() as stack:
        if con is None and isinstance(table, str) and not is_file:
            con = duckdb.default_connection()
        elif con is None and isinstance(table, duckdb.DuckDBPyRelation):
            table = table.to_arrow_reader()  # Its own connection cannot be reached from it.
        if con is None:
            con = stack.enter_context(empty_database())
            con.execute("SET enable_progress_bar = false")  # It would print on the caller's stdout.
        register_udfs(con)
        if is_file:
            yield _open_file(stack, con, os.fspath(table), request, read_options or {})
        elif isinstance(table, str):
            yield Readable(con, values.identifier("table", table), request)
        elif isinstance(table, pa.Table | pa.RecordBatchReader | duckdb.DuckDBPyRelation):
            yield Readable(con, stack.enter_context(_named(con, table)), request)
        elif isinstance(table, np.ndarray) or columns.is_sparse(table):
            raise ArgumentError(
                f"got a {type(table).__name__}, which has no named columns.",
                "Pass it to duckfair.select, or make a data frame of it.",
                about="table",
            )
        else:
            wanted = "a name, a path, a DuckDB relation, or a pandas, Polars or Arrow table."
            values.refuse("table", table, wanted)


def with_measured_as(request: Request, name_for: Callable[[str, Use], str]) -> Request:
    """The request with `name_for(name, use)` for each column that it measures or adds up."""
    options = request.options
    use = Use.in_distance(options.metric)
    dist_cols = tuple(name_for(name, use) for name in request.dist_cols)
    options = replace(
        options,
        score=options.score and name_for(options.score, Use.MEASURED),
        row_weight=options.row_weight and name_for(options.row_weight, Use.MEASURED),
    )
    return replace(request, dist_cols=dist_cols, options=options)


def is_path(table: object) -> bool:
    return paths.is_local_path(table) if isinstance(table, str) else isinstance(table, os.PathLike)


def _is_folder(table: object, con: duckdb.DuckDBPyConnection | None) -> bool:
    """Whether a bare name is a folder's. A table or view of that name comes first."""
    if not isinstance(table, str) or not os.path.isdir(table):  # noqa: PTH112 (it never raises)
        return False
    asked = con or duckdb.default_connection()
    register_udfs(asked)  # It checks the connection.
    # Asked, not tried: a failed statement would abort the caller's transaction.
    query = "FROM information_schema.tables WHERE lower(table_name) = lower(?)"
    return not asked.execute(query, [name_parts(table)[-1]]).fetchall()


@contextmanager
def _named(con: duckdb.DuckDBPyConnection, frame: object) -> Iterator[str]:
    name = f"{PREFIX}frame_{threading.get_ident()}"  # A loop's calls can then share a plan.
    try:
        con.register(name, frame)
    except duckdb.Error as error:
        raise unreadable(error) from None
    try:
        yield name
    finally:
        with suppress(duckdb.Error):  # In an aborted transaction, ROLLBACK drops the name.
            con.unregister(name)


def _open_file(
    stack: ExitStack,
    con: duckdb.DuckDBPyConnection,
    path: str,
    request: Request,
    read_options: Mapping[str, Any],
) -> Readable:
    from duckfair.files.read.table import open_table  # SQL and frames need no reader loaded.

    if " " in path and not paths.find_files(path).files:  # A query with a / reads as a path.
        refuse_query(path)
    known = values.one_of(*(each.name for each in fields(ReadOptions)))
    options = ReadOptions(**{known("read_options", k): v for k, v in read_options.items()})
    opened = stack.enter_context(
        open_table(con, path, Roles.of(request), options, PREFIX + "origin")
    )
    request = request.renamed(opened.columns)
    request = with_measured_as(request, lambda name, _: opened.measured.get(name, name))
    return Readable(con, opened.table, request, opened.warnings, opened.restore)
