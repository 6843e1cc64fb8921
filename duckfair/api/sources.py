"""Whatever was passed as `table`, made into a name or a path that a connection can read."""

import os
import re
import secrets
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, fields, replace
from typing import Any

import duckdb

from duckfair import files
from duckfair.engine import names
from duckfair.engine.columns import named_columns
from duckfair.engine.execute import unreadable
from duckfair.engine.registration import register_udfs
from duckfair.errors import ArgumentError
from duckfair.request import values
from duckfair.request.request import Request

_URL = re.compile(r"[a-z][a-z0-9+]+://", re.IGNORECASE)
_PATH = re.compile(r'^-$|^[^"]*([/\\]|\.(xlsx|txt|gz)$)', re.IGNORECASE)


@dataclass(frozen=True)
class Readable:
    con: duckdb.DuckDBPyConnection
    table: str
    request: Request
    """With the columns' names as the file spells them."""
    warnings: tuple[str, ...] = ()


@contextmanager
def readable(
    table: Any,
    request: Request,
    con: duckdb.DuckDBPyConnection | None,
    read_options: Mapping[str, Any] | None,
) -> Iterator[Readable]:
    """Yield a connection with the UDFs on which `table` has a name. Nothing outlasts the block."""
    is_path = _is_path(table)
    if not isinstance(read_options, Mapping | None):
        values.refuse("read_options", read_options, "a dict, such as {'delimiter': ';'}.")
    if read_options and not is_path:
        raise ArgumentError("read_options: they apply to files, and table is not a local path.")
    with ExitStack() as stack:
        if con is None and isinstance(table, str) and not is_path:
            con = duckdb.default_connection()
        elif con is None and isinstance(table, duckdb.DuckDBPyRelation):
            table = table.to_arrow_reader()  # Its own connection cannot be reached from it.
        con = stack.enter_context(duckdb.connect()) if con is None else con
        register_udfs(con)
        if is_path:
            yield _open_file(stack, con, os.fspath(table), request, read_options or {})
        elif isinstance(table, str):
            yield Readable(con, values.identifier("table", table), request)
        elif _is_frame(table):
            yield Readable(con, stack.enter_context(_named(con, table)), request)
        else:
            wanted = "a name, a path, a DuckDB relation, or a pandas, Polars or Arrow table."
            values.refuse("table", table, wanted)


def _is_path(table: object) -> bool:
    if not isinstance(table, str):
        return isinstance(table, os.PathLike)
    if _URL.match(table) or "\0" in table:
        return False  # DuckDB's own reader has the credentials.
    known = names.is_parquet(table) or names.is_text_file(table) or _PATH.search(table)
    return bool(known) or ("." in table and os.path.isfile(table))  # noqa: PTH113 (it never raises)


def _is_frame(table: object) -> bool:
    library = type(table).__module__.partition(".")[0]
    frame = library in ("pandas", "polars", "pyarrow") or hasattr(table, "__arrow_c_stream__")
    return frame or isinstance(table, duckdb.DuckDBPyRelation)


@contextmanager
def _named(con: duckdb.DuckDBPyConnection, frame: object) -> Iterator[str]:
    name = f"frame_{secrets.token_hex(8)}"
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
    known = values.one_of(*(each.name for each in fields(files.ReadOptions)))
    options = files.ReadOptions(**{known("read_options", k): v for k, v in read_options.items()})
    measured = () if request.options.metric == "hamming" else request.dist_cols
    named = [name for name in named_columns(request) if name not in measured]
    opened = stack.enter_context(
        files.open_table(con, path, measured=measured, named=named, options=options)
    )
    real, keep, quotas = opened.columns, request.options.keep, request.quotas
    if request.options.overlap:
        entries = (q._replace(key=(real[q.key[0]], q.key[1])) for q in quotas.entries)
        quotas = replace(quotas, entries=tuple(entries))
    request = replace(
        request,
        dist_cols=tuple(real[name] for name in request.dist_cols),
        group_cols=tuple(real[name] for name in request.group_cols),
        quotas=quotas,
        options=replace(request.options, keep=keep and real[keep]),
    )
    return Readable(con, opened.table, request, opened.warnings)
